//! The latest state of a city, and the recent commits that are kept in memory with it.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use super::Commit;
use crate::city::{Change, City, Difference};
use crate::id::Revision;

/// This many of the latest commits stay in memory, for watchers, conflict checks and undo.
pub(super) const RECENT_COMMITS: usize = 256;

/// The latest state of a city, with its most recent commits. It is cheap to clone.
#[derive(Clone)]
pub(super) struct Head {
    pub city: City,
    /// The time of the last commit.
    pub time: SystemTime,
    recent: imbl::Vector<Arc<RecentCommit>>,
}

pub(super) struct RecentCommit {
    pub commit: Arc<Commit>,
    pub changes: Arc<Vec<Change>>,
    pub difference: Arc<Difference>,
}

impl Head {
    pub fn new(city: City, last: Option<&Commit>) -> Self {
        Self { city, time: last.map_or(UNIX_EPOCH, |commit| commit.time), recent: imbl::Vector::new() }
    }

    pub fn advance(&mut self, recent: RecentCommit) {
        (self.city, self.time) = (recent.difference.after().clone(), recent.commit.time);
        self.recent.push_back(Arc::new(recent));
        if self.recent.len() > RECENT_COMMITS {
            self.recent.pop_front();
        }
    }

    pub fn recent(&self, revision: Revision) -> Option<&RecentCommit> {
        let age = self.city.revision().0.checked_sub(revision.0)?;
        self.recent.get(self.recent.len().checked_sub(age as usize + 1)?).map(Arc::as_ref)
    }

    /// Returns the state before the oldest recent commit.
    pub fn oldest_state(&self) -> &City {
        self.recent.front().map_or(&self.city, |recent| recent.difference.before())
    }
}
