// The panel that edits a park rule file, with a live preview on the map.
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { type Op, clearPreview, commit, preview, showPreview } from "../editing";
import { draft, parkOp, ruleFiles, ruleOptions, storedRules } from "../parks";
import { isLive, latest, selected } from "../state";
import { Choice, Field, Input, Section } from "./controls";

const DEFAULT_RULES = "landscape";
/** The preview is updated once typing has paused for this long. */
const TYPING_PAUSE_MS = 250;

export function RulesPanel(): JSX.Element {
  const parcels = selected.value.flatMap(({ id, kind }) =>
    kind.case === "parcel" ? [{ id, rules: kind.value.park?.rules }] : [],
  );
  const name = draft.value?.name ?? parcels[0]?.rules ?? DEFAULT_RULES;
  const [text, seen] = [draft.value?.text ?? storedRules(name) ?? "", draft.value?.seen ?? latest.value];
  const isChanged = text !== storedRules(name);
  const parkOps = parcels.filter(({ rules }) => rules !== name).map(({ id }) => parkOp(id, name));
  const ops: Op[] = isChanged ? [{ case: "setParkRules", value: { name, text } }, ...parkOps] : parkOps;

  useEffect(() => {
    const isWanted = ops.length > 0 && isLive.value && ruleFiles.value.length > 0;
    const timer = setTimeout(() => (isWanted ? showPreview(ops) : clearPreview()), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [JSON.stringify(ops), latest.value, isLive.value]);
  useEffect(() => clearPreview, []);

  if (ruleFiles.value.length === 0) return <p class="note">To create a park, first draw a road or import a file.</p>;
  const { refusal } = preview.value;
  const save = (): void => {
    commit(ops, seen);
    // Advance the base revision, so that after seeing a conflict the user can save again to overwrite the other change.
    if (draft.value?.text !== undefined) draft.value = { name, text, seen: latest.value };
  };
  return (
    <Section title="Park rules">
      <div class="pair">
        <Choice
          label="Open"
          value={storedRules(name) === undefined ? "" : name}
          options={[["", "Choose…"], ...ruleOptions.value]}
          onChange={(name) => (draft.value = name ? { name } : undefined)}
        />
        <Field label="Save as">
          <Input value={name} maxLength={64} onChange={(name) => (draft.value = { name: name.trim(), text, seen })} />
        </Field>
      </div>
      <textarea
        aria-label="Rule file"
        aria-invalid={refusal !== undefined}
        rows={24}
        spellcheck={false}
        value={text}
        onInput={({ currentTarget }) => (draft.value = { name, text: currentTarget.value, seen })}
      />
      {refusal && (
        <pre class="problem" role="alert">
          {refusal}
        </pre>
      )}
      <p class="note">
        {parcels.length > 0
          ? "The map previews the selected parcels, and every park that uses these rules."
          : "Click a parcel to preview the rules on it."}
      </p>
      <fieldset class="row" disabled={!isLive.value}>
        <button class="primary" disabled={ops.length === 0 || refusal !== undefined} onClick={save}>
          {parkOps.length === 0 ? "Save" : isChanged ? "Save and make a park" : "Make a park"}
        </button>
        <button disabled={draft.value === undefined} onClick={() => (draft.value = undefined)}>
          Discard changes
        </button>
      </fieldset>
    </Section>
  );
}
