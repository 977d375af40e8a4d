//! Finds the core of a block, which is the land that is too far from any street for lots to reach.

use super::style::{Method, Style};
use crate::geometry::offset::{Join, OffsetVertex, buffer, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::{drop_flat_vertices, simplified};
use crate::geometry::{Corner, MM2_PER_M2, Plot, Polygon};

/// A block of at least this area keeps an open core, even if its style allows parcels without street access.
pub(super) const ALWAYS_CORED_M2: f64 = 100_000.0;

/// Whether the land is so deep that the style leaves it a core.
pub(crate) fn has_core(land: &Plot, style: &Style) -> bool {
    !cores(land, style).is_empty()
}

/// Returns the cores of a block. They may extend past edges of the land that have no frontage.
///
/// The street edges are inset by the maximum reach of a lot, and the result is grown back to the usual lot depth. This
/// removes cores that would be thin strips.
pub(super) fn cores(land: &Plot, style: &Style) -> Vec<Polygon> {
    let limits = style.limits();
    let (reach, slack) = (limits.reach, limits.reach - limits.depth);
    let is_too_small = land.edges().all(|(_, is_street)| is_street) && land.area() < 4.0 * reach * reach;
    if is_too_small || (style.allows_interior_parcels() && land.area() < ALWAYS_CORED_M2 * MM2_PER_M2) {
        return Vec::new();
    }

    let inset = |ring: &Vec<Corner>| {
        let ring: Vec<OffsetVertex> =
            ring.iter().map(|c| (c.point, if c.fronts_street() { reach } else { 0.0 })).collect();
        raw_offset(&drop_flat_vertices(&ring, limits.straightening), Join::Mitre)
    };
    let deep = positive_region(&land.rings.iter().map(inset).collect::<Vec<_>>());

    // Even a small patio is kept, but a core is kept only if it is larger than a lot.
    let min_area = if style.method == Method::Offset { slack * slack } else { limits.max_area };
    let parts = deep.into_iter().filter(|part| part.area() > min_area);
    buffer(&parts.flat_map(|part| simplified(part, limits.straightening / 4.0)).collect::<Vec<_>>(), slack, Join::Mitre)
}
