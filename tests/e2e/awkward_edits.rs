//! Edits of very short roads, and splits of parcels that have holes or concave corners.

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::park_layouts::outline;

fn undo(town: &Town, author: &str) {
    town.submit(author, Action::Undo).unwrap();
}

#[test]
fn a_road_of_three_centimetres_accepts_every_edit_and_its_undo() {
    let town = Town::of(vec![road(&[(0., 0.), (60., 0.), (60., 40.), (0., 40.), (0., 0.)])]);
    let stub = |x: f64, y: f64| {
        let road = NewRoad::along(Course::through(vec![at(x, 0.), at(x, y)]));
        Op::AddRoad { road, snap: 0.0 }
    };
    town.submit("ada", Action::Edit(vec![stub(30., 40.), stub(30.03, -20.)])).unwrap();
    let before = town.city();
    let is_short = |id: &Id| matches!(before.entity(*id), Some(Entity::Road(road)) if road.course.points() == [at(30., 0.), at(30.03, 0.)]);
    let road = town.ids(Kind::Road).into_iter().find(is_short).unwrap();
    let Some(Entity::Road(short)) = before.entity(road) else { unreachable!() };

    let (mut change, mut motion, nodes) = (RoadChange::default(), Motion::default(), vec![short.from, short.to]);
    (change.width, change.name, change.frontage) = (Some(12.), Some("Mews".into()), Some(false));
    motion.rotate_degrees = 90.;
    for op in [
        Op::ChangeRoad { road, change },
        Op::ReshapeRoad { road, shape: Reshape::Arc(at(30.015, 0.01)) },
        Op::ReshapeRoad { road, shape: Reshape::Via(vec![at(29., 3.), at(29.5, 3.)]) },
        Op::MoveNode { node: short.to, to: at(35., 1.), snap: 0.0 },
        Op::Transform { nodes, motion },
        Op::RemoveRoad(road),
    ] {
        town.edit(op.clone());
        assert_ne!(town.city().digest(), before.digest(), "{op:?}");
        assert_eq!(town.city().entity(road).is_none(), matches!(op, Op::RemoveRoad(_)), "{op:?}");
        undo(&town, "ada");
        assert_eq!(town.city().digest(), before.digest(), "{op:?}");
    }
}

#[test]
fn renaming_a_bridge_does_not_join_it_to_a_street_that_was_drawn_under_its_end() {
    let bridge = road_with(&[(50., 0.), (50., 60.)], |profile| profile.level = Level::Bridge);
    let town = Town::of(vec![bridge, road(&[(0., 0.), (100., 0.)])]);
    let (roads, mut change) = (town.ids(Kind::Road), RoadChange::default());
    change.name = Some("Viaduct".into());
    town.edit(Op::ChangeRoad { road: town.find(Kind::Road, 50., 40.), change });
    assert_eq!(town.ids(Kind::Road), roads);
}

#[test]
fn the_command_splits_a_courtyard_parcel_and_an_l_shaped_one() {
    let shell = Shell::new();
    shell.write("roads.csv", "WKT\n\"LINESTRING(0 0,150 0,150 70,0 70,0 0)\"\n");
    shell.write(
        "parcels.csv",
        "deed,WKT\n\
         court,\"POLYGON((4 4,54 4,54 54,4 54,4 4),(14 14,34 14,34 34,14 34,14 14))\"\n\
         well,\"POLYGON((14 14,34 14,34 34,14 34,14 14))\"\n\
         corner,\"POLYGON((70 4,120 4,120 24,90 24,90 44,70 44,70 4))\"\n",
    );
    shell.json("import town roads.csv --crs local");
    shell.json("import town parcels.csv --as parcels --crs local");
    let parcels = |deed: &str| {
        let features =
            shell.features("town --layer parcel").into_iter().map(|mut feature| feature["properties"].take());
        let mut found: Vec<Value> = features.filter(|parcel| parcel["attributes"]["deed"] == deed).collect();
        found.sort_by_key(|parcel| -parcel["area"].as_f64().unwrap() as i64);
        found
    };
    let areas = |deed: &str| Vec::from_iter(parcels(deed).iter().map(|parcel| parcel["area"].as_f64().unwrap()));

    for (deed, x, expected) in [("court", 24, [1300., 800.]), ("corner", 90, [800., 600.])] {
        let id = parcels(deed)[0]["id"].clone();
        let split = json!({"parcel": id, "from": {"x": x, "y": 0}, "to": {"x": x, "y": 70}});
        shell.edit("town", json!([{"unpinParcel": {"parcel": id}}, {"splitParcel": split}]));
        assert_eq!((areas(deed), &parcels(deed)[0]["id"]), (expected.to_vec(), &id));
    }
    assert_eq!(areas("well"), [400.]);
}

/// Returns a town in which one parcel surrounds a horseshoe-shaped island parcel, and the IDs of the two.
fn town_with_island() -> (Town, [Id; 2]) {
    let town = Town::grid(1, 1);
    let horseshoe = [(14., 14.), (54., 14.), (54., 54.), (44., 54.), (44., 24.), (24., 24.), (24., 54.), (14., 54.)];
    let island = outline(&horseshoe);
    let around = outline(&[(4., 4.), (64., 4.), (64., 64.), (4., 64.)]);
    let around = Polygon::from_rings([around.rings(), island.rings()].concat()).unwrap();
    town.edit_as("ben", Op::ImportParcels { parcels: [around, island].map(NewParcel::new).into(), reach: 0.0 });
    let ids = [8., 18.].map(|x| town.find(Kind::Parcel, x, 30.));
    let unpin = ids.map(|parcel| Op::PinParcel { parcel, is_pinned: false });
    town.submit("ben", Action::Edit([&unpin[..], &[set(ids[0], "owner", "Lee")]].concat())).unwrap();
    (town, ids)
}

fn split_around_island(parcel: Id) -> Op {
    Op::SplitParcel { parcel, line: [at(0., 34.), at(70., 34.)] }
}

#[test]
fn every_other_part_is_a_child_and_the_neighbours_are_unchanged() {
    let (town, [around, _]) = town_with_island();
    let (before, parcels) = (town.city(), town.parcels());
    town.edit(split_around_island(around));

    let parts = [(8., 60.), (8., 8.), (34., 30.)].map(|(x, y)| town.find(Kind::Parcel, x, y));
    assert_eq!(parts.map(|id| town.parcel(id).polygon().area_m2()), [1400., 1000., 200.]);
    assert_eq!((parts[0], town.parcels().len()), (around, parcels.len() + 2));
    for child in &parts[1..] {
        assert_eq!(town.city().lineage(*child).unwrap().0.parents, [around]);
        assert_eq!(town.attribute(*child, "owner"), Some("Lee".into()));
    }
    for old in parcels.iter().filter(|parcel| parcel.id() != around) {
        let new = town.parcel(old.id());
        assert_eq!(new.polygon().area_m2(), old.polygon().area_m2());
    }
    let footprints = |city: &City| {
        let mut query = Query::default();
        query.kinds = vec![Kind::Building];
        let buildings = city.query(&query).into_iter().filter_map(|entity| match entity {
            Entity::Building(building) if !parts.contains(&building.parcel()) => Some(building.footprint().clone()),
            _ => None,
        });
        buildings.collect::<Vec<_>>()
    };
    assert!(!footprints(&before).is_empty());
    assert_eq!(footprints(&town.city()), footprints(&before));

    undo(&town, "ada");
    assert_eq!(town.city().digest(), before.digest());
    town.history().verify().unwrap();
}

#[test]
fn a_split_around_an_island_is_undone_after_later_edits_in_the_block() {
    let (town, [around, island]) = town_with_island();
    town.edit(split_around_island(around));
    town.edit_as("ben", Op::SplitParcel { parcel: island, line: [at(30., 0.), at(30., 30.)] });
    town.edit_as("ben", Op::PinParcel { parcel: town.find(Kind::Parcel, 100., 9.), is_pinned: true });
    let mut change = RoadChange::default();
    change.width = Some(10.);
    town.edit_as("ben", Op::ChangeRoad { road: town.find(Kind::Road, 150., 35.), change });
    let count = town.parcels().len();

    undo(&town, "ada");
    let whole = town.parcel(around);
    assert_eq!((whole.polygon().area_m2(), whole.polygon().rings().len()), (2600., 2));
    assert_eq!((town.parcels().len(), town.parcel(island).polygon().area_m2()), (count - 2, 540.));
    town.submit("ada", Action::Redo).unwrap();
    assert_eq!((town.parcels().len(), town.parcel(around).polygon().area_m2()), (count, 1400.));
}

#[test]
fn an_open_core_with_a_pond_is_split_and_the_pond_is_not() {
    let town = Town::of(vec![
        restyle(StyleTarget::City, |style| style.method = Some(Method::Offset)),
        road(&[(0., 0.), (200., 0.), (200., 200.), (0., 200.), (0., 0.)]),
        Op::AddReserves(vec![Reserve::new(
            Cover::Water,
            outline(&[(85., 85.), (115., 85.), (115., 115.), (85., 115.)]),
        )]),
    ]);
    let [core, pond] = [70., 100.].map(|x| town.parcel(town.find(Kind::Parcel, x, 100.)));
    assert_eq!((core.role(), core.polygon().rings().len()), (Role::Open, 2));
    town.edit(Op::SplitParcel { parcel: core.id(), line: [at(90., 0.), at(90., 200.)] });

    let [west, east] = [70., 130.].map(|x| town.parcel(town.find(Kind::Parcel, x, 100.)));
    assert_eq!((east.id(), east.role(), west.role()), (core.id(), Role::Open, Role::Interior));
    assert!((west.polygon().area_m2() + east.polygon().area_m2() - core.polygon().area_m2()).abs() < 0.2);
    assert_eq!(town.parcel(pond.id()).polygon().area_m2(), 900.);
}
