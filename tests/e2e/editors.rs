//! Many people editing one city.

use std::collections::BTreeMap;

use platbook::*;
use platbook_client::{ops, v1};
use tonic::Code;

use crate::common::*;
use crate::park_layouts::outline;

fn stale(town: &Town, base: u64, op: Op) -> Result<Receipt> {
    let mut request = Request::new("ben", Action::Edit(vec![op]));
    request.base = Some(Revision(base));
    town.database.submit("town", &request)
}

fn conflict(outcome: Result<Receipt>) -> (Option<(Kind, Id)>, u64, String) {
    match outcome.err() {
        Some(Error::Conflict(mut conflicts)) => conflicts.pop().map(|c| (c.entity, c.revision.0, c.author)).unwrap(),
        other => panic!("expected a conflict, not {other:?}"),
    }
}

#[test]
fn a_stale_edit_is_refused_only_for_what_it_touches() {
    let town = Town::grid(3, 3);
    let (parcel, node) = (town.find(Kind::Parcel, 140., 60.), town.find(Kind::Node, 150., 70.));
    let (beside, removed) = (town.move_node((300., 70.), (301., 70.)), town.find(Kind::Road, 450., 175.));
    let doomed = town.find(Kind::Parcel, 400., 180.);
    town.edit(set(parcel, "owner", "Lee"));
    town.edit(town.move_node((150., 70.), (151., 71.)));
    town.edit(Op::RemoveRoad(removed));
    let town = town.reopened();

    assert_eq!(conflict(stale(&town, 1, set(parcel, "owner", "Kim"))), (Some((Kind::Parcel, parcel)), 2, "ada".into()));
    assert_eq!(
        conflict(stale(&town, 1, Op::MoveNode { node, to: at(149., 70.), snap: 0. })).0,
        Some((Kind::Node, node))
    );
    assert_eq!(conflict(stale(&town, 1, beside)).1, 3);
    assert_eq!(conflict(stale(&town, 1, Op::RemoveRoad(removed))).1, 4);
    assert_eq!(conflict(stale(&town, 1, set(doomed, "owner", "Kim"))).1, 4);
    stale(&town, 1, set(parcel, "zone", "R1")).unwrap();
    stale(&town, 2, set(parcel, "owner", "Kim")).unwrap();
    stale(&town, 1, town.move_node((0., 210.), (1., 211.))).unwrap();
    assert!(matches!(stale(&town, 99, set(parcel, "a", 1)), Err(Error::OutOfRange(_))));
}

#[test]
fn undo_is_per_author_and_leaves_later_work() {
    let town = Town::grid(2, 2);
    let parcel = town.find(Kind::Parcel, 140., 60.);
    let shape = town.parcel(parcel).polygon().clone();
    town.edit(set(parcel, "owner", "Lee"));
    town.edit(town.move_node((150., 70.), (154., 73.)));
    town.edit_as("ben", set(parcel, "zone", "R1"));
    town.edit_as("ben", town.move_node((300., 140.), (305., 140.)));
    let town = town.reopened();
    for _ in 0..2 {
        town.submit("ada", Action::Undo).unwrap();
    }
    assert_eq!(town.parcel(parcel).polygon(), &shape);
    assert_eq!(["owner", "zone"].map(|key| town.attribute(parcel, key)), [None, Some("R1".into())]);
    assert_ne!(town.find(Kind::Node, 305., 140.), town.find(Kind::Node, 150., 70.));
    assert!(matches!(town.submit("ada", Action::Undo), Err(Error::Refused(_))));

    town.submit("ada", Action::Redo).unwrap();
    assert_eq!(town.attribute(parcel, "owner"), Some("Lee".into()));
    town.edit(set(parcel, "sold", true));
    assert!(matches!(town.submit("ada", Action::Redo), Err(Error::Refused(_))));
}

#[test]
fn undo_refuses_rather_than_destroy_later_work() {
    type Work = fn(&Town) -> Op;
    let extension: Work = |_| road(&[(150., 0.), (300., 0.), (300., 70.), (150., 70.)]);
    let cases: [(Work, Work); 6] = [
        (
            |town| set(town.find(Kind::Parcel, 9., 9.), "owner", "Lee"),
            |town| set(town.find(Kind::Parcel, 9., 9.), "owner", "Kim"),
        ),
        (extension, |town| set(town.find(Kind::Parcel, 200., 9.), "owner", "Kim")),
        (extension, |town| Op::PinParcel { parcel: town.find(Kind::Parcel, 200., 9.), is_pinned: true }),
        (|_| road(&[(0., 0.), (-50., 0.)]), |_| road(&[(-50., 0.), (-50., 50.)])),
        (|town| Op::RemoveRoad(town.find(Kind::Road, 75., 0.)), |_| road(&[(75., -30.), (75., 30.)])),
        (|town| town.move_node((0., 0.), (-3., -3.)), |town| town.move_node((150., 0.), (153., -3.))),
    ];
    for (first, later) in cases {
        let town = Town::grid(1, 1);
        town.edit(first(&town));
        let digest = town.edit_as("ben", later(&town)).commit.digest;
        let (_, revision, author) = conflict(town.submit("ada", Action::Undo));
        assert_eq!((revision, author.as_str(), town.city().digest()), (3, "ben", digest));
        town.submit("ben", Action::Undo).unwrap();
        assert_eq!(
            town.submit("ada", Action::Undo).unwrap().commit.digest,
            town.history().commit(Revision(1)).unwrap().digest
        );
    }
}

#[test]
fn a_stale_edit_cannot_wipe_out_work_that_its_author_never_saw() {
    type Work = fn(&Town) -> Op;
    let opening: Work = |town| Op::RemoveRoad(town.find(Kind::Road, 0., 35.));
    let cases: [(Work, Work); 3] = [
        (|town| set(town.find(Kind::Parcel, 75., 9.), "owner", "Lee"), opening),
        (
            |town| Op::SplitParcel { parcel: town.find(Kind::Parcel, 75., 9.), line: [at(0., 20.), at(150., 20.)] },
            opening,
        ),
        (
            |town| {
                restyle(StyleTarget::Blocks(vec![town.find(Kind::Block, 75., 9.)]), |style| style.max_floors = Some(8))
            },
            |_| {
                restyle(StyleTarget::Area(vec![at(-99., 0.), at(250., 0.), at(75., 200.)]), |style| {
                    style.max_floors = Some(2)
                })
            },
        ),
    ];
    for (unseen, edit) in cases {
        let town = Town::grid(1, 1);
        town.edit(unseen(&town));
        assert_eq!(conflict(stale(&town, 1, edit(&town))).1, 2);
        stale(&town, 2, edit(&town)).unwrap();
    }
}

#[test]
fn an_authors_own_later_commit_does_not_hide_someone_elses() {
    let town = Town::grid(1, 1);
    let lot = town.find(Kind::Parcel, 20., 10.);
    for author in ["ada", "ben"] {
        town.edit_as(author, set(lot, "owner", author));
    }
    let (_, revision, author) = conflict(stale(&town, 1, set(lot, "owner", "Lee")));
    assert_eq!((revision, author.as_str()), (2, "ada"));
}

#[test]
fn undo_reaches_past_other_work_in_the_same_block() {
    let town = Town::grid(1, 1);
    let [west, east] = [40., 110.].map(|x| town.find(Kind::Parcel, x, 9.));
    let split = |parcel| Op::SplitParcel { parcel, line: [at(0., 20.), at(150., 20.)] };
    let area = town.parcel(west).polygon().area_m2();
    town.edit(set(east, "owner", "Lee"));
    town.edit(split(west));
    let reverted = town.edit(set(west, "zone", "R1")).commit.revision;
    let child = town.edit_as("ben", split(east)).difference.parcels().find(|change| change.is_born).unwrap().id;
    town.submit("ben", Action::Revert(reverted)).unwrap();

    town.submit("ada", Action::Undo).unwrap();
    assert!((town.parcel(west).polygon().area_m2() - area).abs() < 0.1);
    assert_eq!(town.attribute(child, "owner"), Some("Lee".into()));
    town.submit("ada", Action::Undo).unwrap();
    assert_eq!((town.parcel(child).id(), town.attribute(child, "owner")), (child, None));
}

#[test]
fn undo_brings_retired_parcels_back_to_a_block_that_has_changed_since() {
    let pond = outline(&[(20., 0.), (80., 0.), (80., 40.), (20., 40.)]);
    let edits = |town: &Town| {
        let mut park = StyleChange::default();
        park.method = Some(Method::Park);
        [
            Op::SetStyle { target: StyleTarget::Blocks(vec![town.find(Kind::Block, 50., 20.)]), change: Some(park) },
            restyle(StyleTarget::City, |style| (style.min_area, style.max_area) = (Some(1000.), Some(3000.))),
            Op::AddReserves(vec![Reserve::new(Cover::Water, pond.clone())]),
            road_with(&[(40., 26.), (70., 26.)], |profile| profile.width_mm = 40_000),
            road_with(&[(50., 0.), (50., 80.)], |profile| profile.width_mm = 30_000),
        ]
    };
    for number in 0..5 {
        let town = Town::of(vec![road(&[(0., 0.), (200., 0.), (200., 80.), (0., 80.), (0., 0.)])]);
        let lots = town.parcels();
        town.submit("ada", Action::Edit(lots.iter().map(|lot| set(lot.id(), "was", lot.id().to_string())).collect()))
            .unwrap();
        let retired = town.edit(edits(&town)[number].clone()).commit.tally(Kind::Parcel).removed;
        town.edit_as("ben", road_with(&[(165., 25.), (167., 25.)], |profile| profile.width_mm = 3_000));
        town.submit("ada", Action::Undo).unwrap_or_else(|error| panic!("edit {number}: {error}"));

        assert!(retired > 0 && town.parcels().len() == lots.len(), "edit {number}");
        for lot in &lots {
            assert_eq!(town.attribute(lot.id(), "was"), Some(lot.id().to_string().into()), "edit {number}");
            let growth = town.parcel(lot.id()).polygon().area_m2() / lot.polygon().area_m2();
            assert!((0.9..1.1).contains(&growth), "edit {number}: {growth}");
        }
        town.history().verify().unwrap();
    }
}

#[test]
fn undo_refuses_if_a_parcel_with_attributes_has_no_room_to_come_back() {
    let town = Town::grid(1, 1);
    town.edit(set(town.find(Kind::Parcel, 75., 10.), "owner", "Lee"));
    town.edit(Op::AddReserves(vec![Reserve::new(
        Cover::Water,
        outline(&[(0., 0.), (150., 0.), (150., 40.), (0., 40.)]),
    )]));
    town.edit_as("ben", road_with(&[(60., 20.), (90., 20.)], |profile| profile.width_mm = 40_000));
    let (_, revision, author) = conflict(town.submit("ada", Action::Undo));
    assert_eq!((revision, author.as_str()), (4, "ben"));
}

#[tokio::test]
async fn a_dry_run_shows_what_the_edit_then_does() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(1, 1).await;
    let cut = || [ops::add_road([(70., 0.), (75., 70.)], 8.)];
    let preview = city.dry_run().edit(cut()).await.unwrap();
    assert_eq!(city.stats(v1::At::default()).await.unwrap().revision, 1);
    let done = city.with(v1::CommitOptions { return_changes: true, ..Default::default() }).edit(cut()).await.unwrap();
    assert!(preview.changes.as_ref().unwrap().entities.len() > 5);
    assert_eq!((preview.changes, preview.commit.unwrap().digest), (done.changes, done.commit.unwrap().digest));
}

type Copy = BTreeMap<String, v1::Entity>;

async fn catch_up(mut watcher: platbook_client::Watcher, last: impl Fn(&v1::Commit) -> bool) -> Copy {
    let mut copy = Copy::new();
    for expected in 1.. {
        let (commit, changes) = watcher.next().await.unwrap();
        assert_eq!(commit.revision, expected);
        changes.removed.iter().for_each(|id| assert!(copy.remove(id).is_some()));
        copy.extend(changes.entities.into_iter().map(|entity| (entity.id.clone(), entity)));
        if last(&commit) {
            break;
        }
    }
    copy
}

async fn served(city: &platbook_client::City, area: Option<v1::Box>) -> Copy {
    let (_, entities) =
        city.entities(v1::At::default(), v1::Selection { r#box: area, ..Default::default() }).await.unwrap();
    entities.into_iter().map(|entity| (entity.id.clone(), entity)).collect()
}

async fn watch_from_start(city: &platbook_client::City, area: Option<v1::Box>) -> platbook_client::Watcher {
    city.watch(v1::WatchRequest { after: Some(ops::revision(0)), r#box: area, ..Default::default() }).await.unwrap()
}

#[tokio::test]
async fn a_stalled_watcher_holds_up_nobody_and_misses_nothing() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(22, 22).await;
    let request = v1::WatchRequest { city: "town".into(), after: Some(ops::revision(0)), ..Default::default() };
    let mut stalled =
        platbook_client::Client::connect(&server.url).await.unwrap().rpc().watch(request).await.unwrap().into_inner();
    assert!(!stalled.message().await.unwrap().unwrap().complete);

    let parcel = id_at(&city, v1::Kind::Parcel, (9., 9.)).await;
    for number in 0..200 {
        city.edit([ops::set_attributes(&parcel, [("n", number.into())])]).await.unwrap();
    }
    for expected in 1..=201 {
        let mut response = stalled.message().await.unwrap().unwrap();
        while !response.complete {
            response = stalled.message().await.unwrap().unwrap();
        }
        assert_eq!(response.commit.unwrap().revision, expected);
    }
}

/// Returns each acknowledged request's ID and revision.
async fn work(url: String, number: usize, parcels: Vec<String>, nodes: Vec<v1::Entity>) -> Vec<(String, u64)> {
    let mut acknowledged = Vec::new();
    let mut client = platbook_client::Client::connect(&url).await.unwrap();
    let mut base = 1;
    for step in 0..12 {
        let request_id = format!("{number}/{step}");
        let terms = v1::CommitOptions {
            author: format!("editor {number}"),
            request_id: request_id.clone(),
            base: Some(base),
            ..Default::default()
        };
        let (city, pick) = (client.city("town").with(terms), number * 7 + step * 13);
        let Some(v1::entity::Kind::Node(node)) = &nodes[pick % nodes.len()].kind else { panic!() };
        let send = async || match (number + step) % 4 {
            0 => {
                city.edit([ops::move_node(&nodes[pick % nodes.len()].id, (node.x + step as f64 / 4., node.y - 1.))])
                    .await
            }
            1 => city.undo().await,
            _ => {
                city.edit([ops::set_attributes(&parcels[pick % 20], [(["a", "height"][step % 2], (pick + 1).into())])])
                    .await
            }
        };
        match send().await {
            Ok(response) => {
                assert_eq!(send().await.unwrap().revision, response.revision);
                base = response.revision;
                acknowledged.push((request_id, response.revision));
            }
            Err(error) => {
                assert!(error.code() == Code::FailedPrecondition || !error.conflicts().is_empty(), "{error:?}");
                base = city.stats(v1::At::default()).await.unwrap().revision;
            }
        }
        if step % 5 == 4 {
            client = platbook_client::Client::connect(&url).await.unwrap_or(client);
        }
    }
    acknowledged
}

#[tokio::test(flavor = "multi_thread")]
async fn thirty_two_clients_edit_retry_undo_and_reconnect() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(5, 5).await;
    let all = async |kind| city.entities(v1::At::default(), kinds(kind)).await.unwrap().1;
    let parcels: Vec<String> = all(v1::Kind::Parcel).await.into_iter().map(|parcel| parcel.id).collect();
    let nodes = all(v1::Kind::Node).await;

    let corner = v1::Box { min: Some(ops::point((100., 50.))), max: Some(ops::point((301., 139.))) };
    let mut watchers = Vec::new();
    for area in [None, None, Some(corner)] {
        let watcher = watch_from_start(&server.city().await, area).await;
        watchers.push((area, tokio::spawn(catch_up(watcher, |commit| commit.author == "last"))));
    }
    let editors: Vec<_> =
        (0..32).map(|number| tokio::spawn(work(server.url.clone(), number, parcels.clone(), nodes.clone()))).collect();
    // Not until every editor has committed, since conflicts may refuse all that one of them tries.
    catch_up(watch_from_start(&city, None).await, |commit| commit.revision > 48).await;
    let _server = shell.crash(server);

    let mut acknowledged = Vec::new();
    for editor in editors {
        acknowledged.extend(editor.await.unwrap());
    }
    let log = city.log(v1::LogRequest::default()).await.unwrap();
    let mut logged: Vec<(String, u64)> =
        log.into_iter().filter(|c| c.revision > 1).map(|c| (c.request_id, c.revision)).collect();
    logged.sort();
    acknowledged.sort();
    assert!(acknowledged.len() > 64);
    assert_eq!(logged, acknowledged);

    city.by("last").edit([ops::set_attributes(&parcels[0], [("done", true.into())])]).await.unwrap();
    for (area, watcher) in watchers {
        assert!(watcher.await.unwrap() == served(&city, area).await);
    }
    assert!(
        catch_up(watch_from_start(&city, None).await, |commit| commit.author == "last").await
            == served(&city, None).await
    );
    city.verify(drop).await.unwrap();
}
