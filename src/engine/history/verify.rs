//! Checks that replaying a city's events reproduces its stored outcomes.

use super::History;
use super::history_view::check_digest;
use crate::city::{City, Digest, GENERATOR_VERSION, Progress};
use crate::error::{Error, Result};
use crate::id::Revision;

/// The result of checking a city's history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verification {
    /// The last revision that was checked.
    pub revision: Revision,
    /// The city's digest at that revision.
    pub digest: Digest,
    /// The number of commits whose events were replayed, and reproduced the stored outcomes.
    pub replayed: u64,
    /// The number of commits from another generator version. Their stored outcomes were only checked against their
    /// digests.
    pub taken_as_stored: u64,
}

impl History {
    /// Replays every event, starting from the empty city, and compares each outcome and digest with the stored one.
    /// Commits from another generator version are only checked against their digests. Returns the last revision and its
    /// digest.
    pub fn verify(&self) -> Result<(Revision, Digest)> {
        self.verification().map(|verified| (verified.revision, verified.digest))
    }

    /// Like [`verify`](Self::verify), but also reports how many commits were replayed.
    pub fn verification(&self) -> Result<Verification> {
        self.verify_with(&|_, _, _| {})
    }

    #[doc(hidden)]
    pub fn verify_with(&self, progress: Progress) -> Result<Verification> {
        let (mut city, mut replayed) = (City::default(), 0);
        let last = self.revision();
        for revision in (1..=last.0).map(Revision) {
            progress("replaying", revision.0 - 1, last.0);
            let (commit, stored) = (self.store.commit(revision)?, self.store.changes(revision, &city)?);
            let fault = |what: String| Error::Damaged(format!("revision {revision} of {} {what}", self.name()));
            city = if commit.generator == GENERATOR_VERSION {
                let outcome = self.read(|view| view.apply(&city, &self.store.event(revision)?, &|_, _, _| {}));
                self.store.check_not_deleted()?;
                let outcome = outcome.map_err(|error| fault(format!("cannot be replayed: {error}")))?;
                if outcome.changes != stored {
                    return Err(fault("has a different outcome when it is replayed".into()));
                }
                replayed += 1;
                outcome.city
            } else {
                city.with_versions(revision, stored.into_iter().map(|change| (change.key, change.after)))
            };
            check_digest(self.name(), &city, &commit)?;
        }
        Ok(Verification { revision: last, digest: city.digest(), replayed, taken_as_stored: last.0 - replayed })
    }
}
