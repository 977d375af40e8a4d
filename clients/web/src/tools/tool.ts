import { signal } from "@preact/signals";
import type { Feature } from "geojson";
import type { Xy } from "../plane";

/** The position of the mouse or a touch or, for keyboard input, the centre of the map. */
export interface Pointer {
  position: Xy;
  /** The hit-test tolerance, in metres. */
  reach: number;
  shift: boolean;
  alt: boolean;
}

export interface Drag {
  move(pointer: Pointer): void;
  end(pointer: Pointer): void;
}

export interface ToolHandlers {
  /** Returns a drag handler if the press hit something draggable. Otherwise, the map pans. */
  press?(pointer: Pointer): Drag | undefined;
  click(pointer: Pointer): void;
  /** Returns the cursor to show. */
  hover(pointer: Pointer): string;
  /** Discards any unfinished work, and returns whether there was any. */
  cancel?: () => boolean;
  /** Ends the path that is being drawn, if it has enough points. */
  finish?: () => void;
  dropLastPoint?: () => void;
}

/** The guide lines and points that are drawn for the current gesture. */
export const sketch = signal<Feature[]>([]);
