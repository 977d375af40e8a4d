//! Importing into a city that has content already, or from a city's own export.

use serde_json::{Value, json};

use crate::common::*;

fn collection(features: Vec<Value>) -> String {
    json!({"type": "FeatureCollection", "features": features}).to_string()
}

fn street(y: f64) -> String {
    let line = json!({"type": "LineString", "coordinates": [[0.0, y], [200.0, y]]});
    collection(vec![json!({"type": "Feature", "geometry": line, "properties": {"ref": "A1"}})])
}

fn house(x: f64) -> String {
    let ring = [[x, 10.0], [x + 10.0, 10.0], [x + 10.0, 20.0], [x, 20.0], [x, 10.0]];
    collection(vec![
        json!({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": {}}),
    ])
}

/// Imports a file in local coordinates, and returns what the command printed as warnings.
fn warnings(shell: &Shell, contents: String, flags: &str) -> String {
    shell.write("in.geojson", contents);
    let output = shell.run(&format!("import town in.geojson --crs local {flags}"), "");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{warnings}");
    warnings
}

#[test]
fn a_newer_version_of_a_file_and_a_distant_file_are_warned_about() {
    let shell = Shell::new();
    assert!(!warnings(&shell, street(0.0), "--column key=ref").contains("source keys"));
    assert!(warnings(&shell, street(-50.0), "--column key=ref").contains("already has the source keys of 1"));
    assert!(!warnings(&shell, house(50.0), "--as buildings").contains("5 km"));
    assert!(warnings(&shell, house(9_000.0), "--as buildings").contains("over 5 km from the rest of the city"));
}

#[test]
fn a_height_from_a_chosen_column_of_an_export_is_not_an_estimate() {
    let shell = Shell::new();
    warnings(&shell, house(50.0), "--as buildings");
    let mut exported = shell.features("town");
    assert_eq!(exported[0]["properties"]["height_estimated"], true);
    exported[0]["properties"]["surveyed"] = 42.into();
    shell.write("surveyed.geojson", collection(exported));
    shell.json("import copy surveyed.geojson --crs local --as buildings --column height=surveyed");
    let building = &shell.features("copy")[0]["properties"];
    assert_eq!((building["height"].as_f64(), &building["height_estimated"]), (Some(42.0), &json!(false)));
}
