//! Reads a layer of a GeoPackage.

use std::io::Write;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};
use serde_json::{Value, json};

use super::feature::{Collector, Feature, FeatureSet, Shapes};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;

struct Table {
    name: String,
    column: String,
    geometry: String,
    /// The authority, its code, and the WKT.
    system: (String, i64, String),
}

pub(crate) fn read(bytes: &[u8], source: &Source, shapes: Shapes) -> Result<FeatureSet> {
    let staging =
        |error: std::io::Error| Error::Unavailable(format!("no temporary file can be made for a GeoPackage: {error}"));
    let folder = tempfile::tempdir().map_err(staging)?;
    let path = folder.path().join("upload.gpkg");
    std::fs::File::create(&path).and_then(|mut file| file.write_all(bytes)).map_err(staging)?;
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // A view is a program, and could run for ever.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;

    let table = choose(tables(&connection)?, source.layer.as_deref(), shapes)?;
    let is_view = connection
        .prepare("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ? COLLATE NOCASE")?
        .exists([&table.name])?;
    require!(!is_view, "the layer {} is an SQL view, and views are not read. Save it as a table", table.name);
    let crs = match &table.system {
        _ if source.crs.is_some() => None,
        (authority, code, _) if authority.eq_ignore_ascii_case("EPSG") => Some(Crs::Epsg(*code as u32)),
        (.., wkt) if wkt.starts_with("PROJCS") || wkt.starts_with("GEOGCS") => Some(prj::identify(wkt)?),
        _ => None,
    };
    let columns_where = |condition: &str| -> rusqlite::Result<Vec<String>> {
        let mut statement = connection.prepare(&format!("SELECT name FROM pragma_table_info(?) WHERE {condition}"))?;
        statement.query_map([&table.name], |row| row.get(0))?.collect()
    };
    // A key of another name may be the parcel's number.
    let keys = columns_where("pk > 0 AND lower(name) IN ('fid', 'ogc_fid', 'objectid')")?;
    let flags = columns_where("upper(type) = 'BOOLEAN'")?;
    let mut statement = connection.prepare(&format!("SELECT * FROM \"{}\"", table.name.replace('"', "\"\"")))?;
    let columns: Vec<String> = statement.column_names().map(str::to_owned).collect();
    let (mut rows, mut features) = (statement.query([])?, Vec::new());
    while let Some(row) = rows.next()? {
        let name = format!("row {}", features.len() + 1);
        let mut feature = feature(row, &columns, &table.column).map_err(|error| error.at(&name))?;
        feature.properties.retain(|column, _| !keys.contains(column));
        for (_, value) in feature.properties.iter_mut().filter(|(column, _)| flags.contains(column)) {
            if let Some(number) = value.as_i64() {
                *value = json!(number != 0);
            }
        }
        features.push(Feature { name, ..feature });
    }
    let description =
        connection
            .query_row("SELECT description FROM gpkg_contents WHERE table_name = ?", [&table.name], |row| row.get(0));
    Ok(FeatureSet {
        features,
        crs,
        credit: description.ok().filter(|text: &String| text.contains('©')),
        ..FeatureSet::default()
    })
}

fn tables(connection: &Connection) -> Result<Vec<Table>> {
    let mut statement = connection.prepare(
        "SELECT table_name, column_name, upper(geometry_type_name), organization, organization_coordsys_id, definition
         FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name",
    )?;
    let tables = statement.query_map([], |row| {
        let system = (row.get(3).unwrap_or_default(), row.get(4).unwrap_or_default(), row.get(5).unwrap_or_default());
        Ok(Table { name: row.get(0)?, column: row.get(1)?, geometry: row.get(2)?, system })
    })?;
    Ok(tables.collect::<Result<_, _>>()?)
}

fn choose(mut tables: Vec<Table>, wanted: Option<&str>, shapes: Shapes) -> Result<Table> {
    let names: Vec<String> = tables.iter().map(|table| table.name.clone()).collect();
    let [word, curved] = match shapes {
        Shapes::Lines => ["LINESTRING", "CURVE"],
        Shapes::Polygons => ["POLYGON", "SURFACE"],
        Shapes::Any => ["", ""],
    };
    tables.retain(|table| match wanted {
        Some(name) => table.name.eq_ignore_ascii_case(name),
        None => [word, curved].iter().any(|end| table.geometry.ends_with(end)) || table.geometry == "GEOMETRY",
    });
    // An export of ours has several layers of polygons, and the parcels are the ones to read.
    if wanted.is_none() && names.iter().any(|name| name == "block") && tables.iter().any(|table| table.name == "parcel")
    {
        tables.retain(|table| table.name == "parcel");
    }
    let fault = match (tables.pop(), wanted) {
        (Some(table), _) if tables.is_empty() => return Ok(table),
        (Some(_), _) => "several layers would do".into(),
        (None, Some(name)) => format!("it has no layer {name:?}"),
        (None, None) => format!("it has no {} layer", word.to_lowercase()),
    };
    Err(Error::Invalid(format!("{fault}. Choose one of these with --layer: {}", names.join(", "))))
}

fn feature(row: &Row, columns: &[String], geometry_column: &str) -> Result<Feature> {
    let mut shapes = Collector::default();
    for (index, column) in columns.iter().enumerate() {
        let value: Value = match row.get_ref(index)? {
            ValueRef::Blob(mut blob) if column.eq_ignore_ascii_case(geometry_column) => {
                geozero::wkb::process_gpkg_geom(&mut blob, &mut shapes).map_err(|error| {
                    Error::Invalid(format!("its geometry cannot be read ({error}). Export the layer again"))
                })?;
                continue;
            }
            ValueRef::Null | ValueRef::Blob(_) => continue,
            ValueRef::Integer(number) => json!(number),
            ValueRef::Real(number) => json!(number),
            ValueRef::Text(text) => json!(String::from_utf8_lossy(text)),
        };
        shapes.feature.properties.insert(column.clone(), value);
    }
    Ok(shapes.feature)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Invalid(format!("the file is not a sound GeoPackage ({error}). Copy or export it again"))
    }
}
