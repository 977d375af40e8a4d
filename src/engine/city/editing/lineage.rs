//! Records when each parcel was born, retired and revived, and which parcels are its parents and children.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{Attributes, Block, City, Key, Record, RecordTable};
use crate::error::{Error, Result};
use crate::id::{Id, Kind, Revision};

/// The history of a parcel: when it was born and retired, where its land came from, and where its land went.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lineage {
    /// The commit that created the parcel.
    pub born: Revision,
    /// The commits that retired it.
    pub retirements: Vec<Revision>,
    /// The commits that brought it back after it had been retired.
    pub revivals: Vec<Revision>,
    /// The parcels that its land came from.
    pub parents: Vec<Id>,
    /// The parcels that its land went to.
    pub children: Vec<Id>,
}

impl Lineage {
    /// Returns the commit that last retired the parcel, or `None` if the parcel currently exists.
    pub fn retired(&self) -> Option<Revision> {
        self.retirements.last().copied().filter(|_| self.retirements.len() > self.revivals.len())
    }
}

/// The fact that land passed from one parcel to another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::city) struct ParentLink {
    pub parent: Id,
    pub child: Id,
}

impl City {
    /// Returns the lineage of a current or retired parcel, and the attributes that it has or last had.
    pub fn lineage(&self, parcel: Id) -> Result<(Lineage, &Attributes)> {
        let attributes = self.retired_attributes.get(&parcel).map_or_else(|| self.attributes(parcel), Arc::as_ref);
        Ok((self.lineage_of(parcel).ok_or_else(|| Error::unknown(Kind::Parcel, parcel))?, attributes))
    }

    /// Most parcels have no history beyond their birth, so no lineage record is stored for them.
    fn lineage_of(&self, parcel: Id) -> Option<Lineage> {
        let recorded = self.lineages.get(&parcel).map(|lineage| Lineage::clone(lineage));
        recorded.or_else(|| Some(Lineage { born: self.find_parcel(parcel)?.1.born, ..Lineage::default() }))
    }
}

impl Transaction<'_> {
    /// Returns the updated lineage of each parcel that this commit retired, revived, or made a parent or a child.
    pub fn lineage_records(&self) -> Vec<(Key, Record)> {
        let (base, city, revision) = (self.base, &self.city, self.revision());
        let mut lineages: BTreeMap<Id, Lineage> = BTreeMap::new();
        let mut update = |id: Id, change: &dyn Fn(&mut Lineage)| {
            let existing = || base.lineage_of(id).or_else(|| city.lineage_of(id)).unwrap_or_default();
            change(lineages.entry(id).or_insert_with(existing));
        };

        let was_retired = |id: Id| base.lineages.get(&id).is_some_and(|lineage| lineage.retired().is_some());
        for block in self.touched_blocks() {
            for pair in Block::changed_parcels([base, city].map(|city| city.blocks.get(&block).map(Arc::as_ref))) {
                match pair {
                    [Some(old), None] if city.find_parcel(old.id).is_none() => {
                        update(old.id, &|lineage| lineage.retirements.push(revision))
                    }
                    [None, Some(new)] if was_retired(new.id) => {
                        update(new.id, &|lineage| lineage.revivals.push(revision))
                    }
                    _ => {}
                }
            }
        }

        // A parcel that was created and retired within this commit never existed.
        let exists = |id: Id| base.find_parcel(id).is_some() || city.find_parcel(id).is_some();
        for &ParentLink { parent, child } in &self.parent_links {
            if exists(parent) && exists(child) {
                update(parent, &|lineage| insert_sorted(&mut lineage.children, child));
                update(child, &|lineage| insert_sorted(&mut lineage.parents, parent));
            }
        }
        lineages
            .into_iter()
            .map(|(id, lineage)| (RecordTable::Lineages.key(id), Record::Lineage(Arc::new(lineage))))
            .collect()
    }
}

fn insert_sorted(ids: &mut Vec<Id>, id: Id) {
    if let Err(position) = ids.binary_search(&id) {
        ids.insert(position, id);
    }
}
