//! The land that lies too far from any street for lots.

use super::style::Style;
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::drop_flat_vertices;
use crate::geometry::{Corner, MM2_PER_M2, Plot, Polygon};

/// A block this large keeps an open core even if its style allows parcels without a street.
const ALWAYS_CORED_M2: f64 = 100_000.0;
/// Lots reach this share of their depth further, rather than leave a thin strip behind them.
const SLACK_SHARE: f64 = 0.4;
/// Rear lot lines ignore bends in the street smaller than this share of their depth.
const STRAIGHTEN_SHARE: f64 = 0.06;

/// The cores may reach past the edges of the land that have no frontage.
pub(super) fn cores(land: &Plot, style: &Style) -> Vec<Polygon> {
    let limits = style.limits();
    let slack = SLACK_SHARE * limits.depth;
    let reach = limits.depth + slack;
    let is_too_small = land.edges().all(|(_, is_street)| is_street) && land.area() < 4.0 * reach * reach;
    if is_too_small || (style.allows_interior_parcels() && land.area() < ALWAYS_CORED_M2 * MM2_PER_M2) {
        return Vec::new();
    }

    let inset = |ring: &Vec<Corner>| {
        let ring: Vec<OffsetVertex> =
            ring.iter().map(|c| (c.point, if c.fronts_street() { reach } else { 0.0 })).collect();
        raw_offset(&drop_flat_vertices(&ring, STRAIGHTEN_SHARE * limits.depth), Join::Mitre)
    };
    let deep = positive_region(&land.rings.iter().map(inset).collect::<Vec<_>>());

    let mut grown = Vec::new();
    for ring in deep.iter().filter(|part| part.area() > limits.max_area).flat_map(|part| &part.rings) {
        // Backwards, so that the offset goes outwards, and then forwards again.
        let backwards: Vec<OffsetVertex> = ring.iter().rev().map(|&point| (point, slack)).collect();
        let mut curve = raw_offset(&drop_flat_vertices(&backwards, slack / 20.0), Join::Mitre);
        curve.reverse();
        grown.push(curve);
    }
    positive_region(&grown)
}
