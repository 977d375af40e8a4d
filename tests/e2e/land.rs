//! Roads, and the blocks that they make.

use platbook::*;

use crate::common::*;

const SQUARE: [(f64, f64); 5] = [(0., 0.), (100., 0.), (100., 100.), (0., 100.), (0., 0.)];

fn counts(town: &Town) -> (u64, u64, u64) {
    let stats = town.city().stats();
    (stats.nodes, stats.roads, stats.blocks)
}

fn land_m2(town: &Town) -> f64 {
    (town.parcels().iter().map(|parcel| parcel.polygon().area_m2()).sum::<f64>() * 100.0).round() / 100.0
}

fn frontage_m(town: &Town) -> f64 {
    town.parcels().iter().map(Parcel::frontage_m).sum()
}

fn crossed_by(change: impl FnOnce(&mut Profile)) -> Town {
    Town::of(vec![road(&SQUARE), road_with(&[(50., -30.), (50., 130.)], change)])
}

#[test]
fn a_block_is_its_face_less_the_road_surfaces() {
    assert_eq!(land_m2(&Town::of(vec![road(&SQUARE)])), 92.0 * 92.0);
}

#[test]
fn roads_on_one_level_get_junctions() {
    let town = crossed_by(|_| {});
    assert_eq!(counts(&town), (5, 6, 2));
    assert!((frontage_m(&town) - 4.0 * (92.0 + 42.0)).abs() < 0.1);
}

#[test]
fn a_bridge_takes_land_but_gives_no_junction_or_frontage() {
    let town = crossed_by(|profile| profile.level = Level::Bridge);
    assert_eq!((counts(&town), land_m2(&town)), ((3, 2, 2), 84.0 * 92.0));
    assert!((frontage_m(&town) - (2.0 * 92.0 + 4.0 * 42.0)).abs() < 0.1);
}

#[test]
fn a_tunnel_bounds_nothing() {
    let town = crossed_by(|profile| profile.level = Level::Tunnel);
    assert_eq!((counts(&town), land_m2(&town)), ((3, 2, 1), 92.0 * 92.0));
}

#[test]
fn a_bridge_can_close_a_loop() {
    let bend = road(&[(0., 100.), (0., 0.), (100., 0.), (100., 100.)]);
    let town = Town::of(vec![bend, road_with(&[(-20., 60.), (120., 60.)], |profile| profile.level = Level::Bridge)]);
    assert_eq!(land_m2(&town), 92.0 * 52.0);
}

#[test]
fn a_cul_de_sac_carves_the_block_and_gives_frontage() {
    let town = Town::of(vec![road(&SQUARE), road(&[(50., 1.5), (50., 60.)])]);
    assert_eq!(counts(&town), (3, 3, 1));
    assert!((land_m2(&town) - (92.0 * 92.0 - 56.0 * 8.0 - 25.3)).abs() < 0.5);
    assert!(frontage_m(&town) > 4.0 * 92.0 + 2.0 * 56.0);
}

#[test]
fn an_inner_loop_makes_a_hole() {
    let town = Town::of(vec![road(&SQUARE)]);
    town.edit(road(&[(30., 30.), (70., 30.), (70., 70.), (30., 70.), (30., 30.)]));
    let city = town.city();
    let Some(Entity::Block(block)) = city.entity(town.find(Kind::Block, 10., 10.)) else { panic!() };
    assert_eq!((block.polygon().rings().len(), city.stats().blocks), (2, 2));
}

#[test]
fn a_node_dragged_across_a_road_makes_a_junction() {
    let town = Town::of(vec![road(&SQUARE), road(&[(50., 0.), (50., 60.)])]);
    town.edit(town.move_node((50., 60.), (50., 140.)));
    assert_eq!(counts(&town), (4, 5, 2));
}

#[test]
fn a_split_road_keeps_its_id_and_shares_its_attributes() {
    let town = Town::of(vec![road(&[(0., 0.), (100., 0.)])]);
    let id = town.find(Kind::Road, 10., 0.);
    town.edit(Op::SetAttributes { kind: Kind::Road, id, values: [("speed".into(), 30.into())].into() });
    town.edit(road(&[(30., -20.), (30., 20.)]));
    assert_eq!(town.find(Kind::Road, 80., 0.), id);
    assert_eq!(town.attribute(town.find(Kind::Road, 10., 0.), "speed"), Some(30.into()));
}

#[test]
fn a_curve_stays_a_curve_when_its_end_moves() {
    let curve = Course::bezier(at(0., 0.), [at(0., 60.), at(100., 60.)], at(100., 0.));
    let town = Town::of(vec![Op::AddRoad { road: NewRoad::along(curve), snap: 0.0 }]);
    let id = town.find(Kind::Road, 50., 45.);
    town.edit(town.move_node((100., 0.), (120., 0.)));
    let city = town.city();
    let Some(Entity::Road(moved)) = city.entity(id) else { panic!() };
    assert_eq!(moved.course.controls(), Some([at(0., 60.), at(120., 60.)]));
}

#[test]
fn a_copy_makes_new_blocks_and_leaves_the_old() {
    let town = Town::grid(1, 1);
    let before = town.ids(Kind::Parcel);
    let Op::Transform { nodes, motion } = town.transform(|motion| motion.translate = at(150., 0.)) else { panic!() };
    town.edit(Op::Copy { nodes, motion });
    assert_eq!(counts(&town), (6, 7, 2));
    assert!(town.ids(Kind::Parcel).is_superset(&before));
}

#[test]
fn styles_apply_to_the_city_an_area_or_a_block() {
    let town = Town::grid(3, 1);
    let largest = || {
        let city = town.city();
        [75., 225., 375.].map(|x| match city.entity(town.find(Kind::Block, x, 35.)) {
            Some(Entity::Block(block)) => block.style().max_area,
            _ => panic!(),
        })
    };
    let block = town.find(Kind::Block, 75., 35.);
    town.edit(restyle(StyleTarget::Blocks(vec![block]), |style| style.max_area = Some(400.)));
    town.edit(restyle(StyleTarget::Area(vec![at(150., 0.), at(300., 0.), at(225., 90.)]), |style| {
        style.max_area = Some(500.)
    }));
    town.edit(restyle(StyleTarget::City, |style| style.max_area = Some(600.)));
    town.edit(town.move_node((150., 70.), (152., 71.)));
    assert_eq!(largest(), [400., 500., 600.]);
    town.edit(Op::SetStyle { target: StyleTarget::Blocks(vec![block]), change: None });
    assert_eq!(largest(), [600., 500., 600.]);
}

#[test]
fn attributes_override_a_building_and_leave_its_neighbours() {
    let town = Town::grid(1, 1);
    let parcel = town.find(Kind::Parcel, 75., 10.);
    let difference = town.edit(set(parcel, "height", 42.5)).difference;
    let buildings: Vec<_> = difference
        .entities()
        .filter_map(|(_, new)| {
            if let Some(Entity::Building(new)) = new {
                Some((new.parcel(), new.height_m(), new.floors()))
            } else {
                None
            }
        })
        .collect();
    assert_eq!(buildings, [(parcel, 42.5, 14)]);
    assert_eq!(town.city().stats().buildings, town.city().stats().lots);
}

#[test]
fn a_scribble_is_refused() {
    let turns: Vec<(f64, f64)> =
        (0..400).map(|i| (f64::from(i) * 2.4).sin_cos()).map(|(x, y)| (x * 150., y * 150.)).collect();
    let refusal = Town::grid(1, 1).submit("ada", Action::Edit(vec![road(&turns)])).err().unwrap();
    assert!(matches!(refusal, Error::TooLarge(_)), "{refusal}");
}

#[test]
fn land_separates_at_a_hairline_neck_and_keeps_its_style() {
    let mut blocks = Vec::new();
    for gap_mm in (-10..150).step_by(8) {
        let dead_end = road(&[(100., 50.), (8. + f64::from(gap_mm) / 1000., 47.)]);
        let stats = Town::of(vec![road(&SQUARE), dead_end]).city().stats();
        assert_eq!(stats.fallbacks, 0, "{gap_mm} mm");
        blocks.push(stats.blocks);
    }
    blocks.dedup();
    assert_eq!(blocks, [2, 1]);
}
