//! Traces what a commit did to the roads, parcels and buildings of an import back to the features of its file.

use std::collections::BTreeSet;

use super::report::Entry;
use crate::city::Adjustment;
use crate::formats::read::vector::feature::Remark;
use crate::id::Kind;

/// For each item of an import's operations, the index of the feature that it came from.
#[derive(Clone, Debug, Default)]
pub(super) struct SourceFeatures {
    pub roads: Vec<usize>,
    pub buildings: Vec<usize>,
    /// A parcel of stacked units comes from several features.
    pub parcels: Vec<Vec<usize>>,
}

impl SourceFeatures {
    /// Returns an entry for each feature that each adjustment concerns.
    pub fn entries(&self, adjustments: &[Adjustment]) -> Vec<Entry> {
        let with_land = self.parcel_features_that_remain(adjustments);
        let (mut entries, mut without_land) = (Vec::new(), BTreeSet::new());
        for adjustment in adjustments {
            let Adjustment { kind, entity, is_skipped, reason, ref detail, .. } = *adjustment;
            let entry = |feature| Entry { feature, is_skipped, remark: Remark::new(reason, detail), entity };
            let features = self.features_of(adjustment);
            entries.extend(features.is_empty().then(|| entry(None)));
            for &feature in features {
                if kind != Kind::Parcel || !is_skipped {
                    entries.push(entry(Some(feature)));
                } else if with_land.contains(&feature) {
                    let remark = Remark::new("some polygons left out", reason);
                    entries.push(Entry { is_skipped: false, remark, ..entry(Some(feature)) });
                } else if without_land.insert(feature) {
                    entries.push(entry(Some(feature)));
                }
            }
        }
        entries
    }

    fn features_of(&self, adjustment: &Adjustment) -> &[usize] {
        let features = adjustment.index.and_then(|index| match adjustment.kind {
            Kind::Building => self.buildings.get(index..=index),
            Kind::Parcel => self.parcels.get(index).map(Vec::as_slice),
            _ => self.roads.get(index..=index),
        });
        features.unwrap_or_default()
    }

    /// Returns the features of which at least one polygon became a parcel.
    fn parcel_features_that_remain(&self, adjustments: &[Adjustment]) -> BTreeSet<usize> {
        let skipped = adjustments.iter().filter(|adjustment| adjustment.is_skipped && adjustment.kind == Kind::Parcel);
        let skipped: BTreeSet<usize> = skipped.filter_map(|adjustment| adjustment.index).collect();
        let remaining = self.parcels.iter().enumerate().filter(|(index, _)| !skipped.contains(index));
        remaining.flat_map(|(_, features)| features).copied().collect()
    }
}
