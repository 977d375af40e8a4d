//! Names for entities and for states of a city.

use std::fmt;
use std::str::FromStr;

use uuid::Uuid;

use crate::fingerprint::Fingerprint;

/// The UUID of a node, road, block, parcel or building. It is derived from the city's seed and the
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

    /// Turns a parcel's ID into its building's and back, so that buildings need no index.
    pub(crate) fn counterpart(self) -> Self {
        Self([self.0[0] ^ 0xb111_d1b6_0000_0000, self.0[1]])
    }

    fn uuid(self) -> Uuid {
        Uuid::from_u64_pair(self.0[0], self.0[1])
    }
}

impl From<Fingerprint> for Id {
    fn from(fingerprint: Fingerprint) -> Self {
        Self::from_bytes(uuid::Builder::from_custom_bytes(fingerprint.finish().to_be_bytes()).into_uuid().into_bytes())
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
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        let uuid = Uuid::try_parse(text.trim()).map_err(|_| {
            crate::Error::Invalid(format!("{text:?} is not an ID. IDs are UUIDs, as `export` and `query` print them"))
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
    pub(crate) fn next(self) -> Self {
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
    /// Land enclosed by roads.
    Block,
    /// A part of a block.
    Parcel,
    /// What stands on a lot.
    Building,
}

impl Kind {
    pub(crate) const ALL: [Self; 5] = [Self::Node, Self::Road, Self::Block, Self::Parcel, Self::Building];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Road => "road",
            Self::Block => "block",
            Self::Parcel => "parcel",
            Self::Building => "building",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
