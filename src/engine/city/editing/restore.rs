//! Returns a whole city to an earlier revision.

use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{Block, City, Key, RecordTable};
use crate::error::Result;
use crate::id::Revision;

impl Transaction<'_> {
    /// Copies every live record that differs from that revision. Nothing is derived, and lineages are kept.
    pub fn restore(&mut self, revision: Revision) -> Result<()> {
        let target = self.context.past.city_at(revision)?;
        let keys = self.base.keys_that_differ(&target);
        let blocks_of = |city: &City| -> Vec<Arc<Block>> {
            keys.iter()
                .filter(|key| key.table == RecordTable::Blocks)
                .filter_map(|key| city.blocks.get(&key.id).cloned())
                .collect()
        };
        self.replace_blocks(&blocks_of(self.base), blocks_of(&target));
        let has_attributes = |key: &Key| matches!(key.table, RecordTable::Roads | RecordTable::Buildings);
        for &key in keys.iter().filter(|key| has_attributes(key)) {
            self.put_entity(key, target.record(key));
        }
        // Entities return with the attributes that they were retired with, which may not be the target's.
        let revived: Vec<Key> =
            self.touched.iter().copied().filter(|key| key.table == RecordTable::Attributes).collect();
        let others = keys.iter().copied().filter(|key| key.table != RecordTable::Blocks && !has_attributes(key));
        for key in others.chain(revived) {
            self.put(key, target.record(key));
        }
        Ok(())
    }
}
