//! Divides a building into the volumes that tiles, 3D models and the sky-view factor extrude.

use std::borrow::Cow;

use crate::buildings::{BuildingPart, Roof};
use crate::city::Building;
use crate::geometry::Polygon;
use crate::geometry::overlay::{difference, rings_of};

/// Parts that cover this fraction of a footprint are taken to describe the whole building.
const MIN_COVERED_FRACTION: f64 = 0.9;
/// A part that starts no higher than this above the bottom of its building stands on the same ground.
const MAX_GROUND_GAP_M: f64 = 0.5;
/// A narrower strip between a part and the building's wall is taken to be an inaccuracy of the data.
const MIN_WIDTH_MM: f64 = 500.0;

/// A footprint that is extruded between two heights, which are in metres above the building's base.
pub(crate) struct Volume<'c> {
    pub footprint: Cow<'c, Polygon>,
    pub min_height_m: f64,
    pub height_m: f64,
    pub roof: Roof,
}

impl<'c> Volume<'c> {
    /// Returns the whole building as one volume, ignoring its parts.
    pub fn of_outline(building: &Building<'c>) -> Self {
        Self {
            footprint: Cow::Borrowed(building.footprint()),
            min_height_m: building.min_height_m(),
            height_m: building.height_m(),
            roof: building.roof(),
        }
    }

    fn of_part(part: &'c BuildingPart) -> Self {
        Self {
            footprint: Cow::Borrowed(&part.footprint),
            min_height_m: part.min_height,
            height_m: part.height,
            roof: part.roof,
        }
    }
}

/// Returns what a building's parts leave of its outline, followed by the parts. There is at least one volume.
pub(crate) fn volumes<'c>(building: &Building<'c>) -> Vec<Volume<'c>> {
    let (parts, outline) = (building.parts(), Volume::of_outline(building));
    let Some(lowest_m) = parts.iter().map(|part| part.min_height).reduce(f64::min) else { return vec![outline] };
    let ground_m = outline.min_height_m + MAX_GROUND_GAP_M;
    let outside_parts_below = |max_start_m: f64| {
        let below = parts.iter().filter(|part| part.min_height <= max_start_m);
        difference(outline.footprint.rings(), &rings_of(below.map(|part| &part.footprint)))
    };
    let uncovered = outside_parts_below(f64::MAX);
    let is_covered =
        uncovered.iter().map(Polygon::area).sum::<f64>() <= (1.0 - MIN_COVERED_FRACTION) * outline.footprint.area();
    let (rest, height_m, roof) = match (is_covered, lowest_m <= ground_m) {
        (true, true) => (uncovered, outline.height_m, Roof::Flat),
        // Only the top of the building has parts, such as a dome, so the outline holds them up.
        (true, false) => (vec![building.footprint().clone()], lowest_m, Roof::Flat),
        (false, _) => (outside_parts_below(ground_m), outline.height_m, outline.roof),
    };
    let is_wide = |piece: &Polygon| 2.0 * piece.area() >= MIN_WIDTH_MM * piece.perimeter();
    let volume = |piece| Volume { footprint: Cow::Owned(piece), min_height_m: outline.min_height_m, height_m, roof };
    rest.into_iter().filter(is_wide).map(volume).chain(parts.iter().map(Volume::of_part)).collect()
}
