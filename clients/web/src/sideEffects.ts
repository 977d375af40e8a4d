// Describes what a commit does to customised entities, real buildings and their land, and where it uses fallbacks.
import { Kind } from "#proto/city";
import type { Commit, CommitResponse, Demolition, EntityChange } from "#proto/history";
import { count, notify } from "./notices";

/** A message names at most this many attribute keys or buildings. */
const MAX_NAMED = 5;

const noun = (kind: Kind): string => Kind[kind].toLowerCase();

/** Counts changes by kind, such as `2 parcels and 1 block`. */
function countByKind(changes: { kind: Kind }[]): string {
  const counts = [Kind.PARCEL, Kind.BLOCK, Kind.ROAD, Kind.BUILDING].flatMap((kind) => {
    const number = changes.filter((change) => change.kind === kind).length;
    return number > 0 ? [count(number, noun(kind))] : [];
  });
  return new Intl.ListFormat("en-GB").format(counts);
}

/** Joins the first few names, and says how many of the `total` are left out. */
function listed(names: string[], total = names.length): string {
  const named = names.slice(0, MAX_NAMED);
  if (total > named.length) named.push(`${(total - named.length).toLocaleString("en")} more`);
  return new Intl.ListFormat("en-GB").format(named);
}

function droppedKeys(changes: EntityChange[]): string | undefined {
  const keys = [...new Set(changes.flatMap((change) => change.droppedKeys))];
  return keys.length > 0 ? listed(keys.map((key) => `“${key}”`)) : undefined;
}

const demolitionCount = (response: CommitResponse): number =>
  response.demolished.length + Number(response.demolishedOmitted);

const squareMetres = (area: number): string =>
  `${area.toLocaleString("en", { maximumFractionDigits: area < 1 ? 2 : 1 })} m²`;

/** Describes the land that an edit takes, such as `350 m² from 4 parcels`, or returns `undefined` if it takes none. */
function landTaken({ takingTotals: totals }: CommitResponse): string | undefined {
  return totals?.parcels ? `${squareMetres(totals.areaTaken)} from ${count(totals.parcels, "parcel")}` : undefined;
}

/** Returns the warning to show with the preview of an edit that takes land or demolishes buildings. */
export function takingHint(response: CommitResponse): string | undefined {
  const [land, buildings] = [landTaken(response), demolitionCount(response)];
  const effects = [land && `take ${land}`, buildings > 0 && `demolish ${count(buildings, "building")}`].filter(Boolean);
  return effects.length > 0 ? `This would ${effects.join(" and ")}.` : undefined;
}

/** Returns the question to ask before an edit that takes land, or `undefined` if it takes none. */
export function takingWarning(response: CommitResponse): string | undefined {
  const [land, remnants] = [landTaken(response), response.takingTotals?.remnants];
  return (
    land && `This edit takes ${land}${remnants ? `, and leaves ${count(remnants, "remnant")} too small to use` : ""}.`
  );
}

export function describeDemolition({ type, area, sourceId }: Demolition): string {
  return `${type || "building"} of ${area.toFixed(0)} m²${sourceId && ` (${sourceId})`}`;
}

/** Returns the question to ask before an edit that demolishes buildings, or `undefined` if it demolishes none. */
export function demolitionWarning(response: CommitResponse): string | undefined {
  const total = demolitionCount(response);
  if (total === 0) return undefined;
  const names = response.demolished.map(describeDemolition);
  const [verb, pronoun] = total === 1 ? ["is", "it"] : ["are", "them"];
  return `${count(total, "building")} ${verb} in the way: ${listed(names, total)}. Undo brings ${pronoun} back.`;
}

/** Counts the adjustments by reason, such as `Guessed width narrowed to clear a building: 2 roads.` */
function adjustmentNotice({ adjustments }: CommitResponse): string {
  const describe = (reason: string): string => {
    const group = adjustments.filter((adjustment) => adjustment.reason === reason);
    const detail = group.length === 1 && group[0]?.detail ? `, ${group[0].detail}` : "";
    return `${reason.charAt(0).toUpperCase()}${reason.slice(1)}: ${countByKind(group)}${detail}.`;
  };
  return [...new Set(adjustments.map(({ reason }) => reason))].map(describe).join(" ");
}

/** Returns the customised entities that an edit affects, except those that are reported as demolished or trimmed. */
function otherCustomised({ customisedEntities, demolished, takings }: CommitResponse): EntityChange[] {
  const trimmed = takings.filter(({ parcel, land, remaining }) => land.length > 0 && remaining.includes(parcel));
  const reported = new Set([...demolished.map(({ building }) => building), ...trimmed.map(({ parcel }) => parcel)]);
  return customisedEntities.filter(({ id }) => !reported.has(id));
}

/** Returns the question to ask before an edit that retires customised entities, or `undefined` if it retires none. */
export function retirementWarning(response: CommitResponse): string | undefined {
  const [customisedEntities, { customisedOmitted }] = [otherCustomised(response), response];
  const retired = customisedEntities.filter((change) => change.retired);
  if (retired.length === 0) return undefined;
  const mayBeMore = customisedOmitted > 0 && retired.length === customisedEntities.length;
  const dropped = droppedKeys(retired);
  return [
    `This edit retires ${mayBeMore ? "at least " : ""}${countByKind(retired)} with attributes, a pin, a park or a manually edited shape.`,
    dropped && `Values of ${dropped} will not be passed on.`,
    "Whatever is retired is removed from the map, but its attributes are kept in its lineage, and Undo restores it.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** Describes the largest relative change in size among the entities that were reshaped. */
function reshapingNotice(changes: EntityChange[]): string | undefined {
  const reshaped = changes.filter((change) => change.reshaped);
  const sizes = reshaped.map(({ kind, oldArea, newArea, oldLength, newLength }) => {
    const [before, after] = [oldArea ?? oldLength ?? 0, newArea ?? newLength ?? 0];
    return { kind, before, after, share: Math.abs(after - before) / Math.max(before, after) };
  });
  const [largest] = sizes.sort((a, b) => b.share - a.share);
  if (!largest) return undefined;
  const size = (value: number): string =>
    `${value.toLocaleString("en", { maximumFractionDigits: 1 })} ${largest.kind === Kind.ROAD ? "m" : "m²"}`;
  const subject = reshaped.length === 1 ? "It" : `The most affected ${noun(largest.kind)}`;
  return `This edit reshaped ${countByKind(reshaped)} that someone has customised. ${subject} went from ${size(largest.before)} to ${size(largest.after)}.`;
}

export function notifyOfFallbacks(commit: Commit | undefined): void {
  const [first] = commit?.fallbacks ?? [];
  if (!commit || !first) return;
  const others = commit.fallbackCount > 1 ? ` The history lists ${count(commit.fallbackCount, "fallback")}.` : "";
  notify(`At ${first.x?.toFixed(0)}, ${first.y?.toFixed(0)}, ${first.cause}.${others}`, first.internalError);
}

/** Tells the user what a commit did besides what was asked for. */
export function notifyOfSideEffects(response: CommitResponse): void {
  const customisedEntities = otherCustomised(response);
  const [demolitions, adjustments] = [demolitionCount(response), adjustmentNotice(response)];
  const land = landTaken(response);
  if (land) notify(`This edit took ${land}.`);
  if (demolitions > 0) notify(`This edit demolished ${count(demolitions, "building")}.`);
  if (adjustments) notify(adjustments);
  const [reshaping, dropped] = [reshapingNotice(customisedEntities), droppedKeys(customisedEntities)];
  if (reshaping) notify(reshaping);
  if (dropped) notify(`Values of ${dropped} are no longer on their land. The lineage still has them.`);
  notifyOfFallbacks(response.commit);
}
