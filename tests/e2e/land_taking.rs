//! Road edits in a city with a cadastre: what they may take, and what they must leave.

use platbook::*;

use crate::cadastre::{assert_undo_is_exact, lot, shapes, surveyed_town};
use crate::common::*;
use crate::real_buildings::{house, refusal};

pub fn set_width(road: Id, width: f64) -> Op {
    let mut change = RoadChange::default();
    change.width = Some(width);
    Op::ChangeRoad { road, change }
}

fn take(town: &Town, op: Op) -> Vec<Taking> {
    let receipt = town.submit("ada", Action::Edit(vec![op, Op::TakeLand])).unwrap();
    receipt.difference.after().takings_since(receipt.difference.before())
}

fn rounded(area: f64) -> f64 {
    (area * 10.0).round() / 10.0
}

#[test]
fn edits_within_the_right_of_way_change_no_surveyed_parcel() {
    let town = surveyed_town();
    let surveyed = || Vec::from_iter(town.parcels().into_iter().filter(Parcel::is_surveyed));
    let (before, street) = (surveyed(), town.find(Kind::Road, 150., 30.));
    let edits = [
        set_width(street, 14.0),
        set_width(street, 3.0),
        town.move_node((150., 70.), (151., 71.)),
        Op::RemoveRoad(street),
        // This opens the loop, so that the parcels are outside any.
        Op::RemoveRoad(town.find(Kind::Road, 75., 0.)),
    ];
    for op in edits {
        assert_undo_is_exact(&town, vec![op.clone()]);
        assert_eq!(surveyed(), before, "{op:?}");
    }
    assert_eq!(town.parcel(town.find(Kind::Parcel, 150., 30.)).cover(), Some(Cover::RightOfWay));
    town.history().verify().unwrap();
}

#[test]
fn a_refusal_lists_every_parcel_with_its_loss_and_every_building() {
    let town = surveyed_town();
    town.edit(Op::AddBuilding(house(60., 20.)));
    let reason = refusal(&town, road(&[(60., 0.), (60., 70.)]));
    for (y, key) in [(20., "2/0"), (50., "2/1")] {
        assert!(reason.contains(&format!("{} ({key}) 224.0 m²", town.find(Kind::Parcel, 60., y))), "{reason}");
    }
    assert!(reason.contains("2 pinned parcels") && reason.contains("1 real building"), "{reason}");
}

#[test]
fn a_street_that_takes_land_trims_severs_and_demolishes() {
    let town = surveyed_town();
    town.edit(Op::AddBuilding(house(60., 20.)));
    let (before, id, building) = (town.city(), town.find(Kind::Parcel, 60., 20.), town.find(Kind::Building, 60., 20.));
    // The lot runs from 47 to 67, so the street leaves it 10.5 m on one side and 1.5 m on the other.
    let takings = take(&town, road(&[(61.5, 0.), (61.5, 70.)]));
    let row = takings.iter().find(|row| row.parcel == Some(id)).unwrap();
    let child = town.find(Kind::Parcel, 66., 20.);
    let areas = [row.area_before_m2, row.area_taken_m2(), row.area_after_m2()].map(rounded);
    assert_eq!((takings.len(), areas), (2, [560.0, 224.0, 336.0]));
    assert_eq!(
        (&row.remaining[..], &row.remnants[..], &row.demolished[..]),
        (&[id, child][..], &[child][..], &[building][..])
    );
    assert_eq!([id, child].map(|id| town.parcel(id).is_remnant()), [false, true]);
    assert_eq!((town.parcel(child).source_id(), town.attribute(child, "apn")), (Some("2/0"), Some("2/0".into())));
    assert_eq!(town.city().lineage(child).unwrap().0.parents, [id]);

    // Land that has been taken stays street land.
    let street = town.find(Kind::Road, 61.5, 30.);
    town.edit(set_width(street, 4.0));
    assert_eq!(town.parcel(town.find(Kind::Parcel, 58.5, 20.)).cover(), Some(Cover::RightOfWay));
    assert_eq!(town.city().takings_since(&before).len(), 2);

    let town = town.reopened();
    (0..2).for_each(|_| drop(town.submit("ada", Action::Undo).unwrap()));
    assert_eq!(town.city().digest(), before.digest());
    town.history().verify().unwrap();
}

#[test]
fn a_parcel_that_is_taken_whole_is_retired_with_its_attributes() {
    let town = surveyed_town();
    let id = town.find(Kind::Parcel, 60., 20.);
    let takings = take(&town, road_with(&[(57., 0.), (57., 70.)], |profile| profile.width_mm = 20_000));
    let row = takings.iter().find(|row| row.parcel == Some(id)).unwrap();
    assert_eq!((rounded(row.area_taken_m2()), row.area_after_m2(), row.remaining.len()), (560.0, 0.0, 0));
    let city = town.city();
    assert_eq!((city.entity(id), city.lineage(id).unwrap().1.get("apn")), (None, Some(&"2/0".into())));
}

#[test]
fn a_taking_is_undone_beside_later_work_unless_that_is_in_the_way() {
    let town = surveyed_town();
    let (before, street) = (shapes(&town), town.find(Kind::Road, 75., 0.));
    take(&town, set_width(street, 20.0));
    town.edit_as("ben", set_width(town.find(Kind::Road, 75., 70.), 5.0));
    town.submit("ada", Action::Undo).unwrap();
    assert_eq!(shapes(&town), before);

    town.edit(set_width(street, 3.0));
    town.edit_as("ben", Op::ImportParcels { parcels: vec![lot("stall", 30., 2., 40., 6.)], reach: 0.0 });
    assert!(matches!(town.submit("ada", Action::Undo), Err(Error::Conflict(_))));
}

#[test]
fn a_parcel_pinned_by_hand_gives_land_only_on_request() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (200., 0.)])]);
    let (id, street) = (town.find(Kind::Parcel, 100., 15.), town.find(Kind::Road, 100., 0.));
    town.edit(Op::PinParcel { parcel: id, is_pinned: true });
    let area = || rounded(town.parcel(id).polygon().area_m2());
    let before = area();
    assert!(refusal(&town, set_width(street, 12.0)).contains(&id.to_string()));

    assert_undo_is_exact(&town, vec![set_width(street, 5.0)]);
    assert_eq!((area(), town.parcel(id).role(), town.parcel(id).is_surveyed()), (before, Role::Lot, false));
    let takings = take(&town, set_width(street, 12.0));
    assert_eq!((takings.len(), rounded(takings[0].area_after_m2())), (1, area()));
    assert!(area() < before && town.parcel(id).is_pinned());
}

#[test]
fn a_refusal_covers_the_whole_edit() {
    let town = surveyed_town();
    let ops = vec![
        road(&[(60., 0.), (60., 70.)]),
        set(town.find(Kind::Parcel, 60., 20.), "a", 1),
        road(&[(100., 0.), (100., 70.)]),
    ];
    let Err(Error::Refused(reason)) = town.submit("ada", Action::Edit(ops)) else { panic!("not refused") };
    assert!(reason.starts_with("the edit would take land from 4 pinned parcels"), "{reason}");
}

#[test]
fn a_road_takes_nothing_beyond_the_junction_that_it_ends_at() {
    let town = Town::of(vec![road(&[(0., 0.), (200., 0.)]), road(&[(100., 0.), (100., 80.)])]);
    town.edit(Op::ImportParcels { parcels: vec![lot("opposite", 80., -40., 120., -4.)], reach: 0.0 });
    assert_eq!(take(&town, set_width(town.find(Kind::Road, 100., 40.), 24.0)), []);
}

#[test]
fn importing_a_parcel_again_does_not_return_the_land_that_was_taken() {
    let town = surveyed_town();
    take(&town, road_with(&[(53., 0.), (53., 70.)], |profile| profile.width_mm = 20_000));
    town.edit(set_width(town.find(Kind::Road, 53., 30.), 4.0));
    let before = town.city().digest();
    town.edit(Op::ImportParcels { parcels: vec![lot("2/0", 47., 7., 67., 35.)], reach: 0.0 });
    assert_eq!(town.city().digest(), before);
}

#[test]
fn removing_a_cadastre_takes_no_land() {
    let town = Town::of(vec![road(&[(0., 0.), (200., 0.)])]);
    town.edit(Op::ImportParcels { parcels: vec![lot("field", 20., 4., 80., 90.)], reach: 0.0 });
    let undone = town.submit("ada", Action::Undo).unwrap().difference;
    assert_eq!(undone.after().takings_since(undone.before()), []);
}

#[test]
fn a_kerb_beside_a_corner_does_not_move_the_neighbours_boundary() {
    let town = Town::of(vec![road(&[(0., 0.), (200., 0.)])]);
    let parcels = vec![lot("west", 20., 8., 40., 508.), lot("east", 40., 8., 60., 508.)];
    town.edit(Op::ImportParcels { parcels, reach: 0.0 });
    let east = town.parcel(town.find(Kind::Parcel, 50., 100.));
    take(&town, road(&[(35.988, 0.), (35.988, 60.)]));
    assert_eq!(town.parcel(east.id()).polygon().area_m2(), east.polygon().area_m2());
}
