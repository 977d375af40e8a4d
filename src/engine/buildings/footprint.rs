//! Fits a rectangle that faces the street inside a lot's setbacks.

use super::site::{RETREATS_MM, Site};
use crate::geometry::{MM_PER_M, Plot, Polygon};
use crate::parcels::Style;
use crate::random::RandomStream;

/// The shortest wall of a building.
const MIN_SIDE_MM: f64 = 3_000.0;
/// A narrow building is also made shallow.
const MAX_DEPTH_PER_WIDTH: f64 = 2.5;

pub(super) fn fit(lot: &Plot, style: &Style, random: &mut RandomStream) -> Option<Polygon> {
    let wish = Wish {
        extra_front: random.between(0.0, 0.5) * style.front_setback * MM_PER_M,
        depth: random.between(0.4, 0.55) * lot.area().sqrt().clamp(18_000.0, 60_000.0),
        width_share: random.between(0.75, 1.0),
        place: random.between(0.0, 1.0),
        shares_walls: style.side_setback == 0.0,
    };
    let mut best: Option<Polygon> = None;
    for site in Site::views(lot, style) {
        for (retreat, shrink) in
            [1.0, 0.6, 0.0].into_iter().flat_map(|shrink| RETREATS_MM.map(|retreat| (retreat, shrink)))
        {
            let Some(footprint) = wish.place(&site, retreat, shrink) else { continue };
            if footprint.area() >= 0.45 * wish.depth * wish.depth {
                return Some(footprint);
            }
            if best.as_ref().is_none_or(|best| footprint.area() > best.area()) {
                best = Some(footprint);
            }
        }
    }
    best
}

struct Wish {
    extra_front: f64,
    depth: f64,
    width_share: f64,
    /// Where the building stands in the room that it leaves, from 0 to 1.
    place: f64,
    shares_walls: bool,
}

impl Wish {
    fn place(&self, site: &Site, retreat: f64, shrink: f64) -> Option<Polygon> {
        let near = site.building_line + self.extra_front * shrink + retreat;
        let far = near + (self.depth * shrink).max(MIN_SIDE_MM);
        let (left, right) = site.widest_room(near, far).filter(|(left, right)| right - left >= MIN_SIDE_MM)?;
        let detached = ((right - left) * self.width_share).clamp(MIN_SIDE_MM, 1.7 * self.depth);
        let width = if self.shares_walls { right - left } else { detached };
        let left = left + (right - left - width) * self.place;
        Some(site.rectangle((left, left + width), near, far.min(near + MAX_DEPTH_PER_WIDTH * width)))
    }
}
