//! Writes commits to the log, and reads records and whole states back.
//!
//! An entry's first part is the header, its second the event, and the rest the outcome: the
//! records that the commit changed, in order of key, each with the revision of its version before.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use platbook_storage::{Bytes, Entry, Log};
use rayon::prelude::*;

use super::cache::Cache;
use super::commit::Effect;
use super::stored::Row;
use super::{Commit, log_name, stored};
use crate::city::{Change, City, Event, Key, Version};
use crate::error::{Error, Result};
use crate::id::Revision;

const HEADER_PART: usize = 0;
const EVENT_PART: usize = 1;
const FIRST_OUTCOME_PART: usize = 2;

/// A record's key, and the commit that wrote the version that is meant.
pub(super) type Reference = (Key, Revision);

/// One city's commits. A fork's earlier ones are in the archive of the city that it came from.
pub(super) struct Archive {
    pub log: Arc<dyn Log>,
    /// The name of its log, which `log_name` explains.
    pub log_name: String,
    /// The parent, and its last revision that the fork shares.
    pub parent: Option<(Arc<Archive>, Revision)>,
    cache: Mutex<Cache>,
}

impl Archive {
    pub fn new(log: Arc<dyn Log>, log_name: &str, parent: Option<(Arc<Archive>, Revision)>) -> Self {
        Self { log, log_name: log_name.to_owned(), parent, cache: Mutex::default() }
    }

    /// With its last revision. `None` if the log has no such city.
    pub fn open(log: &Arc<dyn Log>, log_name: &str) -> Result<Option<(Self, Revision)>> {
        let Some((first, last)) = log.span(log_name)? else { return Ok(None) };
        let (mut archive, shared) = (Self::new(log.clone(), log_name, None), Revision(first).previous());
        if let Effect::Fork(parent) = archive.commit(Revision(first))?.effect {
            let lost = || {
                let (name, parent) = (archive.name(), log_name::city(&parent));
                Error::Damaged(format!(
                    "{name} is a fork of {parent}, which is gone. Restore the database from a backup"
                ))
            };
            // A fork of the empty city reads nothing of its parent, which may have been deleted entirely.
            let parent = match shared {
                Revision(0) => Self::new(log.clone(), &parent, None),
                _ => Self::open(log, &parent)?.ok_or_else(lost)?.0,
            };
            archive.parent = Some((Arc::new(parent), shared));
        }
        Ok(Some((archive, Revision(last))))
    }

    /// The name of the city.
    pub fn name(&self) -> &str {
        log_name::city(&self.log_name)
    }

    pub fn check_not_deleted(&self) -> Result<()> {
        if self.log.is_deleted(&self.log_name) { Err(Error::deleted(self.name())) } else { Ok(()) }
    }

    /// The archive that a revision was written to.
    pub fn owner(&self, revision: Revision) -> &Self {
        let mut archive = self;
        while let Some((parent, _)) = archive.parent.as_ref().filter(|(_, last)| revision <= *last) {
            archive = parent;
        }
        archive
    }

    /// What sets this city's new IDs apart from its parent's.
    pub fn fork_name(&self) -> &str {
        if self.parent.is_some() { &self.log_name } else { "" }
    }

    pub fn encode(commit: &Commit, event: &Event, changes: &[Change]) -> Result<Entry> {
        let row = |change: &Change| Row::of(change, commit.revision);
        let rows: Vec<Row> = changes.par_iter().with_min_len(64).with_max_len(256).map(row).collect::<Result<_>>()?;
        let groups = stored::group_rows(&rows);
        let first_keys: Vec<Key> = groups.iter().skip(1).map(|group| group[0].key).collect();
        let mut parts: Entry =
            vec![stored::encode_header(commit, &first_keys)?.into(), stored::encode_event(event)?.into()];
        let encode = |group: &[Row]| stored::encode_rows(group, commit.revision);
        parts.extend(groups.into_par_iter().with_min_len(16).map(encode).collect::<Result<Entry>>()?);
        Ok(parts)
    }

    pub fn commit(&self, revision: Revision) -> Result<Commit> {
        Ok(self.read(revision, HEADER_PART, |bytes| stored::decode_header(revision, bytes))?.0)
    }

    pub fn event(&self, revision: Revision) -> Result<Event> {
        self.read(revision, EVENT_PART, |bytes| stored::decode_event(bytes))
    }

    /// A commit's outcome, in order of key.
    pub fn rows(&self, revision: Revision) -> Result<Vec<Row>> {
        let entry =
            self.log.entry(&self.owner(revision).log_name, revision.0).map_err(|error| self.explained(error))?;
        let parts = entry.iter().skip(FIRST_OUTCOME_PART).map(|part| stored::decode_rows(part, revision));
        Ok(parts
            .collect::<Result<Vec<_>>>()
            .map_err(|error| self.named(error, revision))?
            .into_iter()
            .flatten()
            .collect())
    }

    /// What a commit changed, with the records as they were before and after. `near` saves reading what it has.
    pub fn changes(&self, revision: Revision, near: &City) -> Result<Vec<Change>> {
        let rows = self.rows(revision)?;
        let before = self.versions(rows.iter().filter_map(|row| Some((row.key, row.previous?))).collect(), near)?;
        let change = |row: &Row| {
            let before = before.get(&row.key).cloned();
            Ok(Change { key: row.key, after: row.version(before.clone().map(|version| version.record))?, before })
        };
        rows.par_iter().with_min_len(64).map(change).collect()
    }

    /// The city at a revision, from the city at another and the outcomes between them.
    pub fn travel(&self, from: &City, to: Revision) -> Result<City> {
        let start = from.revision();
        if to >= start {
            let mut fold = Fold::default();
            (start.0 + 1..=to.0).try_for_each(|revision| self.rows(Revision(revision)).map(|rows| fold.add(rows)))?;
            return fold.applied_to(from, to);
        }
        let mut earlier: BTreeMap<Key, Option<Revision>> = BTreeMap::new();
        for revision in (to.0 + 1..=start.0).rev().map(Revision) {
            earlier.extend(self.rows(revision)?.iter().map(|row| (row.key, row.previous)));
        }
        let mut versions =
            self.versions(earlier.iter().filter_map(|(&key, &written)| Some((key, written?))).collect(), from)?;
        Ok(from.with_versions(to, earlier.into_keys().map(|key| (key, versions.remove(&key)))))
    }

    /// Loads a version each of some records. `near` saves reading what it has.
    pub fn versions(&self, mut wanted: Vec<Reference>, near: &City) -> Result<BTreeMap<Key, Version>> {
        // For each record, the rows back to a whole one or to a version that is at hand.
        let mut chains: BTreeMap<Key, (Option<Version>, Vec<Row>)> = BTreeMap::new();
        while !wanted.is_empty() {
            wanted.retain(|&(key, written)| {
                let cached = || Some(Version { written, record: self.cache.lock().get((key, written))? });
                let known = near.version(key).filter(|version| version.written == written).or_else(cached);
                known.map(|version| chains.entry(key).or_default().0 = Some(version)).is_none()
            });
            for row in self.find_rows(std::mem::take(&mut wanted))? {
                wanted.extend(
                    row.previous
                        .filter(|&previous| row.is_patch && previous < row.written)
                        .map(|previous| (row.key, previous)),
                );
                chains.entry(row.key).or_default().1.push(row);
            }
        }
        let version = |(key, (known, rows)): (Key, (Option<Version>, Vec<Row>))| {
            let version =
                rows.iter().rev().try_fold(known, |before, row| row.version(before.map(|version| version.record)))?;
            let version =
                version.ok_or_else(|| Error::Damaged(format!("{} lacks the record {}", self.name(), key.id)))?;
            if !rows.is_empty() {
                self.cache.lock().insert((key, version.written), version.record.clone());
            }
            Ok((key, version))
        };
        Vec::from_iter(chains).into_par_iter().with_min_len(16).map(version).collect()
    }

    /// Reads each part once.
    fn find_rows(&self, mut wanted: Vec<Reference>) -> Result<Vec<Row>> {
        wanted.sort_unstable_by_key(|&(key, written)| (written, key));
        let in_commit = |wanted: &[Reference]| {
            let (written, mut found) = (wanted[0].1, Vec::new());
            let (_, directory) = self.read(written, HEADER_PART, |bytes| stored::decode_header(written, bytes))?;
            for wanted in wanted.chunk_by(|a, b| directory.part_of(a.0) == directory.part_of(b.0)) {
                let part = FIRST_OUTCOME_PART + directory.part_of(wanted[0].0);
                let rows = self.read(written, part, |bytes| stored::decode_rows(bytes, written))?;
                for &(key, _) in wanted {
                    let lacking = |_| self.named(Error::Damaged(format!("it lacks the record {}", key.id)), written);
                    found.push(rows[rows.binary_search_by_key(&key, |row| row.key).map_err(lacking)?].clone());
                }
            }
            Ok(found)
        };
        let commits: Vec<&[Reference]> = wanted.chunk_by(|a, b| a.1 == b.1).collect();
        let found: Vec<Vec<Row>> = commits.into_par_iter().with_min_len(16).map(in_commit).collect::<Result<_>>()?;
        Ok(found.into_iter().flatten().collect())
    }

    fn read<T>(&self, revision: Revision, part: usize, decode: impl Fn(&Bytes) -> Result<T>) -> Result<T> {
        let bytes = self.log.part(&self.owner(revision).log_name, revision.0, part);
        decode(&bytes.map_err(|error| self.explained(error))?).map_err(|error| self.named(error, revision))
    }

    /// To a read that was under way, the entries of a deleted city look damaged.
    fn explained(&self, error: platbook_storage::Error) -> Error {
        self.check_not_deleted().err().unwrap_or_else(|| error.into())
    }

    fn named(&self, error: Error, revision: Revision) -> Error {
        error.at(format!("revision {revision} of {}", self.owner(revision).name()))
    }
}

/// The outcomes of many commits, less the rows that later ones have replaced.
#[derive(Default)]
pub(super) struct Fold {
    rows: Vec<Row>,
    /// Of the rows that have come since the last sweep, and of those that it left.
    bytes: [usize; 2],
}

impl Fold {
    pub fn add(&mut self, rows: Vec<Row>) {
        const MIN_SWEPT_BYTES: usize = 256 << 20;
        self.bytes[0] += rows.iter().map(|row| row.size() + size_of::<Row>()).sum::<usize>();
        self.rows.extend(rows);
        if self.bytes[0] > self.bytes[1].max(MIN_SWEPT_BYTES) {
            self.bytes = [0, self.swept().iter().map(|row| row.size() + size_of::<Row>()).sum()];
        }
    }

    /// For each key in order, its last whole row and the patches since.
    pub fn swept(&mut self) -> &[Row] {
        self.rows.par_sort_by_key(|row| (row.key, row.written));
        let is_needed = |rows: &[Row]| {
            let first = rows.iter().rposition(|row| !row.is_patch).unwrap_or(0);
            (0..rows.len()).map(move |position| position >= first)
        };
        let mut needed = Vec::from_iter(self.rows.chunk_by(|a, b| a.key == b.key).flat_map(is_needed)).into_iter();
        self.rows.retain(|_| needed.next() == Some(true));
        &self.rows
    }

    pub fn applied_to(&mut self, city: &City, revision: Revision) -> Result<City> {
        let version = |rows: &[Row]| {
            let key = rows[0].key;
            let apply = |before: Option<Version>, row: &Row| row.version(before.map(|version| version.record));
            Ok((key, rows.iter().try_fold(rows[0].is_patch.then(|| city.version(key)).flatten(), apply)?))
        };
        let chains: Vec<&[Row]> = self.swept().chunk_by(|a, b| a.key == b.key).collect();
        let versions: Result<Vec<_>> = chains.into_par_iter().with_min_len(64).with_max_len(256).map(version).collect();
        Ok(city.with_versions(revision, versions?))
    }
}

impl From<platbook_storage::Error> for Error {
    fn from(error: platbook_storage::Error) -> Self {
        use platbook_storage::Error::{Damaged, Deleted, Lost, NewerFormat, Refused};
        match error {
            Damaged(_) => Self::Damaged(format!("{error}. Try `rebuild`, or else restore a sound backup")),
            Deleted(log_name) => Self::deleted(log_name::city(&log_name)),
            Lost { .. } => Self::Damaged(error.to_string()),
            Refused(_) | NewerFormat { .. } => Self::Refused(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}
