// Small labelled controls that the panels share.
import type { DescEnum } from "@bufbuild/protobuf";
import { useSignal } from "@preact/signals";
import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { clearPreview, discardedEdits } from "../editing";
import { latest } from "../state";

const ICONS = {
  select: "M5 3l14 8-6 2-3 6z",
  draw: "M4 19l5-9 6 3 5-9M4 19h.01M20 4h.01",
  area: "M4 8V4h4M16 4h4v4M20 16v4h-4M8 20H4v-4M11 4h2M11 20h2M4 11v2M20 11v2",
  paint: "M20 4l-9 9M11 13c-4-1-5 2-5 4l-2 3c5 1 9-1 8-6z",
  building: "M4 20V11l8-7 8 7v9zM10 20v-6h4v6",
  develop: "M4 5h16v14H4zM4 12h16M9.5 5v14M14.5 5v14",
  undo: "M9 14L4 9l5-5M4 9h10a6 6 0 010 12h-3",
  redo: "M15 14l5-5-5-5M20 9H10a6 6 0 000 12h3",
  fit: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5M10 10h4v4h-4z",
  play: "M7 4l13 8-13 8z",
  pause: "M8 5v14M16 5v14",
  close: "M6 6l12 12M18 6L6 18",
  up: "M6 15l6-6 6 6",
  down: "M6 9l6 6 6-6",
};

interface IconButtonProps {
  icon: keyof typeof ICONS;
  label: string;
  keys?: string;
  pressed?: boolean;
  disabled?: boolean;
  onClick: () => void;
}

export function IconButton({ icon, label, keys, pressed, disabled, onClick }: IconButtonProps): JSX.Element {
  return (
    <button
      type="button"
      class="icon"
      aria-label={label}
      title={keys ? `${label} (${keys})` : label}
      aria-pressed={pressed}
      disabled={disabled}
      onClick={onClick}
    >
      <svg viewBox="0 0 24 24" aria-hidden="true">
        <path d={ICONS[icon]} />
      </svg>
    </button>
  );
}

export function Section({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <section>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

export function Field({ label, children }: { label: string; children: ComponentChildren }): JSX.Element {
  return (
    <label class="field">
      <span>{label}</span>
      {children}
    </label>
  );
}

/** Shows a list of labelled values. Rows without a value are omitted. */
export function Facts({ rows }: { rows: Record<string, string | undefined> }): JSX.Element {
  return (
    <dl>
      {Object.entries(rows).map(
        ([name, value]) => value && [<dt>{name}</dt>, <dd class={name === "ID" ? "id" : ""}>{value}</dd>],
      )}
    </dl>
  );
}

interface Draft<T> {
  draft: { value: T };
  isHeld: { value: boolean };
  /** The revision that was displayed when the user began the change. */
  seen: { current: number };
  hold: (value: T) => void;
}

/** Keeps the value that is being typed or dragged, so that another user's commit does not overwrite it. */
function useDraft<T>(value: T): Draft<T> {
  const [draft, isHeld, seen] = [useSignal(value), useSignal(false), useRef(0)];
  useEffect(() => {
    if (!isHeld.value) draft.value = value;
  }, [value, discardedEdits.value]);
  const hold = (changed: T): void => {
    if (!isHeld.value) seen.current = latest.peek();
    [draft.value, isHeld.value] = [changed, true];
  };
  return { draft, isHeld, seen, hold };
}

/** Arrow key presses less than this far apart are combined into one change. */
const KEY_PAUSE_MS = 400;

interface SliderProps {
  label: string;
  value: number;
  range: [min: number, max: number, step: number];
  unit?: string;
  onInput?: (value: number) => void;
  onChange: (value: number, seen: number) => void;
}

export function Slider({
  label,
  value,
  range: [min, max, step],
  unit = "",
  onInput,
  onChange,
}: SliderProps): JSX.Element {
  const { draft, isHeld, seen, hold } = useDraft(value);
  const gesture = useRef({ isByKey: false, isCancelled: false, timer: 0 });
  const finish = (): void => {
    if (isHeld.value) onChange(draft.value, seen.current);
    isHeld.value = false;
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === "Escape" && isHeld.value) {
      event.stopPropagation();
      [gesture.current.isCancelled, isHeld.value, draft.value] = [!gesture.current.isByKey, false, value];
      clearPreview();
    } else if (event.key !== "Escape") {
      gesture.current.isByKey = true;
    }
  };
  return (
    <label class="slider">
      <span>{label}</span>
      <span class="reading" aria-hidden="true">{`${Number(draft.value.toFixed(2))}${unit}`}</span>
      <input
        type="range"
        min={Math.min(min, value)}
        max={Math.max(max, value)}
        step={step}
        value={draft.value}
        onInput={({ currentTarget }) => {
          if (gesture.current.isCancelled) return void (currentTarget.valueAsNumber = value);
          hold(currentTarget.valueAsNumber);
          onInput?.(draft.value);
        }}
        onKeyDown={onKeyDown}
        onPointerDown={() => (gesture.current.isByKey = false)}
        onPointerUp={() => (gesture.current.isCancelled = false)}
        onBlur={finish}
        onChange={() => {
          clearTimeout(gesture.current.timer);
          if (gesture.current.isByKey) gesture.current.timer = setTimeout(finish, KEY_PAUSE_MS);
          else finish();
        }}
      />
    </label>
  );
}

type InputProps = Pick<JSX.InputHTMLAttributes, "type" | "step" | "placeholder" | "aria-label" | "maxLength">;

/** A text field that calls `onChange` when it loses focus or the user presses Enter. */
export function Input({
  value,
  onChange,
  ...rest
}: InputProps & { value: string; onChange: (text: string, seen: number) => void }): JSX.Element {
  const { draft, isHeld, seen, hold } = useDraft(value);
  return (
    <input
      {...rest}
      value={draft.value}
      data-settled={!isHeld.value}
      onInput={({ currentTarget }) => hold(currentTarget.value)}
      onBlur={() => (isHeld.value = false)}
      onChange={({ currentTarget }) => {
        isHeld.value = false;
        onChange(currentTarget.value, seen.current);
      }}
    />
  );
}

interface NumberProps {
  label: string;
  value: number | undefined;
  placeholder?: string;
  onChange: (value: number | undefined, seen: number) => void;
}

export function NumberField({ label, value, placeholder, onChange }: NumberProps): JSX.Element {
  return (
    <Field label={label}>
      <Input
        type="number"
        step="any"
        placeholder={placeholder}
        value={String(value ?? "")}
        onChange={(text, seen) => onChange(text === "" ? undefined : Number(text), seen)}
      />
    </Field>
  );
}

/** Re-renders a control when an edit is cancelled or rejected, so that it returns to its stored value. */
function useResetOnDiscard(): number {
  return discardedEdits.value;
}

interface ChoiceProps {
  label: string;
  value: string;
  options: [value: string, label: string][];
  onChange: (value: string) => void;
}

export function Choice({ label, value, options, onChange }: ChoiceProps): JSX.Element {
  useResetOnDiscard();
  return (
    <Field label={label}>
      <select aria-label={label} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
        {options.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </Field>
  );
}

export function Check({
  label,
  checked,
  onChange,
}: {
  label: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
}): JSX.Element {
  useResetOnDiscard();
  return (
    <label class="check">
      <input type="checkbox" checked={checked} onChange={({ currentTarget }) => onChange(currentTarget.checked)} />
      {label}
    </label>
  );
}

export function FileButton({ label, onChoose }: { label: string; onChoose: (files: File[]) => void }): JSX.Element {
  const choose = (): void => {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.onchange = () => onChoose([...(input.files ?? [])]);
    input.click();
  };
  return (
    <button type="button" onClick={choose}>
      {label}
    </button>
  );
}

/** Formats an enum name for display. For example, `OLD_TOWN` becomes `Old town`. */
export function words(name: string): string {
  return name === "OBB" ? name : name.charAt(0).toUpperCase() + name.slice(1).toLowerCase().replaceAll("_", " ");
}

/** Lists the values of an enum, except the unspecified one, as the options of a `Choice`. */
export function enumOptions(schema: DescEnum): [string, string][] {
  return schema.values.slice(1).map(({ number, localName }) => [String(number), words(localName)]);
}

export function metres(value: number, unit = "m"): string {
  return `${value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 })} ${unit}`;
}
