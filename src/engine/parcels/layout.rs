//! The entry points for subdividing new land, and the [`Layout`] of parcels that they return.

use std::f64::consts::PI;

use super::block_core::ALWAYS_CORED_M2;
use super::layout_builder::{FaceState, FaceUse, LayoutBuilder};
use super::reserves::{Cover, ReservedLand};
use super::shape_metrics::MIN_FRONTAGE_MM;
use super::slivers::ribbon_width;
use super::style::{Method, Patio, Style, StyleChange};
use crate::error::Error;
use crate::fingerprint::hash_discriminant;
use crate::geometry::partition::Partition;
use crate::geometry::{MM_PER_M, MM2_PER_M2, Plot, Polygon};
use crate::roads::Profile;

/// This many parcels take about 4 GB of memory, and are several times as many as a large metropolis has.
const MAX_PARCELS_PER_EDIT: f64 = 5e6;
/// Long land with a smaller mean width is a road median or a verge.
const MEDIAN_WIDTH_M: f64 = 6.0;
/// Round land smaller than this is the island of a roundabout.
const ISLAND_AREA_M2: f64 = 3_000.0;
/// The minimum isoperimetric quotient of an island: its area divided by that of a circle with the same perimeter. A
/// regular hexagon has 0.91, and a square 0.79.
const ISLAND_ROUNDNESS: f64 = 0.92;

/// What a parcel is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Role {
    /// A building plot with at least 3 m of street frontage.
    Lot,
    /// A landlocked parcel, which has no street frontage of its own.
    Interior,
    /// Land that is not built on, such as a road median, the island of a roundabout or the core of a deep block.
    Open,
    /// A parcel that is laid out by park rules.
    Park,
}

impl Role {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lot => "lot",
            Self::Interior => "interior",
            Self::Open => "open",
            Self::Park => "park",
        }
    }
}

hash_discriminant!(Role);

/// A parcel before it has an ID.
pub(crate) struct ParcelShape {
    pub plot: Plot,
    pub role: Role,
    pub cover: Option<Cover>,
    /// The index of the former parcel that this one continues, if there is one.
    pub former_index: Option<usize>,
}

impl ParcelShape {
    /// Whether the piece is a park under this style, because it is in a park reserve, a park block or a park patio.
    pub fn is_park_in(&self, style: &Style) -> bool {
        let is_patio = || self.plot.frontage() == 0.0 && self.plot.area() <= ALWAYS_CORED_M2 * MM2_PER_M2;
        self.cover == Some(Cover::Park)
            || (self.role, self.cover) == (Role::Open, None)
                && (style.method == Method::Park
                    || (style.method, style.patio) == (Method::Offset, Patio::Park) && is_patio())
    }
}

/// The result of subdividing one block.
pub(crate) struct Layout {
    /// The block's outline, including the vertices that the pieces add along its edges.
    pub outline: Plot,
    pub pieces: Vec<ParcelShape>,
    /// The method that was used, which may differ from the style's after a fallback.
    pub method: Method,
    /// Whether the style's method failed, so that the land was subdivided in a simpler way or left whole.
    pub fell_back: bool,
}

impl Layout {
    /// Returns a layout in which all the land is one open parcel.
    pub fn undivided(land: &Plot, method: Method, fell_back: bool) -> Self {
        let pieces = vec![ParcelShape { plot: land.clone(), role: Role::Open, cover: None, former_index: None }];
        Self { outline: land.clone(), pieces, method, fell_back }
    }
}

/// Subdivides land without regard to any parcels that it had before.
pub(crate) fn subdivide(land: &Plot, style: &Style, seed: u64) -> Layout {
    if style.method == Method::Park || is_unbuildable(land) {
        return Layout::undivided(land, style.method, false);
    }
    LayoutBuilder::new(Partition::whole(land), FaceState::FREE).finish(land, style, seed)
}

impl Style {
    /// Subdivides a polygon into parcels with this style, as if it had streets on all sides. The same seed gives the
    /// same parcels.
    pub fn subdivide(&self, block: &Polygon, seed: u64) -> crate::error::Result<Vec<Polygon>> {
        let (style, land) =
            (StyleChange::default().applied_to(self)?, Plot::uniform(block, Profile::default().width_mm).normalised());
        check_parcel_count(estimated_parcels(&land, &style))?;
        Ok(subdivide(&land, &style, seed).pieces.iter().map(|piece| piece.plot.polygon()).collect())
    }
}

/// Like `subdivide`, but keeps lots off the reserved land. Returns `None` if the land cannot be split along the
/// outlines of the reserves.
pub(crate) fn subdivide_with_reserves(
    land: &Plot,
    reserved_land: &ReservedLand,
    style: &Style,
    seed: u64,
) -> Option<Layout> {
    if reserved_land.is_empty() {
        return Some(subdivide(land, style, seed));
    }
    let mut builder = reserved_land.layout_builder(Partition::cut_along(land, reserved_land.lines().collect())?);
    builder.merge_adjacent(FaceUse::Free);
    if is_unbuildable(land) {
        builder.open_free_faces();
    }
    Some(LayoutBuilder { preserves_lots: true, ..builder }.finish(land, style, seed))
}

/// Estimates how many parcels `subdivide` would create.
pub(crate) fn estimated_parcels(land: &Plot, style: &Style) -> f64 {
    if style.method == Method::Park {
        return 1.0;
    }
    let limits = style.limits();
    let reach = if style.allows_interior_parcels() { 2.0 * limits.depth + 1e5 } else { 2.0 * limits.depth };
    land.area().min(land.frontage() * reach) / limits.min_area.max(limits.max_area.min(limits.max_width.powi(2)) / 2.0)
}

/// Rejects an edit whose estimated number of parcels exceeds the limit.
pub(crate) fn check_parcel_count(estimate: f64) -> crate::error::Result<()> {
    if estimate <= MAX_PARCELS_PER_EDIT {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "this would create about {estimate:.0} parcels, but the limit is {MAX_PARCELS_PER_EDIT}. Use larger lots"
    )))
}

/// Whether the land is a road median, the island of a roundabout, or without street access.
pub(super) fn is_unbuildable(land: &Plot) -> bool {
    let (area, perimeter) = (land.area(), land.perimeter());
    let is_median = ribbon_width(land) < MEDIAN_WIDTH_M * MM_PER_M && area < perimeter * perimeter / 25.0;
    let is_island = area < ISLAND_AREA_M2 * MM2_PER_M2 && 4.0 * PI * area > ISLAND_ROUNDNESS * perimeter * perimeter;
    is_median || is_island || land.frontage() < MIN_FRONTAGE_MM
}
