//! Old versions of records that were read lately.

use rustc_hash::FxHashMap;

use super::archive::Reference;
use crate::city::Record;

/// In records and parcels, which come to about 100 MB.
const GENERATION_WEIGHT: usize = 200_000;

/// When the young generation is full, it takes the place of the old one.
#[derive(Default)]
pub(super) struct Cache {
    young: FxHashMap<Reference, Record>,
    old: FxHashMap<Reference, Record>,
    weight: usize,
}

impl Cache {
    pub fn get(&mut self, reference: Reference) -> Option<Record> {
        if let Some(record) = self.old.remove(&reference) {
            self.insert(reference, record);
        }
        self.young.get(&reference).cloned()
    }

    pub fn insert(&mut self, reference: Reference, record: Record) {
        // A raster is read too seldom to be worth its size.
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
