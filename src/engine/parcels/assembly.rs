//! Joins some lots into large parcels. Real cadastres have a long tail of schools, shops and
//! estates, which no cut within one pair of bounds can give.

use super::draft::Draft;
use super::measure::Measure;
use super::style::Style;
use crate::geometry::MM2_PER_M2;
use crate::geometry::partition::FaceId;
use crate::random::RandomStream;

/// Bounds the work in a block of very many lots.
const MAX_LARGE_PARCELS: f64 = 200.0;

impl Draft {
    /// `lots` are the faces that have just been cut.
    pub fn assemble_large_parcels(&mut self, lots: &[FaceId], style: &Style, random: &mut RandomStream) {
        if style.large_share == 0.0 {
            return;
        }
        let measure = |&face: &FaceId| (face, Measure::of_faces(&self.partition, &[face]));
        let mut left: Vec<(FaceId, Measure)> = lots.iter().map(measure).collect();
        let mut wanted = style.large_share * left.iter().map(|lot| lot.1.area).sum::<f64>();
        let count = (wanted / (style.large_area * MM2_PER_M2)).round().min(MAX_LARGE_PARCELS) as u32;
        for to_make in (1..=count).rev() {
            // Larger lots are likelier to be chosen, since they are where the land is awkward.
            let weighted = left.iter().map(|lot| (lot.1.area * random.between(0.3, 1.0), *lot));
            let Some((_, (first, Measure { frame, .. }))) = weighted.max_by(|a, b| a.0.total_cmp(&b.0)) else { return };
            // Distance by the longer side of a box gathers lots into a rectangle.
            let distance = |lot: &(FaceId, Measure)| {
                let offset = lot.1.frame.centre - frame.centre;
                offset.dot(frame.axis).abs().max(offset.cross(frame.axis).abs())
            };
            left.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            let mut room = wanted / f64::from(to_make);
            let fits = |lot: &&(FaceId, Measure)| {
                room -= lot.1.area;
                room > -lot.1.area / 2.0
            };
            let mut nearest: Vec<FaceId> = left.iter().take_while(fits).map(|lot| lot.0).collect();
            nearest.sort_unstable();
            let group = self.partition.connected(first, |face| nearest.binary_search(&face).is_ok());
            self.partition.merge(first, &group[1..]);
            wanted -= left
                .extract_if(.., |lot| lot.0 == first || !self.partition.has_face(lot.0))
                .map(|lot| lot.1.area)
                .sum::<f64>();
        }
    }
}
