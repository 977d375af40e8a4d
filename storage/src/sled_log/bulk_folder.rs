//! The `bulk` folder, which holds large entries, checkpoints and witness files outside sled.
//!
//! Each file's name starts with the hash of its log's name, because log names may differ only in case, or be illegal in
//! paths.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::entry_layout;

const BUFFER_BYTES: usize = 1 << 20;
const CHECKPOINT: &str = "checkpoint";

pub struct BulkFolder {
    pub folder: PathBuf,
}

impl BulkFolder {
    pub fn path(&self, name: &str, suffix: impl Display) -> PathBuf {
        self.folder.join(format!("{}{suffix}", prefix(name)))
    }

    pub fn checkpoint_path(&self, name: &str) -> PathBuf {
        self.path(name, CHECKPOINT)
    }

    /// Durably writes an entry's file. If a crash leaves a file that no key refers to, the next append overwrites it.
    pub fn write_entry(&self, name: &str, revision: u64, parts: &[Bytes]) -> io::Result<()> {
        let draft = self.path(name, format_args!("{revision}-draft"));
        write_file(&draft, revision, parts)?.sync_all()?;
        fs::rename(draft, self.path(name, revision))?;
        sync_folder(&self.folder)
    }

    /// Writes a checkpoint without syncing it, because it can always be recomputed from the log.
    pub fn write_checkpoint(&self, name: &str, parts: &[Bytes]) -> io::Result<()> {
        let draft = self.path(name, "draft");
        let written = write_file(&draft, 0, parts).and_then(|_| fs::rename(&draft, self.checkpoint_path(name)));
        // The draft is removed because, on a full disk, commits need the space more. If that fails too, the next
        // attempt overwrites it.
        written.inspect_err(|_| _ = fs::remove_file(&draft))
    }

    /// Durably removes all of a log's files, except its entries up to revision `keep`.
    pub fn discard(&self, name: &str, keep: u64) -> io::Result<()> {
        let prefix = prefix(name);
        for file in fs::read_dir(&self.folder)? {
            let file = file?;
            let file_name = file.file_name();
            let Some(suffix) = file_name.to_str().and_then(|text| text.strip_prefix(&prefix)) else { continue };
            if !suffix.parse().is_ok_and(|revision: u64| revision <= keep) {
                remove_if_present(&file.path())?;
            }
        }
        sync_folder(&self.folder)
    }
}

fn prefix(name: &str) -> String {
    format!("{:032x}-", xxhash_rust::xxh3::xxh3_128(name.as_bytes()))
}

fn write_file(path: &Path, revision: u64, parts: &[Bytes]) -> io::Result<File> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, File::create(path)?);
    entry_layout::write(revision, parts, &mut out)?;
    out.flush()?;
    Ok(out.into_inner()?)
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Makes the creation, renaming and removal of a folder's files durable.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder as a file, and journals changes to folders anyway.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
