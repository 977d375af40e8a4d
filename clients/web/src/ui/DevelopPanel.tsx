// The panel of the develop tool.
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { Preset, PresetSchema } from "#proto/city";
import { type Op, clearPreview, commit, showPreview } from "../editing";
import { count } from "../notices";
import { toPoint } from "../plane";
import { selected, tool } from "../state";
import { develop, developOp, development, site } from "../tools/develop";
import { pathPoints } from "../tools/path";
import { Check, Choice, Section, enumOptions } from "./controls";

function apply(op: Op): void {
  commit([op]);
  tool.value = "select";
}

function target(): string {
  if (site.value.length > 0) return "Develop the area";
  return developOp.value ? `Develop ${count(selected.value.length, "parcel")}` : "Develop land";
}

export function DevelopPanel(): JSX.Element {
  const [op, options] = [developOp.value, development.value];
  useEffect(() => (op ? showPreview([op]) : clearPreview()), [op]);
  return (
    <Section title={target()}>
      <p class="note">The land is subdivided into lots and built on. Lots need a street, so draw any new ones first.</p>
      <Choice
        label="Preset"
        value={String(options.preset)}
        options={[[String(Preset.UNSPECIFIED), "The current style"], ...enumOptions(PresetSchema)]}
        onChange={(preset) => (development.value = { ...options, preset: Number(preset) })}
      />
      <Check
        label="Clear the land, and demolish its buildings"
        checked={options.clear}
        onChange={(clear) => (development.value = { ...options, clear })}
      />
      <div class="row">
        {op ? (
          <button class="primary" onClick={() => apply(op)}>
            Develop
          </button>
        ) : (
          <button disabled={pathPoints.value.length < 3} onClick={develop.finish}>
            Finish the area
          </button>
        )}
        {site.value.length > 0 && (
          <button
            title="Remove the generated lots and buildings in the area, and generate no more"
            onClick={() => apply({ case: "keepExisting", value: { area: site.value.map(toPoint) } })}
          >
            Keep as existing land
          </button>
        )}
      </div>
    </Section>
  );
}
