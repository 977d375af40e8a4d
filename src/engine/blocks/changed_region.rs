//! Records where an edit has changed the map, so that only the land there is derived again.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::runs::MAX_MITRE_RATIO;
use crate::geometry::{Bounds, ChainTree, Point, Segment};
use crate::id::Id;
use crate::parallel;
use crate::roads::{Road, RoadGraph};

const MAX_HALF_WIDTH_MM: f64 = 100_000.0;

/// The part of the map in which an edit may have changed the land.
#[derive(Default)]
pub(crate) struct ChangedRegion {
    /// The boxes around the changed segments, in one group for each version of a changed road.
    pub(super) areas: Vec<Vec<Bounds>>,
    /// Points whose surrounding faces must be derived again.
    pub(super) points: Vec<Point>,
    /// The maximum reach of a changed road from its centre line.
    pub(super) widest_mm: i32,
    /// The endpoints of the runs that must be derived again.
    pub(super) runs: Vec<[Point; 2]>,
    /// Areas in which runs may have changed although no road has.
    pub(super) regions: Vec<Bounds>,
    /// Areas in which the land that is available to runs has changed.
    pub(super) claims: Vec<Bounds>,
}

impl ChangedRegion {
    /// Adds the segments that differ between two versions of a road. If a property that affects land has changed, all
    /// the segments are added.
    pub fn add_road(&mut self, before: Option<&Road>, after: Option<&Road>) {
        let land_properties =
            |Road { profile, .. }: &Road| (profile.width_mm, profile.tier(), profile.frontage, profile.year);
        let has_same_properties = before.map(land_properties) == after.map(land_properties);
        for (road, other) in [(before, after), (after, before)] {
            let Some(road) = road.filter(|road| road.takes_land()) else { continue };
            let same: FxHashSet<Segment> =
                other.filter(|_| has_same_properties).into_iter().flat_map(Road::segments).collect();
            let changed: Vec<Segment> = road.segments().filter(|segment| !same.contains(segment)).collect();
            self.points.extend(changed.first().map(|segment| segment.a));
            self.areas.push(changed.iter().map(|segment| segment.bounds().grown(road.reach_mm())).collect());
            self.widest_mm = self.widest_mm.max(road.reach_mm());
        }
    }

    /// Adds the face that contains a point.
    pub fn add_point(&mut self, point: Point) {
        self.points.push(point);
    }

    /// Adds the roadside land of the run with these endpoints.
    pub fn add_run(&mut self, ends: [Point; 2]) {
        self.runs.push(ends);
    }

    /// Adds the runs in an area where the roadside depth has changed.
    pub fn add_region(&mut self, region: Bounds) {
        self.regions.push(region);
    }

    /// Adds the runs whose lots may extend into the box of a reserve, given the maximum roadside depth.
    pub fn add_reserve(&mut self, area: Bounds, depth_mm: f64) {
        let reach = area.grown((MAX_MITRE_RATIO * (depth_mm + MAX_HALF_WIDTH_MM)) as i32);
        self.regions.push(reach);
        self.claims.push(area);
    }

    /// Returns the boxes around the changed segments and the added points.
    pub fn boxes(&self) -> impl Iterator<Item = Bounds> {
        self.areas.iter().flatten().copied().chain(self.points.iter().map(|&point| Bounds::around([point])))
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty() && self.runs.is_empty() && self.regions.is_empty()
    }

    /// Returns the surface roads and bridges that are near the changed segments, sorted by ID.
    pub(super) fn roads_in<'g>(&self, graph: &'g RoadGraph) -> Vec<&'g Road> {
        let in_area = |boxes: &Vec<Bounds>| {
            let mut roads = graph.roads_near(boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union));
            let tree = ChainTree::new(boxes.iter().copied());
            let is_touched = |segment: Segment| !tree.intersecting(segment.bounds()).is_empty();
            roads.retain(|road| road.takes_land() && road.segments().any(is_touched));
            roads.into_iter().map(|road| (road.id, road.as_ref()))
        };
        let roads: BTreeMap<Id, &Road> = parallel::flat_map(&self.areas, 64, in_area).into_iter().collect();
        roads.into_values().collect()
    }
}
