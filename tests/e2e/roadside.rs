//! Lots beside roads that enclose nothing.

use platbook::*;

use crate::common::*;

fn land_m2(town: &Town) -> f64 {
    town.parcels().iter().map(|parcel| parcel.polygon().area_m2()).sum::<f64>().round()
}

fn methods(town: &Town) -> Vec<Method> {
    let city = town.city();
    let method = |id| if let Some(Entity::Block(block)) = city.entity(id) { block.method() } else { panic!() };
    town.ids(Kind::Block).into_iter().map(method).collect()
}

#[test]
fn a_lone_road_gets_a_row_of_square_lots_on_each_side() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (200., 0.)])]);
    assert_eq!((methods(&town), land_m2(&town)), (vec![Method::Roadside; 2], 2.0 * 200.0 * 30.0));
    for parcel in town.parcels() {
        assert!(parcel.role() == Role::Lot && (9.0..=26.0).contains(&parcel.frontage_m()), "{parcel:?}");
        assert!((parcel.polygon().area_m2() - 30.0 * parcel.frontage_m()).abs() < 0.1, "{parcel:?}");
    }
    assert_eq!(town.city().stats().buildings, town.city().stats().lots);
}

#[test]
fn the_style_sets_their_depth_or_turns_them_off() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (200., 0.)])]);
    let before = town.ids(Kind::Parcel);
    town.edit(restyle(StyleTarget::City, |style| style.roadside_depth = Some(26.)));
    assert_eq!((land_m2(&town), town.ids(Kind::Parcel)), (2.0 * 200.0 * 26.0, before));
    town.edit(restyle(StyleTarget::City, |style| style.roadside_depth = Some(0.)));
    assert_eq!(town.city().stats().blocks, 0);
}

#[test]
fn motorways_and_bridges_get_none() {
    let bridge = road_with(&[(0., 200.), (200., 200.)], |profile| profile.level = Level::Bridge);
    let town =
        Town::with_roadside(vec![road_with(&[(0., 0.), (200., 0.)], |profile| profile.frontage = false), bridge]);
    assert_eq!(town.city().stats().blocks, 0);
}

#[test]
fn close_roads_share_the_land_between_them() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (200., 0.)]), road(&[(0., 55.), (200., 55.)])]);
    assert_eq!(land_m2(&town), 200.0 * (30.0 + 47.0 + 30.0));
}

#[test]
fn lots_keep_their_ids_and_shapes_when_a_loop_closes_around_them() {
    for (side, method) in
        [(90., Method::Skeleton), (160., Method::Obb), (400., Method::Offset), (400., Method::Roadside)]
    {
        let style = restyle(StyleTarget::City, |style| style.method = Some(method));
        let town = Town::with_roadside(vec![style, road(&[(0., side), (0., 0.), (side, 0.), (side, side)])]);
        let lot = town.find(Kind::Parcel, side / 2., 10.);
        town.edit(set(lot, "owner", "Lee"));
        let (before, digest) = (town.parcels(), town.city().digest());

        town.edit(road(&[(0., side), (side, side)]));
        assert!(methods(&town).len() > 1);
        assert_eq!(town.attribute(lot, "owner"), Some("Lee".into()));
        for old in before.iter().filter(|old| old.polygon().bounds().corners().unwrap().1.metres().1 < side - 10.) {
            let (was, is) = (old.polygon().area_m2(), town.parcel(old.id()).polygon().area_m2());
            assert!(is >= was - 1.0 && (side < 100. || is < 1.5 * was), "{side} {method:?}: {was} became {is}");
        }
        town.submit("ada", Action::Undo).unwrap();
        assert_eq!(town.city().digest(), digest);
    }
}

#[test]
fn a_side_road_leaves_the_lots_opposite_alone() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (300., 0.)])]);
    let opposite = town.find(Kind::Block, 150., -10.);
    let difference = town.edit(road(&[(141., 0.), (141., 120.)])).difference;
    assert_eq!(difference.before().entity(opposite), difference.after().entity(opposite));
    assert!(difference.tally(Kind::Parcel).removed <= 3);
}

#[test]
fn lots_follow_a_road_whose_end_is_dragged() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (200., 0.)])]);
    let before = town.ids(Kind::Parcel);
    town.edit(town.move_node((200., 0.), (170., 110.)));
    assert_eq!(town.ids(Kind::Parcel), before);
}

#[test]
fn as_a_style_it_lines_an_enclosed_block_with_lots() {
    let town = Town::grid(1, 1);
    town.edit(restyle(StyleTarget::City, |style| style.method = Some(Method::Roadside)));
    assert_eq!(methods(&town), [Method::Roadside]);
    assert!(
        town.parcels().iter().all(|lot| (200.0..=800.0).contains(&lot.polygon().area_m2()) && lot.role() == Role::Lot)
    );
}

#[test]
fn land_behind_the_lots_stays_open_though_it_touches_a_dead_end() {
    let Some(file) = real_data("roads/cambridge-roads.geojson") else { return };
    let import = Import::read(&Source::open(file).unwrap(), &City::default(), &ImportOptions::default()).unwrap();
    let style = restyle(StyleTarget::City, |style| style.method = Some(Method::Roadside));
    let lots = Town::of([import.ops, vec![style]].concat()).parcels().into_iter().filter(|lot| lot.role() == Role::Lot);
    let largest = lots.map(|lot| lot.polygon().area_m2()).fold(0.0, f64::max);
    assert!((800.0..4_000.0).contains(&largest), "{largest}");
}

#[test]
fn the_mountain_roads_of_andorra_get_lots() {
    let Some(file) = real_data("roads/andorra-mountains.osm.pbf") else { return };
    let source = Source::open(file).unwrap();
    let town = Town::with_roadside(Import::read(&source, &City::default(), &ImportOptions::default()).unwrap().ops);
    let city = town.city();
    let lots = |id| match city.entity(id) {
        Some(Entity::Block(block)) if block.method() == Method::Roadside => block.parcels().len(),
        _ => 0,
    };
    assert!(town.ids(Kind::Block).into_iter().map(lots).sum::<usize>() > 10_000);
    assert_eq!(city.stats().fallbacks, 0);
}

#[test]
fn two_centimetres_of_width_make_next_to_no_difference() {
    let south = [(0., 0.), (300., -80.), (600., -90.), (900., -200.)];
    let north = [(912., -192.), (600., -78.), (300., -68.), (-10., 0.)];
    let [narrow, wide] = [7_990, 8_010].map(|width_mm| {
        land_m2(&Town::with_roadside(vec![road_with(&south, |profile| profile.width_mm = width_mm), road(&north)]))
    });
    assert!(narrow > 50_000.0 && (narrow - wide).abs() < 500.0, "{narrow} and {wide} m²");
}
