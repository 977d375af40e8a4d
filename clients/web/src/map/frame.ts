// Converts between a city's local coordinates and the map's longitude and latitude.
import { computed } from "@preact/signals";
import proj4 from "proj4";
import { type Extent, type Xy, corners, extentOf } from "../plane";
import { head } from "../state";

/** The city's projection. A city that is not georeferenced is treated as Web Mercator, as it is in the tiles. */
export const definition = computed(() => {
  const origin = head.value?.origin;
  return origin ? `+proj=etmerc +lon_0=${origin.lon} +lat_0=${origin.lat} +datum=WGS84 +units=m` : "EPSG:3857";
});
const projection = computed(() => proj4(definition.value));

export const latitude = computed(() => head.value?.origin?.lat ?? 0);

export function toLocal({ lng, lat }: { lng: number; lat: number }): Xy {
  return projection.value.forward<Xy>([lng, lat]);
}

export function toMap(position: Xy): Xy {
  return projection.value.inverse<Xy>([...position]);
}

export function extentOnMap(extent: Extent): Extent {
  return extentOf(corners(extent).map(toMap));
}

export function metresPerPixel(zoom: number): number {
  const EQUATOR_M = 40_075_016.686;
  return (EQUATOR_M * Math.cos((latitude.value * Math.PI) / 180)) / (512 * 2 ** zoom);
}
