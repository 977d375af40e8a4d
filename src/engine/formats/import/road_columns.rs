//! Brings the columns of a road file into the form that [`super::road_tags`] reads.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::road_tags::CLASS_PROPERTIES;
use crate::error::{Error, Result, require, suggestion};
use crate::formats::read::vector::feature::{Feature, FeatureSet};

/// The fields of a road to which a column can be mapped.
const FIELDS: [&str; 5] = ["width", "width_ft", "class", "level", "name"];

/// Applies the user's mapping of fields to columns.
pub(super) fn normalise(dataset: &mut FeatureSet, columns: &BTreeMap<String, String>) -> Result<()> {
    columns.iter().try_for_each(|(field, column)| map_column(&mut dataset.features, field, column))
}

/// Renames a column to a field. Any existing column that would have provided that field is kept as an attribute, with
/// the prefix `source_`.
fn map_column(features: &mut [Feature], field: &str, column: &str) -> Result<()> {
    require!(FIELDS.contains(&field), "a road has no {field} to map a column to. {}", suggestion(field, &FIELDS));
    let names: BTreeSet<&str> =
        features.iter().flat_map(|feature| feature.properties.keys()).map(String::as_str).collect();
    let is_match = |name: &&&str| name.trim().to_lowercase() == column.trim().to_lowercase();
    let Some(column) = names.get(column).or_else(|| names.iter().find(is_match)).map(|&name| name.to_owned()) else {
        return Err(Error::Invalid(format!(
            "it has no column {column:?}. {}",
            suggestion(column, &Vec::from_iter(names))
        )));
    };
    let target = field.trim_end_matches("_ft");
    let conflicting = if target == "class" { &CLASS_PROPERTIES[..] } else { &[target] };
    for feature in features {
        let value = match (field, feature.text(&column)) {
            ("level", Some(text)) => Some(level(&text).map_err(|error| error.at(&feature.name))?.into()),
            ("width_ft", Some(text)) if !text.ends_with(char::is_alphabetic) => Some(format!("{text} ft").into()),
            (_, text) => text.map(Value::from),
        };
        feature.properties.remove(&column);
        let is_conflicting = |key: &String| conflicting.iter().any(|name| key.trim().eq_ignore_ascii_case(name));
        let displaced: Vec<(String, Value)> = feature.properties.extract_if(.., |key, _| is_conflicting(key)).collect();
        feature.properties.extend(displaced.into_iter().map(|(key, value)| (format!("source_{key}"), value)));
        feature.properties.extend(value.map(|value| (target.to_owned(), value)));
    }
    Ok(())
}

fn level(text: &str) -> Result<&'static str> {
    Ok(match (text.to_lowercase().as_str(), text.replace(',', ".").parse::<f64>()) {
        ("surface" | "ground", _) | (_, Ok(0.0)) => "surface",
        ("bridge", _) | (_, Ok(0.0..)) => "bridge",
        ("tunnel", _) | (_, Ok(..0.0)) => "tunnel",
        _ => {
            return Err(Error::Invalid(format!("its level is {text:?}. Use surface, bridge or tunnel, or 0, 1 or -1")));
        }
    })
}
