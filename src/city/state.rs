use std::fmt;
use std::sync::Arc;

use imbl::OrdMap;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use super::{
    Asset, Attributes, Block, Change, Key, Lineage, Origin, Parcel, PastLayout, Record, Settings, Table, Version,
};
use crate::geometry::{Bounds, GridIndex};
use crate::parcels::{Role, Style};
use crate::roads::{Road, RoadGraph};
use crate::{Error, Id, Kind, Reserve, Result, Revision};

/// Only for look-ups: its order is not defined.
type Lookup<K, V> = imbl::GenericHashMap<K, V, FxBuildHasher, imbl::shared_ptr::DefaultSharedPtr>;

/// A city at one revision. It never changes, and cloning it takes constant time.
#[derive(Clone, Default)]
pub struct City {
    revision: Revision,
    digest: Digest,
    counts: Counts,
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
    blocks_of_parcels: Lookup<Id, Id>,
    written: Lookup<Key, Revision>,
}

/// A hash of all that a city holds at a revision, but not of how it came about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest(pub(crate) u128);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

#[derive(Clone, Copy, Default)]
struct Counts {
    lots: i64,
    buildings: i64,
    parks: i64,
    objects: i64,
    fallbacks: i64,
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
        self.revision
    }

    /// Equal for cities that hold the same.
    pub fn digest(&self) -> Digest {
        self.digest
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
        Stats {
            nodes: self.graph.nodes().len() as u64,
            roads: self.graph.roads().len() as u64,
            blocks: self.blocks.len() as u64,
            parcels: self.blocks_of_parcels.len() as u64,
            lots: self.counts.lots as u64,
            buildings: self.counts.buildings as u64,
            parks: self.counts.parks as u64,
            objects: self.counts.objects as u64,
            fallbacks: self.counts.fallbacks as u64,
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
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Block> {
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
        let block = self.blocks.get(self.blocks_of_parcels.get(&id)?)?;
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
        self.written.get(&key).copied()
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
        let mut city = self.clone();
        changes.iter().for_each(|change| city.store(change.key, change.new_record()));
        city.account_for(revision, &changes);
        city
    }

    /// Puts a record in its table and the indexes. `account_for` must follow.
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
            Table::Blocks => self.store_block(id, record.and_then(Record::block)),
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

    fn store_block(&mut self, id: Id, block: Option<&Arc<Block>>) {
        let old = match block {
            Some(block) => self.blocks.insert(id, block.clone()),
            None => self.blocks.remove(&id),
        };
        let has =
            |block: Option<&Arc<Block>>, parcel: &Parcel| block.is_some_and(|b| b.position_of(parcel.id).is_some());
        if let Some(old) = &old {
            self.block_index.remove(id, old.bounds());
            for parcel in old.parcels.iter().filter(|parcel| !has(block, parcel)) {
                // The parcel may already have been stored with the block that it moved to.
                if self.blocks_of_parcels.get(&parcel.id) == Some(&id) {
                    self.blocks_of_parcels.remove(&parcel.id);
                }
            }
        }
        if let Some(block) = block {
            self.block_index.insert(id, block.bounds(), block.clone());
            for parcel in block.parcels.iter().filter(|parcel| !has(old.as_ref(), parcel)) {
                self.blocks_of_parcels.insert(parcel.id, id);
            }
        }
    }

    /// Brings the digest, counts and revisions in line with records that have been stored.
    pub(super) fn account_for(&mut self, revision: Revision, changes: &[Change]) {
        let term = |change: &Change| {
            let digest = |record: Option<&Record>| record.map_or(0, |record| record.digest(change.key));
            digest(change.new_record()).wrapping_sub(digest(change.old()))
        };
        let shift = changes.par_iter().with_min_len(256).map(term).reduce(|| 0, u128::wrapping_add);
        self.digest.0 = self.digest.0.wrapping_add(shift);
        self.revision = revision;
        for change in changes {
            match &change.after {
                Some(version) => self.written.insert(change.key, version.written),
                None => self.written.remove(&change.key),
            };
            for (block, sign) in change.sides(Record::block).into_iter().zip([-1, 1]) {
                let Some(block) = block else { continue };
                let count = |each: fn(&Parcel) -> usize| sign * block.parcels.iter().map(each).sum::<usize>() as i64;
                self.counts.lots += count(|parcel| (parcel.role() == Role::Lot).into());
                self.counts.buildings += count(|parcel| parcel.buildings.len());
                self.counts.parks += count(|parcel| parcel.park.is_some().into());
                self.counts.objects += count(|parcel| parcel.count_of(Kind::Object));
                self.counts.fallbacks += sign
                    * i64::from(
                        block.fell_back || block.parcels.iter().filter_map(Parcel::park).any(|park| park.fell_back),
                    );
            }
        }
    }
}
