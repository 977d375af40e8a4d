//! Imports of real buildings: from OSM, from Overture, from municipal files and from Platbook's own exports.

use std::collections::{BTreeMap, BTreeSet};

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;
use crate::road_properties::{read_as, roads};

/// Writes OSM XML near the equator, where the coordinates that it is given are roughly metres.
#[derive(Default)]
struct OsmFile {
    body: String,
    nodes: usize,
}

fn tags_xml(tags: &str) -> String {
    let pairs = tags.split('|').filter_map(|pair| pair.split_once('='));
    pairs.map(|(key, value)| format!("<tag k=\"{key}\" v=\"{value}\"/>")).collect()
}

fn degrees(metres: f64) -> f64 {
    (metres * 90.0).round() / 1e7
}

impl OsmFile {
    fn way(mut self, id: i64, points: &[(f64, f64)], tags: &str) -> Self {
        let mut references = String::new();
        for &(x, y) in points {
            self.nodes += 1;
            self.body += &format!(r#"<node id="{}" lon="{}" lat="{}"/>"#, self.nodes, degrees(x), degrees(y));
            references += &format!(r#"<nd ref="{}"/>"#, self.nodes);
        }
        self.body += &format!("<way id=\"{id}\">{references}{}</way>\n", tags_xml(tags));
        self
    }

    fn square(self, id: i64, [x, y, side]: [f64; 3], tags: &str) -> Self {
        self.way(id, &[(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)], tags)
    }

    fn multipolygon(mut self, id: i64, members: &[(i64, &str)], tags: &str) -> Self {
        let member = |(way, role): &(i64, &str)| format!(r#"<member type="way" ref="{way}" role="{role}"/>"#);
        let (members, tags) = (String::from_iter(members.iter().map(member)), tags_xml(tags));
        self.body += &format!("<relation id=\"{id}\">{members}<tag k=\"type\" v=\"multipolygon\"/>{tags}</relation>\n");
        self
    }

    fn xml(&self) -> String {
        format!("<osm>{}</osm>", self.body)
    }
}

/// Two blocks, of which only the western one has buildings.
pub fn village() -> String {
    let file = OsmFile::default()
        .square(1, [0.0, 0.0, 120.0], "highway=residential")
        .way(2, &[(120.0, 0.0), (240.0, 0.0), (240.0, 120.0), (120.0, 120.0)], "highway=residential|width=9")
        .square(3, [125.0, 5.0, 110.0], "landuse=residential")
        .square(4, [60.0, 85.0, 25.0], "leisure=park")
        .square(10, [10.0, 10.0, 12.0], "building=house|height=7.125|roof:shape=gabled|addr:street=Mill Lane")
        .square(11, [40.0, 10.0, 30.0], "")
        .square(12, [50.0, 20.0, 10.0], "")
        .multipolygon(45, &[(11, "outer"), (12, "inner")], "building=apartments|building:levels=4|roof:levels=1")
        .square(13, [10.0, 60.0, 20.0], "building=church|name=St Anne")
        .square(14, [10.0, 60.0, 20.0], "building:part=yes|height=12")
        .square(15, [10.0, 60.0, 6.0], "building:part=yes|height=40|min_height=12|roof:shape=pyramidal");
    file.xml()
}

fn new_buildings(import: &Import) -> &[NewBuilding] {
    import.ops.iter().find_map(|op| if let Op::ImportBuildings(all) = op { Some(all) } else { None }).unwrap()
}

pub fn read_buildings(file: impl Into<Vec<u8>>, columns: &[(&str, &str)]) -> Result<Import> {
    read_as(file, |_, options| {
        options.content = Content::Buildings;
        options.columns = columns.iter().map(|&(field, column)| (field.into(), column.into())).collect();
    })
}

/// Imports a file into a town, and returns the import with its adjustments.
fn import_into(town: &Town, source: &Source, content: Content) -> Import {
    let mut options = ImportOptions::default();
    (options.content, options.keeps_report) = (content, true);
    let mut import = Import::read(source, &town.city(), &options).unwrap();
    import.add_adjustments(&town.submit("ada", Action::Edit(import.ops.clone())).unwrap().adjustments);
    import
}

fn imported_village() -> Town {
    Town::of(read_as(village(), |_, options| options.content = Content::City).unwrap().ops)
}

fn counts(counts: &BTreeMap<String, u64>) -> Vec<(&str, u64)> {
    counts.iter().map(|(reason, &count)| (reason.as_str(), count)).collect()
}

/// Returns GeoJSON with a row of small squares that have these properties.
fn footprints(properties: &[Value]) -> String {
    let feature = |(index, properties): (usize, &Value)| {
        let [west, east] = [0.0, 1e-4].map(|offset| 8.0 + index as f64 * 2e-4 + offset);
        let ring = [[west, 50.0], [east, 50.0], [east, 50.0001], [west, 50.0001], [west, 50.0]];
        json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Polygon", "coordinates": [ring] } })
    };
    json!({ "type": "FeatureCollection", "features": Vec::from_iter(properties.iter().enumerate().map(feature)) })
        .to_string()
}

fn local_csv(text: &str) -> Source {
    let mut source = Source::new("buildings.csv", text);
    source.crs = Some(Crs::Local);
    source
}

fn generated_buildings(town: &Town) -> usize {
    town.ids(Kind::Building).len() - town.city().real_buildings().count()
}

#[test]
fn a_city_gets_its_real_buildings_and_no_others() {
    let town = imported_village();
    let city = town.city();
    let find = |key: &str| city.real_buildings().find(|building| building.source_id() == Some(key)).unwrap();
    assert_eq!((city.real_buildings().count(), generated_buildings(&town)), (3, 0));

    let house = find("way/10");
    assert_eq!((house.height_m(), house.is_height_estimated(), house.floors()), (7.125, false, 2));
    assert_eq!((house.kind(), house.roof()), ("house", Roof::Gabled));
    assert_eq!(Vec::from_iter(city.attributes(house.id()).iter()), [("addr:street", &json!("Mill Lane"))]);

    let flats = find("relation/45");
    assert_eq!((flats.height_m(), flats.is_height_estimated(), flats.floors()), (15.0, true, 4));
    assert_eq!(flats.footprint().rings().len(), 2);

    let church = find("way/13");
    let parts = Vec::from_iter(church.parts().iter().map(|part| (part.min_height, part.height, part.roof)));
    assert_eq!(parts, [(0.0, 12.0, Roof::Flat), (12.0, 40.0, Roof::Pyramidal)]);
    assert_eq!((church.height_m(), church.is_height_estimated(), church.floors()), (40.0, true, 1));
}

#[test]
fn a_plain_import_has_source_keys_and_counts_the_buildings() {
    let import = read_as(village(), |_, _| {}).unwrap();
    let profiles = roads(&import).iter().map(|road| (road.profile.source_id.as_str(), road.profile.is_width_guessed));
    assert_eq!(Vec::from_iter(profiles), [("way/1", true), ("way/2", false)]);
    assert_eq!((import.unused_buildings, import.buildings), (3, 0));

    let line = json!({ "type": "LineString", "coordinates": [[8.0, 50.0], [8.001, 50.0]] });
    let file = json!({ "type": "Feature", "id": 7, "properties": { "SEGMENT": 12.0 }, "geometry": line }).to_string();
    assert_eq!(roads(&read_as(file.clone(), |_, _| {}).unwrap())[0].profile.source_id, "7");
    let keyed = read_as(file, |_, options| _ = options.columns.insert("key".into(), "segment".into())).unwrap();
    assert_eq!(roads(&keyed)[0].profile.source_id, "12");
}

#[test]
fn only_osm_data_is_a_city() {
    let error = read_as(footprints(&[json!({})]), |_, options| options.content = Content::City).unwrap_err();
    assert!(error.to_string().contains("footprints as buildings"), "{error}");
    assert!(read_as(village(), |_, options| options.develops_unmapped = true).is_err());
}

#[test]
fn unmapped_land_is_developed_on_request() {
    let import = read_as(village(), |_, options| (options.content, options.develops_unmapped) = (Content::City, true));
    let import = import.unwrap();
    assert!(matches!(import.ops.last(), Some(Op::DevelopUnmapped(areas)) if areas.len() == 1));
    assert!(generated_buildings(&Town::of(import.ops)) > 5);
}

#[test]
fn a_box_keeps_whole_buildings_with_all_their_parts() {
    // The box touches only the north-east corner of the church, away from its spire, and has no street.
    let import = read_as(village(), |source, options| {
        source.clip = Some(Clip::Degrees([25.0, 75.0, 45.0, 82.0].map(degrees)));
        options.content = Content::City;
    });
    let import = import.unwrap();
    let [church] = new_buildings(&import) else { panic!("{:?}", import.skipped) };
    assert_eq!((church.source_id.as_str(), church.parts.len()), ("way/13", 2));
    assert!((church.footprint.area_m2() - 400.0).abs() < 4.0);
}

#[test]
fn a_second_import_adds_nothing_and_is_reported_by_feature() {
    let town = imported_village();
    let before = town.ids(Kind::Building);
    let import = import_into(&town, &Source::new("village.osm", village()), Content::City);
    assert_eq!((import.buildings, town.ids(Kind::Building)), (0, before));
    assert!(!import.ops.iter().any(|op| matches!(op, Op::KeepExisting(_))));

    let mut bytes = Vec::new();
    import.report.write_geojson(&mut bytes).unwrap();
    let report: Value = serde_json::from_slice(&bytes).unwrap();
    let features_with = |reason: &str| {
        let entries = report["features"].as_array().unwrap().iter().map(|entry| &entry["properties"]);
        Vec::from_iter(entries.filter(|entry| entry["reason"] == reason).map(|entry| entry["feature"].clone()))
    };
    assert_eq!(features_with("building already in the city"), ["relation 45", "way 10", "way 13"]);
    assert_eq!(features_with("duplicate of another road"), ["way 1", "way 2"]);

    let redrawn = OsmFile::default().square(7, [11.0, 10.5, 12.0], "building=yes").xml();
    let import = import_into(&town, &Source::new("other.osm", redrawn), Content::Buildings);
    assert_eq!(counts(&import.skipped), [("nearly the same as a building of the city", 1)]);
}

#[test]
fn awkward_osm_outlines_are_repaired_or_reported() {
    let file = OsmFile::default()
        .square(1, [0.0, 0.0, 10.0], "building=no")
        .square(2, [20.0, 0.0, 10.0], "building=yes|layer=-1")
        .square(3, [40.0, 0.0, 10.0], "building=yes|location=underground")
        .way(4, &[(60.0, 0.0), (70.0, 0.0), (70.0, 10.0)], "building=yes")
        .way(5, &[(80.0, 0.0), (90.0, 10.0), (90.0, 0.0), (80.0, 10.0), (80.0, 0.0)], "building=yes")
        // An old-style multipolygon, and one whose outer way repeats its tag.
        .square(6, [0.0, 20.0, 15.0], "building=school|height=9")
        .square(7, [5.0, 25.0, 5.0], "")
        .multipolygon(1, &[(6, "outer"), (7, "inner")], "")
        .square(8, [20.0, 20.0, 15.0], "building=yes|height=11")
        .square(9, [25.0, 25.0, 5.0], "")
        .multipolygon(2, &[(8, "outer"), (9, "inner")], "building=hotel")
        .square(10, [40.0, 20.0, 10.0], "")
        .square(11, [60.0, 20.0, 10.0], "")
        .multipolygon(3, &[(10, "outer"), (11, "outer")], "building=yes")
        .square(12, [0.0, 50.0, 10.0], "building=yes")
        .square(13, [0.0, 50.0, 10.0], "building=yes|height=5")
        // Stacked parts that have no building.
        .square(14, [22.0, 52.0, 4.0], "building:part=yes|building:levels=5|building:min_level=2")
        .square(15, [20.0, 50.0, 10.0], "building:part=yes|building:levels=2");
    let import = read_buildings(file.xml(), &[]).unwrap();
    let summary = |building: &NewBuilding| {
        let NewBuilding { source_id, kind, height, footprint, parts, .. } = building;
        format!("{source_id} {kind} {height:?} {} {}", footprint.rings().len(), parts.len())
    };
    assert_eq!(
        Vec::from_iter(new_buildings(&import).iter().map(summary)),
        [
            "relation/1 school Some(9.0) 2 0",
            "relation/2 hotel Some(11.0) 2 0",
            "relation/3  None 1 0",
            "relation/3  None 1 0",
            "way/5  None 1 0",
            "way/5  None 1 0",
            "way/13  Some(5.0) 1 0",
            "way/15  None 1 2",
        ]
    );
    assert_eq!(
        counts(&import.skipped),
        [
            ("area whose outline is not closed", 1),
            ("not a building", 1),
            ("outline that repeats its multipolygon", 2),
            ("same footprint as another building in the file", 1),
            ("underground building", 2),
        ]
    );
    assert_eq!(import.changed["invalid polygon repaired"], 1);
}

#[test]
fn heights_are_read_with_their_units() {
    let heights = ["12 m", "40'", "12,5", "7'6\"", "tall", "-1"].map(|text| json!({ "height": text }));
    let import = read_buildings(footprints(&heights), &[]).unwrap();
    let read = Vec::from_iter(new_buildings(&import).iter().map(|building| building.height));
    assert_eq!(read, [Some(12.0), Some(12.192), Some(12.5), Some(2.286), None, None]);
    assert_eq!(counts(&import.changed), [("unusable height ignored", 2)]);
}

#[test]
fn municipal_columns_are_recognised_or_named() {
    let file = footprints(&[json!({ "BLDG_HGT": 30, "NUM_STORIES": 3, "USE": "School", "BIN": 1001, "layer": -1 })]);
    let guessed = read_buildings(file.clone(), &[]).unwrap();
    assert_eq!((new_buildings(&guessed)[0].height, new_buildings(&guessed)[0].floors), (Some(30.0), Some(3)));
    assert!(guessed.warnings.iter().any(|warning| warning.contains("suggests feet")), "{:?}", guessed.warnings);

    let named = read_buildings(file.clone(), &[("height_ft", "bldg_hgt"), ("type", "USE"), ("key", "BIN")]).unwrap();
    let building = &new_buildings(&named)[0];
    assert_eq!((building.height, &*building.kind, &*building.source_id), (Some(9.144), "School", "1001"));
    assert_eq!(Vec::from_iter(building.attributes.keys()), ["BIN", "layer"]);
    assert!(named.warnings.iter().all(|warning| !warning.contains("feet")));

    for (mapping, message) in
        [(("height", "HGT"), "no column \"HGT\""), (("key", "X"), "no column"), (("width", "BIN"), "no width")]
    {
        let error = read_buildings(file.clone(), &[mapping]).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn an_oversized_attribute_is_dropped_and_its_building_kept() {
    let file = footprints(&[json!({ "name": "Mill", "scan": "x".repeat(70_000) })]);
    let import = read_buildings(file, &[]).unwrap();
    assert_eq!(Vec::from_iter(new_buildings(&import)[0].attributes.keys()), ["name"]);
    assert_eq!(counts(&import.changed), [("attribute that exceeds the limits dropped", 1)]);
}

pub fn converted_buildings() -> String {
    footprints(&[
        json!({ "osm_way_id": "5", "building": "yes", "other_tags": r#""height"=>"9 m","start_date"=>"1901""# }),
        json!({ "osm_id": "6", "type": "multipolygon", "building": "school", "building_levels": "3" }),
        json!({ "osm_id": "7", "code": 1500, "fclass": "building", "type": "house" }),
        json!({ "osm_way_id": "8", "landuse": "grass" }),
    ])
}

#[test]
fn converted_osm_is_read_like_osm() {
    let import = read_buildings(converted_buildings(), &[]).unwrap();
    let all = new_buildings(&import);
    assert_eq!(
        Vec::from_iter(all.iter().map(|building| (&*building.source_id, &*building.kind, building.height))),
        [("way/5", "", Some(9.0)), ("relation/6", "school", Some(9.0)), ("way/7", "house", None)]
    );
    assert_eq!(all[0].attributes["start_date"], "1901");
    assert_eq!(counts(&import.skipped), [("not a building", 1)]);
}

pub fn overture_buildings() -> String {
    let sources = json!([{ "dataset": "Microsoft ML Buildings" }]);
    let mut file: Value = serde_json::from_str(&footprints(&[
        json!({ "id": "a", "sources": sources, "has_parts": true, "height": 21.5, "num_floors": 6, "level": -1,
            "subtype": "residential", "class": "apartments", "roof_shape": "half_hipped", "names": { "primary": "Elm" } }),
        json!({ "id": "b", "sources": sources, "has_parts": false, "is_underground": true }),
        json!({ "id": "c", "sources": sources, "building_id": "a", "height": 4, "min_height": 10 }),
    ]))
    .unwrap();
    file["features"][2]["geometry"] = file["features"][0]["geometry"].clone();
    file.to_string()
}

#[test]
fn overture_buildings_keep_their_ids_and_parts() {
    let import = read_buildings(overture_buildings(), &[]).unwrap();
    let [building] = new_buildings(&import) else { panic!("{:?}", import.skipped) };
    assert_eq!((&*building.source_id, &*building.kind, building.roof), ("a", "apartments", Roof::HalfHipped));
    assert_eq!((building.height, building.floors), (Some(21.5), Some(6)));
    assert_eq!((building.parts[0].min_height, building.parts[0].height), (10.0, 14.0));
    assert_eq!(Vec::from_iter(building.attributes.keys()), ["level", "name", "subtype"]);
    assert_eq!(counts(&import.skipped), [("underground building", 1)]);
    assert!(import.ops.iter().any(|op| matches!(op, Op::AddCredit(credit) if credit.contains("Microsoft"))));
}

#[test]
fn a_few_buildings_do_not_empty_a_generated_city() {
    let town = Town::grid(3, 3);
    let before = generated_buildings(&town);
    let one = "wkt\n\"POLYGON ((10 10, 20 10, 20 20, 10 20, 10 10))\"\n";
    let import = import_into(&town, &local_csv(one), Content::Buildings);
    assert!(import.warnings[0].contains("only part of the city"), "{:?}", import.warnings);
    assert!((before * 8 / 10..before).contains(&generated_buildings(&town)));

    let (_, far) = town.city().bounds().corners().unwrap();
    let (east, north) = (far.metres().0 - 20.0, far.metres().1 - 20.0);
    let row = |(x, y): (f64, f64)| format!("\"POLYGON (({x} {y}, {} {y}, {x} {}, {x} {y}))\"\n", x + 4.0, y + 4.0);
    let corners = String::from_iter([(5.0, 5.0), (east, 5.0), (east, north), (5.0, north)].map(row));
    let import = import_into(&town, &local_csv(&format!("wkt\n{corners}")), Content::Buildings);
    assert!(import.warnings[0].contains("most of the city"), "{:?}", import.warnings);
    assert_eq!(generated_buildings(&town), 0);
}

#[test]
fn missing_heights_come_from_the_layer_the_neighbours_or_the_type() {
    let row = |x: u32, side: u32, rest: &str| {
        format!("\"POLYGON (({x} 0, {0} 0, {0} {side}, {x} {side}, {x} 0))\",{x},{rest}\n", x + side)
    };
    let rows = [
        row(0, 20, "apartments,90,"),
        row(25, 20, "apartments,,7"),
        row(50, 20, "apartments,,7"),
        row(75, 20, "apartments,,"),
        row(100, 15, "garage,,"),
        row(2000, 20, "apartments,,"),
        row(3000, 10, "house,,"),
    ];
    let town = Town::of(vec![Op::SetSeed(1)]);
    let heights = |rows: &[String]| {
        import_into(&town, &local_csv(&format!("wkt,x,type,height,floors\n{}", rows.concat())), Content::Buildings);
        let city = town.city();
        let x = |building: &Building| city.attributes(building.id()).get("x").unwrap().as_u64().unwrap();
        let all = city.real_buildings().map(|building| (x(&building), (building.height_m(), building.floors())));
        BTreeMap::from_iter(all)
    };
    let found = heights(&rows);
    assert_eq!(
        [0, 50, 75, 100, 2000, 3000].map(|x| found[&x]),
        [(90.0, 30), (21.0, 7), (21.0, 7), (3.0, 1), (12.0, 4), (6.0, 2)]
    );
    // The buildings that the city already has are neighbours too.
    heights(&[row(2025, 20, "apartments,33,")]);
    assert_eq!(heights(&[row(2050, 20, "apartments,,")])[&2050], (33.0, 11));

    town.edit(Op::PaintLayer(Stroke::new(Layer::Height, vec![at(3025.0, 5.0)], 50.0, Some(25.0))));
    assert_eq!(heights(&[row(3020, 10, "house,,")])[&3020], (25.0, 8));
}

#[test]
fn an_export_is_imported_again_as_it_was() {
    let describe = |city: &City| {
        let line = |building: Building| {
            let heights = (building.height_m(), building.is_height_estimated(), building.min_height_m());
            let parts = Vec::from_iter(building.parts().iter().map(|part| (part.min_height, part.height, part.roof)));
            let attributes = Vec::from_iter(city.attributes(building.id()).iter());
            let looks = (building.floors(), building.kind(), building.roof());
            format!("{:?} {heights:?} {looks:?} {parts:?} {attributes:?}", building.source_id())
        };
        BTreeSet::from_iter(city.real_buildings().map(line))
    };
    let city = imported_village().city();
    for format in [ExportFormat::GeoJson, ExportFormat::GeoPackage] {
        let mut file = Vec::new();
        city.export(&Query::default(), format, None, &mut file).unwrap();
        let copy = Town::of(read_buildings(file.clone(), &[]).unwrap().ops);
        assert_eq!(describe(&copy.city()), describe(&city), "{format:?}");

        let import = read_as(file, |_, _| {}).unwrap();
        let profiles = roads(&import).iter().map(|road| (&*road.profile.source_id, road.profile.is_width_guessed));
        assert_eq!(BTreeSet::from_iter(profiles), [("way/1", true), ("way/2", false)].into());
    }
}
