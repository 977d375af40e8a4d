//! One event applied to a copy of a city.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::derive::Pending;
use super::{Attributes, Change, City, ConflictKey, Key, Op, Record, Table, Version};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::id::{Id, IdSource, Revision};
use crate::parcels::Style;

/// What a commit did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Applied operations, all or none.
    Edit(Vec<Op>),
    /// Took back its author's last commit, which is this one.
    Undo(Revision),
    /// Took back its author's last undo, which is this commit.
    Redo(Revision),
    /// Took back this commit.
    Revert(Revision),
    /// Made the city as it was at this revision.
    Restore(Revision),
    /// Began a fork of this city.
    Fork(String),
}

/// What had to be put right in an edit's roads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repairs {
    /// Dead ends that were extended to a road.
    pub near_misses: u64,
    /// Roads that ran on top of another, wholly or in part.
    pub duplicates: u64,
    /// Faces that could not be cut in their style.
    pub fallbacks: u64,
}

/// The commits before the one being applied.
pub(crate) trait Past: Sync {
    fn record(&self, key: Key, written: Revision) -> Result<Record>;

    fn changes(&self, revision: Revision) -> Result<Arc<Vec<Change>>>;

    fn city_at(&self, revision: Revision) -> Result<City>;

    /// The error that names who changed these things after a revision.
    fn blame(&self, touches: &[ConflictKey], since: Revision) -> Error;
}

/// Is told the stage of long work, and how much of it is done out of how much.
pub type Progress<'a> = &'a (dyn Fn(&str, u64, u64) + Sync);

pub(crate) struct Context<'a> {
    /// The name of the fork that the commit is made in, or empty.
    pub fork: &'a str,
    /// The style that a new city starts with, and that a reset returns to.
    pub default_style: Arc<Style>,
    pub past: &'a dyn Past,
    pub progress: Progress<'a>,
}

pub(crate) struct Outcome {
    pub city: City,
    /// In order of key.
    pub changes: Vec<Change>,
    pub repairs: Repairs,
}

impl City {
    pub(crate) fn apply(&self, event: &Event, context: &Context) -> Result<Outcome> {
        let mut transaction = Transaction::new(self, context);
        match event {
            Event::Edit(ops) => transaction.edit(ops)?,
            Event::Undo(commit) | Event::Redo(commit) | Event::Revert(commit) => transaction.revert(*commit)?,
            Event::Restore(revision) => transaction.restore(*revision)?,
            Event::Fork(_) => {}
        }
        Ok(transaction.finish())
    }
}

pub(super) struct Transaction<'a> {
    pub base: &'a City,
    pub city: City,
    pub context: &'a Context<'a>,
    pub ids: IdSource,
    /// Changes to roads and styles that blocks have yet to follow.
    pub pending: Pending,
    pub repairs: Repairs,
    /// Parents and their children, among the parcels of this commit.
    pub descents: BTreeSet<(Id, Id)>,
    /// Every record that may differ from the base.
    pub touched: Vec<Key>,
}

impl<'a> Transaction<'a> {
    fn new(base: &'a City, context: &'a Context<'a>) -> Self {
        Self {
            base,
            city: base.clone(),
            context,
            ids: id_source(base, base.seed(), context),
            pending: Pending::since(base),
            repairs: Repairs::default(),
            descents: BTreeSet::new(),
            touched: Vec::new(),
        }
    }

    pub fn revision(&self) -> Revision {
        self.base.revision().next()
    }

    /// Makes new IDs follow a new seed.
    pub fn reseed(&mut self) {
        self.ids = id_source(self.base, self.city.seed(), self.context);
    }

    pub fn put(&mut self, key: Key, record: Option<Record>) {
        self.touched.push(key);
        self.city.store(key, record.as_ref());
    }

    pub fn put_attributes(&mut self, id: Id, attributes: Attributes) {
        if !attributes.is_empty() || self.city.attributes.contains_key(&id) {
            self.put(
                Table::Attributes.key(id),
                (!attributes.is_empty()).then(|| Record::Attributes(Arc::new(attributes))),
            );
        }
    }

    /// The records that differ from the base so far.
    pub fn changes(&mut self) -> Vec<Change> {
        self.touched.sort_unstable();
        self.touched.dedup();
        let (written, base, city) = (self.revision(), self.base, &self.city);
        let change = |&key: &Key| {
            let after = city.record(key).map(|record| Version { written, record });
            Some(Change { key, before: base.version(key), after }).filter(|change| change.old() != change.new_record())
        };
        self.touched.par_iter().with_min_len(1024).filter_map(change).collect()
    }

    fn finish(mut self) -> Outcome {
        let memories: BTreeMap<Key, Record> = self.memories();
        memories.into_iter().for_each(|(key, record)| self.put(key, Some(record)));
        let changes = self.changes();
        self.city.accounts.enter(self.base.revision().next(), &changes);
        Outcome { city: self.city, changes, repairs: self.repairs }
    }
}

fn id_source(base: &City, seed: u64, context: &Context) -> IdSource {
    IdSource::new(Fingerprint::new("commit").with(&seed).with(context.fork).with(&base.revision().next().0))
}
