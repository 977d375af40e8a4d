//! Applies the commits that other servers have made on a shared log.

use std::sync::Arc;

use super::History;
use super::checkpoint::CheckpointScheduler;
use super::commit_store::CommitStore;
use super::head::{Head, RecentCommit};
use super::history_view::check_digest;
use crate::city::Difference;
use crate::error::{Error, Result};
use crate::id::Revision;

impl History {
    /// Fails if the city has been deleted, or if this server has stopped serving it.
    #[doc(hidden)]
    pub fn check_available(&self) -> Result<()> {
        self.store.check_not_deleted()?;
        self.fault.get().cloned().map_or(Ok(()), Err)
    }

    /// If this server does not have `revision` yet, applies every commit that any server acknowledged before the call.
    pub(super) fn wait_for_revision(&self, revision: Revision) -> Result<()> {
        if self.store.log.is_shared() && self.revision() < revision && self.shared_revision()? > self.revision() {
            self.catch_up(self.writer.try_lock().as_deref_mut())?;
        }
        Ok(())
    }

    /// Returns the last revision that any server has committed.
    pub(super) fn shared_revision(&self) -> Result<Revision> {
        self.store.log.refresh()?;
        self.logged_revision()
    }

    fn logged_revision(&self) -> Result<Revision> {
        Ok(Revision(self.store.log.span(&self.store.log_name)?.map_or(0, |span| span.last)))
    }

    /// Applies the outcomes of the commits that are in the log but not yet in the head. Each must produce the digest
    /// that is stored with its commit.
    pub(super) fn catch_up(&self, mut checkpoints: Option<&mut CheckpointScheduler>) -> Result<()> {
        self.check_available()?;
        if !self.store.log.is_shared() {
            return Ok(());
        }
        let _guard = self.head_lock.lock();
        let mut follow = || {
            let last = self.logged_revision()?;
            if self.revision() == Revision(0) && last > Revision(0) {
                self.check_not_forked()?;
            }
            (self.revision().0 + 1..=last.0)
                .try_for_each(|revision| self.apply_logged_commit(Revision(revision), checkpoints.as_deref_mut()))
        };
        follow().map_err(|error| match error {
            Error::Damaged(reason) => {
                let city = self.name();
                tracing::error!(city, reason, "this server disagrees with the log, and stops serving the city");
                let fault = Error::Damaged(format!(
                    "this server has stopped serving {city}, because it disagrees with the shared log ({reason}). \
                     Use another server, and restart this one with an empty folder"
                ));
                let fault = self.fault.get_or_init(|| fault).clone();
                self.alert_watchers();
                fault
            }
            other => other,
        })
    }

    /// Fails if this history was about to create a city, and another server has since created a fork with the same
    /// name.
    fn check_not_forked(&self) -> Result<()> {
        match CommitStore::open(&self.store.log, &self.store.log_name)? {
            Some((found, _)) if found.parent.is_some() && self.store.parent.is_none() => {
                Err(Error::Unavailable("another server has just created this city as a fork. Try again".into()))
            }
            _ => Ok(()),
        }
    }

    fn apply_logged_commit(&self, revision: Revision, checkpoints: Option<&mut CheckpointScheduler>) -> Result<()> {
        let mut head = Head::clone(&self.snapshot());
        let (commit, changes) = (self.store.commit(revision)?, self.store.changes(revision, &head.city)?);
        let city = head.city.with_versions(revision, changes.iter().map(|change| (change.key, change.after.clone())));
        check_digest(self.name(), &city, &commit)?;
        let difference = Arc::new(Difference::over(&head.city, &city, changes.iter().map(|change| change.key)));
        head.advance(RecentCommit { commit: Arc::new(commit), changes: Arc::new(changes), difference });
        self.publish(head);
        if let Some(checkpoints) = checkpoints {
            checkpoints.record_commits(&self.store, revision, 1, 0);
        }
        Ok(())
    }
}
