//! Finds all the land that an edit may have changed: enclosed faces, and roadside runs on the land outside them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::annex::{AnnexesIn, annexed};
use super::face_tracing::{Loop, Tracer};
use super::faces::faces_touching;
use super::runs::MAX_MITRE_RATIO;
use super::stretches::stretches_near;
use super::{ChangedRegion, Face, Run, roadside};
use crate::geometry::{Bounds, BoundsTree, ChainTree, Locator, Plot, Point, Polygon, Segment};
use crate::id::Id;
use crate::panics::catch_panic;
use crate::parallel;
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// Supplies the depth of roadside lots, in millimetres.
pub(crate) trait RoadsideDepths: Sync {
    /// Returns the depth of the lots beside a road, or zero if it has none.
    fn depth_beside(&self, road: &Road) -> f64;

    /// Returns the maximum depth anywhere in the city.
    fn max_depth(&self) -> f64;
}

/// The land that an edit affects, in the state either before or after the edit.
pub(crate) struct AffectedLand<'g> {
    pub faces: Vec<Face<'g>>,
    tracer: Tracer<'g>,
    depths: &'g dyn RoadsideDepths,
    /// The roads in the changed region, sorted by ID.
    touched: Vec<&'g Road>,
    seen: FxHashSet<usize>,
    /// The outer loops that have been found so far.
    outer_loops: Vec<OuterLoop<'g>>,
    /// All the runs along those loops.
    runs: Vec<Run<'g>>,
    /// The indices of the runs to derive again, sorted by their endpoints.
    selected: Vec<usize>,
}

/// The outside of a connected group of roads that no other loop encloses.
struct OuterLoop<'g> {
    walk: Arc<Loop<'g>>,
    /// The index of its first run.
    first_run: usize,
    locator: OnceLock<Locator>,
    /// A spatial index of its edges.
    edges: OnceLock<ChainTree>,
}

impl<'g> OuterLoop<'g> {
    fn surrounds(&self, point: Point) -> bool {
        self.locator.get_or_init(|| Locator::new(self.walk.edges())).surrounds(point)
    }

    /// Whether a segment of a road lies inside the loop, and its surface stays clear of the loop's own roads.
    fn hides(&self, road: &Road, segment: Segment) -> bool {
        let edges = self.edges.get_or_init(|| ChainTree::new(self.walk.edges().map(Segment::bounds)));
        edges.intersecting(segment.bounds().grown(road.reach_mm())).is_empty() && self.surrounds(segment.a)
    }

    /// Returns the roads along the loop. A road is listed again each time that the loop returns to it.
    fn roads(&self) -> impl Iterator<Item = &'g Road> {
        self.walk.steps.chunk_by(|a, b| std::ptr::eq(a.road, b.road)).map(|steps| steps[0].road)
    }
}

/// Returns the affected land before and after an edit. Land that the edit does not change is in both results or in
/// neither.
pub(crate) fn affected_land<'g>(
    changed_region: &ChangedRegion,
    [before, after]: [(&'g RoadGraph, &'g dyn RoadsideDepths); 2],
) -> [AffectedLand<'g>; 2] {
    let mut states: [AffectedLand; 2] = rayon::join(
        || AffectedLand::of_faces(before, changed_region),
        || AffectedLand::of_faces(after, changed_region),
    )
    .into();
    let [(_, depths_before), (_, depths_after)] = [before, after];
    let deepest = depths_before.max_depth().max(depths_after.max_depth());
    if deepest == 0.0 {
        return states;
    }
    // An island of roads becomes an outer loop when the face around it is opened, and the reverse happens when a face
    // is closed.
    let islands = states.iter().flat_map(|state| &state.faces).flat_map(|face| &face.loops[1..]);
    let seed_points =
        islands.filter_map(|island| island.westernmost()).chain(changed_region.runs.iter().map(|ends| ends[0]));
    let places: Vec<Bounds> =
        seed_points.map(|point| Bounds::around([point])).chain(changed_region.regions.iter().copied()).collect();
    parallel::map(&mut states, 1, |state| {
        state.find_runs(&state.touched.clone());
        state.find_runs_near(&places, 0);
    });
    // Most edits are well inside a city, and touch no outer loop.
    if states.iter().all(|state| state.outer_loops.is_empty()) {
        return states;
    }

    // Any run that has not been found by now is unchanged.
    let [old, new] =
        states.each_ref().map(|state| state.runs.iter().map(|run| run.fingerprint).collect::<FxHashSet<_>>());
    let margin = (MAX_MITRE_RATIO * deepest) as i32 + changed_region.widest_mm + MITRED_KERB_MM;
    let outer_roads: Vec<Bounds> = states.iter().flat_map(AffectedLand::touched_outer_roads).collect();
    states.iter_mut().for_each(|state| state.find_runs_near(&outer_roads, margin));

    // A run's claim changes if the run or a road across it changes. Its land also changes if a neighbouring claim does.
    let mut changed_claims: Vec<Bounds> = Vec::new();
    let [old_state, new_state] = &states;
    let exposed_or_hidden =
        [old_state.outer_roads_missing_from(new_state), new_state.outer_roads_missing_from(old_state)].concat();
    for state in states.iter().filter(|state| !state.runs.is_empty()) {
        let mut runs = state.index().touching(changed_region.areas.iter().flatten().chain(&exposed_or_hidden));
        let is_changed = |run: &Run| old.contains(&run.fingerprint) != new.contains(&run.fingerprint);
        runs.extend((0..state.runs.len()).filter(|&run| is_changed(&state.runs[run])));
        changed_claims.extend(runs.into_iter().flat_map(|run| &state.runs[run].boxes));
    }
    let mut ends: FxHashSet<[Point; 2]> = changed_region.runs.iter().copied().collect();
    for state in &mut states {
        state.find_runs_near(&changed_claims, margin);
        ends.extend(
            state
                .index()
                .touching(changed_claims.iter().chain(&changed_region.claims))
                .into_iter()
                .map(|run| state.runs[run].ends()),
        );
    }
    for state in &mut states {
        state.find_runs_near(&ends.iter().map(|ends| Bounds::around([ends[0]])).collect::<Vec<_>>(), 0);
        state.selected = (0..state.runs.len()).filter(|&run| ends.contains(&state.runs[run].ends())).collect();
        state.selected.stable_sort_by_key(|&run| (state.runs[run].ends(), state.runs[run].fingerprint));
    }
    let wanted: Vec<Bounds> = states[1].runs().flat_map(|run| &run.boxes).copied().collect();
    states[1].find_runs_near(&wanted, margin);
    states
}

/// The maximum distance by which a mitre of the widest road extends beyond its kerb.
const MITRED_KERB_MM: i32 = 11_000;

impl<'g> AffectedLand<'g> {
    /// Returns the runs that may have changed.
    pub fn runs(&self) -> impl Iterator<Item = &Run<'g>> {
        self.selected.iter().map(|&run| &self.runs[run])
    }

    /// Whether no loop of roads encloses a point.
    pub fn is_outside(&mut self, point: Point) -> bool {
        self.tracer.graph.roads().is_empty() || self.tracer.loop_around(point).is_none()
    }

    /// Returns the land of each run in [`Self::runs`], or the message if its computation panicked.
    /// `reserved` returns the reserves in a box, which are subtracted from the land.
    pub fn roadside_lands(
        &self,
        reserved: &(dyn Fn(Bounds) -> Vec<Polygon> + Sync),
        annexes_in: AnnexesIn,
    ) -> Vec<Result<Vec<Plot>, String>> {
        let (graph, index) = (self.tracer.graph, self.index());
        let outer_loops = BoundsTree::new(self.outer_loops.iter().map(|outer| outer.walk.bounds));
        let is_outside = |point: Point| {
            let mut near =
                outer_loops.intersecting(Bounds::around([point])).into_iter().map(|outer| &self.outer_loops[outer]);
            !near.any(|outer| outer.surrounds(point))
        };
        let claims: Vec<OnceLock<Vec<Polygon>>> = self.runs.iter().map(|_| OnceLock::new()).collect();
        // An edit to a hidden road does not derive the run again, so that road must not even affect its rounding.
        let stretches = |run: usize| {
            let outer = &self.outer_loops[self.outer_loops.partition_point(|outer| outer.first_run <= run) - 1];
            stretches_near(&self.runs[run], graph, |road, segment| !outer.hides(road, segment))
        };
        let claim =
            |run: usize| claims[run].get_or_init(|| roadside::claim_of(&self.runs[run], &stretches(run), is_outside));
        let land = |own: usize| {
            let run = &self.runs[own];
            if claim(own).is_empty() {
                return Vec::new();
            }
            let rivals = index.touching(&run.boxes).into_iter().filter(|&other| self.runs[other].outranks(run));
            let reserved = reserved(run.bounds());
            let mut taken: Vec<&Polygon> = rivals.flat_map(claim).collect();
            taken.extend(&reserved);
            roadside::land_of(run, claim(own), &taken, &stretches(own), |pieces| annexed(pieces, annexes_in, graph))
        };
        parallel::map(&self.selected, 1, |&run| catch_panic(|| land(run)))
    }

    fn of_faces((graph, depths): (&'g RoadGraph, &'g dyn RoadsideDepths), changed_region: &ChangedRegion) -> Self {
        let (mut tracer, touched) = (Tracer::new(graph), changed_region.roads_in(graph));
        let faces = faces_touching(&mut tracer, &touched, changed_region);
        let (seen, outer_loops, runs, selected) = Default::default();
        Self { faces, tracer, depths, touched, seen, outer_loops, runs, selected }
    }

    /// Finds the outer loops that these roads belong to, and adds their runs.
    fn find_runs(&mut self, roads: &[&'g Road]) {
        for found in self.tracer.loops_along(roads) {
            let walk = self.tracer.loops[found].clone();
            if !walk.encloses
                && self.seen.insert(found)
                && walk.westernmost().is_some_and(|point| self.tracer.loop_around(point).is_none())
            {
                let (first_run, (locator, edges)) = (self.runs.len(), Default::default());
                self.runs.extend(Run::along(&walk, self.depths));
                self.outer_loops.push(OuterLoop { walk, first_run, locator, edges });
            }
        }
    }

    fn find_runs_near(&mut self, boxes: &[Bounds], margin_mm: i32) {
        /// Boxes whose south-west corners are in the same 262 m cell are combined into one query.
        const CELL_BITS: u32 = 18;
        let mut areas: FxHashMap<(i32, i32), Bounds> = FxHashMap::default();
        for &bounds in boxes {
            let area = areas.entry((bounds.min.x >> CELL_BITS, bounds.min.y >> CELL_BITS)).or_insert(bounds);
            *area = area.union(bounds);
        }
        let graph = self.tracer.graph;
        let near = areas.into_values().flat_map(|area| graph.roads_near(area.grown(margin_mm)));
        let roads: BTreeMap<Id, &Road> =
            near.filter(|road| road.takes_land()).map(|road| (road.id, road.as_ref())).collect();
        self.find_runs(&roads.into_values().collect::<Vec<_>>());
    }

    /// Returns the boxes around the unchanged roads that are on an outer loop here, but not in the other state. Opening
    /// or closing a face exposes or hides its roads, however far they are from the edit.
    fn outer_roads_missing_from(&self, other: &Self) -> Vec<Bounds> {
        let others: FxHashSet<&Id> = other.outer_loops.iter().flat_map(OuterLoop::roads).map(|road| &road.id).collect();
        let roads = self.outer_loops.iter().flat_map(OuterLoop::roads);
        let missing =
            roads.filter(|road| !others.contains(&road.id) && other.tracer.graph.roads().contains_key(&road.id));
        missing.flat_map(|road| road.segments().map(|segment| segment.bounds().grown(road.reach_mm()))).collect()
    }

    fn touched_outer_roads(&self) -> Vec<Bounds> {
        let roads = self.outer_loops.iter().flat_map(OuterLoop::roads);
        let touched: BTreeMap<Id, &Road> = roads
            .filter(|road| self.touched.binary_search_by_key(&road.id, |road| road.id).is_ok())
            .map(|road| (road.id, road))
            .collect();
        touched.into_values().map(Road::bounds).collect()
    }

    fn index(&self) -> RunIndex {
        RunIndex::new(&self.runs)
    }
}

/// A spatial index of runs. An edit builds one for entire outer loops but makes few queries, so consecutive boxes share
/// one entry in the tree, which makes it faster to build.
struct RunIndex {
    boxes: Vec<RunBox>,
    groups: Vec<Range<usize>>,
    tree: BoundsTree,
}

struct RunBox {
    bounds: Bounds,
    run: usize,
}

impl RunIndex {
    const MAX_GROUPED: usize = 32;
    /// Consecutive boxes that are further apart than this belong to different parts of a loop or to different loops,
    /// and are not grouped.
    const GAP_MM: i32 = 100_000;

    fn new(runs: &[Run]) -> Self {
        let owned = runs
            .iter()
            .enumerate()
            .flat_map(|(index, run)| run.boxes.iter().map(move |&bounds| RunBox { bounds, run: index }));
        let boxes: Vec<RunBox> = owned.collect();
        let chains = boxes.chunk_by(|a, b| a.bounds.grown(Self::GAP_MM).intersects(b.bounds));
        let (mut groups, mut areas, mut first) = (Vec::new(), Vec::new(), 0);
        for group in chains.flat_map(|chain| chain.chunks(Self::MAX_GROUPED)) {
            groups.push(first..first + group.len());
            areas.push(group.iter().map(|entry| entry.bounds).fold(Bounds::EMPTY, Bounds::union));
            first += group.len();
        }
        Self { boxes, groups, tree: BoundsTree::new(areas) }
    }

    fn touching<'b>(&self, areas: impl IntoIterator<Item = &'b Bounds>) -> BTreeSet<usize> {
        let in_area = |&area: &Bounds| {
            let near =
                self.tree.intersecting(area).into_iter().flat_map(|group| &self.boxes[self.groups[group].clone()]);
            near.filter(move |entry| entry.bounds.intersects(area)).map(|entry| entry.run)
        };
        areas.into_iter().flat_map(in_area).collect()
    }
}
