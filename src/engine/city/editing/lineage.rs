//! Records when each parcel, block, road and real building was born, retired and revived, and which are its parents
//! and children.
//!
//! Most entities have no history beyond their birth, so no lineage record is stored for them. A parcel holds its own
//! revision of birth. Any other entity was born in the commit that wrote its record, so it gets a lineage record when
//! that record is first replaced.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{Attributes, Block, City, Key, Record, RecordTable};
use crate::error::{Error, Result};
use crate::id::{Id, Revision};

/// The tables whose records have lineages. Parcels have them too, but are stored inside blocks.
const TABLES_WITH_LINEAGE: [RecordTable; 3] = [RecordTable::Roads, RecordTable::Blocks, RecordTable::Buildings];

/// The history of a parcel, block, road or real building: when it was born and retired, where its land came from, and
/// where its land went.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lineage {
    /// The commit that created the entity.
    pub born: Revision,
    /// The commits that retired it.
    pub retirements: Vec<Revision>,
    /// The commits that brought it back after it had been retired.
    pub revivals: Vec<Revision>,
    /// The entities of the same kind that its land came from.
    pub parents: Vec<Id>,
    /// The entities of the same kind that its land went to.
    pub children: Vec<Id>,
}

impl Lineage {
    /// Returns the commit that last retired the entity, or `None` if the entity currently exists.
    pub fn retired(&self) -> Option<Revision> {
        self.retirements.last().copied().filter(|_| self.retirements.len() > self.revivals.len())
    }
}

/// The fact that land passed from one entity to another of the same kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::city) struct ParentLink {
    pub parent: Id,
    pub child: Id,
}

impl City {
    /// Returns the lineage of a current or retired entity, and the attributes that it has or last had.
    pub fn lineage(&self, id: Id) -> Result<(Lineage, &Attributes)> {
        let unknown = || {
            Error::NotFound(format!(
                "the city has no parcel, block, road or real building {id}. Query or export the city to list its IDs"
            ))
        };
        Ok((self.lineage_of(id).ok_or_else(unknown)?, self.last_attributes(id)))
    }

    /// Returns the attributes that an entity has, or had when it was retired.
    pub(in crate::city) fn last_attributes(&self, id: Id) -> &Attributes {
        self.attributes.get(&id).or_else(|| self.retired_attributes.get(&id)).map_or(Attributes::NONE, Arc::as_ref)
    }

    /// Returns the commit that retired an entity, or `None` if the entity exists or is unknown.
    pub(in crate::city) fn retirement_of(&self, id: Id) -> Option<Revision> {
        self.lineages.get(&id)?.retired()
    }

    fn lineage_of(&self, id: Id) -> Option<Lineage> {
        if let Some(recorded) = self.lineages.get(&id) {
            return Some(Lineage::clone(recorded));
        }
        let written = || TABLES_WITH_LINEAGE.into_iter().find_map(|table| self.written(table.key(id)));
        let born = self.find_parcel(id).map(|(_, parcel)| parcel.born).or_else(written)?;
        Some(Lineage { born, ..Lineage::default() })
    }
}

impl Transaction<'_> {
    /// Returns the lineages that this commit changes.
    pub fn lineage_records(&self) -> Vec<(Key, Record)> {
        let (base, city, revision) = (self.base, &self.city, self.revision());
        let mut lineages: BTreeMap<Id, Lineage> = BTreeMap::new();
        let mut update = |id: Id, change: &dyn Fn(&mut Lineage)| {
            let newborn = || Lineage { born: revision, ..Lineage::default() };
            let existing = || base.lineage_of(id).or_else(|| city.lineage_of(id)).unwrap_or_else(newborn);
            change(lineages.entry(id).or_insert_with(existing));
        };
        let retire = |lineage: &mut Lineage| lineage.retirements.push(revision);
        let revive = |lineage: &mut Lineage| lineage.revivals.push(revision);

        let has_past = |key: &&Key| {
            TABLES_WITH_LINEAGE.contains(&key.table)
                && (base.written(**key).is_some() || base.retirement_of(key.id).is_some())
        };
        for &key in self.touched.iter().filter(has_past).collect::<BTreeSet<_>>() {
            match [base, city].map(|city| city.record(key)) {
                [Some(_), None] => update(key.id, &retire),
                [None, Some(_)] => update(key.id, &revive),
                // The record that showed when it was born is being replaced.
                [old, new] if !base.lineages.contains_key(&key.id) && old != new => update(key.id, &|_| {}),
                _ => {}
            }
        }

        for block in self.touched_blocks() {
            for pair in Block::changed_parcels([base, city].map(|city| city.blocks.get(&block).map(Arc::as_ref))) {
                match pair {
                    [Some(old), None] if city.find_parcel(old.id).is_none() => update(old.id, &retire),
                    [None, Some(new)] if base.retirement_of(new.id).is_some() => update(new.id, &revive),
                    _ => {}
                }
            }
        }

        for ParentLink { parent, child } in self.lasting_links() {
            update(parent, &|lineage| insert_sorted(&mut lineage.children, child));
            update(child, &|lineage| insert_sorted(&mut lineage.parents, parent));
        }
        lineages
            .into_iter()
            .map(|(id, lineage)| (RecordTable::Lineages.key(id), Record::Lineage(Arc::new(lineage))))
            .collect()
    }

    /// Returns the links to record. The steps within a commit are not history, so a parent that the commit itself
    /// created is replaced by its own parents. The exception is a parcel that still exists.
    fn lasting_links(&self) -> BTreeSet<ParentLink> {
        let existed = |id: Id| self.base.entity(id).is_some();
        let mut parents_of_new: BTreeMap<Id, BTreeSet<Id>> = BTreeMap::new();
        let mut links = BTreeSet::new();
        for &ParentLink { parent, child } in &self.parent_links {
            let parents = match existed(parent) || self.city.find_parcel(parent).is_some() {
                true => BTreeSet::from([parent]),
                false => parents_of_new.get(&parent).cloned().unwrap_or_default(),
            };
            if existed(child) || self.city.entity(child).is_some() {
                links.extend(parents.iter().filter(|&&id| id != child).map(|&parent| ParentLink { parent, child }));
            }
            if !existed(child) {
                parents_of_new.entry(child).or_default().extend(parents);
            }
        }
        links
    }

    /// Records a parent for the lineage, and gives the child those of the parent's attributes whose keys it lacks.
    pub fn inherit(&mut self, link: ParentLink, inherited: &Attributes) {
        self.parent_links.push(link);
        if !inherited.is_empty() {
            let mut attributes = self.city.attributes(link.child).clone();
            attributes.inherit(link.parent, inherited);
            self.put_attributes(link.child, attributes);
        }
    }
}

fn insert_sorted(ids: &mut Vec<Id>, id: Id) {
    if let Err(position) = ids.binary_search(&id) {
        ids.insert(position, id);
    }
}
