// The timeline that is being edited, and growing by it. The server checks it, so it is only loosely typed.
import { computed, signal } from "@preact/signals";
import { type TomlTable, type TomlValue, parse, stringify } from "smol-toml";
import { api, explain, isCancellation, pause } from "./api";
import { contents } from "./files";
import { frameCity } from "./map/view";
import { count, task, tell } from "./notices";
import { open, opening, travel, whenever } from "./session";
import { author, city, head, latest } from "./state";

export const EXAMPLES = ["market-town", "village", "valley"];

/** Time for the last commit of a growth to reach the map. */
const CATCH_UP_MS = 800;

export const text = signal("");
export const terrainFiles = signal<File[]>([]);
export const problem = signal("");

/** `undefined` while the text is not TOML. */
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

/** As on the server, one item counts as a list, and a building type may be just its name. */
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

/** A period may extend only itself and those before it, so `extends` follows a change of name or order. */
export function setPeriods(periods: TomlTable[], renamed?: [TomlValue | undefined, string]): void {
  const mended = periods.map((period, index) => {
    const known: (TomlValue | undefined)[] = ["existing", ...periods.slice(0, index + 1).map(({ name }) => name)];
    const names = [period.extends ?? []].flat().map((name) => (renamed && name === renamed[0] ? renamed[1] : name));
    const kept = names.filter((name) => known.includes(name));
    return withField(period, "extends", kept.length === names.length && kept.length > 0 ? kept : undefined);
  });
  setField("period", mended);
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
    for await (const step of api.grow({ ...request, terrain: await contents(terrainFiles.value) }, controller)) {
      if (commits++ === 0) {
        if (name === city.value) travel(undefined);
        else open(name);
      }
      const { period, firstYear, lastYear, commit } = step;
      task.value = {
        text: `Growing ${period}, ${commit?.year}`,
        share: ((commit?.year ?? 0) - firstYear + 1) / (lastYear - firstYear + 1),
        cancel,
      };
      step.warnings.forEach((warning) => tell(`Note: ${warning}.`));
      unbuilt += Number(step.unbuilt);
    }
    if (commits === 0)
      problem.value = `${name} is in the year ${head.value?.year}, at or past this timeline's end. Add a period, or grow a new city.`;
    if (unbuilt > 0) tell(`${count(unbuilt, "road")} found no room.`);
  } catch (error) {
    if (isCancellation(error)) tell("Growth has stopped. Grow again to carry on.");
    else problem.value = explain(error);
  } finally {
    task.value = undefined;
  }
  if (commits > 0) {
    await pause(CATCH_UP_MS);
    frameCity();
  }
}

/** The last timeline that a city brought. */
let brought = "";

// A city brings its own timeline. One without, or a fork with the same, keeps what is in the editor.
whenever(async (signal) => {
  const stored =
    opening.value && latest.peek() > 0 ? await api.getTimeline({ city: city.peek() }, { signal }) : undefined;
  if (!stored?.text || stored.text === brought) return;
  [text.value, problem.value, brought] = [stored.text, "", stored.text];
});
