use std::ops::RangeInclusive;

use crate::Result;
use crate::error::require;
use crate::fingerprint::{feed_discriminant, feed_fields};
use crate::geometry::{MM_PER_M, MM2_PER_M2};

/// How a block is cut up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Halved again and again across its oriented bounding box.
    Obb,
}

impl Method {
    pub(crate) const ALL: [Self; 1] = [Self::Obb];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Obb => "obb",
        }
    }
}

feed_discriminant!(Method);

/// A field of a style, as it is stored.
trait Numeric: Sized {
    fn number(self) -> f64;

    fn from_number(number: f64) -> Option<Self>;
}

impl Numeric for f64 {
    fn number(self) -> f64 {
        self
    }

    fn from_number(number: f64) -> Option<Self> {
        Some(number)
    }
}

impl Numeric for u32 {
    fn number(self) -> f64 {
        self.into()
    }

    fn from_number(number: f64) -> Option<Self> {
        Some(number as u32)
    }
}

impl Numeric for Method {
    fn number(self) -> f64 {
        (self as u8).into()
    }

    fn from_number(number: f64) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.number() == number)
    }
}

/// Declares `Style` and `StyleChange` from one list of fields and defaults. Fields are stored by
/// their position in the list, so new ones go last.
macro_rules! style_fields {
    ($($(#[$doc:meta])* $field:ident: $type:ty = $default:expr,)*) => {
        /// The rules for a block's parcels and buildings. Lengths are in metres.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct Style {
            $($(#[$doc])* pub $field: $type,)*
        }

        impl Default for Style {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        /// New values for some of a style's fields.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub struct StyleChange {
            $($(#[$doc])* pub $field: Option<$type>,)*
        }

        impl StyleChange {
            /// The style with these values in place of its own, if the result makes sense.
            pub fn applied_to(&self, style: &Style) -> Result<Style> {
                let changed = Style { $($field: self.$field.unwrap_or(style.$field),)* };
                changed.check()?;
                Ok(changed)
            }
        }

        impl From<&Style> for StyleChange {
            fn from(style: &Style) -> Self {
                Self { $($field: Some(style.$field),)* }
            }
        }

        impl StyleChange {
            /// The fields that are set, each with its position in the list.
            pub(crate) fn numbered_fields(&self) -> Vec<(u8, f64)> {
                let values = [$(self.$field.map(Numeric::number),)*];
                (0..).zip(values).filter_map(|(position, value)| Some((position, value?))).collect()
            }

            pub(crate) fn from_numbered_fields(fields: &[(u8, f64)]) -> Option<Self> {
                let (mut fields, mut positions) = (fields.iter().peekable(), 0..);
                let mut next = || {
                    let position = positions.next();
                    fields.next_if(|field| Some(field.0) == position).map(|field| field.1)
                };
                let change = Self {
                    $($field: match next() {
                        Some(number) => Some(Numeric::from_number(number)?),
                        None => None,
                    },)*
                };
                fields.next().is_none().then_some(change)
            }
        }

        feed_fields!(Style: $($field),*);
    };
}

style_fields! {
    /// How blocks are cut up.
    method: Method = Method::Obb,
    /// No cut makes a parcel smaller than this.
    min_area: f64 = 200.0,
    /// Larger parcels are cut again where the other bounds allow.
    max_area: f64 = 800.0,
    /// No cut makes a parcel narrower than this.
    min_width: f64 = 9.0,
    /// Parcels wider than this along their street are cut again where the other bounds allow.
    max_width: f64 = 26.0,
    /// From 0, cuts in the middle, to 1, cuts almost anywhere.
    irregularity: f64 = 0.2,
    /// The chance, from 0 to 1, that a cut is turned rather than leave a parcel without a street.
    street_access: f64 = 1.0,
    /// How far lots reach into a block that is too deep to fill.
    lot_depth: f64 = 35.0,
    /// The least distance from a building to a street.
    front_setback: f64 = 3.0,
    /// The least distance from a building to the lots beside it.
    side_setback: f64 = 1.5,
    /// The least distance from a building to the back of its lot.
    rear_setback: f64 = 4.0,
    /// The fewest floors that a building has.
    min_floors: u32 = 1,
    /// The most floors that a building has.
    max_floors: u32 = 3,
}

impl Style {
    fn check(&self) -> Result<()> {
        let bounds = [
            ("area", self.min_area, self.max_area, 10.0..=1e8),
            ("width", self.min_width, self.max_width, 3.0..=1e4),
            ("floors", self.min_floors.into(), self.max_floors.into(), 1.0..=200.0),
        ];
        for (name, least, most, range) in bounds {
            check_range(&format!("min_{name}"), least, range.clone())?;
            check_range(&format!("max_{name}"), most, range)?;
            require!(
                least <= most,
                "min_{name} is {least}, which is more than max_{name}, {most}. Swap or change them"
            );
        }
        check_range("irregularity", self.irregularity, 0.0..=1.0)?;
        check_range("street_access", self.street_access, 0.0..=1.0)?;
        check_range("lot_depth", self.lot_depth, 5.0..=2_000.0)?;
        check_range("front_setback", self.front_setback, 0.0..=500.0)?;
        check_range("side_setback", self.side_setback, 0.0..=500.0)?;
        check_range("rear_setback", self.rear_setback, 0.0..=500.0)
    }

    /// Whether the two differ in nothing but their buildings.
    pub(crate) fn cuts_like(&self, other: &Self) -> bool {
        let Self { front_setback, side_setback, rear_setback, min_floors, max_floors, .. } = *other;
        *other == Self { front_setback, side_setback, rear_setback, min_floors, max_floors, ..self.clone() }
    }

    pub(super) fn limits(&self) -> Limits {
        Limits {
            min_area: self.min_area * MM2_PER_M2,
            max_area: self.max_area * MM2_PER_M2,
            min_width: self.min_width * MM_PER_M,
            max_width: self.max_width * MM_PER_M,
            depth: self.lot_depth * MM_PER_M,
        }
    }

    pub(super) fn allows_interior_parcels(&self) -> bool {
        self.street_access < 1.0
    }
}

fn check_range(name: &str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    require!(range.contains(&value), "{name} is {value}. Use a value from {} to {}", range.start(), range.end());
    Ok(())
}

/// A style's bounds in millimetres.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub min_area: f64,
    pub max_area: f64,
    pub min_width: f64,
    pub max_width: f64,
    pub depth: f64,
}
