//! Dropping vertices that say nothing about a shape.

use std::collections::VecDeque;

use super::noding::{Line, node_lines};
use super::overlay::positive_region;
use super::{Point, Polygon, Segment};

/// The polygon without needles and flat vertices. It may fall apart where it is thinner than that.
pub(crate) fn smoothed(polygon: Polygon, tolerance_mm: f64) -> Vec<Polygon> {
    let smooth = |ring: &Vec<Point>| {
        let vertices: Vec<(Point, ())> =
            drop_needles(ring, tolerance_mm).into_iter().map(|point| (point, ())).collect();
        let kept: Vec<Point> = drop_flat_vertices(&vertices, tolerance_mm).into_iter().map(|vertex| vertex.0).collect();
        if kept.len() == ring.len() { ring.clone() } else { kept }
    };
    let rings: Vec<Vec<Point>> = polygon.rings.iter().map(smooth).collect();
    // Dropping a vertex can make a ring cross itself where the land is thinner than the tolerance.
    if rings == polygon.rings { vec![polygon] } else { positive_region(&rings) }
}

/// The polygon in pieces, parted at the necks that would snap shut when lines are drawn in it.
pub(crate) fn parted_at_necks(polygon: Polygon) -> Vec<Polygon> {
    let closed = |ring: &Vec<Point>| ring.iter().chain(ring.first()).copied().collect();
    let mut lines: Vec<Line> =
        polygon.rings.iter().map(|ring| Line { points: closed(ring), tier: 0, is_settled: false }).collect();
    let is_intact = |(line, ring): (&Line, &Vec<Point>)| line.points[..line.points.len() - 1] == ring[..];
    if node_lines(&mut lines).is_err() || lines.iter().zip(&polygon.rings).all(is_intact) {
        return vec![polygon];
    }
    let pieces = positive_region(&Vec::from_iter(lines.into_iter().map(|line| line.points)));
    if pieces.len() > 1 { pieces } else { vec![polygon] }
}

/// Drops vertices within `tolerance_mm` of the line between their neighbours, if they carry the
/// same label as the vertex before. Each choice is local, so a change to one side of a ring
/// leaves the other sides as they were.
pub(crate) fn drop_flat_vertices<L: Copy + PartialEq>(ring: &[(Point, L)], tolerance_mm: f64) -> Vec<(Point, L)> {
    let n = ring.len();
    let is_flat = |before: (Point, L), here: (Point, L), after: Point| {
        before.1 == here.1 && Segment::new(before.0, after).distance_to(here.0) <= tolerance_mm
    };
    let is_fixed = |i: usize| !is_flat(ring[(i + n - 1) % n], ring[i], ring[(i + 1) % n].0);
    let Some(start) = (0..n).min_by_key(|&i| (!is_fixed(i), ring[i].0)) else { return Vec::new() };
    let mut kept = Vec::with_capacity(n);
    let mut run = vec![ring[start]];
    for i in (1..=n).map(|step| (start + step) % n) {
        run.push(ring[i]);
        if i == start || is_fixed(i) {
            douglas_peucker(&run, tolerance_mm, &mut kept);
            run.drain(..run.len() - 1);
        }
    }
    kept
}

/// Drops repeated vertices, and the tips of needles that are thinner than `tolerance_mm`.
fn drop_needles(ring: &[Point], tolerance_mm: f64) -> Vec<Point> {
    let is_needle = |before: Point, tip: Point, after: Point| {
        Segment::new(before, tip).distance_to(after).min(Segment::new(tip, after).distance_to(before)) <= tolerance_mm
    };
    let mut kept: VecDeque<Point> = VecDeque::with_capacity(ring.len());
    let start = (0..ring.len()).min_by_key(|&i| ring[i]).unwrap_or(0);
    for &point in ring[start..].iter().chain(&ring[..start]) {
        while kept.len() >= 2 && is_needle(kept[kept.len() - 2], kept[kept.len() - 1], point) {
            kept.pop_back();
        }
        kept.push_back(point);
    }
    while kept.len() >= 3 {
        let last = kept.len() - 1;
        if is_needle(kept[last - 1], kept[last], kept[0]) {
            kept.pop_back();
        } else if is_needle(kept[last], kept[0], kept[1]) {
            kept.pop_front();
        } else {
            break;
        }
    }
    if kept.len() == ring.len() { ring.to_vec() } else { kept.into() }
}

/// Adds the vertices that matter, from the run's first up to but not including its last.
fn douglas_peucker<L: Copy>(run: &[(Point, L)], tolerance_mm: f64, kept: &mut Vec<(Point, L)>) {
    let mut pending = vec![(0, run.len() - 1)];
    while let Some((first, last)) = pending.pop() {
        let chord = Segment::new(run[first].0, run[last].0);
        let distances = (first + 1..last).map(|i| (chord.distance_to(run[i].0), i));
        match distances.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((distance, furthest)) if distance > tolerance_mm => {
                pending.extend([(furthest, last), (first, furthest)]);
            }
            _ => kept.push(run[first]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn needles_go_wherever_the_ring_starts() {
        let mut ring =
            [(0, 0), (900, 0), (900, 400), (5000, 900), (900, 401), (900, 900), (0, 900), (-700, -700), (1, 0)]
                .map(|(x, y)| Point::new(x, y));
        for _ in 0..ring.len() {
            ring.rotate_left(1);
            let kept = drop_needles(&ring, 25.0);
            assert!(kept.iter().all(|point| point.x <= 900) && kept.len() <= 7, "{kept:?}");
        }
    }

    #[test]
    fn keeps_corners_and_changes_of_label() {
        let ring = [(0, 0, 1), (400, 3, 1), (700, 0, 2), (1000, 0, 2), (1000, 500, 2), (1000, 900, 2), (0, 900, 2)]
            .map(|(x, y, label)| (Point::new(x, y), label));
        assert_eq!(drop_flat_vertices(&ring, 10.0), [0, 2, 3, 5, 6].map(|i| ring[i]));
    }
}
