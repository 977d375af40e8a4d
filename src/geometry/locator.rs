use super::{Bounds, Point, Segment};

/// Answers many point-in-polygon questions, by keeping the edges in horizontal bands.
pub(crate) struct Locator {
    bounds: Bounds,
    band_height: i64,
    bands: Vec<Vec<Segment>>,
}

impl Locator {
    const EDGES_PER_BAND: usize = 8;
    /// Bounds the memory that a polygon of many tall edges takes.
    const MAX_BANDS: usize = 512;

    pub fn new(edges: impl Iterator<Item = Segment> + Clone) -> Self {
        let bounds = Bounds::around(edges.clone().map(|edge| edge.a));
        let count = (edges.clone().count() / Self::EDGES_PER_BAND).clamp(1, Self::MAX_BANDS);
        let band_height = bounds.min.step_to(bounds.max).1.max(0) / count as i64 + 1;
        let mut locator = Self { bounds, band_height, bands: vec![Vec::new(); count] };
        for edge in edges {
            let (low, high) = (edge.a.y.min(edge.b.y), edge.a.y.max(edge.b.y));
            for band in locator.band(low)..=locator.band(high) {
                locator.bands[band].push(edge);
            }
        }
        locator
    }

    /// Whether the point is inside, and not on the boundary.
    pub fn surrounds(&self, point: Point) -> bool {
        if !self.bounds.contains(point) {
            return false;
        }
        let edges = &self.bands[self.band(point.y)];
        edges.iter().map(|edge| edge.winding(point)).sum::<i32>() != 0 && !edges.iter().any(|edge| edge.contains(point))
    }

    fn band(&self, y: i32) -> usize {
        ((i64::from(y) - i64::from(self.bounds.min.y)) / self.band_height) as usize
    }
}
