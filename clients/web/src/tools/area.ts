// The area tool, which selects the nodes in a box, and moves, rotates, scales or copies them.
import { computed } from "@preact/signals";
import { Kind } from "#proto/city";
import { type Op, commit, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { run, notify } from "../notices";
import {
  type Extent,
  type Xy,
  bearing,
  corners,
  distance,
  extentOf,
  extentContains,
  midpoint,
  minus,
  plus,
  times,
  toBox,
  rotated,
  toPoint,
} from "../plane";
import { find, asyncEffect } from "../session";
import { area, latest, panel, revision, selected } from "../state";
import { removeRoads } from "./select";
import { type ToolHandlers, type Drag, type Pointer, sketch } from "./tool";

export interface Motion {
  shift: Xy;
  degrees: number;
  scale: number;
}

export const NO_MOTION: Motion = { shift: [0, 0], degrees: 0, scale: 1 };
const MARGIN_M = 12;
const ANGLE_STEP = 15;
/** With more nodes than this, previews would be too slow to follow the pointer. */
const MAX_PREVIEWED_NODES = 300;

/** The first corner of a box that is being drawn with two clicks instead of a drag. */
let corner: Xy | undefined;

export function handlesOf(nodes: Map<string, Xy>): { extent: Extent; outline: Xy[]; centre: Xy; turn: Xy; scale: Xy } {
  const [west, south, east, north] = extentOf(nodes.values());
  const extent: Extent = [west - MARGIN_M, south - MARGIN_M, east + MARGIN_M, north + MARGIN_M];
  const outline = corners(extent);
  return {
    extent,
    outline,
    centre: midpoint(outline[0], outline[2]),
    turn: midpoint(outline[2], outline[3]),
    scale: outline[1],
  };
}

export function motionOp({ shift, degrees, scale }: Motion, isCopy: boolean): Op {
  const value = { nodes: [...area.value.keys()], translate: toPoint(shift), rotateDegrees: degrees, scale };
  return { case: isCopy ? "copy" : "transform", value };
}

function dragOf(motionTo: (pointer: Pointer) => Motion): Drag {
  const [seen, { outline, centre }] = [latest.value, handlesOf(area.value)];
  return {
    move(pointer) {
      const motion = motionTo(pointer);
      const moved = outline.map((at) =>
        plus(plus(centre, motion.shift), rotated(times(minus(at, centre), motion.scale), motion.degrees)),
      );
      sketch.value = [line([...moved, ...moved.slice(0, 1)])];
      if (area.value.size <= MAX_PREVIEWED_NODES) showPreview([motionOp(motion, pointer.alt)]);
    },
    end: (pointer) => commit([motionOp(motionTo(pointer), pointer.alt)], seen),
  };
}

function handleUnder({
  position: start,
  reach,
}: Pointer): { cursor: string; motionTo: (pointer: Pointer) => Motion } | undefined {
  if (area.value.size === 0) return undefined;
  const { extent, centre, turn, scale } = handlesOf(area.value);
  const turning = ({ position, shift }: Pointer): Motion => {
    const degrees = bearing(centre, position) - bearing(centre, start);
    return { ...NO_MOTION, degrees: shift ? Math.round(degrees / ANGLE_STEP) * ANGLE_STEP : degrees };
  };
  const scaling = ({ position }: Pointer): Motion => ({
    ...NO_MOTION,
    scale: Math.max(0.05, distance(centre, position) / distance(centre, start)),
  });
  if (distance(turn, start) <= reach) return { cursor: "ew-resize", motionTo: turning };
  if (distance(scale, start) <= reach) return { cursor: "nwse-resize", motionTo: scaling };
  return extentContains(extent, start)
    ? { cursor: "move", motionTo: ({ position }) => ({ ...NO_MOTION, shift: minus(position, start) }) }
    : undefined;
}

async function load(selection: Parameters<typeof find>[0], signal?: AbortSignal): Promise<void> {
  const nodes = await find({ ...selection, kinds: [Kind.NODE] }, signal);
  area.value = new Map(
    nodes.flatMap(({ id, kind }) => (kind.case === "node" ? [[id, [kind.value.x, kind.value.y]] as [string, Xy]] : [])),
  );
}

async function selectBox(from: Xy, to: Xy): Promise<void> {
  [corner, sketch.value, selected.value, panel.value] = [undefined, [], [], "inspect"];
  await load({ box: toBox(extentOf([from, to])) });
  if (area.value.size === 0) notify("There are no junctions in that box.");
}

function showBox(from: Xy, to: Xy): void {
  const outline = corners(extentOf([from, to]));
  sketch.value = [line([...outline, outline[0]])];
}

/** Removes the roads that have both ends selected. */
export async function removeArea(): Promise<void> {
  const nodes = area.value;
  const roads = await find({ kinds: [Kind.ROAD], box: toBox(handlesOf(nodes).extent) });
  removeRoads(
    roads.filter(({ kind }) => kind.case === "road" && nodes.has(kind.value.from) && nodes.has(kind.value.to)),
  );
}

export const selectArea: ToolHandlers = {
  press(pointer) {
    const handle = handleUnder(pointer);
    if (handle) return dragOf(handle.motionTo);
    return {
      move: (now) => showBox(pointer.position, now.position),
      end: (now) => run(selectBox(pointer.position, now.position)),
    };
  },
  click(pointer) {
    if (corner) run(selectBox(corner, pointer.position));
    else if (area.value.size === 0) [corner, sketch.value] = [pointer.position, [dot(pointer.position)]];
    else if (!handleUnder(pointer)) area.value = new Map();
  },
  hover(pointer) {
    if (corner) showBox(corner, pointer.position);
    return handleUnder(pointer)?.cursor ?? "crosshair";
  },
  cancel() {
    const hadWork = corner !== undefined || area.value.size > 0;
    [corner, area.value] = [undefined, new Map<string, Xy>()];
    return hadWork;
  },
};

// Reload the positions of the selected nodes after each commit.
const hasNodes = computed(() => area.value.size > 0);
asyncEffect(async (signal) => {
  if (revision.value > 0 && hasNodes.value) await load({ ids: [...area.peek().keys()] }, signal);
});
