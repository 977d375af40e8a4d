//! What needs the inside of a history to set up.

use std::fs::File;

use super::archive::Archive;
use crate::city::{Event, GENERATOR_VERSION};
use crate::{Action, Course, Database, Entity, Error, Kind, NewRoad, Op, Point, Query, Request, Revision};

fn far_street() -> Action {
    let points = [9_000.0, 9_090.0].into_iter().filter_map(|x| Point::from_metres(x, 0.0)).collect();
    Action::Edit(vec![Op::AddRoad { road: NewRoad::along(Course::through(points)), snap: 0.0 }])
}

/// To a later generator, the stored commits are those of another version, whose events would give something else.
#[test]
fn another_generator_keeps_the_parcels_ids_and_attributes_of_the_fixture() {
    let folder = tempfile::tempdir().unwrap();
    let database = Database::open(&folder).unwrap();
    database.restore_backup(File::open("tests/fixtures/format-1/cities.backup").unwrap()).unwrap();
    let (history, before) = (database.city("town").unwrap(), database.city("town").unwrap().head());
    for revision in (1..=before.revision().0).map(Revision) {
        let (mut commit, changes) =
            (history.archive.commit(revision).unwrap(), history.archive.changes(revision, &before).unwrap());
        commit.generator = GENERATOR_VERSION + 1;
        let entry = Archive::encode(&commit, &Event::Edit(vec![Op::SetSeed(99)]), &changes).unwrap();
        database.log.replace("town", revision.0, &entry).unwrap();
    }
    drop((history, database));

    let database = Database::open(&folder).unwrap();
    let receipt = database.submit("town", &Request::new("ada", far_street())).unwrap();
    database.city("town").unwrap().verify().unwrap();
    let (after, parcels) =
        (receipt.difference.after(), before.query(&Query { kinds: vec![Kind::Parcel], ..Query::default() }));
    assert!(parcels.iter().map(Entity::id).any(|id| !before.attributes(id).is_empty()));
    for parcel in parcels {
        assert_eq!(
            (after.entity(parcel.id()), after.attributes(parcel.id())),
            (Some(parcel), before.attributes(parcel.id()))
        );
    }
}

#[test]
fn a_panic_while_deriving_fails_only_that_request() {
    let folder = tempfile::tempdir().unwrap();
    let (database, request) = (Database::open(&folder).unwrap(), Request::new("ada", far_street()));
    database.submit("town", &request).unwrap();
    database.submit("town", &Request::new("ada", Action::Undo)).unwrap();
    let outcome = database.submit_with("town", &request, &|stage, _, _| assert_ne!(stage, "cutting parcels"));
    assert!(matches!(outcome, Err(Error::Internal(_))));
    assert_eq!(database.submit("town", &request).unwrap().commit.revision, Revision(3));
}
