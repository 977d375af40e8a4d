//! A small file for each log, with the last revision that was synced.
//!
//! sled takes damage in its file for the end of a write that a crash cut short, and quietly drops all that
//! follows. The witness shows that up. It is written only after a sync, so it may lag but is never ahead.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

pub const ENDING: &str = "last";

pub fn write(path: &Path, name: &str, revision: u64) -> io::Result<()> {
    let body = [&revision.to_le_bytes(), name.as_bytes()].concat();
    let mut file = File::options().write(true).create(true).truncate(false).open(path)?;
    file.write_all(&[&xxh3_64(&body).to_le_bytes()[..], &body].concat())
}

/// The log's name and revision. `None` if a power cut has spoilt the file.
pub fn read(path: &Path) -> io::Result<Option<(String, u64)>> {
    let bytes = std::fs::read(path)?;
    let body = bytes.split_first_chunk().filter(|(sum, body)| u64::from_le_bytes(**sum) == xxh3_64(body));
    let fields = body.and_then(|(_, body)| body.split_first_chunk());
    Ok(fields.map(|(revision, name)| (String::from_utf8_lossy(name).into_owned(), u64::from_le_bytes(*revision))))
}
