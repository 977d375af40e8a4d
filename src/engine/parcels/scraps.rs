//! Gets rid of faces that cannot be parcels: the small, narrow, landlocked and triangular.

use super::draft::{Draft, Fate, Usage};
use super::measure::Measure;
use super::style::{Method, Style};
use crate::geometry::partition::FaceId;
use crate::geometry::{MM_PER_M, MM2_PER_M2};

/// A lot that fills less of its box counts as a triangle.
const TRIANGLE_FILL: f64 = 0.6;
/// A block that is one parcel is still a lot if it is this large and wide.
const HOUSE_ROOM: (f64, f64) = (80.0 * MM2_PER_M2, 5.0 * MM_PER_M);
/// Land behind roadside lots is this many times as large and as deep as a lot may be.
const BACK_LAND: f64 = 3.0;
/// A scrap considers this many of its neighbours, those with the longest boundaries.
const NEIGHBOURS_TRIED: usize = 3;

impl Draft {
    /// Gives each free scrap to a neighbour, or leaves it open. Returns the measures of the free faces, by face.
    pub fn absorb_scraps(&mut self, style: &Style) -> Vec<Option<Measure>> {
        let mut measures = vec![None; self.fates.len()];
        let limits = style.limits();
        // OBB gets only leftovers here, which are better kept a little small than merged.
        let least_area = if style.method == Method::Obb { 0.6 * limits.min_area } else { limits.min_area };
        let spares_lots = self.spares_lots || style.method == Method::Roadside;
        let mut pending = self.faces_with(Usage::Free);
        pending.reverse();
        while let Some(face) = pending.pop() {
            if !self.partition.has_face(face) || self.usage(face) != Usage::Free {
                continue;
            }
            let measure = Measure::of_faces(&self.partition, &[face]);
            measures[face as usize] = Some(measure);
            // What the rays leave behind the lots may just touch a street, as at a dead end.
            let is_back_land = style.method == Method::Roadside
                && measure.area > BACK_LAND * limits.max_area.max(limits.depth * measure.frontage);
            let is_landlocked = (!measure.has_access() || is_back_land) && !style.allows_interior_parcels();
            let is_scrap = is_landlocked || measure.area < least_area || measure.mean_width() < 0.5 * limits.min_width;
            let is_triangle = style.method != Method::Obb && measure.fill() < TRIANGLE_FILL;
            if !is_scrap && !is_triangle {
                continue;
            }

            let neighbours = self.partition.neighbours(face);
            let open = neighbours.iter().map(|neighbour| neighbour.0).find(|&other| self.usage(other) == Usage::Open);
            let lot = self.best_union(face, &neighbours, limits.max_area);
            let checkpoints = match lot {
                Some((lot, _))
                    if is_landlocked && self.spares_lots && open.is_some() && self.usage(lot) == Usage::Settled =>
                {
                    open
                }
                _ if is_landlocked
                    && (open.is_some() || spares_lots)
                    && lot.is_none_or(|(_, union)| union.fill() < 0.8 || union.area > limits.max_area) =>
                {
                    open
                }
                Some((lot, _)) if is_scrap => Some(lot),
                Some((lot, union))
                    if self.usage(lot) == Usage::Free
                        && union.fill() >= TRIANGLE_FILL
                        && union.area <= 1.5 * limits.max_area =>
                {
                    Some(lot)
                }
                _ => open.filter(|_| is_scrap),
            };
            let holds_house = measure.area >= HOUSE_ROOM.0.min(least_area)
                && measure.mean_width() >= HOUSE_ROOM.1.min(limits.min_width);
            match checkpoints {
                Some(checkpoints) => {
                    self.partition.merge(checkpoints, &[face]);
                    pending.push(checkpoints);
                }
                None if is_scrap && (is_landlocked || !holds_house) => self.set_fate(face, Fate::new(Usage::Open)),
                None => {}
            }
        }
        self.join_neighbours(Usage::Open);
        measures
    }

    /// The neighbouring lot that makes the best shape with a face, and that shape.
    fn best_union(&self, face: FaceId, neighbours: &[(FaceId, f64)], max_area: f64) -> Option<(FaceId, Measure)> {
        let lots =
            neighbours.iter().filter(|neighbour| matches!(self.usage(neighbour.0), Usage::Free | Usage::Settled));
        let longest = lots.clone().next()?.1;
        let unions = lots.take(NEIGHBOURS_TRIED).map(|&(lot, shared)| {
            let union = Measure::of_faces(&self.partition, &[face, lot]);
            let merit = union.fill() + 0.25 * shared / longest - 0.1 * (union.area / max_area).clamp(1.0, 3.0);
            (merit, lot, union)
        });
        unions.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, lot, union)| (lot, union))
    }
}
