//! Segment predicates and noding.

use geo::line_intersection::{LineIntersection, line_intersection};
use geo::{Distance, Euclidean, Intersects};

use super::{assert_close, for_seeds, geo_line, geo_line_string, geo_point, geo_rect, random_point};
use crate::geometry::noding::{Line, MERGE_MM, node_lines};
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Bounds, MAX_COORDINATE_MM, Point, Segment, line_segments};
use crate::random::RandomStream;

#[test]
fn predicates_and_distances_match_geo() {
    for_seeds(20, |random| {
        // A coarse lattice makes collinear and touching cases common. The large spacing spans the whole range.
        let spacing = [1, MAX_COORDINATE_MM / 3][random.below(2)];
        for _ in 0..200 {
            let [a, b, c, d] =
                [(); 4].map(|()| random_point(random, 3.0)).map(|p| Point::new(p.x * spacing, p.y * spacing));
            if a == b || c == d {
                continue;
            }
            let (s, t, bounds) = (Segment::new(a, b), Segment::new(c, d), Bounds::around([c, d]));
            let (line, other) = (geo_line(s), geo_line(t));
            let is_proper = line_intersection(line, other).is_some_and(|found| found.is_proper());
            assert_eq!(s.crosses(t), is_proper, "{s:?} {t:?}");
            assert_eq!(s.contains(c), line.intersects(&geo_point(c)), "{s:?} {c}");
            assert_eq!(s.touches_bounds(bounds), line.intersects(&geo_rect(bounds)), "{s:?} {bounds:?}");
            assert_close(s.distance_to(c), Euclidean.distance(&geo_point(c), &line), 1e-5);
            assert_close(s.distance_to_segment(t), Euclidean.distance(&line, &other), 1e-5);
        }
    });
}

#[test]
fn both_segments_round_a_crossing_to_the_same_nearest_point() {
    let mut crossings = 0;
    for_seeds(20, |random| {
        let extent = [20.0, f64::from(MAX_COORDINATE_MM)][random.below(2)];
        for _ in 0..100 {
            let [s, t] = [(); 2].map(|()| Segment::new(random_point(random, extent), random_point(random, extent)));
            if let Some(LineIntersection::SinglePoint { intersection, is_proper: true }) =
                line_intersection(geo_line(s), geo_line(t))
            {
                let rounded = s.at_exact(s.crossing_fraction(t));
                assert_eq!(rounded, t.at_exact(t.crossing_fraction(s)));
                assert_close(rounded.x.into(), intersection.x, 0.501);
                assert_close(rounded.y.into(), intersection.y, 0.501);
                crossings += 1;
            }
        }
    });
    assert!(crossings > 300, "{crossings}");
}

fn random_lines(random: &mut RandomStream, count: usize, extent_mm: f64) -> Vec<Line> {
    let line = |_| Line { points: (0..3).map(|_| random_point(random, extent_mm)).collect(), tier: 0, is_noded: false };
    (0..count).map(line).collect()
}

fn points_of(lines: &[Line]) -> Vec<Vec<Point>> {
    lines.iter().map(|line| line.points.clone()).collect()
}

#[test]
fn noded_lines_meet_only_at_endpoints_and_stay_near_the_input() {
    for_seeds(40, |random| {
        let extent = [1_000.0, 100_000.0][random.below(2)];
        let mut lines = random_lines(random, 6, extent);
        let input = points_of(&lines);
        node_lines(&mut lines).unwrap();

        let segments: Vec<Segment> = lines.iter().flat_map(|line| line_segments(&line.points)).collect();
        for (index, &s) in segments.iter().enumerate() {
            for &t in &segments[..index] {
                match line_intersection(geo_line(s), geo_line(t)) {
                    None => {}
                    Some(LineIntersection::Collinear { .. }) => assert_eq!(s.undirected(), t.undirected()),
                    Some(LineIntersection::SinglePoint { .. }) => {
                        assert!([s.a, s.b].iter().any(|end| [t.a, t.b].contains(end)), "{s:?} {t:?}");
                    }
                }
            }
        }
        for (line, original) in lines.iter().zip(&input) {
            assert!(line.points[0].distance(original[0]) <= MERGE_MM.into());
            assert!(line.points.last().unwrap().distance(original[2]) <= MERGE_MM.into());
            let original = geo_line_string(original);
            assert!(line.points.iter().all(|&point| Euclidean.distance(&geo_point(point), &original) < CLEARANCE_MM));
        }
    });
}

#[test]
fn noding_is_idempotent_and_keeps_the_vertices_of_noded_lines() {
    for_seeds(40, |random| {
        let mut lines = random_lines(random, 5, 1_000.0);
        node_lines(&mut lines).unwrap();
        let noded = points_of(&lines);
        node_lines(&mut lines).unwrap();
        assert_eq!(points_of(&lines), noded);

        // The new lines come first, so only the flag can protect the vertices of the others.
        let mut all = random_lines(random, 3, 1_000.0);
        all.extend(lines.into_iter().map(|line| Line { is_noded: true, ..line }));
        node_lines(&mut all).unwrap();
        for (line, before) in all[3..].iter().zip(&noded) {
            let mut after = line.points.iter();
            assert!(before.iter().all(|point| after.any(|other| other == point)));
        }
    });
}
