//! Keeps a second process out of a database, and tells it who has the database open.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::{Error, Result};

const FILE: &str = "holder";
/// A process that has just finished may hold its lock a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_millis(1500);

/// Locks a folder until the file is dropped. sled's own lock is on its main file, and lapses when that is replaced.
pub fn lock(folder: &Path) -> Result<File> {
    let file = File::options().write(true).create(true).truncate(false).open(folder.join("lock"))?;
    wait_for_lock(folder, || match file.try_lock() {
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error.into()),
        Ok(()) => Ok(Some(())),
    })?;
    Ok(file)
}

/// Repeats an attempt for a while, as long as it returns `None` because another process holds the lock.
pub fn wait_for_lock<T>(folder: &Path, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let started = Instant::now();
    loop {
        match attempt()? {
            Some(locked) => return Ok(locked),
            None if started.elapsed() > LOCK_PATIENCE => return Err(refusal(folder)),
            None => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}

pub fn announce(folder: &Path, url: &str) -> io::Result<()> {
    fs::write(folder.join(FILE), format!("process {}\n{url}\n", std::process::id()))
}

fn refusal(folder: &Path) -> Error {
    // The holder may not have written it yet.
    let text = fs::read_to_string(folder.join(FILE)).unwrap_or_default();
    let mut lines = text.lines().filter(|line| !line.is_empty()).map(str::to_owned);
    let holder = lines.next().unwrap_or("another process".into());
    Error::Locked { folder: folder.display().to_string(), holder, url: lines.next() }
}
