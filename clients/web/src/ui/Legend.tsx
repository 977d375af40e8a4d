import type { JSX } from "preact";
import { ATTRIBUTE, attributeKeys, scheme } from "../map/colouring";
import { CHANGE_COLOURS } from "../map/style";
import { baseline, chosenColouring, colouring, head, periods, revision, showsChanges } from "../state";
import { Choice } from "./controls";

const CHANGE_LEGEND = [
  { label: "created", colour: CHANGE_COLOURS.born },
  { label: "reshaped", colour: CHANGE_COLOURS.reshaped },
  { label: "attributes changed", colour: CHANGE_COLOURS.reattributed },
  { label: "retired", colour: CHANGE_COLOURS.retired },
];

function Swatches({ entries }: { entries: { label: string; colour: string }[] }): JSX.Element {
  return (
    <ul>
      {entries.map(({ label, colour }) => (
        <li>
          <i style={{ background: colour }} />
          {label}
        </li>
      ))}
    </ul>
  );
}

export function Legend(): JSX.Element {
  const chosenKey = colouring.value.startsWith(ATTRIBUTE) ? [colouring.value.slice(ATTRIBUTE.length)] : [];
  const options: [string, string][] = [
    ["role", "Role"],
    ["area", "Area"],
    ...(periods.value.length > 0 || colouring.value === "period" ? [["period", "Period"] as [string, string]] : []),
    ["type", "Building type"],
    ["height", "Building height"],
    ...[...new Set([...attributeKeys.value, ...chosenKey])].map((key): [string, string] => [
      ATTRIBUTE + key,
      `“${key}”`,
    ]),
  ];
  return (
    <div class="card legend">
      <Choice
        label="Colour by"
        value={colouring.value}
        options={options}
        onChange={(field) => (chosenColouring.value = field)}
      />
      <Swatches entries={scheme.value.legend} />
      {showsChanges.value && revision.value > 0 && (
        <>
          <b>Since revision {baseline.value ?? revision.value - 1}</b>
          <Swatches entries={CHANGE_LEGEND} />
        </>
      )}
      {head.value?.credits.map((credit) => (
        <small>{credit}</small>
      ))}
    </div>
  );
}
