//! Tests that need access to the internals of a history.

use std::fs::File;

use platbook_storage::Span;

use super::commit_store::CommitStore;
use super::stored::required_format;
use super::{Access, Action, Database, Request};
use crate::city::{City, Event, NewRoad, Op, RecordTable};
use crate::error::Error;
use crate::geometry::Point;
use crate::id::Revision;
use crate::roads::Course;

fn far_street() -> Action {
    let points = [9_000.0, 9_090.0].into_iter().filter_map(|x| Point::from_metres(x, 0.0)).collect();
    Action::Edit(vec![Op::AddRoad { road: NewRoad::along(Course::through(points)), snap: 0.0 }])
}

fn release_1(folder: &tempfile::TempDir) -> Database {
    let database = Database::open(folder).unwrap();
    database.restore_backup(File::open("../../tests/fixtures/format-1/cities.backup").unwrap()).unwrap();
    database
}

#[test]
fn the_commits_of_release_1_are_encoded_to_the_same_bytes_today() {
    let folder = tempfile::tempdir().unwrap();
    let database = release_1(&folder);
    let store = database.city("town").unwrap().store.clone();
    for revision in (1..=17).map(Revision) {
        let (commit, event) = (store.commit(revision).unwrap(), store.event(revision).unwrap());
        let changes = store.changes(revision, &City::default()).unwrap();
        let entry = CommitStore::encode(&commit, &event, &changes).unwrap();
        assert!(entry == database.log.entry("town", revision.0).unwrap(), "revision {revision}");
        assert_eq!(required_format(&event, &changes), 1);
    }
}

#[test]
fn a_damaged_outcome_of_generator_1_is_rebuilt_only_if_the_result_is_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let database = release_1(&folder);
    let damage = |revision: u64| {
        let mut entry = database.log.entry("town", revision).unwrap();
        entry[2] = vec![200].into();
        database.log.replace("town", revision, &entry).unwrap();
    };
    damage(17);
    assert_eq!(database.rebuild("town").unwrap(), [Revision(17)]);
    damage(1);
    assert!(database.rebuild("town").unwrap_err().to_string().contains("made by generator 1"));
}

#[test]
fn a_request_does_not_continue_in_a_new_city_of_the_same_name() {
    let folder = tempfile::tempdir().unwrap();
    let (database, request) = (Database::open(&folder).unwrap(), Request::new("ada", far_street()));
    for incarnation in 0..12 {
        database.submit("town", &request).unwrap();
        assert_eq!(database.city("town").unwrap().incarnation(), incarnation);
        let under_way = database.pinned_to("town");
        database.delete("town").unwrap();
        assert!(under_way.create_token("ada", [("town".into(), Access::Admin)].into()).is_err());
        assert!(matches!(under_way.submit("town", &request), Err(Error::NotFound(_))));
    }
    assert!(database.log.names().unwrap().is_empty());
}

#[test]
fn a_timeline_that_names_a_newer_field_needs_the_newer_format() {
    let format = |text: &str| required_format(&Event::Edit(vec![Op::SetTimeline(text.into())]), &[]);
    assert_eq!([format("style = { max_floors = 3 }"), format("style = { floor_height = 3 }")], [1, 2]);
}

#[test]
fn an_interrupted_deletion_is_finished_on_opening_and_waits_for_a_backup() {
    let folder = tempfile::tempdir().unwrap();
    let database = release_1(&folder);
    database.log.delete("town").unwrap();
    drop(database);
    let database = Database::open(&folder).unwrap();
    assert_eq!(database.log.span("town").unwrap(), Some(Span { first: 1, last: 3 }));

    database.deferring_reclamation(|| {
        assert!(database.delete("plan").unwrap().warning.unwrap().contains("backup"));
        assert_eq!(database.log.names().unwrap(), ["plan", "town"]);
    });
    assert!(database.log.names().unwrap().is_empty() && database.log.labels("tag/").is_empty());
}

#[test]
fn an_import_stores_no_lineages_even_where_it_splits_its_own_roads() {
    let line = |ends: [(i32, i32); 2]| NewRoad::along(Course::through(ends.map(|(x, y)| Point::new(x, y)).into()));
    // The second line stops 1 m short of the first, and splits it when it is extended.
    let roads = vec![line([(0, 0), (90_000, 0)]), line([(40_000, 1_000), (40_000, 70_000)])];
    let folder = tempfile::tempdir().unwrap();
    let database = Database::open(&folder).unwrap();
    let import = Request::new("ada", Action::Edit(vec![Op::ImportRoads { roads, snap: 2.0 }]));
    assert_eq!(database.submit("town", &import).unwrap().commit.repairs.near_misses, 1);
    let history = database.city("town").unwrap();
    let changes = history.store.changes(Revision(1), &City::default()).unwrap();
    assert!(changes.iter().all(|change| change.key.table != RecordTable::Lineages));
    let city = history.head();
    assert!(city.roads().all(|road| city.lineage(road.id).unwrap().0.born == Revision(1)));
}

#[test]
fn a_panic_while_deriving_fails_only_that_request() {
    let folder = tempfile::tempdir().unwrap();
    let (database, request) = (Database::open(&folder).unwrap(), Request::new("ada", far_street()));
    database.submit("town", &request).unwrap();
    database.submit("town", &Request::new("ada", Action::Undo)).unwrap();
    let outcome = database.submit_with("town", &request, &|stage, _, _| assert_ne!(stage, "subdividing blocks"));
    assert!(matches!(outcome, Err(Error::Internal(_))));
    assert_eq!(database.submit("town", &request).unwrap().commit.revision, Revision(3));
}
