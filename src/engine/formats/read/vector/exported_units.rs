//! Restores the values of stacked units that a Platbook export had to write as text.
//!
//! A column has a list for each parcel of stacked units, and a plain value for the others. Most formats have no type
//! for such a column.

use std::collections::BTreeMap;

use serde_json::Value;

use super::feature::FeatureSet;
use super::footprint;
use super::numbers::parse_exact;
use crate::city::Attributes;
use crate::error::Result;

/// Parses the lists, and in a column whose lists have no text, also the numbers and booleans of the other parcels.
pub(crate) fn restore_lists(dataset: &mut FeatureSet) -> Result<()> {
    let mut has_text: BTreeMap<String, bool> = BTreeMap::new();
    let exported = dataset.features.iter_mut().filter(|feature| feature.exported_kind().is_some());
    let mut exported = Vec::from_iter(exported);
    for feature in &mut exported {
        let Some(count) = feature.properties.get(Attributes::UNIT_COUNT).and_then(Value::as_f64) else { continue };
        for (column, value) in &mut feature.properties {
            let Some(text) = value.as_str().filter(|text| text.starts_with('[')) else { continue };
            dataset.budget.spend(footprint::of_json(text))?;
            let items = serde_json::from_str::<Vec<Value>>(text).ok();
            if let Some(items) = items.filter(|items| items.len() as f64 == count) {
                *has_text.entry(column.clone()).or_default() |= items.iter().any(Value::is_string);
                *value = items.into();
            }
        }
    }
    for (column, value) in exported.into_iter().flat_map(|feature| &mut feature.properties) {
        if has_text.get(column) == Some(&false)
            && let Some(text) = value.as_str()
            && let Some(typed) = parse_exact(text).or_else(|| text.parse::<bool>().ok().map(Value::from))
        {
            *value = typed;
        }
    }
    Ok(())
}
