//! Groups surveyed parcels into blocks.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::Sample;
use crate::geometry::offset::{Join, grown};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::smoothed;
use crate::geometry::{Finder, MM2_PER_M2, Point, Polygon, doubled_area};

/// Narrower gaps between parcels are errors of survey, not alleys.
const GAP_MM: f64 = 500.0;
/// Smaller holes are parcels missing from the file, not streets.
const MIN_HOLE_M2: f64 = 2_000.0;
/// Wiggles smaller than this would betray where the lot lines meet the street.
const SMOOTHING_MM: f64 = 100.0;

/// The outlines that the parcels make together.
pub(super) fn dissolve(parcels: &[&Polygon]) -> Vec<Polygon> {
    let rings: Vec<Vec<Point>> = parcels.iter().flat_map(|parcel| parcel.rings.iter().cloned()).collect();
    let closed = grown(&grown(&positive_region(&rings), GAP_MM / 2.0, Join::Mitre), -GAP_MM / 2.0, Join::Mitre);
    let is_kept = |ring: &Vec<Point>| {
        !(-2.0 * MIN_HOLE_M2 * MM2_PER_M2..0.0).contains(&(doubled_area(ring.iter().copied()) as f64))
    };
    let filled: Vec<Vec<Point>> = closed.into_iter().flat_map(|outline| outline.rings).filter(is_kept).collect();
    positive_region(&filled).into_iter().flat_map(|outline| smoothed(outline, SMOOTHING_MM)).collect()
}

/// For each outline, the parcels in it. Stacked copies, as of flats in one house, count once.
pub(super) fn assign(parcels: &[&Polygon], outlines: &[Polygon]) -> Vec<Vec<Sample>> {
    let finder = Finder::new(outlines);
    let mut seen = FxHashSet::default();
    let distinct: Vec<&Polygon> =
        parcels.iter().copied().filter(|parcel| seen.insert((parcel.bounds(), parcel.doubled_area()))).collect();
    let place = |parcel: &Polygon| Some((finder.around(parcel.interior_point())?, Sample::of(parcel.clone())));
    let mut blocks = vec![Vec::new(); outlines.len()];
    distinct
        .into_par_iter()
        .filter_map(place)
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|(home, sample)| blocks[home].push(sample));
    blocks
}
