//! A set of cities.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use platbook_storage::{Log, SledLog};

use super::archive::Archive;
use super::checkpoint::Keeper;
use super::view::{Head, check_digest};
use super::workers::apart;
use super::writer::Batch;
use super::{Action, Commit, History, Moment, Receipt, Request};
use crate::city::{City, Op, Progress};
use crate::error::require;
use crate::{Error, Result, Revision};

/// Cities and their histories, in one folder. Clones share it, and may be used from any thread.
#[derive(Clone)]
pub struct Database {
    log: Arc<dyn Log>,
    /// Each city has its own lock, so that loading one holds up no other.
    cities: Arc<Mutex<BTreeMap<String, Arc<Slot>>>>,
    clock: Arc<dyn Fn() -> SystemTime + Send + Sync>,
}

/// Empty until the city is loaded, or while it does not exist.
type Slot = Mutex<Option<Arc<History>>>;

impl Database {
    /// Opens the database in a folder, making it if need be. One process can hold it at a time.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self {
            log: Arc::new(SledLog::open(folder.as_ref())?),
            cities: Arc::default(),
            clock: Arc::new(SystemTime::now),
        })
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
        self.find(name)?.ok_or_else(|| self.unknown_city(name))
    }

    /// Carries out a request, and returns once it is durable. The first edit of a city makes it.
    pub fn submit(&self, name: &str, request: &Request) -> Result<Receipt> {
        self.submit_with(name, request, None)
    }

    pub(crate) fn submit_with(&self, name: &str, request: &Request, progress: Option<Progress>) -> Result<Receipt> {
        let Action::Edit(ops) = &request.action else {
            return self.city(name)?.submit(request, &*self.clock, progress);
        };
        let may_found = ops.iter().any(|op| {
            matches!(op, Op::AddRoad { .. } | Op::ImportRoads { .. } | Op::SetParkRules { .. } | Op::AddReserves(_))
        });
        self.with_slot(name, |slot| {
            let mut guard = slot.lock();
            if let Some(history) = self.load(name, &mut guard)? {
                drop(guard);
                return history.submit(request, &*self.clock, progress);
            }
            let history = History::new(
                Archive::new(self.log.clone(), name, None),
                Head::new(City::default(), None),
                Keeper::new(0),
            );
            let receipt = history.submit(request, &*self.clock, progress).map_err(|error| match error {
                Error::NotFound(_) | Error::OutOfRange(_) if !may_found => self.unknown_city(name),
                other => other,
            })?;
            *guard = (!request.is_dry_run).then(|| Arc::new(history));
            Ok(receipt)
        })
    }

    /// Makes a city that shares another's history up to a moment. Nothing is copied.
    pub fn fork(&self, parent: &str, moment: &Moment, name: &str, author: &str) -> Result<Arc<Commit>> {
        let request = Request::new(author, Action::Edit(Vec::new()));
        request.check()?;
        let source = self.city(parent)?;
        let last = source.resolve(moment)?;
        let head = Head::new(source.city_at(last)?, (last.0 > 0).then(|| source.commit(last)).transpose()?.as_deref());
        self.with_slot(name, |slot| {
            let mut guard = slot.lock();
            if self.log.span(name)?.is_some() {
                return Err(Error::Exists(format!("there is already a city named {name}. Choose another name")));
            }
            let history = History::new(
                Archive::new(self.log.clone(), name, Some((source.archive.clone(), last))),
                head,
                Keeper::new(0),
            );
            let mut batch = Batch::new(&history);
            let commit = batch.begin_fork(&request, parent, (self.clock)())?.commit;
            batch.store(&mut history.writer.lock())?;
            *guard = Some(Arc::new(history));
            Ok(commit)
        })
    }

    /// Makes the checkpoints that are due, so that the database opens quickly the next time.
    pub(crate) fn settle(&self) {
        let slots: Vec<Arc<Slot>> = self.cities.lock().values().cloned().collect();
        for history in slots.iter().filter_map(|slot| slot.try_lock()?.clone()) {
            history
                .writer
                .try_lock()
                .into_iter()
                .for_each(|mut keeper| keeper.settle(&history.archive, history.revision()));
        }
    }

    pub(crate) fn find(&self, name: &str) -> Result<Option<Arc<History>>> {
        self.with_slot(name, |slot| self.load(name, &mut slot.lock()))
    }

    fn with_slot<T>(&self, name: &str, work: impl FnOnce(&Slot) -> Result<T>) -> Result<T> {
        check_name("city", name)?;
        let slot = self.cities.lock().entry(name.to_owned()).or_default().clone();
        let outcome = work(&slot);
        // Names that came to nothing are forgotten, so that they cannot fill memory.
        let mut cities = self.cities.lock();
        if Arc::strong_count(&slot) == 2 && slot.lock().is_none() {
            cities.remove(name);
        }
        outcome
    }

    fn load(&self, name: &str, slot: &mut Option<Arc<History>>) -> Result<Option<Arc<History>>> {
        if slot.is_some() {
            return Ok(slot.clone());
        }
        let Some((archive, last)) = Archive::open(&self.log, name)? else { return Ok(None) };
        // A fork shares its parent's memory.
        let start =
            || archive.parent.as_ref().map(|(parent, shared)| self.city(&parent.name)?.city_at(*shared)).transpose();
        let ((city, keeper), commit) = (apart(|| archive.load(last, start))?, archive.commit(last)?);
        check_digest(name, &city, &commit)?;
        *slot = Some(Arc::new(History::new(archive, Head::new(city, Some(&commit)), keeper)));
        Ok(slot.clone())
    }

    fn unknown_city(&self, name: &str) -> Error {
        const NAMED: usize = 8;
        let hint = match self.cities() {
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
