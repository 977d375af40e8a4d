//! Finds the blocks, roads and tracts in any of many boxes, without visiting them once for every box that they are in.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::city::{Block, City, Tract};
use crate::geometry::Bounds;
use crate::id::Id;
use crate::roads::Road;

/// The smallest cells are 131 m wide, which is about the size of a block.
const MIN_CELL_BITS: u32 = 17;

/// Boxes that may overlap. Those of a similar size and position form a group, which needs only one query.
pub(in crate::city) struct AreaSet {
    groups: Vec<Vec<Bounds>>,
}

impl AreaSet {
    pub fn new(areas: impl IntoIterator<Item = Bounds>) -> Self {
        let mut groups: BTreeMap<(u32, i32, i32), Vec<Bounds>> = BTreeMap::new();
        for area in areas.into_iter().filter(|area| !area.is_empty()) {
            let (width, height) = area.min.step_to(area.max);
            let bits = width.max(height).max(1).ilog2().clamp(MIN_CELL_BITS, i32::BITS - 1);
            groups.entry((bits, area.min.x >> bits, area.min.y >> bits)).or_default().push(area);
        }
        Self { groups: groups.into_values().collect() }
    }

    /// Returns the blocks whose bounding boxes intersect any of the boxes, in order of ID.
    pub fn blocks_in<'c>(&self, city: &'c City) -> Vec<&'c Arc<Block>> {
        self.find(|area| city.block_index.intersecting(area), |block| (block.id, block.bounds()))
    }

    /// Returns the roads whose bounding boxes intersect any of the boxes, in order of ID.
    pub fn roads_in<'c>(&self, city: &'c City) -> Vec<&'c Arc<Road>> {
        self.find(|area| city.graph.roads_near(area), |road| (road.id, road.bounds()))
    }

    /// Returns the tracts whose bounding boxes intersect any of the boxes, in order of ID.
    pub fn tracts_in<'c>(&self, city: &'c City) -> Vec<&'c Arc<Tract>> {
        self.find(|area| city.cadastre.near(area), |tract| (tract.id, tract.bounds))
    }

    fn find<'c, T>(&self, query: impl Fn(Bounds) -> Vec<&'c T>, describe: fn(&T) -> (Id, Bounds)) -> Vec<&'c T> {
        let mut found = BTreeMap::new();
        for group in &self.groups {
            for item in query(group.iter().copied().fold(Bounds::EMPTY, Bounds::union)) {
                let (id, bounds) = describe(item);
                if !found.contains_key(&id) && group.iter().any(|area| area.intersects(bounds)) {
                    found.insert(id, item);
                }
            }
        }
        found.into_values().collect()
    }
}
