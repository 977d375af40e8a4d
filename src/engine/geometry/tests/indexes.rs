//! Spatial indexes, compared with a linear scan.

use geo::{Contains, Intersects};

use super::{for_seeds, geo_point, geo_polygon, geo_rect, random_point, random_ring};
use crate::geometry::{Bounds, BoundsTree, ChainTree, GridIndex, Locator, Point, Polygon, PolygonIndex};
use crate::random::RandomStream;

/// Returns a box with a size between a millimetre and 65 km. The corners are often on grid cell boundaries.
fn random_box(random: &mut RandomStream) -> Bounds {
    let (corner, size) = (random_point(random, 8.0), libm::exp2(random.between(0.0, 26.0)));
    let (corner, offset) = (Point::new(corner.x << 16, corner.y << 16), random_point(random, size));
    Bounds::around([corner, Point::new(corner.x + offset.x, corner.y + offset.y)])
}

#[test]
fn box_indexes_match_a_linear_scan() {
    for_seeds(3, |random| {
        // The sizes are on both sides of those at which the trees change their structure.
        for count in [0, 1, 16, 17, 129, 160, 161, 400] {
            let boxes: Vec<Bounds> = (0..count).map(|_| random_box(random)).collect();
            let (r_tree, chain_tree) = (BoundsTree::new(boxes.clone()), ChainTree::new(boxes.clone()));
            let mut grid = GridIndex::default();
            boxes.iter().enumerate().for_each(|(index, &bounds)| grid.insert(index, bounds, index));
            for _ in 0..20 {
                let area = random_box(random);
                let expected: Vec<usize> =
                    (0..count).filter(|&index| geo_rect(boxes[index]).intersects(&geo_rect(area))).collect();
                assert_eq!(r_tree.intersecting(area), expected);
                assert_eq!(chain_tree.intersecting(area).to_vec(), expected);
                let mut found: Vec<usize> = grid.intersecting(area).into_iter().copied().collect();
                found.sort_unstable();
                assert_eq!(found, expected);
            }
        }
    });
}

#[test]
fn grid_results_do_not_depend_on_insertion_order_or_on_changes_to_a_clone() {
    for_seeds(5, |random| {
        let boxes: Vec<Bounds> = (0..100).map(|_| random_box(random)).collect();
        let (mut forwards, mut backwards) = (GridIndex::default(), GridIndex::default());
        (0..100).for_each(|index| forwards.insert(index, boxes[index], index));
        (0..100).rev().for_each(|index| backwards.insert(index, boxes[index], index));
        let mut emptied = forwards.clone();
        (0..100).for_each(|index| emptied.remove(index, boxes[index]));
        for &area in &boxes[..20] {
            assert_eq!(forwards.intersecting(area), backwards.intersecting(area));
            assert!(emptied.intersecting(area).is_empty());
        }
    });
}

#[test]
fn locators_match_geo() {
    for_seeds(10, |random| {
        // The polygons overlap, and some have enough vertices for `PolygonIndex` to index their edges.
        let polygons = [8, 30, 100, 200].map(|vertices| {
            let centre = random_point(random, 50_000.0);
            Polygon::from_ring(random_ring(random, centre, 50_000.0, vertices))
        });
        let (expected, finder) = (polygons.each_ref().map(geo_polygon), PolygonIndex::new(&polygons));
        let locators = polygons.each_ref().map(|polygon| Locator::new(polygon.edges()));
        for _ in 0..100 {
            let point = random_point(random, 90_000.0);
            let is_inside = expected.each_ref().map(|polygon| polygon.contains(&geo_point(point)));
            assert_eq!(locators.each_ref().map(|locator| locator.surrounds(point)), is_inside);
            assert_eq!(finder.containing(point), is_inside.iter().position(|&inside| inside));
        }
        for (polygon, locator) in polygons.iter().zip(&locators) {
            assert!(polygon.points().all(|vertex| !locator.surrounds(vertex)));
        }
    });
}
