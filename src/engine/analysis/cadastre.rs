//! Groups the parcels of a real cadastre into blocks.

use rustc_hash::FxHashSet;
use serde_json::Value;

use super::Sample;
use crate::formats::Outlines;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::simplified;
use crate::geometry::{MM2_PER_M2, Point, Polygon, PolygonIndex, doubled_area};
use crate::parallel;
use crate::parcels::Cover;

/// A narrower gap between parcels is treated as a surveying error rather than an alley.
const MIN_GAP_MM: f64 = 500.0;
/// A smaller hole is treated as a parcel that is missing from the file rather than a street.
const MIN_HOLE_M2: f64 = 2_000.0;
/// Smaller irregularities are removed from outlines, because they would reveal where the real lot lines are.
const SMOOTHING_MM: f64 = 100.0;

/// Returns the parcels of a file. The right of way in a Platbook export is left out, because it is part of the street.
pub(super) fn observed_parcels(file: &Outlines) -> Vec<&Polygon> {
    let is_right_of_way = |cover: &Value| cover == Cover::RightOfWay.name();
    let parcels = file.polygons.iter().filter(|(_, properties)| !properties.get("cover").is_some_and(is_right_of_way));
    parcels.map(|(polygon, _)| polygon).collect()
}

/// Merges adjacent parcels, closes narrow gaps and small holes, and returns the outlines of the resulting blocks.
pub(super) fn dissolve(parcels: &[&Polygon]) -> Vec<Polygon> {
    let rings: Vec<Vec<Point>> = parcels.iter().flat_map(|parcel| parcel.rings.iter().cloned()).collect();
    let closed =
        buffer(&buffer(&positive_region(&rings), MIN_GAP_MM / 2.0, Join::Mitre), -MIN_GAP_MM / 2.0, Join::Mitre);
    let is_kept = |ring: &Vec<Point>| {
        !(-2.0 * MIN_HOLE_M2 * MM2_PER_M2..0.0).contains(&(doubled_area(ring.iter().copied()) as f64))
    };
    let filled: Vec<Vec<Point>> = closed.into_iter().flat_map(|outline| outline.rings).filter(is_kept).collect();
    positive_region(&filled).into_iter().flat_map(|outline| simplified(outline, SMOOTHING_MM)).collect()
}

/// Returns the parcels in each outline. Stacked duplicates, such as the flats in one house, are counted once.
pub(super) fn group_by_block(parcels: &[&Polygon], outlines: &[Polygon]) -> Vec<Vec<Sample>> {
    let finder = PolygonIndex::new(outlines);
    let mut seen = FxHashSet::default();
    let distinct: Vec<&Polygon> =
        parcels.iter().copied().filter(|parcel| seen.insert((parcel.bounds(), parcel.doubled_area()))).collect();
    let locate = |parcel: &Polygon| Some((finder.containing(parcel.interior_point())?, Sample::of(parcel.clone())));
    let mut blocks = vec![Vec::new(); outlines.len()];
    for (block, sample) in parallel::flat_map(distinct, 1, locate) {
        blocks[block].push(sample);
    }
    blocks
}
