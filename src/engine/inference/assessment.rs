//! How near an inferred city came, measured on what was really committed.

use super::{Census, Finding, Inference, MIN_CELL_BUILDINGS, cells};
use crate::analysis::kolmogorov_smirnov;
use crate::city::{City, Entity};

/// The paper's tiles are the cells of this level.
const TILE_LEVEL: u32 = 2;

/// An inferred city beside the real one. An error is the paper's average building error, from 0,
/// and is `None` where the real buildings are not known well enough.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assessment {
    /// The real buildings in and beside the blocks, or the numbers that were given.
    pub real: Option<Census>,
    /// The real buildings that lie over 25 m from every block, and so are not counted.
    pub outside: u64,
    /// What the city now holds.
    pub generated: Census,
    /// What the networks alone would have given.
    pub uncalibrated: Census,
    /// The mask's connected components.
    pub components: Census,
    /// The mean error of the tiles, in a grid of 4 by 4, that have 20 real buildings.
    pub tile_error: Option<f64>,
    /// The error of the blocks that were left out of the calibration.
    pub holdout_error: Option<f64>,
    /// Each footprint's area, in order: real, then generated. The first is empty without footprints.
    pub areas: [Vec<f64>; 2],
    /// Likewise, the number of buildings in each block that has some on either side.
    pub counts: [Vec<f64>; 2],
}

impl Assessment {
    /// The error of one of the censuses.
    pub fn error_of(&self, census: Census) -> Option<f64> {
        self.real.map(|real| census.error_against(real))
    }

    /// The Kolmogorov-Smirnov distances of `areas` and of `counts`.
    pub fn distances(&self) -> Option<[f64; 2]> {
        let is_known = self.areas.iter().all(|areas| !areas.is_empty());
        is_known.then(|| [&self.areas, &self.counts].map(|[real, generated]| kolmogorov_smirnov(real, generated)))
    }
}

impl Inference {
    /// `city` is the state after the operations.
    pub fn assess(&self, city: &City) -> Assessment {
        let footprints = |finding: &Finding| -> Vec<f64> {
            let Some(Entity::Block(block)) = city.entity(finding.id) else { return Vec::new() };
            block
                .parcels()
                .iter()
                .flat_map(|parcel| &parcel.buildings)
                .map(|building| building.footprint.area_m2())
                .collect()
        };
        let (findings, generated): (_, Vec<Vec<f64>>) =
            (&self.findings, self.findings.iter().map(footprints).collect());
        let made = |members: &[usize]| Census::of(members.iter().flat_map(|&index| &generated[index]).copied());
        let error = |members: &[usize], least: f64| {
            let real: Census = members.iter().map(|&index| findings[index].real()).sum();
            (real.count >= least).then(|| made(members).error_against(real))
        };
        let tiles: Vec<f64> =
            cells(findings, TILE_LEVEL).iter().filter_map(|members| error(members, MIN_CELL_BUILDINGS)).collect();
        let held_out: Vec<usize> = (0..findings.len()).filter(|&index| findings[index].is_held_out).collect();

        let sorted = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        let counts =
            findings.iter().zip(&generated).map(|(finding, made)| (finding.footprints.len() as f64, made.len() as f64));
        let counts: (Vec<f64>, Vec<f64>) = counts.filter(|(real, made)| real + made > 0.0).unzip();
        Assessment {
            real: self.target,
            outside: self.outside,
            generated: Census::of(generated.iter().flatten().copied()),
            uncalibrated: findings.iter().map(|finding| finding.uncalibrated).sum(),
            components: findings.iter().map(Finding::seen).sum(),
            tile_error: (!tiles.is_empty()).then(|| tiles.iter().sum::<f64>() / tiles.len() as f64),
            holdout_error: error(&held_out, 1.0),
            areas: [
                findings.iter().flat_map(|finding| &finding.footprints).map(|patch| patch.area_m2).collect(),
                generated.concat(),
            ]
            .map(sorted),
            counts: <[_; 2]>::from(counts).map(sorted),
        }
    }
}
