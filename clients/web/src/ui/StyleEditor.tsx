import type { JSX } from "preact";
import {
  Density,
  DensitySchema,
  Method,
  MethodSchema,
  Patio,
  PatioSchema,
  PresetSchema,
  type Style,
} from "#proto/city";
import { type Op, commit, showPreview } from "../editing";
import { ruleOptions } from "../parks";
import { head, isLive } from "../state";
import { Choice, Slider, enumOptions } from "./controls";

type Change = Partial<Omit<Style, "$typeName" | "$unknown">>;

type NumberKey = Exclude<keyof Change, "park">;

interface Control {
  field: NumberKey;
  label: string;
  range: [number, number, number];
  unit?: string;
  only?: Method;
}

const CONTROLS: Control[] = [
  { field: "minArea", label: "Minimum area", range: [20, 2000, 10], unit: " m²" },
  { field: "maxArea", label: "Maximum area", range: [50, 5000, 10], unit: " m²" },
  { field: "minWidth", label: "Minimum width", range: [3, 50, 0.5], unit: " m" },
  { field: "maxWidth", label: "Maximum width", range: [4, 100, 0.5], unit: " m" },
  { field: "irregularity", label: "Irregularity", range: [0, 1, 0.05] },
  { field: "lotDepth", label: "Lot depth", range: [10, 120, 1], unit: " m" },
  { field: "offsetDepth", label: "Lot depth around the patio", range: [6, 60, 1], unit: " m", only: Method.OFFSET },
  { field: "streetAccess", label: "Street access", range: [0, 1, 0.05], only: Method.OBB },
  { field: "frontSetback", label: "Front setback", range: [0, 20, 0.5], unit: " m" },
  { field: "sideSetback", label: "Side setback", range: [0, 10, 0.5], unit: " m" },
  { field: "rearSetback", label: "Rear setback", range: [0, 20, 0.5], unit: " m" },
  { field: "minFloors", label: "Minimum floors", range: [1, 30, 1] },
  { field: "maxFloors", label: "Maximum floors", range: [1, 30, 1] },
  { field: "floorHeight", label: "Floor height", range: [2, 8, 0.1], unit: " m" },
  { field: "trees", label: "Trees per hectare", range: [0, 200, 5] },
];
const ZONED_CONTROL: Control = { field: "setbackScale", label: "Setback scale", range: [0, 3, 0.05] };
const CITY_CONTROL: Control = {
  field: "roadsideDepth",
  label: "Roadside lot depth (0 for none)",
  range: [0, 100, 10],
  unit: " m",
};
const METHODS = enumOptions(MethodSchema).filter(([method]) => method !== String(Method.EXISTING));
const BOUNDS = [
  ["minArea", "maxArea"],
  ["minWidth", "maxWidth"],
  ["minFloors", "maxFloors"],
] as const;
/** A city with more parcels than this takes too long to subdivide again at each step of a slider. */
const MAX_PREVIEWED_PARCELS = 3000;

/** Returns the change for a new value. If a minimum would pass its maximum, or the reverse, both are changed. */
function changeOf(style: Style, field: NumberKey, value: number): Change {
  const change: Change = { [field]: value };
  for (const [min, max] of BOUNDS) {
    if (field === min && value > (style[max] ?? 0)) change[max] = value;
    if (field === max && value < (style[min] ?? 0)) change[min] = value;
  }
  return change;
}

/** Edits the style of the given blocks or, if `blocks` is empty, of the whole city. */
export function StyleEditor({ style, blocks }: { style: Style; blocks: string[] }): JSX.Element {
  const restyle = (change: Change): Op[] => [{ case: "setStyle", value: { blocks, style: change } }];
  const isPreviewed = blocks.length > 0 || (head.value?.parcels ?? 0) <= MAX_PREVIEWED_PARCELS;
  const controls = [
    ...CONTROLS.filter(({ only }) => (only ?? style.method) === style.method && style.method !== Method.PARK),
    ...(style.density === Density.UNZONED ? [] : [ZONED_CONTROL]),
    ...(blocks.length > 0 ? [] : [CITY_CONTROL]),
  ];
  return (
    <fieldset class="style" disabled={!isLive.value}>
      <div class="pair">
        <Choice
          label="Method"
          value={String(style.method)}
          options={METHODS}
          onChange={(method) => commit(restyle({ method: Number(method) }))}
        />
        <Choice
          label="Preset"
          value=""
          options={[["", "Choose…"], ...enumOptions(PresetSchema)]}
          onChange={(preset) => commit(restyle({ preset: Number(preset) }))}
        />
      </div>
      {style.method === Method.OFFSET && (
        <Choice
          label="Patio"
          value={String(style.patio)}
          options={enumOptions(PatioSchema)}
          onChange={(patio) => commit(restyle({ patio: Number(patio) }))}
        />
      )}
      {(style.method === Method.PARK || (style.method === Method.OFFSET && style.patio === Patio.PARK)) && (
        <Choice
          label="Park rules"
          value={style.park ?? ""}
          options={ruleOptions.value}
          onChange={(park) => commit(restyle({ park }))}
        />
      )}
      <Choice
        label="Density"
        value={String(style.density)}
        options={enumOptions(DensitySchema)}
        onChange={(density) => commit(restyle({ density: Number(density) }))}
      />
      {controls.map(({ field, label, range, unit }) => (
        <Slider
          key={field}
          {...{ label, range, unit }}
          value={style[field] ?? 0}
          onInput={(value) => isPreviewed && showPreview(restyle(changeOf(style, field, value)))}
          onChange={(value, seen) => commit(restyle(changeOf(style, field, value)), seen)}
        />
      ))}
      <button onClick={() => commit([{ case: "setStyle", value: { blocks, clear: true } }])}>Reset the style</button>
    </fieldset>
  );
}
