//! The database that release 1 made with generator 1, under today's generator and format.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use platbook::*;
use platbook_storage::{Log, SledLog};
use serde_json::{Value, json};

use crate::common::*;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/database");
const LAST_REVISION: u64 = 17;

fn fixture() -> Town {
    let folder = tempfile::tempdir().unwrap();
    copy_folder(Path::new(FIXTURE), folder.path());
    Town { database: Database::open(&folder).unwrap(), folder }
}

/// Closes the database, and returns its format and that of its backup.
fn formats(Town { database, folder }: Town) -> ([u32; 2], Town) {
    let mut backup = Vec::new();
    database.backup(&mut backup).unwrap();
    drop(database);
    let format = SledLog::open(folder.path()).unwrap().format();
    ([format, backup[16].into()], Town { database: Database::open(&folder).unwrap(), folder })
}

fn blocks(city: &City) -> BTreeMap<Id, Block> {
    let mut query = Query::default();
    query.kinds = vec![Kind::Block];
    let block = |entity| if let Entity::Block(block) = entity { Some((block.id(), Block::clone(block))) } else { None };
    city.query(&query).into_iter().filter_map(block).collect()
}

fn digest_at(town: &Town, revision: u64) -> Digest {
    town.history().commit(Revision(revision)).unwrap().digest
}

/// The hashes were taken from the exports of the release 1 binary. What was added since is left out.
#[test]
fn exports_are_those_of_release_1() {
    const PROPERTIES: &str = "area attributes base block class cover elevation floors from frontage heading height id \
        kind label layer level name neighbours parcel park period pinned radius region role roof street street_name \
        style tags to type width year";
    let shell = Shell::new();
    copy_folder(Path::new(FIXTURE), &shell.path("platbook-data"));
    let hash = |city: &str| {
        let mut features = shell.features(city);
        features.retain(|feature| feature["properties"]["kind"] != "reserve");
        for feature in features.iter_mut().filter_map(Value::as_object_mut) {
            assert_eq!(feature.remove("id").as_ref(), feature["properties"].get("id"));
            let properties = feature["properties"].as_object_mut().unwrap();
            if properties["kind"] == "building" {
                assert_eq!(properties.remove("attributes"), Some(json!({})));
            }
            properties.retain(|key, _| PROPERTIES.split(' ').any(|known| known == key));
        }
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(Value::from(features).to_string().as_bytes()))
    };
    assert_eq!(
        ["town", "town --at 11", "plan"].map(hash),
        ["f28906e2234d9254", "baa282ba27acbee0", "c30506dcca377f4c"]
    );
}

#[test]
fn generator_2_would_have_made_other_lots() {
    let old = fixture();
    let Event::Edit(ops) = old.history().event(Revision(1)).unwrap() else { panic!() };
    let [old, new] = [old.history().at(&Moment::Revision(Revision(1))).unwrap(), Town::with_roadside(ops).city()];
    let shapes = |city: &City| {
        let parcels = blocks(city).into_values().flat_map(|block| block.parcels().to_vec());
        BTreeSet::from_iter(parcels.map(|parcel| format!("{:?}", parcel.polygon())))
    };
    assert!(shapes(&old).intersection(&shapes(&new)).count() < shapes(&old).len() / 10);
}

#[test]
fn an_edit_in_old_blocks_keeps_their_ids_and_attributes_and_leaves_the_others_alone() {
    let town = fixture();
    let ids = town.ids(Kind::Parcel);
    town.submit("ben", Action::Edit(ids.iter().map(|&id| set(id, "deed", id.to_string())).collect())).unwrap();
    let before = town.city();
    // The three streets that meet at the junction.
    let mut streets = Query::default();
    (streets.kinds, streets.area) = (vec![Kind::Block], Some(Bounds::around([at(-10., 130.), at(610., 570.)])));
    let beside = BTreeSet::from_iter(before.query(&streets).iter().map(Entity::id));
    town.edit_as("ben", town.move_node((300., 560.), (302., 559.)));
    town.edit_as(
        "ben",
        Op::SplitParcel { parcel: town.find(Kind::Parcel, 320., 437.), line: [at(322., 420.), at(322., 455.)] },
    );

    let (after, mut changed) = (blocks(&town.city()), 0);
    for (id, block) in blocks(&before) {
        changed += usize::from(after[&id] != block);
        assert!(beside.contains(&id) || after[&id] == block, "block {id}");
    }
    assert!(changed >= 2);
    for id in ids {
        assert_eq!(town.attribute(id, "deed"), Some(json!(id.to_string())));
        assert_eq!(town.attribute(id, "owner"), before.attributes(id).get("owner").cloned());
    }

    let verified = town.history().verification().unwrap();
    assert_eq!((verified.replayed, verified.taken_as_stored), (3, LAST_REVISION));
    (0..3).for_each(|_| _ = town.submit("ben", Action::Undo).unwrap());
    assert_eq!(town.city().digest(), digest_at(&town, LAST_REVISION));
    assert_eq!(formats(town).0, [1, 1], "release 1 can read all of this");
}

#[test]
fn a_new_style_field_raises_the_format_and_keeps_the_old_parcels() {
    let town = fixture();
    let (before, lot) = (town.city(), town.find(Kind::Parcel, 320., 437.));
    let taller =
        restyle(StyleTarget::Blocks(Vec::from_iter(town.ids(Kind::Block))), |style| style.floor_height = Some(4.5));
    let mut preview = Request::new("ben", Action::Edit(vec![taller.clone()]));
    preview.is_dry_run = true;
    town.database.submit("town", &preview).unwrap();
    let (untouched, town) = formats(town);
    assert_eq!(untouched, [1, 1]);

    town.edit_as("ben", taller);
    town.edit_as("ben", set(lot, "floors", 10));
    let (raised, town) = formats(town);
    assert_eq!(raised, [2, 2]);
    assert_eq!(Vec::from_iter(Difference::between(&before, &town.city()).parcels().map(|change| change.id)), [lot]);
    let (city, mut query) = (town.city(), Query::default());
    query.kinds = vec![Kind::Building];
    for entity in city.query(&query) {
        let Entity::Building(building) = entity else { panic!() };
        let above_floors = building.height_m() - 4.5 * f64::from(building.floors());
        assert!((0.0..4.5).contains(&above_floors) && (building.parcel() != lot || building.height_m() == 45.));
    }
    town.history().verify().unwrap();
    (0..2).for_each(|_| _ = town.submit("ben", Action::Undo).unwrap());
    assert_eq!(town.city().digest(), digest_at(&town, LAST_REVISION));
}

#[test]
fn the_commits_of_generator_1_are_undone_and_redone_exactly() {
    let town = fixture();
    let earlier = [16, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0];
    for revision in earlier {
        town.submit("ada", Action::Undo).unwrap();
        assert_eq!(town.city().digest(), town.history().at(&Moment::Revision(Revision(revision))).unwrap().digest());
    }
    earlier.iter().for_each(|_| _ = town.submit("ada", Action::Redo).unwrap());
    assert_eq!(town.city().digest(), digest_at(&town, LAST_REVISION));
    town.history().verify().unwrap();
}

#[test]
fn revert_restore_and_fork_cross_the_boundary() {
    let town = fixture();
    let ids = town.ids(Kind::Parcel);
    town.edit_as("ben", town.move_node((300., 560.), (302., 559.)));
    town.submit("ben", Action::Revert(Revision(9))).unwrap();
    assert_eq!(town.ids(Kind::Parcel), ids);
    town.submit("ben", Action::Restore(Revision(5))).unwrap();
    assert_eq!(town.city().digest(), digest_at(&town, 5));

    let fork = town.database.fork("town", &Moment::Revision(Revision(6)), "other", "ben").unwrap();
    assert_eq!(fork.digest, digest_at(&town, 6));
    town.database.submit("other", &Request::new("ben", Action::Revert(Revision(6)))).unwrap();
    let town = town.reopened();
    let verified = town.database.city("other").unwrap().verification().unwrap();
    assert_eq!((verified.digest, verified.replayed, verified.taken_as_stored), (digest_at(&town, 5), 2, 6));
    town.history().verify().unwrap();
}

#[test]
fn growth_continues_in_a_period_of_release_1() {
    let shell = Shell::new();
    copy_folder(Path::new(FIXTURE), &shell.path("platbook-data"));
    let before = shell.json("stats town");
    let timeline = shell.json("timeline town")["text"].as_str().unwrap().replace("years = 9", "years = 27");
    shell.json_with(
        "grow town -",
        &timeline.replace("roads = 6", "roads = 18").replace("file = 'g.asc'\ncrs = 'local'", ""),
    );
    let after = shell.json("stats town");
    assert!(after["year"] == 27 && after["roads"].as_u64() > before["roads"].as_u64());
    assert_eq!(shell.json("timeline town")["periods"].as_array().unwrap().len(), 1);
    assert_eq!(
        shell.json("query town --where owner=Lee")["entities"],
        shell.json("query town --where owner=Lee --at 17")["entities"]
    );
    let verified = shell.json("verify town");
    assert_eq!((&verified["takenAsStored"], &verified["digest"]), (&json!(LAST_REVISION), &after["digest"]));
}
