//! Fits a rectangle that faces the street inside a lot's setbacks.

use crate::geometry::{MM_PER_M, Plot, Polygon, Segment, Vector};
use crate::parcels::Style;
use crate::random::Stream;

/// The shortest wall of a building.
const MIN_SIDE_MM: f64 = 3_000.0;
/// A narrow building is also made shallow.
const MOST_DEPTH_PER_WIDTH: f64 = 2.5;
/// Room for rounding, so that a wall with no setback is still inside its lot.
const MARGIN_MM: f64 = 2.0;
/// How many of a lot's street edges the building may try to face.
const FRONTS_TRIED: usize = 3;
/// How much further back than its setback a building may go to find room.
const RETREATS_MM: [f64; 6] = [0.0, 1_500.0, 4_000.0, 8_000.0, 14_000.0, 22_000.0];

pub(super) fn fit(lot: &Plot, style: &Style, random: &mut Stream) -> Option<Polygon> {
    let wish = Wish {
        extra_front: random.between(0.0, 0.5) * style.front_setback * MM_PER_M,
        depth: random.between(0.4, 0.55) * lot.area().sqrt().clamp(18_000.0, 60_000.0),
        width_share: random.between(0.75, 1.0),
        place: random.between(0.0, 1.0),
        shares_walls: style.side_setback == 0.0,
    };
    let mut fronts: Vec<Segment> = lot.street_edges().collect();
    fronts.sort_by(|a, b| b.length().total_cmp(&a.length()));
    fronts.truncate(FRONTS_TRIED);
    let longest = lot.edges().map(|(edge, _)| edge).max_by(|a, b| a.length().total_cmp(&b.length()));

    let mut best: Option<Polygon> = None;
    for front in fronts.into_iter().chain(longest) {
        let site = Site::facing(front, lot, style);
        for (retreat, shrink) in
            [1.0, 0.6, 0.0].into_iter().flat_map(|shrink| RETREATS_MM.map(|retreat| (retreat, shrink)))
        {
            let Some(footprint) = site.place(&wish, retreat, shrink) else { continue };
            if footprint.area() >= 0.45 * wish.depth * wish.depth {
                return Some(footprint);
            }
            if best.as_ref().is_none_or(|best| footprint.area() > best.area()) {
                best = Some(footprint);
            }
        }
    }
    best
}

struct Wish {
    extra_front: f64,
    depth: f64,
    width_share: f64,
    /// Where the building stands in the room that it leaves, from 0 to 1.
    place: f64,
    shares_walls: bool,
}

/// A lot seen from its street: x runs along the front, and y into the lot.
struct Site {
    origin: Vector,
    along: Vector,
    front_setback: f64,
    /// Each edge's ends and setback.
    edges: Vec<(Vector, Vector, f64)>,
}

impl Site {
    fn facing(front: Segment, lot: &Plot, style: &Style) -> Self {
        let along = front.vector().unit();
        let local = |offset: Vector| Vector::new(offset.dot(along), along.cross(offset));
        let setback = |metres: f64| metres * MM_PER_M + MARGIN_MM;
        let edges = lot.edges().map(|(edge, is_street)| {
            let is_rear = edge.vector().dot(along) < -0.7 * edge.length();
            let metres = match (is_street, is_rear) {
                (true, _) => style.front_setback,
                (false, true) => style.rear_setback,
                (false, false) => style.side_setback,
            };
            (local(edge.a - front.a), local(edge.b - front.a), setback(metres))
        });
        Self { origin: front.a.vector(), along, front_setback: setback(style.front_setback), edges: edges.collect() }
    }

    fn place(&self, wish: &Wish, retreat: f64, shrink: f64) -> Option<Polygon> {
        let near = self.front_setback + MARGIN_MM + wish.extra_front * shrink + retreat;
        let far = near + (wish.depth * shrink).max(MIN_SIDE_MM);
        let (left, right) = self.widest_room(near, far)?;
        let detached = ((right - left) * wish.width_share).clamp(MIN_SIDE_MM, 1.7 * wish.depth);
        let width = if wish.shares_walls { right - left } else { detached };
        let far = far.min(near + MOST_DEPTH_PER_WIDTH * width);
        let left = left + (right - left - width) * wish.place;
        let corners = [(left, near), (left + width, near), (left + width, far), (left, far)];
        Some(Polygon::from_ring(
            corners.map(|(x, y)| (self.origin + self.along * x + self.along.left() * y).point()).to_vec(),
        ))
    }

    /// The widest stretch of the lot between two depths that keeps every setback.
    fn widest_room(&self, near: f64, far: f64) -> Option<(f64, f64)> {
        let mut blocked: Vec<(f64, f64)> = Vec::with_capacity(self.edges.len());
        for &(a, b, setback) in &self.edges {
            let (low, high) = (near - setback, far + setback);
            if a.y.max(b.y) >= low && a.y.min(b.y) <= high {
                let x_at = |end: Vector| match end.y.clamp(low, high) {
                    y if y == end.y => end.x,
                    y => a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y),
                };
                blocked.push((x_at(a).min(x_at(b)) - setback, x_at(a).max(x_at(b)) + setback));
            }
        }
        blocked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut reached, mut widest) = (blocked.first()?.1, None);
        for (from, to) in blocked {
            let least = widest.map_or(MIN_SIDE_MM, |(left, right)| right - left);
            if from - reached >= least && self.contains(Vector::new((reached + from) / 2.0, near)) {
                widest = Some((reached, from));
            }
            reached = reached.max(to);
        }
        widest
    }

    fn contains(&self, at: Vector) -> bool {
        let crossed = self.edges.iter().filter(|(a, b, _)| {
            (a.y <= at.y) != (b.y <= at.y) && a.x + (b.x - a.x) * (at.y - a.y) / (b.y - a.y) < at.x
        });
        crossed.count() % 2 == 1
    }
}
