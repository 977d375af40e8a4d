use super::{Bounds, Point, Vector, turn};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Segment {
    pub a: Point,
    pub b: Point,
}

impl Segment {
    pub fn new(a: Point, b: Point) -> Self {
        Self { a, b }
    }

    /// The same value for both directions.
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

    pub fn length(self) -> f64 {
        self.vector().length()
    }

    pub fn at(self, fraction: f64) -> Vector {
        self.a.vector() + self.vector() * fraction
    }

    /// How far along the segment its nearest position to `target` lies, from 0 to 1.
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

    /// The signed distance along a ray to where its line meets the segment.
    pub fn distance_along(self, from: Vector, direction: Vector) -> Option<f64> {
        let (offset, slant) = (self.a.vector() - from, direction.cross(self.vector()));
        (0.0..=1.0).contains(&(offset.cross(direction) / slant)).then(|| offset.cross(self.vector()) / slant)
    }

    pub fn contains(self, point: Point) -> bool {
        turn(self.a, self.b, point) == 0 && self.bounds().contains(point)
    }

    /// Whether each segment has its ends strictly on both sides of the other.
    pub fn crosses(self, other: Self) -> bool {
        self.separates(other) && other.separates(self)
    }

    pub fn touches_bounds(self, bounds: Bounds) -> bool {
        let sides = bounds.ring().map(|corner| turn(self.a, self.b, corner).signum());
        self.bounds().intersects(bounds) && sides != [1; 4] && sides != [-1; 4]
    }

    /// The exact share of `self` before it meets the line of `other`, which must not be parallel,
    /// as a numerator and a positive denominator.
    pub fn crossing_fraction(self, other: Self) -> (i64, i64) {
        let (start, end) = (turn(other.a, other.b, self.a), turn(other.a, other.b, self.b));
        let sign = (start - end).signum();
        (start * sign, (start - end) * sign)
    }

    /// Rounded exactly, so that two segments agree on the point where they cross.
    pub fn at_exact(self, (numerator, denominator): (i64, i64)) -> Point {
        let (dx, dy) = self.a.step_to(self.b);
        let (numerator, denominator) = (i128::from(numerator), i128::from(denominator));
        let share = |step: i64| (2 * i128::from(step) * numerator + denominator).div_euclid(2 * denominator) as i32;
        Point::new(self.a.x + share(dx), self.a.y + share(dy))
    }

    /// This edge's part in a ring's winding number around `point`.
    pub fn winding(self, point: Point) -> i32 {
        match (self.a.y <= point.y, self.b.y <= point.y) {
            (true, false) if turn(self.a, self.b, point) > 0 => 1,
            (false, true) if turn(self.a, self.b, point) < 0 => -1,
            _ => 0,
        }
    }

    fn separates(self, other: Self) -> bool {
        turn(self.a, self.b, other.a).signum() * turn(self.a, self.b, other.b).signum() < 0
    }
}

pub(crate) fn line_segments(points: &[Point]) -> impl Iterator<Item = Segment> + Clone + '_ {
    points.windows(2).map(|pair| Segment::new(pair[0], pair[1]))
}

pub(crate) fn line_length(points: &[Point]) -> f64 {
    line_segments(points).map(Segment::length).sum()
}
