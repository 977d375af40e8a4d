//! Deleting cities.
//!
//! One durable write marks a city's log as deleted, so a crash leaves the city either whole or gone. Each process then
//! reclaims the space in its own copy, and does so again whenever it opens the database. It keeps the commits that
//! forks share.

use std::collections::BTreeMap;

use platbook_storage::backup;

use super::archive::Archive;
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
    /// Why its disk space has not been freed yet, if it has not.
    pub warning: Option<String>,
}

/// The commits of a deleted log that live cities still need.
#[derive(Default)]
struct Retained {
    last: Revision,
    forks: Vec<String>,
}

impl Database {
    /// Deletes a city with its history and tags, for good. Its forks stay whole, and its name becomes free.
    /// A city that is damaged can be deleted too.
    pub fn delete(&self, name: &str) -> Result<Deletion> {
        self.log.refresh()?;
        backup::check_whole(&*self.log)?;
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
        if backup::check_whole(&*self.log).is_ok()
            && let Err(error) = self.reclaim()
        {
            tracing::warn!(%error, "the disk space of deleted cities could not be freed");
        }
    }

    /// Runs work that reads logs which may be deleted meanwhile, and frees their space only afterwards.
    pub(super) fn deferring_reclamation<T>(&self, work: impl FnOnce() -> T) -> T {
        *self.shared.deferrals.lock() += 1;
        let outcome = work();
        *self.shared.deferrals.lock() -= 1;
        self.reclaim_or_warn();
        outcome
    }

    /// Returns what has to stay of each deleted log, and whether the rest was discarded rather than deferred.
    fn reclaim(&self) -> Result<(BTreeMap<String, Retained>, bool)> {
        let deferrals = self.shared.deferrals.lock();
        let deleted = self.log.names()?.into_iter().filter(|name| self.log.is_deleted(name));
        let mut retained: BTreeMap<String, Retained> = deleted.map(|name| (name, Retained::default())).collect();
        if retained.is_empty() {
            return Ok((retained, true));
        }
        // Listed again, because a fork may have been made between the first list and its parent's deletion.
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

    /// Notes the commits of deleted logs that a city reads.
    fn retain_ancestry(&self, log_name: &str, retained: &mut BTreeMap<String, Retained>) -> Result<()> {
        let Some((city, mut needed)) = Archive::open(&self.log, log_name)? else { return Ok(()) };
        let mut archive = &city;
        while let Some((parent, shared)) = archive.parent.as_ref().filter(|(_, shared)| shared.0 > 0) {
            needed = needed.min(*shared);
            // A fork's first commit names its own parent, and so is read even by a city that shares only earlier ones.
            let first = parent.parent.as_ref().map_or(Revision(1), |(_, shared)| shared.next());
            if let Some(kept) = retained.get_mut(&parent.log_name) {
                kept.last = kept.last.max(needed).max(first);
                kept.forks.push(city.name().to_owned());
            }
            archive = parent;
        }
        Ok(())
    }
}
