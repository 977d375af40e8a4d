// Defines the map's sources and layers. Previews are drawn above the tiles, with the same layer definitions.
import type {
  ExpressionSpecification,
  FillLayerSpecification,
  FilterSpecification,
  LayerSpecification,
  StyleSpecification,
} from "maplibre-gl";
import { OBJECT_COLOUR, OPEN_COLOUR, REGION_COLOUR, type Scheme } from "./colouring";
import { metresPerPixel } from "./frame";
import { SOURCE, TERRAIN_SOURCE } from "./tiles";

export const OVERLAYS = ["preview", "changes", "takings", "selection", "nodes", "sketch"] as const;
export type Overlay = (typeof OVERLAYS)[number];
export const TILE_LAYERS = ["block", "parcel", "park_region", "road", "building", "object"];
export const CHANGE_COLOURS = { born: "#2f9e58", reshaped: "#e8a317", reattributed: "#3d86d1", retired: "#d6403a" };
export const ACCENT = "#1769d6";
const [TAKEN, REMNANT_LINE] = ["#d6261e", "#b85c00"];

export interface StyleOptions {
  scheme: Scheme;
  is3d: boolean;
  hasTerrain: boolean;
}

type LayerSource = Pick<FillLayerSpecification, "id" | "source" | "source-layer" | "filter">;

/** Evaluates to `value`, or to 0 for a feature that a preview replaces, which hides that feature. */
const unlessReplaced = (value: number | ExpressionSpecification): ExpressionSpecification => [
  "case",
  ["boolean", ["feature-state", "replaced"], false],
  0,
  value,
];

/** Converts a size in metres to pixels at each zoom level, adding `extra` pixels. The result is at min `min`. */
function metresToPixels(metres: number | ExpressionSpecification, min: number, extra = 0): ExpressionSpecification {
  const stops = [8, 11, 13, 14, 15, 16, 17, 22].flatMap((zoom) => [
    zoom,
    ["max", min, ["+", zoom > 13 ? extra : extra / 2, ["/", metres, metresPerPixel(zoom)]]],
  ]);
  return ["interpolate", ["exponential", 2], ["zoom"], ...stops] as ExpressionSpecification;
}

function layerSource(source: string, kind: string, id: string, filter: ExpressionSpecification | true): LayerSource {
  return source === SOURCE
    ? { id: `${source}-${id}`, source, "source-layer": kind, filter }
    : { id: `${source}-${id}`, source, filter: ["all", ["==", ["get", "kind"], kind], filter] as FilterSpecification };
}

const isReal: ExpressionSpecification = ["match", ["get", "origin"], ["imported", "drawn"], true, false];

function buildingLayers(source: string, group: "real" | "other", { scheme, is3d }: StyleOptions): LayerSpecification[] {
  const from = (id: string): LayerSource =>
    layerSource(source, "building", `${group}-${id}`, group === "real" ? isReal : ["!", isReal]);
  return is3d
    ? [
        {
          ...from("buildings-3d"),
          type: "fill-extrusion",
          paint: {
            "fill-extrusion-color": scheme.solid ?? scheme.building,
            "fill-extrusion-height": unlessReplaced(["get", "height"]),
            "fill-extrusion-base": unlessReplaced(["get", "min_height"]),
          },
        },
      ]
    : [
        {
          ...from("buildings"),
          type: "fill",
          paint: { "fill-color": scheme.building, "fill-opacity": unlessReplaced(1) },
        },
        {
          ...from("walls"),
          type: "line",
          minzoom: 16,
          paint: { "line-color": "#3a352d", "line-width": 0.6, "line-opacity": unlessReplaced(0.45) },
        },
      ];
}

/** Returns the layers of everything but the real buildings in the tiles. */
function cityLayers(source: string, options: StyleOptions): LayerSpecification[] {
  const { scheme } = options;
  const from = (kind: string, id: string, filter: ExpressionSpecification | true = true): LayerSource =>
    layerSource(source, kind, id, filter);
  const shown = unlessReplaced(1);
  const width: ExpressionSpecification = ["get", "width"];
  const road = (level: string): LayerSpecification[] => {
    const common = {
      type: "line",
      layout: { "line-cap": level === "bridge" ? "butt" : "round", "line-join": "round" },
    } as const;
    const filter: ExpressionSpecification = ["==", ["get", "level"], level];
    return [
      {
        ...from("road", `${level}-casing`, filter),
        ...common,
        paint: { "line-color": "#9d9587", "line-width": metresToPixels(width, 0.5, 1.4), "line-opacity": shown },
      },
      {
        ...from("road", level, filter),
        ...common,
        minzoom: 11.5,
        paint: {
          "line-color": ["case", ["get", "frontage"], "#ffffff", "#e9e2d2"],
          "line-width": metresToPixels(width, 0.3),
          "line-opacity": shown,
        },
      },
    ];
  };
  return [
    {
      ...from("block", "blocks"),
      type: "fill",
      paint: { "fill-color": scheme.block, "fill-opacity": shown, "fill-antialias": false },
    },
    {
      ...from("parcel", "parcels"),
      type: "fill",
      paint: { "fill-color": scheme.parcel, "fill-opacity": shown, "fill-antialias": false },
    },
    {
      ...from("park_region", "grounds"),
      type: "fill",
      paint: { "fill-color": REGION_COLOUR, "fill-opacity": shown },
    },
    {
      ...from("parcel", "lot-lines"),
      type: "line",
      minzoom: 13.5,
      paint: {
        "line-color": "#8b7c66",
        "line-width": ["interpolate", ["linear"], ["zoom"], 13.5, 0.05, 16, 0.5, 19, 1.3],
        "line-opacity": unlessReplaced(0.8),
      },
    },
    {
      ...from("parcel", "remnants", ["has", "remnant"]),
      type: "line",
      paint: { "line-color": REMNANT_LINE, "line-width": 2, "line-opacity": shown },
    },
    {
      ...from("parcel", "pins", ["all", ["has", "pinned"], ["!", ["has", "surveyed"]]]),
      type: "line",
      paint: { "line-color": "#3a352d", "line-width": 1.8, "line-dasharray": [2, 1], "line-opacity": shown },
    },
    ...road("surface"),
    {
      ...from("road", "tunnels", ["==", ["get", "level"], "tunnel"]),
      type: "line",
      minzoom: 12,
      paint: {
        "line-color": "#8f897e",
        "line-width": metresToPixels(1.5, 0.7),
        "line-dasharray": [3, 3],
        "line-opacity": shown,
      },
    },
    ...road("bridge"),
    {
      ...from("object", "trees"),
      type: "circle",
      minzoom: 14.5,
      paint: {
        "circle-color": OBJECT_COLOUR,
        "circle-radius": metresToPixels(["get", "radius"], 0),
        "circle-pitch-alignment": "map",
        "circle-opacity": unlessReplaced(0.9),
      },
    },
    ...buildingLayers(source, "other", options),
  ];
}

const isPoint: ExpressionSpecification = ["==", ["geometry-type"], "Point"];
const isPolygon: ExpressionSpecification = ["==", ["geometry-type"], "Polygon"];
const changeColour: ExpressionSpecification = ["get", ["get", "change"], ["literal", CHANGE_COLOURS]];

const OVERLAY_LAYERS: LayerSpecification[] = [
  {
    id: "changes-fill",
    source: "changes",
    type: "fill",
    filter: ["!=", ["get", "change"], "retired"],
    paint: { "fill-color": changeColour, "fill-opacity": 0.6 },
  },
  {
    id: "changes-line",
    source: "changes",
    type: "line",
    paint: { "line-color": changeColour, "line-width": ["case", ["==", ["get", "change"], "retired"], 2.5, 1] },
  },
  {
    id: "takings-fill",
    source: "takings",
    type: "fill",
    filter: ["!=", ["get", "kind"], "building"],
    paint: { "fill-color": TAKEN, "fill-opacity": 0.5 },
  },
  // The outline keeps a narrow strip visible at any zoom.
  { id: "takings-line", source: "takings", type: "line", paint: { "line-color": TAKEN, "line-width": 1.5 } },
  {
    id: "selection-fill",
    source: "selection",
    type: "fill",
    filter: isPolygon,
    paint: { "fill-color": ACCENT, "fill-opacity": 0.16 },
  },
  {
    id: "selection-line",
    source: "selection",
    type: "line",
    layout: { "line-cap": "round", "line-join": "round" },
    paint: { "line-color": ACCENT, "line-width": 3 },
  },
  {
    id: "nodes",
    source: "nodes",
    type: "circle",
    paint: {
      "circle-radius": ["interpolate", ["linear"], ["zoom"], 15, 2, 18, 5],
      "circle-color": "#ffffff",
      "circle-stroke-color": "#4a4439",
      "circle-stroke-width": 1.2,
    },
  },
  {
    id: "selection-points",
    source: "selection",
    type: "circle",
    filter: isPoint,
    paint: {
      "circle-radius": ["coalesce", ["get", "size"], 7],
      "circle-color": ACCENT,
      "circle-stroke-color": "#ffffff",
      "circle-stroke-width": 2,
    },
  },
  {
    id: "sketch-line",
    source: "sketch",
    type: "line",
    paint: { "line-color": ACCENT, "line-width": 2, "line-dasharray": [2, 1.5] },
  },
  {
    id: "sketch-points",
    source: "sketch",
    type: "circle",
    filter: isPoint,
    paint: {
      "circle-radius": ["coalesce", ["get", "size"], 5],
      "circle-color": "#ffffff",
      "circle-stroke-color": ACCENT,
      "circle-stroke-width": 2.5,
    },
  },
];

const STREET_NAMES: LayerSpecification = {
  id: "street-names",
  source: SOURCE,
  "source-layer": "road",
  type: "symbol",
  minzoom: 15.5,
  filter: ["has", "name"],
  layout: { "symbol-placement": "line", "text-field": ["get", "name"], "text-size": 11, "text-font": ["sans-serif"] },
  paint: { "text-color": "#57503f", "text-halo-color": "#ffffff", "text-halo-width": 1.4 },
};

export function styleOf(options: StyleOptions): StyleSpecification {
  const empty = { type: "geojson", data: { type: "FeatureCollection", features: [] } } as const;
  const terrain: LayerSpecification[] = options.hasTerrain
    ? [{ id: "terrain", type: "raster", source: TERRAIN_SOURCE }]
    : [];
  return {
    version: 8,
    light: { anchor: "viewport", position: [1.2, 220, 35], intensity: 0.3 },
    sources: {
      [SOURCE]: { type: "vector", tiles: ["platbook://{z}/{x}/{y}.mvt"], maxzoom: 17, promoteId: "id" },
      [TERRAIN_SOURCE]: { type: "raster", tiles: ["platbook://{z}/{x}/{y}.png"], tileSize: 256, maxzoom: 16 },
      ...Object.fromEntries(OVERLAYS.map((name) => [name, structuredClone(empty)])),
    },
    layers: [
      { id: "paper", type: "background", paint: { "background-color": "#f4f2ea" } },
      ...terrain,
      {
        id: "reserves",
        type: "fill",
        source: SOURCE,
        "source-layer": "reserve",
        // Antialiasing draws every outline on top, which would reveal the reserves that others hide.
        paint: { "fill-color": OPEN_COLOUR, "fill-antialias": false },
      },
      ...cityLayers(SOURCE, options),
      ...cityLayers("preview", options),
      // A previewed parcel would otherwise hide the real buildings on it, which do not change with it.
      ...buildingLayers(SOURCE, "real", options),
      STREET_NAMES,
      ...OVERLAY_LAYERS,
    ],
  };
}
