import type { JSX } from "preact";
import { view } from "../address";
import { preview, step } from "../editing";
import { LEAST_EDITING_ZOOM } from "../map/network";
import { frameCity } from "../map/view";
import { travel } from "../session";
import { type Tool, area, city, head, is3d, isLive, revision, tool } from "../state";
import { course } from "../tools/draw";
import { IconButton } from "./controls";

const TOOLS = [
  ["select", "Select", "V"],
  ["draw", "Draw a road", "R"],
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
      <IconButton icon="undo" label="Undo" keys="Ctrl-Z" disabled={isLocked} onClick={() => step("undo")} />
      <IconButton icon="redo" label="Redo" keys="Shift-Ctrl-Z" disabled={isLocked} onClick={() => step("redo")} />
      <hr />
      <IconButton icon="fit" label="Show the whole city" onClick={() => frameCity()} />
      <button class="icon" title="Buildings in 3D" aria-pressed={is3d.value} onClick={() => (is3d.value = !is3d.value)}>
        3D
      </button>
    </div>
  );
}

function advice(current: Tool): string {
  const isFar = (view.value?.zoom ?? 0) < LEAST_EDITING_ZOOM;
  switch (current) {
    case "draw":
      if (course.value.length > 0) return "Click to go on. Enter or a double click finishes, and Escape cancels.";
      return "Click to start a road. Shift keeps to 15° steps, and Alt turns snapping off.";
    case "area":
      return area.value.size > 0
        ? "Drag the box to move it, or a handle to turn or scale it. Hold Alt to copy."
        : "Drag a box around some junctions.";
    case "paint":
      return "Click or drag over lots, and they are built on again.";
    case "split":
      return "Click on each side of the parcel to cut it along that line.";
    case "select":
      if (!head.value)
        return `There is no city named ${city.value} yet. Press R to draw its first road, or drop a file here.`;
      if (!head.value.roads) return "This city is empty. Press R to draw a road, or drop a file here.";
      return isFar ? "Zoom in to drag junctions." : "";
  }
}

export function Hint(): JSX.Element {
  if (!isLive.value) {
    return (
      <p class="hint past">
        This is revision {revision.value}, which cannot be edited.
        <button onClick={() => travel(undefined)}>Back to the latest</button>
      </p>
    );
  }
  const { refusal } = preview.value;
  const text = refusal?.split("\n")[0] ?? advice(tool.value);
  return (
    <p class={refusal ? "hint refusal" : "hint"} role="status" hidden={!text}>
      {text}
    </p>
  );
}
