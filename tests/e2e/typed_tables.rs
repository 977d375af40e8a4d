//! Joins of tables that have types, and keys whose type differs from that of the parcels' attribute.

use std::io::{Cursor, Write};

use platbook::*;
use serde_json::{Value, json};

use crate::common::*;

pub fn zipped(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The parts of a workbook with one sheet. Shared string 0 is `apn`, style 1 is a date, and style 2 is `000-00`.
pub fn workbook_parts(rows: &str) -> Vec<(&'static str, Vec<u8>)> {
    let relationships = ["worksheet", "sharedStrings", "styles"]
        .map(|part| format!(r#"<Relationship Id="{part}" Type="x/{part}" Target="{part}.xml"/>"#));
    let styles = r#"<styleSheet><numFmt numFmtId="164" formatCode="000\-00"/>
        <cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;
    vec![
        ("xl/workbook.xml", r#"<workbook><sheet name="Lots" r:id="worksheet"/></workbook>"#.into()),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{}</Relationships>", relationships.concat()).into()),
        ("xl/sharedStrings.xml", "<sst><si><r><t>a</t></r><r><t>pn</t></r><rPh><t>x</t></rPh></si></sst>".into()),
        ("xl/styles.xml", styles.into()),
        ("xl/worksheet.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>").into()),
    ]
}

/// Reads a table whose column `apn` matches the attribute of that name.
pub fn read_table(city: &City, source: Source) -> Result<Import> {
    let mut options = ImportOptions::default();
    (options.content, options.skips_unknown) = (Content::Attributes, true);
    options.columns.insert("apn".into(), "apn".into());
    Import::read(&source, city, &options)
}

/// A city whose parcels have the given values of `apn`.
fn numbered(keys: &Value) -> City {
    let town = Town::grid(1, 1);
    for (id, key) in town.ids(Kind::Parcel).into_iter().zip(keys.as_array().unwrap()) {
        town.edit(set(id, "apn", key.clone()));
    }
    town.city()
}

/// Returns the `apn` of each parcel that the import changes, with the values that it sets.
fn joined(city: &City, import: &Import) -> Value {
    let pair = |op: &Op| match op {
        Op::SetAttributes { id, values, .. } => json!([city.attributes(*id).get("apn"), values]),
        _ => panic!("{op:?}"),
    };
    import.ops.iter().map(pair).collect()
}

#[test]
fn keys_match_across_types_but_codes_stay_apart() {
    let long = 123_456_789_012_345_679_i64;
    let city = numbered(&json!([7, "8", "009", "7.1", "7.10", long, long + 1, 2.5, "3.20"]));
    let matches = |table: String| {
        let pairs = joined(&city, &read_table(&city, Source::new("table", table)).unwrap());
        pairs.as_array().unwrap().iter().map(|pair| json!([pair[0], pair[1]["n"]])).collect::<Value>()
    };
    assert_eq!(
        matches(format!("apn,n\n7.0,1\n8.0,2\n9,3\n7.10,4\n7.1,5\n{long},6\n3.2,7\n")),
        json!([[7, 1], ["8", 2], ["7.10", 4], ["7.1", 5], [long, 6]])
    );
    assert_eq!(matches("apn,n\n007,1\n7,2\n2.50,3\n".into()), json!([[7, 2]]));
    let keys = [json!("7"), json!(8.0), json!(9), json!(7.1), json!(long + 1), json!(long as f64), json!(3.2)];
    let rows: Value = (1..).zip(keys).map(|(n, key)| json!({"apn": key, "n": n})).collect();
    assert_eq!(matches(rows.to_string()), json!([[7, 1], ["8", 2], ["009", 3], ["7.1", 4], [long + 1, 5]]));
}

#[test]
fn geojson_without_geometry_keeps_its_types_exactly() {
    let town = Town::grid(1, 1);
    let lot = town.find(Kind::Parcel, 9., 9.);
    [("apn", "A"), ("was_text", "5")].into_iter().for_each(|(key, value)| _ = town.edit(set(lot, key, value)));
    let values = json!({"plan": "1.10", "rate": 0.00005, "was_text": 5, "list": [1, "a"], "big": u64::MAX, "no": ""});
    let mut properties = values.clone();
    (properties["apn"], properties["missing"]) = ("A".into(), Value::Null);
    let features =
        [properties, json!({"apn": "B"})].map(|row| json!({"type": "Feature", "geometry": null, "properties": row}));
    let file = json!({"type": "FeatureCollection", "features": features}).to_string();
    let import = read_table(&town.city(), Source::new("table", file)).unwrap();
    assert_eq!(joined(&town.city(), &import), json!([["A", values]]));
    assert_eq!(import.skipped["no such parcel"], 1);
}

#[test]
fn a_workbook_gives_what_its_cells_show_and_reports_the_rest() {
    let city = numbered(&json!(["000-42"]));
    let names = ["sold", "pin", "sum", "bad", "new", "note"].map(|name| format!(r#"<c t="str"><v>{name}</v></c>"#));
    let rows = format!(
        r#"<row r="1"><c r="A1" t="inlineStr"><is><t>Owners</t></is></c></row>
        <row r="3"><c r="B3" t="s"><v>0</v></c>{}</row>
        <row><c r="B4" s="2"><v>42</v></c><c s="1"><v>36525</v></c><c><v>987654321098765431</v></c>
        <c><f>0.1*3</f><v>0.30000000000000004</v></c><c t="e"><f>1/0</f><v>#DIV/0!</v></c><c><f>A1</f><v/></c>
        <c t="inlineStr"><is><t>A &amp; B_x000D_</t></is></c></row>
        <row r="1048576"><c r="XFD1048576"><v>1</v></c></row>"#,
        names.concat()
    );
    let import = read_table(&city, Source::new("table", zipped(&workbook_parts(&rows)))).unwrap();
    let values = json!({"sold": "1999-12-31", "pin": 987_654_321_098_765_431_i64, "sum": 0.1 * 3.0, "note": "A & B\r"});
    assert_eq!(joined(&city, &import), json!([["000-42", values]]));
    assert_eq!(json!(import.changed), json!({"error cell ignored": 1, "formula without a saved result ignored": 1}));
    assert!(import.warnings[0].contains("from column 16384"));
}

#[test]
fn a_workbook_that_expands_without_bound_is_refused() {
    let mut parts = workbook_parts(&format!("<row>{}</row>", r#"<c t="s"><v>0</v></c>"#.repeat(2_000)));
    parts[2].1 = format!("<sst><si><t>{}</t></si></sst>", "x".repeat(1 << 20)).into();
    let error = read_table(&City::default(), Source::new("table", zipped(&parts))).unwrap_err();
    assert!(matches!(error, Error::TooLarge(_)), "{error}");
}

#[test]
fn a_table_of_keys_alone_changes_nothing_and_says_so() {
    let town = Town::grid(1, 1);
    town.edit(set(town.find(Kind::Parcel, 9., 9.), "apn", "A"));
    let import = read_table(&town.city(), Source::new("table", "apn\nA\n")).unwrap();
    assert_eq!(joined(&town.city(), &import), json!([["A", {}]]));
    assert!(import.warnings[0].contains("no values"));
    town.edit(import.ops[0].clone());
}

#[test]
fn names_that_differ_only_in_case_survive_a_round_trip() {
    let town = Town::grid(1, 1);
    let (lot, mut options) = (town.find(Kind::Parcel, 9., 9.), ImportOptions::default());
    let values = json!({"USE": "a", "Use": [1], "use": 3, "ZONE": true, "zone_": "7"});
    values.as_object().unwrap().iter().for_each(|(key, value)| _ = town.edit(set(lot, key, value.clone())));
    options.content = Content::Attributes;
    let mut query = Query::default();
    query.kinds = vec![Kind::Parcel];
    for format in [ExportFormat::Csv, ExportFormat::GeoPackage, ExportFormat::FlatGeobuf, ExportFormat::GeoJson] {
        let mut file = Vec::new();
        town.city().export(&query, format, None, &mut file).unwrap();
        let import = Import::read(&Source::new("export", file), &town.city(), &options).unwrap();
        assert_eq!(joined(&town.city(), &import), json!([[null, values]]), "{format:?}");
    }
}

#[test]
fn the_id_of_a_geojson_feature_is_kept() {
    let feature = |id: &str, properties: &str| {
        let geometry = r#"{"type": "LineString", "coordinates": [[8, 50], [8.001, 50]]}"#;
        format!(r#"{{"type": "Feature", "id": {id}, "properties": {properties}, "geometry": {geometry}}}"#)
    };
    let file = [feature("\"R-1\"", "null"), feature("2", r#"{"id": "x"}"#), feature("123456789012345678901", "{}")];
    let import = Import::read(&Source::new("roads", file.join("\n")), &City::default(), &Default::default()).unwrap();
    let Some(Op::ImportRoads { roads, .. }) = import.ops.last() else { panic!() };
    let attributes: Value = roads.iter().map(|road| json!(road.attributes)).collect();
    assert_eq!(attributes, json!([{"id": "R-1"}, {"id": "x", "feature_id": 2}, {"id": "123456789012345678901"}]));
    assert_eq!(import.changed["integer over 64 bits kept as text"], 1);
}

#[test]
fn row_numbers_do_not_match_an_attribute_named_id_by_default() {
    let town = Town::grid(1, 1);
    town.edit(set(town.parcels()[0].id(), "id", 1));
    let mut options = ImportOptions::default();
    options.content = Content::Attributes;
    let read = |options: &ImportOptions| Import::read(&Source::new("t", "id,owner\n1,Ada\n"), &town.city(), options);
    assert!(read(&options).unwrap_err().to_string().contains("no parcel \"1\""));
    options.columns.insert("id".into(), "id".into());
    assert_eq!(read(&options).unwrap().parcels, 1);
}

#[test]
fn a_word_in_a_column_does_not_turn_existing_numbers_into_text() {
    let town = Town::grid(1, 1);
    for (id, apn) in town.ids(Kind::Parcel).into_iter().zip(["A", "B", "C"]) {
        town.edit(set(id, "apn", apn));
        town.edit(set(id, "tax", 100));
    }
    let import = read_table(&town.city(), Source::new("t", "apn,tax\nA,250\nB,exempt\nC,007\n")).unwrap();
    let expected = json!([["A", {"tax": 250}], ["B", {"tax": "exempt"}], ["C", {"tax": "007"}]]);
    assert_eq!(joined(&town.city(), &import), expected);
}

#[test]
fn a_column_added_to_an_export_can_be_named_like_a_property_that_the_parcel_lacks() {
    let city = numbered(&json!(["A"]));
    let id = city.query(&Query::default()).iter().map(Entity::id).find(|&id| !city.attributes(id).is_empty()).unwrap();
    let table = format!("kind,id,apn,area,year,Cover,park\nparcel,{id},A,1,1920,grass,\n");
    let import = read_table(&city, Source::new("t", table)).unwrap();
    assert_eq!(joined(&city, &import), json!([["A", {"year": 1920, "Cover": "grass"}]]));
}

#[test]
fn a_zipped_table_is_preferred_to_its_metadata() {
    let city = numbered(&json!(["A"]));
    let archive = zipped(&[("datapackage.json", b"{}".into()), ("data.csv", b"apn,n\nA,1\n".into())]);
    assert_eq!(joined(&city, &read_table(&city, Source::new("t.zip", archive)).unwrap()), json!([["A", {"n": 1}]]));
}
