//! Takes in the commits that other servers have made on a shared log.

use std::sync::Arc;

use super::History;
use super::archive::Archive;
use super::checkpoint::CheckpointScheduler;
use super::view::{Head, Recent, check_digest};
use crate::city::Difference;
use crate::error::{Error, Result};
use crate::id::Revision;

impl History {
    /// Why this server no longer serves the city, if it does not.
    #[doc(hidden)]
    pub fn check_available(&self) -> Result<()> {
        self.archive.check_not_deleted()?;
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    /// Makes sure of all that any server had acknowledged before the call, unless it has a revision already.
    pub(super) fn reach(&self, revision: Revision) -> Result<()> {
        if self.archive.log.is_shared() && self.revision() < revision && self.shared_revision()? > self.revision() {
            self.catch_up(self.writer.try_lock().as_deref_mut())?;
        }
        Ok(())
    }

    /// The last revision that any server has made.
    pub(super) fn shared_revision(&self) -> Result<Revision> {
        self.archive.log.refresh()?;
        self.logged_revision()
    }

    fn logged_revision(&self) -> Result<Revision> {
        Ok(Revision(self.archive.log.span(&self.archive.log_name)?.map_or(0, |span| span.1)))
    }

    /// Applies the stored outcomes. Each must give the digest that the server which made it got.
    pub(super) fn catch_up(&self, mut checkpoints: Option<&mut CheckpointScheduler>) -> Result<()> {
        self.check_available()?;
        if !self.archive.log.is_shared() {
            return Ok(());
        }
        let _turn = self.advancing.lock();
        let mut follow = || {
            let last = self.logged_revision()?;
            if self.revision() == Revision(0) && last > Revision(0) {
                self.check_not_forked()?;
            }
            (self.revision().0 + 1..=last.0)
                .try_for_each(|revision| self.take_in(Revision(revision), checkpoints.as_deref_mut()))
        };
        follow().map_err(|error| match error {
            Error::Damaged(reason) => {
                tracing::error!(city = self.name(), reason, "this server disagrees with the log, and stops serving the city");
                let fault = Error::Damaged(format!("this server has stopped serving {}, because it disagrees with the log ({reason}). Use another, and start this one on an empty folder", self.name()));
                let fault = self.fault.get_or_init(|| fault).clone();
                self.alert_watchers();
                fault
            }
            other => other,
        })
    }

    /// A history that set out to found a city cannot follow a fork that has taken the name.
    fn check_not_forked(&self) -> Result<()> {
        match Archive::open(&self.archive.log, &self.archive.log_name)? {
            Some((found, _)) if found.parent.is_some() && self.archive.parent.is_none() => {
                Err(Error::Unavailable("another server has just made this city as a fork. Try again".into()))
            }
            _ => Ok(()),
        }
    }

    fn take_in(&self, revision: Revision, checkpoints: Option<&mut CheckpointScheduler>) -> Result<()> {
        let mut head = Head::clone(&self.snapshot());
        let (commit, changes) = (self.archive.commit(revision)?, self.archive.changes(revision, &head.city)?);
        let city = head.city.with_versions(revision, changes.iter().map(|change| (change.key, change.after.clone())));
        check_digest(self.name(), &city, &commit)?;
        let difference = Arc::new(Difference::over(&head.city, &city, changes.iter().map(|change| change.key)));
        head.advance(Recent { commit: Arc::new(commit), changes: Arc::new(changes), difference });
        self.publish(head);
        if let Some(checkpoints) = checkpoints {
            checkpoints.note(&self.archive, revision, 1, 0);
        }
        Ok(())
    }
}
