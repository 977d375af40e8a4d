//! Groups footprints into structures, and finds how each one relates to the street and to its neighbours.

use crate::geometry::overlay::shared_area;
use crate::geometry::{
    Bounds, BoundsTree, Locator, MM2_PER_M2, OrientedBox, Plot, Point, Polygon, Segment, Vector, orientation,
    ring_edges,
};
use crate::sorting::StableSort;

/// Footprints are one structure if they share more than this fraction of the smaller one. Less is a drawing error.
const MIN_OVERLAP: f64 = 0.02;
/// Walls that are closer than this are a party wall.
pub(super) const PARTY_WALL_GAP_MM: f64 = 500.0;
/// A building that is further from a street than this does not face it.
const MAX_SETBACK_MM: f64 = 45_000.0;
/// A building with a smaller setback stands on the street line.
const STREET_LINE_MM: f64 = 3_000.0;
/// A shorter street edge is probably part of a rounded corner, so it counts as further away by the difference.
const MIN_STREET_EDGE_MM: f64 = 5_000.0;
/// Two streets form a corner if they meet at more than about 55°.
const CORNER_SINE: f64 = 0.8;
/// A house is on that corner if it is at most this much further from the second street than from the first.
const MAX_EXTRA_SIDE_SETBACK_MM: f64 = 5_000.0;
/// Walls count as square to the street up to this value of [`skew`], which is about 15°.
const MAX_SQUARE_SKEW: f64 = 0.5;
/// A building is a shed or a garage below this area, wherever it stands.
const MAX_SHED_MM2: f64 = 28.0 * MM2_PER_M2;
/// A building that is not part of a terrace is an outbuilding below this area, if a house nearby is much larger.
const MAX_GARAGE_MM2: f64 = 60.0 * MM2_PER_M2;
/// The same, for a building that stands behind another.
const MAX_REAR_BUILDING_MM2: f64 = 120.0 * MM2_PER_M2;
const MIN_HOUSE_TO_OUTBUILDING_RATIO: f64 = 1.6;
const MAX_OUTBUILDING_GAP_MM: f64 = 18_000.0;
/// Buildings stand in a row if their setbacks differ by less than this.
const MAX_ROW_OFFSET_MM: f64 = 2_000.0;
/// A garage in the same row as its house is at most this far from it.
const MAX_GARAGE_GAP_MM: f64 = 2_500.0;

/// Footprints that no lot line can separate: a building, and any that overlap it or stand in its courtyards.
pub(super) struct Structure<'f> {
    pub footprints: Vec<&'f Polygon>,
    /// A point that is in both the largest footprint and the land. It decides which side of a line the structure is on.
    pub anchor: Point,
    /// The distance from the anchor to the furthest vertex.
    pub radius: f64,
    pub area: f64,
    /// The box around the footprints that is parallel to the longest wall.
    pub obb: OrientedBox,
    pub front: Option<Front>,
    /// The other street of a detached house on a corner. Its garden may lie behind it as seen from either street.
    pub side_street: Option<Front>,
    /// Whether it stands on the street line and shares a wall, so that its lot ends at its side walls.
    pub is_terraced: bool,
    /// For an outbuilding, the anchor of the house that it most probably belongs to.
    pub house: Option<Point>,
}

/// The street that a structure faces.
#[derive(Clone, Copy)]
pub(super) struct Front {
    /// The nearest point of the kerb.
    pub kerb: Point,
    /// The unit normal of the kerb, pointing away from the street.
    pub inward: Vector,
    pub setback: f64,
    /// Whether another building stands in between.
    pub is_hidden: bool,
}

/// Returns how far two unit directions are from being parallel or perpendicular, from 0 to 1 at 45°.
pub(super) fn skew(a: Vector, b: Vector) -> f64 {
    2.0 * (a.dot(b) * a.cross(b)).abs()
}

/// Returns the structures that stand on the land.
pub(super) fn structures_on<'f>(land: &Plot, footprints: &[&'f Polygon]) -> Vec<Structure<'f>> {
    let in_land = Locator::new(land.edges().map(|(edge, _)| edge));
    let anchored = |&footprint: &&'f Polygon| Some((footprint, anchor(footprint, &in_land)?));
    let mut anchored: Vec<(&Polygon, Point)> = footprints.iter().filter_map(anchored).collect();
    anchored.stable_sort_by_cached_key(|&(footprint, anchor)| (-footprint.doubled_area(), anchor));

    let mut structures = group_overlapping(&anchored);
    let streets: Vec<Segment> = land.street_edges().collect();
    let street_tree = BoundsTree::new(streets.iter().map(|street| street.bounds()));
    let tree = BoundsTree::new(structures.iter().map(Structure::bounds));
    for index in 0..structures.len() {
        let structure = &structures[index];
        let near = |area: Bounds| {
            tree.intersecting(area).into_iter().filter(|&other| other != index).map(|other| &structures[other])
        };
        let near_streets = street_tree.intersecting(structure.bounds().grown(MAX_SETBACK_MM as i32));
        let near_streets = near_streets.iter().map(|&street| streets[street]);
        let front = structure.nearest_front(near_streets.clone()).map(|front| {
            let path = Segment::new(structure.anchor, front.kerb);
            let hides = |other: &Structure| other.area > MAX_SHED_MM2 && other.walls().any(|wall| wall.crosses(path));
            Front { is_hidden: near(path.bounds()).any(hides), ..front }
        });
        let is_terraced = front.is_some_and(|front| front.setback < STREET_LINE_MM)
            && near(structure.bounds().grown(PARTY_WALL_GAP_MM as i32))
                .any(|other| other.area > MAX_SHED_MM2 && structure.gap_to(other) < PARTY_WALL_GAP_MM);
        let side_street = front.filter(|_| !is_terraced).and_then(|front| {
            let across = near_streets.filter(|street| street.vector().unit().dot(front.inward).abs() > CORNER_SINE);
            structure.nearest_front(across).filter(|side| side.setback < front.setback + MAX_EXTRA_SIDE_SETBACK_MM)
        });
        let structure = &mut structures[index];
        (structure.front, structure.side_street, structure.is_terraced) = (front, side_street, is_terraced);
    }
    // Larger structures come first, so it is already known which of them are houses.
    for index in 0..structures.len() {
        let structure = &structures[index];
        if structure.area < structure.max_outbuilding_area() {
            let near = tree.intersecting(structure.bounds().grown(MAX_OUTBUILDING_GAP_MM as i32));
            let larger = near.into_iter().filter(|&other| other < index).map(|other| &structures[other]);
            structures[index].house = structure.house_among(larger);
        }
    }
    structures
}

/// Finds a point that is well inside both a footprint and the land. There is none if the two barely overlap.
fn anchor(footprint: &Polygon, in_land: &Locator) -> Option<Point> {
    const WALL_CLEARANCE_MM: f64 = 1_000.0;
    let centre = footprint.deep_point(WALL_CLEARANCE_MM);
    let behind = |wall: Segment| (wall.at(0.5) + wall.vector().unit().left() * WALL_CLEARANCE_MM).point();
    let mut candidates = std::iter::once(centre).chain(sampled_walls(footprint).map(behind));
    candidates.find(|&point| in_land.surrounds(point) && footprint.contains(point))
}

/// Returns the outer walls of a footprint, or an even sample of them if comparing all of them would be slow.
fn sampled_walls(footprint: &Polygon) -> impl Iterator<Item = Segment> + '_ {
    const MAX_WALLS: usize = 64;
    let ring = &footprint.rings[0];
    ring_edges(ring).step_by(ring.len().div_ceil(MAX_WALLS).max(1))
}

/// The footprints must be in descending order of area.
fn group_overlapping<'f>(footprints: &[(&'f Polygon, Point)]) -> Vec<Structure<'f>> {
    let tree = BoundsTree::new(footprints.iter().map(|(footprint, _)| footprint.bounds()));
    let mut is_grouped = vec![false; footprints.len()];
    let mut structures = Vec::new();
    for (first, &(largest, anchor)) in footprints.iter().enumerate() {
        if std::mem::replace(&mut is_grouped[first], true) {
            continue;
        }
        let (mut group, mut pending) = (vec![largest], vec![first]);
        while let Some(member) = pending.pop() {
            for other in tree.intersecting(footprints[member].0.bounds()) {
                if !is_grouped[other] && are_inseparable(footprints[member], footprints[other]) {
                    is_grouped[other] = true;
                    group.push(footprints[other].0);
                    // Searching again from each footprint in a stack of duplicates would take quadratic time.
                    if footprints[other].0.bounds() != footprints[member].0.bounds() {
                        pending.push(other);
                    }
                }
            }
        }
        structures.push(Structure::new(group, anchor));
    }
    structures
}

fn are_inseparable((a, in_a): (&Polygon, Point), (b, in_b): (&Polygon, Point)) -> bool {
    const MIN_DEPTH_MM: f64 = 50.0;
    let encloses = |footprint: &Polygon, point: Point| {
        ring_edges(&footprint.rings[0]).map(|wall| wall.winding(point)).sum::<i32>() != 0
    };
    // Most neighbours only touch, and these tests are much faster than an overlay.
    let reaches_into = |from: &Polygon, into: &Polygon| {
        let bounds = into.bounds();
        let mut samples = sampled_walls(from).flat_map(|wall| [wall.a, wall.at(0.5).point()]);
        samples.any(|point| bounds.contains(point) && into.contains(point) && into.clearance(point) > MIN_DEPTH_MM)
    };
    let walls_cross = || sampled_walls(a).any(|wall| sampled_walls(b).any(|other| wall.crosses(other)));
    encloses(a, in_b)
        || encloses(b, in_a)
        || (walls_cross() || reaches_into(a, b) || reaches_into(b, a))
            && shared_area(a, b) > MIN_OVERLAP * a.area().min(b.area())
}

impl<'f> Structure<'f> {
    fn new(footprints: Vec<&'f Polygon>, anchor: Point) -> Self {
        let longest = ring_edges(&footprints[0].rings[0]).max_by(|a, b| a.length().total_cmp(&b.length()));
        let points = footprints.iter().flat_map(|footprint| footprint.rings[0].iter().copied());
        Self {
            anchor,
            radius: points.clone().map(|point| point.distance(anchor)).fold(0.0, f64::max),
            area: footprints[0].area(),
            obb: OrientedBox::along(longest.map_or(Vector::new(1.0, 0.0), |wall| wall.vector().unit()), points),
            front: None,
            side_street: None,
            is_terraced: false,
            house: None,
            footprints,
        }
    }

    /// Whether it needs a parcel of its own.
    pub fn is_house(&self) -> bool {
        self.house.is_none()
    }

    /// Returns the street that it faces with nothing in between.
    pub fn access(&self) -> Option<Front> {
        self.front.filter(|front| !front.is_hidden)
    }

    /// Returns the street from which a unit direction leads to the rear of the structure, to within about 40°.
    pub fn street_behind(&self, direction: Vector) -> Option<Front> {
        const MIN_COSINE: f64 = 0.75;
        self.front.into_iter().chain(self.side_street).find(|front| front.inward.dot(direction) > MIN_COSINE)
    }

    /// Returns the outer walls.
    pub fn walls(&self) -> impl Iterator<Item = Segment> + '_ {
        self.footprints.iter().flat_map(|footprint| ring_edges(&footprint.rings[0]))
    }

    /// Returns the footprints with their courtyards filled in.
    pub fn outlines(&self) -> impl Iterator<Item = Polygon> + '_ {
        self.footprints.iter().map(|footprint| Polygon::from_ring(footprint.rings[0].clone()))
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.walls().map(|wall| wall.a))
    }

    /// Returns the maximum projection of the structure onto a unit direction.
    pub fn extent(&self, direction: Vector) -> f64 {
        let corners = self.footprints.iter().flat_map(|footprint| &footprint.rings[0]);
        corners.map(|corner| corner.vector().dot(direction)).fold(f64::MIN, f64::max)
    }

    /// Returns the direction in which its side lot lines are expected to run, away from the street if it has one.
    pub fn depth_direction(&self) -> Vector {
        match self.front {
            Some(front) if skew(front.inward, self.obb.axis) <= MAX_SQUARE_SKEW => front.inward,
            Some(front) => self.wall_direction_nearest(front.inward),
            None => self.obb.axis,
        }
    }

    /// Returns the one of the four directions of its walls that is nearest to `direction`.
    pub fn wall_direction_nearest(&self, direction: Vector) -> Vector {
        let (along, across) = (self.obb.axis.dot(direction), self.obb.axis.cross(direction));
        if along.abs() >= across.abs() {
            self.obb.axis * along.signum()
        } else {
            self.obb.axis.left() * across.signum()
        }
    }

    fn gap_to(&self, other: &Self) -> f64 {
        let nearest = |from: &Self, to: &Self| {
            let corners = sampled_walls(from.footprints[0]).map(|wall| wall.a);
            corners.flat_map(|corner| to.walls().map(move |wall| wall.distance_to(corner))).fold(f64::MAX, f64::min)
        };
        nearest(self, other).min(nearest(other, self))
    }

    fn nearest_front(&self, streets: impl Iterator<Item = Segment>) -> Option<Front> {
        let mut best: Option<(f64, Front)> = None;
        for street in streets.filter(|street| orientation(street.a, street.b, self.anchor) > 0) {
            let kerb = street.at(street.nearest_fraction(self.anchor.vector()));
            let path = kerb - self.anchor.vector();
            if best.is_some_and(|(cost, _)| path.length() - self.radius > cost) {
                continue;
            }
            let setback = (kerb.dot(path.unit()) - self.extent(path.unit())).max(0.0);
            // The length of the path decides between streets that the building touches.
            let cost = setback + (MIN_STREET_EDGE_MM - street.length()).max(0.0) + 0.1 * path.length();
            if setback <= MAX_SETBACK_MM && best.is_none_or(|(min_cost, _)| cost < min_cost) {
                let inward = street.vector().unit().left();
                best = Some((cost, Front { kerb: kerb.point(), inward, setback, is_hidden: false }));
            }
        }
        best.map(|(_, front)| front)
    }

    fn max_outbuilding_area(&self) -> f64 {
        match self.front {
            _ if self.is_terraced => MAX_SHED_MM2,
            Some(front) if front.is_hidden => MAX_REAR_BUILDING_MM2,
            _ => MAX_GARAGE_MM2,
        }
    }

    /// Returns the anchor of the nearest house, if one that is near enough is much larger.
    fn house_among<'s>(&self, others: impl Iterator<Item = &'s Self>) -> Option<Point>
    where
        'f: 's,
    {
        let houses = others.filter(|other| other.is_house() && other.area > MIN_HOUSE_TO_OUTBUILDING_RATIO * self.area);
        let gaps = houses.map(|house| (self.gap_to(house), house));
        let (gap, house) = gaps.min_by(|a, b| a.0.total_cmp(&b.0))?;
        // A detached building in the same row is more probably a small house than a garage.
        let is_in_row = match (self.access(), house.front) {
            (Some(own), Some(other)) => (own.setback - other.setback).abs() < MAX_ROW_OFFSET_MM,
            _ => false,
        };
        let is_cottage = is_in_row && gap > MAX_GARAGE_GAP_MM && self.area > MAX_SHED_MM2;
        (gap <= MAX_OUTBUILDING_GAP_MM && !is_cottage).then_some(house.anchor)
    }
}
