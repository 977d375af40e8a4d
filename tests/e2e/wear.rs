//! Many small edits do not wear a city out.

use geo::{Euclidean, Length};
use platbook::*;

use crate::common::*;

fn mean_width(parcel: &Parcel) -> f64 {
    2. * parcel.polygon().area_m2() / Euclidean.length(geo::Polygon::from(parcel.polygon()).exterior())
}

/// Moves all the nodes to random places within 2 m of where they started, many times.
fn shake(town: &Town, rounds: usize) {
    let city = town.city();
    let home = |id| if let Some(Entity::Node(_, point)) = city.entity(id) { point.metres() } else { unreachable!() };
    let mut number = 0;
    let mut offset = || {
        number += 1;
        (draw(7, number) % 4_001) as f64 / 1e3 - 2.
    };
    for _ in 0..rounds {
        let moves = town.ids(Kind::Node).into_iter().map(|node| {
            let (x, y) = home(node);
            Op::MoveNode { node, to: at(x + offset(), y + offset()), snap: 0. }
        });
        town.submit("ada", Action::Edit(moves.collect())).unwrap();
    }
}

fn set_width(road: Id, width: f64) -> Op {
    let mut change = RoadChange::default();
    change.width = Some(width);
    Op::ChangeRoad { road, change }
}

#[test]
fn roadside_lots_stay_lots() {
    let main = Vec::from_iter((0..6).map(|i| (70. * f64::from(i), [0., 20., -10.][i as usize % 3])));
    let side = |(i, &(x, y)): (usize, &(f64, f64))| road(&[(x, y), (x - 20., y + [100., -100.][i % 2])]);
    let town = Town::with_roadside(main.windows(2).map(road).chain(main.iter().enumerate().map(side)).collect());
    let vertices = |town: &Town| town.parcels().iter().map(|parcel| parcel.polygon().rings()[0].len()).sum::<usize>();
    let (before, old_vertices) = (town.ids(Kind::Parcel), vertices(&town));
    shake(&town, 60);
    for parcel in town.parcels() {
        assert!(parcel.role() == Role::Lot && mean_width(&parcel) > 4., "{parcel:?}");
    }
    assert!(10 * before.intersection(&town.ids(Kind::Parcel)).count() > 9 * before.len());
    assert!(10 * vertices(&town) < 11 * old_vertices);
}

#[test]
fn the_lots_around_a_dead_end_keep_their_street() {
    let town = Town::of(vec![
        road(&[(0., 0.), (300., 0.), (300., 300.), (0., 300.), (0., 0.)]),
        road(&[(150., 0.), (150., 140.)]),
    ]);
    let lots = town.city().stats().lots;
    shake(&town, 60);
    assert!(town.city().stats().lots >= lots);
    assert_eq!(town.city().stats().parcels, town.city().stats().lots + 1);
}

#[test]
fn a_new_street_leaves_no_slivers() {
    for step in 0..40 {
        let town = Town::with_roadside(vec![road(&[(0., 0.), (260., 0.), (260., 150.), (0., 150.), (0., 0.)])]);
        let y = 34.9 + 0.2 * f64::from(step);
        town.edit(road(&[(-60., y), (320., y + f64::from(step % 3))]));
        for parcel in town.parcels() {
            assert!(parcel.polygon().area_m2() > 50. && mean_width(&parcel) > 3., "{y}: {parcel:?}");
        }
    }
}

#[test]
fn a_hairline_between_two_roads_is_not_a_block() {
    let town = Town::grid(1, 1);
    town.edit(road(&[(0., 7.6), (150., 8.6)]));
    assert_eq!(town.city().stats().blocks, 1);
}

#[test]
fn a_pinned_parcel_gives_up_no_land_in_small_steps() {
    // The kerb may bend around the parcel by a few centimetres. Narrowing moves the rear of a roadside strip too.
    for (y, step) in [(10., 0.004), (10., 0.03), (10., 0.07), (-10., 0.03), (-10., -0.004), (-10., -0.03)] {
        let town = Town::with_roadside(vec![road(&[(0., 0.), (190., 0.), (190., 80.), (0., 80.), (0., 0.)])]);
        let (id, street) = (town.find(Kind::Parcel, 95., y), town.find(Kind::Road, 95., 0.));
        town.edit(Op::PinParcel { parcel: id, is_pinned: true });
        let area = town.parcel(id).polygon().area_m2();
        let widen =
            |count: i32| town.submit("ada", Action::Edit(vec![set_width(street, 8. + step * f64::from(count))]));
        let results = Vec::from_iter((1..=30).map(widen));
        assert_eq!(matches!(results.last(), Some(Err(Error::Refused(_)))), step > 0.01, "{y}, {step}");
        assert!((town.parcel(id).polygon().area_m2() - area).abs() < 0.02, "{y}, {step}");
    }
}
