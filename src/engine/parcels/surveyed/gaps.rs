//! Finds the street land that lies between surveyed parcels and the roads.
//!
//! A cadastre rarely says which of its gaps are streets, so they are told from missing parcels by their shapes.

use crate::geometry::offset::{closed, opened};
use crate::geometry::overlay::{difference, intersection, positive_region, rings_of};
use crate::geometry::simplify::simplified;
use crate::geometry::{Locator, MM2_PER_M2, Point, Polygon, Segment};

/// A gap beside a surveyed parcel is street land up to this width, if it leads to a road.
pub(crate) const MAX_GAP_MM: f64 = 16_000.0;
/// A street that has surveyed parcels on both sides may be this wide.
pub(crate) const MAX_STREET_MM: f64 = 80_000.0;
/// Wide street land has this share of its boundary along roads. A missing parcel has less, since it touches a road only
/// at its front.
const MIN_SHARE_ALONG_ROADS: f64 = 0.3;
/// A larger piece of land between roads is a block that the cadastre lacks, and not a traffic island.
const MAX_ISLAND_MM2: f64 = 2_500.0 * MM2_PER_M2;
/// Land with a greater mean width has room for lots.
const MAX_VERGE_MM: f64 = 30_000.0;
/// Details of this size do not affect which wide gaps are streets.
const COARSE_MM: f64 = 500.0;
/// What lies beyond an edge is tested at this distance from it.
const PROBE_MM: f64 = 20.0;

/// The roads around some part of a cadastre.
pub(crate) struct StreetLand {
    surfaces: Vec<Vec<Point>>,
    on_road: Locator,
}

impl StreetLand {
    /// Takes rings whose union is the surface of the roads.
    pub fn beside(surfaces: &[Vec<Point>]) -> Self {
        let merged = positive_region(surfaces);
        Self { on_road: Locator::new(merged.iter().flat_map(Polygon::edges)), surfaces: rings_of(&merged) }
    }

    /// Returns the narrow gaps that touch both a parcel and a road. The parcels must not overlap.
    pub fn narrow_gaps(&self, parcels: &[Polygon]) -> Vec<Polygon> {
        let mut gaps = self.gaps_beside(parcels, MAX_GAP_MM, None);
        gaps.retain(|gap| length_along(gap, &self.on_road) > 0.0);
        gaps
    }

    /// Returns all the land between parcels that is narrow enough to be a street, and is not road.
    pub fn wide_gaps(&self, parcels: &[Polygon]) -> Vec<Polygon> {
        let coarse = Vec::from_iter(parcels.iter().flat_map(|land| simplified(land.clone(), COARSE_MM)));
        difference(&rings_of(&closed(&coarse, MAX_STREET_MM)), &[rings_of(parcels), self.surfaces.clone()].concat())
    }

    /// Returns the parts of the `wide` gaps, beyond the `narrow` ones, that are verges, junctions or traffic islands.
    pub fn street_like(&self, wide: &[Polygon], narrow: &[Polygon], parcels: &[Polygon]) -> Vec<Polygon> {
        let on_parcel = Locator::new(parcels.iter().flat_map(Polygon::edges));
        let mut gaps = opened(&difference(&rings_of(wide), &rings_of(narrow)), 2.0 * PROBE_MM);
        gaps.retain(|gap| {
            let is_whole_block = || gap.area() > MAX_ISLAND_MM2 && length_along(gap, &on_parcel) == 0.0;
            length_along(gap, &self.on_road) >= MIN_SHARE_ALONG_ROADS * gap.perimeter()
                && gap.ribbon_width() <= MAX_VERGE_MM
                && !is_whole_block()
        });
        gaps
    }

    /// Returns the part of some former road surface that is left between cadastral land and other such land or a road.
    /// `width_mm` is the width of the widest former road.
    pub fn given_back(&self, cadastral_land: &[Polygon], former: &[Vec<Point>], width_mm: f64) -> Vec<Polygon> {
        self.gaps_beside(cadastral_land, MAX_GAP_MM.max(1.2 * width_mm), Some(former))
    }

    fn gaps_beside(&self, land: &[Polygon], width_mm: f64, within: Option<&[Vec<Point>]>) -> Vec<Polygon> {
        let solid = positive_region(&[rings_of(land), self.surfaces.clone()].concat());
        let mut gaps = difference(&rings_of(&closed(&solid, width_mm)), &rings_of(&solid));
        if let Some(within) = within {
            gaps = intersection(&rings_of(&gaps), within);
        }
        let on_land = Locator::new(land.iter().flat_map(Polygon::edges));
        gaps.retain(|gap| length_along(gap, &on_land) > 0.0);
        gaps
    }
}

/// Returns the length of a gap's boundary that runs along some other land.
fn length_along(gap: &Polygon, other: &Locator) -> f64 {
    gap.edges().filter(|edge| other.surrounds(edge.beside(-PROBE_MM))).map(Segment::length).sum()
}
