import type { JSX } from "preact";
import type { TomlTable, TomlValue } from "smol-toml";
import { PresetSchema } from "#proto/city";
import { isTable, tables, withField } from "../timeline";
import { Check, Choice, Field, IconButton, Input, NumberField, Slider, words } from "./controls";

/** The numeric fields of a period, each with its TOML key, its label and a placeholder that shows its default. */
const NUMBERS = [
  ["years", "Years", ""],
  ["roads", "Roads", "1 per year"],
  ["min_length", "Min. road length (m)", "60"],
  ["max_length", "Max. road length (m)", "90"],
  ["width", "Road width (m)", "8"],
  ["join_distance", "Join ends within (m)", "max. length"],
  ["angle", "Branch angle (°)", "90"],
  ["jitter", "Jitter (°)", "15"],
  ["grid", "Grid bearing (°)", "no grid"],
] as const;
const SHARES = [
  ["loops", "Loops", 0.5],
  ["dead_ends", "Culs-de-sac", 0],
  ["compactness", "Compactness", 0.6],
  ["parks", "Parks", 0],
] as const;
const STYLE_NUMBERS = [
  ["min_width", "Min. lot width (m)"],
  ["max_width", "Max. lot width (m)"],
  ["front_setback", "Front setback (m)"],
  ["trees", "Trees per hectare"],
] as const;

interface Props {
  table: TomlTable;
  onChange: (table: TomlTable) => void;
}

export const numberIn = (value: TomlValue | undefined): number | undefined =>
  typeof value === "number" ? value : undefined;
export const textIn = (value: TomlValue | undefined): string => (typeof value === "string" ? value : "");

function BuildingRow({ table, onChange, onRemove }: Props & { onRemove: () => void }): JSX.Element {
  const span = (key: string, placeholder: string): JSX.Element => (
    <Input
      aria-label={`${words(key)} of ${textIn(table.name)}, minimum to maximum`}
      placeholder={placeholder}
      value={[table[key] ?? []].flat().map(numberIn).join("–")}
      onChange={(text) =>
        onChange(
          withField(
            table,
            key,
            text.match(/\d+([.,]\d+)?/g)?.map((number) => Number(number.replace(",", "."))),
          ),
        )
      }
    />
  );
  return (
    <div class="building">
      <Input aria-label="Building type" value={textIn(table.name)} onChange={(name) => onChange({ ...table, name })} />
      {span("width", "7–12")}
      {span("depth", "7–11")}
      {span("floors", "1–2")}
      <IconButton icon="close" label={`Remove ${textIn(table.name)}`} onClick={onRemove} />
    </div>
  );
}

export function PeriodEditor({ table, onChange }: Props): JSX.Element {
  const set = (key: string, value: TomlValue | undefined): void => onChange(withField(table, key, value));
  const style = isTable(table.style) ? table.style : withField({}, "preset", table.style);
  const buildings = tables(table.building);
  const presets = PresetSchema.values
    .slice(1)
    .map(({ localName }): [string, string] => [localName.toLowerCase(), words(localName)]);
  return (
    <>
      <Field label="Name">
        <Input value={textIn(table.name)} onChange={(name) => set("name", name)} />
      </Field>
      <div class="pair">
        {NUMBERS.map(([key, label, placeholder]) => (
          <NumberField {...{ label, placeholder }} value={numberIn(table[key])} onChange={(value) => set(key, value)} />
        ))}
        <Check label="Curves" checked={table.curves === true} onChange={(checked) => set("curves", checked)} />
      </div>
      {SHARES.map(([key, label, defaultValue]) => (
        <Slider
          label={label}
          range={key === "parks" ? [0, 0.5, 0.01] : [0, 1, 0.05]}
          value={numberIn(table[key]) ?? defaultValue}
          onChange={(value) => set(key, value)}
        />
      ))}
      <Choice
        label="Lot style"
        value={textIn(style.preset)}
        options={[["", "Default style"], ...presets]}
        onChange={(preset) => set("style", preset || undefined)}
      />
      <div class="pair">
        {STYLE_NUMBERS.map(([key, label]) => (
          <NumberField
            label={label}
            value={numberIn(style[key])}
            onChange={(value) => set("style", withField(style, key, value))}
          />
        ))}
      </div>
      <div class="building note" hidden={buildings.length === 0} aria-hidden="true">
        {["Building", "Width", "Depth", "Floors"].map((heading) => (
          <span>{heading}</span>
        ))}
      </div>
      {buildings.map((building, index) => (
        <BuildingRow
          table={building}
          onChange={(changed) => set("building", buildings.with(index, changed))}
          onRemove={() => set("building", buildings.toSpliced(index, 1))}
        />
      ))}
      <button onClick={() => set("building", [...buildings, { name: "house" }])}>Add a building type</button>
    </>
  );
}
