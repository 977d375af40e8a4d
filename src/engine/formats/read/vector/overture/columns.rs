//! Reads Overture's nested columns, which a conversion may have flattened, renamed or turned into JSON text.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde_json::Value;

use crate::formats::read::vector::feature::{Feature, Remark};
use crate::formats::read::vector::tag_values;

/// The columns that are either converted to tags, or say nothing about the road itself.
const CONSUMED: [&str; 14] = [
    "bbox",
    "connector_ids",
    "connectors",
    "level_rules",
    "names",
    "rail_flags",
    "road_flags",
    "sources",
    "subclass_rules",
    "subtype",
    "theme",
    "type",
    "version",
    "width_rules",
];
/// The columns for which Platbook has no use. They would take many times the space of the roads themselves.
const DROPPED: [&str; 6] =
    ["access_restrictions", "destinations", "prohibited_transitions", "road_surface", "routes", "speed_limits"];
/// The length to which a Shapefile truncates the names of columns.
const MAX_DBF_NAME_BYTES: usize = 10;

/// Returns the value of a column, or of a field such as `names.rules`. It is an error if it is text that is not JSON.
pub(super) fn nested<'f>(feature: &'f Feature, path: &str) -> Result<Option<Cow<'f, Value>>, Remark> {
    let Some(name) = column_name(feature, path) else {
        let Some((column, field)) = path.split_once('.') else { return Ok(None) };
        let field = nested(feature, column)?.map(|parent| parent[field].clone());
        return Ok(field.filter(|value| !value.is_null()).map(Cow::Owned));
    };
    match feature.property(&name) {
        Some(Value::String(text)) => match serde_json::from_str(text) {
            Ok(Value::Null) => Ok(None),
            Ok(value) => Ok(Some(Cow::Owned(value))),
            Err(_) if tag_values::value(feature, &name).is_none() => Ok(None),
            Err(_) => Err(unreadable(path)),
        },
        other => Ok(other.map(Cow::Borrowed)),
    }
}

pub(super) fn primary_name(feature: &Feature) -> Option<String> {
    match column_name(feature, "names.primary") {
        Some(name) => feature.text(&name),
        None => nested(feature, "names.primary").ok()??.as_str().map(str::to_owned),
    }
}

/// Returns the names of the datasets that a feature comes from.
pub(super) fn datasets(feature: &Feature) -> Vec<String> {
    let sources = nested(feature, "sources").ok().flatten();
    let listed = sources.as_deref().and_then(Value::as_array).into_iter().flatten();
    listed.filter_map(|source| source["dataset"].as_str()).map(str::to_owned).collect()
}

pub(super) fn unreadable(path: &str) -> Remark {
    Remark::new(
        format!("{path} ignored, because it is truncated or is not JSON"),
        "Parquet and GeoJSON keep such columns",
    )
}

fn column_name(feature: &Feature, path: &str) -> Option<String> {
    let spellings = [path.to_owned(), path.replace('.', "_")];
    let truncated = spellings.clone().map(|name| name[..name.len().min(MAX_DBF_NAME_BYTES)].to_owned());
    spellings.into_iter().chain(truncated).find(|name| feature.property(name).is_some())
}

/// Removes Overture's columns apart from `id`, `class` and `subclass`, and keeps any that the user has added. The names
/// of those whose values are lost are added to `dropped`.
pub(super) fn remove_unused(feature: &mut Feature, dropped: &mut BTreeSet<&'static str>) {
    feature.properties.retain(|key, value| {
        let is_column = |column: &str| match key.strip_prefix(column) {
            Some(field) => field.is_empty() || field.starts_with('.') || (column == "names" && field.starts_with('_')),
            None => key.len() == MAX_DBF_NAME_BYTES && column.starts_with(key.as_str()),
        };
        let unused = DROPPED.into_iter().find(|column| is_column(column));
        dropped.extend(unused.filter(|_| !value.is_null()));
        unused.is_none() && !CONSUMED.into_iter().any(is_column)
    });
}
