//! Writes FlatGeobuf, with all the features in one spatially indexed layer.

use ::flatgeobuf::{ColumnType, FgbCrs, FgbWriter, FgbWriterOptions, GeometryType as FgbGeometryType};
use geozero::{ColumnValue, FeatureProcessor, GeozeroGeometry, PropertyProcessor};

use super::features::{FeatureClass, Features};
use super::shape::Shape;
use super::spool::Spool;
use super::table::{Column, FeatureTable, Row};
use super::{Sink, Warnings, unwritable};
use crate::error::Result;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::schema::{GeometryType, PropertyType, PropertyValue};

pub(super) fn write(features: Features, projection: &Projection, sink: Sink) -> Result<Warnings> {
    let (table, total, credit) = (FeatureTable::new(features, &[])?, features.count(), features.credit());
    let only_class = features.only_class();
    let is_multipart = only_class.is_some() && features.is_multipart(projection);
    let geometry = match only_class.map(FeatureClass::geometry) {
        None => FgbGeometryType::Unknown,
        Some(GeometryType::Point) => FgbGeometryType::Point,
        Some(GeometryType::Line) if is_multipart => FgbGeometryType::MultiLineString,
        Some(GeometryType::Line) => FgbGeometryType::LineString,
        Some(GeometryType::Polygon) if is_multipart => FgbGeometryType::MultiPolygon,
        Some(GeometryType::Polygon) => FgbGeometryType::Polygon,
    };
    let wkt = projection.crs().to_wkt()?;
    let crs = match projection.crs() {
        // Every reader can look up an EPSG code.
        Crs::Epsg(code) => FgbCrs { code: code as i32, ..FgbCrs::default() },
        other => {
            let (org, code) = other.code().unzip();
            FgbCrs { org, code: code.unwrap_or(0) as i32, wkt: wkt.as_deref(), ..FgbCrs::default() }
        }
    };
    let options = FgbWriterOptions {
        // The index needs a bounding box for every feature.
        write_index: total > 0 && features.count_without_geometry() == 0,
        detect_type: false,
        promote_to_multi: false,
        crs,
        description: credit.as_deref(),
        ..FgbWriterOptions::default()
    };
    let mut writer = FgbWriter::create_with_options(only_class.map_or("city", FeatureClass::name), geometry, options)
        .map_err(unwritable)?;
    for Column { name, value_type, .. } in &table.columns {
        let column_type = match value_type {
            PropertyType::Boolean => ColumnType::Bool,
            PropertyType::Integer => ColumnType::Long,
            PropertyType::Real => ColumnType::Double,
            // GDAL would round the values of an unsigned column, but leaves JSON as it is.
            PropertyType::Unsigned | PropertyType::Number => ColumnType::Json,
            PropertyType::Text | PropertyType::Json | PropertyType::Mixed => ColumnType::String,
        };
        writer.add_column(name, column_type, |_, column| column.nullable = true);
    }
    table.rows(projection, &mut |rows, done| {
        for Row { shape, values } in rows {
            let shape = match shape {
                // GDAL rejects a multipolygon that has no parts, but reads one whose only part is empty.
                _ if shape.is_empty() => Shape::MultiPolygon(vec![Vec::new()]),
                _ if is_multipart => shape.into_multipart(),
                _ => shape,
            };
            (&shape).process_geom(&mut writer).map_err(unwritable)?;
            for (index, (value, column)) in values.iter().zip(&table.columns).enumerate() {
                let text;
                let value = match (column.value_type, value) {
                    (_, PropertyValue::Absent) => continue,
                    (PropertyType::Boolean, PropertyValue::Boolean(flag)) => ColumnValue::Bool(*flag),
                    (PropertyType::Integer, PropertyValue::Integer(number)) => ColumnValue::Long(*number),
                    (PropertyType::Real, PropertyValue::Real(number)) => ColumnValue::Double(*number),
                    (value_type, _) => {
                        text = value.text().unwrap_or_default();
                        let is_json = matches!(value_type, PropertyType::Unsigned | PropertyType::Number);
                        if is_json { ColumnValue::Json(&text) } else { ColumnValue::String(&text) }
                    }
                };
                writer.property(index, &column.name, &value).map_err(unwritable)?;
            }
            writer.feature_end(0).map_err(unwritable)?;
        }
        sink(Vec::new(), done, total)
    })?;
    let mut spool = Spool::new()?;
    writer.write(&mut spool.file).map_err(unwritable)?;
    spool.send(total, sink)?;
    Ok(Warnings::from_iter(table.text_warning(|column| column.value_type == PropertyType::Mixed)))
}
