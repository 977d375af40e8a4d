//! Copies the shared log into the local cache, one message at a time, and detects when the two no longer agree.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::envelope::Envelope;
use super::remote::{LABELS, Message, Remote};
use crate::record::Record;
use crate::witness::{self, Witness};
use crate::{CURSOR, Entry, Error, FIRST_FORMAT, Log, Result, SledLog, Span, TOMBSTONES};

/// The cursor is saved after this many messages, which limits how many a restart has to read again.
const CURSOR_SAVE_INTERVAL: u64 = 256;
const MAX_FETCHED_AT_ONCE: u64 = 32;

pub type Listener = Box<dyn Fn(&str) + Send + Sync>;

pub struct Follower {
    pub local: SledLog,
    pub remote: Remote,
    pub listener: OnceLock<Listener>,
    anchor_file: PathBuf,
    state: Mutex<ReadState>,
    /// Ensures that only one thread fetches the chunks of a large commit, while the others wait.
    chunk_fetch_lock: Mutex<()>,
    /// It has its own lock, so that the status can be read while `state` is locked for a slow operation.
    health: Mutex<Health>,
}

/// How far the stream has been read.
#[derive(Default)]
pub struct ReadState {
    /// The sequence of the last message that has been processed.
    pub sequence: u64,
    /// The highest format up to that message. After a restart, the cache may already have a higher one.
    format: u32,
    /// The sequence of the last message on each subject that has been seen since the process started.
    pub last_sequences: BTreeMap<String, u64>,
    /// The IDs of the messages that this process is publishing, and whether each has been applied.
    pub in_flight: BTreeMap<[u64; 2], bool>,
    /// The anchor is the latest message that this cache has ever processed. Its ID is stored as the witness's name, and
    /// its sequence as the revision.
    anchor: Option<Witness>,
}

#[derive(Default)]
pub struct Health {
    /// The error from the last attempt to read the stream, if that attempt failed.
    pub failure: Option<String>,
    /// Whether the anchor was found in the stream, and no request has failed since.
    pub is_anchored: bool,
    /// Whether the anchor was missing from the stream at the last check.
    pub is_anchor_missing: bool,
    /// A description of the loss, if the stream has dropped messages.
    pub truncation: Option<String>,
    /// The names of the logs whose local copies differ from the shared log.
    pub diverged: BTreeSet<String>,
}

/// What a message added to the local copy.
enum Applied {
    Labels,
    /// Entries or a tombstone, for the log of this name.
    Log(String),
    Skipped,
}

impl Follower {
    pub fn new(folder: &Path, local: SledLog, remote: Remote) -> Result<Self> {
        let anchor_file = folder.join("anchor");
        let anchor = anchor_file.exists().then(|| witness::read(&anchor_file)).transpose()?.flatten();
        let saved = local.label(CURSOR);
        let mut format = FIRST_FORMAT;
        let sequence =
            match saved.as_deref().and_then(<[u8]>::split_first_chunk) {
                Some((identity, rest)) if u128::from_le_bytes(*identity) == remote.identity() => {
                    let (sequence, rest) = rest.split_first_chunk().unwrap_or((&[0; 8], &[]));
                    format = rest.try_into().map_or(format, u32::from_le_bytes);
                    u64::from_le_bytes(*sequence)
                }
                Some(_) => {
                    return Err(Error::Refused(
                        "the folder is the cache of a different shared log. Use an empty folder".into(),
                    ));
                }
                None if local.names()?.is_empty() && local.labels("").is_empty() => 0,
                None => return Err(Error::Refused(
                    "the folder contains a standalone database. Use an empty folder as the cache. To move the data \
                     to the shared log, make a backup and restore it there"
                        .into(),
                )),
            };
        let follower = Self {
            local,
            remote,
            listener: OnceLock::new(),
            anchor_file,
            state: Mutex::new(ReadState { sequence, format, anchor, ..ReadState::default() }),
            chunk_fetch_lock: Mutex::default(),
            health: Mutex::default(),
        };
        follower.save_cursor(sequence, format).map(|()| follower)
    }

    pub fn state(&self) -> MutexGuard<'_, ReadState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Applies messages up to a sequence, or to the end of the stream if that comes first.
    pub fn follow(&self, until: u64) -> Result<()> {
        let mut window = 1;
        let outcome = loop {
            // The lock is released before fetching, so that no thread waits behind a request that is timing out.
            let first = self.state().sequence + 1;
            let count = window.min(until.saturating_sub(first - 1));
            match (count, window) {
                // No request was made, so there is no new information about the stream's health.
                (0, 1) => return Ok(()),
                (0, _) => break Ok(()),
                _ => {}
            }
            let apply_all = |messages: Vec<Message>| {
                let is_end = (messages.len() as u64) < count;
                let mut numbered = (first..).zip(messages);
                numbered
                    .try_for_each(|(sequence, Message { subject, payload })| {
                        self.apply(sequence, subject, &Envelope::decode(payload, sequence)?, None)
                    })
                    .map(|()| is_end)
            };
            match self.check_anchor().and_then(|()| self.remote.fetch(first..first + count)).and_then(apply_all) {
                Ok(false) => window = MAX_FETCHED_AT_ONCE.min(2 * window),
                ended => break ended.map(drop),
            }
        };
        let failure = outcome.as_ref().err().map(Error::to_string);
        self.health().is_anchored &= failure.is_none();
        match (std::mem::replace(&mut self.health().failure, failure.clone()), failure) {
            (None, Some(error)) => tracing::warn!(error, "the shared log cannot be read"),
            (Some(_), None) => tracing::info!("the shared log can be read again"),
            _ => {}
        }
        outcome
    }

    /// Checks that the stream still contains the anchor. JetStream can lose its newest messages in a power cut, and
    /// then reuses their sequences for other messages.
    pub fn check_anchor(&self) -> Result<()> {
        let is_anchored = self.health().is_anchored;
        let anchor = if is_anchored { None } else { self.state().anchor.clone() };
        if let Some(Witness { name: id, revision: sequence }) = anchor {
            let found = self.remote.fetch(sequence..sequence + 1)?.pop();
            let found = found.map(|message| Envelope::decode(message.payload, sequence)).transpose()?;
            let is_lost = found.is_none_or(|found| found.hex_id() != id);
            self.health().is_anchor_missing = is_lost;
            if is_lost {
                return Err(Error::Unreachable(format!(
                    "the stream has lost message {sequence}, which this server has already read. If this persists, \
                     see \"Power loss\" in docs/operations.md"
                )));
            }
        }
        self.health().is_anchored |= !is_anchored;
        Ok(())
    }

    /// Checks that the stream has not dropped old messages. A dropped message looks like the end of the stream, so only
    /// the stream's own counts reveal the loss.
    pub fn check_retention(&self) -> Result<()> {
        let truncation = self.remote.truncation()?;
        if let Some(reason) = truncation.as_ref().filter(|_| self.health().truncation.is_none()) {
            tracing::error!(reason, "the shared log is incomplete, so this server accepts no writes");
        }
        self.health().truncation = truncation;
        Ok(())
    }

    /// Applies a message if it is the next one, and otherwise does nothing. The publisher passes its `records`, so that
    /// they need not be fetched and decoded again.
    pub fn apply(
        &self,
        sequence: u64,
        subject: String,
        envelope: &Envelope,
        records: Option<Vec<Record>>,
    ) -> Result<()> {
        let _guard =
            (!envelope.chunks.is_empty()).then(|| self.chunk_fetch_lock.lock().unwrap_or_else(PoisonError::into_inner));
        if self.state().sequence + 1 != sequence {
            return Ok(());
        }
        let records = records.map_or_else(|| envelope.open(sequence, &self.remote), Ok)?;
        let mut state = self.state();
        if state.sequence + 1 != sequence {
            return Ok(());
        }
        // A message in an outdated format is skipped. Its sender is too old to read the log, and so has already
        // reported the write as failed.
        let applied = if envelope.format < state.format {
            Applied::Skipped
        } else {
            self.local.raise_format(envelope.format)?;
            self.store(records, envelope.expected == 0)?
        };
        state.format = state.format.max(envelope.format);
        // Nothing may fail from here on. Otherwise the message would be read again, and mistaken for one that lost a
        // race.
        if (subject == LABELS || sequence.is_multiple_of(CURSOR_SAVE_INTERVAL))
            && let Err(error) = self.save_cursor(sequence, state.format)
        {
            tracing::warn!(%error, "a restart will read some of the shared log again");
        }
        if state.anchor.as_ref().is_none_or(|anchor| anchor.revision < sequence) {
            if let Err(error) = witness::write(&self.anchor_file, &envelope.hex_id(), sequence) {
                tracing::warn!(%error, "after a restart, the loss of this message would not be detected");
            }
            state.anchor = Some(Witness { name: envelope.hex_id(), revision: sequence });
        }
        state.last_sequences.insert(subject, sequence);
        state.sequence = sequence;
        state.in_flight.entry(envelope.id).and_modify(|is_applied| *is_applied = !matches!(applied, Applied::Skipped));
        drop(state);
        if let (Applied::Log(name), Some(listener)) = (applied, self.listener.get()) {
            listener(&name);
        }
        Ok(())
    }

    /// Stores a message's records in the local copy, unless the message must be skipped.
    ///
    /// JetStream may accept an append that lost a race, and a restart reads some messages again. Both cases are
    /// detected from the revisions alone, so every follower skips the same messages.
    fn store(&self, records: Vec<Record>, begins_log: bool) -> Result<Applied> {
        let (mut start, mut entries): (Option<(String, u64)>, Vec<Entry>) = Default::default();
        let mut applied = Applied::Labels;
        for record in records {
            match record {
                Record::Entry { name, revision, parts } => {
                    start.get_or_insert((name, revision));
                    entries.push(parts);
                }
                Record::Label(key, value) => {
                    self.local.set_label(&key, value.as_deref())?;
                    if let Some(name) = key.strip_prefix(TOMBSTONES) {
                        self.health().diverged.remove(name);
                        applied = Applied::Log(name.to_owned());
                    }
                }
                Record::Claim(key, value) => drop(self.local.claim_label(&key, &value)?),
                Record::Parent(parent) if self.local.is_deleted(&parent) => return Ok(Applied::Skipped),
                Record::Parent(_) | Record::End => {}
            }
        }
        let Some((name, first)) = start else { return Ok(applied) };
        if self.local.is_deleted(&name) || self.health().diverged.contains(&name) {
            return Ok(Applied::Skipped);
        }
        let follows = match self.local.span(&name) {
            Ok(Some(Span { last, .. })) if begins_log || first <= last => return Ok(Applied::Skipped),
            Ok(span) => span.map_or(begins_log, |span| first == span.last + 1),
            Err(Error::Lost { .. } | Error::Damaged(_)) => false,
            Err(error) => return Err(error),
        };
        if !follows {
            tracing::error!(city = name, revision = first, "this server's copy differs from the shared log");
            self.health().diverged.insert(name.clone());
            // Notify the listener, so that the city's watchers learn of the failure.
            self.listener.get().into_iter().for_each(|listener| listener(&name));
            return Ok(Applied::Skipped);
        }
        self.local.append(&name, first, &entries).map(|()| Applied::Log(name))
    }

    fn save_cursor(&self, sequence: u64, format: u32) -> Result<()> {
        // The cursor is not moved past a divergence, so that a restart detects it again.
        if !self.health().diverged.is_empty() {
            return Ok(());
        }
        let mut cursor = [&self.remote.identity().to_le_bytes()[..], &sequence.to_le_bytes()].concat();
        // Release 1 expects nothing after the sequence.
        cursor.extend((format > FIRST_FORMAT).then(|| format.to_le_bytes()).into_iter().flatten());
        self.local.set_label(CURSOR, Some(&cursor))
    }
}
