//! Limits the memory and the work that a Parquet file can demand.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Decoded, damaged};

/// Counts the bytes of everything that is unpacked from one file. Clones share the count.
///
/// Limiting decompression is not enough, because a few bytes of run-length encoding can stand for billions of values.
#[derive(Clone)]
pub(super) struct Budget {
    limit: u64,
    spent: Arc<AtomicU64>,
}

impl Budget {
    /// The approximate size of the first node of a `BTreeMap` of JSON values.
    pub const MAP_BYTES: usize = 640;
    /// The approximate size of each entry of such a map, without the text of its key and value.
    pub const ENTRY_BYTES: usize = 64;

    pub fn for_file(file_bytes: usize) -> Self {
        // Overture's nested columns grow about 60 times, and a table of codes that repeat a few hundred times.
        const MAX_GROWTH: u64 = 1000;
        // The upper limit is about what 1 GiB of GeoJSON takes in memory.
        let limit = (MAX_GROWTH * file_bytes as u64).clamp(256 << 20, 4 << 30);
        Self { limit, spent: Arc::default() }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn remaining(&self) -> u64 {
        self.limit.saturating_sub(self.spent.load(Ordering::Relaxed))
    }

    pub fn is_exhausted(&self) -> bool {
        self.remaining() == 0
    }

    pub fn spend(&self, bytes: usize) -> Decoded<()> {
        self.spent.fetch_add((bytes as u64).min(self.limit), Ordering::Relaxed);
        if self.is_exhausted() { Err(damaged("it is too large")) } else { Ok(()) }
    }
}
