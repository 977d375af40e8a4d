//! Brings the columns of a road file into the form that [`super::road_tags`] reads.

use std::collections::BTreeMap;

use serde_json::Value;

use super::named_column;
use super::road_tags::{CLASS_PROPERTIES, is_class};
use super::units::{is_in_feet, median};
use crate::error::{Error, Result, require, suggestion};
use crate::formats::read::text::parse_number;
use crate::formats::read::vector::feature::{Feature, FeatureSet};
use crate::formats::read::vector::tag_values;

/// The fields of a road to which a column can be mapped.
const FIELDS: [&str; 6] = ["width", "width_ft", "class", "level", "name", "key"];

/// A median width above this is more likely to be in feet. A right of way of one chain, or 20.1 m, is common.
const MAX_MEDIAN_WIDTH_M: f64 = 22.0;
/// The same limit for a file whose coordinates are in feet. Few streets are narrower than 12 feet.
const MAX_MEDIAN_WIDTH_IN_FEET_CRS_M: f64 = 12.0;

/// Applies the user's mapping of fields to columns, and warns if the widths seem to be in feet.
pub(super) fn normalise(dataset: &mut FeatureSet, columns: &BTreeMap<String, String>) -> Result<()> {
    named_column::set_source_keys(&mut dataset.features, columns.get("key"))?;
    for (field, column) in columns.iter().filter(|(field, _)| *field != "key") {
        map_column(&mut dataset.features, field, column)?;
    }
    set_aside_foreign_highways(dataset);
    dataset.warnings.extend(feet_warning(dataset, columns.get("width")));
    Ok(())
}

/// Renames a `highway` column that has no OSM classes, but route numbers or flags, for example. Every road that has a
/// value in it would otherwise be skipped.
fn set_aside_foreign_highways(dataset: &mut FeatureSet) {
    let is_like_osm = |class: String| {
        is_class(&class.to_lowercase())
            || (class.bytes().all(|letter| letter.is_ascii_lowercase() || letter == b'_')
                && tag_values::boolean(&class).is_none())
    };
    let mut values = dataset.features.iter().filter_map(|feature| tag_values::value(feature, "highway")).peekable();
    if values.peek().is_none() || values.any(is_like_osm) {
        return;
    }
    dataset.features.iter_mut().for_each(|feature| set_aside(feature, &["highway"]));
    let warning =
        "the highway column has no OpenStreetMap classes, so it was kept as an attribute with the prefix `source_`";
    dataset.warnings.push(warning.into());
}

/// Gives the prefix `source_` to the properties that have one of these names.
fn set_aside(feature: &mut Feature, names: &[&str]) {
    let is_named = |key: &String| names.iter().any(|name| key.trim().eq_ignore_ascii_case(name));
    let displaced: Vec<(String, Value)> = feature.properties.extract_if(.., |key, _| is_named(key)).collect();
    feature.properties.extend(displaced.into_iter().map(|(key, value)| (format!("source_{key}"), value)));
}

fn feet_warning(dataset: &FeatureSet, mapped_column: Option<&String>) -> Option<String> {
    // OSM defines a width without a unit as metres.
    if dataset.credit.as_ref().is_some_and(|credit| credit.contains("OpenStreetMap")) {
        return None;
    }
    let from_elsewhere = || dataset.features.iter().filter(|feature| feature.exported_kind().is_none());
    let bare_numbers = from_elsewhere().filter_map(|feature| parse_number(&tag_values::value(feature, "width")?));
    let median = median(bare_numbers.filter(|&width| width > 0.0))?;
    if median <= if is_in_feet(dataset) { MAX_MEDIAN_WIDTH_IN_FEET_CRS_M } else { MAX_MEDIAN_WIDTH_M } {
        return None;
    }
    let mut names = from_elsewhere().flat_map(|feature| feature.properties.keys());
    let column = mapped_column.or_else(|| names.find(|name| name.trim().eq_ignore_ascii_case("width")))?;
    Some(format!(
        "the widths in {column} were read as metres, but their median of {median} suggests feet. If they are in feet, import the file again with the column mapped to `width_ft` (the `columns` option, or `--column width_ft={column}`)"
    ))
}

/// Renames a column to a field. Any existing column that would have provided that field is kept as an attribute, with
/// the prefix `source_`.
fn map_column(features: &mut [Feature], field: &str, column: &str) -> Result<()> {
    require!(FIELDS.contains(&field), "a road has no {field} to map a column to. {}", suggestion(field, &FIELDS));
    let column = named_column::find(&named_column::column_names(features), column)?;
    let target = field.trim_end_matches("_ft");
    let conflicting = if target == "class" { &CLASS_PROPERTIES[..] } else { &[target] };
    for feature in features {
        let value = match (field, tag_values::value(feature, &column)) {
            ("level", Some(text)) => Some(level(&text).map_err(|error| error.at(&feature.name))?.into()),
            ("width_ft", Some(text)) if parse_number(&text).is_some() => Some(format!("{text} ft").into()),
            // All the classes of a merged edge are needed.
            ("class", Some(_)) => feature.properties.get(&column).cloned(),
            (_, text) => text.map(Value::from),
        };
        feature.properties.remove(&column);
        set_aside(feature, conflicting);
        feature.properties.extend(value.map(|value| (target.to_owned(), value)));
    }
    Ok(())
}

fn level(text: &str) -> Result<&'static str> {
    Ok(match (text.to_lowercase().as_str(), parse_number(text)) {
        ("surface" | "ground", _) | (_, Some(0.0)) => "surface",
        ("bridge", _) | (_, Some(0.0..)) => "bridge",
        ("tunnel", _) | (_, Some(..0.0)) => "tunnel",
        _ => {
            return Err(Error::Invalid(format!("its level is {text:?}. Use surface, bridge or tunnel, or 0, 1 or -1")));
        }
    })
}
