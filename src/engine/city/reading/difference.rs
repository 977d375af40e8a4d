//! What differs between two states, entity by entity.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::city::{Attributes, Block, City, Entity, Key, Parcel, Table};
use crate::geometry::Bounds;
use crate::id::{Id, Kind};

/// What happened to a parcel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParcelChange {
    /// The parcel.
    pub id: Id,
    /// It is new, or has come back.
    pub is_born: bool,
    /// It is gone.
    pub is_retired: bool,
    /// Its polygon or role is different.
    pub is_reshaped: bool,
    /// Its attributes are different.
    pub is_reattributed: bool,
}

impl ParcelChange {
    /// The weightiest thing that happened.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self { is_born: true, .. } => "born",
            Self { is_retired: true, .. } => "retired",
            Self { is_reshaped: true, .. } => "reshaped",
            _ => "reattributed",
        }
    }
}

/// How many entities of a kind were added, changed and removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "each field counts what it is named for")]
pub struct Tally {
    pub added: u64,
    pub changed: u64,
    pub removed: u64,
}

/// Two states of a city, and the entities that are not the same in both.
#[derive(Clone)]
pub struct Difference {
    before: City,
    after: City,
    /// In order.
    entities: Vec<Entry>,
}

type Entry = (Kind, Id, Presence);
/// With the ID of its block.
type Placed<'c> = (Id, &'c Parcel);

/// Fewer entities are not worth handing to another thread.
const MANY: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Presence {
    Added,
    Changed,
    Removed,
}

impl Difference {
    /// Compares any two states, of one city or of two. Parts that they share are skipped.
    pub fn between(before: &City, after: &City) -> Self {
        Self::over(before, after, before.keys_that_differ(after))
    }

    /// For when the records that differ are known.
    pub(crate) fn over(before: &City, after: &City, keys: impl IntoIterator<Item = Key>) -> Self {
        let keys = Vec::from_iter(keys);
        let (blocks, mut entities) = (keys.iter().filter(|key| key.table == Table::Blocks), Vec::new());
        let sides = |id: Id| [before, after].map(|city| city.blocks.get(&id).map(Arc::as_ref));
        let of_block = |key: &Key| {
            let id = key.id;
            Block::differing(sides(id))
                .map(move |pair| (pair[0].or(pair[1]).map(Parcel::id), pair.map(|side| Some((id, side?)))))
        };
        // A parcel that has moved to another block comes twice.
        let mut parcels: Vec<_> =
            Vec::from_iter(blocks).into_par_iter().with_min_len(64).flat_map_iter(of_block).collect();
        parcels.par_sort_unstable_by_key(|entry| entry.0);
        let of_parcel = |mut found: Vec<Entry>, sides: &[(Option<Id>, [Option<Placed>; 2])]| {
            compare_parcels([0, 1].map(|side| sides.iter().find_map(|entry| entry.1[side])), &mut found);
            found
        };
        let parts: Vec<Vec<Entry>> = match parcels.len() {
            ..MANY => vec![parcels.chunk_by(|a, b| a.0 == b.0).fold(Vec::new(), of_parcel)],
            _ => parcels.par_chunk_by(|a, b| a.0 == b.0).fold(Vec::new, of_parcel).collect(),
        };
        let records: Vec<Entry> =
            keys.par_iter().with_min_len(MANY).flat_map_iter(|&key| compare_records(before, after, key)).collect();
        // Each kind is then nearly in order already.
        for kind in Kind::ALL {
            let start = entities.len();
            entities.extend(parts.iter().flatten().chain(&records).filter(|entry| entry.0 == kind));
            entities[start..].sort();
        }
        entities.dedup();
        Self { before: before.clone(), after: after.clone(), entities }
    }

    /// The state compared from.
    pub fn before(&self) -> &City {
        &self.before
    }

    /// The state compared to.
    pub fn after(&self) -> &City {
        &self.after
    }

    /// Each entity that differs, as it was and as it is, in order of kind and ID.
    pub fn entities(&self) -> impl Iterator<Item = (Option<Entity<'_>>, Option<Entity<'_>>)> {
        self.entities.iter().map(|&(_, id, _)| (self.before.entity(id), self.after.entity(id)))
    }

    /// How many entities of a kind differ.
    pub fn tally(&self, kind: Kind) -> Tally {
        let count = |wanted: Presence| self.of_kind(kind).iter().filter(|entry| entry.2 == wanted).count() as u64;
        Tally { added: count(Presence::Added), changed: count(Presence::Changed), removed: count(Presence::Removed) }
    }

    /// The parcels that were born, retired, reshaped or given other attributes, in order of ID.
    pub fn parcels(&self) -> impl Iterator<Item = ParcelChange> + '_ {
        let changes = self.of_kind(Kind::Parcel).iter().map(|entry| self.parcel_change(entry.1));
        changes.filter(|c| c.is_born || c.is_retired || c.is_reshaped || c.is_reattributed)
    }

    /// The parcels with attributes, a pin, a park or a handmade shape that were retired or reshaped.
    pub fn customised_parcels(&self) -> impl Iterator<Item = ParcelChange> + '_ {
        let was_customised = |&&(_, id, presence): &&Entry| {
            presence != Presence::Added
                && (!self.before.attributes(id).is_empty()
                    || self.before.find_parcel(id).is_some_and(|(_, old)| old.is_customised()))
        };
        let changes = self.of_kind(Kind::Parcel).iter().filter(was_customised).map(|entry| self.parcel_change(entry.1));
        changes.filter(|change| change.is_retired || change.is_reshaped)
    }

    fn parcel_change(&self, id: Id) -> ParcelChange {
        let [old, new] = [&self.before, &self.after].map(|city| city.find_parcel(id).map(|(_, parcel)| parcel));
        let both = old.zip(new);
        ParcelChange {
            id,
            is_born: old.is_none(),
            is_retired: new.is_none(),
            is_reshaped: both.is_some_and(|(old, new)| !old.has_shape_of(new) || old.role() != new.role()),
            is_reattributed: both.is_some()
                && self.before.attributes(id).keys_that_differ(self.after.attributes(id)).next().is_some(),
        }
    }

    /// The box around all that differs.
    pub fn bounds(&self) -> Bounds {
        // A parcel lies in its block, which has changed too unless only attributes have.
        let is_covered = |&&(kind, _, presence): &&Entry| kind >= Kind::Parcel && presence != Presence::Changed;
        let around = |city: &City, (kind, id, _): Entry| match kind {
            Kind::Node => city.graph.nodes().get(&id).map(|&point| Bounds::around([point])),
            Kind::Road => city.record(Table::Roads.key(id))?.bounds(),
            Kind::Block => city.record(Table::Blocks.key(id))?.bounds(),
            _ => city.entity(id).map(|entity| entity.bounds()),
        };
        let entries = self.entities.par_iter().with_min_len(MANY).filter(|entry| !is_covered(entry));
        let boxes = entries.flat_map_iter(|&entry| {
            [&self.before, &self.after].into_iter().filter_map(move |city| around(city, entry))
        });
        boxes.reduce(|| Bounds::EMPTY, Bounds::union)
    }

    /// At most `most` boxes that cover all that looks different, more closely than one can.
    #[doc(hidden)]
    pub fn regions(&self, most: usize) -> Vec<Bounds> {
        const FINEST_CELL_BITS: u32 = 16;
        // A block's outline changes only where its parcels do.
        let shows = |(old, new): &(Option<Entity>, Option<Entity>)| match (old, new) {
            (Some(Entity::Block(old)), Some(Entity::Block(new))) => {
                (old.year, old.method, self.before.attributes(old.id))
                    != (new.year, new.method, self.after.attributes(new.id))
            }
            _ => true,
        };
        let mut regions: Vec<Bounds> = self
            .entities()
            .filter(shows)
            .flat_map(|(old, new)| old.into_iter().chain(new))
            .map(|entity| entity.bounds())
            .chain(self.before.reserves_that_differ(&self.after.reserves))
            .collect();
        for bits in FINEST_CELL_BITS..i32::BITS {
            let mut cells: BTreeMap<(i32, i32), Bounds> = BTreeMap::new();
            for bounds in regions {
                let region = cells.entry((bounds.min.x >> bits, bounds.min.y >> bits)).or_insert(bounds);
                *region = region.union(bounds);
            }
            regions = cells.into_values().collect();
            if regions.len() <= most {
                break;
            }
        }
        regions
    }

    fn of_kind(&self, kind: Kind) -> &[Entry] {
        let start = self.entities.partition_point(|entry| entry.0 < kind);
        &self.entities[start..start + self.entities[start..].partition_point(|entry| entry.0 == kind)]
    }
}

/// Leaves out the parcels of a block.
fn compare_records(before: &City, after: &City, Key { table, id }: Key) -> Vec<Entry> {
    let kind = match table {
        Table::Nodes => Kind::Node,
        Table::Roads => Kind::Road,
        Table::Blocks => Kind::Block,
        Table::Attributes => return compare_attributes(before, after, id),
        _ => return Vec::new(),
    };
    let [old, new] = [before, after].map(|city| city.record(table.key(id)));
    Vec::from_iter((old != new).then(|| (kind, id, presence(old.is_some(), new.is_some()))))
}

/// The owner, and its buildings if they look different.
fn compare_attributes(before: &City, after: &City, id: Id) -> Vec<Entry> {
    if before.attributes(id).keys_that_differ(after.attributes(id)).next().is_none() {
        return Vec::new();
    }
    let look = |city: &'_ City, id: Id| match city.entity(id) {
        Some(Entity::Building(building)) => Some((building.height_m(), building.floors(), building.kind().to_owned())),
        _ => None,
    };
    let buildings = after.find_parcel(id).into_iter().flat_map(|found| after.parts_of(found.1, Kind::Building));
    let changed = buildings.map(|building| building.id()).filter(|&id| look(before, id) != look(after, id));
    let entry = |id: Id| {
        let (old, new) = (before.entity(id), after.entity(id));
        Some((old.or(new)?.kind(), id, presence(old.is_some(), new.is_some())))
    };
    changed.chain([id]).filter_map(entry).collect()
}

fn compare_parcels([old, new]: [Option<Placed>; 2], found: &mut Vec<Entry>) {
    let Some(id) = old.or(new).map(|(_, parcel)| parcel.id) else { return };
    if old.map(|(block, parcel)| (block, outward(parcel))) != new.map(|(block, parcel)| (block, outward(parcel))) {
        found.push((Kind::Parcel, id, presence(old.is_some(), new.is_some())));
    }
    let sides = [old, new].map(|side| side.map(|(_, parcel)| parcel));
    for kind in Parcel::PARTS {
        for number in 0..sides.iter().flatten().map(|parcel| parcel.count_of(kind)).max().unwrap_or(0) {
            let [old, new] = sides.map(|side| side?.part(kind, number, Attributes::NONE));
            if old != new {
                found.push((kind, id.part(kind, number), presence(old.is_some(), new.is_some())));
            }
        }
    }
}

fn presence(was: bool, is: bool) -> Presence {
    match (was, is) {
        (false, _) => Presence::Added,
        (_, false) => Presence::Removed,
        _ => Presence::Changed,
    }
}

/// What readers see of a parcel.
fn outward(parcel: &Parcel) -> impl PartialEq + '_ {
    let park = parcel.park().map(|park| (park.rules(), park.entrances()));
    (&parcel.polygon, parcel.role, parcel.frontage_mm, parcel.is_pinned, parcel.year, parcel.cover, park)
}

impl Parcel {
    /// A vertex that a neighbour's corner adds to a straight side does not change the shape.
    pub(in crate::city) fn has_shape_of(&self, other: &Self) -> bool {
        const BEND_MM: f64 = 10.0;
        let lies_along = |a: &Self, b: &Self| {
            let known: FxHashSet<_> = b.polygon.points().collect();
            let mut added = a.polygon.points().filter(|point| !known.contains(point));
            added.all(|point| b.polygon.edges().any(|edge| edge.distance_to(point) <= BEND_MM))
        };
        self.role == other.role
            && (self.polygon == other.polygon || (lies_along(self, other) && lies_along(other, self)))
    }
}

impl City {
    /// The live records that are not the same in both.
    pub(in crate::city) fn keys_that_differ(&self, other: &Self) -> BTreeSet<Key> {
        fn differing<V: PartialEq + Clone>(table: Table, a: &imbl::OrdMap<Id, V>, b: &imbl::OrdMap<Id, V>) -> Vec<Key> {
            use imbl::ordmap::DiffItem::{Add, Remove, Update};
            a.diff(b).map(|(Add(id, _) | Remove(id, _) | Update { new: (id, _), .. })| table.key(*id)).collect()
        }
        let mut keys = BTreeSet::new();
        keys.extend((self.settings != other.settings).then_some(Key::SETTINGS));
        keys.extend(differing(Table::Assets, &self.assets, &other.assets));
        keys.extend(differing(Table::Reserves, &self.reserves, &other.reserves));
        keys.extend(differing(Table::Nodes, self.graph.nodes(), other.graph.nodes()));
        keys.extend(differing(Table::Roads, self.graph.roads(), other.graph.roads()));
        keys.extend(differing(Table::Blocks, &self.blocks, &other.blocks));
        keys.extend(differing(Table::Attributes, &self.attributes, &other.attributes));
        keys
    }
}
