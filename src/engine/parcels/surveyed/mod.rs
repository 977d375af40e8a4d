//! The geometry of surveyed parcels, which keep their shapes while the rest of a block is laid out around them.
//!
//! [`cleaning`] turns the polygons of a file into parcels that do not overlap, and [`reach`] can stretch those to the
//! street. [`gaps`] finds the right of way between them and the roads. [`assembly`] then partitions a block into
//! surveyed parcels, right of way and other parcels, and [`frontage`] gives them frontage across the right of way.

mod assembly;
mod cleaning;
mod frontage;
mod gaps;
mod reach;

pub(crate) use assembly::{Piece, assemble, free_land};
pub(crate) use cleaning::{Cleaned, clean, keepable_parts};
pub(crate) use frontage::{RIGHT_OF_WAY_WIDTH_MM, RightOfWayFrontage};
pub(crate) use gaps::{MAX_GAP_MM, MAX_STREET_MM, StreetLand};
pub(crate) use reach::stretched;
