//! The coordinate axes that a park and its shapes are laid out in.

use crate::fingerprint::hash_fields;
use crate::geometry::{Plot, Point, Vector};

/// An origin and two perpendicular unit axes. The frame is mirrored if `y` points to the right of `x`.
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

    /// Returns the minimum and maximum local coordinates of some points.
    pub fn extent(&self, points: impl Iterator<Item = Point>) -> [Vector; 2] {
        let far = Vector::new(f64::MAX, f64::MAX);
        points.map(|point| self.local(point.vector())).fold([far, -far], |[low, high], at| {
            [Vector::new(low.x.min(at.x), low.y.min(at.y)), Vector::new(high.x.max(at.x), high.y.max(at.y))]
        })
    }
}

/// The stored form of a park's frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct StoredFrame {
    pub origin: Point,
    /// The direction of the x axis, as a vector that is 1 km long.
    pub axis: Point,
}

hash_fields!(StoredFrame: origin, axis);

impl StoredFrame {
    /// Chooses a frame at the plot's centroid, aligned with its sides, with the street to the south. If `earlier` is
    /// almost the same, it is kept, so that a small edit does not move the park's trees.
    pub fn of(plot: &Plot, earlier: Option<Self>) -> Self {
        /// The earlier anchor is kept if the cosine between its axis and the new one exceeds this (about 2.6°).
        const MIN_AXIS_COSINE: f64 = 0.999;
        /// Its origin must also be within this fraction of the perimeter from the new one.
        const MAX_ORIGIN_SHIFT: f64 = 0.02;
        /// How strongly the earlier axis is preferred. The street's weight is its fraction of the perimeter.
        const EARLIER_AXIS_WEIGHT: f64 = 0.15;

        let earlier_axis = earlier.map_or(Vector::default(), |earlier| earlier.frame().x);
        let preferred = street_direction(plot) + earlier_axis * EARLIER_AXIS_WEIGHT;
        let aligned = dominant_direction(plot);
        let axes = [aligned, aligned.left(), -aligned, -aligned.left()].into_iter();
        let axis = axes.max_by(|a, b| a.dot(preferred).total_cmp(&b.dot(preferred))).unwrap_or(aligned);
        let origin = plot.polygon().centroid().point();
        let is_near = |earlier: &Self| {
            earlier_axis.dot(axis) > MIN_AXIS_COSINE
                && earlier.origin.distance(origin) < MAX_ORIGIN_SHIFT * plot.perimeter()
        };
        earlier.filter(is_near).unwrap_or(Self { origin, axis: (axis * 1e6).point() })
    }

    pub(super) fn frame(self) -> Frame {
        let x = self.axis.vector().unit();
        Frame { origin: self.origin.vector(), x, y: x.left() }
    }
}

/// Returns the direction that the plot's edges are most nearly parallel or perpendicular to. This is the circular mean
/// of their angles, weighted by length. The angles are multiplied by four, so that perpendicular edges agree.
fn dominant_direction(plot: &Plot) -> Vector {
    let (perimeter, mut sum) = (plot.perimeter(), Vector::new(1e-3, 0.0));
    for (edge, _) in plot.edges() {
        let (sin, cos) = libm::sincos(4.0 * libm::atan2(edge.vector().y, edge.vector().x));
        sum = sum + Vector::new(cos, sin) * (edge.length() / perimeter);
    }
    Vector::new(1.0, 0.0).rotated(libm::atan2(sum.y, sum.x).to_degrees() / 4.0)
}

/// Returns the sum of the plot's street edges, divided by its perimeter. The land lies to the left of this vector.
fn street_direction(plot: &Plot) -> Vector {
    /// Decides when the street edges cancel out. No common shape has two axes that are equally close to this direction.
    const TIE_BREAK: Vector = Vector::new(0.05, 0.008);
    let perimeter = plot.perimeter();
    plot.street_edges().fold(TIE_BREAK, |sum, edge| sum + edge.vector() * (1.0 / perimeter))
}
