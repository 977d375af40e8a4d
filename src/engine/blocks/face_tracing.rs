//! Face tracing: finds the boundary of a face by walking along roads and taking the leftmost turn at every junction.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::contacts::{Contacts, Position};
use crate::geometry::{Bounds, Fraction, MAX_COORDINATE_MM, Point, Segment, ring_pairs};
use crate::id::Id;
use crate::parallel;
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// The minimum number of roads that is worth sending to another thread.
const ROADS_PER_TASK: usize = 64;

/// A closed walk along roads, with a face on its left.
pub(super) struct Loop<'g> {
    pub steps: Vec<Step<'g>>,
    /// Whether the face is inside the loop. If it is not, the loop is the outside of a connected group of roads.
    pub encloses: bool,
    pub bounds: Bounds,
    /// The wider roads whose surfaces extend beyond those of the loop's own roads.
    pub overhanging: Vec<&'g Road>,
}

/// A vertex of a loop, and the road along which the loop leaves it.
#[derive(Clone, Copy)]
pub(super) struct Step<'g> {
    pub point: Point,
    pub road: &'g Road,
}

impl Loop<'_> {
    pub fn westernmost(&self) -> Option<Point> {
        self.steps.iter().map(|step| step.point).min()
    }

    pub fn edges(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        ring_pairs(&self.steps).map(|(from, to)| Segment::new(from.point, to.point))
    }
}

/// A way to leave a contact: along a road, either forwards or backwards.
#[derive(Clone, Copy)]
struct Departure<'g> {
    road: &'g Road,
    from: Position,
    is_forward: bool,
}

/// An exact displacement `(dx, dy)`.
type Direction = (i64, i64);

impl Departure<'_> {
    fn direction(&self) -> Option<Direction> {
        let behind = usize::from(!self.is_forward && self.from.is_vertex());
        let index = self.from.segment.checked_sub(behind).filter(|i| i + 1 < self.road.course.points.len())?;
        let Segment { a, b } = self.road.segment(index);
        Some(if self.is_forward { a.step_to(b) } else { b.step_to(a) })
    }
}

/// A place where a ray that is cast due west meets a road.
struct RayHit<'g> {
    road: &'g Road,
    position: Position,
    /// Whether the road runs southwards there.
    runs_south: bool,
    /// The distance from the start of the ray.
    distance: Fraction,
    /// How the distance changes as the ray moves north. It breaks ties between roads that meet on the ray.
    slope: Fraction,
}

/// Traces loops on demand, and caches them. A loop is identified by its index in `loops`.
pub(super) struct Tracer<'g> {
    pub graph: &'g RoadGraph,
    contacts: FxHashMap<Id, Arc<Contacts<'g>>>,
    /// The loop that each departure belongs to, keyed by road, contact index and direction.
    walked: FxHashMap<(Id, usize, bool), usize>,
    /// For each loop around the outside of a group of roads, the loop that encloses it, if that has been searched for.
    enclosing_loops: FxHashMap<usize, Option<usize>>,
    pub loops: Vec<Arc<Loop<'g>>>,
}

impl<'g> Tracer<'g> {
    pub fn new(graph: &'g RoadGraph) -> Self {
        let (contacts, walked, enclosing_loops, loops) = Default::default();
        Self { graph, contacts, walked, enclosing_loops, loops }
    }

    /// Returns the indices of the loops on both sides of the roads, in ascending order.
    pub fn loops_along(&mut self, roads: &[&'g Road]) -> Vec<usize> {
        let unknown = roads.iter().filter(|road| !self.contacts.contains_key(&road.id));
        let found =
            parallel::map(unknown, ROADS_PER_TASK, |road| (road.id, Arc::new(Contacts::find(self.graph, road))));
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

    /// Returns the outer boundary of the face that contains a point, or `None` if that face is unbounded. A point on a
    /// road is treated as being slightly west and north of it.
    pub fn loop_around(&mut self, mut point: Point) -> Option<usize> {
        let mut passed = Vec::new();
        let around = loop {
            let Some(found) = self.loop_west_of(point) else { break None };
            if self.loops[found].encloses {
                break Some(found);
            }
            if let Some(&known) = self.enclosing_loops.get(&found) {
                break known;
            }
            passed.push(found);
            let Some(next) = self.loops[found].westernmost().filter(|next| next.x < point.x) else { break None };
            point = next;
        };
        self.enclosing_loops.extend(passed.into_iter().map(|outside| (outside, around)));
        around
    }

    /// Returns the loop on the near side of the first road that is due west of a point.
    fn loop_west_of(&mut self, point: Point) -> Option<usize> {
        let RayHit { road, position, runs_south: is_forward, .. } = self.first_road_west_of(point)?;
        // Go back to the previous contact, so that a walk southwards from there passes the ray.
        let from = self.contacts_of(road).next_contact(position, !is_forward)?;
        self.loop_from(Departure { road, from, is_forward })
    }

    /// Casts a ray due west from a point, extending it until it hits a road or leaves the coordinate range.
    fn first_road_west_of(&self, point: Point) -> Option<RayHit<'g>> {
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
                    is_hit.then(|| RayHit {
                        road: road.as_ref(),
                        position: Position::on(index, Fraction::new(along, dy)),
                        runs_south,
                        distance: Fraction::new(gap, dy),
                        slope: Fraction::new(-dx, dy),
                    })
                },
            );
            let nearest = hits.min_by(|a, b| a.distance.compare(b.distance).then(a.slope.compare(b.slope)));
            if nearest.is_some() || point.x - reach < -2 * MAX_COORDINATE_MM {
                return nearest;
            }
            reach = reach.saturating_mul(8).min(point.x + 2 * MAX_COORDINATE_MM + 1);
        }
    }

    fn contacts_of(&mut self, road: &'g Road) -> Arc<Contacts<'g>> {
        self.contacts.entry(road.id).or_insert_with(|| Arc::new(Contacts::find(self.graph, road))).clone()
    }

    /// Traces the loop that includes a departure, unless it is already known. Returns `None` if the departure leads off
    /// the end of its road.
    fn loop_from(&mut self, start: Departure<'g>) -> Option<usize> {
        let number = self.loops.len();
        let mut departure =
            next_departure(&self.contacts_of(start.road), start.road, start.from, start.direction()?, true);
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
            let to = contacts.next_contact(from, is_forward)?;
            let (low, high) = if is_forward { (from, to) } else { (to, from) };
            let inner = low.segment + 1..high.segment + usize::from(!high.is_vertex());
            let vertices =
                inner.clone().map(|vertex| if is_forward { vertex } else { inner.start + inner.end - 1 - vertex });
            for at in std::iter::once(from).chain(vertices.map(Position::vertex)) {
                steps.push(Step { point: at.point(road), road });
                directions.push(Departure { from: at, ..departure }.direction()?);
            }
            overhanging.extend(&contacts.overhanging);
            let (dx, dy) = *directions.last()?;
            departure = next_departure(&contacts, road, to, (-dx, -dy), false);
        }
        overhanging.stable_sort_by_key(|road: &&Road| road.id);
        overhanging.dedup_by_key(|road| road.id);
        let bounds = Bounds::around(steps.iter().map(|step| step.point));
        self.loops.push(Arc::new(Loop { steps, encloses: turning_number(&directions) > 0, bounds, overhanging }));
        Some(number)
    }
}

/// Returns the first departure clockwise from the direction `reference`. A departure in exactly that direction counts
/// as the first if `includes_reference` is true, and otherwise as the last.
///
/// Among roads that overlap, the same one is always chosen.
fn next_departure<'g>(
    contacts: &Contacts<'g>,
    road: &'g Road,
    at: Position,
    reference: Direction,
    includes_reference: bool,
) -> Departure<'g> {
    let places = contacts.at(at).iter().map(|contact| (contact.road, contact.there)).chain([(road, at)]);
    let ways = places.flat_map(|(road, from)| [true, false].map(|is_forward| Departure { road, from, is_forward }));
    let sector = |direction: Direction| match cross(reference, direction).signum() {
        -1 => 1,
        1 => 3,
        _ if dot(reference, direction) < 0 => 2,
        _ if includes_reference => 0,
        _ => 4,
    };
    let rank = |way: &Departure| (way.road.profile.level, way.road.id);
    let best = ways.filter_map(|way| Some((way.direction()?, way))).min_by(|(d, a), (e, b)| {
        sector(*d).cmp(&sector(*e)).then(cross(*d, *e).cmp(&0)).then_with(|| rank(a).cmp(&rank(b)))
    });
    best.map_or(Departure { road, from: at, is_forward: true }, |(_, way)| way)
}

fn cross((ax, ay): Direction, (bx, by): Direction) -> i64 {
    ax * by - ay * bx
}

fn dot((ax, ay): Direction, (bx, by): Direction) -> i64 {
    ax * bx + ay * by
}

/// Returns the number of complete anticlockwise turns in a closed walk. This gives its orientation exactly, which a
/// signed area computed from rounded crossings would not.
fn turning_number(directions: &[Direction]) -> i32 {
    let is_northward = |(x, y): Direction| (y, x) > (0, 0);
    let passes_east = |(from, to): (Direction, Direction)| match (is_northward(from), is_northward(to)) {
        (false, true) if cross(from, to) > 0 => 1,
        (true, false) if cross(from, to) <= 0 => -1,
        _ => 0,
    };
    ring_pairs(directions).map(passes_east).sum()
}
