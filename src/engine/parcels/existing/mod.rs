//! The parcels of existing land, which are inferred from real buildings instead of being generated from a style.
//!
//! [`inference`] draws them once. After that, [`refit`] only fits them to the block's outline as its roads are edited.

mod inference;
mod refit;

pub(crate) use inference::infer_layout;
pub(crate) use refit::refit_existing;
