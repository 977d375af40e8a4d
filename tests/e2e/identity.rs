//! Parcels keep their IDs and attributes.

use std::collections::BTreeMap;

use geo::{Area, BooleanOps};
use platbook::*;
use serde_json::Value;

use crate::common::*;

/// Gives each parcel a number of its own.
fn numbered(town: Town) -> Town {
    let ops = town.ids(Kind::Parcel).into_iter().zip(0..).map(|(id, number)| set(id, &format!("n{number}"), number));
    town.submit("founder", Action::Edit(ops.collect())).unwrap();
    town
}

fn register(town: &Town) -> BTreeMap<Id, Vec<(String, Value)>> {
    let city = town.city();
    let entry = |id| (id, city.attributes(id).iter().map(|(key, value)| (key.to_owned(), value.clone())).collect());
    town.ids(Kind::Parcel).into_iter().map(entry).collect()
}

#[test]
fn ids_survive_the_edits_of_figure_7() {
    type Edit = fn(&Town) -> Vec<Op>;
    let edits: [(&str, Edit); 6] = [
        ("enclose", |town| vec![town.move_node((40., 140.), (0., 70.))]),
        ("move an edge", |town| vec![town.move_node((150., 0.), (135., 0.)), town.move_node((150., 70.), (135., 70.))]),
        ("curve", |town| {
            let bend =
                |y: f64| Op::ReshapeRoad { road: town.find(Kind::Road, 75., y), shape: Reshape::Arc(at(75., y + 16.)) };
            vec![bend(0.), bend(70.)]
        }),
        ("widen", |town| {
            let mut change = RoadChange::default();
            change.width = Some(18.);
            vec![Op::ChangeRoad { road: town.find(Kind::Road, 75., 0.), change }]
        }),
        ("restyle", |_| {
            vec![restyle(StyleTarget::City, |style| (style.max_area, style.max_width) = (Some(420.), Some(14.)))]
        }),
        ("scale", |town| vec![town.transform(|motion| motion.scale = 1.25)]),
    ];
    for (name, edit) in edits {
        let town = Town::grid(2, 1);
        town.edit(road(&[(150., 70.), (150., 140.), (40., 140.)]));
        let town = numbered(town);
        let before = register(&town);
        town.submit("ada", Action::Edit(edit(&town))).unwrap();
        let after = register(&town);
        for (id, attributes) in before {
            assert!(after.get(&id).is_some_and(|now| now.contains(&attributes[0])), "{name} lost {id}");
        }
    }
}

#[test]
fn a_rigid_move_takes_every_parcel_along() {
    for (degrees, shift) in [(0., 150.), (90., 0.), (180., 0.), (33., -7000.)] {
        let town = numbered(Town::grid(3, 3));
        let (before, shapes) = (register(&town), town.parcels());
        town.edit(town.transform(|motion| (motion.rotate_degrees, motion.translate) = (degrees, at(shift, 0.))));
        assert_eq!(register(&town), before);
        for old in shapes {
            assert!((town.parcel(old.id()).polygon().area_m2() - old.polygon().area_m2()).abs() < 1.0);
        }
    }
}

#[test]
fn a_small_move_leaves_distant_parcels_and_buildings_alone() {
    let town = Town::grid(3, 3);
    let difference = town.edit(town.move_node((150., 70.), (151.5, 71.2))).difference;
    let tally = difference.tally(Kind::Parcel);
    assert!(tally.changed > 0 && tally.added + tally.removed == 0);
    assert_eq!(difference.tally(Kind::Block).changed, 4);
    assert!(difference.tally(Kind::Building).changed <= tally.changed);
}

#[test]
fn scaling_down_and_up_revives_the_same_parcels() {
    let town = numbered(Town::grid(2, 2));
    town.edit(town.transform(|motion| motion.rotate_degrees = 21.));
    let before = register(&town);
    for scale in [0.37, 1. / 0.37] {
        assert_eq!(register(&town).len() < before.len(), scale > 1.);
        town.edit(town.transform(|motion| (motion.scale, motion.about) = (scale, Some(at(3., 4.)))));
    }
    assert_eq!(register(&town), before);
}

#[test]
fn removing_a_road_and_drawing_it_again_revives_the_same_parcels() {
    for ends in [[(150., 0.), (150., 70.)], [(150., 70.), (0., 70.)], [(300., 70.), (300., 0.)]] {
        let town = numbered(Town::grid(2, 2));
        let (before, blocks) = (register(&town), town.ids(Kind::Block));
        town.edit(Op::RemoveRoad(town.find(Kind::Road, (ends[0].0 + ends[1].0) / 2., (ends[0].1 + ends[1].1) / 2.)));
        assert_eq!(town.city().stats().blocks, 3);
        assert!(town.parcels().iter().all(|parcel| parcel.role() != Role::Interior));
        let town = town.reopened();
        town.edit(road(&ends));
        assert_eq!((register(&town), town.ids(Kind::Block)), (before, blocks));
    }
}

#[test]
fn a_road_across_a_block_disturbs_only_the_parcels_in_its_way() {
    let town = Town::grid(1, 1);
    let is_clear =
        |parcel: &Parcel| parcel.polygon().rings()[0].iter().all(|point| (point.metres().0 - 70.).abs() > 25.);
    let clear: Vec<Parcel> = town.parcels().into_iter().filter(is_clear).collect();
    town.edit(road(&[(70., 0.), (70., 70.)]));
    assert!(clear.len() > 4 && town.city().stats().blocks == 2);
    for old in clear {
        assert_eq!(town.parcel(old.id()).polygon().area_m2(), old.polygon().area_m2());
    }
}

#[test]
fn a_retired_parcel_keeps_its_lineage_and_passes_on_its_attributes() {
    let town = Town::grid(1, 1);
    let ops = town.ids(Kind::Parcel).into_iter().map(|id| set(id, &id.to_string(), true));
    town.submit("ada", Action::Edit(ops.collect())).unwrap();
    let larger = |style: &mut StyleChange| {
        (style.min_area, style.max_area, style.max_width) = (Some(900.), Some(3000.), Some(90.))
    };
    let receipt = town.edit(restyle(StyleTarget::City, larger));
    let retired: Vec<Id> =
        receipt.difference.customised_parcels().filter(|change| change.is_retired).map(|change| change.id).collect();
    assert!(retired.len() > 5);

    let city = town.reopened().city();
    for id in retired {
        let (lineage, attributes) = city.lineage(id).unwrap();
        assert_eq!((lineage.born, lineage.retired()), (Revision(1), Some(Revision(3))));
        assert!(attributes.get(&id.to_string()).is_some() && !lineage.children.is_empty());
        for child in lineage.children {
            let (lineage, attributes) = city.lineage(child).unwrap();
            assert!(lineage.parents.contains(&id) && attributes.get(&id.to_string()).is_some());
        }
    }
}

#[test]
fn a_pinned_parcel_keeps_its_shape() {
    let town = Town::grid(1, 1);
    let id = town.find(Kind::Parcel, 75., 10.);
    let shape = |town: &Town| (town.parcel(id).polygon().bounds(), town.parcel(id).polygon().area_m2());
    let before = shape(&town);
    town.edit(Op::PinParcel { parcel: id, is_pinned: true });
    town.edit(restyle(StyleTarget::City, |style| {
        (style.min_area, style.max_area, style.max_width) = (Some(90.), Some(250.), Some(12.))
    }));
    town.edit(town.move_node((150., 70.), (170., 90.)));
    town.edit(town.move_node((0., 0.), (0., -6.)));
    assert_eq!(shape(&town), before);

    let through = Action::Edit(vec![road(&[(75., -10.), (75., 90.)])]);
    let refusal = town.submit("ada", through.clone()).err().unwrap();
    assert!(matches!(&refusal, Error::Refused(text) if text.contains(&id.to_string())), "{refusal}");
    town.edit(Op::PinParcel { parcel: id, is_pinned: false });
    town.submit("ada", through).unwrap();
}

#[test]
fn manual_splits_and_merges_survive_edits() {
    let town = Town::grid(1, 1);
    let id = town.find(Kind::Parcel, 75., 10.);
    let area = town.parcel(id).polygon().area_m2();
    town.edit(set(id, "owner", "Lee"));
    let split = town.edit(Op::SplitParcel { parcel: id, line: [at(0., 28.), at(150., 28.)] });
    let child = split.difference.parcels().find(|change| change.is_born).unwrap().id;
    town.edit(town.move_node((150., 70.), (152., 71.)));
    assert_eq!((town.parcel(child).role(), town.attribute(child, "owner")), (Role::Interior, Some("Lee".into())));
    assert_eq!(town.city().lineage(child).unwrap().0.parents, [id]);

    town.submit("ada", Action::Edit(vec![set(child, "owner", "Kim"), set(child, "well", true)])).unwrap();
    town.edit(Op::MergeParcels(vec![id, child]));
    assert!((town.parcel(id).polygon().area_m2() - area).abs() < 0.1);
    assert_eq!(["owner", "well"].map(|key| town.attribute(id, key)), [Some("Lee".into()), Some(true.into())]);

    let apart = vec![town.find(Kind::Parcel, 6., 6.), town.find(Kind::Parcel, 140., 60.)];
    assert!(matches!(town.submit("ada", Action::Edit(vec![Op::MergeParcels(apart)])), Err(Error::Invalid(_))));
}

#[test]
fn a_block_that_shrinks_to_nothing_comes_back() {
    let town = numbered(Town::grid(1, 1));
    let before = register(&town);
    for scale in [0.1, 10.] {
        town.edit(town.transform(|motion| motion.scale = scale));
        assert_eq!(register(&town).is_empty(), scale < 1.);
    }
    assert_eq!(register(&town), before);
}

#[test]
fn one_block_of_many_is_scaled_down_and_back_up() {
    let town = numbered(Town::grid(3, 3));
    let before = register(&town);
    let nodes: Vec<Id> =
        [(150., 70.), (300., 70.), (300., 140.), (150., 140.)].map(|(x, y)| town.find(Kind::Node, x, y)).into();
    for scale in [0.3, 1. / 0.3] {
        let mut motion = Motion::default();
        motion.scale = scale;
        town.edit(Op::Transform { nodes: nodes.clone(), motion });
        assert_eq!(register(&town) == before, scale > 1.);
    }
}

#[test]
fn a_spur_into_a_ring_road_leaves_the_far_side_alone() {
    let town = Town::of(vec![road(&[(0., 0.), (600., 0.), (600., 500.), (0., 500.), (0., 0.)])]);
    let far = [(300., 490.), (590., 300.), (9., 400.)].map(|(x, y)| town.parcel(town.find(Kind::Parcel, x, y)));
    let tally = town.edit(road(&[(300., 0.), (300., 200.)])).commit.tally(Kind::Parcel);
    assert!(tally.added > 10 && tally.changed + tally.removed < 12, "{tally:?}");
    far.iter().for_each(|parcel| assert_eq!(&town.parcel(parcel.id()), parcel));
}

/// Returns the share of the smaller parcel that two parcels have in common.
fn common_share(a: &Parcel, b: &Parcel) -> f64 {
    let [a, b] = [a, b].map(|parcel| geo::Polygon::from(parcel.polygon()));
    a.intersection(&b).unsigned_area() / a.unsigned_area().min(b.unsigned_area())
}

#[test]
fn no_change_of_style_moves_an_id_to_other_land() {
    type Change = fn(&mut StyleChange);
    let changes: [Change; 4] = [
        |style| style.max_area = Some(330.),
        |style| (style.min_area, style.max_area, style.max_width) = (Some(900.), Some(3000.), Some(90.)),
        |style| style.irregularity = Some(1.),
        |style| style.method = Some(Method::Offset),
    ];
    for change in changes {
        let town = Town::of(vec![road(&[(0., 0.), (420., 30.), (380., 110.), (150., 80.), (0., 200.), (0., 0.)])]);
        let before = town.parcels();
        town.edit(restyle(StyleTarget::City, change));
        let kept = Vec::from_iter(before.iter().filter(|old| town.city().entity(old.id()).is_some()));
        assert!(kept.len() > 10);
        assert!(kept.iter().all(|old| common_share(old, &town.parcel(old.id())) >= 0.25));
    }
}

#[test]
fn a_small_change_of_style_replaces_only_the_lots_that_break_it() {
    let town = Town::grid(3, 3);
    let before = town.parcels();
    let difference = town.edit(restyle(StyleTarget::City, |style| style.max_area = Some(580.))).difference;
    let changed = Vec::from_iter(difference.parcels().map(|change| change.id));
    let (valid, large): (Vec<_>, Vec<_>) = before.iter().partition(|lot| lot.polygon().area_m2() <= 580.);
    assert!(valid.len() > 20 && large.len() > 5);
    assert!(valid.iter().all(|lot| !changed.contains(&lot.id())));
    assert!(town.parcels().iter().all(|lot| lot.polygon().area_m2() <= 580.));
}

#[test]
fn a_small_change_of_depth_moves_the_rear_lines_around_a_core() {
    let town = Town::of(vec![road(&[(0., 0.), (260., 0.), (260., 220.), (0., 220.), (0., 0.)])]);
    town.edit(restyle(StyleTarget::City, |style| style.lot_depth = Some(30.)));
    let core = town.parcel(town.find(Kind::Parcel, 130., 110.));
    assert!((core.polygon().area_m2() - 192. * 152.).abs() < 10.);
}

#[test]
fn a_pinned_parcel_follows_the_smallest_move_of_its_block() {
    let town = Town::grid(1, 1);
    let id = town.find(Kind::Parcel, 75., 10.);
    town.edit(Op::PinParcel { parcel: id, is_pinned: true });
    let south = || town.parcel(id).polygon().bounds().corners().unwrap().0.metres().1;
    for step in [0.015, 0.015, 0.015, 0.015, 0.05, 0.08] {
        let before = south();
        town.edit(town.transform(|motion| motion.translate = at(0., step)));
        assert!((south() - before - step).abs() < 0.002, "{step}");
    }
}

#[test]
fn dragging_a_dead_end_changes_only_the_lots_near_it() {
    for to in [(90., 36.), (114., 60.), (90., 84.), (73., 43.)] {
        let town = Town::of(vec![
            road(&[(0., 0.), (300., 0.), (300., 130.), (0., 130.), (0., 0.)]),
            road(&[(90., 0.), (90., 60.)]),
        ]);
        let difference = town.edit(town.move_node((90., 60.), to)).difference;
        let mut old = difference.parcels().filter_map(|change| difference.before().entity(change.id)).peekable();
        assert!(old.peek().is_some());
        for parcel in old {
            let near = Bounds::around([at(30., 0.), at(150., 130.)]);
            assert!(parcel.bounds().intersects(near), "{to:?} changed the lot in {:?}", parcel.bounds());
        }
    }
}

#[test]
fn lengthening_a_road_does_not_slide_its_lots() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (400., 0.)])]);
    let difference = town.edit(town.move_node((400., 0.), (424., 0.))).difference;
    let changed = difference.parcels().filter_map(|change| difference.before().entity(change.id));
    assert_eq!(changed.count(), 2);
}
