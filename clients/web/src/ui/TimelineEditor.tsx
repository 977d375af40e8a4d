import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import type { TomlTable } from "smol-toml";
import { askNewName } from "../files";
import { run, task } from "../notices";
import { save } from "../saving";
import { city, head } from "../state";
import {
  EXAMPLES,
  grow,
  loadExample,
  problem,
  setField,
  setPeriods,
  tables,
  terrainFiles,
  text,
  timeline,
} from "../timeline";
import { Choice, FileButton, IconButton, NumberField, Section, words } from "./controls";
import { PeriodEditor, numberIn, textIn } from "./PeriodEditor";

function Periods({ file }: { file: TomlTable }): JSX.Element {
  const opened = useSignal<number | undefined>(undefined);
  const periods = tables(file.period);
  const move = (index: number, period: TomlTable, step: number): void => {
    setPeriods(periods.toSpliced(index, 1).toSpliced(index + step, 0, period));
    opened.value = undefined;
  };
  const add = (): void => {
    let number = periods.length + 1;
    while (periods.some(({ name }) => name === `period ${number}`)) number++;
    setPeriods([...periods, { name: `period ${number}`, years: 50, roads: 40 }]);
    opened.value = periods.length;
  };
  let next = numberIn(file.start);
  return (
    <>
      {periods.map((period, index) => {
        const [name, years, start] = [textIn(period.name), numberIn(period.years) ?? 0, next];
        next = start === undefined ? undefined : start + years;
        const isGrown = next !== undefined && next - 1 <= (head.value?.year ?? -Infinity);
        return (
          <div class="period">
            <div class="row">
              <button
                class="title"
                aria-expanded={opened.value === index}
                onClick={() => (opened.value = opened.value === index ? undefined : index)}
              >
                <b>{name}</b>
                <small>
                  {start === undefined ? `${years} years` : `${start} to ${start + years - 1}`}
                  {isGrown && ", already grown"}
                </small>
              </button>
              <IconButton
                icon="up"
                label={`Move ${name} earlier`}
                disabled={index === 0}
                onClick={() => move(index, period, -1)}
              />
              <IconButton
                icon="down"
                label={`Move ${name} later`}
                disabled={index === periods.length - 1}
                onClick={() => move(index, period, 1)}
              />
              <IconButton
                icon="close"
                label={`Remove ${name}`}
                onClick={() => setPeriods(periods.toSpliced(index, 1))}
              />
            </div>
            {opened.value === index && (
              <PeriodEditor
                table={period}
                onChange={(changed) => setPeriods(periods.with(index, changed), [period.name, textIn(changed.name)])}
              />
            )}
          </div>
        );
      })}
      <button onClick={add}>Add a period</button>
    </>
  );
}

async function growNewCity(): Promise<void> {
  const name = await askNewName(
    "Grow a new city",
    "The new city is grown through the whole timeline, starting from the first year.",
    "Grow",
    "town",
  );
  if (name) await grow(name);
}

export function TimelineEditor(): JSX.Element {
  const file = timeline.value;
  const cannotGrow = task.value !== undefined || text.value.trim() === "";
  const examples = EXAMPLES.map((name): [string, string] => [name, words(name.replace("-", " "))]);
  return (
    <>
      <Section title="Timeline">
        <Choice
          label="Start from an example"
          value=""
          options={[["", "Choose…"], ...examples]}
          onChange={(name) => run(loadExample(name))}
        />
        {file ? (
          <>
            <div class="pair">
              <NumberField
                label="First year"
                placeholder="next year"
                value={numberIn(file.start)}
                onChange={(year) => setField("start", year)}
              />
              <NumberField
                label="Seed"
                placeholder="city's seed"
                value={numberIn(file.seed)}
                onChange={(seed) => setField("seed", seed)}
              />
            </div>
            <Periods file={file} />
          </>
        ) : (
          <p class="note">The text below is not valid TOML. Grow a city to see where the error is.</p>
        )}
      </Section>
      <section>
        {problem.value && (
          <p class="problem" role="alert">
            {problem.value}
          </p>
        )}
        <div class="row">
          <button class="primary" disabled={cannotGrow || !city.value} onClick={() => run(grow(city.value))}>
            Grow this city
          </button>
          <button disabled={cannotGrow} onClick={() => run(growNewCity())}>
            Grow a new city…
          </button>
        </div>
        <p class="note">
          Growth continues from the city's current year. Changes to earlier periods only affect a new city.
        </p>
      </section>
      <details>
        <summary>Text and terrain</summary>
        <textarea
          aria-label="The timeline as TOML"
          rows={18}
          spellcheck={false}
          value={text.value}
          onInput={({ currentTarget }) => (text.value = currentTarget.value)}
        />
        <div class="row">
          <button onClick={() => save("timeline.toml", [text.value])}>Download</button>
          {terrainFiles.value[0] ? (
            <button onClick={() => (terrainFiles.value = [])}>Remove {terrainFiles.value[0].name}</button>
          ) : (
            <FileButton label="Terrain file…" onChoose={(files) => (terrainFiles.value = files)} />
          )}
        </div>
      </details>
    </>
  );
}
