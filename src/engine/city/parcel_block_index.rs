use std::sync::{Arc, LazyLock};

use imbl::OrdMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Block;
use super::state::Lookup;
use crate::id::Id;

type Table = FxHashMap<Id, Id>;
type LazyTable = LazyLock<Table, Box<dyn FnOnce() -> Table + Send>>;

/// The block that each parcel was last put in. The parcel may have been retired since.
#[derive(Clone, Default)]
pub(super) struct ParcelBlockIndex {
    /// A plain table takes a fraction of the time and memory, and is not made until it is needed.
    bulk: Option<Arc<LazyTable>>,
    since: Lookup<Id, Id>,
}

impl ParcelBlockIndex {
    pub fn of(blocks: OrdMap<Id, Arc<Block>>) -> Self {
        let build = move || {
            let mut table =
                Table::with_capacity_and_hasher(blocks.values().map(|block| block.parcels.len()).sum(), FxBuildHasher);
            blocks.values().for_each(|block| table.extend(block.parcels.iter().map(|parcel| (parcel.id, block.id))));
            table
        };
        Self { bulk: Some(Arc::new(LazyLock::new(Box::new(build)))), since: Lookup::default() }
    }

    pub fn get(&self, parcel: Id) -> Option<Id> {
        self.since.get(&parcel).or_else(|| self.bulk.as_ref()?.get(&parcel)).copied()
    }

    pub fn follow(&mut self, block: Id, sides: [Option<&Block>; 2]) {
        for pair in Block::differing(sides) {
            match pair {
                [None, Some(parcel)] => _ = self.since.insert(parcel.id, block),
                // The parcel may already have been stored with the block that it moved to.
                [Some(parcel), None] if self.since.get(&parcel.id) == Some(&block) => _ = self.since.remove(&parcel.id),
                _ => {}
            }
        }
    }
}
