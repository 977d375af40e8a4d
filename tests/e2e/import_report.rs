//! The list of the features that an import skipped or changed.

use platbook::*;
use serde_json::Value;

use crate::common::*;

const ROADS: &str = "name,highway,width,wkt
Ring,residential,8,\"LINESTRING (0 0, 200 0, 200 100, 0 100, 0 0)\"
Twin,residential,6,\"LINESTRING (200 0, 200 100)\"
Spur,residential,6,\"LINESTRING (150 0, 250 0)\"
Short,residential,wide,\"LINESTRING (100 100, 100 1.5)\"
Path,footway,,\"LINESTRING (0 0, 50 50)\"
Dot,residential,,\"LINESTRING (7 7, 7 7)\"
Far,residential,,\"LINESTRING (900 0, 990 0)\"
Long,residential,,\"LINESTRING (200 100, 900 100)\"
";

/// Returns the given properties of each entry, as sorted lines.
fn entries(report: &Value, properties: &[&str]) -> Vec<String> {
    let line = |entry: &Value| {
        Vec::from_iter(properties.iter().map(|name| entry["properties"][name].as_str().unwrap_or("-"))).join(": ")
    };
    let mut lines = Vec::from_iter(report["features"].as_array().unwrap().iter().map(line));
    lines.sort();
    lines
}

fn total(counts: &Value) -> usize {
    counts.as_object().unwrap().values().map(|count| count.as_u64().unwrap() as usize).sum()
}

#[test]
fn every_skipped_or_changed_road_is_listed_also_in_a_dry_run_and_a_retry() {
    let shell = Shell::new();
    shell.write("roads.csv", ROADS);
    let import = "import town roads.csv --crs local --bbox -50,-50,400,400 --report report.geojson --request-id one";
    for flags in [" --dry-run", "", ""] {
        let summary = shell.json(&format!("{import}{flags}"));
        let report = shell.read_json("report.geojson");
        let found = entries(&report, &["source.name", "feature", "outcome", "reason", "detail"]);
        assert_eq!(
            found,
            [
                "Dot: line 7: skipped: zero length: ",
                "Far: line 8: skipped: outside the box: ",
                "Long: line 9: changed: clipped to the box: ",
                "Path: line 6: skipped: footway: ",
                "Short: line 5: changed: dead end extended to a nearby road: 1.500 m",
                "Short: line 5: changed: unusable width replaced by the default: wide",
                "Spur: line 4: changed: overlap with another road removed: 50.000 m",
                "Twin: line 3: skipped: duplicate of another road: ",
            ]
        );
        assert_eq!((total(&summary["skipped"]), total(&summary["changed"])), (4, 4));
    }
    assert_eq!(shell.json("stats town")["revision"], 1);
    assert!(shell.failure(2, "import town roads.csv --report report.gpkg", "").contains(".geojson"));
    assert!(shell.failure(1, "import town roads.csv --crs local --report no/report.json", "").contains("folder"));
    assert_eq!(shell.json("stats town")["revision"], 1);
}

#[test]
fn parcels_are_listed_with_the_land_that_they_lost() {
    let town = Town::of(vec![road(&[(0.0, 0.0), (200.0, 0.0), (200.0, 100.0), (0.0, 100.0), (0.0, 0.0)])]);
    let file = "apn,wkt
exact,\"POLYGON ((40 4, 60 4, 60 34, 40 34, 40 4))\"
on the road,\"POLYGON ((60 2, 80 2, 80 34, 60 34, 60 2))\"
set back,\"POLYGON ((80 7, 100 7, 100 34, 80 34, 80 7))\"
stacked,\"POLYGON ((40 4, 60 4, 60 34, 40 34, 40 4))\"
away,\"POLYGON ((900 0, 920 0, 920 30, 900 0))\"
street,\"MULTIPOLYGON (((150 -2, 160 -2, 160 2, 150 2, 150 -2)), ((170 -2, 180 -2, 180 2, 170 2, 170 -2)))\"
verge,\"MULTIPOLYGON (((10 -2, 20 -2, 20 2, 10 2, 10 -2)), ((10 8, 20 8, 20 30, 10 30, 10 8)))\"
stray hole,\"POLYGON ((120 4, 140 4, 140 34, 120 34, 120 4), (130 40, 150 40, 150 50, 130 50, 130 40))\"
two fields,\"MULTIPOLYGON (((40 96, 40 66, 60 66, 60 96, 40 96)), ((90 96, 90 66, 120 66, 120 96, 90 96)))\"
line,\"LINESTRING (0 0, 9 9)\"
";
    let (mut source, mut options) = (Source::new("parcels.csv", file), ImportOptions::default());
    (source.crs, options.content, options.keeps_report) = (Some(Crs::Local), Content::Parcels, true);
    let mut import = Import::read(&source, &town.city(), &options).unwrap();
    let receipt = town.submit("ada", Action::Edit(import.ops.clone())).unwrap();
    import.add_adjustments(&receipt.adjustments);
    let mut bytes = Vec::new();
    import.report.write_geojson(&mut bytes).unwrap();
    let report: Value = serde_json::from_slice(&bytes).unwrap();
    assert_eq!(
        entries(&report, &["source.apn", "reason", "detail"]),
        [
            "exact: stacked units combined: unit 1 of 2, with the shape of line 2",
            "line: not a polygon: ",
            "on the road: parcel trimmed at a road: 40.0 m² of 640.0 m²",
            "stacked: stacked units combined: unit 2 of 2, with the shape of line 2",
            "stray hole: invalid polygon repaired: ",
            "stray hole: separated into its parts: 2 parts",
            "street: parcel lies under roads: 40.0 m² of 40.0 m²",
            "street: separated into its parts: 2 parts",
            "two fields: separated into its parts: 2 parts",
            "verge: separated into its parts: 2 parts",
            "verge: some polygons left out: parcel lies under roads",
        ]
    );
    assert_eq!((import.parcels, import.skipped.values().sum::<u64>()), (9, 2));
    assert_eq!(town.parcels().iter().filter(|parcel| parcel.is_surveyed()).count(), 9);
    let trimmed = town.find(Kind::Parcel, 70.0, 20.0);
    assert!(entries(&report, &["source.apn", "entity"]).contains(&format!("on the road: {trimmed}")));
}

#[test]
fn the_report_of_a_projected_file_is_in_degrees() {
    let shell = Shell::new();
    let line = "\"LINESTRING (500000 0, 500100 0)\"";
    shell.write("roads.csv", format!("highway,wkt\nprimary,{line}\nsteps,{line}\n"));
    shell.json("import town roads.csv --crs EPSG:32631 --report report.geojson");
    let start = &shell.read_json("report.geojson")["features"][0]["geometry"]["coordinates"][0][0];
    assert!((start[0].as_f64().unwrap() - 3.0).abs() < 1e-7 && start[1].as_f64().unwrap().abs() < 1e-7, "{start}");
}
