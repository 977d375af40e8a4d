//! A history as far as one head, which may have commits that are not durable yet.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use super::{Commit, History};
use crate::city::{Change, City, ConflictKey, Difference, Key, Past, Record};
use crate::error::{Conflict, Error, Result};
use crate::id::Revision;

/// The latest commits stay in memory, for watchers, conflict checks and undo.
pub(super) const RECENT_COMMITS: usize = 256;
/// Older states stay for a while after they are read, since the next read is often close by.
const VISITED_STATES: usize = 8;

#[derive(Clone)]
pub(super) struct Head {
    pub city: City,
    /// That of the last commit.
    pub time: SystemTime,
    recent: imbl::Vector<Arc<Recent>>,
}

pub(super) struct Recent {
    pub commit: Arc<Commit>,
    pub changes: Arc<Vec<Change>>,
    pub difference: Arc<Difference>,
}

impl Head {
    pub fn new(city: City, last: Option<&Commit>) -> Self {
        Self { city, time: last.map_or(UNIX_EPOCH, |commit| commit.time), recent: imbl::Vector::new() }
    }

    pub fn advance(&mut self, recent: Recent) {
        (self.city, self.time) = (recent.difference.after().clone(), recent.commit.time);
        self.recent.push_back(Arc::new(recent));
        if self.recent.len() > RECENT_COMMITS {
            self.recent.pop_front();
        }
    }

    pub fn recent(&self, revision: Revision) -> Option<&Recent> {
        let age = self.city.revision().0.checked_sub(revision.0)?;
        self.recent.get(self.recent.len().checked_sub(age as usize + 1)?).map(Arc::as_ref)
    }
}

#[derive(Clone, Copy)]
pub(super) struct View<'h> {
    pub history: &'h History,
    pub head: &'h Head,
}

impl View<'_> {
    /// Refuses a revision that lies in the future.
    pub fn check(self, revision: Revision) -> Result<Revision> {
        let (name, latest) = (self.history.name(), self.head.city.revision());
        if revision > latest {
            return Err(Error::OutOfRange(format!("{name} has no revision {revision}. Its latest is {latest}")));
        }
        Ok(revision)
    }

    pub fn commit(self, revision: Revision) -> Result<Arc<Commit>> {
        match self.head.recent(self.check(revision)?) {
            Some(recent) => Ok(recent.commit.clone()),
            None if revision == Revision(0) => {
                Err(Error::OutOfRange("revision 0 is the empty city, and has no commit. Commits start at 1".into()))
            }
            None => self.history.archive.commit(revision).map(Arc::new),
        }
    }

    pub fn difference(self, revision: Revision) -> Result<Arc<Difference>> {
        if let Some(recent) = self.head.recent(revision) {
            return Ok(recent.difference.clone());
        }
        self.commit(revision)?;
        Ok(Arc::new(Difference::between(&self.city_at(revision.previous())?, &self.city_at(revision)?)))
    }

    /// The state in memory that is the fewest commits away.
    pub fn nearest(self, revision: Revision) -> City {
        if let Some(recent) = self.head.recent(revision.next()) {
            return recent.difference.before().clone();
        }
        let (empty, visited) = (City::default(), self.history.visited.lock());
        // Otherwise the empty city is no start, since an import outweighs thousands of edits.
        let first = (revision == Revision(0)).then_some(&empty);
        let oldest = self.head.recent.front().map_or(&self.head.city, |recent| recent.difference.before());
        let states = [&self.head.city, oldest].into_iter().chain(visited.iter()).chain(first);
        states.min_by_key(|city| city.revision().0.abs_diff(revision.0)).unwrap_or(oldest).clone()
    }

    /// The latest change after a revision to each of these things, by anyone but `except`.
    pub fn conflicts(self, touches: &[ConflictKey], since: Revision, except: Option<&str>) -> Result<Vec<Conflict>> {
        let city = &self.head.city;
        let mut open: BTreeSet<&ConflictKey> =
            touches.iter().filter(|touch| !touch.is_untouched(city, since)).collect();
        let mut conflicts = Vec::new();
        for revision in (since.0 + 1..=city.revision().0).rev().map(Revision) {
            if open.is_empty() {
                break;
            }
            let commit = self.commit(revision)?;
            if except == Some(commit.author.as_str()) {
                continue;
            }
            let changes = self.changes(revision)?;
            conflicts.extend(open.extract_if(.., |touch| touch.is_hit_by(&changes)).map(|touch| {
                let attribute = if let ConflictKey::Attribute(_, _, key) = touch { Some(key.clone()) } else { None };
                Conflict { entity: touch.entity(), attribute, revision, author: commit.author.clone() }
            }));
        }
        Ok(conflicts)
    }
}

impl Past for View<'_> {
    fn record(&self, key: Key, written: Revision) -> Result<Record> {
        let recent = self.head.recent(written).and_then(|recent| recent.difference.after().record(key));
        let stored = || {
            let version = self.history.archive.versions(vec![(key, written)], &self.head.city)?.remove(&key);
            Ok(version.ok_or_else(|| Error::Internal(format!("the record {} was not loaded", key.id)))?.record)
        };
        recent.map_or_else(stored, Ok)
    }

    fn changes(&self, revision: Revision) -> Result<Arc<Vec<Change>>> {
        match self.head.recent(revision) {
            Some(recent) => Ok(recent.changes.clone()),
            None => self.history.archive.changes(revision, &self.head.city).map(Arc::new),
        }
    }

    fn city_at(&self, revision: Revision) -> Result<City> {
        let nearest = self.nearest(revision);
        if nearest.revision() == revision {
            return Ok(nearest);
        }
        let city = self.history.archive.travel(&nearest, revision)?;
        check_digest(self.history.name(), &city, &*self.commit(revision)?)?;
        let mut visited = self.history.visited.lock();
        visited.push_front(city.clone());
        visited.truncate(VISITED_STATES);
        Ok(city)
    }

    fn blame(&self, touches: &[ConflictKey], since: Revision) -> Error {
        // The author's own later commits may only be undos, so other people are named first.
        let by_others = self.commit(since).and_then(|commit| self.conflicts(touches, since, Some(&commit.author)));
        match by_others
            .and_then(|found| if found.is_empty() { self.conflicts(touches, since, None) } else { Ok(found) })
        {
            Ok(conflicts) if conflicts.is_empty() => Error::Refused(format!(
                "later commits build on revision {since}. Take those back first, or use `restore`"
            )),
            Ok(conflicts) => Error::Conflict(conflicts),
            Err(error) => error,
        }
    }
}

pub(super) fn check_digest(name: &str, city: &City, commit: &Commit) -> Result<()> {
    if city.digest() == commit.digest {
        return Ok(());
    }
    let (revision, found, stored) = (commit.revision, city.digest(), commit.digest);
    Err(Error::Damaged(format!("revision {revision} of {name} has the digest {found}, but {stored} was stored")))
}
