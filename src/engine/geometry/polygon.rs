//! Polygons with holes, and their area, centroid and point-in-polygon test.

use super::{Bounds, ChainTree, MM2_PER_M2, Point, Segment, Vector, lines_coincide, orientation};
use crate::error::{Error, Result};
use crate::fingerprint::hash_fields;
use crate::sorting::StableSort;

/// A polygon with holes, in a city's local coordinates.
///
/// The outer ring is anticlockwise and the holes are clockwise. Rings are implicitly closed: the first point is not
/// repeated at the end. A polygon converts to and from [`geo::Polygon`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Polygon {
    pub(crate) rings: Vec<Vec<Point>>,
}

hash_fields!(Polygon: rings);

impl Polygon {
    pub(crate) fn from_ring(ring: Vec<Point>) -> Self {
        Self { rings: vec![ring] }
    }

    /// Creates a polygon from an outer ring followed by its holes. Returns `None` if there are no rings, or if a ring
    /// has no area.
    ///
    /// Rings are reversed where necessary, and closing points and consecutive duplicates are removed. They are not
    /// checked for self-intersection. To repair rings that may be invalid, use [`Polygon::enclosed_by`].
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

    /// Creates a square with its south-west corner at the origin. Returns an error unless `side` is from 1 to 500,000
    /// metres.
    pub fn square(side: f64) -> Result<Self> {
        let corner = Point::from_metres(side, side).filter(|_| side >= 1.0);
        let corner =
            corner.ok_or_else(|| Error::Invalid(format!("a side of {side} m is out of range. Use 1 to 500000 m")))?;
        Ok(Self::from_ring(Bounds::around([Point::default(), corner]).ring().to_vec()))
    }

    /// Returns the outer ring, followed by the holes.
    pub fn rings(&self) -> &[Vec<Point>] {
        &self.rings
    }

    /// Returns the area in square metres, excluding the holes.
    pub fn area_m2(&self) -> f64 {
        self.area() / MM2_PER_M2
    }

    /// Returns the bounding box of the outer ring.
    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.rings.iter().take(1).flatten().copied())
    }

    /// Whether the point is inside the polygon. A point on an edge that two polygons share is inside exactly one of
    /// them.
    pub fn contains(&self, point: Point) -> bool {
        self.edges().map(|edge| edge.winding(point)).sum::<i32>() != 0
    }

    /// Whether two of its edges cross. Unlike an overlay, this stops at the first crossing, of which a scribble has
    /// quadratically many.
    pub(crate) fn crosses_itself(&self) -> bool {
        let edges = Vec::from_iter(self.edges());
        let tree = ChainTree::new(edges.iter().map(|edge| edge.bounds()));
        edges.iter().any(|edge| tree.intersecting(edge.bounds()).into_iter().any(|other| edge.crosses(edges[other])))
    }

    pub(crate) fn doubled_area(&self) -> i64 {
        self.rings.iter().map(|ring| doubled_area(ring.iter().copied())).sum()
    }

    pub(crate) fn area(&self) -> f64 {
        self.doubled_area() as f64 / 2.0
    }

    pub(crate) fn perimeter(&self) -> f64 {
        self.edges().map(Segment::length).sum()
    }

    /// Returns the mean width of a long polygon, however it bends.
    pub(crate) fn ribbon_width(&self) -> f64 {
        2.0 * self.area() / self.perimeter()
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

    /// Whether every vertex of each polygon is within the tolerance of the other's boundary.
    pub(crate) fn coincides_with(&self, other: &Self, tolerance_mm: f64) -> bool {
        self == other || lines_coincide([self, other].map(Self::edges), tolerance_mm)
    }

    pub(crate) fn centroid(&self) -> Vector {
        centroid(self.edges())
    }

    /// Returns the signed distance from a point to the boundary: positive inside the polygon and negative outside.
    pub(crate) fn clearance(&self, point: Point) -> f64 {
        let distance = self.edges().map(|edge| edge.distance_to(point)).fold(f64::MAX, f64::min);
        if self.contains(point) { distance } else { -distance }
    }

    /// Returns a point that is far from the boundary. This is the centroid if its clearance is at least `enough`, and
    /// otherwise the best of a few candidates.
    pub(crate) fn deep_point(&self, enough: f64) -> Point {
        const TRIED_EDGES: usize = 8;
        let centroid = self.centroid().point();
        if self.clearance(centroid) >= enough {
            return centroid;
        }
        let mut edges: Vec<Segment> = self.edges().collect();
        edges.stable_sort_by(|a, b| b.length().total_cmp(&a.length()));
        let halfway_across = |edge: &Segment| {
            let (from, inwards) = (edge.at(0.5), edge.vector().unit().left());
            let hits =
                edges.iter().filter(|&other| other != edge).filter_map(|other| other.distance_along(from, inwards));
            Some((from + inwards * (hits.filter(|&distance| distance > 0.0).reduce(f64::min)? / 2.0)).point())
        };
        let candidates =
            edges.iter().take(TRIED_EDGES).filter_map(halfway_across).chain([self.interior_point(), centroid]);
        let depths = candidates.map(|point| (self.clearance(point), point));
        depths.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(centroid, |(_, point)| point)
    }

    pub(crate) fn interior_point(&self) -> Point {
        interior_point(self.edges())
    }
}

pub(crate) fn total_area<'p>(polygons: impl IntoIterator<Item = &'p Polygon>) -> f64 {
    polygons.into_iter().map(Polygon::doubled_area).sum::<i64>() as f64 / 2.0
}

fn centroid(edges: impl Iterator<Item = Segment> + Clone) -> Vector {
    let Some(Segment { a: origin, .. }) = edges.clone().next() else { return Vector::default() };
    let (moment, weight) = edges.fold((Vector::default(), 0.0), |(moment, weight), edge| {
        let (a, b) = (edge.a - origin, edge.b - origin);
        (moment + (a + b) * a.cross(b), weight + a.cross(b))
    });
    if weight == 0.0 { origin.vector() } else { origin.vector() + moment * (1.0 / (3.0 * weight)) }
}

/// Returns a point on the surface: the midpoint of the longest interior span of the horizontal line through the
/// centroid.
pub(super) fn interior_point(edges: impl Iterator<Item = Segment> + Clone) -> Point {
    let centroid = centroid(edges.clone()).point();
    let scan_y = centroid.y;
    let mut crossings: smallvec::SmallVec<[f64; 8]> = edges
        .filter(|edge| (edge.a.y <= scan_y) != (edge.b.y <= scan_y))
        .map(|edge| edge.at(f64::from(scan_y - edge.a.y) / edge.vector().y).x)
        .collect();
    crossings.sort_unstable_by(f64::total_cmp);
    let widest = crossings.chunks_exact(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    widest.map_or(centroid, |span| Vector::new((span[0] + span[1]) / 2.0, scan_y.into()).point())
}

/// Pairs each item with the next, and the last item with the first.
pub(crate) fn ring_pairs<T: Copy>(ring: &[T]) -> impl Iterator<Item = (T, T)> + Clone + '_ {
    (0..ring.len()).map(|i| (ring[i], ring[if i + 1 == ring.len() { 0 } else { i + 1 }]))
}

pub(crate) fn ring_edges(ring: &[Point]) -> impl Iterator<Item = Segment> + Clone + '_ {
    ring_pairs(ring).map(|(a, b)| Segment::new(a, b))
}

/// Returns twice the signed area of a ring, by the shoelace formula. It is positive if the ring is anticlockwise.
pub(crate) fn doubled_area(mut ring: impl Iterator<Item = Point>) -> i64 {
    let Some(origin) = ring.next() else { return 0 };
    // A partial sum may overflow for a spiral, but the total cannot, so wrapping gives the exact result.
    let (sum, _) = ring.fold((0i64, origin), |(sum, last), p| (sum.wrapping_add(orientation(origin, last, p)), p));
    sum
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
