//! A working copy of the road network, which one step of growth searches and adds to before anything is committed.

use rustc_hash::FxHashMap;

use crate::city::City;
use crate::geometry::{Bounds, BoundsTree, MM_PER_M, Point, Segment, Vector, line_segments};
use crate::id::Id;
use crate::roads::{Level, Road};
use crate::sorting::StableSort;

/// The road class of the links between settlements. They provide no frontage until a town rebuilds them as streets.
pub(super) const COUNTRY_CLASS: &str = "country";
/// The minimum distance from a new road to a pinned parcel: a little over half the maximum `width` of a period.
const MIN_PIN_MARGIN_M: f64 = 32.0;
/// The cells of a [`SpatialHash`] are 2¹⁶ mm wide, or about 66 m.
const CELL_BITS: u32 = 16;

/// A point where roads meet, or a dead end.
pub(super) struct Junction {
    pub at: Point,
    /// The year of its oldest street.
    pub year: Option<i32>,
    /// Whether it is on a street, which here means a road that provides frontage.
    pub is_in_town: bool,
    pub arms: Vec<Arm>,
}

/// One of the roads at a junction, as seen from that junction.
pub(super) struct Arm {
    /// A unit vector that points away from the junction.
    pub direction: Vector,
    pub far_end: Point,
    /// The road's index in `country_roads`, if it is a country road.
    pub country_road: Option<usize>,
}

/// One straight segment of a road, which new roads must keep clear of.
#[derive(Clone, Copy)]
pub(super) struct Obstacle {
    pub segment: Segment,
    pub half_width_mm: f64,
    /// Only a street can be joined from the side.
    pub is_street: bool,
}

pub(super) struct CountryRoad {
    /// `None` if the road is new in this step.
    pub id: Option<Id>,
    pub points: Vec<Point>,
}

#[derive(Default)]
pub(super) struct WorkingNetwork {
    pub junctions: Vec<Junction>,
    /// An entry becomes `None` when its road is rebuilt as a street.
    pub country_roads: Vec<Option<CountryRoad>>,
    by_position: FxHashMap<Point, usize>,
    junction_grid: SpatialHash<usize>,
    obstacles: SpatialHash<Obstacle>,
    /// The bounding boxes of the pinned parcels, with a margin. Surveyed parcels do not depend on roadside strips, so
    /// they need no margin, and are protected areas instead.
    pins: Option<BoundsTree>,
}

impl WorkingNetwork {
    /// Copies a city's roads. Each level of `caution` doubles the margin around pinned parcels.
    pub fn of(city: &City, caution: u32) -> Self {
        let mut network = Self::default();
        let mut roads: Vec<&Road> = city.roads().filter(|road| road.takes_land()).collect();
        // IDs differ in a fork, so sorting by position lets a fork grow the same roads as its parent.
        roads.stable_sort_by(|a, b| a.course.points.cmp(&b.course.points));
        for Road { id, course, profile, .. } in roads {
            match profile.class == COUNTRY_CLASS && !profile.frontage && profile.level == Level::Surface {
                true => network.add_country_road(Some(*id), course.points.clone(), profile.half_width()),
                false => network.add_road(&course.points, profile.half_width(), profile.year, profile.frontage),
            }
        }
        let pins = city.blocks().flat_map(|block| {
            // A new road also takes the land beside it, for its roadside lots.
            let margin_m =
                (1.2 * block.style.roadside_depth).max(MIN_PIN_MARGIN_M) * libm::exp2(caution.min(10).into());
            let pinned = block.parcels.iter().filter(|parcel| parcel.is_pinned && !parcel.is_surveyed());
            pinned.map(move |parcel| parcel.polygon.bounds().grown((margin_m * MM_PER_M) as i32))
        });
        network.pins = Some(BoundsTree::new(pins));
        network
    }

    pub fn add_road(&mut self, points: &[Point], half_width_mm: f64, year: Option<i32>, is_street: bool) {
        line_segments(points).for_each(|segment| self.add_obstacle(Obstacle { segment, half_width_mm, is_street }));
        let last = points.len() - 1;
        for (end, next, far_end) in [(0, 1, last), (last, last - 1, 0)] {
            let arm =
                Arm { direction: (points[next] - points[end]).unit(), far_end: points[far_end], country_road: None };
            let index = self.find_or_add_junction(points[end]);
            self.junctions[index].arms.push(arm);
            if is_street {
                self.mark_in_town(index, year);
            }
        }
    }

    pub fn add_country_road(&mut self, id: Option<Id>, points: Vec<Point>, half_width_mm: f64) {
        self.add_road(&points, half_width_mm, None, false);
        for end in [points[0], points[points.len() - 1]] {
            let index = self.find_or_add_junction(end);
            if let Some(arm) = self.junctions[index].arms.last_mut() {
                arm.country_road = Some(self.country_roads.len());
            }
        }
        self.country_roads.push(Some(CountryRoad { id, points }));
    }

    /// Adds a junction partway along a segment of a street.
    pub fn add_side_junction(&mut self, at: Point, street: Segment) {
        let (index, along) = (self.find_or_add_junction(at), street.vector().unit());
        let arms = [(along, street.b), (-along, street.a)];
        self.junctions[index].arms.extend(arms.map(|(direction, far_end)| Arm {
            direction,
            far_end,
            country_road: None,
        }));
    }

    pub fn mark_in_town(&mut self, junction: usize, year: Option<i32>) {
        let junction = &mut self.junctions[junction];
        junction.year = if junction.is_in_town { junction.year.min(year) } else { year };
        junction.is_in_town = true;
    }

    pub fn find_or_add_junction(&mut self, at: Point) -> usize {
        *self.by_position.entry(at).or_insert_with(|| {
            self.junction_grid.insert(Bounds::around([at]), self.junctions.len());
            self.junctions.push(Junction { at, year: None, is_in_town: false, arms: Vec::new() });
            self.junctions.len() - 1
        })
    }

    pub fn find_junction(&self, at: Point) -> Option<usize> {
        self.by_position.get(&at).copied()
    }

    /// Returns the arms of the junction at a position, or none if there is no junction there.
    pub fn arms_at(&self, at: Point) -> &[Arm] {
        self.find_junction(at).map_or(&[], |index| &self.junctions[index].arms)
    }

    /// Returns the nearest junction that is within `radius_mm` and satisfies `is_wanted`.
    pub fn nearest_junction(&self, to: Point, radius_mm: f64, is_wanted: impl Fn(&Junction) -> bool) -> Option<usize> {
        let nearby = self.junction_grid.nearby(Bounds::around([to]).grown(radius_mm as i32));
        let distances = nearby.map(|&index| (self.junctions[index].at.distance(to), index));
        let wanted = distances.filter(|&(distance, index)| distance <= radius_mm && is_wanted(&self.junctions[index]));
        wanted.min_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, index)| index)
    }

    pub fn is_near_pin(&self, area: Bounds) -> bool {
        self.pins.as_ref().is_some_and(|pins| !pins.intersecting(area).is_empty())
    }

    /// Returns the segments whose road surfaces may overlap an area. A segment can be returned more than once.
    pub fn obstacles_near(&self, area: Bounds) -> impl Iterator<Item = &Obstacle> {
        self.obstacles.nearby(area)
    }

    fn add_obstacle(&mut self, obstacle: Obstacle) {
        // A long diagonal segment is inserted in parts, so that it does not occupy every cell of its bounding box.
        let Obstacle { segment, half_width_mm, .. } = obstacle;
        let count = (segment.length() / f64::from(2 << CELL_BITS)).ceil().max(1.0);
        for part in 0..count as u32 {
            let ends = [part, part + 1].map(|end| segment.at(f64::from(end) / count).point());
            self.obstacles.insert(Bounds::around(ends).grown(half_width_mm as i32), obstacle);
        }
    }
}

/// A uniform grid that lists each item in every cell that its bounding box overlaps.
struct SpatialHash<T> {
    cells: FxHashMap<(i32, i32), Vec<T>>,
}

impl<T> Default for SpatialHash<T> {
    fn default() -> Self {
        Self { cells: FxHashMap::default() }
    }
}

impl<T: Copy> SpatialHash<T> {
    fn insert(&mut self, bounds: Bounds, item: T) {
        cells_of(bounds).for_each(|cell| self.cells.entry(cell).or_default().push(item));
    }

    fn nearby(&self, area: Bounds) -> impl Iterator<Item = &T> {
        cells_of(area).filter_map(|cell| self.cells.get(&cell)).flatten()
    }
}

fn cells_of(Bounds { min, max }: Bounds) -> impl Iterator<Item = (i32, i32)> {
    (min.x >> CELL_BITS..=max.x >> CELL_BITS)
        .flat_map(move |x| (min.y >> CELL_BITS..=max.y >> CELL_BITS).map(move |y| (x, y)))
}
