//! The segments of Overture Maps' transportation theme.

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::real_data::assert_passes_check;
use crate::road_properties::{counts, length_m, line, parallel_lines, read, read_as, reserved_m2, roads};

/// One segment at 60° north, which runs 558 m east and then 1,114 m north. Both legs are 0.01° long.
pub fn sample() -> Value {
    let name = |value, between| json!({"variant": "common", "language": null, "value": value, "between": between});
    let other_name = json!({"variant": "alternate", "value": "Old Bridge", "between": [0.25, 0.3]});
    let properties = json!({
        "id": "08f1", "version": 2, "subtype": "road", "class": "primary", "subclass": null, "owner": "county",
        "names": {"primary": "East Road", "rules": [name("East Road", [0., 0.5]), other_name, name("North Road", [0.5, 1.])]},
        "road_flags": [
            {"values": ["is_bridge"], "between": [0.25, 0.5]},
            {"values": ["is_tunnel"], "between": [0.5, 0.6]},
            {"values": ["is_under_construction"], "between": [0.9, 1]},
        ],
        "level_rules": [{"value": 2, "between": [0.25, 0.5]}],
        "width_rules": [{"value": 9, "between": null}, {"value": 11.5, "between": [0, 0.25]}],
        "subclass_rules": [{"value": "link", "between": [0.6, 1]}],
        "speed_limits": [{"max_speed": {"value": 50, "unit": "km/h"}}],
        "connectors": [{"connector_id": "08f2", "at": 0}],
        "sources": [{"dataset": "OpenStreetMap"}, {"dataset": "TomTom"}],
    });
    line(properties, json!([[25, 60], [25.01, 60], [25.01, 60.01]]))
}

fn describe(import: &Import) -> Vec<String> {
    let describe = |road: &NewRoad| {
        let Profile { name, class, level, layer, .. } = &road.profile;
        format!("{name}, {class}, {level:?} {layer}, {} by {:.0} m", road.profile.width_m(), length_m(road))
    };
    roads(import).iter().map(describe).collect()
}

#[test]
fn a_segment_is_split_where_its_rules_change_however_its_columns_are_stored() {
    let mut as_text = sample();
    let properties = as_text["properties"].as_object_mut().unwrap();
    properties.values_mut().filter(|value| value.is_array() || value.is_object()).for_each(|value| {
        *value = value.to_string().into();
    });
    let mut flattened = as_text.clone();
    let names = sample()["properties"]["names"].take();
    flattened["properties"].as_object_mut().unwrap().remove("names");
    flattened["properties"]["names.primary"] = names["primary"].clone();
    flattened["properties"]["names.rules"] = names["rules"].to_string().into();

    for file in [sample(), as_text, flattened] {
        let import = read(file.to_string()).unwrap();
        assert_eq!(
            describe(&import),
            [
                "East Road, primary, Surface 0, 11.5 by 418 m",
                "East Road, primary, Bridge 1, 9 by 418 m",
                "North Road, primary, Tunnel 0, 9 by 167 m",
                "North Road, primary_link, Surface 0, 9 by 502 m",
            ]
        );
        assert_eq!(counts(&import.skipped), [("under construction", 1)]);
        assert_eq!(json!(roads(&import)[3].attributes), json!({"id": "08f1", "owner": "county", "subclass": "link"}));
        assert!(import.warnings[0].contains("not imported: speed_limits."));
        let credit = "© OpenStreetMap contributors, TomTom, Overture Maps Foundation, ODbL 1.0";
        assert!(import.ops.iter().any(|op| matches!(op, Op::AddCredit(text) if text == credit)));
    }
}

#[test]
fn ranges_refer_to_the_segment_before_it_is_clipped() {
    let clip = |source: &mut Source, _: &mut ImportOptions| source.clip = Some(Clip::Degrees([25.005, 59., 26., 61.]));
    let import = read_as(sample().to_string(), clip).unwrap();
    assert_eq!(Vec::from_iter(roads(&import).iter().map(|road| length_m(road).round())), [139., 418., 167., 502.]);
}

#[test]
fn rules_that_cannot_be_read_are_reported() {
    let mut file = sample();
    file["properties"]["road_flags"] = r#"[{"values": ["is_bri"#.into();
    file["properties"]["width_rules"][1]["between"] = json!([0.7, 0.2]);
    let import = read(file.to_string()).unwrap();
    assert!(import.changed.keys().map(|reason| reason.split(' ').next().unwrap()).eq(["road_flags", "width_rules"]));
}

#[test]
fn segments_are_sorted_by_subtype_and_class() {
    let segment = |subtype, class, subclass: Option<&str>, flag: &str| {
        let flags = format!("{subtype}_flags");
        json!({"subtype": subtype, "class": class, "subclass": subclass, flags: [{"values": [flag]}], "connectors": []})
    };
    let mut file = parallel_lines([
        segment("road", "motorway", None, "is_link"),
        segment("road", "unknown", None, "is_covered"),
        segment("road", "service", Some("parking_aisle"), ""),
        segment("road", "footway", Some("sidewalk"), ""),
        segment("road", "residential", None, "is_abandoned"),
        segment("rail", "standard_gauge", None, ""),
        segment("rail", "subway", None, "is_tunnel"),
        segment("rail", "tram", None, ""),
        segment("water", "", None, ""),
    ]);
    let point = json!({"type": "Point", "coordinates": [0, 0]});
    file["features"].as_array_mut().unwrap().push(json!({"properties": {"type": "connector"}, "geometry": point}));
    let import = read(file.to_string()).unwrap();
    assert_eq!(describe(&import), [", motorway_link, Surface 0, 7 by 111 m", ", unknown, Surface 0, 8 by 111 m"]);
    assert_eq!(
        Vec::from_iter(import.skipped.keys().map(String::as_str)),
        ["abandoned", "connector", "ferry route", "footway", "parking_aisle", "tram", "underground railway"]
    );
    assert!((1_000.0..1_090.0).contains(&reserved_m2(&import, Cover::Railway)));
}

#[test]
fn boulder_has_the_streets_and_bridges_of_its_source() {
    let Some(file) = real_data("overture/boulder-transportation.parquet") else { return };
    let import = Import::read(&Source::open(&file).unwrap(), &City::default(), &ImportOptions::default()).unwrap();
    let total_m =
        |level: Level| -> f64 { roads(&import).iter().filter(|road| road.profile.level == level).map(length_m).sum() };
    // These figures were computed from the file with pyarrow and pyproj.
    for (level, expected_m) in [(Level::Surface, 244_628.1), (Level::Bridge, 1_530.1), (Level::Tunnel, 6.2)] {
        assert!((total_m(level) - expected_m).abs() < 1.0, "{level:?}: {}", total_m(level));
    }
    assert_eq!(import.skipped["connector"], 11_657);

    let shell = Shell::new();
    std::fs::copy(file, shell.path("boulder.parquet")).unwrap();
    let summary = shell.json("import boulder boulder.parquet --bbox=-105.29,40.005,-105.27,40.02");
    assert_eq!(summary["result"]["fallbacks"], 0);
    shell.json("export boulder city.geojson --crs local");
    assert_passes_check(&shell, "city.geojson", "Boulder");
}
