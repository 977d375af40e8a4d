//! Finds what lay in a box at a past revision, without making the whole city as it was.
//!
//! It knows when each road, block and set of attributes changed, and where its earlier versions lay.
//! It is read from the log, and only as far back as reads have gone.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::archive::Archive;
use super::stored::Row;
use crate::city::{City, Key, Table};
use crate::error::Result;
use crate::geometry::{Bounds, GridIndex};
use crate::id::Revision;

#[derive(Default)]
pub(super) struct ChangeIndex {
    /// It covers the commits after the first, up to the second.
    span: Option<(Revision, Revision)>,
    lives: FxHashMap<Key, Life>,
    places: GridIndex<Key, Key>,
    /// Settings and assets, which hold everywhere.
    unplaced: Vec<Key>,
}

struct Life {
    /// In order, each with the commit that wrote the version before.
    changes: VecDeque<(Revision, Option<Revision>)>,
    /// Around the versions that were replaced.
    reach: Bounds,
}

/// A record that differed, and the commit that had written it, if it was there.
pub(super) type Earlier = (Key, Option<Revision>);

impl ChangeIndex {
    /// Takes in the commits after one revision, up to another.
    pub fn cover(&mut self, archive: &Archive, after: Revision, last: Revision) -> Result<()> {
        let (mut first, mut latest) = self.span.unwrap_or((last, last));
        while first > after || latest < last {
            let revision = if first > after { first } else { latest.next() };
            archive.rows(revision)?.iter().for_each(|row| self.note(row));
            (first, latest) = (first.min(revision.previous()), latest.max(revision));
            self.span = Some((first, latest));
        }
        Ok(())
    }

    /// Of the settings, and the roads and blocks that reach into a box now or did so then.
    pub fn shapes(&self, head: &City, revision: Revision, area: Bounds) -> Vec<Earlier> {
        let mut keys: Vec<Key> = self.places.intersecting(area).into_iter().chain(&self.unplaced).copied().collect();
        keys.extend(head.roads_near(area).map(|road| Table::Roads.key(road.id)));
        keys.extend(head.blocks_near(area).iter().map(|block| Table::Blocks.key(block.id)));
        keys.sort_unstable();
        keys.dedup();
        keys.into_iter().filter_map(|key| self.earlier(key, revision)).collect()
    }

    /// Of the attributes of what reaches into a box.
    pub fn attributes(&self, city: &City, revision: Revision, area: Bounds) -> Vec<Earlier> {
        let blocks = city.blocks_near(area);
        let owners = city.roads_near(area).map(|road| road.id).chain(blocks.iter().map(|block| block.id));
        let mut found: Vec<Earlier> =
            owners.filter_map(|id| self.earlier(Table::Attributes.key(id), revision)).collect();
        for parcel in blocks.iter().flat_map(|block| &block.parcels) {
            let earlier = self.earlier(Table::Attributes.key(parcel.id), revision);
            found.extend(earlier.filter(|_| parcel.polygon.bounds().intersects(area)));
        }
        found
    }

    fn earlier(&self, key: Key, revision: Revision) -> Option<Earlier> {
        let changes = &self.lives.get(&key)?.changes;
        Some((key, changes.get(changes.partition_point(|change| change.0 <= revision))?.1))
    }

    fn note(&mut self, row: &Row) {
        let is_unplaced = matches!(row.key.table, Table::Settings | Table::Assets);
        if !is_unplaced && !matches!(row.key.table, Table::Roads | Table::Blocks | Table::Attributes) {
            return;
        }
        let life =
            self.lives.entry(row.key).or_insert(Life { changes: VecDeque::with_capacity(1), reach: Bounds::EMPTY });
        self.unplaced.extend((is_unplaced && life.changes.is_empty()).then_some(row.key));
        life.changes.insert(life.changes.partition_point(|change| change.0 < row.written), (row.written, row.previous));
        if let Some(bounds) = row.former_bounds.filter(|&bounds| !life.reach.encloses(bounds)) {
            if !life.reach.is_empty() {
                self.places.remove(row.key, life.reach);
            }
            life.reach = life.reach.union(bounds);
            self.places.insert(row.key, life.reach, row.key);
        }
    }
}
