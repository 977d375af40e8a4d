use crate::error::{Result, require};
use crate::fingerprint::{hash_discriminant, hash_fields};
use crate::geometry::{Bounds, MM_PER_M, Point, Segment, Vector, line_length, line_segments};
use crate::id::Id;

/// From a footpath to the widest boulevards.
pub(crate) const WIDTHS_M: std::ops::RangeInclusive<f64> = 0.5..=200.0;
/// Shorter roads would vanish when their ends are merged.
const MIN_LENGTH_MM: f64 = 50.0;
/// How far a curve's chords may stray from it.
const CURVE_TOLERANCE_MM: f64 = 100.0;
const MAX_CURVE_CHORDS: f64 = 256.0;

/// Where a road runs relative to the ground.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// On the ground.
    #[default]
    Surface,
    /// Takes its strip of land, but meets surface roads only at its ends.
    Bridge,
    /// Bounds nothing.
    Tunnel,
}

impl Level {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Surface => "surface",
            Self::Bridge => "bridge",
            Self::Tunnel => "tunnel",
        }
    }
}

/// All that describes a road but its course.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Profile {
    /// From kerb to kerb, pavements included.
    pub width_mm: u32,
    /// Surface, bridge or tunnel.
    pub level: Level,
    /// Bridges, and likewise tunnels, meet only on the same layer. Zero on the surface.
    pub layer: i8,
    /// Whether lots may face the road. Never true off the surface.
    pub frontage: bool,
    /// The street's name, or empty.
    pub name: String,
    /// A class such as `residential`, or empty.
    pub class: String,
    /// When it was built. A new road without one takes the city's year.
    pub year: Option<i32>,
}

impl Default for Profile {
    /// A residential street, 8 m wide.
    fn default() -> Self {
        let (name, class) = Default::default();
        Self { width_mm: 8_000, level: Level::Surface, layer: 0, frontage: true, name, class, year: None }
    }
}

impl Profile {
    #[doc(hidden)]
    pub fn width_from_metres(width: f64) -> Result<u32> {
        let (least, most) = WIDTHS_M.into_inner();
        require!(WIDTHS_M.contains(&width), "a road width of {width} m is out of range. Use {least} to {most} m");
        Ok((width * MM_PER_M).round() as u32)
    }

    #[doc(hidden)]
    pub fn width_m(&self) -> f64 {
        f64::from(self.width_mm) / MM_PER_M
    }

    pub(crate) fn half_width(&self) -> f64 {
        f64::from(self.width_mm) / 2.0
    }

    /// Roads on one tier meet where they cross. The surface is tier 0.
    pub(crate) fn tier(&self) -> i32 {
        self.level as i32 * 1000 + i32::from(self.layer)
    }

    /// Checks the width, and clears what the level rules out.
    pub(crate) fn checked(mut self) -> Result<Self> {
        Self::width_from_metres(self.width_m())?;
        match self.level {
            Level::Surface => self.layer = 0,
            Level::Bridge | Level::Tunnel => self.frontage = false,
        }
        Ok(self)
    }
}

/// A road's centre line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Course {
    pub(crate) points: Vec<Point>,
    pub(crate) controls: Option<[Point; 2]>,
}

impl Course {
    /// Straight stretches between points.
    pub fn through(points: Vec<Point>) -> Self {
        Self { points, controls: None }
    }

    /// A quadratic Bezier curve, which is kept as the cubic one of the same shape.
    pub fn arc(start: Point, control: Point, end: Point) -> Self {
        Self::bezier(start, [start, end].map(|end| Segment::new(end, control).at(2.0 / 3.0).point()), end)
    }

    /// A cubic Bezier curve.
    pub fn bezier(start: Point, controls: [Point; 2], end: Point) -> Self {
        let [p0, p1, p2, p3] = [start, controls[0], controls[1], end].map(Point::vector);
        // Wang's bound on the number of equal steps that keeps to the tolerance.
        let bend = (p0 - p1 * 2.0 + p2).length().max((p1 - p2 * 2.0 + p3).length());
        let chords = (0.75 * bend / CURVE_TOLERANCE_MM).sqrt().ceil().clamp(1.0, MAX_CURVE_CHORDS);
        let at = |t: f64| {
            let s = 1.0 - t;
            p0 * (s * s * s) + p1 * (3.0 * s * s * t) + p2 * (3.0 * s * t * t) + p3 * (t * t * t)
        };
        let mut points: Vec<Point> = (0..=chords as u32).map(|i| at(f64::from(i) / chords).point()).collect();
        points.dedup();
        Self { points, controls: Some(controls) }
    }

    /// The line's vertices. A curve is given as chords.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The two inner control points, if this is a curve.
    pub fn controls(&self) -> Option<[Point; 2]> {
        self.controls
    }

    pub(crate) fn ends(&self) -> [Point; 2] {
        [self.points[0], self.points[self.points.len() - 1]]
    }

    pub(crate) fn length(&self) -> f64 {
        line_length(&self.points)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let count = self.points.len();
        require!(count > 0, "a road has no points. Give it at least two");
        require!(
            self.length() >= MIN_LENGTH_MM,
            "the road at {} has zero length. Give it two points at least {} m apart",
            self.points[0],
            MIN_LENGTH_MM / MM_PER_M
        );
        Ok(())
    }

    /// Moves the ends. A polyline's inner vertices stay, and a curve's handles follow their ends.
    pub(crate) fn with_ends(&self, ends: [Point; 2]) -> Self {
        let old = self.ends();
        if let Some(controls) = self.controls {
            let follow = |i: usize| (controls[i].vector() + (ends[i] - old[i])).point();
            return Self::bezier(ends[0], [follow(0), follow(1)], ends[1]);
        }
        let inner = self.points.get(1..self.points.len() - 1).unwrap_or_default();
        Self::through([&ends[..1], inner, &ends[1..]].concat())
    }

    /// `None` if a point lands out of range.
    pub(crate) fn moved(&self, to: impl Fn(Point) -> Vector) -> Option<Self> {
        let place = |point: Point| to(point).checked_point();
        let [start, end] = self.ends();
        Some(match self.controls {
            Some([a, b]) => Self::bezier(place(start)?, [place(a)?, place(b)?], place(end)?),
            None => Self::through(self.points.iter().copied().map(place).collect::<Option<_>>()?),
        })
    }
}

/// A line from one node to another, which meets other roads of its level only at those nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Road {
    /// Stays with the longest piece when the road is split.
    pub id: Id,
    /// The node at the start of the course.
    pub from: Id,
    /// The node at the end of the course.
    pub to: Id,
    /// The centre line.
    pub course: Course,
    /// Width, level and name.
    pub profile: Profile,
}

impl Road {
    pub(crate) fn segments(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        line_segments(&self.course.points)
    }

    pub(crate) fn segment(&self, index: usize) -> Segment {
        Segment::new(self.course.points[index], self.course.points[index + 1])
    }

    /// How far from its centre line the road can affect land.
    pub(crate) fn reach_mm(&self) -> i32 {
        const JOINS_MM: i32 = 500;
        self.profile.width_mm as i32 / 2 + JOINS_MM
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::around(self.course.points.iter().copied()).grown(self.reach_mm())
    }

    pub(crate) fn takes_land(&self) -> bool {
        self.profile.level != Level::Tunnel
    }
}

hash_discriminant!(Level);
hash_fields!(Profile: width_mm, level, layer, frontage, name, class, year);
hash_fields!(Course: points, controls);
hash_fields!(Road: id, from, to, course, profile);
