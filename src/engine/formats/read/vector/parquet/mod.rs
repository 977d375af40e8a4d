//! Reads GeoParquet, and Parquet tables without geometry.
//!
//! The `parquet` crate decodes the footer and each column. It trusts the sizes and counts in a file, so `footer` and
//! `pages` check them first.

mod footer;
mod geometry;
mod pages;
mod pandas;
mod rows;
mod scalar;
mod schema;

use ::parquet::errors::ParquetError;
use ::parquet::file::metadata::{FileMetaData, ParquetMetaData};
use bytes::Bytes;

use self::geometry::GeometryColumn;
use self::rows::RowReader;
use self::schema::{Node, Schema};
use super::budget::Budget;
use super::exported_columns::ExportedColumns;
use super::feature::{Feature, FeatureSet, GeometryFilter, run_parser};
use super::values::distinct_names;
use crate::error::{Error, Result, require};
use crate::formats::read::source::Source;

/// The result of decoding part of a file. An error means that the file is damaged, or has used up its [`Budget`].
type Decoded<T> = Result<T, ParquetError>;

fn damaged(reason: &str) -> ParquetError {
    ParquetError::General(reason.into())
}

impl From<Error> for ParquetError {
    fn from(error: Error) -> Self {
        damaged(&error.to_string())
    }
}

/// A CSV header such as `PARENT_ID` starts like a Parquet file, but has no control character where Thrift data starts.
pub(crate) fn is_parquet(bytes: &[u8]) -> bool {
    match bytes {
        [b'P', b'A', b'R', b'1', 0x15, ..] => true,
        _ => [b"PAR1", b"PARE"].iter().any(|magic| bytes.starts_with(*magic) && bytes.ends_with(*magic)),
    }
}

/// Returns a feature for each row. If the file has no geometry column, the features have only properties.
pub(crate) fn read(source: &Source, filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    require!(!source.bytes().starts_with(b"PARE"), "the Parquet file is encrypted. Save it without encryption");
    let metadata = run_parser("parquet", || footer::decode(source.bytes()))?;
    let file = metadata.file_metadata();
    let mut schema = Schema::new(file.schema_descr());
    let geometry = GeometryColumn::take_from(&mut schema, file)?.filter(|_| filter != GeometryFilter::Table);
    let mut dataset = FeatureSet {
        credit: key_value(file, "attribution").map(str::to_owned),
        warnings: keep_attribute_columns(&mut schema, file),
        ..FeatureSet::default()
    };
    if let (Some(geometry), None) = (&geometry, source.crs) {
        dataset.crs = geometry.crs(file)?;
    }
    require!(geometry.is_some() || !schema.columns.is_empty(), "the Parquet file has no columns that can be read");

    let bytes = Bytes::copy_from_slice(source.bytes());
    let features = run_parser("parquet", || features(&bytes, &metadata, &schema, geometry.as_ref(), budget));
    // The parser reports a spent budget as damage.
    dataset.features = budget.check().and(features)?;
    dataset.warnings.extend(pandas::count_warnings(key_value(file, "pandas")));
    pandas::restore_range_index(key_value(file, "pandas"), &schema, &mut dataset, budget)?;
    ExportedColumns::restore(key_value(file, ExportedColumns::PARQUET_KEY).map(str::as_bytes), &mut dataset, budget)?;
    Ok(dataset)
}

fn key_value<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

/// Removes the columns that are not attributes, and gives the others distinct names. Returns warnings about both.
fn keep_attribute_columns(schema: &mut Schema, file: &FileMetaData) -> Vec<String> {
    // pandas stores an index that has no name under such a name. An index that has a name holds data.
    let is_from_pandas = key_value(file, "pandas").is_some();
    schema.columns.retain(|(name, _)| !(is_from_pandas && name.starts_with("__index_level_")));

    let mut warnings = Vec::new();
    let unreadable = schema.remove_unreadable();
    if !unreadable.is_empty() {
        warnings.push(format!(
            "these columns hold binary data or a second geometry, and were not imported: {}",
            unreadable.join(", ")
        ));
    }
    let (names, nodes): (_, Vec<_>) = std::mem::take(&mut schema.columns).into_iter().unzip();
    schema.columns = distinct_names(names, &mut warnings).into_iter().zip(nodes).collect();
    warnings
}

fn features(
    file: &Bytes,
    metadata: &ParquetMetaData,
    schema: &Schema,
    geometry: Option<&GeometryColumn>,
    budget: &Budget,
) -> Decoded<Vec<Feature>> {
    let nodes: Vec<&Node> =
        schema.columns.iter().map(|(_, node)| node).chain(geometry.map(|column| &column.node)).collect();
    let mut features = Vec::new();
    for group in metadata.row_groups() {
        let mut rows = RowReader::new(file, group, &nodes, budget)?;
        while rows.next_row()? {
            let (name, start) = (format!("row {}", features.len() + 1), budget.spent());
            let shape = geometry.map(|column| column.read(&mut rows)).transpose();
            let mut feature = shape.map_err(|error| damaged(&format!("{name}: {error}")))?.unwrap_or_default();
            for (column, node) in &schema.columns {
                let value = rows.value(node, column, &mut feature)?;
                feature.set(column, value);
            }
            features.push(budget.admit_since(start, Feature { name, ..feature })?);
        }
    }
    Ok(features)
}
