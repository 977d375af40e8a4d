import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { pause } from "../api";
import { isSettled } from "../map/view";
import { run } from "../notices";
import { shownYear, goToRevision, goToYear } from "../session";
import { city, head, isLive, latest, periods, revision, showsChanges } from "../state";
import { Check, IconButton } from "./controls";

const FRAME_MS = 160;
/** A history with more revisions than this is played several revisions per frame. */
const MAX_FRAMES = 80;

async function play(signal: AbortSignal): Promise<void> {
  if (isLive.value) goToRevision(1);
  const stride = Math.ceil(latest.value / MAX_FRAMES);
  while (!isLive.value) {
    do await pause(FRAME_MS);
    while (!isSettled.value && !signal.aborted);
    if (signal.aborted) return;
    goToRevision(revision.value + stride);
  }
}

export function HistoryBar(): JSX.Element {
  const [isPlaying, wantsYears, year] = [useSignal(false), useSignal(true), useSignal<number | undefined>(undefined)];
  useEffect(() => {
    if (!isPlaying.value) return;
    const controller = new AbortController();
    run(play(controller.signal).finally(() => !controller.signal.aborted && (isPlaying.value = false)));
    return () => controller.abort();
  }, [isPlaying.value]);
  useEffect(() => void (isPlaying.value = false), [city.value]);
  // Several years can map to one revision, so the slider keeps its own position until something else changes the
  // revision.
  useEffect(() => {
    if (isPlaying.value || document.activeElement?.id !== "history") year.value = undefined;
  }, [revision.value]);

  const [first, last] = [periods.value[0]?.start, head.value?.year];
  const hasYears = first !== undefined && last !== undefined;
  const isByYear = hasYears && wantsYears.value;
  const slide = (value: number): void => {
    [isPlaying.value, year.value] = [false, isByYear ? value : undefined];
    if (isByYear) run(goToYear(value));
    else goToRevision(value);
  };
  const range = isByYear
    ? { min: first, max: last, value: year.value ?? shownYear.value ?? first }
    : { min: 0, max: latest.value, value: revision.value };
  return (
    <div class="card history-bar" role="group" aria-label="Time">
      <IconButton
        icon={isPlaying.value ? "pause" : "play"}
        label={isPlaying.value ? "Pause" : "Play the history"}
        disabled={latest.value < 2}
        onClick={() => (isPlaying.value = !isPlaying.value)}
      />
      <input
        id="history"
        type="range"
        aria-label={isByYear ? "Year" : "Revision"}
        {...range}
        onInput={({ currentTarget }) => slide(currentTarget.valueAsNumber)}
      />
      {hasYears ? (
        <select
          aria-label="Slider unit"
          value={isByYear ? "Year" : "Revision"}
          onChange={({ currentTarget }) => (wantsYears.value = currentTarget.value === "Year")}
        >
          <option>Year</option>
          <option>Revision</option>
        </select>
      ) : (
        <span>Revision</span>
      )}
      <b>{range.value}</b>
      <Check label="Changes" checked={showsChanges.value} onChange={(checked) => (showsChanges.value = checked)} />
    </div>
  );
}
