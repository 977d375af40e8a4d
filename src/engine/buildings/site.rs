//! A lot as a building sees it.

use smallvec::SmallVec;

use crate::geometry::{MM_PER_M, Plot, Polygon, Segment, Vector};
use crate::parcels::Style;

/// Room for rounding, so that a wall with no setback is still inside its lot.
const MARGIN_MM: f64 = 2.0;
/// How many of a lot's street edges a building may try to face.
const FRONTS_TRIED: usize = 3;
/// How much further back than its setback a building may go to find room.
pub(super) const RETREATS_MM: [f64; 6] = [0.0, 1_500.0, 4_000.0, 8_000.0, 14_000.0, 22_000.0];

/// A lot seen from its street: x runs along the front, and y into the lot.
pub(super) struct Site {
    origin: Vector,
    along: Vector,
    /// The least y of a wall.
    pub building_line: f64,
    /// Each edge's ends and setback.
    edges: SmallVec<[(Vector, Vector, f64); 8]>,
}

impl Site {
    /// The lot from each edge that is worth facing, best first.
    pub fn views<'l>(lot: &'l Plot, style: &'l Style) -> impl Iterator<Item = Self> + 'l {
        let mut fronts: SmallVec<[Segment; 8]> = lot.street_edges().collect();
        fronts.sort_by(|a, b| b.length().total_cmp(&a.length()));
        fronts.truncate(FRONTS_TRIED);
        let longest = || lot.edges().map(|(edge, _)| edge).max_by(|a, b| a.length().total_cmp(&b.length()));
        fronts.into_iter().chain(std::iter::once_with(longest).flatten()).map(|front| Self::facing(front, lot, style))
    }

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
        Self {
            origin: front.a.vector(),
            along,
            building_line: setback(style.front_setback) + MARGIN_MM,
            edges: edges.collect(),
        }
    }

    pub fn rectangle(&self, (left, right): (f64, f64), near: f64, far: f64) -> Polygon {
        let corners = [(left, near), (right, near), (right, far), (left, far)];
        Polygon::from_ring(
            corners.map(|(x, y)| (self.origin + self.along * x + self.along.left() * y).point()).to_vec(),
        )
    }

    /// The widest stretch of the lot between two depths that keeps every setback.
    pub fn widest_room(&self, near: f64, far: f64) -> Option<(f64, f64)> {
        let mut blocked: SmallVec<[(f64, f64); 8]> = SmallVec::new();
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
            let least = widest.map_or(MARGIN_MM, |(left, right)| right - left);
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
