//! Backups, and rebuilding what is derived.

use std::io::{Read, Seek, Write};

use platbook_storage::backup;

use super::archive::Archive;
use super::checkpoint::CheckpointScheduler;
use super::view::{Head, check_digest};
use super::{Database, History};
use crate::city::{City, GENERATOR_VERSION, Progress};
use crate::error::{Error, Result};
use crate::id::Revision;

impl Database {
    /// Writes all the cities, tags and tokens as one file. It has every commit made before the call, and edits may go on.
    pub fn backup(&self, out: impl Write) -> Result<()> {
        Ok(self.deferring_reclamation(|| backup::write(&*self.log, out))?)
    }

    /// Fills a database that has no cities from a backup, and checks each city against its digest.
    pub fn restore_backup(&self, file: impl Read + Seek) -> Result<()> {
        backup::restore(&*self.log, file).map_err(|error| match error {
            platbook_storage::Error::Damaged(_) => Error::Damaged(format!("{error}. Copy it again, or use another")),
            other => other.into(),
        })?;
        self.reclaim_or_warn();
        self.cities()?.iter().try_for_each(|name| self.city(name).map(drop))
    }

    /// Reads a city's whole log, derives again each outcome that is damaged, and makes a new checkpoint.
    /// Returns the revisions that were mended.
    pub fn rebuild(&self, name: &str) -> Result<Vec<Revision>> {
        self.rebuild_with(name, &|_, _, _| {})
    }

    #[doc(hidden)]
    pub fn rebuild_with(&self, name: &str, progress: Progress) -> Result<Vec<Revision>> {
        let log_name = self.log_name(name)?;
        let (archive, last) = Archive::open(&self.log, &log_name)?.ok_or_else(|| self.unknown_city(name))?;
        let history = History::new(archive, Head::new(City::default(), None), CheckpointScheduler::new(0));
        let (archive, mut mended) = (&history.archive, Vec::new());
        for revision in (1..=last.0).map(Revision) {
            progress("rebuilding", revision.0 - 1, last.0);
            let beyond_repair = |error: Error| match error {
                Error::Damaged(_) => Error::Damaged(format!(
                    "revision {revision} of {name} cannot be derived again. Restore a sound backup"
                )),
                other => other,
            };
            let (before, commit) = (history.head(), archive.commit(revision).map_err(beyond_repair)?);
            let city = match archive
                .travel(&before, revision)
                .and_then(|city| check_digest(name, &city, &commit).map(|()| city))
            {
                // Another generator's commit is tried too: many edits, such as of attributes, come out the same in both.
                Err(Error::Damaged(_)) => {
                    let event = archive.event(revision).map_err(beyond_repair)?;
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
                        &archive.owner(revision).log_name,
                        revision.0,
                        &Archive::encode(&commit, &event, &outcome.changes)?,
                    )?;
                    mended.push(revision);
                    outcome.city
                }
                stored => stored.map_err(beyond_repair)?,
            };
            history.publish(Head::new(city, Some(&commit)));
        }
        archive.make_checkpoint(last, false)?;
        self.shared.unloadable.lock().remove(&log_name);
        Ok(mended)
    }
}
