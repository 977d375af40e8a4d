//! Names for entities and for states of a city.

use std::fmt;
use std::str::FromStr;

use uuid::Uuid;

use crate::fingerprint::{Fingerprint, Hashable};

/// The last bits of an ID follow from its first, but for the kind and number of a parcel's part.
const TAIL_BITS: u32 = 24;
const NUMBER_BITS: u32 = 20;

/// The UUID of an entity. It is derived from the city's seed and the
/// commit that made the entity, so the same edits give the same IDs in any database.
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

    /// The ID of something on this parcel. It differs only in its last bits, so that it needs no index.
    pub(crate) fn part(self, kind: Kind, number: usize) -> Self {
        Self([self.0[0], self.0[1] ^ ((kind as u64) << NUMBER_BITS | number as u64)])
    }

    /// The parcel that this is a part of. Any other ID is its own owner.
    pub(crate) fn owner(self) -> Self {
        let tail = self.0[0].wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - TAIL_BITS);
        Self([self.0[0], self.0[1] >> TAIL_BITS << TAIL_BITS | tail])
    }

    /// The kind and number that `part` was given.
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
    type Err = crate::error::Error;

    fn from_str(text: &str) -> crate::error::Result<Self> {
        let uuid = Uuid::try_parse(text.trim()).map_err(|_| {
            crate::error::Error::Invalid(format!(
                "{text:?} is not an ID. IDs are UUIDs, as `export` and `query` print them"
            ))
        })?;
        Ok(Self::from_bytes(uuid.into_bytes()))
    }
}

/// Hands out the IDs of one commit.
pub(crate) struct IdSource {
    stem: u128,
    issued: u64,
}

impl IdSource {
    pub fn new(stem: Fingerprint) -> Self {
        Self { stem: stem.finish(), issued: 0 }
    }

    pub fn next(&mut self) -> Id {
        self.issued += 1;
        Fingerprint::new("id").with(&self.stem).with(&self.issued).into()
    }

    /// A separate series, for work that runs in parallel. It is another one after each `next`.
    pub fn branch(&self, name: u128) -> Self {
        Self::new(Fingerprint::new("branch").with(&self.stem).with(&self.issued).with(&name))
    }
}

/// The number of commits that a city has had. Revision 0 is the empty city.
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

/// What an entity is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A junction or a dead end.
    Node,
    /// A line between two nodes.
    Road,
    /// Land enclosed by roads, or a run of lots beside one.
    Block,
    /// A part of a block.
    Parcel,
    /// What stands on a lot.
    Building,
    /// A small thing on a parcel, such as a tree.
    Object,
    /// A part of a park.
    ParkRegion,
}

impl Kind {
    #[doc(hidden)]
    pub const ALL: [Self; 7] =
        [Self::Node, Self::Road, Self::Block, Self::Parcel, Self::Building, Self::Object, Self::ParkRegion];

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
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
