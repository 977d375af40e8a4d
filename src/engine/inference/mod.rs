//! Makes a city's buildings statistically like its real ones, after Zhang, Shehata, Benes and Aliaga,
//! "Automatic Deep Inference of Procedural Cities from Global-Scale Spatial Data".
//!
//! The result is an ordinary edit of styles and a layer, so replay never runs a network.

mod assessment;
mod built;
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
use rayon::prelude::*;
pub use training::Accuracy;

use self::calibration::{Trial, calibrate};
use self::evidence::by_block;
use self::mask::{Mask, Patch};
use self::window::Window;
use crate::city::{Block, City, Layer, LayerValues, Op, Progress, StyleTarget};
use crate::error::{Result, require};
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, MM2_PER_M2, Point, Vector};
use crate::id::Id;
use crate::parcels::{Density, Method, StyleChange};
use crate::random::RandomStream;

/// Where this share of the land is built on, buildings share walls.
const DENSE_COVERAGE: f64 = 0.42;
/// A cell with fewer buildings says too little to be calibrated or judged alone.
const MIN_CELL_BUILDINGS: f64 = 20.0;
const DEEPEST_LEVEL: u32 = 5;

/// What to calibrate against, and how to put the method to the test.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InferOptions {
    /// The real number of buildings. By default that of the footprints, or the mask's area over the mean footprint.
    pub count: Option<u64>,
    /// The real mean footprint, in square metres. By default that of the footprints.
    pub mean_footprint: Option<f64>,
    /// Use only this share of the footprints, from 0 to 1, as if the rest were not known.
    pub sample: Option<f64>,
    /// Also calibrate each cell of this level of a quadtree: 2 gives 4 by 4.
    pub level: u32,
    /// Adds the paper's noise to the mask, from 0 to 1.
    pub noise: f64,
    /// Leaves this share of the blocks, from 0 to 1, out of the calibration.
    pub holdout: f64,
    /// The source of the sample, the noise and the blocks that are left out.
    pub seed: u64,
}

impl InferOptions {
    fn check(&self, evidence: &Evidence) -> Result<()> {
        let Self { count, mean_footprint, sample, level, noise, holdout, .. } = *self;
        require!(count != Some(0), "the count is 0. Give the real number of buildings");
        require!(
            mean_footprint.is_none_or(|area| (5.0..=1e5).contains(&area)),
            "the mean footprint is out of range. Use 5 to 100000 m²"
        );
        require!(
            sample.is_none_or(|share| share > 0.0 && share <= 1.0),
            "the sample is out of range. Use a share such as 0.05"
        );
        require!((0.0..=1.0).contains(&noise), "the noise is {noise}. Use a share from 0 to 1");
        require!((0.0..=0.9).contains(&holdout), "the holdout is {holdout}. Use a share from 0 to 0.9");
        require!(level <= DEEPEST_LEVEL, "level {level} is too deep. Use 0 to {DEEPEST_LEVEL}");
        let is_detailed = evidence.footprints.is_some() && count.is_none() && mean_footprint.is_none();
        require!(
            is_detailed || (sample.is_none() && level == 0 && holdout == 0.0),
            "a sample, a level and a holdout need footprints, and no count or mean. Leave them out, or give a file of footprints"
        );
        Ok(())
    }
}

/// The styles and the layer that make a city like its evidence.
pub struct Inference {
    /// To be submitted as one edit.
    pub ops: Vec<Op>,
    /// For the whole city. `None` if nothing was given to calibrate against.
    pub calibration: Option<Calibration>,
    /// As the networks saw it.
    pub(crate) mask: Mask,
    findings: Vec<Finding>,
    /// The real buildings that lie far from every block, and so are not counted.
    outside: u64,
    /// What the user gave, or else the footprints.
    target: Option<Census>,
}

/// What is known of one block.
struct Finding {
    id: Id,
    /// The middle of what is built in it.
    middle: Point,
    footprints: Vec<Patch>,
    patches: Vec<Patch>,
    uncalibrated: Census,
    is_held_out: bool,
}

impl Finding {
    fn real(&self) -> Census {
        Census::of(self.footprints.iter().map(|footprint| footprint.area_m2))
    }

    fn seen(&self) -> Census {
        Census::of(self.patches.iter().map(|patch| patch.area_m2))
    }
}

impl Inference {
    /// Estimates each block's parcel area from the mask, and calibrates.
    pub fn new(city: &City, evidence: &Evidence, estimator: &Estimator, options: &InferOptions) -> Result<Self> {
        Self::with_progress(city, evidence, estimator, options, &|_, _, _| {})
    }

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
        let built = LayerValues::new(built::coverage(&mask, evidence.extent, layers.raster(Layer::Built)));
        let layers = layers.with(Layer::Built, built.clone());
        let is_open_to_it =
            |block: &&Block| evidence.extent.contains(block.middle) && block.style.method != Method::Park;
        let blocks: Vec<&Block> = city.blocks().filter(is_open_to_it).collect();
        let trials = estimate(city, &blocks, &mask, estimator, progress);
        require!(
            trials.iter().any(Option::is_some),
            "no building lies in the city's blocks. Check the file's coordinate system"
        );

        progress("building on trial", 0, 0);
        let uncalibrated: Vec<Census> = trials
            .par_iter()
            .map(|trial| trial.as_ref().map(|trial| trial.census(Calibration::NONE, &layers)).unwrap_or_default())
            .collect();
        let all_footprints = evidence.footprints.as_deref().unwrap_or_default();
        let groups = by_block(all_footprints, &blocks).into_iter().zip(by_block(&mask.patches(), &blocks));
        let mut holding = stream("holdout");
        let finding = |((block, uncalibrated), (footprints, patches)): ((&&Block, Census), (_, Vec<Patch>))| {
            let sum = patches.iter().fold(Vector::default(), |sum, patch| sum + patch.middle.vector());
            let middle = if patches.is_empty() { block.middle } else { (sum * (1.0 / patches.len() as f64)).point() };
            Finding {
                id: block.id,
                middle,
                footprints,
                patches,
                uncalibrated,
                is_held_out: holding.chance(options.holdout),
            }
        };
        let findings: Vec<Finding> = blocks.iter().zip(uncalibrated).zip(groups).map(finding).collect();

        let (sample, done) = (sample(&findings, options.sample, &mut stream("sample")), AtomicU64::new(0));
        let tune = |members: &[usize], start: Calibration, least: f64| {
            let members: Vec<usize> = members.iter().copied().filter(|&index| !findings[index].is_held_out).collect();
            let target =
                target(&members, &findings, sample.as_deref(), options).filter(|target| target.count >= least)?;
            let trials: Vec<&Trial> = members.iter().filter_map(|&index| trials[index].as_ref()).collect();
            Some(calibrate(&trials, target, start, &layers, &|| {
                progress("calibrating", done.fetch_add(1, Ordering::Relaxed), 0)
            }))
        };
        let everything: Vec<usize> = (0..blocks.len()).collect();
        let calibration = tune(&everything, Calibration::NONE, 1.0);
        let mut chosen = vec![calibration.unwrap_or(Calibration::NONE); blocks.len()];
        for members in cells(&findings, options.level).into_iter().filter(|_| options.level > 0) {
            let own = tune(&members, chosen[members[0]], MIN_CELL_BUILDINGS);
            own.into_iter().for_each(|own| members.iter().for_each(|&index| chosen[index] = own));
        }

        let restyle =
            |ids: Vec<Id>, change: StyleChange| Op::SetStyle { target: StyleTarget::Blocks(ids), change: Some(change) };
        let mut ops = vec![Op::SetLayer { layer: Layer::Built, values: Some(built) }];
        ops.extend(trials.iter().zip(chosen).filter_map(|(trial, own)| {
            trial.as_ref().map(|trial| restyle(vec![trial.block.id], (&trial.style(own)).into()))
        }));
        // These keep their lots, which the layer leaves vacant.
        let empty: Vec<Id> =
            blocks.iter().zip(&trials).filter(|entry| entry.1.is_none()).map(|entry| entry.0.id).collect();
        ops.extend(
            (!empty.is_empty())
                .then(|| restyle(empty, StyleChange { density: Some(Density::Sparse), ..StyleChange::default() })),
        );
        ops.extend(evidence.credit.clone().map(Op::AddCredit));
        let outside =
            (all_footprints.len() - findings.iter().map(|finding| finding.footprints.len()).sum::<usize>()) as u64;
        let target = target(&everything, &findings, None, options);
        Ok(Self { ops, calibration, mask, findings, outside, target })
    }
}

/// A trial for each block that has buildings in the mask.
fn estimate<'c>(
    city: &City,
    blocks: &[&'c Block],
    mask: &Mask,
    estimator: &Estimator,
    progress: Progress,
) -> Vec<Option<Trial<'c>>> {
    let done = AtomicU64::new(0);
    let trial = |(&block, land): (&&'c Block, _)| {
        progress("estimating parcel areas", done.fetch_add(1, Ordering::Relaxed), blocks.len() as u64);
        let windows = Window::over(&block.polygon(), mask);
        let built: f64 = windows.iter().map(Window::built_area).sum();
        let is_dense =
            windows.iter().map(|window| window.coverage() * window.built_area()).sum::<f64>() >= DENSE_COVERAGE * built;
        let density = if is_dense { Density::Dense } else { Density::Sparse };
        Some(Trial::new(block, land, city, estimator.grade(&windows)?, density, built / MM2_PER_M2))
    };
    blocks.par_iter().zip(city.lands_of(blocks)).with_max_len(4).map(trial).collect()
}

/// For each block, those of its footprints that are in a random sample of them all.
fn sample(findings: &[Finding], share: Option<f64>, random: &mut RandomStream) -> Option<Vec<Census>> {
    let mut left = findings.iter().map(|finding| finding.footprints.len()).sum::<usize>();
    let mut wanted = (share? * left as f64).ceil() as usize;
    let mut is_drawn = |_: &&Patch| {
        let is_drawn = random.below(left) < wanted;
        (left, wanted) = (left - 1, wanted - usize::from(is_drawn));
        is_drawn
    };
    Some(
        findings
            .iter()
            .map(|finding| Census::of(finding.footprints.iter().filter(&mut is_drawn).map(|patch| patch.area_m2)))
            .collect(),
    )
}

/// What some blocks should hold. What is not known follows from the mask's area.
fn target(
    members: &[usize],
    findings: &[Finding],
    sample: Option<&[Census]>,
    options: &InferOptions,
) -> Option<Census> {
    let sum = |each: &dyn Fn(usize) -> Census| members.iter().map(|&index| each(index)).sum::<Census>();
    let (real, seen) = (sum(&|index| findings[index].real()), sum(&|index| findings[index].seen()));
    let sampled = sample.map(|sample| sum(&|index| sample[index]).mean_area());
    let census = match (options.count.map(|count| count as f64), options.mean_footprint.or(sampled)) {
        (Some(count), Some(mean)) => Census { count, area: count * mean },
        (Some(count), None) => Census { count, area: seen.area },
        (None, Some(mean)) => Census { count: seen.area / mean, area: seen.area },
        (None, None) => real,
    };
    (census.area > 0.0 && census.count.is_finite()).then_some(census)
}

/// The blocks in each cell of a quadtree's level, over what is built.
fn cells(findings: &[Finding], level: u32) -> Vec<Vec<usize>> {
    let bounds =
        Bounds::around(findings.iter().filter(|finding| !finding.patches.is_empty()).map(|finding| finding.middle));
    let side = f64::from(1 << level);
    let mut cells: BTreeMap<[u32; 2], Vec<usize>> = BTreeMap::new();
    for (index, finding) in findings.iter().enumerate() {
        let (offset, size) = (finding.middle - bounds.min, bounds.size());
        let cell = [offset.x / size.x.max(1.0), offset.y / size.y.max(1.0)]
            .map(|share| (share * side).clamp(0.0, side - 1.0) as u32);
        cells.entry(cell).or_default().push(index);
    }
    cells.into_values().collect()
}
