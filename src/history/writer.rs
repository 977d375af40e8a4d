//! Making commits.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustc_hash::FxHashMap;

use super::commit::Effect;
use super::{Action, Commit, History, Moment, Receipt, Request, stored};
use crate::city::{
    Change, City, Context, Difference, Event, GENERATOR_VERSION, Op, Outcome, Parcel, Progress, Record, Table, Touch,
};
use crate::{Error, Kind, Result, Revision};

/// What the next commit needs to know of those before it.
#[derive(Default)]
pub(super) struct Writer {
    requests: FxHashMap<String, Revision>,
    stacks: FxHashMap<String, Stacks>,
}

/// The commits that an author's undo and redo would take back, last on top.
#[derive(Default)]
struct Stacks {
    undo: Vec<Revision>,
    redo: Vec<Revision>,
}

impl Writer {
    pub fn after<'c>(commits: impl Iterator<Item = &'c Arc<Commit>>) -> Self {
        let mut writer = Self::default();
        commits.for_each(|commit| writer.note(commit));
        writer
    }

    fn note(&mut self, commit: &Commit) {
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
            self.requests.insert(commit.request_id.clone(), commit.revision);
        }
    }

    /// The commit that an undo or redo would take back.
    fn top(&self, author: &str, action: &Action) -> Result<Revision> {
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

impl History {
    pub(super) fn submit(
        &self,
        request: &Request,
        now: &dyn Fn() -> SystemTime,
        progress: Progress,
    ) -> Result<Receipt> {
        request.check()?;
        let action_hash = stored::action_hash(&request.action)?;
        // A preview of an edit reads one snapshot, and so need not hold up writers.
        let is_preview = request.is_dry_run && matches!(request.action, Action::Edit(_));
        let mut writer = (!is_preview).then(|| self.writer.lock());
        if let Some(&revision) = writer.as_ref().and_then(|writer| writer.requests.get(&request.request_id)) {
            drop(writer);
            return self.repeat(revision, request, action_hash);
        }

        let top = || writer.as_ref().map_or(Ok(Revision(0)), |writer| writer.top(&request.author, &request.action));
        let event = match &request.action {
            Action::Edit(ops) => Event::Edit(ops.clone()),
            Action::Undo => Event::Undo(top()?),
            Action::Redo => Event::Redo(top()?),
            Action::Revert(commit) => Event::Revert(self.commit(*commit)?.revision),
            Action::Restore(revision) => Event::Restore(self.resolve(&Moment::Revision(*revision))?),
        };
        let before = self.head();
        if let Event::Edit(ops) = &event {
            self.refuse_if_stale(request.base, || ops.iter().flat_map(Op::touches).collect())?;
        }
        let outcome = self.apply(&before, &event, progress)?;
        self.refuse_if_stale(request.base, || overwritten(&event, &before, &outcome))?;

        let prepared = self.prepare(request, &event, action_hash, &before, outcome, now());
        let receipt =
            Receipt { commit: prepared.commit.clone(), difference: prepared.difference.clone(), is_repeat: false };
        if let Some(writer) = writer.as_mut().filter(|_| !request.is_dry_run) {
            progress("storing", 0, 0);
            self.store(writer, &event, prepared)?;
        }
        Ok(receipt)
    }

    /// Makes the first commit of a fork.
    pub(super) fn begin_fork(&self, request: &Request, parent: &str, time: SystemTime) -> Result<Arc<Commit>> {
        let (event, before) = (Event::Fork(parent.to_owned()), self.head());
        let prepared = self.prepare(request, &event, 0, &before, self.apply(&before, &event, &|_, _, _| {})?, time);
        let commit = prepared.commit.clone();
        self.store(&mut self.writer.lock(), &event, prepared)?;
        Ok(commit)
    }

    /// A fault in one derivation fails that request, and leaves the city as it was.
    pub(super) fn apply(&self, city: &City, event: &Event, progress: Progress) -> Result<Outcome> {
        let fork = self.archive.owner(city.revision().next()).fork_name();
        catch_unwind(AssertUnwindSafe(|| city.apply(event, &Context { fork, past: self, progress }))).unwrap_or_else(
            |panic| {
                let reason =
                    panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
                Err(Error::Internal(format!(
                    "Platbook failed on this edit, and changed nothing: {}",
                    reason.unwrap_or("no reason given")
                )))
            },
        )
    }

    fn repeat(&self, revision: Revision, request: &Request, action_hash: u64) -> Result<Receipt> {
        let commit = self.commit(revision)?;
        if (commit.action_hash, &commit.author) != (action_hash, &request.author) {
            return Err(Error::Exists(format!(
                "the request ID {:?} was used for something else, by {} in revision {revision}. Use a new one",
                request.request_id, commit.author
            )));
        }
        Ok(Receipt { commit, difference: self.difference(revision)?, is_repeat: true })
    }

    fn refuse_if_stale(&self, base: Option<Revision>, touches: impl FnOnce() -> Vec<Touch>) -> Result<()> {
        let Some(base) = base.filter(|&base| base != self.revision()) else { return Ok(()) };
        let conflicts = self.conflicts(&touches(), self.resolve(&Moment::Revision(base))?, None)?;
        if conflicts.is_empty() { Ok(()) } else { Err(Error::Conflict(conflicts)) }
    }

    fn prepare(
        &self,
        request: &Request,
        event: &Event,
        action_hash: u64,
        before: &City,
        outcome: Outcome,
        now: SystemTime,
    ) -> Prepared {
        let difference = Difference::over(before, &outcome.city, outcome.changes.iter().map(|change| change.key));
        let whole_ms = Duration::from_millis(now.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64);
        let last_time = self.head.read().commits.back().map_or(UNIX_EPOCH, |commit| commit.time);
        let commit = Commit {
            revision: outcome.city.revision(),
            author: request.author.clone(),
            time: last_time.max(UNIX_EPOCH + whole_ms),
            request_id: request.request_id.clone(),
            message: request.message.clone(),
            summary: event.summary(),
            digest: outcome.city.digest(),
            year: outcome.city.year(),
            bounds: difference.bounds(),
            repairs: outcome.repairs,
            tallies: Kind::ALL.map(|kind| difference.tally(kind)),
            effect: event.effect(),
            action_hash,
            generator: GENERATOR_VERSION,
        };
        Prepared { commit: Arc::new(commit), changes: outcome.changes, difference: Arc::new(difference) }
    }

    fn store(
        &self,
        writer: &mut Writer,
        event: &Event,
        Prepared { commit, changes, difference }: Prepared,
    ) -> Result<()> {
        self.archive.append(&commit, event, &changes)?;
        writer.note(&commit);
        self.publish(commit, changes, difference);
        Ok(())
    }
}

struct Prepared {
    commit: Arc<Commit>,
    changes: Vec<Change>,
    difference: Arc<Difference>,
}

/// What an event changed without naming it. Blocks and parcels follow the roads, and so count only
/// where someone's work on them is lost, or for a restore, which overwrites everything.
fn overwritten(event: &Event, before: &City, outcome: &Outcome) -> Vec<Touch> {
    let is_restore = matches!(event, Event::Restore(_));
    let mut touches = Vec::new();
    for change in &outcome.changes {
        let id = change.key.id;
        match change.key.table {
            Table::Nodes if change.before.is_some() => touches.push(Touch::Shape(Kind::Node, id)),
            Table::Roads if change.before.is_some() || is_restore => touches.push(Touch::Shape(Kind::Road, id)),
            Table::Settings | Table::Assets | Table::Reserves if is_restore => touches.push(Touch::Settings),
            Table::Blocks if is_restore => touches.push(Touch::Contents(id)),
            Table::Blocks => {
                let [Some(old), new] = change.sides(Record::block) else { continue };
                let is_lost = |parcel: &&Parcel| parcel.is_customised() && outcome.city.entity(parcel.id).is_none();
                touches.extend(old.parcels.iter().filter(is_lost).map(|parcel| Touch::Shape(Kind::Parcel, parcel.id)));
                let loses_style = old.has_own_style && new.is_none_or(|new| !new.has_own_style);
                touches.extend(loses_style.then_some(Touch::Shape(Kind::Block, id)));
            }
            Table::Attributes if is_restore || outcome.city.entity(id).is_none() => {
                let kind = outcome.city.entity(id).or(before.entity(id)).map_or(Kind::Parcel, |entity| entity.kind());
                let sides = change.sides(Record::attributes).into_iter().flatten();
                touches.extend(
                    sides.flat_map(|side| side.iter()).map(|(key, _)| Touch::Attribute(kind, id, key.to_owned())),
                );
            }
            _ => {}
        }
    }
    touches
}
