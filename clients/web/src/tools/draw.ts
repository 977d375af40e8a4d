// Draws a road point by point.
import { signal } from "@preact/signals";
import { view } from "../address";
import { type Op, clearPreview, commit, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { metresPerPixel } from "../map/frame";
import { LEAST_EDITING_ZOOM, snap } from "../map/network";
import { type Xy, bearing, distance, plus, turned, wire } from "../plane";
import { drawing } from "../state";
import { SERVER_SNAP_M } from "./select";
import { type Behaviour, type Pointer, sketch } from "./tool";

const ANGLE_STEP = 15;
const SNAP_PIXELS = 6;
const MOST_SNAP_M = 100;

export const course = signal<Xy[]>([]);

function aim({ position, reach, shift, alt }: Pointer): { position: Xy; isSnapped: boolean } {
  const [first, last] = [course.value[0], course.value.at(-1)];
  const closing = first && course.value.length > 2 && distance(first, position) <= reach ? first : undefined;
  const target = alt ? undefined : (closing ?? snap(position, reach)?.position);
  if (target || !shift || !last) return { position: target ?? position, isSnapped: target !== undefined };
  const angle = Math.round(bearing(last, position) / ANGLE_STEP) * ANGLE_STEP;
  return { position: plus(last, turned([distance(last, position), 0], angle)), isSnapped: false };
}

function addRoad(positions: Xy[]): Op {
  // Far out, the editor has no roads to snap to, so the server does it.
  const zoom = view.value?.zoom ?? 0;
  const reach = zoom < LEAST_EDITING_ZOOM ? Math.min(MOST_SNAP_M, SNAP_PIXELS * metresPerPixel(zoom)) : SERVER_SNAP_M;
  return { case: "addRoad", value: { points: positions.map(wire), snap: reach, ...drawing.value } };
}

function showCourse(positions: Xy[]): void {
  sketch.value = [...positions.map((position) => dot(position)), ...(positions.length > 1 ? [line(positions)] : [])];
  if (positions.length > 1) showPreview([addRoad(positions)]);
  else clearPreview();
}

export function finishRoad(): void {
  if (course.value.length < 2) return;
  commit([addRoad(course.value)]);
  [course.value, sketch.value] = [[], []];
}

export function dropLastPoint(): void {
  course.value = course.value.slice(0, -1);
  showCourse(course.value);
}

export const draw: Behaviour = {
  click(pointer) {
    const [{ position }, last] = [aim(pointer), course.value.at(-1)];
    // A second click on the last point, as in a double click, ends the road.
    if (last && distance(last, position) <= pointer.reach / 2) return finishRoad();
    course.value = [...course.value, position];
    showCourse(course.value);
    if (course.value.length > 1 && position === course.value[0]) finishRoad();
  },
  hover(pointer) {
    const [{ position, isSnapped }, last] = [aim(pointer), course.value.at(-1)];
    if (last && distance(last, position) > pointer.reach / 2) showCourse([...course.value, position]);
    const guides = last ? sketch.value.filter((feature) => !feature.properties?.size) : [];
    sketch.value = [...guides, dot(position, { size: isSnapped ? 9 : 4 })];
    return "crosshair";
  },
  cancel() {
    const hadPoints = course.value.length > 0;
    course.value = [];
    return hadPoints;
  },
};
