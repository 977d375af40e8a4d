//! Reading a city's past.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use super::archive::Archive;
use super::writer::Writer;
use super::{Commit, LogFilter, Moment};
use crate::city::{Change, City, Difference, Event, Key, Past, Record, Touch};
use crate::error::require;
use crate::{Conflict, Error, Kind, Result, Revision};

/// The latest commits stay in memory, for watchers, conflict checks and undo.
const RECENT_COMMITS: usize = 128;
/// Older states stay for a while after they are read, since the next read is often close by.
const VISITED_STATES: usize = 8;

/// A city with all its revisions.
pub struct History {
    pub(super) archive: Arc<Archive>,
    pub(super) head: RwLock<Head>,
    pub(super) writer: Mutex<Writer>,
    visited: Mutex<VecDeque<City>>,
    published: watch::Sender<Revision>,
}

#[derive(Clone, Default)]
pub(super) struct Head {
    pub city: City,
    /// The commit of revision 1 comes first.
    pub commits: imbl::Vector<Arc<Commit>>,
    recent: imbl::Vector<Recent>,
}

#[derive(Clone)]
struct Recent {
    changes: Arc<Vec<Change>>,
    difference: Arc<Difference>,
}

impl Head {
    pub fn new(city: City, commits: imbl::Vector<Arc<Commit>>) -> Self {
        Self { city, commits, recent: imbl::Vector::new() }
    }

    fn recent(&self, revision: Revision) -> Option<&Recent> {
        let age = self.city.revision().0.checked_sub(revision.0)?;
        self.recent.get(self.recent.len().checked_sub(age as usize + 1)?)
    }
}

impl History {
    pub(super) fn new(archive: Archive, head: Head) -> Self {
        let writer = Mutex::new(Writer::after(head.commits.iter()));
        let published = watch::Sender::new(head.city.revision());
        Self { archive: Arc::new(archive), head: RwLock::new(head), writer, visited: Mutex::default(), published }
    }

    /// The city's name in its database.
    pub fn name(&self) -> &str {
        &self.archive.name
    }

    /// The city that this is a fork of, and the last revision that they share.
    pub fn parent(&self) -> Option<(&str, Revision)> {
        self.archive.parent.as_ref().map(|(parent, last)| (parent.name.as_str(), *last))
    }

    /// The latest state.
    pub fn head(&self) -> City {
        self.head.read().city.clone()
    }

    /// The latest revision.
    pub fn revision(&self) -> Revision {
        self.head.read().city.revision()
    }

    /// The city as it was at a moment.
    pub fn at(&self, moment: &Moment) -> Result<City> {
        self.city_at(self.resolve(moment)?)
    }

    /// The revision that a moment names.
    pub fn resolve(&self, moment: &Moment) -> Result<Revision> {
        let latest = self.revision();
        match moment {
            Moment::Head => Ok(latest),
            Moment::Revision(revision) if *revision <= latest => Ok(*revision),
            Moment::Revision(revision) => {
                Err(Error::OutOfRange(format!("{} has no revision {revision}. Its latest is {latest}", self.name())))
            }
            Moment::Tag(tag) => self.tags()?.remove(tag).ok_or_else(|| self.unknown_tag(tag)),
            Moment::Year(year) => {
                let commits = self.head.read().commits.clone();
                if commits.back().is_some_and(|last| last.year.is_none()) {
                    return Err(Error::Refused(format!("{} has no years. `grow` gives it some", self.name())));
                }
                Ok(commits
                    .iter()
                    .rev()
                    .find(|commit| commit.year <= Some(*year))
                    .map_or(Revision(0), |commit| commit.revision))
            }
            Moment::Time(time) => {
                let later =
                    |commit: &Arc<Commit>| if commit.time <= *time { Ordering::Less } else { Ordering::Greater };
                let (Ok(count) | Err(count)) = self.head.read().commits.binary_search_by(later);
                Ok(Revision(count as u64))
            }
        }
    }

    /// The commits at which the city stood in each of its years after one revision, up to another.
    /// Years that were undone and lived again count once. Without years, every commit is listed.
    pub fn milestones(&self, after: Revision, last: Revision) -> Vec<Arc<Commit>> {
        let commits = self.head.read().commits.clone();
        let mut found: Vec<Arc<Commit>> = Vec::new();
        for commit in commits.into_iter().rev().filter(|commit| after < commit.revision && commit.revision <= last) {
            if found.last().is_none_or(|next| commit.year < next.year || found[0].year.is_none()) {
                found.push(commit);
            }
        }
        found.reverse();
        found
    }

    /// The commit that made a revision.
    pub fn commit(&self, revision: Revision) -> Result<Arc<Commit>> {
        self.resolve(&Moment::Revision(revision))?;
        let index = revision.0.checked_sub(1).map(|index| index as usize);
        let commit = index.and_then(|index| self.head.read().commits.get(index).cloned());
        commit.ok_or_else(|| {
            Error::OutOfRange("revision 0 is the empty city, and has no commit. Commits start at 1".into())
        })
    }

    /// What the commit that made a revision was asked to do.
    pub fn event(&self, revision: Revision) -> Result<Event> {
        self.archive.event(self.commit(revision)?.revision)
    }

    /// What the commit that made a revision changed.
    pub fn difference(&self, revision: Revision) -> Result<Arc<Difference>> {
        self.commit(revision)?;
        if let Some(recent) = self.head.read().recent(revision) {
            return Ok(recent.difference.clone());
        }
        Ok(Arc::new(Difference::between(&self.city_at(revision.previous())?, &self.city_at(revision)?)))
    }

    /// The commits that a filter selects, newest first, from a revision back.
    pub fn log<'h>(&'h self, from: Revision, filter: &'h LogFilter) -> impl Iterator<Item = Result<Arc<Commit>>> + 'h {
        let commits = self.head.read().commits.clone();
        let commits = commits.take(commits.len().min(from.0 as usize)).into_iter().rev();
        commits.filter_map(|commit| {
            self.selects(filter, &commit).map(|is_selected| is_selected.then_some(commit)).transpose()
        })
    }

    /// The revisions that have been given names.
    pub fn tags(&self) -> Result<BTreeMap<String, Revision>> {
        let prefix = self.tag_key("");
        let tag = |(key, value): (String, Vec<u8>)| {
            let revision = value.try_into().map_err(|_| Error::Damaged(format!("the label {key} is damaged")))?;
            Ok((key[prefix.len()..].to_owned(), Revision(u64::from_be_bytes(revision))))
        };
        self.archive.log.labels(&prefix)?.into_iter().map(tag).collect()
    }

    /// Gives a revision a name that no other has.
    pub fn tag(&self, tag: &str, moment: &Moment) -> Result<Revision> {
        super::database::check_name("tag", tag)?;
        require!(
            tag.starts_with(char::is_alphabetic),
            "the tag {tag:?} could be read as a revision or a date. Start it with a letter"
        );
        let revision = self.resolve(moment)?;
        let _turn = self.writer.lock();
        if let Some(other) = self.tags()?.remove(tag).filter(|&other| other != revision) {
            return Err(Error::Exists(format!("the tag {tag} already names revision {other}. Delete it first")));
        }
        self.archive.log.set_label(&self.tag_key(tag), Some(&revision.0.to_be_bytes()))?;
        Ok(revision)
    }

    /// Removes a tag, and returns the revision that it named.
    pub fn untag(&self, tag: &str) -> Result<Revision> {
        let revision = self.resolve(&Moment::Tag(tag.to_owned()))?;
        self.archive.log.set_label(&self.tag_key(tag), None)?;
        Ok(revision)
    }

    /// Is told each time that the latest revision grows.
    pub(crate) fn subscribe(&self) -> watch::Receiver<Revision> {
        self.published.subscribe()
    }

    /// Makes a commit that is durable visible.
    pub(super) fn publish(&self, commit: Arc<Commit>, changes: Vec<Change>, difference: Arc<Difference>) {
        let mut head = self.head.read().clone();
        head.city = difference.after().clone();
        head.commits.push_back(commit);
        head.recent.push_back(Recent { changes: Arc::new(changes), difference });
        if head.recent.len() > RECENT_COMMITS {
            head.recent.pop_front();
        }
        let revision = head.city.revision();
        // Swapped, so that the old head is freed outside the lock.
        std::mem::swap(&mut *self.head.write(), &mut head);
        self.published.send_replace(revision);
    }

    /// The latest change after a revision to each of these things, by anyone but `except`.
    pub(super) fn conflicts(&self, touches: &[Touch], since: Revision, except: Option<&str>) -> Result<Vec<Conflict>> {
        let head = self.head();
        let mut open: BTreeSet<&Touch> = touches.iter().filter(|touch| !touch.is_untouched(&head, since)).collect();
        let mut conflicts = Vec::new();
        for revision in (since.0 + 1..=head.revision().0).rev().map(Revision) {
            if open.is_empty() {
                break;
            }
            let commit = self.commit(revision)?;
            if except == Some(commit.author.as_str()) {
                continue;
            }
            let changes = self.changes(revision)?;
            conflicts.extend(open.extract_if(.., |touch| touch.is_hit_by(&changes)).map(|touch| {
                let attribute = if let Touch::Attribute(_, _, key) = touch { Some(key.clone()) } else { None };
                Conflict { entity: touch.entity(), attribute, revision, author: commit.author.clone() }
            }));
        }
        Ok(conflicts)
    }

    fn selects(&self, filter: &LogFilter, commit: &Commit) -> Result<bool> {
        if filter.author.as_ref().is_some_and(|author| *author != commit.author)
            || filter.area.is_some_and(|area| !area.intersects(commit.bounds))
        {
            return Ok(false);
        }
        if let Some(id) = filter.entity {
            let changes = self.changes(commit.revision)?;
            let is_named = |change: &Change| change.key.table.is_live() && change.key.id == id.owner();
            if !(changes.iter().any(is_named) || Touch::Shape(Kind::Parcel, id.owner()).is_hit_by(&changes)) {
                return Ok(false);
            }
        }
        let Some(area) = filter.area.filter(|area| !area.encloses(commit.bounds)) else { return Ok(true) };
        let difference = self.difference(commit.revision)?;
        Ok(difference.entities().any(|(old, new)| old.into_iter().chain(new).any(|entity| entity.touches(area))))
    }

    fn tag_key(&self, tag: &str) -> String {
        format!("tag/{}/{tag}", self.name())
    }

    fn unknown_tag(&self, tag: &str) -> Error {
        Error::NotFound(format!(
            "{} has no tag {tag:?}. Give a revision number, a time, or a tag that `tag` lists",
            self.name()
        ))
    }
}

impl Past for History {
    fn record(&self, key: Key, written: Revision) -> Result<Record> {
        self.archive.record(key, written)
    }

    fn changes(&self, revision: Revision) -> Result<Arc<Vec<Change>>> {
        if let Some(recent) = self.head.read().recent(revision) {
            return Ok(recent.changes.clone());
        }
        self.archive.changes(revision).map(Arc::new)
    }

    fn city_at(&self, revision: Revision) -> Result<City> {
        let head = self.head.read().clone();
        if let Some(recent) = head.recent(revision.next()) {
            return Ok(recent.difference.before().clone());
        }
        if revision == Revision(0) {
            return Ok(City::default());
        }
        let distance = |city: &City| city.revision().0.abs_diff(revision.0);
        let nearest = self
            .visited
            .lock()
            .iter()
            .fold(&head.city, |best, city| if distance(city) < distance(best) { city } else { best })
            .clone();
        if nearest.revision() == revision {
            return Ok(nearest);
        }
        let city = self.archive.travel(&nearest, revision)?;
        check_digest(self.name(), &city, &*self.commit(revision)?)?;
        let mut visited = self.visited.lock();
        visited.push_front(city.clone());
        visited.truncate(VISITED_STATES);
        Ok(city)
    }

    fn blame(&self, touches: &[Touch], since: Revision) -> Error {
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
