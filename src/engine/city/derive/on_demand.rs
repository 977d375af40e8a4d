//! Derives in the middle of an edit only when an operation uses a block that earlier operations may have changed.
//!
//! A batch that alternates between changing the map and using blocks elsewhere is therefore derived only once.

use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use rustc_hash::{FxHashMap, FxHashSet};

use super::PendingChanges;
use super::pending::has_stale_style;
use crate::blocks::{ChangedRegion, affected_land, face_bounds};
use crate::city::transaction::Transaction;
use crate::city::{Block, City};
use crate::error::Result;
use crate::geometry::{Bounds, GridIndex, Point};
use crate::id::{Id, Kind};
use crate::parcels::Reserve;
use crate::roads::{Road, RoadGraph};

impl Transaction<'_> {
    /// Brings some entities up to date, apart from their buildings, so that an operation can use them.
    pub fn derive_for(&mut self, kind: Kind, ids: &[Id]) -> Result<()> {
        let (city, pending) = (&self.city, &mut self.pending);
        let is_up_to_date = |&id: &Id| {
            let block = match kind {
                Kind::Road => return true,
                Kind::Block => city.blocks.get(&id),
                _ => city.find_parcel(id).map(|(block, _)| block),
            };
            // An entity that does not exist may be about to be created or revived.
            block.is_some_and(|block| !pending.may_affect(city, block))
        };
        if ids.iter().all(is_up_to_date) { Ok(()) } else { self.derive() }
    }
}

impl PendingChanges {
    fn may_affect(&mut self, city: &City, block: &Block) -> bool {
        if self.own_styles.contains_key(&block.id)
            || !self.old_zones.by_id.ptr_eq(&city.zones.by_id)
            || !self.imported_buildings.is_empty()
            // A road in the next face may take land from this block, or add right of way to it.
            || (!self.roads.is_empty() && !city.cadastre.near(block.bounds()).is_empty())
            || (!Arc::ptr_eq(&self.old_settings, &city.settings) && has_stale_style(city, block))
            || (block.run.is_some() && self.may_resize_strips(city))
        {
            return true;
        }
        if self.roads.is_empty() && self.old_reserves.ptr_eq(&city.reserves) {
            return false;
        }
        let survey = self.survey.get_or_insert_with(|| ChangeSurvey::since(&self.old_graph, &self.old_reserves));
        match block.run {
            Some(ends) => survey.changed_runs(city).contains(&ends),
            None => {
                let face = survey.faces.entry(block.id);
                let face = *face.or_insert_with(|| face_bounds(&self.old_graph, block.interior_point));
                face.is_none_or(|face| !survey.changed_areas(city).intersecting(face).is_empty())
            }
        }
    }
}

/// Locates the pending changes to roads and reserves. Each query examines only the changes since the previous one.
pub(super) struct ChangeSurvey {
    /// The bounding box of the old face around each block that has been tested.
    faces: FxHashMap<Id, Option<Bounds>>,
    /// The boxes around the changes that led to `indexed_graph` and `indexed_reserves`.
    areas: GridIndex<Bounds, ()>,
    indexed_graph: RoadGraph,
    indexed_reserves: OrdMap<Id, Arc<Reserve>>,
    /// The ends of the runs that were affected by the changes that led to `traced_graph`.
    runs: FxHashSet<[Point; 2]>,
    traced_graph: RoadGraph,
}

impl ChangeSurvey {
    fn since(graph: &RoadGraph, reserves: &OrdMap<Id, Arc<Reserve>>) -> Self {
        let (faces, areas, runs) = Default::default();
        let (indexed_graph, traced_graph) = (graph.clone(), graph.clone());
        Self { faces, areas, indexed_graph, indexed_reserves: reserves.clone(), runs, traced_graph }
    }

    fn changed_areas(&mut self, city: &City) -> &GridIndex<Bounds, ()> {
        let roads = changed_roads(&self.indexed_graph, &city.graph).flatten().flatten().map(Road::bounds);
        for area in roads.chain(city.reserves_that_differ(&self.indexed_reserves)) {
            self.areas.insert(area, area, ());
        }
        (self.indexed_graph, self.indexed_reserves) = (city.graph.clone(), city.reserves.clone());
        &self.areas
    }

    /// Boxes are not enough for runs, because a road at any distance can close a loop around one.
    fn changed_runs(&mut self, city: &City) -> &FxHashSet<[Point; 2]> {
        let mut region = ChangedRegion::default();
        changed_roads(&self.traced_graph, &city.graph).for_each(|[before, after]| region.add_road(before, after));
        if !region.is_empty() {
            let depths = &city.strip_depths();
            let [before, _] = affected_land(&region, [(&self.traced_graph, depths), (&city.graph, depths)]);
            self.runs.extend(before.runs().map(|run| run.ends()));
        }
        self.traced_graph = city.graph.clone();
        &self.runs
    }
}

/// Returns the old and the new version of each road that differs between two graphs.
fn changed_roads<'g>(old: &'g RoadGraph, new: &'g RoadGraph) -> impl Iterator<Item = [Option<&'g Road>; 2]> {
    old.roads().diff(new.roads()).map(|change| match change {
        DiffItem::Add(_, road) => [None, Some(&**road)],
        DiffItem::Remove(_, road) => [Some(&**road), None],
        DiffItem::Update { old: (_, old), new: (_, new) } => [Some(&**old), Some(&**new)],
    })
}
