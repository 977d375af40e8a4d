//! Generates cadastres, and random edits of their parcels.

use std::collections::BTreeMap;

use super::edits::{GRID_SPACING_M, RandomEditor};
use crate::geometry::Vector;
use crate::*;

const LOTS_PER_SIDE: usize = 4;

impl RandomEditor {
    /// Returns the operations that import a grid of streets with guessed widths, and a cadastre, in either order. Some
    /// of its parcels lie outside the grid, and some are missing.
    pub fn surveyed_grid(&mut self, has_buildings: bool) -> Vec<Op> {
        let mut ops = if has_buildings { self.real_grid() } else { self.guessed_grid() };
        let mut parcels = Vec::new();
        for (column, row) in (0..4).flat_map(|column| (0..3).map(move |row| (column, row))) {
            if self.random.chance(0.8) {
                let corner = Vector::new(f64::from(column), f64::from(row)) * (1e3 * GRID_SPACING_M);
                parcels.extend(self.surveyed_block(corner));
            }
        }
        let is_first = self.random.chance(0.3);
        let import = Op::ImportParcels { parcels, reach: 0.0 };
        if is_first {
            // Only an import may run roads through a cadastre.
            ops.insert(2, import);
        } else {
            ops.push(import);
        }
        ops
    }

    /// Returns two rows of lots. They may meet the kerb exactly, or nearly, or lie on the road.
    fn surveyed_block(&mut self, corner: Vector) -> Vec<NewParcel> {
        let margin = [4_000.0, 4_020.0, 7_500.0, 2_500.0, 11_000.0, -1_000.0][self.random.below(6)];
        let (side, roughness) = (1e3 * GRID_SPACING_M - 2.0 * margin, [0.0, 40.0, 900.0][self.random.below(3)]);
        let mut vertex = |(x, y): (usize, usize)| {
            let shift = Vector::new(self.random.between(-1.0, 1.0), self.random.between(-1.0, 1.0)) * roughness;
            let along = |steps: usize, count: usize| margin + side * steps as f64 / count as f64;
            (corner + shift + Vector::new(along(x, LOTS_PER_SIDE), along(y, 2))).point()
        };
        let places = (0..=LOTS_PER_SIDE).flat_map(|x| (0..=2).map(move |y| (x, y)));
        let vertices = BTreeMap::from_iter(places.map(|place| (place, vertex(place))));
        let mut lots = Vec::new();
        for (x, y) in (0..LOTS_PER_SIDE).flat_map(|x| [(x, 0), (x, 1)]) {
            // A boundary that was digitised twice leaves a crack or an overlap.
            let error_m = [0.0, 0.0, 0.0, 0.01, 0.3][self.random.below(5)];
            let ring =
                [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)].map(|place| self.near(vertices[&place], error_m));
            let mut lot = NewParcel::new(Polygon::from_ring(ring.into()));
            lot.source_id = format!("{}/{}", ring[0].x, ring[0].y);
            lot.attributes.insert("deed".into(), lot.source_id.clone().into());
            lots.extend(self.random.chance(0.92).then_some(lot));
        }
        lots
    }

    pub(super) fn cadastre_op(&mut self, city: &City) -> Option<Op> {
        let Entity::Parcel(parcel, _) = self.any(city, Kind::Parcel)? else { return None };
        Some(match self.random.below(8) {
            0 | 1 => Op::PinParcel { parcel: parcel.id(), is_pinned: !parcel.is_pinned() },
            2 => Op::Develop(Development::of(DevelopTarget::Parcels(vec![parcel.id()]))),
            3 => Op::Develop(Development::of(DevelopTarget::Area(self.area()?))),
            4 => {
                let corner = self.point().vector();
                Op::ImportParcels { parcels: self.surveyed_block(corner), reach: [0.0, 8.0][self.random.below(2)] }
            }
            5 => {
                let Entity::Road(road) = self.any(city, Kind::Road)? else { return None };
                let width = Some((road.profile.width_m() * self.random.between(0.4, 1.0)).max(1.0));
                Op::ChangeRoad { road: road.id, change: RoadChange { width, ..RoadChange::default() } }
            }
            _ => {
                let edges = Vec::from_iter(parcel.polygon.edges());
                let edge = edges[self.random.below(edges.len())];
                let beyond = Query { kinds: vec![Kind::Parcel], point: Some(edge.beside(-100.0)), ..Query::default() };
                let line = vec![self.near(edge.at(0.2).point(), 3.0), self.near(edge.at(0.8).point(), 3.0)];
                Op::MoveBoundary { parcels: [parcel.id(), city.query(&beyond).first()?.id()], line }
            }
        })
    }
}
