//! Finds the faces that an edit touches.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::ChangedRegion;
use super::tracing::{Loop, Tracer};
use crate::geometry::{Bounds, Locator, Point};
use crate::id::Id;
use crate::roads::{Road, RoadGraph};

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

    /// That of the newest road around it.
    pub fn year(&self) -> Option<i32> {
        self.loops.iter().flat_map(|walk| &walk.steps).filter_map(|step| step.1.profile.year).max()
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
///
/// `roads` are the ones in the zone.
pub(super) fn faces_touching<'g>(tracer: &mut Tracer<'g>, roads: &[&'g Road], zone: &ChangedRegion) -> Vec<Face<'g>> {
    let graph = tracer.graph;
    if graph.roads().is_empty() {
        return Vec::new();
    }
    let mut enclosing = BTreeSet::new();
    let mut points = Vec::new();
    for found in tracer.loops_along(roads) {
        match &tracer.loops[found] {
            walk if walk.encloses => _ = enclosing.insert(found),
            outside => points.extend(outside.westernmost()),
        }
    }
    let ends: FxHashSet<Point> = roads.iter().flat_map(|road| road.course.ends()).collect();
    points.extend(zone.points.iter().filter(|point| !ends.contains(point)));
    points.sort_unstable();
    points.dedup();
    enclosing.extend(points.into_iter().filter_map(|point| tracer.loop_around(point)));

    let enclosing: Vec<usize> = enclosing.into_iter().collect();
    let loose: Vec<Vec<&Road>> = enclosing.par_iter().map(|&found| loose_roads(graph, &tracer.loops[found])).collect();
    let islands: Vec<Vec<usize>> = loose.iter().map(|roads| tracer.loops_along(roads)).collect();
    let loops = &tracer.loops;
    let face = |(outer, islands): (usize, Vec<usize>)| {
        let is_island = |&i: &usize| !loops[i].encloses && loops[outer].bounds.encloses(loops[i].bounds.grown(1));
        let members = std::iter::once(outer).chain(islands.into_iter().filter(is_island));
        Face { loops: members.map(|i| loops[i].clone()).collect() }
    };
    enclosing.into_iter().zip(islands).map(face).collect()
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
