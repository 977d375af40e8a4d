//! A spatial index of the areas that new roads must avoid: real buildings, surveyed parcels, parks and most reserves.

use crate::city::City;
use crate::geometry::{ChainTree, Point, Polygon, PolygonIndex, Segment};
use crate::parcels::Cover;
use crate::sorting::StableSort;

/// The space that is left between a new road's kerb and a real building, a cemetery or the like.
const CLEARANCE_MM: f64 = 1_000.0;

pub(super) struct ProtectedAreas<'c> {
    /// Water, railways and parks, from whose edge a road may start.
    adjoinable: AreaIndex<'c>,
    /// Real buildings, surveyed parcels and the other reserves that cannot be developed, which no road may touch.
    untouchable: AreaIndex<'c>,
}

impl<'c> ProtectedAreas<'c> {
    pub fn of(city: &'c City) -> Self {
        let parks = city.blocks().flat_map(|block| &block.parcels).filter(|parcel| parcel.park.is_some());
        Self::with_parks(city, parks.map(|park| &park.polygon).collect())
    }

    /// Leaves out the parks that are not reserves.
    pub fn without_parks(city: &'c City) -> Self {
        Self::with_parks(city, Vec::new())
    }

    fn with_parks(city: &'c City, mut adjoinable: Vec<&'c Polygon>) -> Self {
        let mut untouchable: Vec<&Polygon> = city.real_buildings().map(|building| building.footprint()).collect();
        let surveyed = city.blocks().flat_map(|block| &block.parcels).filter(|parcel| parcel.is_surveyed());
        untouchable.extend(surveyed.map(|parcel| &parcel.polygon));
        for reserve in city.reserves().filter(|reserve| !reserve.cover.is_developable()) {
            match reserve.cover {
                Cover::Water | Cover::Railway | Cover::Park => adjoinable.push(&reserve.polygon),
                _ => untouchable.push(&reserve.polygon),
            }
        }
        Self { adjoinable: AreaIndex::new(adjoinable), untouchable: AreaIndex::new(untouchable) }
    }

    pub fn contains(&self, point: Point) -> bool {
        [&self.adjoinable, &self.untouchable].iter().any(|index| index.areas.containing(point).is_some())
    }

    /// Whether the surface of a road would reach the boundary of a protected area.
    ///
    /// For its first half-width, the road need only avoid crossing the boundary of water, a railway or a park. This
    /// lets it start from an existing road that runs closer, such as a quay.
    pub fn touches_road(&self, centre_line: Segment, half_width_mm: f64) -> bool {
        let exempt_fraction = (half_width_mm / centre_line.length().max(1.0)).min(1.0);
        let remainder = Segment::new(centre_line.at(exempt_fraction).point(), centre_line.b);
        let mut edges = self.adjoinable.edges_near(centre_line, half_width_mm);
        edges.any(|edge| edge.crosses(centre_line) || edge.distance_to_segment(remainder) < half_width_mm)
            || self.obstructs_road(centre_line, half_width_mm)
    }

    /// Like [`touches_road`](Self::touches_road), but ignores water, railways and parks.
    pub fn obstructs_road(&self, centre_line: Segment, half_width_mm: f64) -> bool {
        let reach_mm = half_width_mm + CLEARANCE_MM;
        self.untouchable.edges_near(centre_line, reach_mm).any(|edge| edge.distance_to_segment(centre_line) < reach_mm)
    }
}

struct AreaIndex<'c> {
    areas: PolygonIndex<'c>,
    edges: Vec<Segment>,
    edge_tree: ChainTree,
}

impl<'c> AreaIndex<'c> {
    fn new(mut polygons: Vec<&'c Polygon>) -> Self {
        // The tree groups consecutive edges, so sorting by position keeps its bounding boxes small.
        polygons.stable_sort_by_cached_key(|polygon| polygon.bounds());
        let edges: Vec<Segment> = polygons.iter().flat_map(|polygon| polygon.edges()).collect();
        Self {
            areas: PolygonIndex::new(polygons),
            edge_tree: ChainTree::new(edges.iter().map(|edge| edge.bounds())),
            edges,
        }
    }

    /// Returns the edges that may be within a distance of a segment.
    fn edges_near(&self, segment: Segment, distance_mm: f64) -> impl Iterator<Item = Segment> {
        let nearby = self.edge_tree.intersecting(segment.bounds().grown(distance_mm as i32));
        nearby.into_iter().map(|index| self.edges[index])
    }
}
