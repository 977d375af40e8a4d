// Draws the overlays above the tiles: previews, takings, changes, the selection and the names of other editors.
import { effect } from "@preact/signals";
import type { Feature, FeatureCollection, Polygon } from "geojson";
import { type Map as MapLibre, Marker } from "maplibre-gl";
import type { Entity } from "#proto/city";
import { Format } from "#proto/files";
import { view } from "../url";
import { api } from "../api";
import { preview } from "../editing";
import { notify, question } from "../notices";
import { type Xy, fromBox, halfway, midpoint, points, toBox } from "../plane";
import { newCommits, asyncEffect, find } from "../session";
import { area, at, atRevision, author, baseline, city, isLive, revision, selected, showsChanges } from "../state";
import { handlesOf } from "../tools/area";
import { site } from "../tools/develop";
import { dot, featuresOf, layerOf, show, surface } from "./features";
import { toMap } from "./frame";
import { visibleExtent } from "./network";
import { TILE_LAYERS } from "./style";
import { SOURCE } from "./tiles";

const MAX_CHANGE_BYTES = 8_000_000;
const NAME_TAG_MS = 4000;

export function syncOverlays(map: MapLibre): void {
  effect(() => showPreview(map));
  asyncEffect((signal) => showTakings(map, signal));
  effect(() => show(map, "selection", selectionFeatures()));
  asyncEffect(async (signal) => {
    const isWanted = showsChanges.value && revision.value > 0 && view.value !== undefined;
    show(map, "changes", isWanted ? await changeFeatures(map, signal) : []);
  });
  effect(() => tagAuthors(map));
}

function showPreview(map: MapLibre): () => void {
  const { entities = [], removed = [] } = preview.value.changes ?? {};
  // Changed blocks are not redrawn, because they would hide their unchanged parcels. Park parcels are skipped too,
  // because they would hide their regions.
  const isDrawn = ({ kind }: Entity): boolean => kind.case !== "block" && !(kind.case === "parcel" && kind.value.park);
  show(map, "preview", entities.filter(isDrawn).flatMap(featuresOf));
  const replaced = [
    ...entities
      .map(({ id, kind }) => ({ id, sourceLayer: layerOf(kind.case) }))
      .filter(({ sourceLayer }) => TILE_LAYERS.includes(sourceLayer)),
    ...removed.flatMap((id) => TILE_LAYERS.map((sourceLayer) => ({ id, sourceLayer }))),
  ];
  replaced.forEach((feature) => map.setFeatureState({ source: SOURCE, ...feature }, { replaced: true }));
  return () => replaced.forEach((feature) => map.setFeatureState({ source: SOURCE, ...feature }, { replaced: false }));
}

/** Highlights the land that an edit would take. While the user is asked about it, its buildings are outlined too. */
async function showTakings(map: MapLibre, signal: AbortSignal): Promise<void> {
  const asked = question.value?.schedule?.takings;
  const polygons = (asked ?? preview.value.takings ?? []).flatMap(({ land }) => land);
  const land = polygons.map(({ rings }) => surface(rings.map(points)));
  show(map, "takings", land);
  const ids = asked?.flatMap(({ demolished }) => demolished.map(({ building }) => building)) ?? [];
  if (ids.length === 0) return;
  const buildings = await find({ ids }, signal);
  if (!signal.aborted) show(map, "takings", [...land, ...buildings.flatMap(featuresOf)]);
}

/** Returns the points of a selected entity that can be dragged. */
function handles({ kind }: Entity): Feature[] {
  if (kind.case === "road") return [dot(halfway(points(kind.value.line)))];
  if (kind.case !== "building") return [];
  return (kind.value.footprint?.rings ?? []).flatMap(points).map((corner) => dot(corner, { size: 4 }));
}

function selectionFeatures(): Feature[] {
  if (site.value.length > 0) return [surface([site.value])];
  const features = selected.value.flatMap((entity) => [
    ...featuresOf(entity),
    ...(isLive.value ? handles(entity) : []),
  ]);
  if (area.value.size === 0) return features;
  const { outline, turn, scale } = handlesOf(area.value);
  return [surface([outline]), ...[...area.value.values()].map((node) => dot(node, { size: 3 })), dot(turn), dot(scale)];
}

async function changeFeatures(map: MapLibre, signal: AbortSignal): Promise<Feature[]> {
  const from = atRevision(baseline.value ?? revision.value - 1);
  const diff = { city: city.value, from, to: at.value, box: toBox(visibleExtent(map, 20_000)) };
  const decoder = new TextDecoder();
  let text = "";
  for await (const { data } of api.exportDiff({ diff, format: Format.GEOJSON, crs: "local" }, { signal })) {
    text += decoder.decode(data, { stream: true });
    if (text.length > MAX_CHANGE_BYTES) {
      notify("Too many parcels changed to show them all. Zoom in.");
      return [];
    }
  }
  const { features } = JSON.parse(text) as FeatureCollection<Polygon, { change: string }>;
  return features.map(({ geometry, properties }) =>
    surface(geometry.coordinates as Xy[][], { change: properties.change }),
  );
}

function tagAuthors(map: MapLibre): void {
  const others = newCommits.value?.commits.filter((commit) => commit.author !== author.peek()) ?? [];
  for (const [name, { bounds }] of new Map(others.map((commit) => [commit.author, commit]))) {
    if (!bounds) continue;
    const [west, south, east, north] = fromBox(bounds);
    const element = Object.assign(document.createElement("div"), { className: "name-tag", textContent: name });
    const marker = new Marker({ element, anchor: "bottom" })
      .setLngLat(toMap(midpoint([west, south], [east, north])))
      .addTo(map);
    setTimeout(() => marker.remove(), NAME_TAG_MS);
  }
}
