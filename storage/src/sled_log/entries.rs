//! Writes and finds entries. A small entry is stored inline, as chunks in sled, and a large one is a file in the `bulk`
//! folder.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::Ordering;

use bytes::Bytes;

use super::SledLog;
use super::durability::Writes;
use crate::{Entry, Error, Log, Result, Span, entry_layout, witness};

/// Values must be small, because a page holds about 16 of them, and sled moves a page above 128 KiB to a file that it
/// never syncs.
const CHUNK_BYTES: u64 = 2 * 1024;
/// Larger entries are stored as files, because sled would use almost three times their size.
const MAX_INLINE_BYTES: u64 = 64 * 1024;

/// The first byte of the key that holds an entry's length and, if the entry is inline, its first chunk.
pub(super) const ENTRY_PREFIX: u8 = b'E';
/// The first byte of the keys that hold the remaining chunks of an inline entry.
pub(super) const CHUNK_PREFIX: u8 = b'C';

impl SledLog {
    pub(super) fn list_names(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let mut after = vec![ENTRY_PREFIX];
        while let Some((key, _)) = self.sled().db.get_gt(&after)?.filter(|(key, _)| key[0] == ENTRY_PREFIX) {
            let name = String::from_utf8_lossy(&key[1..key.len().saturating_sub(9).max(1)]).into_owned();
            after = entry_key(ENTRY_PREFIX, &name, u64::MAX).max(key.to_vec());
            names.push(name);
        }
        names.extend(self.lost().keys().cloned());
        names.sort();
        names.dedup();
        Ok(names)
    }

    pub(super) fn find_span(&self, name: &str) -> Result<Option<Span>> {
        if let Some(&revision) = self.lost().get(name).filter(|_| !self.is_deleted(name)) {
            let witness = self.bulk.path(name, witness::SUFFIX).display().to_string();
            return Err(Error::Lost { change: format!("revision {revision} of {name}"), witness });
        }
        let entries =
            || self.sled().db.range(entry_key(ENTRY_PREFIX, name, 0)..entry_key(ENTRY_PREFIX, name, u64::MAX)).keys();
        let revision = |key: sled::IVec| key.last_chunk().copied().map(u64::from_be_bytes);
        let end = |key: Option<sled::Result<sled::IVec>>| match key.transpose() {
            Err(sled::Error::Corruption { .. }) => Err(Error::Damaged(format!("the first or last revision of {name}"))),
            key => Ok(key?.and_then(revision)),
        };
        Ok(end(entries().next())?.zip(end(entries().next_back())?).map(|(first, last)| Span { first, last }))
    }

    /// Appends entries. With a `parent`, they must be the first of their log.
    pub(super) fn append_entries(&self, parent: Option<&str>, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        let check = || self.check_append(parent, name, first);
        self.halt_on_failure(check)?;
        let batch = self.stage_all(name, first, entries);
        let added = batch.and_then(|batch| {
            self.durably(|| {
                let _write_lock = self.lock_writes();
                check().and_then(|()| self.apply(&batch))
            })
        });
        if added.is_ok() {
            self.entries.fetch_add(entries.len() as u64, Ordering::Relaxed);
            self.update_witness(name, (first + entries.len() as u64).saturating_sub(1));
        }
        self.remove_files_if_deleted(name);
        added
    }

    /// Fails unless the log can currently accept an entry at revision `first`.
    pub(crate) fn check_append(&self, parent: Option<&str>, name: &str, first: u64) -> Result<()> {
        if let Some(deleted) = parent.into_iter().chain([name]).find(|name| self.is_deleted(name)) {
            return Err(Error::Deleted(deleted.into()));
        }
        match self.span(name)? {
            Some(span) if parent.is_some() || span.last + 1 != first => {
                Err(Error::OutOfOrder { name: name.into(), revision: first })
            }
            _ => Ok(()),
        }
    }

    /// Writes the files of any large entries, and returns the batch that adds all the entries to sled.
    pub(super) fn stage_all(&self, name: &str, first: u64, entries: &[Entry]) -> Result<Writes> {
        self.halt_on_failure(|| {
            let mut batch = Writes::new();
            (first..).zip(entries).try_for_each(|(revision, parts)| self.stage(name, revision, parts, &mut batch))?;
            self.check_free_space(&batch)?;
            Ok(batch)
        })
    }

    /// Adds an entry's keys to a batch. If the entry is large, its file is written first.
    fn stage(&self, name: &str, revision: u64, parts: &[Bytes], batch: &mut Writes) -> Result<()> {
        let size = entry_layout::size(parts);
        let mut bytes = size.to_be_bytes().to_vec();
        if size > MAX_INLINE_BYTES {
            self.bulk.write_entry(name, revision, parts)?;
        } else {
            entry_layout::write(revision, parts, &mut bytes)?;
        }
        for (number, chunk) in (0..).zip(bytes.chunks(CHUNK_BYTES as usize)) {
            let key =
                if number == 0 { entry_key(ENTRY_PREFIX, name, revision) } else { chunk_key(name, revision, number) };
            batch.push((key, Some(chunk.into())));
        }
        Ok(())
    }

    pub(super) fn locate(&self, name: &str, revision: u64) -> Result<EntrySource> {
        let get = |key: Vec<u8>| match self.sled().db.get(key) {
            Ok(None) | Err(sled::Error::Corruption { .. }) => Err(damaged(name, revision)),
            found => Ok(found?.unwrap_or_default()),
        };
        let first = get(entry_key(ENTRY_PREFIX, name, revision))?;
        let (size, start) = first.split_first_chunk().ok_or_else(|| damaged(name, revision))?;
        let size = u64::from_be_bytes(*size);
        if size > MAX_INLINE_BYTES {
            return match File::open(self.bulk.path(name, revision)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Err(damaged(name, revision)),
                file => Ok(EntrySource::File(file?)),
            };
        }
        let mut bytes = start.to_vec();
        for chunk in 1..(size + size_of::<u64>() as u64).div_ceil(CHUNK_BYTES) {
            bytes.extend_from_slice(&get(chunk_key(name, revision, chunk))?);
        }
        Ok(EntrySource::Inline(bytes.into()))
    }
}

/// The source of an entry's encoded bytes.
pub(super) enum EntrySource {
    Inline(Bytes),
    File(File),
}

impl EntrySource {
    fn size(&self) -> io::Result<u64> {
        Ok(match self {
            Self::Inline(bytes) => bytes.len() as u64,
            Self::File(file) => file.metadata()?.len(),
        })
    }

    /// Returns `None` if the range extends past the end.
    pub(super) fn read(&self, offset: u64, length: u64) -> io::Result<Option<Bytes>> {
        let mut file = match self {
            Self::Inline(bytes) => return Ok(entry_layout::slice(bytes, offset, length)),
            Self::File(_) if offset.saturating_add(length) > self.size()? => return Ok(None),
            Self::File(file) => file,
        };
        let mut bytes = vec![0; length as usize];
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(Some(bytes.into()))
    }

    pub(super) fn parts(&self, revision: u64) -> io::Result<Option<Entry>> {
        Ok(self.read(0, self.size()?)?.and_then(|bytes| entry_layout::parts(revision, &bytes)))
    }
}

pub(super) fn damaged(name: &str, revision: u64) -> Error {
    Error::Damaged(format!("revision {revision} of {name}"))
}

pub(super) fn entry_key(kind: u8, name: &str, revision: u64) -> Vec<u8> {
    [&[kind], name.as_bytes(), &[0], &revision.to_be_bytes()].concat()
}

fn chunk_key(name: &str, revision: u64, chunk: u64) -> Vec<u8> {
    let mut key = entry_key(CHUNK_PREFIX, name, revision);
    key.push(chunk as u8);
    key
}
