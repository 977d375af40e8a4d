// The gesture that the drawing tools share: clicking the points of a line or a ring, one at a time.
import { signal } from "@preact/signals";
import { type Op, clearPreview, showPreview } from "../editing";
import { dot, line } from "../map/features";
import { snap } from "../map/network";
import { type Xy, bearing, distance, plus, rotated } from "../plane";
import { type ToolHandlers, type Pointer, sketch } from "./tool";

const ANGLE_STEP = 15;

/** The points that have been clicked so far. */
export const pathPoints = signal<Xy[]>([]);

interface PathOptions {
  isRing: boolean;
  snapsToRoads: boolean;
  /** Returns the operation to preview while the path is being drawn. */
  previewed?: (path: Xy[]) => Op;
  onFinish: (path: Xy[]) => void;
}

export type PathTool = ToolHandlers & Required<Pick<ToolHandlers, "cancel" | "finish" | "dropLastPoint">>;

export function pathTool({ isRing, snapsToRoads, previewed, onFinish }: PathOptions): PathTool {
  const minPoints = isRing ? 3 : 2;

  function aim({ position, reach, shift, alt }: Pointer): { position: Xy; isSnapped: boolean } {
    const [[first, second, third], last] = [pathPoints.value, pathPoints.value.at(-1)];
    const closing = first && third && distance(first, position) <= reach ? first : undefined;
    const target = alt ? undefined : (closing ?? (snapsToRoads ? snap(position, reach)?.position : undefined));
    if (target || !shift || !last) return { position: target ?? position, isSnapped: target !== undefined };
    // A ring's angles are measured from its first side, so that its corners can be square in any orientation.
    const zero = isRing && first && second ? bearing(first, second) : 0;
    const angle = zero + Math.round((bearing(last, position) - zero) / ANGLE_STEP) * ANGLE_STEP;
    return { position: plus(last, rotated([distance(last, position), 0], angle)), isSnapped: false };
  }

  function show(path: Xy[]): void {
    const course = isRing && path.length >= minPoints ? [...path, ...path.slice(0, 1)] : path;
    sketch.value = [...path.map((position) => dot(position)), ...(path.length > 1 ? [line(course)] : [])];
    if (previewed && path.length >= minPoints) showPreview([previewed(path)]);
    else clearPreview();
  }

  function finish(): void {
    const path = pathPoints.value;
    if (path.length < minPoints) return;
    [pathPoints.value, sketch.value] = [[], []];
    onFinish(path);
  }

  return {
    click(pointer) {
      const [{ position }, last] = [aim(pointer), pathPoints.value.at(-1)];
      const isClosed = position === pathPoints.value[0];
      // A second click on the last point, as in a double click, ends the path.
      if ((last && distance(last, position) <= pointer.reach / 2) || (isRing && isClosed)) return finish();
      pathPoints.value = [...pathPoints.value, position];
      show(pathPoints.value);
      if (isClosed) finish();
    },
    hover(pointer) {
      const [{ position, isSnapped }, last] = [aim(pointer), pathPoints.value.at(-1)];
      if (last && distance(last, position) > pointer.reach / 2) show([...pathPoints.value, position]);
      const guides = last ? sketch.value.filter((feature) => !feature.properties?.size) : [];
      sketch.value = [...guides, dot(position, { size: isSnapped ? 9 : 4 })];
      return "crosshair";
    },
    cancel() {
      const hadPoints = pathPoints.value.length > 0;
      pathPoints.value = [];
      return hadPoints;
    },
    finish,
    dropLastPoint() {
      pathPoints.value = pathPoints.value.slice(0, -1);
      show(pathPoints.value);
    },
  };
}
