//! Chooses a block's style from the statistics of its observed parcels.
//!
//! Vanegas et al. set a style's limits from the mean and standard deviation, and leave the choice of method to the
//! user. Here, estimates of that kind are only a starting point. Each method is tried, and stochastic hill climbing
//! then searches for the style whose parcels best match the observed count and percentiles.

use super::cadastre::{group_by_block, observed_parcels};
use super::{Metric, Sample};
use crate::city::{Block, City, Entity, Op, Query, StyleTarget};
use crate::error::{Error, Result};
use crate::formats::Outlines;
use crate::geometry::{Plot, Polygon};
use crate::id::{Id, Kind};
use crate::parallel;
use crate::parcels::{Method, Style, StyleChange, subdivide};
use crate::random::RandomStream;
use crate::sorting::StableSort;

const PERCENTILES: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
/// The weights of the errors in area, width and aspect ratio.
const METRIC_WEIGHTS: [f64; 3] = [2.0, 1.3, 0.8];
/// The weight of the error in the number of parcels.
const COUNT_WEIGHT: f64 = 1.0;
/// A parcel counts as large if its area is more than this multiple of the median.
const LARGE_AREA_RATIO: f64 = 2.5;
/// The search first refines several of the initial styles briefly, and then refines the best of them further.
const SEARCH_STAGES: [SearchStage; 2] = [SearchStage { styles: 3, steps: 12 }, SearchStage { styles: 1, steps: 40 }];

struct SearchStage {
    /// The number of styles that are kept, starting with the best.
    styles: usize,
    /// The number of hill-climbing steps for each of them.
    steps: usize,
}

/// A style, and how much the parcels that it generated differ from the observed ones.
struct Candidate {
    style: Style,
    cost: f64,
}

/// A summary of a block's parcels. Fitting uses no other information about them.
pub(super) struct ParcelStatistics {
    count: usize,
    /// The logarithms of the percentiles of area, width and aspect ratio.
    log_percentiles: [[f64; 5]; 3],
    /// The fraction of the land that is in large parcels.
    large_share: f64,
    /// The mean area of the large parcels.
    large_area: f64,
}

impl ParcelStatistics {
    /// Panics if `samples` is empty.
    pub fn of(samples: &[Sample]) -> Self {
        let log_percentiles = [Metric::Area, Metric::Width, Metric::Aspect].map(|metric| {
            let values = metric.sorted_values(samples);
            PERCENTILES.map(|fraction| libm::log(values[(fraction * values.len() as f64) as usize].max(1e-3)))
        });
        let areas = Metric::Area.sorted_values(samples);
        let large = &areas[areas.partition_point(|&area| area <= LARGE_AREA_RATIO * areas[areas.len() / 2])..];
        let large_total: f64 = large.iter().sum();
        Self {
            count: samples.len(),
            log_percentiles,
            large_share: large_total / areas.iter().sum::<f64>(),
            large_area: large_total / large.len().max(1) as f64,
        }
    }

    /// Returns a weighted sum of the differences between the logarithms of the percentiles and of the counts.
    fn distance(&self, other: &Self) -> f64 {
        let errors = self.log_percentiles.iter().zip(&other.log_percentiles).zip(METRIC_WEIGHTS).map(
            |((mine, theirs), weight)| {
                weight * mine.iter().zip(theirs).map(|(a, b)| libm::log1p(3.0 * (a - b).abs()) / 3.0).sum::<f64>()
                    / PERCENTILES.len() as f64
            },
        );
        errors.sum::<f64>() + COUNT_WEIGHT * libm::log(self.count as f64 / other.count as f64).abs()
    }

    /// Returns the styles that the search starts from, which cover the skeleton, offset and OBB methods.
    fn initial_styles(&self) -> [Style; 8] {
        let [area, width, aspect] = self.log_percentiles.map(|values| values.map(libm::exp));
        let (depth, typical_max_area) = (width[2] * aspect[2], area[4].min(LARGE_AREA_RATIO * area[2]));
        let skeleton = Style {
            method: Method::Skeleton,
            min_area: 0.6 * area[0],
            max_area: 2.0 * typical_max_area,
            large_share: self.large_share,
            large_area: self.large_area,
            min_width: 0.6 * width[2].min(1.3 * width[0]),
            max_width: 2.0 * width[2] - 0.6 * width[2].min(1.3 * width[0]),
            irregularity: libm::log(width[4] / width[0]) / 1.5,
            lot_depth: 3.0 * depth,
            offset_depth: depth,
            ..Style::default()
        };
        let obb = Style {
            method: Method::Obb,
            max_area: 1.1 * typical_max_area,
            max_width: 3.0 * width[4],
            irregularity: 0.7,
            ..skeleton.clone()
        };
        // Where zoning sets a minimum lot area, most lots have almost exactly that area, whatever their depth.
        let zoned = Style {
            min_area: 0.65 * area[2],
            max_area: 1.05 * area[2],
            max_width: 3.0 * width[2],
            irregularity: 0.0,
            ..skeleton.clone()
        };
        [
            Style { lot_depth: 1.1 * depth, large_share: 0.0, ..zoned.clone() },
            zoned,
            Style { lot_depth: depth, large_share: 0.0, ..skeleton.clone() },
            Style { method: Method::Offset, large_share: self.large_share / 2.0, ..skeleton.clone() },
            Style { lot_depth: 1.2 * depth, ..obb.clone() },
            Style { street_access: 0.5, ..obb.clone() },
            skeleton,
            obb,
        ]
    }
}

/// Subdivides a block and measures the resulting parcels.
pub(super) fn generate_samples(land: &Plot, style: &Style, seed: u64) -> Vec<Sample> {
    subdivide(land, style, seed).pieces.iter().map(|piece| Sample::of(piece.plot.polygon())).collect()
}

/// Searches for the style that best reproduces the observed statistics in a block.
///
/// Each trial uses a different seed, so that the search finds a good style rather than one lucky layout.
pub(super) fn best_style(land: &Plot, observed: &ParcelStatistics) -> Style {
    let mut random = RandomStream::new(observed.count as u64);
    let evaluate = |style: Style, random: &mut RandomStream| {
        let style = clamped(style, land.area() / 1e6 / (20 * observed.count) as f64);
        Candidate {
            cost: ParcelStatistics::of(&generate_samples(land, &style, random.seed())).distance(observed),
            style,
        }
    };
    let mut candidates: Vec<Candidate> =
        observed.initial_styles().into_iter().map(|style| evaluate(style, &mut random)).collect();
    for SearchStage { styles, steps } in SEARCH_STAGES {
        candidates.stable_sort_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates.truncate(styles);
        for candidate in &mut candidates {
            for _ in 0..steps {
                let variant = evaluate(perturbed(&candidate.style, &mut random), &mut random);
                if variant.cost < candidate.cost {
                    *candidate = variant;
                }
            }
        }
    }
    candidates.swap_remove(0).style
}

/// Returns a copy of a style with random changes to some of its fields.
fn perturbed(style: &Style, random: &mut RandomStream) -> Style {
    let (mut style, step) = (style.clone(), if random.chance(0.5) { 0.35 } else { 0.08 });
    let Style { min_area, max_area, min_width, max_width, lot_depth, offset_depth, large_share, .. } = &mut style;
    for field in [min_area, max_area, min_width, max_width, lot_depth, offset_depth, large_share] {
        *field *= if random.chance(0.4) { libm::exp(random.between(-step, step)) } else { 1.0 };
    }
    style.irregularity += if random.chance(0.4) { random.between(-step, step) } else { 0.0 };
    style
}

/// Clamps the fields to valid ranges and rounds them to two decimal places. `max_area_floor` is a lower bound on
/// `max_area`, which limits the number of parcels in one trial.
fn clamped(style: Style, max_area_floor: f64) -> Style {
    let round = |value: f64, min: f64, max: f64| (value.clamp(min, max) * 100.0).round() / 100.0;
    let (min_area, min_width) = (round(style.min_area, 10.0, 1e7), round(style.min_width, 3.0, 1e3));
    Style {
        min_area,
        max_area: round(style.max_area.max(max_area_floor), min_area, 1e8),
        min_width,
        max_width: round(style.max_width, min_width, 1e4),
        irregularity: round(style.irregularity, 0.0, 1.0),
        large_share: round(style.large_share, 0.0, 1.0),
        large_area: round(style.large_area, 10.0, 1e8),
        lot_depth: round(style.lot_depth, 5.0, 2_000.0),
        offset_depth: round(style.offset_depth, 5.0, 2_000.0),
        ..style
    }
}

/// Block styles that make a city's generated parcels resemble those of a real cadastre.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// One operation for each block that had enough parcels. They do not change setbacks, floor counts or floor height.
    pub ops: Vec<Op>,
    /// The number of observed parcels in those blocks.
    pub observed: u64,
}

/// A block of the city, and the observed parcels in it.
struct ObservedBlock {
    id: Id,
    land: Plot,
    samples: Vec<Sample>,
}

/// Returns a block's land without its right of way. If that separates it, the result is the largest piece.
fn private_land(block: &Block, land: Plot) -> Plot {
    let pieces = if block.has_cadastre() { block.dissolved(|parcel| !parcel.is_right_of_way()) } else { Vec::new() };
    pieces.into_iter().max_by(|a, b| a.area().total_cmp(&b.area())).unwrap_or(land)
}

impl Fit {
    /// Fits a style to each block that contains at least `min_parcels` of the given parcels, which must be in the
    /// city's local coordinates. Existing land is left out, because no style applies to it. Returns an error if there is
    /// no such block.
    pub fn new(city: &City, parcels: &Outlines, min_parcels: usize) -> Result<Self> {
        let found = city.query(&Query { kinds: vec![Kind::Block], ..Query::default() });
        let blocks: Vec<&Block> = found
            .into_iter()
            .filter_map(|entity| if let Entity::Block(block) = entity { Some(block) } else { None })
            .filter(|block| !block.is_existing())
            .collect();
        let lands =
            Vec::from_iter(blocks.iter().zip(city.lands_of(&blocks)).map(|(block, land)| private_land(block, land)));
        let outlines: Vec<Polygon> = lands.iter().map(Plot::polygon).collect();
        let samples = group_by_block(&observed_parcels(parcels), &outlines);
        let observed_blocks: Vec<ObservedBlock> = (blocks.iter().zip(lands).zip(samples))
            .map(|((block, land), samples)| ObservedBlock { id: block.id(), land, samples })
            .filter(|block| block.samples.len() >= min_parcels.max(1))
            .collect();
        if observed_blocks.is_empty() {
            let (blocks, advice) = match city.blocks().any(Block::is_existing) {
                true => ("generated block", "Styles do not apply to existing land, so develop it first"),
                false => ("block", "Check that the file covers the same area as the city"),
            };
            return Err(Error::Refused(format!(
                "no {blocks} of the city contains at least {min_parcels} of the parcels. {advice}"
            )));
        }
        let op = |ObservedBlock { id, land, samples }: &ObservedBlock| {
            let style = StyleChange::from(&best_style(land, &ParcelStatistics::of(samples)));
            let change = StyleChange {
                front_setback: None,
                side_setback: None,
                rear_setback: None,
                min_floors: None,
                max_floors: None,
                floor_height: None,
                ..style
            };
            Op::SetStyle { target: StyleTarget::Blocks(vec![*id]), change: Some(change) }
        };
        Ok(Self {
            ops: parallel::map(&observed_blocks, 1, op),
            observed: observed_blocks.iter().map(|block| block.samples.len() as u64).sum(),
        })
    }
}
