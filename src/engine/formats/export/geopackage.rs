//! Writes a GeoPackage with one layer for each kind of entity.

use geozero::{CoordDimensions, ToWkb};
use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use super::features::{FeatureClass, Features};
use super::spool::send_file;
use super::table::{Column, FeatureTable, Row};
use super::{Sink, Warnings, unwritable};
use crate::error::Result;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::Extent;
use crate::formats::schema::{GeometryType, PropertyType, PropertyValue};

const SCHEMA: &str = "
    PRAGMA application_id = 0x47504B47;
    PRAGMA user_version = 10300;
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    BEGIN;
    CREATE TABLE gpkg_spatial_ref_sys (
        srs_name TEXT NOT NULL, srs_id INTEGER PRIMARY KEY, organization TEXT NOT NULL,
        organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
    INSERT INTO gpkg_spatial_ref_sys VALUES
        ('Local metres', -1, 'NONE', -1, 'undefined', NULL), ('Undefined degrees', 0, 'NONE', 0, 'undefined', NULL);
    CREATE TABLE gpkg_contents (
        table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
        last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
    CREATE TABLE gpkg_geometry_columns (
        table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name), column_name TEXT NOT NULL,
        geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
        z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
    CREATE TABLE gpkg_extensions (
        table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL, scope TEXT NOT NULL,
        UNIQUE (table_name, column_name, extension_name));";

pub(super) fn write(features: Features, projection: &Projection, sink: Sink) -> Result<Warnings> {
    let (file, total) = (tempfile::NamedTempFile::new().map_err(unwritable)?, features.count());
    let database = Connection::open(&file).map_err(unwritable)?;
    database.execute_batch(SCHEMA).map_err(unwritable)?;
    add_crs(&database, Crs::WGS84)?;
    let srs_id = add_crs(&database, projection.crs())?;
    let (mut written, mut warnings) = (0, Warnings::new());
    for layer @ (_, same_class) in features.layers() {
        let progress = &mut |done| sink(Vec::new(), written + done, total);
        warnings.extend(write_layer(&database, layer, (projection, srs_id), progress)?);
        written += same_class.count();
    }
    database.execute_batch("COMMIT").map_err(unwritable)?;
    drop(database);
    send_file(file.reopen().map_err(unwritable)?, total, sink).map(|()| warnings)
}

/// Adds a coordinate system to the table of them, and returns its ID there.
fn add_crs(database: &Connection, crs: Crs) -> Result<i32> {
    const LOCAL_ID: i32 = -1;
    // GDAL numbers the systems that have no code from here.
    const CUSTOM_ID: u32 = 100_000;
    let Some(wkt) = crs.to_wkt()? else { return Ok(LOCAL_ID) };
    let (name, (authority, code)) = (wkt.split('"').nth(1).unwrap_or(&wkt), crs.code().unwrap_or(("NONE", CUSTOM_ID)));
    let insert = "INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?1, ?2, ?3, ?2, ?4, NULL)";
    database.execute(insert, params![name, code, authority, wkt]).map(|_| code as i32).map_err(unwritable)
}

fn write_layer(
    database: &Connection,
    (class, features): (FeatureClass, Features),
    (projection, srs_id): (&Projection, i32),
    progress: &mut dyn FnMut(u64) -> Result<()>,
) -> Result<Option<String>> {
    let (table, is_multipart) = (FeatureTable::new(features, &[])?, features.is_multipart(projection));
    let geometry = match class.geometry() {
        GeometryType::Point => "POINT",
        GeometryType::Line if is_multipart => "MULTILINESTRING",
        GeometryType::Line => "LINESTRING",
        GeometryType::Polygon if is_multipart => "MULTIPOLYGON",
        GeometryType::Polygon => "POLYGON",
    };
    let column = |Column { name, value_type, .. }: &Column| {
        let sql_type = match value_type {
            PropertyType::Boolean => "BOOLEAN",
            PropertyType::Integer => "INTEGER",
            PropertyType::Real => "REAL",
            _ => "TEXT",
        };
        format!(", \"{}\" {sql_type}", name.replace('"', "\"\""))
    };
    let columns: String = table.columns.iter().map(column).collect();
    let create = format!(
        "CREATE TABLE {class} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, geom {geometry}{columns});
        CREATE VIRTUAL TABLE rtree_{class}_geom USING rtree(id, minx, maxx, miny, maxy)"
    );
    database.execute_batch(&create).map_err(unwritable)?;
    let insert = format!("INSERT INTO {class} VALUES (NULL, ?{})", ", ?".repeat(table.columns.len()));
    let (mut insert, mut extent) = (database.prepare(&insert).map_err(unwritable)?, Extent::EMPTY);
    let mut index =
        database.prepare(&format!("INSERT INTO rtree_{class}_geom VALUES (?, ?, ?, ?, ?)")).map_err(unwritable)?;
    table.rows(projection, &mut |rows, done| {
        for Row { shape, values } in rows {
            let shape = if is_multipart { shape.into_multipart() } else { shape };
            let bounds @ Extent { min: [west, south], max: [east, north] } = shape.extent();
            extent = extent.union(bounds);
            let blob = (&shape).to_gpkg_wkb(CoordDimensions::xy(), Some(srs_id), vec![west, east, south, north]);
            let values = values.iter().zip(&table.columns).map(|(value, column)| match (column.value_type, value) {
                (PropertyType::Boolean, PropertyValue::Boolean(flag)) => Value::Integer((*flag).into()),
                (PropertyType::Integer, PropertyValue::Integer(number)) => Value::Integer(*number),
                (PropertyType::Real, PropertyValue::Real(number)) => Value::Real(*number),
                _ => value.text().map_or(Value::Null, |text| Value::Text(text.into_owned())),
            });
            let blob = if shape.is_empty() { Value::Null } else { Value::Blob(blob.map_err(unwritable)?) };
            let fid = insert.insert(params_from_iter([blob].into_iter().chain(values))).map_err(unwritable)?;
            if !shape.is_empty() {
                index.execute(params![fid, west, east, south, north]).map_err(unwritable)?;
            }
        }
        progress(done)
    })?;
    database.execute_batch(&index_triggers(class)).map_err(unwritable)?;
    let [[west, south], [east, north]] =
        [extent.min, extent.max].map(|corner| corner.map(|side| (!extent.is_empty()).then_some(side)));
    let contents =
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, min_x, min_y, max_x, max_y, srs_id)
        VALUES (?1, 'features', ?1, ?2, ?3, ?4, ?5, ?6, ?7)";
    database
        .execute(
            contents,
            params![class.name(), features.credit().unwrap_or_default(), west, south, east, north, srs_id],
        )
        .map_err(unwritable)?;
    let register = "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 0, 0)";
    database.execute(register, params![class.name(), geometry, srs_id]).map_err(unwritable)?;
    let has_no_type = |column: &Column| {
        matches!(column.value_type, PropertyType::Unsigned | PropertyType::Number | PropertyType::Mixed)
    };
    Ok(table.text_warning(has_no_type).map(|warning| format!("in the {class} layer, {warning}")))
}

/// Returns the SQL that registers a layer's spatial index, and creates the triggers that update the index when another
/// program edits the layer.
///
/// It must run after the rows are inserted, because the triggers call functions that only GIS programs provide.
fn index_triggers(class: FeatureClass) -> String {
    let index = format!("rtree_{class}_geom");
    let (has_geometry, has_no_geometry) =
        ("NEW.geom NOT NULL AND NOT ST_IsEmpty(NEW.geom)", "(NEW.geom IS NULL OR ST_IsEmpty(NEW.geom))");
    let upsert = format!(
        "INSERT OR REPLACE INTO {index}
        VALUES (NEW.fid, ST_MinX(NEW.geom), ST_MaxX(NEW.geom), ST_MinY(NEW.geom), ST_MaxY(NEW.geom))"
    );
    let delete = format!("DELETE FROM {index} WHERE id = OLD.fid");
    let triggers = [
        ("insert", "INSERT", has_geometry.to_owned(), upsert.clone()),
        ("update1", "UPDATE OF geom", format!("OLD.fid = NEW.fid AND {has_geometry}"), upsert.clone()),
        ("update2", "UPDATE OF geom", format!("OLD.fid = NEW.fid AND {has_no_geometry}"), delete.clone()),
        ("update3", "UPDATE", format!("OLD.fid != NEW.fid AND {has_geometry}"), format!("{delete}; {upsert}")),
        ("update4", "UPDATE", format!("OLD.fid != NEW.fid AND {has_no_geometry}"), format!("{delete} OR id = NEW.fid")),
        ("delete", "DELETE", "OLD.geom NOT NULL".to_owned(), delete),
    ];
    let triggers = triggers.map(|(name, event, condition, action)| {
        format!("CREATE TRIGGER {index}_{name} AFTER {event} ON {class} WHEN {condition} BEGIN {action}; END;")
    });
    format!(
        "INSERT INTO gpkg_extensions VALUES
        ('{class}', 'geom', 'gpkg_rtree_index', 'http://www.geopackage.org/spec130/#extension_rtree', 'write-only');
        {}",
        triggers.concat()
    )
}
