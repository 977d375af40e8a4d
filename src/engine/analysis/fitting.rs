//! Chooses a block's style from the statistics of its observed parcels.
//!
//! The paper sets the bounds from the mean and deviation, and leaves the method to the user. Here
//! those are only a start: each method is tried, and the fields are searched for the style whose
//! parcels have the nearest count and percentiles.

use rayon::prelude::*;

use super::cadastre::assign;
use super::{Metric, Sample};
use crate::city::{Block, City, Entity, Op, Query, StyleTarget};
use crate::error::{Error, Result};
use crate::formats::Outlines;
use crate::geometry::{Plot, Polygon};
use crate::id::Kind;
use crate::parcels::{Method, Style, StyleChange, subdivide};
use crate::random::RandomStream;

const PERCENTILES: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
/// How much a miss in area, width and aspect counts, and one in the number of parcels.
const WEIGHTS: [f64; 3] = [2.0, 1.3, 0.8];
const COUNT_WEIGHT: f64 = 1.0;
/// A parcel this many times the median is outsized.
const OUTSIZED: f64 = 2.5;
/// Steps of the search for each of the best starts, and then for the best of those.
const STEPS: [usize; 2] = [12, 40];
const STARTS_SEARCHED: usize = 3;

/// All that fitting knows of a block's parcels.
pub(super) struct Statistics {
    count: usize,
    /// The logarithms of the percentiles of area, width and aspect.
    percentiles: [[f64; 5]; 3],
    /// The share of the land in outsized parcels, and their mean area.
    large: (f64, f64),
}

impl Statistics {
    /// There must be at least one sample.
    pub fn of(samples: &[Sample]) -> Self {
        let percentiles = [Metric::Area, Metric::Width, Metric::Aspect].map(|metric| {
            let values = metric.sorted(samples);
            PERCENTILES.map(|share| libm::log(values[(share * values.len() as f64) as usize].max(1e-3)))
        });
        let areas = Metric::Area.sorted(samples);
        let large = &areas[areas.partition_point(|&area| area <= OUTSIZED * areas[areas.len() / 2])..];
        let land: f64 = large.iter().sum();
        Self {
            count: samples.len(),
            percentiles,
            large: (land / areas.iter().sum::<f64>(), land / large.len().max(1) as f64),
        }
    }

    fn distance(&self, other: &Self) -> f64 {
        let misses = self.percentiles.iter().zip(&other.percentiles).zip(WEIGHTS).map(|((mine, theirs), weight)| {
            weight * mine.iter().zip(theirs).map(|(a, b)| libm::log1p(3.0 * (a - b).abs()) / 3.0).sum::<f64>()
                / PERCENTILES.len() as f64
        });
        misses.sum::<f64>() + COUNT_WEIGHT * libm::log(self.count as f64 / other.count as f64).abs()
    }

    fn starts(&self) -> [Style; 8] {
        let [area, width, aspect] = self.percentiles.map(|values| values.map(libm::exp));
        let (depth, usual_most) = (width[2] * aspect[2], area[4].min(OUTSIZED * area[2]));
        let rows = Style {
            method: Method::Skeleton,
            min_area: 0.6 * area[0],
            max_area: 2.0 * usual_most,
            large_share: self.large.0,
            large_area: self.large.1,
            min_width: 0.6 * width[2].min(1.3 * width[0]),
            max_width: 2.0 * width[2] - 0.6 * width[2].min(1.3 * width[0]),
            irregularity: libm::log(width[4] / width[0]) / 1.5,
            lot_depth: 3.0 * depth,
            offset_depth: depth,
            ..Style::default()
        };
        let boxes = Style {
            method: Method::Obb,
            max_area: 1.1 * usual_most,
            max_width: 3.0 * width[4],
            irregularity: 0.7,
            ..rows.clone()
        };
        // Where zoning sets a least area, most lots have just that, whatever their depth.
        let zoned = Style {
            min_area: 0.65 * area[2],
            max_area: 1.05 * area[2],
            max_width: 3.0 * width[2],
            irregularity: 0.0,
            ..rows.clone()
        };
        [
            Style { lot_depth: 1.1 * depth, large_share: 0.0, ..zoned.clone() },
            zoned,
            Style { lot_depth: depth, large_share: 0.0, ..rows.clone() },
            Style { method: Method::Offset, large_share: self.large.0 / 2.0, ..rows.clone() },
            Style { lot_depth: 1.2 * depth, ..boxes.clone() },
            Style { street_access: 0.5, ..boxes.clone() },
            rows,
            boxes,
        ]
    }
}

pub(super) fn samples_of(land: &Plot, style: &Style, seed: u64) -> Vec<Sample> {
    subdivide(land, style, seed).pieces.iter().map(|piece| Sample::of(piece.plot.polygon())).collect()
}

/// Each trial has a seed of its own, so that the search finds a style and not a lucky layout.
pub(super) fn best_style(land: &Plot, observed: &Statistics) -> Style {
    let mut random = RandomStream::new(observed.count as u64);
    let trial = |style: Style, random: &mut RandomStream| {
        let style = within_limits(style, land.area() / 1e6 / (20 * observed.count) as f64);
        (Statistics::of(&samples_of(land, &style, random.seed())).distance(observed), style)
    };
    let mut best: Vec<(f64, Style)> = observed.starts().into_iter().map(|style| trial(style, &mut random)).collect();
    for (steps, searched) in STEPS.into_iter().zip([STARTS_SEARCHED, 1]) {
        best.sort_by(|a, b| a.0.total_cmp(&b.0));
        best.truncate(searched);
        for best in &mut best {
            for _ in 0..steps {
                let other = trial(varied(&best.1, &mut random), &mut random);
                if other.0 < best.0 {
                    *best = other;
                }
            }
        }
    }
    best.swap_remove(0).1
}

fn varied(style: &Style, random: &mut RandomStream) -> Style {
    let (mut style, step) = (style.clone(), if random.chance(0.5) { 0.35 } else { 0.08 });
    let Style { min_area, max_area, min_width, max_width, lot_depth, offset_depth, large_share, .. } = &mut style;
    for field in [min_area, max_area, min_width, max_width, lot_depth, offset_depth, large_share] {
        *field *= if random.chance(0.4) { libm::exp(random.between(-step, step)) } else { 1.0 };
    }
    style.irregularity += if random.chance(0.4) { random.between(-step, step) } else { 0.0 };
    style
}

/// Rounds the fields, and keeps them valid. `least_max_area` bounds the work of one trial.
fn within_limits(style: Style, least_max_area: f64) -> Style {
    let round = |value: f64, least: f64, most: f64| (value.clamp(least, most) * 100.0).round() / 100.0;
    let (min_area, min_width) = (round(style.min_area, 10.0, 1e7), round(style.min_width, 3.0, 1e3));
    Style {
        min_area,
        max_area: round(style.max_area.max(least_max_area), min_area, 1e8),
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

/// Styles that make a city's blocks resemble the parcels observed in them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// One for each block that had enough parcels. Buildings' fields are left as they are.
    pub ops: Vec<Op>,
    /// The observed parcels in those blocks.
    pub observed: u64,
}

impl Fit {
    /// Fits the blocks that hold at least `min_parcels` of the parcels, which are in the city's frame.
    pub fn new(city: &City, parcels: &Outlines, min_parcels: usize) -> Result<Self> {
        let found = city.query(&Query { kinds: vec![Kind::Block], ..Query::default() });
        let blocks: Vec<&Block> = found
            .into_iter()
            .filter_map(|entity| if let Entity::Block(block) = entity { Some(block) } else { None })
            .collect();
        let lands = city.lands_of(&blocks);
        let outlines: Vec<Polygon> = lands.iter().map(Plot::polygon).collect();
        let samples = assign(&parcels.polygons.iter().map(|parcel| &parcel.0).collect::<Vec<_>>(), &outlines);
        let known: Vec<((&Block, Plot), Vec<Sample>)> =
            blocks.into_iter().zip(lands).zip(samples).filter(|known| known.1.len() >= min_parcels.max(1)).collect();
        if known.is_empty() {
            return Err(Error::Refused(format!(
                "no block of the city holds {min_parcels} of the parcels. Check that they are of the same place"
            )));
        }
        let op = |((block, land), samples): &((&Block, Plot), Vec<Sample>)| {
            let style = StyleChange::from(&best_style(land, &Statistics::of(samples)));
            let change = StyleChange {
                front_setback: None,
                side_setback: None,
                rear_setback: None,
                min_floors: None,
                max_floors: None,
                floor_height: None,
                ..style
            };
            Op::SetStyle { target: StyleTarget::Blocks(vec![block.id()]), change: Some(change) }
        };
        Ok(Self {
            ops: known.par_iter().map(op).collect(),
            observed: known.iter().map(|known| known.1.len() as u64).sum(),
        })
    }
}
