import { timestampDate } from "@bufbuild/protobuf/wkt";
import type { JSX } from "preact";
import type { Commit, Tally } from "#proto/history";
import { restore } from "../editing";
import { zoomToExtent } from "../map/view";
import { count, run } from "../notices";
import { extentOf, fromBox } from "../plane";
import { loadOlderCommits, goToRevision } from "../session";
import { baseline, commits, isLive, revision, showsChanges } from "../state";
import { words } from "./controls";

/** Formats a commit's summary for display. For example, `moveNode` becomes `Move node`. */
export function summary(commit: Commit): string {
  return words(commit.summary.replace(/[A-Z]/g, (letter) => ` ${letter}`));
}

function describeTally(label: string, tally: Tally | undefined): string {
  const parts = Object.entries({ new: tally?.added, changed: tally?.changed, retired: tally?.removed }).filter(
    (part) => part[1],
  );
  return parts.length > 0
    ? `${label}: ${parts.map(([what, number]) => `${number?.toLocaleString("en")} ${what}`).join(", ")}`
    : "";
}

function Actions({ commit }: { commit: Commit }): JSX.Element {
  const { bounds } = commit;
  const compare = (): void => {
    [baseline.value, showsChanges.value] = [Number(commit.revision), true];
    goToRevision(undefined);
  };
  const bringBack = (): void => {
    goToRevision(undefined);
    restore(commit.revision);
  };
  return (
    <div class="row">
      {bounds && <button onClick={() => zoomToExtent(fromBox(bounds))}>Zoom to</button>}
      {!isLive.value && <button onClick={compare}>Changes since</button>}
      {!isLive.value && <button onClick={bringBack}>Restore</button>}
    </div>
  );
}

/** The margin around a fallback's position when zooming to it, in metres. */
const SURROUNDINGS = 80;

function Fallbacks({ commit }: { commit: Commit }): JSX.Element {
  const zoomTo = (x: number, y: number): void =>
    zoomToExtent(extentOf([-SURROUNDINGS, SURROUNDINGS].map((margin) => [x + margin, y + margin])));
  return (
    <>
      {commit.fallbacks.map(({ x = 0, y = 0, cause }) => (
        <p class="note">
          <button class="link" onClick={() => zoomTo(x, y)}>
            At {x.toFixed(0)}, {y.toFixed(0)}
          </button>
          , {cause}.
        </p>
      ))}
    </>
  );
}

export function CommitList(): JSX.Element {
  if (commits.value.length === 0) return <p class="note">Nothing has been committed yet.</p>;
  return (
    <>
      <ol class="commits">
        {commits.value.map((commit) => {
          const number = Number(commit.revision);
          const time =
            commit.time &&
            timestampDate(commit.time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
          const show = (): void => {
            baseline.value = undefined;
            goToRevision(number);
          };
          return (
            <li key={number}>
              <button aria-current={number === revision.value} onClick={show}>
                <b>{summary(commit)}</b>
                <span class="number">{number}</span>
                <small>{[commit.author, time, commit.message].filter(Boolean).join(" · ")}</small>
                <small>{describeTally("Parcels", commit.parcels)}</small>
                <small>{describeTally("Buildings", commit.buildings)}</small>
                {commit.fallbackCount > 0 && <small>{count(commit.fallbackCount, "fallback")}</small>}
              </button>
              {number === revision.value && <Actions commit={commit} />}
              {number === revision.value && <Fallbacks commit={commit} />}
            </li>
          );
        })}
      </ol>
      {commits.value.at(-1)?.revision !== 1n && (
        <button onClick={() => run(loadOlderCommits())}>Show older commits</button>
      )}
    </>
  );
}
