//! Land use: how its covers are imported, and how reserves are read back.

use std::collections::BTreeSet;

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::osm::{cells, on_grid, street, tags, way};
use crate::park_layouts::outline;
use crate::road_properties::{counts, line, read, read_as, reserved_m2};

const CELL: &[i64] = &[11, 21, 22, 12, 11];
const FIELD: &[i64] = &[11, 61, 66, 16, 11];
const COPSE: &[i64] = &[22, 32, 33, 23, 22];

fn covers(import: &Import) -> Vec<Cover> {
    Cover::ALL.iter().copied().filter(|&cover| reserved_m2(import, cover) > 0.0).collect()
}

fn read_content(file: impl Into<Vec<u8>>, content: Content) -> Result<Import> {
    read_as(file, |_, options| options.content = content)
}

fn collection(features: impl IntoIterator<Item = Value>) -> String {
    json!({"type": "FeatureCollection", "features": Vec::from_iter(features)}).to_string()
}

/// Returns GeoJSON with one square for each set of properties.
fn squares(properties: impl IntoIterator<Item = Value>) -> String {
    collection(properties.into_iter().zip(0..).map(|(properties, index)| {
        let [west, east] = [2 * index, 2 * index + 1].map(|x| f64::from(x) / 1e3);
        let ring = json!([[west, 0], [east, 0], [east, 0.001], [west, 0.001], [west, 0]]);
        json!({"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    }))
}

/// Returns a road through points that are given in metres.
fn road_through(properties: &Value, points: &[(f64, f64)]) -> Value {
    line(properties.clone(), points.iter().map(|(x, y)| json!([x / 111_319.0, y / 110_574.0])).collect())
}

fn rectangle(cover: Cover, [west, south, east, north]: [f64; 4]) -> Reserve {
    Reserve::new(cover, outline(&[(west, south), (east, south), (east, north), (west, north)]))
}

#[test]
fn osm_tags_give_an_area_its_cover() {
    for (pairs, cover) in [
        ("natural=scrub", Some(Cover::Forest)),
        ("landuse=vineyard", Some(Cover::Farmland)),
        ("landuse=meadow", Some(Cover::Grass)),
        ("natural=beach", Some(Cover::BareGround)),
        ("amenity=grave_yard", Some(Cover::Cemetery)),
        ("leisure=pitch landuse=grass", Some(Cover::Sports)),
        ("leisure=park landuse=grass", Some(Cover::Park)),
        ("aeroway=aerodrome", Some(Cover::Airport)),
        ("amenity=parking", Some(Cover::CarPark)),
        ("highway=pedestrian area=yes", Some(Cover::Square)),
        ("highway=pedestrian", None),
        ("highway=pedestrian area=yes layer=-1", None),
        ("amenity=parking parking=underground", None),
        ("amenity=parking parking=rooftop", None),
        ("leisure=sports_centre building=yes", None),
        ("leisure=garden garden:type=residential", None),
        ("landuse=residential", None),
    ] {
        let import = read(on_grid(&(street() + &way(1, CELL, pairs)))).unwrap();
        assert_eq!(covers(&import), Vec::from_iter(cover), "{pairs}");
        assert!(cover.is_none() || (import.skipped.is_empty() && import.lines == 1), "{pairs}");
    }
}

#[test]
fn a_pedestrian_multipolygon_is_a_square() {
    let members = r#"<member type="way" ref="1" role="outer"/><member type="way" ref="2" role="inner"/>"#;
    let relation = format!(r#"<relation id="1">{members}{}</relation>"#, tags("type=multipolygon highway=pedestrian"));
    let import = read(on_grid(&[street(), way(1, FIELD, ""), way(2, COPSE, ""), relation].concat())).unwrap();
    assert_eq!(cells(&import, Cover::Square), 24.0);
}

#[test]
fn a_copse_cuts_a_hole_in_a_field_but_not_in_an_airport() {
    for (pairs, cover, area) in
        [("landuse=farmland", Cover::Farmland, 24.0), ("aeroway=aerodrome", Cover::Airport, 25.0)]
    {
        let import = read(on_grid(&[street(), way(1, FIELD, pairs), way(2, COPSE, "natural=wood")].concat())).unwrap();
        assert_eq!([cover, Cover::Forest].map(|cover| cells(&import, cover)), [area, 1.0]);
    }
}

#[test]
fn only_the_covers_that_were_asked_for_are_imported_or_counted_as_skipped() {
    let areas = [
        way(1, CELL, "natural=water"),
        way(2, COPSE, "amenity=parking parking=underground"),
        way(3, FIELD, "landuse=forest"),
        way(4, &[77, 78, 88], "landuse=grass"),
    ];
    let file = on_grid(&(street() + &areas.concat()));
    let all = read(file.clone()).unwrap();
    assert_eq!(counts(&all.skipped), [("area whose outline is not closed", 1), ("underground car park", 1)]);
    let land_use = read_content(file.clone(), Content::LandUse).unwrap();
    assert_eq!((covers(&land_use), &land_use.skipped, land_use.lines), (covers(&all), &all.skipped, 0));
    let water = read_content(file.clone(), Content::Reserves(Cover::Water)).unwrap();
    assert_eq!((covers(&water), water.skipped.len()), (vec![Cover::Water], 0));
    let roads = read_as(file, |_, options| options.roads_only = true).unwrap();
    assert_eq!((roads.reserves, roads.skipped.len()), (0, 0));
}

#[test]
fn the_cover_of_a_polygon_is_read_from_its_columns() {
    let sources = json!([{"dataset": "OpenStreetMap"}]);
    for (properties, cover) in [
        (json!({"osm_way_id": "1", "other_tags": r#""amenity"=>"parking""#}), Cover::CarPark),
        (json!({"osm_id": "1", "code": 7215, "fclass": "orchard"}), Cover::Farmland),
        (json!({"subtype": "golf", "class": "fairway", "sources": sources}), Cover::Sports),
        (json!({"subtype": "pedestrian", "class": "plaza", "sources": sources}), Cover::Square),
        (json!({"LANDUSE": "Car park"}), Cover::CarPark),
    ] {
        let import = read_content(squares([properties.clone()]), Content::LandUse).unwrap();
        assert_eq!(covers(&import), [cover], "{properties}");
        let is_credited = import.ops.iter().any(|op| matches!(op, Op::AddCredit(_)));
        assert_eq!(is_credited, properties.get("LANDUSE").is_none(), "{properties}");
    }
    let farmyard = squares([json!({"subtype": "agriculture", "class": "farmyard"})]);
    assert!(read_content(farmyard, Content::LandUse).unwrap_err().to_string().contains("found: farmyard"));
}

#[test]
fn a_named_column_gives_the_cover_and_unknown_values_are_counted() {
    let file = squares([json!({"use": "Woodland", "class": "grass"}), json!({"use": "housing"}), json!({"use": null})]);
    let by_column = |column: &str| {
        read_as(file.clone(), |_, options| {
            options.content = Content::LandUse;
            options.columns.insert("cover".into(), column.into());
        })
    };
    let import = by_column("USE").unwrap();
    assert_eq!(covers(&import), [Cover::Forest]);
    assert_eq!(counts(&import.skipped), [("land use that has no cover", 1), ("no land use", 1)]);
    assert!(by_column("uses").unwrap_err().to_string().contains("Did you mean use?"));
    assert_eq!(cells(&read_content(file, Content::Reserves(Cover::Cemetery)).unwrap(), Cover::Cemetery), 3.0);
}

#[test]
fn a_median_lies_only_between_the_opposite_carriageways_of_one_road() {
    let median_m2 = |class: &str, separation: f64, name: &str, oneway: &str| {
        let east = json!({"highway": class, "width": 8, "name": "High Road", "oneway": "yes"});
        let west = json!({"highway": class, "width": 8, "name": name, "oneway": oneway});
        let file = collection([
            road_through(&east, &[(0., 0.), (130., 0.), (300., 0.)]),
            road_through(&west, &[(300., separation), (0., separation)]),
        ]);
        (reserved_m2(&read(file).unwrap(), Cover::Median) / 10.0).round() * 10.0
    };
    assert_eq!(median_m2("primary", 28., "High Road", "yes"), 8_400.0);
    assert_eq!(median_m2("primary", -28., "High Road", "yes"), 8_400.0, "traffic may keep to the left");
    assert_eq!(median_m2("residential", 14., "High Road", "yes"), 4_200.0);
    for (class, separation, name, oneway) in [
        ("primary", 20., "Low Road", "yes"),
        ("primary", 20., "High Road", "no"),
        ("primary", 20., "High Road", "-1"),
        ("primary", 50., "High Road", "yes"),
        ("residential", 28., "High Road", "yes"),
    ] {
        assert_eq!(median_m2(class, separation, name, oneway), 0.0, "{class} {separation} {name} {oneway}");
    }
}

#[test]
fn overture_segments_are_one_way_by_their_access_restrictions() {
    let median_m2 = |when: Value| {
        let rules = json!([{"access_type": "denied", "when": when}]);
        let segment = json!({"subtype": "road", "class": "motorway", "road_flags": [], "access_restrictions": rules});
        let lines = [[(0., 0.), (200., 0.)], [(200., 30.), (0., 30.)]].map(|points| road_through(&segment, &points));
        (reserved_m2(&read(collection(lines)).unwrap(), Cover::Median) / 10.0).round() * 10.0
    };
    assert_eq!(median_m2(json!({"heading": "backward", "mode": null})), 6_000.0);
    assert_eq!(median_m2(json!({"heading": "backward", "mode": ["hgv"]})), 0.0);
}

#[test]
fn a_large_roundabout_in_several_ways_has_no_lots_on_its_island() {
    let ring = |junction: &str| {
        let pairs = format!("highway=primary junction={junction}");
        on_grid(
            &[street(), way(1, &[11, 31, 33], &pairs), way(2, &[33, 13], &pairs), way(3, &[13, 11], &pairs)].concat(),
        )
    };
    assert_eq!(covers(&read(ring("circular")).unwrap()), [], "a square gyratory surrounds a block");
    let town = Town::of(read(ring("roundabout")).unwrap().ops);
    let parcels = Vec::from_iter(town.parcels().iter().map(|parcel| (parcel.role(), parcel.cover())));
    assert_eq!(parcels, [(Role::Open, Some(Cover::Roundabout))]);
    assert!(town.ids(Kind::Road).iter().all(|&road| town.attribute(road, "junction").is_none()));
}

#[test]
fn a_pitch_outranks_its_park_and_an_airport_its_grass() {
    assert_eq!(BTreeSet::from_iter(Cover::BY_PRECEDENCE), BTreeSet::from_iter(Cover::ALL));
    for (outer, inner, winner) in
        [(Cover::Park, Cover::Sports, Cover::Sports), (Cover::Airport, Cover::Grass, Cover::Airport)]
    {
        let town = Town::grid(1, 1);
        town.edit(Op::AddReserves(vec![rectangle(outer, [0., 0., 60., 60.]), rectangle(inner, [20., 20., 40., 40.])]));
        let cover_at = |x: f64| town.parcel(town.find(Kind::Parcel, x, 30.)).cover();
        assert_eq!([10., 30.].map(cover_at), [Some(outer), Some(winner)]);
    }
}

#[test]
fn reserves_outside_blocks_are_queried_compared_and_exported() {
    let shell = Shell::new();
    let add = |cover: &str, x: i32| json!({"addReserve": {"cover": cover, "area": [{"x": x, "y": 500}, {"x": x + 100, "y": 500}, {"x": x, "y": 600}]}});
    shell.edit("town", json!([{"addRoad": {"points": [{"x": 0, "y": 0}, {"x": 60, "y": 0}]}}]));
    let added = shell.edit("town", json!([add("water", 0), add("car_park", 200)]));
    assert_eq!(added["commit"]["reserves"]["added"], 2);
    shell.edit("town", json!([{"clearReserves": {"cover": "water"}}, {"clearReserves": {"cover": "car_park"}}]));
    shell.edit("town", json!([add("forest", 0)]));

    for (revision, area, expected) in [
        (1, "0,450,400,650", vec![]),
        (2, "0,450,150,650", vec!["COVER_WATER"]),
        (2, "150,450,400,650", vec!["COVER_CAR_PARK"]),
        (3, "0,450,400,650", vec![]),
        (4, "0,450,400,650", vec!["COVER_FOREST"]),
    ] {
        let found = shell.json(&format!("query town --at {revision} --bbox {area}"));
        let entities = found["entities"].as_array().into_iter().flatten();
        assert_eq!(Vec::from_iter(entities.map(|entity| &entity["reserve"]["cover"])), expected, "{revision} {area}");
    }
    assert_eq!(shell.json("diff town 2 4")["reserves"], json!({"added": 1, "changed": 0, "removed": 2}));

    let exported = shell.features("town --at 2 --layer reserve");
    assert!(exported.len() == 2 && exported.iter().all(|reserve| reserve["properties"]["area"] == 5_000));
    for (index, file) in ["all.gpkg", "all.fgb", "all.parquet", "all.shp.zip", "all.csv"].into_iter().enumerate() {
        shell.json(&format!("export town {file} --at 2"));
        shell.json(&format!("import copy{index} {file} --as land-use --crs local"));
        assert_eq!(shell.features(&format!("copy{index}")), exported, "{file}");
    }
}
