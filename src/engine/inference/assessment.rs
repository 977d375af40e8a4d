//! Measures the accuracy of an inference, using the buildings that were actually committed.

use rustc_hash::FxHashMap;

use super::{BlockEvidence, Census, Inference, MIN_CELL_BUILDINGS, quadtree_cells};
use crate::analysis::kolmogorov_smirnov;
use crate::city::{City, Entity};
use crate::id::Id;

/// The quadtree level whose cells are the 4 by 4 tiles that Zhang et al. evaluate.
const TILE_LEVEL: u32 = 2;

/// A comparison of an inferred city's buildings with the real ones.
///
/// Each error is an average building error, as defined by [`Census::error_against`], where 0 is a perfect match. It is
/// `None` if too little is known about the real buildings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assessment {
    /// The real buildings in and near the blocks, or the totals that were given in the options.
    pub real: Option<Census>,
    /// The number of real buildings that are not counted, because they are more than 25 m from every block.
    pub outside: u64,
    /// The buildings that the inferred blocks now contain. They include any real buildings of the city there, which take
    /// the place of generated ones.
    pub generated: Census,
    /// The buildings that the networks' estimates would have produced without calibration.
    pub uncalibrated: Census,
    /// A baseline that counts each connected component of the mask as one building.
    pub components: Census,
    /// The mean error over the tiles of a 4 by 4 grid, counting only tiles with at least 20 real buildings.
    pub tile_error: Option<f64>,
    /// The error in the blocks that were held out from calibration.
    pub holdout_error: Option<f64>,
    /// The areas of the real footprints and of the generated ones, each in ascending order. The first list is empty if
    /// the evidence has no footprints.
    pub areas: [Vec<f64>; 2],
    /// The real and the generated numbers of buildings per block, each in ascending order. Blocks that have neither
    /// real nor generated buildings are omitted.
    pub counts: [Vec<f64>; 2],
}

impl Assessment {
    /// Returns the error of a census, such as `generated`, relative to `real`.
    pub fn error_of(&self, census: Census) -> Option<f64> {
        self.real.map(|real| census.error_against(real))
    }

    /// Returns the Kolmogorov-Smirnov distances between the real and the generated `areas`, and between the `counts`.
    /// Returns `None` if there are no real footprints or no generated ones.
    pub fn distances(&self) -> Option<[f64; 2]> {
        let is_known = self.areas.iter().all(|areas| !areas.is_empty());
        is_known.then(|| [&self.areas, &self.counts].map(|[real, generated]| kolmogorov_smirnov(real, generated)))
    }
}

impl Inference {
    /// Compares the generated buildings with the real ones. `city` must be the state after `ops` have been applied.
    pub fn assess(&self, city: &City) -> Assessment {
        let real_areas = real_areas_by_parcel(city);
        let footprints = |evidence: &BlockEvidence| -> Vec<f64> {
            let Some(Entity::Block(block)) = city.entity(evidence.id) else { return Vec::new() };
            let areas = block.parcels().iter().flat_map(|parcel| {
                let generated = parcel.buildings.iter().map(|building| building.footprint.area_m2());
                generated.chain(real_areas.get(&parcel.id()).into_iter().flatten().copied())
            });
            areas.collect()
        };
        let (blocks, generated): (_, Vec<Vec<f64>>) = (&self.blocks, self.blocks.iter().map(footprints).collect());
        let generated_census =
            |indices: &[usize]| Census::of(indices.iter().flat_map(|&index| &generated[index]).copied());
        let error = |indices: &[usize], min_buildings: f64| {
            let real: Census = indices.iter().map(|&index| blocks[index].real_census()).sum();
            (real.count >= min_buildings).then(|| generated_census(indices).error_against(real))
        };
        let tiles: Vec<f64> = quadtree_cells(blocks, TILE_LEVEL)
            .iter()
            .filter_map(|indices| error(indices, MIN_CELL_BUILDINGS))
            .collect();
        let held_out: Vec<usize> = (0..blocks.len()).filter(|&index| blocks[index].is_held_out).collect();

        let sorted = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        let counts = blocks
            .iter()
            .zip(&generated)
            .map(|(evidence, generated)| (evidence.footprints.len() as f64, generated.len() as f64));
        let counts: (Vec<f64>, Vec<f64>) = counts.filter(|(real, generated)| real + generated > 0.0).unzip();
        Assessment {
            real: self.target,
            outside: self.outside,
            generated: Census::of(generated.iter().flatten().copied()),
            uncalibrated: blocks.iter().map(|evidence| evidence.uncalibrated).sum(),
            components: blocks.iter().map(BlockEvidence::mask_census).sum(),
            tile_error: (!tiles.is_empty()).then(|| tiles.iter().sum::<f64>() / tiles.len() as f64),
            holdout_error: error(&held_out, 1.0),
            areas: [
                blocks.iter().flat_map(|evidence| &evidence.footprints).map(|patch| patch.area_m2).collect(),
                generated.concat(),
            ]
            .map(sorted),
            counts: <[_; 2]>::from(counts).map(sorted),
        }
    }
}

/// Returns the footprint areas of the city's real buildings on each parcel.
fn real_areas_by_parcel(city: &City) -> FxHashMap<Id, Vec<f64>> {
    let home_parcels = city.home_parcels(&Vec::from_iter(city.real_buildings().map(Entity::Building)));
    let mut areas: FxHashMap<Id, Vec<f64>> = FxHashMap::default();
    for building in city.real_buildings() {
        if let Some(&parcel) = home_parcels.get(&building.id()) {
            areas.entry(parcel).or_default().push(building.footprint().area_m2());
        }
    }
    areas
}
