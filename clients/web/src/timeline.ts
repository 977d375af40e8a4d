// The timeline being edited, and the call that grows a city from it. The server validates the timeline, so it is only
// loosely typed here.
import { computed, signal } from "@preact/signals";
import { type TomlTable, type TomlValue, parse, stringify } from "smol-toml";
import { api, errorMessage, isCancellation, pause } from "./api";
import { readFiles } from "./files";
import { zoomToCity } from "./map/view";
import { count, task, notify } from "./notices";
import { open, loadId, goToRevision, asyncEffect } from "./session";
import { notifyOfFallbacks } from "./sideEffects";
import { author, city, head, latest } from "./state";

export const EXAMPLES = ["market-town", "village", "valley"];

/** How long to wait after growth for the last commit to reach the map. */
const CATCH_UP_MS = 800;

export const text = signal("");
export const terrainFiles = signal<File[]>([]);
export const problem = signal("");

/** The parsed timeline, or `undefined` while the text is not valid TOML. */
export const timeline = computed((): TomlTable | undefined => {
  try {
    return parse(text.value);
  } catch {
    return undefined;
  }
});

export function isTable(value: TomlValue | undefined): value is TomlTable {
  return typeof value === "object" && !Array.isArray(value) && !(value instanceof Date);
}

/**
 * Reads a list of tables as the server does: a single item counts as a list, and a building type can be just a name.
 */
export function tables(value: TomlValue | undefined): TomlTable[] {
  return [value ?? []].flat().map((item) => (isTable(item) ? item : { name: item }));
}

export function withField(table: TomlTable, key: string, value: TomlValue | undefined): TomlTable {
  const others = Object.entries(table).filter(([other]) => other !== key);
  return value === undefined ? Object.fromEntries(others) : { ...table, [key]: value };
}

export function setField(key: string, value: TomlValue | undefined): void {
  [text.value, problem.value] = [stringify(withField(timeline.value ?? {}, key, value)), ""];
}

/**
 * Replaces the periods, and updates their `extends` fields after a rename or reordering. A period can extend only
 * itself and earlier periods.
 */
export function setPeriods(periods: TomlTable[], renamed?: [TomlValue | undefined, string]): void {
  const updated = periods.map((period, index) => {
    const known: (TomlValue | undefined)[] = ["existing", ...periods.slice(0, index + 1).map(({ name }) => name)];
    const names = [period.extends ?? []].flat().map((name) => (renamed && name === renamed[0] ? renamed[1] : name));
    const kept = names.filter((name) => known.includes(name));
    return withField(period, "extends", kept.length === names.length && kept.length > 0 ? kept : undefined);
  });
  setField("period", updated);
}

export async function loadExample(name: string): Promise<void> {
  const response = await fetch(`examples/${name}.toml`);
  if (!response.ok) throw new Error(await response.text());
  [text.value, problem.value] = [await response.text(), ""];
}

export async function grow(name: string): Promise<void> {
  const controller = new AbortController();
  const cancel = (): void => controller.abort();
  const request = {
    city: name,
    author: author.value,
    timeline: { name: "The timeline", data: new TextEncoder().encode(text.value) },
  };
  let [commits, unbuilt] = [0, 0];
  [problem.value, task.value] = ["", { text: "Growing", cancel }];
  try {
    for await (const step of api.grow({ ...request, terrain: await readFiles(terrainFiles.value) }, controller)) {
      if (commits++ === 0) {
        if (name === city.value) goToRevision(undefined);
        else open(name);
      }
      const { period, firstYear, lastYear, commit } = step;
      task.value = {
        text: `Growing ${period}, ${commit?.year}`,
        share: ((commit?.year ?? 0) - firstYear + 1) / (lastYear - firstYear + 1),
        cancel,
      };
      step.warnings.forEach((warning) => notify(`Note: ${warning}.`));
      notifyOfFallbacks(commit);
      unbuilt += Number(step.unbuilt);
    }
    if (commits === 0)
      problem.value = `${name} has reached the year ${head.value?.year}, which is at or after the end of this timeline. Add a period, or grow a new city.`;
    if (unbuilt > 0) notify(`${count(unbuilt, "road")} could not be placed for lack of space.`);
  } catch (error) {
    if (isCancellation(error)) notify("Growth was stopped. Grow the city again to resume.");
    else problem.value = errorMessage(error);
  } finally {
    task.value = undefined;
  }
  if (commits > 0) {
    await pause(CATCH_UP_MS);
    zoomToCity();
  }
}

/** The text of the timeline that was last loaded from a city. */
let lastLoadedText = "";

// Opening a city loads its stored timeline. The editor's text is kept if the city has no timeline, or has the same one
// as was last loaded, as a fork does.
asyncEffect(async (signal) => {
  const stored =
    loadId.value && latest.peek() > 0 ? await api.getTimeline({ city: city.peek() }, { signal }) : undefined;
  if (!stored?.text || stored.text === lastLoadedText) return;
  [text.value, problem.value, lastLoadedText] = [stored.text, "", stored.text];
});
