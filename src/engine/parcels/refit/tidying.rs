//! Tidies the parcels that an edit has changed.

use rustc_hash::FxHashSet;

use super::{FormerParcel, is_generated_lot};
use crate::geometry::partition::FaceId;
use crate::geometry::{Bounds, Plot, Point, Polygon};
use crate::parcels::layout_builder::{FaceState, FaceUse, LayoutBuilder};
use crate::parcels::shape_metrics::ShapeMetrics;
use crate::parcels::style::Style;

/// A parcel is checked for limbs within this distance of its new vertices.
const LIMB_SEARCH_MM: i32 = 30_000;
/// A lot's lines are straightened only if it is new, or its area has changed by this fraction.
const MIN_AREA_CHANGE: f64 = 0.1;
/// Straightening a line must raise the sum of the two lots' fills by this much.
const MIN_FILL_GAIN: f64 = 0.03;
/// It must leave each lot this fraction of its area and of its mean width.
const MIN_REMAINING_SHARE: f64 = 0.7;

/// Removes slivers, thin limbs, jagged lines and needless vertices among the parcels that are new or have gained
/// vertices.
pub(super) fn tidy_changed_parcels(builder: &mut LayoutBuilder, formers: &[FormerParcel], style: &Style) {
    let is_flexible = |state: FaceState| matches!(state.usage, FaceUse::Finished | FaceUse::Open);
    let new_vertices = |builder: &LayoutBuilder, face: FaceId| {
        let state = Some(builder.states[face as usize]).filter(|&state| is_flexible(state))?;
        let former = state.former_index.map(|index| &formers[index].polygon);
        let known: FxHashSet<Point> = former.into_iter().flat_map(Polygon::points).collect();
        let vertices = builder.partition.edges_around(&[face]).into_iter().map(|(edge, _)| edge.a);
        Some(Bounds::around(vertices.filter(|vertex| !known.contains(vertex)))).filter(|area| *area != Bounds::EMPTY)
    };
    let changed: Vec<(FaceId, Bounds)> =
        builder.partition.faces().filter_map(|face| Some((face, new_vertices(builder, face)?))).collect();
    for &(face, area) in &changed {
        if builder.states[face as usize].former_index.is_none_or(|index| !formers[index].is_handmade) {
            let state = builder.states[face as usize];
            let is_leftover =
                state.usage == FaceUse::Open && state.former_index.is_none_or(|index| !formers[index].is_park);
            if !builder.dissolve_if_too_small(face, is_leftover, style) {
                builder.trim_limbs(face, area.grown(LIMB_SEARCH_MM), style);
            }
        }
    }
    changed.iter().for_each(|&(face, _)| straighten_lot_lines(builder, face, formers, style));
    let LayoutBuilder { partition, states, .. } = builder;
    for (face, _) in changed {
        partition.remove_flat_vertices(face, |neighbour| is_flexible(states[neighbour as usize]));
    }
}

/// Straightens the jagged lines that are left where a lot has taken in pieces of others.
fn straighten_lot_lines(builder: &mut LayoutBuilder, face: FaceId, formers: &[FormerParcel], style: &Style) {
    let LayoutBuilder { partition, states, .. } = builder;
    let may_change = |face: FaceId| {
        let state = states[face as usize];
        state.usage == FaceUse::Finished && (state.former_index.is_none() || is_generated_lot(state, formers))
    };
    let has_changed = |index: usize| (partition.plot(face).area() / formers[index].area - 1.0).abs() > MIN_AREA_CHANGE;
    if !partition.has_face(face) || !may_change(face) || !states[face as usize].former_index.is_none_or(has_changed) {
        return;
    }
    let max_area = style.limits().max_area;
    partition.straighten_boundaries(face, |neighbour, before: &[Plot; 2], after: &[Plot; 2]| {
        let [before, after] = [before, after].map(|pair| pair.each_ref().map(ShapeMetrics::of));
        let stays_usable = |(old, new): (&ShapeMetrics, &ShapeMetrics)| {
            (MIN_REMAINING_SHARE * old.area..=max_area.max(old.area)).contains(&new.area)
                && new.mean_width() >= MIN_REMAINING_SHARE * old.mean_width()
        };
        let fill = |pair: &[ShapeMetrics; 2]| pair[0].fill() + pair[1].fill();
        may_change(neighbour)
            && fill(&after) >= fill(&before) + MIN_FILL_GAIN
            && before.iter().zip(&after).all(stays_usable)
    });
}
