// The editor's shared state. `session.ts` synchronises it with the server, and `url.ts` with the URL.
import { computed, effect, signal } from "@preact/signals";
import type { Entity, Period } from "#proto/city";
import type { Commit } from "#proto/history";
import type { Stats } from "#proto/service";
import type { Xy } from "./plane";

export const city = signal("");
export const cities = signal<string[]>([]);
/** The statistics of the latest revision, or `undefined` if the city has no commits yet. */
export const head = signal<Stats | undefined>(undefined);
export const periods = signal<Period[]>([]);
/** The commits loaded so far, newest first. */
export const commits = signal<Commit[]>([]);
/** The earlier revision being displayed, or `undefined` to follow the latest. */
export const pastRevision = signal<number | undefined>(undefined);

export const latest = computed(() => Number(head.value?.revision ?? 0));
export const isEmpty = computed(() => !head.value?.roads && !head.value?.buildings && !head.value?.parcels);
export const revision = computed(() => pastRevision.value ?? latest.value);
export const isLive = computed(() => pastRevision.value === undefined);
export const at = computed(() => atRevision(revision.value));

export function atRevision(number: number): { at: { case: "revision"; value: bigint } } {
  return { at: { case: "revision", value: BigInt(number) } };
}

export type Tool = "select" | "draw" | "area" | "split" | "boundary" | "paint" | "building" | "redraw" | "develop";
export const tool = signal<Tool>("select");
export const drawing = signal({ width: 8, level: 1 });
/** The selection, which is either one entity or several parcels. */
export const selected = signal<Entity[]>([]);
/** The nodes that the area tool has selected. */
export const area = signal<Map<string, Xy>>(new Map());

export type Panel = "inspect" | "history" | "grow" | "parks";
export const panel = signal<Panel>("inspect");

/**
 * The field to colour by: `role`, `area`, `period`, `type`, `height` or `attributes.KEY`. An empty string selects the
 * default for the city.
 */
export const chosenColouring = signal("");
export const colouring = computed(() => chosenColouring.value || (periods.value.length > 0 ? "period" : "role"));
export const is3d = signal(false);
export const showsChanges = signal(false);
/** The revision to compare with when showing changes, or `undefined` for the previous revision. */
export const baseline = signal<number | undefined>(undefined);

const AUTHOR_KEY = "platbook.author";
export const author = signal(localStorage.getItem(AUTHOR_KEY) ?? `Guest ${100 + Math.floor(900 * Math.random())}`);
effect(() => localStorage.setItem(AUTHOR_KEY, author.value));
