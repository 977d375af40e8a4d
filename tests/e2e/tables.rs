//! CSV in and out, columns, boxes and archives.

use std::io::Write;

use serde_json::{Value, json};

use crate::common::*;

const ROADS: &str = "name,width,code,WKT\nÉglise,7.5,007,\"LINESTRING (0 0, 160 0, 160 70)\"\nMill,9,12,\"LINESTRING (160 70, 0 70, 0 0)\"\n";

fn digest(shell: &Shell, city: &str, contents: impl AsRef<[u8]>, flags: &str) -> Value {
    shell.write("roads.CSV", contents);
    shell.json(&format!("import {city} roads.CSV --crs local {flags}"));
    shell.json(&format!("stats {city}"))["digest"].take()
}

fn with_roads() -> Shell {
    let shell = Shell::new();
    digest(&shell, "town", ROADS, "");
    shell
}

#[test]
fn tables_as_people_save_them_give_the_same_city() {
    let shell = Shell::new();
    let clean = digest(&shell, "clean", ROADS, "");
    let german = "sep=;\r\nStraßen;;;\r\n;;;\r\nNAME;WIDTH;code;Shape\r\nÉglise;7,5 m;007;LINESTRING Z (0 0 1, 160 0 1, 160 70 1)\r\nMill ;9,0;12;MULTILINESTRING ((160 70, 0 70, 0 0))\r\nNone;;;\r\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{}", german.replace(';', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let legacy = encoding_rs::WINDOWS_1252.encode(german).0;
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(ROADS.as_bytes()).unwrap();
    let variants =
        [(german.as_bytes(), ""), (&utf16, ""), (&legacy, "--encoding windows-1252"), (&zipped.finish().unwrap(), "")];
    for (number, (contents, flags)) in variants.into_iter().enumerate() {
        assert_eq!(digest(&shell, &format!("v{number}"), contents, flags), clean, "{number}");
    }
    assert_eq!(
        shell.features("clean --layer road --point 80,0")[0]["properties"]["attributes"],
        json!({"code": "007"})
    );
    shell.write("legacy.csv", legacy);
    assert!(shell.failure(1, "import town legacy.csv --crs local", "").contains("`encoding` option"));
}

#[test]
fn a_broken_table_is_refused_with_its_line() {
    let shell = Shell::new();
    let cases = [
        (ROADS.replace('"', ""), "line 2 has 6 values for 4 columns"),
        (ROADS.replace("0 70, 0 0)", "0 70,"), "line 3: its geometry is not WKT"),
        (ROADS.replace("code", "name"), "two columns are named \"name\""),
        (format!("WKT\n{}", "GEOMETRYCOLLECTION (".repeat(9_999)), "nested over"),
    ];
    for (text, expected) in cases {
        let message = shell.failure(1, "import town - --crs local", &text);
        assert!(message.contains(expected), "{message}");
    }
    assert!(shell.failure(1, "import town -", ROADS).contains("`crs` option"));
}

#[test]
fn columns_are_mapped_and_a_box_clips() {
    let shell = Shell::new();
    let table = "FEET,TYP,Z,width,WKT\n25,Primary,1,3,\"LINESTRING (0 0, 500 0)\"\n25,Primary,0,3,\"LINESTRING (0 90, 500 90)\"\n";
    digest(&shell, "town", table, "--column width_ft=feet --column class=TYP --column level=Z --bbox 100,-50,300,50");
    let roads = shell.features("town --layer road");
    let road = &roads[0]["properties"];
    assert_eq!(
        json!([roads.len(), road["width"], road["class"], road["level"], road["attributes"]]),
        json!([1, 7.62, "primary", "bridge", {"source_width": 3}])
    );
    assert_eq!(roads[0]["geometry"]["coordinates"], json!([[100, 0], [300, 0]]));
    assert!(shell.failure(1, "import town roads.CSV --crs local --column width=FET", "").contains("no column \"FET\""));
    assert!(
        shell
            .failure(1, "import town roads.CSV --crs local --bbox 900,0,999,9", "")
            .contains("nothing lies in the box")
    );
}

#[test]
fn attributes_join_by_id_or_by_another_attribute() {
    let shell = with_roads();
    let ids: Vec<String> = shell
        .features("town --layer parcel")
        .iter()
        .map(|lot| lot["properties"]["id"].as_str().unwrap().to_owned())
        .collect();
    let table = format!(
        "Parcel ID;apn;value;note\n{};A-1;1,5;'=SUM(A1)\n{};A-2;2;\nTotal;;3,5;\n",
        ids[0],
        ids[1].to_uppercase()
    );
    assert!(
        shell.failure(1, "import town - --as attributes", &table).contains("line 4: the city has no parcel \"Total\"")
    );
    assert_eq!(shell.json_with("import town - --as attributes --skip-unknown", &table)["parcels"], 2);
    shell.json_with("import town - --as attributes --column apn=Number", "Number,sold\nA-1,TRUE\n");
    let attributes = || shell.features(&format!("town --id {}", ids[0]))[0]["properties"]["attributes"].clone();
    assert_eq!(attributes(), json!({"apn": "A-1", "note": "=SUM(A1)", "sold": true, "value": 1.5}));

    shell.json("export town all.csv");
    let edited = std::fs::read_to_string(shell.path("all.csv")).unwrap().replace("A-1", "B-7");
    shell.json_with("import town - --as attributes", &edited);
    assert_eq!(attributes(), json!({"apn": "B-7", "note": "=SUM(A1)", "sold": true, "value": 1.5}));
}

#[test]
fn our_own_exports_import_again() {
    let shell = with_roads();
    let summary = |city: &str| {
        let road =
            |road: &Value| ["name", "width", "frontage", "attributes"].map(|key| road["properties"][key].to_string());
        let mut roads: Vec<_> = shell.features(&format!("{city} --layer road")).iter().map(road).collect();
        roads.sort();
        roads
    };
    for ending in ["geojson", "fgb", "gpkg", "csv"] {
        shell.json(&format!("export town out.{ending} --where code=007"));
        shell.json(&format!("import {ending} out.{ending} --crs local"));
        assert_eq!(summary(ending), summary("town")[1..], "{ending}");
        let whole = std::fs::read(shell.path(&format!("out.{ending}"))).unwrap();
        shell.write("cut", &whole[..whole.len() - if ending == "gpkg" { 5_000 } else { 9 }]);
        shell.failure(1, "import cut cut --crs local", "");
    }
}

#[test]
fn completions_include_the_flags_of_subcommands() {
    let script = String::from_utf8(Shell::new().run("completions bash", "").stdout).unwrap();
    assert!(script.contains("--skip-unknown"));
}

#[test]
fn an_export_that_is_joined_back_keeps_the_types_of_its_attributes() {
    let shell = with_roads();
    let lot = shell.features("town --layer parcel --point 20,10")[0]["properties"]["id"].clone();
    let mut attributes = json!({"code": "101", "plan": "1.10", "listed": "true", "note": " -x", "floors": 3, "share": 0.5,
        "sold": false, "owners": ["a", 2], "deed": {"year": 1900}, "big": 4_000_000_000_000_001_u64});
    shell.edit("town", json!([{"setAttributes": {"parcel": lot, "attributes": attributes}}]));
    shell.json("export town lots.csv --layer parcel");
    let table = std::fs::read_to_string(shell.path("lots.csv")).unwrap();
    let table = table.replace(",101,", ",102,").replace(",1.10,", ",1.1,").replace(":1900}", ":1950}");
    shell.write(
        "lots.csv",
        table
            .lines()
            .map(|line| line.strip_suffix("false").map_or(line.into(), |rest| format!("{rest}0")) + "\n")
            .collect::<String>(),
    );
    shell.json("import town lots.csv --as attributes");
    (attributes["code"], attributes["deed"]["year"]) = ("102".into(), 1950.into());
    assert_eq!(shell.features("town --layer parcel --point 20,10")[0]["properties"]["attributes"], attributes);
}

#[test]
fn a_column_added_to_an_export_is_an_attribute_though_other_kinds_have_its_name() {
    let shell = with_roads();
    shell.json("export town lots.csv --layer parcel");
    let table = std::fs::read_to_string(shell.path("lots.csv")).unwrap();
    let added =
        |(number, line): (usize, &str)| format!("{line},{}\n", if number == 0 { "height,name" } else { "30,Mill" });
    shell.write("lots.csv", table.lines().enumerate().map(added).collect::<String>());
    shell.json("import town lots.csv --as attributes");
    let lot = shell.features("town --layer parcel --point 20,10").remove(0);
    assert_eq!(lot["properties"]["attributes"], json!({"height": 30, "name": "Mill"}));
}

#[test]
fn an_empty_export_says_why() {
    let shell = with_roads();
    for (flags, words) in [("--at 0", "empty at revision 0"), ("--bbox 5000,5000,6000,6000", "nothing was selected")] {
        let output = shell.run(&format!("export town out.csv {flags}"), "");
        assert!(output.status.success() && String::from_utf8(output.stderr).unwrap().contains(words), "{flags}");
    }
    assert!(shell.failure(1, "export town no/out.csv", "").contains("folder does not exist"));
}

#[test]
fn a_boolean_survives_a_round_trip_in_any_format() {
    let shell = with_roads();
    let road = shell.features("town --layer road --point 80,0")[0]["properties"]["id"].clone();
    shell.edit("town", json!([{"setAttributes": {"road": road, "attributes": {"lit": true}}}]));
    for ending in ["geojson", "fgb", "gpkg", "csv"] {
        shell.json(&format!("export town roads.{ending} --layer road"));
        shell.json(&format!("import {ending} roads.{ending} --crs local"));
        let copy = shell.features(&format!("{ending} --layer road --point 80,0"));
        assert_eq!(copy[0]["properties"]["attributes"]["lit"], true, "{ending}");
    }
}

#[test]
fn a_possible_thousands_separator_is_not_read_as_a_decimal_comma() {
    let shell = with_roads();
    let lot = shell.features("town --layer parcel --point 20,10")[0]["properties"]["id"].take();
    shell.write("values.tsv", format!("id\tprice\trate\n{}\t250,000\t1.5\n", lot.as_str().unwrap()));
    shell.json("import town values.tsv --as attributes");
    let lot = shell.features("town --layer parcel --point 20,10").remove(0);
    assert_eq!(lot["properties"]["attributes"], json!({"price": "250,000", "rate": 1.5}));
}

#[test]
fn a_join_takes_the_key_as_it_is_written() {
    let shell = with_roads();
    let lot = shell.features("town --layer parcel --point 20,10")[0]["properties"]["id"].take();
    shell.edit("town", json!([{"setAttributes": {"parcel": lot, "attributes": {"parcel-no": "A1"}}}]));
    shell.write("owners.csv", "no,owner\nA1,Lee\n");
    shell.json("import town owners.csv --as attributes --column parcel-no=no");
    assert_eq!(shell.features("town --where owner=Lee")[0]["properties"]["id"], lot);
}
