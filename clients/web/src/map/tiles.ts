// Fetches the tiles of the displayed revision. After a commit, only the tiles that it changed are fetched again.
import { effect, untracked } from "@preact/signals";
import { type Map as MapLibre, MercatorCoordinate, addProtocol } from "maplibre-gl";
import { credentials } from "../api";
import { isOffline } from "../api";
import type { Extent } from "../plane";
import { newCommits } from "../session";
import { city, head, revision } from "../state";
import { extentOnMap } from "./frame";

export const SOURCE = "city";
export const TERRAIN_SOURCE = "terrain";
/** The margin that each tile includes beyond its edges, as a fraction of its width. */
const BUFFER = 1 / 64;
/** The number of recently fetched tiles to track. Older ones are assumed to be out of view. */
const MAX_TRACKED_TILES = 1000;

interface Tile {
  z: number;
  x: number;
  y: number;
}

const fetched = new Map<string, Tile>();
const stale = new Map<string, Tile>();

addProtocol("platbook", async ({ url }, { signal }) => {
  const path = url.replace("platbook://", "");
  const [z = 0, x = 0, y = 0] = path.split(/[/.]/).map(Number);
  const isVector = path.endsWith(".mvt");
  if (isVector) {
    stale.delete(path);
    fetched.delete(path);
    fetched.set(path, { z, x, y });
    if (fetched.size > MAX_TRACKED_TILES) fetched.delete(fetched.keys().next().value ?? "");
    if (!head.peek()) return { data: new ArrayBuffer(0) };
  }
  const address = (): string =>
    `cities/${encodeURIComponent(city.peek())}/tiles/${isVector ? revision.peek() : "latest"}/${path}`;
  try {
    const asked = address();
    const response = await fetch(asked, { signal, headers: credentials() });
    if (!response.ok) throw new Error(await response.text());
    const data = await response.arrayBuffer();
    // The map keeps the last response to arrive, so refetch the tile if the city or revision changed during the
    // request.
    if (isVector && asked !== address()) stale.set(path, { z, x, y });
    return { data };
  } catch (error) {
    if (isVector && error instanceof TypeError) stale.set(path, { z, x, y });
    throw error;
  }
});

function touches({ z, x, y }: Tile, [west, north, east, south]: Extent): boolean {
  const scale = 2 ** z;
  return (
    west * scale <= x + 1 + BUFFER &&
    east * scale >= x - BUFFER &&
    north * scale <= y + 1 + BUFFER &&
    south * scale >= y - BUFFER
  );
}

function onMercator(region: Extent): Extent {
  const [west, south, east, north] = extentOnMap(region);
  const [first, last] = [MercatorCoordinate.fromLngLat([west, north]), MercatorCoordinate.fromLngLat([east, south])];
  return [first.x, first.y, last.x, last.y];
}

export function syncTiles(map: MapLibre): void {
  const refresh = (): void => {
    if (stale.size > 0 && !isOffline.peek()) map.refreshTiles(SOURCE, [...stale.values()]);
  };
  let shown = { city: "", revision: 0 };
  effect(() => {
    const now = { city: city.value, revision: revision.value };
    untracked(() => {
      const { after, commits, regions } = newCommits.value ?? {};
      const isNext =
        now.city === shown.city && after === shown.revision && Number(commits?.at(-1)?.revision) === now.revision;
      const changed = isNext ? regions?.map(onMercator) : undefined;
      for (const [path, tile] of fetched) {
        if (changed?.some((region) => touches(tile, region)) ?? true) stale.set(path, tile);
      }
    });
    shown = now;
    refresh();
  });
  effect(() => {
    if (!isOffline.value) refresh();
  });
  // A tile that was still loading cannot be refreshed until it has arrived.
  map.on("sourcedata", (event) => {
    if (event.sourceId === SOURCE && event.tile) refresh();
  });
}
