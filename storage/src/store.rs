//! One open sled database, and how it is replaced by a smaller copy.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::Mutex;

use crate::bulk::sync_folder;
use crate::flusher::Flusher;
use crate::{Error, Result, holder};

const CACHE_BYTES: u64 = 32 * 1024 * 1024;
/// Two of sled's segments.
const SPARE_BYTES: u64 = 1 << 20;
/// sled writes a value again as its page fills and splits.
const MAX_AMPLIFICATION: u64 = 8;
/// The subfolder in which a copy is made.
const COPY_FOLDER: &str = "compacting";
/// While copying, the free space is checked after this many keys.
const KEYS_PER_CHECK: usize = 256;

pub struct Store {
    pub db: sled::Db,
    /// sled's main file.
    pub file: File,
    /// The kernel tells only one caller of a failed sync, so none may succeed before that one has recorded it.
    pub flusher: Mutex<Flusher>,
}

impl Store {
    pub fn open(folder: &Path) -> Result<Self> {
        let main_file = || File::options().write(true).open(folder.join("db"));
        // sled reuses segments on the strength of what a killed process wrote, so that must be durable first.
        if folder.join("db").exists() {
            main_file()?.sync_data()?;
        }
        let db = open_sled(folder)?;
        remove_copy(folder)?;
        Ok(Self { file: main_file()?, flusher: Mutex::new(Flusher::new(&db)?), db })
    }

    /// Durably writes a copy that has only some of the keys. Nothing may be written to the original meanwhile.
    pub fn write_copy(&self, folder: &Path, is_kept: impl Fn(&[u8]) -> bool) -> Result<()> {
        let copy_folder = folder.join(COPY_FOLDER);
        let write = || {
            let (copy, mut bytes) = (open_sled(&copy_folder)?, 0);
            for (count, pair) in
                self.db.iter().filter(|pair| pair.as_ref().map_or(true, |pair| is_kept(&pair.0))).enumerate()
            {
                let (key, value) = pair?;
                bytes += value.len() as u64;
                if count % KEYS_PER_CHECK == 0 {
                    check_room(folder, std::mem::take(&mut bytes))?;
                }
                copy.insert(key, value)?;
            }
            Flusher::new(&copy)?.flush()?;
            if fs::read_dir(copy_folder.join("blobs"))?.next().is_some() {
                return Err(Error::Refused("the copy does not fit in sled's main file".into()));
            }
            Ok(File::options().write(true).open(copy_folder.join("db"))?.sync_all()?)
        };
        // If this fails too, the next start removes it.
        write().inspect_err(|_| _ = remove_copy(folder))
    }

    /// Puts the copy in place of the original, and opens it. A crash at any point leaves one of the two.
    pub fn switch_to_copy(folder: &Path) -> Result<Self> {
        // A snapshot only saves sled from reading its whole file, but one of the original would corrupt the copy.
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

/// Fails unless sled has room for this many bytes of values, and some to spare.
///
/// sled writes as it reads, so once a write of its own has failed, some reads may too. A full disk is kept from it.
pub fn check_room(folder: &Path, bytes: u64) -> io::Result<()> {
    // Some file systems give no figures, and then the write itself must tell.
    let Some(disk) = fs4::statvfs(folder).ok().filter(|disk| disk.total_space() > 0) else { return Ok(()) };
    if disk.available_space() < SPARE_BYTES + MAX_AMPLIFICATION * bytes {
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
    holder::wait_for_lock(folder, || {
        let open = || sled::Config::new().path(folder).cache_capacity(CACHE_BYTES).flush_every_ms(None).open();
        // It asserts what damage can make untrue.
        match std::panic::catch_unwind(open).map_err(|_| Error::Damaged("sled's own data".into()))? {
            // sled has no error kind for this.
            Err(sled::Error::Io(error)) if error.to_string().contains("could not acquire lock") => Ok(None),
            outcome => Ok(Some(outcome?)),
        }
    })
}
