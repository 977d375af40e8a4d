//! Keeps the values of stacked units in the attributes of their parcel.
//!
//! The attribute [`Attributes::UNIT_COUNT`] has the number of units. A list of that length has one value for each unit,
//! always in the same order. Any other value holds for all of them.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::city::Attributes;
use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::Feature;

/// Returns the attributes of the parcel that holds two or more units.
pub(super) fn attributes_of(units: &[&Feature], budget: &Budget) -> Result<BTreeMap<String, Value>> {
    let mut attributes = BTreeMap::new();
    for column in BTreeSet::from_iter(units.iter().flat_map(|unit| unit.properties.keys())) {
        let values = Vec::from_iter(units.iter().map(|unit| unit.properties.get(column).unwrap_or(&Value::Null)));
        attributes.insert(column.clone(), combined(&values, budget)?);
    }
    if let Some(own) = attributes.insert(Attributes::UNIT_COUNT.into(), units.len().into()) {
        attributes.insert(format!("source_{}", Attributes::UNIT_COUNT), own);
    }
    // The parcel has only one source key, but it must be found by that of any unit.
    if units.iter().any(|unit| unit.source_id != units[0].source_id) {
        let keys = units.iter().map(|unit| Some(unit.source_id.as_str()).filter(|key| !key.is_empty()));
        attributes.entry(Attributes::SOURCE_KEY.into()).or_insert_with(|| keys.collect());
    }
    Ok(attributes)
}

/// Returns the value that one unit has, or without a unit, the whole attribute.
pub(super) fn value<'a>(attributes: &'a Attributes, key: &str, unit: Option<usize>) -> Option<&'a Value> {
    let own = unit.and_then(|unit| attributes.unit_values(key)?.get(unit));
    own.or_else(|| attributes.get(key))
}

/// Returns an attribute of a parcel of stacked units, in which some have new values and the others keep theirs.
pub(super) fn updated(
    attributes: &Attributes,
    key: &str,
    new: &BTreeMap<usize, Value>,
    budget: &Budget,
) -> Result<Value> {
    let count = attributes.get(Attributes::UNIT_COUNT).and_then(Value::as_u64).unwrap_or(1) as usize;
    let of_unit = |unit| new.get(&unit).or_else(|| value(attributes, key, Some(unit))).unwrap_or(&Value::Null);
    combined(&Vec::from_iter((0..count).map(of_unit)), budget)
}

/// Returns the value on which the units agree, or else a list of their values.
fn combined(values: &[&Value], budget: &Budget) -> Result<Value> {
    budget.spend_on_values(values)?;
    let looks_per_unit = values[0].as_array().is_some_and(|items| items.len() == values.len());
    let is_shared = !looks_per_unit && values.iter().all(|&value| value == values[0]);
    Ok(if is_shared { values[0].clone() } else { values.iter().copied().cloned().collect() })
}
