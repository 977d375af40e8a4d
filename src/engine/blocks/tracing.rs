//! Walks along roads, always turning as far left as possible, to find the loops around faces.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::contacts::{Contacts, Position, compare_fractions};
use crate::geometry::{Bounds, MAX_COORDINATE_MM, Point, Segment, ring_pairs};
use crate::id::Id;
use crate::roads::{Road, RoadGraph};

/// Fewer roads are not worth handing to another thread.
const ROADS_PER_TASK: usize = 64;

/// A closed walk with a face on its left.
pub(super) struct Loop<'g> {
    /// Each vertex, and the road that leaves it.
    pub steps: Vec<(Point, &'g Road)>,
    /// Whether the face is inside. Otherwise this is the outside of a group of connected roads.
    pub encloses: bool,
    pub bounds: Bounds,
    pub overhanging: Vec<&'g Road>,
}

impl Loop<'_> {
    pub fn westernmost(&self) -> Option<Point> {
        self.steps.iter().map(|step| step.0).min()
    }

    pub fn edges(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        ring_pairs(&self.steps).map(|(from, to)| Segment::new(from.0, to.0))
    }
}

/// A way out of a contact: along a road, forwards or backwards.
#[derive(Clone, Copy)]
struct Departure<'g> {
    road: &'g Road,
    from: Position,
    is_forward: bool,
}

type Direction = (i64, i64);

impl Departure<'_> {
    fn direction(&self) -> Option<Direction> {
        let behind = usize::from(!self.is_forward && self.from.is_vertex());
        let index = self.from.segment.checked_sub(behind).filter(|i| i + 1 < self.road.course.points.len())?;
        let Segment { a, b } = self.road.segment(index);
        Some(if self.is_forward { a.step_to(b) } else { b.step_to(a) })
    }
}

pub(super) struct Tracer<'g> {
    pub graph: &'g RoadGraph,
    contacts: FxHashMap<Id, Arc<Contacts<'g>>>,
    /// The loop of each departure walked so far, by road, contact number and direction.
    walked: FxHashMap<(Id, usize, bool), usize>,
    /// For the outside of a group of roads, the loop that encloses it, once that is known.
    surroundings: FxHashMap<usize, Option<usize>>,
    pub loops: Vec<Arc<Loop<'g>>>,
}

impl<'g> Tracer<'g> {
    pub fn new(graph: &'g RoadGraph) -> Self {
        let (contacts, walked, surroundings, loops) = Default::default();
        Self { graph, contacts, walked, surroundings, loops }
    }

    /// The loops on both sides of the roads, in ascending order.
    pub fn loops_along(&mut self, roads: &[&'g Road]) -> Vec<usize> {
        let unknown =
            roads.par_iter().with_min_len(ROADS_PER_TASK).filter(|road| !self.contacts.contains_key(&road.id));
        let found: Vec<_> = unknown.map(|road| (road.id, Arc::new(Contacts::find(self.graph, road)))).collect();
        self.walked.reserve(2 * found.len());
        self.contacts.extend(found);

        let mut loops = Vec::new();
        for &road in roads {
            let (contacts, mut number) = (self.contacts_of(road), 0);
            for stop in contacts.all.chunk_by(|a, b| a.here == b.here) {
                for way in [true, false].map(|is_forward| Departure { road, from: stop[0].here, is_forward }) {
                    let known = || self.walked.get(&(road.id, number, way.is_forward)).copied();
                    loops.extend(way.direction().and_then(|_| known()).or_else(|| self.loop_from(way)));
                }
                number += stop.len();
            }
        }
        loops.sort_unstable();
        loops.dedup();
        loops
    }

    /// The enclosing loop of the face just west and north of a point, if that face is enclosed.
    pub fn loop_around(&mut self, mut point: Point) -> Option<usize> {
        let mut passed = Vec::new();
        let around = loop {
            let Some(found) = self.loop_west_of(point) else { break None };
            if self.loops[found].encloses {
                break Some(found);
            }
            if let Some(&known) = self.surroundings.get(&found) {
                break known;
            }
            passed.push(found);
            let Some(next) = self.loops[found].westernmost().filter(|next| next.x < point.x) else { break None };
            point = next;
        };
        self.surroundings.extend(passed.into_iter().map(|outside| (outside, around)));
        around
    }

    /// The loop along the first road west of a point.
    fn loop_west_of(&mut self, point: Point) -> Option<usize> {
        let (road, position, is_forward) = self.first_road_west_of(point)?;
        // Step back to the contact from which a walk southwards passes the point.
        let from = self.contacts_of(road).next_stop(position, !is_forward)?;
        self.loop_from(Departure { road, from, is_forward })
    }

    /// Also gives where the ray meets the road, and whether the road runs south there.
    fn first_road_west_of(&self, point: Point) -> Option<(&'g Road, Position, bool)> {
        let mut reach: i32 = 200_000;
        loop {
            let ray = Bounds::around([point, Point::new(point.x - reach, point.y)]);
            let roads = self.graph.roads_near(ray).into_iter().filter(|road| road.takes_land());
            let hits = roads.flat_map(|road| road.segments().enumerate().map(move |(i, s)| (road, i, s))).filter_map(
                |(road, index, segment)| {
                    let runs_south = segment.b.y < segment.a.y;
                    let Segment { a: low, b: high } = if runs_south { segment.reversed() } else { segment };
                    let ((dx, dy), (px, py)) = (low.step_to(high), low.step_to(point));
                    let gap = px * dy - py * dx;
                    let is_hit = (0..dy).contains(&py) && gap > 0 && gap <= i64::from(reach) * dy;
                    let along = if runs_south { dy - py } else { py };
                    is_hit
                        .then(|| ((gap, dy), (-dx, dy), (road.as_ref(), Position::on(index, (along, dy)), runs_south)))
                },
            );
            let nearest = hits.min_by(|a, b| compare_fractions(a.0, b.0).then(compare_fractions(a.1, b.1)));
            if nearest.is_some() || point.x - reach < -2 * MAX_COORDINATE_MM {
                return nearest.map(|hit| hit.2);
            }
            reach = reach.saturating_mul(8).min(point.x + 2 * MAX_COORDINATE_MM + 1);
        }
    }

    fn contacts_of(&mut self, road: &'g Road) -> Arc<Contacts<'g>> {
        self.contacts.entry(road.id).or_insert_with(|| Arc::new(Contacts::find(self.graph, road))).clone()
    }

    /// `None` if the departure leads off the end of its road.
    fn loop_from(&mut self, start: Departure<'g>) -> Option<usize> {
        let number = self.loops.len();
        let mut departure = turn(&self.contacts_of(start.road), start.road, start.from, start.direction()?, true);
        let (mut steps, mut directions, mut overhanging) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let Departure { road, from, is_forward } = departure;
            let contacts = self.contacts_of(road);
            let key = (road.id, contacts.all.partition_point(|contact| contact.here < from), is_forward);
            if let Some(&known) = self.walked.get(&key) {
                if steps.is_empty() {
                    return Some(known);
                }
                break;
            }
            self.walked.insert(key, number);
            let to = contacts.next_stop(from, is_forward)?;
            let (low, high) = if is_forward { (from, to) } else { (to, from) };
            let inner = low.segment + 1..high.segment + usize::from(!high.is_vertex());
            let vertices =
                inner.clone().map(|vertex| if is_forward { vertex } else { inner.start + inner.end - 1 - vertex });
            for at in std::iter::once(from).chain(vertices.map(Position::vertex)) {
                steps.push((at.point(road), road));
                directions.push(Departure { from: at, ..departure }.direction()?);
            }
            overhanging.extend(&contacts.overhanging);
            let (dx, dy) = *directions.last()?;
            departure = turn(&contacts, road, to, (-dx, -dy), false);
        }
        overhanging.sort_by_key(|road: &&Road| road.id);
        overhanging.dedup_by_key(|road| road.id);
        let bounds = Bounds::around(steps.iter().map(|step| step.0));
        self.loops.push(Arc::new(Loop { steps, encloses: turning_number(&directions) > 0, bounds, overhanging }));
        Some(number)
    }
}

/// The first way out clockwise from `reference`, which itself comes first or last. Of roads
/// that run on top of each other, the same one is always taken.
fn turn<'g>(
    contacts: &Contacts<'g>,
    road: &'g Road,
    at: Position,
    reference: Direction,
    is_first: bool,
) -> Departure<'g> {
    let places = contacts.at(at).iter().map(|contact| (contact.road, contact.there)).chain([(road, at)]);
    let ways = places.flat_map(|(road, from)| [true, false].map(|is_forward| Departure { road, from, is_forward }));
    let sector = |direction: Direction| match cross(reference, direction).signum() {
        -1 => 1,
        1 => 3,
        _ if reference.0 * direction.0 + reference.1 * direction.1 < 0 => 2,
        _ if is_first => 0,
        _ => 4,
    };
    let rank = |way: &Departure| (way.road.profile.level, way.road.id);
    let best = ways.filter_map(|way| Some((way.direction()?, way))).min_by(|(d, a), (e, b)| {
        sector(*d).cmp(&sector(*e)).then(cross(*d, *e).cmp(&0)).then_with(|| rank(a).cmp(&rank(b)))
    });
    best.map_or(Departure { road, from: at, is_forward: true }, |(_, way)| way)
}

fn cross(a: Direction, b: Direction) -> i64 {
    a.0 * b.1 - a.1 * b.0
}

/// Whole anticlockwise turns made along a walk. Exact, where an area from rounded crossings is not.
fn turning_number(directions: &[Direction]) -> i32 {
    let is_northward = |(x, y): Direction| (y, x) > (0, 0);
    let passes_east = |(from, to): (Direction, Direction)| match (is_northward(from), is_northward(to)) {
        (false, true) if cross(from, to) > 0 => 1,
        (true, false) if cross(from, to) <= 0 => -1,
        _ => 0,
    };
    ring_pairs(directions).map(passes_east).sum()
}
