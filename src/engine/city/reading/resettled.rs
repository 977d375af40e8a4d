//! Finds the real buildings that are unchanged between two states of a city, but stand on other ground.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::city::{Block, Building, Difference, Parcel};
use crate::geometry::{Bounds, Segment};
use crate::id::{Id, Kind};
use crate::parallel;

impl Difference {
    /// Returns the real buildings that differ only in their parcel or their elevation.
    pub(super) fn resettled_buildings(&self) -> Vec<Id> {
        let cities = [self.before(), self.after()];
        if cities.iter().any(|city| city.buildings.is_empty()) {
            return Vec::new();
        }
        let mut candidates = BTreeSet::new();
        if self.before().terrain() != self.after().terrain() {
            candidates.extend(self.after().buildings.by_id.keys());
        }
        for id in self.counted(Kind::Block) {
            let parcels = Block::changed_parcels(cities.map(|city| city.blocks.get(&id).map(Arc::as_ref)));
            for area in parcels.flat_map(changed_areas) {
                candidates.extend(self.after().buildings.near(area).into_iter().map(|building| building.id));
            }
        }
        let if_resettled = |id: Id| {
            let [old, new] = cities.map(|city| Some(Building::real(city, city.buildings.by_id.get(&id)?)));
            let (old, new) = old.zip(new).filter(|_| !self.includes(Kind::Building, id))?;
            (old.base_m() != new.base_m() || old.home_parcel() != new.home_parcel()).then_some(id)
        };
        parallel::flat_map(candidates, 16, if_resettled)
    }
}

/// Returns a box around the land that a parcel has gained or lost. Most of a large parcel is usually unchanged.
fn changed_areas(versions: [Option<&Parcel>; 2]) -> Option<Bounds> {
    let [old, new]: [FxHashSet<Segment>; 2] =
        versions.map(|parcel| parcel.into_iter().flat_map(|parcel| parcel.polygon.edges()).collect());
    old.symmetric_difference(&new).map(|edge| edge.bounds()).reduce(Bounds::union)
}
