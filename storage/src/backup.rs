//! All the logs and labels in one file, which any kind of log can read.

use std::collections::BTreeSet;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use xxhash_rust::xxh3::Xxh3;

use crate::record::Record;
use crate::{Entry, Error, FORMAT_VERSION, Log, Result, TOMBSTONES, frame};

const MAGIC: &[u8; 16] = b"PLATBOOK BACKUP\n";
/// Holds the backup's checksum until all of it is in.
const RESTORING: &str = "restoring";
const BATCH_BYTES: u64 = 4 << 20;

/// Hashes what passes through it.
struct Summed<T>(T, Xxh3);

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl<R: Read> Read for Summed<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).inspect(|&count| self.1.update(&bytes[..count]))
    }
}

/// What a backup holds.
struct Inventory {
    labels: Vec<(String, Vec<u8>)>,
    /// Each log's name, and its first and last revision.
    spans: Vec<(String, (u64, u64))>,
    format: u32,
}

impl Inventory {
    fn take(log: &dyn Log) -> Result<Self> {
        loop {
            // In this order, the revision that a tag or a fork names is always among those written, and the format
            // covers all of them.
            let (tombstones, labels, mut spans) = (log.labels(TOMBSTONES), log.labels(""), Vec::new());
            for name in log.names()? {
                spans.extend(log.span(&name)?.map(|span| (name, span)));
            }
            // Otherwise it could hold both a deleted log, unmarked, and the one that replaced it.
            if tombstones == log.labels(TOMBSTONES) {
                return Ok(Self { labels, spans, format: log.format() });
            }
        }
    }
}

/// Writes every commit that was acknowledged before the call. Writers may go on meanwhile, but nothing may be discarded.
pub fn write(log: &dyn Log, out: impl Write) -> Result<()> {
    // Without a quorum, what this process has is still worth saving.
    if let Err(error) = log.refresh() {
        tracing::warn!(%error, "the backup may lack the latest commits of other servers");
    }
    check_whole(log)?;
    let Inventory { labels, spans, format } = Inventory::take(log)?;
    let mut out = Summed(BufWriter::with_capacity(1 << 19, out), Xxh3::new());
    out.write_all(&[&MAGIC[..], &format.to_le_bytes()].concat())?;
    for (name, (first, last)) in spans {
        for revision in first..=last {
            Record::Entry(name.clone(), revision, log.entry(&name, revision)?).write(&mut out)?;
        }
    }
    // After a failed write, a backup is needed all the more.
    if let Err(error) = log.sync() {
        tracing::warn!(%error, "the backup may have a last commit that was never acknowledged");
    }
    let labels = labels.into_iter().map(|(key, value)| Record::Label(key, Some(value)));
    labels.chain([Record::End]).try_for_each(|record| record.write(&mut out))?;
    out.0.write_all(&out.1.digest128().to_le_bytes())?;
    Ok(out.flush()?)
}

/// Fills an empty log, once the whole backup has been checked. If that is cut short, the same call finishes it.
pub fn restore(log: &dyn Log, mut backup: impl Read + Seek) -> Result<()> {
    let mut names = BTreeSet::new();
    let (format, sum) = read(&mut backup, &mut |record| {
        names.extend(if let Record::Entry(name, ..) = record { Some(name) } else { None });
        Ok(())
    })?;
    log.refresh()?;
    if log.label(RESTORING).is_none_or(|begun| begun != sum) {
        check_empty(log, &names)?;
    }
    log.raise_format(format)?;
    log.set_label(RESTORING, Some(&sum))?;
    backup.rewind()?;
    let (mut name, mut first, mut entries, mut bytes): (String, u64, Vec<Entry>, u64) = Default::default();
    read(backup, &mut |record| {
        if !entries.is_empty() && !matches!(&record, Record::Entry(next, ..) if *next == name && bytes < BATCH_BYTES) {
            log.append(&name, first, &std::mem::take(&mut entries))?;
        }
        match record {
            Record::Entry(next, revision, _) if log.span(&next)?.is_some_and(|span| revision <= span.1) => {}
            Record::Entry(next, revision, parts) => {
                if entries.is_empty() {
                    (name, first, bytes) = (next, revision, 0);
                }
                bytes += frame::size(&parts);
                entries.push(parts);
            }
            // A token that was revoked here since the backup stays so.
            Record::Label(key, Some(value)) | Record::Claim(key, value) => drop(log.claim_label(&key, &value)?),
            Record::Label(key, None) => log.set_label(&key, None)?,
            Record::Parent(_) => {}
            Record::End => log.set_label(RESTORING, None)?,
        }
        Ok(())
    })
    .map(drop)
}

/// Refuses a database that cannot take a backup of these logs.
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

/// Refuses a log that holds only part of a backup.
pub fn check_whole(log: &dyn Log) -> Result<()> {
    match log.label(RESTORING).is_none() {
        true => Ok(()),
        false => Err(Error::Refused("a backup is only partly restored. Wait for that, or restore it again".into())),
    }
}

/// Returns the format and the checksum.
fn read(backup: impl Read, take: &mut dyn FnMut(Record) -> Result<()>) -> Result<(u32, [u8; 16])> {
    let (mut input, mut start) = (Summed(BufReader::new(backup), Xxh3::new()), Vec::new());
    (&mut input).take(MAGIC.len() as u64 + 4).read_to_end(&mut start)?;
    let version = start.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_le_bytes);
    let found =
        version.ok_or_else(|| Error::Refused("the file is not a backup. `platbook backup` makes one".into()))?;
    if found > FORMAT_VERSION {
        return Err(Error::NewerFormat { found, known: FORMAT_VERSION });
    }
    let mut last: Option<(String, u64)> = None;
    loop {
        let record = Record::read(&mut input, "the backup")?;
        if let Record::Entry(name, revision, _) = &record
            && last
                .replace((name.clone(), *revision))
                .is_some_and(|last| last.0 == *name && last.1.checked_add(1) != Some(*revision))
        {
            return Err(Error::OutOfOrder { name: name.clone(), revision: *revision });
        }
        let is_end = matches!(record, Record::End);
        take(record)?;
        if is_end {
            let (sum, mut stored) = (input.1.digest128().to_le_bytes(), Vec::new());
            input.0.take(sum.len() as u64 + 1).read_to_end(&mut stored)?;
            return if stored == sum { Ok((found, sum)) } else { Err(Error::Damaged("the backup".into())) };
        }
    }
}
