//! Measures of polygons, overlay, offsetting, bounding boxes and simplification.

use geo::{Area, BoundingRect, Centroid, Contains, ConvexHull, Distance, Euclidean, MinimumRotatedRect, Validation};

use super::{
    assert_close, for_seeds, geo_line_string, geo_point, geo_polygon, geo_rect, random_point, random_polygon,
    random_ring, signed_distance,
};
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{clip_to_bounds, difference, intersection, positive_region, shared_area};
use crate::geometry::simplify::{drop_flat_vertices, simplified, split_at_necks};
use crate::geometry::{Bounds, OrientedBox, Point, Polygon, convex_hull, ring_edges};

/// Points this close to a boundary are not compared, because the results are rounded to the grid.
const ROUNDING_MM: f64 = 3.0;

/// Converts the result of an operation, and checks that each polygon is valid and correctly oriented.
fn valid(polygons: &[Polygon]) -> geo::MultiPolygon {
    for polygon in polygons {
        assert_eq!(geo_polygon(polygon).check_validation(), Ok(()));
        assert_eq!(polygon.area(), geo_polygon(polygon).unsigned_area());
    }
    polygons.iter().map(geo_polygon).collect()
}

#[test]
fn area_bounds_centroid_and_containment_match_geo() {
    for_seeds(60, |random| {
        let polygon = random_polygon(random);
        let expected = geo_polygon(&polygon);
        assert_eq!(polygon.area(), expected.unsigned_area());
        assert_eq!(Some(geo_rect(polygon.bounds())), expected.bounding_rect());
        assert_close(polygon.centroid().x, expected.centroid().unwrap().x(), 1e-6);
        assert_close(polygon.centroid().y, expected.centroid().unwrap().y(), 1e-6);
        assert!(expected.contains(&geo_point(polygon.interior_point())));
        assert!(expected.contains(&geo_point(polygon.deep_point(5_000.0))));
        for _ in 0..30 {
            let point = random_point(random, 60_000.0);
            assert_eq!(polygon.contains(point), expected.contains(&geo_point(point)), "{point}");
            assert_close(polygon.clearance(point), signed_distance(&expected, point), 1e-6);
        }
    });
}

#[test]
fn a_point_on_a_shared_edge_is_in_exactly_one_polygon() {
    let square = Bounds::around([Point::new(-6, -6), Point::new(6, 6)]).ring();
    for_seeds(30, |random| {
        let apex = random_point(random, 5.0);
        let triangles: Vec<Polygon> =
            ring_edges(&square).map(|side| Polygon::from_ring(vec![side.a, side.b, apex])).collect();
        for point in (-5..=5).flat_map(|x| (-5..=5).map(move |y| Point::new(x, y))) {
            assert_eq!(triangles.iter().filter(|triangle| triangle.contains(point)).count(), 1, "{point}");
        }
    });
}

/// geo's own boolean operations also use i_overlay, so the results are checked with point-in-polygon tests instead.
#[test]
fn overlays_contain_the_points_that_set_operations_predict() {
    for_seeds(30, |random| {
        let (a, b) = (random_polygon(random), random_polygon(random));
        let union = valid(&positive_region(&[a.rings.clone(), b.rings.clone()].concat()));
        let (both, only_a) = (valid(&intersection(&a.rings, &b.rings)), valid(&difference(&a.rings, &b.rings)));
        let inputs = [&a, &b].map(geo_polygon);
        for _ in 0..40 {
            let point = random_point(random, 60_000.0);
            let distances = inputs.each_ref().map(|polygon| signed_distance(polygon, point));
            if distances.iter().all(|distance| distance.abs() > ROUNDING_MM) {
                let [in_a, in_b] = distances.map(|distance| distance > 0.0);
                let actual = [&union, &both, &only_a].map(|result| result.contains(&geo_point(point)));
                assert_eq!(actual, [in_a || in_b, in_a && in_b, in_a && !in_b], "{point}");
            }
        }
        let tolerance = a.edges().chain(b.edges()).map(|edge| edge.length()).sum();
        assert_close(both.unsigned_area() + only_a.unsigned_area(), a.area(), tolerance);
        assert_close(both.unsigned_area() + union.unsigned_area(), a.area() + b.area(), tolerance);
        assert_close(shared_area(&b, &a), both.unsigned_area(), tolerance);
    });
}

#[test]
fn clipping_to_a_box_equals_a_full_intersection() {
    for_seeds(30, |random| {
        let polygon = Polygon::from_ring(random_ring(random, Point::default(), 50_000.0, 80));
        let area = Bounds::around([random_point(random, 50_000.0), random_point(random, 50_000.0)]);
        let expected = intersection(&polygon.rings, &[area.ring().to_vec()]);
        assert_eq!(
            valid(&clip_to_bounds(&polygon, area)).unsigned_area(),
            expected.iter().map(Polygon::area).sum::<f64>()
        );
    });
}

#[test]
fn a_round_offset_contains_the_points_within_its_distance() {
    const EXCESS_MM: f64 = 100.0;
    for_seeds(30, |random| {
        let polygon = random_polygon(random);
        let (original, distance) = (geo_polygon(&polygon), random.between(-15_000.0, 15_000.0));
        let result = valid(&buffer(&[polygon], distance, Join::Round { excess_mm: EXCESS_MM }));
        for _ in 0..80 {
            let point = random_point(random, 60_000.0);
            let depth = signed_distance(&original, point) + distance;
            if depth.abs() > EXCESS_MM + ROUNDING_MM {
                assert_eq!(result.contains(&geo_point(point)), depth > 0.0, "{point} at offset {distance}");
            }
        }
    });
}

/// Steiner's formula gives the area of a convex polygon's offset: `area + perimeter * r + π * r²`.
#[test]
fn offsets_of_convex_polygons_have_the_expected_area() {
    for_seeds(30, |random| {
        let hull = [Polygon::from_ring(convex_hull(random_polygon(random).points().collect()))];
        let (radius, perimeter) = (random.between(1_000.0, 20_000.0), hull[0].edges().map(|e| e.length()).sum::<f64>());
        let exact = hull[0].area() + perimeter * radius + std::f64::consts::PI * radius * radius;
        let round = valid(&buffer(&hull, radius, Join::Round { excess_mm: 1.0 })).unsigned_area();
        assert_close(round, exact, 2.0 * perimeter);
        assert!(valid(&buffer(&hull, radius, Join::Mitre)).unsigned_area() > round);
    });
}

#[test]
fn convex_hulls_match_geo() {
    for_seeds(100, |random| {
        // The small extent gives duplicate and collinear points.
        let extent = [4.0, 100_000.0][random.below(2)];
        let points: Vec<Point> = (0..25).map(|_| random_point(random, extent)).collect();
        let expected = geo_line_string(&points).convex_hull();
        let hull = Polygon::from_ring(convex_hull(points));
        assert_eq!(hull.area(), expected.unsigned_area());
        assert!(hull.points().all(|point| expected.exterior().0.contains(&geo_point(point).0)));
    });
}

#[test]
fn the_smallest_oriented_box_contains_the_polygon_and_matches_geo() {
    for_seeds(100, |random| {
        // Convex quadrilaterals have a fast path.
        let vertices = [4, 12][random.below(2)];
        let polygon = Polygon::from_ring(random_ring(random, Point::new(70_000, -30_000), 50_000.0, vertices));
        let (found, expected) =
            (OrientedBox::smallest(&polygon), geo_polygon(&polygon).minimum_rotated_rect().unwrap());
        assert_close(found.area() / expected.unsigned_area(), 1.0, 1e-9);
        assert!(found.length >= found.width);
        for offset in polygon.points().map(|point| point.vector() - found.centre) {
            assert!(found.axis.dot(offset).abs() <= found.length / 2.0 + 1e-6);
            assert!(found.axis.cross(offset).abs() <= found.width / 2.0 + 1e-6);
        }
    });
}

#[test]
fn simplification_stays_within_its_tolerance_wherever_the_ring_starts() {
    for_seeds(40, |random| {
        let corners = random_ring(random, Point::default(), 50_000.0, 7);
        let mut ring: Vec<(Point, ())> = Vec::new();
        for edge in ring_edges(&corners) {
            let noisy = |step: i32| (edge.at(f64::from(step) / 10.0) + random_point(random, 30.0).vector()).point();
            ring.extend((0..10).map(noisy).map(|point| (point, ())));
        }
        let tolerance = random.between(30.0, 200.0);
        let kept = drop_flat_vertices(&ring, tolerance);
        assert!(kept.len() < ring.len() && kept.iter().all(|vertex| ring.contains(vertex)));
        let outline = geo_polygon(&Polygon::from_ring(kept.iter().map(|&(point, ())| point).collect()));
        assert!(ring.iter().all(|&(point, ())| Euclidean.distance(&geo_point(point), outline.exterior()) <= tolerance));

        ring.rotate_left(random.below(70));
        assert_eq!(drop_flat_vertices(&ring, tolerance), kept);
    });
}

#[test]
fn smoothing_removes_spikes_and_restores_the_area() {
    for_seeds(40, |random| {
        let original = Polygon::from_ring(random_ring(random, Point::default(), 50_000.0, 8));
        let mut spiked = Vec::new();
        for edge in original.edges() {
            let (base, along) = (edge.at(random.between(0.3, 0.7)), edge.vector().unit());
            spiked.extend([
                edge.a,
                base.point(),
                (base - along.left() * 2_000.0).point(),
                (base + along * 5.0).point(),
            ]);
        }
        let result = simplified(Polygon::from_ring(spiked), 25.0);
        assert_eq!(result.len(), 1);
        assert!(result[0].points().all(|point| original.rings[0].contains(&point)));
        assert_close(valid(&result).unsigned_area() / original.area(), 1.0, 1e-3);
    });
}

#[test]
fn a_polygon_is_split_only_at_a_neck_that_noding_would_close() {
    for (neck_mm, pieces) in [(5, 2), (10, 2), (11, 1), (1_000, 1)] {
        let ring = [(0, 0), (20_000, 0), (20_000, 9_000), (10_000, neck_mm), (0, 9_000)].map(|(x, y)| Point::new(x, y));
        assert_eq!(valid(&split_at_necks(Polygon::from_ring(ring.to_vec()))).0.len(), pieces, "{neck_mm} mm");
    }
}
