// Sends edits to the server, as dry-run previews and through a queue of commits.
import type { MessageInitShape } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import { effect, signal } from "@preact/signals";
import type { Changes, CommitOptionsSchema, CommitResponse, Taking } from "#proto/history";
import type { OpSchema } from "#proto/ops";
import { api, conflictsOf, errorMessage, hasCode, newRequestId, withRetries } from "./api";
import { ask, dismissErrors, run, notify } from "./notices";
import { downloadProposedSchedule } from "./schedule";
import { demolitionWarning, notifyOfSideEffects, retirementWarning, takingHint, takingWarning } from "./sideEffects";
import { author, city, isLive, latest } from "./state";

export type Op = NonNullable<MessageInitShape<typeof OpSchema>["op"]>;
type Options = MessageInitShape<typeof CommitOptionsSchema>;

/** The changes that the current gesture would make, with any warning, or the reason that it would be rejected. */
export const preview = signal<{ changes?: Changes; takings?: Taking[]; warning?: string; refusal?: string }>({});
/** The number of commits that the server has not acknowledged yet. */
export const unsaved = signal(0);
/** Incremented when an edit is cancelled or rejected, so that controls can reset to their stored values. */
export const discardedEdits = signal(0);

let pendingPreview: Op[] | undefined;
let isPreviewing = false;
/** Identifies the current gesture, so that late preview responses for an earlier one are ignored. */
let gesture = 0;
let queue: Promise<unknown> = Promise.resolve();
/** The revisions that were committed from this window. */
const ownRevisions = new Set<number>();
effect(() => {
  if (city.value) ownRevisions.clear();
});

/** Previews operations on the map. While a preview is in flight, only the most recent request is kept for later. */
export function showPreview(ops: Op[]): void {
  pendingPreview = ops;
  if (!isPreviewing) run(sendPreviews());
}

export function clearPreview(): void {
  [pendingPreview, gesture] = [undefined, gesture + 1];
  preview.value = {};
}

async function sendPreviews(): Promise<void> {
  isPreviewing = true;
  while (pendingPreview !== undefined) {
    const [ops, asked] = [pendingPreview, gesture];
    pendingPreview = undefined;
    const shown = await tryOut((takeLand) => edit(city.value, ops, { dryRun: true }, takeLand)).then(
      ({ result }) => ({
        changes: result.truncated ? undefined : result.changes,
        takings: result.takings,
        warning: takingHint(result),
      }),
      (error: unknown) => ({ refusal: errorMessage(error) }),
    );
    if (asked === gesture) preview.value = shown;
  }
  isPreviewing = false;
}

function edit(name: string, ops: Op[], options: Options, takeLand: boolean): Promise<CommitResponse> {
  return api.edit({ city: name, ops: ops.map((op) => ({ op })), options, takeLand });
}

/** Makes a dry run of an edit. If it is refused, another one finds out whether taking land would allow it. */
async function tryOut(
  dryRun: (takeLand: boolean) => Promise<CommitResponse>,
): Promise<{ result: CommitResponse; takeLand: boolean }> {
  try {
    return { result: await dryRun(false), takeLand: false };
  } catch (error) {
    if (!hasCode(error, Code.FailedPrecondition)) throw error;
    return { result: await dryRun(true), takeLand: true };
  }
}

/**
 * Commits operations that the user made while viewing the revision `seen`. Asks for confirmation first if they would
 * take land, demolish buildings, or retire anything customised.
 */
export function commit(ops: Op[], seen = latest.value): void {
  const name = city.value;
  const send = async (options: Options, takeLand: boolean): Promise<CommitResponse> => {
    try {
      return await edit(name, ops, { ...options, base: BigInt(seen) }, takeLand);
    } catch (error) {
      // If the only conflicts are with this window's own commits, retry with a later base revision.
      const revisions = conflictsOf(error).map((conflict) => Number(conflict.revision));
      if (Math.max(...revisions) <= seen || !revisions.every((revision) => ownRevisions.has(revision))) throw error;
      seen = Math.max(...revisions);
      return send(options, takeLand);
    }
  };
  enqueue((options) =>
    confirmed(
      (dryRun, takeLand) => send({ ...options, dryRun }, takeLand),
      () => downloadProposedSchedule(name, ops),
    ),
  );
}

export function undoOrRedo(direction: "undo" | "redo"): void {
  const name = city.value;
  enqueue((options) => withRetries(() => api[direction]({ city: name, options })));
}

export function restore(revision: bigint): void {
  const request = { city: city.value, to: { at: { case: "revision" as const, value: revision } } };
  enqueue((options) => confirmed((dryRun) => api.restore({ ...request, options: { ...options, dryRun } })));
}

async function confirmed(
  send: (dryRun: boolean, takeLand: boolean) => Promise<CommitResponse>,
  downloadSchedule?: () => Promise<void>,
): Promise<CommitResponse | undefined> {
  const { result, takeLand } = await tryOut((takeLand) => withRetries(() => send(true, takeLand)));
  return (await isAccepted(result, downloadSchedule)) ? withRetries(() => send(false, takeLand)) : undefined;
}

/** Returns whether to go ahead with an edit. Asks the user if its dry run took or destroyed anything of value. */
export async function isAccepted(
  dryRun: CommitResponse | undefined,
  downloadSchedule?: () => Promise<void>,
): Promise<boolean> {
  if (!dryRun) return true;
  const [taking, demolition] = [takingWarning(dryRun), demolitionWarning(dryRun)];
  const text = [taking, demolition, retirementWarning(dryRun)].filter(Boolean).join(" ");
  const schedule = { takings: dryRun.takings, omitted: Number(dryRun.takingsOmitted), download: downloadSchedule };
  const asked = taking
    ? { title: "Take land?", action: "Take the land", schedule }
    : demolition
      ? { title: "Demolish buildings?", action: "Demolish" }
      : { title: "Retire customised work?", action: "Retire" };
  return !text || (await ask({ ...asked, text })) !== undefined;
}

/** Clears the preview, and returns the controls to their stored values. */
export function discardEdit(): void {
  clearPreview();
  discardedEdits.value += 1;
}

/**
 * Sends commits one at a time, so that edits made offline arrive in order. Each has a request ID, so it is applied only
 * once even if it is retried.
 */
function enqueue(send: (options: Options) => Promise<CommitResponse | undefined>): void {
  if (!isLive.value) {
    clearPreview();
    notify("Earlier revisions are read-only. Return to the latest revision, or fork the city from this one.", true);
    return;
  }
  const [options, asked] = [{ author: author.value, requestId: newRequestId() }, gesture];
  dismissErrors();
  unsaved.value += 1;
  const sent = queue.then(async () => {
    try {
      const response = await send(options);
      if (response) ownRevisions.add(Number(response.revision));
      if (response) notifyOfSideEffects(response);
      // Keep the preview visible until the updated tiles have had time to load.
      if (response) setTimeout(() => asked === gesture && clearPreview(), 400);
      else discardEdit();
    } catch (error) {
      discardEdit();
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
