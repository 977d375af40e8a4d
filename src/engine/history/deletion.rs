//! Deletes cities, and reclaims their disk space.
//!
//! A single durable write marks a city's log as deleted, so a crash leaves the city either intact or deleted. Each
//! process then reclaims the space in its own copy, and tries again whenever it opens the database. Commits that forks
//! share are kept.

use std::collections::BTreeMap;

use platbook_storage::backup;

use super::commit_store::{CommitStore, Parent};
use super::{Database, log_name};
use crate::error::Result;
use crate::id::Revision;

/// What else was affected when a city was deleted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deletion {
    /// The forks that share some of its history. Those commits stay on disk until the forks are deleted too.
    pub forks: Vec<String>,
    /// The IDs of the tokens that lost their role in it. A token that had no other role counts as revoked.
    pub tokens: Vec<String>,
    /// The reason why its disk space has not been freed yet, or `None` if it has been.
    pub warning: Option<String>,
}

/// The commits of a deleted log that live cities still need.
#[derive(Default)]
struct Retained {
    last: Revision,
    forks: Vec<String>,
}

impl Database {
    /// Permanently deletes a city, with its history and tags. Its forks remain intact, and its name can be used again.
    /// A damaged city can be deleted too.
    pub fn delete(&self, name: &str) -> Result<Deletion> {
        self.log.refresh()?;
        backup::check_restore_finished(&*self.log)?;
        let log_name = self.log_name(name)?;
        if !self.log.names()?.contains(&log_name) {
            return Err(self.unknown_city(name));
        }
        let tokens = self.tokens()?.into_iter().filter(|token| !token.is_revoked && token.roles.contains_key(name));
        let tokens = tokens.map(|token| token.id).collect();
        self.log.delete(&log_name)?;
        self.unload(&log_name);
        let (forks, warning) = match self.reclaim() {
            Ok((mut retained, is_done)) => (
                retained.remove(&log_name).unwrap_or_default().forks,
                (!is_done).then(|| "the disk space will be freed when the running backup ends".to_owned()),
            ),
            Err(error) => (Vec::new(), Some(format!("the disk space could not be freed yet: {error}"))),
        };
        Ok(Deletion { forks, tokens, warning })
    }

    /// Frees the space of deleted cities. A failure is logged, and the next deletion or start tries again.
    pub(super) fn reclaim_or_warn(&self) {
        // Until a restore has finished, the forks that need a deleted log may still be missing.
        if backup::check_restore_finished(&*self.log).is_ok()
            && let Err(error) = self.reclaim()
        {
            tracing::warn!(%error, "the disk space of deleted cities could not be freed");
        }
    }

    /// Runs `work`, and keeps the entries of any logs that are deleted in the meantime until it has finished.
    pub(super) fn deferring_reclamation<T>(&self, work: impl FnOnce() -> T) -> T {
        *self.shared.deferrals.lock() += 1;
        let outcome = work();
        *self.shared.deferrals.lock() -= 1;
        self.reclaim_or_warn();
        outcome
    }

    /// Discards the entries of deleted logs that no live city needs. Returns what is retained of each log, and false if
    /// the discarding had to be deferred.
    fn reclaim(&self) -> Result<(BTreeMap<String, Retained>, bool)> {
        let deferrals = self.shared.deferrals.lock();
        let deleted = self.log.names()?.into_iter().filter(|name| self.log.is_deleted(name));
        let mut retained: BTreeMap<String, Retained> = deleted.map(|name| (name, Retained::default())).collect();
        if retained.is_empty() {
            return Ok((retained, true));
        }
        // The logs are listed again, because a fork may have been created between the first listing and its parent's
        // deletion.
        for name in self.log.names()? {
            if !retained.contains_key(&name) {
                self.retain_ancestry(&name, &mut retained)?;
            }
        }
        if *deferrals > 0 {
            return Ok((retained, false));
        }
        for (name, Retained { last, .. }) in &retained {
            self.log.discard(name, last.0, &log_name::tag_prefix(name))?;
        }
        Ok((retained, true))
    }

    /// Marks the commits of deleted ancestors that a live city still reads as retained.
    fn retain_ancestry(&self, log_name: &str, retained: &mut BTreeMap<String, Retained>) -> Result<()> {
        let Some((city, mut needed)) = CommitStore::open(&self.log, log_name)? else { return Ok(()) };
        let mut store = &city;
        while let Some(Parent { store: parent, last_shared }) =
            store.parent.as_ref().filter(|parent| parent.last_shared.0 > 0)
        {
            needed = needed.min(*last_shared);
            // A fork's first commit names that fork's parent, so it is needed even by a descendant that shares only
            // earlier commits.
            let first = parent.parent.as_ref().map_or(Revision(1), |grandparent| grandparent.last_shared.next());
            if let Some(kept) = retained.get_mut(&parent.log_name) {
                kept.last = kept.last.max(needed).max(first);
                kept.forks.push(city.name().to_owned());
            }
            store = parent;
        }
        Ok(())
    }
}
