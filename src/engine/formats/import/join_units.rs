//! Collects the rows of a table that are for stacked units, and gives each parcel the values of all its units at once.

use std::collections::BTreeMap;

use serde_json::Value;

use super::per_unit;
use crate::city::{Attributes, City, Op};
use crate::error::Result;
use crate::formats::read::vector::feature::FeatureSet;
use crate::id::{Id, Kind};

/// The new values of each attribute of each parcel.
#[derive(Default)]
pub(super) struct UnitUpdates(BTreeMap<Id, BTreeMap<String, AttributeUpdate>>);

#[derive(Default)]
struct AttributeUpdate {
    by_unit: BTreeMap<usize, Value>,
    /// The positions of the rows that the values come from.
    rows: Vec<usize>,
}

impl UnitUpdates {
    pub fn add(&mut self, parcel: Id, unit: usize, row: usize, values: BTreeMap<String, Value>) {
        for (key, value) in values {
            let update = self.0.entry(parcel).or_default().entry(key).or_default();
            update.by_unit.insert(unit, value);
            update.rows.push(row);
        }
    }

    /// Returns an operation for each parcel. The attributes that do not fit are left out, and noted on their rows.
    pub fn into_ops(self, city: &City, table: &mut FeatureSet) -> Result<Vec<Op>> {
        let (mut ops, mut all_dropped) = (Vec::new(), Vec::new());
        for (id, mut updates) in self.0 {
            // The lists would lose their meaning if the count changed.
            let count_update = updates.remove(Attributes::UNIT_COUNT);
            for row in count_update.into_iter().flat_map(|update| update.rows) {
                table.features[row].note_change("number of stacked units ignored", "");
            }
            let (attributes, mut values) = (city.attributes(id), BTreeMap::new());
            for (key, update) in &updates {
                values.insert(key.clone(), per_unit::updated(attributes, key, &update.by_unit, &table.budget)?);
            }
            for key in attributes.remove_excess_of_update(&mut values) {
                for &row in &updates[&key].rows {
                    table.features[row].note_change(Attributes::EXCESS_DROPPED, &key);
                }
                all_dropped.push(key);
            }
            ops.extend((!values.is_empty()).then_some(Op::SetAttributes { kind: Kind::Parcel, id, values }));
        }
        table.warnings.extend(super::dropped_columns_warning(all_dropped));
        Ok(ops)
    }
}
