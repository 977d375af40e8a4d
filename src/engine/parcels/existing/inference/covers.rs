//! Sets covered land aside, apart from what the buildings in it need.

use std::collections::BTreeMap;

use super::assembly::{Claim, ClaimedArea, Claims};
use super::structures::Structure;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{clip_to_bounds, shared_area};
use crate::geometry::{BoundsTree, OrientedBox, Plot, Polygon, Segment};
use crate::parcels::{Cover, Reserve};

/// The margin around a building in a cover is this fraction of the building's size, within the limits that follow.
const CURTILAGE_RATIO: f64 = 0.3;
const MIN_CURTILAGE_MM: f64 = 1_500.0;
const MAX_CURTILAGE_MM: f64 = 4_000.0;
/// A building that fills less of its box than this gets a curtilage that follows its walls.
const MIN_BOXED_FILL: f64 = 0.5;
/// A cover that lies under less than this fraction of a building was only drawn carelessly.
const MAX_STRAY_COVER: f64 = 0.25;
/// The land between a house and its street is its front garden, if it is no deeper than this.
const MAX_FRONT_GARDEN_MM: f64 = 12_000.0;

/// Returns the pieces of land that are not covered, and the other areas with their claims.
pub(super) fn set_aside(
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
    let mut is_front_garden = vec![false; reserves.len()];
    for structure in structures {
        let near = tree.intersecting(structure.bounds()).into_iter().map(|index| &reserves[index].polygon);
        curtilage(structure, near).into_iter().for_each(|area| draft.add_area(area, Claims::OPEN));
        let Some(path) = garden_path(structure) else { continue };
        for index in tree.intersecting(path.bounds()) {
            let Reserve { cover, polygon } = &reserves[index];
            is_front_garden[index] |= !matches!(cover, Cover::Water | Cover::Railway)
                && polygon.area() < structure.area
                && polygon.edges().any(|edge| edge.crosses(path));
        }
    }
    for (reserve, _) in reserves.iter().zip(is_front_garden).filter(|(_, is_front_garden)| !is_front_garden) {
        draft.add_area(reserve.polygon.clone(), numbers[&reserve.cover]);
    }

    let mosaic = draft.overlay(land)?;
    let (mut free, mut taken) = (Vec::new(), Vec::new());
    for face in mosaic.partition.faces() {
        match (mosaic.groups[face as usize], mosaic.partition.plot(face)) {
            (Claims::OPEN, plot) => free.push(plot),
            (claim, plot) => taken.push((plot.polygon(), claim)),
        }
    }
    Some((free, taken))
}

/// Returns the line from a house to its street, if the street is near.
fn garden_path(structure: &Structure) -> Option<Segment> {
    let front = structure.access().filter(|front| structure.is_house() && front.setback <= MAX_FRONT_GARDEN_MM)?;
    Some(Segment::new(structure.anchor, front.kerb))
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
    let margin = (CURTILAGE_RATIO * structure.area.sqrt()).clamp(MIN_CURTILAGE_MM, MAX_CURTILAGE_MM);
    if structure.area < MIN_BOXED_FILL * structure.obb.area() {
        return buffer(&Vec::from_iter(structure.outlines()), margin, Join::Mitre);
    }
    let corners = structure.walls().map(|wall| wall.a).chain(garden_path(structure).map(|path| path.b));
    let obb = OrientedBox::along(structure.obb.axis, corners);
    let (along, across) = (obb.axis * (obb.length / 2.0 + margin), obb.axis.left() * (obb.width / 2.0 + margin));
    let corners = [-along - across, along - across, along + across, across - along];
    vec![Polygon::from_ring(corners.map(|corner| (obb.centre + corner).point()).to_vec())]
}
