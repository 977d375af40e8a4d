//! Detects unintended changes to the generator's output and the stored bytes.

use platbook::*;
use platbook_storage::{Log, SledLog};
use serde_json::Value;

use crate::common::*;

/// A history with every kind of record.
fn sample() -> Town {
    let folder = tempfile::tempdir().unwrap();
    let town = Town { database: Database::open(&folder).unwrap().with_clock(|| std::time::UNIX_EPOCH), folder };
    let curve = NewRoad::along(Course::arc(at(0., 140.), at(100., 500.), at(300., 140.)));
    let roads = grid_lines(2, 2).into_iter().map(|line| road(&line)).chain([Op::AddRoad { road: curve, snap: 2. }]);
    town.submit("ada", Action::Edit([Op::SetSeed(7)].into_iter().chain(roads).collect())).unwrap();
    town.edit(set(town.find(Kind::Parcel, 140., 60.), "owner", "Lee"));
    town.edit(town.move_node((150., 70.), (153., 68.)));
    town.edit(Op::RemoveRoad(town.find(Kind::Road, 75., 69.)));
    town.edit(restyle(StyleTarget::City, |style| (style.method, style.max_area) = (Some(Method::Obb), Some(600.))));
    town.submit("ada", Action::Undo).unwrap();
    let timeline =
        b"[terrain]\nhills = 5\nsize = 2000\n[[period]]\nname = 'new'\nyears = 9\nstep = 9\nbuilding = ['hut']";
    let growth = Growth::new(Timeline::parse(timeline).unwrap(), None, None, &town.city()).unwrap();
    town.submit("ada", Action::Edit(growth.next_step(&town.city()).unwrap().ops)).unwrap();
    town
}

#[test]
fn the_generator_gives_the_pinned_city() {
    let digest = sample().history().commit(Revision(7)).unwrap().digest.to_string();
    assert_eq!(
        digest, "f41d380523c129fe5040b273d9fc0915",
        "the output changed: raise GENERATOR_VERSION if this one was released, then pin the new digest"
    );
}

#[test]
fn commits_are_stored_as_the_pinned_bytes() {
    let Town { database, folder } = sample();
    drop(database);
    let log = SledLog::open(folder.path()).unwrap();
    let parts = (1..=7).flat_map(|revision| (0..3).map(move |part| (revision, part)));
    let bytes: Vec<u8> = parts.flat_map(|(revision, part)| log.part("town", revision, part).unwrap()).collect();
    assert_eq!(
        format!("{:x}", xxhash_rust::xxh3::xxh3_64(&bytes)),
        "1c72620dc4f946dd",
        "the format or the generator changed"
    );
}

/// Each release adds a folder to `tests/fixtures` if its format is new, and none is ever changed.
#[test]
fn the_databases_and_backups_of_every_release_open_whole() {
    for fixture in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures")).unwrap() {
        let (shell, fixture) = (Shell::new(), fixture.unwrap().path());
        copy_folder(&fixture, &shell.path(""));
        shell.json("restore-backup cities.backup --db restored");
        let expected = shell.read_json("expected.json");
        for folder in ["database", "restored"] {
            for (line, answer) in expected.as_object().unwrap() {
                assert_holds(
                    &shell.json(&format!("{line} --db {folder}")),
                    answer,
                    &format!("{}: {line}", fixture.display()),
                );
            }
            shell.json(&format!("undo town --db {folder}"));
        }
    }
}

/// A later release may say more.
fn assert_holds(found: &Value, expected: &Value, place: &str) {
    match expected {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| assert_holds(&found[key], value, &format!("{place}.{key}")))
        }
        Value::Array(items) if found.as_array().is_some_and(|found| found.len() == items.len()) => {
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| assert_holds(&found[index], item, &format!("{place}.{index}")));
        }
        _ => assert_eq!(found, expected, "{place}"),
    }
}
