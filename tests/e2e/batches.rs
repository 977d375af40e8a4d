//! Each operation of a batch sees what the earlier ones did, although the blocks are derived as late as possible.

use platbook::*;

use crate::common::*;

fn submit(town: &Town, ops: Vec<Op>) -> Result<Receipt> {
    town.submit("ada", Action::Edit(ops))
}

fn square(x: f64, y: f64, side: f64) -> StyleTarget {
    StyleTarget::Area(vec![at(x, y), at(x + side, y), at(x + side, y + side), at(x, y + side)])
}

fn max_area(target: StyleTarget, area: f64) -> Op {
    restyle(target, |style| style.max_area = Some(area))
}

fn style_at(town: &Town, x: f64, y: f64) -> Style {
    let city = town.city();
    let Some(Entity::Block(block)) = city.entity(town.find(Kind::Block, x, y)) else { panic!("it is not a block") };
    block.style().clone()
}

/// Checks that setting an attribute after `op` fails for exactly the parcels that `op` retires, and that there are
/// some.
#[track_caller]
fn assert_retired_parcels_are_refused(town: impl Fn() -> Town, op: impl Fn(&Town) -> Op) {
    let (alone, batched) = (town(), town());
    let before = alone.ids(Kind::Parcel);
    alone.edit(op(&alone));
    let after = alone.ids(Kind::Parcel);
    let retired = *before.difference(&after).next().expect("the operation retires no parcel");
    let error = submit(&batched, vec![op(&batched), set(retired, "owner", "ada")]).map(drop).unwrap_err();
    assert!(matches!(error, Error::NotFound(_)) && error.to_string().contains("operation 2"), "{error}");

    let kept = Vec::from_iter(before.intersection(&after).copied());
    let attributes = kept.iter().map(|&parcel| set(parcel, "owner", "ada"));
    submit(&batched, [op(&batched)].into_iter().chain(attributes).collect()).unwrap();
    let owned = batched.ids(Kind::Parcel).into_iter().filter(|&parcel| batched.attribute(parcel, "owner").is_some());
    assert_eq!(Vec::from_iter(owned), kept);
}

#[test]
fn a_parcel_that_an_earlier_operation_retired_cannot_be_given_an_attribute() {
    let grid = || Town::grid(2, 1);
    assert_retired_parcels_are_refused(grid, |_| road_with(&[(75., 0.), (75., 70.)], |road| road.width_mm = 60_000));
    assert_retired_parcels_are_refused(grid, |town| Op::RemoveRoad(town.find(Kind::Road, 0., 35.)));
    assert_retired_parcels_are_refused(grid, |_| {
        restyle(square(0., 0., 140.), |park| park.method = Some(Method::Park))
    });
    let lake = Polygon::from_rings(vec![vec![at(0., 0.), at(90., 0.), at(90., 70.), at(0., 70.)]]).unwrap();
    assert_retired_parcels_are_refused(grid, |_| Op::AddReserves(vec![Reserve::new(Cover::Water, lake.clone())]));

    let lanes = || Town::with_roadside(vec![road(&[(0., 0.), (100., 0.)]), road(&[(0., 300.), (100., 300.)])]);
    assert_retired_parcels_are_refused(lanes, |town| Op::RemoveRoad(town.find(Kind::Road, 50., 0.)));
    assert_retired_parcels_are_refused(lanes, |_| restyle(square(0., -50., 100.), |to| to.roadside_depth = Some(0.)));
}

#[test]
fn a_roadside_block_is_retired_by_a_distant_road_that_closes_a_loop_around_it() {
    let town =
        Town::with_roadside(vec![road(&[(0., 0.), (400., 0.), (400., 90.), (0., 90.), (0., 200.), (-9., 200.)])]);
    let blocks = [(200., 10.), (200., 80.), (390., 45.)].map(|(x, y)| town.find(Kind::Block, x, y));
    let name = |id: Id| Op::SetAttributes { kind: Kind::Block, id, values: [("name".into(), "a".into())].into() };
    let ops = [road(&[(0., 0.), (0., 90.)])].into_iter().chain(blocks.map(name));
    assert!(matches!(submit(&town, ops.collect()), Err(Error::NotFound(_))));
}

#[test]
fn attributes_that_are_set_elsewhere_do_not_change_what_the_other_operations_do() {
    let [plain, mixed] = [(); 2].map(|()| {
        Town::with_roadside(vec![
            road(&[(0., 0.), (150., 0.), (150., 70.), (0., 70.), (0., 0.)]),
            road(&[(0., 500.), (100., 500.)]),
        ])
    });
    let parcels = [(75., 10.), (50., 510.)].map(|(x, y)| mixed.find(Kind::Parcel, x, y));
    let extension = |i: u32| road(&[(900. + 40. * f64::from(i), 0.), (940. + 40. * f64::from(i), 0.)]);
    submit(&plain, (0..4).map(extension).collect()).unwrap();
    submit(&mixed, (0..4).flat_map(|i| [extension(i), set(parcels[0], "n", i), set(parcels[1], "n", i)]).collect())
        .unwrap();
    assert_eq!(mixed.parcels(), plain.parcels());
    assert_eq!(parcels.map(|parcel| mixed.attribute(parcel, "n")), [Some(3.into()), Some(3.into())]);
}

#[test]
fn styles_in_one_batch_take_precedence_in_their_order() {
    let town = Town::grid(4, 1);
    let block = |x: f64| StyleTarget::Blocks(vec![town.find(Kind::Block, x, 35.)]);
    let ops = vec![
        max_area(block(75.), 500.),
        max_area(square(0., 0., 450.), 600.),
        max_area(square(150., 0., 450.), 700.),
        restyle(block(375.), |style| style.max_floors = Some(9)),
        Op::SetStyle { target: square(450., 0., 100.), change: None },
    ];
    submit(&town, ops).unwrap();
    let styles = [75., 225., 375., 525.].map(|x| style_at(&town, x, 35.));
    assert_eq!(styles.each_ref().map(|style| style.max_area), [600., 700., 700., 800.]);
    assert_eq!(styles.map(|style| style.max_floors), [3, 3, 9, 3]);
}

#[test]
fn an_area_overrides_the_style_of_a_block_that_an_earlier_operation_moved_into_it() {
    let town = Town::grid(1, 1);
    town.edit(max_area(StyleTarget::Blocks(vec![town.find(Kind::Block, 75., 35.)]), 500.));
    let move_east = town.transform(|motion| motion.translate = at(1000., 0.));
    submit(&town, vec![move_east, max_area(square(1000., 0., 150.), 600.)]).unwrap();
    assert_eq!(style_at(&town, 1075., 35.).max_area, 600.);
}

#[test]
fn an_area_gives_roadside_lots_to_a_road_that_had_none_until_it_is_undone() {
    let town = Town::of(vec![road(&[(0., 0.), (100., 0.)]), road(&[(0., 300.), (100., 300.)])]);
    town.edit(restyle(square(0., -50., 100.), |style| style.roadside_depth = Some(20.)));
    assert_eq!(town.city().stats().blocks, 2);
    let town = town.reopened();
    town.submit("ada", Action::Undo).unwrap();
    assert_eq!(town.city().stats().blocks, 0);
}

#[test]
fn an_edit_that_keeps_subdividing_one_large_block_is_refused() {
    let town = Town::of(vec![
        road(&[(0., 0.), (1800., 0.), (1800., 1500.), (0., 1500.), (0., 0.)]),
        road(&[(900., 0.), (900., 50.)]),
    ]);
    let far = town.find(Kind::Parcel, 900., 1490.);
    let steps = |count: u32| {
        let step = |number: u32| {
            [town.move_node((900., 50.), (900., 50. + f64::from(number) / 50.)), set(far, "step", number)]
        };
        Action::Edit((1..=count).flat_map(step).collect())
    };
    let refusal = town.submit("ada", steps(120)).err().unwrap();
    assert!(matches!(&refusal, Error::TooLarge(text) if text.contains("more than 100 times")), "{refusal}");
    town.submit("ada", steps(20)).unwrap();
}
