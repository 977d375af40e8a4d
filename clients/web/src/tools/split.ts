// Cuts the selected parcel along the line through two clicks.
import { type Op, commit, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { type Xy, wire } from "../plane";
import { selected, tool } from "../state";
import { type Behaviour, sketch } from "./tool";

let start: Xy | undefined;

function cut(from: Xy, to: Xy): Op {
  return { case: "splitParcel", value: { parcel: selected.value[0]?.id, from: wire(from), to: wire(to) } };
}

export const split: Behaviour = {
  click({ position }) {
    if (start === undefined) {
      [start, sketch.value] = [position, [dot(position)]];
      return;
    }
    commit([cut(start, position)]);
    tool.value = "select";
  },
  hover({ position }) {
    if (start) {
      sketch.value = [dot(start), line([start, position])];
      showPreview([cut(start, position)]);
    }
    return "crosshair";
  },
  cancel() {
    start = undefined;
    return false;
  },
};
