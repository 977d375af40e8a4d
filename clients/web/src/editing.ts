// Edits on their way to the server: previews, and a queue of commits.
import type { MessageInitShape } from "@bufbuild/protobuf";
import { effect, signal } from "@preact/signals";
import type { Changes, CommitOptionsSchema, CommitResponse } from "#proto/history";
import type { OpSchema } from "#proto/ops";
import { api, conflictsOf, explain, newRequestId, persistently } from "./api";
import { ask, count, dismissErrors, run, tell } from "./notices";
import { author, city, isLive, latest } from "./state";

export type Op = NonNullable<MessageInitShape<typeof OpSchema>["op"]>;
type Options = MessageInitShape<typeof CommitOptionsSchema>;

/** What the gesture under way would change, or why it would be refused. */
export const preview = signal<{ changes?: Changes; refusal?: string }>({});
/** The commits that have not been acknowledged yet. */
export const unsaved = signal(0);
/** Counts the edits that were declined or refused, so that controls can go back to the truth. */
export const dropped = signal(0);

let wanted: Op[] | undefined;
let isPreviewing = false;
/** Answers to previews of an earlier gesture are dropped. */
let gesture = 0;
let queue: Promise<unknown> = Promise.resolve();
/** The revisions that this window made. */
const own = new Set<number>();
effect(() => {
  if (city.value) own.clear();
});

/** Shows what operations would do. Of those asked for while the server is busy, only the last is tried. */
export function showPreview(ops: Op[]): void {
  wanted = ops;
  if (!isPreviewing) run(sendPreviews());
}

export function clearPreview(): void {
  [wanted, gesture] = [undefined, gesture + 1];
  preview.value = {};
}

async function sendPreviews(): Promise<void> {
  isPreviewing = true;
  while (wanted !== undefined) {
    const [ops, asked] = [wanted, gesture];
    wanted = undefined;
    const shown = await edit(city.value, ops, { dryRun: true }).then(
      ({ changes, truncated }) => (truncated ? {} : { changes }),
      (error: unknown) => ({ refusal: explain(error) }),
    );
    if (asked === gesture) preview.value = shown;
  }
  isPreviewing = false;
}

function edit(name: string, ops: Op[], options: Options): Promise<CommitResponse> {
  return api.edit({ city: name, ops: ops.map((op) => ({ op })), options });
}

/** Commits operations made while `seen` was on show. Asks first if they would retire someone's work. */
export function commit(ops: Op[], seen = latest.value): void {
  const name = city.value;
  const send = async (options: Options): Promise<CommitResponse> => {
    try {
      return await edit(name, ops, { ...options, base: BigInt(seen) });
    } catch (error) {
      // A person's own edits are no conflict.
      const revisions = conflictsOf(error).map((conflict) => Number(conflict.revision));
      if (Math.max(...revisions) <= seen || !revisions.every((revision) => own.has(revision))) throw error;
      seen = Math.max(...revisions);
      return send(options);
    }
  };
  enqueue((options) => confirmed((dryRun) => send({ ...options, dryRun })));
}

export function step(direction: "undo" | "redo"): void {
  const name = city.value;
  enqueue((options) => persistently(() => api[direction]({ city: name, options })));
}

export function restore(revision: bigint): void {
  const request = { city: city.value, to: { at: { case: "revision" as const, value: revision } } };
  enqueue((options) => confirmed((dryRun) => api.restore({ ...request, options: { ...options, dryRun } })));
}

async function confirmed(send: (dryRun: boolean) => Promise<CommitResponse>): Promise<CommitResponse | undefined> {
  return (await isAccepted(await persistently(() => send(true)))) ? persistently(() => send(false)) : undefined;
}

/** Asks, if a dry run shows that someone's work would be retired. */
export async function isAccepted(trial: CommitResponse | undefined): Promise<boolean> {
  const retired = trial?.customised.filter((change) => change.retired).length ?? 0;
  const text = `This edit retires ${count(retired, "parcel")} with attributes, a pin, a park or a handmade shape. The attributes stay in the parcel's lineage, and undo brings it back.`;
  return retired === 0 || (await ask({ title: "Retire customised parcels?", text, action: "Retire" })) !== undefined;
}

function drop(): void {
  clearPreview();
  dropped.value += 1;
}

/** One at a time, so that edits made while offline arrive in order. The request ID makes each apply once. */
function enqueue(send: (options: Options) => Promise<CommitResponse | undefined>): void {
  if (!isLive.value) {
    clearPreview();
    tell("The past cannot be edited. Go back to the latest revision, or fork the city from here.", true);
    return;
  }
  const [options, asked] = [{ author: author.value, requestId: newRequestId() }, gesture];
  dismissErrors();
  unsaved.value += 1;
  const sent = queue.then(async () => {
    try {
      const response = await send(options);
      if (response) own.add(Number(response.revision));
      if (response?.fallbacks) tell(`${count(response.fallbacks, "block")} could not be cut in the chosen style.`);
      // The preview stays until the tiles have had time to take its place.
      if (response) setTimeout(() => asked === gesture && clearPreview(), 400);
      else drop();
    } catch (error) {
      drop();
      throw error;
    } finally {
      unsaved.value -= 1;
    }
  });
  run(sent);
  queue = Promise.allSettled([sent]);
}

addEventListener("beforeunload", (event) => {
  if (unsaved.value > 0) event.preventDefault();
});
