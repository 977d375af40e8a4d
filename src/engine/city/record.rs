//! A city as a set of keyed records, which is how commits store and exchange it.

use std::sync::Arc;

use super::Tract;
use super::{Asset, Attributes, Block, Lineage, PastLayout, Settings, Zone};
use crate::buildings::RealBuilding;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, Point};
use crate::id::{Id, Kind, Revision};
use crate::parcels::Reserve;
use crate::roads::Road;

/// A group of records of one type. The order matters: changes are sorted by it, and the live tables come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum RecordTable {
    Settings,
    Assets,
    Reserves,
    Zones,
    /// The surveyed parcels, the right of way and the released land.
    Cadastre,
    Nodes,
    Roads,
    /// A block's record includes its parcels, and everything on them.
    Blocks,
    /// The real buildings.
    Buildings,
    /// The attributes of live entities.
    Attributes,
    /// The attributes that retired entities had.
    RetiredAttributes,
    Lineages,
    PastLayouts,
}

impl RecordTable {
    /// The kinds of entity that have a table of their own. Parcels and their parts, which include the
    /// generated buildings, are stored inside blocks.
    pub const ENTITY_TABLES: [(Kind, Self); 5] = [
        (Kind::Road, Self::Roads),
        (Kind::Node, Self::Nodes),
        (Kind::Block, Self::Blocks),
        (Kind::Building, Self::Buildings),
        (Kind::Reserve, Self::Reserves),
    ];

    /// Returns the table whose records are entities of a kind, if there is one.
    pub fn of_kind(kind: Kind) -> Option<Self> {
        Self::ENTITY_TABLES.into_iter().find_map(|(other, table)| (other == kind).then_some(table))
    }

    /// Returns the kind of entity that this table's records are, if they are entities.
    pub fn kind(self) -> Option<Kind> {
        Self::ENTITY_TABLES.into_iter().find_map(|(kind, table)| (table == self).then_some(kind))
    }

    /// Whether the table describes the city's current state, as opposed to its past.
    pub fn is_live(self) -> bool {
        self <= Self::Attributes
    }

    pub fn key(self, id: Id) -> Key {
        Key { table: self, id }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub table: RecordTable,
    pub id: Id,
}

impl Key {
    pub const SETTINGS: Self = Self { table: RecordTable::Settings, id: Id::NIL };
}

/// Defines the enum, and for each variant a method that returns its value if the record is of that variant.
macro_rules! define_record {
    ($(#[$meta:meta])* $visibility:vis enum Record { $($variant:ident($type:ty) => $accessor:ident,)* }) => {
        $(#[$meta])*
        $visibility enum Record {
            $($variant($type),)*
        }

        impl Record {
            $(pub fn $accessor(&self) -> Option<&$type> {
                if let Self::$variant(value) = self { Some(value) } else { None }
            })*
        }
    };
}

define_record! {
    /// The value that is stored under a [`Key`].
    #[derive(Clone, Debug, PartialEq)]
    pub(crate) enum Record {
        Settings(Arc<Settings>) => settings,
        Asset(Asset) => asset,
        Reserve(Arc<Reserve>) => reserve,
        Zone(Arc<Zone>) => zone,
        Tract(Arc<Tract>) => tract,
        Node(Point) => node,
        Road(Arc<Road>) => road,
        Block(Arc<Block>) => block,
        Building(Arc<RealBuilding>) => building,
        Attributes(Arc<Attributes>) => attributes,
        Lineage(Arc<Lineage>) => lineage,
        PastLayout(Arc<PastLayout>) => past_layout,
    }
}

impl Record {
    /// Returns the bounding box of a road, a block or a building, and `None` for other records.
    pub fn bounds(&self) -> Option<Bounds> {
        match self {
            Self::Road(road) => Some(road.bounds()),
            Self::Block(block) => Some(block.bounds()),
            Self::Building(building) => Some(building.footprint.bounds()),
            _ => None,
        }
    }

    /// Returns this record's term in the city's digest, which is a sum over the live records and the parcels.
    pub fn digest(&self, key: Key) -> u128 {
        match self {
            _ if !key.table.is_live() => return 0,
            Self::Settings(settings) => Fingerprint::new("settings").with(settings),
            Self::Asset(asset) => Fingerprint::new("asset").with(&key.id).with(asset),
            Self::Reserve(_) => Fingerprint::new("reserve").with(&key.id),
            Self::Zone(_) => Fingerprint::new("zone").with(&key.id),
            Self::Tract(tract) => Fingerprint::new("tract").with(tract),
            Self::Building(building) => Fingerprint::new("building").with(building),
            Self::Node(point) => Fingerprint::new("node").with(&key.id).with(point),
            Self::Road(road) => Fingerprint::new("road").with(road),
            Self::Block(block) => Fingerprint::new("block").with(block),
            Self::Attributes(attributes) => Fingerprint::new("attributes").with(&key.id).with(attributes),
            Self::Lineage(_) | Self::PastLayout(_) => return 0,
        }
        .finish()
    }
}

/// A record, and the commit that wrote it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Version {
    pub written: Revision,
    pub record: Record,
}

/// One record before and after a commit. `None` means that the record does not exist on that side.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Change {
    pub key: Key,
    pub before: Option<Version>,
    pub after: Option<Version>,
}

impl Change {
    /// Finds the change to a record among the changes of a commit, which are in order of key.
    pub fn find(changes: &[Self], key: Key) -> Option<&Self> {
        changes.binary_search_by_key(&key, |change| change.key).ok().map(|index| &changes[index])
    }

    pub fn old_record(&self) -> Option<&Record> {
        self.before.as_ref().map(|version| &version.record)
    }

    pub fn new_record(&self) -> Option<&Record> {
        self.after.as_ref().map(|version| &version.record)
    }

    /// Returns the values before and after, using an accessor such as [`Record::block`].
    pub fn sides<'c, T>(&'c self, accessor: impl Fn(&'c Record) -> Option<&'c T>) -> [Option<&'c T>; 2] {
        [self.old_record().and_then(&accessor), self.new_record().and_then(&accessor)]
    }
}
