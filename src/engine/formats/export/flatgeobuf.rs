//! Writes FlatGeobuf, with all the entities in one spatially indexed layer.

use ::flatgeobuf::{ColumnType, FgbCrs, FgbWriter, FgbWriterOptions, GeometryType as FgbGeometryType};
use geozero::{ColumnValue, FeatureProcessor, GeozeroGeometry, PropertyProcessor};

use super::spool::Spool;
use super::table::{Column, FeatureTable, Row};
use super::{Sink, unwritable};
use crate::city::{City, Entity};
use crate::error::Result;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::schema::{GeometryType, KindSchema, PropertyType, PropertyValue};
use crate::id::Kind;

pub(super) fn write(city: &City, entities: &[Entity], projection: &Projection, sink: Sink) -> Result<()> {
    let (table, total, credit) = (FeatureTable::new(city, entities)?, entities.len() as u64, city.credits().join("; "));
    let only_kind =
        entities.first().map(Entity::kind).filter(|&first| entities.last().is_some_and(|last| last.kind() == first));
    let geometry = match only_kind.map(|kind| KindSchema::of(kind).geometry) {
        None => FgbGeometryType::Unknown,
        Some(GeometryType::Point) => FgbGeometryType::Point,
        Some(GeometryType::Line) => FgbGeometryType::LineString,
        Some(GeometryType::Polygon) => FgbGeometryType::Polygon,
    };
    let options = FgbWriterOptions {
        write_index: total > 0,
        detect_type: false,
        promote_to_multi: false,
        crs: if let Crs::Epsg(code) = projection.crs() {
            FgbCrs { code: code as i32, ..FgbCrs::default() }
        } else {
            FgbCrs::default()
        },
        description: Some(credit.as_str()).filter(|credit| !credit.is_empty()),
        ..FgbWriterOptions::default()
    };
    let mut writer =
        FgbWriter::create_with_options(only_kind.map_or("city", Kind::name), geometry, options).map_err(unwritable)?;
    for Column { name, value_type } in &table.columns {
        let column_type = match value_type {
            PropertyType::Boolean => ColumnType::Bool,
            PropertyType::Integer => ColumnType::Long,
            PropertyType::Real => ColumnType::Double,
            PropertyType::Text => ColumnType::String,
        };
        writer.add_column(name, column_type, |_, column| column.nullable = true);
    }
    table.rows(projection, &mut |rows, done| {
        for Row { shape, values } in &rows {
            shape.process_geom(&mut writer).map_err(unwritable)?;
            for (index, value) in values.iter().enumerate() {
                let value = match value {
                    PropertyValue::Boolean(flag) => ColumnValue::Bool(*flag),
                    PropertyValue::Integer(number) => ColumnValue::Long(*number),
                    PropertyValue::Real(number) => ColumnValue::Double(*number),
                    PropertyValue::Text(text) => ColumnValue::String(text),
                    _ => continue,
                };
                writer.property(index, &table.columns[index].name, &value).map_err(unwritable)?;
            }
            writer.feature_end(0).map_err(unwritable)?;
        }
        sink(Vec::new(), done, total)
    })?;
    let mut spool = Spool::new()?;
    writer.write(&mut spool.file).map_err(unwritable)?;
    spool.send(total, sink)
}
