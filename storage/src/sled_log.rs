//! Logs in a folder: small entries in sled, and large ones in files beside it.
//!
//! sled's `flush` is not an fsync, and it never syncs the side files that it makes for large
//! pages. So values are kept small, and sled's main file is synced here.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock};

use bytes::Bytes;

use crate::bulk::{Bulk, sync_folder};
use crate::store::{self, Store};
use crate::{
    CURSOR, Entry, Error, FIRST_FORMAT, FORMAT_VERSION, Log, Result, Status, TOMBSTONES, frame, holder, witness,
};

/// sled's pages hold about 16 values, and go to unsynced files above 128 KiB.
const CHUNK_BYTES: u64 = 2 * 1024;
/// Larger entries go to files, since sled would store them almost three times over.
const MAX_INLINE_BYTES: u64 = 64 * 1024;
/// A deleted log is discarded in batches of this many keys, so that other logs can commit in between.
const KEYS_PER_REMOVAL: usize = 4096;
/// sled's file is compacted if a deleted log's values make up one part in this many of it. They take about four times
/// their size there, so that frees a quarter or more.
const COMPACTION_RATIO: u64 = 16;

const FORMAT_KEY: &[u8] = b"format";
/// An entry's length and, if it is inline, its first chunk, by log and revision.
const ENTRY: u8 = b'E';
/// An inline entry's other bytes, by log, revision and chunk.
const CHUNK: u8 = b'C';
const LABEL: u8 = b'L';
/// The number of changes to labels, which has a witness under this name.
const LABEL_CHANGES: &str = "~labels";

/// Keys, each with its new value or none.
type Writes = Vec<(Vec<u8>, Option<sled::IVec>)>;

/// The default storage, which needs nothing but a folder.
pub struct SledLog {
    folder: PathBuf,
    /// It is replaced only by compaction, which holds `appending`.
    store: RwLock<Arc<Store>>,
    bulk: Bulk,
    format: AtomicU32,
    /// It is the cache of a shared log, opened without that.
    is_read_only: bool,
    /// Is held for every write to sled, so that checking a revision and writing it are one step.
    appending: Mutex<()>,
    failure: OnceLock<String>,
    /// Every request looks up a token, and must be able to after sled has failed.
    labels: RwLock<BTreeMap<String, Vec<u8>>>,
    /// The logs that end before their witnesses say, each with its first missing revision.
    lost: Mutex<BTreeMap<String, u64>>,
    entries: AtomicU64,
    syncs: AtomicU64,
    /// Last, so that it is released after sled has been closed.
    _lock: File,
}

impl SledLog {
    /// Opens the database in a folder, making it if need be.
    pub fn open(folder: &Path) -> Result<Self> {
        let mut log = Self::open_any(folder)?;
        log.is_read_only = log.label(CURSOR).is_some();
        if log.is_read_only {
            tracing::warn!("the folder is the cache of a shared log, so without --log it may be behind");
        }
        Ok(log)
    }

    pub(crate) fn open_any(folder: &Path) -> Result<Self> {
        let bulk = folder.join("bulk");
        let new_folders = std::path::absolute(&bulk)?.ancestors().take_while(|folder| !folder.exists()).count();
        fs::create_dir_all(&bulk)?;
        let _lock = holder::lock(folder)?;
        let store = RwLock::new(Arc::new(Store::open(folder)?));
        let (appending, failure, labels, lost, entries, syncs) = Default::default();
        let (bulk, format, is_read_only) = (Bulk { folder: bulk }, FIRST_FORMAT.into(), false);
        let mut log = Self {
            folder: folder.to_owned(),
            store,
            bulk,
            format,
            is_read_only,
            appending,
            failure,
            labels,
            lost,
            entries,
            syncs,
            _lock,
        };
        match log.store().db.get(FORMAT_KEY)? {
            Some(bytes) => {
                let bytes = bytes.as_ref().try_into().map_err(|_| Error::Damaged("the format version".into()))?;
                let found = u32::from_be_bytes(bytes);
                if found > FORMAT_VERSION {
                    return Err(Error::NewerFormat { found, known: FORMAT_VERSION });
                }
                log.format = found.into();
            }
            None => log.durably(|| Ok(log.store().db.insert(FORMAT_KEY, &FIRST_FORMAT.to_be_bytes()).map(drop)?))?,
        }
        if new_folders > 0 {
            File::options().write(true).open(folder.join("conf"))?.sync_all()?;
            fs::canonicalize(folder)?.ancestors().take(new_folders.max(2)).try_for_each(sync_folder)?;
        }
        // What sled wrote while recovering is about to be read as if it were durable.
        log.store().file.sync_data()?;
        sync_folder(folder)?;
        let label =
            |(key, value): (sled::IVec, sled::IVec)| (String::from_utf8_lossy(&key[1..]).into(), value.to_vec());
        log.labels = RwLock::new(
            log.store().db.scan_prefix([LABEL]).map(|entry| entry.map(label)).collect::<sled::Result<_>>()?,
        );
        log.lost = log.find_losses()?.into();
        Self::announce(folder, "");
        Ok(log)
    }

    /// Leaves word, for any process that tries to open the folder, of where this one serves it.
    pub fn announce(folder: &Path, url: &str) {
        if let Err(error) = holder::announce(folder, url) {
            tracing::warn!(%error, "other processes will not be told who holds the database");
        }
    }

    fn find_losses(&self) -> Result<BTreeMap<String, u64>> {
        let mut lost = BTreeMap::new();
        for file in fs::read_dir(&self.bulk.folder)? {
            let path = file?.path();
            let is_witness = path.to_string_lossy().ends_with(witness::ENDING);
            if let Some((name, acknowledged)) = is_witness.then(|| witness::read(&path)).transpose()?.flatten()
                && !self.is_deleted(&name)
            {
                if name == LABEL_CHANGES && self.label_changes()? < acknowledged {
                    // A revoked token might work again, so nothing is served.
                    return Err(Error::Lost {
                        change: "a change to a token or tag".into(),
                        witness: path.display().to_string(),
                    });
                }
                let last =
                    if name == LABEL_CHANGES { acknowledged } else { self.span(&name)?.map_or(0, |span| span.1) };
                lost.extend((last < acknowledged).then_some((name, last + 1)));
            }
        }
        Ok(lost)
    }

    /// Runs a write and syncs it. After a failed sync the kernel may have dropped the data and
    /// cleared the error, so carrying on could acknowledge what is not there.
    fn durably<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        // sled overwrites a segment once the pages that replace it are flushed, which on Linux does not make them
        // durable. It frees no segment for a write made under this guard until the guard is dropped, after the sync.
        let _no_segment_reuse = sled::pin();
        let written = self.or_halt(write)?;
        let store = self.store();
        let mut flusher = store.flusher.lock().unwrap_or_else(PoisonError::into_inner);
        self.or_halt(|| {
            flusher.flush()?;
            self.syncs.fetch_add(1, Ordering::Relaxed);
            store.file.sync_data()?;
            Ok(written)
        })
    }

    fn or_halt<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.is_read_only {
            return Err(Error::Refused(
                "the folder is the cache of a shared log. Give --log too, or work through a server".into(),
            ));
        }
        if let Some(failure) = self.failure.get() {
            return Err(Error::Halted(failure.clone()));
        }
        let outcome = write();
        if let Err(error @ (Error::Io(_) | Error::Damaged(_))) = &outcome {
            tracing::error!(%error, "a write failed, so the database takes no more");
            return Err(Error::Halted(self.failure.get_or_init(|| error.to_string()).clone()));
        }
        outcome
    }

    fn check_room(&self, writes: &Writes) -> io::Result<()> {
        store::check_room(&self.folder, writes.iter().flat_map(|write| &write.1).map(|value| value.len() as u64).sum())
    }

    fn apply(&self, writes: &Writes) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(&key[..], value.clone()),
                None => batch.remove(&key[..]),
            }
        }
        self.store().db.apply_batch(batch)?;
        // sled leaves a full page for its next reader to split, and that read would fail if the flush does.
        writes.iter().try_for_each(|(key, _)| Ok(self.store().db.get(key).map(drop)?))
    }

    fn label_changes(&self) -> Result<u64> {
        Ok(self
            .store()
            .db
            .get(LABEL_CHANGES)?
            .and_then(|count| count.first_chunk().copied())
            .map_or(0, u64::from_be_bytes))
    }

    fn bear_witness(&self, name: &str, count: u64) {
        if let Err(error) = witness::write(&self.bulk.path(name, witness::ENDING), name, count) {
            tracing::warn!(name, %error, "the write is safe, but its loss to damage would go unnoticed");
        }
    }

    fn store(&self) -> Arc<Store> {
        self.store.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn turn(&self) -> MutexGuard<'_, ()> {
        self.appending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lost(&self) -> MutexGuard<'_, BTreeMap<String, u64>> {
        self.lost.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Appends entries. With a `parent`, they must be the first of their log.
    fn add(&self, parent: Option<&str>, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        let check = || self.check_append(parent, name, first);
        self.or_halt(check)?;
        let batch = self.stage_all(name, first, entries);
        let added = batch.and_then(|batch| {
            self.durably(|| {
                let _turn = self.turn();
                check().and_then(|()| self.apply(&batch))
            })
        });
        if added.is_ok() {
            self.entries.fetch_add(entries.len() as u64, Ordering::Relaxed);
            self.bear_witness(name, (first + entries.len() as u64).saturating_sub(1));
        }
        self.remove_late_files(name);
        added
    }

    /// Fails unless a log can take an entry at this revision now.
    pub(crate) fn check_append(&self, parent: Option<&str>, name: &str, first: u64) -> Result<()> {
        if let Some(deleted) = parent.into_iter().chain([name]).find(|name| self.is_deleted(name)) {
            return Err(Error::Deleted(deleted.into()));
        }
        match self.span(name)? {
            Some((_, last)) if parent.is_some() || last + 1 != first => {
                Err(Error::OutOfOrder { name: name.into(), revision: first })
            }
            _ => Ok(()),
        }
    }

    /// Removes the files of a write that was under way when its log was deleted.
    fn remove_late_files(&self, name: &str) {
        let remove = || Ok::<_, Error>(self.bulk.discard(name, self.span(name)?.map_or(0, |span| span.1))?);
        if self.is_deleted(name)
            && let Err(error) = remove()
        {
            tracing::warn!(name, %error, "a file of a deleted log is left on disk");
        }
    }

    /// Removes a log's entries after a revision from sled.
    fn remove_keys(&self, name: &str, keep: u64) -> Result<()> {
        let ranges = [CHUNK, ENTRY].map(|kind| entry_key(kind, name, keep + 1)..entry_key(kind, name, u64::MAX));
        let store = self.store();
        let values = ranges.iter().flat_map(|range| store.db.range(range.clone()).values());
        let bytes = values.map(|value| Ok(value?.len() as u64)).sum::<Result<u64>>()?;
        if bytes * COMPACTION_RATIO > store.file.metadata()?.len() && self.compact_without(&ranges)? {
            return Ok(());
        }
        for range in ranges {
            loop {
                // Backwards, so that no gap is ever left.
                let keys = self.store().db.range(range.clone()).keys().rev().take(KEYS_PER_REMOVAL);
                let removals: Writes = keys.map(|key| Ok((key?.to_vec(), None))).collect::<Result<_>>()?;
                if removals.is_empty() {
                    break;
                }
                self.durably(|| {
                    let _turn = self.turn();
                    self.apply(&removals)
                })?;
            }
        }
        Ok(())
    }

    /// sled reuses the space of removed keys, but hardly ever shrinks its file. So this replaces the file by a copy
    /// without them. Reads go on meanwhile, and writes wait. Returns false if no copy could be made.
    fn compact_without(&self, ranges: &[Range<Vec<u8>>]) -> Result<bool> {
        let _turn = self.turn();
        let is_kept = |key: &[u8]| !ranges.iter().any(|range| (&range.start[..]..&range.end[..]).contains(&key));
        if let Err(error) = self.store().write_copy(&self.folder, is_kept) {
            tracing::warn!(%error, "sled's file cannot be compacted, so the freed space stays in it for reuse");
            return Ok(false);
        }
        // From here on the open file may no longer be the database's, so after a failure nothing may be written to it.
        let copy =
            self.or_halt(|| Store::switch_to_copy(&self.folder).map_err(|error| io::Error::other(error).into()))?;
        *self.store.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(copy);
        Ok(true)
    }

    /// Writes the files of large entries, and returns the keys of all the entries.
    fn stage_all(&self, name: &str, first: u64, entries: &[Entry]) -> Result<Writes> {
        self.or_halt(|| {
            let mut batch = Writes::new();
            (first..).zip(entries).try_for_each(|(revision, parts)| self.stage(name, revision, parts, &mut batch))?;
            self.check_room(&batch)?;
            Ok(batch)
        })
    }

    /// Writes a large entry's file, and adds the entry's keys to a batch.
    fn stage(&self, name: &str, revision: u64, parts: &[Bytes], batch: &mut Writes) -> Result<()> {
        let size = frame::size(parts);
        let mut bytes = size.to_be_bytes().to_vec();
        if size > MAX_INLINE_BYTES {
            self.bulk.write_entry(name, revision, parts)?;
        } else {
            frame::write(revision, parts, &mut bytes)?;
        }
        for (number, chunk) in (0..).zip(bytes.chunks(CHUNK_BYTES as usize)) {
            let key = if number == 0 { entry_key(ENTRY, name, revision) } else { chunk_key(name, revision, number) };
            batch.push((key, Some(chunk.into())));
        }
        Ok(())
    }

    fn locate(&self, name: &str, revision: u64) -> Result<Place> {
        let get = |key: Vec<u8>| match self.store().db.get(key) {
            Ok(None) | Err(sled::Error::Corruption { .. }) => Err(damaged(name, revision)),
            found => Ok(found?.unwrap_or_default()),
        };
        let first = get(entry_key(ENTRY, name, revision))?;
        let (size, start) = first.split_first_chunk().ok_or_else(|| damaged(name, revision))?;
        let size = u64::from_be_bytes(*size);
        if size > MAX_INLINE_BYTES {
            return match File::open(self.bulk.path(name, revision)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Err(damaged(name, revision)),
                file => Ok(Place::File(file?)),
            };
        }
        let mut bytes = start.to_vec();
        for chunk in 1..(size + size_of::<u64>() as u64).div_ceil(CHUNK_BYTES) {
            bytes.extend_from_slice(&get(chunk_key(name, revision, chunk))?);
        }
        Ok(Place::Inline(bytes.into()))
    }
}

/// Where an entry's bytes are.
enum Place {
    Inline(Bytes),
    File(File),
}

impl Place {
    fn size(&self) -> io::Result<u64> {
        Ok(match self {
            Self::Inline(bytes) => bytes.len() as u64,
            Self::File(file) => file.metadata()?.len(),
        })
    }

    /// `None` past the end.
    fn read(&self, offset: u64, length: u64) -> io::Result<Option<Bytes>> {
        let mut file = match self {
            Self::Inline(bytes) => return Ok(frame::slice(bytes, offset, length)),
            Self::File(_) if offset.saturating_add(length) > self.size()? => return Ok(None),
            Self::File(file) => file,
        };
        let mut bytes = vec![0; length as usize];
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(Some(bytes.into()))
    }

    fn parts(&self, revision: u64) -> io::Result<Option<Entry>> {
        Ok(self.read(0, self.size()?)?.and_then(|bytes| frame::parts(revision, &bytes)))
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
        // sled recovers its writes in order, so no later write can outlive this one.
        self.durably(|| {
            let _turn = self.turn();
            self.store().db.insert(FORMAT_KEY, &format.max(self.format()).to_be_bytes())?;
            self.format.fetch_max(format, Ordering::SeqCst);
            Ok(())
        })
    }

    fn names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let mut after = vec![ENTRY];
        while let Some((key, _)) = self.store().db.get_gt(&after)?.filter(|(key, _)| key[0] == ENTRY) {
            let name = String::from_utf8_lossy(&key[1..key.len().saturating_sub(9).max(1)]).into_owned();
            after = entry_key(ENTRY, &name, u64::MAX).max(key.to_vec());
            names.push(name);
        }
        names.extend(self.lost().keys().cloned());
        names.sort();
        names.dedup();
        Ok(names)
    }

    fn span(&self, name: &str) -> Result<Option<(u64, u64)>> {
        if let Some(&revision) = self.lost().get(name).filter(|_| !self.is_deleted(name)) {
            let witness = self.bulk.path(name, witness::ENDING).display().to_string();
            return Err(Error::Lost { change: format!("revision {revision} of {name}"), witness });
        }
        let entries = || self.store().db.range(entry_key(ENTRY, name, 0)..entry_key(ENTRY, name, u64::MAX)).keys();
        let revision = |key: sled::IVec| key.last_chunk().copied().map(u64::from_be_bytes);
        let end = |key: Option<sled::Result<sled::IVec>>| match key.transpose() {
            Err(sled::Error::Corruption { .. }) => Err(Error::Damaged(format!("the first or last revision of {name}"))),
            key => Ok(key?.and_then(revision)),
        };
        Ok(end(entries().next())?.zip(end(entries().next_back())?))
    }

    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.add(None, name, first, entries)
    }

    fn fork(&self, parent: &str, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.add(Some(parent), name, first, entries)
    }

    fn discard(&self, name: &str, keep: u64, label_prefix: &str) -> Result<()> {
        if !self.is_deleted(name) {
            return Err(Error::Refused(format!("{name} has not been deleted, so its entries must stay")));
        }
        if self.is_read_only {
            return Ok(());
        }
        // The entry keys go last: while any is left, the log is listed, and so the work is taken up again.
        self.bulk.discard(name, keep)?;
        self.labels(label_prefix).iter().try_for_each(|(key, _)| self.set_label(key, None))?;
        self.remove_keys(name, keep)?;
        self.lost().remove(name);
        Ok(())
    }

    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()> {
        if !self.span(name)?.is_some_and(|(first, last)| (first..=last).contains(&revision)) {
            return Err(Error::OutOfOrder { name: name.into(), revision });
        }
        let batch = self.stage_all(name, revision, &[parts.to_vec()])?;
        self.durably(|| {
            let _turn = self.turn();
            self.apply(&batch)
        })
    }

    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes> {
        let place = self.locate(name, revision)?;
        frame::part(revision, part, |offset, length| place.read(offset, length))?.ok_or_else(|| damaged(name, revision))
    }

    fn entry(&self, name: &str, revision: u64) -> Result<Entry> {
        self.locate(name, revision)?.parts(revision)?.ok_or_else(|| damaged(name, revision))
    }

    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()> {
        let written = self.bulk.write_checkpoint(name, parts);
        self.remove_late_files(name);
        Ok(written?)
    }

    fn checkpoint(&self, name: &str) -> Result<Option<Entry>> {
        match File::open(self.bulk.checkpoint_path(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            file => Place::File(file?)
                .parts(0)?
                .map(Some)
                .ok_or_else(|| Error::Damaged(format!("the checkpoint of {name}"))),
        }
    }

    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()> {
        let label = ([&[LABEL], key.as_bytes()].concat(), value.map(Into::into));
        let count = self.durably(|| {
            let _turn = self.turn();
            let count = self.label_changes()? + 1;
            let writes = vec![label, (LABEL_CHANGES.into(), Some(count.to_be_bytes()[..].into()))];
            // Deleting a log is how room is made, so that may use the spare.
            if !key.starts_with(TOMBSTONES) {
                self.check_room(&writes)?;
            }
            self.apply(&writes)?;
            let mut labels = self.labels.write().unwrap_or_else(PoisonError::into_inner);
            match value {
                Some(value) => labels.insert(key.to_owned(), value.to_vec()),
                None => labels.remove(key),
            };
            Ok(count)
        })?;
        self.bear_witness(LABEL_CHANGES, count);
        Ok(())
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

fn damaged(name: &str, revision: u64) -> Error {
    Error::Damaged(format!("revision {revision} of {name}"))
}

fn entry_key(kind: u8, name: &str, revision: u64) -> Vec<u8> {
    [&[kind], name.as_bytes(), &[0], &revision.to_be_bytes()].concat()
}

fn chunk_key(name: &str, revision: u64, chunk: u64) -> Vec<u8> {
    let mut key = entry_key(CHUNK, name, revision);
    key.push(chunk as u8);
    key
}
