//! Makes a city's generated buildings statistically similar to its real ones, following Zhang, Shehata, Benes and
//! Aliaga, "Automatic Deep Inference of Procedural Cities from Global-Scale Spatial Data".
//!
//! A neural network estimates each block's mean parcel area from a mask of the real buildings. Calibration then adjusts
//! the estimates until the generated buildings match the real ones in number and in mean footprint area.
//!
//! The result is an ordinary edit that sets block styles and a layer, so replaying the history never runs the network.

mod assessment;
mod built_layer;
mod calibration;
mod estimator;
mod evidence;
pub(crate) mod mask;
mod network;
mod powell;
mod report;
mod training;
mod window;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

pub use assessment::Assessment;
pub use calibration::{Calibration, Census};
pub use estimator::{Estimator, Subdivision};
pub use evidence::Evidence;
pub use training::Accuracy;

use self::calibration::{TrialBlock, calibrate};
use self::evidence::group_by_block;
use self::mask::{Mask, Patch};
use self::window::Window;
use crate::city::{Block, City, Layer, LayerValues, Op, Progress, StyleTarget};
use crate::error::{Result, require};
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, MM2_PER_M2, Point, Vector};
use crate::id::Id;
use crate::parallel;
use crate::parcels::{Density, Method, StyleChange};
use crate::random::RandomStream;

/// A block with at least this building coverage is treated as dense, so that its buildings share walls.
const DENSE_COVERAGE: f64 = 0.42;
/// A quadtree cell with fewer buildings has too little data to be calibrated or assessed on its own.
const MIN_CELL_BUILDINGS: f64 = 20.0;
const MAX_LEVEL: u32 = 5;
const NOTHING_GENERATED: &str = "there is nothing generated to fit: the file has no buildings on generated land, and \
    inference never changes existing land or real buildings. Develop that land first, or use a city that was imported \
    with only its roads";

/// The targets of calibration, and options for evaluating the method on incomplete or noisy data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InferOptions {
    /// The real number of buildings. If only `mean_footprint` is given, it is the mask's built area divided by that.
    /// If neither is given, it is the number of footprints.
    pub count: Option<u64>,
    /// The real mean footprint area, in square metres. If only `count` is given, it is the mask's built area divided by
    /// that. If neither is given, it is the mean area of the footprints.
    pub mean_footprint: Option<f64>,
    /// Calibrates against only this fraction of the footprints, from 0 to 1, as if the rest were unknown.
    pub sample: Option<f64>,
    /// Also calibrates each cell at this level of a quadtree, from 0 to 5. For example, level 2 is a 4 by 4 grid.
    pub level: u32,
    /// The level of noise to add to the mask, from 0 to 1. It is the probability that a pixel at the edge of a building
    /// is mislabelled.
    pub noise: f64,
    /// The fraction of the blocks to hold out from calibration, from 0 to 0.9.
    pub holdout: f64,
    /// The random seed for the sample, the noise and the choice of held-out blocks.
    pub seed: u64,
}

impl InferOptions {
    fn check(&self, evidence: &Evidence) -> Result<()> {
        let Self { count, mean_footprint, sample, level, noise, holdout, .. } = *self;
        require!(count != Some(0), "the building count is 0. Set it to the real number of buildings");
        require!(
            mean_footprint.is_none_or(|area| (5.0..=1e5).contains(&area)),
            "the mean footprint is out of range. Use 5 to 100000 m²"
        );
        require!(
            sample.is_none_or(|fraction| fraction > 0.0 && fraction <= 1.0),
            "the sample is out of range. Use a fraction above 0 and up to 1, such as 0.05"
        );
        require!((0.0..=1.0).contains(&noise), "the noise is {noise}. Use a fraction from 0 to 1");
        require!((0.0..=0.9).contains(&holdout), "the holdout is {holdout}. Use a fraction from 0 to 0.9");
        require!(level <= MAX_LEVEL, "level {level} is out of range. Use 0 to {MAX_LEVEL}");
        let uses_footprints = evidence.footprints.is_some() && count.is_none() && mean_footprint.is_none();
        require!(
            uses_footprints || (sample.is_none() && level == 0 && holdout == 0.0),
            "the sample, level and holdout options require a file of footprints, and cannot be combined with a building \
             count or a mean footprint"
        );
        Ok(())
    }
}

/// The block styles and the `built` layer that make a city's buildings resemble the real ones in some [`Evidence`].
pub struct Inference {
    /// The operations, which must be submitted together as one edit.
    pub ops: Vec<Op>,
    /// The calibration for the whole city, or `None` if there was nothing to calibrate against.
    pub calibration: Option<Calibration>,
    /// The mask that the networks were given, including any added noise.
    pub(crate) mask: Mask,
    blocks: Vec<BlockEvidence>,
    /// The number of real buildings that are not counted, because they are far from every block.
    outside: u64,
    /// The real totals, from the options or else from the footprints.
    target: Option<Census>,
}

/// The real buildings of one block, and the initial estimate for it.
struct BlockEvidence {
    id: Id,
    /// The mean position of `components`, or a point inside the block if there are none.
    centre: Point,
    footprints: Vec<Patch>,
    /// The connected components of the mask.
    components: Vec<Patch>,
    /// The buildings that the block would get without calibration.
    uncalibrated: Census,
    is_held_out: bool,
}

impl BlockEvidence {
    fn real_census(&self) -> Census {
        Census::of(self.footprints.iter().map(|footprint| footprint.area_m2))
    }

    fn mask_census(&self) -> Census {
        Census::of(self.components.iter().map(|component| component.area_m2))
    }
}

impl Inference {
    /// Estimates each block's mean parcel area from the mask, and calibrates the estimates.
    ///
    /// Blocks that are parks or existing land, or are outside the area that the evidence covers, are left unchanged. So
    /// are all the city's real buildings.
    pub fn new(city: &City, evidence: &Evidence, estimator: &Estimator, options: &InferOptions) -> Result<Self> {
        Self::with_progress(city, evidence, estimator, options, &|_, _, _| {})
    }

    /// Like [`new`](Self::new), but reports its progress.
    #[doc(hidden)]
    pub fn with_progress(
        city: &City,
        evidence: &Evidence,
        estimator: &Estimator,
        options: &InferOptions,
        progress: Progress,
    ) -> Result<Self> {
        options.check(evidence)?;
        let stream = |purpose: &str| RandomStream::new(Fingerprint::new(purpose).with(&options.seed).seed());
        let mask = evidence.mask.with_noise(options.noise, &mut stream("noise"));
        let layers = city.layers();
        let built = LayerValues::new(built_layer::coverage(&mask, evidence.extent, layers.raster(Layer::Built)));
        let layers = layers.with(Layer::Built, built.clone());
        let is_eligible =
            |block: &&Block| evidence.extent.contains(block.interior_point) && block.style.method != Method::Park;
        let (existing, mut blocks): (Vec<&Block>, Vec<&Block>) = city.blocks().partition(|block| block.is_existing());
        blocks.retain(is_eligible);
        let trials = estimate_blocks(city, &blocks, &mask, estimator, progress);
        let has_trials = trials.iter().any(Option::is_some);
        require!(has_trials || existing.is_empty(), "{NOTHING_GENERATED}");
        require!(has_trials, "none of the buildings is inside a block of the city. Check the file's coordinate system");

        progress("generating trial buildings", 0, 0);
        let uncalibrated: Vec<Census> = parallel::map(&trials, 1, |trial| {
            trial.as_ref().map(|trial| trial.census(Calibration::UNCALIBRATED, &layers)).unwrap_or_default()
        });
        let all_footprints = evidence.footprints.as_deref().unwrap_or_default();
        // Existing land takes its own buildings, which would otherwise be assigned to the generated blocks beside it.
        let all_blocks = [&blocks[..], &existing[..]].concat();
        let footprints = group_by_block(all_footprints, &all_blocks);
        let components = group_by_block(&mask.connected_components(), &all_blocks);
        let outside = (all_footprints.len() - footprints.iter().map(Vec::len).sum::<usize>()) as u64;
        let mut holdout_random = stream("holdout");
        let mut per_block = Vec::with_capacity(blocks.len());
        for (index, (footprints, components)) in footprints.into_iter().zip(components).take(blocks.len()).enumerate() {
            per_block.push(BlockEvidence {
                id: blocks[index].id,
                centre: mean_position(&components).unwrap_or(blocks[index].interior_point),
                footprints,
                components,
                uncalibrated: uncalibrated[index],
                is_held_out: holdout_random.chance(options.holdout),
            });
        }

        let sample = sample_footprints(&per_block, options.sample, &mut stream("sample"));
        let evaluations = AtomicU64::new(0);
        let calibrate_blocks = |indices: &[usize], start: Calibration, min_buildings: f64| {
            let indices: Vec<usize> = indices.iter().copied().filter(|&index| !per_block[index].is_held_out).collect();
            let target = target_census(&indices, &per_block, sample.as_deref(), options)
                .filter(|target| target.count >= min_buildings)?;
            let trials: Vec<&TrialBlock> = indices.iter().filter_map(|&index| trials[index].as_ref()).collect();
            Some(calibrate(&trials, target, start, &layers, &|| {
                progress("calibrating", evaluations.fetch_add(1, Ordering::Relaxed), 0)
            }))
        };
        let all_indices: Vec<usize> = (0..blocks.len()).collect();
        let calibration = calibrate_blocks(&all_indices, Calibration::UNCALIBRATED, 1.0);
        let mut block_calibrations = vec![calibration.unwrap_or(Calibration::UNCALIBRATED); blocks.len()];
        for cell in quadtree_cells(&per_block, options.level).into_iter().filter(|_| options.level > 0) {
            if let Some(local) = calibrate_blocks(&cell, block_calibrations[cell[0]], MIN_CELL_BUILDINGS) {
                cell.iter().for_each(|&index| block_calibrations[index] = local);
            }
        }

        let mut ops = vec![Op::SetLayer { layer: Layer::Built, values: Some(built) }];
        ops.extend(style_ops(&blocks, &trials, &block_calibrations));
        ops.extend(evidence.credit.clone().map(Op::AddCredit));
        let target = target_census(&all_indices, &per_block, None, options);
        Ok(Self { ops, calibration, mask, blocks: per_block, outside, target })
    }
}

fn mean_position(patches: &[Patch]) -> Option<Point> {
    let sum = patches.iter().fold(Vector::default(), |sum, patch| sum + patch.centre.vector());
    (!patches.is_empty()).then(|| (sum * (1.0 / patches.len() as f64)).point())
}

/// Returns the operations that give each block its inferred style. The three slices have one entry per block.
fn style_ops(blocks: &[&Block], trials: &[Option<TrialBlock>], calibrations: &[Calibration]) -> Vec<Op> {
    let set_style =
        |ids: Vec<Id>, change: StyleChange| Op::SetStyle { target: StyleTarget::Blocks(ids), change: Some(change) };
    let (mut ops, mut empty_blocks) = (Vec::new(), Vec::new());
    for ((block, trial), &calibration) in blocks.iter().zip(trials).zip(calibrations) {
        match trial {
            Some(trial) => ops.push(set_style(vec![block.id], (&trial.style(calibration)).into())),
            None => empty_blocks.push(block.id),
        }
    }
    // Blocks with no real buildings keep their lots. Setting a density lets the `built` layer leave those lots vacant.
    if !empty_blocks.is_empty() {
        ops.push(set_style(empty_blocks, StyleChange { density: Some(Density::Sparse), ..StyleChange::default() }));
    }
    ops
}

/// Estimates the parcel area and the density of each block. The result is `None` for a block with no buildings.
fn estimate_blocks<'c>(
    city: &City,
    blocks: &[&'c Block],
    mask: &Mask,
    estimator: &Estimator,
    progress: Progress,
) -> Vec<Option<TrialBlock<'c>>> {
    let done = AtomicU64::new(0);
    let trial = |(&block, land): (&&'c Block, _)| {
        progress("estimating parcel areas", done.fetch_add(1, Ordering::Relaxed), blocks.len() as u64);
        let windows = if block.has_cadastre() {
            let private_land = block.dissolved(|parcel| !parcel.is_right_of_way());
            private_land.iter().flat_map(|land| Window::covering(&land.polygon(), mask)).collect()
        } else {
            Window::covering(&block.polygon(), mask)
        };
        let built: f64 = windows.iter().map(Window::built_area_mm2).sum();
        let is_dense = windows.iter().map(|window| window.coverage() * window.built_area_mm2()).sum::<f64>()
            >= DENSE_COVERAGE * built;
        let density = if is_dense { Density::Dense } else { Density::Sparse };
        Some(TrialBlock::new(block, land, city, estimator.estimate(&windows)?, density, built / MM2_PER_M2))
    };
    parallel::map(blocks.iter().zip(city.lands_of(blocks)), 1, trial)
}

/// Draws a simple random sample of all the footprints, and returns a census of the sampled ones in each block.
fn sample_footprints(
    blocks: &[BlockEvidence],
    fraction: Option<f64>,
    random: &mut RandomStream,
) -> Option<Vec<Census>> {
    let mut remaining = blocks.iter().map(|block| block.footprints.len()).sum::<usize>();
    let mut wanted = (fraction? * remaining as f64).ceil() as usize;
    let mut is_drawn = |_: &&Patch| {
        let is_drawn = random.below(remaining) < wanted;
        (remaining, wanted) = (remaining - 1, wanted - usize::from(is_drawn));
        is_drawn
    };
    Some(
        blocks
            .iter()
            .map(|block| Census::of(block.footprints.iter().filter(&mut is_drawn).map(|patch| patch.area_m2)))
            .collect(),
    )
}

/// Returns the totals that the blocks at `indices` should match. If only the count or only the mean footprint is known,
/// the other is derived from the mask's built area.
fn target_census(
    indices: &[usize],
    blocks: &[BlockEvidence],
    sample: Option<&[Census]>,
    options: &InferOptions,
) -> Option<Census> {
    let sum = |census_of: &dyn Fn(usize) -> Census| indices.iter().map(|&index| census_of(index)).sum::<Census>();
    let mask_area = sum(&|index| blocks[index].mask_census()).area;
    let sampled_mean = sample.map(|sample| sum(&|index| sample[index]).mean_area());
    let census = match (options.count.map(|count| count as f64), options.mean_footprint.or(sampled_mean)) {
        (Some(count), Some(mean)) => Census { count, area: count * mean },
        (Some(count), None) => Census { count, area: mask_area },
        (None, Some(mean)) => Census { count: mask_area / mean, area: mask_area },
        (None, None) => sum(&|index| blocks[index].real_census()),
    };
    (census.area > 0.0 && census.count.is_finite()).then_some(census)
}

/// Divides the built-up area into the cells of one quadtree level, and returns the indices of the blocks in each
/// non-empty cell.
fn quadtree_cells(blocks: &[BlockEvidence], level: u32) -> Vec<Vec<usize>> {
    let bounds = Bounds::around(blocks.iter().filter(|block| !block.components.is_empty()).map(|block| block.centre));
    let side = f64::from(1 << level);
    let mut cells: BTreeMap<[u32; 2], Vec<usize>> = BTreeMap::new();
    for (index, block) in blocks.iter().enumerate() {
        let (offset, size) = (block.centre - bounds.min, bounds.size());
        let cell = [offset.x / size.x.max(1.0), offset.y / size.y.max(1.0)]
            .map(|fraction| (fraction * side).clamp(0.0, side - 1.0) as u32);
        cells.entry(cell).or_default().push(index);
    }
    cells.into_values().collect()
}
