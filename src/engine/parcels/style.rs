use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::error::{Result, require};
use crate::fingerprint::{Hashable, hash_discriminant, hash_extensions};
use crate::geometry::{MM_PER_M, MM2_PER_M2};

/// Declares an enum that a style can hold. It is stored by position, so new variants go last.
macro_rules! style_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)*
        }

        impl $name {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The word for it in files and on the command line.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl Numeric for $name {
            fn words() -> Vec<&'static str> {
                vec![$($word,)*]
            }

            fn number(self) -> f64 {
                (self as u8).into()
            }

            fn from_number(number: f64) -> Option<Self> {
                Self::ALL.get(number as usize).copied()
            }
        }

        hash_discriminant!($name);
    };
}

style_enum! {
    /// How a block is cut up.
    Method {
        /// Halved again and again across its oriented bounding box.
        Obb = "obb",
        /// Rows of lots back to back, parted along the straight skeleton.
        Skeleton = "skeleton",
        /// One row of lots around a patio.
        Offset = "offset",
        /// Lots between rays cast from each street in turn. Land outside every loop is always cut so.
        Roadside = "roadside",
        /// Not at all: the block is one park.
        Park = "park",
    }
}

style_enum! {
    /// What becomes of the land inside the lots of an offset block.
    Patio {
        /// It is left open.
        Open = "open",
        /// It is cut by oriented bounding boxes.
        Obb = "obb",
        /// It is cut along its skeleton.
        Skeleton = "skeleton",
        /// It gets a second row, around a smaller open patio.
        Offset = "offset",
        /// It is a park.
        Park = "park",
    }
}

style_enum! {
    /// Which of two streets gets the lots at their corner.
    Priority {
        /// The wider, and of equals the longer.
        StreetWidth = "street_width",
        /// The longer.
        StreetLength = "street_length",
    }
}

style_enum! {
    /// How closely buildings stand, where no layer says.
    Density {
        /// They follow the style's own setbacks, unless a layer gives them a type.
        Unzoned = "unzoned",
        /// They stand free.
        Sparse = "sparse",
        /// They share walls.
        Dense = "dense",
    }
}

/// A field of a style, as it is stored.
trait Numeric: Sized {
    /// The names of the numbers from 0 up, if the field is a choice.
    fn words() -> Vec<&'static str> {
        Vec::new()
    }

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

/// How many numbered fields a style had in format 1. These are always stored and hashed. Later fields are stored and
/// hashed only when they differ from their baseline, so that a style which does not use them keeps its bytes and digest.
pub(crate) const FORMAT_1_STYLE_FIELDS: u8 = 24;

/// Declares `Style` and `StyleChange` from one list of fields and their baseline values.
///
/// Fields are stored by their position in the list, so new ones go last. A baseline is part of the file format and
/// never changes. That of a new field must give the behaviour from before the field existed.
macro_rules! style_fields {
    ($($(#[$doc:meta])* $field:ident: $type:ty = $baseline:expr,)*) => {
        /// The rules for a block's parcels and buildings. Lengths are in metres.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct Style {
            $($(#[$doc])* pub $field: $type,)*
            /// The name of the rules for a block or patio that is a park.
            pub park: Arc<str>,
        }

        impl Style {
            /// The values that stored data implies wherever it does not give one.
            pub(crate) fn baseline() -> Self {
                Self { $($field: $baseline,)* park: BASELINE_PARK.into() }
            }

            /// The fields added since format 1 that differ from their baseline, each with its position in the list.
            pub(crate) fn extended_fields(&self) -> impl Iterator<Item = (u8, f64)> + use<> {
                let values = [$((self.$field != $baseline).then(|| Numeric::number(self.$field)),)*];
                let numbered = (0..).zip(values).skip(FORMAT_1_STYLE_FIELDS.into());
                numbered.filter_map(|(position, value)| Some((position, value?)))
            }
        }

        /// New values for some of a style's fields.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub struct StyleChange {
            $($(#[$doc])* pub $field: Option<$type>,)*
            /// The name of the rules for a block or patio that is a park.
            pub park: Option<Arc<str>>,
        }

        impl StyleChange {
            /// The style with these values in place of its own, if the result makes sense.
            pub fn applied_to(&self, style: &Style) -> Result<Style> {
                let park = self.park.as_ref().unwrap_or(&style.park).clone();
                let changed = Style { $($field: self.$field.unwrap_or(style.$field),)* park };
                changed.check()?;
                Ok(changed)
            }
        }

        impl From<&Style> for StyleChange {
            fn from(style: &Style) -> Self {
                Self { $($field: Some(style.$field),)* park: Some(style.park.clone()) }
            }
        }

        impl StyleChange {
            /// Each field's name and, if it is a choice, the names of its values.
            pub(crate) fn field_names() -> Vec<(&'static str, Vec<&'static str>)> {
                vec![$((stringify!($field), <$type>::words()),)*]
            }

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
                    park: None,
                };
                fields.next().is_none().then_some(change)
            }
        }

        impl Hashable for Style {
            fn hash_into(&self, bytes: &mut Vec<u8>) {
                let fields: &[&dyn Hashable] = &[$(&self.$field,)*];
                fields[..FORMAT_1_STYLE_FIELDS.into()].iter().for_each(|field| field.hash_into(bytes));
                self.park.hash_into(bytes);
                hash_extensions(self.extended_fields(), bytes);
            }
        }
    };
}

style_fields! {
    /// How blocks are cut up.
    method: Method = Method::Skeleton,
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
    /// For OBB, the chance, from 0 to 1, that a cut is turned rather than leave a parcel without a street.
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
    /// How deep the lots of an offset block are.
    offset_depth: f64 = 22.0,
    /// What becomes of the land inside them.
    patio: Patio = Patio::Open,
    /// Which street gets the lots at a corner.
    corner_priority: Priority = Priority::StreetWidth,
    /// The width of corner lots along both their streets. With 0, they are like any other.
    corner_width: f64 = 0.0,
    /// The greatest angle, in degrees, at which two streets get a corner lot.
    corner_angle: f64 = 120.0,
    /// The share of the lots' land, from 0 to 1, that is joined into large parcels.
    large_share: f64 = 0.0,
    /// The usual area of those, which the bounds do not apply to.
    large_area: f64 = 3_000.0,
    /// How deep the lots beside roads that enclose nothing are. With 0, there are none.
    roadside_depth: f64 = 30.0,
    /// The number of trees on a hectare of garden.
    trees: f64 = 0.0,
    /// Gives buildings one of the six types, which have setbacks of their own.
    density: Density = Density::Unzoned,
    /// Multiplies the setbacks of those types.
    setback_scale: f64 = 1.0,
    /// The height of one floor of a building.
    floor_height: f64 = 3.0,
}

const BASELINE_PARK: &str = "landscape";
pub(crate) const DEFAULT_PARK_RULES: &str = BASELINE_PARK;

impl Default for Style {
    /// The style of a new city. Existing cities do not depend on it, so a release may override baseline values here,
    /// with a new generator version.
    fn default() -> Self {
        Self { park: DEFAULT_PARK_RULES.into(), ..Self::baseline() }
    }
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
        check_park_rules_name(&self.park)?;
        check_range("irregularity", self.irregularity, 0.0..=1.0)?;
        check_range("street_access", self.street_access, 0.0..=1.0)?;
        check_range("lot_depth", self.lot_depth, 5.0..=2_000.0)?;
        check_range("offset_depth", self.offset_depth, 5.0..=2_000.0)?;
        if self.roadside_depth != 0.0 {
            check_range("roadside_depth", self.roadside_depth, 10.0..=200.0)
                .map_err(|error| error.and("or 0 for none"))?;
        }
        check_range("setback_scale", self.setback_scale, 0.0..=100.0)?;
        check_range("floor_height", self.floor_height, 2.0..=20.0)?;
        check_range("trees", self.trees, 0.0..=1_000.0)?;
        check_range("large_share", self.large_share, 0.0..=1.0)?;
        check_range("large_area", self.large_area, 10.0..=1e8)?;
        check_range("corner_width", self.corner_width, 0.0..=1_000.0)?;
        check_range("corner_angle", self.corner_angle, 0.0..=180.0)?;
        check_range("front_setback", self.front_setback, 0.0..=500.0)?;
        check_range("side_setback", self.side_setback, 0.0..=500.0)?;
        check_range("rear_setback", self.rear_setback, 0.0..=500.0)
    }

    /// Whether the two cut the same land in the same way.
    pub(crate) fn cuts_like(&self, other: &Self) -> bool {
        let Self { front_setback, side_setback, rear_setback, min_floors, max_floors, .. } = *other;
        let Self { roadside_depth, trees, density, setback_scale, floor_height, .. } = *other;
        let built_alike = Self { front_setback, side_setback, rear_setback, min_floors, max_floors, ..self.clone() };
        let park = other.park.clone();
        *other == Self { roadside_depth, trees, density, setback_scale, floor_height, park, ..built_alike }
    }

    /// The style as it applies outside every loop.
    pub(crate) fn for_roadside(&self) -> Self {
        let method = if self.method == Method::Park { Method::Park } else { Method::Roadside };
        Self { method, lot_depth: self.lot_depth.max(self.roadside_depth), ..self.clone() }
    }

    pub(crate) fn floor_height_mm(&self) -> u32 {
        (self.floor_height * MM_PER_M).round() as u32
    }

    pub(crate) fn limits(&self) -> Limits {
        let (depth, slack) =
            if self.method == Method::Offset { (self.offset_depth, 0.1) } else { (self.lot_depth, 0.4) };
        let depth = depth * MM_PER_M;
        Limits {
            min_area: self.min_area * MM2_PER_M2,
            max_area: self.max_area * MM2_PER_M2,
            min_width: self.min_width * MM_PER_M,
            max_width: self.max_width * MM_PER_M,
            depth,
            reach: depth * (1.0 + slack),
            straightening: (depth / 40.0).min(1_000.0),
        }
    }

    pub(super) fn allows_interior_parcels(&self) -> bool {
        self.method == Method::Obb && self.street_access < 1.0
    }
}

pub(crate) fn check_park_rules_name(name: &str) -> Result<()> {
    let is_plain = |letter: char| letter.is_alphanumeric() || "._-".contains(letter);
    require!(
        (1..=64).contains(&name.len()) && name.chars().all(is_plain),
        "park rules need a name of 1 to 64 letters, digits, dots, hyphens and underscores"
    );
    Ok(())
}

fn check_range(name: &str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    require!(range.contains(&value), "{name} is {value}. Use a value from {} to {}", range.start(), range.end());
    Ok(())
}

/// A style's bounds in millimetres.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub min_area: f64,
    pub max_area: f64,
    pub min_width: f64,
    pub max_width: f64,
    pub depth: f64,
    /// Lots go this far rather than leave a thin strip of core behind them.
    pub reach: f64,
    /// Lot lines ignore bends in the street smaller than this.
    pub straightening: f64,
}

impl Limits {
    /// How far a line must pass a straightened outline to be sure of crossing the real one.
    pub fn overshoot(&self) -> f64 {
        1.5 * self.straightening + 100.0
    }

    /// The middle width, unless lots of this depth would then be too small or too large.
    pub fn width_for(&self, depth: f64) -> f64 {
        let margin = 0.12 * (self.max_area - self.min_area);
        let middle = (self.min_width + self.max_width) / 2.0;
        middle
            .clamp((self.min_area + margin) / depth, (self.max_area - margin) / depth)
            .clamp(self.min_width, self.max_width)
    }
}
