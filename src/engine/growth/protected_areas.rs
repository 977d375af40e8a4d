//! A spatial index of the areas that new roads must avoid: the city's reserves and parks.

use crate::city::City;
use crate::geometry::{ChainTree, Point, Polygon, PolygonIndex, Segment};
use crate::sorting::StableSort;

pub(super) struct ProtectedAreas<'c> {
    areas: PolygonIndex<'c>,
    edges: Vec<Segment>,
    edge_tree: ChainTree,
}

impl<'c> ProtectedAreas<'c> {
    pub fn reserves_and_parks(city: &'c City) -> Self {
        let parks = city.blocks().flat_map(|block| &block.parcels).filter(|parcel| parcel.park.is_some());
        Self::reserves_and(city, parks.map(|park| &park.polygon).collect())
    }

    pub fn reserves_only(city: &'c City) -> Self {
        Self::reserves_and(city, Vec::new())
    }

    fn reserves_and(city: &'c City, mut polygons: Vec<&'c Polygon>) -> Self {
        polygons.extend(city.reserves().map(|reserve| &reserve.polygon));
        // The tree groups consecutive edges, so sorting by position keeps its bounding boxes small.
        polygons.stable_sort_by_cached_key(|polygon| polygon.bounds());
        let edges: Vec<Segment> = polygons.iter().flat_map(|polygon| polygon.edges()).collect();
        Self {
            areas: PolygonIndex::new(polygons),
            edge_tree: ChainTree::new(edges.iter().map(|edge| edge.bounds())),
            edges,
        }
    }

    pub fn contains(&self, point: Point) -> bool {
        self.areas.containing(point).is_some()
    }

    /// Whether the surface of a road would reach the boundary of a protected area.
    ///
    /// For its first half-width, the road need only avoid crossing the boundary. This lets it start from an existing
    /// road that runs closer, such as a quay.
    pub fn touches_road(&self, centre_line: Segment, half_width_mm: f64) -> bool {
        let exempt_fraction = (half_width_mm / centre_line.length().max(1.0)).min(1.0);
        let remainder = Segment::new(centre_line.at(exempt_fraction).point(), centre_line.b);
        let nearby = self.edge_tree.intersecting(centre_line.bounds().grown(half_width_mm as i32));
        let mut edges = nearby.into_iter().map(|index| self.edges[index]);
        edges.any(|edge| edge.crosses(centre_line) || edge.distance_to_segment(remainder) < half_width_mm)
    }
}
