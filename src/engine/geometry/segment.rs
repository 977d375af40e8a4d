//! Line segments, with exact intersection predicates and floating-point distances.

use std::cmp::Ordering;

use rustc_hash::FxHashSet;

use super::{Bounds, Point, Vector, orientation};

/// A directed line segment from `a` to `b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Segment {
    pub a: Point,
    pub b: Point,
}

/// An exact rational number whose denominator is positive. It is not reduced to lowest terms.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fraction {
    pub numerator: i64,
    pub denominator: i64,
}

impl Fraction {
    pub fn new(numerator: i64, denominator: i64) -> Self {
        Self { numerator, denominator }
    }

    pub fn compare(self, other: Self) -> Ordering {
        let cross_multiply = |a: Self, b: Self| i128::from(a.numerator) * i128::from(b.denominator);
        cross_multiply(self, other).cmp(&cross_multiply(other, self))
    }
}

impl Segment {
    pub fn new(a: Point, b: Point) -> Self {
        Self { a, b }
    }

    /// Sorts the endpoints, so that a segment and its reverse give the same value.
    pub fn undirected(self) -> Self {
        Self::new(self.a.min(self.b), self.a.max(self.b))
    }

    pub fn reversed(self) -> Self {
        Self::new(self.b, self.a)
    }

    pub fn bounds(self) -> Bounds {
        Bounds::around([self.a, self.b])
    }

    pub fn vector(self) -> Vector {
        self.b - self.a
    }

    /// Returns the point at a distance to the left of the midpoint. A negative distance gives a point on the right.
    pub fn beside(self, leftward_mm: f64) -> Point {
        (self.at(0.5) + self.vector().unit().left() * leftward_mm).point()
    }

    pub fn length(self) -> f64 {
        self.vector().length()
    }

    pub fn at(self, fraction: f64) -> Vector {
        self.a.vector() + self.vector() * fraction
    }

    /// Returns the position on the segment that is nearest to `target`, as a fraction from 0 at `a` to 1 at `b`.
    pub fn nearest_fraction(self, target: Vector) -> f64 {
        let along = self.vector();
        let squared = along.dot(along);
        if squared == 0.0 {
            return 0.0;
        }
        ((target - self.a.vector()).dot(along) / squared).clamp(0.0, 1.0)
    }

    pub fn distance_to(self, point: Point) -> f64 {
        (self.at(self.nearest_fraction(point.vector())) - point.vector()).length()
    }

    pub fn distance_to_segment(self, other: Self) -> f64 {
        if self.crosses(other) {
            return 0.0;
        }
        let from_self = self.distance_to(other.a).min(self.distance_to(other.b));
        from_self.min(other.distance_to(self.a)).min(other.distance_to(self.b))
    }

    /// Intersects the segment with the line through `from`. Returns the signed distance to the intersection in
    /// multiples of `direction`, or `None` if the line misses the segment or is parallel to it.
    pub fn distance_along(self, from: Vector, direction: Vector) -> Option<f64> {
        let (offset, determinant) = (self.a.vector() - from, direction.cross(self.vector()));
        (0.0..=1.0)
            .contains(&(offset.cross(direction) / determinant))
            .then(|| offset.cross(self.vector()) / determinant)
    }

    pub fn contains(self, point: Point) -> bool {
        orientation(self.a, self.b, point) == 0 && self.bounds().contains(point)
    }

    /// Whether the segments intersect properly, at a single point in the interior of both. Touching and collinear
    /// overlap do not count.
    pub fn crosses(self, other: Self) -> bool {
        self.separates(other) && other.separates(self)
    }

    pub fn touches_bounds(self, bounds: Bounds) -> bool {
        let sides = bounds.ring().map(|corner| orientation(self.a, self.b, corner).signum());
        self.bounds().intersects(bounds) && sides != [1; 4] && sides != [-1; 4]
    }

    /// Returns the exact fraction of the way along `self` at which it meets the line through `other`. The segments must
    /// not be parallel.
    pub fn crossing_fraction(self, other: Self) -> Fraction {
        let (start, end) = (orientation(other.a, other.b, self.a), orientation(other.a, other.b, self.b));
        let sign = (start - end).signum();
        Fraction::new(start * sign, (start - end) * sign)
    }

    /// Returns the point at a fraction of the way along the segment. The rounding is exact, so two segments agree on
    /// the point where they cross.
    pub fn at_exact(self, Fraction { numerator, denominator }: Fraction) -> Point {
        let (dx, dy) = self.a.step_to(self.b);
        let (numerator, denominator) = (i128::from(numerator), i128::from(denominator));
        let scaled = |step: i64| (2 * i128::from(step) * numerator + denominator).div_euclid(2 * denominator) as i32;
        Point::new(self.a.x + scaled(dx), self.a.y + scaled(dy))
    }

    /// Returns this edge's contribution to the winding number of a ring around `point`.
    pub fn winding(self, point: Point) -> i32 {
        match (self.a.y <= point.y, self.b.y <= point.y) {
            (true, false) if orientation(self.a, self.b, point) > 0 => 1,
            (false, true) if orientation(self.a, self.b, point) < 0 => -1,
            _ => 0,
        }
    }

    /// Whether the endpoints of `other` are strictly on opposite sides of the line through `self`.
    fn separates(self, other: Self) -> bool {
        orientation(self.a, self.b, other.a).signum() * orientation(self.a, self.b, other.b).signum() < 0
    }
}

pub(crate) fn line_segments(points: &[Point]) -> impl Iterator<Item = Segment> + Clone + '_ {
    points.windows(2).map(|pair| Segment::new(pair[0], pair[1]))
}

pub(crate) fn line_length(points: &[Point]) -> f64 {
    line_segments(points).map(Segment::length).sum()
}

/// Whether every vertex of each line is within the tolerance of the other line.
pub(crate) fn lines_coincide([a, b]: [impl Iterator<Item = Segment>; 2], tolerance_mm: f64) -> bool {
    let [a, b]: [Vec<Segment>; 2] = [a.collect(), b.collect()];
    let vertices = |line: &[Segment]| -> FxHashSet<Point> { line.iter().flat_map(|edge| [edge.a, edge.b]).collect() };
    let lie_on = |points: &FxHashSet<Point>, line: &[Segment], known: &FxHashSet<Point>| {
        points.difference(known).all(|&point| line.iter().any(|edge| edge.distance_to(point) <= tolerance_mm))
    };
    let (of_a, of_b) = (vertices(&a), vertices(&b));
    lie_on(&of_a, &b, &of_b) && lie_on(&of_b, &a, &of_a)
}
