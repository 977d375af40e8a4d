//! Finds the places where a road touches or crosses others in plan view. Bridges cross other roads without nodes, so
//! these contacts are computed from the geometry, not from the graph.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::geometry::{Fraction, Point, Segment, orientation};
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// An exact position on a road, as a segment index and a fraction along that segment. A vertex is always represented as
/// the start of a segment, so the end of the road has the index one past the last segment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub segment: usize,
    fraction: Fraction,
}

impl Position {
    pub fn vertex(index: usize) -> Self {
        Self { segment: index, fraction: Fraction::new(0, 1) }
    }

    /// Creates a position from a fraction between 0 and 1.
    pub fn on(segment: usize, fraction: Fraction) -> Self {
        if fraction.numerator == fraction.denominator { Self::vertex(segment + 1) } else { Self { segment, fraction } }
    }

    fn of(point: Point, index: usize, segment: Segment) -> Self {
        let ((dx, dy), (px, py)) = (segment.a.step_to(segment.b), segment.a.step_to(point));
        Self::on(index, if dx == 0 { Fraction::new(py.abs(), dy.abs()) } else { Fraction::new(px.abs(), dx.abs()) })
    }

    pub fn is_vertex(self) -> bool {
        self.fraction.numerator == 0
    }

    pub fn point(self, road: &Road) -> Point {
        if self.is_vertex() {
            road.course.points[self.segment]
        } else {
            road.segment(self.segment).at_exact(self.fraction)
        }
    }
}

impl Ord for Position {
    fn cmp(&self, other: &Self) -> Ordering {
        self.segment.cmp(&other.segment).then_with(|| self.fraction.compare(other.fraction))
    }
}

impl PartialOrd for Position {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Position {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Position {}

/// A place where another road touches this one. `here` is the position on this road, and `there` is the position on
/// `road`.
pub(super) struct Contact<'g> {
    pub here: Position,
    pub road: &'g Road,
    pub there: Position,
}

pub(super) struct Contacts<'g> {
    /// The contacts in order along the road. They include a contact with the road itself at each end.
    pub all: Vec<Contact<'g>>,
    /// The nearby roads that are so much wider that their surfaces extend beyond this road's surface.
    pub overhanging: Vec<&'g Road>,
}

impl<'g> Contacts<'g> {
    pub fn find(graph: &'g RoadGraph, road: &'g Road) -> Self {
        let mut found = Self { all: Vec::new(), overhanging: Vec::new() };
        for other in graph.roads_near(road.bounds()).into_iter().map(Arc::as_ref).filter(|r| r.takes_land()) {
            if other.profile.tier() == road.profile.tier() {
                found.add_shared_ends(road, other);
            } else {
                found.add_crossings(road, other);
            }
            let excess = other.profile.half_width() - road.profile.half_width();
            if excess > 0.0 && close_segments(road, other).any(|(_, s, _, t)| s.distance_to_segment(t) < excess) {
                found.overhanging.push(other);
            }
        }
        found.all.stable_sort_by_key(|contact| contact.here);
        found
    }

    pub fn at(&self, position: Position) -> &[Contact<'g>] {
        let first = self.all.partition_point(|contact| contact.here < position);
        let count = self.all[first..].iter().take_while(|contact| contact.here == position).count();
        &self.all[first..first + count]
    }

    /// Returns the position of the first contact after `from`, or of the last one before it if `is_forward` is false.
    pub fn next_contact(&self, from: Position, is_forward: bool) -> Option<Position> {
        let index = if is_forward {
            self.all.partition_point(|contact| contact.here <= from)
        } else {
            self.all.partition_point(|contact| contact.here < from).checked_sub(1)?
        };
        self.all.get(index).map(|contact| contact.here)
    }

    fn add_shared_ends(&mut self, road: &Road, other: &'g Road) {
        let ends =
            |road: &Road| [0, road.course.points.len() - 1].map(|i| (Position::vertex(i), road.course.points[i]));
        for (here, point) in ends(road) {
            let shared = ends(other).into_iter().filter(|&(_, end)| end == point);
            self.all.extend(shared.map(|(there, _)| Contact { here, road: other, there }));
        }
    }

    fn add_crossings(&mut self, road: &Road, other: &'g Road) {
        for (i, s, j, t) in close_segments(road, other) {
            if s.crosses(t) {
                let (here, there) = (Position::on(i, s.crossing_fraction(t)), Position::on(j, t.crossing_fraction(s)));
                self.all.push(Contact { here, road: other, there });
                continue;
            }
            for point in [s.a, s.b, t.a, t.b] {
                if orientation(s.a, s.b, point) == 0 && t.contains(point) && s.bounds().contains(point) {
                    self.all.push(Contact {
                        here: Position::of(point, i, s),
                        road: other,
                        there: Position::of(point, j, t),
                    });
                }
            }
        }
    }
}

/// Returns the pairs of segments, with their indices, in which the surface of the segment of `other` may reach the
/// segment of `road`.
fn close_segments<'r>(road: &'r Road, other: &'r Road) -> impl Iterator<Item = (usize, Segment, usize, Segment)> + 'r {
    let bounds = other.bounds();
    let mine = road.segments().enumerate().filter(move |(_, s)| s.bounds().intersects(bounds));
    mine.flat_map(move |(i, s)| {
        let reach = s.bounds().grown(other.reach_mm());
        let theirs = other.segments().enumerate().filter(move |(_, t)| t.bounds().intersects(reach));
        theirs.map(move |(j, t)| (i, s, j, t))
    })
}
