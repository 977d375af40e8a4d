// Creates the MapLibre map, and keeps its camera and layers synchronised with the editor's state.
import { computed, effect, signal, untracked } from "@preact/signals";
import { Map as MapLibre, NavigationControl, ScaleControl, setWorkerUrl } from "maplibre-gl";
import { view, requestedView } from "../url";
import { isOffline } from "../api";
import { notify } from "../notices";
import { type Extent, fromBox } from "../plane";
import { loadId, pendingReads } from "../session";
import { colouring, head, is3d, revision } from "../state";
import { attachTools } from "../tools/pointer";
import { forgetValues, scheme, scanTiles } from "./colouring";
import { definition, extentOnMap } from "./frame";
import { syncNetwork } from "./network";
import { syncOverlays } from "./overlays";
import { styleOf } from "./style";
import { SOURCE, TERRAIN_SOURCE, syncTiles } from "./tiles";

const TILTED_PITCH = 55;
const EMPTY_CITY: Extent = [-300, -200, 300, 200];

const isDrawn = signal(false);
/** Whether everything on the map has been loaded and drawn, and is ready to be picked. */
export const isSettled = computed(() => isDrawn.value && pendingReads.value === 0);
const hasTerrain = computed(() => head.value?.terrain !== undefined);

let map: MapLibre | undefined;

export function zoomToExtent(extent: Extent, animate = true): void {
  const padding = { top: 50, right: 50, bottom: 100, left: 80 };
  map?.fitBounds(extentOnMap(extent), {
    padding: map.getCanvas().clientWidth > 500 ? padding : 10,
    maxZoom: 17.5,
    animate,
    duration: 600,
  });
}

export function zoomToCity(animate = true): void {
  const bounds = head.peek()?.bounds;
  zoomToExtent(bounds ? fromBox(bounds) : EMPTY_CITY, animate);
}

export function createMap(container: HTMLElement): void {
  setWorkerUrl("worker.js");
  const style = styleOf({ scheme: scheme.value, is3d: is3d.value, hasTerrain: false });
  // The tile cache is disabled, so that a tile from before a commit cannot reappear when it comes back into view.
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
      notify(`The map could not be drawn: ${error.message}`, true);
  });
  // The `load` event is not used because it waits for the initial tiles of the whole world, and clicks would be lost in
  // the meantime.
  created.once("style.load", () => {
    syncCamera(created);
    syncLayers(created);
    syncTiles(created);
    syncNetwork(created);
    syncOverlays(created);
    attachTools(created);
    trackDrawing(created);
  });
}

function trackDrawing(map: MapLibre): void {
  map.on("dataloading", () => (isDrawn.value = false));
  // Check `loaded()`, because an earlier listener may have just changed the colours.
  map.on("idle", () => (isDrawn.value = map.loaded()));
  // Refetched tiles raise no event until they arrive, so mark the map as not drawn here.
  for (const shown of [loadId, revision]) {
    shown.subscribe(() => {
      isDrawn.value = false;
      map.triggerRepaint();
    });
  }
}

function syncCamera(map: MapLibre): void {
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
    if (!loadId.value) return;
    const [wanted, place] = [requestedView.value, `${loadId.value} ${definition.value}`];
    untracked(() => {
      // A jump cancels any tilt animation in progress, so it must set the pitch too.
      const pitch = is3d.value ? TILTED_PITCH : 0;
      if (wanted) {
        map.jumpTo({ ...wanted, pitch: wanted.pitch || pitch });
      } else if (place !== framed) {
        map.jumpTo({ pitch });
        zoomToCity(false);
      }
      [framed, requestedView.value] = [place, undefined];
    });
  });
  effect(() => {
    if (is3d.value !== map.getPitch() > 0) map.easeTo(is3d.value ? { pitch: TILTED_PITCH } : { pitch: 0, bearing: 0 });
  });
}

function syncLayers(map: MapLibre): void {
  effect(() => {
    const { layers } = styleOf({ scheme: scheme.value, is3d: is3d.value, hasTerrain: hasTerrain.value });
    // Replace only the layers, so that the sources keep their tiles and data.
    map.setStyle({ ...map.getStyle(), layers });
  });
  effect(() => {
    if (!loadId.value) return;
    forgetValues();
    if (hasTerrain.value) map.refreshTiles(TERRAIN_SOURCE);
  });

  let isScanned = false;
  map.on("sourcedata", (event) => (isScanned &&= event.sourceId !== SOURCE));
  map.on("idle", () => {
    if (!isScanned) scanTiles(map);
    isScanned = true;
  });
  effect(() => {
    if (colouring.value) untracked(() => scanTiles(map));
  });
}
