//! Tunes the bins' bounds and the setbacks until the buildings add up: section 6 of the paper.

use std::iter::Sum;
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::estimator::{BOUNDS_M2, Subdivision, area_of};
use super::powell;
use crate::buildings;
use crate::buildings::LayerReading;
use crate::city::{Block, City, Layers};
use crate::geometry::Plot;
use crate::parcels::{Density, ReservedLand, Role, Style, subdivide_around};

/// Parcel areas go in steps of this logarithm, so that a block is cut only once for each.
const AREA_STEP: f64 = 0.07;
const AREAS_M2: (f64, f64) = (30.0, 30_000.0);
/// The bounds and the setbacks change by at most these logarithms.
const FURTHEST: [f64; 3] = [3.5, 3.5, 3.0];
/// Lower errors are lost in the chance of each lot's setbacks.
const CLOSE_ENOUGH: f64 = 0.002;

/// A number of buildings, and their footprints together.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Census {
    /// It may be an estimate.
    pub count: f64,
    /// In square metres.
    pub area: f64,
}

impl Census {
    pub(super) fn of(areas: impl Iterator<Item = f64>) -> Self {
        areas.map(|area| Self { count: 1.0, area }).sum()
    }

    /// The mean footprint, or 0 without buildings.
    pub fn mean_area(self) -> f64 {
        if self.count > 0.0 { self.area / self.count } else { 0.0 }
    }

    /// The paper's average building error: the mean of the relative errors in count and in mean footprint.
    pub fn error_against(self, real: Self) -> f64 {
        ((self.count / real.count - 1.0).abs() + (self.mean_area() / real.mean_area() - 1.0).abs()) / 2.0
    }
}

impl Sum for Census {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self { count: sum.count + part.count, area: sum.area + part.area })
    }
}

/// The paper's calibration parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The type that did better.
    pub subdivision: Subdivision,
    /// The two inner bounds of the bins, in square metres: α.
    pub bounds: [f64; 2],
    /// β.
    pub setback_scale: f64,
}

impl Calibration {
    pub(super) const NONE: Self =
        Self { subdivision: Subdivision::StreetAccess, bounds: [BOUNDS_M2[1], BOUNDS_M2[2]], setback_scale: 1.0 };

    fn at(subdivision: Subdivision, logarithms: [f64; 3]) -> Self {
        let [low, high, setback_scale] =
            [0, 1, 2].map(|axis| libm::exp(logarithms[axis].clamp(-FURTHEST[axis], FURTHEST[axis])));
        Self { subdivision, bounds: [BOUNDS_M2[1] * low, BOUNDS_M2[2] * high], setback_scale }
    }

    fn logarithms(self) -> [f64; 3] {
        [self.bounds[0] / BOUNDS_M2[1], self.bounds[1] / BOUNDS_M2[2], self.setback_scale].map(libm::log)
    }
}

type Lots = Arc<Vec<(Plot, LayerReading)>>;

/// A block with buildings in the mask, which can be built on trial.
pub(super) struct Trial<'c> {
    pub block: &'c Block,
    land: Plot,
    reserved_land: ReservedLand,
    seed: u64,
    grade: f64,
    density: Density,
    /// What the mask shows, in square metres.
    pub built_m2: f64,
    /// The lots that are not vacant, for each type and step of area tried.
    lots: Mutex<FxHashMap<(Subdivision, i32), Lots>>,
}

impl<'c> Trial<'c> {
    pub fn new(block: &'c Block, land: Plot, city: &City, grade: f64, density: Density, built_m2: f64) -> Self {
        Self {
            block,
            reserved_land: city.reserved_land(block, &land),
            land,
            seed: Block::layout_seed(city.seed(), block.bounds()),
            grade,
            density,
            built_m2,
            lots: Mutex::default(),
        }
    }

    pub fn style(&self, calibration: Calibration) -> Style {
        self.step_and_style(calibration).1
    }

    /// What the block would hold. The lots are those that a commit makes, and only the draw of their setbacks differs.
    pub fn census(&self, calibration: Calibration, layers: &Layers) -> Census {
        let (step, style) = self.step_and_style(calibration);
        let cut = || {
            let cutting = if self.block.run.is_some() { style.for_roadside() } else { style.clone() };
            let layout = subdivide_around(&self.land, &self.reserved_land, &cutting, self.seed);
            let lots = layout.into_iter().flat_map(|layout| layout.pieces).filter(|piece| piece.role == Role::Lot);
            let read = lots.map(|lot| (layers.read(&lot.plot.polygon(), &style, style.floor_height), lot.plot));
            Arc::new(read.filter(|lot| !lot.0.is_vacant).map(|(reading, plot)| (plot, reading)).collect())
        };
        let known = self.lots.lock().get(&(calibration.subdivision, step)).cloned();
        let lots = known.unwrap_or_else(cut);
        self.lots.lock().insert((calibration.subdivision, step), lots.clone());
        let built = (self.seed..)
            .zip(lots.iter())
            .flat_map(|(seed, (plot, reading))| buildings::build(plot, &style, &[], *reading, seed));
        Census::of(built.map(|building| building.footprint.area_m2()))
    }

    fn step_and_style(&self, Calibration { subdivision, bounds, setback_scale }: Calibration) -> (i32, Style) {
        // The paper's outer bounds stay put. These follow, since a solid row of houses can be mistaken for one hall.
        let [least, most] = [bounds[0] * BOUNDS_M2[0] / BOUNDS_M2[1], bounds[1] * BOUNDS_M2[3] / BOUNDS_M2[2]];
        let area = area_of(self.grade, [least, bounds[0], bounds[1], most]).clamp(AREAS_M2.0, AREAS_M2.1);
        // Each block's steps lie elsewhere, so that together they change smoothly.
        let offset = (self.seed >> 11) as f64 / (1u64 << 53) as f64;
        let step = (libm::log(area) / AREA_STEP - offset).round();
        let style = subdivision.style(libm::exp((step + offset) * AREA_STEP), self.density);
        (step as i32, Style { setback_scale, roadside_depth: self.block.style.roadside_depth, ..style })
    }
}

/// The parameters whose buildings come nearest a target. `report` is told of each trial.
pub(super) fn calibrate(
    trials: &[&Trial],
    target: Census,
    start: Calibration,
    layers: &Layers,
    report: &dyn Fn(),
) -> Calibration {
    /// Where both types meet the target, the one that puts its buildings in the right blocks is better.
    const MISPLACEMENT: f64 = 0.02;
    let build = |calibration: Calibration| {
        report();
        trials.par_iter().with_max_len(8).map(|trial| trial.census(calibration, layers)).collect::<Vec<Census>>()
    };
    let best_of = |subdivision: Subdivision| {
        let total = |at: [f64; 3]| build(Calibration::at(subdivision, at)).into_iter().sum::<Census>();
        let (best, error) = powell::minimise(first_guess(start.logarithms(), target, total), CLOSE_ENOUGH, &mut |at| {
            total(at).error_against(target)
        });
        let calibration = Calibration::at(subdivision, best);
        let misplaced: f64 =
            build(calibration).iter().zip(trials).map(|(census, trial)| (census.area - trial.built_m2).abs()).sum();
        (error + MISPLACEMENT * misplaced / target.area, calibration)
    };
    let [first, second] = [Subdivision::StreetAccess, Subdivision::Interior].map(best_of);
    if second.0 < first.0 { second.1 } else { first.1 }
}

/// The error has a kink along each of its two terms, where a search by lines stalls. So it starts
/// from near their crossing: larger parcels for fewer buildings, deeper setbacks for smaller ones.
fn first_guess(mut at: [f64; 3], target: Census, total: impl Fn([f64; 3]) -> Census) -> [f64; 3] {
    const ROUNDS: usize = 12;
    let mut best = (at, f64::MAX);
    for _ in 0..ROUNDS {
        let census = total(at);
        if census.error_against(target) < best.1 {
            best = (at, census.error_against(target));
        }
        if best.1 <= CLOSE_ENOUGH || census.count == 0.0 {
            break;
        }
        let [surplus, excess] =
            [census.count / target.count, census.area / target.area].map(|ratio| libm::log(ratio).clamp(-0.8, 0.8));
        let steps = [surplus, surplus, 1.5 * excess];
        at = [0, 1, 2].map(|axis| (at[axis] + steps[axis]).clamp(-FURTHEST[axis], FURTHEST[axis]));
    }
    best.0
}
