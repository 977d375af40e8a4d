import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { Cover, type Entity, Method, type Parcel, Role } from "#proto/city";
import { commit } from "../editing";
import { count, run } from "../notices";
import { parkOp, ruleOptions } from "../parks";
import { find, asyncEffect, selectById } from "../session";
import { at, isLive, selected, tool } from "../state";
import { Attributes } from "./Attributes";
import { Choice, Facts, Section, metres, words } from "./controls";
import { LineageSection } from "./Lineage";
import { StyleEditor } from "./StyleEditor";

export function built({ year, period }: Entity): string | undefined {
  return year === undefined ? undefined : [year, period].filter((part) => part !== "").join(", ");
}

function pin(parcels: Entity[], isPinned: boolean): void {
  commit(parcels.map(({ id }) => ({ case: isPinned ? "pinParcel" : "unpinParcel", value: { parcel: id } })));
}

export function ParcelPanel({ entity, parcel }: { entity: Entity; parcel: Parcel }): JSX.Element {
  const rows = {
    Area: metres(parcel.area, "m²"),
    Cover: parcel.cover === Cover.UNSPECIFIED ? undefined : words(Cover[parcel.cover]),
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
        <button class="link" onClick={() => run(selectById(parcel.block))}>
          Select its block
        </button>
      </Section>
      <Attributes entity={entity} owner="parcel" />
      <LineageSection id={entity.id} noun="parcel" />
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
        <button onClick={() => (tool.value = "develop")}>Develop…</button>
      </fieldset>
    </Section>
  );
}

export function BlockPanel({ entity }: { entity: Entity }): JSX.Element {
  return (
    <>
      <Section title="Block">
        <Facts rows={{ Created: built(entity), ID: entity.id }} />
      </Section>
      <Attributes entity={entity} owner="block" />
      <LineageSection id={entity.id} noun="block" />
      <BlockStyle id={entity.id} />
    </>
  );
}

function ExistingLand(): JSX.Element {
  return (
    <Section title="Existing land">
      <p class="note">Nothing is generated here until the land is developed.</p>
      <fieldset class="row" disabled={!isLive.value}>
        <button onClick={() => (tool.value = "develop")}>Develop…</button>
      </fieldset>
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
  if (method === Method.EXISTING) return <ExistingLand />;
  return (
    <Section title="Block style">
      {method === Method.ROADSIDE && style.method !== Method.ROADSIDE && (
        <p class="note">This block is not enclosed by roads, so it is subdivided with the roadside method.</p>
      )}
      <StyleEditor style={style} blocks={[id]} />
    </Section>
  );
}
