use std::sync::Arc;

use imbl::OrdMap;
use rustc_hash::FxBuildHasher;

use super::parcel_block_index::ParcelBlockIndex;
use super::totals::CityTotals;
use super::{
    Asset, Attributes, Block, Change, Digest, Key, Lineage, Origin, Parcel, PastLayout, Record, Settings, Table,
    Version,
};
use crate::error::{Error, Result};
use crate::geometry::{Bounds, GridIndex};
use crate::id::{Id, Kind, Revision};
use crate::parcels::{Reserve, Style};
use crate::roads::{Road, RoadGraph};

/// Only for look-ups: its order is not defined.
pub(super) type Lookup<K, V> = imbl::GenericHashMap<K, V, FxBuildHasher, imbl::shared_ptr::DefaultSharedPtr>;

/// A city at one revision. It never changes, and cloning it takes constant time.
#[derive(Clone, Default)]
pub struct City {
    pub(super) accounts: CityTotals,
    pub(super) settings: Arc<Settings>,
    pub(super) assets: OrdMap<Id, Asset>,
    pub(super) reserves: OrdMap<Id, Arc<Reserve>>,
    pub(super) reserve_index: GridIndex<Id, (Id, Arc<Reserve>)>,
    pub(super) graph: RoadGraph,
    pub(super) blocks: OrdMap<Id, Arc<Block>>,
    pub(super) attributes: OrdMap<Id, Arc<Attributes>>,
    pub(super) shelved: Lookup<Id, Arc<Attributes>>,
    pub(super) lineages: Lookup<Id, Arc<Lineage>>,
    past_layouts: Lookup<Id, Arc<PastLayout>>,
    pub(super) block_index: GridIndex<Id, Arc<Block>>,
    pub(super) past_layout_index: GridIndex<Id, Arc<PastLayout>>,
    parcel_blocks: ParcelBlockIndex,
}

/// How much a city holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each field counts what it is named for")]
pub struct Stats {
    pub nodes: u64,
    pub roads: u64,
    pub blocks: u64,
    pub parcels: u64,
    pub lots: u64,
    pub buildings: u64,
    pub parks: u64,
    pub objects: u64,
    /// Blocks that defeated their style, and were cut in a simpler way or not at all.
    pub fallbacks: u64,
}

impl City {
    /// How many commits led here.
    pub fn revision(&self) -> Revision {
        self.accounts.revision
    }

    /// Equal for cities that hold the same.
    pub fn digest(&self) -> Digest {
        self.accounts.totals.digest
    }

    /// The centre of the city's frame, or `None` on a plain plane.
    pub fn origin(&self) -> Option<Origin> {
        self.settings.origin
    }

    /// The source of all IDs and random choices.
    pub fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// The style of blocks that have no other.
    pub fn style(&self) -> &Style {
        &self.settings.style
    }

    /// Notices that must travel with the city's data.
    pub fn credits(&self) -> &[String] {
        &self.settings.credits
    }

    /// How much the city holds.
    pub fn stats(&self) -> Stats {
        let totals = &self.accounts.totals;
        Stats {
            nodes: self.graph.nodes().len() as u64,
            roads: self.graph.roads().len() as u64,
            blocks: self.blocks.len() as u64,
            parcels: totals.parcels as u64,
            lots: totals.lots as u64,
            buildings: totals.buildings as u64,
            parks: totals.parks as u64,
            objects: totals.objects as u64,
            fallbacks: totals.fallbacks as u64,
        }
    }

    /// The box around all roads and blocks.
    pub fn bounds(&self) -> Bounds {
        let blocks = self.blocks.values().map(|block| block.bounds());
        self.roads().map(Road::bounds).chain(blocks).fold(Bounds::EMPTY, Bounds::union)
    }

    /// In order of ID.
    pub(crate) fn roads(&self) -> impl Iterator<Item = &Road> {
        self.graph.roads().values().map(Arc::as_ref)
    }

    /// Those whose boxes reach into an area.
    pub(crate) fn roads_near(&self, area: Bounds) -> impl Iterator<Item = &Road> {
        self.graph.roads_near(area).into_iter().map(Arc::as_ref)
    }

    pub(crate) fn blocks_near(&self, area: Bounds) -> Vec<&Block> {
        self.block_index.intersecting(area).into_iter().map(Arc::as_ref).collect()
    }

    /// In order of ID.
    #[doc(hidden)]
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.blocks.values().map(Arc::as_ref)
    }

    /// The attributes of a live parcel, block or road.
    pub fn attributes(&self, id: Id) -> &Attributes {
        self.attributes.get(&id).map_or(Attributes::NONE, Arc::as_ref)
    }

    pub(super) fn block(&self, id: Id) -> Result<&Arc<Block>> {
        self.blocks.get(&id).ok_or_else(|| Error::unknown(Kind::Block, id))
    }

    pub(super) fn find_parcel(&self, id: Id) -> Option<(&Arc<Block>, &Parcel)> {
        let block = self.blocks.get(&self.parcel_blocks.get(id)?)?;
        Some((block, block.parcel(id)?))
    }

    pub(super) fn parcel(&self, id: Id) -> Result<(&Arc<Block>, &Parcel)> {
        self.find_parcel(id).ok_or_else(|| match self.lineages.get(&id).and_then(|lineage| lineage.retired()) {
            Some(revision) => Error::NotFound(format!(
                "parcel {id} was retired in revision {revision}. `lineage` shows what took its place"
            )),
            None => Error::unknown(Kind::Parcel, id),
        })
    }

    pub(crate) fn record(&self, Key { table, id }: Key) -> Option<Record> {
        match table {
            Table::Settings => (*self.settings != Settings::default()).then(|| Record::Settings(self.settings.clone())),
            Table::Assets => self.assets.get(&id).cloned().map(Record::Asset),
            Table::Reserves => self.reserves.get(&id).cloned().map(Record::Reserve),
            Table::Nodes => self.graph.nodes().get(&id).copied().map(Record::Node),
            Table::Roads => self.graph.roads().get(&id).cloned().map(Record::Road),
            Table::Blocks => self.blocks.get(&id).cloned().map(Record::Block),
            Table::Attributes => self.attributes.get(&id).cloned().map(Record::Attributes),
            Table::Shelved => self.shelved.get(&id).cloned().map(Record::Attributes),
            Table::Lineages => self.lineages.get(&id).cloned().map(Record::Lineage),
            Table::PastLayouts => self.past_layouts.get(&id).cloned().map(Record::PastLayout),
        }
    }

    /// The commit that last wrote a record that exists.
    pub(crate) fn written(&self, key: Key) -> Option<Revision> {
        self.accounts.written.get(&key).copied()
    }

    pub(crate) fn version(&self, key: Key) -> Option<Version> {
        Some(Version { written: self.written(key)?, record: self.record(key)? })
    }

    /// The city at another revision, given the records that differ there.
    pub(crate) fn with_versions(
        &self,
        revision: Revision,
        versions: impl IntoIterator<Item = (Key, Option<Version>)>,
    ) -> Self {
        let changes: Vec<Change> =
            versions.into_iter().map(|(key, after)| Change { key, before: self.version(key), after }).collect();
        let (mut city, mut accounts) = (self.clone(), self.accounts.clone());
        let records: Vec<(Key, Option<&Record>)> =
            changes.iter().map(|change| (change.key, change.new_record())).collect();
        rayon::join(|| city.store_all(&records), || accounts.enter(revision, &changes));
        Self { accounts, ..city }
    }

    /// With some records as they were at another revision. Its digest and counts are still this city's.
    pub(crate) fn excerpt(&self, revision: Revision, records: impl Iterator<Item = (Key, Option<Record>)>) -> Self {
        let mut city = self.clone();
        records.for_each(|(key, record)| city.store(key, record.as_ref()));
        city.accounts.revision = revision;
        city
    }

    /// As `store`, and quicker if they hold much of the city.
    pub(super) fn store_all(&mut self, records: &[(Key, Option<&Record>)]) {
        const MIN_BULK: i64 = 10_000;
        let blocks = records.iter().filter_map(|(key, record)| Some((self.blocks.get(&key.id), (*record)?.block()?)));
        let gain: i64 =
            blocks.map(|(old, new)| new.parcels.len() as i64 - old.map_or(0, |old| old.parcels.len() as i64)).sum();
        let is_bulk = gain > MIN_BULK.max(self.accounts.totals.parcels / 2);
        for &(key, record) in records {
            match key.table {
                Table::Blocks if is_bulk => _ = self.store_block(key.id, record.and_then(Record::block)),
                _ => self.store(key, record),
            }
        }
        if is_bulk {
            self.parcel_blocks = ParcelBlockIndex::of(self.blocks.clone());
        }
    }

    /// Puts a record in its table and the indexes. The accounts must follow.
    pub(super) fn store(&mut self, Key { table, id }: Key, record: Option<&Record>) {
        fn set<V: Clone>(map: &mut Lookup<Id, V>, id: Id, value: Option<&V>) -> Option<V> {
            match value {
                Some(value) => map.insert(id, value.clone()),
                None => map.remove(&id),
            }
        }
        match table {
            Table::Settings => self.settings = record.and_then(Record::settings).cloned().unwrap_or_default(),
            Table::Assets => match record.and_then(Record::asset) {
                Some(asset) => _ = self.assets.insert(id, asset.clone()),
                None => _ = self.assets.remove(&id),
            },
            Table::Reserves => {
                if let Some(old) = self.reserves.remove(&id) {
                    self.reserve_index.remove(id, old.polygon.bounds());
                }
                if let Some(reserve) = record.and_then(Record::reserve) {
                    self.reserve_index.insert(id, reserve.polygon.bounds(), (id, reserve.clone()));
                    self.reserves.insert(id, reserve.clone());
                }
            }
            Table::Nodes => self.graph.set_node(id, record.and_then(Record::node).copied()),
            Table::Roads => self.graph.set_road(id, record.and_then(Record::road).cloned()),
            Table::Blocks => {
                let block = record.and_then(Record::block);
                let old = self.store_block(id, block);
                self.parcel_blocks.follow(id, [old.as_deref(), block.map(Arc::as_ref)]);
            }
            Table::Attributes => match record.and_then(Record::attributes) {
                Some(attributes) => _ = self.attributes.insert(id, attributes.clone()),
                None => _ = self.attributes.remove(&id),
            },
            Table::Shelved => _ = set(&mut self.shelved, id, record.and_then(Record::attributes)),
            Table::Lineages => _ = set(&mut self.lineages, id, record.and_then(Record::lineage)),
            Table::PastLayouts => {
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
}
