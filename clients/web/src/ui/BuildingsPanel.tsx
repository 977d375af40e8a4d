// The panels for the brush, for the raster layers that influence buildings, and for measures of urban form.
import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { Morphology } from "#proto/buildings";
import { Layer, LayerSchema } from "#proto/city";
import { api, collect } from "../api";
import { commit } from "../editing";
import { importLayer, infer } from "../files";
import { run } from "../notices";
import { at, city, head, isLive, revision } from "../state";
import { brush } from "../tools/paint";
import { Check, Choice, Facts, FileButton, Section, Slider, metres, words } from "./controls";

const PAINTS: [string, string][] = [
  [String(Layer.HEIGHT), "Height"],
  [String(Layer.POPULATION), "Population"],
  [String(Layer.BUILT), "Empty lots"],
];

export function BrushPanel(): JSX.Element {
  const { layer, radius, height, people, isErasing } = brush.value;
  const set = (change: Partial<typeof brush.value>): void => void (brush.value = { ...brush.value, ...change });
  return (
    <>
      <Section title="Brush">
        <Choice
          label="Paint"
          value={String(layer)}
          options={PAINTS}
          onChange={(text) => set({ layer: Number(text) })}
        />
        <Slider label="Radius" unit=" m" range={[5, 500, 5]} value={radius} onChange={(radius) => set({ radius })} />
        {layer === Layer.HEIGHT && (
          <Slider
            label="Building height (m)"
            range={[3, 150, 3]}
            value={height}
            onChange={(height) => set({ height })}
          />
        )}
        {layer === Layer.POPULATION && (
          <>
            <Slider
              label="People per hectare"
              range={[0, 300, 10]}
              value={people}
              onChange={(people) => set({ people })}
            />
            <p class="note">At 60 or more, buildings share walls.</p>
          </>
        )}
        <Check label="Erase earlier strokes" checked={isErasing} onChange={(isErasing) => set({ isErasing })} />
      </Section>
      <Layers />
    </>
  );
}

function Layers(): JSX.Element {
  return (
    <Section title="Layers">
      <fieldset disabled={!isLive.value || !head.value}>
        {LayerSchema.values.slice(1).map(({ number: layer, localName }) => (
          <div class="row">
            <FileButton
              label={`Import ${localName.toLowerCase()}…`}
              onChoose={(files) => run(importLayer(layer, files))}
            />
            {head.value?.layers.includes(layer) && (
              <button
                aria-label={`Clear ${words(localName)}`}
                onClick={() => commit([{ case: "clearLayer", value: { layer } }])}
              >
                Clear
              </button>
            )}
          </div>
        ))}
        <p class="note">Choose a file of real footprints, or a raster mask, to generate matching lots and buildings.</p>
        <FileButton label="Match real buildings…" onChoose={(files) => run(infer(files))} />
      </fieldset>
    </Section>
  );
}

/** Measures only on request, because computing the sky-view factor of a large city is slow. */
export function UrbanForm(): JSX.Element {
  const measured = useSignal<Morphology | undefined>(undefined);
  useEffect(() => void (measured.value = undefined), [city.value, revision.value]);
  const measure = async (): Promise<void> => {
    const [response] = await collect(api.getMorphology({ city: city.value, at: at.value }));
    if (Number(response?.revision) === revision.value) measured.value = response?.cells[0];
  };
  const form = measured.value;
  return (
    <Section title="Urban form">
      {form ? (
        <Facts
          rows={{
            "Mean height": metres(form.meanHeight),
            Coverage: form.coverage.toFixed(2),
            "Floor area ratio": form.floorAreaRatio.toFixed(2),
            "Surface-to-plan ratio": form.surfaceToPlan.toFixed(2),
            "Sky-view factor": form.skyView?.toFixed(2),
          }}
        />
      ) : (
        <button onClick={() => run(measure())}>Measure</button>
      )}
    </Section>
  );
}
