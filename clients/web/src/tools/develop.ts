// The develop tool, which hands a drawn area or the selected parcels to the generator.
import { computed, signal } from "@preact/signals";
import { Preset } from "#proto/city";
import type { Op } from "../editing";
import { type Xy, toPoint } from "../plane";
import { selected } from "../state";
import { type PathTool, pathTool } from "./path";

export const development = signal({ preset: Preset.UNSPECIFIED, clear: false });
/** The area that has been drawn, or an empty list. */
export const site = signal<Xy[]>([]);

/** The operation that develops the area or the selected parcels, or `undefined` if there are neither. */
export const developOp = computed((): Op | undefined => {
  const { preset, clear } = development.value;
  const parcels = selected.value.filter(({ kind }) => kind.case === "parcel").map(({ id }) => id);
  if (site.value.length === 0 && parcels.length === 0) return undefined;
  const target = site.value.length > 0 ? { area: site.value.map(toPoint) } : { parcels };
  return { case: "develop", value: { ...target, clear, style: preset ? { preset } : undefined } };
});

const outline = pathTool({ isRing: true, snapsToRoads: true, onFinish: (ring) => (site.value = ring) });

export const develop: PathTool = {
  ...outline,
  click(pointer) {
    [site.value, selected.value] = [[], []];
    outline.click(pointer);
  },
  cancel() {
    const hadSite = site.value.length > 0;
    site.value = [];
    return outline.cancel() || hadSite;
  },
};
