// The panel that shows and edits the selection or, if nothing is selected, the city.
import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { type Entity, Level, type Node, type Road } from "#proto/city";
import { type Op, clearPreview, commit, showPreview } from "../editing";
import { count, run } from "../notices";
import { lengthOf, points } from "../plane";
import { area, city, drawing, head, isLive, selected, tool } from "../state";
import { type Motion, NO_MOTION, motionOp, removeArea } from "../tools/area";
import { draw } from "../tools/draw";
import { pathPoints } from "../tools/path";
import { removeSelected } from "../tools/select";
import { Attributes } from "./Attributes";
import { BrushPanel, UrbanForm } from "./BuildingsPanel";
import { Check, Choice, Facts, Field, Input, NumberField, Section, Slider, metres, words } from "./controls";
import { DevelopPanel } from "./DevelopPanel";
import { LineageSection } from "./Lineage";
import { BlockPanel, ParcelPanel, ParcelsPanel, built } from "./ParcelPanel";
import { NewBuildingPanel, RealBuildingPanel } from "./RealBuildingPanel";
import { StyleEditor } from "./StyleEditor";

const WIDTHS: [number, number, number] = [2, 40, 0.5];

export function Inspector(): JSX.Element {
  const [first] = selected.value;
  if (tool.value === "draw") return <DrawingPanel />;
  if (tool.value === "paint") return <BrushPanel />;
  if (tool.value === "building") return <NewBuildingPanel />;
  if (tool.value === "develop") return <DevelopPanel />;
  if (area.value.size > 0) return <AreaPanel />;
  if (selected.value.length > 1) return <ParcelsPanel />;
  switch (first?.kind.case) {
    case "parcel":
      return <ParcelPanel key={first.id} entity={first} parcel={first.kind.value} />;
    case "block":
      return <BlockPanel key={first.id} entity={first} />;
    case "road":
      return <RoadPanel key={first.id} entity={first} road={first.kind.value} />;
    case "building":
      return <RealBuildingPanel key={first.id} entity={first} building={first.kind.value} />;
    case "node":
      return <NodePanel key={first.id} id={first.id} node={first.kind.value} />;
    default:
      return <CityPanel />;
  }
}

function CityPanel(): JSX.Element {
  const stats = head.value;
  if (!stats)
    return <p class="note">{city.value ? "Draw a road or import a file to generate lots." : "No city is open."}</p>;
  const number = (value: bigint): string => value.toLocaleString("en");
  const rows = {
    Roads: number(stats.roads),
    Blocks: number(stats.blocks),
    Lots: number(stats.lots),
    Buildings: number(stats.buildings),
    "Real buildings": stats.realBuildings > 0 ? number(stats.realBuildings) : undefined,
    Parks: stats.parks > 0 ? number(stats.parks) : undefined,
    Year: stats.year === undefined ? undefined : `${stats.year}, ${stats.period}`,
    "Fork of":
      stats.parent && `${stats.parent}${stats.parentDeleted ? " (deleted)" : ""}, at revision ${stats.parentRevision}`,
  };
  return (
    <>
      <Section title={isLive.value ? city.value : `${city.value} (latest revision)`}>
        <Facts rows={rows} />
        <p class="note">
          Click a parcel, road, junction or real building to inspect and edit it. Drag a junction to move it, and the
          lots adjust to fit.
        </p>
      </Section>
      <UrbanForm />
      {stats.style && (
        <details>
          <summary>City style</summary>
          <p class="note">This style applies to blocks that do not have their own style or one from their period.</p>
          <StyleEditor style={stats.style} blocks={[]} />
        </details>
      )}
    </>
  );
}

function DrawingPanel(): JSX.Element {
  const levels = [Level.SURFACE, Level.BRIDGE, Level.TUNNEL].map((level): [string, string] => [
    String(level),
    words(Level[level]),
  ]);
  return (
    <Section title="New road">
      <Slider
        label="Width"
        unit=" m"
        range={WIDTHS}
        value={drawing.value.width}
        onChange={(width) => (drawing.value = { ...drawing.value, width })}
      />
      <Choice
        label="Level"
        value={String(drawing.value.level)}
        options={levels}
        onChange={(level) => (drawing.value = { ...drawing.value, level: Number(level) })}
      />
      <Facts rows={{ Length: metres(lengthOf(pathPoints.value)) }} />
      <button class="primary" disabled={pathPoints.value.length < 2} onClick={draw.finish}>
        Finish the road
      </button>
    </Section>
  );
}

function RoadPanel({ entity, road }: { entity: Entity; road: Road }): JSX.Element {
  const [id, line] = [entity.id, points(road.line)];
  const widen = (width: number): Op[] => [{ case: "setRoadWidth", value: { road: id, width } }];
  return (
    <>
      <Section title={road.name || "Road"}>
        <Facts
          rows={{
            Length: metres(lengthOf(line)),
            Level: words(Level[road.level]),
            Class: road.class,
            "Source key": road.sourceId,
            Built: built(entity),
            ID: id,
          }}
        />
        <fieldset disabled={!isLive.value}>
          <Slider
            label={road.widthGuessed ? "Width (guessed)" : "Width"}
            unit=" m"
            range={WIDTHS}
            value={road.width}
            onInput={(width) => showPreview(widen(width))}
            onChange={(width, seen) => commit(widen(width), seen)}
          />
          <Field label="Name">
            <Input
              value={road.name}
              onChange={(name, seen) => commit([{ case: "changeRoad", value: { road: id, name } }], seen)}
            />
          </Field>
          {road.level === Level.SURFACE && (
            <Check
              label="Lots can face this road"
              checked={road.frontage}
              onChange={(frontage) => commit([{ case: "changeRoad", value: { road: id, frontage } }])}
            />
          )}
          <p class="note">Drag the handle at the road's midpoint to bend it.</p>
          <div class="row">
            <button
              disabled={line.length < 3 || road.from === road.to}
              onClick={() => commit([{ case: "reshapeRoad", value: { road: id } }])}
            >
              Straighten
            </button>
            <button onClick={removeSelected}>Delete</button>
          </div>
        </fieldset>
      </Section>
      <Attributes entity={entity} owner="road" />
      <LineageSection id={id} noun="road" />
    </>
  );
}

function NodePanel({ id, node: { x, y } }: { id: string; node: Node }): JSX.Element {
  const move = (to: { x?: number; y?: number }, seen: number): void =>
    commit([{ case: "moveNode", value: { node: id, to: { x: to.x ?? x, y: to.y ?? y } } }], seen);
  return (
    <Section title="Junction">
      <Facts rows={{ ID: id }} />
      <fieldset disabled={!isLive.value}>
        <div class="pair">
          <NumberField label="East (m)" value={x} onChange={(x, seen) => move({ x }, seen)} />
          <NumberField label="North (m)" value={y} onChange={(y, seen) => move({ y }, seen)} />
        </div>
        <button onClick={removeSelected}>Delete connected roads</button>
      </fieldset>
    </Section>
  );
}

function AreaPanel(): JSX.Element {
  const motion = useSignal(NO_MOTION);
  useEffect(() => clearPreview, []);
  const { shift, degrees, scale } = motion.value;
  const set = (change: Partial<Motion>): void => {
    motion.value = { ...motion.value, ...change };
    showPreview([motionOp(motion.value, false)]);
  };
  const apply = (isCopy: boolean): void => {
    clearPreview();
    commit([motionOp(motion.value, isCopy)]);
    motion.value = NO_MOTION;
  };
  return (
    <Section title={count(area.value.size, "junction")}>
      <div class="pair">
        <NumberField label="Move east (m)" value={shift[0]} onChange={(east = 0) => set({ shift: [east, shift[1]] })} />
        <NumberField
          label="Move north (m)"
          value={shift[1]}
          onChange={(north = 0) => set({ shift: [shift[0], north] })}
        />
        <NumberField label="Rotate anticlockwise (°)" value={degrees} onChange={(degrees = 0) => set({ degrees })} />
        <NumberField label="Scale" value={scale} onChange={(scale = 1) => set({ scale })} />
      </div>
      <div class="row">
        <button class="primary" onClick={() => apply(false)}>
          Apply
        </button>
        <button onClick={() => apply(true)}>Apply to a copy</button>
        <button onClick={() => run(removeArea())}>Delete</button>
      </div>
    </Section>
  );
}
