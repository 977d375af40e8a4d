//! What goes into a commit, and what is known of it afterwards.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use crate::city::{Difference, Digest, Event, Op, Repairs, Tally};
use crate::error::{Result, require};
use crate::geometry::Bounds;
use crate::id::{Id, Kind, Revision};

/// Something to do to a city.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Action {
    /// Apply operations, all or none.
    Edit(Vec<Op>),
    /// Take back the author's last commit that is not yet undone.
    Undo,
    /// Take back the author's last undo.
    Redo,
    /// Take back any one commit.
    Revert(Revision),
    /// Make the city as it was at a revision.
    Restore(Revision),
}

/// An action, and who asks for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// What to do.
    pub action: Action,
    /// Undo and redo are per author.
    pub author: String,
    /// A note for the log.
    pub message: String,
    /// If not empty, the request applies once, however often it is sent.
    pub request_id: String,
    /// The revision that the author last saw. Later changes to what the request touches refuse it.
    pub base: Option<Revision>,
    /// Work out the changes, but commit nothing.
    pub is_dry_run: bool,
    /// Of the call that the action was worked out from, if that is what a retry repeats.
    #[doc(hidden)]
    pub call_hash: Option<u64>,
}

impl Request {
    /// A request that applies to the city as it is by then.
    pub fn new(author: impl Into<String>, action: Action) -> Self {
        let (message, request_id) = Default::default();
        Self { action, author: author.into(), message, request_id, base: None, is_dry_run: false, call_hash: None }
    }

    pub(super) fn check(&self) -> Result<()> {
        let fields =
            [("author", &self.author, 200), ("request ID", &self.request_id, 200), ("message", &self.message, 4000)];
        for (name, text, most) in fields {
            require!(text.len() <= most, "the {name} is over {most} bytes long. Shorten it");
        }
        require!(!self.author.trim().is_empty(), "the author is empty. Give a name");
        require!(!self.author.contains(char::is_control), "the author has control characters. Give a plain name");
        Ok(())
    }
}

/// An entry of a city's log.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Commit {
    /// The revision that it made.
    pub revision: Revision,
    /// Who asked for it.
    pub author: String,
    /// Never earlier than the commit before.
    pub time: SystemTime,
    /// The request's ID, or empty.
    pub request_id: String,
    /// The author's note, or empty.
    pub message: String,
    /// What was done, such as `moveNode, 2 × setAttributes`.
    pub summary: String,
    /// The digest of the city after it.
    pub digest: Digest,
    /// The city's year after it.
    pub year: Option<i32>,
    /// The box around what it changed.
    pub bounds: Bounds,
    /// What had to be put right.
    pub repairs: Repairs,
    pub(crate) tallies: [Tally; Kind::ALL.len()],
    pub(crate) effect: Effect,
    /// Tells a retry from another request that has the same ID.
    pub(crate) action_hash: u64,
    pub(crate) generator: u32,
}

impl Commit {
    /// How many entities of a kind it added, changed and removed.
    pub fn tally(&self, kind: Kind) -> Tally {
        self.tallies[kind as usize]
    }
}

/// What a commit does to its author's undo and redo stacks.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Effect {
    Edit,
    Undo,
    Redo,
    /// As an edit, and the commit that it names no longer needs undoing.
    Revert(Revision),
    /// Names the log of the city that the fork was made from.
    Fork(String),
}

impl Event {
    pub(super) fn effect(&self, parent_log: &str) -> Effect {
        match self {
            Self::Edit(_) | Self::Restore(_) => Effect::Edit,
            Self::Revert(commit) => Effect::Revert(*commit),
            Self::Undo(_) => Effect::Undo,
            Self::Redo(_) => Effect::Redo,
            Self::Fork(_) => Effect::Fork(parent_log.to_owned()),
        }
    }

    pub(super) fn summary(&self) -> String {
        let ops = match self {
            Self::Edit(ops) => ops,
            Self::Undo(commit) => return format!("undo {commit}"),
            Self::Redo(commit) => return format!("redo, taking back {commit}"),
            Self::Revert(commit) => return format!("revert {commit}"),
            Self::Restore(revision) => return format!("restore {revision}"),
            Self::Fork(parent) => return format!("fork of {parent}"),
        };
        if let [.., Op::SetYear(year), Op::ImportRoads { .. }] = ops.as_slice() {
            return format!("grow to {year}");
        }
        if let [Op::SetLayer { layer, values }, rest @ ..]
        | [Op::SetOrigin(_), Op::SetLayer { layer, values }, rest @ ..] = ops.as_slice()
        {
            match (values, rest) {
                (Some(_), []) => return format!("set the {} layer", layer.name()),
                (Some(_), [Op::SetStyle { .. }, ..]) => return "infer".into(),
                _ => {}
            }
        }
        let is_import = ops.iter().any(|op| matches!(op, Op::ImportRoads { .. }));
        let is_shown = |op: &&Op| match op {
            Op::ImportRoads { .. } => true,
            Op::SetOrigin(_) => ops.len() == 1,
            _ => !is_import,
        };
        let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
        ops.iter().filter(is_shown).for_each(|op| *counts.entry(op.name()).or_default() += 1);
        let describe =
            |(name, count): (&str, usize)| if count == 1 { name.to_owned() } else { format!("{count} × {name}") };
        counts.into_iter().map(describe).collect::<Vec<_>>().join(", ")
    }
}

/// The answer to a request.
#[derive(Clone)]
#[non_exhaustive]
pub struct Receipt {
    /// The commit, or for a dry run the one that would have been made.
    pub commit: Arc<Commit>,
    /// The city before and after.
    pub difference: Arc<Difference>,
    /// The request had been applied before, and this is the first answer again.
    pub is_repeat: bool,
}

/// A way to name a revision.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Moment {
    /// The latest.
    #[default]
    Head,
    /// By number.
    Revision(Revision),
    /// By a name that it was given.
    Tag(String),
    /// The last one made at or before this time.
    Time(SystemTime),
    /// The last one at which the city had not passed this year.
    Year(i32),
}

/// Selects the commits that meet all of its conditions.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogFilter {
    /// Made by this author.
    pub author: Option<String>,
    /// Changing something in this box.
    pub area: Option<Bounds>,
    /// Changing this entity or its attributes.
    pub entity: Option<Id>,
}
