// The city's park rule files, and the draft of the one that is being edited.
import { computed, effect, signal } from "@preact/signals";
import type { ParkRules } from "#proto/service";
import { api, collect } from "./api";
import type { Op } from "./editing";
import { asyncEffect } from "./session";
import { at, city, revision } from "./state";

export const ruleFiles = signal<ParkRules[]>([]);
export const ruleOptions = computed(() => ruleFiles.value.map(({ name }): [string, string] => [name, name]));
/**
 * The rule file in the editor. It is `undefined` until the user chooses or changes a file, so that the panel follows
 * the selected parcel. `text` and `seen` (the revision at which typing began) are set only while the text differs from
 * the stored file.
 */
export const draft = signal<{ name: string; text?: string; seen?: number } | undefined>(undefined);

export function storedRules(name: string): string | undefined {
  return ruleFiles.value.find((file) => file.name === name)?.text;
}

city.subscribe(() => (draft.value = undefined));
effect(() => {
  const { name = "", text } = draft.value ?? {};
  if (text !== undefined && text === storedRules(name)) draft.value = { name };
});

asyncEffect(async (signal) => {
  const request = { city: city.value, at: at.value };
  const found = revision.value > 0 ? await collect(api.listParkRules(request, { signal })) : [];
  if (JSON.stringify(found) !== JSON.stringify(ruleFiles.peek())) ruleFiles.value = found;
});

/** Returns the operation that makes a parcel a park or, if `rules` is empty, turns it back into building land. */
export function parkOp(parcel: string, rules: string): Op {
  const target = { case: "parcel", value: parcel } as const;
  return rules ? { case: "setPark", value: { target, rules } } : { case: "clearPark", value: { target } };
}
