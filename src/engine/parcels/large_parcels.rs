//! Merges some lots into large parcels. The areas in a real cadastre have a long tail of schools, shops and estates,
//! which subdivision between one minimum and one maximum cannot produce.

use super::layout_builder::LayoutBuilder;
use super::shape_metrics::ShapeMetrics;
use super::style::Style;
use crate::geometry::MM2_PER_M2;
use crate::geometry::partition::FaceId;
use crate::random::RandomStream;
use crate::sorting::StableSort;

/// Limits the work in a block that has very many lots.
const MAX_LARGE_PARCELS: f64 = 200.0;

/// A lot that has not been merged into a large parcel.
#[derive(Clone, Copy)]
struct Lot {
    face: FaceId,
    metrics: ShapeMetrics,
}

impl LayoutBuilder {
    /// Merges the style's `large_share` of the area of `lots`, which are the faces that have just been subdivided.
    pub fn assemble_large_parcels(&mut self, lots: &[FaceId], style: &Style, random: &mut RandomStream) {
        if style.large_share == 0.0 {
            return;
        }
        let lot = |&face: &FaceId| Lot { face, metrics: ShapeMetrics::of_faces(&self.partition, &[face]) };
        let mut lots: Vec<Lot> = lots.iter().map(lot).collect();
        let mut area_to_merge = style.large_share * lots.iter().map(|lot| lot.metrics.area).sum::<f64>();
        let count = (area_to_merge / (style.large_area * MM2_PER_M2)).round().min(MAX_LARGE_PARCELS) as u32;
        for parcels_to_make in (1..=count).rev() {
            let Some(first) = choose_first_lot(&lots, random) else { return };
            let nearest = nearest_lots(&mut lots, &first, area_to_merge / f64::from(parcels_to_make));
            let group = self.partition.connected(first.face, |face| nearest.binary_search(&face).is_ok());
            self.partition.merge(first.face, &group[1..]);
            let merged = lots.extract_if(.., |lot| lot.face == first.face || !self.partition.has_face(lot.face));
            area_to_merge -= merged.map(|lot| lot.metrics.area).sum::<f64>();
        }
    }
}

/// Chooses the lot that a large parcel grows from. Larger lots are more likely, because they occur on awkward land.
fn choose_first_lot(lots: &[Lot], random: &mut RandomStream) -> Option<Lot> {
    let weighted = lots.iter().map(|lot| (lot.metrics.area * random.between(0.3, 1.0), *lot));
    weighted.max_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, lot)| lot)
}

/// Sorts the lots by their distance from `first`, and returns the nearest ones that add up to about `area`, in order of
/// face ID.
fn nearest_lots(lots: &mut [Lot], first: &Lot, mut area: f64) -> Vec<FaceId> {
    let obb = first.metrics.obb;
    // The Chebyshev distance along the axes of the first lot gathers the lots into a rectangle.
    let distance = |lot: &Lot| {
        let offset = lot.metrics.obb.centre - obb.centre;
        offset.dot(obb.axis).abs().max(offset.cross(obb.axis).abs())
    };
    lots.stable_sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let fits = |lot: &&Lot| {
        area -= lot.metrics.area;
        area > -lot.metrics.area / 2.0
    };
    let mut nearest: Vec<FaceId> = lots.iter().take_while(fits).map(|lot| lot.face).collect();
    nearest.sort_unstable();
    nearest
}
