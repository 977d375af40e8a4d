//! The axes that a park is drawn in.

use crate::fingerprint::hash_fields;
use crate::geometry::{Plot, Point, Vector};

/// Mirrored where `y` lies to the right of `x`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub origin: Vector,
    pub x: Vector,
    pub y: Vector,
}

impl Frame {
    pub fn local(&self, at: Vector) -> Vector {
        Vector::new((at - self.origin).dot(self.x), (at - self.origin).dot(self.y))
    }

    pub fn world(&self, local: Vector) -> Vector {
        self.origin + self.x * local.x + self.y * local.y
    }

    pub fn is_mirrored(&self) -> bool {
        self.x.cross(self.y) < 0.0
    }

    pub fn at(self, origin: Vector) -> Self {
        Self { origin, ..self }
    }

    pub fn flipped(self, [flips_x, flips_y]: [bool; 2]) -> Self {
        Self { x: if flips_x { -self.x } else { self.x }, y: if flips_y { -self.y } else { self.y }, ..self }
    }

    /// The least and the greatest local coordinates.
    pub fn extent(&self, points: impl Iterator<Item = Point>) -> [Vector; 2] {
        let far = Vector::new(f64::MAX, f64::MAX);
        points.map(|point| self.local(point.vector())).fold([far, -far], |[low, high], at| {
            [Vector::new(low.x.min(at.x), low.y.min(at.y)), Vector::new(high.x.max(at.x), high.y.max(at.y))]
        })
    }
}

/// A park's frame, as it is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Anchor {
    pub origin: Point,
    /// The direction of x, a kilometre long.
    pub axis: Point,
}

hash_fields!(Anchor: origin, axis);

impl Anchor {
    /// In the middle, square to the sides, with the street to the south. `earlier` is kept while it
    /// is nearly that, so that a small edit leaves trees where they stand.
    pub fn of(plot: &Plot, earlier: Option<Self>) -> Self {
        /// No usual shape is as near to this as to another direction.
        const TIE_BREAK: Vector = Vector::new(0.05, 0.008);
        const MIN_LIKENESS: f64 = 0.999;
        let (perimeter, mut squareness, mut wish) = (plot.perimeter(), Vector::new(1e-3, 0.0), TIE_BREAK);
        for (edge, fronts_street) in plot.edges() {
            let (sin, cos) = libm::sincos(4.0 * libm::atan2(edge.vector().y, edge.vector().x));
            squareness = squareness + Vector::new(cos, sin) * (edge.length() / perimeter);
            wish = if fronts_street { wish + edge.vector() * (1.0 / perimeter) } else { wish };
        }
        let earlier_axis = earlier.map_or(Vector::default(), |earlier| earlier.frame().x);
        let wish = wish + earlier_axis * 0.15;
        let square = Vector::new(1.0, 0.0).turned(libm::atan2(squareness.y, squareness.x).to_degrees() / 4.0);
        let axes = [square, square.left(), -square, -square.left()].into_iter();
        let axis = axes.max_by(|a, b| a.dot(wish).total_cmp(&b.dot(wish))).unwrap_or(square);
        let origin = plot.polygon().centroid().point();
        let is_near = |earlier: &Self| {
            earlier_axis.dot(axis) > MIN_LIKENESS && earlier.origin.distance(origin) < 0.02 * perimeter
        };
        earlier.filter(is_near).unwrap_or(Self { origin, axis: (axis * 1e6).point() })
    }

    pub(super) fn frame(self) -> Frame {
        let x = self.axis.vector().unit();
        Frame { origin: self.origin.vector(), x, y: x.left() }
    }
}
