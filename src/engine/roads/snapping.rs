//! Snaps the ends of roads to nearby nodes and roads.

use std::sync::Arc;

use super::insertion::PendingRoad;
use super::{Course, Profile, Road, RoadEditor};
use crate::error::Result;
use crate::geometry::{Bounds, Point};
use crate::id::Id;
use crate::parallel;

impl RoadEditor<'_> {
    /// Snaps both ends of a course. If a long course ends within `snap_mm` of its own start, it is closed into a loop.
    pub(super) fn snap_ends(&self, course: &Course, profile: &Profile, snap_mm: f64) -> Course {
        let snap = |end: Point| self.snap_target(end, profile.tier(), snap_mm, |_| true);
        let [start, end] = course.ends();
        let first = snap(start).unwrap_or(start);
        let closes_loop = start.distance(end) <= snap_mm && course.length() > 4.0 * snap_mm;
        course.with_ends([first, if closes_loop { first } else { snap(end).unwrap_or(end) }])
    }

    /// Returns the nearest node within `snap_mm`. If there is none, returns the nearest point within that distance on a
    /// road that is on this tier or on the surface.
    pub(super) fn snap_target(
        &self,
        point: Point,
        tier: i32,
        snap_mm: f64,
        is_allowed: impl Fn(&Road) -> bool,
    ) -> Option<Point> {
        let mut roads = self.graph.roads_near(Bounds::around([point]).grown(snap_mm.ceil() as i32));
        roads.retain(|road| is_allowed(road));
        let nearest = |candidates: &mut dyn Iterator<Item = Point>| {
            let in_reach = candidates.map(|at| (at.distance(point), at)).filter(|&(distance, _)| distance <= snap_mm);
            in_reach.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))).map(|(_, at)| at)
        };
        nearest(&mut roads.iter().flat_map(|road| road.course.ends())).or_else(|| {
            let joinable = roads.iter().filter(|road| [0, tier].contains(&road.profile.tier()));
            let segments = joinable.flat_map(|road| road.segments());
            nearest(&mut segments.map(|segment| segment.at(segment.nearest_fraction(point.vector())).point()))
        })
    }

    /// Repairs undershoots: extends each dead end of the edited roads to a node or road within `snap_mm`.
    pub(super) fn close_near_misses(&mut self, snap_mm: f64) -> Result<()> {
        let roads: Vec<&Arc<Road>> = self.edits.roads.iter().filter_map(|id| self.graph.roads().get(id)).collect();
        let mut ends: Vec<Id> = roads.iter().flat_map(|road| [road.from, road.to]).collect();
        ends.sort_unstable();
        let lone_ends: Vec<Id> = ends.chunk_by(Id::eq).filter(|run| run.len() == 1).map(|run| run[0]).collect();

        let extension = |road: &Road, node: Id, end: Point| {
            // A shorter dead end is an overshoot, and would only snap back to the road that it has just crossed.
            let is_dead_end = lone_ends.binary_search(&node).is_ok()
                && road.course.length() > 2.0 * snap_mm
                && self.graph.roads_at(node).len() == 1;
            let tier = road.profile.tier();
            let is_joinable = |other: &Road| other.id != road.id && [0, tier].contains(&other.profile.tier());
            is_dead_end.then(|| self.snap_target(end, tier, snap_mm, is_joinable)).flatten()
        };
        let misses: Vec<(Arc<Road>, [Option<Point>; 2])> = parallel::flat_map(roads, 16, |road| {
            let [start, end] = road.course.ends();
            let targets = [extension(road, road.from, start), extension(road, road.to, end)];
            (targets != [None, None]).then(|| (road.clone(), targets))
        });

        let mut pending_roads = Vec::new();
        for (road, [before, after]) in misses {
            self.edits.repairs.near_misses += before.iter().chain(&after).count() as u64;
            let ends = [before, after].into_iter().zip(road.course.ends());
            self.edits.extensions.extend(ends.filter_map(|(target, end)| Some((road.id, target?.distance(end)))));
            let points = before.into_iter().chain(road.course.points.iter().copied()).chain(after).collect();
            pending_roads.push(PendingRoad { course: Course::through(points), ..self.detach(&road) });
        }
        self.insert_roads(pending_roads)
    }
}
