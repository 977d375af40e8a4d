// The paint tool, which paints a raster layer with a circular brush.
import { signal } from "@preact/signals";
import { Layer } from "#proto/city";
import { type Op, commit, showPreview } from "../editing";
import { line } from "../map/features";
import { type Xy, distance, plus, rotated, toPoint } from "../plane";
import { type ToolHandlers, sketch } from "./tool";

export const brush = signal({ layer: Layer.HEIGHT, radius: 40, height: 18, people: 100, isErasing: false });

const OUTLINE_SIDES = 36;

function strokeOp(course: Xy[]): Op {
  const { layer, radius, height, people, isErasing } = brush.value;
  const value = isErasing ? undefined : layer === Layer.HEIGHT ? height : layer === Layer.POPULATION ? people : 0;
  return { case: "paintLayer", value: { layer, radius, value, points: course.map(toPoint) } };
}

function outline(centre: Xy): Xy[] {
  return Array.from({ length: OUTLINE_SIDES + 1 }, (_, side) =>
    plus(centre, rotated([brush.value.radius, 0], (360 * side) / OUTLINE_SIDES)),
  );
}

export const paint: ToolHandlers = {
  press({ position }) {
    const course = [position];
    return {
      move({ position }) {
        sketch.value = [line([...course, position]), line(outline(position))];
        if (distance(position, course.at(-1) ?? position) < brush.value.radius / 4) return;
        course.push(position);
        showPreview([strokeOp(course)]);
      },
      end: ({ position }) => commit([strokeOp([...course, position])]),
    };
  },
  click: ({ position }) => commit([strokeOp([position])]),
  hover({ position }) {
    sketch.value = [line(outline(position))];
    return "crosshair";
  },
};
