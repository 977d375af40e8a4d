//! The optimisations for large blocks and long histories must not change any result.

use platbook::*;
use platbook_client::{ops, v1};
use platbook_storage::{Log, SledLog};

use crate::common::*;

/// One block of 2 by 1 km, with a junction and a dead end every 100 m along its south side.
fn large_block() -> Town {
    let stubs = (1..20).map(|i| 100. * f64::from(i)).map(|x| road(&[(x, 0.), (x, 90.)]));
    Town::of([road(&[(0., 0.), (2000., 0.), (2000., 1000.), (0., 1000.), (0., 0.)])].into_iter().chain(stubs).collect())
}

#[test]
fn an_edit_of_a_large_block_changes_and_stores_only_its_neighbourhood() {
    let town = large_block();
    let all = town.parcels().len();
    for i in 1..20 {
        let x = 100. * f64::from(i);
        let receipt = town.edit(town.move_node((x, 90.), (x + 0.3 * f64::from(i), 95. - f64::from(i))));
        let near = Bounds::around([at(x - 150., -10.), at(x + 150., 250.)]).corners().unwrap();
        let is_near = |lot: &Parcel| {
            lot.role() == Role::Open || lot.polygon().rings()[0].iter().all(|point| (near.0..near.1).contains(point))
        };
        for (old, new) in receipt.difference.entities() {
            assert!(!matches!(old.or(new), Some(Entity::Parcel(lot, _)) if !is_near(lot)), "move {i}");
        }
        let city = town.city();
        let Some(Entity::Block(block)) = city.entity(town.find(Kind::Block, 1000., 500.)) else { panic!() };
        let covered: f64 = block.parcels().iter().map(|parcel| parcel.polygon().area_m2()).sum();
        assert!((covered - block.polygon().area_m2()).abs() < 1e-3, "move {i}");
    }
    let town = town.reopened();
    town.history().verify().unwrap();
    drop(town.database);
    let log = SledLog::open(town.folder.path()).unwrap();
    let mut sizes = Vec::from_iter((2..=20).map(|revision| log.entry("town", revision).unwrap().concat().len()));
    sizes.sort();
    assert!(all > 400 && sizes[9] < 6_000, "{all} parcels, {sizes:?}");
}

#[test]
fn a_checkpoint_gives_the_same_city_and_a_damaged_one_falls_back_to_the_log() {
    let town = large_block();
    let lots = town.parcels();
    std::thread::scope(|scope| {
        for lot in &lots[..30] {
            let town = &town;
            scope.spawn(move || (0..150).for_each(|count| _ = town.edit(set(lot.id(), "count", count))));
        }
    });
    town.edit(Op::RemoveRoad(town.find(Kind::Road, 500., 50.)));
    let digest = town.city().digest();
    let town = town.reopened();
    let bulk = std::fs::read_dir(town.folder.path().join("bulk")).unwrap().map(|file| file.unwrap().path());
    let checkpoint = bulk.into_iter().find(|path| path.to_string_lossy().ends_with("checkpoint")).unwrap();
    assert_eq!((town.city().revision(), town.city().digest()), (Revision(4502), digest));
    town.submit("ada", Action::Undo).unwrap();
    assert_eq!(town.city().digest(), town.history().commit(Revision(4501)).unwrap().digest);

    std::fs::write(&checkpoint, &std::fs::read(&checkpoint).unwrap()[..500]).unwrap();
    let town = town.reopened();
    assert_eq!(town.city().digest(), town.history().commit(Revision(4501)).unwrap().digest);
}

#[tokio::test]
async fn a_box_in_the_past_holds_what_the_whole_city_did() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(4, 3).await;
    let all = async |kind: v1::Kind| city.entities(v1::At::default(), kinds(kind)).await.unwrap().1;
    let place = |number: usize| (draw(1, number) as f64 % 500., draw(2, number) as f64 % 150.);
    let request = |number: usize, revision: u64| {
        let (x, y) = place(number);
        let r#box = Some(v1::Box { min: Some(ops::point((x, y))), max: Some(ops::point((x + 90., y + 60.))) });
        v1::QueryRequest {
            at: Some(ops::revision(revision)),
            selection: Some(v1::Selection { r#box, ..Default::default() }),
            surveys: number.is_multiple_of(2),
            ..Default::default()
        }
    };
    let read =
        async |city: &platbook_client::City, request| city.query(request).await.unwrap().message().await.unwrap();
    let mut answers = Vec::new();
    for step in 0..40 {
        let kind = [v1::Kind::Node, v1::Kind::Parcel, v1::Kind::Parcel, v1::Kind::Road][step % 4];
        let chosen = Some(all(kind).await).map(|mut found| found.swap_remove(draw(3, step) % found.len())).unwrap();
        let op = match chosen.kind.unwrap() {
            v1::entity::Kind::Node(node) => ops::move_node(&chosen.id, (node.x + 25., node.y - 9.)),
            v1::entity::Kind::Road(_) if step % 8 == 3 => ops::remove_road(&chosen.id),
            v1::entity::Kind::Road(_) => ops::add_road([place(step), place(step + 99)], 6.),
            _ => ops::set_attributes(&chosen.id, [("floors", step.into())]),
        };
        let revision = city.edit([op]).await.unwrap().revision;
        for number in 3 * step..3 * step + 3 {
            answers.push((request(number, revision), read(&city, request(number, revision)).await));
        }
    }
    // After a restart, no earlier state is in memory.
    let server = shell.crash(server);
    let city = server.city().await;
    for number in (0..answers.len()).map(|turn| turn * 7 % answers.len()) {
        assert!(read(&city, answers[number].0.clone()).await == answers[number].1, "query {number}");
    }
}
