//! Reads, writes and compares a city's records by key, and keeps its indexes in step with them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::parcel_block_index::ParcelBlockIndex;
use super::state::UnorderedMap;
use super::{Block, Change, City, Key, Record, RecordTable, Settings, Version};
use crate::geometry::Bounds;
use crate::id::{Id, Revision};

impl City {
    pub(crate) fn record(&self, Key { table, id }: Key) -> Option<Record> {
        match table {
            RecordTable::Settings => {
                (*self.settings != Settings::default()).then(|| Record::Settings(self.settings.clone()))
            }
            RecordTable::Assets => self.assets.get(&id).cloned().map(Record::Asset),
            RecordTable::Reserves => self.reserves.get(&id).cloned().map(Record::Reserve),
            RecordTable::Zones => self.zones.by_id.get(&id).cloned().map(Record::Zone),
            RecordTable::Cadastre => self.cadastre.by_id.get(&id).cloned().map(Record::Tract),
            RecordTable::Buildings => self.buildings.by_id.get(&id).cloned().map(Record::Building),
            RecordTable::Nodes => self.graph.nodes().get(&id).copied().map(Record::Node),
            RecordTable::Roads => self.graph.roads().get(&id).cloned().map(Record::Road),
            RecordTable::Blocks => self.blocks.get(&id).cloned().map(Record::Block),
            RecordTable::Attributes => self.attributes.get(&id).cloned().map(Record::Attributes),
            RecordTable::RetiredAttributes => self.retired_attributes.get(&id).cloned().map(Record::Attributes),
            RecordTable::Lineages => self.lineages.get(&id).cloned().map(Record::Lineage),
            RecordTable::PastLayouts => self.past_layouts.get(&id).cloned().map(Record::PastLayout),
        }
    }

    /// Returns the commit that last wrote a record, if the record exists.
    pub(crate) fn written(&self, key: Key) -> Option<Revision> {
        self.totals.written.get(&key).copied()
    }

    pub(crate) fn version(&self, key: Key) -> Option<Version> {
        Some(Version { written: self.written(key)?, record: self.record(key)? })
    }

    /// Returns the city at another revision, given the records that differ there.
    pub(crate) fn with_versions(
        &self,
        revision: Revision,
        versions: impl IntoIterator<Item = (Key, Option<Version>)>,
    ) -> Self {
        let changes: Vec<Change> =
            versions.into_iter().map(|(key, after)| Change { key, before: self.version(key), after }).collect();
        let (mut city, mut totals) = (self.clone(), self.totals.clone());
        let records: Vec<(Key, Option<&Record>)> =
            changes.iter().map(|change| (change.key, change.new_record())).collect();
        rayon::join(|| city.store_all(&records), || totals.apply(revision, &changes));
        Self { totals, ..city }
    }

    /// Returns a copy in which only the given records are as they were at another revision. Its digest and counts are
    /// still this city's.
    pub(crate) fn excerpt(&self, revision: Revision, records: impl Iterator<Item = (Key, Option<Record>)>) -> Self {
        let mut city = self.clone();
        records.for_each(|(key, record)| city.store(key, record.as_ref()));
        city.totals.revision = revision;
        city
    }

    /// Stores several records. If they add many parcels, the parcel index is rebuilt lazily instead of being updated.
    pub(super) fn store_all(&mut self, records: &[(Key, Option<&Record>)]) {
        const MIN_BULK_PARCELS: i64 = 10_000;
        let blocks = records.iter().filter_map(|(key, record)| Some((self.blocks.get(&key.id), (*record)?.block()?)));
        let added_parcels: i64 =
            blocks.map(|(old, new)| new.parcels.len() as i64 - old.map_or(0, |old| old.parcels.len() as i64)).sum();
        let is_bulk = added_parcels > MIN_BULK_PARCELS.max(self.totals.counts.parcels / 2);
        for &(key, record) in records {
            match key.table {
                RecordTable::Blocks if is_bulk => _ = self.store_block(key.id, record.and_then(Record::block)),
                _ => self.store(key, record),
            }
        }
        if is_bulk {
            self.parcel_blocks = ParcelBlockIndex::of(self.blocks.clone());
        }
    }

    /// Writes or removes a record, and updates the indexes. The caller must update the totals.
    pub(super) fn store(&mut self, Key { table, id }: Key, record: Option<&Record>) {
        fn set<V: Clone>(map: &mut UnorderedMap<Id, V>, id: Id, value: Option<&V>) -> Option<V> {
            match value {
                Some(value) => map.insert(id, value.clone()),
                None => map.remove(&id),
            }
        }
        match table {
            RecordTable::Settings => self.settings = record.and_then(Record::settings).cloned().unwrap_or_default(),
            RecordTable::Assets => match record.and_then(Record::asset) {
                Some(asset) => _ = self.assets.insert(id, asset.clone()),
                None => _ = self.assets.remove(&id),
            },
            RecordTable::Reserves => {
                if let Some(old) = self.reserves.remove(&id) {
                    self.reserve_index.remove(id, old.polygon.bounds());
                }
                if let Some(reserve) = record.and_then(Record::reserve) {
                    self.reserve_index.insert(id, reserve.polygon.bounds(), (id, reserve.clone()));
                    self.reserves.insert(id, reserve.clone());
                }
            }
            RecordTable::Zones => self.zones.set(id, record.and_then(Record::zone)),
            RecordTable::Cadastre => self.cadastre.set(id, record.and_then(Record::tract)),
            RecordTable::Buildings => self.buildings.set(id, record.and_then(Record::building)),
            RecordTable::Nodes => self.graph.set_node(id, record.and_then(Record::node).copied()),
            RecordTable::Roads => self.graph.set_road(id, record.and_then(Record::road).cloned()),
            RecordTable::Blocks => {
                let block = record.and_then(Record::block);
                let old = self.store_block(id, block);
                self.parcel_blocks.update(id, [old.as_deref(), block.map(Arc::as_ref)]);
            }
            RecordTable::Attributes => match record.and_then(Record::attributes) {
                Some(attributes) => _ = self.attributes.insert(id, attributes.clone()),
                None => _ = self.attributes.remove(&id),
            },
            RecordTable::RetiredAttributes => {
                _ = set(&mut self.retired_attributes, id, record.and_then(Record::attributes))
            }
            RecordTable::Lineages => _ = set(&mut self.lineages, id, record.and_then(Record::lineage)),
            RecordTable::PastLayouts => {
                let layout = record.and_then(Record::past_layout);
                if let Some(old) = set(&mut self.past_layouts, id, layout) {
                    self.past_layout_index.remove(id, Bounds::around([old.bounds.min]));
                }
                if let Some(layout) = layout {
                    self.past_layout_index.insert(id, Bounds::around([layout.bounds.min]), layout.clone());
                }
            }
        }
    }

    /// Returns the block that it replaces.
    fn store_block(&mut self, id: Id, block: Option<&Arc<Block>>) -> Option<Arc<Block>> {
        let old = match block {
            Some(block) => self.blocks.insert(id, block.clone()),
            None => self.blocks.remove(&id),
        };
        if let Some(old) = &old {
            self.block_index.remove(id, old.bounds());
        }
        if let Some(block) = block {
            self.block_index.insert(id, block.bounds(), block.clone());
        }
        old
    }

    /// Returns the keys of the live records that differ between two cities.
    pub(in crate::city) fn keys_that_differ(&self, other: &Self) -> BTreeSet<Key> {
        fn differing<V: PartialEq + Clone>(
            table: RecordTable,
            a: &imbl::OrdMap<Id, V>,
            b: &imbl::OrdMap<Id, V>,
        ) -> Vec<Key> {
            use imbl::ordmap::DiffItem::{Add, Remove, Update};
            a.diff(b).map(|(Add(id, _) | Remove(id, _) | Update { new: (id, _), .. })| table.key(*id)).collect()
        }
        let mut keys = BTreeSet::new();
        keys.extend((self.settings != other.settings).then_some(Key::SETTINGS));
        keys.extend(differing(RecordTable::Assets, &self.assets, &other.assets));
        keys.extend(differing(RecordTable::Reserves, &self.reserves, &other.reserves));
        keys.extend(differing(RecordTable::Zones, &self.zones.by_id, &other.zones.by_id));
        keys.extend(differing(RecordTable::Cadastre, &self.cadastre.by_id, &other.cadastre.by_id));
        keys.extend(differing(RecordTable::Buildings, &self.buildings.by_id, &other.buildings.by_id));
        keys.extend(differing(RecordTable::Nodes, self.graph.nodes(), other.graph.nodes()));
        keys.extend(differing(RecordTable::Roads, self.graph.roads(), other.graph.roads()));
        keys.extend(differing(RecordTable::Blocks, &self.blocks, &other.blocks));
        keys.extend(differing(RecordTable::Attributes, &self.attributes, &other.attributes));
        keys
    }
}
