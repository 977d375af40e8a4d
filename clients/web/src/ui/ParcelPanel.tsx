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

const isRightOfWay = (parcel: Parcel): boolean => parcel.cover === Cover.RIGHT_OF_WAY;

function pin(parcels: Entity[], isPinned: boolean): void {
  commit(parcels.map(({ id }) => ({ case: isPinned ? "pinParcel" : "unpinParcel", value: { parcel: id } })));
}

function titleOf(parcel: Parcel): string {
  if (isRightOfWay(parcel)) return "Right of way";
  return words(Role[parcel.role]) + ([Role.LOT, Role.PARK].includes(parcel.role) ? "" : " parcel");
}

export function ParcelPanel({ entity, parcel }: { entity: Entity; parcel: Parcel }): JSX.Element {
  const rows = {
    Area: metres(parcel.area, "m²"),
    Cover: parcel.cover === Cover.UNSPECIFIED || isRightOfWay(parcel) ? undefined : words(Cover[parcel.cover]),
    Frontage: metres(parcel.frontage),
    Street: parcel.survey?.streetName,
    "Source key": parcel.sourceId,
    Shape: parcel.surveyed ? "Surveyed" : undefined,
    Remnant: parcel.remnant ? "Too small to use since a road took land" : undefined,
    Created: built(entity),
    ID: entity.id,
  };
  return (
    <>
      <Section title={titleOf(parcel)}>
        <Facts rows={rows} />
        {isRightOfWay(parcel) ? (
          <p class="note">
            This is street land, into which roads can be widened. Shift-click a parcel beside it to move their boundary.
          </p>
        ) : (
          <ParcelActions entity={entity} parcel={parcel} />
        )}
        <button class="link" onClick={() => run(selectById(parcel.block))}>
          Select its block
        </button>
      </Section>
      <Attributes entity={entity} owner="parcel" />
      <LineageSection id={entity.id} noun="parcel" />
      {!parcel.surveyed && !isRightOfWay(parcel) && <BlockStyle id={parcel.block} />}
    </>
  );
}

function ParcelActions({ entity, parcel }: { entity: Entity; parcel: Parcel }): JSX.Element {
  const pinHelp = parcel.surveyed
    ? "An unpinned parcel can be split, merged or restyled"
    : "Edits cannot change the shape of a pinned parcel";
  return (
    <>
      <fieldset class="row" disabled={!isLive.value}>
        <button title={pinHelp} onClick={() => pin([entity], !parcel.pinned)}>
          {parcel.pinned ? "Unpin" : "Pin"}
        </button>
        <button aria-pressed={tool.value === "split"} disabled={parcel.pinned} onClick={() => (tool.value = "split")}>
          Split
        </button>
        {parcel.surveyed && <button onClick={() => (tool.value = "develop")}>Develop…</button>}
        <span class="note">Shift-click other parcels to merge them or move a boundary.</span>
      </fieldset>
      <fieldset disabled={!isLive.value}>
        <Choice
          label="Park"
          value={parcel.park?.rules ?? ""}
          options={[["", "Not a park"], ...ruleOptions.value]}
          onChange={(rules) => commit([parkOp(entity.id, rules)])}
        />
      </fieldset>
    </>
  );
}

export function ParcelsPanel(): JSX.Element {
  const entities = selected.value;
  const parcels = entities.flatMap(({ kind }) => (kind.case === "parcel" ? [kind.value] : []));
  const total = parcels.reduce((sum, { area }) => sum + area, 0);
  const merge = (): void => commit([{ case: "mergeParcels", value: { parcels: entities.map(({ id }) => id) } }]);
  const hasRightOfWay = parcels.some(isRightOfWay);
  return (
    <Section title={count(parcels.length, "parcel")}>
      <Facts rows={{ Area: metres(total, "m²") }} />
      <p class="note">
        {hasRightOfWay
          ? "Right of way cannot be merged or pinned."
          : "The merged parcel keeps the ID of the first parcel that you selected."}
      </p>
      <fieldset class="row" disabled={!isLive.value}>
        {!hasRightOfWay && (
          <>
            <button class="primary" onClick={merge}>
              Merge
            </button>
            <button onClick={() => pin(entities, true)}>Pin all</button>
            <button onClick={() => pin(entities, false)}>Unpin all</button>
            <button onClick={() => (tool.value = "develop")}>Develop…</button>
          </>
        )}
        {parcels.length === 2 && !parcels.every(isRightOfWay) && (
          <button aria-pressed={tool.value === "boundary"} onClick={() => (tool.value = "boundary")}>
            Move the boundary
          </button>
        )}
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
