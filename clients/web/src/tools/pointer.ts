// Dispatches mouse, touch and keyboard events to the current tool.
import { effect, untracked } from "@preact/signals";
import type { LngLat, Map as MapLibre, MapMouseEvent, MapTouchEvent } from "maplibre-gl";
import { clearPreview, undoOrRedo, unsaved } from "../editing";
import { show } from "../map/features";
import { metresPerPixel, toLocal } from "../map/frame";
import { question, run } from "../notices";
import { type Tool, area, city, isLive, selected, tool } from "../state";
import { removeArea, selectArea } from "./area";
import { boundary } from "./boundary";
import { develop } from "./develop";
import { draw } from "./draw";
import { drawBuilding, redrawBuilding } from "./footprint";
import { paint } from "./paint";
import { pathPoints } from "./path";
import { removeSelected, select } from "./select";
import { split } from "./split";
import { type ToolHandlers, type Drag, type Pointer, sketch } from "./tool";

const TOOL_HANDLERS: Record<Tool, ToolHandlers> = {
  select,
  draw,
  area: selectArea,
  split,
  boundary,
  paint,
  building: drawBuilding,
  redraw: redrawBuilding,
  develop,
};
const TOOL_KEYS: Record<string, Tool | undefined> = {
  v: "select",
  r: "draw",
  a: "area",
  b: "paint",
  f: "building",
  d: "develop",
};
const REACH_PIXELS = 10;
/** A press that moves fewer pixels than this is treated as a click. */
const DRAG_PIXELS = 3;

let held: { drag: Drag; hasMoved: boolean; from: MapMouseEvent["point"]; last: Pointer } | undefined;

const currentTool = (): ToolHandlers => TOOL_HANDLERS[tool.peek()];

function pointerAt(map: MapLibre, place: LngLat, keys?: { shiftKey: boolean; altKey: boolean }): Pointer {
  const reach = REACH_PIXELS * metresPerPixel(map.getZoom());
  return { position: toLocal(place), reach, shift: keys?.shiftKey ?? false, alt: keys?.altKey ?? false };
}

export function attachTools(map: MapLibre): void {
  const of = (event: MapMouseEvent | MapTouchEvent): Pointer => pointerAt(map, event.lngLat, event.originalEvent);
  const press = (event: MapMouseEvent | MapTouchEvent): void => {
    const drag = currentTool().press?.(of(event));
    if (!drag) return;
    event.preventDefault();
    held = { drag, hasMoved: false, from: event.point, last: of(event) };
  };
  const move = (event: MapMouseEvent | MapTouchEvent): void => {
    if (!held) {
      map.getCanvas().style.cursor = currentTool().hover(of(event));
    } else if (held.hasMoved || event.point.dist(held.from) >= DRAG_PIXELS) {
      if (!held.hasMoved) clearPreview();
      // This class stops the panels above the map from capturing the mouse during a drag.
      document.body.classList.add("dragging");
      [held.hasMoved, held.last] = [true, of(event)];
      held.drag.move(held.last);
    }
  };
  const release = (): void => {
    if (held?.hasMoved) {
      held.drag.end(held.last);
      sketch.value = [];
    }
    held = undefined;
    document.body.classList.remove("dragging");
  };
  map.on("mousedown", (event) => event.originalEvent.button === 0 && !event.originalEvent.ctrlKey && press(event));
  map.on("touchstart", (event) => event.points.length === 1 && press(event));
  map.on("mousemove", move);
  map.on("touchmove", move);
  addEventListener("mouseup", release);
  addEventListener("touchend", release);
  map.on("click", (event) => currentTool().click(of(event)));
  map.on("dblclick", (event) => tool.value !== "select" && event.preventDefault());
  map.on(
    "move",
    ({ originalEvent }) =>
      originalEvent instanceof KeyboardEvent && currentTool().hover(pointerAt(map, map.getCenter())),
  );

  map
    .getCanvas()
    .setAttribute(
      "aria-label",
      "Map. Use the arrow keys to pan, plus and minus to zoom, and Space to click at the centre.",
    );
  map.getCanvas().addEventListener("keydown", (event) => {
    if (event.key !== " ") return;
    event.preventDefault();
    currentTool().click(pointerAt(map, map.getCenter(), event));
  });
  addEventListener("keydown", onKey);

  effect(() => show(map, "sketch", sketch.value));
  effect(() => {
    if (!isLive.value) tool.value = "select";
  });
  effect(() => {
    const used = TOOL_HANDLERS[tool.value];
    if (city.value && ["draw", "area", "paint", "building"].includes(tool.value)) selected.value = [];
    return () => untracked(() => abandon(used));
  });
}

/** Cancels the tool's unfinished work, and returns whether there was any. */
function abandon(used: ToolHandlers): boolean {
  const hadWork = held?.hasMoved || used.cancel?.() === true;
  [held, sketch.value] = [undefined, []];
  if (unsaved.value === 0) clearPreview();
  return hadWork;
}

function onKey(event: KeyboardEvent): void {
  const { target, key } = event;
  const isShortcut = event.ctrlKey || event.metaKey;
  // Form controls handle their own keys, except that undo shortcuts go to the city from a drop-down list or from a
  // field whose text is already committed, since those have nothing of their own to undo.
  const fields = "textarea, input:not([type=range], [type=checkbox])";
  const keepsKey = isShortcut ? `:is(${fields}):not([data-settled=true])` : `select, ${fields}`;
  if ((target instanceof Element && target.matches(keepsKey)) || question.value) return;
  const action = isShortcut ? shortcut(key.toLowerCase(), event.shiftKey) : plainKey(event);
  if (!action) return;
  event.preventDefault();
  action();
}

function shortcut(key: string, shift: boolean): (() => void) | undefined {
  if (key === "z" && !shift && pathPoints.value.length > 0) return currentTool().dropLastPoint;
  if (key === "z" || key === "y") return () => undoOrRedo(shift || key === "y" ? "redo" : "undo");
  return undefined;
}

function plainKey({ key, altKey, target }: KeyboardEvent): (() => void) | undefined {
  const chosen = altKey || !isLive.value ? undefined : TOOL_KEYS[key.toLowerCase()];
  if (chosen) return () => (tool.value = chosen);
  if (key === "Enter" && pathPoints.value.length > 0 && !(target instanceof HTMLButtonElement))
    return currentTool().finish;
  if (key === "Delete" || key === "Backspace") {
    if (pathPoints.value.length > 0) return currentTool().dropLastPoint;
    if (tool.value === "redraw") return undefined;
    return area.value.size > 0 ? () => run(removeArea()) : removeSelected;
  }
  if (key !== "Escape") return undefined;
  return () => {
    if (abandon(currentTool())) return;
    if (tool.value === "select") selected.value = [];
    tool.value = "select";
  };
}
