//! Integer points, floating-point vectors and the exact orientation test.

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use crate::fingerprint::hash_fields;

pub(crate) const MM_PER_M: f64 = 1e3;
pub(crate) const MM2_PER_M2: f64 = 1e6;

/// This limit keeps cross products within `i64`, and offset outlines within i_overlay's range of ±2^30.
pub(crate) const MAX_COORDINATE_MM: i32 = 500_000_000;

/// A position in a city's local coordinates.
///
/// It is stored in whole millimetres, and is at most 500 km from the origin on each axis. It converts to and from
/// [`geo::Coord`] and [`geo::Point`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub(crate) x: i32,
    pub(crate) y: i32,
}

hash_fields!(Point: x, y);

impl Point {
    pub(crate) const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    /// Creates a point from metres east (`x`) and north (`y`) of the origin, rounded to the nearest millimetre. Returns
    /// `None` if a coordinate is not finite or is more than 500 km from the origin.
    pub fn from_metres(x: f64, y: f64) -> Option<Self> {
        Vector::new(x * MM_PER_M, y * MM_PER_M).checked_point()
    }

    /// Returns the distances east and north of the origin, in metres.
    pub fn metres(self) -> (f64, f64) {
        (f64::from(self.x) / MM_PER_M, f64::from(self.y) / MM_PER_M)
    }

    pub(crate) fn vector(self) -> Vector {
        Vector::new(f64::from(self.x), f64::from(self.y))
    }

    pub(crate) fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// Returns an integer that sorts in the same order as the point, but needs only one comparison.
    pub(crate) fn rank(self) -> u64 {
        let offset = |value: i32| u64::from(value.abs_diff(i32::MIN));
        offset(self.x) << 32 | offset(self.y)
    }

    /// Returns the exact displacement `(dx, dy)` from `self` to `other`.
    pub(crate) fn step_to(self, other: Self) -> (i64, i64) {
        (i64::from(other.x) - i64::from(self.x), i64::from(other.y) - i64::from(self.y))
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (x, y) = self.metres();
        write!(f, "({x}, {y})")
    }
}

impl Sub for Point {
    type Output = Vector;

    fn sub(self, other: Self) -> Vector {
        self.vector() - other.vector()
    }
}

/// The orientation test. Returns twice the signed area of a triangle, which is positive if `c` is to the left of the
/// line from `a` to `b`, and zero if the points are collinear.
pub(crate) fn orientation(a: Point, b: Point, c: Point) -> i64 {
    let ((ux, uy), (vx, vy)) = (a.step_to(b), a.step_to(c));
    ux * vy - uy * vx
}

/// A direction or an unrounded position, in millimetres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vector {
    pub x: f64,
    pub y: f64,
}

impl Vector {
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// Returns the vector scaled to length 1. The zero vector is returned unchanged.
    pub fn unit(self) -> Self {
        let length = self.length();
        if length > 0.0 { self * (1.0 / length) } else { self }
    }

    /// Returns the vector rotated 90° anticlockwise.
    pub fn left(self) -> Self {
        Self::new(-self.y, self.x)
    }

    /// Returns the vector rotated anticlockwise.
    pub fn rotated(self, degrees: f64) -> Self {
        let (sin, cos) = libm::sincos(degrees.to_radians());
        self * cos + self.left() * sin
    }

    /// Rounds to the nearest point. Coordinates are clamped to 5% beyond the input range, because a construction such
    /// as an offset may exceed that range but must stay within i_overlay's.
    pub fn point(self) -> Point {
        const LIMIT: f64 = MAX_COORDINATE_MM as f64 * 1.05;
        // This avoids `floor`, which is a call into the C library on most targets.
        let round = |value: f64| {
            let raised = value.clamp(-LIMIT, LIMIT) + 0.5;
            raised as i32 - i32::from(f64::from(raised as i32) > raised)
        };
        Point::new(round(self.x), round(self.y))
    }

    /// Rounds to the nearest point, or returns `None` if a coordinate is not finite or is out of range.
    pub fn checked_point(self) -> Option<Point> {
        let in_range = |value: f64| value.abs() <= f64::from(MAX_COORDINATE_MM);
        (in_range(self.x) && in_range(self.y)).then(|| self.point())
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl Neg for Vector {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turn_is_exact_across_the_whole_range() {
        let m = MAX_COORDINATE_MM;
        assert_eq!(orientation(Point::new(-m, -m), Point::new(m, m), Point::new(m - 1, m - 1)), 0);
        assert!(orientation(Point::new(-m, -m), Point::new(m, m - 1), Point::new(m - 1, m - 2)) < 0);
    }

    #[test]
    fn coordinates_must_be_finite_and_in_range() {
        assert_eq!(Point::from_metres(1.2344, -0.0006), Some(Point::new(1234, -1)));
        for bad in [f64::NAN, f64::INFINITY, 500_000.001] {
            assert_eq!(Point::from_metres(0.0, bad), None);
        }
    }
}
