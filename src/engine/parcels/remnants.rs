//! Removes remnants, which are faces that are too small, too narrow, landlocked or triangular to be good parcels.
//!
//! A remnant is merged into a neighbouring lot or into open land. If neither is possible, it may become open land
//! itself.

use super::layout_builder::{FaceState, FaceUse, LayoutBuilder};
use super::shape_metrics::ShapeMetrics;
use super::style::{LotLimits, Method, Style};
use crate::geometry::partition::FaceId;
use crate::geometry::{MM_PER_M, MM2_PER_M2};

/// A face that fills less than this fraction of its bounding box counts as a triangle.
const TRIANGLE_FILL: f64 = 0.6;
/// Merging a triangle may enlarge a lot to this multiple of the maximum area.
const MAX_TRIANGLE_UNION_AREA_RATIO: f64 = 1.5;
/// Merging a landlocked face spoils a lot if the union fills less than this fraction of its bounding box.
const GOOD_UNION_FILL: f64 = 0.8;
/// With the OBB method, the faces here are only leftovers, which are better kept slightly small than merged. They may
/// have this fraction of the minimum area.
const OBB_MIN_AREA_RATIO: f64 = 0.6;
/// A face is too narrow if its mean width is below this fraction of the minimum width.
const MIN_WIDTH_RATIO: f64 = 0.5;
/// An undersized face that cannot be merged, such as a whole small block, is still a lot if it has this area and width.
const HOUSE_AREA_MM2: f64 = 80.0 * MM2_PER_M2;
const HOUSE_WIDTH_MM: f64 = 5.0 * MM_PER_M;
/// With the roadside method, a face is back land if it is this many times as large and as deep as a lot may be.
const BACK_LAND_RATIO: f64 = 3.0;

/// How many neighbouring lots are considered for a merge, starting with the longest shared boundary.
const NEIGHBOURS_TRIED: usize = 3;
/// A merge is scored by the fill of the union, plus this weight for the relative length of the shared boundary.
const SHARED_BOUNDARY_WEIGHT: f64 = 0.25;
/// The score falls by this weight for each multiple of the maximum area that the union has, from 1 to 3.
const OVERSIZE_WEIGHT: f64 = 0.1;
/// The score falls by this much for an existing lot, so that an edit changes as few of those as it can.
const FORMER_LOT_PENALTY: f64 = 0.35;

/// What is wrong with a remnant.
struct Defects {
    is_landlocked: bool,
    /// It is landlocked, too small or too narrow. Otherwise it is only triangular, and can remain a lot.
    is_unusable: bool,
    has_room_for_house: bool,
}

impl Defects {
    /// Returns `None` if the face is an acceptable parcel.
    fn of(face: &ShapeMetrics, style: &Style, limits: &LotLimits) -> Option<Self> {
        let min_area = if style.method == Method::Obb { OBB_MIN_AREA_RATIO * limits.min_area } else { limits.min_area };
        // The land behind roadside lots counts as landlocked even if it touches a street, as it may at a dead end.
        let is_back_land = style.method == Method::Roadside
            && face.area > BACK_LAND_RATIO * limits.max_area.max(limits.depth * face.frontage);
        let is_landlocked = (!face.has_access() || is_back_land) && !style.allows_interior_parcels();
        let is_unusable =
            is_landlocked || face.area < min_area || face.mean_width() < MIN_WIDTH_RATIO * limits.min_width;
        let is_triangle = style.method != Method::Obb && face.fill() < TRIANGLE_FILL;
        let has_room_for_house =
            face.area >= HOUSE_AREA_MM2.min(min_area) && face.mean_width() >= HOUSE_WIDTH_MM.min(limits.min_width);
        (is_unusable || is_triangle).then_some(Self { is_landlocked, is_unusable, has_room_for_house })
    }
}

/// A lot that a remnant could be merged into, and the shape that would result.
struct LotMerge {
    lot: FaceId,
    union: ShapeMetrics,
    score: f64,
}

impl LayoutBuilder {
    /// Merges each free remnant into a neighbour, or leaves it open. Returns the metrics of those free faces that
    /// need not be measured again, indexed by face.
    pub fn merge_remnants(&mut self, style: &Style) -> Vec<Option<ShapeMetrics>> {
        let mut metrics_by_face = vec![None; self.states.len()];
        let limits = style.limits();
        let mut pending = self.faces_with(FaceUse::Free);
        pending.reverse();
        while let Some(face) = pending.pop() {
            if !self.partition.has_face(face) || self.usage(face) != FaceUse::Free {
                continue;
            }
            let metrics = ShapeMetrics::of_faces(&self.partition, &[face]);
            if let Some(known) = metrics_by_face.get_mut(face as usize) {
                *known = Some(metrics);
            }
            let Some(defects) = Defects::of(&metrics, style, &limits) else { continue };
            if let Some(target) = self.merge_target(face, &defects, style) {
                if self.usage(target) == FaceUse::Finished {
                    self.dissolve(face, style);
                    // A free neighbour may have taken a piece.
                    metrics_by_face.clear();
                } else {
                    self.partition.merge(target, &[face]);
                    pending.push(target);
                }
            } else if defects.is_unusable && (defects.is_landlocked || !defects.has_room_for_house) {
                self.set_state(face, FaceState::new(FaceUse::Open));
            }
        }
        self.merge_adjacent(FaceUse::Open);
        metrics_by_face
    }

    /// Chooses the lot or open face that a remnant is merged into, if any is suitable.
    fn merge_target(&self, face: FaceId, defects: &Defects, style: &Style) -> Option<FaceId> {
        let max_area = style.limits().max_area;
        let neighbours = self.partition.neighbours(face);
        let open = neighbours.iter().map(|&(other, _)| other).find(|&other| self.usage(other) == FaceUse::Open);
        let Some(LotMerge { lot, union, .. }) = self.best_lot_merge(face, &neighbours, max_area) else {
            return open.filter(|_| defects.is_unusable);
        };

        if defects.is_landlocked {
            let spares_finished_lot = open.is_some() && self.usage(lot) == FaceUse::Finished;
            let can_be_open = open.is_some() || self.preserves_lots || style.method == Method::Roadside;
            let spoils_lot = union.fill() < GOOD_UNION_FILL || union.area > max_area;
            return if spares_finished_lot || (can_be_open && spoils_lot) { open } else { Some(lot) };
        }
        let absorbs_triangle = self.usage(lot) == FaceUse::Free
            && union.fill() >= TRIANGLE_FILL
            && union.area <= MAX_TRIANGLE_UNION_AREA_RATIO * max_area;
        (defects.is_unusable || absorbs_triangle).then_some(lot)
    }

    /// Returns the lot among `neighbours` that forms the best shape with a face.
    pub fn best_lot(&self, face: FaceId, neighbours: &[(FaceId, f64)], style: &Style) -> Option<FaceId> {
        self.best_lot_merge(face, neighbours, style.limits().max_area).map(|merge| merge.lot)
    }

    /// Finds the neighbouring lot that forms the best shape with a face. `neighbours` has the length of each shared
    /// boundary, longest first.
    fn best_lot_merge(&self, face: FaceId, neighbours: &[(FaceId, f64)], max_area: f64) -> Option<LotMerge> {
        let lots =
            neighbours.iter().filter(|&&(other, _)| matches!(self.usage(other), FaceUse::Free | FaceUse::Finished));
        let &(_, longest) = lots.clone().next()?;
        let merges = lots.take(NEIGHBOURS_TRIED).map(|&(lot, shared)| {
            let union = ShapeMetrics::of_faces(&self.partition, &[face, lot]);
            let oversize = (union.area / max_area).clamp(1.0, 3.0);
            let score = union.fill() + SHARED_BOUNDARY_WEIGHT * shared / longest
                - OVERSIZE_WEIGHT * oversize
                - if self.states[lot as usize].former_index.is_some() { FORMER_LOT_PENALTY } else { 0.0 };
            LotMerge { lot, union, score }
        });
        merges.max_by(|a, b| a.score.total_cmp(&b.score))
    }
}
