//! Convex hulls and minimum-area oriented bounding boxes (OBBs).

use super::{Point, Polygon, Vector, orientation, ring_edges};

/// A bounding rectangle that may be rotated to any angle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OrientedBox {
    pub centre: Vector,
    /// The unit direction of the longer side.
    pub axis: Vector,
    pub length: f64,
    pub width: f64,
}

impl OrientedBox {
    /// Returns the smallest box around the points that has a side parallel to the unit vector `direction`.
    pub fn along(direction: Vector, points: impl Iterator<Item = Point>) -> Self {
        let across = direction.left();
        let (mut low, mut high) = (Vector::new(f64::MAX, f64::MAX), Vector::new(f64::MIN, f64::MIN));
        for point in points {
            let (u, v) = (point.vector().dot(direction), point.vector().dot(across));
            low = Vector::new(if u < low.x { u } else { low.x }, if v < low.y { v } else { low.y });
            high = Vector::new(if u > high.x { u } else { high.x }, if v > high.y { v } else { high.y });
        }
        let (size, midpoint) = (high - low, (high + low) * 0.5);
        let centre = direction * midpoint.x + across * midpoint.y;
        if size.x >= size.y {
            Self { centre, axis: direction, length: size.x, width: size.y }
        } else {
            Self { centre, axis: across, length: size.y, width: size.x }
        }
    }

    /// Returns the minimum-area box around a polygon. One side of that box always lies along an edge of the convex
    /// hull, so each of those edges is tried.
    pub fn smallest(polygon: &Polygon) -> Self {
        let ring = polygon.rings.first().map_or(&[][..], Vec::as_slice);
        // Most building footprints are convex quadrilaterals, for which no hull needs to be computed.
        let is_convex =
            ring.len() == 4 && (0..4).all(|i| orientation(ring[i], ring[(i + 1) % 4], ring[(i + 2) % 4]) > 0);
        let hull = if is_convex { ring } else { &convex_hull(ring.to_vec()) };
        let boxes = ring_edges(hull).map(|edge| Self::along(edge.vector().unit(), hull.iter().copied()));
        boxes.min_by(|a, b| a.area().total_cmp(&b.area())).unwrap_or_default()
    }

    pub fn area(&self) -> f64 {
        self.length * self.width
    }
}

/// Returns the convex hull in anticlockwise order, without collinear vertices, using Andrew's monotone chain algorithm.
pub(crate) fn convex_hull(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_unstable();
    let mut hull: Vec<Point> = Vec::with_capacity(points.len() + 1);
    for _ in 0..2 {
        let start = hull.len();
        for &point in &points {
            while hull.len() >= start + 2 && orientation(hull[hull.len() - 2], hull[hull.len() - 1], point) <= 0 {
                hull.pop();
            }
            hull.push(point);
        }
        hull.pop();
        points.reverse();
    }
    hull
}
