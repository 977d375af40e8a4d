//! Decides which unbuilt land is a vacant lot, and cuts irregular land into such lots.

use super::cells::Divider;
use crate::geometry::partition::{Chord, FaceId};
use crate::geometry::{MM2_PER_M2, OrientedBox, Plot};
use crate::parcels::shape_metrics::{MIN_FRONTAGE_MM, ShapeMetrics};

const MIN_LOT_FILL: f64 = 0.62;
const MIN_LOT_WIDTH_MM: f64 = 5_000.0;
const MIN_LOT_AREA_MM2: f64 = 60.0 * MM2_PER_M2;
/// Irregular land is halved at most this many times, because the pieces are only a guess.
const MAX_HALVINGS: u32 = 4;

/// Returns the fraction of its smallest oriented box that land fills.
pub(super) fn box_fill(land: &Plot) -> f64 {
    land.area() / OrientedBox::smallest(&land.polygon()).area().max(1.0)
}

/// Whether unbuilt land has the frontage, size and shape of a building plot.
pub(super) fn is_vacant_lot(land: &Plot) -> bool {
    if land.frontage() < MIN_FRONTAGE_MM || land.area() < MIN_LOT_AREA_MM2 {
        return false;
    }
    let obb = OrientedBox::smallest(&land.polygon());
    land.area() >= MIN_LOT_FILL * obb.area() && land.area() >= MIN_LOT_WIDTH_MM * obb.length
}

impl Divider<'_> {
    /// Cuts an unbuilt face into as few vacant lots as it can, and returns them. The rest of the face is unusable.
    pub fn vacant_lots(&mut self, face: FaceId) -> Vec<FaceId> {
        let (mut pending, mut lots) = (vec![(face, 0)], Vec::new());
        while let Some((face, halvings)) = pending.pop() {
            let land = self.partition.plot(face);
            if is_vacant_lot(&land) {
                lots.push(face);
            } else if halvings < MAX_HALVINGS
                && land.frontage() >= MIN_FRONTAGE_MM
                && land.area() > 2.0 * MIN_LOT_AREA_MM2
            {
                self.read(face);
                if let Some(chord) = self.most_regular_cut(&land) {
                    pending.extend(self.divide(face, &chord).map(|half| (half, halvings + 1)));
                }
            }
        }
        lots
    }

    /// Returns the cut, square to the land's box, that leaves the most land in vacant lots, or else in regular shapes.
    fn most_regular_cut(&self, land: &Plot) -> Option<Chord> {
        let obb = ShapeMetrics::of(land).obb;
        let across = [-0.25, 0.0, 0.25].map(|offset| (obb.centre + obb.axis * (offset * obb.length), obb.axis.left()));
        let along = [-0.25, 0.0, 0.25].map(|offset| (obb.centre + obb.axis.left() * (offset * obb.width), obb.axis));
        let chords = across.into_iter().chain(along).filter_map(|(pivot, direction)| self.rim.chord(pivot, direction));
        let value = |half: &Plot| {
            let has_access = half.frontage() >= MIN_FRONTAGE_MM;
            half.area() * (f64::from(is_vacant_lot(half)) + if has_access { box_fill(half) } else { 0.0 })
        };
        let values = chords.map(|chord| (self.halves(&chord).iter().map(value).sum::<f64>(), chord));
        values.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, chord)| chord)
    }
}
