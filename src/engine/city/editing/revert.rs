//! Taking back one commit, and going back to one revision.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::city::derive::Undone;
use crate::city::transaction::Transaction;
use crate::city::{Attribute, Attributes, Block, Change, City, ConflictKey, Key, Parcel, Record, Settings, Table};
use crate::error::Result;
use crate::geometry::overlay::shared_area;
use crate::id::{Id, Kind, Revision};

impl Transaction<'_> {
    pub fn restore(&mut self, revision: Revision) -> Result<()> {
        let target = self.context.past.city_at(revision)?;
        let keys = self.base.keys_that_differ(&target);
        let blocks_of = |city: &City| -> Vec<Arc<Block>> {
            keys.iter()
                .filter(|key| key.table == Table::Blocks)
                .filter_map(|key| city.blocks.get(&key.id).cloned())
                .collect()
        };
        self.replace_blocks(&blocks_of(self.base), blocks_of(&target));
        let unshelved: Vec<Key> = self.touched.iter().copied().filter(|key| key.table == Table::Attributes).collect();
        for key in keys.iter().copied().filter(|key| key.table != Table::Blocks).chain(unshelved) {
            self.put(key, target.record(key));
        }
        Ok(())
    }

    /// Puts back what a commit changed and leaves later work in place, or refuses.
    pub fn revert(&mut self, commit: Revision) -> Result<()> {
        let changes = self.context.past.changes(commit)?;
        let in_table = |table: Table| changes.iter().filter(move |change| change.key.table == table);
        let mut clashes = Vec::new();

        for change in in_table(Table::Nodes).chain(in_table(Table::Roads)) {
            if self.base.record(change.key).as_ref() != change.new_record() {
                let kind = if change.key.table == Table::Nodes { Kind::Node } else { Kind::Road };
                clashes.push(ConflictKey::Shape(kind, change.key.id));
            }
        }
        self.refuse_if_any(&clashes, commit)?;
        self.revert_roads(&changes, &mut clashes);
        in_table(Table::Settings).for_each(|change| self.revert_settings(change, &mut clashes));
        for change in in_table(Table::Assets).chain(in_table(Table::Reserves)) {
            clashes.extend(
                (self.base.record(change.key).as_ref() != change.new_record()).then_some(ConflictKey::Settings),
            );
            self.put(change.key, change.old().cloned());
        }
        self.revert_blocks(in_table(Table::Blocks).collect(), &mut clashes);
        self.refuse_if_any(&clashes, commit)?;

        self.derive()?;
        self.lay_out_parks()?;
        // What the commit retired comes back with the attributes that it had before the commit.
        for block in in_table(Table::Blocks).filter_map(|change| change.sides(Record::block)[0]) {
            for id in block.member_ids().filter(|&id| self.base.entity(id).is_none()) {
                self.put_attributes(id, Attributes::default());
            }
        }
        in_table(Table::Attributes).for_each(|change| self.revert_attributes(change, &mut clashes));
        in_table(Table::Attributes).try_for_each(|change| self.revert_inherited_copies(change, commit))?;
        self.find_orphaned_work(commit, &changes, &mut clashes)?;
        self.find_work_left_behind(&changes, &mut clashes);
        self.refuse_if_any(&clashes, commit)
    }

    fn refuse_if_any(&self, clashes: &[ConflictKey], commit: Revision) -> Result<()> {
        if clashes.is_empty() { Ok(()) } else { Err(self.context.past.blame(clashes, commit)) }
    }

    fn revert_roads(&mut self, changes: &[Change], clashes: &mut Vec<ConflictKey>) {
        let is_reverted =
            |table: Table, id: Id| changes.binary_search_by_key(&table.key(id), |change| change.key).is_ok();
        let graph_changes = || changes.iter().filter(|change| matches!(change.key.table, Table::Nodes | Table::Roads));
        graph_changes().for_each(|change| self.put(change.key, change.old().cloned()));

        let mut loose_ends = BTreeSet::new();
        for change in graph_changes() {
            let id = change.key.id;
            if change.key.table == Table::Nodes {
                // Roads drawn to the node since then need it to stay where it is.
                let later = self.base.graph.roads_at(id).into_iter().filter(|road| !is_reverted(Table::Roads, road.id));
                clashes.extend(later.map(|road| ConflictKey::Shape(Kind::Road, road.id)));
                continue;
            }
            self.pending.roads.insert(id);
            let [old, new] = change.sides(Record::road);
            loose_ends.extend(new.into_iter().flat_map(|road| [road.from, road.to]));
            let Some(road) = old else { continue };
            for (node, end) in [road.from, road.to].into_iter().zip(road.course.ends()) {
                match self.city.graph.nodes().get(&node) {
                    Some(&position) if position != end => clashes.push(ConflictKey::Shape(Kind::Node, node)),
                    Some(_) => {}
                    // The node went with the last of its other roads.
                    None => self.put(Table::Nodes.key(node), Some(Record::Node(end))),
                }
            }
            let is_later = |id: Id| !is_reverted(Table::Roads, id);
            clashes.extend(
                self.city.graph.obstacle_to(road, is_later).map(|other| ConflictKey::Shape(Kind::Road, other.id)),
            );
        }
        for node in loose_ends {
            if self.city.graph.roads_at(node).is_empty() {
                self.put(Table::Nodes.key(node), None);
            }
        }
    }

    fn revert_settings(&mut self, change: &Change, clashes: &mut Vec<ConflictKey>) {
        let [old, new] = change.sides(Record::settings).map(|side| side.cloned().unwrap_or_default());
        let mut settings = Settings::clone(&self.city.settings);
        let mut is_clear = revert_field(&mut settings.style, &old.style, &new.style);
        is_clear &= revert_field(&mut settings.districts, &old.districts, &new.districts);
        is_clear &= revert_field(&mut settings.year, &old.year, &new.year);
        is_clear &= revert_field(&mut settings.periods, &old.periods, &new.periods);
        clashes.extend((!is_clear).then_some(ConflictKey::Settings));
        // Other roads may have been drawn in this frame, or from this source.
        let has_other_roads = self.city.graph.roads().keys().any(|id| !self.pending.roads.contains(id));
        if !has_other_roads {
            revert_field(&mut settings.seed, &old.seed, &new.seed);
            revert_field(&mut settings.origin, &old.origin, &new.origin);
        }
        revert_field(&mut settings.credits, &old.credits, &new.credits);
        self.put(Key::SETTINGS, Some(Record::Settings(Arc::new(settings))));
    }

    /// Blocks that are as the commit left them go back exactly. Others follow the roads as after
    /// any edit, unless the commit worked on the block itself.
    fn revert_blocks(&mut self, changes: Vec<&Change>, clashes: &mut Vec<ConflictKey>) {
        let is_as_left = |change: &&Change| self.base.record(change.key).as_ref() == change.new_record();
        let (intact, reworked): (Vec<&Change>, Vec<&Change>) = changes.iter().copied().partition(is_as_left);
        self.pending.undone = (!reworked.is_empty()).then(|| Undone::of(&changes));
        for change in &reworked {
            if let [Some(old), Some(new)] = change.sides(Record::block) {
                self.revert_work_on_block(old, new, clashes);
            }
        }
        let reworked_areas: Vec<_> =
            reworked.iter().filter_map(|change| self.base.blocks.get(&change.key.id)).map(|b| b.polygon()).collect();
        for change in intact {
            let [old, new] = change.sides(Record::block);
            self.pending.blocks.extend(new.map(|block| block.id));
            let is_clear =
                |block: &&Arc<Block>| reworked_areas.iter().all(|area| shared_area(area, &block.polygon()) == 0.0);
            self.pending.restored.extend(old.filter(is_clear).cloned());
        }
        self.pending.undoing = Some(changes.iter().map(|change| change.key.id).collect());
    }

    /// Takes back a style, pin, park, split or merge in a block that has changed since.
    fn revert_work_on_block<'b>(&mut self, old: &'b Block, new: &'b Block, clashes: &mut Vec<ConflictKey>) {
        let own_style = |block: &Block| block.has_own_style.then(|| block.style.clone());
        if own_style(old) != own_style(new) {
            match self.base.blocks.get(&new.id) {
                Some(present) if own_style(present) == own_style(new) => {
                    _ = self.pending.own_styles.insert(new.id, own_style(old))
                }
                _ => clashes.push(ConflictKey::Shape(Kind::Block, new.id)),
            }
        }
        if (old.land, old.reserves, &old.style) == (new.land, new.reserves, &new.style) {
            let changed = |side: &'b Block, other: &Block| -> Vec<&'b Parcel> {
                let is_changed =
                    |parcel: &&Parcel| other.parcel(parcel.id).is_none_or(|same| !same.has_shape_of(parcel));
                side.parcels.iter().filter(is_changed).collect()
            };
            let (were, became) = (changed(old, new), changed(new, old));
            let has_moved_on = |parcel: &&&Parcel| {
                self.city
                    .find_parcel(parcel.id)
                    .is_none_or(|(_, now)| !now.has_shape_of(parcel) || now.is_pinned != parcel.is_pinned)
            };
            let blockers: Vec<ConflictKey> =
                became.iter().filter(has_moved_on).map(|parcel| ConflictKey::Shape(Kind::Parcel, parcel.id)).collect();
            if !blockers.is_empty() || (!became.is_empty() && self.exchange_parcels(&became, &were).is_none()) {
                clashes.extend(blockers.into_iter().chain([ConflictKey::Shape(Kind::Block, new.id)]));
            }
        }
        for (was, became) in old.parcels.iter().filter_map(|was| Some((was, new.parcel(was.id)?))) {
            let (pins, plants) = (became.is_pinned != was.is_pinned, became.chosen_park() != was.chosen_park());
            match self.city.find_parcel(was.id) {
                _ if !pins && !plants => {}
                None => clashes.push(ConflictKey::Existence(Kind::Parcel, was.id)),
                Some((_, now)) if plants && ![was, became].map(Parcel::chosen_park).contains(&now.chosen_park()) => {
                    clashes.push(ConflictKey::Shape(Kind::Parcel, was.id));
                }
                Some(_) => {
                    if pins {
                        self.set_pin(was.id, was.is_pinned);
                    }
                    if plants {
                        self.choose_park(was.id, was.chosen_park().cloned());
                    }
                }
            }
        }
    }

    fn revert_attributes(&mut self, change: &Change, clashes: &mut Vec<ConflictKey>) {
        let id = change.key.id;
        let [old, new] = change.sides(Record::attributes).map(|side| side.map_or(Attributes::NONE, Arc::as_ref));
        let (was_live, Some(owner)) = (self.base.entity(id), self.city.entity(id)) else {
            if self.base.entity(id).is_none() && change.after.is_some() {
                clashes.extend([Kind::Parcel, Kind::Block, Kind::Road].map(|kind| ConflictKey::Existence(kind, id)));
            }
            return;
        };
        let present = if was_live.is_some() { self.base.attributes(id) } else { new };
        let mut attributes = present.clone();
        for key in old.0.keys().chain(new.0.keys()).filter(|key| old.0.get(*key) != new.0.get(*key)) {
            if present.get(key) != new.get(key) {
                clashes.push(ConflictKey::Attribute(owner.kind(), id, key.clone()));
            }
            match old.0.get(key) {
                Some(attribute) => attributes.0.insert(key.clone(), attribute.clone()),
                None => attributes.0.remove(key),
            };
        }
        self.put_attributes(id, attributes);
    }

    /// Takes back from a parcel's descendants the values that they have inherited since the commit.
    fn revert_inherited_copies(&mut self, change: &Change, commit: Revision) -> Result<()> {
        let source = change.key.id;
        let [old, new] = change.sides(Record::attributes).map(|side| side.map_or(Attributes::NONE, Arc::as_ref));
        let (mut pending, mut seen) = (vec![source], BTreeSet::from([source]));
        while let Some(id) = pending.pop() {
            let children = self.base.lineages.get(&id).into_iter().flat_map(|lineage| &lineage.children);
            pending.extend(children.filter(|&&child| seen.insert(child)));
            let is_copy = |key: &&str| {
                let held = self.base.attributes(id).0.get(*key).filter(|_| self.city.entity(id).is_some());
                held.is_some_and(|held| held.inherited_from == Some(source) && Some(&held.value) == new.get(key))
            };
            for key in old.keys_that_differ(new).filter(is_copy).collect::<Vec<_>>() {
                if self.context.past.city_at(commit)?.attributes(id).get(key).is_some() {
                    continue;
                }
                let mut attributes = self.city.attributes(id).clone();
                match old.get(key) {
                    Some(value) => attributes
                        .0
                        .insert(key.into(), Attribute { value: value.clone(), inherited_from: Some(source) }),
                    None => attributes.0.remove(key),
                };
                self.put_attributes(id, attributes);
            }
        }
        Ok(())
    }

    /// Finds attributes, pins and cuts from before the commit on parcels that later work leaves no room for.
    fn find_work_left_behind(&self, changes: &[Change], clashes: &mut Vec<ConflictKey>) {
        let blocks = || changes.iter().map(|change| change.sides(Record::block));
        let had_attributes =
            |id: Id| match changes.binary_search_by_key(&Table::Attributes.key(id), |change| change.key) {
                Ok(index) => changes[index].old().is_some(),
                Err(_) => !self.base.attributes(id).is_empty(),
            };
        let was_retired_later = |id: Id| {
            self.base.find_parcel(id).is_none()
                && blocks().any(|[_, new]| new.is_some_and(|new| new.parcel(id).is_some()))
        };
        let is_lost = |parcel: &&Parcel| {
            self.city.find_parcel(parcel.id).is_none()
                && (parcel.is_customised() || had_attributes(parcel.id))
                && !was_retired_later(parcel.id)
        };
        for old in blocks().filter_map(|[old, _]| old) {
            let Some(lost) = old.parcels.iter().find(is_lost) else { continue };
            let left = blocks().filter_map(|[_, new]| new).filter(|new| new.bounds().intersects(lost.polygon.bounds()));
            clashes.extend(left.chain([old]).map(|block| ConflictKey::Contents(block.id)));
        }
    }

    /// Finds attributes, pins and cuts from after the commit on things that the revert removes.
    fn find_orphaned_work(
        &mut self,
        commit: Revision,
        changes: &[Change],
        clashes: &mut Vec<ConflictKey>,
    ) -> Result<()> {
        let (base, mut suspects) = (self.base, Vec::new());
        let is_later = |key: Key| base.written(key).is_some_and(|written| written > commit);
        for change in self.changes() {
            let id = change.key.id;
            match change.key.table {
                Table::Roads if change.after.is_none() => {
                    self.put_attributes(id, Attributes::default());
                    suspects.extend(is_later(Table::Attributes.key(id)).then_some((Kind::Road, id)));
                }
                Table::Attributes if is_later(change.key) && self.city.entity(id).is_none() => {
                    suspects.extend(base.entity(id).map(|entity| (entity.kind(), id)));
                }
                Table::Blocks if is_later(change.key) && !is_as_left(base, changes, change.key) => {
                    let parcels = change.sides(Record::block)[0].into_iter().flat_map(|block| &block.parcels);
                    let is_lost = |parcel: &&Parcel| {
                        let is_as_made = || {
                            let made =
                                changes.iter().find_map(|change| change.sides(Record::block)[1]?.parcel(parcel.id));
                            made.is_some_and(|made| {
                                made.is_customised() && made.has_shape_of(parcel) && made.is_pinned == parcel.is_pinned
                            })
                        };
                        let now = self.city.find_parcel(parcel.id).map(|(_, parcel)| parcel);
                        parcel.is_customised()
                            && now.is_none_or(|now| parcel.is_pinned && !now.has_shape_of(parcel))
                            && !is_as_made()
                    };
                    clashes.extend(parcels.filter(is_lost).map(|parcel| ConflictKey::Shape(Kind::Parcel, parcel.id)));
                }
                _ => {}
            }
        }
        if !suspects.is_empty() {
            let then = self.context.past.city_at(commit)?;
            for (kind, id) in suspects {
                let keys = base.attributes(id).keys_that_differ(then.attributes(id));
                clashes.extend(keys.map(|key| ConflictKey::Attribute(kind, id, key.to_owned())));
            }
        }
        Ok(())
    }
}

fn is_as_left(city: &City, changes: &[Change], key: Key) -> bool {
    let found = changes.binary_search_by_key(&key, |change| change.key);
    found.is_ok_and(|index| changes[index].new_record() == city.record(key).as_ref())
}

/// Sets a field back if the commit changed it. False if something has changed it again since.
fn revert_field<T: Clone + PartialEq>(present: &mut T, old: &T, new: &T) -> bool {
    let is_clear = old == new || present == new;
    if old != new && is_clear {
        present.clone_from(old);
    }
    is_clear
}
