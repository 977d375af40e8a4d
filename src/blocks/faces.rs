//! Finds the faces that an edit touches.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::tracing::{Loop, Tracer};
use crate::Id;
use crate::geometry::{Bounds, BoundsTree, Locator, Point, Segment};
use crate::roads::{Road, RoadGraph};

/// The part of the map that an edit may have changed.
#[derive(Default)]
pub(crate) struct Zone {
    /// Groups of boxes that lie close together.
    areas: Vec<Vec<Bounds>>,
    points: Vec<Point>,
}

impl Zone {
    /// Covers the stretches of a road that differ between two versions of it.
    pub fn add_road(&mut self, before: Option<&Road>, after: Option<&Road>) {
        let bearing = |road: &Road| (road.profile.width_mm, road.profile.tier(), road.profile.frontage);
        let is_alike = before.map(bearing) == after.map(bearing);
        for (road, other) in [(before, after), (after, before)] {
            let Some(road) = road.filter(|road| road.takes_land()) else { continue };
            let same: FxHashSet<Segment> = other.filter(|_| is_alike).into_iter().flat_map(Road::segments).collect();
            let changed: Vec<Segment> = road.segments().filter(|segment| !same.contains(segment)).collect();
            self.points.extend(changed.first().map(|segment| segment.a));
            self.areas.push(changed.iter().map(|segment| segment.bounds().grown(road.reach_mm())).collect());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// Covers the face around a point.
    pub fn add_point(&mut self, point: Point) {
        self.points.push(point);
    }
}

/// An enclosed face of the map of surface roads and bridges.
pub(crate) struct Face<'g> {
    /// The enclosing loop, then the outside of each group of roads that lies loose within it.
    pub(super) loops: Vec<Arc<Loop<'g>>>,
}

impl Face<'_> {
    pub fn bounds(&self) -> Bounds {
        self.loops[0].bounds
    }

    /// Whether each point lies in the face.
    pub fn locator(&self) -> impl Fn(Point) -> bool + use<> {
        let locators: Vec<Locator> = self.loops.iter().map(|walk| Locator::new(walk.edges())).collect();
        move |point| locators[0].surrounds(point) && !locators[1..].iter().any(|island| island.surrounds(point))
    }

    /// The roads on the face's boundary, in order of ID.
    pub fn roads(&self) -> Vec<&Road> {
        let mut roads: Vec<&Road> = self.loops.iter().flat_map(|walk| &walk.steps).map(|step| step.1).collect();
        roads.dedup_by_key(|road| road.id);
        roads.sort_by_key(|road| road.id);
        roads.dedup_by_key(|road| road.id);
        roads
    }
}

/// Every face that touches the zone, and some beside it. Whether a face is chosen depends only on
/// its own boundary, so one that an edit leaves alone is chosen both before and after, or neither.
pub(crate) fn faces_touching<'g>(graph: &'g RoadGraph, zone: &Zone) -> Vec<Face<'g>> {
    if graph.roads().is_empty() {
        return Vec::new();
    }
    let mut tracer = Tracer::new(graph);
    let roads = roads_in(graph, zone);
    let mut enclosing = BTreeSet::new();
    let mut points = Vec::new();
    for found in tracer.loops_along(&roads) {
        match &tracer.loops[found] {
            walk if walk.encloses => _ = enclosing.insert(found),
            outside => points.extend(outside.steps.iter().map(|step| step.0).min()),
        }
    }
    let ends: FxHashSet<Point> = roads.iter().flat_map(|road| road.course.ends()).collect();
    points.extend(zone.points.iter().filter(|point| !ends.contains(point)));
    enclosing.extend(points.into_iter().filter_map(|point| tracer.loop_around(point)));

    let enclosing: Vec<usize> = enclosing.into_iter().collect();
    let loose: Vec<Vec<&Road>> = enclosing.par_iter().map(|&found| loose_roads(graph, &tracer.loops[found])).collect();
    let islands: Vec<Vec<usize>> = loose.iter().map(|roads| tracer.loops_along(roads)).collect();
    let loops: Vec<Arc<Loop>> = tracer.loops.into_iter().map(Arc::new).collect();
    let face = |(outer, islands): (usize, Vec<usize>)| {
        let is_island = |&i: &usize| !loops[i].encloses && loops[outer].bounds.encloses(loops[i].bounds.grown(1));
        let members = std::iter::once(outer).chain(islands.into_iter().filter(is_island));
        Face { loops: members.map(|i| loops[i].clone()).collect() }
    };
    enclosing.into_iter().zip(islands).map(face).collect()
}

fn roads_in<'g>(graph: &'g RoadGraph, zone: &Zone) -> Vec<&'g Road> {
    let in_area = |boxes: &Vec<Bounds>| {
        let mut roads = graph.roads_near(boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union));
        let tree = BoundsTree::new(boxes.iter().copied());
        let is_touched = |segment: Segment| !tree.intersecting(segment.bounds()).is_empty();
        roads.retain(|road| road.takes_land() && road.segments().any(is_touched));
        roads.into_iter().map(|road| (road.id, road.as_ref()))
    };
    let roads: BTreeMap<Id, &Road> = zone.areas.par_iter().with_min_len(64).flat_map_iter(in_area).collect();
    roads.into_values().collect()
}

/// The roads inside an enclosing loop that are not joined to it.
fn loose_roads<'g>(graph: &'g RoadGraph, walk: &Loop) -> Vec<&'g Road> {
    let own: FxHashSet<Id> = walk.steps.iter().map(|step| step.1.id).collect();
    let near = graph.roads_near(walk.bounds).into_iter().map(Arc::as_ref);
    let mut roads: Vec<&Road> = near
        .filter(|road| walk.bounds.contains(road.course.points[0]) && road.takes_land() && !own.contains(&road.id))
        .collect();
    if !roads.is_empty() {
        let inside = Locator::new(walk.edges());
        roads.retain(|road| inside.surrounds(road.course.points[0]));
    }
    roads
}
