use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::runs::WIDEST_MITRE;
use crate::geometry::{Bounds, ChainTree, Point, Segment};
use crate::id::Id;
use crate::roads::{Road, RoadGraph};

const HALF_OF_WIDEST_ROAD_MM: f64 = 100_000.0;

/// The part of the map that an edit may have changed.
#[derive(Default)]
pub(crate) struct ChangedRegion {
    /// Groups of boxes that lie close together.
    pub(super) areas: Vec<Vec<Bounds>>,
    pub(super) points: Vec<Point>,
    /// The furthest that a changed road reaches from its centre line.
    pub(super) widest_mm: i32,
    /// Runs to derive again, by their ends.
    pub(super) runs: Vec<[Point; 2]>,
    /// Where runs may have changed, though no road has.
    pub(super) regions: Vec<Bounds>,
    /// Where the land that runs may take has changed.
    pub(super) claims: Vec<Bounds>,
}

impl ChangedRegion {
    /// Covers the stretches of a road that differ between two versions of it.
    pub fn add_road(&mut self, before: Option<&Road>, after: Option<&Road>) {
        let bearing = |Road { profile, .. }: &Road| (profile.width_mm, profile.tier(), profile.frontage, profile.year);
        let is_alike = before.map(bearing) == after.map(bearing);
        for (road, other) in [(before, after), (after, before)] {
            let Some(road) = road.filter(|road| road.takes_land()) else { continue };
            let same: FxHashSet<Segment> = other.filter(|_| is_alike).into_iter().flat_map(Road::segments).collect();
            let changed: Vec<Segment> = road.segments().filter(|segment| !same.contains(segment)).collect();
            self.points.extend(changed.first().map(|segment| segment.a));
            self.areas.push(changed.iter().map(|segment| segment.bounds().grown(road.reach_mm())).collect());
            self.widest_mm = self.widest_mm.max(road.reach_mm());
        }
    }

    /// Covers the face around a point.
    pub fn add_point(&mut self, point: Point) {
        self.points.push(point);
    }

    /// Covers the roadside land of the run with these ends.
    pub fn add_run(&mut self, ends: [Point; 2]) {
        self.runs.push(ends);
    }

    /// Covers the runs in a region whose depth has changed.
    pub fn add_region(&mut self, region: Bounds) {
        self.regions.push(region);
    }

    /// Covers the runs whose lots, of at most this depth, reach into a box.
    pub fn add_reserve(&mut self, area: Bounds, depth_mm: f64) {
        let reach = area.grown((WIDEST_MITRE * (depth_mm + HALF_OF_WIDEST_ROAD_MM)) as i32);
        self.regions.push(reach);
        self.claims.push(area);
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty() && self.runs.is_empty() && self.regions.is_empty()
    }

    /// The roads that pass through the changed roads' surfaces, in order of ID.
    pub(super) fn roads_in<'g>(&self, graph: &'g RoadGraph) -> Vec<&'g Road> {
        let in_area = |boxes: &Vec<Bounds>| {
            let mut roads = graph.roads_near(boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union));
            let tree = ChainTree::new(boxes.iter().copied());
            let is_touched = |segment: Segment| !tree.intersecting(segment.bounds()).is_empty();
            roads.retain(|road| road.takes_land() && road.segments().any(is_touched));
            roads.into_iter().map(|road| (road.id, road.as_ref()))
        };
        let roads: BTreeMap<Id, &Road> = self.areas.par_iter().with_min_len(64).flat_map_iter(in_area).collect();
        roads.into_values().collect()
    }
}
