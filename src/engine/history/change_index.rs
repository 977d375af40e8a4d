//! Finds what was in a bounding box at a past revision, without reconstructing the whole city.
//!
//! The index records when each road, block, real building, reserve and set of attributes changed, and where its earlier
//! versions were. It is built from the log on demand, and only as far back as reads have gone.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::commit_store::CommitStore;
use super::stored::Row;
use crate::city::{City, Key, RecordTable};
use crate::error::Result;
use crate::geometry::{Bounds, GridIndex};
use crate::id::Revision;

#[derive(Default)]
pub(super) struct ChangeIndex {
    /// The index covers the commits after the first of these revisions, up to and including the second.
    span: Option<(Revision, Revision)>,
    records: FxHashMap<Key, RecordHistory>,
    spatial_index: GridIndex<Key, Key>,
    /// Settings and assets, which apply everywhere, and the removed reserves whose location was not stored.
    global_keys: FxHashSet<Key>,
}

struct RecordHistory {
    /// The record's changes, oldest first.
    changes: VecDeque<RecordChange>,
    /// The bounding box of all the versions that were replaced.
    former_bounds: Bounds,
}

struct RecordChange {
    written: Revision,
    /// The commit that wrote the previous version, if there was one.
    previous: Option<Revision>,
}

/// The state at a past revision of a record that has changed since.
pub(super) struct PastVersion {
    pub key: Key,
    /// The commit that had written the record, or `None` if it did not exist then.
    pub written: Option<Revision>,
}

impl ChangeIndex {
    /// Extends the index to cover the commits after `after`, up to and including `last`.
    pub fn cover(&mut self, store: &CommitStore, after: Revision, last: Revision) -> Result<()> {
        let (mut first, mut latest) = self.span.unwrap_or((last, last));
        while first > after || latest < last {
            let revision = if first > after { first } else { latest.next() };
            store.rows(revision)?.iter().for_each(|row| self.add_row(row));
            (first, latest) = (first.min(revision.previous()), latest.max(revision));
            self.span = Some((first, latest));
        }
        Ok(())
    }

    /// Returns the versions at `revision` of the settings, and of the roads, blocks, real buildings and reserves that
    /// intersect `area` now or did then. Records that have not changed since are omitted.
    pub fn shapes(&self, head: &City, revision: Revision, area: Bounds) -> Vec<PastVersion> {
        let mut keys: Vec<Key> =
            self.spatial_index.intersecting(area).into_iter().chain(&self.global_keys).copied().collect();
        keys.extend(head.roads_near(area).map(|road| RecordTable::Roads.key(road.id)));
        keys.extend(head.blocks_near(area).iter().map(|block| RecordTable::Blocks.key(block.id)));
        keys.extend(head.real_buildings_near(area).map(|building| RecordTable::Buildings.key(building.id())));
        keys.extend(head.reserve_entities_near(area).map(|reserve| RecordTable::Reserves.key(reserve.id())));
        keys.sort_unstable();
        keys.dedup();
        keys.into_iter().filter_map(|key| self.earlier(key, revision)).collect()
    }

    /// Returns the versions at `revision` of the attributes of the entities that intersect `area`. Records that have
    /// not changed since are omitted.
    pub fn attributes(&self, city: &City, revision: Revision, area: Bounds) -> Vec<PastVersion> {
        let blocks = city.blocks_near(area);
        let owners = city.roads_near(area).map(|road| road.id).chain(blocks.iter().map(|block| block.id));
        let owners = owners.chain(city.real_buildings_near(area).map(|building| building.id()));
        let mut found: Vec<PastVersion> =
            owners.filter_map(|id| self.earlier(RecordTable::Attributes.key(id), revision)).collect();
        for parcel in blocks.iter().flat_map(|block| &block.parcels) {
            let earlier = self.earlier(RecordTable::Attributes.key(parcel.id), revision);
            found.extend(earlier.filter(|_| parcel.polygon.bounds().intersects(area)));
        }
        found
    }

    fn earlier(&self, key: Key, revision: Revision) -> Option<PastVersion> {
        let changes = &self.records.get(&key)?.changes;
        let next_change = changes.get(changes.partition_point(|change| change.written <= revision))?;
        Some(PastVersion { key, written: next_change.previous })
    }

    fn add_row(&mut self, row: &Row) {
        let is_global = matches!(row.key.table, RecordTable::Settings | RecordTable::Assets);
        let is_reserve = row.key.table == RecordTable::Reserves;
        if !is_global
            && !is_reserve
            && !matches!(
                row.key.table,
                RecordTable::Roads | RecordTable::Blocks | RecordTable::Buildings | RecordTable::Attributes
            )
        {
            return;
        }
        let record = self
            .records
            .entry(row.key)
            .or_insert(RecordHistory { changes: VecDeque::with_capacity(1), former_bounds: Bounds::EMPTY });
        let is_unlocated = is_reserve && row.is_removal() && row.former_bounds.is_none();
        self.global_keys.extend((is_global || is_unlocated).then_some(row.key));
        let position = record.changes.partition_point(|change| change.written < row.written);
        record.changes.insert(position, RecordChange { written: row.written, previous: row.previous });
        if let Some(bounds) = row.former_bounds.filter(|&bounds| !record.former_bounds.encloses(bounds)) {
            if !record.former_bounds.is_empty() {
                self.spatial_index.remove(row.key, record.former_bounds);
            }
            record.former_bounds = record.former_bounds.union(bounds);
            self.spatial_index.insert(row.key, record.former_bounds, row.key);
        }
    }
}
