//! Bounds the work of an overlay before it starts. A ring of n vertices can cross itself about n² / 2 times.

use super::budget::Budget;
use crate::error::Result;
use crate::geometry::overlay::shared_area;
use crate::geometry::{BoundsTree, Point, Polygon, Segment, ring_pairs};

const STEPS_PER_PAIR: usize = 8;
/// What an overlay of valid polygons costs for each vertex.
const STEPS_PER_VERTEX: usize = 32;
/// A crossing in an invalid polygon becomes a vertex, and often a polygon, that the rest of the import has to handle.
/// The smallest budget allows 65,536 of them.
const STEPS_PER_REPAIR: usize = 1 << 14;
/// Crossings are usual among shapes that are merged, such as the tracks of a railway yard, and most of them disappear.
const STEPS_PER_MERGE: usize = 1 << 9;

/// Charges for the overlay that makes the rings of one polygon valid.
pub(crate) fn charge_repair(rings: &[Vec<Point>], budget: &Budget) -> Result<()> {
    charge(rings, STEPS_PER_REPAIR, budget)
}

/// Charges for the union of the rings of many shapes.
pub(crate) fn charge_merge(rings: &[Vec<Point>], budget: &Budget) -> Result<()> {
    charge(rings, STEPS_PER_MERGE, budget)
}

/// Returns the area that two polygons share, and charges for finding it.
pub(crate) fn charged_shared_area(first: &Polygon, second: &Polygon, budget: &Budget) -> Result<f64> {
    let vertices: usize = first.rings.iter().chain(&second.rings).map(Vec::len).sum();
    budget.spend_steps(vertices * STEPS_PER_VERTEX).map(|()| shared_area(first, second))
}

/// Charges for every place at which an overlay would split an edge, and for the search for them.
fn charge(rings: &[Vec<Point>], steps_per_crossing: usize, budget: &Budget) -> Result<()> {
    let pairs = rings.iter().flat_map(|ring| ring_pairs(ring));
    let edges: Vec<Segment> = pairs.filter(|(a, b)| a != b).map(|(a, b)| Segment::new(a, b)).collect();
    let tree = BoundsTree::new(edges.iter().map(|edge| edge.bounds()));
    edges.iter().enumerate().try_for_each(|(index, &edge)| {
        let near = tree.intersecting(edge.bounds());
        let earlier = near.iter().filter(|&&other| other < index).map(|&other| edges[other]);
        let crossings = earlier.filter(|&other| edge.crosses(other) || ends_on(edge, other) || ends_on(other, edge));
        budget.spend_steps(near.len() * STEPS_PER_PAIR + crossings.count() * steps_per_crossing)
    })
}

/// Returns whether `edge` has an end between the ends of `other`.
fn ends_on(edge: Segment, other: Segment) -> bool {
    [edge.a, edge.b].into_iter().any(|end| end != other.a && end != other.b && other.contains(end))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Joins every `stride`th of some points on a parabola.
    fn star(count: i32, stride: i32) -> Vec<Point> {
        (0..count).map(|index| index * stride % count).map(|x| Point::new(x, x * x)).collect()
    }

    #[test]
    fn crossings_add_up_over_the_rings_of_a_file() {
        for count in [31, 101] {
            let budget = Budget::with_limit(6000 * STEPS_PER_REPAIR as u64);
            let repeat = |rings: &[Vec<Point>]| (0..20).try_for_each(|_| charge_repair(rings, &budget));
            assert!(repeat(&[star(count, 1)]).is_ok());
            assert!(repeat(&[star(count, count / 2)]).is_err());
        }
    }
}
