//! Chooses the layout of each site, preserving as many existing parcels as possible.
//!
//! The planner uses the first of these strategies that succeeds:
//!
//! 1. [`reuse`]: use the current layout, or a past one, if it was made for the same land and style.
//! 2. [`reverted_parcels`]: in a revert, fit the parcels that the reverted commit retired to the land as it is now.
//! 3. [`partial_carry_over`]: in a large block, lay out again only the parcels near the change.
//! 4. [`full_carry_over`]: fit the lot lines of all the site's ancestors to the new outline.
//! 5. Subdivide the land from scratch.
//! 6. Leave the land as one parcel, which counts as a fallback.

mod full_carry_over;
mod partial_carry_over;
mod reuse;
mod reverted_parcels;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(in crate::city) use self::reverted_parcels::RevertedParcels;
use super::PendingChanges;
use super::ancestry::Ancestry;
use super::plan::{NewLayout, Plan, PlannedLayout, is_valid_layout};
use super::site::Site;
use crate::city::{Block, City, Past};
use crate::error::Result;
use crate::id::IdSource;
use crate::parcels::{Layout, subdivide_with_reserves};

pub(super) struct Planner<'a> {
    /// The city with its new roads and its old blocks.
    city: &'a City,
    pending: &'a PendingChanges,
    ancestry: &'a Ancestry,
    past: &'a dyn Past,
    /// The blocks that a revert puts back, by the fingerprint of their land.
    blocks_to_restore: FxHashMap<u128, &'a Arc<Block>>,
    /// For each ancestor, the number of sites that have some of its land.
    sites_per_ancestor: Vec<usize>,
}

impl<'a> Planner<'a> {
    pub fn new(
        city: &'a City,
        pending: &'a PendingChanges,
        ancestry: &'a Ancestry,
        past: &'a dyn Past,
        sites: &[Site],
    ) -> Self {
        let blocks_to_restore = pending.blocks_to_restore.iter().map(|block| (block.land, block)).collect();
        let mut sites_per_ancestor = vec![0; ancestry.ancestors.len()];
        for part in sites.iter().flat_map(|site| &site.ancestors) {
            sites_per_ancestor[part.ancestor] += 1;
        }
        Self { city, pending, ancestry, past, blocks_to_restore, sites_per_ancestor }
    }

    pub fn plan(&self, mut site: Site, ids: &IdSource) -> Result<Plan> {
        let ids = ids.branch(site.fingerprint);
        let layout = match self.reuse_layout(&mut site)? {
            Some(layout) => layout,
            None => PlannedLayout::New(self.new_layout(&site)),
        };
        Ok(Plan { site, layout, ids })
    }

    /// Tries strategies 2 to 5. If they all fail, or one of them panics, the land is left undivided.
    fn new_layout(&self, site: &Site) -> NewLayout {
        let seed = Block::layout_seed(self.city.seed(), site.land.polygon().bounds());
        let attempt = || {
            self.refit_reverted_parcels(site, seed)
                .or_else(|| self.carry_over_partially(site, seed))
                .or_else(|| self.carry_over_fully(site, seed))
                .or_else(|| subdivide_from_scratch(site, seed))
        };
        let undivided =
            || NewLayout::from_scratch(Layout::undivided(&site.land, site.subdivision_style().method, true));
        catch_unwind(AssertUnwindSafe(attempt)).ok().flatten().unwrap_or_else(undivided)
    }

    /// Returns the old blocks that covered the site, largest share first.
    fn ancestor_blocks(&self, site: &Site) -> impl Iterator<Item = &'a Arc<Block>> {
        site.ancestors.iter().map(|part| self.ancestry.block(part.ancestor))
    }
}

fn subdivide_from_scratch(site: &Site, seed: u64) -> Option<NewLayout> {
    let layout = subdivide_with_reserves(&site.land, &site.reserved_land(), &site.subdivision_style(), seed)?;
    is_valid_layout(&layout).then(|| NewLayout::from_scratch(layout))
}
