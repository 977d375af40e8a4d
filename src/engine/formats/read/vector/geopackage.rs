//! Reads one layer of a GeoPackage.

use std::io::Write;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};
use serde_json::{Value, json};

use super::feature::{Feature, FeatureSet, GeometryCollector, GeometryFilter};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;

/// The metadata of a feature table.
struct LayerInfo {
    name: String,
    /// The name of the geometry column.
    column: String,
    /// The geometry type in upper case, such as `MULTIPOLYGON`.
    geometry: String,
    /// The authority that defines the coordinate system, such as `EPSG`.
    crs_authority: String,
    crs_code: i64,
    crs_wkt: String,
}

pub(crate) fn read(bytes: &[u8], source: &Source, filter: GeometryFilter) -> Result<FeatureSet> {
    let temporary_file_error = |error: std::io::Error| {
        Error::Unavailable(format!("a temporary file for the GeoPackage cannot be created: {error}"))
    };
    let folder = tempfile::tempdir().map_err(temporary_file_error)?;
    let path = folder.path().join("upload.gpkg");
    std::fs::File::create(&path).and_then(|mut file| file.write_all(bytes)).map_err(temporary_file_error)?;
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // Views are disabled, because one from an untrusted file could run for ever.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;

    let layer = choose_layer(layers(&connection)?, source.layer.as_deref(), filter)?;
    let is_view = connection
        .prepare("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ? COLLATE NOCASE")?
        .exists([&layer.name])?;
    require!(!is_view, "the layer {} is an SQL view, and views are not supported. Save it as a table", layer.name);
    let crs = match source.crs {
        Some(_) => None,
        None => prj::from_code_and_wkt(&layer.crs_authority, layer.crs_code, &layer.crs_wkt)?,
    };
    let columns_where = |condition: &str| -> rusqlite::Result<Vec<String>> {
        let mut statement = connection.prepare(&format!("SELECT name FROM pragma_table_info(?) WHERE {condition}"))?;
        statement.query_map([&layer.name], |row| row.get(0))?.collect()
    };
    // Only generated row IDs are dropped. A primary key with another name may be a parcel number.
    let keys = columns_where("pk > 0 AND lower(name) IN ('fid', 'ogc_fid', 'objectid')")?;
    let flags = columns_where("upper(type) = 'BOOLEAN'")?;
    let mut statement = connection.prepare(&format!("SELECT * FROM \"{}\"", layer.name.replace('"', "\"\"")))?;
    let columns: Vec<String> = statement.column_names().map(str::to_owned).collect();
    let (mut rows, mut features) = (statement.query([])?, Vec::new());
    while let Some(row) = rows.next()? {
        let name = format!("row {}", features.len() + 1);
        let mut feature = feature(row, &columns, &layer.column).map_err(|error| error.at(&name))?;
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
            .query_row("SELECT description FROM gpkg_contents WHERE table_name = ?", [&layer.name], |row| row.get(0));
    Ok(FeatureSet {
        features,
        crs,
        credit: description.ok().filter(|text: &String| text.contains('©')),
        ..FeatureSet::default()
    })
}

fn layers(connection: &Connection) -> Result<Vec<LayerInfo>> {
    // An extension adds a column of WKT 2, for the systems that WKT 1 cannot express.
    let has_wkt2 = connection.prepare("SELECT definition_12_063 FROM gpkg_spatial_ref_sys").is_ok();
    let wkt = if has_wkt2 { "iif(definition_12_063 LIKE '%[%', definition_12_063, definition)" } else { "definition" };
    let mut statement = connection.prepare(&format!(
        "SELECT table_name, column_name, upper(geometry_type_name), organization, organization_coordsys_id, {wkt}
         FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name",
    ))?;
    let layers = statement.query_map([], |row| {
        Ok(LayerInfo {
            name: row.get(0)?,
            column: row.get(1)?,
            geometry: row.get(2)?,
            crs_authority: row.get(3).unwrap_or_default(),
            crs_code: row.get(4).unwrap_or_default(),
            crs_wkt: row.get(5).unwrap_or_default(),
        })
    })?;
    Ok(layers.collect::<Result<_, _>>()?)
}

fn choose_layer(mut layers: Vec<LayerInfo>, wanted: Option<&str>, filter: GeometryFilter) -> Result<LayerInfo> {
    let names: Vec<String> = layers.iter().map(|layer| layer.name.clone()).collect();
    let [word, curved] = match filter {
        GeometryFilter::Lines => ["LINESTRING", "CURVE"],
        GeometryFilter::Polygons => ["POLYGON", "SURFACE"],
        GeometryFilter::Any => ["", ""],
    };
    layers.retain(|layer| match wanted {
        Some(name) => layer.name.eq_ignore_ascii_case(name),
        None => [word, curved].iter().any(|end| layer.geometry.ends_with(end)) || layer.geometry == "GEOMETRY",
    });
    // A Platbook export has several polygon layers, of which the parcels are the one to read.
    if wanted.is_none() && names.iter().any(|name| name == "block") && layers.iter().any(|layer| layer.name == "parcel")
    {
        layers.retain(|layer| layer.name == "parcel");
    }
    let problem = match (layers.pop(), wanted) {
        (Some(layer), _) if layers.is_empty() => return Ok(layer),
        (Some(_), _) => "it has several suitable layers".into(),
        (None, Some(name)) => format!("it has no layer {name:?}"),
        (None, None) => format!("it has no {} layer", word.to_lowercase()),
    };
    Err(Error::Invalid(format!("{problem}. Choose one of these (the `layer` option): {}", names.join(", "))))
}

fn feature(row: &Row, columns: &[String], geometry_column: &str) -> Result<Feature> {
    let mut collector = GeometryCollector::default();
    for (index, column) in columns.iter().enumerate() {
        let value: Value = match row.get_ref(index)? {
            ValueRef::Blob(mut blob) if column.eq_ignore_ascii_case(geometry_column) => {
                geozero::wkb::process_gpkg_geom(&mut blob, &mut collector).map_err(|error| {
                    Error::Invalid(format!("its geometry cannot be read ({error}). Export the layer again"))
                })?;
                continue;
            }
            ValueRef::Null | ValueRef::Blob(_) => continue,
            ValueRef::Integer(number) => json!(number),
            ValueRef::Real(number) => json!(number),
            ValueRef::Text(text) => json!(String::from_utf8_lossy(text)),
        };
        collector.feature.properties.insert(column.clone(), value);
    }
    Ok(collector.feature)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Invalid(format!("the file is not a valid GeoPackage ({error}). Copy or export it again"))
    }
}
