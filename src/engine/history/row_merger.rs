//! Merges the outcomes of a range of commits, so that only the final version of each record has to be decoded.

use rayon::prelude::*;

use super::stored::Row;
use crate::city::{City, Version};
use crate::error::Result;
use crate::id::Revision;
use crate::parallel;

/// Accumulates the rows of many commits, and drops those that later rows have superseded.
#[derive(Default)]
pub(super) struct RowMerger {
    rows: Vec<Row>,
    /// The size of the rows that have been added since the last compaction.
    added_bytes: usize,
    /// The size of the rows that the last compaction kept.
    kept_bytes: usize,
}

impl RowMerger {
    pub fn add(&mut self, rows: Vec<Row>) {
        const MIN_COMPACTION_BYTES: usize = 256 << 20;
        self.added_bytes += rows.iter().map(|row| row.size() + size_of::<Row>()).sum::<usize>();
        self.rows.extend(rows);
        if self.added_bytes > self.kept_bytes.max(MIN_COMPACTION_BYTES) {
            self.kept_bytes = self.compact().iter().map(|row| row.size() + size_of::<Row>()).sum();
            self.added_bytes = 0;
        }
    }

    /// Drops superseded rows and returns the rest, sorted by key. For each key, they are its last whole row and the
    /// patches after it.
    pub fn compact(&mut self) -> &[Row] {
        self.rows.par_sort_by_key(|row| (row.key, row.written));
        let is_needed = |rows: &[Row]| {
            let first = rows.iter().rposition(|row| !row.is_patch).unwrap_or(0);
            (0..rows.len()).map(move |position| position >= first)
        };
        let mut needed = Vec::from_iter(self.rows.chunk_by(|a, b| a.key == b.key).flat_map(is_needed)).into_iter();
        self.rows.retain(|_| needed.next() == Some(true));
        &self.rows
    }

    pub fn applied_to(&mut self, city: &City, revision: Revision) -> Result<City> {
        let version = |rows: &[Row]| -> Result<_> {
            let key = rows[0].key;
            let apply = |before: Option<Version>, row: &Row| row.version(before.map(|version| version.record));
            Ok((key, rows.iter().try_fold(rows[0].is_patch.then(|| city.version(key)).flatten(), apply)?))
        };
        let chains: Vec<&[Row]> = self.compact().chunk_by(|a, b| a.key == b.key).collect();
        Ok(city.with_versions(revision, parallel::try_map(chains, 64, version)?))
    }
}
