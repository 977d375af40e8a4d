// The city's park rules, and the file that is being edited.
import { computed, effect, signal } from "@preact/signals";
import type { ParkRules } from "#proto/service";
import { api, collect } from "./api";
import type { Op } from "./editing";
import { whenever } from "./session";
import { at, city, revision } from "./state";

export const ruleFiles = signal<ParkRules[]>([]);
export const ruleOptions = computed(() => ruleFiles.value.map(({ name }): [string, string] => [name, name]));
/**
 * `undefined` until the user chooses or changes one, so that the panel follows the selection.
 * It has a text, and the revision at which typing began, only while that differs from what is stored.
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

whenever(async (signal) => {
  const request = { city: city.value, at: at.value };
  const found = revision.value > 0 ? await collect(api.listParkRules(request, { signal })) : [];
  if (JSON.stringify(found) !== JSON.stringify(ruleFiles.peek())) ruleFiles.value = found;
});

/** With no rules, the parcel is built on again. */
export function parkOp(parcel: string, rules: string): Op {
  const target = { case: "parcel", value: parcel } as const;
  return rules ? { case: "setPark", value: { target, rules } } : { case: "clearPark", value: { target } };
}
