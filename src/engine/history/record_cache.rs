//! A cache of the past versions of records that were read recently.

use rustc_hash::FxHashMap;

use super::commit_store::VersionRef;
use crate::city::Record;

/// The capacity of one generation, counted in records and parcels. It comes to about 100 MB.
const GENERATION_WEIGHT: usize = 200_000;

/// A two-generation approximation of an LRU cache. When the young generation is full, it replaces the old one. Reading
/// a record moves it to the young generation.
#[derive(Default)]
pub(super) struct RecordCache {
    young: FxHashMap<VersionRef, Record>,
    old: FxHashMap<VersionRef, Record>,
    weight: usize,
}

impl RecordCache {
    pub fn get(&mut self, reference: VersionRef) -> Option<Record> {
        if let Some(record) = self.old.remove(&reference) {
            self.insert(reference, record);
        }
        self.young.get(&reference).cloned()
    }

    pub fn insert(&mut self, reference: VersionRef, record: Record) {
        // Assets such as rasters are large, and are read too rarely to be worth caching.
        if record.asset().is_some() {
            return;
        }
        if self.weight >= GENERATION_WEIGHT {
            (self.old, self.weight) = (std::mem::take(&mut self.young), 0);
        }
        self.weight += 1 + record.block().map_or(0, |block| block.parcels.len());
        self.young.insert(reference, record);
    }
}
