//! Values that are updated incrementally as records change: the digest, the counts, and the commit that last wrote
//! each record.

use std::fmt;
use std::sync::Arc;

use super::state::UnorderedMap;
use super::{Block, Change, Key, Parcel, Record};
use crate::fingerprint::Fingerprint;
use crate::id::{Kind, Revision};
use crate::parallel;
use crate::parcels::Role;

/// A hash of everything that a city contains at one revision. It does not depend on the history that led there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Digest(pub(crate) u128);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

#[derive(Clone, Default)]
pub(super) struct CityTotals {
    pub revision: Revision,
    pub counts: Counts,
    /// The commit that last wrote each record.
    pub written: UnorderedMap<Key, Revision>,
}

/// Sums over a city's records, or the difference between two such sums.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub digest: Digest,
    pub parcels: i64,
    pub lots: i64,
    pub buildings: i64,
    pub parks: i64,
    pub objects: i64,
    pub fallbacks: i64,
}

impl CityTotals {
    /// Updates the totals with the changes that lead to `revision`.
    pub fn apply(&mut self, revision: Revision, changes: &[Change]) {
        const CHANGES_PER_TASK: usize = 256;
        let Self { counts, written, .. } = self;
        let mut update_counts = || {
            let deltas = parallel::map(changes.chunks(CHANGES_PER_TASK), 1, |changes| {
                changes.iter().map(Counts::delta).fold(Counts::default(), |a, b| a.plus(1, b))
            });
            *counts = deltas.into_iter().fold(*counts, |a, b| a.plus(1, b));
        };
        let mut update_written = || {
            for change in changes {
                match &change.after {
                    Some(version) => written.insert(change.key, version.written),
                    None => written.remove(&change.key),
                };
            }
        };
        _ = if changes.len() > CHANGES_PER_TASK {
            rayon::join(update_written, update_counts)
        } else {
            (update_written(), update_counts())
        };
        self.revision = revision;
    }
}

impl Counts {
    /// Returns the amounts by which a change alters the counts.
    fn delta(change: &Change) -> Self {
        let of_record = |record: Option<&Record>| Self {
            digest: Digest(record.map_or(0, |record| record.digest(change.key))),
            fallbacks: record.and_then(Record::block).is_some_and(|block| block.fell_back).into(),
            ..Self::default()
        };
        let of_parcel = |parcel: &Parcel| Self {
            digest: Digest(Fingerprint::new("parcel").with(&change.key.id).with(parcel).finish()),
            parcels: 1,
            lots: (parcel.role() == Role::Lot).into(),
            buildings: parcel.buildings.len() as i64,
            parks: parcel.park.is_some().into(),
            objects: parcel.count_of(Kind::Object) as i64,
            fallbacks: parcel.park().is_some_and(|park| park.fell_back).into(),
        };
        let parcels = Block::changed_parcels(change.sides(Record::block).map(|side| side.map(Arc::as_ref)));
        let pairs = parcels.map(|pair| pair.map(|side| side.map(of_parcel).unwrap_or_default()));
        pairs.fold(of_record(change.new_record()).plus(-1, of_record(change.old_record())), |sum, [old, new]| {
            sum.plus(1, new).plus(-1, old)
        })
    }

    /// Adds `other` if `sign` is 1, and subtracts it if `sign` is -1.
    fn plus(self, sign: i64, other: Self) -> Self {
        Self {
            digest: Digest(self.digest.0.wrapping_add(other.digest.0.wrapping_mul(sign as u128))),
            parcels: self.parcels + sign * other.parcels,
            lots: self.lots + sign * other.lots,
            buildings: self.buildings + sign * other.buildings,
            parks: self.parks + sign * other.parks,
            objects: self.objects + sign * other.objects,
            fallbacks: self.fallbacks + sign * other.fallbacks,
        }
    }
}
