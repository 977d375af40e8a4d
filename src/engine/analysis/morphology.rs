//! Computes the measures of urban form that planners and climate models use, such as coverage and floor area ratio.

use std::collections::BTreeMap;

use geo::{Area, Centroid};

use super::sky_view::{HORIZON_MM, Obstacle, sky_view_factor};
use crate::city::{Building, City, Entity, Query};
use crate::error::{Error, Result, require};
use crate::geometry::overlay::clip_to_bounds;
use crate::geometry::{Bounds, BoundsTree, MM_PER_M, MM2_PER_M2, Point, Polygon, PolygonIndex, Vector};
use crate::id::Kind;
use crate::parallel;
use crate::roads::Level;

const MAX_CELLS: f64 = 1e6;
/// The distance between sky-view samples along roads. It is increased if there would be over `MAX_SKY_SAMPLES`.
const SKY_STEP_MM: f64 = 10_000.0;
const MAX_SKY_SAMPLES: f64 = 40_000.0;
/// A wall counts as shared where there is another building at this distance in front of it.
const SHARED_WALL_MM: f64 = 300.0;
/// Walls are tested for neighbours in sections of at most this length.
const WALL_STEP_MM: f64 = 4_000.0;

/// Measures of the urban form of an area.
///
/// A building that is partly inside the area contributes in proportion to the part of its footprint that is inside.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Morphology {
    /// The box that was measured.
    pub bounds: Bounds,
    /// The denominator of the ratios. It is the area of the box or, for a whole city, that of its blocks and roads and of the
    /// buildings outside them. For a city without blocks, it is the area of the bounding box.
    pub plan_area_m2: f64,
    /// The number of buildings whose centroid is inside the box.
    pub buildings: u64,
    /// The mean building height, weighted by footprint area.
    pub mean_height_m: f64,
    /// The area of the roofs as seen from above plus that of the walls that are not shared, divided by the plan area.
    pub surface_to_plan: f64,
    /// The total footprint area, divided by the plan area.
    pub coverage: f64,
    /// The total area of all floors, divided by the plan area.
    pub floor_area_ratio: f64,
    /// The mean sky-view factor along the centre lines of surface roads, from 0 (no sky is visible) to 1 (nothing
    /// obstructs it). It is `None` if there are no such roads.
    pub sky_view: Option<f64>,
}

/// The running totals for one cell.
#[derive(Clone, Copy, Default)]
struct CellTotals {
    buildings: u64,
    footprint_m2: f64,
    volume_m3: f64,
    wall_m2: f64,
    floor_m2: f64,
    sky_view_sum: f64,
    sky_samples: u64,
}

impl Morphology {
    /// Measures a box, or the whole city if `area` is `None`.
    pub fn of(city: &City, area: Option<Bounds>) -> Self {
        let bounds = area.unwrap_or_else(|| city.bounds());
        let totals = measure(city, bounds, |_| vec![((), bounds)]).remove(&()).unwrap_or_default();
        totals.into_morphology(bounds, area.map_or_else(|| city_area_mm2(city), |area| area.size().x * area.size().y))
    }

    /// Measures each cell of a square grid that covers `area`, or the whole city if `area` is `None`.
    ///
    /// The cells are returned row by row from the south, omitting those with no buildings or roads. The grid is aligned
    /// with the city's origin, so that its cells are the same at every revision.
    pub fn on_grid(city: &City, area: Option<Bounds>, cell_m: f64) -> Result<Vec<Self>> {
        require!((5.0..=100_000.0).contains(&cell_m), "a cell size of {cell_m} m is out of range. Use 5 to 100000 m");
        let (bounds, side) = (area.unwrap_or_else(|| city.bounds()), (cell_m * MM_PER_M) as i32);
        let Some((min, max)) = bounds.corners() else { return Ok(Vec::new()) };
        if bounds.size().x * bounds.size().y > MAX_CELLS * f64::from(side).powi(2) {
            return Err(Error::TooLarge(format!(
                "the grid would have more than {MAX_CELLS} cells. Use larger cells or a smaller area"
            )));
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
        Ok(cells.map(|(cell, totals)| totals.into_morphology(square(cell), f64::from(side).powi(2))).collect())
    }
}

/// Returns the plan area of a whole city.
fn city_area_mm2(city: &City) -> f64 {
    let real: Vec<Entity> = city.real_buildings().map(Entity::Building).collect();
    if city.stats().blocks == 0 && !real.is_empty() {
        // Nothing else says how much land belongs to the buildings.
        let size = city.bounds().size();
        return size.x * size.y;
    }
    let roads = city
        .roads()
        .filter(|road| road.takes_land())
        .map(|road| road.course.length() * f64::from(road.profile.width_mm));
    let home_parcels = city.home_parcels(&real);
    let off_parcels = city.real_buildings().filter(|building| !home_parcels.contains_key(&building.id()));
    let blocks = city.blocks().map(|block| block.outline.area());
    roads.chain(blocks).chain(off_parcels.map(|building| building.footprint().area())).sum()
}

impl CellTotals {
    fn into_morphology(self, bounds: Bounds, plan_area_mm2: f64) -> Morphology {
        let plan_area_m2 = plan_area_mm2 / MM2_PER_M2;
        let ratio = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
        Morphology {
            bounds,
            plan_area_m2,
            buildings: self.buildings,
            mean_height_m: ratio(self.volume_m3, self.footprint_m2),
            surface_to_plan: ratio(self.footprint_m2 + self.wall_m2, plan_area_m2),
            coverage: ratio(self.footprint_m2, plan_area_m2),
            floor_area_ratio: ratio(self.floor_m2, plan_area_m2),
            sky_view: (self.sky_samples > 0).then(|| self.sky_view_sum / self.sky_samples as f64),
        }
    }
}

/// The part of one building that is in one cell.
struct BuildingShare<'b, C> {
    building: &'b Building<'b>,
    cell: C,
    footprint_m2: f64,
    /// The building's exposed wall area, in proportion to this part of its footprint.
    wall_m2: f64,
    has_centroid: bool,
}

/// Computes the totals for each cell in `area`. `cells_under` returns the key and the bounds of each cell that a box
/// overlaps.
fn measure<C: Ord + Send>(
    city: &City,
    area: Bounds,
    cells_under: impl Fn(Bounds) -> Vec<(C, Bounds)> + Sync,
) -> BTreeMap<C, CellTotals> {
    let found =
        city.query(&Query { kinds: vec![Kind::Building], area: Some(area.grown(HORIZON_MM)), ..Query::default() });
    let buildings: Vec<Building> = found
        .into_iter()
        .filter_map(|entity| if let Entity::Building(building) = entity { Some(building) } else { None })
        .collect();
    let footprints = PolygonIndex::new(buildings.iter().map(Building::footprint));
    let mut cells: BTreeMap<C, CellTotals> = BTreeMap::new();

    let parts = parallel::flat_map(&buildings, 1, |building| {
        let bounds = building.footprint().bounds();
        let mut overlapped = cells_under(bounds.intersection(area)?);
        overlapped.retain(|&(_, cell_bounds)| area.encloses(cell_bounds));
        split_by_cell(building, exposed_wall_m2(building, &buildings, &footprints), overlapped)
    });
    // The parts are summed sequentially, so that the result does not depend on the number of threads.
    for part in parts.into_iter().flatten() {
        let totals = cells.entry(part.cell).or_default();
        totals.buildings += u64::from(part.has_centroid);
        totals.footprint_m2 += part.footprint_m2;
        totals.volume_m3 += part.footprint_m2 * part.building.height_m();
        totals.floor_m2 += part.footprint_m2 * f64::from(part.building.floors());
        totals.wall_m2 += part.wall_m2;
    }

    let points: Vec<Point> = sky_sample_points(city, area).into_iter().filter(|&at| cell_contains(area, at)).collect();
    let obstacles: Vec<Obstacle> = parallel::flat_map(&buildings, 64, Obstacle::all_of);
    let tree = BoundsTree::new(obstacles.iter().map(Obstacle::bounds));
    let factor = |&at: &Point| {
        let ground_m = city.terrain().and_then(|terrain| terrain.height_m(at)).unwrap_or(0.0);
        let near = tree.intersecting(Bounds::around([at]).grown(HORIZON_MM));
        sky_view_factor(at, ground_m, near.into_iter().map(|index| &obstacles[index]))
    };
    for (&at, factor) in points.iter().zip(parallel::map(&points, 1, factor)) {
        for (cell, _) in cells_under(Bounds::around([at])) {
            let totals = cells.entry(cell).or_default();
            totals.sky_view_sum += factor;
            totals.sky_samples += 1;
        }
    }
    cells
}

/// Divides a building among cells, omitting those that it adds nothing to. Returns `None` for an empty footprint.
fn split_by_cell<'b, C>(
    building: &'b Building<'b>,
    wall_m2: f64,
    cells: Vec<(C, Bounds)>,
) -> Option<Vec<BuildingShare<'b, C>>> {
    let footprint = geo::Polygon::from(building.footprint());
    let (centroid_m, whole_m2) = (footprint.centroid()?, footprint.unsigned_area());
    let centroid = (Vector::new(centroid_m.x(), centroid_m.y()) * MM_PER_M).point();
    let parts = cells.into_iter().map(|(cell, bounds)| {
        // Clipping uses integer coordinates, so a footprint that only touches a cell leaves no sliver in it.
        let footprint_m2: f64 = clip_to_bounds(building.footprint(), bounds).iter().map(Polygon::area_m2).sum();
        let has_centroid = cell_contains(bounds, centroid);
        BuildingShare { building, cell, footprint_m2, wall_m2: wall_m2 * footprint_m2 / whole_m2, has_centroid }
    });
    Some(parts.filter(|part| part.footprint_m2 > 0.0 || part.has_centroid).collect())
}

/// Excludes a cell's north and east edges, so that a point on the boundary between two cells is in only one of them.
fn cell_contains(cell: Bounds, at: Point) -> bool {
    cell.contains(at) && at.x < cell.max.x && at.y < cell.max.y
}

/// Returns the area of a building's walls, excluding the parts that adjacent buildings cover. `footprints` is an
/// index of `buildings`.
fn exposed_wall_m2(building: &Building, buildings: &[Building], footprints: &PolygonIndex) -> f64 {
    let top = |building: &Building| building.base_m() + building.height_m();
    let bottom = |building: &Building| building.base_m() + building.min_height_m();
    let wall_height = (building.height_m() - building.min_height_m()).max(0.0);
    let exposed_height = |other: &Building| {
        let below = if other.min_height_m() > 0.0 { bottom(other) - bottom(building) } else { 0.0 };
        ((top(building) - top(other)).max(0.0) + below.max(0.0)).min(wall_height)
    };
    let mut area = 0.0;
    for wall in building.footprint().edges() {
        let (parts, outwards) = ((wall.length() / WALL_STEP_MM).ceil(), -wall.vector().unit().left() * SHARED_WALL_MM);
        for part in 0..parts as u32 {
            let outside: Vector = wall.at((f64::from(part) + 0.5) / parts) + outwards;
            let adjacent = footprints.containing(outside.point());
            let height = adjacent.map_or(wall_height, |index| exposed_height(&buildings[index]));
            area += height * wall.length() / MM_PER_M / parts;
        }
    }
    area
}

/// Returns evenly spaced points along the centre lines of the surface roads that reach an area.
fn sky_sample_points(city: &City, area: Bounds) -> Vec<Point> {
    let streets = city.roads_near(area).filter(|road| road.profile.level == Level::Surface);
    let segments: Vec<_> =
        streets.flat_map(|road| road.segments()).filter(|segment| segment.touches_bounds(area)).collect();
    let step = SKY_STEP_MM.max(segments.iter().map(|segment| segment.length()).sum::<f64>() / MAX_SKY_SAMPLES);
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
