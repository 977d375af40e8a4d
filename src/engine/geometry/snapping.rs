//! Snaps the outline of a plot to polygons that must not be altered.

use rustc_hash::FxHashSet;

use super::{Bounds, BoundsTree, Corner, Plot, Point, Polygon, Segment, ring_pairs};
use crate::sorting::StableSort;

/// A set of segments with a spatial index.
struct NearbySegments {
    segments: Vec<Segment>,
    tree: BoundsTree,
    tolerance_mm: i32,
}

impl NearbySegments {
    fn new(segments: impl Iterator<Item = Segment>, tolerance_mm: i32) -> Self {
        let segments = Vec::from_iter(segments);
        Self { tree: BoundsTree::new(segments.iter().map(|segment| segment.bounds())), segments, tolerance_mm }
    }

    /// Returns the index of the segment that has the smallest `distance`, if that is within the tolerance of `point`.
    fn nearest(&self, point: Point, distance: impl Fn(Segment) -> f64) -> Option<usize> {
        let near = self.tree.intersecting(Bounds::around([point]).grown(self.tolerance_mm)).into_iter();
        let (gap, index) =
            near.map(|index| (distance(self.segments[index]), index)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        (gap <= self.tolerance_mm.into()).then_some(index)
    }

    /// Moves a point to the start of a nearby segment, or else onto one, or else nowhere.
    fn snap(&self, point: Point) -> Point {
        if let Some(index) = self.nearest(point, |segment| segment.a.distance(point)) {
            return self.segments[index].a;
        }
        let segment = self.nearest(point, |segment| segment.distance_to(point)).map(|index| self.segments[index]);
        segment.map_or(point, |segment| segment.at(segment.nearest_fraction(point.vector())).point())
    }
}

impl Plot {
    /// Bends the outline to follow the boundaries of `polygons`, wherever they are within the tolerance of it.
    pub fn snapped_to(&self, polygons: &[Polygon], tolerance_mm: i32) -> Self {
        let targets = NearbySegments::new(polygons.iter().flat_map(Polygon::edges), tolerance_mm);
        let snap = |corner: &Corner| Corner { point: targets.snap(corner.point), ..*corner };
        let moved = Self { rings: self.rings.iter().map(|ring| ring.iter().map(snap).collect()).collect() };

        let sides = NearbySegments::new(moved.edges().map(|(edge, _)| edge), tolerance_mm);
        let mut seen: FxHashSet<Point> = sides.segments.iter().map(|side| side.a).collect();
        let mut bends: Vec<Vec<Point>> = vec![Vec::new(); sides.segments.len()];
        for vertex in polygons.iter().flat_map(Polygon::points).filter(|&vertex| seen.insert(vertex)) {
            if let Some(side) = sides.nearest(vertex, |side| side.distance_to(vertex)) {
                bends[side].push(vertex);
            }
        }

        let mut bends = bends.into_iter();
        let bend_ring = |ring: &Vec<Corner>| {
            let mut corners = Vec::new();
            for ((from, to), mut points) in ring_pairs(ring).zip(&mut bends) {
                let along = |point: &Point| (*point - from.point).dot(to.point - from.point);
                points.stable_sort_by(|a, b| along(a).total_cmp(&along(b)));
                corners.extend((from.point != to.point).then_some(from));
                corners.extend(points.into_iter().map(|point| Corner { point, ..from }));
            }
            corners
        };
        Self { rings: moved.rings.iter().map(bend_ring).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(points: &[(i32, i32)]) -> Polygon {
        Polygon::from_ring(points.iter().map(|&(x, y)| Point::new(x, y)).collect())
    }

    #[test]
    fn an_outline_bends_to_a_polygon_only_within_the_tolerance() {
        let fixed = [ring(&[(0, 0), (3_000, 0), (3_000, 2_000), (0, 2_000)])];
        let land = |y| Plot::uniform(&ring(&[(10, y), (9_000, y), (9_000, 5_000), (0, 5_000)]), 8_000);
        let bent = ring(&[(0, 0), (3_000, 0), (9_000, 30), (9_000, 5_000), (0, 5_000), (0, 2_000)]);
        assert_eq!(land(30).snapped_to(&fixed, 40), Plot::uniform(&bent, 8_000));
        assert!(land(50).snapped_to(&fixed, 40).polygon().points().all(|point| point.y >= 50));
    }
}
