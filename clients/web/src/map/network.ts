// Loads the exact geometry of the visible roads and nodes, for picking and snapping.
import { signal } from "@preact/signals";
import type { Map as MapLibre } from "maplibre-gl";
import { type Entity, Kind } from "#proto/city";
import { view } from "../url";
import { type Extent, type Xy, distance, extentOf, nearestOn, points, segments, toBox } from "../plane";
import { find, asyncEffect } from "../session";
import { city, isLive, revision } from "../state";
import { dot, show } from "./features";
import { toLocal } from "./frame";

/** Below this zoom level, nodes are so close together that an attempt to pan would drag one. */
export const MIN_EDITING_ZOOM = 15.3;
/** Limits the distance to load from the map's centre, because a tilted map extends to the horizon. */
const MAX_LOAD_DISTANCE_M = 3000;

export interface Hit {
  entity: Entity;
  position: Xy;
}

const nodes = signal<Hit[]>([]);
const roads = signal<{ entity: Entity; width: number; segments: [Xy, Xy][] }[]>([]);

export function visibleExtent(map: MapLibre, furthest = Infinity): Extent {
  const bounds = map.getBounds();
  const seen = [bounds.getSouthWest(), bounds.getSouthEast(), bounds.getNorthEast(), bounds.getNorthWest()];
  const [[west, south, east, north], [x, y]] = [extentOf(seen.map(toLocal)), toLocal(map.getCenter())];
  return [
    Math.max(west, x - furthest),
    Math.max(south, y - furthest),
    Math.min(east, x + furthest),
    Math.min(north, y + furthest),
  ];
}

export function syncNetwork(map: MapLibre): void {
  asyncEffect(async (signal) => {
    const isWanted = city.value !== "" && revision.value > 0 && (view.value?.zoom ?? 0) >= MIN_EDITING_ZOOM;
    const showsNodes = isLive.value;
    const found = isWanted
      ? await find({ kinds: [Kind.NODE, Kind.ROAD], box: toBox(visibleExtent(map, MAX_LOAD_DISTANCE_M)) }, signal)
      : [];
    const hits = found.flatMap((entity): Hit[] =>
      entity.kind.case === "node" ? [{ entity, position: [entity.kind.value.x, entity.kind.value.y] }] : [],
    );
    nodes.value = hits;
    roads.value = found.flatMap((entity) =>
      entity.kind.case === "road"
        ? [{ entity, width: entity.kind.value.width, segments: segments(points(entity.kind.value.line)) }]
        : [],
    );
    show(map, "nodes", showsNodes ? hits.map((node) => dot(node.position)) : []);
  });
}

function nearest(hits: Hit[], to: Xy): Hit | undefined {
  return hits.toSorted((a, b) => distance(a.position, to) - distance(b.position, to))[0];
}

export function nodeNear(position: Xy, reach: number, except?: string): Hit | undefined {
  return nearest(
    nodes.peek().filter((node) => node.entity.id !== except && distance(node.position, position) <= reach),
    position,
  );
}

/** Finds the nearest point on a road within `reach` metres, ignoring roads that end at the node `except`. */
export function roadNear(position: Xy, reach: number, except?: string): Hit | undefined {
  const hits = roads.peek().flatMap(({ entity, width, segments }) => {
    if (entity.kind.case !== "road" || [entity.kind.value.from, entity.kind.value.to].includes(except ?? "")) return [];
    const feet = segments.map((segment) => ({ entity, position: nearestOn(segment, position) }));
    return feet.filter((foot) => distance(foot.position, position) <= Math.max(reach, width / 2));
  });
  return nearest(hits, position);
}

export function snap(position: Xy, reach: number, except?: string): Hit | undefined {
  return nodeNear(position, reach, except) ?? roadNear(position, reach, except);
}

export function roadsAt(node: string): Entity[] {
  return roads
    .peek()
    .flatMap(({ entity }) =>
      entity.kind.case === "road" && [entity.kind.value.from, entity.kind.value.to].includes(node) ? [entity] : [],
    );
}
