//! From a block's land to its parcels, after Vanegas, Kelly, Weber, Halatsch, Aliaga and Müller,
//! "Procedural Generation of Parcels in Urban Modeling".

mod assembly;
mod carry;
mod core;
mod draft;
pub(crate) mod manual;
pub(crate) mod matching;
mod measure;
mod obb;
mod preset;
mod reserves;
mod scraps;
mod strips;
mod style;

pub(crate) use carry::{FormerParcel, carry_over};
pub use draft::Role;
pub(crate) use draft::{Layout, Piece, check_parcel_count, estimated_parcels, subdivide, subdivide_around};
pub use preset::Preset;
pub(crate) use reserves::ReservedLand;
pub use reserves::{Cover, Reserve};
pub(crate) use style::{DEFAULT_PARK_RULES, FORMAT_1_STYLE_FIELDS, check_park_rules_name};
pub use style::{Density, Method, Patio, Priority, Style, StyleChange};

#[cfg(test)]
mod tests;
