//! Measures how closely generated parcels resemble those of a real cadastre.

use std::collections::BTreeMap;

use super::cadastre::{dissolve, group_by_block, observed_parcels};
use super::fitting::{ParcelStatistics, best_style, generate_samples};
use super::{Metric, Sample};
use crate::error::{Result, require};
use crate::fingerprint::Fingerprint;
use crate::formats::Outlines;
use crate::geometry::{Plot, Polygon};
use crate::parallel;
use crate::parcels::Method;
use crate::roads::Profile;

/// The parcels of a real cadastre, and the parcels that Platbook generates for the same blocks.
///
/// The generated parcels depend only on each block's outline and on summary statistics of its observed parcels, never
/// on the observed lot lines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The number of blocks that had enough parcels to be compared.
    pub blocks: u64,
    /// For each subdivision method, the number of those blocks that it fitted best.
    pub methods: BTreeMap<Method, u64>,
    /// The observed parcels in those blocks.
    pub observed: Vec<Sample>,
    /// The parcels that were generated for those blocks, including open ones.
    pub generated: Vec<Sample>,
}

impl Comparison {
    /// Dissolves the parcels into blocks. Each block with at least `min_parcels` parcels is then subdivided with a
    /// style that is fitted to them. Returns an error if there is no such block.
    pub fn new(parcels: &Outlines, min_parcels: usize, seed: u64) -> Result<Self> {
        let parcels = observed_parcels(parcels);
        let outlines = dissolve(&parcels);
        let blocks: Vec<(&Polygon, Vec<Sample>)> = outlines
            .iter()
            .zip(group_by_block(&parcels, &outlines))
            .filter(|(_, samples)| samples.len() >= min_parcels.max(1))
            .collect();
        require!(
            !blocks.is_empty(),
            "no block has at least {min_parcels} adjacent parcels. Check that the file contains parcels, or lower the \
             minimum number of parcels per block"
        );

        let regenerate = |(outline, mut observed): (&Polygon, Vec<Sample>)| {
            let land = Plot::uniform(outline, Profile::default().width_mm).normalised();
            let style = best_style(&land, &ParcelStatistics::of(&observed));
            let mut generated =
                generate_samples(&land, &style, Fingerprint::new("comparison").with(&seed).with(&land).seed());
            Sample::count_neighbours(&mut observed);
            Sample::count_neighbours(&mut generated);
            (style.method, observed, generated)
        };
        let mut comparison =
            Self { blocks: blocks.len() as u64, methods: BTreeMap::new(), observed: Vec::new(), generated: Vec::new() };
        for (method, observed, generated) in parallel::map(blocks, 1, regenerate) {
            *comparison.methods.entry(method).or_default() += 1;
            comparison.observed.extend(observed);
            comparison.generated.extend(generated);
        }
        Ok(comparison)
    }

    /// Returns the Kolmogorov-Smirnov distance between the observed and the generated values of a metric.
    ///
    /// This is the maximum difference between their cumulative distributions, from 0 (identical) to 1 (no overlap).
    pub fn distance(&self, metric: Metric) -> f64 {
        kolmogorov_smirnov(&metric.sorted_values(&self.observed), &metric.sorted_values(&self.generated))
    }
}

/// Returns the two-sample Kolmogorov-Smirnov statistic. Both slices must be sorted in ascending order.
pub(crate) fn kolmogorov_smirnov(a: &[f64], b: &[f64]) -> f64 {
    let cumulative =
        |sorted: &[f64], value: f64| sorted.partition_point(|&other| other <= value) as f64 / sorted.len() as f64;
    a.iter().chain(b).map(|&value| (cumulative(a, value) - cumulative(b, value)).abs()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distance_is_the_maximum_gap_and_handles_ties() {
        assert_eq!(kolmogorov_smirnov(&[1.0, 2.0, 2.0, 3.0], &[1.0, 2.0, 2.0, 3.0]), 0.0);
        assert_eq!(kolmogorov_smirnov(&[1.0, 2.0, 2.0, 3.0], &[2.0, 4.0]), 0.5);
        assert_eq!(kolmogorov_smirnov(&[1.0], &[2.0]), 1.0);
    }
}
