//! Generates real buildings, and random edits of them and of the land around them.

use std::collections::BTreeMap;

use super::edits::{GRID_SPACING_M, RandomEditor};
use crate::geometry::Vector;
use crate::*;

impl RandomEditor {
    pub(super) fn guessed_grid(&mut self) -> Vec<Op> {
        let mut ops = self.grid();
        for op in &mut ops {
            if let Op::AddRoad { road, .. } = op {
                road.profile.is_width_guessed = true;
            }
        }
        ops
    }

    /// Returns the operations that import a grid of streets with guessed widths, and houses along them.
    pub fn real_grid(&mut self) -> Vec<Op> {
        let (mut ops, mut houses) = (self.guessed_grid(), Vec::new());
        for (column, row) in (0..15).flat_map(|column| (0..7).map(move |row| (column, row))) {
            let x = f64::from(column / 5) * GRID_SPACING_M + f64::from(column % 5) * 15.0 + 15.0;
            let y = f64::from(row / 2) * GRID_SPACING_M + if row % 2 == 0 { 12.0 } else { GRID_SPACING_M - 14.0 };
            // The last row is outside the grid, where its houses reach beyond the roadside strip.
            let y = if row == 6 { y + self.random.between(0.0, 25.0) } else { y };
            // Houses that are 15 m wide share their walls.
            let size = Vector::new([15e3, 9e3][self.random.below(2)], self.random.between(8e3, 18e3));
            if self.random.chance(0.7) {
                houses.push(NewBuilding::new(rectangle(Point::from_metres(x, y).unwrap(), size, 0.0)));
            }
        }
        ops.extend([Op::KeepExisting(None), Op::ImportBuildings(houses)]);
        ops
    }

    pub(super) fn real_op(&mut self, city: &City) -> Option<Op> {
        Some(match self.random.below(14) {
            0 | 1 => Op::AddBuilding(self.building()),
            2 => Op::ImportBuildings(vec![self.building(), self.building()]),
            3 => {
                let building = self.any_real_building(city)?;
                let centre = self.near(building.footprint().interior_point(), 5.0);
                Op::ReshapeBuilding { building: building.id(), footprint: self.footprint(centre) }
            }
            4 => {
                let change = BuildingChange {
                    height: self.random.chance(0.5).then(|| self.random.between(3.0, 60.0)),
                    floors: self.random.chance(0.5).then(|| 1 + self.random.below(9) as u32),
                    kind: self.random.chance(0.5).then(|| "school".into()),
                    roof: Some(Roof::ALL[self.random.below(Roof::ALL.len())]),
                };
                Op::ChangeBuilding { building: self.any_real_building(city)?.id(), change }
            }
            5 => Op::RemoveBuilding(self.any_real_building(city)?.id()),
            6 | 7 => {
                let values = BTreeMap::from([("owner".to_owned(), self.random.below(30).into())]);
                Op::SetAttributes { kind: Kind::Building, id: self.any_real_building(city)?.id(), values }
            }
            8 => Op::KeepExisting(Some(self.area()?)),
            9 => Op::DevelopUnmapped(vec![self.area()?]),
            choice => {
                let target = match choice {
                    10 => DevelopTarget::Parcels(vec![self.any(city, Kind::Parcel)?.id()]),
                    _ => DevelopTarget::Area(self.area()?),
                };
                let style = self.random.chance(0.5).then(|| self.style());
                Op::Develop(Development { target, style, clears: self.random.chance(0.5) })
            }
        })
    }

    fn building(&mut self) -> NewBuilding {
        let centre = self.point();
        let footprint = self.footprint(centre);
        let parts = Vec::from_iter(self.random.chance(0.2).then(|| BuildingPart::new(footprint.clone(), 5.0)));
        NewBuilding { floors: self.random.chance(0.5).then_some(4), parts, ..NewBuilding::new(footprint) }
    }

    fn footprint(&mut self, centre: Point) -> Polygon {
        let size = Vector::new(self.random.between(3e3, 25e3), self.random.between(3e3, 15e3));
        rectangle(centre, size, [0.0, 0.4][self.random.below(2)])
    }

    pub(super) fn area(&mut self) -> Option<Polygon> {
        let corners = [self.point(), self.point(), self.point()];
        let ring = if self.random.chance(0.5) { corners.to_vec() } else { Bounds::around(corners).ring().to_vec() };
        Polygon::from_rings(vec![ring])
    }

    fn any_real_building<'c>(&mut self, city: &'c City) -> Option<Building<'c>> {
        let all = Vec::from_iter(city.real_buildings());
        all.get(self.random.below(all.len())).copied()
    }
}

/// `slope` is that of the sides that would otherwise run from west to east.
fn rectangle(centre: Point, size: Vector, slope: f64) -> Polygon {
    let along = Vector::new(1.0, slope).unit();
    let corner = |(x, y): (f64, f64)| (centre.vector() + along * (x * size.x) + along.left() * (y * size.y)).point();
    Polygon::from_ring([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)].map(corner).into())
}
