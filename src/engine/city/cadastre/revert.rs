//! The step of a revert that deals with the cadastre.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::land_taking::MAX_INTRUSION_MM;
use super::table::{Registration, Tenure, Tract};
use crate::city::editing::revert::is_still_current;
use crate::city::transaction::Transaction;
use crate::city::{Change, ConflictKey, Key, Parcel, Record, RecordTable};
use crate::geometry::MM2_PER_M2;
use crate::geometry::overlay::overlap;
use crate::id::{Id, Kind, Revision};

/// Two parcels that overlap by more than this are in each other's way.
const MAX_OVERLAP_MM2: f64 = MM2_PER_M2;

impl Transaction<'_> {
    /// Puts the tracts back, once the roads are back. Reports the later roads and parcels that are in the way.
    pub fn revert_cadastre(&mut self, commit: Revision, changes: &[Change], conflicts: &mut Vec<ConflictKey>) {
        let blocks = || changes.iter().filter(|change| change.key.table == RecordTable::Blocks);
        let has_later_work = blocks().any(|change| !is_still_current(self.base, change));
        let earlier = blocks().filter_map(|change| change.old_record()?.block()).flat_map(|block| &block.parcels);
        let only_pinned: BTreeMap<Id, &Parcel> =
            earlier.filter(|parcel| parcel.is_only_pinned()).map(|parcel| (parcel.id, parcel)).collect();

        let (mut returning, mut adopted) = (BTreeSet::new(), Vec::new());
        for change in changes.iter().filter(|change| change.key.table == RecordTable::Cadastre) {
            let (id, [old, new]) = (change.key.id, change.sides(Record::tract));
            if old.or(new).is_some_and(|tract| tract.is_parcel()) {
                returning.insert(id);
                conflicts
                    .extend((!is_still_current(self.base, change)).then_some(ConflictKey::Shape(Kind::Parcel, id)));
            }
            self.put(change.key, change.old_record().cloned());
            // A parcel that has kept the ID since it was unpinned or developed gives way to the record.
            if new.is_none() && old.is_some_and(|tract| tract.is_parcel()) {
                self.pending.replatted.insert(id);
            }
            match (only_pinned.get(&id), new.and_then(|tract| tract.registration())) {
                // The commit adopted the parcel, and later commits may rely on its record.
                (Some(parcel), Some(registration)) if has_later_work => {
                    let registration = Registration { is_remnant: false, ..Registration::clone(registration) };
                    self.register(id, Arc::new(registration), parcel.polygon.clone());
                }
                (Some(_), _) => adopted.push(id),
                (None, _) => {}
            }
        }
        self.change_parcels(adopted, |parcel| parcel.registration = None);
        if self.city.cadastre.is_empty() {
            return;
        }

        let base = self.base;
        let is_later = |key: Key| Change::find(changes, key).is_none() && base.written(key) > Some(commit);
        conflicts.extend(
            self.obstacles_to(&returning)
                .into_iter()
                .filter(|&(_, key)| is_later(key))
                .map(|(kind, key)| ConflictKey::Shape(kind, key.id)),
        );
        let is_leftover = |tract: &Arc<Tract>| tract.tenure == Tenure::RightOfWay;
        if self.city.cadastre.by_id.values().all(is_leftover) {
            let later = self.city.cadastre.by_id.keys().filter(|&&id| is_later(RecordTable::Cadastre.key(id)));
            Vec::from_iter(later.copied()).into_iter().for_each(|id| self.remove_tract(id));
        } else if has_later_work {
            // Later roads may rely on right of way that the commit added.
            self.extend_right_of_way();
        }
    }

    /// Sets a pin back, once the tracts are back. A later commit may have given the parcel a record, which it then loses.
    pub fn revert_pin(&mut self, id: Id, is_pinned: bool) {
        let Some((_, parcel)) = self.city.find_parcel(id) else { return };
        if parcel.is_registered() == self.city.cadastre.by_id.contains_key(&id) {
            self.pin_with_record(&parcel.clone(), is_pinned);
        } else {
            self.set_pin(id, is_pinned);
        }
    }

    /// Returns both sides of each overlap between a parcel and a returning road, or a returning parcel and anything.
    fn obstacles_to(&self, returning: &BTreeSet<Id>) -> Vec<(Kind, Key)> {
        let (city, mut found) = (&self.city, Vec::new());
        for (parcel, roads) in self.intrusions(returning) {
            let shape = &city.cadastre.by_id[&parcel].polygon;
            let is_deep = |road: &Id| !self.covered(shape, &[&city.graph.roads()[road]], MAX_INTRUSION_MM).is_empty();
            for road in roads.into_keys().filter(is_deep) {
                found.extend([
                    (Kind::Road, RecordTable::Roads.key(road)),
                    (Kind::Parcel, RecordTable::Cadastre.key(parcel)),
                ]);
            }
        }
        for tract in returning.iter().filter_map(|id| city.cadastre.by_id.get(id)) {
            let others = city
                .cadastre
                .near(tract.bounds)
                .into_iter()
                .filter(|other| other.is_parcel() && !returning.contains(&other.id));
            let overlapped = others.filter(|other| overlap(&tract.polygon, &other.polygon) > MAX_OVERLAP_MM2);
            found.extend(overlapped.map(|other| (Kind::Parcel, RecordTable::Cadastre.key(other.id))));
        }
        found
    }
}
