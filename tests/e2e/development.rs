//! Handing the land of a real city to the generator.

use geo::{Contains, Intersects};
use platbook::*;

use crate::common::*;
use crate::real_buildings::{house, real_town, rectangle, refusal, with_building};

fn develop(target: DevelopTarget, set: impl FnOnce(&mut Development)) -> Op {
    let mut development = Development::of(target);
    set(&mut development);
    Op::Develop(development)
}

fn generated_footprints(town: &Town) -> Vec<geo::Polygon> {
    let footprint = |id: Id| {
        with_building(town, id, |building| {
            (building.origin() == BuildingOrigin::Generated).then(|| building.footprint().into())
        })
    };
    town.ids(Kind::Building).into_iter().filter_map(footprint).collect()
}

#[test]
fn streets_across_a_field_get_lots_only_inside_the_developed_area() {
    let town = real_town();
    town.edit(Op::AddReserves(vec![Reserve::new(Cover::Farmland, rectangle(150., 0., 300., 140.))]));
    town.edit(road(&[(200., 0.), (200., 70.)]));
    let before = town.city();
    assert!(generated_footprints(&town).is_empty());

    let area = rectangle(170., 0., 240., 70.);
    let mut style = StyleChange::default();
    (style.min_floors, style.max_floors) = (Some(7), Some(7));
    town.edit(develop(DevelopTarget::Area(area.clone()), |development| development.style = Some(style)));
    let footprints = generated_footprints(&town);
    assert!(footprints.len() >= 4 && footprints.iter().all(|found| geo::Polygon::from(&area).contains(found)));
    let city = town.city();
    let mut generated = town.ids(Kind::Building).into_iter().filter(|&id| before.entity(id).is_none());
    assert!(generated.all(|id| with_building(&town, id, |building| building.floors()) == 7));
    assert_eq!(town.parcel(town.find(Kind::Parcel, 270., 35.)).cover(), Some(Cover::Farmland));
    assert_eq!(city.reserves().map(|reserve| reserve.polygon.area_m2()).sum::<f64>(), 150. * 140. - 70. * 70.);

    town.submit("ada", Action::Undo).unwrap();
    assert_eq!(town.city().digest(), before.digest());
    town.submit("ada", Action::Redo).unwrap();
    assert_eq!(town.city().digest(), city.digest());
    town.history().verify().unwrap();
}

#[test]
fn an_area_can_be_developed_before_it_has_streets() {
    let town = real_town();
    town.edit(Op::AddReserves(vec![Reserve::new(Cover::Forest, rectangle(150., 0., 300., 140.))]));
    town.edit(Op::RemoveRoad(town.find(Kind::Road, 220., 70.)));
    let receipt = town.edit(develop(DevelopTarget::Area(rectangle(180., 30., 270., 110.)), |_| {}));
    assert!(matches!(&receipt.adjustments[..], [only] if only.reason == "developed land has no lots yet"));
    assert!(generated_footprints(&town).is_empty());
    town.edit(road(&[(150., 70.), (300., 70.)]));
    assert!(generated_footprints(&town).len() >= 6);
}

#[test]
fn built_lots_stay_as_they_are_unless_the_block_is_cleared() {
    let town = real_town();
    let lot = town.parcel(with_building(&town, town.find(Kind::Building, 70., 15.), |real| real.parcel()));
    assert!(refusal(&town, develop(DevelopTarget::Parcels(vec![lot.id()]), |_| {})).contains("real buildings"));

    let block = || DevelopTarget::Area(rectangle(0., 0., 150., 70.));
    let receipt = town.edit(develop(block(), |_| {}));
    assert_eq!(receipt.adjustments.iter().filter(|found| found.kind == Kind::Parcel).count(), 6);
    assert!((town.parcel(lot.id()).polygon().area_m2() - lot.polygon().area_m2()).abs() < 0.1);
    let footprints = generated_footprints(&town);
    assert!(
        !footprints.is_empty() && !footprints.iter().any(|found| found.intersects(&geo::Polygon::from(lot.polygon())))
    );

    let receipt = town.edit(develop(block(), |development| development.clears = true));
    assert_eq!(receipt.adjustments.iter().filter(|found| found.reason == Adjustment::DEMOLISHED).count(), 6);
    assert_eq!(town.city().real_buildings().count(), 0);
    assert_eq!(town.find(Kind::Block, 70., 15.), town.find(Kind::Block, 20., 50.));
    assert!(generated_footprints(&town).len() > footprints.len());
}

#[test]
fn a_developed_parcel_keeps_its_frontage_when_the_street_is_narrowed() {
    let town = real_town();
    let lot = with_building(&town, town.find(Kind::Building, 70., 15.), |real| real.parcel());
    town.edit(develop(DevelopTarget::Parcels(vec![lot]), |development| development.clears = true));
    let mut narrowing = RoadChange::default();
    narrowing.width = Some(4.0);
    town.edit(Op::ChangeRoad { road: town.find(Kind::Road, 70., 0.), change: narrowing });
    assert_eq!(town.find(Kind::Parcel, 70., 2.5), town.find(Kind::Parcel, 70., 15.));
    assert!(!generated_footprints(&town).is_empty());
    assert_eq!(town.city().real_buildings().count(), 5);
}

#[test]
fn only_blocks_without_buildings_or_covers_count_as_unmapped() {
    let town = real_town();
    let forest = Reserve::new(Cover::Forest, rectangle(150., 70., 290., 130.));
    town.submit("ada", Action::Edit(vec![Op::AddReserves(vec![forest]), Op::AddBuilding(house(200., 30.))])).unwrap();
    town.edit(Op::DevelopUnmapped(Vec::new()));
    let empty_block = geo::Polygon::from(&rectangle(0., 70., 150., 140.));
    let footprints = generated_footprints(&town);
    assert!(footprints.len() > 8 && footprints.iter().all(|found| empty_block.contains(found)));

    town.edit(Op::KeepExisting(Some(rectangle(0., 70., 150., 140.))));
    assert!(generated_footprints(&town).is_empty());
}

fn farmland_m2(town: &Town) -> f64 {
    town.city().reserves().map(|reserve| reserve.polygon.area_m2()).sum()
}

#[test]
fn developments_on_one_field_are_undone_separately_and_survive_a_second_import() {
    let town = real_town();
    let field = || Op::AddReserves(vec![Reserve::new(Cover::Farmland, rectangle(150., 0., 300., 140.))]);
    town.edit(field());
    town.edit_as("ada", develop(DevelopTarget::Area(rectangle(150., 0., 200., 70.)), |_| {}));
    town.edit_as("ben", develop(DevelopTarget::Area(rectangle(250., 70., 300., 140.)), |_| {}));
    town.submit("ada", Action::Undo).unwrap();
    assert_eq!(farmland_m2(&town), 150. * 140. - 50. * 70.);
    assert_eq!(town.parcel(town.find(Kind::Parcel, 170., 35.)).cover(), Some(Cover::Farmland));
    let (footprints, bens) = (generated_footprints(&town), geo::Polygon::from(&rectangle(250., 70., 300., 140.)));
    assert!(!footprints.is_empty() && footprints.iter().all(|found| bens.contains(found)));

    town.submit("ada", Action::Edit(vec![field(), Op::ImportBuildings(vec![house(20., 90.)])])).unwrap();
    assert_eq!((farmland_m2(&town), generated_footprints(&town)), (150. * 140. - 50. * 70., footprints));
}

#[test]
fn imported_buildings_replace_those_that_were_generated_on_unmapped_land() {
    let town = real_town();
    town.edit(Op::DevelopUnmapped(Vec::new()));
    town.edit(Op::ImportBuildings(vec![house(20., 90.)]));
    let (footprints, mapped) = (generated_footprints(&town), geo::Polygon::from(&rectangle(0., 0., 150., 140.)));
    assert!(!footprints.is_empty() && !footprints.iter().any(|found| mapped.contains(found)));
}

#[test]
fn the_parcel_of_a_building_that_a_road_demolishes_is_developed_in_the_same_edit() {
    let town = real_town();
    let area = DevelopTarget::Area(rectangle(0., 0., 150., 70.));
    let ops = vec![road(&[(70., 0.), (70., 70.)]), develop(area, |_| {}), Op::TakeLand];
    let receipt = town.submit("ada", Action::Edit(ops)).unwrap();
    assert_eq!(receipt.adjustments.iter().filter(|found| found.kind == Kind::Parcel).count(), 5);
}

#[test]
fn land_stays_existing_when_the_first_of_two_imports_is_reverted() {
    let town = Town::grid(2, 2);
    let import = |x: f64| Action::Edit(vec![Op::KeepExisting(None), Op::ImportBuildings(vec![house(x, 15.)])]);
    let first = town.submit("ada", import(20.)).unwrap().commit.revision;
    town.submit("ben", import(200.)).unwrap();
    town.submit("ada", Action::Revert(first)).unwrap();
    assert_eq!(town.city().stats().buildings, 1);
}
