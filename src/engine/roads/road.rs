//! Roads, their centre lines and their properties.

use crate::error::{Result, require};
use crate::fingerprint::{Hashable, hash_discriminant, hash_extensions, hash_fields};
use crate::geometry::{Bounds, MM_PER_M, Point, Segment, Vector, line_length, line_segments};
use crate::id::Id;

/// The allowed widths, from a footpath to the widest boulevards.
pub(crate) const WIDTHS_M: std::ops::RangeInclusive<f64> = 0.5..=200.0;
/// The minimum length of a new line. A shorter one could vanish when noding merges its ends.
const MIN_LENGTH_MM: f64 = 50.0;
/// The maximum distance between a curve and the chords that approximate it.
const CURVE_TOLERANCE_MM: f64 = 100.0;
const MAX_CURVE_CHORDS: f64 = 256.0;

/// Whether a road is on the ground, above it or below it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// The road is on the ground.
    #[default]
    Surface,
    /// The road occupies its strip of land, but joins surface roads only at its ends.
    Bridge,
    /// The road occupies no land and does not bound any block.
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

/// The properties of a road, apart from its geometry.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Profile {
    /// The width from kerb to kerb in millimetres, including the pavements.
    pub width_mm: u32,
    /// Whether the road is on the surface, on a bridge or in a tunnel.
    pub level: Level,
    /// The stacking order of a bridge or tunnel. Two that cross are joined only if they have the same level and layer.
    /// It is always zero on the surface.
    pub layer: i8,
    /// Whether lots may face the road. It is always false for bridges and tunnels.
    pub frontage: bool,
    /// The name of the street, or an empty string.
    pub name: String,
    /// The type of road, such as `residential`, or an empty string.
    pub class: String,
    /// The year in which the road was built. If it is `None`, a new road gets the city's current year.
    pub year: Option<i32>,
    /// The road's key in the file that it came from, such as `way/123`, or an empty string. The pieces of a road that
    /// is split share its key.
    pub source_id: String,
    /// Whether the width is only a guess from the road's class. Such a road is narrowed to clear real buildings.
    pub is_width_guessed: bool,
}

impl Default for Profile {
    /// Returns the profile of an unnamed surface street that is 8 m wide and has frontage.
    fn default() -> Self {
        let (name, class, source_id) = Default::default();
        Self {
            width_mm: 8_000,
            level: Level::Surface,
            layer: 0,
            frontage: true,
            name,
            class,
            year: None,
            source_id,
            is_width_guessed: false,
        }
    }
}

impl Profile {
    #[doc(hidden)]
    pub fn width_from_metres(width: f64) -> Result<u32> {
        let (min, max) = WIDTHS_M.into_inner();
        require!(WIDTHS_M.contains(&width), "a road width of {width} m is out of range. Use {min} to {max} m");
        Ok((width * MM_PER_M).round() as u32)
    }

    #[doc(hidden)]
    pub fn width_m(&self) -> f64 {
        f64::from(self.width_mm) / MM_PER_M
    }

    /// Whether it has a source key or a guessed width, which format 1 cannot store.
    pub(crate) fn has_provenance(&self) -> bool {
        !self.source_id.is_empty() || self.is_width_guessed
    }

    pub(crate) fn half_width(&self) -> f64 {
        f64::from(self.width_mm) / 2.0
    }

    /// Combines the level and the layer into one number. Roads on the same tier are joined where they cross. The
    /// surface is tier 0.
    pub(crate) fn tier(&self) -> i32 {
        self.level as i32 * 1000 + i32::from(self.layer)
    }

    /// Validates the width, and resets the fields that do not apply to the road's level.
    pub(crate) fn checked(mut self) -> Result<Self> {
        Self::width_from_metres(self.width_m())?;
        match self.level {
            Level::Surface => self.layer = 0,
            Level::Bridge | Level::Tunnel => self.frontage = false,
        }
        Ok(self)
    }
}

/// The centre line of a road: a polyline, or a cubic Bézier curve that is approximated by a polyline.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Course {
    pub(crate) points: Vec<Point>,
    pub(crate) controls: Option<[Point; 2]>,
}

impl Course {
    /// Creates a polyline through the points.
    pub fn through(points: Vec<Point>) -> Self {
        Self { points, controls: None }
    }

    /// Creates a quadratic Bézier curve. It is stored as the equivalent cubic curve.
    pub fn arc(start: Point, control: Point, end: Point) -> Self {
        Self::bezier(start, [start, end].map(|end| Segment::new(end, control).at(2.0 / 3.0).point()), end)
    }

    /// Creates a cubic Bézier curve. It is approximated by chords that stay within 0.1 m of it, up to a limit of 256
    /// chords.
    pub fn bezier(start: Point, controls: [Point; 2], end: Point) -> Self {
        let [p0, p1, p2, p3] = [start, controls[0], controls[1], end].map(Point::vector);
        // Wang's formula gives the number of equal parameter steps that keeps the error within the tolerance.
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

    /// Returns the vertices of the line. For a curve, these are the ends of the chords that approximate it.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// Returns the two inner control points of a curve, or `None` for a polyline.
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
        require!(count > 0, "the road has no points. Give it at least two");
        require!(
            self.length() >= MIN_LENGTH_MM,
            "the road at {} has zero length. Give it two points at least {} m apart",
            self.points[0],
            MIN_LENGTH_MM / MM_PER_M
        );
        Ok(())
    }

    /// Moves the endpoints. A polyline's inner vertices stay in place, and each control point of a curve moves with its
    /// endpoint.
    pub(crate) fn with_ends(&self, ends: [Point; 2]) -> Self {
        let old = self.ends();
        if let Some(controls) = self.controls {
            let follow = |i: usize| (controls[i].vector() + (ends[i] - old[i])).point();
            return Self::bezier(ends[0], [follow(0), follow(1)], ends[1]);
        }
        let inner = self.points.get(1..self.points.len() - 1).unwrap_or_default();
        Self::through([&ends[..1], inner, &ends[1..]].concat())
    }

    /// Transforms the whole course. Returns `None` if a point would be out of range.
    pub(crate) fn moved(&self, to: impl Fn(Point) -> Vector) -> Option<Self> {
        let place = |point: Point| to(point).checked_point();
        let [start, end] = self.ends();
        Some(match self.controls {
            Some([a, b]) => Self::bezier(place(start)?, [place(a)?, place(b)?], place(end)?),
            None => Self::through(self.points.iter().copied().map(place).collect::<Option<_>>()?),
        })
    }
}

/// An edge of the road graph: a centre line from one node to another, with a profile.
///
/// It meets other roads of the same level and layer only at those two nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Road {
    /// The road's ID. When a road is split, the longest piece keeps it.
    pub id: Id,
    /// The node at the start of the course.
    pub from: Id,
    /// The node at the end of the course.
    pub to: Id,
    /// The centre line.
    pub course: Course,
    /// The width, level, name and other properties.
    pub profile: Profile,
}

impl Road {
    pub(crate) fn segments(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        line_segments(&self.course.points)
    }

    pub(crate) fn segment(&self, index: usize) -> Segment {
        Segment::new(self.course.points[index], self.course.points[index + 1])
    }

    /// The maximum distance from the centre line at which the road can affect land.
    pub(crate) fn reach_mm(&self) -> i32 {
        const JOINS_MM: i32 = 500;
        self.profile.width_mm as i32 / 2 + JOINS_MM
    }

    /// The bounding box of the road's surface, with a margin for joins.
    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::around(self.course.points.iter().copied()).grown(self.reach_mm())
    }

    pub(crate) fn takes_land(&self) -> bool {
        self.profile.level != Level::Tunnel
    }
}

impl Hashable for Profile {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        let fields: [&dyn Hashable; 7] =
            [&self.width_mm, &self.level, &self.layer, &self.frontage, &self.name, &self.class, &self.year];
        fields.iter().for_each(|field| field.hash_into(bytes));
        hash_extensions(self.has_provenance().then(|| (0, (self.source_id.clone(), self.is_width_guessed))), bytes);
    }
}

hash_discriminant!(Level);
hash_fields!(Course: points, controls);
hash_fields!(Road: id, from, to, course, profile);
