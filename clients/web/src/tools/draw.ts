// The draw tool, which adds a road one point at a time.
import { signal } from "@preact/signals";
import { view } from "../url";
import { type Op, clearPreview, commit, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { metresPerPixel } from "../map/frame";
import { MIN_EDITING_ZOOM, snap } from "../map/network";
import { type Xy, bearing, distance, plus, rotated, toPoint } from "../plane";
import { drawing } from "../state";
import { SERVER_SNAP_M } from "./select";
import { type ToolHandlers, type Pointer, sketch } from "./tool";

const ANGLE_STEP = 15;
const SNAP_PIXELS = 6;
const MAX_SNAP_M = 100;

export const roadPoints = signal<Xy[]>([]);

function aim({ position, reach, shift, alt }: Pointer): { position: Xy; isSnapped: boolean } {
  const [first, last] = [roadPoints.value[0], roadPoints.value.at(-1)];
  const closing = first && roadPoints.value.length > 2 && distance(first, position) <= reach ? first : undefined;
  const target = alt ? undefined : (closing ?? snap(position, reach)?.position);
  if (target || !shift || !last) return { position: target ?? position, isSnapped: target !== undefined };
  const angle = Math.round(bearing(last, position) / ANGLE_STEP) * ANGLE_STEP;
  return { position: plus(last, rotated([distance(last, position), 0], angle)), isSnapped: false };
}

function addRoad(positions: Xy[]): Op {
  // When zoomed out, the editor has not loaded any roads to snap to, so the server does the snapping.
  const zoom = view.value?.zoom ?? 0;
  const reach = zoom < MIN_EDITING_ZOOM ? Math.min(MAX_SNAP_M, SNAP_PIXELS * metresPerPixel(zoom)) : SERVER_SNAP_M;
  return { case: "addRoad", value: { points: positions.map(toPoint), snap: reach, ...drawing.value } };
}

function showRoad(positions: Xy[]): void {
  sketch.value = [...positions.map((position) => dot(position)), ...(positions.length > 1 ? [line(positions)] : [])];
  if (positions.length > 1) showPreview([addRoad(positions)]);
  else clearPreview();
}

export function finishRoad(): void {
  if (roadPoints.value.length < 2) return;
  commit([addRoad(roadPoints.value)]);
  [roadPoints.value, sketch.value] = [[], []];
}

export function dropLastPoint(): void {
  roadPoints.value = roadPoints.value.slice(0, -1);
  showRoad(roadPoints.value);
}

export const draw: ToolHandlers = {
  click(pointer) {
    const [{ position }, last] = [aim(pointer), roadPoints.value.at(-1)];
    // A second click on the last point, as in a double click, ends the road.
    if (last && distance(last, position) <= pointer.reach / 2) return finishRoad();
    roadPoints.value = [...roadPoints.value, position];
    showRoad(roadPoints.value);
    if (roadPoints.value.length > 1 && position === roadPoints.value[0]) finishRoad();
  },
  hover(pointer) {
    const [{ position, isSnapped }, last] = [aim(pointer), roadPoints.value.at(-1)];
    if (last && distance(last, position) > pointer.reach / 2) showRoad([...roadPoints.value, position]);
    const guides = last ? sketch.value.filter((feature) => !feature.properties?.size) : [];
    sketch.value = [...guides, dot(position, { size: isSnapped ? 9 : 4 })];
    return "crosshair";
  },
  cancel() {
    const hadPoints = roadPoints.value.length > 0;
    roadPoints.value = [];
    return hadPoints;
  },
};
