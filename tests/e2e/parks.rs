//! Parks in a city, through edits and history.

use platbook::*;
use serde_json::json;

use crate::common::*;
use crate::park_layouts::*;

const CROSS: &str = "Park --> grid(2, 2) { Lawn } { Path } { Path }\nLawn --> scatter(2) { \"tree\" }";

fn park(parcel: Id, rules: &str) -> Op {
    Op::SetPark { parcel, rules: Some(rules.into()) }
}

fn store(text: &str) -> Op {
    Op::SetParkRules { name: "mine".into(), text: Some(text.into()) }
}

fn whole_block(town: &Town, rules: &str) -> Id {
    let block = StyleTarget::Blocks(vec![town.find(Kind::Block, 75., 35.)]);
    town.edit(restyle(block, |style| (style.method, style.park) = (Some(Method::Park), Some(rules.into()))));
    town.find(Kind::Parcel, 75., 35.)
}

#[test]
fn a_lot_becomes_a_park_that_is_entered_from_its_street() {
    let town = Town::grid(2, 1);
    let (lot, before) = (town.find(Kind::Parcel, 75., 10.), town.city());
    town.edit(park(lot, "square"));
    let (parcel, stats) = (town.parcel(lot), town.city().stats());
    assert_eq!((parcel.role(), stats.parks, stats.buildings + 1), (Role::Park, 1, before.stats().buildings));
    let entrances = parcel.park().unwrap().entrances();
    assert!(!entrances.is_empty() && entrances.iter().all(|gate| gate.metres().1 == 4.0), "{entrances:?}");
    assert_valid(&town.city(), "lot");
    town.edit(Op::SetPark { parcel: lot, rules: None });
    assert_eq!(town.city().digest(), before.digest());
}

#[test]
fn a_park_follows_its_block_and_its_trees_stay_put() {
    let town = Town::grid(2, 2);
    let (id, lots) = (whole_block(&town, "woodland"), town.history().at(&Moment::Revision(Revision(1))).unwrap());
    let before = town.city();
    town.edit(town.move_node((150., 70.), (151., 70.5)));
    let after = town.city();
    let places: Vec<Point> = objects(&after).iter().map(Object::position).collect();
    let unmoved = objects(&before).iter().filter(|tree| places.contains(&tree.position())).count();
    assert!(unmoved > 100 && 10 * unmoved > 8 * places.len(), "{unmoved} of {}", places.len());

    town.edit(town.move_node((0., 0.), (-60., -50.)));
    town.edit(town.transform(|motion| motion.rotate_degrees = 70.));
    assert_eq!((town.parcel(id).role(), town.city().stats().parks), (Role::Park, 1));
    assert_valid(&town.city(), "moved");
    let town = town.reopened();
    (0..4).for_each(|_| drop(town.submit("ada", Action::Undo).unwrap()));
    assert_eq!(town.city().digest(), lots.digest());
    town.history().verify().unwrap();
}

#[test]
fn both_parts_of_a_split_park_are_parks() {
    let town = Town::grid(1, 1);
    let all = Vec::from_iter(town.ids(Kind::Parcel));
    town.submit("ada", Action::Edit(vec![Op::MergeParcels(all.clone()), park(all[0], "formal")])).unwrap();
    town.edit(road(&[(50., 0.), (50., 70.)]));
    town.edit(Op::SplitParcel { parcel: all[0], line: [at(100., 0.), at(100., 70.)] });
    assert_eq!((town.city().stats().parks, town.city().stats().parcels), (3, 3));
    assert_valid(&town.city(), "cut");
}

#[test]
fn a_patio_can_be_a_park() {
    let town = Town::grid(1, 1);
    town.edit(restyle(StyleTarget::City, |style| {
        (style.method, style.patio) = (Some(Method::Offset), Some(Patio::Park))
    }));
    let patio = town.find(Kind::Parcel, 75., 35.);
    assert_eq!((town.parcel(patio).role(), town.city().stats().parks), (Role::Park, 1));
    assert!(regions(&town.city()).iter().any(|region| region.kind() == "path"));
    assert!(matches!(
        town.submit("ada", Action::Edit(vec![Op::SetPark { parcel: patio, rules: None }])),
        Err(Error::Refused(_))
    ));
}

#[test]
fn rule_files_are_versioned_and_parks_follow_them() {
    let town = Town::grid(2, 1);
    town.edit(store(CROSS));
    whole_block(&town, "mine");
    town.edit_as("ben", store(&CROSS.replace("scatter(2)", "scatter(5)")));
    assert_eq!(town.city().stats().objects, 20);
    let earlier = town.history().at(&Moment::Revision(Revision(3))).unwrap();
    assert_eq!((earlier.stats().objects, earlier.park_rules()["mine"]), (8, CROSS));

    let mut stale = Request::new("ada", Action::Edit(vec![store(CROSS)]));
    stale.base = Some(Revision(3));
    assert!(matches!(town.database.submit("town", &stale), Err(Error::Conflict(_))));
    let removal = Op::SetParkRules { name: "mine".into(), text: None };
    assert!(matches!(town.submit("ada", Action::Edit(vec![removal])), Err(Error::Refused(_))));
    town.submit("ben", Action::Undo).unwrap();
    assert_eq!(town.city().digest(), earlier.digest());
}

#[test]
fn runaway_rules_commit_nothing() {
    let town = Town::grid(1, 1);
    assert!(matches!(
        town.submit("ada", Action::Edit(vec![store("Park --> select { Park }")])),
        Err(Error::TooLarge(_))
    ));
    town.edit(store("Park --> select { area < 1000: Park | Lawn }"));
    let refusal = town.submit("ada", Action::Edit(vec![park(town.find(Kind::Parcel, 75., 10.), "mine")]));
    assert!(matches!(refusal, Err(Error::TooLarge(_))));
    assert_eq!(town.history().revision(), Revision(2));
}

#[test]
fn a_park_survives_the_undo_of_an_earlier_edit_and_is_undone_after_a_later_one() {
    let town = Town::grid(2, 1);
    let lot = town.find(Kind::Parcel, 140., 60.);
    town.edit_as("ben", town.move_node((150., 70.), (152., 72.)));
    town.edit(park(lot, "landscape"));
    town.submit("ben", Action::Undo).unwrap();
    assert_eq!(town.parcel(lot).role(), Role::Park);
    town.submit("ada", Action::Undo).unwrap();
    assert_eq!((town.parcel(lot).role(), town.city().stats().parks), (Role::Lot, 0));
}

#[test]
fn a_period_gets_its_share_of_parks() {
    let shell = Shell::new();
    shell.write("t.toml", "[[period]]\nname = 'grid'\nyears = 40\nroads = 250\ngrid = 0\nloops = 1\nparks = 0.1\npark_rules = ['formal', 'square']");
    shell.json("grow town t.toml");
    let parcels = shell.features("town --layer parcel");
    let area = |role: &str| {
        parcels
            .iter()
            .map(|p| &p["properties"])
            .filter(|p| p["role"] == role)
            .map(|p| p["area"].as_f64().unwrap())
            .sum::<f64>()
    };
    let share = area("park") / (area("park") + area("lot"));
    assert!((0.09..0.11).contains(&share), "{share}");
    assert!(["formal", "square"].iter().all(|rules| parcels.iter().any(|p| p["properties"]["park"] == *rules)));
    shell.json("verify town");
}

#[test]
fn the_commands_run_store_and_export_parks() {
    let shell = Shell::new();
    shell.write("cross.park", format!("\u{feff}gap = 2\r\n{}", CROSS.replace("scatter(2)", "scatter(gap)")));
    let summary = shell.json("park cross.park out.geojson --square 80 --set gap=3");
    assert_eq!(summary, json!({"parks": 1, "regions": 9, "objects": 12, "entrances": 4, "fallbacks": 0}));
    assert_eq!(shell.read_json("out.geojson")["features"].as_array().unwrap().len(), 23);
    shell.json("park formal out.png --square 80 --size 200");
    assert!(shell.failure(1, "park - out.png --square 80", "Park -> x").contains("stdin: line 1, column 6"));
    assert!(!shell.path("platbook-data").exists());

    shell.json("rules town cross cross.park");
    assert!(shell.json("rules town cross")["text"].as_str().unwrap().starts_with("gap = 2"));
    let corners = [(0, 0), (90, 0), (90, 90), (0, 90), (0, 0)].map(|(x, y)| json!({"x": x, "y": y}));
    shell.edit("town", json!([{"addRoad": {"points": corners}}]));
    let block = shell.json("query town --layer block --point 45,45")["entities"][0]["id"].clone();
    assert_eq!(
        shell.edit("town", json!([{"setPark": {"block": block, "rules": "cross"}}]))["commit"]["parkRegions"]["added"],
        9
    );
    let crossing = &shell.features("town --layer park_region --point 45,45")[0]["properties"];
    assert_eq!(
        (&crossing["type"], &crossing["parcel"]),
        (&json!("path"), &shell.features("town --layer parcel --point 45,45")[0]["properties"]["id"])
    );
}

#[test]
fn a_block_that_is_no_longer_a_park_has_its_style_and_lots_back() {
    let town = Town::grid(2, 2);
    let block = town.find(Kind::Block, 75., 35.);
    town.edit(restyle(StyleTarget::Blocks(vec![block]), |style| style.method = Some(Method::Obb)));
    let before = town.city().digest();
    town.edit(Op::ClearBlockPark(block));
    assert_eq!(town.city().digest(), before);
    whole_block(&town, "formal");
    whole_block(&town, "square");
    town.edit(Op::ClearBlockPark(block));
    assert_eq!(town.city().digest(), before);
    town.reopened().history().verify().unwrap();
}

#[test]
fn likely_mistakes_in_a_rule_file_are_reported() {
    let (shell, line) = (Shell::new(), "park - out.geojson --square 80");
    let output = shell.run(line, &CROSS.replace("{ Lawn }", "{ Lwan }"));
    assert!(String::from_utf8(output.stderr).unwrap().contains("line 2: no shape gets the label Lawn"));
    assert!(shell.failure(1, line, &CROSS.replace('"', "")).contains("in quotes"));
    assert!(shell.failure(1, "park fromal out.png --square 80", "").contains("Did you mean formal?"));
    assert!(
        ParkRules::presets()
            .iter()
            .all(|(_, text)| !String::from_utf8(shell.run(line, text).stderr).unwrap().contains("label"))
    );
}

#[test]
fn parks_survive_a_split_a_new_style_and_growth() {
    let town = Town::grid(2, 2);
    town.edit(Op::SplitParcel { parcel: whole_block(&town, "formal"), line: [at(60., 0.), at(60., 70.)] });
    let lot = town.find(Kind::Parcel, 220., 10.);
    town.edit(park(lot, "square"));
    let areas = || {
        [30., 90., 220.].map(|x| town.parcel(town.find(Kind::Parcel, x, 10.))).map(|parcel| {
            assert_eq!(parcel.role(), Role::Park);
            parcel.polygon().area_m2().round()
        })
    };
    let before = areas();
    town.edit(restyle(StyleTarget::City, |style| (style.min_area, style.max_area) = (Some(60.), Some(150.))));
    assert_eq!((areas(), town.find(Kind::Parcel, 220., 10.)), (before, lot));
    crate::growth::grow(&town, "[[period]]\nname = 'new'\nyears = 20\nroads = 60\nmin_length = 25\nmax_length = 40");
    assert_eq!(areas(), before);
}
