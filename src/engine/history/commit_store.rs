//! Encodes commits as log entries, and reads commits, records and whole cities back from the log.
//!
//! An entry's first part is the header, and its second is the event. The remaining parts are the outcome: one row for
//! each record that the commit changed, sorted by key. Each row gives the revision of the record's previous version, so
//! the versions of a record form a chain that can be followed backwards.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use platbook_storage::{Bytes, Entry, Log, Span};

use super::commit::Effect;
use super::record_cache::RecordCache;
use super::row_merger::RowMerger;
use super::stored::Row;
use super::{Commit, log_name, stored};
use crate::city::{Change, City, Event, Key, Version};
use crate::error::{Error, Result};
use crate::id::Revision;
use crate::parallel;

const HEADER_PART: usize = 0;
const EVENT_PART: usize = 1;
const FIRST_OUTCOME_PART: usize = 2;

/// Identifies one version of a record.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct VersionRef {
    pub key: Key,
    /// The commit that wrote the version.
    pub written: Revision,
}

/// The city from which a fork was made.
pub(super) struct Parent {
    pub store: Arc<CommitStore>,
    /// The last revision that the fork shares with it.
    pub last_shared: Revision,
}

/// What is needed to decode one version of a record.
#[derive(Default)]
struct PatchChain {
    /// The version that the oldest row applies to, if it was already in memory.
    base: Option<Version>,
    /// The rows, newest first.
    rows: Vec<Row>,
}

/// The stored commits of one city. A fork's earlier commits are in the store of its parent.
pub(super) struct CommitStore {
    pub log: Arc<dyn Log>,
    /// The name of the city's log. The `log_name` module explains how it differs from the city's name.
    pub log_name: String,
    /// It is `None` unless the city is a fork.
    pub parent: Option<Parent>,
    cache: Mutex<RecordCache>,
}

impl CommitStore {
    pub fn new(log: Arc<dyn Log>, log_name: &str, parent: Option<Parent>) -> Self {
        Self { log, log_name: log_name.to_owned(), parent, cache: Mutex::default() }
    }

    /// Opens a city's store, and returns it with the city's last revision. Returns `None` if the log has no entries.
    pub fn open(log: &Arc<dyn Log>, log_name: &str) -> Result<Option<(Self, Revision)>> {
        let Some(Span { first, last }) = log.span(log_name)? else { return Ok(None) };
        let (mut store, shared) = (Self::new(log.clone(), log_name, None), Revision(first).previous());
        if let Effect::Fork(parent) = store.commit(Revision(first))?.effect {
            let lost = || {
                let (name, parent) = (store.name(), log_name::city(&parent));
                Error::Damaged(format!(
                    "{name} is a fork of {parent}, which is missing. Restore the database from a backup"
                ))
            };
            // A fork of the empty city reads nothing from its parent, whose entries may all have been discarded.
            let parent = match shared {
                Revision(0) => Self::new(log.clone(), &parent, None),
                _ => Self::open(log, &parent)?.map(|(store, _)| store).ok_or_else(lost)?,
            };
            store.parent = Some(Parent { store: Arc::new(parent), last_shared: shared });
        }
        Ok(Some((store, Revision(last))))
    }

    /// Returns the name of the city.
    pub fn name(&self) -> &str {
        log_name::city(&self.log_name)
    }

    pub fn check_not_deleted(&self) -> Result<()> {
        if self.log.is_deleted(&self.log_name) { Err(Error::deleted(self.name())) } else { Ok(()) }
    }

    /// Returns the store that holds a revision, which is an ancestor's if the revision precedes the fork.
    pub fn owner(&self, revision: Revision) -> &Self {
        let mut store = self;
        while let Some(parent) = store.parent.as_ref().filter(|parent| revision <= parent.last_shared) {
            store = &parent.store;
        }
        store
    }

    /// Returns the text that makes a fork's new IDs differ from its parent's. It is empty if the city is not a fork.
    pub fn fork_name(&self) -> &str {
        if self.parent.is_some() { &self.log_name } else { "" }
    }

    pub fn encode(commit: &Commit, event: &Event, changes: &[Change]) -> Result<Entry> {
        let row = |change: &Change| Row::of(change, commit.revision);
        let rows: Vec<Row> = parallel::try_map(changes, 64, row)?;
        let groups = stored::group_rows(&rows);
        let first_keys: Vec<Key> = groups.iter().skip(1).map(|group| group[0].key).collect();
        let mut parts: Entry =
            vec![stored::encode_header(commit, &first_keys)?.into(), stored::encode_event(event)?.into()];
        let encode = |group: &[Row]| stored::encode_rows(group, commit.revision);
        parts.extend(parallel::try_map(groups, 16, encode)?);
        Ok(parts)
    }

    pub fn commit(&self, revision: Revision) -> Result<Commit> {
        self.read(revision, HEADER_PART, |bytes| stored::decode_header(revision, bytes)).map(|(commit, _)| commit)
    }

    pub fn event(&self, revision: Revision) -> Result<Event> {
        self.read(revision, EVENT_PART, |bytes| stored::decode_event(bytes))
    }

    /// Reads a commit's outcome, sorted by key.
    pub fn rows(&self, revision: Revision) -> Result<Vec<Row>> {
        let entry =
            self.log.entry(&self.owner(revision).log_name, revision.0).map_err(|error| self.storage_error(error))?;
        let parts = entry.iter().skip(FIRST_OUTCOME_PART).map(|part| stored::decode_rows(part, revision));
        Ok(parts
            .collect::<Result<Vec<_>>>()
            .map_err(|error| self.locate_error(error, revision))?
            .into_iter()
            .flatten()
            .collect())
    }

    /// Reads what a commit changed, with each record's version before and after. Versions that the city `nearby`
    /// already has are not read.
    pub fn changes(&self, revision: Revision, nearby: &City) -> Result<Vec<Change>> {
        let rows = self.rows(revision)?;
        let previous = rows.iter().filter_map(|row| Some(VersionRef { key: row.key, written: row.previous? }));
        let before = self.versions(previous.collect(), nearby)?;
        let change = |row: &Row| {
            let before = before.get(&row.key).cloned();
            Ok(Change { key: row.key, after: row.version(before.clone().map(|version| version.record))?, before })
        };
        parallel::try_map(rows.iter(), 64, change)
    }

    /// Reconstructs the city at revision `to` from the city at another revision, by applying or reversing the outcomes
    /// between them.
    pub fn reconstruct(&self, from: &City, to: Revision) -> Result<City> {
        let start = from.revision();
        if to >= start {
            let mut merger = RowMerger::default();
            (start.0 + 1..=to.0).try_for_each(|revision| self.rows(Revision(revision)).map(|rows| merger.add(rows)))?;
            return merger.applied_to(from, to);
        }
        let mut earlier: BTreeMap<Key, Option<Revision>> = BTreeMap::new();
        for revision in (to.0 + 1..=start.0).rev().map(Revision) {
            earlier.extend(self.rows(revision)?.iter().map(|row| (row.key, row.previous)));
        }
        let wanted = earlier.iter().filter_map(|(&key, &written)| Some(VersionRef { key, written: written? }));
        let mut versions = self.versions(wanted.collect(), from)?;
        Ok(from.with_versions(to, earlier.into_keys().map(|key| (key, versions.remove(&key)))))
    }

    /// Loads one version each of some records. Versions that the city `nearby` already has are not read.
    pub fn versions(&self, mut wanted: Vec<VersionRef>, nearby: &City) -> Result<BTreeMap<Key, Version>> {
        // Follow each record's patches back, until a whole record or a version that is already in memory is reached.
        let mut chains: BTreeMap<Key, PatchChain> = BTreeMap::new();
        while !wanted.is_empty() {
            wanted.retain(|&VersionRef { key, written }| {
                let cached = || Some(Version { written, record: self.cache.lock().get(VersionRef { key, written })? });
                let known = nearby.version(key).filter(|version| version.written == written).or_else(cached);
                known.map(|version| chains.entry(key).or_default().base = Some(version)).is_none()
            });
            for row in self.find_rows(std::mem::take(&mut wanted))? {
                wanted.extend(
                    row.previous
                        .filter(|&previous| row.is_patch && previous < row.written)
                        .map(|written| VersionRef { key: row.key, written }),
                );
                chains.entry(row.key).or_default().rows.push(row);
            }
        }
        let version = |(key, PatchChain { base, rows }): (Key, PatchChain)| -> Result<_> {
            let version =
                rows.iter().rev().try_fold(base, |before, row| row.version(before.map(|version| version.record)))?;
            let version =
                version.ok_or_else(|| Error::Damaged(format!("{} is missing the record {}", self.name(), key.id)))?;
            if !rows.is_empty() {
                self.cache.lock().insert(VersionRef { key, written: version.written }, version.record.clone());
            }
            Ok((key, version))
        };
        Ok(BTreeMap::from_iter(parallel::try_map(chains, 16, version)?))
    }

    /// Reads the rows of some versions. Each part of an entry is read only once.
    fn find_rows(&self, mut wanted: Vec<VersionRef>) -> Result<Vec<Row>> {
        wanted.sort_unstable_by_key(|version| (version.written, version.key));
        let in_commit = |wanted: &[VersionRef]| -> Result<Vec<Row>> {
            let (written, mut found) = (wanted[0].written, Vec::new());
            let (_, parts) = self.read(written, HEADER_PART, |bytes| stored::decode_header(written, bytes))?;
            for wanted in wanted.chunk_by(|a, b| parts.part_of(a.key) == parts.part_of(b.key)) {
                let part = FIRST_OUTCOME_PART + parts.part_of(wanted[0].key);
                let rows = self.read(written, part, |bytes| stored::decode_rows(bytes, written))?;
                for &VersionRef { key, .. } in wanted {
                    let missing =
                        |_| self.locate_error(Error::Damaged(format!("the record {} is missing", key.id)), written);
                    found.push(rows[rows.binary_search_by_key(&key, |row| row.key).map_err(missing)?].clone());
                }
            }
            Ok(found)
        };
        let commits: Vec<&[VersionRef]> = wanted.chunk_by(|a, b| a.written == b.written).collect();
        let found = parallel::try_map(commits, 16, in_commit)?;
        Ok(found.into_iter().flatten().collect())
    }

    fn read<T>(&self, revision: Revision, part: usize, decode: impl Fn(&Bytes) -> Result<T>) -> Result<T> {
        let bytes = self.log.part(&self.owner(revision).log_name, revision.0, part);
        decode(&bytes.map_err(|error| self.storage_error(error))?).map_err(|error| self.locate_error(error, revision))
    }

    /// Converts a storage error. If the city was deleted during the read, that is reported instead, because its
    /// discarded entries look like damage.
    fn storage_error(&self, error: platbook_storage::Error) -> Error {
        self.check_not_deleted().err().unwrap_or_else(|| error.into())
    }

    fn locate_error(&self, error: Error, revision: Revision) -> Error {
        error.at(format!("revision {revision} of {}", self.owner(revision).name()))
    }
}

impl From<platbook_storage::Error> for Error {
    fn from(error: platbook_storage::Error) -> Self {
        use platbook_storage::Error::{Damaged, Deleted, Lost, NewerFormat, Refused};
        match error {
            Damaged(_) => Self::Damaged(format!("{error}. Rebuild the city, or restore a backup if that fails")),
            Deleted(log_name) => Self::deleted(log_name::city(&log_name)),
            Lost { .. } => Self::Damaged(error.to_string()),
            Refused(_) | NewerFormat { .. } => Self::Refused(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}
