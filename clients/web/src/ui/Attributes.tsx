import type { JsonValue } from "@bufbuild/protobuf";
import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import type { Entity } from "#proto/city";
import { commit } from "../editing";
import { notify } from "../notices";
import { isLive, latest } from "../state";
import { IconButton, Input, Section } from "./controls";

/** The kinds of entity that have attributes and a lineage. */
export type Owner = "parcel" | "block" | "road" | "building";

/** Parses text as a JSON value if it converts back to the same text, so that `007` and `1.50` stay strings. */
function parse(text: string): JsonValue {
  try {
    const value = JSON.parse(text) as JsonValue;
    return value !== null && (typeof value === "object" || JSON.stringify(value) === text) ? value : text;
  } catch {
    return text;
  }
}

/** Converts typed text to JSON without rounding its integers. A long integer is text, unless it replaces a number. */
function toJson(text: string, replacesNumber: boolean): string {
  const isInteger = /^-?[1-9]\d*$/.test(text) && BigInt(text) >= -(2n ** 63n) && BigInt(text) < 2n ** 64n;
  return parse(text) !== text || (replacesNumber && isInteger) ? text : JSON.stringify(text);
}

function display(value: JsonValue): string {
  return typeof value === "string" && parse(value) === value ? value : JSON.stringify(value);
}

export function Attributes({ entity, owner }: { entity: Entity; owner: Owner }): JSX.Element {
  // The revision displayed when typing began. It is the commit's base, so a concurrent change causes a conflict instead
  // of being silently overwritten.
  const seen = useRef<number | undefined>(undefined);
  // JavaScript rounds long integers, so `attributes` has them as strings, and only this tells that they are numbers.
  const typed = JSON.parse(entity.attributesJson || "{}") as Record<string, JsonValue>;
  const set = (key: string, json: string): void => {
    const attributesJson = `{${JSON.stringify(key)}:${json}}`;
    commit(
      [{ case: "setAttributes", value: { owner: { case: owner, value: entity.id }, attributesJson } }],
      seen.current,
    );
    seen.current = undefined;
  };
  const add = (event: JSX.TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    const [key = "", value = ""] = [...event.currentTarget.querySelectorAll("input")].map((input) => input.value);
    if (Object.hasOwn(entity.attributes ?? {}, key.trim()))
      return notify(`“${key.trim()}” is already set. Change it above.`, true);
    set(key.trim(), toJson(value, false));
    event.currentTarget.reset();
    event.currentTarget.querySelector("input")?.focus();
  };
  return (
    <Section title="Attributes">
      <fieldset disabled={!isLive.value} onInput={() => (seen.current ??= latest.value)}>
        {Object.entries(entity.attributes ?? {}).map(([key, value]) => (
          <div key={key} class="attribute">
            <span title={key}>{key}</span>
            <Input
              aria-label={key}
              value={display(value)}
              onChange={(text) => set(key, toJson(text, typeof typed[key] === "number"))}
            />
            <IconButton icon="close" label={`Remove ${key}`} onClick={() => set(key, "null")} />
          </div>
        ))}
        <form class="attribute" onSubmit={add}>
          <input required aria-label="New key" placeholder="key" />
          <input aria-label="New value" placeholder="value" />
          <button>Add</button>
        </form>
      </fieldset>
    </Section>
  );
}
