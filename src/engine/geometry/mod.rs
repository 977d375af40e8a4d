//! Planar geometry on a grid of integer millimetres.
//!
//! Predicates are exact. Floating point is used only to construct positions, and is limited to the `libm` crate and the
//! operations whose results IEEE 754 specifies, so every machine gets the same result.
//!
//! Lengths are in millimetres and areas in square millimetres, unless a name says otherwise.

mod affine;
mod bounds;
mod chain_tree;
mod geo_conversions;
mod grid_index;
mod locator;
pub(crate) mod noding;
pub(crate) mod offset;
mod oriented_box;
mod outline_diff;
pub(crate) mod overlay;
pub(crate) mod partition;
mod plot;
mod point;
mod polygon;
mod raster;
mod segment;
pub(crate) mod simplify;
pub(crate) mod skeleton;
mod snapping;

pub(crate) use affine::Affine;
pub use bounds::Bounds;
pub(crate) use bounds::BoundsTree;
pub(crate) use chain_tree::ChainTree;
pub(crate) use grid_index::GridIndex;
pub(crate) use locator::{Locator, PolygonIndex};
pub(crate) use oriented_box::{OrientedBox, convex_hull};
pub(crate) use outline_diff::OutlineDiff;
pub(crate) use plot::{Corner, Plot};
pub use point::Point;
pub(crate) use point::{MAX_COORDINATE_MM, MM_PER_M, MM2_PER_M2, Vector, orientation};
pub use polygon::Polygon;
pub(crate) use polygon::{doubled_area, ring_edges, ring_pairs, total_area};
pub(crate) use raster::Raster;
pub(crate) use segment::{Fraction, Segment, line_length, line_segments, lines_coincide};
pub use skeleton::Skeleton;

#[cfg(test)]
mod tests;
