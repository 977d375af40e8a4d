//! Grows the road network: section III-C of the paper.
//!
//! A road leaves a random junction at an angle to the way through it, and is dropped if it ends too
//! near a junction or crosses a road. Beyond the paper, it may instead join what stopped it.

use super::ground::Ground;
use super::network::{COUNTRY, Junction, Network, Obstacle};
use super::timeline::Era;
use crate::city::NewRoad;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, MM_PER_M, Point, Segment, Vector, line_length, line_segments};
use crate::id::Id;
use crate::random::RandomStream;
use crate::roads::{Course, Profile};

/// A junction that has failed this often is left alone for the rest of the step.
const TRIES: u8 = 8;
/// The cosine of the sharpest angle between two roads at a junction, about 55°.
const SHARPEST_FORK: f64 = 0.57;
/// As shares of the least length: the distance from a new junction to any other...
const JUNCTION_SPACING: f64 = 0.75;
/// ...and between the centre lines of roads that do not meet.
const ROAD_SPACING: f64 = 0.7;
/// A road that joins something may be this much shorter than the least length, or longer than the most.
const JOINING_LENGTHS: (f64, f64) = (0.5, 1.3);
/// The least land between two kerbs.
const VERGE_MM: f64 = 6_000.0;
/// At a compactness of 1, a junction is chosen over this many others.
const MAX_RIVALS: f64 = 10.0;
const CURVE_CHORDS: u32 = 5;

/// Lays out one step's roads.
pub(super) struct Surveyor<'a> {
    pub network: Network,
    pub ground: Ground<'a>,
    pub era: &'a Era,
    year: i32,
    /// The period's first year, or `None` while dead ends must be opened up.
    dead_ends_since: Option<i32>,
    seed: u64,
    random: RandomStream,
    streets: Vec<Vec<Point>>,
    rebuilt: Vec<Id>,
}

impl<'a> Surveyor<'a> {
    pub fn new(
        network: Network,
        ground: Ground<'a>,
        era: &'a Era,
        [start, year]: [i32; 2],
        seed: u64,
        random: RandomStream,
    ) -> Self {
        Self {
            network,
            ground,
            era,
            year,
            dead_ends_since: Some(start),
            seed,
            random,
            streets: Vec::new(),
            rebuilt: Vec::new(),
        }
    }

    /// Builds a settlement's first road, unless there is a town there already. `false` if it finds no room.
    pub fn found(&mut self, place: Point) -> bool {
        if self.network.nearest_junction(place, self.lengths()[1], |junction| junction.is_in_town).is_some() {
            return true;
        }
        for _ in 0..8 * TRIES {
            let heading = Vector::new(1.0, 0.0).turned(self.random.between(0.0, 360.0));
            let line = self.propose(place, heading, false);
            if self.is_clear(&line) {
                self.build(line);
                return true;
            }
        }
        false
    }

    /// Adds streets until the step has `count`, and returns how many found no room.
    pub fn extend(&mut self, count: usize, may_extend: impl Fn(Option<i32>) -> bool) -> usize {
        let (mut open, mut known): (Vec<(usize, u8)>, usize) = (Vec::new(), 0);
        let is_open = |junction: &Junction| junction.is_in_town && may_extend(junction.year);
        while self.streets.len() < count {
            open.extend(
                (known..self.network.junctions.len())
                    .filter(|&index| is_open(&self.network.junctions[index]))
                    .map(|index| (index, 0)),
            );
            known = self.network.junctions.len();
            if open.is_empty() {
                // Rather than stall, a town breaks through its culs-de-sac.
                if self.era.dead_ends == 0.0 || self.dead_ends_since.take().is_none() {
                    break;
                }
                known = 0;
                continue;
            }
            // The oldest of several, so that a town fills in before it spreads.
            let draws = 1 + (self.era.compactness * MAX_RIVALS + self.random.between(0.0, 1.0)) as usize;
            let picks = (0..draws).map(|_| self.random.below(open.len()));
            let pick = picks.min_by_key(|&pick| self.network.junctions[open[pick].0].year).unwrap_or(0);
            let (junction, failures) = open[pick];
            if let Some(reached) = self.rebuild_country_road(junction) {
                open.extend(is_open(&self.network.junctions[reached]).then_some((reached, 0)));
            } else if let Some(line) = self.road_from(junction) {
                let end = line[line.len() - 1];
                self.build(line);
                if self.streets.len() < count {
                    self.join_dead_end(end);
                }
            } else if failures + 1 == TRIES {
                open.swap_remove(pick);
            } else {
                open[pick].1 += 1;
            }
        }
        count.saturating_sub(self.streets.len())
    }

    /// The roads to remove, and to add.
    pub fn finish(self) -> (Vec<Id>, Vec<NewRoad>) {
        let street =
            Profile { width_mm: (self.era.width * MM_PER_M) as u32, class: "residential".into(), ..Profile::default() };
        let country = Profile { frontage: false, class: COUNTRY.into(), ..street.clone() };
        let links = self.network.country_roads.into_iter().flatten().filter(|road| road.id.is_none());
        let lines =
            self.streets.into_iter().map(|points| (points, &street)).chain(links.map(|road| (road.points, &country)));
        let road = |(points, profile): (Vec<Point>, &Profile)| NewRoad {
            profile: profile.clone(),
            ..NewRoad::along(Course::through(points))
        };
        (self.rebuilt, lines.map(road).collect())
    }

    pub fn half_width(&self) -> f64 {
        self.ground.half_width
    }

    pub fn lengths(&self) -> [f64; 2] {
        [self.era.min_length, self.era.max_length].map(|metres| metres * MM_PER_M)
    }

    fn build(&mut self, line: Vec<Point>) {
        self.network.add_road(&line, self.half_width(), Some(self.year), true);
        self.streets.push(line);
    }

    /// Makes a street of a country road that leaves a junction, and returns its other end.
    fn rebuild_country_road(&mut self, junction: usize) -> Option<usize> {
        let Network { junctions, country_roads, .. } = &mut self.network;
        let is_level = |points: &[Point]| line_segments(points).all(|segment| self.ground.bears_line(segment));
        let (road, far_end) = junctions[junction]
            .arms
            .iter()
            .find_map(|arm| Some((country_roads[arm.country?].take_if(|road| is_level(&road.points))?, arm.far_end)))?;
        self.rebuilt.extend(road.id);
        self.streets.push(road.points);
        let reached = self.network.junction_at(far_end);
        self.network.bring_into_town(reached, Some(self.year));
        Some(reached)
    }

    fn road_from(&mut self, junction: usize) -> Option<Vec<Point>> {
        let Junction { at, arms, .. } = &self.network.junctions[junction];
        let (start, is_dead_end) = (*at, arms.len() == 1);
        if !self.has_room(junction) {
            return None;
        }
        let heading = way_through(&self.network.junctions[junction], self.random.chance(0.5));
        let goes_on = is_dead_end && self.random.chance(self.era.straight);
        let side = if self.random.chance(0.5) { 1.0 } else { -1.0 };
        let line = self.propose(start, if goes_on { heading } else { heading.turned(side * self.era.angle) }, goes_on);
        let end = line[line.len() - 1];
        if !self.forks_well(start, line[1]) {
            return None;
        }

        let spacing = JUNCTION_SPACING * self.lengths()[0];
        let crowding = self.network.nearest_junction(end, spacing, |other| other.at != start);
        if crowding.is_none() && self.is_clear(&line) {
            return Some(line);
        }
        if !self.is_fated(start, "loops", self.era.loops) {
            return None;
        }
        crowding.and_then(|other| self.link(start, other)).or_else(|| self.tee(start, (end - start).unit()))
    }

    /// A course with the period's length and jitter. A curve sets off along the heading.
    fn propose(&mut self, start: Point, heading: Vector, may_curve: bool) -> Vec<Point> {
        let [least, most] = self.lengths();
        if let Some(bearing) = self.era.grid {
            let axes = [(Vector::new(1.0, 0.0).turned(bearing), most), (Vector::new(0.0, 1.0).turned(bearing), least)];
            let along = usize::from(heading.dot(axes[1].0).abs() > heading.dot(axes[0].0).abs());
            let coordinate = |axis: usize| {
                let (way, pitch) = axes[axis];
                let steps = if axis == along { heading.dot(way).signum() } else { 0.0 };
                way * (((start.vector().dot(way) / pitch).round() + steps) * pitch)
            };
            return vec![start, (coordinate(0) + coordinate(1)).point()];
        }
        let length = self.random.between(least, most);
        let end = start.vector() + heading.turned(self.random.between(-self.era.jitter, self.era.jitter)) * length;
        if !self.era.curves {
            return vec![start, end.point()];
        }
        let control = start.vector()
            + (if may_curve { heading } else { (heading + (end - start.vector()).unit()).unit() }) * (length / 2.0);
        let at = |t: f64| start.vector() * ((1.0 - t) * (1.0 - t)) + control * (2.0 * t * (1.0 - t)) + end * (t * t);
        (0..=CURVE_CHORDS).map(|chord| at(f64::from(chord) / f64::from(CURVE_CHORDS)).point()).collect()
    }

    /// The paper's joining of culs-de-sac.
    fn join_dead_end(&mut self, end: Point) {
        let is_dead_end = |junction: &Junction| junction.arms.len() == 1 && junction.is_in_town;
        if self.network.find(end).is_some_and(|own| is_dead_end(&self.network.junctions[own]) && self.has_room(own))
            && let Some(other) = self
                .network
                .nearest_junction(end, self.era.join_distance * MM_PER_M, |other| other.at != end && is_dead_end(other))
            && let Some(line) = self.straight_to(end, other)
        {
            self.build(line);
        }
    }

    fn link(&self, start: Point, junction: usize) -> Option<Vec<Point>> {
        self.straight_to(start, junction).filter(|line| self.is_joining_length(line_length(line)))
    }

    fn straight_to(&self, start: Point, junction: usize) -> Option<Vec<Point>> {
        let Junction { at: end, arms, is_in_town, .. } = &self.network.junctions[junction];
        let is_welcome = *is_in_town && self.has_room(junction) && arms.iter().all(|arm| arm.far_end != start);
        let line = [start, *end];
        (is_welcome && self.forks_well(start, *end) && self.forks_well(*end, start) && self.is_clear(&line))
            .then(|| line.into())
    }

    /// A road that runs into the side of the first street in its way.
    fn tee(&mut self, start: Point, direction: Vector) -> Option<Vec<Point>> {
        let furthest = (start.vector() + direction * (JOINING_LENGTHS.1 * self.lengths()[1])).point();
        let near = self.network.obstacles_near(Bounds::around([start, furthest]));
        let hits =
            near.filter_map(|obstacle| Some((obstacle.segment.distance_along(start.vector(), direction)?, *obstacle)));
        let (distance, street) = hits.filter(|hit| hit.0 > MM_PER_M).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let (end, along) = ((start.vector() + direction * distance).point(), street.segment.vector().unit());
        let is_valid = street.may_be_joined
            && self.is_joining_length(distance)
            && direction.dot(along).abs() < SHARPEST_FORK
            && self.network.nearest_junction(end, JOINING_LENGTHS.0 * self.lengths()[0], |_| true).is_none()
            && self.is_clear(&[start, end]);
        is_valid.then(|| {
            self.network.add_side_junction(end, street.segment);
            vec![start, end]
        })
    }

    fn is_joining_length(&self, length: f64) -> bool {
        let [least, most] = self.lengths();
        (JOINING_LENGTHS.0 * least..=JOINING_LENGTHS.1 * most).contains(&length)
    }

    fn has_room(&self, junction: usize) -> bool {
        let Junction { at, arms, .. } = &self.network.junctions[junction];
        match &arms[..] {
            // Only a side street of the period itself ends for good.
            [arm]
                if self.network.junctions[junction].year >= self.dead_ends_since && self.dead_ends_since.is_some() =>
            {
                let is_side_street =
                    self.network.find(arm.far_end).is_some_and(|root| self.network.junctions[root].arms.len() > 2);
                !(is_side_street && self.is_fated(*at, "dead ends", self.era.dead_ends))
            }
            arms => arms.len() < if self.era.crossroads { 4 } else { 3 },
        }
    }

    /// A chance that a junction gets once in a period, however often it is asked.
    fn is_fated(&self, junction: Point, purpose: &str, chance: f64) -> bool {
        let draw = || Fingerprint::new(purpose).with(&self.seed).with(&self.era.period.name).with(&junction).seed();
        chance >= 1.0 || (chance > 0.0 && (draw() as f64) < chance * u64::MAX as f64)
    }

    fn forks_well(&self, junction: Point, towards: Point) -> bool {
        let mut arms = self.network.find(junction).into_iter().flat_map(|index| &self.network.junctions[index].arms);
        arms.all(|arm| arm.direction.dot((towards - junction).unit()) < SHARPEST_FORK)
    }

    /// Whether a course has ground to stand on, and keeps its distance from all but what its ends lie on.
    fn is_clear(&self, line: &[Point]) -> bool {
        const ON_ROAD_MM: f64 = 5.0;
        let (ends, spacing) = ([line[0], line[line.len() - 1]], ROAD_SPACING * self.lengths()[0]);
        let area = Bounds::around(line.iter().copied()).grown(spacing.max(self.half_width() + VERGE_MM) as i32);
        let near: Vec<&Obstacle> = self.network.obstacles_near(area).collect();
        let is_on_road = |&end: &Point| near.iter().any(|obstacle| obstacle.segment.distance_to(end) < ON_ROAD_MM);
        let joints: Vec<Point> = ends.into_iter().filter(is_on_road).collect();
        let keeps_away = |segment: Segment, obstacle: &Obstacle| {
            let wanted = spacing.max(self.half_width() + obstacle.half_width + VERGE_MM);
            // Beside a junction, roads need only draw apart.
            let allowed =
                |at: Point| joints.iter().map(|joint| 0.6 * joint.distance(at) - ON_ROAD_MM).fold(wanted, f64::min);
            let other = obstacle.segment;
            let foot = |point: Point| segment.at(segment.nearest_fraction(point.vector())).point();
            let samples = [segment.b, segment.at(0.5).point(), foot(other.a), foot(other.b)];
            let meets_at_joint = joints
                .iter()
                .any(|&joint| other.distance_to(joint) < ON_ROAD_MM && segment.distance_to(joint) < ON_ROAD_MM);
            (meets_at_joint || !segment.crosses(other))
                && samples.into_iter().all(|at| other.distance_to(at) >= allowed(at))
        };
        line_segments(line)
            .all(|segment| segment.length() > MM_PER_M && near.iter().all(|obstacle| keeps_away(segment, obstacle)))
            && line_segments(line)
                .all(|segment| !self.network.is_near_pin(segment.bounds()) && self.ground.bears_line(segment))
    }
}

/// The paper's direction from the roads that come in to those that go out. Where more than two
/// meet, it is taken from the straightest pair, and at a corner from one road, which keeps grids square.
fn way_through(junction: &Junction, is_first_at_corner: bool) -> Vector {
    let directions = || junction.arms.iter().map(|arm| arm.direction).enumerate();
    let pairs = directions()
        .flat_map(|(index, inward)| directions().skip(index + 1).map(move |(_, outward)| (inward, outward)));
    match pairs.min_by(|a, b| a.0.dot(a.1).total_cmp(&b.0.dot(b.1))) {
        Some((first, second)) if first.dot(second) > -0.5 => {
            if is_first_at_corner {
                first
            } else {
                second
            }
        }
        Some((inward, outward)) => (outward - inward).unit(),
        None => directions().next().map_or(Vector::new(1.0, 0.0), |(_, inward)| -inward),
    }
}
