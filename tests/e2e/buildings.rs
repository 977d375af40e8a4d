//! Layers, the six building types, and morphology.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::common::*;

fn road(points: [[i32; 2]; 2], width: u32) -> Value {
    json!({ "addRoad": { "points": points.map(|[x, y]| json!({ "x": x, "y": y })), "width": width } })
}

/// Three by three blocks of 150 by 70 m.
pub fn grid(shell: &Shell, city: &str) {
    let roads = (0..4).flat_map(|i| [road([[150 * i, 0], [150 * i, 210]], 8), road([[0, 70 * i], [450, 70 * i]], 8)]);
    shell.edit(city, [json!({ "setStyle": { "style": { "roadsideDepth": 0 } } })].into_iter().chain(roads).collect());
}

fn dab(layer: &str, [x, y]: [i32; 2], radius: u32, value: Option<f64>) -> Value {
    json!({ "paintLayer": { "layer": layer, "points": [{ "x": x, "y": y }], "radius": radius, "value": value } })
}

pub fn of_kind(shell: &Shell, city: &str, kind: &str) -> BTreeMap<String, Value> {
    let features = shell.features(city).into_iter().filter(|feature| feature["properties"]["kind"] == kind);
    features.map(|feature| (feature["properties"]["id"].to_string(), feature)).collect()
}

fn corner(feature: &Value) -> [f64; 2] {
    [0, 1].map(|axis| feature["geometry"]["coordinates"][0][0][axis].as_f64().unwrap())
}

/// An ASCII grid of 10 m cells over the town.
fn raster(value: impl Fn(f64) -> f64) -> String {
    let row: Vec<String> = (0..60).map(|column| value(f64::from(column) * 10.0 - 45.0).to_string()).collect();
    "ncols 60\nnrows 40\nxllcorner -50\nyllcorner -50\ncellsize 10\n".to_owned() + &(row.join(" ") + "\n").repeat(40)
}

#[test]
fn a_stroke_rebuilds_only_under_the_brush_and_can_be_erased_or_undone() {
    let shell = Shell::new();
    grid(&shell, "town");
    let (parcels, before) = (of_kind(&shell, "town", "parcel"), of_kind(&shell, "town", "building"));
    shell.edit("town", json!([dab("height", [40, 35], 30, Some(36.0))]));
    let after = of_kind(&shell, "town", "building");
    let changed: Vec<&Value> =
        after.iter().filter(|(id, now)| before.get(*id) != Some(now)).map(|entry| entry.1).collect();
    assert!(changed.len() >= 2);
    for building in changed {
        let [x, y] = corner(building);
        assert!((x - 40.0).hypot(y - 35.0) < 60.0);
        assert_eq!(
            (&building["properties"]["floors"], &building["properties"]["type"]),
            (&json!(12), &json!("high_rise_sparse"))
        );
    }
    assert_eq!(of_kind(&shell, "town", "parcel"), parcels);

    shell.edit("town", json!([dab("height", [40, 35], 30, None)]));
    assert_eq!(of_kind(&shell, "town", "building"), before);
    shell.json("undo town");
    assert_eq!(of_kind(&shell, "town", "building"), after);
    shell.edit("town", json!([{ "clearLayer": { "layer": "height" } }]));
    assert_eq!(of_kind(&shell, "town", "building"), before);
    shell.json("verify town");

    let refusal = shell.failure(1, "edit town -", &json!([dab("terrain", [0, 0], 5, Some(1.0))]).to_string());
    assert!(refusal.contains("cannot be painted"), "{refusal}");
}

#[test]
fn a_hill_does_not_become_towers_and_buildings_stand_on_it() {
    let shell = Shell::new();
    grid(&shell, "town");
    shell.write("ground.asc", raster(|x| 100.0 + x / 5.0));
    shell.write("surface.asc", raster(|x| 115.0 + x / 5.0));
    shell.write("people.asc", raster(|x| if x < 150.0 { 2.0 } else { 0.1 }));
    for (layer, file) in [("terrain", "ground"), ("elevation", "surface"), ("population", "people")] {
        shell.json(&format!("layer town {layer} {file}.asc --crs local"));
    }
    let buildings = of_kind(&shell, "town", "building");
    assert!(buildings.len() > 100);
    for building in buildings.values() {
        let (properties, [x, _]) = (&building["properties"], corner(building));
        assert_eq!(properties["floors"], 5);
        assert_eq!(properties["type"], if x < 150.0 { "mid_rise_dense" } else { "mid_rise_sparse" });
        let ring = building["geometry"]["coordinates"][0].as_array().unwrap();
        let ground = || ring.iter().map(|corner| 100.0 + corner[0].as_f64().unwrap() / 5.0);
        let base = ground().fold(f64::MAX, f64::min).max(ground().fold(0.0, f64::max) - 2.0);
        assert!((properties["base"].as_f64().unwrap() - base).abs() < 0.02, "{building}");
    }
    shell.json("verify town");
}

#[test]
fn the_sky_view_of_a_long_canyon_is_that_of_the_closed_form() {
    for (width, painted) in [(20, 30.0), (40, 18.0)] {
        let shell = Shell::new();
        let mut ops =
            vec![json!({ "setStyle": { "style": { "roadsideDepth": 0, "density": "dense", "setbackScale": 0 } } })];
        ops.extend([-80, 0, 80].map(|y| road([[-1000, y], [1000, y]], width)));
        ops.extend([-1000, 1000].map(|x| road([[x, -80], [x, 80]], width)));
        ops.push(dab("height", [0, 0], 2000, Some(painted)));
        shell.edit("canyon", ops.into());
        let cell = &shell.json("morphology canyon --bbox -300,-50,300,50")["cells"][0];
        let expected = (2.0 * cell["meanHeight"].as_f64().unwrap() / f64::from(width)).atan().cos();
        assert!((cell["skyView"].as_f64().unwrap() - expected).abs() < 0.005, "{cell} is not {expected}");
    }
}

#[test]
fn the_cells_of_a_grid_add_up_to_the_city_at_any_revision() {
    let shell = Shell::new();
    grid(&shell, "town");
    shell.edit("town", json!([dab("height", [0, 0], 900, Some(30.0))]));
    let built = |cell: &Value| cell["coverage"].as_f64().unwrap_or(0.0) * cell["planArea"].as_f64().unwrap();
    let (whole, cells) = (shell.json("morphology town")["cells"][0].take(), shell.json("morphology town --grid 100"));
    assert!((cells["cells"].as_array().unwrap().iter().map(built).sum::<f64>() / built(&whole) - 1.0).abs() < 1e-4);
    let fine = shell.json("morphology town --grid 5")["cells"].take();
    let fullest = fine.as_array().unwrap().iter().filter_map(|cell| cell["coverage"].as_f64()).fold(0.0, f64::max);
    assert_eq!(fullest, 1.0);
    assert!((whole["floorAreaRatio"].as_f64().unwrap() / whole["coverage"].as_f64().unwrap() - 10.0).abs() < 1e-6);
    assert!(shell.json("morphology town --at 1")["cells"][0]["meanHeight"].as_f64().unwrap() < 12.0);

    shell.json("morphology town --grid 100 -o cells.geojson --crs local");
    assert_eq!(
        shell.read_json("cells.geojson")["features"].as_array().unwrap().len(),
        cells["cells"].as_array().unwrap().len()
    );
    shell.json("morphology town --grid 100 -o cells.png --measure sky_view");
    assert!(std::fs::read(shell.path("cells.png")).unwrap().starts_with(b"\x89PNG"));
}
