//! The [`City`] type, which is an immutable snapshot built from persistent maps.

use std::sync::Arc;

use imbl::OrdMap;
use rustc_hash::FxBuildHasher;

use super::cadastre::table::Cadastre;
use super::entities::real_buildings::RealBuildings;
use super::environment::asset_table::AssetTable;
use super::environment::zones::Zones;
use super::parcel_block_index::ParcelBlockIndex;
use super::totals::CityTotals;
use super::{Attributes, Block, Digest, Lineage, Origin, Parcel, PastLayout, Settings};
use crate::error::{Error, Result};
use crate::geometry::{Bounds, GridIndex};
use crate::id::{Id, Kind, Revision};
use crate::parcels::{Reserve, Style};
use crate::roads::{Road, RoadGraph};

/// A persistent hash map. Use it only for lookups, because its iteration order is not defined.
pub(super) type UnorderedMap<K, V> = imbl::GenericHashMap<K, V, FxBuildHasher, imbl::shared_ptr::DefaultSharedPtr>;

/// A snapshot of a city at one revision: its roads, blocks, parcels, attributes and settings.
///
/// A snapshot is immutable, and cloning it takes constant time.
#[derive(Clone, Default)]
pub struct City {
    pub(super) totals: CityTotals,
    pub(super) settings: Arc<Settings>,
    pub(super) assets: AssetTable,
    pub(super) reserves: OrdMap<Id, Arc<Reserve>>,
    pub(super) reserve_index: GridIndex<Id, (Id, Arc<Reserve>)>,
    pub(super) zones: Zones,
    pub(super) cadastre: Cadastre,
    pub(super) graph: RoadGraph,
    pub(super) blocks: OrdMap<Id, Arc<Block>>,
    pub(super) buildings: RealBuildings,
    pub(super) attributes: OrdMap<Id, Arc<Attributes>>,
    /// The attributes of retired entities.
    pub(super) retired_attributes: UnorderedMap<Id, Arc<Attributes>>,
    pub(super) lineages: UnorderedMap<Id, Arc<Lineage>>,
    pub(super) past_layouts: UnorderedMap<Id, Arc<PastLayout>>,
    pub(super) block_index: GridIndex<Id, Arc<Block>>,
    /// Past layouts are indexed by the minimum corner of their bounding box.
    pub(super) past_layout_index: GridIndex<Id, Arc<PastLayout>>,
    pub(super) parcel_blocks: ParcelBlockIndex,
}

/// The number of entities of each type in a city.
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
    /// The number of blocks and parks for which the requested method failed, so that they were laid out in a simpler
    /// way or left whole.
    pub fallbacks: u64,
}

impl City {
    /// Returns the revision of this snapshot, which is the number of commits that led to it.
    pub fn revision(&self) -> Revision {
        self.totals.revision
    }

    /// Returns a hash of the city's contents. Cities with the same contents have the same digest.
    pub fn digest(&self) -> Digest {
        self.totals.counts.digest
    }

    /// Returns the longitude and latitude of the local origin, or `None` if the city is not georeferenced.
    pub fn origin(&self) -> Option<Origin> {
        self.settings.origin
    }

    /// Returns the number from which all IDs and random choices are computed.
    pub fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// Returns the city's style, which applies to blocks that have no period, district or block style.
    pub fn style(&self) -> &Style {
        &self.settings.style
    }

    /// Returns the attribution notices that must accompany the city's data.
    pub fn credits(&self) -> &[String] {
        &self.settings.credits
    }

    /// Counts the city's entities.
    pub fn stats(&self) -> Stats {
        let counts = &self.totals.counts;
        Stats {
            nodes: self.graph.nodes().len() as u64,
            roads: self.graph.roads().len() as u64,
            blocks: self.blocks.len() as u64,
            parcels: counts.parcels as u64,
            lots: counts.lots as u64,
            buildings: counts.buildings as u64 + self.buildings.by_id.len() as u64,
            parks: counts.parks as u64,
            objects: counts.objects as u64,
            fallbacks: counts.fallbacks as u64,
        }
    }

    /// Returns the bounding box of all roads, blocks and buildings.
    pub fn bounds(&self) -> Bounds {
        let blocks = self.blocks.values().map(|block| block.bounds());
        let buildings = self.buildings.by_id.values().map(|building| building.footprint.bounds());
        self.roads().map(Road::bounds).chain(blocks).chain(buildings).fold(Bounds::EMPTY, Bounds::union)
    }

    /// Returns the roads in order of ID.
    pub(crate) fn roads(&self) -> impl Iterator<Item = &Road> {
        self.graph.roads().values().map(Arc::as_ref)
    }

    /// Returns the roads whose bounding boxes intersect an area.
    pub(crate) fn roads_near(&self, area: Bounds) -> impl Iterator<Item = &Road> {
        self.graph.roads_near(area).into_iter().map(Arc::as_ref)
    }

    /// Returns the blocks whose bounding boxes intersect an area.
    pub(crate) fn blocks_near(&self, area: Bounds) -> Vec<&Block> {
        self.block_index.intersecting(area).into_iter().map(Arc::as_ref).collect()
    }

    /// Returns the blocks in order of ID.
    #[doc(hidden)]
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.blocks.values().map(Arc::as_ref)
    }

    /// Returns the attributes of an entity. They are empty if the ID is unknown or retired.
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

    /// Returns a parcel that can be edited by itself, which a right of way cannot.
    pub(super) fn private_parcel(&self, id: Id) -> Result<&Parcel> {
        match self.parcel(id)?.1 {
            parcel if parcel.is_right_of_way() => Err(Error::Refused(format!(
                "parcel {id} is right of way, which follows the roads. Move its boundary, or develop it first"
            ))),
            parcel => Ok(parcel),
        }
    }

    /// Like `find_parcel`, but returns an error that says whether the parcel is unknown or retired.
    pub(super) fn parcel(&self, id: Id) -> Result<(&Arc<Block>, &Parcel)> {
        self.find_parcel(id).ok_or_else(|| match self.lineages.get(&id).and_then(|lineage| lineage.retired()) {
            Some(revision) => Error::NotFound(format!(
                "parcel {id} was retired in revision {revision}. Its lineage lists the parcels that replaced it"
            )),
            None => Error::unknown(Kind::Parcel, id),
        })
    }
}
