// Downloads land acquisition schedules, which list the land and buildings that roads take.
import { signal } from "@preact/signals";
import { Format } from "#proto/files";
import { api } from "./api";
import type { Op } from "./editing";
import { ask } from "./notices";
import { saveStream } from "./saving";
import { at, atRevision, baseline, city, head, revision } from "./state";

const FORMATS = [
  { extension: "csv", label: "Table (CSV)", format: Format.CSV },
  { extension: "geojson", label: "Polygons (GeoJSON)", format: Format.GEOJSON },
  { extension: "gpkg", label: "Polygons (GeoPackage)", format: Format.GEOPACKAGE },
  { extension: "shp.zip", label: "Polygons (Shapefile)", format: Format.SHAPEFILE },
  { extension: "dxf", label: "CAD drawing (DXF)", format: Format.DXF },
];

/** Saves the schedule of an edit that has not been committed. */
export function downloadProposedSchedule(name: string, ops: Op[]): Promise<void> {
  const diff = { city: name, takings: true, ops: ops.map((op) => ({ op })) };
  return saveStream(`${name}-schedule-proposed.csv`, (call) => api.exportDiff({ diff, format: Format.CSV }, call));
}

/** Returns the revision that the user is comparing with, or else the start of the fork, or else the previous one. */
function suggestedStart(): number {
  const forkedAt = head.value?.parent ? Number(head.value.parentRevision) : Infinity;
  return baseline.value ?? Math.max(0, Math.min(forkedAt, revision.value - 1));
}

/** Asks where the schedule starts, and saves it up to the displayed revision. */
export async function downloadSchedule(): Promise<void> {
  const [name, to, last, chosen] = [city.value, at.value, revision.value, signal("csv")];
  const fork = head.value?.parent ? ` This fork began at revision ${head.value.parentRevision}.` : "";
  const answer = await ask({
    title: "Land acquisition schedule",
    text: `The schedule lists the land and buildings that were taken between an earlier revision and revision ${last}.${fork}`,
    action: "Save",
    input: { label: "Earlier revision or tag", value: String(suggestedStart()) },
    choice: { label: "Format", options: FORMATS.map(({ extension, label }) => [extension, label]), value: chosen },
  });
  const start = answer?.trim();
  if (!start) return;
  const from = /^\d{1,15}$/.test(start) ? atRevision(Number(start)) : { at: { case: "tag" as const, value: start } };
  const format = FORMATS.find(({ extension }) => extension === chosen.value)?.format;
  await saveStream(`${name}-schedule-${start}-${last}.${chosen.value}`, (call) =>
    api.exportDiff({ diff: { city: name, from, to, takings: true }, format }, call),
  );
}
