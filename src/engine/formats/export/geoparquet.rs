//! Writes GeoParquet 1.1, with all the features in one table.

use std::collections::BTreeSet;
use std::sync::Arc;

use geozero::{CoordDimensions, ToWkb};
use parquet::basic::{Compression, LogicalType, Repetition, Type as PhysicalType, ZstdLevel};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result as Encoded};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::Type;
use serde_json::{Value, json};

use super::features::Features;
use super::table::{Column, FeatureTable, Row};
use super::{Sink, Warnings, unwritable};
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::coordinates::position::Extent;
use crate::formats::read::vector::exported_columns::ExportedColumns;
use crate::formats::schema::{PropertyType, PropertyValue};

const GEOMETRY: &str = "geometry";
const BBOX: &str = "bbox";
const BBOX_FIELDS: [&str; 4] = ["xmin", "ymin", "xmax", "ymax"];
/// A row group is held in memory until it has this many values, which is 65,536 rows of 32 columns.
const GROUP_VALUES: usize = 1 << 21;

pub(super) fn write(features: Features, projection: &Projection, sink: Sink) -> Result<Warnings> {
    let (table, total) = (FeatureTable::new(features, &[GEOMETRY, BBOX])?, features.count());
    let crs = projection.crs().to_projjson()?;
    let mut writer = start_file(&table.columns).map_err(unwritable)?;
    let (mut group, mut types, mut extent) = (Vec::new(), BTreeSet::new(), Extent::EMPTY);
    table.rows(projection, &mut |rows, done| {
        types.extend(rows.iter().map(|row| row.shape.type_name()));
        group.extend(rows);
        if group.len() * table.columns.len() >= GROUP_VALUES || done == total {
            let group_extent = write_group(&mut writer, &table.columns, &std::mem::take(&mut group));
            extent = extent.union(group_extent.map_err(unwritable)?);
        }
        // The writer counts the bytes itself, so those that it has passed on can be taken away.
        sink(std::mem::take(writer.inner_mut()), done, total)
    })?;

    let mut geometry = json!({
        "encoding": "WKB",
        "geometry_types": types,
        "crs": crs,
        "orientation": "counterclockwise",
        "covering": {"bbox": Value::from_iter(BBOX_FIELDS.map(|field| (field, json!([BBOX, field]))))},
    });
    if !extent.is_empty() {
        geometry["bbox"] = json!(sides(extent));
    }
    let mut add = |key: &str, value: String| writer.append_key_value_metadata(KeyValue::new(key.into(), value));
    add("geo", json!({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: geometry}}).to_string());
    let names = table.columns.iter().map(|column| (column.name.clone(), column.import_name.clone()));
    let note = ExportedColumns { names: names.filter(|(name, full)| name != full).collect(), ..Default::default() };
    add(ExportedColumns::PARQUET_KEY, json!(note).to_string());
    if let Some(credit) = features.credit() {
        add("attribution", credit);
    }
    sink(writer.into_inner().map_err(unwritable)?, total, total).map(|()| Warnings::new())
}

fn start_file(columns: &[Column]) -> Encoded<SerializedFileWriter<Vec<u8>>> {
    let required = |name, physical| {
        Type::primitive_type_builder(name, physical).with_repetition(Repetition::REQUIRED).build().map(Arc::new)
    };
    let field = |Column { name, value_type, .. }: &Column| {
        let (physical, logical) = match value_type {
            PropertyType::Boolean => (PhysicalType::BOOLEAN, None),
            PropertyType::Integer => (PhysicalType::INT64, None),
            PropertyType::Unsigned => (PhysicalType::INT64, Some(LogicalType::integer(64, false))),
            PropertyType::Real => (PhysicalType::DOUBLE, None),
            PropertyType::Text => (PhysicalType::BYTE_ARRAY, Some(LogicalType::String)),
            PropertyType::Number | PropertyType::Json | PropertyType::Mixed => {
                (PhysicalType::BYTE_ARRAY, Some(LogicalType::Json))
            }
        };
        Type::primitive_type_builder(name, physical).with_logical_type(logical).build().map(Arc::new)
    };
    let mut fields = columns.iter().map(field).collect::<Encoded<Vec<_>>>()?;
    fields.push(required(GEOMETRY, PhysicalType::BYTE_ARRAY)?);
    let sides = BBOX_FIELDS.iter().map(|name| required(name, PhysicalType::DOUBLE)).collect::<Encoded<_>>()?;
    fields.push(Arc::new(
        Type::group_type_builder(BBOX).with_repetition(Repetition::REQUIRED).with_fields(sides).build()?,
    ));
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_column_dictionary_enabled(GEOMETRY.into(), false)
        .set_column_statistics_enabled(GEOMETRY.into(), EnabledStatistics::None);
    let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
    SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))
}

/// Writes a row group, and returns the extent of its shapes.
fn write_group(writer: &mut SerializedFileWriter<Vec<u8>>, columns: &[Column], rows: &[Row]) -> Encoded<Extent> {
    let mut group = writer.next_row_group()?;
    for (index, column) in columns.iter().enumerate() {
        let values = rows.iter().map(|row| &row.values[index]);
        let bytes = |text: String| ByteArray::from(text.into_bytes());
        match column.value_type {
            PropertyType::Boolean => write_column::<BoolType>(&mut group, values.map(PropertyValue::as_bool)),
            PropertyType::Integer | PropertyType::Unsigned => {
                write_column::<Int64Type>(&mut group, values.map(PropertyValue::integer_bits))
            }
            PropertyType::Real => write_column::<DoubleType>(&mut group, values.map(PropertyValue::as_real)),
            PropertyType::Text => {
                write_column::<ByteArrayType>(&mut group, values.map(|value| Some(bytes(value.text()?.into_owned()))))
            }
            PropertyType::Number | PropertyType::Json | PropertyType::Mixed => {
                let json =
                    values.map(|value| (!matches!(value, PropertyValue::Absent)).then(|| bytes(value.to_string())));
                write_column::<ByteArrayType>(&mut group, json)
            }
        }?;
    }
    let wkb = rows.iter().map(|row| (&row.shape).to_wkb(CoordDimensions::xy())).collect::<Result<Vec<_>, _>>();
    let wkb = wkb.map_err(|error| ParquetError::External(error.into()))?;
    write_column::<ByteArrayType>(&mut group, wkb.into_iter().map(|bytes| Some(bytes.into())))?;
    let extents = Vec::from_iter(rows.iter().map(|row| row.shape.extent()));
    for side in 0..BBOX_FIELDS.len() {
        write_column::<DoubleType>(&mut group, extents.iter().map(|&extent| Some(sides(extent)[side])))?;
    }
    group.close()?;
    Ok(extents.into_iter().fold(Extent::EMPTY, Extent::union))
}

fn write_column<T: DataType>(
    group: &mut SerializedRowGroupWriter<Vec<u8>>,
    values: impl Iterator<Item = Option<T::T>>,
) -> Encoded<()> {
    let mut definitions = Vec::new();
    let present = Vec::from_iter(values.inspect(|value| definitions.push(value.is_some().into())).flatten());
    let mut column =
        group.next_column()?.ok_or_else(|| ParquetError::General("a column is not in the schema".into()))?;
    column.typed::<T>().write_batch(&present, Some(&definitions), None)?;
    column.close()
}

/// The box of an empty geometry has NaN for its sides, so that no spatial filter matches it.
fn sides(extent @ Extent { min, max }: Extent) -> [f64; 4] {
    if extent.is_empty() { [f64::NAN; 4] } else { [min[0], min[1], max[0], max[1]] }
}
