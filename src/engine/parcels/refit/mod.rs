//! Fits a block's existing parcels to its edited outline, in the way that a real cadastre survives the widening of a
//! street.
//!
//! The old lot lines stay in place, and are shortened or extended to meet the new outline ([`lines`]). Only land whose
//! parcel is no longer usable ([`survival`]) is subdivided again. Land that has lost its street is given
//! [`access`] again. The parcels that have changed are then tidied ([`tidying`]), so that faults do not accumulate over
//! many edits.

mod access;
mod lines;
mod survival;
mod tidying;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::lines::fitted_lines;
use self::tidying::tidy_changed_parcels;
use super::block_core::cores;
use super::layout::{Layout, Role, is_unbuildable};
use super::layout_builder::{FaceState, FaceUse, LayoutBuilder};
use super::reserves::{Cover, ReservedLand};
use super::shape_metrics::MIN_FRONTAGE_MM;
use super::slivers::is_scrap;
use super::style::Style;
use crate::geometry::overlay::intersection;
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Plot, Point, Polygon, PolygonIndex};

/// An outline that passes this close to a pinned parcel is bent to follow it. Rounding can move a kerb that far, and
/// trimming the parcel instead would let many small edits wear it away.
pub(crate) const PIN_SNAP_MM: i32 = 40;

/// A parcel of the previous layout, moved to the position that the edit gives it.
pub(crate) struct FormerParcel {
    pub polygon: Polygon,
    pub role: Role,
    pub cover: Option<Cover>,
    pub frontage: f64,
    /// The area before the parcel was moved.
    pub area: f64,
    pub is_pinned: bool,
    /// Whether its boundary is kept as it is, instead of being extended to the outline. A pin implies this.
    pub keeps_shape: bool,
    /// Whether a user split or merged it, which exempts it from the style's limits.
    pub is_handmade: bool,
    /// Whether a user made it a park, which is usable in any shape.
    pub is_park: bool,
    /// Whether it is a roadside or historic lot, which is kept when the town grows around it.
    pub is_established: bool,
    /// The style that it was subdivided with, if a user has just adjusted that style.
    pub restyled_from: Option<Arc<Style>>,
}

/// Returns a layout that keeps as many of the former parcels as possible, or `None` if their lines cannot be fitted to
/// the land.
pub(crate) fn refit_layout(
    land: &Plot,
    reserved_land: &ReservedLand,
    style: &Style,
    seed: u64,
    formers: &[FormerParcel],
) -> Option<Layout> {
    let fixed = polygons_of(formers, |former| former.keeps_shape);
    if is_unbuildable(land) && fixed.is_empty() {
        return None;
    }
    let free_reserves = reserved_land.excluding(&fixed);
    let (land, partition) = cut_along_formers(land, formers, &Vec::from_iter(free_reserves.lines()))?;

    let mut builder = LayoutBuilder {
        preserves_lots: formers.iter().any(|former| former.is_established) || !free_reserves.is_empty(),
        max_areas: formers.iter().map(|former| former.max_area(style)).collect(),
        ..free_reserves.layout_builder(partition)
    };
    let reopened_cores = assign_faces(&mut builder, formers, reserved_land, style);
    builder.merge_adjacent(FaceUse::Free);
    if !style.allows_interior_parcels() {
        builder.free_lots_for_access(style, &reopened_cores, &|state| is_generated_lot(state, formers));
    }
    free_restyled_lots(&mut builder, formers, style);
    builder.open_cores(&remaining_cores(&builder, style, &reopened_cores))?;
    let subdivision = builder.subdivide(&land, style, seed);
    tidy_changed_parcels(&mut builder, formers, style);
    Some(Layout { fell_back: subdivision.fell_back, ..builder.into_layout(subdivision.method) })
}

/// Cuts land along the fitted lines of former parcels, and along other lines. Also returns the land's outline, which
/// may have been bent around pinned parcels.
pub(super) fn cut_along_formers(
    land: &Plot,
    formers: &[FormerParcel],
    other_lines: &[Vec<Point>],
) -> Option<(Plot, Partition)> {
    let pinned = polygons_of(formers, |former| former.is_pinned);
    let snapped = (!pinned.is_empty()).then(|| land.snapped_to(&pinned, PIN_SNAP_MM));
    snapped.iter().chain([land]).find_map(|land| {
        let lines = fitted_lines(land, formers).into_iter().chain(other_lines.iter().cloned());
        Some((land.clone(), Partition::cut_along(land, lines.collect())?))
    })
}

fn polygons_of(formers: &[FormerParcel], is_wanted: fn(&&FormerParcel) -> bool) -> Vec<Polygon> {
    formers.iter().filter(is_wanted).map(|former| former.polygon.clone()).collect()
}

/// Gives each former parcel that survives its face. Returns a point in each open parcel that does not survive.
fn assign_faces(
    builder: &mut LayoutBuilder,
    formers: &[FormerParcel],
    reserved_land: &ReservedLand,
    style: &Style,
) -> Vec<Point> {
    let plots: FxHashMap<FaceId, Plot> =
        builder.partition.faces().map(|face| (face, builder.partition.plot(face))).collect();
    let (mut reopened_cores, mut cut_off) = (Vec::new(), Vec::new());
    for (index, face) in successor_faces(builder, &plots, formers) {
        let former = &formers[index];
        let usage = match builder.usage(face) {
            FaceUse::Free if former.is_pinned || (former.keeps_shape && former.survives_as(&plots[&face], style)) => {
                let cover = former.cover.filter(|&cover| reserved_land.largest_part(&former.polygon).0 == Some(cover));
                FaceUse::Pinned { is_open: former.role == Role::Open, cover, takes_scraps: !former.is_pinned }
            }
            FaceUse::Free if former.survives_as(&plots[&face], style) => {
                if former.role == Role::Open {
                    FaceUse::Open
                } else {
                    FaceUse::Finished
                }
            }
            other => other,
        };
        builder.set_state(face, FaceState { usage, former_index: (usage != FaceUse::Free).then_some(index) });
        if usage == FaceUse::Free && former.role == Role::Open {
            reopened_cores.push(plots[&face].polygon().interior_point());
        }
        if usage == FaceUse::Free && former.role == Role::Lot && plots[&face].frontage() < MIN_FRONTAGE_MM {
            cut_off.push((index, face));
        }
    }
    for (index, face) in cut_off.into_iter().filter(|&(_, face)| !is_scrap(&plots[&face], style)) {
        builder.borrow_frontage(face, &|state| is_generated_lot(state, formers));
        if formers[index].survives_as(&builder.partition.plot(face), style) {
            builder.set_state(face, FaceState { usage: FaceUse::Finished, former_index: Some(index) });
        }
    }
    reopened_cores
}

/// Whether a face continues a lot that no user has shaped or made a park.
fn is_generated_lot(state: FaceState, formers: &[FormerParcel]) -> bool {
    state.former_index.is_some_and(|index| !formers[index].is_handmade && !formers[index].is_park)
}

/// Frees the lots that break the limits of an adjusted style. Those that stand side by side on a street are subdivided
/// together. Lots that are back to back stay apart, so that their rear line is kept.
fn free_restyled_lots(builder: &mut LayoutBuilder, formers: &[FormerParcel], style: &Style) {
    let is_outside_limits = |&face: &FaceId| {
        let state = builder.states[face as usize];
        let breaks = |index: usize| formers[index].breaks_new_limits(|| builder.partition.plot(face), style);
        is_generated_lot(state, formers) && state.former_index.is_some_and(breaks)
    };
    let freed = Vec::from_iter(builder.faces_with(FaceUse::Finished).into_iter().filter(is_outside_limits));
    freed.iter().for_each(|&face| builder.set_state(face, FaceState::FREE));

    let partition = &mut builder.partition;
    let kerb_points = |partition: &Partition, face: FaceId| -> FxHashSet<Point> {
        partition.plot(face).street_edges().flat_map(|edge| [edge.a, edge.b]).collect()
    };
    for &face in &freed {
        while partition.has_face(face) {
            let kerb = kerb_points(partition, face);
            let mut neighbours = partition.neighbours(face).into_iter().map(|(other, _)| other);
            let is_next_door = |other: &FaceId| {
                freed.binary_search(other).is_ok() && !kerb.is_disjoint(&kerb_points(partition, *other))
            };
            let Some(other) = neighbours.find(is_next_door) else { break };
            partition.merge(face, &[other]);
        }
    }
}

/// Returns the parts of the reopened cores that their new frontage does not reach. Deriving those from the whole block
/// again would also move the rear lines of distant lots.
fn remaining_cores(builder: &LayoutBuilder, style: &Style, reopened: &[Point]) -> Vec<Polygon> {
    let free = builder.faces_with(FaceUse::Free).into_iter().filter(|_| !reopened.is_empty());
    let was_core = |plot: &Plot| reopened.iter().any(|&inside| plot.polygon().contains(inside));
    let within = |plot: Plot| {
        let rings = Vec::from_iter(cores(&plot, style).into_iter().flat_map(|core| core.rings));
        intersection(&rings, &plot.polygon().rings)
    };
    free.map(|face| builder.partition.plot(face)).filter(was_core).flat_map(within).collect()
}

/// Pairs the index of each former parcel with the largest face that lies inside it and has the same cover.
fn successor_faces(
    builder: &LayoutBuilder,
    plots: &FxHashMap<FaceId, Plot>,
    formers: &[FormerParcel],
) -> Vec<(usize, FaceId)> {
    let finder = PolygonIndex::new(formers.iter().map(|former| &former.polygon));
    let mut largest: Vec<Option<(f64, FaceId)>> = vec![None; formers.len()];
    let is_compatible = |former: &FormerParcel, face: FaceId| match builder.usage(face) {
        FaceUse::Reserved(cover) => former.cover == Some(cover),
        FaceUse::Open => (former.role, former.cover) == (Role::Open, None),
        _ => former.cover.is_none() || former.keeps_shape,
    };
    for (face, plot) in builder.partition.faces().map(|face| (face, &plots[&face])) {
        if let Some(index) = finder.containing(plot.polygon().interior_point())
            && is_compatible(&formers[index], face)
            && largest[index].is_none_or(|(area, _)| plot.area() > area)
        {
            largest[index] = Some((plot.area(), face));
        }
    }
    largest.into_iter().enumerate().filter_map(|(index, found)| Some((index, found?.1))).collect()
}
