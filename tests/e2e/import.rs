//! Importing roads from OSM and GeoJSON files.

use platbook::*;
use serde_json::json;

use crate::common::*;

const OSM: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6">
  <node id="1" lat="50.0000" lon="8.0000"/><node id="2" lat="50.0000" lon="8.0020"/>
  <node id="3" lat="50.0010" lon="8.0020"/><node id="4" lat="50.0010" lon="8.0000"/>
  <node id="5" lat="50.00001" lon="8.0010"/><node id="6" lat="50.00099" lon="8.0010"/>
  <way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/><tag k="name" v="A &amp; B"/></way>
  <way id="2"><nd ref="3"/><nd ref="4"/><nd ref="1"/><nd ref="99"/><tag k="highway" v="residential"/><tag k="width" v="9,5 m"/></way>
  <way id="3"><nd ref="2"/><nd ref="1"/><tag k="highway" v="residential"/></way>
  <way id="4"><nd ref="5"/><nd ref="6"/><tag k="highway" v="residential"/><tag k="lanes" v="3"/></way>
  <way id="5"><nd ref="1"/><nd ref="3"/><tag k="highway" v="footway"/></way>
  <way id="6"><nd ref="2"/><nd ref="4"/><tag k="highway" v="service"/><tag k="service" v="driveway"/></way>
</osm>"#;

fn read(file: &str, change: impl FnOnce(&mut ImportOptions)) -> Result<Import> {
    let mut options = ImportOptions::default();
    change(&mut options);
    Import::read(&Source::new("file", file), &City::default(), &options)
}

fn read_in(file: &str, crs: Crs) -> Result<Import> {
    let mut source = Source::new("file", file);
    source.crs = Some(crs);
    Import::read(&source, &City::default(), &ImportOptions::default())
}

#[test]
fn osm_is_filtered_and_repaired() {
    let import = read(OSM, |_| {}).unwrap();
    assert_eq!((import.lines, import.incomplete_ways), (4, 1));
    assert_eq!(import.skipped, [("driveway".into(), 1), ("footway".into(), 1)].into());
    let town = Town::of(import.ops);
    let repairs = town.history().commit(Revision(1)).unwrap().repairs;
    assert_eq!((repairs.near_misses, repairs.duplicates, town.city().stats().blocks), (2, 1, 2));

    let city = town.city();
    let profile = |x, y| match city.entity(town.find(Kind::Road, x, y)) {
        Some(Entity::Road(road)) => (road.profile.width_mm, road.profile.name.clone()),
        _ => panic!(),
    };
    assert_eq!(
        [profile(30., -111.), profile(30., 0.), profile(0., -50.)],
        [(14_000, "A & B".into()), (9_500, "".into()), (11_000, "".into())]
    );
    assert!(city.credits()[0].contains("OpenStreetMap"));
}

#[test]
fn a_flag_chooses_other_roads() {
    let lines = |roads: &[&str]| {
        read(OSM, |options| options.roads = roads.iter().map(|word| word.to_string()).collect()).map(|i| i.lines).ok()
    };
    assert_eq!(
        [lines(&["all"]), lines(&["streets", "footway"]), lines(&["primary"]), lines(&["motorways"])],
        [Some(6), Some(5), Some(1), None]
    );
}

#[test]
fn a_file_that_was_cut_off_is_refused() {
    let geojson = json!({"type": "LineString", "coordinates": [[8.0, 50.0], [8.001, 50.0]]}).to_string();
    for whole in [OSM, &geojson] {
        for length in 1..whole.len() {
            assert!(matches!(read(&whole[..length], |_| {}), Err(Error::Invalid(_))), "{length}");
        }
    }
    assert!(read(&OSM[..500], |_| {}).unwrap_err().to_string().contains("cut off"));
}

#[test]
fn degrees_and_metres_are_never_confused() {
    let line = |coordinates| json!({"type": "LineString", "coordinates": coordinates}).to_string();
    let (degrees, utm, small) =
        (line([[8.0, 50.0], [8.01, 50.0]]), line([[5e5, 55e5], [500_100., 55e5]]), line([[0., 0.], [80., 60.]]));
    for crs in [Crs::Local, Crs::Epsg(32632)] {
        assert!(read_in(&degrees, crs).unwrap_err().to_string().contains("look like degrees"));
    }
    for metres in [&utm, &small] {
        assert!(read(metres, |_| {}).unwrap_err().to_string().contains("`crs` option"));
    }
    let town = Town::of(read_in(&utm, Crs::Epsg(32632)).unwrap().ops);
    assert_eq!(town.city().origin().unwrap().degrees(), (9.001, 49.653));
}

#[test]
fn graded_tracks_are_tracks() {
    let line = |class: &str, lat: f64| {
        let geometry = json!({"type": "LineString", "coordinates": [[8, lat], [8.002, lat]]});
        json!({"type": "Feature", "properties": {"fclass": class}, "geometry": geometry})
    };
    let file =
        json!({"type": "FeatureCollection", "features": [line("residential", 50.), line("track_grade3", 50.001)]});
    assert_eq!(read(&file.to_string(), |_| {}).unwrap().skipped["track"], 1);
}

#[test]
fn overpass_gives_a_lake_inside_its_relation() {
    let member = |corners: [(f64, f64); 3]| {
        let nodes = corners.map(|(lon, lat)| format!(r#"<nd lon="{lon}" lat="{lat}"/>"#));
        format!(r#"<member type="way" ref="70" role="outer">{}</member>"#, nodes.concat())
    };
    let [a, b, c, d] = [(8.0002, 50.0002), (8.0008, 50.0002), (8.0008, 50.0008), (8.0002, 50.0008)];
    let lake = format!(
        r#"<relation id="1">{}{}<tag k="natural" v="water"/></relation></osm>"#,
        member([a, b, c]),
        member([c, d, a])
    );
    let town = Town::of(read(&OSM.replace("</osm>", &lake), |_| {}).unwrap().ops);
    let water = town.parcels().into_iter().filter(|parcel| parcel.cover() == Some(Cover::Water));
    assert!((2_850.0..2_890.0).contains(&water.map(|parcel| parcel.polygon().area_m2()).sum::<f64>()));
}
