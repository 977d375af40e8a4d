//! Limits the memory that a file's features take.
//!
//! A small file can describe a great deal: arcs become many vertices, a workbook's cells can all share one long text,
//! and every row gets a copy of the column names.

use serde_json::Value;

use super::feature::Feature;
use crate::error::{Error, Result};

/// The memory that any file may take, and how much more it may take for each of its bytes. The features of a real
/// file take up to about ten times its size.
const BASE_BYTES: usize = 512 << 20;
const BYTES_PER_FILE_BYTE: usize = 32;
/// The size of an entry in a map of properties, without the text of its name and value.
pub(super) const PROPERTY_BYTES: usize = size_of::<(String, Value)>();

pub(super) struct MemoryBudget {
    remaining_bytes: usize,
}

impl MemoryBudget {
    pub fn for_file(contents: &[u8]) -> Self {
        Self { remaining_bytes: BASE_BYTES.saturating_add(contents.len().saturating_mul(BYTES_PER_FILE_BYTE)) }
    }

    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        self.remaining_bytes = self.remaining_bytes.checked_sub(bytes).ok_or_else(|| {
            Error::TooLarge("its contents would take too much memory. Split it, or remove unneeded columns".into())
        })?;
        Ok(())
    }

    /// Charges for a feature, and returns it.
    pub fn admit(&mut self, feature: Feature) -> Result<Feature> {
        let property =
            |(name, value): (&String, &Value)| PROPERTY_BYTES + name.len() + value.as_str().map_or(0, str::len);
        let properties: usize = feature.properties.iter().map(property).sum();
        let remarks: usize = feature.changes.iter().map(|remark| remark.detail.len()).sum();
        let vertices = feature.points.len() + feature.positions().count();
        self.spend(size_of::<Feature>() + properties + remarks + vertices * size_of::<[f64; 2]>())?;
        Ok(feature)
    }
}
