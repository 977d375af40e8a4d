//! The command's contract with scripts.

use serde_json::{Value, json};

use crate::common::*;

fn with_grid() -> Shell {
    let shell = Shell::new();
    let road =
        |line: [(f64, f64); 2]| json!({"addRoad": {"points": line.map(|(x, y)| json!({"x": x, "y": y})), "width": 8}});
    let placing = [json!({"setOrigin": {"lon": 8, "lat": 50}})];
    shell.edit("town", placing.into_iter().chain(grid_lines(2, 1).into_iter().map(road)).collect());
    shell
}

fn id_at(shell: &Shell, kind: &str, point: &str) -> String {
    shell.json(&format!("query town --layer {kind} --point {point}"))["entities"][0]["id"].as_str().unwrap().to_owned()
}

fn features(shell: &Shell, flags: &str) -> Vec<Value> {
    shell.json(&format!("export town out.geojson {flags}"));
    shell.read_json("out.geojson")["features"].as_array().unwrap().clone()
}

#[test]
fn the_fixed_operations_work_as_written() {
    let shell = with_grid();
    let (node, parcel) = (id_at(&shell, "node", "0,0"), id_at(&shell, "parcel", "9,9"));
    let ops = json!([
        {"addRoad": {"points": [{"lon": 7.999, "lat": 50}, {"x": 0, "y": 0}], "width": 8, "level": "bridge"}},
        {"removeRoad": {"road": id_at(&shell, "road", "300,35")}},
        {"moveNode": {"node": node, "to": {"x": 2, "y": 1}}},
        {"setRoadWidth": {"road": id_at(&shell, "road", "150,35"), "width": 12}},
        {"transform": {"nodes": [node], "scale": 0.5, "rotateDegrees": 30, "translate": {"x": 1, "y": 0}, "about": {"x": 0, "y": 0}}},
        {"setAttributes": {"parcel": parcel, "attributes": {"owner": "city", "floors": 3}}}
    ]);
    assert_eq!(shell.edit("town --author ben --base 1 --request-id r", ops)["revision"], 2);
    assert_eq!(
        features(&shell, &format!("--id {node} --crs local"))[0]["geometry"]["coordinates"],
        json!([1.616, 0.933])
    );
    assert_eq!(
        features(&shell, "--where owner=city")[0]["properties"]["attributes"].to_string(),
        r#"{"floors":3,"owner":"city"}"#
    );

    assert!(shell.failure(1, "undo town --author kim", "").contains("kim has nothing to undo"));
    shell.json("undo town --author ben");
    assert_eq!(shell.json("stats town")["digest"], shell.json("stats town --at 1")["digest"]);
    shell.json("redo town --author ben");
    assert_eq!(shell.json("verify town")["digest"], shell.json("stats town --at 2")["digest"]);
    assert_eq!(shell.json("log town").as_array().unwrap().len(), 4);
}

#[test]
fn an_export_has_the_promised_order_and_properties() {
    let shell = with_grid();
    let (all, stats) = (features(&shell, ""), shell.json("stats town"));
    let mut rest = &all[..];
    let promised: [(&str, &[&str]); 5] = [
        ("node", &[]),
        ("road", &["from", "to", "width", "level", "frontage"]),
        ("block", &["style"]),
        ("parcel", &["block", "role", "attributes"]),
        ("building", &["parcel", "height", "type"]),
    ];
    for (kind, names) in promised {
        let layer = rest.split_off(..stats[format!("{kind}s")].as_u64().unwrap() as usize).unwrap();
        assert!(!layer.is_empty() && layer.is_sorted_by_key(|feature| feature["properties"]["id"].as_str()));
        for properties in layer.iter().map(|feature| &feature["properties"]) {
            assert!(properties["kind"] == kind && names.iter().all(|name| !properties[name].is_null()), "{properties}");
        }
    }
    assert!(rest.is_empty() && all.iter().any(|node| node["geometry"]["coordinates"] == json!([8, 50])));

    shell.json("import copy out.geojson");
    assert_eq!(["roads", "blocks"].map(|count| shell.json("stats copy")[count].clone()), [7, 6]);
}

#[test]
fn history_commands_work_together() {
    let shell = with_grid();
    let parcel = id_at(&shell, "parcel", "200,9");
    shell.edit("town", json!([{"setStyle": {"style": {"roadside_depth": 0}}}]));
    shell.json("tag town start");
    shell.json("fork town plan");
    shell.edit("plan", json!([{"removeRoad": {"road": id_at(&shell, "road", "300,35")}}]));
    let diff = shell.json("diff town start --with plan --out diff.geojson");
    assert!(diff["retired"].as_array().unwrap().contains(&json!(parcel)));
    assert_eq!(shell.read_json("diff.geojson")["features"][0]["properties"]["change"], "retired");
    assert_eq!(shell.json("diff plan --out diff.png --size 200")["retired"], diff["retired"]);
    assert_eq!(shell.json(&format!("lineage plan {parcel}"))["retired"], 4);
    assert_eq!(shell.json("watch plan --after 3 -n 1")["commit"]["summary"], "removeRoad");
    assert_eq!(shell.json("revert plan 4")["commit"]["digest"], shell.json("stats town --at 2999-01-01")["digest"]);
    assert_eq!(shell.json("restore plan 4 --dry-run")["commit"]["digest"], shell.json("stats plan --at 4")["digest"]);
}

#[test]
fn the_demo_serves_a_city_that_can_be_drawn() {
    let shell = Shell::new();
    let server = shell.start("demo --listen 127.0.0.1:0");
    assert!(shell.json(&format!("--server {} stats demo", server.url))["lots"].as_u64().unwrap() > 2_000);
    for (name, start) in [("map.png", &b"\x89PNG"[..]), ("map.svg", b"<svg")] {
        shell.json(&format!("render demo {name} --size 400 --server {}", server.url));
        let picture = std::fs::read(shell.path(name)).unwrap();
        assert!(picture.starts_with(start) && picture.len() > 20_000);
    }
    assert!(shell.failure(1, "stats demo", "").contains("--server"));
}

#[test]
fn exit_statuses_distinguish_refusals_from_usage_errors() {
    let shell = with_grid();
    for usage in ["stats", "export town out.docx", "export town out.geojson --layer lots", "import town x --crs EPSG:1"]
    {
        shell.failure(2, usage, "");
    }
    assert!(shell.failure(1, "stats twon", "").contains("The database has town"));
    assert!(shell.failure(1, "export town out.geojson --at 9", "").contains("no revision 9"));
    assert!(shell.failure(1, "stats town --db elsewhere", "").contains("no database"));
    assert!(
        shell
            .failure(1, "edit town -", r#"{"ops": [{"addRoad": {"widht": 3}}]}"#)
            .contains("ops[0].addRoad has the unknown field")
    );
    assert!(shell.failure(1, "edit town -", r#"{"ops": [{"addR"#).contains("cut off"));
    shell.write("empty.osm", "");
    assert!(shell.failure(1, "import town empty.osm", "").contains("empty.osm: the file is empty"));
    assert_eq!(std::fs::read_dir(&shell.0).unwrap().count(), 2);
}

#[test]
fn conflicting_flags_are_a_usage_error_in_any_position() {
    let shell = with_grid();
    assert!(shell.failure(2, "--db platbook-data stats town --server 127.0.0.1:1", "").contains("--server"));
    assert!(shell.failure(2, "query town --where no=1 --where no=2", "").contains("twice"));
    assert!(shell.failure(2, "export town out.txt", "").contains(".geojson"));
    shell.json("export town out.txt --format csv");
    assert!(std::fs::read_to_string(shell.path("out.txt")).unwrap().contains("POLYGON"));
}

#[cfg(unix)]
#[test]
fn a_file_that_is_replaced_keeps_its_permissions_and_an_open_one_is_spared() {
    use std::os::unix::fs::PermissionsExt;

    let shell = with_grid();
    shell.write("all.backup", "");
    std::fs::set_permissions(shell.path("all.backup"), PermissionsExt::from_mode(0o600)).unwrap();
    shell.json("backup all.backup");
    assert_eq!(shell.path("all.backup").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    shell.write("town.gpkg-wal", "pending");
    assert!(shell.failure(1, "export town town.gpkg", "").contains("another program"));
}

#[test]
fn long_integers_are_exact_in_edits_queries_and_lineage() {
    let shell = Shell::new();
    let values = json!({"apn": 123_456_789_012_345_679_u64, "more": [u64::MAX, i64::MIN, 0.5, "9007199254740993"]});
    let points = json!([{"x": 0, "y": 0}, {"x": 90, "y": 0}]);
    shell.edit("town", json!([{"addRoad": {"points": points, "attributes": values}}]));
    let found = shell.json("query town --where apn=123456789012345679");
    let road = &found["entities"][0];
    assert_eq!((&road["attributes"], road.get("attributesJson")), (&values, None));
    assert_eq!(shell.json(&format!("lineage town {}", road["id"].as_str().unwrap()))["attributes"], values);
    assert_eq!(shell.json("query town --where apn=123456789012345680")["entities"], json!([]));
}
