//! Making a city like its real buildings.

use platbook::Estimator;
use serde_json::{Value, json};

use crate::buildings::{grid, of_kind};
use crate::common::*;
use crate::real_data::assert_passes_check;

fn error(summary: &Value) -> f64 {
    summary["generated"]["error"].as_f64().unwrap()
}

#[test]
fn a_city_comes_to_match_the_footprints_of_another_and_replays_without_the_model() {
    let shell = Shell::new();
    for city in ["real", "town"] {
        grid(&shell, city);
    }
    shell.edit("real", json!([{ "setStyle": { "style": { "preset": "terrace", "roadsideDepth": 0 } } }]));
    let real: Vec<Value> = of_kind(&shell, "real", "building").into_values().collect();
    shell.write("real.geojson", json!({ "type": "FeatureCollection", "features": real }).to_string());

    let summary = shell.json("infer town real.geojson --crs local --html report.html");
    assert!(error(&summary) < 0.03, "{summary}");
    assert!((of_kind(&shell, "town", "building").len() as f64 / real.len() as f64 - 1.0).abs() < 0.06);
    assert!(std::fs::read_to_string(shell.path("report.html")).unwrap().contains("Kolmogorov"));
    shell.json("verify town");
}

#[test]
fn a_city_is_inferred_in_parts_and_keeps_its_parks() {
    let shell = Shell::new();
    for city in ["real", "town"] {
        grid(&shell, city);
    }
    let corner =
        |building: &Value| [0, 1].map(|axis| building["geometry"]["coordinates"][0][0][axis].as_f64().unwrap());
    let is_real = |building: &Value| corner(building)[1] > 70.0;
    let real: Vec<Value> = of_kind(&shell, "real", "building").into_values().filter(is_real).collect();
    shell.write("real.geojson", json!({ "type": "FeatureCollection", "features": real }).to_string());
    let block = shell.features("town --layer block --point 75,175")[0]["properties"]["id"].take();
    shell.edit("town", json!([{"setPark": {"block": block, "rules": "formal"}}]));
    let between = |west: f64, east: f64| -> Vec<Value> {
        let buildings = of_kind(&shell, "town", "building").into_values();
        buildings.filter(|building| (west..east).contains(&corner(building)[0])).collect()
    };

    let east = between(300.0, 450.0);
    shell.json("infer town real.geojson --crs local --bbox=-10,-10,150,220");
    let west = between(0.0, 150.0);
    assert!(between(300.0, 450.0) == east && !west.is_empty() && west.iter().all(is_real));
    shell.json("infer town real.geojson --crs local --bbox=300,-10,460,220");
    assert!(between(0.0, 150.0) == west && between(300.0, 450.0).iter().all(is_real));
    assert_eq!(shell.json("stats town")["parks"], 1);
    shell.json("verify town");
}

#[test]
fn a_png_with_a_world_file_is_a_mask_and_its_empty_blocks_stay_empty() {
    let shell = Shell::new();
    grid(&shell, "town");
    // Houses of 12 by 12 m along the streets, in the western two thirds.
    let is_built = |x: u32, y: u32| {
        x < 300 && (10..142).contains(&(x % 150)) && (x % 150 - 10) % 20 < 12 && matches!(y % 70, 10..22 | 48..60)
    };
    let pixels: Vec<u8> = (0..210).flat_map(|y| (0..450).map(move |x| 255 * u8::from(is_built(x, y)))).collect();
    let encoder = png::Encoder::new(std::fs::File::create(shell.path("mask.png")).unwrap(), 450, 210);
    encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
    shell.write("mask.pgw", "1\r\n0\r\n0\r\n-1\r\n0.5\r\n209.5\r\n");

    let summary = shell.json("infer town mask.png --crs local --count 84");
    assert_eq!(summary["components"]["count"], 84.0);
    assert!(error(&summary) < 0.06, "{summary}");
    let east = |building: &Value| building["geometry"]["coordinates"][0][0][0].as_f64().unwrap();
    assert!(of_kind(&shell, "town", "building").values().all(|building| east(building) < 300.0));
}

#[test]
fn the_bundled_networks_beat_a_count_of_components() {
    let accuracy = Estimator::bundled().unwrap().accuracy(200, 0.2);
    assert!(accuracy.networks < 0.25 && accuracy.networks < accuracy.components, "{accuracy:?}");
}

#[test]
fn helsinki_is_matched_to_three_percent() {
    let Some(file) = real_data("roads/helsinki-centre.osm.pbf") else { return };
    let shell = Shell::new();
    std::fs::copy(file, shell.path("city.osm.pbf")).unwrap();
    shell.json("import town city.osm.pbf");
    let summary = shell.json("infer town city.osm.pbf");
    assert!(error(&summary) < 0.03, "{summary}");
    shell.json("export town city.geojson --crs local");
    assert_passes_check(&shell, "city.geojson", "helsinki");
}
