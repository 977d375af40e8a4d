import type { JSX } from "preact";
import { view } from "../url";
import { preview, undoOrRedo } from "../editing";
import { MIN_EDITING_ZOOM } from "../map/network";
import { zoomToCity } from "../map/view";
import { goToRevision } from "../session";
import { type Tool, area, city, head, is3d, isEmpty, isLive, revision, tool } from "../state";
import { developOp } from "../tools/develop";
import { pathPoints } from "../tools/path";
import { IconButton } from "./controls";

const TOOLS = [
  ["select", "Select", "V"],
  ["draw", "Draw a road", "R"],
  ["building", "Draw a building", "F"],
  ["develop", "Develop land", "D"],
  ["area", "Select an area", "A"],
  ["paint", "Paint buildings", "B"],
] as const;

export function Toolbar(): JSX.Element {
  const isLocked = !isLive.value;
  return (
    <div class="card toolbar" role="group" aria-label="Tools">
      {TOOLS.map(([name, label, keys]) => (
        <IconButton
          icon={name}
          label={label}
          keys={keys}
          pressed={tool.value === name}
          disabled={isLocked && name !== "select"}
          onClick={() => (tool.value = name)}
        />
      ))}
      <hr />
      <IconButton icon="undo" label="Undo" keys="Ctrl-Z" disabled={isLocked} onClick={() => undoOrRedo("undo")} />
      <IconButton icon="redo" label="Redo" keys="Shift-Ctrl-Z" disabled={isLocked} onClick={() => undoOrRedo("redo")} />
      <hr />
      <IconButton icon="fit" label="Show the whole city" onClick={() => zoomToCity()} />
      <button class="icon" title="Buildings in 3D" aria-pressed={is3d.value} onClick={() => (is3d.value = !is3d.value)}>
        3D
      </button>
    </div>
  );
}

function advice(current: Tool): string {
  const isFar = (view.value?.zoom ?? 0) < MIN_EDITING_ZOOM;
  if (pathPoints.value.length > 0)
    return "Click to add a point. Press Enter or double-click to finish, or Escape to cancel.";
  switch (current) {
    case "building":
    case "redraw":
      return "Click each corner of the footprint. Hold Shift for square corners and 15° steps.";
    case "develop":
      return developOp.value ? "Choose a preset, and press Develop." : "Click each corner of the area to develop.";
    case "draw":
      return "Click to start a road. Hold Shift for 15° steps, or Alt to disable snapping.";
    case "area":
      return area.value.size > 0
        ? "Drag the box to move it, or a handle to rotate or scale it. Hold Alt to copy."
        : "Drag a box around junctions to select them.";
    case "paint":
      return "Click or drag over lots to regenerate their buildings.";
    case "split":
      return "Click on each side of the parcel to split it along that line.";
    case "boundary":
      return "Click the points of the new boundary. Its ends are extended to the outline of the two parcels.";
    case "select":
      if (!head.value)
        return `There is no city named ${city.value} yet. Press R to draw its first road, or drop a file here.`;
      if (isEmpty.value) return "This city is empty. Press R to draw a road, or drop a file here.";
      return isFar ? "Zoom in to drag junctions." : "";
  }
}

export function Hint(): JSX.Element {
  if (!isLive.value) {
    return (
      <p class="hint past">
        This is revision {revision.value}, which cannot be edited.
        <button onClick={() => goToRevision(undefined)}>Go to the latest revision</button>
      </p>
    );
  }
  const { refusal, warning = refusal } = preview.value;
  const text = warning?.split("\n")[0] ?? advice(tool.value);
  return (
    <p class={warning ? "hint refusal" : "hint"} role="status" hidden={!text}>
      {text}
    </p>
  );
}
