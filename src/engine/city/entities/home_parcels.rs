//! Finds the parcels of many buildings at once.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::real_buildings::most_overlapped;
use crate::city::{Block, Building, City, Entity};
use crate::geometry::BoundsTree;
use crate::id::Id;
use crate::parallel;

impl City {
    /// Returns the [home parcel](Building::home_parcel) of each building among some entities that has one.
    ///
    /// The parcels of each block are indexed once, so this stays fast in a block that has thousands of them.
    #[doc(hidden)]
    pub fn home_parcels(&self, entities: &[Entity]) -> FxHashMap<Id, Id> {
        let buildings = entities
            .iter()
            .filter_map(|entity| if let Entity::Building(building) = entity { Some(building) } else { None });
        let (real, generated): (Vec<&Building>, Vec<&Building>) = buildings.partition(|building| building.is_real());
        let blocks = real.iter().flat_map(|building| self.blocks_near(building.footprint().bounds()));
        let blocks: BTreeMap<Id, &Block> = blocks.map(|block| (block.id, block)).collect();
        let index =
            |block: &Block| (block.id, BoundsTree::new(block.parcels.iter().map(|parcel| parcel.polygon.bounds())));
        let trees: FxHashMap<Id, BoundsTree> = parallel::map(blocks.into_values(), 16, index).into_iter().collect();
        let search = |building: &Building| {
            let bounds = building.footprint().bounds();
            let candidates = self.blocks_near(bounds).into_iter().flat_map(|block| {
                trees[&block.id].intersecting(bounds).into_iter().map(move |index| &block.parcels[index])
            });
            Some((building.id(), most_overlapped(building.footprint(), candidates.collect())?.id))
        };
        let known = generated.into_iter().map(|building| (building.id(), building.parcel()));
        known.chain(parallel::flat_map(real, 64, search)).collect()
    }
}
