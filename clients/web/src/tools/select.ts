// The select tool, which picks entities, drags nodes and the corners of buildings, and bends roads.
import { type Entity, Kind } from "#proto/city";
import { type Op, commit, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { nodeNear, roadNear, roadsAt, snap } from "../map/network";
import { run } from "../notices";
import { type Xy, distance, halfway, midpoint, minus, points, times, toPoint } from "../plane";
import { find } from "../session";
import { isLive, latest, panel, selected } from "../state";
import { isRealBuilding, reshapeOp } from "./footprint";
import { type ToolHandlers, type Drag, type Pointer, sketch } from "./tool";

/** The snapping tolerance sent to the server. The editor has already snapped, so it only has to cover rounding. */
export const SERVER_SNAP_M = 0.05;

function dragOf(opFor: (pointer: Pointer) => Op): Drag {
  const seen = latest.value;
  return { move: (pointer) => showPreview([opFor(pointer)]), end: (pointer) => commit([opFor(pointer)], seen) };
}

function dragNode(node: string): Drag {
  return dragOf(({ position, reach, alt }) => {
    const target = alt ? undefined : snap(position, reach, node)?.position;
    sketch.value = [dot(target ?? position, { size: target ? 9 : 5 })];
    return { case: "moveNode", value: { node, to: toPoint(target ?? position), snap: SERVER_SNAP_M } };
  });
}

function dragBend(road: string, course: Xy[]): Drag {
  const chord = midpoint(course[0] ?? [0, 0], course.at(-1) ?? [0, 0]);
  return dragOf(({ position, reach }) => {
    sketch.value = [dot(position)];
    // The midpoint of a quadratic Bezier curve is halfway between the midpoint of its chord and its control point.
    const controls = distance(position, chord) < reach / 2 ? [] : [toPoint(minus(times(position, 2), chord))];
    return { case: "reshapeRoad", value: { road, controls } };
  });
}

function dragCorner(building: string, rings: Xy[][], corner: Xy): Drag {
  return dragOf(({ position }) => {
    const moved = rings.map((ring) => ring.map((each) => (each === corner ? position : each)));
    sketch.value = [...moved.map((ring) => line([...ring, ...ring.slice(0, 1)])), dot(position)];
    return reshapeOp(building, moved);
  });
}

function handleUnder({ position, reach }: Pointer): (() => Drag) | undefined {
  if (!isLive.value) return undefined;
  const [first] = selected.value;
  if (first?.kind.case === "road" && first.kind.value.from !== first.kind.value.to) {
    const course = points(first.kind.value.line);
    if (distance(halfway(course), position) <= reach) return () => dragBend(first.id, course);
  }
  if (first?.kind.case === "building") {
    const rings = first.kind.value.footprint?.rings.map(points) ?? [];
    const near = rings.flat().filter((corner) => distance(corner, position) <= reach);
    const [corner] = near.sort((a, b) => distance(a, position) - distance(b, position));
    if (corner) return () => dragCorner(first.id, rings, corner);
  }
  const node = nodeNear(position, reach);
  return node && (() => dragNode(node.entity.id));
}

/** Picks run in sequence, because a Shift-click adds to the result of the previous pick. */
let picking: Promise<void> = Promise.resolve();

/** Finds the topmost entity at a position. A generated building stands for its parcel, where it can be edited. */
async function entityAt(position: Xy, kinds: Kind[]): Promise<Entity | undefined> {
  const found = await find({ kinds, point: toPoint(position) });
  return found.findLast((entity) => entity.kind.case !== "building" || isRealBuilding(entity));
}

async function pick({ position, reach, shift }: Pointer): Promise<void> {
  const near = shift ? undefined : (nodeNear(position, reach) ?? roadNear(position, reach / 3));
  const kinds = [Kind.ROAD, Kind.PARCEL, ...(shift ? [] : [Kind.BUILDING])];
  const found = near?.entity ?? (await entityAt(position, kinds));
  const parcels = selected.value.filter((entity) => entity.kind.case === "parcel");
  if (shift && found?.kind.case === "parcel") {
    const others = parcels.filter((parcel) => parcel.id !== found.id);
    selected.value = others.length < parcels.length ? others : [...parcels, found];
  } else {
    selected.value = found ? [found] : [];
  }
  if (found && !(found.kind.case === "parcel" && panel.value === "parks")) panel.value = "inspect";
}

export function removeRoads(roads: Entity[]): void {
  if (roads.length > 0) commit(roads.map(({ id }) => ({ case: "removeRoad", value: { road: id } })));
}

/** Removes the selected road or building, or all the roads at the selected node. */
export function removeSelected(): void {
  const [first] = selected.value;
  if (first?.kind.case === "building") return commit([{ case: "removeBuilding", value: { building: first.id } }]);
  removeRoads(selected.value.flatMap((entity) => (entity.kind.case === "road" ? [entity] : roadsAt(entity.id))));
}

export const select: ToolHandlers = {
  press: (pointer) => handleUnder(pointer)?.(),
  click: (pointer) => {
    const next = (): Promise<void> => pick(pointer);
    run((picking = picking.then(next, next)));
  },
  hover: (pointer) => (handleUnder(pointer) ? "move" : roadNear(pointer.position, pointer.reach / 3) ? "pointer" : ""),
};
