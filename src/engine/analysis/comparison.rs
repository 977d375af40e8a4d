use std::collections::BTreeMap;

use rayon::prelude::*;

use super::cadastre::{assign, dissolve};
use super::fitting::{Statistics, best_style, samples_of};
use super::{Metric, Sample};
use crate::error::{Result, require};
use crate::fingerprint::Fingerprint;
use crate::formats::Outlines;
use crate::geometry::{Plot, Polygon};
use crate::parcels::Method;
use crate::roads::Profile;

/// Observed parcels beside the ones generated from their blocks' outlines and statistics alone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The blocks that had enough parcels.
    pub blocks: u64,
    /// How many of them each method suited best.
    pub methods: BTreeMap<Method, u64>,
    /// The parcels in those blocks.
    pub observed: Vec<Sample>,
    /// The parcels generated for them, open ones included.
    pub generated: Vec<Sample>,
}

impl Comparison {
    /// Dissolves the parcels into blocks, and cuts up each that held at least `min_parcels`.
    pub fn new(parcels: &Outlines, min_parcels: usize, seed: u64) -> Result<Self> {
        let parcels: Vec<&Polygon> = parcels.polygons.iter().map(|parcel| &parcel.0).collect();
        let outlines = dissolve(&parcels);
        let blocks: Vec<(&Polygon, Vec<Sample>)> = outlines
            .iter()
            .zip(assign(&parcels, &outlines))
            .filter(|block| block.1.len() >= min_parcels.max(1))
            .collect();
        require!(
            !blocks.is_empty(),
            "no block has {min_parcels} parcels that touch. Give a file of parcels, or lower --min-parcels"
        );

        let redo = |(outline, mut observed): (&Polygon, Vec<Sample>)| {
            let land = Plot::uniform(outline, Profile::default().width_mm).normalised();
            let style = best_style(&land, &Statistics::of(&observed));
            let mut generated =
                samples_of(&land, &style, Fingerprint::new("comparison").with(&seed).with(&land).seed());
            Sample::count_neighbours(&mut observed);
            Sample::count_neighbours(&mut generated);
            (style.method, observed, generated)
        };
        let mut comparison =
            Self { blocks: blocks.len() as u64, methods: BTreeMap::new(), observed: Vec::new(), generated: Vec::new() };
        for (method, observed, generated) in blocks.into_par_iter().with_max_len(1).map(redo).collect::<Vec<_>>() {
            *comparison.methods.entry(method).or_default() += 1;
            comparison.observed.extend(observed);
            comparison.generated.extend(generated);
        }
        Ok(comparison)
    }

    /// The Kolmogorov-Smirnov distance: the widest gap between the two cumulative distributions.
    pub fn distance(&self, metric: Metric) -> f64 {
        kolmogorov_smirnov(&metric.sorted(&self.observed), &metric.sorted(&self.generated))
    }
}

/// Both must be in order.
pub(crate) fn kolmogorov_smirnov(a: &[f64], b: &[f64]) -> f64 {
    let share =
        |sorted: &[f64], value: f64| sorted.partition_point(|&other| other <= value) as f64 / sorted.len() as f64;
    a.iter().chain(b).map(|&value| (share(a, value) - share(b, value)).abs()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distance_is_the_widest_gap_and_allows_ties() {
        assert_eq!(kolmogorov_smirnov(&[1.0, 2.0, 2.0, 3.0], &[1.0, 2.0, 2.0, 3.0]), 0.0);
        assert_eq!(kolmogorov_smirnov(&[1.0, 2.0, 2.0, 3.0], &[2.0, 4.0]), 0.5);
        assert_eq!(kolmogorov_smirnov(&[1.0], &[2.0]), 1.0);
    }
}
