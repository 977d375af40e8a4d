//! Reading a city's past.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, MutexGuard, RwLock};
use tokio::sync::watch;

use super::archive::Archive;
use super::change_index::{ChangeIndex, Earlier};
use super::checkpoint::CheckpointScheduler;
use super::commit_index::CommitIndex;
use super::queue::Queue;
use super::view::{Head, View};
use super::{Commit, LogFilter, Moment, log_name};
use crate::city::{Change, City, ConflictKey, Difference, Event, Past};
use crate::error::{Error, Result, require};
use crate::geometry::Bounds;
use crate::id::{Kind, Revision};

/// A city with all its revisions.
pub struct History {
    pub(super) archive: Arc<Archive>,
    head: RwLock<Arc<Head>>,
    pub(super) queue: Mutex<Queue>,
    /// Whoever holds this may make commits.
    pub(super) writer: Mutex<CheckpointScheduler>,
    /// Whoever holds this may move the head on. A reader can so take in another server's commits during a long edit.
    pub(super) advancing: Mutex<()>,
    commit_index: Mutex<CommitIndex>,
    change_index: Mutex<ChangeIndex>,
    pub(super) visited: Mutex<VecDeque<City>>,
    pub(super) fault: OnceLock<Error>,
    published: watch::Sender<Revision>,
}

impl History {
    pub(super) fn new(archive: Archive, head: Head, checkpoints: CheckpointScheduler) -> Self {
        let (queue, advancing, commit_index, change_index, visited, fault) = Default::default();
        let published = watch::Sender::new(head.city.revision());
        let (archive, head, writer) = (Arc::new(archive), RwLock::new(Arc::new(head)), Mutex::new(checkpoints));
        Self { archive, head, queue, writer, advancing, commit_index, change_index, visited, fault, published }
    }

    /// The city's name in its database.
    pub fn name(&self) -> &str {
        self.archive.name()
    }

    /// The city that this is a fork of, and the last revision that they share.
    pub fn parent(&self) -> Option<(&str, Revision)> {
        self.archive.parent.as_ref().map(|(parent, last)| (parent.name(), *last))
    }

    /// Whether the city that this is a fork of has been deleted. Another may have its name by now.
    pub fn is_parent_deleted(&self) -> bool {
        self.archive.parent.as_ref().is_some_and(|(parent, _)| parent.check_not_deleted().is_err())
    }

    /// How many cities of the same name were deleted before this one was made.
    pub fn incarnation(&self) -> u64 {
        log_name::incarnation(&self.archive.log_name)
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
        match moment {
            Moment::Head => Ok(self.revision()),
            Moment::Revision(revision) => self.reach(*revision).and_then(|()| self.read(|view| view.check(*revision))),
            Moment::Tag(tag) => {
                // Another server may only just have set it.
                if !self.tags()?.contains_key(tag) {
                    self.archive.log.refresh()?;
                }
                self.resolve(&Moment::Revision(self.tags()?.remove(tag).ok_or_else(|| self.unknown_tag(tag))?))
            }
            Moment::Year(_) if self.head().year().is_none() => {
                Err(Error::Refused(format!("{} has no years. `grow` gives it some", self.name())))
            }
            Moment::Year(year) => {
                let commit_index = self.commit_index()?;
                let found = commit_index.years_up_to(commit_index.revision).find(|step| step.1 <= Some(*year));
                Ok(found.map_or(Revision(0), |step| step.0))
            }
            Moment::Time(time) => {
                let (mut early, mut late) = (0, self.revision().0 + 1);
                while late - early > 1 {
                    let middle = early.midpoint(late);
                    *(if self.commit(Revision(middle))?.time <= *time { &mut early } else { &mut late }) = middle;
                }
                Ok(Revision(early))
            }
        }
    }

    /// The revisions at which the city stood in each of its years after one revision, up to another.
    /// Years that were undone and lived again count once. Without years, every revision is listed.
    pub fn milestones(&self, after: Revision, last: Revision) -> Result<Vec<Revision>> {
        if last <= after || self.commit(last)?.year.is_none() {
            return Ok((after.0 + 1..=last.0).map(Revision).collect());
        }
        let mut found: Vec<Revision> = self
            .commit_index()?
            .years_up_to(last)
            .map(|step| step.0)
            .take_while(|&revision| revision > after)
            .collect();
        found.reverse();
        Ok(found)
    }

    /// The commit that made a revision.
    pub fn commit(&self, revision: Revision) -> Result<Arc<Commit>> {
        self.read(|view| view.commit(revision))
    }

    /// What the commit that made a revision was asked to do.
    pub fn event(&self, revision: Revision) -> Result<Event> {
        self.archive.event(self.commit(revision)?.revision)
    }

    /// What the commit that made a revision changed.
    pub fn difference(&self, revision: Revision) -> Result<Arc<Difference>> {
        self.read(|view| view.difference(revision))
    }

    /// The commits that a filter selects, newest first, from a revision back.
    pub fn log<'h>(&'h self, from: Revision, filter: &'h LogFilter) -> impl Iterator<Item = Result<Arc<Commit>>> + 'h {
        let selected = |revision: u64| {
            let commit = self.commit(Revision(revision))?;
            Ok(self.selects(filter, &commit)?.then_some(commit))
        };
        (1..=from.min(self.revision()).0).rev().filter_map(move |revision| selected(revision).transpose())
    }

    /// The revisions that have been given names.
    pub fn tags(&self) -> Result<BTreeMap<String, Revision>> {
        let prefix = self.tag_key("");
        let tag = |(key, value): (String, Vec<u8>)| Ok((key[prefix.len()..].to_owned(), tagged(&key, value)?));
        self.archive.log.labels(&prefix).into_iter().map(tag).collect()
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
        self.archive.check_not_deleted()?;
        let key = self.tag_key(tag);
        let other = tagged(&key, self.archive.log.claim_label(&key, &revision.0.to_be_bytes())?)?;
        if other != revision {
            return Err(Error::Exists(format!("the tag {tag} already names revision {other}. Delete it first")));
        }
        Ok(revision)
    }

    /// Removes a tag, and returns the revision that it named.
    pub fn untag(&self, tag: &str) -> Result<Revision> {
        let revision = self.resolve(&Moment::Tag(tag.to_owned()))?;
        self.archive.log.set_label(&self.tag_key(tag), None)?;
        Ok(revision)
    }

    /// Is told each time that the latest revision grows.
    #[doc(hidden)]
    pub fn subscribe(&self) -> watch::Receiver<Revision> {
        self.published.subscribe()
    }

    #[doc(hidden)]
    pub fn city_at(&self, revision: Revision) -> Result<City> {
        self.read(|view| view.city_at(revision))
    }

    /// A commit and its changes, if that needs no reading.
    #[doc(hidden)]
    pub fn recent(&self, revision: Revision) -> Option<(Arc<Commit>, Arc<Difference>)> {
        self.head.read().recent(revision).map(|recent| (recent.commit.clone(), recent.difference.clone()))
    }

    /// A city in which all that reaches into a box is as it was at a revision. Nothing else of it may be read.
    #[doc(hidden)]
    pub fn excerpt(&self, revision: Revision, area: Bounds) -> Result<City> {
        let (nearest, head) = self.read(|view| (view.nearest(revision), view.head.city.clone()));
        if nearest.revision() == revision {
            return Ok(nearest);
        }
        let put_back = |city: &City, earlier: Vec<Earlier>| -> Result<City> {
            let wanted = earlier.iter().filter_map(|&(key, written)| Some((key, written?)));
            let mut versions = self.archive.versions(wanted.collect(), &head)?;
            let records = earlier.iter().map(|&(key, _)| (key, versions.remove(&key).map(|version| version.record)));
            Ok(city.excerpt(revision, records))
        };
        self.change_index.lock().cover(&self.archive, revision, head.revision())?;
        let shapes = self.change_index.lock().shapes(&head, revision, area);
        let city = put_back(&head, shapes)?;
        let attributes = self.change_index.lock().attributes(&city, revision, area);
        put_back(&city, attributes)
    }

    pub(super) fn snapshot(&self) -> Arc<Head> {
        self.head.read().clone()
    }

    pub(super) fn read<T>(&self, read: impl FnOnce(View) -> T) -> T {
        read(View { history: self, head: &self.snapshot() })
    }

    /// Of all the commits that are durable.
    pub(super) fn commit_index(&self) -> Result<MutexGuard<'_, CommitIndex>> {
        let mut commit_index = self.commit_index.lock();
        self.read(|view| {
            let mut unread = (commit_index.revision.0 + 1..=view.head.city.revision().0).map(Revision);
            unread.try_for_each(|revision| view.commit(revision).map(|commit| commit_index.note(&commit)))
        })?;
        Ok(commit_index)
    }

    /// Makes commits that are durable visible.
    pub(super) fn publish(&self, head: Head) {
        let revision = head.city.revision();
        // Freed outside the lock.
        let _old = std::mem::replace(&mut *self.head.write(), Arc::new(head));
        self.published.send_replace(revision);
    }

    /// Wakes the watchers, so that they find out that the city is no longer served.
    pub(super) fn alert_watchers(&self) {
        self.published.send_modify(|_| {});
    }

    fn selects(&self, filter: &LogFilter, commit: &Commit) -> Result<bool> {
        if filter.author.as_ref().is_some_and(|author| *author != commit.author)
            || filter.area.is_some_and(|area| !area.intersects(commit.bounds))
        {
            return Ok(false);
        }
        if let Some(id) = filter.entity {
            let changes = self.read(|view| view.changes(commit.revision))?;
            let is_named = |change: &Change| change.key.table.is_live() && change.key.id == id.owner();
            if !(changes.iter().any(is_named) || ConflictKey::Shape(Kind::Parcel, id.owner()).is_hit_by(&changes)) {
                return Ok(false);
            }
        }
        let Some(area) = filter.area.filter(|area| !area.encloses(commit.bounds)) else { return Ok(true) };
        let difference = self.difference(commit.revision)?;
        Ok(difference.entities().any(|(old, new)| old.into_iter().chain(new).any(|entity| entity.touches(area))))
    }

    fn tag_key(&self, tag: &str) -> String {
        log_name::tag_prefix(&self.archive.log_name) + tag
    }

    fn unknown_tag(&self, tag: &str) -> Error {
        Error::NotFound(format!(
            "{} has no tag {tag:?}. Give a revision number, a time, or a tag that `tag` lists",
            self.name()
        ))
    }
}

fn tagged(key: &str, value: Vec<u8>) -> Result<Revision> {
    let bytes = value.try_into().map_err(|_| Error::Damaged(format!("the label {key} is damaged")))?;
    Ok(Revision(u64::from_be_bytes(bytes)))
}
