//! Copies the shared log into the local one, message by message.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::envelope::Envelope;
use super::remote::{LABELS, Remote};
use crate::record::Record;
use crate::{CURSOR, Entry, Error, FIRST_FORMAT, Log, Result, SledLog, TOMBSTONES, witness};

/// After a restart, at most this many messages are read again.
const SAVING_INTERVAL: u64 = 256;
const MAX_FETCHED_AT_ONCE: u64 = 32;

pub type Listener = Box<dyn Fn(&str) + Send + Sync>;

pub struct Follower {
    pub local: SledLog,
    pub remote: Remote,
    pub listener: OnceLock<Listener>,
    anchor_file: PathBuf,
    place: Mutex<Place>,
    /// Lets one thread fetch a large commit while the others wait.
    opening: Mutex<()>,
    /// Apart from the place, which is held while NATS is waited for.
    health: Mutex<Health>,
}

#[derive(Default)]
pub struct Place {
    /// That of the last message that has been applied.
    pub sequence: u64,
    /// The highest format up to that message. After a restart, the cache may already have a higher one.
    format: u32,
    /// For the subjects seen since the start, that of the last message.
    pub lasts: BTreeMap<String, u64>,
    /// This process's messages that are under way, and whether each has been applied.
    pub own: BTreeMap<(u64, u64), bool>,
    /// The ID and sequence of the latest message that this cache has ever applied.
    anchor: Option<(String, u64)>,
}

#[derive(Default)]
pub struct Health {
    pub failure: Option<String>,
    /// The stream has been seen to have the anchor, and has answered ever since.
    pub is_anchored: bool,
    /// The stream lacked the anchor when it was last asked.
    pub has_lost_end: bool,
    /// Why the stream no longer holds the whole log, if it has been seen to drop messages.
    pub truncation: Option<String>,
    /// The logs whose local copies are not what the shared one has.
    pub diverged: BTreeSet<String>,
}

/// What a message added to the local copy.
enum Stored {
    Labels,
    /// Entries or a tombstone, for the log of this name.
    Log(String),
    Nothing,
}

impl Follower {
    pub fn new(folder: &Path, local: SledLog, remote: Remote) -> Result<Self> {
        let anchor_file = folder.join("anchor");
        let anchor = anchor_file.exists().then(|| witness::read(&anchor_file)).transpose()?.flatten();
        let saved = local.label(CURSOR);
        let mut format = FIRST_FORMAT;
        let sequence = match saved.as_deref().and_then(<[u8]>::split_first_chunk) {
            Some((identity, rest)) if u128::from_le_bytes(*identity) == remote.identity() => {
                let (sequence, rest) = rest.split_first_chunk().unwrap_or((&[0; 8], &[]));
                format = rest.try_into().map_or(format, u32::from_le_bytes);
                u64::from_le_bytes(*sequence)
            }
            Some(_) => return Err(Error::Refused("it is the cache of another shared log. Give an empty folder".into())),
            None if local.names()?.is_empty() && local.labels("").is_empty() => 0,
            None => return Err(Error::Refused("it holds a database of its own. Give an empty folder, and move the data with `backup` and `restore-backup`".into())),
        };
        let follower = Self {
            local,
            remote,
            listener: OnceLock::new(),
            anchor_file,
            place: Mutex::new(Place { sequence, format, anchor, ..Place::default() }),
            opening: Mutex::default(),
            health: Mutex::default(),
        };
        follower.save(sequence, format).map(|()| follower)
    }

    pub fn place(&self) -> MutexGuard<'_, Place> {
        self.place.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Applies messages up to a sequence, or to the end of the stream if that comes first.
    pub fn follow(&self, until: u64) -> Result<()> {
        let mut window = 1;
        let outcome = loop {
            // Not held while fetching, so that nobody queues behind a call that is timing out.
            let first = self.place().sequence + 1;
            let count = window.min(until.saturating_sub(first - 1));
            match (count, window) {
                // Nothing was asked of NATS, so nothing is known of its health.
                (0, 1) => return Ok(()),
                (0, _) => break Ok(()),
                _ => {}
            }
            let apply_all = |messages: Vec<(String, bytes::Bytes)>| {
                let is_end = (messages.len() as u64) < count;
                let mut numbered = (first..).zip(messages);
                numbered
                    .try_for_each(|(sequence, (subject, bytes))| {
                        self.apply(sequence, subject, &Envelope::decode(bytes, sequence)?, None)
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
            (None, Some(error)) => tracing::warn!(error, "the shared log cannot be followed"),
            (Some(_), None) => tracing::info!("the shared log is followed again"),
            _ => {}
        }
        outcome
    }

    /// JetStream can lose its last messages in a power cut, and then gives their sequences to others.
    pub fn check_anchor(&self) -> Result<()> {
        let is_anchored = self.health().is_anchored;
        let anchor = if is_anchored { None } else { self.place().anchor.clone() };
        if let Some((id, sequence)) = anchor {
            let found = self.remote.fetch(sequence..sequence + 1)?.pop();
            let found = found.map(|(_, bytes)| Envelope::decode(bytes, sequence)).transpose()?;
            let is_lost = found.is_none_or(|found| found.name() != id);
            self.health().has_lost_end = is_lost;
            if is_lost {
                return Err(Error::Unreachable(format!(
                    "it has lost message {sequence}, which this server has read. If that lasts, see docs/operations.md"
                )));
            }
        }
        self.health().is_anchored |= !is_anchored;
        Ok(())
    }

    /// A dropped message looks like the end of the stream, so only the stream's own counts reveal the loss.
    pub fn check_retention(&self) -> Result<()> {
        let truncation = self.remote.truncation()?;
        if let Some(reason) = truncation.as_ref().filter(|_| self.health().truncation.is_none()) {
            tracing::error!(reason, "the shared log is incomplete, so this server takes no writes");
        }
        self.health().truncation = truncation;
        Ok(())
    }

    /// Passes over a message that is not the next. `records` saves opening the envelope.
    pub fn apply(
        &self,
        sequence: u64,
        subject: String,
        envelope: &Envelope,
        records: Option<Vec<Record>>,
    ) -> Result<()> {
        let _turn = (!envelope.chunks.is_empty()).then(|| self.opening.lock().unwrap_or_else(PoisonError::into_inner));
        if self.place().sequence + 1 != sequence {
            return Ok(());
        }
        let records = records.map_or_else(|| envelope.open(sequence, &self.remote), Ok)?;
        let mut place = self.place();
        if place.sequence + 1 != sequence {
            return Ok(());
        }
        // A server that is too old for the log cannot read its own message back, and so has reported a failure.
        let stored = if envelope.format < place.format {
            Stored::Nothing
        } else {
            self.local.raise_format(envelope.format)?;
            self.store(records, envelope.expected == 0)?
        };
        place.format = place.format.max(envelope.format);
        // From here on nothing may fail, or the message would be read again and taken for a loser's.
        if (subject == LABELS || sequence.is_multiple_of(SAVING_INTERVAL))
            && let Err(error) = self.save(sequence, place.format)
        {
            tracing::warn!(%error, "a restart will read some of the shared log again");
        }
        if place.anchor.as_ref().is_none_or(|anchor| anchor.1 < sequence) {
            if let Err(error) = witness::write(&self.anchor_file, &envelope.name(), sequence) {
                tracing::warn!(%error, "after a restart, the loss of this message would go unnoticed");
            }
            place.anchor = Some((envelope.name(), sequence));
        }
        place.lasts.insert(subject, sequence);
        place.sequence = sequence;
        place.own.entry(envelope.id).and_modify(|is_applied| *is_applied = !matches!(stored, Stored::Nothing));
        drop(place);
        if let (Stored::Log(name), Some(listener)) = (stored, self.listener.get()) {
            listener(&name);
        }
        Ok(())
    }

    /// JetStream may let the loser of a race through, and a restart reads some messages again. Both are told by their
    /// revisions alone, so that every follower passes over the same ones.
    fn store(&self, records: Vec<Record>, begins_log: bool) -> Result<Stored> {
        let (mut start, mut entries): (Option<(String, u64)>, Vec<Entry>) = Default::default();
        let mut stored = Stored::Labels;
        for record in records {
            match record {
                Record::Entry(name, revision, parts) => {
                    start.get_or_insert((name, revision));
                    entries.push(parts);
                }
                Record::Label(key, value) => {
                    self.local.set_label(&key, value.as_deref())?;
                    if let Some(name) = key.strip_prefix(TOMBSTONES) {
                        self.health().diverged.remove(name);
                        stored = Stored::Log(name.to_owned());
                    }
                }
                Record::Claim(key, value) => drop(self.local.claim_label(&key, &value)?),
                Record::Parent(parent) if self.local.is_deleted(&parent) => return Ok(Stored::Nothing),
                Record::Parent(_) | Record::End => {}
            }
        }
        let Some((name, first)) = start else { return Ok(stored) };
        if self.local.is_deleted(&name) || self.health().diverged.contains(&name) {
            return Ok(Stored::Nothing);
        }
        let follows = match self.local.span(&name) {
            Ok(Some((_, last))) if begins_log || first <= last => return Ok(Stored::Nothing),
            Ok(span) => span.map_or(begins_log, |(_, last)| first == last + 1),
            Err(Error::Lost { .. } | Error::Damaged(_)) => false,
            Err(error) => return Err(error),
        };
        if !follows {
            tracing::error!(city = name, revision = first, "this server's copy is not what the shared log has");
            self.health().diverged.insert(name.clone());
            // So that its watchers hear of it.
            self.listener.get().into_iter().for_each(|listener| listener(&name));
            return Ok(Stored::Nothing);
        }
        self.local.append(&name, first, &entries).map(|()| Stored::Log(name))
    }

    fn save(&self, sequence: u64, format: u32) -> Result<()> {
        // Staying behind a disagreement finds it again after a restart.
        if !self.health().diverged.is_empty() {
            return Ok(());
        }
        let mut cursor = [&self.remote.identity().to_le_bytes()[..], &sequence.to_le_bytes()].concat();
        // Release 1 expects nothing after the sequence.
        cursor.extend((format > FIRST_FORMAT).then(|| format.to_le_bytes()).into_iter().flatten());
        self.local.set_label(CURSOR, Some(&cursor))
    }
}
