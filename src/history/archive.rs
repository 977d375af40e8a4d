//! Writes commits to the log, and reads records and whole states back.
//!
//! An entry's first part is the header, its second the event, and the rest the outcome: the
//! records that the commit changed, in order of key, each with the revision of its version before.

use std::collections::BTreeMap;
use std::sync::Arc;

use platbook_storage::Log;
use rayon::prelude::*;

use super::Commit;
use super::stored::{self, Row};
use crate::city::{Change, City, Event, Key, Record, Version};
use crate::{Error, Result, Revision};

const HEADER_PART: usize = 0;
const EVENT_PART: usize = 1;
const FIRST_OUTCOME_PART: usize = 2;
/// Reading one record costs a part of about this size.
const PART_BYTES: usize = 32 * 1024;

/// One city's commits. A fork's earlier ones are in the archive of the city that it came from.
pub(super) struct Archive {
    pub log: Arc<dyn Log>,
    pub name: String,
    /// The parent, and its last revision that the fork shares.
    pub parent: Option<(Arc<Archive>, Revision)>,
}

impl Archive {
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
        if self.parent.is_some() { &self.name } else { "" }
    }

    pub fn append(&self, commit: &Commit, event: &Event, changes: &[Change]) -> Result<()> {
        let rows: Vec<Row> = changes.par_iter().with_min_len(256).map(Row::of).collect::<Result<_>>()?;
        let mut groups: Vec<&[Row]> = Vec::new();
        let (mut start, mut bytes) = (0, 0);
        for (index, row) in rows.iter().enumerate() {
            bytes += row.size();
            if bytes >= PART_BYTES || index + 1 == rows.len() {
                groups.push(&rows[start..=index]);
                (start, bytes) = (index + 1, 0);
            }
        }
        let first_keys: Vec<Key> = groups.iter().map(|group| group[0].key()).collect();
        let mut parts = vec![stored::encode_header(commit, &first_keys)?, stored::encode_event(event)?];
        for group in groups {
            parts.push(stored::encode_rows(group)?);
        }
        Ok(self.log.append(&self.name, commit.revision.0, &parts)?)
    }

    pub fn commit(&self, revision: Revision) -> Result<Commit> {
        Ok(self.header(revision)?.0)
    }

    pub fn event(&self, revision: Revision) -> Result<Event> {
        self.read(revision, EVENT_PART, stored::decode_event)
    }

    /// What a commit changed, with the records as they were before and after.
    pub fn changes(&self, revision: Revision) -> Result<Vec<Change>> {
        let rows = self.rows(revision)?;
        let mut before = self.versions(rows.iter().filter_map(|row| Some((row.key(), row.previous()?))))?;
        let after: Vec<Option<Version>> =
            rows.par_iter().with_min_len(64).map(|row| row.version(revision)).collect::<Result<_>>()?;
        Ok(rows
            .iter()
            .zip(after)
            .map(|(row, after)| Change { key: row.key(), before: before.remove(&row.key()), after })
            .collect())
    }

    pub fn record(&self, key: Key, written: Revision) -> Result<Record> {
        let version = self.versions([(key, written)].into_iter())?.remove(&key);
        version.map(|version| version.record).ok_or_else(|| self.lacks(key, written))
    }

    /// The city at a revision, from the city at another and the outcomes between them.
    pub fn travel(&self, from: &City, to: Revision) -> Result<City> {
        let start = from.revision();
        if to >= start {
            let mut latest: BTreeMap<Key, (Revision, Row)> = BTreeMap::new();
            for revision in (start.0 + 1..=to.0).map(Revision) {
                latest.extend(self.rows(revision)?.into_iter().map(|row| (row.key(), (revision, row))));
            }
            let rows: Vec<(Key, (Revision, Row))> = latest.into_iter().collect();
            let decode = |(key, (revision, row)): (Key, (Revision, Row))| Ok((key, row.version(revision)?));
            let versions: Result<Vec<_>> = rows.into_par_iter().with_min_len(64).map(decode).collect();
            return Ok(from.with_versions(to, versions?));
        }
        let mut earlier: BTreeMap<Key, Option<Revision>> = BTreeMap::new();
        for revision in (to.0 + 1..=start.0).rev().map(Revision) {
            earlier.extend(self.rows(revision)?.iter().map(|row| (row.key(), row.previous())));
        }
        let mut versions = self.versions(earlier.iter().filter_map(|(&key, &written)| Some((key, written?))))?;
        Ok(from.with_versions(to, earlier.into_keys().map(|key| (key, versions.remove(&key)))))
    }

    fn header(&self, revision: Revision) -> Result<(Commit, Vec<Key>)> {
        self.read(revision, HEADER_PART, |bytes| stored::decode_header(revision, bytes))
    }

    fn rows(&self, revision: Revision) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for part in 0..self.header(revision)?.1.len() {
            rows.extend(self.read(revision, FIRST_OUTCOME_PART + part, stored::decode_rows)?);
        }
        Ok(rows)
    }

    /// Loads records as given commits wrote them, reading each part once.
    fn versions(&self, wanted: impl Iterator<Item = (Key, Revision)>) -> Result<BTreeMap<Key, Version>> {
        let mut by_revision: BTreeMap<Revision, Vec<Key>> = BTreeMap::new();
        wanted.for_each(|(key, written)| by_revision.entry(written).or_default().push(key));
        let mut versions = BTreeMap::new();
        for (written, mut keys) in by_revision {
            keys.sort_unstable();
            let first_keys = self.header(written)?.1;
            let part_of = |key: &Key| first_keys.partition_point(|first| first <= key).saturating_sub(1);
            for keys in keys.chunk_by(|a, b| part_of(a) == part_of(b)) {
                let rows = self.read(written, FIRST_OUTCOME_PART + part_of(&keys[0]), stored::decode_rows)?;
                for &key in keys {
                    let row = rows.binary_search_by_key(&key, Row::key).map_err(|_| self.lacks(key, written))?;
                    versions.insert(key, rows[row].version(written)?.ok_or_else(|| self.lacks(key, written))?);
                }
            }
        }
        Ok(versions)
    }

    fn read<T>(&self, revision: Revision, part: usize, decode: impl Fn(&[u8]) -> Result<T>) -> Result<T> {
        let name = &self.owner(revision).name;
        decode(&self.log.read(name, revision.0, part)?)
            .map_err(|error| error.at(format!("revision {revision} of {name}")))
    }

    fn lacks(&self, key: Key, written: Revision) -> Error {
        Error::Damaged(format!("revision {written} of {} lacks the record {}", self.name, key.id))
    }
}

impl From<platbook_storage::Error> for Error {
    fn from(error: platbook_storage::Error) -> Self {
        match error {
            platbook_storage::Error::Damaged(_) => Self::Damaged(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}
