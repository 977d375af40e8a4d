//! Fits a rectangular footprint, facing the street, inside a lot's setbacks.

use super::site::{BuildingSite, EXTRA_SETBACKS_MM};
use crate::geometry::{MM_PER_M, Plot, Polygon};
use crate::parcels::Style;
use crate::random::RandomStream;

/// The minimum length of a wall.
const MIN_SIDE_MM: f64 = 3_000.0;
/// Limits the depth of a narrow building.
const MAX_DEPTH_PER_WIDTH: f64 = 2.5;
/// A detached building is at most this many times as wide as its preferred depth.
const MAX_WIDTH_PER_DEPTH: f64 = 1.7;
/// The search stops at a footprint whose area is this fraction of the square of the preferred depth.
const GOOD_AREA_RATIO: f64 = 0.45;
/// The preferred depth and extra setback are scaled by each of these in turn, until a good footprint fits.
const SCALES: [f64; 3] = [1.0, 0.6, 0.0];

/// Returns the first footprint that is large enough, or else the largest one that fits, if any does.
pub(super) fn fit(lot: &Plot, style: &Style, random: &mut RandomStream) -> Option<Polygon> {
    let preferred = FootprintPreferences {
        extra_front_setback: random.between(0.0, 0.5) * style.front_setback * MM_PER_M,
        depth: random.between(0.4, 0.55) * lot.area().sqrt().clamp(18_000.0, 60_000.0),
        width_share: random.between(0.75, 1.0),
        position: random.between(0.0, 1.0),
        shares_walls: style.side_setback == 0.0,
    };
    let mut best: Option<Polygon> = None;
    for site in BuildingSite::for_each_front(lot, style) {
        for (extra_setback, scale) in
            SCALES.into_iter().flat_map(|scale| EXTRA_SETBACKS_MM.map(|extra_setback| (extra_setback, scale)))
        {
            let Some(footprint) = preferred.place(&site, extra_setback, scale) else { continue };
            if footprint.area() >= GOOD_AREA_RATIO * preferred.depth * preferred.depth {
                return Some(footprint);
            }
            if best.as_ref().is_none_or(|best| footprint.area() > best.area()) {
                best = Some(footprint);
            }
        }
    }
    best
}

/// The random choices for one footprint, which are followed as far as the lot allows.
struct FootprintPreferences {
    extra_front_setback: f64,
    depth: f64,
    /// The fraction of the available width that a detached building takes.
    width_share: f64,
    /// The building's position within the available width, from 0 (left) to 1 (right).
    position: f64,
    shares_walls: bool,
}

impl FootprintPreferences {
    fn place(&self, site: &BuildingSite, extra_setback: f64, scale: f64) -> Option<Polygon> {
        let near = site.building_line + self.extra_front_setback * scale + extra_setback;
        let far = near + (self.depth * scale).max(MIN_SIDE_MM);
        let (left, right) = site.widest_gap(near, far).filter(|(left, right)| right - left >= MIN_SIDE_MM)?;
        let detached = ((right - left) * self.width_share).clamp(MIN_SIDE_MM, MAX_WIDTH_PER_DEPTH * self.depth);
        let width = if self.shares_walls { right - left } else { detached };
        let left = left + (right - left - width) * self.position;
        Some(site.rectangle((left, left + width), near, far.min(near + MAX_DEPTH_PER_WIDTH * width)))
    }
}
