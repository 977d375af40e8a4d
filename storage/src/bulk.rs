//! The folder beside sled that holds large entries, checkpoints and witnesses.
//!
//! A file is named after the hash of its log's name, because names may differ only in case or be illegal in paths.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::frame;

const BUFFER_BYTES: usize = 1 << 20;
const CHECKPOINT: &str = "checkpoint";

pub struct Bulk {
    pub folder: PathBuf,
}

impl Bulk {
    pub fn path(&self, name: &str, suffix: impl Display) -> PathBuf {
        self.folder.join(format!("{}{suffix}", prefix(name)))
    }

    pub fn checkpoint_path(&self, name: &str) -> PathBuf {
        self.path(name, CHECKPOINT)
    }

    /// Durably writes an entry's file. A file that a crash left without its entry is overwritten by the next try.
    pub fn write_entry(&self, name: &str, revision: u64, parts: &[Bytes]) -> io::Result<()> {
        let draft = self.path(name, format_args!("{revision}-draft"));
        write_file(&draft, revision, parts)?.sync_all()?;
        fs::rename(draft, self.path(name, revision))?;
        sync_folder(&self.folder)
    }

    /// A checkpoint is not synced, because the log can always replace it.
    pub fn write_checkpoint(&self, name: &str, parts: &[Bytes]) -> io::Result<()> {
        let draft = self.path(name, "draft");
        let written = write_file(&draft, 0, parts).and_then(|_| fs::rename(&draft, self.checkpoint_path(name)));
        // On a full disk, commits need the room more. If this fails too, the next try overwrites it.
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
    frame::write(revision, parts, &mut out)?;
    out.flush()?;
    Ok(out.into_inner()?)
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

pub fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder, and journals its entries anyway.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}
