// The boundary tool, which redraws the boundary between the two selected parcels along a clicked line.
import { type Op, commit } from "../editing";
import { type Xy, toPoint } from "../plane";
import { selected, tool } from "../state";
import { pathTool } from "./path";

function moveOp(line: Xy[]): Op {
  return { case: "moveBoundary", value: { parcels: selected.value.map(({ id }) => id), line: line.map(toPoint) } };
}

export const boundary = pathTool({
  isRing: false,
  snapsToRoads: false,
  previewed: moveOp,
  onFinish(line) {
    commit([moveOp(line)]);
    tool.value = "select";
  },
});
