//! Finds the cadastral land outside the loops of roads that an edit affects.
//!
//! Each connected piece of that land is a block, which is called detached because no face or run of roads defines it.
//! The search spreads from the changes through the tracts that touch each other, so it always finds whole pieces.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::AreaSet;
use crate::blocks::{AffectedLand, paved_land_in};
use crate::city::{Block, City, Tract};
use crate::geometry::overlay::difference;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Bounds, BoundsTree, Point, Polygon};
use crate::id::Id;
use crate::parallel;

/// Tracts whose bounding boxes are this close may touch.
const MARGIN_MM: i32 = 100;

/// The affected land outside the loops of roads.
#[derive(Default)]
pub(in crate::city) struct DetachedLand {
    /// The detached blocks before the edit, in order of ID.
    pub old_blocks: Vec<Arc<Block>>,
    /// The parts of tracts that are outside the loops after the edit.
    pub parts: Vec<Polygon>,
}

impl DetachedLand {
    /// `city` must have the new roads and tracts, and still the old blocks. `boxes` surround the changes.
    pub fn find(city: &City, [before, after]: [&mut AffectedLand; 2], mut boxes: Vec<Bounds>) -> Self {
        boxes.extend(tracts_that_changed_sides(city, [before, after]));
        let (mut seen, mut parts, mut old_blocks) = (FxHashSet::default(), BTreeMap::new(), BTreeMap::new());
        let mut enclosed: FxHashSet<Id> = FxHashSet::default();
        while !boxes.is_empty() {
            let mut searched = Vec::new();
            while !boxes.is_empty() {
                let mut tracts = AreaSet::new(boxes.iter().copied()).tracts_in(city);
                tracts.retain(|tract| seen.insert(tract.id));
                searched.append(&mut boxes);
                for (tract, land) in tracts.iter().zip(parallel::map(&tracts, 16, |tract| land_of(city, tract))) {
                    let outside = Vec::from_iter(
                        land.into_iter().filter(|&(_, inside)| after.is_outside(inside)).map(|(part, _)| part),
                    );
                    boxes.extend(outside.iter().map(|part| part.bounds().grown(MARGIN_MM)));
                    parts.insert(tract.id, outside);
                }
            }

            // An old block may have held together land that the edit separates.
            let tree = BoundsTree::new(searched.iter().copied());
            for block in AreaSet::new(searched).blocks_in(city) {
                if block.run.is_some() || enclosed.contains(&block.id) || old_blocks.contains_key(&block.id) {
                    continue;
                }
                let parcel_boxes = || block.parcels.iter().map(|parcel| parcel.polygon.bounds().grown(MARGIN_MM));
                if !before.is_outside(block.interior_point) {
                    enclosed.insert(block.id);
                } else if parcel_boxes().any(|bounds| !tree.intersecting(bounds).is_empty()) {
                    boxes.extend(parcel_boxes());
                    old_blocks.insert(block.id, block.clone());
                }
            }
        }
        Self { old_blocks: old_blocks.into_values().collect(), parts: parts.into_values().flatten().collect() }
    }
}

/// Returns the parts of a tract that are not road, each with a point inside it.
fn land_of(city: &City, tract: &Tract) -> Vec<(Polygon, Point)> {
    if tract.is_parcel() {
        return vec![(tract.polygon.clone(), tract.inside)];
    }
    let parts = difference(
        tract.polygon.rings(),
        &paved_land_in(&city.graph, city.roads_near(tract.bounds), tract.bounds, 0.0),
    );
    let with_point = |part: Polygon| {
        let inside = part.deep_point(CLEARANCE_MM);
        (part, inside)
    };
    parts.into_iter().map(with_point).collect()
}

/// Returns the boxes of the tracts that the edit has enclosed in a face, or let out of one. The road that closes or
/// opens a loop may be far from them.
fn tracts_that_changed_sides(city: &City, states: [&AffectedLand; 2]) -> Vec<Bounds> {
    let faces = states.iter().flat_map(|state| &state.faces);
    let tracts = AreaSet::new(faces.map(|face| face.bounds())).tracts_in(city);
    if tracts.is_empty() {
        return Vec::new();
    }
    let [was_enclosed, is_enclosed] = states.map(|state| {
        let tree = BoundsTree::new(state.faces.iter().map(|face| face.bounds()));
        let locators = Vec::from_iter(state.faces.iter().map(|face| face.locator()));
        move |point: Point| tree.intersecting(Bounds::around([point])).into_iter().any(|face| locators[face](point))
    });
    let has_changed = |tract: &&Arc<Tract>| {
        // Roads may cut a tract that is not a parcel into several parts.
        let corners = tract.polygon.points().filter(|_| !tract.is_parcel());
        corners.chain([tract.inside]).any(|point| was_enclosed(point) != is_enclosed(point))
    };
    tracts.into_iter().filter(has_changed).map(|tract| tract.bounds).collect()
}
