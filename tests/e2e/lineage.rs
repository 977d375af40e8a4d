//! The lineage and inheritance of blocks and roads, and what a response says about attributes and sizes.

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;

fn set_on(kind: Kind, id: Id, values: Value) -> Op {
    Op::SetAttributes { kind, id, values: serde_json::from_value(values).unwrap() }
}

fn as_json(attributes: &Attributes) -> Value {
    attributes.iter().map(|(key, value)| (key, value.clone())).collect()
}

fn attributes(town: &Town, id: Id) -> Value {
    as_json(town.city().attributes(id))
}

fn reported(receipt: &Receipt, id: Id) -> EntityChange {
    receipt.difference.customised_entities().find(|change| change.id == id).unwrap()
}

fn divider(x: f64) -> Op {
    road(&[(x, 0.), (x, 70.)])
}

/// Blocks of decreasing size from west to east, with roads at 120 m and 190 m between them.
fn three_blocks() -> (Town, [Id; 3]) {
    let ring = road(&[(0., 0.), (240., 0.), (240., 70.), (0., 70.), (0., 0.)]);
    let town = Town::of(vec![ring, divider(120.), divider(190.)]);
    let blocks = [60., 160., 215.].map(|x| town.find(Kind::Block, x, 35.));
    (town, blocks)
}

fn remove_divider(town: &Town, x: f64) -> Op {
    Op::RemoveRoad(town.find(Kind::Road, x, 35.))
}

#[test]
fn a_merged_block_inherits_by_share_and_the_losing_values_are_reported() {
    let (town, [large, medium, small]) = three_blocks();
    town.edit(set_on(Kind::Block, large, json!({"zone": "a"})));
    town.edit(set_on(Kind::Block, medium, json!({"zone": "b", "ward": 2})));
    let before = town.edit(set_on(Kind::Block, small, json!({"zone": "a", "ward": 3, "heritage": true})));
    let merge = town.submit("ada", Action::Edit([120., 190.].map(|x| remove_divider(&town, x)).into())).unwrap();
    assert_eq!(attributes(&town, large), json!({"zone": "a", "ward": 2, "heritage": true}));
    for (id, dropped) in [(medium, "zone"), (small, "ward")] {
        let change = reported(&merge, id);
        assert_eq!((change.is_retired, change.heirs, change.dropped_keys), (true, vec![large], vec![dropped.into()]));
    }
    let sizes = reported(&merge, large);
    assert_eq!((sizes.old_size, sizes.new_size), (Some(112. * 62.), Some(232. * 62.)));

    let town = town.reopened();
    let city = town.city();
    let (lineage, kept) = city.lineage(medium).unwrap();
    assert_eq!((lineage.born, lineage.retired(), lineage.children), (Revision(1), Some(Revision(5)), vec![large]));
    assert_eq!(as_json(kept), json!({"zone": "b", "ward": 2}));
    assert_eq!(city.lineage(large).unwrap().0.born, Revision(1));
    let earlier = town.history().at(&Moment::Revision(Revision(4))).unwrap();
    assert_eq!(earlier.lineage(medium).unwrap().0.retired(), None);

    assert_eq!(town.submit("ada", Action::Undo).unwrap().commit.digest, before.commit.digest);
    assert_eq!(town.city().lineage(medium).unwrap().0.revivals, [Revision(6)]);
    assert_eq!(town.submit("ada", Action::Redo).unwrap().commit.digest, merge.commit.digest);
    town.history().verify().unwrap();
}

#[test]
fn a_returning_block_takes_back_what_it_lent_and_inherits_what_was_set_since() {
    let (town, [large, medium, _]) = three_blocks();
    town.edit(set_on(Kind::Block, large, json!({"zone": "a"})));
    town.edit(set_on(Kind::Block, medium, json!({"heritage": true})));
    town.edit(remove_divider(&town, 120.));
    town.edit(set_on(Kind::Block, large, json!({"ward": 7})));
    let split = town.edit(divider(120.));
    assert_eq!(attributes(&town, large), json!({"zone": "a", "ward": 7}));
    assert_eq!(attributes(&town, medium), json!({"heritage": true, "ward": 7}));
    assert_eq!(reported(&split, large).dropped_keys, ["heritage"]);
    town.history().verify().unwrap();
}

#[test]
fn both_parts_of_a_split_block_or_road_have_its_attributes_until_they_are_reverted() {
    let (town, [block, ..]) = three_blocks();
    let street = town.find(Kind::Road, 60., 0.);
    let values = json!({"zone": "a"});
    let ops = vec![set_on(Kind::Block, block, values.clone()), set_on(Kind::Road, street, values.clone())];
    town.submit("ben", Action::Edit(ops)).unwrap();
    let split = town.edit(divider(85.));
    let parts = [town.find(Kind::Block, 100., 35.), town.find(Kind::Road, 100., 0.)];
    for (parent, child) in [block, street].into_iter().zip(parts) {
        assert_eq!([parent, child].map(|id| attributes(&town, id)), [values.clone(), values.clone()]);
        let lineage = town.city().lineage(child).unwrap().0;
        assert_eq!((lineage.born, lineage.parents), (Revision(3), vec![parent]));
    }
    let shortened = reported(&split, street);
    assert_eq!((shortened.old_size, shortened.new_size), (Some(120.), Some(85.)));

    let undo = town.submit("ada", Action::Undo).unwrap();
    assert!(undo.difference.customised_entities().all(|change| change.dropped_keys.is_empty()));
    town.submit("ada", Action::Redo).unwrap();
    town.submit("ben", Action::Revert(Revision(2))).unwrap();
    assert_eq!(parts.map(|id| attributes(&town, id)), [json!({}), json!({})]);
}

#[test]
fn a_removed_or_collapsed_road_keeps_its_attributes_in_its_lineage() {
    let town = Town::of(vec![road(&[(0., 0.), (90., 0.)]), road(&[(90., 0.), (90., 30.)])]);
    let (id, values) = (town.find(Kind::Road, 90., 20.), json!({"surface": "setts"}));
    let before = town.edit(set_on(Kind::Road, id, values.clone())).commit.digest;
    for (op, back) in
        [(Op::RemoveRoad(id), Action::Undo), (town.move_node((90., 30.), (90., 0.)), Action::Restore(Revision(2)))]
    {
        let receipt = town.edit(op);
        let change = reported(&receipt, id);
        assert_eq!((change.old_size, change.new_size, change.dropped_keys), (Some(30.), None, vec!["surface".into()]));
        let (lineage, kept) = receipt.difference.after().lineage(id).unwrap();
        assert_eq!((lineage.retired(), as_json(kept)), (Some(receipt.commit.revision), values.clone()));
        assert_eq!(town.submit("ada", back).unwrap().commit.digest, before);
        assert_eq!(town.city().lineage(id).unwrap().0.retired(), None);
    }
    town.submit("ada", Action::Restore(Revision(0))).unwrap();
    assert_eq!(as_json(town.city().lineage(id).unwrap().1), values);
}

#[test]
fn a_road_inherits_from_a_road_that_it_absorbs_and_from_a_line_that_is_laid_over_it() {
    let town = Town::of(vec![road(&[(0., 0.), (90., 0.)]), road(&[(0., 0.), (90., 40.)])]);
    let [kept, absorbed] = [0., 20.].map(|y| town.find(Kind::Road, 45., y));
    town.edit(set_on(Kind::Road, kept, json!({"surface": "tar"})));
    let before = town.edit(set_on(Kind::Road, absorbed, json!({"surface": "setts", "lit": true})));
    let change = reported(&town.edit(town.move_node((90., 40.), (90., 0.))), absorbed);
    assert_eq!((change.heirs, change.dropped_keys), (vec![kept], vec!["surface".into()]));
    assert_eq!(attributes(&town, kept), json!({"surface": "tar", "lit": true}));
    assert_eq!(town.submit("ada", Action::Undo).unwrap().commit.digest, before.commit.digest);

    let mut line = NewRoad::along(Course::through(vec![at(0., 0.), at(90., 0.)]));
    line.attributes = serde_json::from_value(json!({"surface": "mud", "bus": 7})).unwrap();
    assert_eq!(town.edit(Op::AddRoad { road: line, snap: 0. }).commit.repairs.duplicates, 1);
    assert_eq!(attributes(&town, kept), json!({"surface": "tar", "bus": 7}));
}

#[test]
fn a_parcel_value_that_loses_or_does_not_fit_is_reported() {
    let town = Town::grid(1, 1);
    let lot = town.find(Kind::Parcel, 75., 10.);
    let split = town.edit(Op::SplitParcel { parcel: lot, line: [at(0., 20.), at(150., 20.)] });
    let other = split.difference.parcels().find(|change| change.is_born).unwrap().id;
    let text = "x".repeat(40_000);
    town.edit(set_on(Kind::Parcel, lot, json!({"owner": "Lee", "deed": text})));
    town.edit(set_on(Kind::Parcel, other, json!({"owner": "Kim", "survey": text, "well": true})));
    let change = reported(&town.edit(Op::MergeParcels(vec![lot, other])), other);
    assert_eq!((change.heirs, change.dropped_keys), (vec![lot], vec!["owner".into(), "survey".into()]));
}

#[test]
fn the_values_of_a_lot_that_becomes_open_land_are_reported() {
    let town = Town::grid(1, 1);
    let lot = town.find(Kind::Parcel, 75., 10.);
    town.edit(set(lot, "owner", "Lee"));
    let change = reported(&town.edit(restyle(StyleTarget::City, |style| style.method = Some(Method::Park))), lot);
    assert_eq!((change.heirs, change.dropped_keys), (vec![town.find(Kind::Parcel, 75., 10.)], vec!["owner".into()]));
}

#[test]
fn the_log_and_diff_agree_and_show_sizes() {
    let shell = Shell::new();
    let line = |points: &[(i32, i32)]| json!({"addRoad": {"points": Vec::from_iter(points.iter().map(|(x, y)| json!({"x": x, "y": y})))}});
    let id_at = |kind: &str, point: &str| {
        shell.json(&format!("query town --layer {kind} --point {point}"))["entities"][0]["id"].clone()
    };
    let ring = line(&[(0, 0), (200, 0), (200, 70), (0, 70), (0, 0)]);
    shell.edit("town", json!([{"setStyle": {"style": {"roadsideDepth": 0}}}, ring]));
    let (block, lot) = (id_at("block", "20,35"), id_at("parcel", "30,10"));
    for op in [
        json!({"setAttributes": {"block": block, "attributes": {"zone": "a"}}}),
        json!({"splitParcel": {"parcel": lot, "from": {"x": 0, "y": 20}, "to": {"x": 200, "y": 20}}}),
        json!({"pinParcel": {"parcel": lot}}),
        line(&[(120, 0), (120, 70)]),
    ] {
        let (commit, diff) = (shell.edit("town", json!([op]))["commit"].take(), shell.json("diff town"));
        for kind in ["roads", "blocks", "parcels"] {
            assert_eq!(commit[kind], diff[kind], "{kind} after {op}");
        }
        assert_eq!(commit["parcels"]["changed"], diff["reshaped"].as_array().unwrap().len(), "{op}");
    }
    assert_eq!(shell.json("diff town 2 3")["reshaped"], json!([lot]));

    let east = id_at("block", "160,35");
    let east = east.as_str().unwrap();
    shell.edit("town", json!([{"setAttributes": {"block": east, "attributes": {"zone": "b"}}}]));
    let output = shell.run("edit town -", &json!([{"removeRoad": {"road": id_at("road", "120,35")}}]).to_string());
    let warnings = String::from_utf8(output.stderr).unwrap();
    let diff = String::from_utf8(shell.run("diff town", "").stdout).unwrap();
    let retired = format!("{east}  4464.0 m², replaced by {}, dropped attributes: [\"zone\"]", block.as_str().unwrap());
    for text in [warnings, diff] {
        assert!(text.contains("6944.0 → 11904.0 m²") && text.contains(&retired), "{text}");
    }
    assert_eq!(shell.json(&format!("lineage town {east}"))["attributes"], json!({"zone": "b"}));
}
