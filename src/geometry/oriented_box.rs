use super::{Point, Vector};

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

    pub fn area(&self) -> f64 {
        self.length * self.width
    }
}
