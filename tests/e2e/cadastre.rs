//! Importing existing parcels.

use std::collections::BTreeMap;

use platbook::*;

use crate::common::*;
use crate::park_layouts::outline;
use crate::real_buildings::{rectangle, with_building};

pub fn lot(key: &str, west: f64, south: f64, east: f64, north: f64) -> NewParcel {
    let mut lot = NewParcel::new(rectangle(west, south, east, north));
    lot.source_id = key.into();
    lot.attributes.insert("apn".into(), key.into());
    lot
}

fn import(parcels: Vec<NewParcel>) -> Op {
    Op::ImportParcels { parcels, reach: 0.0 }
}

/// Two blocks of 150 by 70 m with 8 m streets. Each has two rows of seven lots, which stop 3 m short of the kerb. All but
/// the last in a row are 20 m wide.
pub fn surveyed_town() -> Town {
    let lots = (0..14).flat_map(|column| [(column, 0), (column, 1)]).map(|(column, row): (u8, u8)| {
        let (corner, south) = (150.0 * f64::from(column / 7), 7.0 + 28.0 * f64::from(row));
        let west = corner + 7.0 + 20.0 * f64::from(column % 7);
        lot(&format!("{column}/{row}"), west, south, (west + 20.0).min(corner + 143.0), south + 28.0)
    });
    let town = Town::grid(2, 1);
    town.edit_as("founder", import(lots.collect()));
    town
}

/// Returns the source key of each surveyed parcel, and its area in whole square metres.
pub fn shapes(town: &Town) -> BTreeMap<Id, (String, f64)> {
    let describe =
        |parcel: Parcel| (parcel.id(), (parcel.source_id().unwrap().into(), parcel.polygon().area_m2().round()));
    town.parcels().into_iter().filter(Parcel::is_surveyed).map(describe).collect()
}

fn sorted_shapes(town: &Town) -> Vec<(String, f64)> {
    let mut shapes = Vec::from_iter(shapes(town).into_values());
    shapes.sort_by(|a, b| a.partial_cmp(b).unwrap());
    shapes
}

/// Makes an edit, undoes it and redoes it.
pub fn assert_undo_is_exact(town: &Town, ops: Vec<Op>) {
    let before = town.city().digest();
    let after = town.submit("ada", Action::Edit(ops)).unwrap().commit.digest;
    assert_eq!(
        [Action::Undo, Action::Redo].map(|action| town.submit("ada", action).unwrap().commit.digest),
        [before, after]
    );
}

/// Lots of 20 by 25 m that stop 2 m short of the kerb.
fn surveyed(reach: f64) -> Op {
    let lot = |number: u8| {
        let west = 30.0 + 20.0 * f64::from(number);
        let mut lot = NewParcel::new(outline(&[(west, 6.), (west + 20., 6.), (west + 20., 31.), (west, 31.)]));
        lot.attributes.insert("number".into(), number.into());
        lot
    };
    Op::ImportParcels { parcels: (0..3).map(lot).collect(), reach }
}

#[test]
fn surveyed_parcels_are_pinned_and_extended_to_the_street() {
    let town = Town::grid(2, 1);
    let (before, opposite) = (town.city(), town.find(Kind::Parcel, 130., 60.));
    town.edit(surveyed(8.0));
    let lot = town.parcel(town.find(Kind::Parcel, 60., 20.));
    assert_eq!(
        (lot.is_pinned(), lot.role(), lot.polygon().area_m2(), lot.frontage_m()),
        (true, Role::Lot, 540.0, 20.0)
    );
    assert_eq!((town.attribute(lot.id(), "number"), town.find(Kind::Parcel, 130., 60.)), (Some(1.into()), opposite));
    town.edit(surveyed(8.0));
    assert_eq!(
        (town.find(Kind::Parcel, 60., 20.), town.parcels().iter().filter(|parcel| parcel.is_pinned()).count()),
        (lot.id(), 3)
    );
    let town = town.reopened();
    (0..2).for_each(|_| drop(town.submit("ada", Action::Undo).unwrap()));
    assert_eq!(town.city().digest(), before.digest());
    town.history().verify().unwrap();
}

#[test]
fn without_reach_they_keep_their_shapes_and_front_on_a_right_of_way() {
    let town = Town::grid(1, 1);
    assert_undo_is_exact(&town, vec![surveyed(0.0)]);
    let [lot, way, beside] =
        [(60., 20.), (60., 5.), (120., 5.)].map(|(x, y)| town.parcel(town.find(Kind::Parcel, x, y)));
    assert_eq!((lot.polygon().area_m2(), lot.role(), lot.frontage_m()), (500.0, Role::Lot, 20.0));
    assert_eq!((way.role(), way.cover()), (Role::Open, Some(Cover::RightOfWay)));
    assert_eq!((beside.role(), beside.is_pinned()), (Role::Lot, false));
    assert_eq!(with_building(&town, town.find(Kind::Building, 60., 15.), |house| house.parcel()), lot.id());
}

#[test]
fn awkward_parcels_all_come_in_whatever_the_order() {
    let mut bow_tie = lot("bow tie", 0., 0., 1., 1.);
    bow_tie.polygon = outline(&[(160., 10.), (190., 40.), (190., 10.), (160., 25.)]);
    let parcels = vec![
        lot("crossed", 120., 40., 170., 60.),
        lot("deep", 20., -204., 50., -4.),
        lot("far", 900., 900., 950., 950.),
        lot("large", 10., 10., 60., 40.),
        lot("inside", 20., 20., 30., 30.),
        lot("overlapping", 59., 10., 80., 40.),
        lot("twin", 59., 10., 80., 40.),
        bow_tie,
    ];
    let expected = [
        ("bow tie", 75.),
        ("bow tie", 300.),
        ("crossed", 320.),
        ("crossed", 520.),
        ("deep", 6000.),
        ("far", 2500.),
        ("inside", 100.),
        ("large", 1370.),
        ("overlapping", 630.),
    ];
    let roads =
        grid_lines(2, 1).into_iter().map(|line| NewRoad::along(Course::through(line.map(|(x, y)| at(x, y)).into())));
    let reserves = Op::AddReserves(vec![Reserve::new(Cover::Water, rectangle(0., -60., 100., -40.))]);
    let mut steps = [Op::ImportRoads { roads: roads.collect(), snap: 0.0 }, import(parcels), reserves];
    for _ in 0..2 {
        let town = Town::with_roadside(vec![Op::SetSeed(1)]);
        let adjustments = Vec::from_iter(steps.iter().flat_map(|op| town.edit(op.clone()).adjustments));
        assert_eq!(sorted_shapes(&town), expected.map(|(key, area)| (key.to_owned(), area)));
        let skipped = Vec::from_iter(adjustments.iter().filter(|found| found.is_skipped).map(|found| found.index));
        assert_eq!(skipped, [Some(6)]);
        for reason in ["parcel divided by a road", "overlap with another parcel removed"] {
            assert!(adjustments.iter().any(|found| found.reason == reason), "{adjustments:?}");
        }
        assert_eq!(town.attribute(town.find(Kind::Parcel, 160., 50.), "apn"), Some("crossed".into()));
        steps.reverse();
    }
}

#[test]
fn a_guessed_width_gives_way_to_a_parcel_and_a_stated_one_does_not() {
    for (is_width_guessed, width_mm, area) in [(true, 5_000, 550.0), (false, 8_000, 520.0)] {
        let town =
            Town::of(vec![road_with(&[(0., 0.), (100., 0.)], |profile| profile.is_width_guessed = is_width_guessed)]);
        assert_eq!(town.edit(import(vec![lot("A", 10., 2.5, 30., 30.)])).adjustments.len(), 1);
        let city = town.city();
        let Some(Entity::Road(road)) = city.entity(town.find(Kind::Road, 50., 0.)) else { unreachable!() };
        assert_eq!((road.profile.width_mm, sorted_shapes(&town)), (width_mm, vec![("A".into(), area)]));
    }
}

#[test]
fn a_parcel_with_a_hairline_waist_keeps_the_land_on_both_sides() {
    let mut parcel = lot("waist", 0., 0., 1., 1.);
    parcel.polygon = outline(&[(10., 10.), (50., 10.), (50., 30.), (30., 10.03), (10., 30.)]);
    let town = Town::grid(1, 1);
    town.edit(import(vec![parcel]));
    assert_eq!(sorted_shapes(&town), [("waist".to_owned(), 200.0), ("waist".to_owned(), 200.0)]);
}
