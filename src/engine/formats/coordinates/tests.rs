//! Text and keys that the comparison with PROJ does not produce: contradictory, unusual or damaged ones.

use serde_json::json;

use super::crs::Crs;
use super::geokeys::GeoKeys;
use super::prj::{self, identify};

const WGS84: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
const OSGB: &str = r#"GEOGCS["GCS_OSGB_1936",DATUM["D_OSGB_1936",SPHEROID["Airy_1830",6377563.396,299.3249646]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
const ETRS: &str = r#"GEOGCS["GCS_ETRS_1989",DATUM["D_ETRS_1989",SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
const UTM_31: [f64; 5] = [5e5, 0.0, 3.0, 0.9996, 0.0];
const BRITISH_GRID: [f64; 5] = [4e5, -1e5, -2.0, 0.999_601_271_7, 49.0];

fn transverse_mercator(geographic: &str, [east, north, meridian, scale, latitude]: [f64; 5]) -> String {
    format!(
        r#"PROJCS["x",{geographic},PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",{east}],PARAMETER["False_Northing",{north}],PARAMETER["Central_Meridian",{meridian}],PARAMETER["Scale_Factor",{scale}],PARAMETER["Latitude_Of_Origin",{latitude}],UNIT["Meter",1.0]]"#
    )
}

fn with_node(wkt: &str, node: &str) -> String {
    format!("{},{node}]", &wkt[..wkt.len() - 1])
}

#[track_caller]
fn assert_places(crs: Crs, position: [f64; 2], [lon, lat]: [f64; 2]) {
    let found = crs.to_wgs84(position).unwrap().unwrap();
    assert!((found[0] - lon).abs() < 1e-7 && (found[1] - lat).abs() < 1e-7, "{found:?}");
}

#[test]
fn a_system_is_identified_without_its_name() {
    let cases = [
        (WGS84.to_owned(), 4326),
        (transverse_mercator(WGS84, UTM_31), 32631),
        (transverse_mercator(ETRS, UTM_31), 25831),
        (transverse_mercator(OSGB, BRITISH_GRID), 27700),
        ("+proj=utm +zone=31 +south +datum=WGS84 +units=m +no_defs".into(), 32731),
        ("+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +k=1 +nadgrids=@null +wktext".into(), 3857),
    ];
    for (text, code) in cases {
        assert_eq!(identify(&text).unwrap(), Crs::Epsg(code));
    }
}

#[test]
fn parameters_are_told_apart_by_their_names() {
    let swapped = identify(&transverse_mercator(WGS84, [0.0, 5e5, 3.0, 0.9996, 0.0])).unwrap();
    assert_places(swapped, [0.0, 5e5], [3.0, 0.0]);
    assert_eq!(swapped.to_string().parse::<Crs>().unwrap(), swapped);
}

#[test]
fn a_declared_code_is_believed_only_if_the_text_agrees() {
    let utm = transverse_mercator(WGS84, UTM_31);
    for code in [32631, 32632, 25831, 4326, 999_999] {
        assert_eq!(identify(&with_node(&utm, &format!(r#"AUTHORITY["EPSG","{code}"]"#))).unwrap(), Crs::Epsg(32631));
        assert_eq!(prj::from_code_and_wkt("EPSG", code, &utm).unwrap(), Some(Crs::Epsg(32631)));
    }
    let in_feet = with_node(&utm.replace(r#""Meter",1.0"#, r#""Foot",0.3048"#), r#"AUTHORITY["EPSG","32631"]"#);
    assert!(matches!(identify(&in_feet).unwrap(), Crs::Custom(_)));
}

#[test]
fn a_custom_system_takes_its_shift_from_the_name_of_its_datum() {
    let moved = identify(&transverse_mercator(OSGB, [0.0, -1e5, -2.0, BRITISH_GRID[3], 49.0])).unwrap();
    assert_places(moved, [13e4, 18e4], Crs::Epsg(27700).to_wgs84([53e4, 18e4]).unwrap().unwrap());
    assert_eq!(moved.warning([13e4, 18e4], false), None);
}

#[test]
fn an_unknown_datum_needs_a_shift_or_gives_a_warning() {
    let unknown = transverse_mercator(&OSGB.replace("OSGB_1936", "Atlantis"), BRITISH_GRID);
    assert!(identify(&unknown).unwrap().warning([53e4, 18e4], false).unwrap().contains("datum is not known"));

    let shifted =
        unknown.replace("299.3249646]", "299.3249646],TOWGS84[446.448,-125.157,542.06,0.15,0.247,0.842,-20.489]");
    assert_eq!(identify(&shifted).unwrap(), identify(&shifted).unwrap().to_string().parse().unwrap());
    assert_eq!(identify(&shifted).unwrap().warning([53e4, 18e4], false), None);
    assert_places(identify(&shifted).unwrap(), [53e4, 18e4], Crs::Epsg(27700).to_wgs84([53e4, 18e4]).unwrap().unwrap());
}

#[test]
fn an_inexact_shift_gives_a_warning() {
    assert!(Crs::Epsg(4267).warning([-100.0, 40.0], true).unwrap().contains("accurate only to about"));
    assert_eq!(Crs::Epsg(4269).warning([-100.0, 40.0], true), None);
}

#[test]
fn a_compound_system_gives_its_horizontal_part() {
    let (utm, height) = (transverse_mercator(WGS84, UTM_31), r#"VERTCS["h",VDATUM["d"],UNIT["Foot",0.3048]]"#);
    for text in
        [format!(r#"COMPD_CS["c",{utm},{height}]"#), format!("\u{feff}{utm},{height}\r\n"), "EPSG:32631+5703".into()]
    {
        assert_eq!(identify(&text).unwrap(), Crs::Epsg(32631));
    }
}

#[test]
fn local_and_undefined_systems() {
    assert_eq!(identify(r#"LOCAL_CS["Site",UNIT["metre",1]]"#).unwrap(), Crs::Local);
    assert!(identify(r#"LOCAL_CS["Site",UNIT["foot",0.3048]]"#).is_err());
    for (authority, code, wkt) in
        [("NONE", 0, "undefined"), ("NONE", -1, "undefined"), ("GDAL", 99_999, r#"LOCAL_CS["Undefined SRS"]"#)]
    {
        assert_eq!(prj::from_code_and_wkt(authority, code, wkt).unwrap(), None);
    }
    assert!(prj::from_code_and_wkt("EPSG", 999_999, "undefined").is_err());
}

#[test]
fn codes_of_both_authorities() {
    assert_eq!(identify("EPSG:102100").unwrap(), Crs::Esri(102_100));
    assert_eq!(identify("esri:4326").unwrap(), Crs::WGS84);
    assert_places(Crs::Epsg(54_009), [0.0, 0.0], [0.0, 0.0]);
    let link = json!({"type": "link", "properties": {"href": "http://www.opengis.net/def/crs/EPSG/0/2263"}});
    assert_eq!(prj::from_geojson(&link).unwrap(), Some(Crs::Epsg(2263)));
}

#[test]
fn what_cannot_be_placed_is_refused_with_the_reason() {
    let utm = transverse_mercator(WGS84, UTM_31);
    let cases = [
        (utm.replace("Transverse_Mercator", "Bonne"), "\"Bonne\" is not supported"),
        (with_node(&utm, r#"PARAMETER["Twist",3]"#), "\"Twist\" is not supported"),
        (with_node(&utm, r#"PARAMETER["Azimuth",3]"#), "azimuth"),
        (with_node(&utm, r#"EXTENSION["PROJ4","+proj=igh +datum=WGS84"]"#), "+proj=igh"),
        (utm.replace("6378137.0", "3396190"), "not the Earth's"),
        (utm.replace("0.9996", "nan"), "scale_factor"),
        (WGS84.replace("GEOGCS", "GEOCCS"), "neither geographic nor projected"),
        ("A[".repeat(10_000), "not a coordinate system"),
    ];
    for (text, reason) in cases {
        let error = identify(&text).unwrap_err().to_string();
        assert!(error.contains(reason) && error.contains("`crs` option"), "{error}");
    }
}

#[test]
fn damaged_text_never_panics() {
    let bound: Crs = "+proj=lcc +lat_1=45 +lat_2=49 +lon_0=3 +ellps=intl +towgs84=1,2,3 +pm=paris".parse().unwrap();
    for text in [bound.to_string(), bound.to_projjson().unwrap().unwrap().to_string()] {
        assert!(matches!(identify(&text).unwrap(), Crs::Custom(_)));
        for (at, _) in text.char_indices().step_by(3) {
            for insert in ["\"", "]", "9e99", "-", "é"] {
                let damaged = identify(&format!("{}{insert}{}", &text[..at], &text[at + 1..]));
                _ = damaged.and_then(|crs| crs.to_wgs84([1e5, 1e5]));
            }
        }
    }
}

/// Reads keys whose values are codes and numbers.
fn geotiff_crs(codes: &[(u16, u16)], numbers: &[(u16, f64)], ascii: &str) -> crate::Result<Option<Crs>> {
    let codes = codes.iter().map(|&(key, value)| [key, 0, 1, value]);
    let offsets = (0..).zip(numbers).map(|(offset, &(key, _))| [key, 34_736, 1, offset]);
    let directory = Vec::from_iter([[1, 1, 0, 0]].into_iter().chain(codes).chain(offsets).flatten());
    GeoKeys::new(&directory, &Vec::from_iter(numbers.iter().map(|&(_, value)| value)), ascii).crs()
}

#[test]
fn a_geotiff_unit_overrides_the_code() {
    assert_eq!(geotiff_crs(&[(1024, 1), (3072, 26_986), (3076, 9001)], &[], "").unwrap(), Some(Crs::Epsg(26_986)));
    let in_feet = geotiff_crs(&[(1024, 1), (3072, 26_986), (3076, 9002)], &[], "").unwrap().unwrap();
    assert_places(in_feet, [75e4, 3e6], Crs::Epsg(26_986).to_wgs84([228_600.0, 914_400.0]).unwrap().unwrap());
}

#[test]
fn user_defined_geotiff_systems() {
    let by_conversion = [(1024, 1), (2048, 4258), (3072, 32_767), (3074, 16_032)];
    assert_eq!(geotiff_crs(&by_conversion, &[], "").unwrap(), Some(Crs::Epsg(25_832)));

    let by_method = [(1024, 1), (2050, 6277), (3072, 32_767), (3075, 1)];
    let numbers = Vec::from_iter([3082, 3083, 3080, 3092, 3081].into_iter().zip(BRITISH_GRID));
    assert_eq!(geotiff_crs(&by_method, &numbers, "").unwrap(), Some(Crs::Epsg(27_700)));

    let citation = format!("x|ESRI PE String = {}|", transverse_mercator(WGS84, UTM_31));
    assert_eq!(geotiff_crs(&[(1024, 32_767), (2048, 4326)], &[], &citation).unwrap(), Some(Crs::Epsg(32_631)));
    assert!(geotiff_crs(&[(1024, 32_767), (2048, 4326)], &[], "").is_err());
    assert_eq!(geotiff_crs(&[], &[], "").unwrap(), None);
}
