//! Finds the space inside a lot's setbacks, in coordinates that are aligned with its street.

use smallvec::SmallVec;

use crate::geometry::{MM_PER_M, Plot, Polygon, Segment, Vector};
use crate::parcels::Style;
use crate::sorting::StableSort;

/// Allows for rounding, so that a wall with no setback is still inside its lot.
const MARGIN_MM: f64 = 2.0;
/// An edge counts as parallel to the front if the cosine of their angle exceeds this, which is within about 45°.
pub(super) const PARALLEL_COSINE: f64 = 0.7;
/// How many of a lot's street edges a building may try to face.
const FRONTS_TRIED: usize = 3;
/// The distances behind the front setback at which a building is tried, in order, until it fits.
pub(super) const EXTRA_SETBACKS_MM: [f64; 6] = [0.0, 1_500.0, 4_000.0, 8_000.0, 14_000.0, 22_000.0];

/// A lot as seen from its street: x runs along the front edge, and y points into the lot.
pub(super) struct BuildingSite {
    origin: Vector,
    along: Vector,
    /// The minimum y of a wall.
    pub building_line: f64,
    edges: SmallVec<[LotEdge; 8]>,
}

/// An edge of the lot in the site's coordinates, and the distance that walls must keep from it.
#[derive(Clone, Copy)]
struct LotEdge {
    a: Vector,
    b: Vector,
    setback: f64,
}

impl BuildingSite {
    /// Returns a site for each edge that a building could face: the longest street edges first, and then the longest
    /// edge of any kind.
    pub fn for_each_front<'l>(lot: &'l Plot, style: &'l Style) -> impl Iterator<Item = Self> + 'l {
        let mut fronts: SmallVec<[Segment; 8]> = lot.street_edges().collect();
        fronts.stable_sort_by(|a, b| b.length().total_cmp(&a.length()));
        fronts.truncate(FRONTS_TRIED);
        let longest = || lot.edges().map(|(edge, _)| edge).max_by(|a, b| a.length().total_cmp(&b.length()));
        fronts.into_iter().chain(std::iter::once_with(longest).flatten()).map(|front| Self::facing(front, lot, style))
    }

    fn facing(front: Segment, lot: &Plot, style: &Style) -> Self {
        let along = front.vector().unit();
        let local = |offset: Vector| Vector::new(offset.dot(along), along.cross(offset));
        let setback = |metres: f64| metres * MM_PER_M + MARGIN_MM;
        let edges = lot.edges().map(|(edge, is_street)| {
            let is_rear = edge.vector().dot(along) < -PARALLEL_COSINE * edge.length();
            let metres = match (is_street, is_rear) {
                (true, _) => style.front_setback,
                (false, true) => style.rear_setback,
                (false, false) => style.side_setback,
            };
            LotEdge { a: local(edge.a - front.a), b: local(edge.b - front.a), setback: setback(metres) }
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

    /// Returns the widest range of x in which a rectangle from depth `near` to depth `far` respects every setback.
    pub fn widest_gap(&self, near: f64, far: f64) -> Option<(f64, f64)> {
        let mut blocked: SmallVec<[(f64, f64); 8]> = SmallVec::new();
        for &LotEdge { a, b, setback } in &self.edges {
            let (low, high) = (near - setback, far + setback);
            if a.y.max(b.y) >= low && a.y.min(b.y) <= high {
                let x_at = |end: Vector| match end.y.clamp(low, high) {
                    y if y == end.y => end.x,
                    y => a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y),
                };
                blocked.push((x_at(a).min(x_at(b)) - setback, x_at(a).max(x_at(b)) + setback));
            }
        }
        blocked.stable_sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let (_, mut reached) = *blocked.first()?;
        let mut widest = None;
        for (from, to) in blocked {
            let width_to_beat = widest.map_or(MARGIN_MM, |(left, right)| right - left);
            if from - reached >= width_to_beat && self.contains(Vector::new((reached + from) / 2.0, near)) {
                widest = Some((reached, from));
            }
            reached = reached.max(to);
        }
        widest
    }

    fn contains(&self, at: Vector) -> bool {
        let crossed = self.edges.iter().filter(|LotEdge { a, b, .. }| {
            (a.y <= at.y) != (b.y <= at.y) && a.x + (b.x - a.x) * (at.y - a.y) / (b.y - a.y) < at.x
        });
        crossed.count() % 2 == 1
    }
}
