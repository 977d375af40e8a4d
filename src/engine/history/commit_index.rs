//! What must be known of all the commits so far. It is read from the log when it is first needed.

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_128;

use super::commit::Effect;
use super::{Action, Commit};
use crate::city::Digest;
use crate::error::{Error, Result};
use crate::id::Revision;

#[derive(Default)]
pub(super) struct CommitIndex {
    /// The last commit that has been noted.
    pub revision: Revision,
    /// By the hash of the request's ID.
    requests: FxHashMap<u128, Revision>,
    stacks: FxHashMap<String, Stacks>,
    /// For each commit, its year and the last revision of an earlier year that led to it.
    years: Vec<(Option<i32>, Revision)>,
    /// That revision for each state that has a year, so that a state that comes back has its past again.
    pasts: FxHashMap<Digest, Revision>,
}

/// The commits that an author's undo and redo would take back, last on top.
#[derive(Default)]
struct Stacks {
    undo: Vec<Revision>,
    redo: Vec<Revision>,
}

impl CommitIndex {
    pub fn note(&mut self, commit: &Commit) {
        let stacks = self.stacks.entry(commit.author.clone()).or_default();
        match commit.effect {
            Effect::Edit | Effect::Revert(_) => {
                stacks.undo.push(commit.revision);
                stacks.redo.clear();
            }
            Effect::Undo => {
                stacks.undo.pop();
                stacks.redo.push(commit.revision);
            }
            Effect::Redo => {
                stacks.redo.pop();
                stacks.undo.push(commit.revision);
            }
            Effect::Fork(_) => self.stacks.clear(),
        }
        if let Effect::Revert(target) = commit.effect {
            self.stacks.values_mut().for_each(|stacks| stacks.undo.retain(|&revision| revision != target));
        }
        if !commit.request_id.is_empty() {
            self.requests.insert(xxh3_128(commit.request_id.as_bytes()), commit.revision);
        }
        let earlier = self.years_up_to(self.revision).find(|&(_, year)| year < commit.year);
        let mut earlier = earlier.map_or(Revision(0), |(revision, _)| revision);
        if commit.year.is_some() {
            earlier = *self.pasts.entry(commit.digest).or_insert(earlier);
        }
        self.years.push((commit.year, earlier));
        self.revision = commit.revision;
    }

    /// A revision, and the last one of each earlier year that led to it, latest first.
    pub fn years_up_to(&self, last: Revision) -> impl Iterator<Item = (Revision, Option<i32>)> + '_ {
        let mut next = last;
        std::iter::from_fn(move || {
            let &(year, earlier) = self.years.get(next.0.checked_sub(1)? as usize)?;
            Some((std::mem::replace(&mut next, earlier), year))
        })
    }

    /// The commit that a request with this ID made.
    pub fn answer_to(&self, request_id: &str) -> Option<Revision> {
        self.requests.get(&xxh3_128(request_id.as_bytes())).copied()
    }

    /// The commit that an undo or redo would take back.
    pub fn top(&self, author: &str, action: &Action) -> Result<Revision> {
        let is_undo = *action == Action::Undo;
        let top =
            self.stacks.get(author).and_then(|stacks| if is_undo { stacks.undo.last() } else { stacks.redo.last() });
        top.copied().ok_or_else(|| {
            let verb = if is_undo { "undo" } else { "redo" };
            Error::Refused(format!(
                "{author} has nothing to {verb}. Each author has their own, and `revert` takes back any commit"
            ))
        })
    }
}
