//! Indexes for repeated point-in-polygon queries.

use std::sync::OnceLock;

use super::{Bounds, BoundsTree, Point, Polygon, Segment};

/// Finds which of several polygons contains a point.
pub(crate) struct PolygonIndex<'p> {
    /// Each polygon, with an index of its edges if it has too many to test one by one.
    polygons: Vec<(&'p Polygon, Option<Locator>)>,
    tree: BoundsTree,
}

impl<'p> PolygonIndex<'p> {
    const MAX_UNINDEXED_VERTICES: usize = 64;

    pub fn new(polygons: impl IntoIterator<Item = &'p Polygon>) -> Self {
        let locator = |polygon: &Polygon| {
            polygon.points().nth(Self::MAX_UNINDEXED_VERTICES).map(|_| Locator::new(polygon.edges()))
        };
        let polygons: Vec<_> = polygons.into_iter().map(|polygon| (polygon, locator(polygon))).collect();
        Self { tree: BoundsTree::new(polygons.iter().map(|(polygon, _)| polygon.bounds())), polygons }
    }

    /// Returns the index of the first polygon that contains the point. A point on a boundary may match no polygon, so
    /// use points that are well inside.
    pub fn containing(&self, point: Point) -> Option<usize> {
        self.tree.intersecting(Bounds::around([point])).into_iter().find(|&index| match &self.polygons[index] {
            (_, Some(locator)) => locator.surrounds(point),
            (polygon, None) => polygon.contains(point),
        })
    }
}

/// Tests whether points are inside a set of rings, by the non-zero winding rule. The edges are bucketed into horizontal
/// bands, so that a query examines only one band.
pub(crate) struct Locator {
    rows: Bands,
    /// The same index with x and y swapped. It is built only if a query meets a crowded band, as happens when a long
    /// side with many edges is nearly horizontal.
    columns: OnceLock<Bands>,
}

impl Locator {
    const CROWDED_BAND_EDGES: usize = 1_000;

    pub fn new(edges: impl Iterator<Item = Segment>) -> Self {
        Self { rows: Bands::new(edges.collect()), columns: OnceLock::new() }
    }

    /// Whether the point is strictly inside. A point on the boundary is not.
    pub fn surrounds(&self, point: Point) -> bool {
        let (mut edges, mut at) = (self.rows.at(point), point);
        if edges.len() > Self::CROWDED_BAND_EDGES {
            let swapped = |point: Point| Point::new(point.y, point.x);
            let all = || self.rows.all.iter().map(|edge| Segment::new(swapped(edge.a), swapped(edge.b))).collect();
            let column = self.columns.get_or_init(|| Bands::new(all())).at(swapped(point));
            if column.len() < edges.len() {
                (edges, at) = (column, swapped(point));
            }
        }
        let mut winding = 0;
        for edge in edges.iter().filter(|edge| (edge.a.y.min(edge.b.y) <= at.y) & (at.y <= edge.a.y.max(edge.b.y))) {
            if edge.contains(at) {
                return false;
            }
            winding += edge.winding(at);
        }
        winding != 0
    }
}

/// Edges bucketed into horizontal bands of equal height. An edge is in every band that it overlaps.
struct Bands {
    all: Vec<Segment>,
    bounds: Bounds,
    height: i64,
    bands: Vec<Vec<Segment>>,
}

impl Bands {
    const EDGES_PER_BAND: usize = 8;
    /// Limits the memory used for a polygon with many tall edges.
    const MAX_BANDS: usize = 512;

    fn new(all: Vec<Segment>) -> Self {
        let bounds = Bounds::around(all.iter().map(|edge| edge.a));
        let count = (all.len() / Self::EDGES_PER_BAND).clamp(1, Self::MAX_BANDS);
        let height = bounds.min.step_to(bounds.max).1.max(0) / count as i64 + 1;
        let mut bands = Self { all: Vec::new(), bounds, height, bands: vec![Vec::new(); count] };
        for &edge in &all {
            for band in bands.band(edge.a.y.min(edge.b.y))..=bands.band(edge.a.y.max(edge.b.y)) {
                bands.bands[band].push(edge);
            }
        }
        Self { all, ..bands }
    }

    fn at(&self, point: Point) -> &[Segment] {
        if self.bounds.contains(point) { &self.bands[self.band(point.y)] } else { &[] }
    }

    fn band(&self, y: i32) -> usize {
        ((i64::from(y) - i64::from(self.bounds.min.y)) / self.height) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowded_band_is_queried_by_column_with_the_same_result() {
        let teeth = (0..3_000).map(|i| Point::new(i * 100, i % 2 * 40));
        let saw = Polygon::from_ring(teeth.chain([Point::new(300_000, 90_000), Point::new(0, 90_000)]).collect());
        let locator = Locator::new(saw.edges());
        for point in (1..400).map(|i| Point::new(i * 713, i % 47)) {
            let is_inside = saw.contains(point) && !saw.edges().any(|edge| edge.contains(point));
            assert_eq!(locator.surrounds(point), is_inside, "{point}");
        }
        assert!(locator.columns.get().is_some());
    }
}
