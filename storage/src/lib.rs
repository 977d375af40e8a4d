//! Platbook's durable log. It knows bytes and revisions, not geometry.
//!
//! A database holds named logs. Each entry of a log has a revision and a list of parts, and each
//! part is checksummed and can be read alone.

#![warn(missing_docs)]

mod frame;
mod sled_log;

pub use bytes::Bytes;
pub use sled_log::SledLog;

/// The parts of an entry. There is at least one.
pub type Entry = Vec<Bytes>;

/// Storage for logs, and for a few small values beside them.
pub trait Log: Send + Sync {
    /// The logs that have entries, in order of name.
    fn names(&self) -> Result<Vec<String>>;

    /// The first and last revision of a log, or `None` if it has no entries.
    fn span(&self, name: &str) -> Result<Option<(u64, u64)>>;

    /// Adds entries from a revision on, and returns once they would survive a power cut. A log may start
    /// at any revision, and each later entry must have the next.
    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()>;

    /// One part of an entry.
    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes>;

    /// All the parts of an entry.
    fn entry(&self, name: &str, revision: u64) -> Result<Entry>;

    /// Keeps something that was worked out from a log, in place of the last. It may be lost at any time.
    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()>;

    /// The last checkpoint of a log, if there is one.
    fn checkpoint(&self, name: &str) -> Result<Option<Entry>>;

    /// Sets or removes a value of at most a kilobyte, as durably as `append`.
    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()>;

    /// The labels whose keys start with a prefix, in order of key.
    fn labels(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>>;
}

/// The result of a storage operation.
pub type Result<T> = std::result::Result<T, Error>;

/// Why storage failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another process has the database open.
    #[error("another process is using the database in {0}. If it is `platbook serve`, pass --server with its address")]
    Locked(String),
    /// The database was written by a later release.
    #[error("the database has format {found}, and this release reads format {known}. Upgrade Platbook")]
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
    /// Stored bytes are missing or fail their checksum.
    #[error("{0} is damaged. Restore the database from a backup")]
    Damaged(String),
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
            other => Self::Io(other.into()),
        }
    }
}
