// 2D geometry in a city's local coordinates, in metres.
import type { Box, Line } from "#proto/geometry";

export type Xy = [number, number];
/** A bounding box, as west, south, east and north. */
export type Extent = [number, number, number, number];

export const plus = (a: Xy, b: Xy): Xy => [a[0] + b[0], a[1] + b[1]];
export const minus = (a: Xy, b: Xy): Xy => [a[0] - b[0], a[1] - b[1]];
export const times = (a: Xy, factor: number): Xy => [a[0] * factor, a[1] * factor];
export const midpoint = (a: Xy, b: Xy): Xy => times(plus(a, b), 0.5);
export const distance = (a: Xy, b: Xy): number => Math.hypot(...minus(a, b));
export const bearing = (from: Xy, to: Xy): number => (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
export const toPoint = ([x, y]: Xy): { x: number; y: number } => ({ x, y });

export function rotated([x, y]: Xy, degrees: number): Xy {
  const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
  return [x * cos - y * sin, x * sin + y * cos];
}

export function points(line: Line | undefined): Xy[] {
  const numbers = line?.coordinates ?? [];
  return Array.from({ length: numbers.length / 2 }, (_, i) => [numbers[2 * i] ?? 0, numbers[2 * i + 1] ?? 0]);
}

export function segments(line: Xy[]): [Xy, Xy][] {
  return line.slice(1).map((end, index) => [line[index] ?? end, end]);
}

export function nearestOn([start, end]: [Xy, Xy], to: Xy): Xy {
  const [along, offset] = [minus(end, start), minus(to, start)];
  const share = (offset[0] * along[0] + offset[1] * along[1]) / (along[0] ** 2 + along[1] ** 2 || 1);
  return plus(start, times(along, Math.min(1, Math.max(0, share))));
}

export function lengthOf(line: Xy[]): number {
  return segments(line).reduce((sum, [start, end]) => sum + distance(start, end), 0);
}

export function halfway(line: Xy[]): Xy {
  let left = lengthOf(line) / 2;
  for (const [start, end] of segments(line)) {
    const length = distance(start, end);
    if (length >= left) return plus(start, times(minus(end, start), left / (length || 1)));
    left -= length;
  }
  return line[0] ?? [0, 0];
}

export function extentOf(positions: Iterable<Xy>): Extent {
  let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of positions) {
    [west, south, east, north] = [Math.min(west, x), Math.min(south, y), Math.max(east, x), Math.max(north, y)];
  }
  return [west, south, east, north];
}

export function corners([west, south, east, north]: Extent): [Xy, Xy, Xy, Xy] {
  return [
    [west, south],
    [east, south],
    [east, north],
    [west, north],
  ];
}

export function extentContains([west, south, east, north]: Extent, [x, y]: Xy): boolean {
  return x >= west && x <= east && y >= south && y <= north;
}

export function fromBox({ min, max }: Box): Extent {
  return [min?.x ?? 0, min?.y ?? 0, max?.x ?? 0, max?.y ?? 0];
}

export function toBox([west, south, east, north]: Extent): {
  min: { x: number; y: number };
  max: { x: number; y: number };
} {
  return { min: toPoint([west, south]), max: toPoint([east, north]) };
}
