//! Brings back the parcels that a reverted commit retired, on land that has changed again since that commit.
//!
//! The old block cannot be put back as it was, so its parcels are combined with the current ones. Overlaps are
//! resolved by priority, and the result is fitted to the site.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Planner;
use crate::city::derive::plan::{NewLayout, ParcelRef};
use crate::city::derive::site::Site;
use crate::city::{Block, Change, Parcel, Record};
use crate::geometry::overlay::difference;
use crate::geometry::{Affine, Bounds, BoundsTree, MM2_PER_M2, Polygon};
use crate::id::Id;
use crate::parcels::{FormerParcel, Role, Style};

/// A parcel is dropped if parcels of higher priority leave it less than this share of its land.
const MIN_REMAINING_SHARE: f64 = 0.5;

/// The parcels that a reverted commit changed.
pub(in crate::city) struct RevertedParcels {
    before: Vec<BlockBeforeCommit>,
    /// A spatial index of `before`.
    tree: BoundsTree,
    /// The parcels that the commit created or changed, as it left them.
    after: FxHashMap<Id, Parcel>,
}

struct BlockBeforeCommit {
    block: Arc<Block>,
    /// The positions of the parcels that the commit changed or retired.
    changed: Vec<usize>,
}

/// Parcels that do not overlap, each with the polygon that is left to it.
#[derive(Default)]
struct DisjointParcels {
    parcels: Vec<ParcelRef>,
    polygons: Vec<Polygon>,
}

impl RevertedParcels {
    /// Collects the parcels from a commit's changes to blocks.
    pub fn of(changes: &[&Change]) -> Self {
        let (mut before, mut after) = (Vec::new(), FxHashMap::default());
        for change in changes {
            let [old_block, new_block] = change.sides(Record::block);
            let mut changed = Vec::new();
            for [old, new] in Block::changed_parcels([old_block, new_block].map(|block| block.map(Arc::as_ref))) {
                changed.extend(old.zip(old_block).and_then(|(old, block)| block.position_of(old.id)));
                after.extend(new.map(|new| (new.id, new.clone())));
            }
            before.extend(old_block.map(|block| BlockBeforeCommit { block: block.clone(), changed }));
        }
        Self { tree: BoundsTree::new(before.iter().map(|old| old.block.bounds())), before, after }
    }

    pub(super) fn is_as_commit_left_it(&self, parcel: &Parcel) -> bool {
        self.after.get(&parcel.id) == Some(parcel)
    }
}

impl Planner<'_> {
    /// Returns `None` if this is not such a revert, if no retired parcel lay on the site, if the site's ancestors
    /// have moved, or if the parcels cannot be fitted.
    pub(super) fn refit_reverted_parcels(&self, site: &Site, seed: u64) -> Option<NewLayout> {
        let reverted = self.pending.reverted_parcels.as_ref()?;
        let land = site.land.polygon();
        let earlier = self.parcels_before_commit(reverted, site, land.bounds());
        let returns_here =
            |old: &&ParcelRef| !self.is_live(old.parcel()) && land.contains(old.parcel().polygon.interior_point());
        let earlier_block = earlier.iter().find(returns_here)?.block.clone();
        if site.ancestors.iter().any(|part| self.ancestry.has_moved(part.ancestor)) {
            return None;
        }

        let DisjointParcels { parcels, polygons } = resolve_overlaps(self.by_priority(reverted, site, earlier));
        let shape = |(old, polygon): (&ParcelRef, Polygon)| {
            site.former_parcel(&old.block, old.parcel(), polygon, Affine::IDENTITY)
        };
        let shapes: Vec<FormerParcel> = parcels.iter().zip(polygons).map(shape).collect();
        let layout = site.layout_inputs(self.city, &site.subdivision_style(), seed).refit(&shapes)?;
        let revived_block = Some(self.block_to_continue(site, earlier_block));
        Some(NewLayout { revived_block, ..NewLayout::carried_over(layout, parcels, true) })
    }

    /// Lists the parcels near the site that the reverted commit changed or retired, as they were before it.
    pub(super) fn parcels_before_commit(
        &self,
        reverted: &RevertedParcels,
        site: &Site,
        bounds: Bounds,
    ) -> Vec<ParcelRef> {
        // A parcel that a later commit retired stays retired.
        let was_retired_later = |parcel: &Parcel| !self.is_live(parcel) && reverted.after.contains_key(&parcel.id);
        let near = reverted.tree.intersecting(bounds).into_iter().map(|index| &reverted.before[index]);
        near.filter(|old| self.has_compatible_style(&old.block, site))
            .flat_map(|old| old.changed.iter().map(|&position| ParcelRef::new(&old.block, position)))
            .filter(|old| {
                site.may_carry(old.parcel())
                    && !was_retired_later(old.parcel())
                    && old.parcel().polygon.bounds().intersects(bounds)
            })
            .collect()
    }

    /// Groups the earlier and the current parcels by their claim to the land, strongest first.
    fn by_priority(&self, reverted: &RevertedParcels, site: &Site, mut earlier: Vec<ParcelRef>) -> [Vec<ParcelRef>; 5] {
        // Parcels that are or were customised stay as they are now, unless they are just as the commit left them.
        let was_customised: FxHashSet<Id> =
            earlier.iter().map(ParcelRef::parcel).filter(|old| old.is_customised()).map(Parcel::id).collect();
        let is_protected = |current: &ParcelRef| {
            let parcel = current.parcel();
            (parcel.is_customised() || was_customised.contains(&parcel.id)) && !reverted.is_as_commit_left_it(parcel)
        };
        let (protected, mut current): (Vec<ParcelRef>, Vec<ParcelRef>) = self
            .ancestor_blocks(site)
            .flat_map(|block| (0..block.parcels.len()).map(move |position| ParcelRef::new(block, position)))
            .filter(|now| site.may_carry(now.parcel()))
            .partition(is_protected);

        let protected_ids: FxHashSet<Id> = protected.iter().map(|kept| kept.parcel().id).collect();
        earlier.retain(|old| !protected_ids.contains(&old.parcel().id));
        current.retain(|now| {
            self.has_compatible_style(&now.block, site) && !reverted.after.contains_key(&now.parcel().id)
        });

        let is_leftover_land = |old: &ParcelRef| old.parcel().role == Role::Open && old.parcel().cover.is_none();
        let (earlier_open, earlier_lots) = earlier.into_iter().partition(is_leftover_land);
        let (current_open, current_lots) = current.into_iter().partition(is_leftover_land);
        [protected, earlier_lots, current_lots, earlier_open, current_open]
    }

    /// Returns the block whose ID the site should take. It is the earlier block, unless that ID is now used elsewhere.
    fn block_to_continue(&self, site: &Site, earlier: Arc<Block>) -> Arc<Block> {
        let is_used_elsewhere =
            self.city.blocks.contains_key(&earlier.id) && self.ancestor_blocks(site).all(|old| old.id != earlier.id);
        match self.ancestor_blocks(site).next() {
            Some(largest) if is_used_elsewhere => largest.clone(),
            _ => earlier,
        }
    }

    fn has_compatible_style(&self, block: &Block, site: &Site) -> bool {
        site.continues_style_of(block, &self.city.settings, Style::subdivides_like)
    }

    fn is_live(&self, parcel: &Parcel) -> bool {
        self.city.find_parcel(parcel.id).is_some()
    }
}

/// Clips each parcel by the parcels of all earlier groups, and drops it if too little is left.
fn resolve_overlaps(groups: impl IntoIterator<Item = Vec<ParcelRef>>) -> DisjointParcels {
    let mut result = DisjointParcels::default();
    for group in groups {
        let tree = BoundsTree::new(result.polygons.iter().map(Polygon::bounds));
        for candidate in group {
            let polygon = &candidate.parcel().polygon;
            let others = tree.intersecting(polygon.bounds()).into_iter().map(|index| &result.polygons[index]);
            if let Some(remainder) = remainder_of(polygon, others) {
                result.polygons.push(remainder);
                result.parcels.push(candidate);
            }
        }
    }
    result
}

/// Returns the largest part of a parcel that lies outside the other polygons, if it is large enough.
fn remainder_of<'p>(parcel: &Polygon, others: impl Iterator<Item = &'p Polygon>) -> Option<Polygon> {
    let taken = Vec::from_iter(others.flat_map(|other| other.rings.clone()));
    let remainder = difference(&parcel.rings, &taken).into_iter().max_by_key(Polygon::doubled_area)?;
    // Neighbours that come from two different layouts may overlap slightly because of rounding.
    if parcel.area() - remainder.area() < MM2_PER_M2 {
        return Some(parcel.clone());
    }
    (remainder.area() >= MIN_REMAINING_SHARE * parcel.area()).then_some(remainder)
}
