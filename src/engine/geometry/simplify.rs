//! Polygon simplification and cleaning: Douglas–Peucker, spike removal, and splitting at narrow necks.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::noding::{Line, node_lines};
use super::overlay::positive_region;
use super::{Point, Polygon, Segment};

/// Removes spikes and nearly collinear vertices. The polygon may split into several where it is thinner than the
/// tolerance.
pub(crate) fn simplified(polygon: Polygon, tolerance_mm: f64) -> Vec<Polygon> {
    let smooth = |ring: &Vec<Point>| {
        let vertices: Vec<(Point, ())> =
            remove_spikes(ring, tolerance_mm).into_iter().map(|point| (point, ())).collect();
        let kept: Vec<Point> = drop_flat_vertices(&vertices, tolerance_mm).into_iter().map(|vertex| vertex.0).collect();
        if kept.len() == ring.len() { ring.clone() } else { kept }
    };
    let rings: Vec<Vec<Point>> = polygon.rings.iter().map(smooth).collect();
    // Removing a vertex can make a ring intersect itself where the polygon is thinner than the tolerance.
    if rings == polygon.rings { vec![polygon] } else { positive_region(&rings) }
}

/// Splits a polygon at any neck that is so narrow that noding would close it when the polygon is subdivided.
pub(crate) fn split_at_necks(polygon: Polygon) -> Vec<Polygon> {
    let mut lines = Vec::from_iter(lines_of(&polygon));
    let is_intact = |(line, ring): (&Line, &Vec<Point>)| line.points[..line.points.len() - 1] == ring[..];
    if node_lines(&mut lines).is_err() || lines.iter().zip(&polygon.rings).all(is_intact) {
        return vec![polygon];
    }
    let pieces = positive_region(&Vec::from_iter(lines.into_iter().map(|line| line.points)));
    if pieces.len() > 1 { pieces } else { vec![polygon] }
}

/// Nodes a polygon's outline with the polygons inside it, whose vertices stay in place. Wherever that flattens a spike,
/// a crack or a neck, the outline is repaired, so the result may be any number of polygons.
pub(crate) fn noded_with(polygon: Polygon, inside: &[Polygon]) -> Vec<Polygon> {
    /// A repair rarely needs another one.
    const MAX_REPAIRS: usize = 4;
    let (mut pending, mut done) = (vec![(polygon, 0)], Vec::new());
    while let Some((polygon, repairs)) = pending.pop() {
        let near = inside.iter().filter(|other| other.bounds().intersects(polygon.bounds()));
        let mut lines = Vec::from_iter(near.chain([&polygon]).flat_map(lines_of));
        if node_lines(&mut lines).is_err() {
            done.push(polygon);
            continue;
        }
        let own = lines.split_off(lines.len() - polygon.rings.len()).into_iter();
        let noded = Polygon { rings: own.map(|line| line.points[1..].to_vec()).collect() };
        let (valid, mut seen) = (positive_region(&noded.rings), FxHashSet::default());
        let is_valid = matches!(&valid[..], [only] if only.rings.len() == noded.rings.len() && only.doubled_area() == noded.doubled_area())
            && noded.edges().all(|edge| edge.a != edge.b && seen.insert(edge.undirected()));
        match is_valid {
            true => done.push(noded),
            false if repairs == MAX_REPAIRS => done.extend(valid),
            false => pending.extend(valid.into_iter().map(|part| (part, repairs + 1))),
        }
    }
    done
}

fn lines_of(polygon: &Polygon) -> impl Iterator<Item = Line> {
    let closed = |ring: &Vec<Point>| ring.iter().chain(ring.first()).copied().collect();
    polygon.rings.iter().map(move |ring| Line { points: closed(ring), tier: 0, is_noded: false })
}

/// Removes nearly collinear vertices from a ring whose vertices have labels.
///
/// A vertex is always kept if it is more than `tolerance_mm` from the segment between its neighbours, or if its label
/// differs from the previous vertex's. The chains between such vertices are simplified separately with Douglas–Peucker,
/// so a change to one side of a ring does not affect the other sides.
pub(crate) fn drop_flat_vertices<L: Copy + PartialEq>(ring: &[(Point, L)], tolerance_mm: f64) -> Vec<(Point, L)> {
    let n = ring.len();
    let is_flat = |before: (Point, L), here: (Point, L), after: Point| {
        before.1 == here.1 && Segment::new(before.0, after).distance_to(here.0) <= tolerance_mm
    };
    let is_fixed = |i: usize| !is_flat(ring[(i + n - 1) % n], ring[i], ring[(i + 1) % n].0);
    let Some(start) = (0..n).min_by_key(|&i| (!is_fixed(i), ring[i].0)) else { return Vec::new() };
    let mut kept = Vec::with_capacity(n);
    let mut chain = vec![ring[start]];
    for i in (1..=n).map(|step| (start + step) % n) {
        chain.push(ring[i]);
        if i == start || is_fixed(i) {
            douglas_peucker(&chain, tolerance_mm, &mut kept);
            chain.drain(..chain.len() - 1);
        }
    }
    kept
}

/// Removes repeated vertices, and the tips of spikes that are thinner than `tolerance_mm`.
fn remove_spikes(ring: &[Point], tolerance_mm: f64) -> Vec<Point> {
    let is_spike = |before: Point, tip: Point, after: Point| {
        Segment::new(before, tip).distance_to(after).min(Segment::new(tip, after).distance_to(before)) <= tolerance_mm
    };
    let mut kept: VecDeque<Point> = VecDeque::with_capacity(ring.len());
    let start = (0..ring.len()).min_by_key(|&i| ring[i]).unwrap_or(0);
    for &point in ring[start..].iter().chain(&ring[..start]) {
        while kept.len() >= 2 && is_spike(kept[kept.len() - 2], kept[kept.len() - 1], point) {
            kept.pop_back();
        }
        kept.push_back(point);
    }
    while kept.len() >= 3 {
        let last = kept.len() - 1;
        if is_spike(kept[last - 1], kept[last], kept[0]) {
            kept.pop_back();
        } else if is_spike(kept[last], kept[0], kept[1]) {
            kept.pop_front();
        } else {
            break;
        }
    }
    if kept.len() == ring.len() { ring.to_vec() } else { kept.into() }
}

/// Simplifies a chain and appends the remaining vertices to `kept`, except for the chain's last vertex.
fn douglas_peucker<L: Copy>(chain: &[(Point, L)], tolerance_mm: f64, kept: &mut Vec<(Point, L)>) {
    let mut pending = vec![(0, chain.len() - 1)];
    while let Some((first, last)) = pending.pop() {
        let chord = Segment::new(chain[first].0, chain[last].0);
        let distances = (first + 1..last).map(|i| (chord.distance_to(chain[i].0), i));
        match distances.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((distance, furthest)) if distance > tolerance_mm => {
                pending.extend([(furthest, last), (first, furthest)]);
            }
            _ => kept.push(chain[first]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spikes_are_removed_wherever_the_ring_starts() {
        let mut ring =
            [(0, 0), (900, 0), (900, 400), (5000, 900), (900, 401), (900, 900), (0, 900), (-700, -700), (1, 0)]
                .map(|(x, y)| Point::new(x, y));
        for _ in 0..ring.len() {
            ring.rotate_left(1);
            let kept = remove_spikes(&ring, 25.0);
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
