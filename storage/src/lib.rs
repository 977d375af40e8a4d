//! Platbook's durable log. It knows bytes and revisions, not geometry.
//!
//! A database holds named logs. Each entry of a log has a revision and a list of parts, and each
//! part is checksummed and can be read alone.
//!
//! This crate is a part of `platbook`, and its API may change in any release. Use `platbook::Database`.

#![warn(missing_docs)]

pub mod backup;
mod bulk;
mod flusher;
mod frame;
mod holder;
#[cfg(feature = "nats")]
mod nats;
mod record;
mod sled_log;
mod store;
mod witness;

pub use bytes::Bytes;
#[cfg(feature = "nats")]
pub use nats::{NatsLog, NatsOptions};
pub use sled_log::SledLog;

/// The latest format of databases and backups. A release reads its own format and all earlier ones.
pub const FORMAT_VERSION: u32 = 2;
/// A database has this format until it is given something that needs a later one.
pub const FIRST_FORMAT: u32 = 1;
/// The format that introduced deleted logs.
const DELETION_FORMAT: u32 = 2;
/// The prefix of tombstones: the labels that mark logs as deleted. They are never removed.
const TOMBSTONES: &str = "deleted/";
/// The label that marks a folder as the cache of a shared log. It names the stream, and says how far it has been read.
const CURSOR: &str = "~cursor";

fn tombstone(name: &str) -> String {
    format!("{TOMBSTONES}{name}")
}

/// The parts of an entry. There is at least one.
pub type Entry = Vec<Bytes>;

/// Storage for logs, and for a few small values beside them.
pub trait Log: Send + Sync {
    /// The oldest format that covers everything stored so far.
    fn format(&self) -> u32;

    /// Durably raises the format, unless it is already that high. Call it before storing anything that needs the
    /// format, so that older releases refuse the database instead of misreading it.
    fn raise_format(&self, format: u32) -> Result<()>;

    /// The logs that have entries, in order of name. A deleted log is listed until all its entries are discarded.
    fn names(&self) -> Result<Vec<String>>;

    /// The first and last revision of a log, or `None` if it has no entries.
    fn span(&self, name: &str) -> Result<Option<(u64, u64)>>;

    /// Adds entries from a revision on, and returns once they are durable. A log may start
    /// at any revision, and each later entry must have the next.
    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()>;

    /// Starts a new log that depends on the entries of its `parent`. It fails if the parent has been deleted.
    fn fork(&self, parent: &str, name: &str, first: u64, entries: &[Entry]) -> Result<()>;

    /// Durably closes a log to appends and forks, for good. Its entries stay until they are discarded.
    fn delete(&self, name: &str) -> Result<()> {
        self.raise_format(DELETION_FORMAT)?;
        self.set_label(&tombstone(name), Some(&[]))
    }

    /// Whether a log has been deleted.
    fn is_deleted(&self, name: &str) -> bool {
        self.label(&tombstone(name)).is_some()
    }

    /// Removes from this process's copy of a deleted log the entries after revision `keep`, the checkpoint, and the
    /// labels that start with `label_prefix`. If it is interrupted, the same call finishes the work.
    fn discard(&self, name: &str, keep: u64, label_prefix: &str) -> Result<()>;

    /// Writes an entry again in this process's copy, to mend it.
    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()>;

    /// One part of an entry.
    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes>;

    /// All the parts of an entry.
    fn entry(&self, name: &str, revision: u64) -> Result<Entry>;

    /// Keeps something that was worked out from a log, in place of the last. It may be lost at any time.
    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()>;

    /// The last checkpoint of a log, if there is one.
    fn checkpoint(&self, name: &str) -> Result<Option<Entry>>;

    /// Sets or removes a value of at most two kilobytes, as durably as `append`.
    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()>;

    /// Sets a label unless it has a value, and returns the one that it then has. One process makes one claim to a key at a time.
    fn claim_label(&self, key: &str, value: &[u8]) -> Result<Vec<u8>> {
        self.label(key).map_or_else(|| self.set_label(key, Some(value)).map(|()| value.to_vec()), Ok)
    }

    /// The value of a label.
    fn label(&self, key: &str) -> Option<Vec<u8>>;

    /// The labels whose keys start with a prefix, in order of key.
    fn labels(&self, prefix: &str) -> Vec<(String, Vec<u8>)>;

    /// Returns once all that has been read is durable. An entry can be read before its append returns.
    fn sync(&self) -> Result<()> {
        Ok(())
    }

    /// How it has fared since it was opened.
    fn status(&self) -> Status;

    /// Whether other processes append to it too. Reads then see this one's copy, which may lag.
    fn is_shared(&self) -> bool {
        false
    }

    /// Brings this process's copy up to all that was acknowledged before the call.
    fn refresh(&self) -> Result<()> {
        Ok(())
    }
}

/// How a log has fared since it was opened.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Status {
    /// Why it takes no writes, if it takes none.
    pub failure: Option<String>,
    /// Its copy of some log is not what the shared one has.
    pub has_diverged: bool,
    /// The entries that were added.
    pub entries: u64,
    /// The times that writes were synced.
    pub syncs: u64,
}

/// The result of a storage operation.
pub type Result<T> = std::result::Result<T, Error>;

/// Why storage failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another process has the database open.
    #[error("{holder} is using the database in {folder}. {}", match url {
        Some(url) => format!("Work through it with --server {url}"),
        None => "Wait for it to end, or run `platbook serve` and have both use --server".into(),
    })]
    Locked {
        /// As it was given.
        folder: String,
        /// Such as `process 4711`.
        holder: String,
        /// Where it serves the database, if it does.
        url: Option<String>,
    },

    /// The database or backup was written by a later release.
    #[error(
        "the data was made by a newer version (format {found}, and this one reads up to {known}). Upgrade Platbook"
    )]
    NewerFormat {
        /// The database's format.
        found: u32,
        /// The latest format that this release reads.
        known: u32,
    },
    /// The revision is not the log's next.
    #[error("revision {revision} does not follow the last one of {name}")]
    OutOfOrder {
        /// The log.
        name: String,
        /// The revision that was offered.
        revision: u64,
    },
    /// The log of this name has been deleted.
    #[error("{0} has been deleted")]
    Deleted(String),
    /// What was asked does not suit the database or the backup. The message gives the remedy.
    #[error("{0}")]
    Refused(String),

    /// sled has lost the end of a log, as it does after damage to its file.
    #[error(
        "{change} was acknowledged, but is damaged or gone. Restore the database from a backup, \
         or delete {witness} to go on without it and what came after"
    )]
    Lost {
        /// The first that is missing, such as `revision 9 of town`.
        change: String,
        /// The file that tells of it.
        witness: String,
    },

    /// Stored bytes are missing or fail their checksum.
    #[error("{0} is damaged")]
    Damaged(String),
    /// The shared log does not answer. An append that fails so may yet have been made.
    #[error("the shared log is not available ({0}). Try again, with the same request ID")]
    Unreachable(String),

    /// A write has failed, so what is on disk is unknown and no more are made.
    #[error("the database takes no more writes, because one failed: {0}. Put that right and restart")]
    Halted(String),
    /// The operating system or sled reported a failure.
    #[error("the database cannot be accessed: {0}")]
    Io(#[from] std::io::Error),
}

impl From<sled::Error> for Error {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Corruption { .. } => Self::Damaged("sled's own data".into()),
            other => {
                // sled copies an error of the system by printing its fields.
                let text = other.to_string();
                let message = text.split_once("message: ").and_then(|(_, rest)| rest.split('"').nth(1));
                Self::Io(
                    message.map_or_else(|| other.into(), |words| std::io::Error::other(words.trim_end_matches('\\'))),
                )
            }
        }
    }
}
