//! Witness files, which record the last revision of each log that was synced, so that lost data can be detected.
//!
//! sled treats damage in its file as a write that a crash interrupted, and silently drops everything after it. The log
//! then ends earlier than its witness says. A witness is written only after a sync, so it may lag behind the log, but
//! is never ahead of it.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

/// The end of a witness file's name.
pub const SUFFIX: &str = "last";

#[derive(Clone)]
pub struct Witness {
    pub name: String,
    pub revision: u64,
}

/// Writes a checksum, the revision and the name. The file is not synced.
pub fn write(path: &Path, name: &str, revision: u64) -> io::Result<()> {
    let body = [&revision.to_le_bytes(), name.as_bytes()].concat();
    let mut file = File::options().write(true).create(true).truncate(false).open(path)?;
    file.write_all(&[&xxh3_64(&body).to_le_bytes()[..], &body].concat())
}

/// Returns `None` if the file fails its checksum, as it may after a power cut.
pub fn read(path: &Path) -> io::Result<Option<Witness>> {
    let bytes = std::fs::read(path)?;
    let body = bytes.split_first_chunk().filter(|(sum, body)| u64::from_le_bytes(**sum) == xxh3_64(body));
    let fields = body.and_then(|(_, body)| body.split_first_chunk());
    Ok(fields.map(|(revision, name)| Witness {
        name: String::from_utf8_lossy(name).into_owned(),
        revision: u64::from_le_bytes(*revision),
    }))
}
