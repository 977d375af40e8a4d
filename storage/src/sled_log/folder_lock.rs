//! Prevents a second process from opening a database, and tells it which process has the database open.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::{Error, Result};

const HOLDER_FILE: &str = "holder";
/// How long to wait for the lock, because a process that has just finished may hold it a moment longer.
const LOCK_TIMEOUT: Duration = Duration::from_millis(1500);

/// Locks a folder until the returned file is dropped. sled's own lock is not enough, because it is on sled's main file,
/// which compaction replaces.
pub fn lock(folder: &Path) -> Result<File> {
    let file = File::options().write(true).create(true).truncate(false).open(folder.join("lock"))?;
    wait_for_lock(folder, || match file.try_lock() {
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error.into()),
        Ok(()) => Ok(Some(())),
    })?;
    Ok(file)
}

/// Retries `attempt` until it succeeds or the timeout passes. It must return `None` if another process holds the lock.
pub fn wait_for_lock<T>(folder: &Path, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let started = Instant::now();
    loop {
        match attempt()? {
            Some(locked) => return Ok(locked),
            None if started.elapsed() > LOCK_TIMEOUT => return Err(locked_error(folder)),
            None => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}

/// Records this process's ID and URL, for the error that other processes report.
pub fn announce(folder: &Path, url: &str) -> io::Result<()> {
    fs::write(folder.join(HOLDER_FILE), format!("process {}\n{url}\n", std::process::id()))
}

fn locked_error(folder: &Path) -> Error {
    // The process that holds the lock may not have written this file yet.
    let text = fs::read_to_string(folder.join(HOLDER_FILE)).unwrap_or_default();
    let mut lines = text.lines().filter(|line| !line.is_empty()).map(str::to_owned);
    let holder = lines.next().unwrap_or("another process".into());
    Error::Locked { folder: folder.display().to_string(), holder, url: lines.next() }
}
