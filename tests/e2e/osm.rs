//! The forms in which OpenStreetMap data comes, and the assembly of its areas.

use platbook::*;
use prost::encoding::{bytes, int64, sint64, string, uint32};
use serde_json::{Value, json};

use crate::road_properties::{counts, length_m, read, read_as, reserved_m2, roads};

/// The area of a square of 0.001° at the equator.
const CELL_M2: f64 = 111.319 * 110.574;

/// Returns OSM XML with a grid of nodes 0.001° apart. The digits of a node's ID are its column and its row.
pub fn on_grid(elements: &str) -> String {
    let node = |id: u32| format!(r#"<node id="{id}" version="1" lon="0.00{}" lat="0.00{}"/>"#, id / 10, id % 10);
    format!("<osm>{}{elements}</osm>", String::from_iter((0..100).map(node)))
}

pub fn tags(pairs: &str) -> String {
    let pairs = pairs.split_whitespace().filter_map(|pair| pair.split_once('='));
    pairs.map(|(key, value)| format!(r#"<tag k="{key}" v="{value}"/>"#)).collect()
}

fn way_with(attributes: &str, nodes: &[i64], pairs: &str) -> String {
    let nodes = String::from_iter(nodes.iter().map(|id| format!(r#"<nd ref="{id}"/>"#)));
    format!("<way {attributes}>{nodes}{}</way>", tags(pairs))
}

pub fn way(id: usize, nodes: &[i64], pairs: &str) -> String {
    way_with(&format!(r#"id="{id}""#), nodes, pairs)
}

pub fn street() -> String {
    way(99, &[0, 90], "highway=residential")
}

fn names(import: &Import) -> Vec<&str> {
    roads(import).iter().map(|road| road.profile.name.as_str()).collect()
}

fn refusal(file: impl Into<Vec<u8>>) -> String {
    read(file).unwrap_err().to_string()
}

pub fn cells(import: &Import, cover: Cover) -> f64 {
    (reserved_m2(import, cover) / CELL_M2 * 100.0).round() / 100.0
}

/// Imports a lake whose members have these roles and nodes. A member without nodes is missing from the file.
fn lake(members: &[(&str, &[i64])], extra: &str) -> Import {
    let mut elements = street() + extra;
    let mut relation = tags("type=multipolygon natural=water");
    for (id, (role, nodes)) in members.iter().enumerate() {
        elements.extend((!nodes.is_empty()).then(|| way(id, nodes, "")));
        relation += &format!(r#"<member type="way" ref="{id}" role="{role}"/>"#);
    }
    read(on_grid(&format!(r#"{elements}<relation id="1">{relation}</relation>"#))).unwrap()
}

const SHORE: &[i64] = &[11, 81, 88, 18, 11];
const ISLAND: &[i64] = &[22, 72, 77, 27, 22];
const POND: &[i64] = &[33, 53, 55, 35, 33];

#[test]
fn the_rings_of_a_multipolygon_are_nested_by_position_whatever_their_roles() {
    let water = |members: &[(&str, &[i64])]| {
        let import = lake(members, "");
        assert_eq!((counts(&import.skipped), counts(&import.changed)), (vec![], vec![]));
        cells(&import, Cover::Water)
    };
    for [shore, island, pond] in [["outer", "inner", "outer"], ["", "", ""], ["inner", "outer", "inner"]] {
        assert_eq!(water(&[(pond, POND), (shore, SHORE), (island, ISLAND)]), 49. - 25. + 4.);
    }
    // A ring of three ways with mixed roles and directions, and two islands that share an edge.
    let pieces: [(&str, &[i64]); 3] = [("outer", &[11, 81]), ("inner", &[88, 18, 11]), ("", &[88, 81])];
    assert_eq!(water(&[&pieces[..], &[("inner", POND), ("inner", &[53, 63, 65, 55, 53])]].concat()), 49. - 6.);
    // The island is also a building, and one member is listed twice.
    let members = r#"<member type="way" ref="1" role="outer"/><member type="way" ref="2" role="inner"/>"#;
    let relation = format!(r#"<relation id="1">{members}{members}{}</relation>"#, tags("leisure=park"));
    let file = on_grid(&[street(), way(1, SHORE, ""), way(2, POND, "building=yes"), relation].concat());
    assert_eq!(cells(&read(file).unwrap(), Cover::Park), 45.);
}

#[test]
fn a_defective_multipolygon_is_repaired_or_skipped_and_reported() {
    let outcome = |members: &[(&str, &[i64])], extra: &str| {
        let import = lake(members, extra);
        (cells(&import, Cover::Water), String::from_iter(import.skipped.into_keys().chain(import.changed.into_keys())))
    };
    let (open, closed) = (&SHORE[..4], "incomplete area closed with straight lines");
    assert_eq!(outcome(&[("outer", open)], ""), (0., "area whose outline is not closed".into()));
    assert_eq!(outcome(&[("outer", open), ("outer", &[]), ("inner", POND)], ""), (45., closed.into()));
    let bounds = r#"<bounds minlon="0.001" minlat="0" maxlon="0.009" maxlat="0.009"/>"#;
    assert_eq!(outcome(&[("outer", open)], bounds), (49., closed.into()));
    assert_eq!(outcome(&[("outer", &[]), ("inner", ISLAND)], ""), (0., "nodes missing".into()));
    assert_eq!(
        outcome(&[("outer", SHORE), ("inner", &[73, 93, 95, 75, 73])], ""),
        (47., "multipolygon with crossing rings repaired".into())
    );
}

#[test]
fn only_what_is_on_the_ground_takes_land() {
    let takes_land = |pairs: &str| read(on_grid(&(street() + &way(1, POND, pairs)))).unwrap().reserves > 0;
    for pairs in [
        "railway=rail tunnel=building_passage",
        "railway=rail tunnel=avalanche_protector",
        "railway=rail covered=yes",
        "railway=subway layer=-1",
        "railway=subway bridge=viaduct tunnel=no",
        "waterway=river layer=-1",
    ] {
        assert!(takes_land(pairs), "{pairs}");
    }
    for pairs in [
        "railway=light_rail location=underground",
        "railway=rail covered=yes layer=-1",
        "waterway=canal tunnel=flooded",
        "landuse=reservoir covered=yes",
        "natural=water location=indoor",
        "leisure=park location=roof",
        "leisure=park area=no",
    ] {
        assert!(!takes_land(pairs), "{pairs}");
    }
}

#[test]
fn tags_give_the_level_of_a_road() {
    for (pairs, level, frontage) in [
        ("location=underground", Level::Tunnel, false),
        ("location=overhead", Level::Bridge, false),
        ("tunnel=building_passage", Level::Surface, true),
        ("tunnel=avalanche_protector", Level::Surface, false),
        ("covered=yes layer=-1", Level::Surface, true),
    ] {
        let import = read(on_grid(&way(1, &[0, 10], &format!("highway=primary {pairs}")))).unwrap();
        let profile = &roads(&import)[0].profile;
        assert_eq!((profile.level, profile.frontage, import.changed.len()), (level, frontage, 0), "{pairs}");
    }
}

#[test]
fn only_the_latest_version_of_an_element_is_read() {
    let elements = [
        way_with(r#"id="1" version="10""#, &[0, 10], "highway=primary name=Current"),
        way_with(r#"id="1" version="9""#, &[0, 20], "highway=primary name=Former"),
        way_with(r#"id="1" version="10""#, &[0, 10], "highway=primary name=Current"),
        way_with(r#"id="2" version="1""#, &[1, 11], "highway=primary name=Demolished"),
        way_with(r#"id="2" version="2" visible="false""#, &[], ""),
        way_with(r#"id="3" version="1""#, &[2, 12], "highway=primary name=Retagged"),
        way_with(r#"id="3" version="2""#, &[2, 12], "building=yes"),
        r#"<node id="10" version="3" lon="0.003" lat="0"/><node id="10" version="2" lon="0.002" lat="0"/>"#.into(),
    ];
    let import = read(on_grid(&elements.concat())).unwrap();
    assert_eq!((names(&import), length_m(&roads(&import)[0]).round()), (vec!["Current"], 334.));
    assert_eq!(counts(&import.skipped), [("deleted", 1)]);
    assert!(import.warnings[0].contains("Only the latest"));

    let twice = read(on_grid(&street()).repeat(2)).unwrap();
    assert_eq!((twice.lines, twice.warnings.len()), (1, 0));
}

#[test]
fn the_edits_in_a_josm_file_are_applied() {
    let new_node = |lon: f64| format!(r#"<node id="-1" action="modify" lon="{lon}" lat="0.0005"/>"#);
    let elements = [
        new_node(0.0005),
        way_with(r#"id="-1" action="modify""#, &[0, -1], "highway=primary name=Drawn"),
        way_with(r#"id="1" version="4" action="delete""#, &[0, 10], "highway=primary name=Erased"),
        way_with(r#"id="1" version="4""#, &[0, 10], "highway=primary name=Erased"),
    ];
    assert_eq!(names(&read(on_grid(&elements.concat())).unwrap()), ["Drawn"]);
    assert!(refusal(on_grid(&(elements.concat() + &new_node(0.0007)))).contains("two different nodes have the ID -1"));
}

#[test]
fn a_file_of_changes_is_refused() {
    let (change, diff) = (format!("<osmChange><create>{}</create></osmChange>", street()), "<action type='create'/>");
    for file in [change, on_grid(diff)] {
        assert!(refusal(file).contains("osmium apply-changes"));
    }
}

fn positions(nodes: &[i64]) -> Value {
    nodes.iter().map(|id| json!({"lon": (id / 10) as f64 / 1e3, "lat": (id % 10) as f64 / 1e3})).collect()
}

/// A street and a lake with an island, as `out geom` prints them.
pub fn overpass_geom() -> Value {
    let member = |id: i64, role, nodes| json!({"type": "way", "ref": id, "role": role, "geometry": positions(nodes)});
    let members = [
        member(1, "outer", &SHORE[..3]),
        member(2, "outer", &SHORE[2..]),
        member(3, "inner", POND),
        json!({"type": "node", "ref": 44, "role": "label", "lon": 0.004, "lat": 0.004}),
    ];
    let (street, lake) = (json!({"highway": "primary", "name": "Quay"}), json!({"natural": "water"}));
    json!({"version": 0.6, "elements": [
        {"type": "way", "id": 9, "nodes": [0, 90], "geometry": positions(&[0, 90]), "tags": street},
        {"type": "relation", "id": 9, "members": members, "tags": lake},
        {"type": "count", "id": 0, "tags": {"total": "2"}},
    ]})
}

/// Removes the fields that a less detailed `out` statement does not print.
fn without(mut document: Value, fields: &[&str]) -> Value {
    match &mut document {
        Value::Object(object) => {
            object.retain(|key, _| !fields.contains(&key.as_str()));
            object.values_mut().for_each(|value| *value = without(value.take(), fields));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| *item = without(item.take(), fields)),
        _ => {}
    }
    document
}

/// Returns an Overpass result as JSON and as XML.
fn both_formats(document: &Value) -> [String; 2] {
    fn xml(name: &str, element: &Value) -> String {
        let fields = ["id", "type", "ref", "role", "lon", "lat"].into_iter().filter(|key| !element[key].is_null());
        let attribute = |key| format!(r#" {key}="{}""#, element[key].to_string().trim_matches('"'));
        let count = |key: &str| element[key].as_array().map_or(0, Vec::len);
        let mut children = String::new();
        for index in 0..count("nodes").max(count("geometry")) {
            let at = &element["geometry"][index];
            children += &xml("nd", &json!({"ref": element["nodes"][index], "lon": at["lon"], "lat": at["lat"]}));
        }
        children.extend((0..count("members")).map(|index| xml("member", &element["members"][index])));
        let pairs = element["tags"].as_object().into_iter().flatten();
        children.extend(pairs.map(|(key, value)| format!(r#"<tag k="{key}" v={value}/>"#)));
        format!("<{name}{}>{children}</{name}>", String::from_iter(fields.map(attribute)))
    }
    let elements = document["elements"].as_array().unwrap().iter();
    let mut body = String::from_iter(elements.map(|element| xml(element["type"].as_str().unwrap(), element)));
    body.extend(document["remark"].as_str().map(|remark| format!("<remark> {remark} </remark>")));
    [document.to_string(), format!("<osm><note>Open data</note><meta/>{body}</osm>")]
}

#[test]
fn every_form_of_overpass_output_gives_the_same_city() {
    // The query `out body; >; out skel qt;` prints the street a second time, without its tags.
    let mut body_and_skeleton = without(overpass_geom(), &["geometry"]);
    let elements = body_and_skeleton["elements"].as_array_mut().unwrap();
    for (id, nodes) in [(1, &SHORE[..3]), (2, &SHORE[2..]), (3, POND), (9, &[0, 90])] {
        elements.push(json!({"type": "way", "id": id, "nodes": nodes}));
        for (id, at) in nodes.iter().zip(positions(nodes).as_array().unwrap()) {
            elements.push(json!({"type": "node", "id": id, "lon": at["lon"], "lat": at["lat"]}));
        }
    }
    for document in [overpass_geom(), without(overpass_geom(), &["nodes"]), body_and_skeleton] {
        for file in both_formats(&document) {
            let import = read(file.clone()).unwrap();
            assert_eq!((names(&import), cells(&import, Cover::Water)), (vec!["Quay"], 45.), "{file}");
            assert_eq!((import.warnings.len(), import.skipped.len(), import.changed.len()), (0, 0, 0), "{file}");
        }
    }
    for missing in ["geometry", "tags"] {
        for file in both_formats(&without(overpass_geom(), &[missing])) {
            assert!(refusal(file).contains("`out geom;`"));
        }
    }
}

#[test]
fn a_way_is_split_where_overpass_has_omitted_its_positions() {
    let mut geometry = positions(&[0, 10, 20, 30, 40]);
    geometry[2] = Value::Null;
    let way = json!({"type": "way", "id": 1, "geometry": geometry, "tags": {"highway": "primary"}});
    for file in both_formats(&json!({"elements": [way]})) {
        let import = read(file).unwrap();
        assert_eq!((import.lines, import.incomplete_ways), (2, 1));
    }
}

#[test]
fn elements_of_an_unknown_type_get_one_warning() {
    let mut document = overpass_geom();
    document["elements"].as_array_mut().unwrap().extend(vec![json!({"type": "item", "id": 1}); 2]);
    let import = read(document.to_string()).unwrap();
    assert_eq!(import.warnings, ["elements whose type is not node, way or relation were ignored"]);
}

#[test]
fn a_download_of_lakes_alone_places_a_new_city() {
    let mut document = overpass_geom();
    document["elements"].as_array_mut().unwrap().remove(0);
    let import = read_as(document.to_string(), |_, options| options.content = Content::Reserves(Cover::Water)).unwrap();
    assert!(matches!(import.ops[0], Op::SetOrigin(origin) if origin.degrees().0 > 0.003));
    assert_eq!(cells(&import, Cover::Water), 45.);
}

#[test]
fn a_download_that_failed_is_refused_with_the_remark() {
    let with_remark = |remark: &str| {
        let mut document = overpass_geom();
        document["remark"] = remark.into();
        both_formats(&document)
    };
    let failure = "runtime error: Query run out of memory using about 2048 MB of RAM.";
    for file in with_remark(failure).into_iter().chain([on_grid(&format!("{}<error>{failure}</error>", street()))]) {
        assert!(refusal(file).contains(failure));
    }
    for file in with_remark("runtime remark: Timeout is 180 and maxsize is 536870912.") {
        assert!(read(file).unwrap().warnings[0].contains("maxsize"));
    }
}

/// The number of the field of a PBF blob that holds uncompressed data.
pub const RAW_DATA: u32 = 1;

/// Returns a PBF file with a street of three nodes. Its data is compressed by `compress`, and stored in `field`.
pub fn pbf_file(features: &[&str], field: u32, compress: impl Fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let [mut header, mut table, mut dense, mut way, mut group, mut block, mut file] = <[Vec<u8>; 7]>::default();
    features.iter().for_each(|&feature| string::encode(4, &feature.into(), &mut header));
    string::encode_repeated(1, &["", "highway", "primary"].map(String::from), &mut table);
    for (number, deltas) in [(1, [1, 1, 1]), (8, [0, 0, 0]), (9, [0, 10_000, 10_000])] {
        sint64::encode_packed(number, &deltas, &mut dense);
    }
    int64::encode(1, &7, &mut way);
    uint32::encode_packed(2, &[1], &mut way);
    uint32::encode_packed(3, &[2], &mut way);
    sint64::encode_packed(8, &[1, 1, 1], &mut way);
    bytes::encode(1, &table, &mut block);
    for (number, elements) in [(2, dense), (3, way)] {
        group.clear();
        bytes::encode(number, &elements, &mut group);
        bytes::encode(2, &group, &mut block);
    }
    for (kind, message) in [("OSMHeader", header), ("OSMData", block)] {
        let (mut blob, mut blob_header) = (Vec::new(), Vec::new());
        uint32::encode(2, &(message.len() as u32), &mut blob);
        bytes::encode(field, &compress(&message), &mut blob);
        string::encode(1, &kind.into(), &mut blob_header);
        uint32::encode(3, &(blob.len() as u32), &mut blob_header);
        file.extend([&(blob_header.len() as u32).to_be_bytes(), &blob_header[..], &blob[..]].concat());
    }
    file
}

#[test]
fn pbf_is_read_or_what_it_needs_is_named() {
    // A Zstandard frame of one segment, which consists of one raw block.
    let zstd = |data: &[u8]| {
        let block_header = (1 | (data.len() as u32) << 3).to_le_bytes();
        [&[0x28, 0xb5, 0x2f, 0xfd, 0x20, data.len() as u8], &block_header[..3], data].concat()
    };
    for file in [pbf_file(&["DenseNodes"], RAW_DATA, <[u8]>::to_vec), pbf_file(&["DenseNodes"], 7, zstd)] {
        assert_eq!(length_m(&roads(&read(file).unwrap())[0]).round(), 223.);
    }
    assert!(refusal(pbf_file(&[], 4, <[u8]>::to_vec)).contains("compressed with LZMA"));
    assert!(refusal(pbf_file(&["OsmSchema-V0.7"], RAW_DATA, <[u8]>::to_vec)).contains("\"OsmSchema-V0.7\""));
    assert!(refusal(pbf_file(&[], 7, |data| zstd(&[data, b"extra"].concat()))).contains("wrong size"));
}
