//! Fits the parcels of existing land to an edited outline.
//!
//! A style's limits do not apply to them, so every parcel stays unless only a scrap of it is left.

use crate::geometry::partition::{CLEARANCE_MM, FaceId};
use crate::geometry::{MM2_PER_M2, Plot, Polygon, PolygonIndex};
use crate::parcels::layout_builder::{FaceState, FaceUse, LayoutBuilder, closed_lines};
use crate::parcels::refit::cut_along_formers;
use crate::parcels::slivers::{is_sliver, ribbon_width};
use crate::parcels::{Cover, FormerParcel, Layout, Method, ParcelShape, Role, Style};

/// Land that an edit adds or cuts off joins its neighbours if it has less than this area or mean width.
const MIN_AREA_MM2: f64 = 20.0 * MM2_PER_M2;
const MIN_WIDTH_MM: f64 = 2_000.0;

/// Returns a layout that keeps the former parcels, or `None` if their lines cannot be fitted to the land. `infer` lays
/// out each piece of land that no former parcel had.
pub(crate) fn refit_existing(
    land: &Plot,
    formers: &[FormerParcel],
    infer: &dyn Fn(&Plot) -> Option<Layout>,
) -> Option<Layout> {
    let (_, partition) = cut_along_formers(land, formers, &[])?;
    let mut builder = LayoutBuilder::new(partition, FaceState::FREE);
    let scraps = assign_faces(&mut builder, formers);
    scraps.into_iter().for_each(|face| share_out(&mut builder, face));
    builder.merge_adjacent(FaceUse::Free);
    lay_out_new_land(&mut builder, infer)?;
    Some(builder.into_layout(Method::Existing))
}

/// Gives each face the use of the former parcel that it lies in. The largest face of each former parcel continues it.
/// Returns the faces that are scraps, which are left free.
fn assign_faces(builder: &mut LayoutBuilder, formers: &[FormerParcel]) -> Vec<FaceId> {
    let finder = PolygonIndex::new(formers.iter().map(|former| &former.polygon));
    let (mut scraps, mut largest) = (Vec::new(), vec![None::<(f64, FaceId)>; formers.len()]);
    for face in Vec::from_iter(builder.partition.faces()) {
        let plot = builder.partition.plot(face);
        let (index, area) = (finder.containing(plot.polygon().deep_point(CLEARANCE_MM)), plot.area());
        let is_whole = index.is_some_and(|index| area >= 0.998 * formers[index].area);
        if !is_whole && (area < MIN_AREA_MM2 || ribbon_width(&plot) < MIN_WIDTH_MM) {
            scraps.push(face);
        } else if let Some(index) = index {
            builder.set_state(face, FaceState::new(usage_of(formers[index].role, formers[index].cover)));
            if largest[index].is_none_or(|(most, _)| area > most) {
                largest[index] = Some((area, face));
            }
        }
    }
    for (index, (former, largest)) in formers.iter().zip(largest).enumerate() {
        let Some((_, face)) = largest else { continue };
        let pinned = FaceUse::Pinned { is_open: former.role == Role::Open, cover: former.cover, takes_scraps: false };
        let usage = if former.is_pinned { pinned } else { builder.usage(face) };
        builder.set_state(face, FaceState { usage, former_index: Some(index) });
    }
    scraps
}

fn usage_of(role: Role, cover: Option<Cover>) -> FaceUse {
    cover.map_or(if role == Role::Open { FaceUse::Open } else { FaceUse::Finished }, FaceUse::Reserved)
}

/// Gives a scrap to the parcels around it. If they are all pinned, it becomes an open parcel.
fn share_out(builder: &mut LayoutBuilder, face: FaceId) {
    if builder.partition.has_face(face) {
        builder.set_state(face, FaceState::new(FaceUse::Open));
        // The style only ranks the lots that could take the scrap.
        builder.dissolve_sliver(face, &Style::baseline());
    }
}

fn lay_out_new_land(builder: &mut LayoutBuilder, infer: &dyn Fn(&Plot) -> Option<Layout>) -> Option<()> {
    let (mut pieces, mut lines): (Vec<ParcelShape>, _) = (Vec::new(), Vec::new());
    for face in builder.faces_with(FaceUse::Free) {
        match infer(&builder.partition.plot(face))?.pieces {
            whole if whole.len() == 1 => {
                builder.set_state(face, FaceState::new(usage_of(whole[0].role, whole[0].cover)))
            }
            several => pieces.extend(several),
        }
    }
    if pieces.is_empty() {
        return Some(());
    }
    let polygons: Vec<Polygon> = pieces.iter().map(|piece| piece.plot.polygon()).collect();
    lines.extend(polygons.iter().flat_map(closed_lines));
    let finder = PolygonIndex::new(&polygons);
    builder.add_lines(lines, |state, inside| match finder.containing(inside) {
        Some(index) if state.usage == FaceUse::Free => {
            FaceState::new(usage_of(pieces[index].role, pieces[index].cover))
        }
        _ => state,
    })?;
    // Noding the lines together can leave slivers between them.
    for face in Vec::from_iter(builder.partition.faces()) {
        let FaceState { usage, former_index } = builder.states[face as usize];
        let is_left_over = || usage == FaceUse::Free || is_sliver(&builder.partition.plot(face));
        if builder.partition.has_face(face) && former_index.is_none() && is_left_over() {
            share_out(builder, face);
        }
    }
    Some(())
}
