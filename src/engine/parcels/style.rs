//! Styles, which are the settings that control subdivision and buildings, with their validation and stored form.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::error::{Result, require};
use crate::fingerprint::{Hashable, hash_discriminant, hash_extensions};
use crate::geometry::{MM_PER_M, MM2_PER_M2};

/// Declares an enum for a style field. A value is stored as its position, so new variants must go last. A variant
/// after the braces describes a result, and is not a value that a style can have.
macro_rules! style_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)* }
     $($(#[$result_doc:meta])* $result:ident = $result_word:literal)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)*
            $($(#[$result_doc])* $result,)?
        }

        impl $name {
            /// Every value that a style can have.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Returns the value's name, as used in files and on the command line.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                    $(Self::$result => $result_word,)?
                }
            }
        }

        impl Numeric for $name {
            fn variant_names() -> Vec<&'static str> {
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
    /// The algorithm that subdivides a block into parcels.
    Method {
        /// Splits the block recursively across its oriented bounding box.
        Obb = "obb",
        /// Makes back-to-back rows of lots, which are separated along the block's straight skeleton.
        Skeleton = "skeleton",
        /// Makes one ring of lots around a patio.
        Offset = "offset",
        /// Makes lots between rays that are cast from each street in turn. Land that is not enclosed by roads always
        /// uses this method, unless it is a park.
        Roadside = "roadside",
        /// Does not subdivide the block, which becomes one park.
        Park = "park",
    }
    /// The block is existing land: its parcels are inferred from real buildings, and nothing is generated on them. A
    /// style cannot have this method.
    Existing = "existing"
}

style_enum! {
    /// What to do with the patio, which is the courtyard inside the ring of lots of an offset block.
    Patio {
        /// The patio is left open.
        Open = "open",
        /// The patio is subdivided with the OBB method.
        Obb = "obb",
        /// The patio is subdivided with the skeleton method.
        Skeleton = "skeleton",
        /// The patio gets a second ring of lots, around a smaller open patio.
        Offset = "offset",
        /// The patio becomes a park.
        Park = "park",
    }
}

style_enum! {
    /// Which of two streets the lots at their corner are assigned to.
    Priority {
        /// The wider street, or the longer one if they are equally wide.
        StreetWidth = "street_width",
        /// The longer street.
        StreetLength = "street_length",
    }
}

style_enum! {
    /// How closely buildings are spaced, unless a raster layer determines it.
    Density {
        /// Buildings use the style's own setbacks, unless a raster layer gives them a type.
        Unzoned = "unzoned",
        /// Buildings are detached.
        Sparse = "sparse",
        /// Adjacent buildings share walls.
        Dense = "dense",
    }
}

/// Converts a style field to and from the number that is stored for it.
trait Numeric: Sized {
    /// If the field is an enum, returns the names of its values in stored order.
    fn variant_names() -> Vec<&'static str> {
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
/// hashed only when they differ from their baseline, so that a style which does not use them keeps its bytes and
/// digest.
pub(crate) const FORMAT_1_STYLE_FIELDS: u8 = 24;

/// Declares `Style` and `StyleChange` from one list of fields and their baseline values.
///
/// Fields are stored by their position in the list, so new ones go last. A baseline is part of the file format and
/// never changes. A new field's baseline must give the behaviour from before the field existed.
macro_rules! style_fields {
    ($($(#[$doc:meta])* $field:ident: $type:ty = $baseline:expr,)*) => {
        /// The settings that control a block's parcels and buildings. Lengths are in metres, and areas in square
        /// metres.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct Style {
            $($(#[$doc])* pub $field: $type,)*
            /// The name of the park rules for a block or patio that is a park.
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

        /// New values for some of a style's fields. A field that is `None` keeps its value.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub struct StyleChange {
            $($(#[$doc])* pub $field: Option<$type>,)*
            /// The name of the park rules for a block or patio that is a park.
            pub park: Option<Arc<str>>,
        }

        impl StyleChange {
            /// Returns a copy of the style with these values applied, or an error if the result is not a valid style.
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
            /// Returns each field's name and, if it is an enum, the names of its values.
            pub(crate) fn field_names() -> Vec<(&'static str, Vec<&'static str>)> {
                vec![$((stringify!($field), <$type>::variant_names()),)*]
            }

            /// The fields that are set, each with its position in the list.
            pub(crate) fn numbered_fields(&self) -> Vec<(u8, f64)> {
                let values = [$(self.$field.map(Numeric::number),)*];
                (0..).zip(values).filter_map(|(position, value)| Some((position, value?))).collect()
            }

            /// The inverse of `numbered_fields`. Returns `None` if a position or an enum value is unknown, or the
            /// positions are out of order.
            pub(crate) fn from_numbered_fields(fields: &[(u8, f64)]) -> Option<Self> {
                let (mut fields, mut positions) = (fields.iter().peekable(), 0..);
                let mut next = || {
                    let position = positions.next();
                    fields.next_if(|&&(stored, _)| Some(stored) == position).map(|&(_, value)| value)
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
    /// The algorithm that subdivides blocks.
    method: Method = Method::Skeleton,
    /// The minimum parcel area. No split produces a smaller parcel.
    min_area: f64 = 200.0,
    /// The maximum parcel area. A larger parcel is split if the other limits allow it.
    max_area: f64 = 800.0,
    /// The minimum parcel width. No split produces a narrower parcel.
    min_width: f64 = 9.0,
    /// The maximum parcel width along the street. A wider parcel is split if the other limits allow it.
    max_width: f64 = 26.0,
    /// How uneven the splits are, from 0 (at the centre) to 1 (almost anywhere).
    irregularity: f64 = 0.2,
    /// For OBB, the probability, from 0 to 1, that a split line is rotated to avoid leaving a parcel landlocked.
    street_access: f64 = 1.0,
    /// How far lots extend into a block that is too deep for them to fill.
    lot_depth: f64 = 35.0,
    /// The minimum distance from a building to a street.
    front_setback: f64 = 3.0,
    /// The minimum distance from a building to the sides of its lot.
    side_setback: f64 = 1.5,
    /// The minimum distance from a building to the rear of its lot.
    rear_setback: f64 = 4.0,
    /// The minimum number of floors in a building.
    min_floors: u32 = 1,
    /// The maximum number of floors in a building.
    max_floors: u32 = 3,
    /// The depth of the lots in an offset block.
    offset_depth: f64 = 22.0,
    /// What to do with the patio of an offset block.
    patio: Patio = Patio::Open,
    /// Which street the lots at a corner are assigned to.
    corner_priority: Priority = Priority::StreetWidth,
    /// The width of corner lots along both their streets. 0 disables corner lots.
    corner_width: f64 = 0.0,
    /// The maximum angle between two streets, in degrees, that gets a corner lot.
    corner_angle: f64 = 120.0,
    /// The fraction of the lots' land, from 0 to 1, that is merged into large parcels.
    large_share: f64 = 0.0,
    /// The typical area of those large parcels. The area and width limits do not apply to them.
    large_area: f64 = 3_000.0,
    /// The depth of roadside blocks, which lie beside roads that enclose no land. 0 disables them.
    roadside_depth: f64 = 30.0,
    /// The number of trees per hectare of garden.
    trees: f64 = 0.0,
    /// If sparse or dense, each building gets one of six types (low, mid or high rise, and sparse or dense), which have
    /// their own setbacks.
    density: Density = Density::Unzoned,
    /// A factor for the setbacks of the six building types. See `density`.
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
        for (name, min, max, range) in bounds {
            check_range(&format!("min_{name}"), min, range.clone())?;
            check_range(&format!("max_{name}"), max, range)?;
            require!(min <= max, "min_{name} is {min}, which is more than max_{name}, {max}. Swap or change them");
        }
        require!(
            self.method != Method::Existing,
            "a style cannot have the method existing. Use the keepExisting operation to stop generating on some land"
        );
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

    /// Whether two styles subdivide the same land in the same way, even if their buildings, trees or park rules differ.
    pub(crate) fn subdivides_like(&self, other: &Self) -> bool {
        let ignoring_the_rest = Self {
            front_setback: other.front_setback,
            side_setback: other.side_setback,
            rear_setback: other.rear_setback,
            min_floors: other.min_floors,
            max_floors: other.max_floors,
            roadside_depth: other.roadside_depth,
            trees: other.trees,
            density: other.density,
            setback_scale: other.setback_scale,
            floor_height: other.floor_height,
            park: other.park.clone(),
            ..self.clone()
        };
        *other == ignoring_the_rest
    }

    /// Whether two styles differ so little that the lots of one can stay under the other, if they are within its
    /// limits.
    pub(crate) fn is_close_to(&self, other: &Self) -> bool {
        const MAX_RATIO: f64 = 1.5;
        const MAX_IRREGULARITY_CHANGE: f64 = 0.101;
        let Self { min_area, max_area, min_width, max_width, lot_depth, irregularity, .. } = *other;
        let sizes = |style: &Self| [style.min_area, style.max_area, style.min_width, style.max_width, style.lot_depth];
        sizes(self).into_iter().zip(sizes(other)).all(|(a, b)| a.max(b) <= MAX_RATIO * a.min(b))
            && (self.irregularity - irregularity).abs() <= MAX_IRREGULARITY_CHANGE
            && Self { min_area, max_area, min_width, max_width, lot_depth, irregularity, ..self.clone() }
                .subdivides_like(other)
    }

    /// Returns the style that applies to roadside blocks.
    pub(crate) fn for_roadside(&self) -> Self {
        let method = if self.method == Method::Park { Method::Park } else { Method::Roadside };
        Self { method, lot_depth: self.lot_depth.max(self.roadside_depth), ..self.clone() }
    }

    /// Returns the style with which a block is laid out, given its position.
    pub(crate) fn for_block(&self, is_existing: bool, is_roadside: bool) -> Self {
        match (is_existing, is_roadside) {
            (true, _) => Self { method: Method::Existing, ..self.clone() },
            (false, true) => self.for_roadside(),
            (false, false) => self.clone(),
        }
    }

    pub(crate) fn floor_height_mm(&self) -> u32 {
        (self.floor_height * MM_PER_M).round() as u32
    }

    /// Converts the subdivision settings to millimetres.
    pub(crate) fn limits(&self) -> LotLimits {
        let (depth, slack) =
            if self.method == Method::Offset { (self.offset_depth, 0.1) } else { (self.lot_depth, 0.4) };
        let depth = depth * MM_PER_M;
        LotLimits {
            min_area: self.min_area * MM2_PER_M2,
            max_area: self.max_area * MM2_PER_M2,
            min_width: self.min_width * MM_PER_M,
            max_width: self.max_width * MM_PER_M,
            depth,
            reach: depth * (1.0 + slack),
            straightening: (depth / 40.0).min(1_000.0),
        }
    }

    /// Whether subdivision may create landlocked parcels.
    pub(super) fn allows_interior_parcels(&self) -> bool {
        self.method == Method::Obb && self.street_access < 1.0
    }
}

pub(crate) fn check_park_rules_name(name: &str) -> Result<()> {
    let is_allowed = |character: char| character.is_alphanumeric() || "._-".contains(character);
    require!(
        (1..=64).contains(&name.len()) && name.chars().all(is_allowed),
        "the name of a park rule file must have 1 to 64 letters, digits, dots, hyphens and underscores"
    );
    Ok(())
}

fn check_range(name: &str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    require!(range.contains(&value), "{name} is {value}. Use a value from {} to {}", range.start(), range.end());
    Ok(())
}

/// A style's limits on the size of lots, in millimetres and square millimetres.
#[derive(Clone, Copy)]
pub(crate) struct LotLimits {
    pub min_area: f64,
    pub max_area: f64,
    pub min_width: f64,
    pub max_width: f64,
    /// The depth of the lots in front of a core or a patio.
    pub depth: f64,
    /// The maximum depth of a lot. Lots extend this far to avoid leaving a thin strip of core behind them.
    pub reach: f64,
    /// The tolerance for simplifying the outline. Lot lines ignore smaller bends in the street.
    pub straightening: f64,
}

impl LotLimits {
    /// How far a line must extend past the simplified outline to be sure of crossing the real one.
    pub fn overshoot(&self) -> f64 {
        1.5 * self.straightening + 100.0
    }

    /// Returns the target width for lots of a given depth. It is the midpoint of the width range, adjusted if the lots
    /// would otherwise be too small or too large.
    pub fn width_for(&self, depth: f64) -> f64 {
        let margin = 0.12 * (self.max_area - self.min_area);
        let midpoint = (self.min_width + self.max_width) / 2.0;
        midpoint
            .clamp((self.min_area + margin) / depth, (self.max_area - margin) / depth)
            .clamp(self.min_width, self.max_width)
    }
}
