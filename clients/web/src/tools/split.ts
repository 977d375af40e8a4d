// The split tool, which splits the selected parcel along the line through two clicked points.
import { type Op, commit, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { type Xy, toPoint } from "../plane";
import { selected, tool } from "../state";
import { type ToolHandlers, sketch } from "./tool";

let start: Xy | undefined;

function cut(from: Xy, to: Xy): Op {
  return { case: "splitParcel", value: { parcel: selected.value[0]?.id, from: toPoint(from), to: toPoint(to) } };
}

export const split: ToolHandlers = {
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
