use super::{Bounds, MM2_PER_M2, Point, Segment, Vector, turn};
use crate::fingerprint::hash_fields;

/// An anticlockwise outer ring and clockwise holes. A ring does not repeat its first point.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Polygon {
    pub(crate) rings: Vec<Vec<Point>>,
}

hash_fields!(Polygon: rings);

impl Polygon {
    pub(crate) fn from_ring(ring: Vec<Point>) -> Self {
        Self { rings: vec![ring] }
    }

    /// Takes rings as they are, whichever way each runs, and does not check that they are simple.
    /// `None` if there are none or one has no area. `enclosed_by` mends rings instead.
    pub fn from_rings(mut rings: Vec<Vec<Point>>) -> Option<Self> {
        for (index, ring) in rings.iter_mut().enumerate() {
            ring.dedup();
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
            match doubled_area(ring.iter().copied()) {
                0 => return None,
                area if (area > 0) != (index == 0) => ring.reverse(),
                _ => {}
            }
        }
        (!rings.is_empty()).then_some(Self { rings })
    }

    /// With its south-west corner at the origin. The side is in metres.
    pub fn square(side: f64) -> crate::error::Result<Self> {
        let corner = Point::from_metres(side, side).filter(|_| side >= 1.0);
        let corner = corner.ok_or_else(|| {
            crate::error::Error::Invalid(format!("a side of {side} m is out of range. Use 1 to 500000 m"))
        })?;
        Ok(Self::from_ring(Bounds::around([Point::default(), corner]).ring().to_vec()))
    }

    /// The outer ring, then the holes.
    pub fn rings(&self) -> &[Vec<Point>] {
        &self.rings
    }

    /// The area without the holes.
    pub fn area_m2(&self) -> f64 {
        self.area() / MM2_PER_M2
    }

    /// The box around the outer ring.
    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.rings.iter().take(1).flatten().copied())
    }

    /// Whether the point is inside. A point on a shared edge is in exactly one of two neighbours.
    pub fn contains(&self, point: Point) -> bool {
        self.edges().map(|edge| edge.winding(point)).sum::<i32>() != 0
    }

    pub(crate) fn doubled_area(&self) -> i64 {
        self.rings.iter().map(|ring| doubled_area(ring.iter().copied())).sum()
    }

    pub(crate) fn area(&self) -> f64 {
        self.doubled_area() as f64 / 2.0
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        self.rings.iter().flat_map(|ring| ring_edges(ring))
    }

    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + '_ {
        self.rings.iter().flatten().copied()
    }

    pub(crate) fn map(&self, mut moved: impl FnMut(Point) -> Point) -> Self {
        let rings = self.rings.iter().map(|ring| ring.iter().map(|&p| moved(p)).collect());
        Self { rings: rings.collect() }
    }

    pub(crate) fn touches_bounds(&self, bounds: Bounds) -> bool {
        self.edges().any(|edge| edge.touches_bounds(bounds)) || self.contains(bounds.min)
    }

    pub(crate) fn centroid(&self) -> Vector {
        centroid(self.edges())
    }

    /// How far inside a point is, or less than 0 outside.
    pub(crate) fn clearance(&self, point: Point) -> f64 {
        let distance = self.edges().map(|edge| edge.distance_to(point)).fold(f64::MAX, f64::min);
        if self.contains(point) { distance } else { -distance }
    }

    /// The centroid if it is `enough` inside, and otherwise the deepest of a few other points.
    pub(crate) fn deep_point(&self, enough: f64) -> Point {
        const TRIED_EDGES: usize = 8;
        let centroid = self.centroid().point();
        if self.clearance(centroid) >= enough {
            return centroid;
        }
        let mut edges: Vec<Segment> = self.edges().collect();
        edges.sort_by(|a, b| b.length().total_cmp(&a.length()));
        let halfway_across = |edge: &Segment| {
            let (from, inwards) = (edge.at(0.5), edge.vector().unit().left());
            let hits =
                edges.iter().filter(|&other| other != edge).filter_map(|other| other.distance_along(from, inwards));
            Some((from + inwards * (hits.filter(|&distance| distance > 0.0).reduce(f64::min)? / 2.0)).point())
        };
        let candidates =
            edges.iter().take(TRIED_EDGES).filter_map(halfway_across).chain([self.interior_point(), centroid]);
        let depths = candidates.map(|point| (self.clearance(point), point));
        depths.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(centroid, |deepest| deepest.1)
    }

    pub(crate) fn interior_point(&self) -> Point {
        interior_point(self.edges())
    }
}

fn centroid(edges: impl Iterator<Item = Segment> + Clone) -> Vector {
    let Some(Segment { a: origin, .. }) = edges.clone().next() else { return Vector::default() };
    let (moment, weight) = edges.fold((Vector::default(), 0.0), |(moment, weight), edge| {
        let (a, b) = (edge.a - origin, edge.b - origin);
        (moment + (a + b) * a.cross(b), weight + a.cross(b))
    });
    if weight == 0.0 { origin.vector() } else { origin.vector() + moment * (1.0 / (3.0 * weight)) }
}

/// The middle of the widest stretch of a polygon level with its centroid.
pub(super) fn interior_point(edges: impl Iterator<Item = Segment> + Clone) -> Point {
    let centroid = centroid(edges.clone()).point();
    let level = centroid.y;
    let mut crossings: smallvec::SmallVec<[f64; 8]> = edges
        .filter(|edge| (edge.a.y <= level) != (edge.b.y <= level))
        .map(|edge| edge.at(f64::from(level - edge.a.y) / edge.vector().y).x)
        .collect();
    crossings.sort_unstable_by(f64::total_cmp);
    let widest = crossings.chunks_exact(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    widest.map_or(centroid, |span| Vector::new((span[0] + span[1]) / 2.0, level.into()).point())
}

/// Each item with the next, and the last with the first.
pub(crate) fn ring_pairs<T: Copy>(ring: &[T]) -> impl Iterator<Item = (T, T)> + Clone + '_ {
    (0..ring.len()).map(|i| (ring[i], ring[if i + 1 == ring.len() { 0 } else { i + 1 }]))
}

pub(crate) fn ring_edges(ring: &[Point]) -> impl Iterator<Item = Segment> + Clone + '_ {
    ring_pairs(ring).map(|(a, b)| Segment::new(a, b))
}

/// Twice the signed area of a ring: positive when it runs anticlockwise.
pub(crate) fn doubled_area(mut ring: impl Iterator<Item = Point>) -> i64 {
    let Some(origin) = ring.next() else { return 0 };
    // A partial sum may overflow in a spiral. The total cannot.
    let sum = ring.fold((0i64, origin), |(sum, last), p| (sum.wrapping_add(turn(origin, last, p)), p));
    sum.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interior_point_avoids_a_hole_at_the_centroid() {
        let outer = Bounds::around([Point::new(0, 0), Point::new(900, 900)]).ring().to_vec();
        let mut hole = Bounds::around([Point::new(300, 300), Point::new(600, 600)]).ring().to_vec();
        hole.reverse();
        let frame = Polygon { rings: vec![outer, hole] };
        assert_eq!(frame.area(), 720_000.0);
        assert!(!frame.contains(frame.centroid().point()));
        assert!(frame.contains(frame.interior_point()));
    }
}
