// The panels for real buildings: the selected one, and one that is being drawn.
import type { JSX } from "preact";
import { type Building, type Entity, Origin, RoofSchema } from "#proto/city";
import { commit, discardEdit } from "../editing";
import { run } from "../notices";
import { selectById } from "../session";
import { isLive, tool } from "../state";
import { type BuildingProperties, drawBuilding, newBuilding } from "../tools/footprint";
import { pathPoints } from "../tools/path";
import { removeSelected } from "../tools/select";
import { Attributes } from "./Attributes";
import { Choice, Facts, Field, Input, NumberField, Section, enumOptions, metres, words } from "./controls";
import { LineageSection } from "./Lineage";
import { built } from "./ParcelPanel";

interface PropertyFieldsProps {
  values: BuildingProperties;
  heightLabel?: string;
  onChange: (change: Partial<BuildingProperties>, seen?: number) => void;
}

function PropertyFields({ values, heightLabel = "Height (m)", onChange }: PropertyFieldsProps): JSX.Element {
  return (
    <div class="pair">
      <NumberField
        label={heightLabel}
        value={values.height}
        placeholder="estimate"
        onChange={(height, seen) => onChange({ height }, seen)}
      />
      <NumberField
        label="Floors"
        value={values.floors}
        onChange={(floors, seen) => onChange({ floors: floors && Math.max(0, Math.round(floors)) }, seen)}
      />
      <Field label="Type">
        <Input value={values.type} onChange={(type, seen) => onChange({ type }, seen)} />
      </Field>
      <Choice
        label="Roof"
        value={String(values.roof)}
        options={enumOptions(RoofSchema)}
        onChange={(roof) => onChange({ roof: Number(roof) })}
      />
    </div>
  );
}

export function NewBuildingPanel(): JSX.Element {
  return (
    <Section title="New building">
      <PropertyFields
        values={newBuilding.value}
        onChange={(change) => (newBuilding.value = { ...newBuilding.value, ...change })}
      />
      <button class="primary" disabled={pathPoints.value.length < 3} onClick={drawBuilding.finish}>
        Finish the building
      </button>
    </Section>
  );
}

export function RealBuildingPanel({ entity, building }: { entity: Entity; building: Building }): JSX.Element {
  const rows = {
    Origin: words(Origin[building.origin]),
    "Source key": building.sourceId,
    "Raised by": building.minHeight > 0 ? metres(building.minHeight) : undefined,
    Parts: building.parts.length > 0 ? String(building.parts.length) : undefined,
    Built: built(entity),
    ID: entity.id,
  };
  const change = (changed: Partial<BuildingProperties>, seen?: number): void => {
    // A building always has a height and floors, so an emptied field returns to its value.
    if (Object.values<unknown>(changed).includes(undefined)) return discardEdit();
    commit([{ case: "changeBuilding", value: { building: entity.id, ...changed } }], seen);
  };
  const hasCourtyards = (building.footprint?.rings.length ?? 0) > 1;
  return (
    <>
      <Section title="Building">
        <Facts rows={rows} />
        <fieldset disabled={!isLive.value}>
          <PropertyFields
            values={building}
            heightLabel={building.heightEstimated ? "Height (m, estimated)" : undefined}
            onChange={change}
          />
          <p class="note">
            Drag a corner to reshape the footprint.{hasCourtyards && " Redrawing it removes its courtyards."}
          </p>
          <div class="row">
            <button aria-pressed={tool.value === "redraw"} onClick={() => (tool.value = "redraw")}>
              Redraw
            </button>
            <button onClick={removeSelected}>Delete</button>
          </div>
        </fieldset>
        {building.parcel && (
          <button class="link" onClick={() => run(selectById(building.parcel))}>
            Select its parcel
          </button>
        )}
      </Section>
      <Attributes entity={entity} owner="building" />
      <LineageSection id={entity.id} noun="building" />
    </>
  );
}
