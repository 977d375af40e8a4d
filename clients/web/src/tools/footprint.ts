// The tools that draw the footprint of a new building, and redraw that of the selected one.
import { signal } from "@preact/signals";
import { type Entity, Origin, Roof } from "#proto/city";
import { type Op, commit } from "../editing";
import { type Xy, toPoint } from "../plane";
import { selected, tool } from "../state";
import { pathTool } from "./path";

export interface BuildingProperties {
  height?: number;
  floors?: number;
  type: string;
  roof: Roof;
}

export const newBuilding = signal<BuildingProperties>({ floors: 2, type: "", roof: Roof.FLAT });

export function isRealBuilding({ kind }: Entity): boolean {
  return kind.case === "building" && kind.value.origin !== Origin.GENERATED;
}

export function reshapeOp(building: string | undefined, [exterior = [], ...courtyards]: Xy[][]): Op {
  const holes = courtyards.map((ring) => ({ points: ring.map(toPoint) }));
  return { case: "reshapeBuilding", value: { building, footprint: exterior.map(toPoint), holes } };
}

function addOp(ring: Xy[]): Op {
  return { case: "addBuilding", value: { footprint: ring.map(toPoint), ...newBuilding.value } };
}

const redrawOp = (ring: Xy[]): Op => reshapeOp(selected.value[0]?.id, [ring]);

export const drawBuilding = pathTool({
  isRing: true,
  snapsToRoads: false,
  previewed: addOp,
  onFinish: (ring) => commit([addOp(ring)]),
});

export const redrawBuilding = pathTool({
  isRing: true,
  snapsToRoads: false,
  previewed: redrawOp,
  onFinish(ring) {
    commit([redrawOp(ring)]);
    tool.value = "select";
  },
});
