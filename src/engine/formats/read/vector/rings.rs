//! Groups the rings of a Shapefile's shape, or of an invalid polygon, into polygons.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::budget::Budget;
use crate::error::Result;
use crate::formats::coordinates::position::{Extent, Position};
use crate::geometry::ring_pairs;
use crate::sorting::StableSort;

/// The number of edges of a ring that vote on whether it is inside another.
const SAMPLES: usize = 5;
/// What it costs to find one ring in the index.
const STEPS_PER_CANDIDATE: usize = 32;

/// Groups rings by containment, because their order is arbitrary and their winding is often wrong.
pub(crate) fn group_rings(mut rings: Vec<Vec<Position>>, budget: &Budget) -> Result<Vec<Vec<Vec<Position>>>> {
    // The index needs finite sizes. Such coordinates are refused later, with a better message.
    let is_wild = |number: &f64| number.is_nan() || number.abs() > 1e100;
    if rings.len() == 1 || rings.iter().flatten().flatten().any(is_wild) {
        return Ok(rings.into_iter().map(|ring| vec![ring]).collect());
    }
    rings.retain(|ring| !ring.is_empty());
    rings.stable_sort_by_cached_key(|ring| std::cmp::Reverse(double_area(ring).to_bits()));
    let bounds = |(index, ring): (usize, &Vec<Position>)| {
        let Extent { min, max } = Extent::around(ring.iter().copied());
        GeomWithData::new(Rectangle::from_corners(min, max), index)
    };
    let tree = RTree::bulk_load(rings.iter().enumerate().map(bounds).collect());

    // For each ring that is a hole, the index of its outer ring.
    let mut outer_rings: Vec<Option<usize>> = Vec::new();
    for (index, ring) in rings.iter().enumerate() {
        let samples = sample_points(ring);
        // The parent is the smallest ring that contains this one.
        let (mut parent, mut steps) = (None, 0);
        for other in tree.locate_in_envelope_intersecting(AABB::from_points(&samples)).map(|found| found.data) {
            steps += STEPS_PER_CANDIDATE;
            if other < index && Some(other) > parent {
                steps += samples.len() * rings[other].len();
                let inside = samples.iter().filter(|&&point| contains(&rings[other], point)).count();
                parent = if 2 * inside > samples.len() { Some(other) } else { parent };
            }
        }
        budget.spend_steps(steps)?;
        // A ring inside a hole is an island.
        outer_rings.push(parent.filter(|&parent| outer_rings[parent].is_none()));
    }
    let mut polygons = vec![Vec::new(); rings.len()];
    for (index, ring) in rings.into_iter().enumerate() {
        polygons[outer_rings[index].unwrap_or(index)].push(ring);
    }
    polygons.retain(|rings| !rings.is_empty());
    Ok(polygons)
}

/// Returns the midpoints of some edges. Vertices would not do, because that is where rings touch.
fn sample_points(ring: &[Position]) -> Vec<Position> {
    let edges: Vec<(Position, Position)> = ring_pairs(ring).filter(|(a, b)| a != b).collect();
    let midpoint = |(a, b): &(Position, Position)| [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0];
    match edges.len() {
        0 => vec![ring[0]],
        count => edges.iter().step_by(count.div_ceil(SAMPLES)).map(midpoint).collect(),
    }
}

fn double_area(ring: &[Position]) -> f64 {
    ring_pairs(ring).map(|(a, b)| (a[0] - b[0]) * (a[1] + b[1] - 2.0 * ring[0][1])).sum::<f64>().abs()
}

fn contains(ring: &[Position], [x, y]: Position) -> bool {
    let crosses = |(a, b): &(Position, Position)| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])
    };
    ring_pairs(ring).filter(crosses).count() % 2 == 1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(from: f64, to: f64) -> Vec<Position> {
        vec![[from, from], [to, from], [to, to], [from, to], [from, from]]
    }

    #[test]
    fn rings_are_grouped_whatever_their_order_and_winding() {
        let (shell, hole, island, apart) =
            (square(0.0, 90.0), square(20.0, 70.0), square(40.0, 50.0), square(95.0, 99.0));
        let grouped =
            group_rings(vec![hole.clone(), apart.clone(), island.clone(), shell.clone()], &Budget::default()).unwrap();
        assert_eq!(grouped, [vec![shell, hole], vec![island], vec![apart]]);
    }

    #[test]
    fn the_work_adds_up_over_the_shapes_of_a_file() {
        let budget = Budget::with_limit(100_000);
        let group = || group_rings((1..30).map(|size| square(-f64::from(size), size.into())).collect(), &budget);
        assert!(group().is_ok());
        assert!((0..100).any(|_| group().is_err()));
    }

    #[test]
    fn a_triangle_that_touches_the_outer_ring_is_a_hole_only_if_it_is_inside() {
        for (touch, inwards) in [(90.0, -20.0), (0.0, 20.0)] {
            for (depth, polygons) in [(inwards, 1), (-inwards, 2)] {
                let triangle = vec![[touch, 40.0], [touch + depth, 30.0], [touch + depth, 50.0], [touch, 40.0]];
                assert_eq!(group_rings(vec![triangle, square(0.0, 90.0)], &Budget::default()).unwrap().len(), polygons);
            }
        }
    }
}
