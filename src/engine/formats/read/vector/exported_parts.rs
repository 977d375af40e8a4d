//! Reads the building parts that a Platbook export lists in the property `parts` of each building.

use serde_json::Value;

use super::budget::Budget;
use super::feature::{Feature, FeatureSet};
use super::geojson::add_geometry;
use crate::error::Result;
use crate::id::Kind;

/// The value of `kind` in the features that [`expand`] adds.
pub(crate) const PART_KIND: &str = "building part";

/// Adds a feature for each part, with the properties `kind`, `height`, `min_height` and `roof`.
pub(super) fn expand(dataset: &mut FeatureSet, budget: &Budget) -> Result<()> {
    let mut parts = Vec::new();
    for building in dataset.buildings.iter_mut().filter(|feature| feature.exported_kind() == Some(Kind::Building)) {
        let Some(listed) = building.properties.remove("parts") else { continue };
        let listed = match listed {
            Value::Null => continue,
            Value::String(text) if text.trim().is_empty() => continue,
            Value::String(text) => serde_json::from_str(&text).unwrap_or_default(),
            other => other,
        };
        let read = listed.as_array().and_then(|listed| {
            listed
                .iter()
                .zip(1..)
                .map(|(json, number)| part(json, format!("{}, part {number}", building.name)))
                .collect()
        });
        if read.is_none() {
            building.note_change("malformed list of building parts ignored", "");
        }
        for part in read.unwrap_or_else(Vec::new) {
            parts.push(budget.admit(part)?);
        }
    }
    dataset.buildings.append(&mut parts);
    Ok(())
}

fn part(json: &Value, name: String) -> Option<Feature> {
    let mut part = Feature { name, ..Feature::default() };
    add_geometry(&mut part, json.get("footprint")?).ok()?;
    part.properties.insert("kind".into(), PART_KIND.into());
    part.properties.extend(["height", "min_height", "roof"].map(|key| (key.to_owned(), json[key].clone())));
    Some(part)
}
