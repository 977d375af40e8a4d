//! Infers plausible parcels from building footprints, for land that has no cadastre.
//!
//! 1. [`structures`] groups the footprints, and tells houses from outbuildings.
//! 2. [`covers`] sets aside the covers, apart from a curtilage around each building in a cover.
//! 3. [`cells`] cuts the remaining land along straight lines until each cell has one house. [`candidates`] proposes the
//!    lines, and [`cost`] chooses among them.
//! 4. [`yards`] cuts off the land that is too far from a cell's buildings, and [`vacant`] makes lots of it in town.
//! 5. [`assembly`] overlays all of these. A building that a line crosses takes precedence over the cell beyond, so the
//!    lot line goes around its walls. This is how interlocking buildings are separated.

mod assembly;
mod candidates;
mod cells;
mod cost;
mod covers;
mod structures;
mod vacant;
mod yards;

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use self::assembly::{Claim, ClaimedArea, Claims};
use self::cells::Divider;
use self::covers::set_aside;
use self::structures::{Structure, structures_on};
use crate::geometry::{MM2_PER_M2, Plot, Point, Polygon, PolygonIndex, doubled_area};
use crate::parcels::layout::is_unbuildable;
use crate::parcels::{Layout, Reserve};
use crate::sorting::StableSort;

/// In a block up to this size, unbuilt land on a street is a vacant lot. In a larger one, it is open country.
const MAX_TOWN_BLOCK_MM2: f64 = 20_000.0 * MM2_PER_M2;

/// Divides a block into parcels around the buildings on it. Returns `None` if the lines cannot be noded.
///
/// `reserves` are in order of precedence. Footprints may overlap each other and extend beyond the land.
pub(crate) fn infer_layout(land: &Plot, reserves: &[Reserve], footprints: &[&Polygon]) -> Option<Layout> {
    let (structures, mut claims) = (structures_on(land, footprints), Claims::new());
    let (free_land, covered_land) = if reserves.is_empty() {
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
    pieces.stable_sort_by_cached_key(|(piece, _)| doubled_area(piece.rings[0].iter().map(|c| c.point)));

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

/// Divides a piece of free land into cells, and returns their areas. The areas of crossed buildings are added to
/// `claims` at once, so that they take precedence.
fn claim_cells<'s>(
    land: &Plot,
    structures: Vec<&'s Structure<'s>>,
    is_in_town: bool,
    claims: &mut Claims<'s>,
) -> Vec<ClaimedArea> {
    let mut divider = Divider::new(&land.rings[0]);
    let cells = divider.separate_houses(structures);
    let crossed: FxHashSet<Point> = divider.crossed.iter().map(|structure| structure.anchor).collect();
    let (mut claimed, mut vacant) = (BTreeMap::new(), Vec::new());
    for mut cell in cells {
        if cell.structures.is_empty() {
            vacant.push(cell.face);
            continue;
        }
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
