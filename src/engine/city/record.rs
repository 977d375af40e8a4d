//! A city as a set of keyed records, which is how commits store and exchange it.

use std::sync::Arc;

use super::{Asset, Attributes, Block, Lineage, PastLayout, Settings};
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, Point};
use crate::id::{Id, Revision};
use crate::parcels::Reserve;
use crate::roads::Road;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Table {
    Settings,
    Assets,
    Reserves,
    Nodes,
    Roads,
    Blocks,
    /// Of live parcels, blocks and roads.
    Attributes,
    /// The attributes that retired parcels and blocks had.
    Shelved,
    Lineages,
    PastLayouts,
}

impl Table {
    /// Whether the table is part of the city as it stands, rather than its memory.
    pub fn is_live(self) -> bool {
        self <= Self::Attributes
    }

    pub fn key(self, id: Id) -> Key {
        Key { table: self, id }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub table: Table,
    pub id: Id,
}

impl Key {
    pub const SETTINGS: Self = Self { table: Table::Settings, id: Id::NIL };
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Record {
    Settings(Arc<Settings>),
    Asset(Asset),
    Reserve(Arc<Reserve>),
    Node(Point),
    Road(Arc<Road>),
    Block(Arc<Block>),
    Attributes(Arc<Attributes>),
    Lineage(Arc<Lineage>),
    PastLayout(Arc<PastLayout>),
}

macro_rules! record_accessors {
    ($($name:ident: $variant:ident => $type:ty,)*) => {
        impl Record {
            $(pub fn $name(&self) -> Option<&$type> {
                if let Self::$variant(value) = self { Some(value) } else { None }
            })*
        }
    };
}

record_accessors! {
    settings: Settings => Arc<Settings>,
    asset: Asset => Asset,
    reserve: Reserve => Arc<Reserve>,
    node: Node => Point,
    road: Road => Arc<Road>,
    block: Block => Arc<Block>,
    attributes: Attributes => Arc<Attributes>,
    lineage: Lineage => Arc<Lineage>,
    past_layout: PastLayout => Arc<PastLayout>,
}

impl Record {
    /// Of a road or a block.
    pub fn bounds(&self) -> Option<Bounds> {
        self.road().map(|road| road.bounds()).or_else(|| Some(self.block()?.bounds()))
    }

    /// This record's term in the city's digest, which is the sum over the live tables and the parcels.
    pub fn digest(&self, key: Key) -> u128 {
        match self {
            _ if !key.table.is_live() => return 0,
            Self::Settings(settings) => Fingerprint::new("settings").with(settings),
            Self::Asset(asset) => Fingerprint::new("asset").with(&key.id).with(asset),
            Self::Reserve(_) => Fingerprint::new("reserve").with(&key.id),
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

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Change {
    pub key: Key,
    pub before: Option<Version>,
    pub after: Option<Version>,
}

impl Change {
    pub fn old(&self) -> Option<&Record> {
        self.before.as_ref().map(|version| &version.record)
    }

    pub fn new_record(&self) -> Option<&Record> {
        self.after.as_ref().map(|version| &version.record)
    }

    /// Both sides, as one kind of record.
    pub fn sides<'c, T>(&'c self, kind: impl Fn(&'c Record) -> Option<&'c T>) -> [Option<&'c T>; 2] {
        [self.old().and_then(&kind), self.new_record().and_then(&kind)]
    }
}
