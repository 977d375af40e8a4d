//! The steps of a revert that deal with real buildings, covers and zones.

use super::revert::is_still_current;
use crate::buildings::BuildingOrigin;
use crate::city::transaction::Transaction;
use crate::city::{Change, ConflictKey, Key, Record, RecordTable, Zone};
use crate::error::Result;
use crate::geometry::overlay::rings_of;
use crate::id::{Kind, Revision};

impl Transaction<'_> {
    /// Puts the buildings back. Reports the later buildings that a returning road would run through, and the later
    /// roads and buildings that a returning building would stand on.
    pub(super) fn revert_buildings(
        &mut self,
        commit: Revision,
        changes: &[Change],
        conflicts: &mut Vec<ConflictKey>,
    ) -> Result<()> {
        in_table(changes, RecordTable::Buildings)
            .for_each(|change| self.put_entity(change.key, change.old_record().cloned()));
        let is_later = |key: Key| Change::find(changes, key).is_none() && self.base.written(key) > Some(commit);
        let road_clashes = self.new_clashes().into_iter().filter_map(|clash| {
            let keys = [RecordTable::Roads.key(clash.road), RecordTable::Buildings.key(clash.building)];
            Some((clash, keys.into_iter().find(|&key| is_later(key))?))
        });
        let road_clashes = Vec::from_iter(road_clashes);
        let mut overlapped = Vec::new();
        for [returning, current] in
            in_table(changes, RecordTable::Buildings).map(|change| change.sides(Record::building))
        {
            let former = current.map(|current| &current.footprint);
            let others = returning.into_iter().flat_map(|returning| self.city.buildings_under(returning, former));
            overlapped
                .extend(others.map(|(other, _)| other).filter(|other| is_later(RecordTable::Buildings.key(other.id))));
        }
        if road_clashes.is_empty() && overlapped.is_empty() {
            return Ok(());
        }

        // An overlap that the city had before the commit is no reason to refuse.
        let before = self.context.past.city_at(commit.previous())?;
        for (_, later) in road_clashes.into_iter().filter(|&(clash, _)| self.city.has_clash_beyond(&before, clash)) {
            conflicts.extend(later.table.kind().map(|kind| ConflictKey::Shape(kind, later.id)));
        }
        overlapped
            .retain(|other| before.buildings.by_id.get(&other.id).is_none_or(|old| old.footprint != other.footprint));
        conflicts.extend(overlapped.into_iter().map(|other| ConflictKey::Shape(Kind::Building, other.id)));
        Ok(())
    }

    /// Puts the zones and reserves back.
    pub(super) fn revert_land(&mut self, commit: Revision, changes: &[Change], conflicts: &mut Vec<ConflictKey>) {
        let [zones, reserves] =
            [RecordTable::Zones, RecordTable::Reserves].map(|table| Vec::from_iter(in_table(changes, table)));
        let added_zones = || zones.iter().filter_map(|change| change.new_record()?.zone());
        let is_needed_later =
            added_zones().any(|zone| **zone == Zone::AllExisting) && self.has_later_import(commit, changes);
        // A zone never has two versions, so putting one back cannot overwrite later work.
        for change in zones.iter().filter(|change| !(is_needed_later && change.key.id == Zone::AllExisting.id())) {
            self.put(change.key, change.old_record().cloned());
        }

        // Only a change of covers on land that stays existing makes its parcels out of date.
        self.pending.has_new_covers = zones.is_empty() && !reserves.is_empty();
        let changed_since = reserves.iter().filter(|change| !is_still_current(self.base, change));
        if changed_since.clone().next().is_some() && added_zones().any(|zone| zone.developed_area().is_some()) {
            return self.return_developed_covers(&reserves);
        }
        conflicts.extend(
            changed_since.flat_map(|change| [ConflictKey::Settings, ConflictKey::Shape(Kind::Reserve, change.key.id)]),
        );
        reserves.iter().for_each(|change| self.put(change.key, change.old_record().cloned()));
    }

    /// Adds back the pieces that a development cut out of some reserves, whose other land has changed again since.
    fn return_developed_covers(&mut self, changes: &[&Change]) {
        let side = |index: usize| changes.iter().filter_map(move |change| change.sides(Record::reserve)[index]);
        for old in side(0) {
            let kept = rings_of(side(1).filter(|rest| rest.cover == old.cover).map(|rest| &rest.polygon));
            let taken = [kept, self.city.developed_land(old.polygon.bounds())].concat();
            self.add_reserves(&old.without(&taken));
        }
    }

    /// Whether the commit imported buildings, and those of a later import remain. They need existing land just as much.
    fn has_later_import(&self, commit: Revision, changes: &[Change]) -> bool {
        let mut imported =
            self.city.buildings.by_id.values().filter(|building| building.origin == BuildingOrigin::Imported);
        in_table(changes, RecordTable::Buildings).any(|change| change.before.is_none())
            && imported.any(|building| self.base.lineage(building.id).is_ok_and(|(lineage, _)| lineage.born > commit))
    }
}

fn in_table(changes: &[Change], table: RecordTable) -> impl Iterator<Item = &Change> {
    changes.iter().filter(move |change| change.key.table == table)
}
