//! Interprets what pandas stores only in a file's metadata.

use serde::Deserialize;

use super::schema::Schema;
use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{FeatureSet, shortened};
use crate::formats::read::vector::footprint;
use crate::formats::read::vector::values::MAX_NAME_BYTES;

#[derive(Deserialize)]
struct Metadata {
    index_columns: [RangeIndex; 1],
}

#[derive(Deserialize)]
struct RangeIndex {
    name: String,
    start: i64,
    stop: i64,
    step: i64,
}

/// Adds a range index that has a name as a column, unless there is a column of that name.
///
/// pandas turns evenly spaced integers, such as consecutive lot numbers, into a `RangeIndex`, which gets no column.
pub(super) fn restore_range_index(
    metadata: Option<&str>,
    schema: &Schema,
    dataset: &mut FeatureSet,
    budget: &Budget,
) -> Result<()> {
    let Some(Metadata { index_columns: [index] }) = metadata.and_then(|json| serde_json::from_str(json).ok()) else {
        return Ok(());
    };
    let name = shortened(index.name, MAX_NAME_BYTES);
    if name.is_empty() || schema.columns.iter().any(|(column, _)| *column == name) {
        return Ok(());
    }
    let [start, stop, step] = [index.start, index.stop, index.step].map(i128::from);
    // A program that filters the rows copies the metadata unchanged.
    if (stop - start + step - step.signum()).checked_div(step) != Some(dataset.features.len() as i128) {
        dataset
            .warnings
            .push(format!("the pandas index {name:?} was not imported, because it does not match the rows"));
        return Ok(());
    }
    budget.spend(dataset.features.len() * footprint::of_entry(&name))?;
    for (row, feature) in (0..).zip(&mut dataset.features) {
        feature.set(&name, ((start + row * step) as i64).into());
    }
    Ok(())
}

/// Warns about durations and periods. Parquet has no type for them, so they are stored as bare counts.
pub(super) fn count_warnings(metadata: Option<&str>) -> Vec<String> {
    const MAX_WARNINGS: usize = 10;
    #[derive(Deserialize)]
    struct Columns {
        columns: Vec<Column>,
    }
    #[derive(Deserialize)]
    struct Column {
        field_name: String,
        numpy_type: String,
    }
    let columns = metadata.and_then(|json| serde_json::from_str::<Columns>(json).ok());
    let is_count = |column: &Column| ["timedelta", "period"].iter().any(|kind| column.numpy_type.starts_with(kind));
    let warning = |Column { field_name, numpy_type }| {
        let [name, kind] = [field_name, numpy_type].map(|text| shortened(text, MAX_NAME_BYTES));
        format!("the column {name:?} was imported as the integers that pandas stores for its type, {kind}")
    };
    columns.into_iter().flat_map(|all| all.columns).filter(is_count).take(MAX_WARNINGS).map(warning).collect()
}
