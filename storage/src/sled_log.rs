//! Logs in a folder: small entries in sled, and large ones in files beside it.
//!
//! sled's `flush` is not an fsync, and it never syncs the side files that it makes for large
//! pages. So values are kept small, and sled's main file is synced here.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;

use crate::flusher::Flusher;
use crate::nats::CURSOR;
use crate::{Entry, Error, FORMAT_VERSION, Log, Result, Status, frame, holder, witness};

/// sled's pages hold about 16 values, and go to unsynced files above 128 KiB.
const CHUNK_BYTES: u64 = 2 * 1024;
/// Larger entries go to files, since sled would store them almost three times over.
const MOST_INLINE_BYTES: u64 = 64 * 1024;
const FILE_BUFFER_BYTES: usize = 1 << 20;
const CACHE_BYTES: u64 = 32 * 1024 * 1024;
/// Two of sled's segments.
const SPARE_BYTES: u64 = 1 << 20;
/// sled writes a value again as its page fills and splits.
const MOST_AMPLIFICATION: u64 = 8;
/// A process that has just finished may hold the lock a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_millis(1500);

const FORMAT_KEY: &[u8] = b"format";
/// An entry's length and, if it is inline, its first chunk, by log and revision.
const ENTRY: u8 = b'E';
/// An inline entry's other bytes, by log, revision and chunk.
const CHUNK: u8 = b'C';
const LABEL: u8 = b'L';
/// The number of changes to labels, which has a witness under this name.
const LABEL_CHANGES: &str = "~labels";
const CHECKPOINT: &str = "checkpoint";

/// Keys, each with its new value or none.
type Writes = Vec<(Vec<u8>, Option<sled::IVec>)>;

/// The default storage, which needs nothing but a folder.
pub struct SledLog {
    db: sled::Db,
    /// sled's main file.
    file: File,
    bulk: PathBuf,
    /// It is the cache of a shared log, opened without that.
    is_read_only: bool,
    /// Makes checking a revision and writing it one step.
    appending: Mutex<()>,
    /// The kernel tells only one caller of a failed sync, so none may succeed before that one has recorded it.
    syncing: Mutex<Flusher>,
    failure: OnceLock<String>,
    /// Every request looks up a token, and must be able to after sled has failed.
    labels: RwLock<BTreeMap<String, Vec<u8>>>,
    /// The logs that end before their witnesses say, each with its first missing revision.
    lost: BTreeMap<String, u64>,
    entries: AtomicU64,
    syncs: AtomicU64,
}

impl SledLog {
    /// Opens the database in a folder, making it if need be.
    pub fn open(folder: &Path) -> Result<Self> {
        let mut log = Self::open_any(folder)?;
        log.is_read_only = log.label(CURSOR)?.is_some();
        if log.is_read_only {
            tracing::warn!("the folder is the cache of a shared log, so without --log it may be behind");
        }
        Ok(log)
    }

    pub(crate) fn open_any(folder: &Path) -> Result<Self> {
        let bulk = folder.join("bulk");
        let new_folders = std::path::absolute(&bulk)?.ancestors().take_while(|folder| !folder.exists()).count();
        fs::create_dir_all(&bulk)?;
        let db = open_sled(folder)?;
        let file = File::options().write(true).open(folder.join("db"))?;
        let syncing = Mutex::new(Flusher::new(&db)?);
        let (appending, failure, labels, lost, entries, syncs) = Default::default();
        let mut log =
            Self { db, file, bulk, is_read_only: false, appending, syncing, failure, labels, lost, entries, syncs };
        match log.db.get(FORMAT_KEY)? {
            Some(bytes) => {
                let bytes = bytes.as_ref().try_into().map_err(|_| Error::Damaged("the format version".into()))?;
                let found = u32::from_be_bytes(bytes);
                if found > FORMAT_VERSION {
                    return Err(Error::NewerFormat { found, known: FORMAT_VERSION });
                }
            }
            None => log.durably(|| Ok(log.db.insert(FORMAT_KEY, &FORMAT_VERSION.to_be_bytes()).map(drop)?))?,
        }
        if new_folders > 0 {
            File::options().write(true).open(folder.join("conf"))?.sync_all()?;
            fs::canonicalize(folder)?.ancestors().take(new_folders.max(2)).try_for_each(sync_folder)?;
        }
        // What a killed process wrote is about to be read as if it were durable.
        log.file.sync_data()?;
        sync_folder(folder)?;
        log.lost = log.find_losses()?;
        let label =
            |(key, value): (sled::IVec, sled::IVec)| (String::from_utf8_lossy(&key[1..]).into(), value.to_vec());
        log.labels =
            RwLock::new(log.db.scan_prefix([LABEL]).map(|entry| entry.map(label)).collect::<sled::Result<_>>()?);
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
        for file in fs::read_dir(&self.bulk)? {
            let path = file?.path();
            let is_witness = path.to_string_lossy().ends_with(witness::ENDING);
            if let Some((name, acknowledged)) = is_witness.then(|| witness::read(&path)).transpose()?.flatten() {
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
        if self.is_read_only {
            return Err(Error::Refused(
                "the folder is the cache of a shared log. Give --log too, or work through a server".into(),
            ));
        }
        let written = self.or_halt(write)?;
        let mut flusher = self.syncing.lock().unwrap_or_else(PoisonError::into_inner);
        self.or_halt(|| {
            flusher.flush()?;
            self.syncs.fetch_add(1, Ordering::Relaxed);
            self.file.sync_data()?;
            Ok(written)
        })
    }

    fn or_halt<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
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

    /// sled writes as it reads, so once a write of its own has failed, some reads may too. A full disk is kept from it.
    fn check_room(&self, writes: &Writes) -> io::Result<()> {
        let bytes: u64 = writes.iter().flat_map(|write| &write.1).map(|value| value.len() as u64).sum();
        // Some file systems give no figures, and then the write itself must tell.
        let Some(disk) = fs4::statvfs(&self.bulk).ok().filter(|disk| disk.total_space() > 0) else { return Ok(()) };
        if disk.available_space() < SPARE_BYTES + MOST_AMPLIFICATION * bytes {
            let reason = format!("the disk is full, with {} kB free", disk.available_space() / 1000);
            return Err(io::Error::new(io::ErrorKind::StorageFull, reason));
        }
        Ok(())
    }

    fn apply(&self, writes: &Writes) -> Result<()> {
        self.check_room(writes)?;
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(&key[..], value.clone()),
                None => batch.remove(&key[..]),
            }
        }
        self.db.apply_batch(batch)?;
        // sled leaves a full page for its next reader to split, and that read would fail if the flush does.
        writes.iter().try_for_each(|(key, _)| Ok(self.db.get(key).map(drop)?))
    }

    fn label_changes(&self) -> Result<u64> {
        Ok(self.db.get(LABEL_CHANGES)?.and_then(|count| count.first_chunk().copied()).map_or(0, u64::from_be_bytes))
    }

    fn bear_witness(&self, name: &str, count: u64) {
        if let Err(error) = witness::write(&self.path(name, witness::ENDING), name, count) {
            tracing::warn!(name, %error, "the write is safe, but its loss to damage would go unnoticed");
        }
    }

    fn path(&self, name: &str, ending: impl std::fmt::Display) -> PathBuf {
        // Hashed, because names may differ only in case, or be illegal in paths.
        self.bulk.join(format!("{:032x}-{ending}", xxhash_rust::xxh3::xxh3_128(name.as_bytes())))
    }

    /// Writes a large entry's file, and adds the entry's keys to a batch.
    fn stage(&self, name: &str, revision: u64, parts: &[Bytes], batch: &mut Writes) -> Result<()> {
        let size = frame::size(parts);
        let mut bytes = size.to_be_bytes().to_vec();
        if size > MOST_INLINE_BYTES {
            // A file that a crash left without its entry is overwritten by the next try.
            let draft = self.path(name, format_args!("{revision}-draft"));
            write_file(&draft, revision, parts)?.sync_all()?;
            fs::rename(draft, self.path(name, revision))?;
            sync_folder(&self.bulk)?;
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
        let get = |key: Vec<u8>| match self.db.get(key) {
            Ok(None) | Err(sled::Error::Corruption { .. }) => Err(damaged(name, revision)),
            found => Ok(found?.unwrap_or_default()),
        };
        let first = get(entry_key(ENTRY, name, revision))?;
        let (size, start) = first.split_first_chunk().ok_or_else(|| damaged(name, revision))?;
        let size = u64::from_be_bytes(*size);
        if size > MOST_INLINE_BYTES {
            return match File::open(self.path(name, revision)) {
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
    fn names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let mut after = vec![ENTRY];
        while let Some((key, _)) = self.db.get_gt(&after)?.filter(|(key, _)| key[0] == ENTRY) {
            let name = String::from_utf8_lossy(&key[1..key.len().saturating_sub(9).max(1)]).into_owned();
            after = entry_key(ENTRY, &name, u64::MAX).max(key.to_vec());
            names.push(name);
        }
        names.extend(self.lost.keys().cloned());
        names.sort();
        names.dedup();
        Ok(names)
    }

    fn span(&self, name: &str) -> Result<Option<(u64, u64)>> {
        if let Some(&revision) = self.lost.get(name) {
            let witness = self.path(name, witness::ENDING).display().to_string();
            return Err(Error::Lost { change: format!("revision {revision} of {name}"), witness });
        }
        let entries = || self.db.range(entry_key(ENTRY, name, 0)..entry_key(ENTRY, name, u64::MAX)).keys();
        let revision = |key: sled::IVec| key.last_chunk().copied().map(u64::from_be_bytes);
        let end = |key: Option<sled::Result<sled::IVec>>| match key.transpose() {
            Err(sled::Error::Corruption { .. }) => Err(Error::Damaged(format!("the first or last revision of {name}"))),
            key => Ok(key?.and_then(revision)),
        };
        Ok(end(entries().next())?.zip(end(entries().next_back())?))
    }

    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        let check_order = || match self.span(name)? {
            Some((_, last)) if last + 1 != first => Err(Error::OutOfOrder { name: name.into(), revision: first }),
            _ => Ok(()),
        };
        self.durably(|| {
            check_order()?;
            let mut batch = Writes::new();
            (first..).zip(entries).try_for_each(|(revision, parts)| self.stage(name, revision, parts, &mut batch))?;
            let _turn = self.appending.lock().unwrap_or_else(PoisonError::into_inner);
            check_order()?;
            self.apply(&batch)
        })?;
        self.entries.fetch_add(entries.len() as u64, Ordering::Relaxed);
        self.bear_witness(name, (first + entries.len() as u64).saturating_sub(1));
        Ok(())
    }

    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()> {
        if !self.span(name)?.is_some_and(|(first, last)| (first..=last).contains(&revision)) {
            return Err(Error::OutOfOrder { name: name.into(), revision });
        }
        self.durably(|| {
            let mut batch = Writes::new();
            self.stage(name, revision, parts, &mut batch)?;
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
        let draft = self.path(name, "draft");
        let written = write_file(&draft, 0, parts).and_then(|_| fs::rename(&draft, self.path(name, CHECKPOINT)));
        // On a full disk, commits need the room more. If this fails too, the next try overwrites it.
        Ok(written.inspect_err(|_| _ = fs::remove_file(&draft))?)
    }

    fn checkpoint(&self, name: &str) -> Result<Option<Entry>> {
        match File::open(self.path(name, CHECKPOINT)) {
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
            let _turn = self.appending.lock().unwrap_or_else(PoisonError::into_inner);
            let count = self.label_changes()? + 1;
            self.apply(&vec![label, (LABEL_CHANGES.into(), Some(count.to_be_bytes()[..].into()))])?;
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

    fn label(&self, key: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.labels.read().unwrap_or_else(PoisonError::into_inner).get(key).cloned())
    }

    fn labels(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>> {
        let labels = self.labels.read().unwrap_or_else(PoisonError::into_inner);
        let found = labels.range(prefix.to_owned()..).take_while(|(key, _)| key.starts_with(prefix));
        Ok(found.filter(|(key, _)| *key != CURSOR).map(|(key, value)| (key.clone(), value.clone())).collect())
    }

    fn sync(&self) -> Result<()> {
        if self.is_read_only { Ok(()) } else { self.durably(|| Ok(())) }
    }

    fn status(&self) -> Status {
        let [entries, syncs] = [&self.entries, &self.syncs].map(|count| count.load(Ordering::Relaxed));
        Status { failure: self.failure.get().cloned(), has_diverged: false, entries, syncs }
    }
}

fn open_sled(folder: &Path) -> Result<sled::Db> {
    let started = Instant::now();
    loop {
        let open = || sled::Config::new().path(folder).cache_capacity(CACHE_BYTES).flush_every_ms(None).open();
        // It asserts what damage can make untrue.
        match std::panic::catch_unwind(open).map_err(|_| Error::Damaged("sled's own data".into()))? {
            // sled has no error kind for this.
            Err(sled::Error::Io(error)) if error.to_string().contains("could not acquire lock") => {
                if started.elapsed() > LOCK_PATIENCE {
                    return Err(holder::refusal(folder));
                }
                std::thread::sleep(Duration::from_millis(20));
            }
            outcome => return Ok(outcome?),
        }
    }
}

fn write_file(path: &Path, revision: u64, parts: &[Bytes]) -> io::Result<File> {
    let file = File::create(path)?;
    let mut out = BufWriter::with_capacity(FILE_BUFFER_BYTES, file);
    frame::write(revision, parts, &mut out)?;
    out.flush()?;
    Ok(out.into_inner()?)
}

fn damaged(name: &str, revision: u64) -> Error {
    Error::Damaged(format!("revision {revision} of {name}"))
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder, and journals its entries anyway.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

fn entry_key(kind: u8, name: &str, revision: u64) -> Vec<u8> {
    [&[kind], name.as_bytes(), &[0], &revision.to_be_bytes()].concat()
}

fn chunk_key(name: &str, revision: u64, chunk: u64) -> Vec<u8> {
    let mut key = entry_key(CHUNK, name, revision);
    key.push(chunk as u8);
    key
}
