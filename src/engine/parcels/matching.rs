//! Decides which new parcel is which old one.

use pathfinding::matrix::Matrix;
use pathfinding::prelude::kuhn_munkres_min;
use rayon::prelude::*;

use crate::geometry::overlay::shared_area;
use crate::geometry::{BoundsTree, Locator, Point, Polygon, Vector};

/// The assignment takes cubic time, so larger blocks match by overlap.
pub(crate) const MAX_MATCHED_BY_POSITION: usize = 400;
const MAX_ANCHORS: usize = 16;
/// Parcels are the same if they share this much of the smaller one...
const SAME_PARCEL_SHARE: f64 = 0.4;
/// ...and this much of the larger, so that a lot does not become the core that swallowed it.
const SAME_PARCEL_SHARE_OF_LARGER: f64 = 0.15;
/// A polygon with more vertices is too slow to clip against each of its neighbours.
const MAX_CLIPPED_VERTICES: usize = 150;

/// Pairs old and new one to one, so that each moves least relative to the block's junctions.
///
/// The distance is that of section 5.2. `anchors` holds each junction's position before and after.
pub(crate) fn by_position(old: &[&Polygon], new: &[&Polygon], anchors: &[(Point, Point)]) -> Vec<(usize, usize)> {
    if old.is_empty() || new.is_empty() {
        return Vec::new();
    }
    let anchors = anchors.iter().step_by(anchors.len().div_ceil(MAX_ANCHORS).max(1));
    let (before, after): (Vec<Point>, Vec<Point>) = anchors.copied().unzip();
    let old: Vec<Vec<f64>> = old.iter().map(|polygon| coordinates(polygon.centroid(), &before)).collect();
    let new: Vec<Vec<f64>> = new.iter().map(|polygon| coordinates(polygon.centroid(), &after)).collect();

    let is_swapped = old.len() > new.len();
    let (rows, columns) = if is_swapped { (&new, &old) } else { (&old, &new) };
    let costs = Matrix::from_fn(rows.len(), columns.len(), |(row, column)| {
        let distance: f64 = rows[row].iter().zip(&columns[column]).map(|(a, b)| (a - b).abs()).sum();
        // Squared, so that several short steps beat one parcel's jump across the block.
        (distance * distance * 1e12) as i64
    });
    let pairs = kuhn_munkres_min(&costs).1.into_iter().enumerate();
    pairs.map(|(row, column)| if is_swapped { (column, row) } else { (row, column) }).collect()
}

/// The distance to each anchor, as a share of the distances to all of them.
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
}

impl Overlap {
    pub fn could_be_same_parcel(&self) -> bool {
        self.share_of_old.max(self.share_of_new) >= SAME_PARCEL_SHARE
            && self.share_of_old.min(self.share_of_new) >= SAME_PARCEL_SHARE_OF_LARGER
    }

    /// Intersection over union.
    pub fn likeness(&self) -> f64 {
        1.0 / (1.0 / self.share_of_old + 1.0 / self.share_of_new - 1.0)
    }
}

/// The overlaps among the pairs that `is_wanted`, most alike first.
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
    let (old_facts, new_facts): (Vec<_>, Vec<_>) =
        (old.iter().map(prepare).collect(), new.iter().map(prepare).collect());
    let overlap = |i: usize, j: usize| {
        let ((old_area, old_locator), (new_area, new_locator)) = (&old_facts[i], &new_facts[j]);
        let all_if = |locator: &Locator, small: &Polygon| {
            if locator.surrounds(small.interior_point()) { small.area() } else { 0.0 }
        };
        let area = match (old_locator, new_locator) {
            (Some(large), None) if old_area > new_area => all_if(large, new[j]),
            (None, Some(large)) if new_area > old_area => all_if(large, old[i]),
            _ => shared_area(old[i], new[j]),
        };
        (area > 0.0).then(|| Overlap { old: i, new: j, share_of_old: area / old_area, share_of_new: area / new_area })
    };
    let (is_wanted, overlap) = (&is_wanted, &overlap);
    let of_new = |j: usize| {
        let near = tree.intersecting(new[j].bounds()).into_iter();
        near.filter(move |&i| is_wanted(i, j)).filter_map(move |i| overlap(i, j))
    };
    let mut found: Vec<Overlap> = (0..new.len()).into_par_iter().with_min_len(256).flat_map_iter(of_new).collect();
    found.sort_by(|a, b| b.likeness().total_cmp(&a.likeness()));
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Bounds;

    fn strip(from: i32, to: i32) -> Polygon {
        Polygon::from_ring(Bounds::around([Point::new(from, 0), Point::new(to, 40)]).ring().to_vec())
    }

    #[test]
    fn two_parcels_never_claim_one_id() {
        // Both new parcels are nearest to the middle one of the old.
        let old = [strip(0, 10), strip(10, 90), strip(90, 100)];
        let new = [strip(0, 60), strip(60, 80)];
        let anchors = [(0, 0), (100, 0), (100, 40), (0, 40)].map(|(x, y)| (Point::new(x, y), Point::new(x, y)));
        let pairs = by_position(&old.each_ref(), &new.each_ref(), &anchors);
        assert_eq!(pairs.len(), 2);
        assert!(pairs[0].0 < pairs[1].0);
    }

    #[test]
    fn position_is_relative_to_the_junctions() {
        let moved = |p: Point| Point::new(5_000 - 3 * p.y, 3 * p.x);
        let old = [strip(0, 30), strip(30, 60), strip(60, 100)];
        let new = [2, 0, 1].map(|i| old[i].map(moved));
        let anchors = [(0, 0), (100, 0), (100, 40), (0, 40)].map(|(x, y)| (Point::new(x, y), moved(Point::new(x, y))));
        assert_eq!(by_position(&old.each_ref(), &new.each_ref(), &anchors), [(0, 1), (1, 2), (2, 0)]);
    }
}
