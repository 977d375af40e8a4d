//! Frees the space of deleted logs, either by removing their keys or by compacting sled's file.

use std::io;
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use super::SledLog;
use super::durability::Writes;
use super::entries::{CHUNK_PREFIX, ENTRY_PREFIX, entry_key};
use super::sled_db::SledDb;
use crate::{Error, Log, Result};

/// A deleted log is discarded in batches of this many keys, so that other logs can commit in between.
const KEYS_PER_REMOVAL: usize = 4096;
/// sled's file is compacted if it is less than this many times the size of a deleted log's values. Values occupy about
/// four times their size in the file, so compaction then frees a quarter of it or more.
const COMPACTION_RATIO: u64 = 16;

impl SledLog {
    /// If a log has been deleted, removes any files that a concurrent write created.
    pub(super) fn remove_files_if_deleted(&self, name: &str) {
        let remove = || Ok::<_, Error>(self.bulk.discard(name, self.span(name)?.map_or(0, |span| span.last))?);
        if self.is_deleted(name)
            && let Err(error) = remove()
        {
            tracing::warn!(name, %error, "a file of a deleted log could not be removed");
        }
    }

    /// Removes a log's entries after revision `keep` from sled.
    pub(super) fn remove_keys(&self, name: &str, keep: u64) -> Result<()> {
        let ranges =
            [CHUNK_PREFIX, ENTRY_PREFIX].map(|kind| entry_key(kind, name, keep + 1)..entry_key(kind, name, u64::MAX));
        let sled = self.sled();
        let values = ranges.iter().flat_map(|range| sled.db.range(range.clone()).values());
        let bytes = values.map(|value| Ok(value?.len() as u64)).sum::<Result<u64>>()?;
        if bytes * COMPACTION_RATIO > sled.file.metadata()?.len() && self.compact_without(&ranges)? {
            return Ok(());
        }
        for range in ranges {
            loop {
                // Keys are removed from the end, so that an interruption never leaves a gap.
                let keys = self.sled().db.range(range.clone()).keys().rev().take(KEYS_PER_REMOVAL);
                let removals: Writes = keys.map(|key| Ok((key?.to_vec(), None))).collect::<Result<_>>()?;
                if removals.is_empty() {
                    break;
                }
                self.durably(|| {
                    let _write_lock = self.lock_writes();
                    self.apply(&removals)
                })?;
            }
        }
        Ok(())
    }

    /// Replaces sled's file with a copy that omits some ranges of keys. sled reuses the space of removed keys, but
    /// rarely shrinks its file. Reads continue during the copy, and writes wait. Returns false if no copy could be
    /// made.
    fn compact_without(&self, ranges: &[Range<Vec<u8>>]) -> Result<bool> {
        let _write_lock = self.lock_writes();
        let is_kept = |key: &[u8]| !ranges.iter().any(|range| (&range.start[..]..&range.end[..]).contains(&key));
        if let Err(error) = self.sled().write_copy(&self.folder, is_kept) {
            tracing::warn!(%error, "sled's file cannot be compacted, so the freed space stays in it for reuse");
            return Ok(false);
        }
        // From here on, the open file may no longer be the database's file, so any failure must stop all writes.
        let copy = self
            .halt_on_failure(|| SledDb::switch_to_copy(&self.folder).map_err(|error| io::Error::other(error).into()))?;
        *self.sled.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(copy);
        Ok(true)
    }
}
