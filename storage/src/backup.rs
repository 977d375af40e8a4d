//! Writes all the logs and labels of a database to one file, and restores them into any kind of [`Log`].
//!
//! The file consists of a magic string, the format version, a sequence of records, and a checksum of all of those.

use std::collections::BTreeSet;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use xxhash_rust::xxh3::Xxh3;

use crate::record::Record;
use crate::{Entry, Error, FORMAT_VERSION, Log, Result, Span, TOMBSTONES, entry_layout};

const MAGIC: &[u8; 16] = b"PLATBOOK BACKUP\n";
/// The label that marks a restore as unfinished. Its value is the backup's checksum.
const RESTORING: &str = "restoring";
const BATCH_BYTES: u64 = 4 << 20;

/// A reader or writer that hashes the bytes that pass through it.
struct Checksummed<T> {
    inner: T,
    hasher: Xxh3,
}

impl<T> Checksummed<T> {
    fn new(inner: T) -> Self {
        Self { inner, hasher: Xxh3::new() }
    }
}

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).inspect(|&count| self.hasher.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

impl<R: Read> Read for Checksummed<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.inner.read(bytes).inspect(|&count| self.hasher.update(&bytes[..count]))
    }
}

/// A consistent list of what a backup will contain.
struct Inventory {
    labels: Vec<(String, Vec<u8>)>,
    /// Each log's name and revisions.
    spans: Vec<(String, Span)>,
    format: u32,
}

impl Inventory {
    fn take(log: &dyn Log) -> Result<Self> {
        loop {
            // The labels are read before the spans, and the format last. The revision that a tag or a fork refers to is
            // then always included, and the format covers everything.
            let (tombstones, labels, mut spans) = (log.labels(TOMBSTONES), log.labels(""), Vec::new());
            for name in log.names()? {
                spans.extend(log.span(&name)?.map(|span| (name, span)));
            }
            // If a log was deleted in the meantime, start again. The backup could otherwise contain both that log,
            // without its tombstone, and the log that replaced it.
            if tombstones == log.labels(TOMBSTONES) {
                return Ok(Self { labels, spans, format: log.format() });
            }
        }
    }
}

/// Writes a backup that contains every entry that was acknowledged before the call. Appends may continue in the
/// meantime, but nothing may be discarded.
pub fn write(log: &dyn Log, out: impl Write) -> Result<()> {
    // Even if the shared log has no quorum, this process's copy is worth saving.
    if let Err(error) = log.refresh() {
        tracing::warn!(%error, "the backup may be missing the latest commits of other servers");
    }
    check_restore_finished(log)?;
    let Inventory { labels, spans, format } = Inventory::take(log)?;
    let mut out = Checksummed::new(BufWriter::with_capacity(1 << 19, out));
    out.write_all(&[&MAGIC[..], &format.to_le_bytes()].concat())?;
    for (name, Span { first, last }) in spans {
        for revision in first..=last {
            Record::Entry { name: name.clone(), revision, parts: log.entry(&name, revision)? }.write(&mut out)?;
        }
    }
    // A database that has had a failed write cannot sync, but that is when a backup is needed most.
    if let Err(error) = log.sync() {
        tracing::warn!(%error, "the backup may include a final commit that was never acknowledged");
    }
    let labels = labels.into_iter().map(|(key, value)| Record::Label(key, Some(value)));
    labels.chain([Record::End]).try_for_each(|record| record.write(&mut out))?;
    out.inner.write_all(&out.hasher.digest128().to_le_bytes())?;
    Ok(out.flush()?)
}

/// Checks a whole backup, and then restores it into an empty database. If it is interrupted, call it again to finish.
pub fn restore(log: &dyn Log, mut backup: impl Read + Seek) -> Result<()> {
    let mut names = BTreeSet::new();
    let (format, checksum) = read(&mut backup, &mut |record| {
        names.extend(if let Record::Entry { name, .. } = record { Some(name) } else { None });
        Ok(())
    })?;
    log.refresh()?;
    if log.label(RESTORING).is_none_or(|in_progress| in_progress != checksum) {
        check_empty(log, &names)?;
    }
    log.raise_format(format)?;
    log.set_label(RESTORING, Some(&checksum))?;
    backup.rewind()?;
    let (mut name, mut first, mut entries, mut bytes): (String, u64, Vec<Entry>, u64) = Default::default();
    read(backup, &mut |record| {
        if !entries.is_empty()
            && !matches!(&record, Record::Entry { name: next, .. } if *next == name && bytes < BATCH_BYTES)
        {
            log.append(&name, first, &std::mem::take(&mut entries))?;
        }
        match record {
            Record::Entry { name: next, revision, .. }
                if log.span(&next)?.is_some_and(|span| revision <= span.last) => {}
            Record::Entry { name: next, revision, parts } => {
                if entries.is_empty() {
                    (name, first, bytes) = (next, revision, 0);
                }
                bytes += entry_layout::size(&parts);
                entries.push(parts);
            }
            // An existing label is not overwritten, so a token that was revoked here after the backup was made stays
            // revoked.
            Record::Label(key, Some(value)) | Record::Claim(key, value) => drop(log.claim_label(&key, &value)?),
            Record::Label(key, None) => log.set_label(&key, None)?,
            Record::Parent(_) => {}
            Record::End => log.set_label(RESTORING, None)?,
        }
        Ok(())
    })
    .map(drop)
}

/// Fails unless the logs with these names can be restored into the database.
fn check_empty(log: &dyn Log, names: &BTreeSet<String>) -> Result<()> {
    if log.label(RESTORING).is_some() || log.names()?.iter().any(|name| !log.is_deleted(name)) {
        return Err(Error::Refused("the database already has cities. Restore the backup into an empty one".into()));
    }
    if names.iter().any(|name| log.is_deleted(name)) {
        return Err(Error::Refused(
            "a city in the backup has been deleted from this database. Restore the backup into a new one".into(),
        ));
    }
    Ok(())
}

/// Fails if a restore has been started and has not finished.
pub fn check_restore_finished(log: &dyn Log) -> Result<()> {
    match log.label(RESTORING).is_none() {
        true => Ok(()),
        false => Err(Error::Refused(
            "a backup is only partly restored. Wait for the restore to finish, or run it again if it was interrupted"
                .into(),
        )),
    }
}

/// Passes each record of a backup to `visit`, and then verifies the checksum. Returns the format and the checksum.
fn read(backup: impl Read, visit: &mut dyn FnMut(Record) -> Result<()>) -> Result<(u32, [u8; 16])> {
    let (mut input, mut start) = (Checksummed::new(BufReader::new(backup)), Vec::new());
    (&mut input).take(MAGIC.len() as u64 + 4).read_to_end(&mut start)?;
    let version = start.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_le_bytes);
    let found = version.ok_or_else(|| {
        Error::Refused("the file is not a backup. Choose a file that was made by backing up a Platbook database".into())
    })?;
    if found > FORMAT_VERSION {
        return Err(Error::NewerFormat { found, known: FORMAT_VERSION });
    }
    let mut last: Option<(String, u64)> = None;
    loop {
        let record = Record::read(&mut input, "the backup")?;
        if let Record::Entry { name, revision, .. } = &record
            && last
                .replace((name.clone(), *revision))
                .is_some_and(|(last_name, last)| last_name == *name && last.checked_add(1) != Some(*revision))
        {
            return Err(Error::OutOfOrder { name: name.clone(), revision: *revision });
        }
        let is_end = matches!(record, Record::End);
        visit(record)?;
        if is_end {
            let (checksum, mut stored) = (input.hasher.digest128().to_le_bytes(), Vec::new());
            input.inner.take(checksum.len() as u64 + 1).read_to_end(&mut stored)?;
            return if stored == checksum { Ok((found, checksum)) } else { Err(Error::Damaged("the backup".into())) };
        }
    }
}
