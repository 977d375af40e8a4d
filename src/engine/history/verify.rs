//! Proves that the events alone give the city that is stored.

use super::History;
use super::view::check_digest;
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
    /// The commits whose events were replayed, and gave the stored outcomes.
    pub replayed: u64,
    /// The commits of another generator version. Their stored outcomes were only checked against their digests.
    pub taken_as_stored: u64,
}

impl History {
    /// Replays every event from the empty city, and checks each outcome and digest against what was
    /// stored. Commits of another generator version are taken as stored. Returns the last state.
    pub fn verify(&self) -> Result<(Revision, Digest)> {
        self.verification().map(|verified| (verified.revision, verified.digest))
    }

    /// As `verify`, but also says how many commits were replayed.
    pub fn verification(&self) -> Result<Verification> {
        self.verify_with(&|_, _, _| {})
    }

    #[doc(hidden)]
    pub fn verify_with(&self, progress: Progress) -> Result<Verification> {
        let (mut city, mut replayed) = (City::default(), 0);
        let last = self.revision();
        for revision in (1..=last.0).map(Revision) {
            progress("replaying", revision.0 - 1, last.0);
            let (commit, stored) = (self.archive.commit(revision)?, self.archive.changes(revision, &city)?);
            let fault = |what: String| Error::Damaged(format!("revision {revision} of {} {what}", self.name()));
            city = if commit.generator == GENERATOR_VERSION {
                let outcome = self.read(|view| view.apply(&city, &self.archive.event(revision)?, &|_, _, _| {}));
                self.archive.check_not_deleted()?;
                let outcome = outcome.map_err(|error| fault(format!("does not replay: {error}")))?;
                if outcome.changes != stored {
                    return Err(fault("replays to another outcome than was stored".into()));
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
