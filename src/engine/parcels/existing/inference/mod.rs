//! Infers plausible parcels from building footprints, for land that has no cadastre.
//!
//! 1. [`structures`] groups the footprints, and tells houses from outbuildings.
//! 2. Pinned parcels and covers are set aside, apart from a curtilage around each building that stands in a cover.
//! 3. [`cells`] cuts the remaining land along straight lines until each cell has one house. [`candidates`] proposes the
//!    lines, and [`cost`] chooses among them.
//! 4. [`yards`] cuts off the land that is too far from a cell's buildings, and [`vacant`] makes lots of it in town.
//! 5. [`assembly`] overlays all of these. A building that a line crosses takes precedence over the cell beyond, so the
//!    lot line goes around its walls. This is how interlocking buildings are separated.

mod assembly;
mod candidates;
mod cells;
mod cost;
mod structures;
mod vacant;
mod yards;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use self::assembly::{Claim, Claims};
use self::cells::Divider;
use self::structures::{Structure, structures_on};
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{clip_to_bounds, shared_area};
use crate::geometry::{BoundsTree, MM2_PER_M2, Plot, Point, Polygon, PolygonIndex};
use crate::parcels::layout::is_unbuildable;
use crate::parcels::{Layout, Reserve};

/// In a block up to this size, unbuilt land on a street is a vacant lot. In a larger one, it is open country.
const MAX_TOWN_BLOCK_MM2: f64 = 20_000.0 * MM2_PER_M2;
/// The margin of the parcel around a building that stands in a cover.
const CURTILAGE_MM: f64 = 2_000.0;
/// A building that fills less of its box than this gets a curtilage that follows its walls.
const MIN_BOXED_FILL: f64 = 0.5;
/// A cover that lies under less than this fraction of a building was only drawn carelessly.
const MAX_STRAY_COVER: f64 = 0.25;

/// Divides a block into parcels around the buildings on it. Returns `None` if the lines cannot be noded.
///
/// `reserves` are in order of precedence. Each of the `fixed` parcels keeps its shape, and its index is the
/// `former_index` of its piece. Footprints may overlap each other and extend beyond the land.
pub(crate) fn infer_layout(
    land: &Plot,
    reserves: &[Reserve],
    fixed: &[Polygon],
    footprints: &[&Polygon],
) -> Option<Layout> {
    let in_fixed = PolygonIndex::new(fixed);
    let mut structures = structures_on(land, footprints);
    structures.retain(|structure| in_fixed.containing(structure.anchor).is_none());

    let mut claims = Claims::new();
    for (index, parcel) in fixed.iter().enumerate() {
        let claim = claims.register(Claim::Fixed(index));
        claims.add_area(parcel.clone(), claim);
    }
    let (free_land, covered_land) = if fixed.is_empty() && reserves.is_empty() {
        (vec![land.clone()], Vec::new())
    } else {
        set_aside(land, reserves, &structures, &mut claims)?
    };

    let polygons: Vec<Polygon> = free_land.iter().map(Plot::polygon).collect();
    let finder = PolygonIndex::new(&polygons);
    let mut standing: Vec<Vec<&Structure>> = vec![Vec::new(); free_land.len()];
    for structure in &structures {
        if let Some(index) = finder.containing(structure.anchor) {
            standing[index].push(structure);
        }
    }
    // A piece of land may lie in a hole of a larger one, whose cells ignore the hole.
    let mut pieces: Vec<(Plot, Vec<&Structure>)> = free_land.into_iter().zip(standing).collect();
    pieces.sort_by_cached_key(|(piece, _)| crate::geometry::doubled_area(piece.rings[0].iter().map(|c| c.point)));

    let is_in_town = land.area() <= MAX_TOWN_BLOCK_MM2;
    let mut cell_areas = Vec::new();
    for (piece, structures) in pieces {
        if structures.is_empty() && (!is_in_town || is_unbuildable(&piece)) {
            cell_areas.push((piece.polygon(), Claims::OPEN));
        } else {
            cell_areas.extend(claim_cells(&piece, structures, is_in_town, &mut claims));
        }
    }
    covered_land.into_iter().chain(cell_areas).for_each(|(area, claim)| claims.add_area(area, claim));
    claims.into_layout(land)
}

/// An area, and the number of the claim on it.
type ClaimedArea = (Polygon, usize);

/// Returns the pieces of land that are neither claimed already nor covered, and the covered areas.
fn set_aside(
    land: &Plot,
    reserves: &[Reserve],
    structures: &[Structure],
    claims: &mut Claims,
) -> Option<(Vec<Plot>, Vec<ClaimedArea>)> {
    let mut numbers = BTreeMap::new();
    for reserve in reserves {
        numbers.entry(reserve.cover).or_insert_with(|| claims.register(Claim::Covered(reserve.cover)));
    }
    let mut draft = claims.clone();
    let tree = BoundsTree::new(reserves.iter().map(|reserve| reserve.polygon.bounds()));
    for structure in structures {
        let near = tree.intersecting(structure.bounds()).into_iter().map(|index| &reserves[index].polygon);
        curtilage(structure, near).into_iter().for_each(|area| draft.add_area(area, Claims::OPEN));
    }
    reserves.iter().for_each(|reserve| draft.add_area(reserve.polygon.clone(), numbers[&reserve.cover]));

    let mosaic = draft.overlay(land)?;
    let (mut free, mut covered) = (Vec::new(), Vec::new());
    for face in mosaic.partition.faces() {
        match (mosaic.groups[face as usize], mosaic.partition.plot(face)) {
            (Claims::OPEN, plot) => free.push(plot),
            (claim, plot) => covered.push((plot.polygon(), claim)),
        }
    }
    Some((free, covered))
}

/// Returns the land that a structure takes from the covers under it.
fn curtilage<'c>(structure: &Structure, covers: impl Iterator<Item = &'c Polygon>) -> Vec<Polygon> {
    let bounds = structure.bounds();
    let near: Vec<Polygon> =
        covers.filter(|cover| cover.touches_bounds(bounds)).flat_map(|cover| clip_to_bounds(cover, bounds)).collect();
    let under = |footprint: &&Polygon| near.iter().map(|cover| shared_area(footprint, cover)).sum::<f64>();
    let covered_area: f64 = structure.footprints.iter().map(under).sum();
    if covered_area == 0.0 {
        return Vec::new();
    }
    if covered_area < MAX_STRAY_COVER * structure.area {
        return structure.footprints.iter().map(|&footprint| footprint.clone()).collect();
    }
    let obb = structure.obb;
    if structure.area < MIN_BOXED_FILL * obb.area() {
        return buffer(&Vec::from_iter(structure.outlines()), CURTILAGE_MM, Join::Mitre);
    }
    let (along, across) =
        (obb.axis * (obb.length / 2.0 + CURTILAGE_MM), obb.axis.left() * (obb.width / 2.0 + CURTILAGE_MM));
    let corners = [-along - across, along - across, along + across, across - along];
    vec![Polygon::from_ring(corners.map(|corner| (obb.centre + corner).point()).to_vec())]
}

/// Divides a piece of free land into cells, and returns their areas. The areas of crossed buildings are added to
/// `claims` at once, so that they take precedence.
fn claim_cells<'s>(
    land: &Plot,
    structures: Vec<&'s Structure<'s>>,
    is_in_town: bool,
    claims: &mut Claims<'s>,
) -> Vec<ClaimedArea> {
    let mut divider = Divider::new(&land.rings[0]);
    let mut vacant = if structures.is_empty() { vec![0] } else { Vec::new() };
    let cells = if structures.is_empty() { Vec::new() } else { divider.separate_houses(structures) };
    let crossed: FxHashSet<Point> = divider.crossed.iter().map(|structure| structure.anchor).collect();
    let mut claimed = BTreeMap::new();
    for mut cell in cells {
        vacant.extend(divider.trim(&mut cell, is_in_town));
        let claim = claims.register(Claim::Built(cell.structures.clone()));
        let walled = cell.structures.iter().filter(|structure| crossed.contains(&structure.anchor));
        walled.flat_map(|structure| structure.outlines()).for_each(|outline| claims.add_area(outline, claim));
        claimed.insert(cell.face, claim);
    }
    if is_in_town {
        for lot in vacant.into_iter().flat_map(|face| divider.vacant_lots(face)) {
            claimed.insert(lot, claims.register(Claim::VacantLot));
        }
    }
    let area = |(face, claim)| (divider.partition.plot(face).polygon(), claim);
    claimed.into_iter().map(area).collect()
}

#[cfg(test)]
mod tests;
