// Files in and out, and whole cities.
import { signal } from "@preact/signals";
import type { InferSummary } from "#proto/buildings";
import type { Layer } from "#proto/city";
import { Format, type Progress } from "#proto/files";
import { Content, type ImportSummary } from "#proto/service";
import { view, wantedView } from "./address";
import { api, collect, newRequestId } from "./api";
import { isAccepted } from "./editing";
import { ask, count, task, tell } from "./notices";
import { closeDeleted, listCities, open, opening } from "./session";
import { at, author, cities, city, head, revision } from "./state";

/** A request holds 64 MiB in all. */
const MOST_BYTES = 63 << 20;
const SIDECAR = /\.(dbf|prj|cpg|shx|pgw|tfw|wld)$/i;

export async function contents(files: File[]): Promise<{ name: string; data: Uint8Array }[]> {
  if (files.reduce((sum, file) => sum + file.size, 0) > MOST_BYTES) {
    throw new Error("That is over 63 MiB, too much for the browser. Use the platbook command for it.");
  }
  const ordered = files.toSorted((a, b) => Number(SIDECAR.test(a.name)) - Number(SIDECAR.test(b.name)));
  return Promise.all(
    ordered.map(async (file) => ({ name: file.name, data: new Uint8Array(await file.arrayBuffer()) })),
  );
}

/** Asks until the name is a plain one that no city has. */
export async function askNewName(
  title: string,
  text: string,
  action: string,
  suggestion: string,
): Promise<string | undefined> {
  await listCities();
  let value = suggestion.replace(/[^\p{L}\p{N}_.-]+/gu, "-");
  for (let number = 2, stem = value; cities.value.includes(value); number++) value = `${stem}-${number}`;
  for (;;) {
    const name = (await ask({ title, text, action, input: { label: "City name", value } }))?.trim();
    if (name === undefined) return undefined;
    // Someone else may have taken it meanwhile.
    await listCities();
    if (cities.value.includes(name)) text = `There is already a city named ${name}. Choose another name.`;
    else if (/^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,63}$/u.test(name)) return name;
    else text = "Use letters, digits, dots, hyphens and underscores, without spaces.";
    value = name;
  }
}

export async function createCity(): Promise<void> {
  const name = await askNewName(
    "New city",
    "It starts as an empty plane, and is saved with its first road.",
    "Create",
    "town",
  );
  if (name) open(name);
}

export async function forkCity(): Promise<void> {
  const request = { city: city.value, at: at.value, author: author.value };
  const text = `The fork shares the history of ${city.value} up to revision ${revision.value}, and then goes its own way.`;
  const name = await askNewName("Fork", text, "Fork", `${city.value}-fork`);
  if (!name) return;
  await api.fork({ ...request, name });
  open(name);
  wantedView.value = view.value;
}

export async function deleteCity(): Promise<void> {
  const name = city.value;
  const text = `This removes ${name} and its whole history for everyone, and cannot be undone. Its forks are kept.`;
  const input = { label: "Type the city's name to confirm", value: "" };
  const typed = await ask({ title: "Delete city", text, action: "Delete", input });
  if (typed === undefined) return;
  if (typed.trim() !== name) return tell(`That is not the name of ${name}, so it was not deleted.`, true);
  const { warning } = await api.delete({ city: name });
  await closeDeleted(name);
  if (warning) tell(`Note: ${warning}.`);
}

const CONTENTS: [Content, string][] = [
  [Content.ROADS, "Roads"],
  [Content.WATER, "Water, which lots keep off"],
  [Content.RAILWAY, "Railways, which lots keep off"],
  [Content.PARK, "Parks"],
  [Content.PARCELS, "An existing cadastre"],
  [Content.ATTRIBUTES, "A table of attributes by parcel ID"],
];

export async function importFiles(chosen: File[]): Promise<void> {
  const files = await contents(chosen);
  const main = files[0]?.name;
  if (main === undefined) return;
  const isEmpty = opening.value > 0 && !head.value?.roads;
  const text = `It goes into this city. Name one that exists, such as ${city.value || "one in the list"}, to add to that.`;
  const kinds = CONTENTS.map(([content, label]): [string, string] => [String(content), label]);
  const choice = { label: "The file holds", options: kinds, value: signal(String(Content.ROADS)) };
  const value = main.replace(/\..*/, "").replace(/[^\p{L}\p{N}_-]+/gu, "-");
  const name = isEmpty
    ? city.value
    : (
        await ask({ title: `Import ${main}`, text, action: "Import", input: { label: "City name", value }, choice })
      )?.trim();
  if (!name) return;
  const options = { author: author.value, requestId: newRequestId(), message: main.slice(0, 200) };
  const send = (dryRun: boolean): Promise<ImportSummary | undefined> => {
    const header = { content: Number(choice.value.value), city: name, options: { ...options, dryRun } };
    return summaryOf<ImportSummary>(`Importing ${main}`, api.importFile({ header, files }));
  };
  await listCities();
  if (cities.value.includes(name) && !(await isAccepted((await send(true))?.result))) return;
  const { roads, parcels } = (await send(false))?.result?.commit ?? {};
  const [added, changed] = [parcels?.added ?? 0n, parcels?.changed ?? 0n];
  tell(
    roads?.added
      ? `${main} gave ${count(roads.added, "road")} and ${count(added, "parcel")}.`
      : `${main} made or changed ${count(added + changed, "parcel")}.`,
  );
  open(name);
}

type Part<Summary> =
  { case: "progress"; value: Progress } | { case: "summary"; value: Summary } | { case: "chunk" | undefined };

/** Shows a call's progress until it ends. */
async function summaryOf<Summary>(
  text: string,
  responses: AsyncIterable<{ part: Part<Summary> }>,
): Promise<Summary | undefined> {
  let summary: Summary | undefined;
  task.value = { text };
  try {
    for await (const { part } of responses) {
      if (part.case === "progress") {
        const { stage, done, total } = part.value;
        task.value = { text: `${text}: ${stage}`, share: total ? Number(done) / Number(total) : undefined };
      } else if (part.case === "summary") {
        summary = part.value;
      }
    }
  } finally {
    task.value = undefined;
  }
  return summary;
}

export async function importLayer(layer: Layer, chosen: File[]): Promise<void> {
  const options = { author: author.value, requestId: newRequestId() };
  const request = { city: city.value, layer, options, files: await contents(chosen) };
  task.value = { text: "Importing the layer" };
  try {
    const { least, most } = await api.importLayer(request);
    tell(`The layer runs from ${least.toFixed(1)} to ${most.toFixed(1)}.`);
  } finally {
    task.value = undefined;
  }
}

export async function infer(chosen: File[]): Promise<void> {
  const options = { author: author.value, requestId: newRequestId() };
  const request = { city: city.value, files: await contents(chosen) };
  const send = (dryRun: boolean): Promise<InferSummary | undefined> =>
    summaryOf<InferSummary>("Matching buildings", api.infer({ ...request, options: { ...options, dryRun } }));
  if (!(await isAccepted((await send(true))?.result))) return;
  const { generated, real } = (await send(false)) ?? {};
  const against = real ? `, against ${count(Math.round(real.count), "real one")}` : "";
  tell(`That gave ${count(generated?.count ?? 0, "building")}${against}.`);
}

export const DOWNLOADS = [
  { ending: "geojson", label: "Everything, as GeoJSON", format: Format.GEOJSON },
  { ending: "gpkg", label: "Everything, as a GeoPackage", format: Format.GEOPACKAGE },
  { ending: "fgb", label: "Everything, as FlatGeobuf", format: Format.FLATGEOBUF },
  { ending: "csv", label: "Everything, as CSV", format: Format.CSV },
  { ending: "glb", label: "A 3D model, as glTF", format: Format.GLB },
  { ending: "obj", label: "A 3D model, as OBJ", format: Format.OBJ },
  { ending: "city.json", label: "A 3D model, as CityJSON", format: Format.CITYJSON },
  { ending: "png", label: "A map, as PNG", format: Format.PNG },
  { ending: "svg", label: "A map, as SVG", format: Format.SVG },
  { ending: "gif", label: "Its history, as a GIF", format: Format.GIF },
];

export async function download({ ending, format }: (typeof DOWNLOADS)[number]): Promise<void> {
  const [request, name] = [{ city: city.value, at: at.value }, `${city.value}-${revision.value}.${ending}`];
  const controller = new AbortController();
  task.value = { text: `Writing ${name}`, cancel: () => controller.abort() };
  try {
    const chunks = await collect(
      api[[Format.PNG, Format.SVG, Format.GIF].includes(format) ? "render" : "export"](
        { ...request, format },
        controller,
      ),
    );
    chunks.filter((chunk) => chunk.warning).forEach((chunk) => tell(`Note: ${chunk.warning}.`));
    save(
      name,
      chunks.map((chunk) => new Uint8Array(chunk.data)),
    );
  } finally {
    task.value = undefined;
  }
}

export function save(name: string, parts: BlobPart[]): void {
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(new Blob(parts)),
    download: name,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
