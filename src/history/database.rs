//! A set of cities.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use parking_lot::Mutex;
use platbook_storage::{Log, NatsLog, NatsOptions, SledLog, Status, backup};

use super::archive::Archive;
use super::checkpoint::Keeper;
use super::queue::Answer;
use super::view::{Head, check_digest};
use super::workers::apart;
use super::writer::{Batch, Clock, Stored};
use super::{Action, Commit, History, Moment, Receipt, Request};
use crate::city::{City, Op, Progress};
use crate::error::require;
use crate::{Error, Result, Revision};

/// Cities and their histories, in one folder. Clones share it, and may be used from any thread.
#[derive(Clone)]
pub struct Database {
    pub(super) log: Arc<dyn Log>,
    cities: Arc<Mutex<BTreeMap<String, Arc<Slot>>>>,
    /// The cities of a shared log that this server could not load.
    pub(super) unsound: Arc<Mutex<BTreeSet<String>>>,
    pub(super) clock: Clock,
    /// Once it is so, it stays so.
    pub(super) has_tokens: Arc<OnceLock<bool>>,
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
            .for_each(|mut keeper| keeper.wait());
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

impl Database {
    /// Opens the database in a folder, making it if need be. One process can hold it at a time.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::over(Arc::new(SledLog::open(folder.as_ref())?)))
    }

    /// Opens a database whose log is in NATS JetStream, which any number of processes can share.
    /// The folder is this one's cache, and is filled from the log before the call returns.
    pub fn open_shared(folder: impl AsRef<Path>, options: &NatsOptions) -> Result<Self> {
        let log = Arc::new(NatsLog::open(folder.as_ref(), options)?);
        let database = Self::over(log.clone());
        let cities = Arc::downgrade(&database.cities);
        log.on_append(move |name| {
            let history = cities.upgrade().and_then(|cities| cities.lock().get(name)?.history.get().cloned());
            history.inspect(|history| history.wake());
        });
        Ok(database)
    }

    fn over(log: Arc<dyn Log>) -> Self {
        let (cities, unsound, has_tokens) = Default::default();
        Self { log, cities, unsound, clock: Arc::new(SystemTime::now), has_tokens }
    }

    /// Takes the times of commits from another clock.
    pub fn with_clock(self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(clock), ..self }
    }

    /// The names of the cities, in order.
    pub fn cities(&self) -> Result<Vec<String>> {
        Ok(self.log.names()?)
    }

    /// The latest commit of a city, without loading it.
    pub fn last_commit(&self, name: &str) -> Result<Commit> {
        let (_, last) = self.log.span(name)?.ok_or_else(|| self.unknown_city(name))?;
        Archive::new(self.log.clone(), name, None).commit(Revision(last))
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
    pub(crate) fn enqueue(&self, history: &Arc<History>, request: Request, answer: Answer) {
        history.enqueue(request, self.clock.clone(), answer);
    }

    pub(crate) fn submit_with(&self, name: &str, request: &Request, progress: Progress) -> Result<Receipt> {
        let Action::Edit(ops) = &request.action else {
            return self.city(name)?.submit(request, &self.clock, progress);
        };
        let may_found = ops.iter().any(|op| {
            matches!(op, Op::AddRoad { .. } | Op::ImportRoads { .. } | Op::SetParkRules { .. } | Op::AddReserves(_))
        });
        self.with_slot(name, |slot| {
            let filling = slot.filling.lock();
            // Another server may only just have made it, perhaps as a fork.
            if slot.history.get().is_none() && self.log.span(name)?.is_none() {
                self.log.refresh()?;
            }
            if let Some(history) = self.load(name, slot)? {
                drop(filling);
                return history.submit(request, &self.clock, progress);
            }
            let history = History::new(
                Archive::new(self.log.clone(), name, None),
                Head::new(City::default(), None),
                Keeper::new(0),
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
        self.with_slot(name, |slot| {
            let _filling = slot.filling.lock();
            self.log.refresh()?;
            if self.log.span(name)?.is_some() {
                return Err(taken());
            }
            let history = History::new(
                Archive::new(self.log.clone(), name, Some((source.archive.clone(), last))),
                head,
                Keeper::new(0),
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
            || !self.unsound.lock().is_empty()
            || self.histories().iter().any(|history| history.check_sound().is_err());
        let failure = status.failure.map(|failure| format!("the database takes no writes: {failure}"));
        failure.or(disagrees
            .then(|| "a city disagrees with the shared log, and is not served. The server's log names it".into()))
    }

    pub(crate) fn status(&self) -> Status {
        self.log.status()
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.log.is_shared()
    }

    /// Waits until this server has a revision that another one has made.
    pub(crate) fn reach(&self, name: &str, revision: Revision) -> Result<()> {
        if !self.log.is_shared() || revision == Revision(0) {
            return Ok(());
        }
        let history = self.city(name)?;
        history.reach(revision)?;
        history.read(|view| view.check(revision)).map(drop)
    }

    /// Makes the checkpoints that are due, so that the database opens quickly the next time.
    pub(crate) fn settle(&self) {
        for history in self.histories() {
            history
                .writer
                .try_lock()
                .into_iter()
                .for_each(|mut keeper| keeper.settle(&history.archive, history.revision()));
        }
    }

    /// A city, if it can be had without waiting.
    pub(crate) fn loaded(&self, name: &str) -> Option<Arc<History>> {
        self.cities.lock().get(name)?.history.get().filter(|history| history.check_sound().is_ok()).cloned()
    }

    pub(crate) fn find(&self, name: &str) -> Result<Option<Arc<History>>> {
        let load = |slot: &Slot| {
            let _filling = slot.filling.lock();
            self.load(name, slot)
        };
        self.loaded(name).map_or_else(|| self.with_slot(name, load), |history| Ok(Some(history)))
    }

    fn histories(&self) -> Vec<Arc<History>> {
        self.cities.lock().values().filter_map(|slot| slot.history.get().cloned()).collect()
    }

    fn with_slot<T>(&self, name: &str, work: impl FnOnce(&Slot) -> Result<T>) -> Result<T> {
        check_name("city", name)?;
        let slot = self.cities.lock().entry(name.to_owned()).or_default().clone();
        let outcome = work(&slot);
        // Names that came to nothing are forgotten, so that they cannot fill memory.
        let mut cities = self.cities.lock();
        if Arc::strong_count(&slot) == 2 && slot.history.get().is_none() {
            cities.remove(name);
        }
        outcome
    }

    /// The caller holds the slot's lock.
    fn load(&self, name: &str, slot: &Slot) -> Result<Option<Arc<History>>> {
        if let Some(history) = slot.history.get() {
            return history.check_sound().map(|()| Some(history.clone()));
        }
        let loaded = self.read(name);
        match &loaded {
            Err(Error::Damaged(reason)) if self.is_shared() => {
                if self.unsound.lock().insert(name.to_owned()) {
                    tracing::error!(
                        city = name,
                        reason,
                        "this server disagrees with the log, and cannot serve the city"
                    );
                }
            }
            Err(_) => {}
            Ok(_) => _ = self.unsound.lock().remove(name),
        }
        Ok(loaded?.map(|history| slot.fill(history)))
    }

    fn read(&self, name: &str) -> Result<Option<History>> {
        backup::check_whole(&*self.log)?;
        let Some((archive, last)) = Archive::open(&self.log, name)? else { return Ok(None) };
        // A fork shares its parent's memory.
        let start = || {
            archive
                .parent
                .as_ref()
                .map(|(parent, shared)| self.city(&parent.name)?.at(&Moment::Revision(*shared)))
                .transpose()
        };
        let ((city, keeper), commit) = (apart(|| archive.load(last, start))?, archive.commit(last)?);
        check_digest(name, &city, &commit)?;
        Ok(Some(History::new(archive, Head::new(city, Some(&commit)), keeper)))
    }

    pub(super) fn unknown_city(&self, name: &str) -> Error {
        const NAMED: usize = 8;
        let hint = match self.cities() {
            // The caller may not be meant to know the others.
            _ if self.has_tokens().unwrap_or(true) => "`cities` lists them".to_owned(),
            Ok(names) if names.is_empty() => "The database is empty, and `import` makes one".to_owned(),
            Ok(names) if names.len() <= NAMED => format!("The database has {}", names.join(", ")),
            _ => "`cities` lists them".to_owned(),
        };
        Error::NotFound(format!("there is no city named {name}. {hint}"))
    }
}

pub(super) fn check_name(what: &str, name: &str) -> Result<()> {
    const MOST_CHARACTERS: usize = 64;
    let is_plain =
        name.starts_with(char::is_alphanumeric) && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
    require!(
        is_plain && name.chars().count() <= MOST_CHARACTERS,
        "{:?} cannot name a {what}. Use up to {MOST_CHARACTERS} letters, digits, dots, hyphens and underscores, starting with a letter or digit",
        name.chars().take(2 * MOST_CHARACTERS).collect::<String>()
    );
    Ok(())
}
