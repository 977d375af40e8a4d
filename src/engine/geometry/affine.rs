//! Affine transformations, and least-squares fitting of them to pairs of points.

use super::{Point, Vector};

/// An affine transformation: a linear map about the point `from`, followed by the translation that takes `from` to
/// `to`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Affine {
    from: Vector,
    to: Vector,
    x_axis: Vector,
    y_axis: Vector,
}

impl Affine {
    pub const IDENTITY: Self = Self {
        from: Vector::new(0.0, 0.0),
        to: Vector::new(0.0, 0.0),
        x_axis: Vector::new(1.0, 0.0),
        y_axis: Vector::new(0.0, 1.0),
    };

    /// Scales and rotates anticlockwise about a point, then translates by `shift`.
    pub fn similarity(about: Vector, scale: f64, degrees: f64, shift: Vector) -> Self {
        let (sin, cos) = libm::sincos((degrees % 360.0).to_radians());
        let x_axis = Vector::new(cos, sin) * scale;
        Self { from: about, to: about + shift, x_axis, y_axis: x_axis.left() }
    }

    /// Fits the similarity that best maps the first point of each pair to the second. Returns `None` unless there are
    /// at least two distinct first points.
    pub fn fit_similarity(pairs: &[(Point, Point)]) -> Option<Self> {
        let CentredPairs { from, to, offsets } = CentredPairs::new(pairs)?;
        let spread: f64 = offsets.iter().map(|(a, _)| a.dot(*a)).sum();
        let sum = offsets.iter().map(|(a, b)| Vector::new(a.dot(*b), a.cross(*b)));
        let x_axis = sum.fold(Vector::default(), |sum, term| sum + term) * (1.0 / spread);
        (spread > 0.0).then_some(Self { from, to, x_axis, y_axis: x_axis.left() })
    }

    pub fn apply(&self, point: Point) -> Vector {
        let offset = point.vector() - self.from;
        self.to + self.x_axis * offset.x + self.y_axis * offset.y
    }

    /// The factor by which areas are scaled.
    pub fn area_scale(&self) -> f64 {
        self.x_axis.cross(self.y_axis)
    }

    /// Whether this transformation, which must be a similarity, only translates and rotates.
    pub fn is_rigid(&self) -> bool {
        (self.area_scale() - 1.0).abs() < 1e-3
    }

    /// Returns the translation and rotation of a similarity.
    pub fn without_scale(&self) -> Self {
        Self { x_axis: self.x_axis.unit(), y_axis: self.y_axis.unit(), ..*self }
    }

    /// Returns the maximum residual: the distance from a pair's transformed first point to its second point.
    pub fn max_residual(&self, pairs: &[(Point, Point)]) -> f64 {
        pairs.iter().map(|&(a, b)| (self.apply(a) - b.vector()).length()).fold(0.0, f64::max)
    }
}

/// Pairs of source and target points, relative to their means.
struct CentredPairs {
    /// The mean of the source points.
    from: Vector,
    /// The mean of the target points.
    to: Vector,
    offsets: Vec<(Vector, Vector)>,
}

impl CentredPairs {
    fn new(pairs: &[(Point, Point)]) -> Option<Self> {
        let sums = pairs.iter().map(|(a, b)| (a.vector(), b.vector()));
        let (from, to) = sums.reduce(|sum, pair| (sum.0 + pair.0, sum.1 + pair.1))?;
        let weight = 1.0 / pairs.len() as f64;
        let (from, to) = (from * weight, to * weight);
        Some(Self { from, to, offsets: pairs.iter().map(|(a, b)| (a.vector() - from, b.vector() - to)).collect() })
    }
}
