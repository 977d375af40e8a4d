//! The city's reserves and parks, which new roads keep off.

use crate::city::City;
use crate::geometry::{ChainTree, Finder, Point, Polygon, Segment};

pub(super) struct Reserves<'c> {
    areas: Finder<'c>,
    shores: Vec<Segment>,
    tree: ChainTree,
}

impl<'c> Reserves<'c> {
    pub fn of(city: &'c City) -> Self {
        let parks = city.blocks().flat_map(|block| &block.parcels).filter(|parcel| parcel.park.is_some());
        Self::with(city, parks.map(|park| &park.polygon).collect())
    }

    pub fn without_parks(city: &'c City) -> Self {
        Self::with(city, Vec::new())
    }

    fn with(city: &'c City, mut polygons: Vec<&'c Polygon>) -> Self {
        polygons.extend(city.reserves().map(|reserve| &reserve.polygon));
        // In order of place, so that the tree's groups are small.
        polygons.sort_by_cached_key(|polygon| polygon.bounds());
        let shores: Vec<Segment> = polygons.iter().flat_map(|polygon| polygon.edges()).collect();
        Self { areas: Finder::new(polygons), tree: ChainTree::new(shores.iter().map(|shore| shore.bounds())), shores }
    }

    pub fn cover(&self, point: Point) -> bool {
        self.areas.around(point).is_some()
    }

    /// Whether a road's surface would reach the edge of one. It may start from a quay that lies closer.
    pub fn border(&self, line: Segment, half_width: f64) -> bool {
        let onward = Segment::new(line.at((half_width / line.length().max(1.0)).min(1.0)).point(), line.b);
        let near = self.tree.intersecting(line.bounds().grown(half_width as i32));
        let mut shores = near.into_iter().map(|index| self.shores[index]);
        shores.any(|shore| shore.crosses(line) || shore.distance_to_segment(onward) < half_width)
    }
}
