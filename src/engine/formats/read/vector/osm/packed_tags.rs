//! Unpacks the column in which a converter puts the tags that have no column of their own.

use serde_json::Value;

use super::tags::used_keys;
use crate::formats::read::vector::feature::{Feature, Remark};
use crate::formats::read::vector::tag_values::{self, quoted};

/// GDAL uses the first two. osm2pgsql and osmtogeojson use the last.
const COLUMNS: [&str; 3] = ["other_tags", "all_tags", "tags"];
/// The length at which a Shapefile truncates text.
const MAX_DBF_TEXT_BYTES: usize = 254;

/// Copies the packed tags that Platbook uses to properties of their own, unless those already have a value.
pub(super) fn unpack(feature: &mut Feature) {
    for column in COLUMNS {
        let Some((tags, is_whole)) = tags_in(feature, column) else { continue };
        if !is_whole {
            feature.changes.push(Remark::new(format!("{column} truncated, so a tunnel or width may be missing"), ""));
        }
        for (key, value) in tags {
            if key != "type" && used_keys().any(|used| used == key) && tag_values::value(feature, &key).is_none() {
                feature.properties.insert(key, value);
            }
        }
    }
}

/// Replaces the packed column by a property for each of its tags, unless that property already has a value.
pub(super) fn unpack_all(feature: &mut Feature) {
    for column in COLUMNS {
        let Some((tags, is_whole)) = tags_in(feature, column) else { continue };
        if is_whole {
            feature.properties.remove(column);
        } else {
            feature.changes.push(Remark::new(format!("{column} truncated, so a height may be missing"), ""));
        }
        for (key, value) in tags {
            if !feature.properties.contains_key(&key) || tag_values::value(feature, &key).is_none() {
                feature.properties.insert(key, value);
            }
        }
    }
}

/// Returns whether any packed column has a tag.
pub(super) fn has_key(feature: &Feature, key: &str) -> bool {
    let has_key = |tags: &Value| {
        tags.get(key).is_some() || tags.as_str().is_some_and(|text| text.contains(&format!("\"{key}\"")))
    };
    COLUMNS.iter().filter_map(|column| feature.property(column)).any(has_key)
}

/// Returns the tags in a column, and whether its text is whole.
fn tags_in(feature: &Feature, column: &str) -> Option<(Vec<(String, Value)>, bool)> {
    match feature.property(column)? {
        Value::Object(tags) => Some((Vec::from_iter(tags.clone()), true)),
        Value::String(text) => match serde_json::from_str(text) {
            Ok(Value::Object(tags)) => Some((Vec::from_iter(tags), true)),
            _ => tag_values::value(feature, column).map(|_| hstore(text)),
        },
        _ => None,
    }
}

/// Parses PostgreSQL's hstore notation, `"key"=>"value","key"=>"value"`. Also returns whether the text is whole.
fn hstore(text: &str) -> (Vec<(String, Value)>, bool) {
    fn pair(text: &str) -> Option<(String, String, &str)> {
        let (key, rest) = quoted(text)?;
        let (value, rest) = quoted(rest.trim_start().strip_prefix("=>")?.trim_start())?;
        Some((key, value, rest.trim_start_matches([',', ' '])))
    }

    let (mut rest, mut tags) = (text.trim(), Vec::new());
    while let Some((key, value, after)) = pair(rest) {
        tags.push((key, value.into()));
        rest = after;
    }
    (tags, rest.is_empty() && text.len() != MAX_DBF_TEXT_BYTES)
}
