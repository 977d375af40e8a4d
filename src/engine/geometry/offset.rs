//! Polygon offsetting (buffering), after Chen and McMains, "Polygon Offsetting by Computing Winding Numbers".
//!
//! Moving each edge sideways gives a raw offset curve, which may intersect itself. The result is the region in which
//! that curve has a positive winding number, which `overlay::positive_region` extracts.

use super::overlay::{intersection, positive_region, rings_of};
use super::{Point, Polygon, Vector, ring_pairs};

/// The join style: how the offset curve fills the gap that opens at a corner when the two edges move apart.
#[derive(Clone, Copy)]
pub(crate) enum Join {
    /// Approximates a circular arc by tangents, whose vertices are at most `excess_mm` outside the arc.
    Round { excess_mm: f64 },
    /// The same as `Round`, except that the ends of a line are cut off square, with no cap.
    Butt { excess_mm: f64 },
    /// Uses one sharp corner, or two if the turn is much more than a right angle.
    Mitre,
}

/// A vertex of a ring, and the distance by which the edge that starts there moves to its left.
pub(crate) type OffsetVertex = (Point, f64);

#[derive(Clone, Copy)]
struct OffsetEdge {
    start: Vector,
    normal: Vector,
    length: f64,
    distance: f64,
}

/// Returns the raw offset curve of a ring, with each edge moved to its left. An anticlockwise ring therefore shrinks.
pub(crate) fn raw_offset(ring: &[OffsetVertex], join: Join) -> Vec<Point> {
    let sides: Vec<OffsetEdge> = ring_pairs(ring)
        .filter(|(from, to)| from.0 != to.0)
        .map(|((from, distance), (to, _))| {
            let along = to - from;
            OffsetEdge { start: from.vector(), normal: along.unit().left(), length: along.length(), distance }
        })
        .collect();
    let mut curve = Vec::with_capacity(sides.len() * 2);
    for (before, after) in ring_pairs(&sides) {
        add_corner(&mut curve, before, after, join);
    }
    curve.dedup();
    curve
}

/// Buffers polygons: moves every edge outwards, or inwards if the distance is negative.
pub(crate) fn buffer(polygons: &[Polygon], distance_mm: f64, join: Join) -> Vec<Polygon> {
    let offset = |ring: &Vec<Point>| {
        let mut vertices: Vec<OffsetVertex> = ring.iter().map(|&point| (point, distance_mm.abs())).collect();
        if distance_mm < 0.0 {
            return raw_offset(&vertices, join);
        }
        vertices.reverse();
        raw_offset(&vertices, join).into_iter().rev().collect()
    };
    positive_region(&polygons.iter().flat_map(|polygon| &polygon.rings).map(offset).collect::<Vec<_>>())
}

/// Fills the gaps in some land that are narrower than `width_mm`. This is a morphological closing.
pub(crate) fn closed(land: &[Polygon], width_mm: f64) -> Vec<Polygon> {
    buffer(&buffer(land, width_mm / 2.0, Join::Mitre), -width_mm / 2.0, Join::Mitre)
}

/// Removes the parts of some land that are narrower than `width_mm`. This is a morphological opening.
pub(crate) fn opened(land: &[Polygon], width_mm: f64) -> Vec<Polygon> {
    // Growing it by a little more than it was shrunk lets the intersection keep the original edges.
    let thick = buffer(&buffer(land, -width_mm / 2.0, Join::Mitre), 0.75 * width_mm, Join::Mitre);
    intersection(&rings_of(land), &rings_of(&thick))
}

fn add_corner(curve: &mut Vec<Point>, before: OffsetEdge, after: OffsetEdge, join: Join) {
    let mut add = |offset: Vector| curve.push((after.start + offset).point());
    let (sin, cos) = (before.normal.cross(after.normal), before.normal.dot(after.normal));
    let is_same_distance = before.distance == after.distance;
    let doubles_back = cos < 0.0 && sin.abs() < 1e-12;

    if sin > 0.0 && !doubles_back {
        let setback = after.distance * sin / (1.0 + cos);
        if is_same_distance && 2.0 * setback <= before.length.min(after.length) {
            add(mitre(before.normal, after.normal) * after.distance);
        } else {
            // Routing the curve through the original vertex keeps the winding numbers correct, however the strips
            // beside the edges overlap.
            add(before.normal * before.distance);
            add(Vector::default());
            add(after.normal * after.distance);
        }
        return;
    }

    let is_cut_off = doubles_back && matches!(join, Join::Butt { .. });
    let radius = if is_cut_off { 0.0 } else { before.distance.min(after.distance) };
    if before.distance > radius {
        add(before.normal * before.distance);
        add(before.normal * radius);
    }
    let mitre_limit = match join {
        Join::Round { excess_mm } | Join::Butt { excess_mm } => 1.0 + excess_mm / radius,
        Join::Mitre => 1.7,
    };
    add_join(before.normal, after.normal, mitre_limit, &mut |corner| add(corner * radius));
    if after.distance > radius {
        add(after.normal * radius);
        add(after.normal * after.distance);
    }
}

/// Adds the vertices of a join, by bisecting the clockwise turn between two unit normals until the mitre of each part
/// is short enough.
fn add_join(from: Vector, to: Vector, mitre_limit: f64, add: &mut impl FnMut(Vector)) {
    let cos = from.dot(to);
    if cos > -0.5 && 2.0 / (1.0 + cos) <= mitre_limit * mitre_limit {
        return add(mitre(from, to));
    }
    let bisector = (to - from).left().unit();
    add_join(from, bisector, mitre_limit, add);
    add_join(bisector, to, mitre_limit, add);
}

/// Returns the mitre vector of a corner: the offset that is at distance 1 from both edges, given their unit normals.
pub(crate) fn mitre(from: Vector, to: Vector) -> Vector {
    (from + to) * (1.0 / (1.0 + from.dot(to)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn area_after(ring: &[(i32, i32, f64)], join: Join) -> f64 {
        let ring: Vec<_> = ring.iter().map(|&(x, y, d)| (Point::new(x * 1000, y * 1000), d * 1e3)).collect();
        positive_region(&[raw_offset(&ring, join)]).iter().map(|p| p.area_m2()).sum()
    }

    #[test]
    fn each_edge_moves_by_its_own_distance() {
        let ring = [(0, 0, 4.0), (100, 0, 0.0), (100, 50, 6.0), (0, 50, 10.0)];
        assert_eq!(area_after(&ring, Join::Mitre), 90.0 * 40.0);
    }

    #[test]
    fn a_ring_thinner_than_its_offsets_vanishes() {
        let ring = [(0, 0, 6.0), (10, 0, 6.0), (10, 10, 6.0), (0, 10, 6.0)];
        assert_eq!(area_after(&ring, Join::Mitre), 0.0);
    }

    #[test]
    fn a_dead_end_is_capped() {
        let ring = [(0, 0), (50, 0), (50, 40), (50, 0), (100, 0), (100, 100), (0, 100)].map(|(x, y)| (x, y, 4.0));
        let uncapped = 92.0 * 92.0 - 36.0 * 8.0;
        assert_eq!(area_after(&ring, Join::Butt { excess_mm: 100.0 }), uncapped);
        assert_eq!(area_after(&ring, Join::Mitre), uncapped - 32.0);
        let half_disc = uncapped - area_after(&ring, Join::Round { excess_mm: 100.0 });
        assert!((25.1..25.6).contains(&half_disc), "{half_disc}");
    }
}
