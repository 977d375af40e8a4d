// The section of the inspector that shows the history of a parcel, block, road or real building.
import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { Lineage } from "#proto/service";
import { api } from "../api";
import { zoomToExtent } from "../map/view";
import { run } from "../notices";
import { extentOf, points } from "../plane";
import { asyncEffect, goToRevision, selectById } from "../session";
import { city, revision, selected } from "../state";
import type { Owner } from "./Attributes";
import { Section } from "./controls";

/** The maximum number of parents or children to list, so that they do not fill the panel. */
const MAX_RELATIVES = 12;

/** Selects an entity, and switches to the last revision in which it existed. */
async function visit(id: string): Promise<void> {
  const { retired } = await api.getLineage({ city: city.value, parcel: id });
  goToRevision(retired === undefined ? undefined : Number(retired) - 1);
  await selectById(id);
  const kind = selected.value[0]?.kind;
  if (kind?.case === "road") zoomToExtent(extentOf(points(kind.value.line)));
  if (kind?.case === "parcel" || kind?.case === "block") zoomToExtent(extentOf(points(kind.value.polygon?.rings[0])));
}

function Relatives({ label, ids }: { label: string; ids: string[] }): JSX.Element | null {
  if (ids.length === 0) return null;
  return (
    <p class="relatives">
      {label}
      {ids.slice(0, MAX_RELATIVES).map((id) => (
        <button class="link" title={id} onClick={() => run(visit(id))}>
          {id.slice(0, 8)}
        </button>
      ))}
      {ids.length > MAX_RELATIVES && `and ${ids.length - MAX_RELATIVES} more`}
    </p>
  );
}

export function LineageSection({ id, noun }: { id: string; noun: Owner }): JSX.Element | null {
  const lineage = useSignal<Lineage | undefined>(undefined);
  useEffect(
    () =>
      // Read the lineage at the latest revision, so that an entity in an earlier revision still links to its children.
      asyncEffect(async (signal) => {
        if (revision.value > 0) lineage.value = await api.getLineage({ city: city.peek(), parcel: id }, { signal });
      }),
    [id],
  );
  if (!lineage.value) return null;
  const { born, retirements, revivals, parents, children } = lineage.value;
  const events = [
    { what: "Created", when: born },
    ...retirements.map((when) => ({ what: "Retired", when })),
    ...revivals.map((when) => ({ what: "Revived", when })),
  ];
  return (
    <Section title="Lineage">
      {events
        .sort((a, b) => Number(a.when - b.when))
        .map(({ what, when }) => (
          <p class="relatives">
            {what} in
            <button class="link" onClick={() => goToRevision(Number(when))}>
              revision {String(when)}
            </button>
          </p>
        ))}
      <Relatives label={`Parent ${noun}s`} ids={parents} />
      <Relatives label={`Child ${noun}s`} ids={children} />
    </Section>
  );
}
