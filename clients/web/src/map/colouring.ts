// Colours for parcels and buildings, and the legend that explains them.
import { computed, signal } from "@preact/signals";
import type { ExpressionSpecification, Map as MapLibre } from "maplibre-gl";
import { colouring, periods } from "../state";
import { SOURCE } from "./tiles";

export type Paint = string | ExpressionSpecification;

export interface Scheme {
  parcel: Paint;
  building: Paint;
  /** The building colour in 3D, where a building cannot be translucent to reveal its lot. */
  solid?: Paint;
  /** The block colour, which replaces the parcel colours when the map is zoomed out too far to show parcels. */
  block: Paint;
  legend: { label: string; colour: string }[];
}

export const ATTRIBUTE = "attributes.";
const PAPER = "#f7f5f0";
const [LOT, INTERIOR, OPEN, CUSTOMISED] = ["#efe3c8", "#e2d7c6", "#d3e0bd", "#ddc6e4"];
const [SURVEYED, REMNANT] = ["#ead9b5", "#f0a35e"];
/** The flags of parcels that have a colour of their own. Each label is the name of a field in the tiles. */
const FLAGS = [
  { label: "surveyed", colour: SURVEYED },
  { label: "remnant", colour: REMNANT },
];
const LAWN = "#bbd596";
/** The colours of reserves and open parcels by cover. They match those of `platbook render`. */
const COVER_COLOURS = {
  water: "#a9cbe0",
  railway: "#cfc9c4",
  park: LAWN,
  forest: "#93b884",
  farmland: "#e9e6b0",
  grass: "#d0e6a5",
  bare_ground: "#f2e0ae",
  cemetery: "#a9c2ab",
  sports: "#9fd6b4",
  airport: "#dcdde6",
  car_park: "#c6c9cf",
  square: "#e6dfdb",
  median: "#bfcfa6",
  roundabout: "#a8c890",
  right_of_way: "#dad7d0",
};
/** The colours of park regions by type. They match those of `platbook render`. */
const REGION_COLOURS = {
  path: "#f3ead3",
  border: "#a9a08e",
  bushes: "#55824a",
  flowers: "#db93a8",
  loam: "#9c7b5a",
  meadow: "#d5df9c",
  sand: "#ecd592",
  water: "#8fc0e0",
  wood: "#9fc283",
};
const OBJECT_COLOURS = {
  tree: "#7fa562",
  grass: "#7fa562",
  bush: "#4c7a45",
  shrub: "#4c7a45",
  fountain: "#4f8fbf",
  lamp: "#e0a81e",
};
export const REGION_COLOUR = [
  "match",
  ["get", "type"],
  ...Object.entries(REGION_COLOURS).flat(),
  LAWN,
] as unknown as ExpressionSpecification;
export const OBJECT_COLOUR = [
  "case",
  ...Object.entries(OBJECT_COLOURS).flatMap(([word, colour]) => [["in", word, ["downcase", ["get", "type"]]], colour]),
  "#80583a",
] as ExpressionSpecification;
const [PLAIN_LOT, PLAIN_BUILDING, OTHER] = ["#ebe7de", "#cfc8bc", "#8d8d8d"];
/** The palette for categorical values. The first six colours match those of `platbook render`. */
const CATEGORIES = [
  "#a8402c",
  "#d9962b",
  "#3f7399",
  "#9a6fb0",
  "#2f7f6f",
  "#d0708c",
  "#7b8f2f",
  "#6b4a32",
  "#4bb3c9",
  "#2d3a70",
];
const RAMP = ["#fdf3c9", "#d5e8b0", "#95cfb6", "#58aec1", "#3a7fb5", "#38498f"];
const HEIGHT_STEPS = [5, 10, 18, 30, 60];
const AREA_STEPS = [200, 400, 800, 1600, 5000];

/** The attribute keys, and the values of the colouring field, that have been found in the loaded tiles. */
export const attributeKeys = signal<string[]>([]);
const found = signal<{ field: string; values: (string | number | boolean)[] }>({ field: "", values: [] });
/** The covers and parcel flags that have been found in the loaded tiles. The legend lists only these. */
const foundClasses = signal(new Set<unknown>());

export function forgetValues(): void {
  foundClasses.value = new Set();
  [attributeKeys.value, found.value] = [[], { field: "", values: [] }];
}

/** Collects keys and values from the loaded tiles. None are removed, so colours stay stable as the map moves. */
export function scanTiles(map: MapLibre): void {
  const field = colouring.value;
  const [keys, values] = [new Set(attributeKeys.value), new Set(found.value.field === field ? found.value.values : [])];
  const [known, classes] = [values.size, new Set(foundClasses.value)];
  for (const sourceLayer of field === "type" ? ["parcel", "building"] : ["parcel"]) {
    for (const { properties } of map.querySourceFeatures(SOURCE, { sourceLayer })) {
      for (const key in properties) if (key.startsWith(ATTRIBUTE)) keys.add(key.slice(ATTRIBUTE.length));
      classes.add(properties["cover"]);
      for (const { label } of FLAGS) if (label in properties) classes.add(label);
      const value = properties[field] as string | number | boolean | undefined;
      if (value !== undefined && (field === "type" || field.startsWith(ATTRIBUTE))) values.add(value);
    }
  }
  for (const { properties } of map.querySourceFeatures(SOURCE, { sourceLayer: "reserve" }))
    classes.add(properties["cover"]);
  if (classes.size > foundClasses.value.size) foundClasses.value = classes;
  if (keys.size > attributeKeys.value.length) attributeKeys.value = [...keys].sort();
  if (values.size > known) found.value = { field, values: [...values] };
}

function tint(colour: string, share: number): string {
  const channel = (hex: string, at: number): number => parseInt(hex.slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => Math.round(channel(colour, at) * (1 - share) + channel(PAPER, at) * share)).join()})`;
}

function match(field: string, entries: Scheme["legend"], otherwise: Paint, share = 0): Paint {
  // If several periods have the same name, the first determines the colour. Labels are prefixed with "=" because
  // MapLibre mistakes a bare label such as `constructor` for a duplicate.
  const cases = [
    ...new Map(entries.toReversed().map(({ label, colour }) => [`=${label}`, tint(colour, share)])),
  ].flat();
  return cases.length === 0
    ? otherwise
    : (["match", ["concat", "=", ["get", field]], ...cases, otherwise] as unknown as ExpressionSpecification);
}

function categories(labels: string[]): Scheme["legend"] {
  return labels.map((label, index) => ({ label, colour: CATEGORIES[index % CATEGORIES.length] ?? OTHER }));
}

function ramp(field: string, steps: number[], unit: string): Pick<Scheme, "parcel" | "legend"> {
  const colours = [...steps, 0].map(
    (_, index) => RAMP[Math.round((index * (RAMP.length - 1)) / steps.length)] ?? OTHER,
  );
  const label = (index: number): string =>
    index === 0
      ? `under ${steps[0]}${unit}`
      : index === steps.length
        ? `${steps[index - 1]}${unit} or more`
        : `${steps[index - 1]} to ${steps[index]}${unit}`;
  const stops = steps.flatMap((step, index) => [step, colours[index + 1]]);
  return {
    parcel: ["step", ["to-number", ["get", field], 0], colours[0], ...stops] as ExpressionSpecification,
    legend: colours.map((colour, index) => ({ colour, label: label(index) })),
  };
}

/** The fill colour of reserves and open parcels. */
export const OPEN_COLOUR = [
  "match",
  ["to-string", ["get", "cover"]],
  ...Object.entries(COVER_COLOURS).flat(),
  OPEN,
] as unknown as ExpressionSpecification;
const unlessOpen = (paint: Paint): Paint => ["match", ["get", "role"], "open", OPEN_COLOUR, "park", LAWN, paint];

function byAttribute(field: string, values: (string | number | boolean)[]): Pick<Scheme, "parcel" | "legend"> {
  const numbers = values.filter((value) => typeof value === "number").sort((a, b) => a - b);
  if (numbers.length === values.length && numbers.length > RAMP.length) {
    return ramp(
      field,
      RAMP.slice(1).map((_, index) => numbers[Math.floor(((index + 1) * numbers.length) / RAMP.length)] ?? 0),
      "",
    );
  }
  const named = categories(values.slice(0, CATEGORIES.length).map(String));
  const rest = values.length > named.length ? [{ label: "other", colour: OTHER }] : [];
  return { parcel: match(field, named, OTHER), legend: [...named, ...rest] };
}

export const scheme = computed((): Scheme => {
  const field = colouring.value;
  const values = found.value.field === field ? found.value.values : [];
  const plain = { parcel: unlessOpen(PLAIN_LOT), building: PLAIN_BUILDING, block: "#e3dccd" };
  if (field === "period") {
    const named = categories(periods.value.map((period) => period.name));
    return {
      parcel: unlessOpen(match(field, named, LOT, 0.78)),
      building: match(field, named, "#c9a48d"),
      block: match(field, named, "#e2cdb0", 0.35),
      legend: named.map(({ label, colour }, index) => ({
        colour,
        label: `${label}, from ${periods.value[index]?.start}`,
      })),
    };
  }
  if (field === "area") {
    const { parcel, legend } = ramp(field, AREA_STEPS, " m²");
    return { ...plain, building: "rgba(60, 50, 40, 0.25)", solid: plain.building, parcel: unlessOpen(parcel), legend };
  }
  if (field === "height") {
    const { parcel: building, legend } = ramp(field, HEIGHT_STEPS, " m");
    return { ...plain, building, legend };
  }
  if (field === "type") {
    const legend = categories(values.slice(0, 2 * CATEGORIES.length).map(String));
    return { ...plain, building: match(field, legend, OTHER), legend };
  }
  if (field.startsWith(ATTRIBUTE)) {
    const { parcel, legend } = byAttribute(field, values);
    const unset = { label: "not set", colour: PLAIN_LOT };
    return {
      ...plain,
      building: "rgba(60, 50, 40, 0.2)",
      solid: plain.building,
      parcel: ["case", ["has", field], parcel, plain.parcel],
      legend: [...legend, unset],
    };
  }
  const legend = [
    { label: "lot", colour: LOT },
    { label: "interior", colour: INTERIOR },
    { label: "open", colour: OPEN },
    { label: "park", colour: LAWN },
  ];
  const covers = Object.entries(COVER_COLOURS)
    .filter(([cover]) => cover !== "park" && foundClasses.value.has(cover))
    .map(([cover, colour]) => ({ label: cover.replaceAll("_", " "), colour }));
  const isCustomised = ["any", ["has", "pinned"], ...attributeKeys.value.map((key) => ["has", ATTRIBUTE + key])];
  const isMarked = ["all", ["!=", ["get", "cover"], "water"], isCustomised];
  const flags = FLAGS.filter(({ label }) => foundClasses.value.has(label));
  return {
    // Nearly every surveyed parcel has attributes, so marking those would hide the parcels that users have customised.
    parcel: [
      "case",
      ["has", "remnant"],
      REMNANT,
      ["has", "surveyed"],
      unlessOpen(SURVEYED),
      isMarked as ExpressionSpecification,
      CUSTOMISED,
      unlessOpen(match("role", legend, LOT)),
    ],
    building: ["interpolate", ["linear"], ["get", "height"], 0, "#d19a7b", 30, "#7e3f35"],
    block: "#e2cdb0",
    legend: [...legend, ...covers, ...flags, { label: "pinned or with attributes", colour: CUSTOMISED }],
  };
});
