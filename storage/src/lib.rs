//! Platbook's durable log. It stores bytes by revision, and knows nothing about cities or geometry.
//!
//! A database contains named logs. Each entry of a log has a revision and a list of parts, and each part has a checksum
//! and can be read on its own. A database also contains labels, which are small named values outside the logs. The
//! [`Log`] trait is implemented by [`SledLog`], for a local folder, and by `NatsLog`, which several processes can
//! share. `docs/storage.md` describes the formats and guarantees.
//!
//! This crate is internal to `platbook`, and its API may change in any release. Use `platbook::Database` instead.

#![warn(missing_docs)]

pub mod backup;
mod entry_layout;
#[cfg(feature = "nats")]
mod nats;
mod record;
mod sled_log;
mod witness;

pub use bytes::Bytes;
#[cfg(feature = "nats")]
pub use nats::{NatsLog, NatsOptions};
pub use sled_log::SledLog;

/// The latest format of databases and backups. A release reads its own format and all earlier ones.
pub const FORMAT_VERSION: u32 = 2;
/// The format of a new database. It is raised only when something is stored that needs a later one.
pub const FIRST_FORMAT: u32 = 1;
/// The format that introduced deleted logs.
const DELETION_FORMAT: u32 = 2;
/// The prefix of tombstones: the labels that mark logs as deleted. They are never removed.
const TOMBSTONES: &str = "deleted/";
/// The label that marks a folder as the cache of a shared log. It identifies the stream, and records how far the stream
/// has been read.
const CURSOR: &str = "~cursor";

fn tombstone(name: &str) -> String {
    format!("{TOMBSTONES}{name}")
}

/// The parts of an entry. There is at least one.
pub type Entry = Vec<Bytes>;

/// The revisions that a log contains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    /// The revision of the first entry.
    pub first: u64,
    /// The revision of the last entry.
    pub last: u64,
}

/// Storage for named logs and for labels.
pub trait Log: Send + Sync {
    /// Returns the oldest format that can represent everything stored so far.
    fn format(&self) -> u32;

    /// Durably raises the format, unless it is already that high. Call it before storing anything that needs the
    /// format, so that older releases refuse the database instead of misreading it.
    fn raise_format(&self, format: u32) -> Result<()>;

    /// Returns the sorted names of the logs that have entries. A deleted log is listed until all of its entries have
    /// been discarded.
    fn names(&self) -> Result<Vec<String>>;

    /// Returns the first and last revision of a log, or `None` if it has no entries.
    fn span(&self, name: &str) -> Result<Option<Span>>;

    /// Appends entries, numbered from revision `first`, and returns once they are durable. A log may start at any
    /// revision, but its revisions must then be consecutive.
    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()>;

    /// Starts a new log that depends on the entries of its `parent`. It fails if the parent has been deleted.
    fn fork(&self, parent: &str, name: &str, first: u64, entries: &[Entry]) -> Result<()>;

    /// Durably and permanently closes a log to appends and forks. Its entries remain until they are discarded.
    fn delete(&self, name: &str) -> Result<()> {
        self.raise_format(DELETION_FORMAT)?;
        self.set_label(&tombstone(name), Some(&[]))
    }

    /// Returns whether a log has been deleted.
    fn is_deleted(&self, name: &str) -> bool {
        self.label(&tombstone(name)).is_some()
    }

    /// Frees the space of a deleted log in this process's copy. It removes the entries after revision `keep`, the
    /// checkpoint, and the labels that start with `label_prefix`. If it is interrupted, call it again to finish.
    fn discard(&self, name: &str, keep: u64, label_prefix: &str) -> Result<()>;

    /// Overwrites an entry in this process's copy, in order to repair it.
    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()>;

    /// Reads one part of an entry, and verifies its checksum.
    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes>;

    /// Reads all the parts of an entry, and verifies their checksums.
    fn entry(&self, name: &str, revision: u64) -> Result<Entry>;

    /// Replaces a log's checkpoint, which is data that was computed from the log. A checkpoint is not durable, and may
    /// be lost at any time.
    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()>;

    /// Reads a log's checkpoint, if it has one.
    fn checkpoint(&self, name: &str) -> Result<Option<Entry>>;

    /// Sets a label, or removes it if `value` is `None`, as durably as `append`. A value may be at most 2 kB long.
    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()>;

    /// Sets a label unless it already has a value, and returns the value that it has afterwards. Within one process,
    /// the caller must not make two claims to the same key at once.
    fn claim_label(&self, key: &str, value: &[u8]) -> Result<Vec<u8>> {
        self.label(key).map_or_else(|| self.set_label(key, Some(value)).map(|()| value.to_vec()), Ok)
    }

    /// Returns the value of a label.
    fn label(&self, key: &str) -> Option<Vec<u8>>;

    /// Returns the keys and values of the labels whose keys start with `prefix`, sorted by key.
    fn labels(&self, prefix: &str) -> Vec<(String, Vec<u8>)>;

    /// Waits until everything that has been read is durable. This is needed because an entry can be read before its
    /// append returns.
    fn sync(&self) -> Result<()> {
        Ok(())
    }

    /// Returns the health of the storage, and counts of its work since it was opened.
    fn status(&self) -> Status;

    /// Returns whether other processes can append too. If so, reads use this process's copy, which may lag behind.
    fn is_shared(&self) -> bool {
        false
    }

    /// Updates this process's copy with everything that was acknowledged before the call.
    fn refresh(&self) -> Result<()> {
        Ok(())
    }
}

/// The health of a [`Log`], and counts of its work since it was opened.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Status {
    /// The reason why writes are not accepted, or `None` if they are.
    pub failure: Option<String>,
    /// Whether this process's copy of any log differs from the shared log.
    pub has_diverged: bool,
    /// The number of entries that have been appended.
    pub entries: u64,
    /// The number of times that writes have been synced to disk.
    pub syncs: u64,
}

/// The result of a storage operation.
pub type Result<T> = std::result::Result<T, Error>;

/// An error from a storage operation.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another process has the database open.
    #[error("{holder} is using the database in {folder}. {}", match url {
        Some(url) => format!("Connect to that server instead (on the command line, use --server {url})"),
        None => "Wait for it to finish, or start a server (`platbook serve`) and connect both to it".into(),
    })]
    Locked {
        /// The database's folder, as the caller named it.
        folder: String,
        /// A description of the other process, such as `process 4711`.
        holder: String,
        /// The URL at which that process serves the database, if it is a server.
        url: Option<String>,
    },

    /// The database or backup was written by a later release.
    #[error(
        "the data was written by a newer version (it has format {found}, and this version reads formats up to \
         {known}). Upgrade Platbook"
    )]
    NewerFormat {
        /// The database's format.
        found: u32,
        /// The latest format that this release reads.
        known: u32,
    },
    /// An append did not start at the log's next revision.
    #[error("revision {revision} does not follow the last revision of {name}")]
    OutOfOrder {
        /// The name of the log.
        name: String,
        /// The revision that was rejected.
        revision: u64,
    },
    /// The log of this name has been deleted.
    #[error("{0} has been deleted")]
    Deleted(String),
    /// The operation is not possible with this database or backup. The message gives the remedy.
    #[error("{0}")]
    Refused(String),

    /// Changes that were acknowledged are missing. sled drops the end of its data after damage to its file.
    #[error(
        "{change} was acknowledged, but is damaged or missing. Restore the database from a backup, \
         or delete {witness} to continue without that change and all later ones"
    )]
    Lost {
        /// The first missing change, such as `revision 9 of town`.
        change: String,
        /// The path of the witness file that revealed the loss.
        witness: String,
    },

    /// Stored bytes are missing or fail their checksum.
    #[error("{0} is damaged")]
    Damaged(String),
    /// The shared log did not respond. An append that fails with this error may still have been stored.
    #[error("the shared log is not available ({0}). Try again with the same request ID")]
    Unreachable(String),

    /// An earlier write failed, so the state on disk is unknown and no more writes are accepted.
    #[error("the database accepts no more writes, because a write failed: {0}. Fix the cause, and restart Platbook")]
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
                // sled copies an I/O error by formatting its fields as text, so the original message is extracted here.
                let text = other.to_string();
                let message = text.split_once("message: ").and_then(|(_, rest)| rest.split('"').nth(1));
                Self::Io(
                    message.map_or_else(|| other.into(), |text| std::io::Error::other(text.trim_end_matches('\\'))),
                )
            }
        }
    }
}
