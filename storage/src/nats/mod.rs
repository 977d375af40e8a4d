//! A log that processes share through NATS JetStream, which does the replication and the consensus.
//!
//! One stream orders all entries and labels. An append names the last message that it knows for its log, and
//! JetStream refuses it if there is a later one. Every process copies the stream into a local log, and reads only that.

mod envelope;
mod follower;
mod remote;

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;

use self::envelope::Envelope;
use self::follower::Follower;
use self::remote::{LABELS, Remote, STARTING, subject_of};
use crate::record::Record;
use crate::{Entry, Error, Log, Result, SledLog, Status};

/// The local label that says which stream a folder is the cache of, and how far it has got.
pub(crate) const CURSOR: &str = "~cursor";
const POLLING_INTERVAL: Duration = Duration::from_millis(250);
const MOST_TRIES: usize = 16;

/// Where a shared log is, and how to get in.
#[derive(Clone)]
#[non_exhaustive]
pub struct NatsOptions {
    /// `nats://` or `tls://`, with commas between several. The first may hold `USER:PASSWORD@` or `TOKEN@`.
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

    /// Has a function called with a log's name whenever the local copy of it has grown. It must not block.
    /// Only the first one that is given counts.
    pub fn on_append(&self, listener: impl Fn(&str) + Send + Sync + 'static) {
        self.0.listener.get_or_init(|| Box::new(listener));
    }

    fn publish_label(&self, record: Record) -> Result<()> {
        let is_applied = self.publish(LABELS, None, vec![record])?;
        is_applied.then_some(()).ok_or_else(|| Error::Unreachable("the change did not reach this server".into()))
    }

    fn publish_entries(&self, name: &str, first: u64, entries: &[Entry], begins_log: bool) -> Result<()> {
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
        for _ in 0..MOST_TRIES {
            // Both at one place in the stream.
            let (expected, span) = {
                let place = self.0.place();
                (place.lasts.get(&subject).copied(), self.span(name)?)
            };
            if span.is_some_and(|(_, last)| begins_log || last + 1 != first) {
                return Err(Error::OutOfOrder { name: name.into(), revision: first });
            }
            let records =
                (first..).zip(entries).map(|(revision, parts)| Record::Entry(name.to_owned(), revision, parts.clone()));
            if self.publish(&subject, expected, records.collect())? {
                return Ok(());
            }
        }
        Err(Error::Unreachable("it refuses an append that follows its last".into()))
    }

    /// Whether the records got into the log, and so into the local copy.
    fn publish(&self, subject: &str, expected: Option<u64>, records: Vec<Record>) -> Result<bool> {
        let follower = &*self.0;
        follower.check_anchor()?;
        let envelope = Envelope::seal(&records, expected.unwrap_or(0), &follower.remote)?;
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
    loop {
        let until = match news.recv_timeout(POLLING_INTERVAL) {
            Ok(sequence) => news.try_iter().fold(sequence, u64::max),
            Err(RecvTimeoutError::Timeout) => u64::MAX,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let Some(follower) = follower.upgrade() else { return };
        // A failure is in the log and the status, and the next poll tries again.
        follower.follow(until).ok();
    }
}

impl Log for NatsLog {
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
        self.publish_entries(name, first, entries, self.span(name)?.is_none())
    }

    fn begin(&self, name: &str, first: u64, entries: &[Entry]) -> Result<()> {
        self.publish_entries(name, first, entries, true)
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
        self.publish_label(Record::Label(key.to_owned(), value.map(<[u8]>::to_vec)))
    }

    fn claim_label(&self, key: &str, value: &[u8]) -> Result<Vec<u8>> {
        self.publish_label(Record::Claim(key.to_owned(), value.to_vec()))?;
        self.label(key)?.ok_or_else(|| Error::Unreachable("another server has removed it at once".into()))
    }

    fn label(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.0.local.label(key)
    }

    fn labels(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>> {
        self.0.local.labels(prefix)
    }

    fn status(&self) -> Status {
        let (local, health) = (self.0.local.status(), self.0.health());
        let failure = local.failure.or_else(|| health.failure.clone());
        Status { failure, has_diverged: !health.diverged.is_empty(), ..local }
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn refresh(&self) -> Result<()> {
        self.0.follow(u64::MAX)
    }
}
