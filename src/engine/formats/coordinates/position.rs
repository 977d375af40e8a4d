//! Positions as they appear in files, before they are projected to a city's local coordinates.

pub(crate) const FOOT_M: f64 = 0.3048;
pub(crate) const SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;

/// An easting and a northing, or a longitude and a latitude, in the coordinate system of a file.
pub(crate) type Position = [f64; 2];

/// The bounding box of a set of positions.
///
/// Unlike a [`geo::Rect`], it can be empty, and it ignores the NaN coordinates that a damaged file may contain.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub min: Position,
    pub max: Position,
}

impl Extent {
    pub const EMPTY: Self = Self { min: [f64::MAX; 2], max: [f64::MIN; 2] };

    pub fn around(positions: impl IntoIterator<Item = Position>) -> Self {
        positions.into_iter().fold(Self::EMPTY, |Self { min, max }, [x, y]| Self {
            min: [min[0].min(x), min[1].min(y)],
            max: [max[0].max(x), max[1].max(y)],
        })
    }

    pub fn is_empty(self) -> bool {
        self.min[0] > self.max[0]
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            min: [0, 1].map(|axis| self.min[axis].min(other.min[axis])),
            max: [0, 1].map(|axis| self.max[axis].max(other.max[axis])),
        }
    }

    /// Returns whether the boxes overlap or touch.
    pub fn intersects(self, other: Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }
}
