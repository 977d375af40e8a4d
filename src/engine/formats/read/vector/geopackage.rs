//! Reads one layer of a GeoPackage.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::Write;

use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};
use serde_json::{Value, json};

use super::budget::Budget;
use super::feature::{Feature, FeatureSet, GeometryCollector, GeometryFilter};
use super::footprint;
use super::layers::LayerChoice;
use super::unsupported::SQLITE;
use super::values::distinct_names;
use crate::error::{Error, Result, require};
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;

/// The metadata of a feature table.
#[derive(Default)]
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

pub(crate) fn read(bytes: &[u8], source: &Source, filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    let temporary_file_error = |error: std::io::Error| {
        Error::Unavailable(format!("a temporary file for the GeoPackage cannot be created: {error}"))
    };
    let folder = tempfile::tempdir().map_err(temporary_file_error)?;
    let path = folder.path().join("upload.gpkg");
    std::fs::File::create(&path).and_then(|mut file| file.write_all(bytes)).map_err(temporary_file_error)?;
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // Views are disabled, because one from an untrusted file could run for ever.
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
    // A generated column can make a value of any length. A stored one fits in the file, though UTF-16 may grow.
    limit_values(&connection, 2 * bytes.len() as u64)?;

    let layer = choose_layer(&connection, source, filter)?;
    let is_view = connection
        .prepare("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name = ? COLLATE NOCASE")?
        .exists([&layer.name])?;
    require!(!is_view, "the layer {} is an SQL view, and views are not supported. Save it as a table", layer.name);
    let crs = match source.crs {
        Some(_) => None,
        None => prj::from_code_and_wkt(&layer.crs_authority, layer.crs_code, &layer.crs_wkt)?,
    };
    let mut warnings = Vec::new();
    let features = features(&connection, &layer, budget, &mut warnings)?;
    let description =
        connection
            .query_row("SELECT description FROM gpkg_contents WHERE table_name = ?", [&layer.name], |row| row.get(0));
    Ok(FeatureSet {
        features,
        crs,
        warnings,
        credit: description.ok().filter(|text: &String| text.contains('©')),
        ..FeatureSet::default()
    })
}

/// Lowers the limit on the length of each value that SQLite produces.
fn limit_values(connection: &Connection, max_bytes: u64) -> Result<()> {
    let current = connection.limit(Limit::SQLITE_LIMIT_LENGTH)?;
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, current.min(max_bytes.try_into().unwrap_or(i32::MAX)))?;
    Ok(())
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

/// Lists the tables that have no geometry.
fn attribute_tables(connection: &Connection) -> Result<Vec<LayerInfo>> {
    // QGIS keeps its styles in a table of this kind.
    let mut statement = connection.prepare(
        "SELECT table_name FROM gpkg_contents
         WHERE data_type IN ('attributes', 'aspatial') AND table_name <> 'layer_styles' ORDER BY table_name",
    )?;
    let tables = statement.query_map([], |row| Ok(LayerInfo { name: row.get(0)?, ..LayerInfo::default() }))?;
    Ok(tables.collect::<Result<_, _>>()?)
}

fn choose_layer(connection: &Connection, source: &Source, filter: GeometryFilter) -> Result<LayerInfo> {
    if !has_table(connection, "gpkg_contents")? && !has_table(connection, "gpkg_geometry_columns")? {
        return Err(SQLITE.error(source.name()));
    }
    let mut layers = if has_table(connection, "gpkg_geometry_columns")? { layers(connection)? } else { Vec::new() };
    if filter == GeometryFilter::Table {
        layers.extend(attribute_tables(connection)?);
    }
    let endings: &[&str] = match filter {
        GeometryFilter::Lines | GeometryFilter::City => &["LINESTRING", "CURVE", "CIRCULARSTRING"],
        GeometryFilter::Polygons | GeometryFilter::Buildings => &["POLYGON", "SURFACE"],
        GeometryFilter::Any | GeometryFilter::Table => &[""],
    };
    let choices = Vec::from_iter(layers.iter().map(|layer| LayerChoice {
        name: &layer.name,
        is_suitable: endings.iter().any(|end| layer.geometry.ends_with(end)) || layer.geometry == "GEOMETRY",
    }));
    let index = super::layers::choose(&choices, source.layer.as_deref(), filter)?;
    Ok(layers.swap_remove(index))
}

fn has_table(connection: &Connection, name: &str) -> Result<bool> {
    Ok(connection.prepare("SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE")?.exists([name])?)
}

/// What a column holds, where the type of each value does not say so.
#[derive(Clone, Copy, PartialEq)]
enum ColumnRole {
    Geometry,
    /// The row number that GDAL generates. A primary key with another name may be a parcel number.
    RowId,
    Boolean,
    Json,
    Plain,
}

fn column_roles(connection: &Connection, layer: &LayerInfo, columns: &[String]) -> Result<Vec<ColumnRole>> {
    let select = |query: &str| -> rusqlite::Result<BTreeSet<String>> {
        connection.prepare(query)?.query_map([&layer.name], |row| row.get(0))?.collect()
    };
    let row_ids = select("SELECT name FROM pragma_table_info(?) WHERE pk > 0 AND lower(name) IN ('fid', 'ogc_fid')")?;
    let booleans = select("SELECT name FROM pragma_table_info(?) WHERE upper(type) = 'BOOLEAN'")?;
    // The table that describes columns is optional.
    let json =
        select("SELECT column_name FROM gpkg_data_columns WHERE table_name = ? AND mime_type = 'application/json'")
            .unwrap_or_default();
    let role = |column: &String| match column {
        _ if column.eq_ignore_ascii_case(&layer.column) => ColumnRole::Geometry,
        _ if row_ids.contains(column) => ColumnRole::RowId,
        _ if booleans.contains(column) => ColumnRole::Boolean,
        _ if json.contains(column) => ColumnRole::Json,
        _ => ColumnRole::Plain,
    };
    Ok(columns.iter().map(role).collect())
}

fn features(
    connection: &Connection,
    layer: &LayerInfo,
    budget: &Budget,
    warnings: &mut Vec<String>,
) -> Result<Vec<Feature>> {
    let mut statement = connection.prepare(&format!("SELECT * FROM \"{}\"", layer.name.replace('"', "\"\"")))?;
    let columns = distinct_names(statement.column_names().map(str::to_owned).collect(), warnings);
    let roles = column_roles(connection, layer, &columns)?;
    // SQLite holds all the values of a row at once.
    limit_values(connection, budget.remaining() / columns.len().max(1) as u64)?;
    let mut row_id = roles.iter().position(|&role| role == ColumnRole::RowId);
    let (mut rows, mut features) = (statement.query([])?, Vec::new());
    while let Some(row) = rows.next()? {
        let number = features.len() as i64 + 1;
        if let Some(index) = row_id.take_if(|index| row.get(*index).ok() != Some(number)) {
            let column = &columns[index];
            warnings.push(format!("the row IDs in the column {column:?} were not imported. To keep them, rename it"));
        }
        let (name, start) = (format!("row {number}"), budget.spent());
        let feature = feature(row, &columns, &roles, budget).map_err(|error| error.at(&name))?;
        features.push(budget.admit_since(start, Feature { name, ..feature })?);
    }
    Ok(features)
}

fn feature(row: &Row, columns: &[String], roles: &[ColumnRole], budget: &Budget) -> Result<Feature> {
    let mut collector = GeometryCollector::default();
    for (index, (column, role)) in columns.iter().zip(roles).enumerate() {
        let feature = &mut collector.feature;
        let stored = row.get_ref(index)?;
        if let ValueRef::Text(bytes) | ValueRef::Blob(bytes) = stored {
            budget.spend(bytes.len())?;
        }
        let value: Value = match (stored, role) {
            (ValueRef::Blob(mut blob), ColumnRole::Geometry) => {
                geozero::wkb::process_gpkg_geom(&mut blob, &mut collector).map_err(|error| {
                    Error::Invalid(format!("its geometry cannot be read ({error}). Export the layer again"))
                })?;
                continue;
            }
            (ValueRef::Null, _) | (_, ColumnRole::RowId) => continue,
            (ValueRef::Blob(_), _) => feature.binary_value(column),
            (ValueRef::Integer(number), ColumnRole::Boolean) => json!(number != 0),
            (ValueRef::Integer(number), _) => json!(number),
            (ValueRef::Real(number), _) => feature.real_value(column, number),
            (ValueRef::Text(bytes), _) => {
                let text = String::from_utf8_lossy(bytes);
                if matches!(text, Cow::Owned(_)) {
                    feature.note_change("invalid UTF-8 replaced", format!("{column}: {}", bytes.escape_ascii()));
                }
                if *role == ColumnRole::Json {
                    budget.spend(footprint::of_json(&text))?;
                    feature.json_value(column, &text)
                } else {
                    json!(text)
                }
            }
        };
        collector.feature.set(column, value);
    }
    Ok(collector.feature)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Invalid(format!("the file is not a valid GeoPackage ({error}). Copy or export it again"))
    }
}
