//! The roads as growth sees them: quick to search, and to add to.

use rustc_hash::FxHashMap;

use crate::city::City;
use crate::geometry::{Bounds, BoundsTree, MM_PER_M, Point, Segment, Vector, line_segments};
use crate::id::Id;
use crate::roads::{Level, Road};

/// The class of the roads between settlements, which have no lots until a town reaches them.
pub(super) const COUNTRY: &str = "country";
/// Half the widest road, and a little more.
const MIN_PIN_MARGIN_M: f64 = 32.0;
/// Cells are 66 m wide.
const CELL_BITS: u32 = 16;

pub(super) struct Junction {
    pub at: Point,
    /// That of its oldest street.
    pub year: Option<i32>,
    /// Whether a street meets it.
    pub is_in_town: bool,
    pub arms: Vec<Arm>,
}

/// A road as it leaves a junction.
pub(super) struct Arm {
    pub direction: Vector,
    pub far_end: Point,
    /// The road's number among the country roads.
    pub country: Option<usize>,
}

/// A stretch of a road.
#[derive(Clone, Copy)]
pub(super) struct Obstacle {
    pub segment: Segment,
    pub half_width: f64,
    pub may_be_joined: bool,
}

pub(super) struct CountryRoad {
    /// `None` if it is not in the city yet.
    pub id: Option<Id>,
    pub points: Vec<Point>,
}

#[derive(Default)]
pub(super) struct Network {
    pub junctions: Vec<Junction>,
    /// Each is taken out when it is rebuilt as a street.
    pub country_roads: Vec<Option<CountryRoad>>,
    by_position: FxHashMap<Point, usize>,
    junction_cells: Cells<usize>,
    obstacles: Cells<Obstacle>,
    /// The land around pinned parcels.
    pins: Option<BoundsTree>,
}

impl Network {
    /// Each level of caution doubles the distance from pinned parcels.
    pub fn of(city: &City, caution: u32) -> Self {
        let mut network = Self::default();
        let mut roads: Vec<&Road> = city.roads().filter(|road| road.takes_land()).collect();
        // Not by ID, so that a fork grows as its parent would.
        roads.sort_by(|a, b| a.course.points.cmp(&b.course.points));
        for Road { id, course, profile, .. } in roads {
            match profile.class == COUNTRY && !profile.frontage && profile.level == Level::Surface {
                true => network.add_country_road(Some(*id), course.points.clone(), profile.half_width()),
                false => network.add_road(&course.points, profile.half_width(), profile.year, profile.frontage),
            }
        }
        let pins = city.blocks().flat_map(|block| {
            // A new road also takes the land beside it.
            let margin_m =
                (1.2 * block.style.roadside_depth).max(MIN_PIN_MARGIN_M) * libm::exp2(caution.min(10).into());
            let pinned = block.parcels.iter().filter(|parcel| parcel.is_pinned);
            pinned.map(move |parcel| parcel.polygon.bounds().grown((margin_m * MM_PER_M) as i32))
        });
        network.pins = Some(BoundsTree::new(pins));
        network
    }

    pub fn add_road(&mut self, points: &[Point], half_width: f64, year: Option<i32>, is_street: bool) {
        line_segments(points)
            .for_each(|segment| self.add_obstacle(Obstacle { segment, half_width, may_be_joined: is_street }));
        let last = points.len() - 1;
        for (end, next, far_end) in [(0, 1, last), (last, last - 1, 0)] {
            let arm = Arm { direction: (points[next] - points[end]).unit(), far_end: points[far_end], country: None };
            let index = self.junction_at(points[end]);
            self.junctions[index].arms.push(arm);
            if is_street {
                self.bring_into_town(index, year);
            }
        }
    }

    pub fn add_country_road(&mut self, id: Option<Id>, points: Vec<Point>, half_width: f64) {
        self.add_road(&points, half_width, None, false);
        for end in [points[0], points[points.len() - 1]] {
            let index = self.junction_at(end);
            if let Some(arm) = self.junctions[index].arms.last_mut() {
                arm.country = Some(self.country_roads.len());
            }
        }
        self.country_roads.push(Some(CountryRoad { id, points }));
    }

    /// Makes a junction in the side of a street.
    pub fn add_side_junction(&mut self, at: Point, street: Segment) {
        let (index, along) = (self.junction_at(at), street.vector().unit());
        let arms = [(along, street.b), (-along, street.a)];
        self.junctions[index].arms.extend(arms.map(|(direction, far_end)| Arm { direction, far_end, country: None }));
    }

    pub fn bring_into_town(&mut self, junction: usize, year: Option<i32>) {
        let junction = &mut self.junctions[junction];
        junction.year = if junction.is_in_town { junction.year.min(year) } else { year };
        junction.is_in_town = true;
    }

    /// Makes one if there is none.
    pub fn junction_at(&mut self, at: Point) -> usize {
        *self.by_position.entry(at).or_insert_with(|| {
            self.junction_cells.insert(Bounds::around([at]), self.junctions.len());
            self.junctions.push(Junction { at, year: None, is_in_town: false, arms: Vec::new() });
            self.junctions.len() - 1
        })
    }

    pub fn find(&self, at: Point) -> Option<usize> {
        self.by_position.get(&at).copied()
    }

    /// The nearest wanted junction within a distance.
    pub fn nearest_junction(&self, to: Point, reach: f64, is_wanted: impl Fn(&Junction) -> bool) -> Option<usize> {
        let near = self.junction_cells.near(Bounds::around([to]).grown(reach as i32));
        let distances = near.map(|&index| (self.junctions[index].at.distance(to), index));
        let wanted = distances.filter(|&(distance, index)| distance <= reach && is_wanted(&self.junctions[index]));
        wanted.min_by(|a, b| a.0.total_cmp(&b.0)).map(|nearest| nearest.1)
    }

    pub fn is_near_pin(&self, area: Bounds) -> bool {
        self.pins.as_ref().is_some_and(|pins| !pins.intersecting(area).is_empty())
    }

    /// Those whose surfaces may reach the area. Some come more than once.
    pub fn obstacles_near(&self, area: Bounds) -> impl Iterator<Item = &Obstacle> {
        self.obstacles.near(area)
    }

    fn add_obstacle(&mut self, obstacle: Obstacle) {
        // In parts, so that a long diagonal does not fill its whole box.
        let Obstacle { segment, half_width, .. } = obstacle;
        let count = (segment.length() / f64::from(2 << CELL_BITS)).ceil().max(1.0);
        for part in 0..count as u32 {
            let ends = [part, part + 1].map(|end| segment.at(f64::from(end) / count).point());
            self.obstacles.insert(Bounds::around(ends).grown(half_width as i32), obstacle);
        }
    }
}

struct Cells<T>(FxHashMap<(i32, i32), Vec<T>>);

impl<T> Default for Cells<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<T: Copy> Cells<T> {
    fn insert(&mut self, bounds: Bounds, item: T) {
        cells_of(bounds).for_each(|cell| self.0.entry(cell).or_default().push(item));
    }

    fn near(&self, area: Bounds) -> impl Iterator<Item = &T> {
        cells_of(area).filter_map(|cell| self.0.get(&cell)).flatten()
    }
}

fn cells_of(Bounds { min, max }: Bounds) -> impl Iterator<Item = (i32, i32)> {
    (min.x >> CELL_BITS..=max.x >> CELL_BITS)
        .flat_map(move |x| (min.y >> CELL_BITS..=max.y >> CELL_BITS).map(move |y| (x, y)))
}
