//! The note with which an export lets an import undo what its format did to the columns.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::budget::Budget;
use super::feature::FeatureSet;
use super::footprint;
use super::values::MAX_NAME_BYTES;
use crate::error::Result;

/// It is stored as JSON, in the metadata of a Parquet file or in a sidecar file of a Shapefile.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct ExportedColumns {
    /// The full name of each column that had to be renamed.
    pub names: BTreeMap<String, String>,
    /// The text columns that hold JSON, because the format has no type for their values.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub json: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attribution: Option<String>,
}

impl ExportedColumns {
    pub const PARQUET_KEY: &str = "platbook";
    pub const SIDECAR_EXTENSION: &str = "fields";

    /// Gives the features the names and types that a note records.
    pub fn restore(note: Option<&[u8]>, dataset: &mut FeatureSet, budget: &Budget) -> Result<()> {
        let Some(note) = note else { return Ok(()) };
        let parsed = serde_json::from_slice::<Self>(note).ok();
        let Some(note) = parsed.filter(|note| note.names.values().all(|name| name.len() <= MAX_NAME_BYTES)) else {
            let warning = "the list of the columns' full names is damaged, so the columns keep their names in the file";
            dataset.warnings.push(warning.into());
            return Ok(());
        };
        for feature in &mut dataset.features {
            let json = Vec::from_iter(feature.properties.extract_if(.., |column, _| note.json.contains(column)));
            for (column, mut value) in json {
                if let Some(text) = value.as_str() {
                    budget.spend(footprint::of_json(text))?;
                    value = feature.json_value(&column, text);
                }
                feature.properties.insert(column, value);
            }
            let renamed =
                Vec::from_iter(feature.properties.extract_if(.., |column, _| note.names.contains_key(column)));
            for (column, value) in renamed {
                // Someone may have added a column that has the full name since the export.
                let name = Some(&note.names[&column]).filter(|name| !feature.properties.contains_key(*name));
                budget.spend(name.map_or(0, String::len))?;
                feature.properties.insert(name.cloned().unwrap_or(column), value);
            }
        }
        dataset.credit = dataset.credit.take().or(note.attribution);
        Ok(())
    }
}
