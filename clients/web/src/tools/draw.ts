// The draw tool, which adds a road one point at a time.
import { view } from "../url";
import { type Op, commit } from "../editing";
import { metresPerPixel } from "../map/frame";
import { MIN_EDITING_ZOOM } from "../map/network";
import { type Xy, toPoint } from "../plane";
import { drawing } from "../state";
import { pathTool } from "./path";
import { SERVER_SNAP_M } from "./select";

const SNAP_PIXELS = 6;
const MAX_SNAP_M = 100;

function addRoad(positions: Xy[]): Op {
  // When zoomed out, the editor has not loaded any roads to snap to, so the server does the snapping.
  const zoom = view.value?.zoom ?? 0;
  const reach = zoom < MIN_EDITING_ZOOM ? Math.min(MAX_SNAP_M, SNAP_PIXELS * metresPerPixel(zoom)) : SERVER_SNAP_M;
  return { case: "addRoad", value: { points: positions.map(toPoint), snap: reach, ...drawing.value } };
}

export const draw = pathTool({
  isRing: false,
  snapsToRoads: true,
  previewed: addRoad,
  onFinish: (path) => commit([addRoad(path)]),
});
