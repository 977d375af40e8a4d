//! A log that processes share through NATS JetStream, which does the replication and the consensus.
//!
//! One stream orders all entries and labels. An append names the last message that it knows for its log, and
//! JetStream refuses it if there is a later one. Every process copies the stream into a local log, and reads only that.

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
use self::remote::{LABELS, Remote, STARTING, subject_of};
use crate::record::Record;
use crate::{DELETION_FORMAT, Entry, Error, FIRST_FORMAT, Log, Result, SledLog, Status};

const POLLING_INTERVAL: Duration = Duration::from_millis(250);
const RETENTION_CHECK_INTERVAL: Duration = Duration::from_secs(2);
const MAX_TRIES: usize = 16;

/// Where a shared log is, and how to get in.
#[derive(Clone)]
#[non_exhaustive]
pub struct NatsOptions {
    /// `nats://` or `tls://`, with commas between several. The first may hold `USER:PASSWORD@` or `TOKEN@`, raw or
    /// percent-encoded.
    pub url: String,
    /// A `.creds` file.
    pub credentials: Option<PathBuf>,
    /// Certificates in PEM to trust, in place of the system's.
    pub ca: Option<PathBuf>,
    /// A certificate and its key in PEM, for a NATS server that asks for one.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// The copies that JetStream keeps, if the streams are not there yet.
    pub replicas: usize,
}

impl NatsOptions {
    /// With three replicas, and nothing but the URL to get in.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), credentials: None, ca: None, identity: None, replicas: 3 }
    }
}

/// Where a message must come on its subject. The number is the sequence of the subject's last message, or 0.
#[derive(Clone, Copy)]
enum Position {
    Anywhere,
    /// It starts a log. The subject may already have messages that every server has skipped.
    First(u64),
    After(u64),
}

/// Storage that any number of processes can share.
pub struct NatsLog(Arc<Follower>);

impl NatsLog {
    /// Makes the streams if need be, and brings the cache in a folder up to date.
    pub fn open(folder: &Path, options: &NatsOptions) -> Result<Self> {
        let (sender, news) = mpsc::sync_channel(64);
        let follower = Arc::new(Follower::new(folder, SledLog::open_any(folder)?, Remote::connect(options, sender)?)?);
        // Either stream may be electing a leader. A log that has lost its end is not worth that wait.
        let (mut tries, mut deadline, mut reached) = (1..5, Instant::now() + STARTING, 0);
        while let Err(error) = follower.follow(u64::MAX) {
            let sequence = follower.place().sequence;
            if std::mem::replace(&mut reached, sequence) < sequence {
                deadline = Instant::now() + STARTING;
            }
            let may_pass = matches!(error, Error::Unreachable(_)) && !follower.health().has_lost_end;
            if tries.next().is_none() && (!may_pass || Instant::now() > deadline) {
                return Err(error);
            }
            std::thread::sleep(POLLING_INTERVAL);
        }
        let weak = Arc::downgrade(&follower);
        std::thread::Builder::new().name("follower".into()).spawn(move || keep_following(&weak, &news))?;
        Ok(Self(follower))
    }

    /// Has a function called with a log's name whenever it has grown or been deleted. It must not block.
    /// Only the first one that is given counts.
    pub fn on_change(&self, listener: impl Fn(&str) + Send + Sync + 'static) {
        self.0.listener.get_or_init(|| Box::new(listener));
    }

    /// Publishes changes to labels, and raises the log's format to at least `min_format`.
    fn publish_labels(&self, min_format: u32, records: &[Record]) -> Result<()> {
        loop {
            let format = self.format().max(min_format);
            if self.publish(LABELS, Position::Anywhere, format, records.to_vec())? {
                return Ok(());
            }
            // Otherwise the message was skipped because another server raised the format first.
            if self.format() <= format {
                return Err(Error::Unreachable("the change did not reach this server".into()));
            }
        }
    }

    /// Appends entries. With a `parent`, they must be the first of their log.
    fn publish_entries(&self, parent: Option<&str>, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        if let Some(failure) = self.0.local.status().failure {
            return Err(Error::Halted(failure));
        }
        let subject = subject_of(name);
        if !self.0.place().lasts.contains_key(&subject) {
            let last = self.0.remote.last_sequence(&subject)?;
            self.0.follow(last)?;
            let mut place = self.0.place();
            if place.sequence < last {
                return Err(Error::Unreachable("it has lost its leader".into()));
            }
            place.lasts.entry(subject.clone()).or_insert(last);
        }
        // The message that JetStream refuses it for may be a loser's, which leaves the revision free.
        for _ in 0..MAX_TRIES {
            // Both at one place in the stream.
            let (position, format) = {
                let place = self.0.place();
                let last = place.lasts.get(&subject).copied().unwrap_or(0);
                let begins_log = self.span(name)?.is_none();
                self.0.local.check_append(parent, name, first)?;
                (if begins_log { Position::First(last) } else { Position::After(last) }, self.format())
            };
            // In an earlier format no log has been deleted, and other servers may not know this record.
            let parent = parent.filter(|_| format >= DELETION_FORMAT).map(|parent| Record::Parent(parent.to_owned()));
            let records =
                (first..).zip(entries).map(|(revision, parts)| Record::Entry(name.to_owned(), revision, parts.clone()));
            if self.publish(&subject, position, format, parent.into_iter().chain(records).collect())? {
                return Ok(());
            }
        }
        Err(Error::Unreachable("it refuses an append that follows its last".into()))
    }

    /// Whether the records got into the log, and so into the local copy.
    fn publish(&self, subject: &str, position: Position, format: u32, records: Vec<Record>) -> Result<bool> {
        let follower = &*self.0;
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
        follower.place().own.insert(envelope.id, false);
        let published = follower.remote.publish(subject, expected, envelope.encode());
        let followed = match published {
            Ok(Some(sequence)) => follower
                .follow(sequence - 1)
                .and_then(|()| follower.apply(sequence, subject.to_owned(), &envelope, Some(records))),
            // A timeout may have stored it all the same.
            _ => follower.follow(u64::MAX),
        };
        let (is_applied, reached) = {
            let mut place = follower.place();
            (place.own.remove(&envelope.id) == Some(true), place.sequence)
        };
        match published {
            _ if is_applied => Ok(true),
            Ok(Some(sequence)) if reached < sequence => {
                followed.and(Err(Error::Unreachable("it has lost its leader".into())))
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

fn keep_following(follower: &Weak<Follower>, news: &Receiver<u64>) {
    let mut last_check = Instant::now();
    loop {
        let until = match news.recv_timeout(POLLING_INTERVAL) {
            Ok(sequence) => news.try_iter().fold(sequence, u64::max),
            Err(RecvTimeoutError::Timeout) => u64::MAX,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let Some(follower) = follower.upgrade() else { return };
        // A failure is in the log and the status, and the next poll tries again.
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
        self.0.local.format()
    }

    fn raise_format(&self, format: u32) -> Result<()> {
        if format <= self.format() { Ok(()) } else { self.publish_labels(format, &[]) }
    }

    fn names(&self) -> Result<Vec<String>> {
        self.0.local.names()
    }

    fn span(&self, name: &str) -> Result<Option<(u64, u64)>> {
        if self.0.health().diverged.contains(name) {
            return Err(Error::Damaged(format!("this server's copy of {name}")));
        }
        self.0.local.span(name)
    }

    fn append(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.publish_entries(None, name, first, entries)
    }

    fn fork(&self, parent: &str, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.publish_entries(Some(parent), name, first, entries)
    }

    fn discard(&self, name: &str, keep: u64, label_prefix: &str) -> Result<()> {
        self.0.local.discard(name, keep, label_prefix)
    }

    fn replace(&self, name: &str, revision: u64, parts: &[Bytes]) -> Result<()> {
        self.0.local.replace(name, revision, parts)
    }

    fn part(&self, name: &str, revision: u64, part: usize) -> Result<Bytes> {
        self.0.local.part(name, revision, part)
    }

    fn entry(&self, name: &str, revision: u64) -> Result<Entry> {
        self.0.local.entry(name, revision)
    }

    fn set_checkpoint(&self, name: &str, parts: &[Bytes]) -> Result<()> {
        self.0.local.set_checkpoint(name, parts)
    }

    fn checkpoint(&self, name: &str) -> Result<Option<Entry>> {
        self.0.local.checkpoint(name)
    }

    fn set_label(&self, key: &str, value: Option<&[u8]>) -> Result<()> {
        self.publish_labels(FIRST_FORMAT, &[Record::Label(key.to_owned(), value.map(<[u8]>::to_vec))])
    }

    fn claim_label(&self, key: &str, value: &[u8]) -> Result<Vec<u8>> {
        self.publish_labels(FIRST_FORMAT, &[Record::Claim(key.to_owned(), value.to_vec())])?;
        self.label(key).ok_or_else(|| Error::Unreachable("another server has removed it at once".into()))
    }

    fn label(&self, key: &str) -> Option<Vec<u8>> {
        self.0.local.label(key)
    }

    fn labels(&self, prefix: &str) -> Vec<(String, Vec<u8>)> {
        self.0.local.labels(prefix)
    }

    fn status(&self) -> Status {
        let (local, health) = (self.0.local.status(), self.0.health());
        let failure = local.failure.or_else(|| health.truncation.clone()).or_else(|| health.failure.clone());
        Status { failure, has_diverged: !health.diverged.is_empty(), ..local }
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn refresh(&self) -> Result<()> {
        self.0.follow(u64::MAX)
    }
}
