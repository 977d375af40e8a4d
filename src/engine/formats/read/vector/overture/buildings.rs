//! Gives the buildings and building parts of Overture's buildings theme the equivalent OpenStreetMap tags.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{columns, credit, has_nested};
use crate::formats::read::vector::feature::{Feature, FeatureSet};
use crate::formats::read::vector::tag_values::{keyword, value};

/// A file that has one of these columns, and nested `sources`, comes from the theme.
const OWN_COLUMNS: [&str; 4] = ["has_parts", "building_id", "num_floors", "is_underground"];

/// Does nothing if the features do not come from that theme.
pub(super) fn interpret(dataset: &mut FeatureSet) {
    if !dataset.buildings.iter().any(is_from_theme) {
        return;
    }
    let mut sources = BTreeSet::new();
    for feature in &mut dataset.buildings {
        sources.extend(columns::datasets(feature));
        feature.source_id = value(feature, "id").unwrap_or_default();
        let is_part =
            value(feature, "building_id").is_some() || keyword(feature, "type").as_deref() == Some("building_part");
        let class = keyword(feature, "class").or_else(|| keyword(feature, "subtype")).unwrap_or_else(|| "yes".into());
        let tags = [
            (if is_part { "building:part" } else { "building" }, Some(class.into())),
            ("name", columns::primary_name(feature).map(Value::from)),
            ("subtype", feature.property("subtype").cloned()),
            ("height", height_above_ground(feature).map(Value::from)),
        ];
        columns::remove_unused(feature, &mut BTreeSet::new());
        feature.properties.retain(|key, _| !matches!(key.as_str(), "id" | "class" | "has_parts"));
        feature.properties.extend(tags.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))));
    }
    dataset.applied_mappings = &[("key", "id"), ("type", "class")];
    dataset.credit = Some(credit(sources));
}

fn is_from_theme(feature: &Feature) -> bool {
    let has_own_column = OWN_COLUMNS.iter().any(|column| feature.properties.contains_key(*column));
    let is_named = keyword(feature, "theme").as_deref() == Some("buildings");
    (is_named || (has_own_column && has_nested(feature, "sources"))) && feature.exported_kind().is_none()
}

/// The schema measures `height` from a building's lowest point, while OSM, from which most heights come, measures it
/// from the ground. Only a height that is not above `min_height` is certain to follow the schema.
fn height_above_ground(feature: &Feature) -> Option<f64> {
    let number = |column: &str| feature.property(column)?.as_f64();
    let (height, min_height) = (number("height")?, number("min_height")?);
    (0.0 < height && height <= min_height).then_some(min_height + height)
}
