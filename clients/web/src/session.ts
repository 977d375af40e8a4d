// Loads the open city, and keeps the editor's state synchronised with the server.
import { Code } from "@connectrpc/connect";
import { batch, computed, effect, signal } from "@preact/signals";
import type { MessageInitShape } from "@bufbuild/protobuf";
import { type Entity, Kind } from "#proto/city";
import type { Commit } from "#proto/history";
import type { SelectionSchema } from "#proto/service";
import { api, collect, hasCode, isOffline, isTransient, pause, withRetries } from "./api";
import { run, notify } from "./notices";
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
  pastRevision,
  periods,
  revision,
  selected,
  tool,
} from "./state";

const COMMITS_PER_PAGE = 100;
const NEW_CITY_POLL_MS = 700;

/** The most recently received commits, and the regions of the map that they changed. They follow revision `after`. */
export const newCommits = signal<{ after: number; commits: Commit[]; regions: Extent[] } | undefined>(undefined);
/** A number that increases each time a city finishes loading. It is zero while a city is loading. */
export const loadId = signal(0);
/** The simulated year of the displayed revision. */
export const shownYear = signal<number | undefined>(undefined);
/** The number of `asyncEffect` runs that are still in progress. */
export const pendingReads = signal(0);

let session = new AbortController();
let loadCount = 0;
/** Sequence numbers for changes of the displayed revision, so that a slow response cannot override a later one. */
let [navigationCount, lastNavigation] = [0, 0];

export async function listCities(): Promise<void> {
  cities.value = (await withRetries(() => api.listCities({}))).cities.map((entry) => entry.name);
}

export function open(name: string, shown?: number): void {
  session.abort();
  session = new AbortController();
  batch(() => {
    [city.value, head.value, pastRevision.value, baseline.value] = [name, undefined, undefined, undefined];
    [periods.value, commits.value, selected.value, area.value] = [[], [], [], new Map<string, Xy>()];
    [tool.value, newCommits.value, loadId.value, chosenColouring.value] = ["select", undefined, 0, ""];
  });
  if (name) run(follow(name, shown, session.signal));
}

export function goToRevision(to: number | undefined): void {
  lastNavigation = ++navigationCount;
  show(to);
}

function show(to: number | undefined): void {
  pastRevision.value = to === undefined || to >= latest.value ? undefined : Math.max(0, to);
}

export async function goToYear(year: number): Promise<void> {
  const asked = ++navigationCount;
  const stats = await api.getStats({ city: city.value, at: { at: { case: "year", value: year } } }, session);
  if (asked < lastNavigation) return;
  lastNavigation = asked;
  show(Number(stats.revision));
}

export async function find(
  selection: MessageInitShape<typeof SelectionSchema>,
  signal?: AbortSignal,
): Promise<Entity[]> {
  if (revision.peek() === 0) return [];
  const request = { city: city.peek(), at: at.peek(), selection, surveys: selection.box === undefined };
  const responses = await withRetries(() => collect(api.query(request, { signal })), signal);
  return responses.flatMap((response) => response.entities);
}

export async function selectById(id: string): Promise<void> {
  selected.value = await find({ ids: [id] });
}

export async function loadOlderCommits(): Promise<void> {
  const before = Number(commits.value.at(-1)?.revision ?? latest.value + 1) - 1;
  const older = await collect(
    api.log({ city: city.value, at: atRevision(before), limit: BigInt(COMMITS_PER_PAGE) }, session),
  );
  if (commits.value.at(-1)?.revision === BigInt(before + 1)) commits.value = [...commits.value, ...older];
}

async function follow(name: string, shown: number | undefined, signal: AbortSignal): Promise<void> {
  let stats = await statsIfExists(name, signal);
  const isNew = stats === undefined;
  if (isNew) loadId.value = ++loadCount;
  while (stats === undefined) {
    await pause(NEW_CITY_POLL_MS);
    stats = await statsIfExists(name, signal);
  }
  const request = { city: name, at: atRevision(Number(stats.revision)) };
  const [timeline, log] = await withRetries(
    () =>
      Promise.all([
        api.getTimeline(request, { signal }),
        collect(api.log({ ...request, limit: BigInt(COMMITS_PER_PAGE) }, { signal })),
      ]),
    signal,
  );
  batch(() => {
    [head.value, periods.value, commits.value] = [stats, timeline.periods, log];
    goToRevision(shown);
    if (!isNew) loadId.value = ++loadCount;
  });
  run(listCities());
  try {
    await watch(name, stats.incarnation, Number(stats.revision), signal);
  } catch (error) {
    if (!hasCode(error, Code.NotFound)) throw error;
    await closeDeleted(name);
  }
}

/** Closes a city that has been deleted, so that the next edit cannot recreate it by accident. */
export async function closeDeleted(name: string): Promise<void> {
  if (city.value === name) {
    open("");
    // Clear the URL, because a reload would otherwise open the name as a new city.
    history.replaceState(null, "", location.pathname);
    document.title = "Platbook";
  }
  notify(`The city ${name} has been deleted.`);
  await listCities();
}

async function statsIfExists(name: string, signal: AbortSignal): Promise<typeof head.value> {
  try {
    return await withRetries(() => api.getStats({ city: name }, { signal }), signal);
  } catch (error) {
    if (hasCode(error, Code.NotFound)) return undefined;
    throw error;
  }
}

/**
 * Watches the city for commits. After a broken connection, it resumes from the last commit received. Commits that
 * arrive in quick succession are applied as one batch.
 */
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
        const [stats, timeline] = await withRetries(
          () => Promise.all([api.getStats(request, { signal }), api.getTimeline(request, { signal })]),
          signal,
        );
        batch(() => {
          const added = arrived.map((entry) => entry.commit);
          newCommits.value = {
            after: latest.value,
            commits: added,
            regions: arrived.flatMap((entry) => entry.regions),
          };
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
    const hidden = await whileVisible(signal);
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
    await statsIfExists(name, signal);
  }
}

/**
 * Waits until the tab is visible, and returns a signal that aborts when the tab is hidden or `signal` aborts. Hidden
 * tabs must release their connection, because over plain HTTP all tabs share a limit of six.
 */
async function whileVisible(signal: AbortSignal): Promise<AbortSignal> {
  const onChange = (listener: () => void): void =>
    document.addEventListener("visibilitychange", listener, { once: true, signal });
  while (document.hidden) await new Promise<void>(onChange);
  const hidden = new AbortController();
  onChange(() => hidden.abort());
  signal.throwIfAborted();
  signal.addEventListener("abort", () => hidden.abort(), { signal: hidden.signal });
  return hidden.signal;
}

/** Runs `work` again whenever a signal that it reads before its first `await` changes, and aborts the previous run. */
export function asyncEffect(work: (signal: AbortSignal) => Promise<void>): () => void {
  return effect(() => {
    const controller = new AbortController();
    pendingReads.value = pendingReads.peek() + 1;
    run(work(controller.signal).finally(() => (pendingReads.value -= 1)));
    return () => controller.abort();
  });
}

/**
 * Finds another parcel of the same block near a retired one. Selecting it keeps the block's style panel open while the
 * user adjusts the style.
 */
async function replacementParcel({ kind }: Entity, signal: AbortSignal): Promise<Entity[]> {
  if (kind.case !== "parcel") return [];
  const near = await find({ kinds: [Kind.PARCEL], box: toBox(extentOf(points(kind.value.polygon?.rings[0]))) }, signal);
  return near
    .filter((other) => other.kind.case === "parcel" && other.kind.value.block === kind.value.block)
    .slice(0, 1);
}

// Reload the selection for each revision, and deselect any entities that no longer exist.
const selectedIds = computed(() => selected.value.map((entity) => entity.id).join());
asyncEffect(async (signal) => {
  const ids = selectedIds.value.split(",");
  if (revision.value === 0 || !selectedIds.value) return;
  const found = await find({ ids }, signal);
  const [only, second] = selected.peek();
  const [isGone, focus] = [found.length === 0 && !second && isLive.peek(), document.activeElement];
  const kept =
    isGone && only && focus?.closest("aside .style")
      ? await replacementParcel(only, signal)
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
    notify(`The item that you were editing no longer exists. You had typed “${focus.value}”.`, true);
  }
  selected.value = kept;
});

asyncEffect(async (signal) => {
  const shown = revision.value;
  const known = commits.peek().find((commit) => Number(commit.revision) === shown);
  const commit =
    known ?? (shown > 0 ? await api.getStats({ city: city.peek(), at: atRevision(shown) }, { signal }) : undefined);
  shownYear.value = commit?.year;
});
