import { signal } from "@preact/signals";
import type { Feature } from "geojson";
import type { Xy } from "../plane";

/** The mouse, a finger, or the middle of the map for the keyboard. */
export interface Pointer {
  position: Xy;
  /** How near counts as touching, in metres. */
  reach: number;
  shift: boolean;
  alt: boolean;
}

export interface Drag {
  move(pointer: Pointer): void;
  end(pointer: Pointer): void;
}

export interface Behaviour {
  /** Returns a drag if the press took hold of something. Otherwise the map pans. */
  press?(pointer: Pointer): Drag | undefined;
  click(pointer: Pointer): void;
  /** Returns the cursor to show. */
  hover(pointer: Pointer): string;
  /** Drops any half-made work, and returns whether there was some. */
  cancel?(): boolean;
}

/** The guides of the gesture under way. */
export const sketch = signal<Feature[]>([]);
