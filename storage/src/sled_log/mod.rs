//! Stores logs in a local folder: small entries and labels in sled, and large entries in separate files.
//!
//! sled alone is not durable. Its `flush` does not call `fsync`, and it never syncs the separate files that it creates
//! for large pages. This module therefore keeps sled's values small, and syncs sled's main file itself.

mod bulk_folder;
mod compaction;
mod durability;
mod entries;
mod flusher;
mod folder_lock;
mod labels;
mod sled_db;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock};

use bytes::Bytes;

use self::bulk_folder::{BulkFolder, sync_folder};
use self::entries::{EntrySource, damaged};
use self::sled_db::SledDb;
use crate::{CURSOR, Entry, Error, FIRST_FORMAT, FORMAT_VERSION, Log, Result, Span, Status, entry_layout};

const FORMAT_KEY: &[u8] = b"format";

/// The default implementation of [`Log`], which needs only a folder.
pub struct SledLog {
    folder: PathBuf,
    /// Only compaction replaces it, while holding `write_lock`.
    sled: RwLock<Arc<SledDb>>,
    bulk: BulkFolder,
    format: AtomicU32,
    /// Whether the folder is the cache of a shared log, and was opened without a connection to that log.
    is_read_only: bool,
    /// Held during every write to sled, so that checking a revision and writing it are one atomic step.
    write_lock: Mutex<()>,
    /// The first write error. Once it is set, no more writes are accepted.
    failure: OnceLock<String>,
    /// A copy of all the labels. Every request looks up a token, and that must still work after sled has failed.
    labels: RwLock<BTreeMap<String, Vec<u8>>>,
    /// The first missing revision of each log that ends earlier than its witness says.
    lost: Mutex<BTreeMap<String, u64>>,
    entries: AtomicU64,
    syncs: AtomicU64,
    /// This field is last, so that the folder is unlocked only after sled has been closed.
    _lock: File,
}

impl SledLog {
    /// Opens the database in a folder, and creates it if necessary. The cache of a shared log is opened read-only.
    pub fn open(folder: &Path) -> Result<Self> {
        let mut log = Self::open_writable(folder)?;
        log.is_read_only = log.label(CURSOR).is_some();
        if log.is_read_only {
            tracing::warn!(
                "the folder is the cache of a shared log, and was opened without that log, so it may be out of date"
            );
        }
        Ok(log)
    }

    /// Opens a folder for writing, even if it is the cache of a shared log.
    pub(crate) fn open_writable(folder: &Path) -> Result<Self> {
        let bulk = folder.join("bulk");
        let new_folders = std::path::absolute(&bulk)?.ancestors().take_while(|folder| !folder.exists()).count();
        fs::create_dir_all(&bulk)?;
        let _lock = folder_lock::lock(folder)?;
        let sled = RwLock::new(Arc::new(SledDb::open(folder)?));
        let (write_lock, failure, labels, lost, entries, syncs) = Default::default();
        let (bulk, format, is_read_only) = (BulkFolder { folder: bulk }, FIRST_FORMAT.into(), false);
        let mut log = Self {
            folder: folder.to_owned(),
            sled,
            bulk,
            format,
            is_read_only,
            write_lock,
            failure,
            labels,
            lost,
            entries,
            syncs,
            _lock,
        };
        match log.sled().db.get(FORMAT_KEY)? {
            Some(bytes) => {
                let bytes = bytes.as_ref().try_into().map_err(|_| Error::Damaged("the format version".into()))?;
                let found = u32::from_be_bytes(bytes);
                if found > FORMAT_VERSION {
                    return Err(Error::NewerFormat { found, known: FORMAT_VERSION });
                }
                log.format = found.into();
            }
            None => log.durably(|| Ok(log.sled().db.insert(FORMAT_KEY, &FIRST_FORMAT.to_be_bytes()).map(drop)?))?,
        }
        if new_folders > 0 {
            File::options().write(true).open(folder.join("conf"))?.sync_all()?;
            fs::canonicalize(folder)?.ancestors().take(new_folders.max(2)).try_for_each(sync_folder)?;
        }
        // Whatever sled wrote during recovery is about to be read, so it must be durable first.
        log.sled().file.sync_data()?;
        sync_folder(folder)?;
        log.labels = RwLock::new(log.load_labels()?);
        log.lost = log.find_losses()?.into();
        Self::announce(folder, "");
        Ok(log)
    }

    /// Records the URL at which this process serves the database, so that another process that tries to open the folder
    /// can report it.
    pub fn announce(folder: &Path, url: &str) {
        if let Err(error) = folder_lock::announce(folder, url) {
            tracing::warn!(%error, "other processes will not be told which process has the database open");
        }
    }

    fn sled(&self) -> Arc<SledDb> {
        self.sled.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn lock_writes(&self) -> MutexGuard<'_, ()> {
        self.write_lock.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lost(&self) -> MutexGuard<'_, BTreeMap<String, u64>> {
        self.lost.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Log for SledLog {
    fn format(&self) -> u32 {
        self.format.load(Ordering::SeqCst)
    }

    fn raise_format(&self, format: u32) -> Result<()> {
        if format <= self.format() {
            return Ok(());
        }
        // sled recovers its writes in order, so a later write cannot survive a crash unless this one does.
        self.durably(|| {
            let _write_lock = self.lock_writes();
            self.sled().db.insert(FORMAT_KEY, &format.max(self.format()).to_be_bytes())?;
            self.format.fetch_max(format, Ordering::SeqCst);
            Ok(())
        })
    }

    fn names(&self) -> Result<Vec<String>> {
        self.list_names()
    }

    fn span(&self, name: &str) -> Result<Option<Span>> {
        self.find_span(name)
    }

    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.append_entries(None, name, first, entries)
    }

    fn fork(&self, parent: &str, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.append_entries(Some(parent), name, first, entries)
    }

    fn discard(&self, name: &str, keep: u64, label_prefix: &str) -> Result<()> {
        if !self.is_deleted(name) {
            return Err(Error::Refused(format!("{name} has not been deleted, so its entries cannot be discarded")));
        }
        if self.is_read_only {
            return Ok(());
        }
        // The entries' keys are removed last. While any remain, the log is still listed, so an interrupted discard is
        // resumed.
        self.bulk.discard(name, keep)?;
        self.labels(label_prefix).iter().try_for_each(|(key, _)| self.set_label(key, None))?;
        self.remove_keys(name, keep)?;
        self.lost().remove(name);
        Ok(())
    }

    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()> {
        if !self.span(name)?.is_some_and(|span| (span.first..=span.last).contains(&revision)) {
            return Err(Error::OutOfOrder { name: name.into(), revision });
        }
        let batch = self.stage_all(name, revision, &[parts.to_vec()])?;
        self.durably(|| {
            let _write_lock = self.lock_writes();
            self.apply(&batch)
        })
    }

    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes> {
        let source = self.locate(name, revision)?;
        entry_layout::part(revision, part, |offset, length| source.read(offset, length))?
            .ok_or_else(|| damaged(name, revision))
    }

    fn entry(&self, name: &str, revision: u64) -> Result<Entry> {
        self.locate(name, revision)?.parts(revision)?.ok_or_else(|| damaged(name, revision))
    }

    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()> {
        let written = self.bulk.write_checkpoint(name, parts);
        self.remove_files_if_deleted(name);
        Ok(written?)
    }

    fn checkpoint(&self, name: &str) -> Result<Option<Entry>> {
        match File::open(self.bulk.checkpoint_path(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            file => EntrySource::File(file?)
                .parts(0)?
                .map(Some)
                .ok_or_else(|| Error::Damaged(format!("the checkpoint of {name}"))),
        }
    }

    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()> {
        self.write_label(key, value)
    }

    fn label(&self, key: &str) -> Option<Vec<u8>> {
        self.labels.read().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    fn labels(&self, prefix: &str) -> Vec<(String, Vec<u8>)> {
        let labels = self.labels.read().unwrap_or_else(PoisonError::into_inner);
        let found = labels.range(prefix.to_owned()..).take_while(|(key, _)| key.starts_with(prefix));
        found.filter(|(key, _)| *key != CURSOR).map(|(key, value)| (key.clone(), value.clone())).collect()
    }

    fn sync(&self) -> Result<()> {
        if self.is_read_only { Ok(()) } else { self.durably(|| Ok(())) }
    }

    fn status(&self) -> Status {
        let [entries, syncs] = [&self.entries, &self.syncs].map(|count| count.load(Ordering::Relaxed));
        Status { failure: self.failure.get().cloned(), has_diverged: false, entries, syncs }
    }
}
