// Keeps the state in step with the open city.
import { Code } from "@connectrpc/connect";
import { batch, computed, effect, signal } from "@preact/signals";
import type { MessageInitShape } from "@bufbuild/protobuf";
import { type Entity, Kind } from "#proto/city";
import type { Commit } from "#proto/history";
import type { SelectionSchema } from "#proto/service";
import { api, collect, hasCode, isOffline, isTransient, pause, persistently } from "./api";
import { run, tell } from "./notices";
import { type Extent, type Xy, extentOf, fromBox, points, toBox } from "./plane";
import {
  area,
  at,
  atRevision,
  baseline,
  chosenColouring,
  isLive,
  cities,
  city,
  commits,
  head,
  latest,
  past,
  periods,
  revision,
  selected,
  tool,
} from "./state";

const COMMITS_PER_PAGE = 100;
const NEW_CITY_POLL_MS = 700;

/** The commits that have just arrived, and where they changed the map. They follow on from `after`. */
export const news = signal<{ after: number; commits: Commit[]; regions: Extent[] } | undefined>(undefined);
/** Counts the times that the open city has been loaded afresh. Zero while it loads. */
export const opening = signal(0);
/** The year of the revision on show. */
export const shownYear = signal<number | undefined>(undefined);
/** The runs of `whenever` that have not ended. */
export const reading = signal(0);

let session = new AbortController();
let openings = 0;
/** Counts the moves in time, so that a slow answer cannot overrule a later one. */
let [travels, lastTravel] = [0, 0];

export async function listCities(): Promise<void> {
  cities.value = (await persistently(() => api.listCities({}))).cities.map((entry) => entry.name);
}

export function open(name: string, shown?: number): void {
  session.abort();
  session = new AbortController();
  batch(() => {
    [city.value, head.value, past.value, baseline.value] = [name, undefined, undefined, undefined];
    [periods.value, commits.value, selected.value, area.value] = [[], [], [], new Map<string, Xy>()];
    [tool.value, news.value, opening.value, chosenColouring.value] = ["select", undefined, 0, ""];
  });
  if (name) run(follow(name, shown, session.signal));
}

export function travel(to: number | undefined): void {
  lastTravel = ++travels;
  show(to);
}

function show(to: number | undefined): void {
  past.value = to === undefined || to >= latest.value ? undefined : Math.max(0, to);
}

export async function travelToYear(year: number): Promise<void> {
  const asked = ++travels;
  const stats = await api.getStats({ city: city.value, at: { at: { case: "year", value: year } } }, session);
  if (asked < lastTravel) return;
  lastTravel = asked;
  show(Number(stats.revision));
}

export async function find(
  selection: MessageInitShape<typeof SelectionSchema>,
  signal?: AbortSignal,
): Promise<Entity[]> {
  if (revision.peek() === 0) return [];
  const request = { city: city.peek(), at: at.peek(), selection, surveys: selection.box === undefined };
  const responses = await persistently(() => collect(api.query(request, { signal })), signal);
  return responses.flatMap((response) => response.entities);
}

export async function loadOlderCommits(): Promise<void> {
  const before = Number(commits.value.at(-1)?.revision ?? latest.value + 1) - 1;
  const older = await collect(
    api.log({ city: city.value, at: atRevision(before), limit: BigInt(COMMITS_PER_PAGE) }, session),
  );
  if (commits.value.at(-1)?.revision === BigInt(before + 1)) commits.value = [...commits.value, ...older];
}

async function follow(name: string, shown: number | undefined, signal: AbortSignal): Promise<void> {
  let stats = await existing(name, signal);
  const isNew = stats === undefined;
  if (isNew) opening.value = ++openings;
  while (stats === undefined) {
    await pause(NEW_CITY_POLL_MS);
    stats = await existing(name, signal);
  }
  const request = { city: name, at: atRevision(Number(stats.revision)) };
  const [timeline, log] = await persistently(
    () =>
      Promise.all([
        api.getTimeline(request, { signal }),
        collect(api.log({ ...request, limit: BigInt(COMMITS_PER_PAGE) }, { signal })),
      ]),
    signal,
  );
  batch(() => {
    [head.value, periods.value, commits.value] = [stats, timeline.periods, log];
    travel(shown);
    if (!isNew) opening.value = ++openings;
  });
  run(listCities());
  try {
    await watch(name, stats.incarnation, Number(stats.revision), signal);
  } catch (error) {
    if (!hasCode(error, Code.NotFound)) throw error;
    await closeDeleted(name);
  }
}

/** Leaves a city that has been deleted, so that the next edit cannot create it again by accident. */
export async function closeDeleted(name: string): Promise<void> {
  if (city.value === name) {
    open("");
    // Otherwise a reload would open it as a new city.
    history.replaceState(null, "", location.pathname);
    document.title = "Platbook";
  }
  tell(`The city ${name} has been deleted.`);
  await listCities();
}

async function existing(name: string, signal: AbortSignal): Promise<typeof head.value> {
  try {
    return await persistently(() => api.getStats({ city: name }, { signal }), signal);
  } catch (error) {
    if (hasCode(error, Code.NotFound)) return undefined;
    throw error;
  }
}

/** After a break, resumes from the last commit that it saw. Commits that come in a rush are shown together. */
async function watch(name: string, incarnation: bigint, seen: number, signal: AbortSignal): Promise<void> {
  let waiting: { commit: Commit; regions: Extent[] }[] = [];
  let isPublishing = false;
  const publish = async (): Promise<void> => {
    isPublishing = true;
    try {
      while (waiting.length > 0) {
        const arrived = waiting;
        waiting = [];
        const request = { city: name, at: atRevision(Number(arrived.at(-1)?.commit.revision)) };
        const [stats, timeline] = await persistently(
          () => Promise.all([api.getStats(request, { signal }), api.getTimeline(request, { signal })]),
          signal,
        );
        batch(() => {
          const added = arrived.map((entry) => entry.commit);
          news.value = { after: latest.value, commits: added, regions: arrived.flatMap((entry) => entry.regions) };
          [head.value, commits.value] = [stats, [...added.toReversed(), ...commits.value]];
          const names = (list: typeof periods.value): string => list.map((period) => period.name).join("\n");
          if (names(timeline.periods) !== names(periods.value)) periods.value = timeline.periods;
        });
      }
    } finally {
      isPublishing = false;
    }
  };

  for (;;) {
    const hidden = await inView(signal);
    try {
      for await (const { commit, regions } of api.watch(
        { city: name, incarnation, after: atRevision(seen), regionsOnly: true },
        { signal: hidden },
      )) {
        if (commit === undefined) continue;
        seen = Number(commit.revision);
        waiting.push({ commit, regions: regions.map(fromBox) });
        if (!isPublishing) run(publish());
      }
    } catch (error) {
      if (hidden.aborted && !signal.aborted) continue;
      if (!isTransient(error) && !hasCode(error, Code.Internal)) throw error;
    }
    isOffline.value = true;
    await pause(NEW_CITY_POLL_MS);
    await existing(name, signal);
  }
}

/**
 * Waits until the tab is on show, and tells when it is hidden or `signal` aborts.
 * Over plain HTTP, all tabs share six connections.
 */
async function inView(signal: AbortSignal): Promise<AbortSignal> {
  const onChange = (listener: () => void): void =>
    document.addEventListener("visibilitychange", listener, { once: true, signal });
  while (document.hidden) await new Promise<void>(onChange);
  const hidden = new AbortController();
  onChange(() => hidden.abort());
  signal.throwIfAborted();
  signal.addEventListener("abort", () => hidden.abort(), { signal: hidden.signal });
  return hidden.signal;
}

/** Runs work whenever the signals that it reads before its first wait change, and cancels the run before. */
export function whenever(work: (signal: AbortSignal) => Promise<void>): () => void {
  return effect(() => {
    const controller = new AbortController();
    reading.value = reading.peek() + 1;
    run(work(controller.signal).finally(() => (reading.value -= 1)));
    return () => controller.abort();
  });
}

/** A lot of the same block where a parcel was, so that the block's style stays at hand while it is tuned. */
async function standIn({ kind }: Entity, signal: AbortSignal): Promise<Entity[]> {
  if (kind.case !== "parcel") return [];
  const near = await find({ kinds: [Kind.PARCEL], box: toBox(extentOf(points(kind.value.polygon?.rings[0]))) }, signal);
  return near
    .filter((other) => other.kind.case === "parcel" && other.kind.value.block === kind.value.block)
    .slice(0, 1);
}

// The selection is read again for each revision, and loses what is gone.
const selectedIds = computed(() => selected.value.map((entity) => entity.id).join());
whenever(async (signal) => {
  const ids = selectedIds.value.split(",");
  if (revision.value === 0 || !selectedIds.value) return;
  const found = await find({ ids }, signal);
  const [only, second] = selected.peek();
  const [isGone, focus] = [found.length === 0 && !second && isLive.peek(), document.activeElement];
  const kept =
    isGone && only && focus?.closest("aside .style")
      ? await standIn(only, signal)
      : ids.flatMap((id) => found.filter((entity) => entity.id === id));
  if (signal.aborted) return;
  if (
    kept.length === 0 &&
    isGone &&
    focus instanceof HTMLInputElement &&
    focus.closest("aside") &&
    focus.type === "text" &&
    focus.value
  ) {
    tell(`What you were typing in is gone from the city. You had typed “${focus.value}”.`, true);
  }
  selected.value = kept;
});

whenever(async (signal) => {
  const shown = revision.value;
  const known = commits.peek().find((commit) => Number(commit.revision) === shown);
  const commit =
    known ?? (shown > 0 ? await api.getStats({ city: city.peek(), at: atRevision(shown) }, { signal }) : undefined);
  shownYear.value = commit?.year;
});
