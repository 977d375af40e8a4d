//! Reading past revisions, filtering the log, and revert, restore and fork.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use platbook::*;

use crate::common::*;

#[test]
fn a_moment_is_a_revision_a_tag_or_a_time() {
    let second = |seconds| UNIX_EPOCH + Duration::from_secs(seconds);
    let (folder, ticks) = (tempfile::tempdir().unwrap(), AtomicU64::new(100));
    let town = Town {
        database: Database::open(&folder).unwrap().with_clock(move || second(ticks.fetch_add(100, Ordering::Relaxed))),
        folder,
    };
    (0..3).for_each(|i| _ = town.edit(road(&[(0., f64::from(i) * 50.), (90., f64::from(i) * 50.)])));
    town.history().tag("plan-a", &Moment::Revision(Revision(2))).unwrap();

    let history = town.reopened().history();
    let roads = |moment| history.at(&moment).unwrap().stats().roads;
    assert_eq!([99, 100, 299, 9999].map(|seconds| roads(Moment::Time(second(seconds)))), [0, 1, 2, 3]);
    assert_eq!(roads(Moment::Tag("plan-a".into())), 2);
    assert!(matches!(history.tag("plan-a", &Moment::Head), Err(Error::Exists(_))));
    history.untag("plan-a").unwrap();
    assert!(matches!(history.at(&Moment::Tag("plan-a".into())), Err(Error::NotFound(_))));
}

#[test]
fn the_log_filters_by_author_area_and_entity() {
    let town = Town::grid(3, 1);
    let (west, east) = (town.find(Kind::Parcel, 9., 9.), town.find(Kind::Parcel, 440., 9.));
    town.edit(set(west, "owner", "Lee"));
    town.edit_as("ben", town.move_node((450., 0.), (452., -1.)));
    town.edit(set(east, "owner", "Kim"));
    let history = town.history();
    let revisions = |change: &dyn Fn(&mut LogFilter)| {
        let mut filter = LogFilter::default();
        change(&mut filter);
        history.log(history.revision(), &filter).map(|commit| commit.unwrap().revision.0).collect::<Vec<_>>()
    };
    assert_eq!(revisions(&|filter| filter.author = Some("ada".into())), [4, 2]);
    assert_eq!(revisions(&|filter| filter.area = Some(Bounds::around([at(5., 5.), at(20., 20.)]))), [2, 1]);
    assert_eq!(revisions(&|filter| filter.entity = Some(east)), [4, 3, 1]);
}

#[test]
fn revert_and_restore_are_new_commits() {
    let town = Town::grid(2, 1);
    let parcel = town.find(Kind::Parcel, 9., 9.);
    town.edit(set(parcel, "owner", "Lee"));
    town.edit(road(&[(220., 0.), (220., 70.)]));
    let fourth = town.edit(set(parcel, "zone", "R1")).commit.digest;
    town.submit("ben", Action::Revert(Revision(3))).unwrap();
    assert_eq!((town.city().stats().blocks, town.attribute(parcel, "zone")), (2, Some("R1".into())));
    assert_eq!(town.submit("ben", Action::Restore(Revision(0))).unwrap().commit.digest, Digest::default());
    assert_eq!(town.submit("ben", Action::Restore(Revision(4))).unwrap().commit.digest, fourth);
    assert_eq!(town.history().verify().unwrap(), (Revision(7), fourth));
}

#[test]
fn a_fork_shares_the_past_and_has_its_own_future() {
    let town = Town::grid(2, 1);
    let parcel = town.find(Kind::Parcel, 9., 9.);
    let shared = town.edit(set(parcel, "owner", "Lee")).commit.digest;
    town.edit(set(parcel, "owner", "Kim"));
    assert_eq!(town.database.fork("town", &Moment::Revision(Revision(2)), "plan", "ben").unwrap().digest, shared);
    town.database.fork("plan", &Moment::Head, "plan-b", "ben").unwrap();
    let extend = Request::new("ada", Action::Edit(vec![road(&[(0., 70.), (0., 140.), (150., 140.), (150., 70.)])]));
    let born = ["town", "plan"]
        .map(|name| town.database.submit(name, &extend).unwrap().difference.parcels().next().unwrap().id);
    assert_ne!(born[0], born[1]);
    assert!(matches!(town.database.fork("town", &Moment::Head, "plan", "ben"), Err(Error::Exists(_))));

    let town = town.reopened();
    let [second, plan] = ["plan-b", "plan"].map(|name| town.database.city(name).unwrap());
    assert_eq!(second.verify().unwrap(), (Revision(4), shared));
    assert_eq!(plan.verify().unwrap().1, plan.head().digest());
    let changes: Vec<ParcelChange> = Difference::between(&town.city(), &plan.head()).parcels().collect();
    let with =
        |test: fn(&&ParcelChange) -> bool| changes.iter().filter(test).map(|change| change.id).collect::<Vec<_>>();
    assert_eq!(with(|change| change.is_reattributed), [parcel]);
    assert!(with(|change| change.is_retired).contains(&born[0]) && with(|change| change.is_born).contains(&born[1]));
}
