//! Identifiers for entities and for revisions of a city.

use std::fmt;
use std::str::FromStr;

use uuid::Uuid;

use crate::error::{Error, Result};
use crate::fingerprint::{Fingerprint, Hashable};

/// The number of low bits of an ID that are computed from its high 64 bits. The ID of a part of a parcel (a building,
/// object or park region) is the parcel's ID with the part's kind and number XORed into these bits.
const TAIL_BITS: u32 = 24;
/// How many of the tail bits hold the part's number. The rest hold its kind.
const NUMBER_BITS: u32 = 20;

/// The UUID of an entity.
///
/// It is derived from the city's seed and the commit that created the entity, so the same edits give the same IDs in
/// any database.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id([u64; 2]);

impl Id {
    pub(crate) const NIL: Self = Self([0, 0]);

    pub(crate) fn from_bytes(bytes: [u8; 16]) -> Self {
        let (high, low) = Uuid::from_bytes(bytes).as_u64_pair();
        Self([high, low])
    }

    pub(crate) fn bytes(self) -> [u8; 16] {
        self.uuid().into_bytes()
    }

    /// Returns the ID of a part of this parcel. Only the tail bits differ from the parcel's ID, so the parcel can be
    /// found from the part without an index.
    pub(crate) fn part(self, kind: Kind, number: usize) -> Self {
        Self([self.0[0], self.0[1] ^ ((kind as u64) << NUMBER_BITS | number as u64)])
    }

    /// Returns the ID of the parcel that this part belongs to. Any other ID is returned unchanged.
    pub(crate) fn owner(self) -> Self {
        let tail = self.0[0].wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - TAIL_BITS);
        Self([self.0[0], self.0[1] >> TAIL_BITS << TAIL_BITS | tail])
    }

    /// Whether this is the ID of a part of a parcel, such as a generated building.
    pub(crate) fn is_part(self) -> bool {
        self.owner() != self
    }

    /// Recovers the kind and number that were passed to [`Self::part`].
    pub(crate) fn place_on_owner(self) -> Option<(Kind, usize)> {
        let tail = (self.0[1] ^ self.owner().0[1]) as usize;
        Some((*Kind::ALL.get(tail >> NUMBER_BITS)?, tail % (1 << NUMBER_BITS)))
    }

    fn uuid(self) -> Uuid {
        Uuid::from_u64_pair(self.0[0], self.0[1])
    }
}

impl From<Fingerprint> for Id {
    fn from(fingerprint: Fingerprint) -> Self {
        let uuid = uuid::Builder::from_custom_bytes(fingerprint.finish().to_be_bytes()).into_uuid();
        Self::from_bytes(uuid.into_bytes()).owner()
    }
}

impl Hashable for Id {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.bytes());
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.uuid().hyphenated().fmt(f)
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Id {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let uuid = Uuid::try_parse(text.trim())
            .map_err(|_| Error::Invalid(format!("{text:?} is not an ID. Use a UUID from a query or an export")))?;
        Ok(Self::from_bytes(uuid.into_bytes()))
    }
}

/// Generates the deterministic sequence of IDs for one commit.
pub(crate) struct IdSource {
    base_hash: u128,
    issued: u64,
}

impl IdSource {
    pub fn new(base_hash: Fingerprint) -> Self {
        Self { base_hash: base_hash.finish(), issued: 0 }
    }

    pub fn next(&mut self) -> Id {
        self.issued += 1;
        Fingerprint::new("id").with(&self.base_hash).with(&self.issued).into()
    }

    /// Returns an independent sequence, for work that runs in parallel. It depends on `name` and on how many IDs this
    /// source has issued.
    pub fn branch(&self, name: u128) -> Self {
        Self::new(Fingerprint::new("branch").with(&self.base_hash).with(&self.issued).with(&name))
    }
}

/// The number of a state of a city. Revision 0 is the empty city, and each commit adds 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Revision(pub u64);

impl Revision {
    #[doc(hidden)]
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub(crate) fn previous(self) -> Self {
        Self(self.0.saturating_sub(1))
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The type of an entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A junction or a dead end.
    Node,
    /// A stretch of centre line between two nodes, with a width.
    Road,
    /// An area of land that is enclosed by roads, or a strip of lots beside a road.
    Block,
    /// One piece of a subdivided block.
    Parcel,
    /// A generated building on a lot, or a real building.
    Building,
    /// A small item that stands at a point on a parcel, such as a tree.
    Object,
    /// One area of a park, such as a path.
    ParkRegion,
    /// An area in which no lots are generated, such as a lake or a forest.
    Reserve,
}

impl Kind {
    #[doc(hidden)]
    pub const ALL: [Self; 8] = [
        Self::Node,
        Self::Road,
        Self::Block,
        Self::Parcel,
        Self::Building,
        Self::Object,
        Self::ParkRegion,
        Self::Reserve,
    ];

    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Road => "road",
            Self::Block => "block",
            Self::Parcel => "parcel",
            Self::Building => "building",
            Self::Object => "object",
            Self::ParkRegion => "park_region",
            Self::Reserve => "reserve",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
