//! Repairs damaged outcomes by deriving them again from their events.

use super::checkpoint::CheckpointScheduler;
use super::commit_store::CommitStore;
use super::head::Head;
use super::history_view::check_digest;
use super::{Database, History};
use crate::city::{City, GENERATOR_VERSION, Progress};
use crate::error::{Error, Result};
use crate::id::Revision;

impl Database {
    /// Repairs a city. It reads the whole log, derives each damaged outcome again from its event, and writes a new
    /// checkpoint. Returns the revisions that were repaired.
    pub fn rebuild(&self, name: &str) -> Result<Vec<Revision>> {
        self.rebuild_with(name, &|_, _, _| {})
    }

    #[doc(hidden)]
    pub fn rebuild_with(&self, name: &str, progress: Progress) -> Result<Vec<Revision>> {
        let log_name = self.log_name(name)?;
        let (store, last) = CommitStore::open(&self.log, &log_name)?.ok_or_else(|| self.unknown_city(name))?;
        let history = History::new(store, Head::new(City::default(), None), CheckpointScheduler::new(0));
        let (store, mut repaired) = (&history.store, Vec::new());
        for revision in (1..=last.0).map(Revision) {
            progress("rebuilding", revision.0 - 1, last.0);
            let beyond_repair = |error: Error| match error {
                Error::Damaged(_) => Error::Damaged(format!(
                    "revision {revision} of {name} cannot be derived again. Restore the database from a backup"
                )),
                other => other,
            };
            let (before, commit) = (history.head(), store.commit(revision).map_err(beyond_repair)?);
            let city = match store
                .reconstruct(&before, revision)
                .and_then(|city| check_digest(name, &city, &commit).map(|()| city))
            {
                // This is tried even for a commit from another generator version, because many edits, such as changes
                // to attributes, have the same outcome in both.
                Err(Error::Damaged(_)) => {
                    let event = store.event(revision).map_err(beyond_repair)?;
                    let outcome = history.read(|view| view.apply(&before, &event, &|_, _, _| {}));
                    let outcome =
                        outcome.and_then(|outcome| check_digest(name, &outcome.city, &commit).map(|()| outcome));
                    let outcome = outcome.map_err(|error| match commit.generator {
                        GENERATOR_VERSION => beyond_repair(error),
                        other => Error::Damaged(format!(
                            "revision {revision} of {name} was made by generator {other}, and cannot be derived again by \
                             generator {GENERATOR_VERSION}. Rebuild it with the release that made it, or restore a backup"
                        )),
                    })?;
                    self.log.replace(
                        &store.owner(revision).log_name,
                        revision.0,
                        &CommitStore::encode(&commit, &event, &outcome.changes)?,
                    )?;
                    repaired.push(revision);
                    outcome.city
                }
                stored => stored.map_err(beyond_repair)?,
            };
            history.publish(Head::new(city, Some(&commit)));
        }
        store.make_checkpoint(last, false)?;
        self.shared.unloadable.lock().remove(&log_name);
        Ok(repaired)
    }
}
