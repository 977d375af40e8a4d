//! Tracks the changes that the blocks do not reflect yet, and finds the region that they affect.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use imbl::OrdMap;

use super::RevertedParcels;
use crate::blocks::{ChangedRegion, RoadsideDepths};
use crate::city::{Asset, Block, City, Settings};
use crate::id::Id;
use crate::parcels::{Reserve, Style};
use crate::roads::RoadGraph;

/// What has changed since blocks were last derived. The `old_` fields hold the inputs of that derivation.
pub(in crate::city) struct PendingChanges {
    pub(super) old_graph: RoadGraph,
    pub(super) old_settings: Arc<Settings>,
    pub(super) old_assets: OrdMap<Id, Asset>,
    old_reserves: OrdMap<Id, Arc<Reserve>>,
    /// The roads that were added, changed or removed.
    pub roads: BTreeSet<Id>,
    /// The styles that were set on individual blocks. `None` removes a block's own style.
    pub own_styles: BTreeMap<Id, Option<Arc<Style>>>,
    /// Blocks to derive again even if no road beside them has changed.
    pub stale_blocks: BTreeSet<Id>,
    /// In a revert, the blocks to put back exactly as they were, wherever their land reappears.
    pub blocks_to_restore: Vec<Arc<Block>>,
    /// In a revert, the parcels that the reverted commit changed. It is set only if some of that commit's blocks have
    /// changed again since, and so cannot be put back exactly.
    pub reverted_parcels: Option<RevertedParcels>,
    /// In a revert, the blocks that the reverted commit changed. It is `None` in an ordinary edit.
    pub reverted_blocks: Option<BTreeSet<Id>>,
}

impl PendingChanges {
    /// Starts tracking from a city whose blocks are up to date.
    pub fn since(city: &City) -> Self {
        Self {
            old_graph: city.graph.clone(),
            old_settings: city.settings.clone(),
            old_assets: city.assets.clone(),
            old_reserves: city.reserves.clone(),
            roads: BTreeSet::new(),
            own_styles: BTreeMap::new(),
            stale_blocks: BTreeSet::new(),
            blocks_to_restore: Vec::new(),
            reverted_parcels: None,
            reverted_blocks: None,
        }
    }

    /// Whether any block's outline or style may be out of date, apart from the blocks in `own_styles`.
    pub fn may_affect_any_block(&self, city: &City) -> bool {
        !self.roads.is_empty() || self.old_settings != city.settings || !self.old_reserves.ptr_eq(&city.reserves)
    }

    /// Whether the changes come from an undo, a redo or a revert.
    pub(super) fn is_revert(&self) -> bool {
        self.reverted_blocks.is_some()
    }

    /// Returns the region in which blocks must be derived again.
    pub(super) fn changed_region(&self, city: &City) -> ChangedRegion {
        let (old, new) = (&*self.old_settings, &*city.settings);
        let styles_changed = (&old.style, &old.districts, &old.periods) != (&new.style, &new.districts, &new.periods);
        let changed_reserves = || city.reserves_that_differ(&self.old_reserves);

        let mut region = ChangedRegion::default();
        for id in &self.roads {
            let [before, after] = [&self.old_graph, &city.graph].map(|graph| graph.roads().get(id).map(Arc::as_ref));
            region.add_road(before, after);
        }

        let listed = self.own_styles.keys().chain(&self.stale_blocks).filter_map(|id| city.blocks.get(id));
        let near_reserves = changed_reserves().flat_map(|area| city.block_index.intersecting(area));
        let has_stale_style = |block: &&Arc<Block>| {
            !block.has_own_style && *new.style_at(block.interior_point, block.year) != block.style
        };
        let restyled = styles_changed.then(|| city.blocks.values().filter(has_stale_style)).into_iter().flatten();
        for block in listed.chain(near_reserves).chain(restyled) {
            match block.run {
                Some(ends) => region.add_run(ends),
                None => region.add_point(block.interior_point),
            }
        }

        for area in changed_reserves() {
            region.add_reserve(area, old.max_depth().max(new.max_depth()));
        }

        // A new roadside depth can create blocks where there were none, so the existing blocks do not locate it.
        let depths_vary =
            old.roadside_depths().chain(new.roadside_depths()).any(|depth| depth != new.style.roadside_depth);
        if styles_changed && depths_vary {
            region.add_region(city.bounds());
        }
        region
    }
}
