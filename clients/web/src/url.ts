// Stores the city, the revision and the map view in the URL, so that a shared link opens the same view.
import { effect, signal } from "@preact/signals";
import { open, loadId, goToRevision } from "./session";
import { chosenColouring, city, is3d, pastRevision } from "./state";

export interface View {
  center: [number, number];
  zoom: number;
  bearing: number;
  pitch: number;
}

export const view = signal<View | undefined>(undefined);
/** The view requested by the URL. It is cleared once the map has applied it. */
export const requestedView = signal<View | undefined>(undefined);

/** Applies the URL to the editor's state, and returns whether the URL names a city. */
export function readUrl(): boolean {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [zoom, lat, lon, bearing = 0, pitch = 0] = fields.get("view")?.split("/").map(Number) ?? [];
  const isValid =
    zoom !== undefined &&
    lat !== undefined &&
    lon !== undefined &&
    Number.isFinite(zoom + lon + bearing + pitch) &&
    Math.abs(lat) <= 90;
  const [name, shown] = [
    fields.get("city") ?? "",
    /^\d+$/.test(fields.get("at") ?? "") ? Number(fields.get("at")) : undefined,
  ];
  if (name !== city.value) open(name, shown);
  else goToRevision(shown);
  [chosenColouring.value, is3d.value] = [fields.get("colour") ?? "", fields.has("3d")];
  // This must be set last, because the map reads its tilt from `is3d` when it applies the view.
  requestedView.value = isValid ? { center: [lon, lat], zoom, bearing, pitch } : undefined;
  return name !== "";
}

export function syncUrl(): void {
  addEventListener("hashchange", readUrl);
  effect(() => {
    if (!loadId.value) return;
    const fields = [`city=${encodeURIComponent(city.value)}`];
    if (pastRevision.value !== undefined) fields.push(`at=${pastRevision.value}`);
    const shown = requestedView.value ?? view.value;
    if (shown) {
      const { zoom, center, bearing, pitch } = shown;
      const angles = bearing || pitch ? [bearing.toFixed(0), pitch.toFixed(0)] : [];
      fields.push(`view=${[zoom.toFixed(2), center[1].toFixed(7), center[0].toFixed(7), ...angles].join("/")}`);
    }
    if (chosenColouring.value) fields.push(`colour=${encodeURIComponent(chosenColouring.value)}`);
    if (is3d.value) fields.push("3d");
    document.title = `${city.value} · Platbook`;
    // Debounce the update, because browsers reject rapid history changes, such as those from dragging a slider.
    const timer = setTimeout(() => history.replaceState(null, "", `#${fields.join("&")}`), 150);
    return () => clearTimeout(timer);
  });
}
