// The URL holds the city, the revision and the view, so that a link shows what its sender saw.
import { effect, signal } from "@preact/signals";
import { open, opening, travel } from "./session";
import { chosenColouring, city, is3d, past } from "./state";

export interface View {
  center: [number, number];
  zoom: number;
  bearing: number;
  pitch: number;
}

export const view = signal<View | undefined>(undefined);
/** The view that the URL asked for, until the map has taken it. */
export const wantedView = signal<View | undefined>(undefined);

/** Returns whether the URL names a city. */
export function readAddress(): boolean {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [zoom, lat, lon, bearing = 0, pitch = 0] = fields.get("view")?.split("/").map(Number) ?? [];
  const isSound =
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
  else travel(shown);
  [chosenColouring.value, is3d.value] = [fields.get("colour") ?? "", fields.has("3d")];
  // Last, because the map takes its tilt from `is3d`.
  wantedView.value = isSound ? { center: [lon, lat], zoom, bearing, pitch } : undefined;
  return name !== "";
}

export function keepAddress(): void {
  addEventListener("hashchange", readAddress);
  effect(() => {
    if (!opening.value) return;
    const fields = [`city=${encodeURIComponent(city.value)}`];
    if (past.value !== undefined) fields.push(`at=${past.value}`);
    const shown = wantedView.value ?? view.value;
    if (shown) {
      const { zoom, center, bearing, pitch } = shown;
      const angles = bearing || pitch ? [bearing.toFixed(0), pitch.toFixed(0)] : [];
      fields.push(`view=${[zoom.toFixed(2), center[1].toFixed(7), center[0].toFixed(7), ...angles].join("/")}`);
    }
    if (chosenColouring.value) fields.push(`colour=${encodeURIComponent(chosenColouring.value)}`);
    if (is3d.value) fields.push("3d");
    document.title = `${city.value} · Platbook`;
    // Browsers refuse rapid changes, as when a slider is dragged.
    const timer = setTimeout(() => history.replaceState(null, "", `#${fields.join("&")}`), 150);
    return () => clearTimeout(timer);
  });
}
