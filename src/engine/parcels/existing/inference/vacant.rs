//! Decides which unbuilt land is a vacant lot, and cuts irregular land into such lots.

use super::cells::Divider;
use crate::geometry::partition::{Chord, FaceId};
use crate::geometry::{MM2_PER_M2, OrientedBox, Plot, Segment};
use crate::parcels::shape_metrics::{MIN_FRONTAGE_MM, ShapeMetrics};

const MIN_LOT_FILL: f64 = 0.62;
const MIN_LOT_WIDTH_MM: f64 = 5_000.0;
const MIN_LOT_AREA_MM2: f64 = 60.0 * MM2_PER_M2;
/// A larger vacant lot is halved, if that gives two of them.
const MAX_LOT_AREA_MM2: f64 = 2_500.0 * MM2_PER_M2;
/// Land is halved at most this many times, because the pieces are only a guess.
const MAX_HALVINGS: u32 = 5;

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
    /// Cuts an unbuilt face into a few vacant lots, and returns them. The rest of the face is unusable.
    pub fn vacant_lots(&mut self, face: FaceId) -> Vec<FaceId> {
        let (mut pending, mut lots) = (vec![(face, 0)], Vec::new());
        while let Some((face, halvings)) = pending.pop() {
            let land = self.partition.plot(face);
            let is_lot = is_vacant_lot(&land);
            let min_area = if is_lot { MAX_LOT_AREA_MM2 } else { 2.0 * MIN_LOT_AREA_MM2 };
            self.read(face);
            let cut = (halvings < MAX_HALVINGS && land.area() > min_area).then(|| self.most_regular_cut(&land));
            match cut.flatten().filter(|chord| !is_lot || self.halves(chord).iter().all(is_vacant_lot)) {
                Some(chord) => pending.extend(self.divide(face, &chord).map(|half| (half, halvings + 1))),
                None if is_lot => lots.push(face),
                None => {}
            }
        }
        lots
    }

    /// Returns the cut, square to a street, that leaves the most land in compact vacant lots.
    fn most_regular_cut(&self, land: &Plot) -> Option<Chord> {
        let obb = ShapeMetrics::of(land).obb;
        let chords_through = |offset: f64| {
            let pivot = obb.centre + obb.axis * (offset * obb.length);
            let distance = |street: &Segment| street.distance_to(pivot.point());
            let street = land.street_edges().min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let directions =
                street.into_iter().flat_map(|street| [street.vector().unit().left(), street.vector().unit()]);
            directions.filter_map(move |direction| self.rim.chord(pivot, direction))
        };
        let value = |half: &Plot| {
            let compactness = 4.0 * half.area().sqrt() / half.perimeter();
            let has_access = half.frontage() >= MIN_FRONTAGE_MM;
            half.area() * (f64::from(is_vacant_lot(half)) + if has_access { box_fill(half) + compactness } else { 0.0 })
        };
        let chords = [-0.25, 0.0, 0.25].into_iter().flat_map(chords_through);
        let values = chords.map(|chord| (self.halves(&chord).iter().map(value).sum::<f64>(), chord));
        values.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, chord)| chord)
    }
}
