//! Redrawing surveyed parcels: unpinning, developing, and moving a boundary.

use platbook::*;

use crate::cadastre::{assert_undo_is_exact, lot, shapes, surveyed_town};
use crate::common::*;
use crate::real_buildings::{rectangle, refusal};

fn move_boundary(parcels: [Id; 2], line: &[(f64, f64)]) -> Op {
    Op::MoveBoundary { parcels, line: line.iter().map(|&(x, y)| at(x, y)).collect() }
}

fn area(town: &Town, id: Id) -> f64 {
    town.parcel(id).polygon().area_m2().round()
}

#[test]
fn an_unpinned_parcel_keeps_its_shape_and_can_be_split_and_pinned_again() {
    let town = surveyed_town();
    let id = town.find(Kind::Parcel, 60., 20.);
    assert_undo_is_exact(&town, vec![Op::PinParcel { parcel: id, is_pinned: false }]);
    let parcel = town.parcel(id);
    assert_eq!(
        (area(&town, id), parcel.role(), parcel.is_surveyed(), parcel.source_id()),
        (560.0, Role::Lot, false, Some("2/0"))
    );

    town.edit(Op::SplitParcel { parcel: id, line: [at(55., 0.), at(55., 30.)] });
    let child = town.find(Kind::Parcel, 50., 20.);
    assert_undo_is_exact(&town, [id, child].map(|parcel| Op::PinParcel { parcel, is_pinned: true }).into());
    let facts = |id| (area(&town, id), town.parcel(id).role(), town.parcel(id).is_surveyed());
    assert_eq!([id, child].map(facts), [(336.0, Role::Lot, true), (224.0, Role::Lot, true)]);
}

#[test]
fn a_developed_field_is_subdivided_and_its_neighbours_stay() {
    for is_existing in [false, true] {
        let parcels = vec![lot("field", 0., 7., 120., 90.), lot("farm", 120., 7., 160., 90.)];
        let town = Town::of(vec![road(&[(0., 0.), (200., 0.)]), Op::ImportParcels { parcels, reach: 0.0 }]);
        if is_existing {
            town.edit(Op::KeepExisting(None));
        }
        let field = town.find(Kind::Parcel, 60., 50.);
        let develop = Op::Develop(Development::of(DevelopTarget::Parcels(vec![field])));
        assert_undo_is_exact(&town, vec![develop, road(&[(60., 0.), (60., 70.)])]);
        let new = Vec::from_iter(
            town.parcels().into_iter().filter(|parcel| !parcel.is_pinned() && parcel.role() == Role::Lot),
        );
        assert!(new.len() >= 8 && new.iter().all(|parcel| parcel.source_id().is_none()), "{}", new.len());
        assert_eq!(Vec::from_iter(shapes(&town).into_values()), [("farm".to_owned(), 3320.0)]);
        assert_eq!(town.parcel(town.find(Kind::Parcel, 20., 5.5)).cover(), Some(Cover::RightOfWay));
    }
}

#[test]
fn a_development_takes_over_a_removed_street_and_reports_the_parcels_that_it_cuts() {
    let town = surveyed_town();
    let ops = vec![
        Op::RemoveRoad(town.find(Kind::Road, 150., 30.)),
        Op::Develop(Development::of(DevelopTarget::Area(rectangle(121., 0., 177., 70.)))),
    ];
    let receipt = town.submit("ada", Action::Edit(ops)).unwrap();
    assert_eq!(receipt.adjustments.iter().filter(|found| found.reason.starts_with("not developed")).count(), 2);
    assert_eq!((shapes(&town).len(), town.parcel(town.find(Kind::Parcel, 150., 25.)).cover()), (24, None));
}

#[test]
fn a_moved_boundary_keeps_both_ids_and_outlasts_road_edits() {
    let town = surveyed_town();
    let pair = [60., 70.].map(|x| town.find(Kind::Parcel, x, 20.));
    assert_undo_is_exact(&town, vec![move_boundary(pair, &[(70., 15.), (70., 25.)])]);
    town.edit(town.move_node((150., 0.), (150., -1.)));
    assert_eq!(pair.map(|id| (area(&town, id), town.parcel(id).is_surveyed())), [(644.0, true), (476.0, true)]);

    let way = town.find(Kind::Parcel, 60., 5.5);
    assert_undo_is_exact(&town, vec![move_boundary([pair[0], way], &[(50., 9.), (60., 9.)])]);
    assert_eq!((area(&town, pair[0]), town.find(Kind::Parcel, 60., 8.)), (598.0, way));
    assert!(refusal(&town, Op::PinParcel { parcel: way, is_pinned: true }).contains("right of way"));

    let far = town.find(Kind::Parcel, 130., 20.);
    for op in [
        move_boundary([pair[0], far], &[(70., 15.), (70., 25.)]),
        move_boundary(pair, &[(200., 15.), (200., 25.)]),
        move_boundary(pair, &[]),
    ] {
        assert!(matches!(town.submit("ada", Action::Edit(vec![op])), Err(Error::Invalid(_))));
    }
    town.history().verify().unwrap();
}

#[test]
fn landlocked_and_narrow_parcels_survive_being_unpinned() {
    let parcels =
        vec![lot("back", 20., 30., 40., 50.), lot("next", 40., 30., 60., 50.), lot("strip", 80., 30., 83., 130.)];
    let town = Town::of(vec![road(&[(0., 0.), (200., 0.)]), Op::ImportParcels { parcels, reach: 0.0 }]);
    let before = shapes(&town);
    for is_pinned in [false, true] {
        assert_undo_is_exact(&town, before.keys().map(|&parcel| Op::PinParcel { parcel, is_pinned }).collect());
    }
    assert_eq!(shapes(&town), before);
}

#[test]
fn a_road_severs_an_unpinned_field_without_asking_and_both_parts_keep_its_key() {
    let wood = Op::AddReserves(vec![Reserve::new(Cover::Forest, rectangle(0., 50., 200., 200.))]);
    let import = Op::ImportParcels { parcels: vec![lot("field", 20., 10., 60., 130.)], reach: 0.0 };
    let town = Town::of(vec![road(&[(0., 0.), (200., 0.)]), wood, import]);
    let field = town.find(Kind::Parcel, 40., 100.);
    town.edit(Op::PinParcel { parcel: field, is_pinned: false });
    assert_eq!((area(&town, field), town.parcel(field).cover()), (4800.0, Some(Cover::Forest)));

    assert_undo_is_exact(&town, vec![road(&[(0., 40.), (200., 40.)])]);
    let severed = town.find(Kind::Parcel, 40., 20.);
    assert_eq!([field, severed].map(|id| area(&town, id)), [3440.0, 1040.0]);
    assert_eq!(
        (town.parcel(severed).source_id(), town.attribute(severed, "apn")),
        (Some("field"), Some("field".into()))
    );
}
