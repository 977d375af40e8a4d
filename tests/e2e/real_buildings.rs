//! Real buildings: their operations and history, and how roads and the generator keep clear of them.

use platbook::*;

use crate::common::*;
use crate::park_layouts::outline;

pub fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Polygon {
    outline(&[(west, south), (east, south), (east, north), (west, north)])
}

pub fn house(x: f64, y: f64) -> NewBuilding {
    let mut house = NewBuilding::new(rectangle(x - 5., y - 5., x + 5., y + 5.));
    house.source_id = format!("way/{x}");
    house.attributes.insert("name".into(), format!("number {x}").into());
    house
}

/// Two by two blocks of 150 by 70 m, whose 8 m streets have guessed widths. The south-western block has a row of houses
/// 15 m from the centre line of its southern street, and one house in the north.
pub fn real_town() -> Town {
    let street = |line: &[(f64, f64); 2]| road_with(line, |profile| profile.is_width_guessed = true);
    let houses = [20., 45., 70., 95., 120.].map(|x| house(x, 15.)).into_iter().chain([house(130., 58.)]).collect();
    let streets = grid_lines(2, 2).iter().map(street).collect();
    Town::of([streets, vec![Op::KeepExisting(None), Op::ImportBuildings(houses)]].concat())
}

pub fn with_building<T>(town: &Town, id: Id, read: impl FnOnce(Building) -> T) -> T {
    let city = town.city();
    let Some(Entity::Building(building)) = city.entity(id) else { panic!("building {id} is gone") };
    read(building)
}

fn road_width(town: &Town, x: f64, y: f64) -> u32 {
    let city = town.city();
    let Some(Entity::Road(road)) = city.entity(town.find(Kind::Road, x, y)) else { unreachable!() };
    road.profile.width_mm
}

fn change(building: Id, set: impl FnOnce(&mut BuildingChange)) -> Op {
    let mut change = BuildingChange::default();
    set(&mut change);
    Op::ChangeBuilding { building, change }
}

pub fn refusal(town: &Town, op: Op) -> String {
    match town.submit("ada", Action::Edit(vec![op])) {
        Err(Error::Refused(reason)) => reason,
        other => panic!("not refused: {:?}", other.map(|receipt| receipt.commit)),
    }
}

#[test]
fn an_imported_city_has_only_its_real_buildings_each_on_a_lot_of_its_own() {
    let town = real_town().reopened();
    let city = town.city();
    assert_eq!((city.stats().buildings, city.stats().objects), (6, 0));
    let lots: std::collections::BTreeSet<Id> = city.real_buildings().filter_map(|real| real.home_parcel()).collect();
    assert_eq!(lots.len(), 6);
    assert!(lots.iter().all(|&lot| town.parcel(lot).role() == Role::Lot));
    let id = town.find(Kind::Building, 45., 15.);
    with_building(&town, id, |building| {
        assert_eq!((building.origin(), building.source_id()), (BuildingOrigin::Imported, Some("way/45")));
        assert!(building.is_height_estimated() && building.footprint() == &house(45., 15.).footprint);
    });
    assert_eq!(town.attribute(id, "name"), Some("number 45".into()));

    let again = town.edit(Op::ImportBuildings(vec![house(45., 15.)]));
    assert!(matches!(&again.adjustments[..], [twin] if twin.is_skipped && twin.entity == Some(id)));
    let restyling =
        restyle(StyleTarget::City, |style| (style.method, style.roadside_depth) = (Some(Method::Obb), Some(45.)));
    assert_eq!(town.edit(restyling).difference.parcels().count(), 0);
    assert_eq!(town.city().stats(), city.stats());

    let mut query = Query::default();
    query.attributes.insert("source_id".into(), "way/45".into());
    assert!(matches!(city.query(&query)[..], [found] if found.id() == id));
    town.history().verify().unwrap();
}

#[test]
fn a_building_is_changed_reshaped_and_removed_and_each_step_is_undone() {
    let town = real_town();
    let (id, parcels) = (town.find(Kind::Building, 20., 15.), town.parcels());
    let stature = || with_building(&town, id, |real| (real.height_m(), real.floors(), real.is_height_estimated()));
    let mut digests = vec![town.city().digest()];
    let mut edit = |op: Op| digests.push(town.edit(op).commit.digest);

    edit(change(id, |change| change.floors = Some(8)));
    assert!(matches!(stature(), (24.0..30.0, 8, true)), "{:?}", stature());
    edit(change(id, |change| change.height = Some(31.5)));
    assert_eq!(stature(), (31.5, 8, false));
    edit(Op::ReshapeBuilding { building: id, footprint: rectangle(15., 10., 38., 30.) });
    assert_eq!(town.find(Kind::Building, 37., 29.), id);
    edit(Op::SetAttributes { kind: Kind::Building, id, values: [("owner".into(), "Ada".into())].into() });
    edit(Op::RemoveBuilding(id));
    assert_eq!(town.parcels(), parcels);
    let city = town.city();
    let (lineage, attributes) = city.lineage(id).unwrap();
    assert_eq!((lineage.born, lineage.retired()), (Revision(1), Some(Revision(6))));
    assert_eq!(attributes.get("owner"), Some(&"Ada".into()));

    for digest in digests.into_iter().rev().skip(1) {
        assert_eq!(town.submit("ada", Action::Undo).unwrap().commit.digest, digest);
    }
}

#[test]
fn a_road_through_buildings_is_refused_with_the_list_unless_it_takes_land() {
    let town = real_town();
    let (before, through) = (town.city(), road(&[(0., 15.), (55., 15.), (55., 70.)]));
    let in_the_way = [20., 45.].map(|x| town.find(Kind::Building, x, 15.));
    let reason = refusal(&town, through.clone());
    assert!(
        reason.contains("2 real buildings") && in_the_way.iter().all(|id| reason.contains(&id.to_string())),
        "{reason}"
    );

    let receipt = town.submit("ada", Action::Edit(vec![through, Op::TakeLand])).unwrap();
    let demolished = receipt.adjustments.iter().filter(|found| found.reason == Adjustment::DEMOLISHED);
    assert_eq!(demolished.filter(|found| in_the_way.contains(&found.entity.unwrap())).count(), 2);
    assert_eq!(receipt.commit.tally(Kind::Building), Tally { added: 0, changed: 0, removed: 2 });

    town.submit("ada", Action::Undo).unwrap();
    assert_eq!(town.city().digest(), before.digest());
    town.edit(road_with(&[(0., 15.), (150., 15.)], |profile| profile.level = Level::Tunnel));
}

#[test]
fn a_guessed_width_gives_way_to_a_building_but_a_stated_one_does_not() {
    let town = real_town();
    let lot = with_building(&town, town.find(Kind::Building, 130., 58.), |real| real.parcel());
    // The house's northern wall is at y = 63, and the street then passes about 2.5 m from its corner.
    let receipt = town.edit(town.move_node((150., 70.), (150., 65.)));
    assert_eq!(road_width(&town, 30., 69.), 4_900);
    assert!(receipt.adjustments.iter().any(|found| found.reason == Adjustment::NARROWED));
    assert_eq!(with_building(&town, town.find(Kind::Building, 130., 58.), |real| real.parcel()), lot);

    let mut widening = RoadChange::default();
    widening.width = Some(8.0);
    refusal(&town, Op::ChangeRoad { road: town.find(Kind::Road, 30., 69.), change: widening });
    refusal(&town, town.move_node((150., 65.), (150., 62.)));
}

#[test]
fn a_road_that_was_imported_through_a_building_does_not_block_edits_beside_it() {
    let town = real_town();
    let receipt = town.edit(Op::ImportBuildings(vec![house(220., 70.)]));
    assert!(receipt.adjustments.iter().any(|found| found.reason == "building overlaps a road"));
    town.edit(road(&[(240., 70.), (240., 140.)]));
    assert_eq!(town.city().stats().buildings, 7);
}

#[test]
fn a_drawn_building_must_be_valid_and_clear_and_displaces_a_generated_one() {
    let town = Town::grid(2, 2);
    let before = town.city();
    assert!(refusal(&town, Op::AddBuilding(house(70., 70.))).contains("would stand on road"));
    let bow_tie = outline(&[(10., 10.), (30., 30.), (30., 10.), (10., 25.)]);
    let invalid = town.submit("ada", Action::Edit(vec![Op::AddBuilding(NewBuilding::new(bow_tie))]));
    assert!(matches!(invalid, Err(Error::Invalid(_))));

    let receipt = town.edit(Op::AddBuilding(NewBuilding::new(rectangle(20., 6., 80., 30.))));
    assert!(receipt.commit.tally(Kind::Building).removed >= 2 && receipt.difference.parcels().next().is_none());
    let mut query = Query::default();
    (query.kinds, query.area) = (vec![Kind::Building], Some(rectangle(20., 6., 80., 30.).bounds()));
    assert!(
        matches!(town.city().query(&query)[..], [Entity::Building(only)] if only.origin() == BuildingOrigin::Drawn)
    );
    assert!(refusal(&town, Op::AddBuilding(house(50., 30.))).contains("would cover 50.0 m²"));

    town.edit(Op::RemoveBuilding(town.find(Kind::Building, 50., 20.)));
    assert_eq!(town.city().digest(), before.digest());
}

#[test]
fn a_revert_conflicts_with_a_later_building_or_road_in_its_way() {
    let town = real_town();
    let removal = town.edit(Op::RemoveRoad(town.find(Kind::Road, 220., 70.))).commit.revision;
    town.edit_as("ben", Op::AddBuilding(house(220., 70.)));
    assert!(matches!(town.submit("ada", Action::Revert(removal)), Err(Error::Conflict(_))));

    let removal = town.edit(Op::RemoveBuilding(town.find(Kind::Building, 20., 15.))).commit.revision;
    town.edit_as("ben", Op::AddBuilding(house(22., 15.)));
    assert!(matches!(town.submit("ada", Action::Revert(removal)), Err(Error::Conflict(_))));

    let removal = town.edit(Op::RemoveBuilding(town.find(Kind::Building, 70., 15.))).commit.revision;
    town.edit_as("ben", road(&[(70., 0.), (70., 70.)]));
    assert!(matches!(town.submit("ada", Action::Revert(removal)), Err(Error::Conflict(_))));
}

#[test]
fn buildings_outside_the_loops_of_roads_are_not_cut_by_the_edges_of_roadside_strips() {
    // The strips of two dead ends meet between them, and the last house reaches beyond the rear of a strip.
    let houses = [(30., 32.), (60., 16.), (90., 36.), (60., -33.)].map(|(x, y)| house(x, y));
    let town = Town::with_roadside(vec![
        road(&[(120., 0.), (0., 0.), (0., 55.), (120., 55.)]),
        Op::KeepExisting(None),
        Op::ImportBuildings(houses.to_vec()),
    ]);
    let assert_whole = || {
        for building in town.city().real_buildings() {
            let lot = town.parcel(building.home_parcel().unwrap());
            assert!(
                building.footprint().rings()[0].iter().all(|&corner| lot.polygon().contains(corner)),
                "{building:?}"
            );
        }
    };
    assert_whole();
    town.edit(town.move_node((120., 0.), (122., 1.)));
    assert_whole();
    let parcels = town.parcels();
    town.edit(Op::RemoveBuilding(town.find(Kind::Building, 60., -33.)));
    assert_eq!(town.parcels(), parcels);
    town.history().verify().unwrap();
}
