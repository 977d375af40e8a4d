//! Surveyed parcels and right of way in queries, exports, tiles, growth, fitting and inference.

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::growth::grow;
use crate::real_building_outputs::{rectangle, shell_with};
use crate::tiles::layer;

fn surveyed(key: &str, polygon: Polygon) -> NewParcel {
    let mut parcel = NewParcel::new(polygon);
    parcel.source_id = key.into();
    parcel
}

/// A block of 150 by 70 m with ten parcels of 26 by 25 m, which stand 6 m back from the kerb.
fn town() -> Town {
    let lot = |number: u32| {
        let (west, south) = (10.0 + 26.0 * f64::from(number % 5), 10.0 + 25.0 * f64::from(number / 5));
        surveyed(&format!("L{number}"), rectangle(west, south, west + 26.0, south + 25.0))
    };
    let town = Town::grid(1, 1);
    town.edit(Op::ImportParcels { parcels: (0..10).map(lot).collect(), reach: 0.0 });
    town
}

fn parcel_at(shell: &Shell, point: &str) -> Value {
    shell.json(&format!("query town --layer parcel --point {point}"))["entities"][0].take()
}

#[test]
fn every_output_has_source_keys_remnants_and_right_of_way() {
    let town = town();
    let attributes = json!({"source_id": "mine", "surveyed": 1987});
    let id = town.find(Kind::Parcel, 130.0, 20.0);
    town.edit(Op::SetAttributes {
        kind: Kind::Parcel,
        id,
        values: serde_json::from_value(attributes.clone()).unwrap(),
    });
    // The road leaves a strip of 1 m of the two western parcels.
    town.submit("ada", Action::Edit(vec![road(&[(15.0, 0.0), (15.0, 70.0)]), Op::TakeLand])).unwrap();
    let tile = |zoom: u8| town.city().vector_tile(Tile::new(zoom, 1 << (zoom - 1), (1 << (zoom - 1)) - 1).unwrap());
    let close = String::from_utf8_lossy(&tile(16).unwrap()).into_owned();
    assert!(["surveyed", "remnant", "right_of_way"].iter().all(|word| close.contains(word)));
    assert!(layer(&tile(10).unwrap(), "parcel").is_empty());

    let shell = shell_with(town);
    let flags = |parcel: &Value| json!([parcel["surveyed"], parcel["remnant"]]);
    let found = shell.json("query town --where source_id=L0");
    let mut parts = Vec::from_iter(found["entities"].as_array().unwrap().iter().map(|part| flags(&part["parcel"])));
    parts.sort_by_key(Value::to_string);
    assert_eq!(parts, [json!([true, false]), json!([true, true])]);
    let text = String::from_utf8(shell.run("query town --layer parcel --point 10.5,20", "").stdout).unwrap();
    assert!(text.contains("surveyed, remnant, L0"), "{text}");
    assert_eq!(parcel_at(&shell, "80,7")["parcel"]["cover"], "COVER_RIGHT_OF_WAY");

    let [remnant, street] = ["10.5,20", "80,7"]
        .map(|point| shell.features(&format!("town --layer parcel --point {point}"))[0]["properties"].take());
    assert_eq!((&remnant["source_id"], flags(&remnant)), (&json!("L0"), json!([true, true])));
    assert_eq!((&street["cover"], flags(&street)), (&json!("right_of_way"), json!([false, false])));
    shell.json("export town model.glb");
    assert!(
        String::from_utf8_lossy(&std::fs::read(shell.path("model.glb")).unwrap()).contains(r#""name":"right_of_way""#)
    );

    // The built-in columns do not come back as attributes.
    shell.json("export town lots.csv --layer parcel");
    shell.json("import town lots.csv --as attributes");
    assert_eq!(parcel_at(&shell, "130,20")["attributes"], attributes);
    assert_eq!(shell.json("query town --where surveyed")["entities"].as_array().unwrap().len(), 1);

    let reserve = json!({"ops": [{"addReserve": {"cover": "COVER_RIGHT_OF_WAY", "area": [{"x": 0, "y": 0}, {"x": 9, "y": 0}, {"x": 9, "y": 9}]}}]});
    assert!(shell.failure(1, "edit town -", &reserve.to_string()).contains("cannot be right of way"));
}

#[test]
fn the_command_moves_a_boundary() {
    let shell = shell_with(town());
    let ids = ["20,20", "50,20"].map(|point| parcel_at(&shell, point)["id"].take());
    let moved = |parcels: &[Value]| json!([{"moveBoundary": {"parcels": parcels, "line": [{"x": 40, "y": 15}, {"x": 40, "y": 30}]}}]);
    assert!(shell.failure(1, "edit town -", &json!({"ops": moved(&ids[..1])}).to_string()).contains("two parcels"));
    shell.edit("town", moved(&ids));
    let after = ["20,20", "50,20"].map(|point| parcel_at(&shell, point));
    assert_eq!(after.clone().map(|mut parcel| parcel["id"].take()), ids);
    assert_eq!(after.map(|parcel| parcel["parcel"]["area"].as_f64().unwrap()), [750.0, 550.0]);
}

#[test]
fn right_of_way_is_not_an_observed_parcel() {
    let shell = shell_with(town());
    shell.json("export town lots.geojson --layer parcel --crs local");
    let mut source = Source::open(shell.path("lots.geojson")).unwrap();
    source.crs = Some(Crs::Local);
    let outlines = Outlines::read(&source, &City::default()).unwrap();
    assert!(outlines.polygons.len() > 10);
    assert_eq!(Comparison::new(&outlines, 6, 0).unwrap().observed.len(), 10);

    // A style that is fitted to the land behind the right of way gives that land about as many lots again.
    let fit = Fit::new(&town().city(), &outlines, 6).unwrap();
    let [Op::SetStyle { change, .. }] = &fit.ops[..] else { panic!("{:?}", fit.ops) };
    let plain = Town::of(vec![
        Op::SetStyle { target: StyleTarget::City, change: change.clone() },
        restyle(StyleTarget::City, |style| style.roadside_depth = Some(0.0)),
        road(&[(6.0, 6.0), (144.0, 6.0), (144.0, 64.0), (6.0, 64.0), (6.0, 6.0)]),
    ]);
    assert!(fit.observed == 10 && (9..=11).contains(&plain.parcels().len()), "{}", plain.parcels().len());
}

#[test]
fn inference_counts_buildings_on_surveyed_lots_and_none_on_right_of_way() {
    let shell = shell_with(town());
    let real = shell.features("town --layer building");
    shell.write("real.geojson", json!({"type": "FeatureCollection", "features": real}).to_string());
    let summary = shell.json("infer town real.geojson --crs local");
    assert_eq!(summary["uncalibrated"]["count"], summary["generated"]["count"], "{summary}");
    assert!(summary["generated"]["error"].as_f64().unwrap() < 0.1, "{summary}");
}

#[test]
fn growth_follows_a_gap_in_the_cadastre_and_leaves_its_fields_alone() {
    // A lane of 14 m continues the street between two fields.
    let fields = [7.0, -207.0].map(|south| surveyed("field", rectangle(-200.0, south, 400.0, south + 200.0)));
    let town = Town::with_roadside(vec![
        road(&[(0.0, 0.0), (90.0, 0.0)]),
        Op::AddReserves(vec![Reserve::new(Cover::Farmland, rectangle(-900.0, -900.0, 900.0, 900.0))]),
    ]);
    town.edit(Op::ImportParcels { parcels: fields.into(), reach: 0.0 });
    let fields = || Vec::from_iter(town.parcels().into_iter().filter(Parcel::is_surveyed));
    let before = town.city();
    grow(&town, "start = 2000\n[[period]]\nname = 'new'\nyears = 2\nstep = 1\nroads = 6\nwidth = 8\ngrid = 0");
    assert!(town.city().stats().roads > 2);
    assert_eq!(town.city().takings_since(&before), []);
    assert_eq!(Vec::from_iter(fields().iter().map(Parcel::cover)), [Some(Cover::Farmland); 2]);
}
