use super::{Point, Polygon, Vector, ring_edges, turn};

/// A rectangle around a shape, at any angle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OrientedBox {
    pub centre: Vector,
    /// The unit direction of the longer side.
    pub axis: Vector,
    pub length: f64,
    pub width: f64,
}

impl OrientedBox {
    /// The smallest box with a side along the unit vector `direction`.
    pub fn along(direction: Vector, points: impl Iterator<Item = Point>) -> Self {
        let across = direction.left();
        let (mut low, mut high) = (Vector::new(f64::MAX, f64::MAX), Vector::new(f64::MIN, f64::MIN));
        for point in points {
            let (u, v) = (point.vector().dot(direction), point.vector().dot(across));
            low = Vector::new(if u < low.x { u } else { low.x }, if v < low.y { v } else { low.y });
            high = Vector::new(if u > high.x { u } else { high.x }, if v > high.y { v } else { high.y });
        }
        let (size, middle) = (high - low, (high + low) * 0.5);
        let centre = direction * middle.x + across * middle.y;
        if size.x >= size.y {
            Self { centre, axis: direction, length: size.x, width: size.y }
        } else {
            Self { centre, axis: across, length: size.y, width: size.x }
        }
    }

    /// The box of least area, which has a side along the convex hull.
    pub fn smallest(polygon: &Polygon) -> Self {
        let ring = polygon.rings.first().map_or(&[][..], Vec::as_slice);
        // Most buildings are their own hull.
        let is_convex = ring.len() == 4 && (0..4).all(|i| turn(ring[i], ring[(i + 1) % 4], ring[(i + 2) % 4]) > 0);
        let hull = if is_convex { ring } else { &convex_hull(ring.to_vec()) };
        let boxes = ring_edges(hull).map(|edge| Self::along(edge.vector().unit(), hull.iter().copied()));
        boxes.min_by(|a, b| a.area().total_cmp(&b.area())).unwrap_or_default()
    }

    pub fn area(&self) -> f64 {
        self.length * self.width
    }
}

/// By Andrew's monotone chain.
pub(crate) fn convex_hull(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_unstable();
    let mut hull: Vec<Point> = Vec::with_capacity(points.len() + 1);
    for _ in 0..2 {
        let start = hull.len();
        for &point in &points {
            while hull.len() >= start + 2 && turn(hull[hull.len() - 2], hull[hull.len() - 1], point) <= 0 {
                hull.pop();
            }
            hull.push(point);
        }
        hull.pop();
        points.reverse();
    }
    hull
}
