//! The measures of urban form that climate models and planners use.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::sky;
use super::sky::HORIZON_MM;
use crate::city::{Building, City, Entity, Query};
use crate::error::{Error, Result, require};
use crate::geometry::overlay::within;
use crate::geometry::{Bounds, BoundsTree, MM_PER_M, MM2_PER_M2, Point, Polygon, Vector};
use crate::id::Kind;
use crate::roads::Level;

const MAX_CELLS: f64 = 1e6;
/// The sky is measured this often along roads, or less often if that would be over `MAX_SKY_POINTS`.
const SKY_STEP_MM: f64 = 10_000.0;
const MAX_SKY_POINTS: f64 = 40_000.0;
/// A wall is hidden where a neighbour stands this close.
const SHARED_WALL_MM: f64 = 300.0;
const WALL_STEP_MM: f64 = 4_000.0;

/// The form of the buildings in an area. One that lies partly in it counts by the share of its footprint.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Morphology {
    /// The box that was measured.
    pub bounds: Bounds,
    /// The ground that the ratios are to: the box, or for a whole city its blocks and roads.
    pub plan_area_m2: f64,
    /// How many have their middle in it.
    pub buildings: u64,
    /// The mean height, weighted by footprint.
    pub mean_height_m: f64,
    /// Roofs, seen from above, and the walls that are not shared, over the plan area.
    pub surface_to_plan: f64,
    /// Footprints over the plan area.
    pub coverage: f64,
    /// Floor area over the plan area.
    pub floor_area_ratio: f64,
    /// The mean along the centre lines of surface roads, from 0 to 1. `None` without roads.
    pub sky_view: Option<f64>,
}

/// In metres.
#[derive(Clone, Copy, Default)]
struct Sums {
    buildings: u64,
    footprints: f64,
    volume: f64,
    walls: f64,
    floors: f64,
    sky: f64,
    sky_points: u64,
}

impl Morphology {
    /// Of a box, or of the whole city.
    pub fn of(city: &City, area: Option<Bounds>) -> Self {
        let bounds = area.unwrap_or_else(|| city.bounds());
        let land = || {
            let roads = city
                .roads()
                .filter(|road| road.takes_land())
                .map(|road| road.course.length() * f64::from(road.profile.width_mm));
            roads.chain(city.blocks().map(|block| block.outline.area())).sum()
        };
        let sums = measure(city, bounds, |_| vec![((), bounds)]).remove(&()).unwrap_or_default();
        sums.over(bounds, area.map_or_else(land, |area| area.size().x * area.size().y))
    }

    /// Of each square of a grid that has buildings or roads, row by row from the south. The grid is
    /// anchored on the city's origin, so that its cells are the same at any revision.
    pub fn on_grid(city: &City, area: Option<Bounds>, cell_m: f64) -> Result<Vec<Self>> {
        require!((5.0..=100_000.0).contains(&cell_m), "cells of {cell_m} m are out of range. Use 5 to 100000 m");
        let (bounds, side) = (area.unwrap_or_else(|| city.bounds()), (cell_m * MM_PER_M) as i32);
        let Some((min, max)) = bounds.corners() else { return Ok(Vec::new()) };
        if bounds.size().x * bounds.size().y > MAX_CELLS * f64::from(side).powi(2) {
            return Err(Error::TooLarge(format!("that is over {MAX_CELLS} cells. Use larger ones, or a smaller area")));
        }
        let cell_of = |at: Point| (at.y.div_euclid(side), at.x.div_euclid(side));
        let square = |(row, column): (i32, i32)| {
            Bounds::around([0, 1].map(|step| Point::new((column + step) * side, (row + step) * side)))
        };
        let last = Point::new(min.x.max(max.x - 1), min.y.max(max.y - 1));
        let cells_under = |area: Bounds| {
            let ((south, west), (north, east)) = (cell_of(area.min), cell_of(area.max));
            let cells = (south..=north).flat_map(|row| (west..=east).map(move |column| (row, column)));
            cells.map(|cell| (cell, square(cell))).collect()
        };
        let cells = measure(city, square(cell_of(min)).union(square(cell_of(last))), cells_under).into_iter();
        Ok(cells.map(|(cell, sums)| sums.over(square(cell), f64::from(side).powi(2))).collect())
    }
}

impl Sums {
    fn over(self, bounds: Bounds, plan_mm2: f64) -> Morphology {
        let (plan, ratio) =
            (plan_mm2 / MM2_PER_M2, |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 });
        Morphology {
            bounds,
            plan_area_m2: plan,
            buildings: self.buildings,
            mean_height_m: ratio(self.volume, self.footprints),
            surface_to_plan: ratio(self.footprints + self.walls, plan),
            coverage: ratio(self.footprints, plan),
            floor_area_ratio: ratio(self.floors, plan),
            sky_view: (self.sky_points > 0).then(|| self.sky / self.sky_points as f64),
        }
    }
}

/// `cells_under` gives the cells that a box reaches into, each with its own box.
fn measure<C: Ord + Send>(
    city: &City,
    area: Bounds,
    cells_under: impl Fn(Bounds) -> Vec<(C, Bounds)> + Sync,
) -> BTreeMap<C, Sums> {
    let found =
        city.query(&Query { kinds: vec![Kind::Building], area: Some(area.grown(HORIZON_MM)), ..Query::default() });
    let buildings: Vec<Building> = found
        .into_iter()
        .filter_map(|entity| if let Entity::Building(building) = entity { Some(building) } else { None })
        .collect();
    let tree = BoundsTree::new(buildings.iter().map(|building| building.footprint().bounds()));
    let near = |area: Bounds| tree.intersecting(area).into_iter().map(|index| &buildings[index]);
    let mut cells: BTreeMap<C, Sums> = BTreeMap::new();

    let parts = buildings.par_iter().filter_map(|building| {
        let footprint = building.footprint();
        let under = cells_under(footprint.bounds().intersection(area)?).into_iter();
        let parts = under.filter(|cell| area.encloses(cell.1)).map(|(cell, square)| {
            let part: f64 = within(footprint, square).iter().map(Polygon::area_m2).sum();
            (cell, part, holds(square, footprint.centroid().point()))
        });
        let neighbours: Vec<&Building> = near(footprint.bounds().grown(SHARED_WALL_MM as i32)).collect();
        Some((building, open_walls(building, &neighbours), parts.collect::<Vec<_>>()))
    });
    for (building, walls, parts) in parts.collect::<Vec<_>>() {
        for (cell, part, has_middle) in parts.into_iter().filter(|&(_, part, has_middle)| part > 0.0 || has_middle) {
            let sums = cells.entry(cell).or_default();
            sums.buildings += u64::from(has_middle);
            sums.footprints += part;
            sums.volume += part * building.height_m();
            sums.floors += part * f64::from(building.floors());
            sums.walls += walls * part / building.footprint().area_m2();
        }
    }

    let points: Vec<Point> = sky_points(city, area).into_iter().filter(|&at| holds(area, at)).collect();
    let factor = |&at: &Point| {
        let ground = city.terrain().and_then(|terrain| terrain.height_m(at)).unwrap_or(0.0);
        sky::view_factor(at, ground, near(Bounds::around([at]).grown(HORIZON_MM)))
    };
    for (&at, factor) in points.iter().zip(points.par_iter().map(factor).collect::<Vec<_>>()) {
        for (cell, _) in cells_under(Bounds::around([at])) {
            let sums = cells.entry(cell).or_default();
            (sums.sky, sums.sky_points) = (sums.sky + factor, sums.sky_points + 1);
        }
    }
    cells
}

/// A point between two cells is in just one.
fn holds(cell: Bounds, at: Point) -> bool {
    cell.contains(at) && at.x < cell.max.x && at.y < cell.max.y
}

/// The area of a building's walls, less what its neighbours hide.
fn open_walls(building: &Building, neighbours: &[&Building]) -> f64 {
    let top = |building: &Building| building.base_m() + building.height_m();
    let mut area = 0.0;
    for wall in building.footprint().edges() {
        let (parts, outwards) = ((wall.length() / WALL_STEP_MM).ceil(), -wall.vector().unit().left() * SHARED_WALL_MM);
        for part in 0..parts as u32 {
            let outside: Vector = wall.at((f64::from(part) + 0.5) / parts) + outwards;
            let beside = neighbours.iter().find(|other| other.footprint().contains(outside.point()));
            let height = beside.map_or(f64::MAX, |other| top(building) - top(other)).clamp(0.0, building.height_m());
            area += height * wall.length() / MM_PER_M / parts;
        }
    }
    area
}

fn sky_points(city: &City, area: Bounds) -> Vec<Point> {
    let streets = city.roads_near(area).filter(|road| road.profile.level == Level::Surface);
    let segments: Vec<_> =
        streets.flat_map(|road| road.segments()).filter(|segment| segment.touches_bounds(area)).collect();
    let step = SKY_STEP_MM.max(segments.iter().map(|segment| segment.length()).sum::<f64>() / MAX_SKY_POINTS);
    let (mut points, mut next) = (Vec::new(), step / 2.0);
    for segment in segments {
        while next < segment.length() {
            points.push(segment.at(next / segment.length()).point());
            next += step;
        }
        next -= segment.length();
    }
    points
}
