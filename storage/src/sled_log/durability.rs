//! Makes writes to sled durable, stops all writes once one has failed, and detects acknowledged writes that were lost.

use std::collections::BTreeMap;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
use std::{fs, io};

use super::labels::LABEL_CHANGES;
use super::{SledLog, sled_db};
use crate::witness::{self, Witness};
use crate::{Error, Log, Result};

/// A batch of keys, each with its new value, or `None` to remove it.
pub(super) type Writes = Vec<(Vec<u8>, Option<sled::IVec>)>;

impl SledLog {
    /// Runs a write, and then syncs it to disk.
    pub(super) fn durably<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        // sled overwrites a segment once the pages that replace it have been flushed, but on Linux a flush does not
        // make them durable. This guard stops sled from freeing any segment for this write until after the sync. See
        // "Segment reuse" in docs/storage.md.
        let _no_segment_reuse = sled::pin();
        let written = self.halt_on_failure(write)?;
        let sled = self.sled();
        let mut flusher = sled.flusher.lock().unwrap_or_else(PoisonError::into_inner);
        self.halt_on_failure(|| {
            flusher.flush()?;
            self.syncs.fetch_add(1, Ordering::Relaxed);
            sled.file.sync_data()?;
            Ok(written)
        })
    }

    /// Runs a write, unless the log is read-only or an earlier write has failed. An I/O error or damage stops all later
    /// writes: after a failed sync, the kernel may have dropped the data and cleared the error, so continuing could
    /// acknowledge data that is not on disk.
    pub(super) fn halt_on_failure<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.is_read_only {
            return Err(Error::Refused(
                "the folder is the cache of a shared log, and is read-only on its own. Open it with the log's URL, \
                 or connect to a server"
                    .into(),
            ));
        }
        if let Some(failure) = self.failure.get() {
            return Err(Error::Halted(failure.clone()));
        }
        let outcome = write();
        if let Err(error @ (Error::Io(_) | Error::Damaged(_))) = &outcome {
            tracing::error!(%error, "a write failed, so the database accepts no more writes");
            return Err(Error::Halted(self.failure.get_or_init(|| error.to_string()).clone()));
        }
        outcome
    }

    pub(super) fn check_free_space(&self, writes: &Writes) -> io::Result<()> {
        sled_db::check_free_space(
            &self.folder,
            writes.iter().flat_map(|(_, value)| value).map(|value| value.len() as u64).sum(),
        )
    }

    /// Applies a batch atomically, without syncing it.
    pub(super) fn apply(&self, writes: &Writes) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(&key[..], value.clone()),
                None => batch.remove(&key[..]),
            }
        }
        self.sled().db.apply_batch(batch)?;
        // sled leaves a full page for its next reader to split, and that read would fail if a flush failed. Reading
        // each key back performs the splits now.
        writes.iter().try_for_each(|(key, _)| Ok(self.sled().db.get(key).map(drop)?))
    }

    pub(super) fn update_witness(&self, name: &str, revision: u64) {
        if let Err(error) = witness::write(&self.bulk.path(name, witness::SUFFIX), name, revision) {
            tracing::warn!(name, %error, "the write is durable, but its witness file could not be updated");
        }
    }

    /// Compares each log with its witness, and returns the first missing revision of those that end too early.
    pub(super) fn find_losses(&self) -> Result<BTreeMap<String, u64>> {
        let mut lost = BTreeMap::new();
        for file in fs::read_dir(&self.bulk.folder)? {
            let path = file?.path();
            let is_witness = path.to_string_lossy().ends_with(witness::SUFFIX);
            if let Some(Witness { name, revision: acknowledged }) =
                is_witness.then(|| witness::read(&path)).transpose()?.flatten()
                && !self.is_deleted(&name)
            {
                if name == LABEL_CHANGES && self.label_change_count()? < acknowledged {
                    // A revoked token could have become valid again, so the database is not opened at all.
                    return Err(Error::Lost {
                        change: "a change to a token or tag".into(),
                        witness: path.display().to_string(),
                    });
                }
                let last =
                    if name == LABEL_CHANGES { acknowledged } else { self.span(&name)?.map_or(0, |span| span.last) };
                lost.extend((last < acknowledged).then_some((name, last + 1)));
            }
        }
        Ok(lost)
    }
}
