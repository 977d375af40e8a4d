//! The built-in, named styles.

use super::{Method, Priority, Style};

/// A built-in [`Style`] for a common kind of neighbourhood.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Preset {
    /// Wide lots with detached houses, facing the longer street.
    Suburb,
    /// Narrow, even lots whose houses share walls.
    Terrace,
    /// Apartment buildings that line the street and enclose a courtyard.
    PerimeterBlock,
    /// Small, irregular lots, with buildings that extend to their edges.
    OldTown,
    /// Large, deep lots with low sheds.
    Industrial,
}

impl Preset {
    /// Every preset.
    pub const ALL: &[Self] = &[Self::Suburb, Self::Terrace, Self::PerimeterBlock, Self::OldTown, Self::Industrial];

    /// Returns the preset's name, as used in files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Suburb => "suburb",
            Self::Terrace => "terrace",
            Self::PerimeterBlock => "perimeter_block",
            Self::OldTown => "old_town",
            Self::Industrial => "industrial",
        }
    }

    /// Returns the preset's style.
    pub fn style(self) -> Style {
        let (method, (min_area, max_area), (min_width, max_width), irregularity, lot_depth) = match self {
            Self::Suburb => (Method::Skeleton, (450.0, 1_600.0), (16.0, 34.0), 0.2, 42.0),
            Self::Terrace => (Method::Skeleton, (70.0, 320.0), (5.0, 8.0), 0.05, 28.0),
            Self::PerimeterBlock => (Method::Offset, (200.0, 800.0), (13.0, 27.0), 0.3, 35.0),
            Self::OldTown => (Method::Obb, (60.0, 340.0), (5.0, 16.0), 0.7, 30.0),
            Self::Industrial => (Method::Obb, (2_000.0, 9_000.0), (30.0, 110.0), 0.4, 100.0),
        };
        let ([front_setback, side_setback, rear_setback], (min_floors, max_floors)) = match self {
            Self::Suburb => ([7.0, 3.0, 7.0], (1, 2)),
            Self::Terrace => ([2.0, 0.0, 3.0], (2, 3)),
            Self::PerimeterBlock => ([0.0, 0.0, 2.0], (5, 6)),
            Self::OldTown => ([0.0, 0.0, 1.0], (2, 4)),
            Self::Industrial => ([8.0, 5.0, 5.0], (2, 3)),
        };
        Style {
            method,
            min_area,
            max_area,
            min_width,
            max_width,
            irregularity,
            lot_depth,
            roadside_depth: lot_depth,
            front_setback,
            side_setback,
            rear_setback,
            min_floors,
            max_floors,
            corner_priority: if self == Self::Suburb { Priority::StreetLength } else { Priority::StreetWidth },
            ..Style::default()
        }
    }
}
