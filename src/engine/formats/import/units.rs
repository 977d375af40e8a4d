//! The evidence from which an import suspects that a column of lengths is in feet.

use crate::formats::read::vector::feature::FeatureSet;

/// Whether a file's coordinates are in international or US survey feet.
pub(super) fn is_in_feet(dataset: &FeatureSet) -> bool {
    let unit_m = dataset.crs.and_then(|crs| crs.metres_per_unit().ok());
    unit_m.is_some_and(|unit_m| (0.30..0.31).contains(&unit_m))
}

/// Returns the lower median, or `None` if there are no values.
pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
