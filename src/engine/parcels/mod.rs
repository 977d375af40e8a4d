//! Subdivides the land of a block into parcels. The skeleton, OBB and offset methods follow Vanegas, Kelly, Weber,
//! Halatsch, Aliaga and Müller, "Procedural Generation of Parcels in Urban Modeling".
//!
//! [`layout`] subdivides new land, [`refit`] adapts existing parcels to an edited outline, and [`manual`] applies a
//! user's splits and merges. All three work through [`layout_builder`]. [`matching`] then decides which new parcels
//! keep old IDs. [`surveyed`] fits them around the parcels of a cadastre.
//!
//! Lengths are in millimetres, except in a [`Style`] and where a name gives another unit.

mod block_core;
mod existing;
mod large_parcels;
mod layout;
mod layout_builder;
pub(crate) mod manual;
pub(crate) mod matching;
mod obb;
mod preset;
mod refit;
mod remnants;
mod reserves;
mod shape_metrics;
mod slivers;
mod strips;
mod style;
pub(crate) mod surveyed;

pub(crate) use block_core::has_core;
pub(crate) use existing::{infer_layout, refit_existing};
pub use layout::Role;
pub(crate) use layout::{
    Layout, ParcelShape, check_parcel_count, estimated_parcels, subdivide, subdivide_with_reserves,
};
pub use preset::Preset;
pub(crate) use refit::{FormerParcel, PIN_SNAP_MM, refit_layout};
pub(crate) use reserves::ReservedLand;
pub use reserves::{Cover, Reserve};
pub(crate) use slivers::is_sliver;
pub(crate) use style::{DEFAULT_PARK_RULES, FORMAT_1_STYLE_FIELDS, check_park_rules_name};
pub use style::{Density, Method, Patio, Priority, Style, StyleChange};

#[cfg(test)]
mod tests;
