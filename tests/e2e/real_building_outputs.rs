//! Real buildings in exports, maps, tiles, morphology and inference.

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::tiles::layer;

pub fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Polygon {
    Polygon::from_rings(vec![vec![at(west, south), at(east, south), at(east, north), at(west, north)]]).unwrap()
}

pub fn building(footprint: Polygon, change: impl FnOnce(&mut NewBuilding)) -> NewBuilding {
    let mut building = NewBuilding::new(footprint);
    building.height = Some(10.0);
    change(&mut building);
    building
}

/// A church of 30 by 10 m, whose tower is its only part.
fn church(west: f64, south: f64) -> NewBuilding {
    building(rectangle(west, south, west + 30.0, south + 10.0), |church| {
        church.parts = vec![BuildingPart::new(rectangle(west, south, west + 10.0, south + 10.0), 40.0)];
        church.source_id = "way/1".into();
        church.attributes = [("origin".into(), json!("1204")), ("name".into(), json!("St Anne"))].into();
    })
}

/// One block of 150 by 70 m, with a church in it and a canopy far outside.
fn town(is_existing: bool) -> Town {
    let canopy =
        building(rectangle(300.0, 20.0, 310.0, 30.0), |canopy| (canopy.height, canopy.min_height) = (None, 2.0));
    let mut ops = Vec::from_iter(grid_lines(1, 1).iter().map(|line| road(line)));
    ops.extend(is_existing.then_some(Op::KeepExisting(None)));
    ops.extend([Op::ImportBuildings(vec![church(20.0, 10.0)]), Op::AddBuilding(canopy)]);
    Town::of(ops)
}

fn export(city: &City, format: ExportFormat) -> (Vec<u8>, Vec<String>) {
    let mut file = Vec::new();
    let warnings = city.export_with_warnings(&Query::default(), format, None, &mut file).unwrap();
    (file, warnings)
}

fn export_json(city: &City, format: ExportFormat) -> Value {
    serde_json::from_slice(&export(city, format).0).unwrap()
}

/// Returns a shell whose database has the town in it.
pub fn shell_with(Town { database, folder }: Town) -> Shell {
    let shell = Shell::new();
    drop(database);
    copy_folder(folder.path(), &shell.path("platbook-data"));
    shell
}

#[test]
fn exports_say_where_each_building_comes_from() {
    let town = town(false);
    let collection = export_json(&town.city(), ExportFormat::GeoJson);
    let features = || collection["features"].as_array().unwrap().iter().map(|feature| &feature["properties"]);
    let [church, canopy, generated] =
        ["imported", "drawn", "generated"].map(|origin| features().find(|each| each["origin"] == origin).unwrap());
    assert_eq!((&church["source_id"], &church["height_estimated"]), (&json!("way/1"), &json!(false)));
    assert_eq!(church["attributes"], json!({"name": "St Anne", "origin": "1204"}));
    assert_eq!(
        (&church["parts"][0]["height"], &church["parts"][0]["footprint"]["type"]),
        (&json!(40.0), &json!("Polygon"))
    );
    assert_eq!((&canopy["min_height"], &canopy["height_estimated"]), (&json!(2), &json!(true)));
    assert!(["parcel", "source_id", "parts"].iter().all(|name| canopy.get(name).is_none()), "{canopy}");
    assert!(generated["parcel"].is_string() && generated["attributes"] == json!({}));
    let home = town.city().real_buildings().find_map(|building| building.home_parcel()).unwrap();
    assert_eq!(church["parcel"], home.to_string());

    for format in [ExportFormat::Shapefile, ExportFormat::Dxf] {
        assert!(export(&town.city(), format).1.iter().any(|warning| warning.contains("1 of the buildings have only")));
    }
}

#[test]
fn attributes_that_are_named_like_the_newer_properties_are_imported_again() {
    let values = json!({"source_id": "A-7", "origin": "deed", "parts": 2});
    let town = town(false);
    let (parcel, road) = (town.find(Kind::Parcel, 140.0, 60.0), town.find(Kind::Road, 75.0, 0.0));
    for (kind, id) in [(Kind::Parcel, parcel), (Kind::Road, road)] {
        town.edit(Op::SetAttributes { kind, id, values: serde_json::from_value(values.clone()).unwrap() });
    }
    let shell = shell_with(town);
    let attributes = |city: &str, kind: &str| {
        let features = shell.features(&format!("{city} --layer {kind}"));
        let all = features.into_iter().map(|mut feature| feature["properties"]["attributes"].take());
        Vec::from_iter(all.filter(|attributes| *attributes != json!({})))
    };
    for ending in ["csv", "gpkg", "shp.zip"] {
        let copy = ending.replace('.', "-");
        shell.json(&format!("export town all.{ending} --crs local"));
        shell.json(&format!("import {copy} all.{ending} --crs local"));
        assert_eq!(attributes(&copy, "road"), std::slice::from_ref(&values), "{ending}");
    }

    shell.json("export town lots.csv --layer parcel");
    let lots = std::fs::read_to_string(shell.path("lots.csv")).unwrap();
    assert!(lots.lines().next().unwrap().ends_with(",origin,parts,attributes.source_id,WKT"), "{lots:.300}");
    shell.json("import town lots.csv --as attributes");
    assert_eq!(attributes("town", "parcel"), [values]);

    // Release 1 gave these attributes columns of their own names.
    shell.write("roads.csv", format!("kind,id,width,source_id,WKT\nroad,{road},8,A-7,\"LINESTRING(0 0,90 0)\"\n"));
    shell.json("import old roads.csv --crs local");
    assert_eq!(attributes("old", "road"), [json!({"source_id": "A-7"})]);
    shell.write("lots.csv", format!("kind,id,source_id\nparcel,{parcel},B-8\n"));
    shell.json("import town lots.csv --as attributes");
    assert_eq!(attributes("town", "parcel")[0]["source_id"], "B-8");
}

#[test]
fn parts_replace_the_outline_where_they_cover_it() {
    let domed = building(rectangle(100.0, 0.0, 110.0, 10.0), |domed| {
        let mut dome = BuildingPart::new(domed.footprint.clone(), 10.0);
        (dome.min_height, dome.roof) = (6.0, Roof::Dome);
        domed.parts = vec![dome];
    });
    let halved = building(rectangle(200.0, 0.0, 220.0, 10.0), |halved| {
        let half = |west: f64, height| BuildingPart::new(rectangle(west, 0.0, west + 9.9, 10.0), height);
        halved.parts = vec![half(200.0, 10.0), half(210.0, 4.0)];
    });
    let canopy = building(rectangle(300.0, 0.0, 310.0, 10.0), |canopy| canopy.min_height = 7.0);
    let city = Town::of(vec![Op::ImportBuildings(vec![church(0.0, 0.0), domed, halved, canopy])]).city();
    let file = export_json(&city, ExportFormat::CityJson);

    // Each solid's west, east, bottom and top, in metres.
    let extent = |object: &Value| {
        let shell: Vec<Vec<Vec<usize>>> =
            serde_json::from_value(object["geometry"][0]["boundaries"][0].clone()).ok()?;
        let range = |axis: usize| {
            let origin = file["transform"]["translate"][axis].as_f64().unwrap();
            let values = shell.iter().flatten().flatten().map(|&index| file["vertices"][index][axis].as_f64().unwrap());
            let metres = values.map(|millimetres| (origin + millimetres / 1e3).round() as i64);
            [metres.clone().min().unwrap(), metres.max().unwrap()]
        };
        Some([range(0), range(2)].concat())
    };
    let objects = file["CityObjects"].as_object().unwrap().values();
    let solids = objects.filter(|object| object["type"].as_str().unwrap().starts_with("Building"));
    let mut extents: Vec<Vec<i64>> = solids.filter_map(extent).collect();
    extents.sort();
    let expected = [
        [0, 10, 0, 40],
        [10, 30, 0, 10],
        [100, 110, 0, 6],
        [100, 110, 6, 10],
        [200, 210, 0, 10],
        [210, 220, 0, 4],
        [300, 310, 7, 10],
    ];
    assert_eq!(extents, expected);

    let tile = |zoom: u8| city.vector_tile(Tile::new(zoom, 1 << (zoom - 1), (1 << (zoom - 1)) - 1).unwrap()).unwrap();
    assert_eq!(layer(&tile(16), "building").len(), expected.len());
    // Outlines with the same heights are merged.
    assert_eq!(layer(&tile(14), "building").len(), 2);
}

#[test]
fn a_change_to_a_real_building_invalidates_only_its_own_tiles() {
    let town = town(true);
    let (id, mut change) = (town.find(Kind::Building, 305.0, 25.0), BuildingChange::default());
    change.height = Some(9.0);
    let name = Op::SetAttributes { kind: Kind::Building, id, values: [("name".into(), json!("Pumps"))].into() };
    for op in [Op::ChangeBuilding { building: id, change }, name, Op::RemoveBuilding(id)] {
        assert_eq!(town.edit(op).difference.regions(16), [rectangle(300.0, 20.0, 310.0, 30.0).bounds()]);
    }
}

#[test]
fn a_map_tells_real_buildings_from_generated_ones() {
    const REAL: &str = "fill=\"#898d94\"";
    let shell = shell_with(town(false));
    let svg = |flags: &str| {
        shell.json(&format!("render town map.svg {flags}"));
        std::fs::read_to_string(shell.path("map.svg")).unwrap()
    };
    let close = svg("--size 1600");
    assert!(close.contains("Real buildings") && close.contains("Generated buildings"));
    assert!(close.contains(&format!("Z\" {REAL}")) && svg("--size 20").contains(REAL));
}

#[test]
fn morphology_measures_buildings_that_are_on_no_parcel() {
    let canopy = building(rectangle(90.0, 40.0, 100.0, 50.0), |canopy| canopy.min_height = 7.0);
    let town = Town::of(vec![Op::ImportBuildings(vec![building(rectangle(0.0, 0.0, 40.0, 10.0), |_| {}), canopy])]);
    let whole = Morphology::of(&town.city(), None);
    assert_eq!((whole.buildings, whole.plan_area_m2, whole.coverage, whole.mean_height_m), (2, 5_000.0, 0.1, 10.0));
    assert!((whole.surface_to_plan - (500.0 + 100.0 * 10.0 + 40.0 * 3.0) / 5_000.0).abs() < 1e-9, "{whole:?}");

    town.edit(road(&[(95.0, 40.0), (95.0, 50.0)]));
    assert_eq!(Morphology::of(&town.city(), None).sky_view, Some(0.0));
}

#[test]
fn inference_and_fitting_leave_existing_land_alone() {
    let shell = shell_with(town(true));
    shell.json("export town lots.geojson --layer parcel --crs local");
    assert!(shell.failure(1, "fit town lots.geojson --crs local --min-parcels 1", "").contains("develop it first"));
    let footprints = |features: Vec<Value>| json!({"type": "FeatureCollection", "features": features}).to_string();
    shell.write("real.geojson", footprints(shell.features("town --layer building")));
    assert!(shell.failure(1, "infer town real.geojson --crs local", "").contains("nothing generated to fit"));

    // The second block is generated, and the church is close enough to be counted in it by mistake.
    let mut ops = Vec::from_iter(grid_lines(2, 1).iter().map(|line| road(line)));
    ops.extend([
        Op::KeepExisting(Some(rectangle(0.0, 0.0, 150.0, 70.0))),
        Op::ImportBuildings(vec![church(115.0, 10.0)]),
    ]);
    let shell = shell_with(Town::of(ops));
    let (before, existing) = (shell.features("town --layer building"), "town --bbox 5,5,145,65");
    let unchanged = shell.features(existing);
    shell.write("real.geojson", footprints(before.clone()));
    let summary = shell.json("infer town real.geojson --crs local");
    assert_eq!(summary["real"]["count"].as_f64(), Some(before.len() as f64 - 1.0));
    assert_eq!(shell.features(existing), unchanged);
}
