//! A log that several processes share through NATS JetStream, which provides the replication and the consensus.
//!
//! One stream orders all entries and labels, with one subject for each log. Appends use optimistic concurrency control:
//! each states the last sequence number that it knows on its subject, and JetStream rejects it if there is a later one.
//! Every process copies the stream into a local [`SledLog`], and reads only from that copy.

mod address;
mod envelope;
mod follower;
mod remote;
mod retention;

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;

use self::envelope::Envelope;
use self::follower::Follower;
use self::remote::{LABELS, Remote, STARTUP_TIMEOUT, subject_of};
use crate::record::Record;
use crate::{DELETION_FORMAT, Entry, Error, FIRST_FORMAT, Log, Result, SledLog, Span, Status};

const POLLING_INTERVAL: Duration = Duration::from_millis(250);
const RETENTION_CHECK_INTERVAL: Duration = Duration::from_secs(2);
const MAX_ATTEMPTS: usize = 16;

/// The address of a shared log in NATS JetStream, and the credentials for connecting to it.
#[derive(Clone)]
#[non_exhaustive]
pub struct NatsOptions {
    /// One or more `nats://` or `tls://` URLs, separated by commas. The first may contain `USER:PASSWORD@` or `TOKEN@`,
    /// written literally or percent-encoded.
    pub url: String,
    /// The path of a NATS `.creds` file to authenticate with.
    pub credentials: Option<PathBuf>,
    /// A PEM file of certificate authorities to trust instead of the system's.
    pub ca: Option<PathBuf>,
    /// The PEM files of a client certificate and its private key, for a NATS server that requires one.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// The number of copies that JetStream keeps. It is used only when the streams are first created.
    pub replicas: usize,
}

impl NatsOptions {
    /// Returns options with three replicas, and no credentials other than those in the URL.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), credentials: None, ca: None, identity: None, replicas: 3 }
    }
}

/// The position that a message must have on its subject. The number is the sequence of the subject's last message, or 0
/// if it has none.
#[derive(Clone, Copy)]
enum Position {
    Anywhere,
    /// The message starts a log. The subject may already have messages that every server has skipped.
    First(u64),
    After(u64),
}

/// Storage that any number of processes can share.
pub struct NatsLog {
    follower: Arc<Follower>,
}

impl NatsLog {
    /// Connects to NATS, creates the streams if necessary, and brings the cache in `folder` up to date.
    pub fn open(folder: &Path, options: &NatsOptions) -> Result<Self> {
        let (sender, notifications) = mpsc::sync_channel(64);
        let follower =
            Arc::new(Follower::new(folder, SledLog::open_writable(folder)?, Remote::connect(options, sender)?)?);
        // Failures are retried, because either stream may be electing a leader. A stream that has lost its newest
        // messages gets only a few retries, instead of the full timeout.
        let (mut tries, mut deadline, mut reached) = (1..5, Instant::now() + STARTUP_TIMEOUT, 0);
        while let Err(error) = follower.follow(u64::MAX) {
            let sequence = follower.state().sequence;
            if std::mem::replace(&mut reached, sequence) < sequence {
                deadline = Instant::now() + STARTUP_TIMEOUT;
            }
            let is_transient = matches!(error, Error::Unreachable(_)) && !follower.health().is_anchor_missing;
            if tries.next().is_none() && (!is_transient || Instant::now() > deadline) {
                return Err(error);
            }
            std::thread::sleep(POLLING_INTERVAL);
        }
        let weak = Arc::downgrade(&follower);
        std::thread::Builder::new().name("follower".into()).spawn(move || keep_following(&weak, &notifications))?;
        Ok(Self { follower })
    }

    /// Registers a function that is called with a log's name whenever that log grows or is deleted. The function must
    /// not block. Only the first one that is registered is used.
    pub fn on_change(&self, listener: impl Fn(&str) + Send + Sync + 'static) {
        self.follower.listener.get_or_init(|| Box::new(listener));
    }

    /// Publishes changes to labels, and raises the log's format to at least `min_format`.
    fn publish_labels(&self, min_format: u32, records: &[Record]) -> Result<()> {
        loop {
            let format = self.format().max(min_format);
            if self.publish(LABELS, Position::Anywhere, format, records.to_vec())? {
                return Ok(());
            }
            // Retry only if the message was skipped because another server raised the format first.
            if self.format() <= format {
                return Err(Error::Unreachable("the change did not reach this server".into()));
            }
        }
    }

    /// Appends entries. With a `parent`, they must be the first of their log.
    fn publish_entries(&self, parent: Option<&str>, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        if let Some(failure) = self.follower.local.status().failure {
            return Err(Error::Halted(failure));
        }
        let subject = subject_of(name);
        if !self.follower.state().last_sequences.contains_key(&subject) {
            let last = self.follower.remote.last_sequence(&subject)?;
            self.follower.follow(last)?;
            let mut state = self.follower.state();
            if state.sequence < last {
                return Err(Error::Unreachable("the stream has lost its leader".into()));
            }
            state.last_sequences.entry(subject.clone()).or_insert(last);
        }
        // A rejected append is retried. The message that preceded it may itself have lost a race and been skipped, in
        // which case the revision is still free.
        for _ in 0..MAX_ATTEMPTS {
            // Both are read under the lock, so that they describe the same point in the stream.
            let (position, format) = {
                let state = self.follower.state();
                let last = state.last_sequences.get(&subject).copied().unwrap_or(0);
                let begins_log = self.span(name)?.is_none();
                self.follower.local.check_append(parent, name, first)?;
                (if begins_log { Position::First(last) } else { Position::After(last) }, self.format())
            };
            // In an earlier format, no log can have been deleted, and other servers may not recognise this record.
            let parent = parent.filter(|_| format >= DELETION_FORMAT).map(|parent| Record::Parent(parent.to_owned()));
            let records = (first..).zip(entries).map(|(revision, parts)| Record::Entry {
                name: name.to_owned(),
                revision,
                parts: parts.clone(),
            });
            if self.publish(&subject, position, format, parent.into_iter().chain(records).collect())? {
                return Ok(());
            }
        }
        Err(Error::Unreachable("the stream keeps rejecting a valid append".into()))
    }

    /// Publishes records as one message. Returns whether they were applied to the local copy, as opposed to being
    /// rejected by JetStream or skipped.
    fn publish(&self, subject: &str, position: Position, format: u32, records: Vec<Record>) -> Result<bool> {
        let follower = &*self.follower;
        if let Some(reason) = follower.health().truncation.clone() {
            return Err(Error::Refused(reason));
        }
        follower.check_anchor()?;
        let (expected, follows) = match position {
            Position::Anywhere => (None, 0),
            Position::First(last) => (Some(last), 0),
            Position::After(last) => (Some(last), last),
        };
        let envelope = Envelope::seal(format, &records, follows, &follower.remote)?;
        follower.state().in_flight.insert(envelope.id, false);
        let published = follower.remote.publish(subject, expected, envelope.encode());
        let followed = match published {
            Ok(Some(sequence)) => follower
                .follow(sequence - 1)
                .and_then(|()| follower.apply(sequence, subject.to_owned(), &envelope, Some(records))),
            // Even after a timeout, the message may have been stored.
            _ => follower.follow(u64::MAX),
        };
        let (is_applied, reached) = {
            let mut state = follower.state();
            (state.in_flight.remove(&envelope.id) == Some(true), state.sequence)
        };
        match published {
            _ if is_applied => Ok(true),
            Ok(Some(sequence)) if reached < sequence => {
                followed.and(Err(Error::Unreachable("the stream has lost its leader".into())))
            }
            Ok(_) => {
                follower
                    .remote
                    .discard_chunks(envelope.chunks.into_iter().filter(|_| matches!(published, Ok(None))).collect());
                followed.map(|()| false)
            }
            Err(error) => Err(error),
        }
    }
}

/// Applies new messages when another process announces them, or else at each poll, until the log is dropped.
fn keep_following(follower: &Weak<Follower>, notifications: &Receiver<u64>) {
    let mut last_check = Instant::now();
    loop {
        let until = match notifications.recv_timeout(POLLING_INTERVAL) {
            Ok(sequence) => notifications.try_iter().fold(sequence, u64::max),
            Err(RecvTimeoutError::Timeout) => u64::MAX,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let Some(follower) = follower.upgrade() else { return };
        // A failure has already been logged and recorded in the status, and the next poll tries again.
        if follower.follow(until).is_ok() && last_check.elapsed() > RETENTION_CHECK_INTERVAL {
            last_check = Instant::now();
            if let Err(error) = follower.check_retention() {
                tracing::debug!(%error, "the stream's counts could not be read");
            }
        }
    }
}

impl Log for NatsLog {
    fn format(&self) -> u32 {
        self.follower.local.format()
    }

    fn raise_format(&self, format: u32) -> Result<()> {
        if format <= self.format() { Ok(()) } else { self.publish_labels(format, &[]) }
    }

    fn names(&self) -> Result<Vec<String>> {
        self.follower.local.names()
    }

    fn span(&self, name: &str) -> Result<Option<Span>> {
        if self.follower.health().diverged.contains(name) {
            return Err(Error::Damaged(format!("this server's copy of {name}")));
        }
        self.follower.local.span(name)
    }

    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.publish_entries(None, name, first, entries)
    }

    fn fork(&self, parent: &str, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.publish_entries(Some(parent), name, first, entries)
    }

    fn discard(&self, name: &str, keep: u64, label_prefix: &str) -> Result<()> {
        self.follower.local.discard(name, keep, label_prefix)
    }

    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()> {
        self.follower.local.replace(name, revision, parts)
    }

    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes> {
        self.follower.local.part(name, revision, part)
    }

    fn entry(&self, name: &str, revision: u64) -> Result<Entry> {
        self.follower.local.entry(name, revision)
    }

    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()> {
        self.follower.local.set_checkpoint(name, parts)
    }

    fn checkpoint(&self, name: &str) -> Result<Option<Entry>> {
        self.follower.local.checkpoint(name)
    }

    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()> {
        self.publish_labels(FIRST_FORMAT, &[Record::Label(key.to_owned(), value.map(<[u8]>::to_vec))])
    }

    fn claim_label(&self, key: &str, value: &[u8]) -> Result<Vec<u8>> {
        self.publish_labels(FIRST_FORMAT, &[Record::Claim(key.to_owned(), value.to_vec())])?;
        self.label(key)
            .ok_or_else(|| Error::Unreachable("another server removed the label as soon as it was set".into()))
    }

    fn label(&self, key: &str) -> Option<Vec<u8>> {
        self.follower.local.label(key)
    }

    fn labels(&self, prefix: &str) -> Vec<(String, Vec<u8>)> {
        self.follower.local.labels(prefix)
    }

    fn status(&self) -> Status {
        let (local, health) = (self.follower.local.status(), self.follower.health());
        let failure = local.failure.or_else(|| health.truncation.clone()).or_else(|| health.failure.clone());
        Status { failure, has_diverged: !health.diverged.is_empty(), ..local }
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn refresh(&self) -> Result<()> {
        self.follower.follow(u64::MAX)
    }
}
