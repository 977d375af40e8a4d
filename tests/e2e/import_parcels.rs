//! Reading a cadastre: source keys, multi-part parcels and stacked units, and the tables that are joined to them.

use serde_json::{Value, json};

use crate::common::*;

const BLOCK: &str = "WKT\n\"LINESTRING (0 0, 200 0, 200 80, 0 80, 0 0)\"\n";
/// Three flats on one footprint, a house, and a parcel in two parts.
const CADASTRE: &str = "apn,zone,floor,WKT
A-2,R,2,\"POLYGON ((10 6, 30 6, 30 36, 10 36, 10 6))\"
B,R,0,\"POLYGON ((30 6, 50 6, 50 36, 30 36, 30 6))\"
A-1,R,1,\"POLYGON ((30.04 36, 30 5.97, 10 6, 9.98 36.03, 30.04 36))\"
A-3,R,,\"POLYGON ((10 6, 30 6, 30 36, 10 36, 10 6))\"
C,F,0,\"MULTIPOLYGON (((60 6, 80 6, 80 36, 60 36, 60 6)), ((100 6, 120 6, 120 36, 100 36, 100 6)))\"
";

fn import(shell: &Shell, city_and_flags: &str, file: &str) -> Value {
    shell.json_with(&format!("import {city_and_flags} - --as parcels --crs local"), file)
}

fn with_cadastre() -> Shell {
    let shell = Shell::new();
    import(&shell, "town --column key=APN", CADASTRE);
    shell
}

fn surveyed(shell: &Shell, city_and_flags: &str, property: &str) -> Vec<Value> {
    surveyed_properties(shell, city_and_flags).iter().map(|all| all[property].clone()).collect()
}

/// Returns the properties of each surveyed parcel, from west to east.
fn surveyed_properties(shell: &Shell, city_and_flags: &str) -> Vec<Value> {
    let mut parcels = shell.features(&format!("{city_and_flags} --layer parcel"));
    parcels.retain(|parcel| parcel["properties"]["surveyed"] == true);
    parcels.sort_by_key(|parcel| {
        let ring = parcel["geometry"]["coordinates"][0].as_array().unwrap();
        ring.iter().map(|position| position[0].as_f64().unwrap() as i64).min()
    });
    parcels.iter().map(|parcel| parcel["properties"].clone()).collect()
}

fn has_warning(summary: &Value, words: &str) -> bool {
    summary["warnings"].as_array().unwrap().iter().any(|warning| warning.as_str().unwrap().contains(words))
}

#[test]
fn stacked_units_become_one_parcel_and_parts_share_a_key() {
    let shell = Shell::new();
    let summary = import(&shell, "town --column key=APN", CADASTRE);
    assert_eq!(json!([summary["parcels"], summary["skipped"], summary["warnings"]]), json!([4, {}, []]));
    assert_eq!(summary["changed"], json!({"stacked units combined": 3, "separated into its parts": 1}));
    assert_eq!(surveyed(&shell, "town", "source_id"), ["A-1", "B", "C", "C"]);
    assert_eq!(surveyed(&shell, "town", "area"), [600; 4]);
    let (attributes, keys) = (surveyed(&shell, "town", "attributes"), ["A-2", "A-1", "A-3"]);
    assert_eq!(
        attributes[0],
        json!({"apn": keys, "source_id": keys, "zone": "R", "floor": [2, 1, null], "stacked_units": 3})
    );
    assert_eq!(attributes[2], attributes[3]);
    for condition in ["apn=A-3", "source_id=A-2", "floor=1"] {
        assert_eq!(surveyed(&shell, &format!("town --where {condition}"), "source_id"), ["A-1"], "{condition}");
    }
}

#[test]
fn a_table_is_joined_to_each_unit_and_to_every_part() {
    let shell = with_cadastre();
    let join = |field: &str, table: &str| {
        shell.json_with(&format!("import town - --as attributes --column {field}=number"), table)["parcels"].clone()
    };
    let column =
        |key: &str| Value::from_iter(surveyed(&shell, "town", "attributes").iter().map(|all| all[key].clone()));
    assert_eq!(join("apn", "number,value,zone\nA-1,10,\nC,40,\nA-2,20,M\n"), 3);
    assert_eq!(column("value"), json!([[20, 10, null], null, 40, 40]));
    assert_eq!(column("zone"), json!([["M", "R", "R"], "R", "F", "F"]));
    assert_eq!(join("source_id", "number,value,zone\nA-1,11,\nA-2,,R\nA-3,30,\nC,41,\n"), 3);
    assert_eq!(column("value"), json!([[20, 11, 30], null, 41, 41]));
    assert_eq!(column("zone"), json!(["R", "R", "F", "F"]));
    let repeated = shell.failure(1, "import town - --as attributes --column apn=apn", "apn,value\nA-1,1\nA-1,2\n");
    assert!(repeated.contains("line 2 and line 3"), "{repeated}");
}

#[test]
fn a_list_that_all_units_have_is_not_shared_out_among_them() {
    let shell = Shell::new();
    let geometry = json!({"type": "Polygon", "coordinates": [[[0, 0], [20, 0], [20, 30], [0, 30], [0, 0]]]});
    let unit =
        |id| json!({"type": "Feature", "id": id, "geometry": geometry, "properties": {"uses": ["flat", "shop"]}});
    import(&shell, "town", &json!([unit("x"), unit("y")]).to_string());
    shell.json_with("import town - --as attributes --column id=id", r#"[{"id": "y", "uses": "office"}]"#);
    assert_eq!(surveyed(&shell, "town", "attributes")[0]["uses"], json!([["flat", "shop"], "office"]));
}

#[test]
fn columns_that_do_not_fit_are_reported_and_the_keys_are_kept() {
    let shell = Shell::new();
    let table =
        |header: &str, row: &dyn Fn(u32) -> String| String::from(header) + &String::from_iter((0..400).map(row));
    let unit = |n| format!("{n:x>60},{n:y>40},{n},\"POLYGON ((0 0, 20 0, 20 30, 0 30, 0 0))\"\n");
    let summary = import(&shell, "town --column key=apn", &table("apn,owner,floor,WKT\n", &unit));
    assert_eq!(summary["changed"]["attribute that exceeds the limits dropped"], 400);
    assert!(has_warning(&summary, "lack the columns owner,"), "{summary}");

    let values = table("apn,deed,value\n", &|n| format!("{n:x>60},{n:z>50},{}\n", 2 * n));
    let summary = shell.json_with("import town - --as attributes --column apn=apn", &values);
    assert!(has_warning(&summary, "lack the columns deed,"), "{summary}");
    let attributes = surveyed(&shell, "town", "attributes").remove(0);
    let keys = Vec::from_iter(attributes.as_object().unwrap().keys());
    assert_eq!(keys, ["apn", "floor", "source_id", "stacked_units", "value"]);
    assert_eq!(json!([attributes["floor"][399], attributes["value"][399]]), json!([399, 798]));
}

#[test]
fn an_export_imports_again_without_its_right_of_way() {
    let shell = with_cadastre();
    shell.json_with("import town - --crs local", BLOCK);
    shell.json("export town all.geojson --crs local");
    assert!(
        shell.json("import all all.geojson --as parcels --crs local")["skipped"]["right of way"].as_u64() > Some(0)
    );
    assert_eq!(shell.features("all --layer parcel --point 20,5"), Vec::<Value>::new());

    let parcels = |city: &str| {
        let own = |all: &Value| json!([all["source_id"], all["attributes"]]);
        Vec::from_iter(surveyed_properties(&shell, city).iter().map(own))
    };
    let (expected, digest) = (parcels("town"), shell.json("stats town")["digest"].take());
    for format in ["geojson", "gpkg", "fgb", "csv", "parquet", "shp.zip"] {
        let city = format.replace('.', "-");
        shell.json(&format!("export town lots.{format} --crs local --layer parcel --where source_id"));
        shell.json(&format!("import {city} lots.{format} --as parcels --crs local"));
        assert_eq!(parcels(&city), expected, "{format}");
        shell.json(&format!("import town lots.{format} --as attributes"));
    }
    assert_eq!(shell.json("stats town")["digest"], digest);
    shell.json("import zones lots.geojson --as parcels --crs local --column key=zone");
    assert_eq!(surveyed(&shell, "zones", "source_id"), ["R", "R", "F", "F"]);
}

#[test]
fn without_keys_they_are_derived_from_the_shapes_and_not_from_the_order() {
    let shell = Shell::new();
    let rows = Vec::from_iter(CADASTRE.lines());
    assert!(has_warning(&import(&shell, "town", CADASTRE), "derived from their shapes"));
    import(&shell, "sorted", &[rows[0], rows[5], rows[2], rows[1]].join("\n"));
    let keys = surveyed(&shell, "town", "source_id");
    assert!(keys[0].as_str().unwrap().starts_with("shape/") && keys[0] != keys[1] && keys[2] == keys[3], "{keys:?}");
    assert_eq!(surveyed(&shell, "sorted", "source_id"), keys);
}

#[test]
fn feature_ids_are_keys_with_a_warning_if_they_are_row_numbers() {
    let shell = Shell::new();
    let lot = |id: u32, x: u32| {
        let ring = [[x, 0], [x + 20, 0], [x + 20, 30], [x, 30], [x, 0]];
        json!({"type": "Feature", "id": id, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    for (city, ids, is_warned) in [("rows", [0, 1], true), ("keys", [71, 12], false)] {
        let summary = import(&shell, city, &json!([lot(ids[0], 0), lot(ids[1], 20)]).to_string());
        assert_eq!(has_warning(&summary, "row numbers"), is_warned);
        assert_eq!(surveyed(&shell, city, "source_id"), ids.map(|id| id.to_string()));
    }
}

#[test]
fn a_cadastre_sets_the_origin_and_one_that_is_far_away_gets_a_warning() {
    let shell = Shell::new();
    let lot = |x: u32| format!("WKT\n\"POLYGON (({x} 10, {0} 10, {0} 40, {x} 40, {x} 10))\"\n", x + 20);
    let import = |x| shell.json_with("import town - --as parcels --crs EPSG:32631", &lot(x));
    assert!(!has_warning(&import(500_000), "coordinate system"));
    shell.json_with("import town - --crs EPSG:32631", "WKT\n\"LINESTRING (499950 4, 500100 4)\"\n");
    assert!(surveyed(&shell, "town", "frontage")[0].as_f64() > Some(19.0));
    assert!(!has_warning(&import(500_300), "coordinate system"));
    assert!(has_warning(&import(502_000), "over 500 m from the city's roads"));
}

#[test]
fn the_count_is_that_of_the_parcels_that_the_city_gained() {
    let shell = Shell::new();
    let (speck, lot) = ("POLYGON ((0 0, 0.2 0, 0.2 0.2, 0 0))", "POLYGON ((10 6, 30 6, 30 36, 10 36, 10 6))");
    let file = format!("WKT\n\"{speck}\"\n\"{lot}\"\n");
    for (parcels, skipped) in [(1, 1), (0, 2)] {
        let summary = import(&shell, "town", &file);
        let left_out: u64 = summary["skipped"].as_object().unwrap().values().filter_map(Value::as_u64).sum();
        assert_eq!((&summary["parcels"], left_out), (&json!(parcels), skipped));
    }
}

#[test]
fn the_report_of_later_roads_describes_the_parcels_that_they_divide() {
    let shell = with_cadastre();
    shell.json_with("import town - --crs local --report report.geojson", "width,WKT\n4,\"LINESTRING (40 0, 40 50)\"\n");
    let entry = shell.read_json("report.geojson")["features"][0].take();
    let properties = ["feature", "reason", "source.zone"].map(|name| &entry["properties"][name]);
    assert_eq!(properties, ["parcel B", "parcel divided by a road", "R"]);
    assert!(entry["geometry"]["coordinates"][0][0].as_array().unwrap().contains(&json!([50.0, 36.0])), "{entry}");
}

#[test]
fn only_the_key_of_a_parcel_can_be_mapped() {
    let shell = Shell::new();
    for (mapping, expected) in [("height=floor", "The only field is `key`"), ("key=APM", "no column \"APM\"")] {
        shell.write("lots.csv", CADASTRE);
        let message =
            shell.failure(1, &format!("import town lots.csv --as parcels --crs local --column {mapping}"), "");
        assert!(message.contains(expected), "{message}");
    }
}
