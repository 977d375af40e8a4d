//! Matches the parcels of a new layout with those of the old one, by relative position or by overlap, so that they can
//! keep their IDs.

use pathfinding::matrix::Matrix;
use pathfinding::prelude::kuhn_munkres_min;

use crate::geometry::overlay::shared_area;
use crate::geometry::{BoundsTree, Locator, Point, Polygon, Vector};
use crate::parallel;
use crate::sorting::StableSort;

/// Matching by position takes cubic time, so blocks with more parcels than this are matched by overlap.
pub(crate) const MAX_MATCHED_BY_POSITION: usize = 400;
/// The maximum number of junctions that positions are measured from.
const MAX_ANCHORS: usize = 16;
/// A parcel keeps its ID only if its old and new shapes share this fraction of the smaller one.
const MIN_SHARE_TO_KEEP_ID: f64 = 0.25;
/// When nothing but their overlap connects two parcels, they must share this fraction of the smaller one.
const SAME_PARCEL_SHARE: f64 = 0.4;
/// They must also share this fraction of the larger one, so that a core does not take the ID of a lot that it absorbed.
const SAME_PARCEL_SHARE_OF_LARGER: f64 = 0.15;
/// A polygon with more vertices is too slow to clip against each of its neighbours. A polygon that is too small to
/// be the same parcel then counts as either entirely inside it or entirely outside.
const MAX_CLIPPED_VERTICES: usize = 150;

/// Pairs old and new parcels one to one, minimising their movement relative to the block's junctions. Returns pairs of
/// indices `(old, new)`, each of which `may_pair` accepts. `anchors` has each junction's position before and after the
/// edit.
///
/// The distance is from section 5.2 of Vanegas et al., "Procedural Generation of Parcels in Urban Modeling". The
/// assignment uses the Hungarian (Kuhn–Munkres) algorithm.
pub(crate) fn by_position(
    old: &[&Polygon],
    new: &[&Polygon],
    anchors: &[(Point, Point)],
    may_pair: impl Fn(usize, usize) -> bool,
) -> Vec<(usize, usize)> {
    /// It exceeds the total cost of any real pairs, so as many parcels as possible are paired.
    const FORBIDDEN: i64 = 4_000_000_000_000 * MAX_MATCHED_BY_POSITION as i64;
    if old.is_empty() || new.is_empty() {
        return Vec::new();
    }
    let anchors = anchors.iter().step_by(anchors.len().div_ceil(MAX_ANCHORS).max(1));
    let (before, after): (Vec<Point>, Vec<Point>) = anchors.copied().unzip();
    let old: Vec<Vec<f64>> = old.iter().map(|polygon| coordinates(polygon.centroid(), &before)).collect();
    let new: Vec<Vec<f64>> = new.iter().map(|polygon| coordinates(polygon.centroid(), &after)).collect();

    let is_swapped = old.len() > new.len();
    let (rows, columns) = if is_swapped { (&new, &old) } else { (&old, &new) };
    let pair = |(row, column)| if is_swapped { (column, row) } else { (row, column) };
    let is_allowed = |&(old, new): &(usize, usize)| may_pair(old, new);
    let costs = Matrix::from_fn(rows.len(), columns.len(), |(row, column)| {
        if !is_allowed(&pair((row, column))) {
            return FORBIDDEN;
        }
        let distance: f64 = rows[row].iter().zip(&columns[column]).map(|(a, b)| (a - b).abs()).sum();
        // The distance is squared, so that several short moves cost less than one parcel's jump across the block.
        (distance * distance * 1e12) as i64
    });
    let (_, assigned_columns) = kuhn_munkres_min(&costs);
    assigned_columns.into_iter().enumerate().map(pair).filter(is_allowed).collect()
}

/// Whether two shapes have enough land in common for one parcel to keep its ID from the first to the second.
pub(crate) fn shares_enough_land(old: &Polygon, new: &Polygon) -> bool {
    old == new || shared_area(old, new) >= MIN_SHARE_TO_KEEP_ID * old.area().min(new.area())
}

/// Returns the distance to each anchor, as a fraction of the sum of the distances to all of them.
fn coordinates(centre: Vector, anchors: &[Point]) -> Vec<f64> {
    let distances: Vec<f64> = anchors.iter().map(|anchor| (anchor.vector() - centre).length()).collect();
    let total = distances.iter().sum::<f64>().max(1.0);
    distances.into_iter().map(|distance| distance / total).collect()
}

/// The land that an old parcel and a new one have in common.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Overlap {
    pub old: usize,
    pub new: usize,
    pub share_of_old: f64,
    pub share_of_new: f64,
    /// Whether the shares were measured, rather than estimated.
    is_exact: bool,
}

impl Overlap {
    /// The same test as [`shares_enough_land`].
    pub fn is_enough_to_keep_id(&self) -> bool {
        self.is_exact && self.share_of_old.max(self.share_of_new) >= MIN_SHARE_TO_KEEP_ID
    }

    pub fn could_be_same_parcel(&self) -> bool {
        self.share_of_old.max(self.share_of_new) >= SAME_PARCEL_SHARE
            && self.share_of_old.min(self.share_of_new) >= SAME_PARCEL_SHARE_OF_LARGER
    }

    /// The shared area divided by the combined area, which is 1 for identical parcels.
    pub fn intersection_over_union(&self) -> f64 {
        1.0 / (1.0 / self.share_of_old + 1.0 / self.share_of_new - 1.0)
    }
}

/// Returns the overlaps of the pairs that `is_wanted` accepts, with the most similar pair first.
pub(crate) fn overlaps(
    old: &[&Polygon],
    new: &[&Polygon],
    is_wanted: impl Fn(usize, usize) -> bool + Sync,
) -> Vec<Overlap> {
    let tree = BoundsTree::new(old.iter().map(|polygon| polygon.bounds()));
    let prepare = |polygon: &&Polygon| {
        let is_intricate = polygon.points().nth(MAX_CLIPPED_VERTICES).is_some();
        (polygon.area(), is_intricate.then(|| Locator::new(polygon.edges())))
    };
    let (old_prepared, new_prepared): (Vec<_>, Vec<_>) =
        (old.iter().map(prepare).collect(), new.iter().map(prepare).collect());
    let overlap = |i: usize, j: usize| {
        let ((old_area, old_locator), (new_area, new_locator)) = (&old_prepared[i], &new_prepared[j]);
        let area_if_inside = |locator: &Locator, small: &Polygon| {
            if locator.surrounds(small.interior_point()) { small.area() } else { 0.0 }
        };
        let estimate = match (old_locator, new_locator) {
            (Some(large), None) if SAME_PARCEL_SHARE_OF_LARGER * old_area > *new_area => {
                Some(area_if_inside(large, new[j]))
            }
            (None, Some(large)) if SAME_PARCEL_SHARE_OF_LARGER * new_area > *old_area => {
                Some(area_if_inside(large, old[i]))
            }
            _ => None,
        };
        let (area, is_exact) = (estimate.unwrap_or_else(|| shared_area(old[i], new[j])), estimate.is_none());
        (area > 0.0).then(|| Overlap {
            old: i,
            new: j,
            share_of_old: area / old_area,
            share_of_new: area / new_area,
            is_exact,
        })
    };
    let (is_wanted, overlap) = (&is_wanted, &overlap);
    let overlaps_of_new = |j: usize| {
        let near = tree.intersecting(new[j].bounds()).into_iter();
        near.filter(move |&i| is_wanted(i, j)).filter_map(move |i| overlap(i, j))
    };
    let mut found: Vec<Overlap> = parallel::flat_map(0..new.len(), 256, overlaps_of_new);
    found.stable_sort_by(|a, b| b.intersection_over_union().total_cmp(&a.intersection_over_union()));
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Bounds;

    fn rectangle(from: i32, to: i32) -> Polygon {
        Polygon::from_ring(Bounds::around([Point::new(from, 0), Point::new(to, 40)]).ring().to_vec())
    }

    #[test]
    fn two_parcels_never_claim_one_id() {
        // Both new parcels are nearest to the middle one of the old.
        let old = [rectangle(0, 10), rectangle(10, 90), rectangle(90, 100)];
        let new = [rectangle(0, 60), rectangle(60, 80)];
        let anchors = [(0, 0), (100, 0), (100, 40), (0, 40)].map(|(x, y)| (Point::new(x, y), Point::new(x, y)));
        let pairs = by_position(&old.each_ref(), &new.each_ref(), &anchors, |_, _| true);
        assert_eq!(pairs.len(), 2);
        assert!(pairs[0].0 < pairs[1].0);
    }

    #[test]
    fn a_parcel_is_left_unpaired_rather_than_paired_with_other_land() {
        let (old, new) = ([rectangle(0, 20), rectangle(20, 40)], [rectangle(0, 40), rectangle(40, 100)]);
        let anchors = [(0, 0), (100, 0), (100, 40), (0, 40)].map(|(x, y)| (Point::new(x, y), Point::new(x, y)));
        let pairs =
            by_position(&old.each_ref(), &new.each_ref(), &anchors, |i, j| shares_enough_land(&old[i], &new[j]));
        assert!(matches!(pairs[..], [(_, 0)]), "{pairs:?}");
    }

    #[test]
    fn position_is_relative_to_the_junctions() {
        let moved = |p: Point| Point::new(5_000 - 3 * p.y, 3 * p.x);
        let old = [rectangle(0, 30), rectangle(30, 60), rectangle(60, 100)];
        let new = [2, 0, 1].map(|i| old[i].map(moved));
        let anchors = [(0, 0), (100, 0), (100, 40), (0, 40)].map(|(x, y)| (Point::new(x, y), moved(Point::new(x, y))));
        assert_eq!(by_position(&old.each_ref(), &new.each_ref(), &anchors, |_, _| true), [(0, 1), (1, 2), (2, 0)]);
    }
}
