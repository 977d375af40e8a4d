//! What a city remembers of parcels and layouts that it no longer has.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{Attributes, Block, City, Key, Record, Table};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::geometry::Bounds;
use crate::id::{Id, Kind, Revision};
use crate::parcels::Style;

/// A parcel's life, and its family.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lineage {
    /// The commit that first made it.
    pub born: Revision,
    /// The commits that retired it.
    pub retirements: Vec<Revision>,
    /// The commits that brought it back.
    pub revivals: Vec<Revision>,
    /// The parcels that its land came from.
    pub parents: Vec<Id>,
    /// The parcels that its land went to.
    pub children: Vec<Id>,
}

impl Lineage {
    /// The commit that retired it, unless it has been brought back since.
    pub fn retired(&self) -> Option<Revision> {
        self.retirements.last().copied().filter(|_| self.retirements.len() > self.revivals.len())
    }
}

/// Where to find the last layout that some outline had in some style.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PastLayout {
    pub land: u128,
    pub bounds: Bounds,
    pub area: f64,
    pub style: u64,
    pub has_own_style: bool,
    pub block: Id,
    pub written: Revision,
}

pub(in crate::city) fn style_fingerprint(style: &Style) -> u64 {
    Fingerprint::new("style").with(style).seed()
}

impl City {
    /// The life of a live or retired parcel, and the attributes that it has or last had.
    pub fn lineage(&self, parcel: Id) -> Result<(Lineage, &Attributes)> {
        let attributes = self.shelved.get(&parcel).map_or_else(|| self.attributes(parcel), Arc::as_ref);
        Ok((self.lineage_of(parcel).ok_or_else(|| Error::unknown(Kind::Parcel, parcel))?, attributes))
    }

    /// Most parcels have only ever been born, and need no record.
    fn lineage_of(&self, parcel: Id) -> Option<Lineage> {
        let recorded = self.lineages.get(&parcel).map(|lineage| Lineage::clone(lineage));
        recorded.or_else(|| Some(Lineage { born: self.find_parcel(parcel)?.1.born, ..Lineage::default() }))
    }
}

impl Transaction<'_> {
    /// The lineages and past layouts that this commit's changes to blocks call for.
    pub fn memories(&self) -> BTreeMap<Key, Record> {
        let (base, city, now) = (self.base, &self.city, self.revision());
        let mut records = BTreeMap::new();
        let mut lineages: BTreeMap<Id, Lineage> = BTreeMap::new();
        let mut amend = |id: Id, change: &dyn Fn(&mut Lineage)| {
            let known = || base.lineage_of(id).or_else(|| city.lineage_of(id)).unwrap_or_default();
            change(lineages.entry(id).or_insert_with(known));
        };

        let blocks: BTreeSet<Key> = self.touched.iter().copied().filter(|key| key.table == Table::Blocks).collect();
        for key in blocks {
            let (before, after) = (base.blocks.get(&key.id), city.blocks.get(&key.id));
            if let (Some(old), Some(written)) = (before, base.written(key))
                && after.is_none_or(|new| new.land != old.land || new.style != old.style)
            {
                records.extend([past_layout(old, written)]);
            }
            let was_retired = |id: Id| base.lineages.get(&id).is_some_and(|lineage| lineage.retired().is_some());
            for pair in Block::differing([before, after].map(|side| side.map(Arc::as_ref))) {
                match pair {
                    [Some(old), None] if city.find_parcel(old.id).is_none() => {
                        amend(old.id, &|lineage| lineage.retirements.push(now))
                    }
                    [None, Some(new)] if was_retired(new.id) => amend(new.id, &|lineage| lineage.revivals.push(now)),
                    _ => {}
                }
            }
        }

        // A parcel that was made and unmade within this commit never existed.
        let exists = |id: Id| base.find_parcel(id).is_some() || city.find_parcel(id).is_some();
        let add = |ids: &mut Vec<Id>, id: Id| {
            if let Err(position) = ids.binary_search(&id) {
                ids.insert(position, id);
            }
        };
        for &(parent, child) in self.descents.iter().filter(|(parent, child)| exists(*parent) && exists(*child)) {
            amend(parent, &|lineage| add(&mut lineage.children, child));
            amend(child, &|lineage| add(&mut lineage.parents, parent));
        }
        records.extend(
            lineages.into_iter().map(|(id, lineage)| (Table::Lineages.key(id), Record::Lineage(Arc::new(lineage)))),
        );
        records
    }

    /// Puts a parcel's or block's attributes aside as it is retired.
    pub fn shelve_attributes(&mut self, id: Id) {
        if let Some(attributes) = self.city.attributes.get(&id).cloned() {
            self.put(Table::Attributes.key(id), None);
            self.put(Table::Shelved.key(id), Some(Record::Attributes(attributes)));
        }
    }

    /// Gives a parcel or block that comes back the attributes that it left with.
    pub fn unshelve_attributes(&mut self, id: Id) {
        if let Some(attributes) = self.city.shelved.get(&id).cloned() {
            self.put(Table::Shelved.key(id), None);
            self.put(Table::Attributes.key(id), Some(Record::Attributes(attributes)));
        }
    }

    /// Puts new blocks in place of old ones, and shelves or brings back attributes to match.
    pub fn replace_blocks(&mut self, old: &[Arc<Block>], new: Vec<Arc<Block>>) {
        let mut sides: BTreeMap<Id, [Option<&Block>; 2]> =
            old.iter().map(|block| (block.id, [Some(&**block), None])).collect();
        new.iter().for_each(|block| sides.entry(block.id).or_default()[1] = Some(block));
        let only_in = |side: usize| {
            let members = sides.values().flat_map(move |&blocks| {
                let parcels = Block::differing(blocks).filter(move |pair| pair[1 - side].is_none());
                parcels.filter_map(move |pair| Some(pair[side]?.id)).chain(blocks[side].map(|block| block.id))
            });
            members.collect::<Vec<Id>>()
        };
        if !self.city.shelved.is_empty() {
            only_in(1).into_iter().for_each(|id| self.unshelve_attributes(id));
        }
        let stored: BTreeMap<Id, Record> = new.iter().map(|block| (block.id, Record::Block(block.clone()))).collect();
        let records: Vec<(Key, Option<&Record>)> =
            sides.keys().map(|id| (Table::Blocks.key(*id), stored.get(id))).collect();
        self.touched.extend(records.iter().map(|record| record.0));
        self.city.store_all(&records);
        for id in only_in(0) {
            if self.city.attributes.contains_key(&id) && self.city.entity(id).is_none() {
                self.shelve_attributes(id);
            }
        }
    }
}

fn past_layout(block: &Block, written: Revision) -> (Key, Record) {
    let style = style_fingerprint(&block.style);
    let id = Fingerprint::new("layout").with(&block.land).with(&style).with(&block.id).into();
    let layout = PastLayout {
        land: block.land,
        bounds: block.bounds(),
        area: block.outline.area(),
        style,
        has_own_style: block.has_own_style,
        block: block.id,
        written,
    };
    (Table::PastLayouts.key(id), Record::PastLayout(Arc::new(layout)))
}
