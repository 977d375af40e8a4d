//! Grows the street network, following section III-C of Williams and Headleand.
//!
//! A new road starts at a random junction, at an angle to the road that passes through it. It is discarded if it ends
//! too close to another junction or crosses another road. As an extension to the paper, it can instead be connected to
//! the junction or road that blocks it.

use std::ops::RangeInclusive;

use super::constraints::RoadConstraints;
use super::network::{COUNTRY_CLASS, Junction, Obstacle, WorkingNetwork};
use super::timeline::{DatedPeriod, PeriodPlan};
use crate::city::NewRoad;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, MM_PER_M, Point, Segment, Vector, line_length, line_segments};
use crate::id::Id;
use crate::random::RandomStream;
use crate::roads::{Course, Profile};

/// After this many failed attempts to start a road from a junction, the junction is skipped for the rest of the step.
const MAX_FAILURES: u8 = 8;
/// The cosine of the minimum angle between two roads at a junction, which is about 55°.
const MIN_FORK_ANGLE_COSINE: f64 = 0.57;
/// The minimum distance from a new junction to any other, as a fraction of `min_length`.
const JUNCTION_SPACING: f64 = 0.75;
/// The minimum distance between the centre lines of roads that do not meet, as a fraction of `min_length`.
const ROAD_SPACING: f64 = 0.7;
/// The minimum length of a road that connects to whatever blocked it, as a fraction of `min_length`.
const MIN_CONNECTOR_LENGTH: f64 = 0.5;
/// The maximum length of such a road, as a multiple of `max_length`.
const MAX_CONNECTOR_LENGTH: f64 = 1.3;
/// The minimum width of the land between the kerbs of two roads.
const MIN_KERB_GAP_MM: f64 = 6_000.0;
/// At a compactness of 1, this many more junctions are drawn each time that one is selected.
const MAX_EXTRA_DRAWS: f64 = 10.0;
/// The number of straight segments that approximate a curved road.
const CURVE_SEGMENTS: u32 = 5;

/// Lays out the roads of one step of growth.
pub(super) struct StreetBuilder<'a> {
    pub network: WorkingNetwork,
    pub constraints: RoadConstraints<'a>,
    plan: &'a PeriodPlan,
    /// The year that the new roads are dated to.
    year: i32,
    /// Dead ends from this year onwards can be kept as culs-de-sac. It is the period's first year, or `None` once the
    /// town has no other way to grow.
    keeps_dead_ends_since: Option<i32>,
    seed: u64,
    random: RandomStream,
    /// The centre lines of the streets that have been built in this step.
    streets: Vec<Vec<Point>>,
    /// The city's country roads that some of those streets replace.
    replaced: Vec<Id>,
}

/// The changes that one step of growth makes to the city's roads.
pub(super) struct RoadChanges {
    pub removed: Vec<Id>,
    pub added: Vec<NewRoad>,
}

/// A junction from which a new road can start.
#[derive(Clone, Copy)]
struct Candidate {
    junction: usize,
    failures: u8,
}

impl Candidate {
    fn new(junction: usize) -> Self {
        Self { junction, failures: 0 }
    }
}

impl<'a> StreetBuilder<'a> {
    pub fn new(
        network: WorkingNetwork,
        constraints: RoadConstraints<'a>,
        period: DatedPeriod<'a>,
        year: i32,
        seed: u64,
        random: RandomStream,
    ) -> Self {
        Self {
            network,
            constraints,
            plan: period.plan,
            year,
            keeps_dead_ends_since: Some(period.start),
            seed,
            random,
            streets: Vec::new(),
            replaced: Vec::new(),
        }
    }

    /// Builds a settlement's first road, unless there is already a town there. Returns `false` if there is no room.
    pub fn start_settlement(&mut self, site: Point) -> bool {
        if self.network.nearest_junction(site, self.max_length_mm(), |junction| junction.is_in_town).is_some() {
            return true;
        }
        for _ in 0..8 * MAX_FAILURES {
            let heading = Vector::new(1.0, 0.0).rotated(self.random.between(0.0, 360.0));
            let line = self.propose_line(site, heading, false);
            if self.is_clear(&line) {
                self.build(line);
                return true;
            }
        }
        false
    }

    /// Adds streets until this step has built `count` of them, and returns the number for which there was no room.
    ///
    /// `may_extend` decides whether roads can start from a junction.
    pub fn add_streets(&mut self, count: usize, may_extend: impl Fn(&Junction) -> bool) -> usize {
        let (mut candidates, mut scanned) = (Vec::new(), 0);
        let is_extendable = |junction: &Junction| junction.is_in_town && may_extend(junction);
        while self.streets.len() < count {
            candidates.extend(
                (scanned..self.network.junctions.len())
                    .filter(|&index| is_extendable(&self.network.junctions[index]))
                    .map(Candidate::new),
            );
            scanned = self.network.junctions.len();
            if candidates.is_empty() {
                // Before giving up, try every junction again with the culs-de-sac allowed to continue.
                if self.plan.dead_ends == 0.0 || self.keeps_dead_ends_since.take().is_none() {
                    break;
                }
                scanned = 0;
                continue;
            }
            let selected = self.select(&candidates);
            let Candidate { junction, failures } = candidates[selected];
            if let Some(far_end) = self.upgrade_country_road(junction) {
                candidates.extend(is_extendable(&self.network.junctions[far_end]).then(|| Candidate::new(far_end)));
            } else if let Some(line) = self.try_road_from(junction) {
                let end = line[line.len() - 1];
                self.build(line);
                if self.streets.len() < count {
                    self.join_dead_end(end);
                }
            } else if failures + 1 == MAX_FAILURES {
                candidates.swap_remove(selected);
            } else {
                candidates[selected].failures += 1;
            }
        }
        count.saturating_sub(self.streets.len())
    }

    pub fn finish(self) -> RoadChanges {
        let street = Profile {
            width_mm: (self.plan.width * MM_PER_M) as u32,
            class: "residential".into(),
            ..Profile::default()
        };
        let country = Profile { frontage: false, class: COUNTRY_CLASS.into(), ..street.clone() };
        let new_road = |points: Vec<Point>, profile: &Profile| NewRoad {
            profile: profile.clone(),
            ..NewRoad::along(Course::through(points))
        };
        let streets = self.streets.into_iter().map(|points| new_road(points, &street));
        let country_roads = self.network.country_roads.into_iter().flatten().filter(|road| road.id.is_none());
        let added = streets.chain(country_roads.map(|road| new_road(road.points, &country))).collect();
        RoadChanges { removed: self.replaced, added }
    }

    pub fn half_width_mm(&self) -> f64 {
        self.constraints.half_width_mm
    }

    pub fn min_length_mm(&self) -> f64 {
        self.plan.min_length * MM_PER_M
    }

    pub fn max_length_mm(&self) -> f64 {
        self.plan.max_length * MM_PER_M
    }

    fn connector_lengths_mm(&self) -> RangeInclusive<f64> {
        MIN_CONNECTOR_LENGTH * self.min_length_mm()..=MAX_CONNECTOR_LENGTH * self.max_length_mm()
    }

    fn build(&mut self, line: Vec<Point>) {
        self.network.add_road(&line, self.half_width_mm(), Some(self.year), true);
        self.streets.push(line);
    }

    /// Draws several candidates and returns the index of the oldest, so that a town fills in before it spreads.
    fn select(&mut self, candidates: &[Candidate]) -> usize {
        let draws = 1 + (self.plan.compactness * MAX_EXTRA_DRAWS + self.random.between(0.0, 1.0)) as usize;
        let drawn = (0..draws).map(|_| self.random.below(candidates.len()));
        drawn.min_by_key(|&index| self.network.junctions[candidates[index].junction].year).unwrap_or(0)
    }

    /// Rebuilds one of a junction's country roads as a street, and returns the junction at its other end.
    fn upgrade_country_road(&mut self, junction: usize) -> Option<usize> {
        let WorkingNetwork { junctions, country_roads, .. } = &mut self.network;
        let is_buildable =
            |points: &[Point]| line_segments(points).all(|segment| self.constraints.allows_segment(segment));
        let (road, far_end) = junctions[junction].arms.iter().find_map(|arm| {
            Some((country_roads[arm.country_road?].take_if(|road| is_buildable(&road.points))?, arm.far_end))
        })?;
        self.replaced.extend(road.id);
        self.streets.push(road.points);
        let far_junction = self.network.find_or_add_junction(far_end);
        self.network.mark_in_town(far_junction, Some(self.year));
        Some(far_junction)
    }

    /// Makes one random attempt to start a road from a junction, and returns its centre line if there is room.
    fn try_road_from(&mut self, junction: usize) -> Option<Vec<Point>> {
        let Junction { at, arms, .. } = &self.network.junctions[junction];
        let (start, is_dead_end) = (*at, arms.len() == 1);
        if !self.accepts_another_arm(junction) {
            return None;
        }
        let through = through_direction(&self.network.junctions[junction], self.random.chance(0.5));
        let goes_straight = is_dead_end && self.random.chance(self.plan.straight);
        let side = if self.random.chance(0.5) { 1.0 } else { -1.0 };
        let heading = if goes_straight { through } else { through.rotated(side * self.plan.angle) };
        let line = self.propose_line(start, heading, goes_straight);
        let end = line[line.len() - 1];
        if !self.is_fork_wide_enough(start, line[1]) {
            return None;
        }

        let spacing = JUNCTION_SPACING * self.min_length_mm();
        let blocking_junction = self.network.nearest_junction(end, spacing, |other| other.at != start);
        if blocking_junction.is_none() && self.is_clear(&line) {
            return Some(line);
        }
        if !self.junction_chance(start, "loops", self.plan.loops) {
            return None;
        }
        blocking_junction
            .and_then(|other| self.connect_to_junction(start, other))
            .or_else(|| self.connect_to_street(start, (end - start).unit()))
    }

    /// Returns a centre line with the period's length and jitter, without checking that there is room for it.
    ///
    /// A curve is a quadratic Bézier curve. It starts exactly along `heading` if it continues an existing road, and
    /// otherwise halfway between `heading` and the direction to its end.
    fn propose_line(&mut self, start: Point, heading: Vector, continues_road: bool) -> Vec<Point> {
        if let Some(bearing) = self.plan.grid {
            return vec![start, self.next_grid_point(start, heading, bearing)];
        }
        let length = self.random.between(self.min_length_mm(), self.max_length_mm());
        let end = start.vector() + heading.rotated(self.random.between(-self.plan.jitter, self.plan.jitter)) * length;
        if !self.plan.curves {
            return vec![start, end.point()];
        }
        let tangent = if continues_road { heading } else { (heading + (end - start.vector()).unit()).unit() };
        let control = start.vector() + tangent * (length / 2.0);
        let at = |t: f64| start.vector() * ((1.0 - t) * (1.0 - t)) + control * (2.0 * t * (1.0 - t)) + end * (t * t);
        (0..=CURVE_SEGMENTS).map(|step| at(f64::from(step) / f64::from(CURVE_SEGMENTS)).point()).collect()
    }

    /// Snaps `start` to the planned grid, and moves one block along the grid axis that is closest to `heading`.
    fn next_grid_point(&self, start: Point, heading: Vector, bearing: f64) -> Point {
        let axes = [Vector::new(1.0, 0.0).rotated(bearing), Vector::new(0.0, 1.0).rotated(bearing)];
        let spacings = [self.max_length_mm(), self.min_length_mm()];
        let closest_axis = usize::from(heading.dot(axes[1]).abs() > heading.dot(axes[0]).abs());
        let component = |axis: usize| {
            let (direction, spacing) = (axes[axis], spacings[axis]);
            let steps = if axis == closest_axis { heading.dot(direction).signum() } else { 0.0 };
            direction * (((start.vector().dot(direction) / spacing).round() + steps) * spacing)
        };
        (component(0) + component(1)).point()
    }

    /// If `end` is a dead end, joins it to the nearest other dead end within `join_distance`, as in the paper.
    fn join_dead_end(&mut self, end: Point) {
        let is_dead_end = |junction: &Junction| junction.arms.len() == 1 && junction.is_in_town;
        let join_distance_mm = self.plan.join_distance * MM_PER_M;
        if let Some(own) = self.network.find_junction(end)
            && is_dead_end(&self.network.junctions[own])
            && self.accepts_another_arm(own)
            && let Some(other) =
                self.network.nearest_junction(end, join_distance_mm, |other| other.at != end && is_dead_end(other))
            && let Some(line) = self.straight_line_to(end, other)
        {
            self.build(line);
        }
    }

    fn connect_to_junction(&self, start: Point, junction: usize) -> Option<Vec<Point>> {
        self.straight_line_to(start, junction).filter(|line| self.connector_lengths_mm().contains(&line_length(line)))
    }

    /// Returns the straight line to a junction, if a new street can follow it.
    fn straight_line_to(&self, start: Point, junction: usize) -> Option<Vec<Point>> {
        let Junction { at: end, arms, is_in_town, .. } = &self.network.junctions[junction];
        let line = [start, *end];
        let is_valid = *is_in_town
            && self.accepts_another_arm(junction)
            && arms.iter().all(|arm| arm.far_end != start)
            && self.is_fork_wide_enough(start, *end)
            && self.is_fork_wide_enough(*end, start)
            && self.is_clear(&line);
        is_valid.then(|| line.into())
    }

    /// Extends a road until it meets the side of the first street ahead, and adds a T-junction there.
    fn connect_to_street(&mut self, start: Point, direction: Vector) -> Option<Vec<Point>> {
        let lengths = self.connector_lengths_mm();
        let furthest = (start.vector() + direction * *lengths.end()).point();
        let nearby = self.network.obstacles_near(Bounds::around([start, furthest]));
        let (distance, obstacle) = nearby
            .filter_map(|obstacle| Some((obstacle.segment.distance_along(start.vector(), direction)?, *obstacle)))
            .filter(|&(distance, _)| distance > MM_PER_M)
            .min_by(|(a, _), (b, _)| a.total_cmp(b))?;
        let end = (start.vector() + direction * distance).point();
        let is_valid = obstacle.is_street
            && lengths.contains(&distance)
            && direction.dot(obstacle.segment.vector().unit()).abs() < MIN_FORK_ANGLE_COSINE
            && self.network.nearest_junction(end, *lengths.start(), |_| true).is_none()
            && self.is_clear(&[start, end]);
        is_valid.then(|| {
            self.network.add_side_junction(end, obstacle.segment);
            vec![start, end]
        })
    }

    fn accepts_another_arm(&self, junction: usize) -> bool {
        let Junction { at, arms, year, .. } = &self.network.junctions[junction];
        match &arms[..] {
            // Only a side street that was built in this period can be a permanent cul-de-sac.
            [arm] if self.keeps_dead_ends_since.is_some_and(|since| *year >= Some(since)) => {
                let root = self.network.find_junction(arm.far_end);
                let is_side_street = root.is_some_and(|root| self.network.junctions[root].arms.len() > 2);
                !(is_side_street && self.junction_chance(*at, "dead ends", self.plan.dead_ends))
            }
            arms => arms.len() < if self.plan.crossroads { 4 } else { 3 },
        }
    }

    /// Returns `true` with the given probability. The result is a hash of the junction, the period and `purpose`, so
    /// that repeated attempts at one junction do not raise the probability.
    fn junction_chance(&self, junction: Point, purpose: &str, probability: f64) -> bool {
        let hash = || Fingerprint::new(purpose).with(&self.seed).with(&self.plan.period.name).with(&junction).seed();
        probability >= 1.0 || (probability > 0.0 && (hash() as f64) < probability * u64::MAX as f64)
    }

    /// Whether a road from `junction` towards a point would make at least the minimum angle with every road there.
    fn is_fork_wide_enough(&self, junction: Point, towards: Point) -> bool {
        let direction = (towards - junction).unit();
        self.network.arms_at(junction).iter().all(|arm| arm.direction.dot(direction) < MIN_FORK_ANGLE_COSINE)
    }

    /// Whether a centre line is on buildable ground, and is far enough from pinned parcels and from other roads.
    fn is_clear(&self, line: &[Point]) -> bool {
        const ON_ROAD_MM: f64 = 5.0;
        let (ends, spacing) = ([line[0], line[line.len() - 1]], ROAD_SPACING * self.min_length_mm());
        let margin = spacing.max(self.half_width_mm() + MIN_KERB_GAP_MM);
        let area = Bounds::around(line.iter().copied()).grown(margin as i32);
        let nearby: Vec<&Obstacle> = self.network.obstacles_near(area).collect();
        let is_on_road = |&end: &Point| nearby.iter().any(|obstacle| obstacle.segment.distance_to(end) < ON_ROAD_MM);
        let connected_ends: Vec<Point> = ends.into_iter().filter(is_on_road).collect();
        let has_clearance = |segment: Segment, obstacle: &Obstacle| {
            let full_clearance = spacing.max(self.half_width_mm() + obstacle.half_width_mm + MIN_KERB_GAP_MM);
            // Roads that meet cannot be far apart near their junction, so there they only have to diverge.
            let clearance_at = |at: Point| {
                connected_ends.iter().map(|end| 0.6 * end.distance(at) - ON_ROAD_MM).fold(full_clearance, f64::min)
            };
            let other = obstacle.segment;
            let nearest_to = |point: Point| segment.at(segment.nearest_fraction(point.vector())).point();
            let samples = [segment.b, segment.at(0.5).point(), nearest_to(other.a), nearest_to(other.b)];
            let meets_at_end = connected_ends
                .iter()
                .any(|&end| other.distance_to(end) < ON_ROAD_MM && segment.distance_to(end) < ON_ROAD_MM);
            (meets_at_end || !segment.crosses(other))
                && samples.into_iter().all(|at| other.distance_to(at) >= clearance_at(at))
        };
        line_segments(line).all(|segment| {
            segment.length() > MM_PER_M && nearby.iter().all(|obstacle| has_clearance(segment, obstacle))
        }) && line_segments(line)
            .all(|segment| !self.network.is_near_pin(segment.bounds()) && self.constraints.allows_segment(segment))
    }
}

/// Returns the direction of the road through a junction, from which the angle of a new road is measured.
///
/// The paper takes it from the incoming roads to the outgoing ones. Where more than two roads meet, this uses the
/// straightest pair. At a corner it uses only one of the two roads, which keeps grids square.
fn through_direction(junction: &Junction, uses_first_at_corner: bool) -> Vector {
    let directions = || junction.arms.iter().map(|arm| arm.direction).enumerate();
    let pairs = directions()
        .flat_map(|(index, inward)| directions().skip(index + 1).map(move |(_, outward)| (inward, outward)));
    match pairs.min_by(|(a, b), (c, d)| a.dot(*b).total_cmp(&c.dot(*d))) {
        // Roads that are less than 120° apart form a corner.
        Some((first, second)) if first.dot(second) > -0.5 => {
            if uses_first_at_corner {
                first
            } else {
                second
            }
        }
        Some((inward, outward)) => (outward - inward).unit(),
        None => directions().next().map_or(Vector::new(1.0, 0.0), |(_, inward)| -inward),
    }
}
