//! How the columns of a GIS file describe roads, including those of converted OSM data.

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;

pub fn read_as(file: impl Into<Vec<u8>>, change: impl FnOnce(&mut Source, &mut ImportOptions)) -> Result<Import> {
    let (mut source, mut options) = (Source::new("file", file), ImportOptions::default());
    change(&mut source, &mut options);
    Import::read(&source, &City::default(), &options)
}

pub fn read(file: impl Into<Vec<u8>>) -> Result<Import> {
    read_as(file, |_, _| {})
}

pub fn roads(import: &Import) -> &[NewRoad] {
    import.ops.iter().find_map(|op| if let Op::ImportRoads { roads, .. } = op { Some(roads) } else { None }).unwrap()
}

pub fn length_m(road: &NewRoad) -> f64 {
    let step = |pair: &[Point]| {
        let ((x0, y0), (x1, y1)) = (pair[0].metres(), pair[1].metres());
        (x1 - x0).hypot(y1 - y0)
    };
    road.course.points().windows(2).map(step).sum()
}

pub fn reserved_m2(import: &Import, cover: Cover) -> f64 {
    let reserves = import.ops.iter().flat_map(|op| if let Op::AddReserves(all) = op { &all[..] } else { &[] });
    reserves.filter(|reserve| reserve.cover == cover).map(|reserve| reserve.polygon.area_m2()).sum()
}

pub fn counts(by_reason: &std::collections::BTreeMap<String, u64>) -> Vec<(&str, u64)> {
    by_reason.iter().map(|(reason, &count)| (reason.as_str(), count)).collect()
}

pub fn line(properties: Value, coordinates: Value) -> Value {
    json!({"type": "Feature", "properties": properties, "geometry": {"type": "LineString", "coordinates": coordinates}})
}

/// Returns GeoJSON with one line for each set of properties. The lines are parallel, and 111 m long.
pub fn parallel_lines(properties: impl IntoIterator<Item = Value>) -> Value {
    let feature = |(index, properties)| {
        let lat = index as f64 * 0.001;
        line(properties, json!([[0, lat], [0.001, lat]]))
    };
    json!({"type": "FeatureCollection", "features": Vec::from_iter(properties.into_iter().enumerate().map(feature))})
}

fn profiles<T>(import: &Import, field: impl Fn(&Profile) -> T) -> Vec<T> {
    roads(import).iter().map(|road| field(&road.profile)).collect()
}

#[test]
fn only_words_for_true_make_a_bridge() {
    let level_of = |values: Value| {
        let file = parallel_lines(values.as_array().unwrap().iter().map(|value| json!({"BRIDGE": value})));
        let import = read(file.to_string()).unwrap();
        let mut levels = profiles(&import, |profile| profile.level);
        levels.dedup();
        (levels, import.changed.get("unknown value of bridge ignored").copied())
    };
    let true_words = json!([true, 1, -1, "1.0", "Y", "T", " Yes ", "WAHR", "viaduct", "['movable', 'yes']"]);
    assert_eq!(level_of(true_words), (vec![Level::Bridge], None));
    let false_words = json!([false, 0.0, "F", "No", "FAUX", "-", "", "<Null>", "N/A", "#N/A", "none", "nan", [null]]);
    assert_eq!(level_of(false_words), (vec![Level::Surface], None));
    assert_eq!(level_of(json!(["maybe", -9999, "unknown"])), (vec![Level::Surface], Some(3)));
}

#[test]
fn words_for_a_missing_value_are_no_name_class_or_width() {
    let missing = json!({"name": "nan", "highway": "NULL", "width": "N/A", "frontage": "NA", "z": "None"});
    let file = parallel_lines([missing]).to_string();
    let import = read_as(file, |_, options| options.columns = [("level".into(), "z".into())].into()).unwrap();
    let mut guessed = Profile::default();
    guessed.is_width_guessed = true;
    assert_eq!((profiles(&import, Profile::clone), import.bad_widths), (vec![guessed], 0));
}

#[test]
fn a_numeric_area_column_does_not_make_a_road_an_area() {
    let file = parallel_lines([json!({"class": "local", "AREA": 812.5}), json!({"class": "local", "area": "yes"})]);
    assert_eq!(counts(&read(file.to_string()).unwrap().skipped), [("area", 1)]);
}

#[test]
fn widths_that_look_like_feet_get_a_warning() {
    let import = |crs: u32, width: &str, field: Option<&str>| {
        let file = format!("Width;WKT\n{width};LINESTRING (990000 200000, 990300 200000)");
        let configure = |source: &mut Source, options: &mut ImportOptions| {
            source.crs = Some(Crs::Epsg(crs));
            options.columns.extend(field.map(|field| (field.into(), "Width".into())));
        };
        read_as(file, configure).unwrap()
    };
    let (in_feet, in_metres) = (2263, 3857);
    for (crs, width) in [(in_feet, "20"), (in_metres, "40")] {
        assert!(import(crs, width, None).warnings[0].contains("--column width_ft=Width"));
    }
    for (crs, width) in [(in_feet, "9"), (in_feet, "40 m"), (in_metres, "20")] {
        assert_eq!(import(crs, width, None).warnings, [""; 0]);
    }
    for width in ["40", "40'", "40 ft"] {
        let mapped = import(in_feet, width, Some("width_ft"));
        assert_eq!((roads(&mapped)[0].profile.width_mm, mapped.warnings.len()), (12_192, 0));
    }
}

/// The `lines` layer of GDAL's OSM driver.
pub fn converted_osm() -> Value {
    parallel_lines([
        json!({"osm_id": "1", "highway": "primary", "other_tags": r#""a"=>"\"b\",","tunnel"=>"yes","width"=>"9""#}),
        json!({"osm_id": "2", "highway": "tertiary", "other_tags": r#"{"bridge": "yes", "lanes": "3"}"#}),
        json!({"osm_id": "3", "highway": "tertiary", "other_tags": r#""bridge"=>"yes","sur"#}),
        json!({"osm_id": "4", "highway": "service", "other_tags": r#""service"=>"driveway""#}),
        json!({"osm_id": "5", "highway": null, "waterway": "canal", "other_tags": r#""width"=>"20""#}),
        json!({"osm_id": "6", "other_tags": r#""railway"=>"subway","tunnel"=>"yes""#}),
        json!({"osm_id": "7", "barrier": "wall"}),
        json!({"osm_id": "8", "other_tags": r#""power"=>"line""#}),
        json!({"osm_id": null, "name": "Drawn later"}),
    ])
}

#[test]
fn converted_osm_is_sorted_by_its_tags() {
    let import = read(converted_osm().to_string()).unwrap();
    assert_eq!(
        profiles(&import, |profile| (profile.level, profile.width_m())),
        [(Level::Tunnel, 9.), (Level::Bridge, 11.), (Level::Bridge, 10.), (Level::Surface, 8.)]
    );
    assert_eq!(
        counts(&import.skipped),
        [("barrier", 1), ("driveway", 1), ("no highway tag", 1), ("underground railway", 1)]
    );
    assert_eq!(counts(&import.changed), [("other_tags truncated, so a tunnel or width may be missing", 1)]);
    assert!(Town::of(import.ops.clone()).city().credits()[0].contains("OpenStreetMap"));

    let canal_m2 = reserved_m2(&import, Cover::Water);
    assert!((2_220.0..2_600.0).contains(&canal_m2), "{canal_m2}");
    let water = read_as(converted_osm().to_string(), |_, options| options.content = Content::Reserves(Cover::Water));
    assert!((reserved_m2(&water.unwrap(), Cover::Water) - canal_m2).abs() < 1.0);
}

#[test]
fn quickosm_and_overpass_turbo_exports_are_sorted_too() {
    for id in ["full_id", "@id", "not an ID"] {
        let features = [("highway", "residential"), ("waterway", "stream"), ("railway", "tram")];
        let import = read(parallel_lines(features.map(|(key, value)| json!({id: "way/1", key: value}))).to_string());
        assert_eq!(counts(&import.unwrap().skipped), [("railway", 1), ("waterway", 1)], "{id}");
    }
}

#[test]
fn geofabrik_layers_are_recognised_by_their_codes() {
    let layer = |rows: [(u32, &str, &str); 2]| {
        let row = |(code, class, tunnel)| json!({"osm_id": "1", "code": code, "fclass": class, "tunnel": tunnel});
        parallel_lines(rows.map(row)).to_string()
    };
    let streets = read(layer([(5122, "residential", "F"), (5113, "primary", "T")])).unwrap();
    assert_eq!(profiles(&streets, |profile| profile.level), [Level::Surface, Level::Tunnel]);
    let railways = layer([(6101, "rail", "F"), (6103, "subway", "T")]);
    assert!(read(railways.clone()).unwrap_err().to_string().contains("no streets (found: 2 railway)"));
    let import = read_as(railways, |_, options| options.content = Content::Reserves(Cover::Railway)).unwrap();
    assert_eq!((import.reserves, counts(&import.skipped)), (1, vec![("underground feature", 1)]));
}

#[test]
fn an_osmnx_graph_gives_each_street_once() {
    let edge = |ids: &str, coordinates: Value| {
        let (highway, name) = ("['footway', 'tertiary']", r#"["Bishop's Walk", 'Elm Row']"#);
        line(json!({"osmid": ids, "highway": highway, "name": name, "lanes": "['3', '2']"}), coordinates)
    };
    let file = json!([edge("[7, 8]", json!([[0, 0], [0.001, 0]])), edge("[8, 7]", json!([[0.001, 0], [0, 0]]))]);
    let import = read(file.to_string()).unwrap();
    assert_eq!(
        profiles(&import, |profile| (profile.class.clone(), profile.name.clone(), profile.width_m())),
        vec![("tertiary".into(), "Bishop's Walk".into(), 11.); 2]
    );
    assert_eq!(Town::of(import.ops).ids(Kind::Road).len(), 1);
}

#[test]
fn a_road_leaves_the_surface_only_where_it_crosses_another_layer() {
    let pieces = |layer: Value, class_column: &str| {
        let street = |x: i32| line(json!({class_column: "residential"}), json!([[x, -50], [x, 0], [x, 50]]));
        let layered = json!({class_column: "primary", "layer": layer, "name": "High Road"});
        // The road shares a vertex with the first street, and crosses the second without one.
        let file = json!([line(layered, json!([[0, 0], [200, 0], [600, 0]])), street(200), street(230)]);
        let import = read_as(file.to_string(), |source, _| source.crs = Some(Crs::Local)).unwrap();
        let named = roads(&import).iter().filter(|road| !road.profile.name.is_empty());
        let pieces = Vec::from_iter(named.map(|road| (road.profile.level, length_m(road))));
        (pieces, Town::of(import.ops).ids(Kind::Node).len())
    };
    let around = |level| vec![(Level::Surface, 200.), (Level::Surface, 270.), (level, 130.)];
    assert_eq!(pieces(json!("1"), "highway"), (around(Level::Bridge), 8));
    assert_eq!(pieces(json!(-1.0), "fclass"), (around(Level::Tunnel), 8));
    assert_eq!(pieces(json!(0), "highway"), (vec![(Level::Surface, 600.)], 8));
    assert_eq!(pieces(json!(1), "cad_entity").0, [(Level::Surface, 600.)]);
}

#[test]
fn municipal_columns_are_not_taken_for_those_of_osm_or_overture() {
    let files = [
        [json!({"FULL_ID": "C-1", "ROUTE": "US 36"}), json!({"FULL_ID": "C-2"})],
        [json!({"HIGHWAY": "primary", "LANDUSE": "shops"}), json!({"LANDUSE": "shops"})],
        [json!({"HIGHWAY": "US 20"}), json!({"HIGHWAY": "N"})],
        [json!({"subtype": "road", "subclass": "local"}), json!({"subtype": "alley", "subclass": "local"})],
    ];
    for properties in files {
        let import = read(parallel_lines(properties.clone()).to_string()).unwrap();
        assert_eq!(roads(&import).len(), 2, "{properties:?}");
        assert!(!import.ops.iter().any(|op| matches!(op, Op::AddCredit(_))), "{properties:?}");
    }
}

#[test]
fn osm_tags_can_be_nested_in_one_column() {
    let tags = [json!({"highway": "primary", "width": "10"}), json!({"highway": "steps"}), json!({"barrier": "wall"})];
    let import = read(parallel_lines(tags.map(|tags| json!({"tags": tags}))).to_string()).unwrap();
    assert_eq!(profiles(&import, |profile| profile.width_mm), [10_000]);
    assert_eq!(counts(&import.skipped), [("no highway tag", 1), ("steps", 1)]);
}

#[test]
fn a_csv_file_of_gdal_is_placed_by_its_prj_file() {
    let file = "WKT\n\"LINESTRING (499900 0, 500100 0);\"\n";
    let sidecars = [("a.csvt", "WKT"), ("a.prj", "EPSG:32631")].map(|(name, text)| (name.into(), text.into()));
    let import = read_as(file, |source, _| source.files.extend(sidecars)).unwrap();
    assert_eq!(import.ops[0], Op::SetOrigin(Origin::new(3.0, 0.0).unwrap()));
}
