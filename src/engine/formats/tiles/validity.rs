//! Makes polygons valid under section 4.3.4.4 of the vector tile specification: no ring touches or crosses itself,
//! and holes lie inside their outer ring without overlapping.
//!
//! A valid polygon can break these rules once it is clipped and rounded. Rounding closes narrow gaps, and
//! Sutherland–Hodgman clipping joins the parts of a concave polygon with edges that overlap along the tile's border.

use crate::geometry::{Point, Segment, overlay, ring_edges};

/// Testing every pair of edges is slower than an overlay for a ring with more vertices than this.
const MAX_TESTED_VERTICES: usize = 48;

/// Returns the rings of valid polygons that cover the same area as a polygon. Each outer ring has a positive area and
/// is followed by its holes, which have negative areas. The signs of the input must follow the same rule.
pub(super) fn repair(rings: Vec<Vec<Point>>) -> Vec<Vec<Point>> {
    match &rings[..] {
        [] => rings,
        [ring] if ring.len() <= MAX_TESTED_VERTICES && is_simple(ring) => rings,
        _ => overlay::positive_region(&rings).into_iter().flat_map(|polygon| polygon.rings).collect(),
    }
}

/// Returns whether no two edges cross, and no vertex lies on an edge other than its own two.
fn is_simple(ring: &[Point]) -> bool {
    let vertex = |index: usize| ring[if index < ring.len() { index } else { index - ring.len() }];
    ring_edges(ring).enumerate().all(|(index, edge)| {
        // These are the edges that start at the other vertices.
        let mut others = (index + 2..index + ring.len()).map(|start| Segment::new(vertex(start), vertex(start + 1)));
        others.all(|other| !edge.contains(other.a) && !edge.crosses(other))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::doubled_area;

    fn ring(points: &[(i32, i32)]) -> Vec<Point> {
        points.iter().map(|&(x, y)| Point::new(x, y)).collect()
    }

    /// Returns the signed areas of the repaired rings, in ascending order.
    fn repaired_areas(rings: Vec<Vec<Point>>) -> Vec<i64> {
        let rings = repair(rings);
        assert!(rings.iter().all(|ring| is_simple(ring)), "{rings:?}");
        let mut areas = Vec::from_iter(rings.into_iter().map(|ring| doubled_area(ring.into_iter()) / 2));
        areas.sort_unstable();
        areas
    }

    #[test]
    fn a_simple_ring_is_unchanged() {
        let concave = vec![ring(&[(4, 0), (8, 0), (8, 8), (4, 1), (0, 8), (0, 0)])];
        assert_eq!(repair(concave.clone()), concave);
    }

    #[test]
    fn anomalies_are_removed_and_the_area_is_kept() {
        let spike = ring(&[(0, 0), (8, 0), (12, 0), (8, 0), (8, 8), (0, 8)]);
        assert_eq!(repaired_areas(vec![spike]), [64]);
        let pinched = ring(&[(0, 0), (8, 0), (8, 8), (4, 0), (0, 8)]);
        assert_eq!(repaired_areas(vec![pinched]), [16, 16]);
        let closed_bay = ring(&[(0, 0), (4, 0), (2, 4), (6, 4), (4, 0), (8, 0), (8, 8), (0, 8)]);
        assert_eq!(repaired_areas(vec![closed_bay]), [-8, 64]);
        let twisted = ring(&[(0, 0), (6, 6), (6, 2), (0, 8)]);
        assert_eq!(repaired_areas(vec![twisted]), [16]);
        let hole_on_the_border = ring(&[(0, 2), (0, 4), (2, 4), (2, 2)]);
        assert_eq!(repaired_areas(vec![ring(&[(0, 0), (8, 0), (8, 8), (0, 8)]), hole_on_the_border]), [60]);
    }
}
