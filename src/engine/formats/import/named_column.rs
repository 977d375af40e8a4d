//! Finds the column that the user has named, and reads source keys from it.

use std::collections::BTreeSet;

use crate::buildings::MAX_TEXT_BYTES;
use crate::error::{Error, Result, suggestion};
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::numbers::without_zero_fraction;
use crate::formats::read::vector::tag_values;

pub(super) fn column_names(features: &[Feature]) -> BTreeSet<&str> {
    features.iter().flat_map(|feature| feature.properties.keys()).map(String::as_str).collect()
}

/// Returns a column's name as the file spells it. Case and surrounding spaces are ignored.
pub(super) fn find(names: &BTreeSet<&str>, column: &str) -> Result<String> {
    let is_match = |name: &&&str| name.trim().to_lowercase() == column.trim().to_lowercase();
    let found = names.get(column).or_else(|| names.iter().find(is_match));
    found.map(|&name| name.to_owned()).ok_or_else(|| {
        let names = Vec::from_iter(names.iter().copied());
        Error::Invalid(format!("it has no column {column:?}. {}", suggestion(column, &names)))
    })
}

/// Sets the source key of each feature from the named column, if there is one. Otherwise, a feature keeps the key that
/// its format gave it, or that it had when Platbook exported it.
pub(super) fn set_source_keys(features: &mut [Feature], column: Option<&String>) -> Result<()> {
    let column = column.map(|column| find(&column_names(features), column)).transpose()?;
    for feature in features {
        if let Some(column) = &column {
            let key = tag_values::value(feature, column).unwrap_or_default();
            // A column of integers that has gaps is often stored as decimals.
            let is_number = feature.property(column).is_some_and(|value| value.is_number());
            feature.source_id = if is_number { without_zero_fraction(&key).to_owned() } else { key };
            if feature.source_id.is_empty() {
                feature.note_change("source key missing", "");
            }
        } else if feature.exported_kind().is_some() {
            feature.source_id = feature.text("source_id").unwrap_or_default();
        }
        if feature.source_id.len() > MAX_TEXT_BYTES {
            let key = std::mem::take(&mut feature.source_id);
            feature.note_change("source key that is too long dropped", key);
        }
    }
    Ok(())
}
