//! Opens a sled database, and compacts it by replacing its file with a smaller copy.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::Mutex;

use super::bulk_folder::sync_folder;
use super::flusher::Flusher;
use super::folder_lock;
use crate::{Error, Result};

const CACHE_BYTES: u64 = 32 * 1024 * 1024;
/// The disk space that is kept free, which is two of sled's segments.
const RESERVE_BYTES: u64 = 1 << 20;
/// The allowance for write amplification: sled rewrites a value as its page fills and splits.
const MAX_AMPLIFICATION: u64 = 8;
/// The subfolder in which the compacted copy is written.
const COPY_FOLDER: &str = "compacting";
/// While copying, the free space is checked after this many keys.
const KEYS_PER_CHECK: usize = 256;

pub struct SledDb {
    pub db: sled::Db,
    /// sled's main file, opened separately so that it can be synced.
    pub file: File,
    /// Locked during each flush and sync. The kernel reports a failed sync to only one caller, so no other sync may
    /// succeed before that caller has recorded the failure.
    pub flusher: Mutex<Flusher>,
}

impl SledDb {
    pub fn open(folder: &Path) -> Result<Self> {
        let main_file = || File::options().write(true).open(folder.join("db"));
        // sled decides which segments to reuse from what the last process wrote. That process may have been killed
        // before it synced, so its writes are made durable first.
        if folder.join("db").exists() {
            main_file()?.sync_data()?;
        }
        let db = open_sled(folder)?;
        remove_copy(folder)?;
        Ok(Self { file: main_file()?, flusher: Mutex::new(Flusher::new(&db)?), db })
    }

    /// Durably writes a copy that has only the keys that `is_kept` accepts. Nothing may be written to the original in
    /// the meantime.
    pub fn write_copy(&self, folder: &Path, is_kept: impl Fn(&[u8]) -> bool) -> Result<()> {
        let copy_folder = folder.join(COPY_FOLDER);
        let write = || {
            let (copy, mut bytes) = (open_sled(&copy_folder)?, 0);
            for (count, pair) in
                self.db.iter().filter(|pair| pair.as_ref().map_or(true, |(key, _)| is_kept(key))).enumerate()
            {
                let (key, value) = pair?;
                bytes += value.len() as u64;
                if count % KEYS_PER_CHECK == 0 {
                    check_free_space(folder, std::mem::take(&mut bytes))?;
                }
                copy.insert(key, value)?;
            }
            Flusher::new(&copy)?.flush()?;
            if fs::read_dir(copy_folder.join("blobs"))?.next().is_some() {
                return Err(Error::Refused("the copy does not fit in sled's main file".into()));
            }
            Ok(File::options().write(true).open(copy_folder.join("db"))?.sync_all()?)
        };
        // If the clean-up fails too, the copy is removed at the next start.
        write().inspect_err(|_| _ = remove_copy(folder))
    }

    /// Replaces the original with the copy, and opens it. A crash at any point leaves one of the two intact.
    pub fn switch_to_copy(folder: &Path) -> Result<Self> {
        // sled's snapshots only save it from reading its whole file, and a snapshot of the original would corrupt the
        // copy.
        for file in fs::read_dir(folder)? {
            let file = file?;
            if file.file_name().to_string_lossy().starts_with("snap.") {
                fs::remove_file(file.path())?;
            }
        }
        sync_folder(folder)?;
        fs::rename(folder.join(COPY_FOLDER).join("db"), folder.join("db"))?;
        sync_folder(folder)?;
        Self::open(folder)
    }
}

/// Fails unless the disk has room for this many bytes of values, plus a reserve.
///
/// sled must never find the disk full. It also writes when it reads, so after one of its writes has failed, reads may
/// fail too.
pub fn check_free_space(folder: &Path, bytes: u64) -> io::Result<()> {
    // Some file systems do not report their free space. On those, only the write itself can reveal a full disk.
    let Some(disk) = fs4::statvfs(folder).ok().filter(|disk| disk.total_space() > 0) else { return Ok(()) };
    if disk.available_space() < RESERVE_BYTES + MAX_AMPLIFICATION * bytes {
        let reason = format!("the disk is full, with {} kB free", disk.available_space() / 1000);
        return Err(io::Error::new(io::ErrorKind::StorageFull, reason));
    }
    Ok(())
}

fn remove_copy(folder: &Path) -> io::Result<()> {
    let copy = folder.join(COPY_FOLDER);
    if copy.exists() { fs::remove_dir_all(copy) } else { Ok(()) }
}

fn open_sled(folder: &Path) -> Result<sled::Db> {
    folder_lock::wait_for_lock(folder, || {
        let open = || sled::Config::new().path(folder).cache_capacity(CACHE_BYTES).flush_every_ms(None).open();
        // sled has assertions that a damaged file can violate.
        match std::panic::catch_unwind(open).map_err(|_| Error::Damaged("sled's own data".into()))? {
            // sled has no error kind for this.
            Err(sled::Error::Io(error)) if error.to_string().contains("could not acquire lock") => Ok(None),
            outcome => Ok(Some(outcome?)),
        }
    })
}
