import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { type Entity, Method, type Parcel, Role } from "#proto/city";
import type { Lineage } from "#proto/service";
import { api } from "../api";
import { commit } from "../editing";
import { zoomToExtent } from "../map/view";
import { count, run } from "../notices";
import { parkOp, ruleOptions } from "../parks";
import { extentOf, points } from "../plane";
import { find, goToRevision, asyncEffect } from "../session";
import { at, city, isLive, revision, selected, tool } from "../state";
import { Attributes } from "./Attributes";
import { Choice, Facts, Section, metres, words } from "./controls";
import { StyleEditor } from "./StyleEditor";

/** The maximum number of parents or children to list, so that they do not fill the panel. */
const MAX_RELATIVES = 12;

export function built({ year, period }: Entity): string | undefined {
  return year === undefined ? undefined : [year, period].filter((part) => part !== "").join(", ");
}

function pin(parcels: Entity[], isPinned: boolean): void {
  commit(parcels.map(({ id }) => ({ case: isPinned ? "pinParcel" : "unpinParcel", value: { parcel: id } })));
}

export function ParcelPanel({ entity, parcel }: { entity: Entity; parcel: Parcel }): JSX.Element {
  const rows = {
    Area: metres(parcel.area, "m²"),
    Frontage: metres(parcel.frontage),
    Street: parcel.survey?.streetName,
    Created: built(entity),
    ID: entity.id,
  };
  return (
    <>
      <Section title={words(Role[parcel.role]) + ([Role.LOT, Role.PARK].includes(parcel.role) ? "" : " parcel")}>
        <Facts rows={rows} />
        <fieldset class="row" disabled={!isLive.value}>
          <button
            title="Edits cannot change the shape of a pinned parcel"
            onClick={() => pin([entity], !parcel.pinned)}
          >
            {parcel.pinned ? "Unpin" : "Pin"}
          </button>
          <button aria-pressed={tool.value === "split"} disabled={parcel.pinned} onClick={() => (tool.value = "split")}>
            Split
          </button>
          <span class="note">Shift-click other parcels to merge.</span>
        </fieldset>
        <fieldset disabled={!isLive.value}>
          <Choice
            label="Park"
            value={parcel.park?.rules ?? ""}
            options={[["", "Not a park"], ...ruleOptions.value]}
            onChange={(rules) => commit([parkOp(entity.id, rules)])}
          />
        </fieldset>
      </Section>
      <Attributes entity={entity} owner="parcel" />
      <LineageSection id={entity.id} />
      <BlockStyle id={parcel.block} />
    </>
  );
}

export function ParcelsPanel(): JSX.Element {
  const parcels = selected.value;
  const total = parcels.reduce((sum, { kind }) => sum + (kind.case === "parcel" ? kind.value.area : 0), 0);
  return (
    <Section title={count(parcels.length, "parcel")}>
      <Facts rows={{ Area: metres(total, "m²") }} />
      <p class="note">The merged parcel keeps the ID of the first parcel that you selected.</p>
      <fieldset class="row" disabled={!isLive.value}>
        <button
          class="primary"
          onClick={() => commit([{ case: "mergeParcels", value: { parcels: parcels.map(({ id }) => id) } }])}
        >
          Merge
        </button>
        <button onClick={() => pin(parcels, true)}>Pin all</button>
        <button onClick={() => pin(parcels, false)}>Unpin all</button>
      </fieldset>
    </Section>
  );
}

/** Selects a parcel, and switches to the last revision in which it existed. */
async function visit(parcel: string): Promise<void> {
  const { retired } = await api.getLineage({ city: city.value, parcel });
  goToRevision(retired === undefined ? undefined : Number(retired) - 1);
  selected.value = await find({ ids: [parcel] });
  const kind = selected.value[0]?.kind;
  if (kind?.case === "parcel") zoomToExtent(extentOf(points(kind.value.polygon?.rings[0])));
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

function LineageSection({ id }: { id: string }): JSX.Element | null {
  const lineage = useSignal<Lineage | undefined>(undefined);
  useEffect(
    () =>
      // Read the lineage at the latest revision, so that a parcel in an earlier revision still links to its children.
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
      <Relatives label="Parent parcels" ids={parents} />
      <Relatives label="Child parcels" ids={children} />
    </Section>
  );
}

function BlockStyle({ id }: { id: string }): JSX.Element | null {
  const block = useSignal<Entity | undefined>(undefined);
  useEffect(
    () =>
      asyncEffect(async (signal) => {
        if (at.value) [block.value] = await find({ ids: [id] }, signal);
      }),
    [id],
  );
  const kind = block.value?.kind;
  if (kind?.case !== "block" || !kind.value.style) return null;
  const { style, method } = kind.value;
  return (
    <Section title="Block style">
      {method === Method.ROADSIDE && style.method !== Method.ROADSIDE && (
        <p class="note">This block is not enclosed by roads, so it is subdivided with the roadside method.</p>
      )}
      <StyleEditor style={style} blocks={[id]} />
    </Section>
  );
}
