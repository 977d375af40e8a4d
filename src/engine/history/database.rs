//! A set of cities.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use parking_lot::Mutex;
use platbook_storage::{Log, SledLog, Status, backup};

use super::archive::Archive;
use super::checkpoint::CheckpointScheduler;
use super::queue::Answer;
use super::view::{Head, check_digest};
use super::workers::in_own_pool;
use super::writer::{Batch, Clock, Stored};
use super::{Action, Commit, History, Moment, Receipt, Request, log_name};
use crate::city::{City, Op, Progress};
use crate::error::{Error, Result, require};
use crate::id::Revision;

/// Cities and their histories, in one folder. Clones share it, and may be used from any thread.
#[derive(Clone)]
pub struct Database {
    pub(super) log: Arc<dyn Log>,
    pub(super) shared: Arc<Shared>,
    pub(super) clock: Clock,
    /// The logs that this handle takes their cities' names to mean, even after those cities have been deleted.
    pinned: Vec<String>,
}

/// What all the handles on a database have in common.
#[derive(Default)]
pub(super) struct Shared {
    /// By the name of their log.
    cities: Mutex<BTreeMap<String, Arc<Slot>>>,
    /// The logs on a shared stream that this server could not load.
    pub unloadable: Mutex<BTreeSet<String>>,
    /// Once it is so, it stays so.
    pub has_tokens: OnceLock<bool>,
    /// The number of running tasks that need the entries of deleted logs to stay. It is locked while those are discarded.
    pub deferrals: Mutex<usize>,
}

#[derive(Default)]
struct Slot {
    /// Empty until the city is loaded, or while it does not exist.
    history: OnceLock<Arc<History>>,
    /// Each city has its own, so that loading or founding one holds up no other.
    filling: Mutex<()>,
}

impl Drop for Slot {
    /// A checkpoint in the making holds the folder, and a worker may keep the history a moment longer than this.
    fn drop(&mut self) {
        self.history
            .get()
            .and_then(|history| history.writer.try_lock())
            .into_iter()
            .for_each(|mut checkpoints| checkpoints.wait());
    }
}

impl Slot {
    fn fill(&self, history: History) -> Arc<History> {
        let history = self.history.get_or_init(|| Arc::new(history)).clone();
        // Commits may have come in while nothing was here to be told.
        if history.archive.log.is_shared() {
            history.wake();
        }
        history
    }
}

impl Shared {
    pub fn history(&self, log_name: &str) -> Option<Arc<History>> {
        self.cities.lock().get(log_name)?.history.get().cloned()
    }
}

impl Database {
    /// Opens the database in a folder, making it if need be. One process can hold it at a time.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let database = Self::over(Arc::new(SledLog::open(folder.as_ref())?), Arc::default());
        database.reclaim_or_warn();
        Ok(database)
    }

    pub(super) fn over(log: Arc<dyn Log>, shared: Arc<Shared>) -> Self {
        Self { log, shared, clock: Arc::new(SystemTime::now), pinned: Vec::new() }
    }

    /// Takes the times of commits from another clock.
    pub fn with_clock(self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(clock), ..self }
    }

    /// The names of the cities, in order.
    pub fn cities(&self) -> Result<Vec<String>> {
        let live = self.log.names()?.into_iter().filter(|log_name| !self.log.is_deleted(log_name));
        Ok(BTreeSet::from_iter(live.map(|log_name| log_name::city(&log_name).to_owned())).into_iter().collect())
    }

    /// The latest commit of a city, without loading it.
    pub fn last_commit(&self, name: &str) -> Result<Commit> {
        let log_name = self.log_name(name)?;
        let (_, last) = self.log.span(&log_name)?.ok_or_else(|| self.unknown_city(name))?;
        Archive::new(self.log.clone(), &log_name, None).commit(Revision(last))
    }

    /// A city that has at least one commit.
    pub fn city(&self, name: &str) -> Result<Arc<History>> {
        // Another server may only just have made it.
        if self.log.is_shared() && self.find(name)?.is_none() {
            self.log.refresh()?;
        }
        self.find(name)?.ok_or_else(|| self.unknown_city(name))
    }

    /// Carries out a request, and returns once it is durable. The first edit of a city makes it.
    pub fn submit(&self, name: &str, request: &Request) -> Result<Receipt> {
        let Some(history) = self.loaded(name).filter(|_| request.may_share_batch()) else {
            return self.submit_with(name, request, &|_, _, _| {});
        };
        let (sender, answer) = std::sync::mpsc::sync_channel(1);
        // The receiver waits, and so is still there.
        self.enqueue(&history, request.clone(), Box::new(move |outcome| _ = sender.send(outcome)));
        answer.recv().map_err(|_| Error::unanswered())?
    }

    /// Returns at once. The request must be one that may share a batch.
    #[doc(hidden)]
    pub fn enqueue(&self, history: &Arc<History>, request: Request, answer: Answer) {
        history.enqueue(request, self.clock.clone(), answer);
    }

    #[doc(hidden)]
    pub fn submit_with(&self, name: &str, request: &Request, progress: Progress) -> Result<Receipt> {
        let Action::Edit(ops) = &request.action else {
            return self.city(name)?.submit(request, &self.clock, progress);
        };
        let may_found = ops.iter().any(|op| {
            matches!(op, Op::AddRoad { .. } | Op::ImportRoads { .. } | Op::SetParkRules { .. } | Op::AddReserves(_))
        });
        self.with_slot(name, |log_name, slot| {
            let filling = slot.filling.lock();
            // Another server may only just have made it, perhaps as a fork.
            if slot.history.get().is_none() && self.log.span(log_name)?.is_none() {
                self.log.refresh()?;
            }
            if let Some(history) = self.load(log_name, slot)? {
                drop(filling);
                return history.submit(request, &self.clock, progress);
            }
            let history = History::new(
                Archive::new(self.log.clone(), log_name, None),
                Head::new(City::default(), None),
                CheckpointScheduler::new(0),
            );
            let outcome = history.submit(request, &self.clock, progress);
            if history.revision() > Revision(0) {
                slot.fill(history);
                return outcome;
            }
            outcome.map_err(|error| match error {
                Error::NotFound(_) | Error::OutOfRange(_) if !may_found => self.unknown_city(name),
                other => other,
            })
        })
    }

    /// Makes a city that shares another's history up to a moment. Nothing is copied.
    pub fn fork(&self, parent: &str, moment: &Moment, name: &str, author: &str) -> Result<Arc<Commit>> {
        let request = Request::new(author, Action::Edit(Vec::new()));
        request.check()?;
        let source = self.city(parent)?;
        let last = source.resolve(moment)?;
        let head = Head::new(source.city_at(last)?, (last.0 > 0).then(|| source.commit(last)).transpose()?.as_deref());
        let taken = || Error::Exists(format!("there is already a city named {name}. Choose another name"));
        self.log.refresh()?;
        self.with_slot(name, |log_name, slot| {
            let _filling = slot.filling.lock();
            if self.log.span(log_name)?.is_some() {
                return Err(taken());
            }
            let history = History::new(
                Archive::new(self.log.clone(), log_name, Some((source.archive.clone(), last))),
                head,
                CheckpointScheduler::new(0),
            );
            let mut batch = Batch::new(&history);
            let commit = batch.begin_fork(&request, parent, (self.clock)())?.commit;
            let Stored::Done = batch.store(&mut history.writer.lock())? else { return Err(taken()) };
            slot.fill(history);
            Ok(commit)
        })
    }

    /// Why the database cannot do all its work, if it cannot.
    pub fn trouble(&self) -> Option<String> {
        let status = self.log.status();
        let disagrees = status.has_diverged
            || !self.shared.unloadable.lock().is_empty()
            || self.histories().iter().any(|history| history.fault.get().is_some());
        let failure = status.failure.map(|failure| format!("the database takes no writes: {failure}"));
        failure.or(disagrees
            .then(|| "a city disagrees with the shared log, and is not served. The server's log names it".into()))
    }

    #[doc(hidden)]
    pub fn status(&self) -> Status {
        self.log.status()
    }

    #[doc(hidden)]
    pub fn is_shared(&self) -> bool {
        self.log.is_shared()
    }

    /// Waits until this server has a revision that another one has made.
    #[doc(hidden)]
    pub fn reach(&self, name: &str, revision: Revision) -> Result<()> {
        if !self.log.is_shared() || revision == Revision(0) {
            return Ok(());
        }
        let reached = self.city(name).and_then(|history| {
            history.reach(revision)?;
            history.read(|view| view.check(revision)).map(drop)
        });
        match reached {
            // The caller may have seen that revision in an earlier city of the same name.
            Err(Error::NotFound(_) | Error::OutOfRange(_)) if self.log_name(name)? != name => Ok(()),
            reached => reached,
        }
    }

    /// A handle for one request. If the city is deleted meanwhile, the request fails rather than go on in a new one.
    #[doc(hidden)]
    pub fn pinned_to(&self, name: &str) -> Self {
        let mut database = self.clone();
        if self.pinned_log(name).is_none() {
            database.pinned.push(log_name::current(&*self.log, name));
        }
        database
    }

    fn pinned_log(&self, name: &str) -> Option<&str> {
        self.pinned.iter().map(String::as_str).find(|pinned| log_name::city(pinned) == name)
    }

    /// The log that holds the city of this name, or would.
    pub(super) fn log_name(&self, name: &str) -> Result<String> {
        check_name("city", name)?;
        match self.pinned_log(name) {
            Some(pinned) if self.log.is_deleted(pinned) => Err(Error::deleted(name)),
            Some(pinned) => Ok(pinned.to_owned()),
            None => Ok(log_name::current(&*self.log, name)),
        }
    }

    /// Frees the memory of a deleted city, and ends its watches.
    pub(super) fn unload(&self, log_name: &str) {
        self.shared.unloadable.lock().remove(log_name);
        let slot = self.shared.cities.lock().remove(log_name);
        slot.iter().filter_map(|slot| slot.history.get()).for_each(|history| history.alert_watchers());
    }

    /// Makes the checkpoints that are due, so that the database opens quickly the next time.
    #[doc(hidden)]
    pub fn settle(&self) {
        for history in self.histories() {
            history
                .writer
                .try_lock()
                .into_iter()
                .for_each(|mut checkpoints| checkpoints.settle(&history.archive, history.revision()));
        }
    }

    /// A city, if it can be had without waiting.
    #[doc(hidden)]
    pub fn loaded(&self, name: &str) -> Option<Arc<History>> {
        self.shared.history(&self.log_name(name).ok()?).filter(|history| history.check_available().is_ok())
    }

    #[doc(hidden)]
    pub fn find(&self, name: &str) -> Result<Option<Arc<History>>> {
        let load = |log_name: &str, slot: &Slot| {
            let _filling = slot.filling.lock();
            self.load(log_name, slot)
        };
        self.loaded(name).map_or_else(|| self.with_slot(name, load), |history| Ok(Some(history)))
    }

    fn histories(&self) -> Vec<Arc<History>> {
        self.shared.cities.lock().values().filter_map(|slot| slot.history.get().cloned()).collect()
    }

    /// Runs work with the name of a city's log, and its slot.
    fn with_slot<T>(&self, name: &str, work: impl FnOnce(&str, &Slot) -> Result<T>) -> Result<T> {
        let log_name = self.log_name(name)?;
        let slot = self.shared.cities.lock().entry(log_name.clone()).or_default().clone();
        let outcome = work(&log_name, &slot);
        // The deletion may have come before the slot was made.
        if self.log.is_deleted(&log_name) {
            self.unload(&log_name);
            return Err(Error::deleted(name));
        }
        // Names that came to nothing are forgotten, so that they cannot fill memory.
        let mut cities = self.shared.cities.lock();
        if Arc::strong_count(&slot) == 2 && slot.history.get().is_none() {
            cities.remove(&log_name);
        }
        outcome
    }

    /// The caller holds the slot's lock.
    fn load(&self, log_name: &str, slot: &Slot) -> Result<Option<Arc<History>>> {
        if let Some(history) = slot.history.get() {
            return history.check_available().map(|()| Some(history.clone()));
        }
        let loaded = self.read(log_name);
        match &loaded {
            Err(Error::Damaged(reason)) if self.is_shared() => {
                if self.shared.unloadable.lock().insert(log_name.to_owned()) {
                    let city = log_name::city(log_name);
                    tracing::error!(city, reason, "this server disagrees with the log, and cannot serve the city");
                }
            }
            Err(_) => {}
            Ok(_) => _ = self.shared.unloadable.lock().remove(log_name),
        }
        Ok(loaded?.map(|history| slot.fill(history)))
    }

    fn read(&self, log_name: &str) -> Result<Option<History>> {
        backup::check_whole(&*self.log)?;
        let Some((archive, last)) = Archive::open(&self.log, log_name)? else { return Ok(None) };
        // A fork shares its parent's memory, unless that has been deleted.
        let start = || {
            let Some((parent, shared)) = &archive.parent else { return Ok(None) };
            let database = Self { pinned: vec![parent.log_name.clone()], ..self.clone() };
            let start = database.city(parent.name()).and_then(|parent| parent.at(&Moment::Revision(*shared)));
            if parent.check_not_deleted().is_ok() { start.map(Some) } else { Ok(None) }
        };
        let ((city, checkpoints), commit) = (in_own_pool(|| archive.load(last, start))?, archive.commit(last)?);
        check_digest(archive.name(), &city, &commit)?;
        Ok(Some(History::new(archive, Head::new(city, Some(&commit)), checkpoints)))
    }

    pub(super) fn unknown_city(&self, name: &str) -> Error {
        const NAMED: usize = 8;
        let hint = match self.cities() {
            // The caller may not be meant to know the others.
            _ if self.has_tokens() => "`cities` lists them".to_owned(),
            Ok(names) if names.is_empty() => "The database is empty, and `import` makes one".to_owned(),
            Ok(names) if names.len() <= NAMED => format!("The database has {}", names.join(", ")),
            _ => "`cities` lists them".to_owned(),
        };
        Error::NotFound(format!("there is no city named {name}. {hint}"))
    }
}

pub(super) fn check_name(what: &str, name: &str) -> Result<()> {
    const MAX_CHARACTERS: usize = 64;
    let is_plain =
        name.starts_with(char::is_alphanumeric) && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
    require!(
        is_plain && name.chars().count() <= MAX_CHARACTERS,
        "{:?} cannot name a {what}. Use up to {MAX_CHARACTERS} letters, digits, dots, hyphens and underscores, starting with a letter or digit",
        name.chars().take(2 * MAX_CHARACTERS).collect::<String>()
    );
    Ok(())
}
