//! Seeded property tests. Results are compared with the `geo` crate where it has the same operation, and otherwise with
//! brute force or with an invariant.

mod indexes;
mod partitions;
mod polygons;
mod segments;

use std::f64::consts::TAU;

use geo::{Distance, Euclidean};

use super::{Bounds, Point, Polygon, Segment, Vector};
use crate::random::RandomStream;

/// Runs a test case once for each seed. The last seed in the output of a failed test is the one that failed.
fn for_seeds(count: u64, mut case: impl FnMut(&mut RandomStream)) {
    for seed in 0..count {
        println!("seed {seed}");
        case(&mut RandomStream::new(seed));
    }
}

/// Returns a point whose coordinates are at most `extent_mm` from the origin.
fn random_point(random: &mut RandomStream, extent_mm: f64) -> Point {
    Vector::new(random.between(-extent_mm, extent_mm), random.between(-extent_mm, extent_mm)).point()
}

/// Returns an anticlockwise ring that is star-shaped about `centre`, and therefore simple. With at least six vertices,
/// it contains the disc of a fifth of the radius.
fn random_ring(random: &mut RandomStream, centre: Point, radius_mm: f64, vertices: usize) -> Vec<Point> {
    let vertex = |index: usize| {
        let (sin, cos) = libm::sincos(TAU * (index as f64 + random.between(0.0, 0.8)) / vertices as f64);
        (centre.vector() + Vector::new(cos, sin) * random.between(0.4 * radius_mm, radius_mm)).point()
    };
    (0..vertices).map(vertex).collect()
}

/// Returns a valid, usually concave polygon within 70 m of the origin on each axis. Half of them have a hole.
fn random_polygon(random: &mut RandomStream) -> Polygon {
    let (centre, vertices) = (random_point(random, 20_000.0), 6 + random.below(12));
    let mut rings = vec![random_ring(random, centre, 50_000.0, vertices)];
    if random.chance(0.5) {
        rings.push(random_ring(random, centre, 9_000.0, 6));
    }
    Polygon::from_rings(rings).unwrap()
}

// These conversions keep millimetres, unlike the public ones. Integers are exact in `f64`, so collinear points stay
// collinear and geo's robust predicates must agree with ours.

fn geo_point(point: Point) -> geo::Point {
    geo::Point::new(point.x.into(), point.y.into())
}

fn geo_line(segment: Segment) -> geo::Line {
    geo::Line::new(geo_point(segment.a), geo_point(segment.b))
}

fn geo_line_string(points: &[Point]) -> geo::LineString {
    points.iter().copied().map(geo_point).collect()
}

fn geo_rect(bounds: Bounds) -> geo::Rect {
    geo::Rect::new(geo_point(bounds.min), geo_point(bounds.max))
}

fn geo_polygon(polygon: &Polygon) -> geo::Polygon {
    let mut rings = polygon.rings.iter().map(|ring| geo_line_string(ring));
    geo::Polygon::new(rings.next().unwrap(), rings.collect())
}

/// Returns the distance from a point to a polygon's boundary according to geo. It is negative outside the polygon.
fn signed_distance(polygon: &geo::Polygon, point: Point) -> f64 {
    let (point, rings) = (geo_point(point), polygon.interiors().iter().chain([polygon.exterior()]));
    let distance = rings.map(|ring| Euclidean.distance(&point, ring)).fold(f64::MAX, f64::min);
    if geo::Contains::contains(polygon, &point) { distance } else { -distance }
}

#[track_caller]
fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}
