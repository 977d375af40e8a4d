// The map itself.
import { computed, effect, signal, untracked } from "@preact/signals";
import { Map as MapLibre, NavigationControl, ScaleControl, setWorkerUrl } from "maplibre-gl";
import { view, wantedView } from "../address";
import { isOffline } from "../api";
import { tell } from "../notices";
import { type Extent, fromBox } from "../plane";
import { opening, reading } from "../session";
import { colouring, head, is3d, revision } from "../state";
import { attachTools } from "../tools/pointer";
import { forgetValues, scheme, surveyTiles } from "./colouring";
import { definition, extentOnMap } from "./frame";
import { keepNetwork } from "./network";
import { keepOverlays } from "./overlays";
import { styleOf } from "./style";
import { SOURCE, TERRAIN_SOURCE, keepTilesFresh } from "./tiles";

const TILTED_PITCH = 55;
const EMPTY_CITY: Extent = [-300, -200, 300, 200];

const isDrawn = signal(false);
/** Whether all that should be on the map has been read and drawn, and can be picked. */
export const isSettled = computed(() => isDrawn.value && reading.value === 0);
const hasTerrain = computed(() => head.value?.terrain !== undefined);

let map: MapLibre | undefined;

export function frameArea(extent: Extent, animate = true): void {
  const padding = { top: 50, right: 50, bottom: 100, left: 80 };
  map?.fitBounds(extentOnMap(extent), {
    padding: map.getCanvas().clientWidth > 500 ? padding : 10,
    maxZoom: 17.5,
    animate,
    duration: 600,
  });
}

export function frameCity(animate = true): void {
  const bounds = head.peek()?.bounds;
  frameArea(bounds ? fromBox(bounds) : EMPTY_CITY, animate);
}

export function createMap(container: HTMLElement): void {
  setWorkerUrl("worker.js");
  const style = styleOf({ scheme: scheme.value, is3d: is3d.value, hasTerrain: false });
  // Without a cache, no tile can come back into view as it was before a commit.
  const created = new MapLibre({
    container,
    style,
    attributionControl: false,
    maxTileCacheSize: 0,
    maxZoom: 21,
    boxZoom: false,
    renderWorldCopies: false,
  });
  map = created;
  created
    .addControl(new NavigationControl({ visualizePitch: true }), "top-right")
    .addControl(new ScaleControl(), "bottom-right");
  created.on("error", ({ error }) => {
    if (!isOffline.value && !/fetch|network|load failed/i.test(error.message))
      tell(`The map could not be drawn: ${error.message}`, true);
  });
  // Not `load`, which waits for tiles of the whole world, while clicks would be lost.
  created.once("style.load", () => {
    keepCamera(created);
    keepLayers(created);
    keepTilesFresh(created);
    keepNetwork(created);
    keepOverlays(created);
    attachTools(created);
    trackDrawing(created);
  });
}

function trackDrawing(map: MapLibre): void {
  map.on("dataloading", () => (isDrawn.value = false));
  // An earlier listener may just have changed the colours.
  map.on("idle", () => (isDrawn.value = map.loaded()));
  // Tiles that are fetched again raise no event until they arrive.
  for (const shown of [opening, revision]) {
    shown.subscribe(() => {
      isDrawn.value = false;
      map.triggerRepaint();
    });
  }
}

function keepCamera(map: MapLibre): void {
  map.on("moveend", () => {
    view.value = {
      center: map.getCenter().toArray(),
      zoom: map.getZoom(),
      bearing: map.getBearing(),
      pitch: map.getPitch(),
    };
  });
  let framed = "";
  effect(() => {
    if (!opening.value) return;
    const [wanted, place] = [wantedView.value, `${opening.value} ${definition.value}`];
    untracked(() => {
      // A jump cuts short any tilting that is under way.
      const pitch = is3d.value ? TILTED_PITCH : 0;
      if (wanted) {
        map.jumpTo({ ...wanted, pitch: wanted.pitch || pitch });
      } else if (place !== framed) {
        map.jumpTo({ pitch });
        frameCity(false);
      }
      [framed, wantedView.value] = [place, undefined];
    });
  });
  effect(() => {
    if (is3d.value !== map.getPitch() > 0) map.easeTo(is3d.value ? { pitch: TILTED_PITCH } : { pitch: 0, bearing: 0 });
  });
}

function keepLayers(map: MapLibre): void {
  effect(() => {
    const { layers } = styleOf({ scheme: scheme.value, is3d: is3d.value, hasTerrain: hasTerrain.value });
    // The sources stay as they are, with their tiles and data.
    map.setStyle({ ...map.getStyle(), layers });
  });
  effect(() => {
    if (!opening.value) return;
    forgetValues();
    if (hasTerrain.value) map.refreshTiles(TERRAIN_SOURCE);
  });

  let isSurveyed = false;
  map.on("sourcedata", (event) => (isSurveyed &&= event.sourceId !== SOURCE));
  map.on("idle", () => {
    if (!isSurveyed) surveyTiles(map);
    isSurveyed = true;
  });
  effect(() => {
    if (colouring.value) untracked(() => surveyTiles(map));
  });
}
