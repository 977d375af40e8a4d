//! Finds all the land that an edit may have changed: faces, and runs outside every loop.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::faces::faces_touching;
use super::runs::WIDEST_MITRE;
use super::tracing::{Loop, Tracer};
use super::{ChangedRegion, Face, Run, roadside};
use crate::geometry::{Bounds, BoundsTree, Locator, Plot, Point, Polygon};
use crate::id::Id;
use crate::roads::{Road, RoadGraph};

/// How deep roadside lots are, in millimetres.
pub(crate) trait RoadsideDepths: Sync {
    /// Zero if the road gets none.
    fn beside(&self, road: &Road) -> f64;

    fn deepest(&self) -> f64;
}

/// The land that an edit touches, on one side of it.
pub(crate) struct AffectedLand<'g> {
    pub faces: Vec<Face<'g>>,
    tracer: Tracer<'g>,
    depths: &'g dyn RoadsideDepths,
    /// The roads in the zone.
    touched: Vec<&'g Road>,
    seen: FxHashSet<usize>,
    /// The loops found so far that have nothing around them.
    rims: Vec<(Arc<Loop<'g>>, OnceLock<Locator>)>,
    /// All of theirs.
    runs: Vec<Run<'g>>,
    /// The runs to derive again, in order of their ends.
    chosen: Vec<usize>,
}

/// The reach of an edit before and after it. Land that the edit leaves alone is in both or neither.
pub(crate) fn affected_land<'g>(
    zone: &ChangedRegion,
    [before, after]: [(&'g RoadGraph, &'g dyn RoadsideDepths); 2],
) -> [AffectedLand<'g>; 2] {
    let mut sides: [AffectedLand; 2] =
        rayon::join(|| AffectedLand::of_faces(before, zone), || AffectedLand::of_faces(after, zone)).into();
    let deepest = before.1.deepest().max(after.1.deepest());
    if deepest == 0.0 {
        return sides;
    }
    // Roads that lay loose in a face are outside once it opens, and the other way round.
    let islands = sides.iter().flat_map(|side| &side.faces).flat_map(|face| &face.loops[1..]);
    let marks = islands.filter_map(|island| island.westernmost()).chain(zone.runs.iter().map(|ends| ends[0]));
    let places: Vec<Bounds> = marks.map(|point| Bounds::around([point])).chain(zone.regions.iter().copied()).collect();
    sides.par_iter_mut().for_each(|side| {
        side.explore(&side.touched.clone());
        side.explore_near(&places, 0);
    });
    // Most edits lie well inside a city.
    if sides.iter().all(|side| side.rims.is_empty()) {
        return sides;
    }

    // Every run that is still unknown lies as it did.
    let [old, new] = sides.each_ref().map(|side| side.runs.iter().map(|run| run.fingerprint).collect::<FxHashSet<_>>());
    let margin = (WIDEST_MITRE * deepest) as i32 + zone.widest_mm + MITRED_KERB_MM;
    let rim_roads: Vec<Bounds> = sides.iter().flat_map(AffectedLand::touched_rim_roads).collect();
    sides.iter_mut().for_each(|side| side.explore_near(&rim_roads, margin));

    // A claim changes with its run and the roads in its way, and land changes with the claims beside it.
    let mut unsettled: Vec<Bounds> = Vec::new();
    for side in sides.iter().filter(|side| !side.runs.is_empty()) {
        let mut runs = side.index().touching(zone.areas.iter().flatten());
        let is_changed = |run: &Run| old.contains(&run.fingerprint) != new.contains(&run.fingerprint);
        runs.extend((0..side.runs.len()).filter(|&run| is_changed(&side.runs[run])));
        unsettled.extend(runs.into_iter().flat_map(|run| &side.runs[run].boxes));
    }
    let mut ends: FxHashSet<[Point; 2]> = zone.runs.iter().copied().collect();
    for side in &mut sides {
        side.explore_near(&unsettled, margin);
        ends.extend(
            side.index().touching(unsettled.iter().chain(&zone.claims)).into_iter().map(|run| side.runs[run].ends()),
        );
    }
    for side in &mut sides {
        side.explore_near(&ends.iter().map(|ends| Bounds::around([ends[0]])).collect::<Vec<_>>(), 0);
        side.chosen = (0..side.runs.len()).filter(|&run| ends.contains(&side.runs[run].ends())).collect();
        side.chosen.sort_by_key(|&run| (side.runs[run].ends(), side.runs[run].fingerprint));
    }
    let wanted: Vec<Bounds> = sides[1].runs().flat_map(|run| &run.boxes).copied().collect();
    sides[1].explore_near(&wanted, margin);
    sides
}

/// How far the mitre of the widest road stands out past its kerb.
const MITRED_KERB_MM: i32 = 11_000;

impl<'g> AffectedLand<'g> {
    /// The runs that may have changed.
    pub fn runs(&self) -> impl Iterator<Item = &Run<'g>> {
        self.chosen.iter().map(|&run| &self.runs[run])
    }

    /// The land of each of those runs, less what is `reserved` in a box. `None` where working it out failed.
    pub fn roadside_lands(&self, reserved: &(dyn Fn(Bounds) -> Vec<Polygon> + Sync)) -> Vec<Option<Vec<Plot>>> {
        let (graph, index) = (self.tracer.graph, self.index());
        let rims = BoundsTree::new(self.rims.iter().map(|rim| rim.0.bounds));
        let is_outside = |point: Point| {
            let mut near = rims.intersecting(Bounds::around([point])).into_iter().map(|rim| &self.rims[rim]);
            !near.any(|(rim, locator)| locator.get_or_init(|| Locator::new(rim.edges())).surrounds(point))
        };
        let claims: Vec<OnceLock<Vec<Polygon>>> = self.runs.iter().map(|_| OnceLock::new()).collect();
        let claim = |run: usize| claims[run].get_or_init(|| roadside::claim_of(&self.runs[run], graph, is_outside));
        let land = |own: usize| {
            let run = &self.runs[own];
            let rivals = index.touching(&run.boxes).into_iter().filter(|&other| self.runs[other].outranks(run));
            let reserved = reserved(run.bounds());
            let mut taken: Vec<&Polygon> = rivals.flat_map(claim).collect();
            taken.extend(&reserved);
            roadside::land_of(run, claim(own), &taken, graph)
        };
        self.chosen.par_iter().map(|&run| catch_unwind(AssertUnwindSafe(|| land(run))).ok()).collect()
    }

    fn of_faces((graph, depths): (&'g RoadGraph, &'g dyn RoadsideDepths), zone: &ChangedRegion) -> Self {
        let (mut tracer, touched) = (Tracer::new(graph), zone.roads_in(graph));
        let faces = faces_touching(&mut tracer, &touched, zone);
        let (seen, rims, runs, chosen) = Default::default();
        Self { faces, tracer, depths, touched, seen, rims, runs, chosen }
    }

    /// Adds the runs of the rims that these roads lie on.
    fn explore(&mut self, roads: &[&'g Road]) {
        for found in self.tracer.loops_along(roads) {
            let walk = self.tracer.loops[found].clone();
            if !walk.encloses
                && self.seen.insert(found)
                && walk.westernmost().is_some_and(|point| self.tracer.loop_around(point).is_none())
            {
                self.runs.extend(Run::along(&walk, self.depths));
                self.rims.push((walk, OnceLock::new()));
            }
        }
    }

    fn explore_near(&mut self, boxes: &[Bounds], margin_mm: i32) {
        /// Boxes that start in one cell, 262 m wide, are looked up together.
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
        self.explore(&roads.into_values().collect::<Vec<_>>());
    }

    fn touched_rim_roads(&self) -> Vec<Bounds> {
        let roads = self.rims.iter().flat_map(|rim| &rim.0.steps).map(|step| step.1);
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

/// An edit builds one for a whole rim, to ask about a few places. So neighbouring boxes share an entry of the tree.
struct RunIndex {
    /// Each with its run.
    boxes: Vec<(Bounds, usize)>,
    groups: Vec<Range<usize>>,
    tree: BoundsTree,
}

impl RunIndex {
    const MAX_GROUPED: usize = 32;
    /// Boxes further apart than this are on different stretches of a rim, or on different rims.
    const GAP_MM: i32 = 100_000;

    fn new(runs: &[Run]) -> Self {
        let owned = runs.iter().enumerate().flat_map(|(index, run)| run.boxes.iter().map(move |&area| (area, index)));
        let boxes: Vec<(Bounds, usize)> = owned.collect();
        let chains = boxes.chunk_by(|a, b| a.0.grown(Self::GAP_MM).intersects(b.0));
        let (mut groups, mut areas, mut first) = (Vec::new(), Vec::new(), 0);
        for group in chains.flat_map(|chain| chain.chunks(Self::MAX_GROUPED)) {
            groups.push(first..first + group.len());
            areas.push(group.iter().map(|entry| entry.0).fold(Bounds::EMPTY, Bounds::union));
            first += group.len();
        }
        Self { boxes, groups, tree: BoundsTree::new(areas) }
    }

    fn touching<'b>(&self, areas: impl IntoIterator<Item = &'b Bounds>) -> BTreeSet<usize> {
        let in_area = |&area: &Bounds| {
            let near =
                self.tree.intersecting(area).into_iter().flat_map(|group| &self.boxes[self.groups[group].clone()]);
            near.filter(move |entry| entry.0.intersects(area)).map(|entry| entry.1)
        };
        areas.into_iter().flat_map(in_area).collect()
    }
}
