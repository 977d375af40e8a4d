// Converts entities and tool guides to GeoJSON features for the map.
import type { Feature, GeoJsonProperties, Geometry } from "geojson";
import type { GeoJSONSource, Map as MapLibre } from "maplibre-gl";
import { Cover, type Entity, Level, Role } from "#proto/city";
import type { Polygon } from "#proto/geometry";
import { type Xy, points } from "../plane";
import { ATTRIBUTE } from "./colouring";
import { toMap } from "./frame";
import type { Overlay } from "./style";

export function show(map: MapLibre, overlay: Overlay, features: Feature[]): void {
  void map.getSource<GeoJSONSource>(overlay)?.setData({ type: "FeatureCollection", features });
}

const feature = (geometry: Geometry, properties: GeoJsonProperties = {}): Feature => ({
  type: "Feature",
  geometry,
  properties,
});

export function dot(position: Xy, properties?: GeoJsonProperties): Feature {
  return feature({ type: "Point", coordinates: toMap(position) }, properties);
}

export function line(positions: Xy[], properties?: GeoJsonProperties): Feature {
  return feature({ type: "LineString", coordinates: positions.map(toMap) }, properties);
}

export function surface(rings: Xy[][], properties?: GeoJsonProperties): Feature {
  return feature(
    { type: "Polygon", coordinates: rings.map((ring) => [...ring, ...ring.slice(0, 1)].map(toMap)) },
    properties,
  );
}

export function layerOf(kind: Entity["kind"]["case"]): string {
  return kind === "parkRegion" ? "park_region" : (kind ?? "");
}

/** Converts an entity to features with the same properties that it has in the vector tiles. */
export function featuresOf({ kind, period, attributes = {} }: Entity): Feature[] {
  const custom = Object.fromEntries(Object.entries(attributes).map(([key, value]) => [ATTRIBUTE + key, value]));
  const common = { kind: layerOf(kind.case), period, ...custom };
  const shape = (polygon: Polygon | undefined, own: object): Feature[] => [
    surface(polygon?.rings.map(points) ?? [], { ...common, ...own }),
  ];
  switch (kind.case) {
    case "node":
      return [dot([kind.value.x, kind.value.y], common)];
    case "object":
      return [dot([kind.value.x, kind.value.y], { ...common, radius: kind.value.radius, type: kind.value.type })];
    case "parkRegion":
      return shape(kind.value.polygon, { type: kind.value.type });
    case "road": {
      const { width, frontage, level } = kind.value;
      return [line(points(kind.value.line), { ...common, width, frontage, level: Level[level].toLowerCase() })];
    }
    case "block":
      return shape(kind.value.polygon, {});
    case "parcel": {
      const { polygon, role, area, pinned, surveyed, remnant, cover } = kind.value;
      return shape(polygon, {
        role: Role[role].toLowerCase(),
        cover: Cover[cover].toLowerCase(),
        area,
        ...(pinned && { pinned }),
        ...(surveyed && { surveyed }),
        ...(remnant && { remnant }),
      });
    }
    case "building": {
      const { type, parts } = kind.value;
      const solids = parts.length > 0 ? parts : [kind.value];
      return solids.flatMap(({ footprint, height, minHeight }) =>
        shape(footprint, { type, height, min_height: minHeight }),
      );
    }
    default:
      return [];
  }
}
