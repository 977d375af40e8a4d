//! Adjusts the bounds of the bins and the scale of the setbacks until the generated buildings match the real ones in
//! number and in mean footprint area, following section 6 of Zhang et al.

use std::iter::Sum;
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::estimator::{BIN_BOUNDS_M2, Subdivision, bin_position_to_area};
use super::powell::{self, Evaluation};
use crate::buildings;
use crate::buildings::LayerReading;
use crate::city::{Block, City, LayerSampler};
use crate::geometry::Plot;
use crate::parallel;
use crate::parcels::{Density, ReservedLand, Role, Style, subdivide_with_reserves};

/// The logarithm of a parcel area is quantised to steps of this size, so that subdivisions can be cached.
const LOG_AREA_STEP: f64 = 0.07;
const MIN_AREA_M2: f64 = 30.0;
const MAX_AREA_M2: f64 = 30_000.0;
/// The maximum absolute value of each of the [`LogFactors`].
const MAX_LOG_FACTORS: [f64; 3] = [3.5, 3.5, 3.0];
/// The search stops at this error, because smaller errors are masked by the random variation in each lot's setbacks.
const TARGET_ERROR: f64 = 0.002;

/// The variables of the search: the logarithms of the factors that scale the two inner bounds and the setbacks.
type LogFactors = [f64; 3];

/// A number of buildings and their total footprint area.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Census {
    /// The number of buildings. It can be fractional if it is an estimate.
    pub count: f64,
    /// The total footprint area, in square metres.
    pub area: f64,
}

impl Census {
    pub(super) fn of(areas: impl Iterator<Item = f64>) -> Self {
        areas.map(|area| Self { count: 1.0, area }).sum()
    }

    /// Returns the mean footprint area in square metres, or 0 if there are no buildings.
    pub fn mean_area(self) -> f64 {
        if self.count > 0.0 { self.area / self.count } else { 0.0 }
    }

    /// Returns the *average building error* of Zhang et al.: the mean of the relative error in the number of buildings
    /// and the relative error in their mean footprint area.
    pub fn error_against(self, real: Self) -> f64 {
        ((self.count / real.count - 1.0).abs() + (self.mean_area() / real.mean_area() - 1.0).abs()) / 2.0
    }
}

impl Sum for Census {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self { count: sum.count + part.count, area: sum.area + part.area })
    }
}

/// The parameters that calibration adjusts to make the generated buildings match the real ones.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The type of subdivision that gave the better match.
    pub subdivision: Subdivision,
    /// The boundaries between the three bins of parcel area, in square metres (α in Zhang et al.).
    pub bounds: [f64; 2],
    /// The factor by which all setbacks are multiplied (β in Zhang et al.).
    pub setback_scale: f64,
}

impl Calibration {
    pub(super) const UNCALIBRATED: Self = Self {
        subdivision: Subdivision::StreetAccess,
        bounds: [BIN_BOUNDS_M2[1], BIN_BOUNDS_M2[2]],
        setback_scale: 1.0,
    };

    fn from_log_factors(subdivision: Subdivision, log_factors: LogFactors) -> Self {
        let [low, high, setback_scale] =
            [0, 1, 2].map(|axis| libm::exp(log_factors[axis].clamp(-MAX_LOG_FACTORS[axis], MAX_LOG_FACTORS[axis])));
        Self { subdivision, bounds: [BIN_BOUNDS_M2[1] * low, BIN_BOUNDS_M2[2] * high], setback_scale }
    }

    fn log_factors(self) -> LogFactors {
        [self.bounds[0] / BIN_BOUNDS_M2[1], self.bounds[1] / BIN_BOUNDS_M2[2], self.setback_scale].map(libm::log)
    }
}

/// A lot that is not vacant, and the values that the layers have there.
struct OccupiedLot {
    plot: Plot,
    reading: LayerReading,
}

/// The inputs to a block's subdivision that vary during calibration.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct LayoutKey {
    subdivision: Subdivision,
    /// The quantised logarithm of the mean parcel area.
    area_step: i32,
}

/// A block that has buildings in the mask, and can be generated with different parameters without committing anything.
pub(super) struct TrialBlock<'c> {
    pub block: &'c Block,
    /// The land that a style subdivides. Right of way and surveyed parcels are not part of it.
    free_land: Vec<Plot>,
    reserved_land: ReservedLand,
    surveyed_lots: Vec<Plot>,
    seed: u64,
    /// The network's estimate of the mean parcel area.
    bin_position: f64,
    density: Density,
    /// The area of the block that the mask marks as built.
    pub built_m2: f64,
    /// The result of each subdivision that has been tried.
    lot_cache: Mutex<FxHashMap<LayoutKey, Arc<[OccupiedLot]>>>,
}

impl<'c> TrialBlock<'c> {
    pub fn new(block: &'c Block, land: Plot, city: &City, bin_position: f64, density: Density, built_m2: f64) -> Self {
        let (free_land, reserved_land, surveyed_lots) = if block.has_cadastre() {
            let lots = block.parcels.iter().filter(|parcel| parcel.is_surveyed() && parcel.role() == Role::Lot);
            let free_land = block.dissolved(|parcel| !parcel.is_surveyed() && parcel.cover.is_none());
            (free_land, ReservedLand::default(), lots.map(block.plots()).collect())
        } else {
            let reserved_land = city.reserved_land(block, &land);
            (vec![land], reserved_land, Vec::new())
        };
        Self {
            block,
            free_land,
            reserved_land,
            surveyed_lots,
            seed: Block::layout_seed(city.seed(), block.bounds()),
            bin_position,
            density,
            built_m2,
            lot_cache: Mutex::default(),
        }
    }

    /// Returns the style that the block would get with the given parameters.
    pub fn style(&self, calibration: Calibration) -> Style {
        let area = libm::exp((f64::from(self.area_step(calibration)) + self.step_offset()) * LOG_AREA_STEP);
        Style {
            setback_scale: calibration.setback_scale,
            roadside_depth: self.block.style.roadside_depth,
            ..calibration.subdivision.style(area, self.density)
        }
    }

    /// Counts the buildings that the block would get with the given parameters. The lots are the same as those that a
    /// commit would create, but the random choice of their setbacks differs.
    pub fn census(&self, calibration: Calibration, layers: &LayerSampler) -> Census {
        let style = self.style(calibration);
        let key = LayoutKey { subdivision: calibration.subdivision, area_step: self.area_step(calibration) };
        let cached = self.lot_cache.lock().get(&key).cloned();
        let lots = cached.unwrap_or_else(|| self.subdivide(&style, layers));
        self.lot_cache.lock().insert(key, lots.clone());
        let built = (self.seed..)
            .zip(lots.iter())
            .flat_map(|(seed, lot)| buildings::build(&lot.plot, &style, &[], lot.reading, seed));
        Census::of(built.map(|building| building.footprint.area_m2()))
    }

    fn subdivide(&self, style: &Style, layers: &LayerSampler) -> Arc<[OccupiedLot]> {
        let layout_style = if self.block.run.is_some() { style.for_roadside() } else { style.clone() };
        let layout = |land: &Plot| subdivide_with_reserves(land, &self.reserved_land, &layout_style, self.seed);
        let pieces = self.free_land.iter().flat_map(layout).flat_map(|layout| layout.pieces);
        let generated = pieces.filter(|piece| piece.role == Role::Lot).map(|lot| lot.plot);
        let lots = generated.chain(self.surveyed_lots.iter().cloned());
        lots.filter_map(|plot| {
            let reading = layers.read(&plot.polygon(), style, style.floor_height);
            (!reading.is_vacant).then_some(OccupiedLot { plot, reading })
        })
        .collect()
    }

    /// Returns the quantised logarithm of the block's mean parcel area.
    fn area_step(&self, Calibration { bounds: [low, high], .. }: Calibration) -> i32 {
        // The paper keeps the outer bounds fixed. Here they scale with the inner ones, because the network can mistake
        // a terrace of houses for one large building.
        let [min, max] = [low * BIN_BOUNDS_M2[0] / BIN_BOUNDS_M2[1], high * BIN_BOUNDS_M2[3] / BIN_BOUNDS_M2[2]];
        let area = bin_position_to_area(self.bin_position, [min, low, high, max]).clamp(MIN_AREA_M2, MAX_AREA_M2);
        (libm::log(area) / LOG_AREA_STEP - self.step_offset()).round() as i32
    }

    /// Returns a pseudo-random number from 0 to 1 that shifts this block's quantisation steps. The blocks then change
    /// at different parameter values, so that their totals vary smoothly.
    fn step_offset(&self) -> f64 {
        (self.seed >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// Searches for the parameters whose buildings best match `target`. `on_evaluation` is called for each set of
/// parameters that is tried.
pub(super) fn calibrate(
    trials: &[&TrialBlock],
    target: Census,
    start: Calibration,
    layers: &LayerSampler,
    on_evaluation: &dyn Fn(),
) -> Calibration {
    /// The weight of the error in each block's built area. If both types of subdivision match the totals, this selects
    /// the one that puts its buildings in the right blocks.
    const MISPLACEMENT_WEIGHT: f64 = 0.02;
    let block_censuses = |calibration: Calibration| {
        on_evaluation();
        parallel::map(trials.iter(), 1, |trial| trial.census(calibration, layers))
    };
    let best_for = |subdivision: Subdivision| {
        let total =
            |at: LogFactors| block_censuses(Calibration::from_log_factors(subdivision, at)).into_iter().sum::<Census>();
        let guess = initial_guess(start.log_factors(), target, total);
        let best = powell::minimise(guess, TARGET_ERROR, &mut |at| total(at).error_against(target));
        let calibration = Calibration::from_log_factors(subdivision, best.at);
        let censuses = block_censuses(calibration);
        let misplaced: f64 =
            censuses.iter().zip(trials).map(|(census, trial)| (census.area - trial.built_m2).abs()).sum();
        Evaluation { at: calibration, cost: best.cost + MISPLACEMENT_WEIGHT * misplaced / target.area }
    };
    let [street_access, interior] = [Subdivision::StreetAccess, Subdivision::Interior].map(best_for);
    if interior.cost < street_access.cost { interior.at } else { street_access.at }
}

/// Finds a starting point for Powell's method.
///
/// The error is a sum of two absolute values, so it has a crease wherever either of them is zero, and line searches
/// stall there. This fixed-point iteration gets close to where the creases cross. It enlarges the parcels if there are
/// too many buildings, and increases the setbacks if there is too much built area.
fn initial_guess(mut at: LogFactors, target: Census, total: impl Fn(LogFactors) -> Census) -> LogFactors {
    const MAX_ITERATIONS: usize = 12;
    let mut best = Evaluation { at, cost: f64::MAX };
    for _ in 0..MAX_ITERATIONS {
        let census = total(at);
        let cost = census.error_against(target);
        if cost < best.cost {
            best = Evaluation { at, cost };
        }
        if best.cost <= TARGET_ERROR || census.count == 0.0 {
            break;
        }
        let [excess_count, excess_area] =
            [census.count / target.count, census.area / target.area].map(|ratio| libm::log(ratio).clamp(-0.8, 0.8));
        let steps = [excess_count, excess_count, 1.5 * excess_area];
        at = [0, 1, 2].map(|axis| (at[axis] + steps[axis]).clamp(-MAX_LOG_FACTORS[axis], MAX_LOG_FACTORS[axis]));
    }
    best.at
}
