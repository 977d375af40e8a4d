//! Finds the faces of the road network that an edit touches.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::ChangedRegion;
use super::face_tracing::{Loop, Tracer};
use crate::geometry::{Bounds, Locator, Point};
use crate::id::Id;
use crate::parallel;
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// A bounded face of the planar map that the centre lines of surface roads and bridges form.
pub(crate) struct Face<'g> {
    /// The outer boundary, followed by the outside of each island. An island is a connected group of roads that lies
    /// inside the face without touching its outer boundary.
    pub(super) loops: Vec<Arc<Loop<'g>>>,
}

impl Face<'_> {
    pub fn bounds(&self) -> Bounds {
        self.loops[0].bounds
    }

    /// Returns a point on the face's outer boundary.
    pub fn corner(&self) -> Point {
        self.loops[0].steps[0].point
    }

    /// Returns a function that tests whether a point is inside the face.
    pub fn locator(&self) -> impl Fn(Point) -> bool + use<> {
        let locators: Vec<Locator> = self.loops.iter().map(|walk| Locator::new(walk.edges())).collect();
        move |point| locators[0].surrounds(point) && !locators[1..].iter().any(|island| island.surrounds(point))
    }

    /// Returns the year of the newest road on the face's boundary.
    pub fn year(&self) -> Option<i32> {
        self.loops.iter().flat_map(|walk| &walk.steps).filter_map(|step| step.road.profile.year).max()
    }

    /// Returns the roads on the face's boundary, sorted by ID.
    pub fn roads(&self) -> Vec<&Road> {
        let mut roads: Vec<&Road> = self.loops.iter().flat_map(|walk| &walk.steps).map(|step| step.road).collect();
        roads.dedup_by_key(|road| road.id);
        roads.stable_sort_by_key(|road| road.id);
        roads.dedup_by_key(|road| road.id);
        roads
    }
}

/// Returns the bounding box of the face that contains a point, or `None` if no roads enclose the point.
pub(crate) fn face_bounds(graph: &RoadGraph, point: Point) -> Option<Bounds> {
    let mut tracer = Tracer::new(graph);
    tracer.loop_around(point).map(|found| tracer.loops[found].bounds)
}

/// Returns every face that touches the changed region, and possibly some adjacent ones. `roads` are the roads in that
/// region.
///
/// Whether a face is selected depends only on its own boundary, so a face that an edit does not change is selected
/// either both before and after the edit, or not at all.
pub(super) fn faces_touching<'g>(
    tracer: &mut Tracer<'g>,
    roads: &[&'g Road],
    changed_region: &ChangedRegion,
) -> Vec<Face<'g>> {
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
    points.extend(changed_region.points.iter().filter(|point| !ends.contains(point)));
    points.sort_unstable();
    points.dedup();
    enclosing.extend(points.into_iter().filter_map(|point| tracer.loop_around(point)));

    let enclosing: Vec<usize> = enclosing.into_iter().collect();
    let inner_roads: Vec<Vec<&Road>> = parallel::map(&enclosing, 1, |&found| island_roads(graph, &tracer.loops[found]));
    let islands: Vec<Vec<usize>> = inner_roads.iter().map(|roads| tracer.loops_along(roads)).collect();
    let loops = &tracer.loops;
    let face = |(outer, islands): (usize, Vec<usize>)| {
        let is_island = |&i: &usize| !loops[i].encloses && loops[outer].bounds.encloses(loops[i].bounds.grown(1));
        let members = std::iter::once(outer).chain(islands.into_iter().filter(is_island));
        Face { loops: members.map(|i| loops[i].clone()).collect() }
    };
    enclosing.into_iter().zip(islands).map(face).collect()
}

/// Returns the roads that are inside an enclosing loop but are not part of it.
fn island_roads<'g>(graph: &'g RoadGraph, walk: &Loop) -> Vec<&'g Road> {
    let own: FxHashSet<Id> = walk.steps.iter().map(|step| step.road.id).collect();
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
