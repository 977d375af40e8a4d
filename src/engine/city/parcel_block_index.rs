//! An index from each parcel to its block.

use std::sync::{Arc, LazyLock};

use imbl::OrdMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Block;
use super::state::UnorderedMap;
use crate::id::Id;

type BulkMap = FxHashMap<Id, Id>;
type LazyBulkMap = LazyLock<BulkMap, Box<dyn FnOnce() -> BulkMap + Send>>;

/// Maps each parcel to the block that it was last stored in. The parcel may have been retired since.
#[derive(Clone, Default)]
pub(super) struct ParcelBlockIndex {
    /// The entries from a bulk load. An ordinary hash map takes a fraction of the time and memory of a persistent
    /// one, and it is not built until it is needed.
    bulk: Option<Arc<LazyBulkMap>>,
    /// The entries that were added after the bulk load. They take precedence.
    recent: UnorderedMap<Id, Id>,
}

impl ParcelBlockIndex {
    pub fn of(blocks: OrdMap<Id, Arc<Block>>) -> Self {
        let build = move || {
            let mut map = BulkMap::with_capacity_and_hasher(
                blocks.values().map(|block| block.parcels.len()).sum(),
                FxBuildHasher,
            );
            blocks.values().for_each(|block| map.extend(block.parcels.iter().map(|parcel| (parcel.id, block.id))));
            map
        };
        Self { bulk: Some(Arc::new(LazyLock::new(Box::new(build)))), recent: UnorderedMap::default() }
    }

    pub fn get(&self, parcel: Id) -> Option<Id> {
        self.recent.get(&parcel).or_else(|| self.bulk.as_ref()?.get(&parcel)).copied()
    }

    /// Updates the index, given the old and new versions of a block.
    pub fn update(&mut self, block: Id, sides: [Option<&Block>; 2]) {
        for pair in Block::changed_parcels(sides) {
            match pair {
                [None, Some(parcel)] => _ = self.recent.insert(parcel.id, block),
                // The parcel may already have been stored with the block that it moved to.
                [Some(parcel), None] if self.recent.get(&parcel.id) == Some(&block) => {
                    _ = self.recent.remove(&parcel.id)
                }
                _ => {}
            }
        }
    }
}
