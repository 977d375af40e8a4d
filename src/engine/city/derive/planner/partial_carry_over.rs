//! Lays out again only the parcels of a large block that are near a change to its outline.

use std::sync::Arc;

use super::Planner;
use crate::city::derive::layouts::LayoutInputs;
use crate::city::derive::plan::{NewLayout, ParcelRef};
use crate::city::derive::site::{AncestorShare, Site};
use crate::city::{Block, City, Parcel};
use crate::geometry::{Affine, OutlineDiff, Plot, Polygon};
use crate::parcels::{FormerParcel, Layout, Method, ParcelShape, Role, Style, is_sliver};

/// A block with fewer parcels is quick to carry over in full.
pub(super) const MIN_PARCELS_IN_LARGE_BLOCK: usize = 40;
/// The first attempt lays out the parcels within this distance of a kerb that has moved.
const SHORT_REACH_MM: f64 = 500.0;

/// The inputs to the attempts to carry part of one block over.
struct PartialCarryOver<'a> {
    city: &'a City,
    site: &'a Site,
    seed: u64,
    style: Style,
    block: &'a Arc<Block>,
    /// The polygons of the block's parcels, in the same order.
    polygons: Vec<&'a Polygon>,
    diff: OutlineDiff,
}

impl Planner<'_> {
    /// Returns `None` if the block must be carried over in full.
    pub(super) fn carry_over_partially(&self, site: &Site, seed: u64) -> Option<NewLayout> {
        let block = self.large_block_with_only_a_new_outline(site)?;
        let diff = OutlineDiff::between(&block.outline, &site.land)?;
        let (style, polygons) = (site.subdivision_style(), block.parcels.iter().map(Parcel::polygon).collect());
        let attempt = PartialCarryOver { city: self.city, site, seed, style, block, polygons, diff };
        attempt.within(SHORT_REACH_MM).or_else(|| attempt.within(1.5 * attempt.style.limits().reach))
    }

    /// Returns the site's only ancestor, if it is large and was not split, moved or restyled.
    fn large_block_with_only_a_new_outline(&self, site: &Site) -> Option<&Arc<Block>> {
        let [AncestorShare { ancestor, .. }] = site.ancestors[..] else { return None };
        let block = self.ancestry.block(ancestor);
        let qualifies = self.sites_per_ancestor[ancestor] == 1
            && block.parcels.len() >= MIN_PARCELS_IN_LARGE_BLOCK
            && !site.is_part
            && block.style == site.style
            && site.is_laid_out_like(block)
            && block.reserves == site.reserves.fingerprint
            && block.run.is_some() == site.context.run.is_some()
            && site.style.method != Method::Park
            && !self.ancestry.has_moved(ancestor);
        qualifies.then_some(block)
    }
}

impl PartialCarryOver<'_> {
    /// Lays out the parcels within `reach_mm` of the change, unless they are more than half of the block's parcels.
    fn within(&self, reach_mm: f64) -> Option<NewLayout> {
        let affected = self.diff.polygons_near(&self.polygons, reach_mm);
        if 2 * affected.len() > self.polygons.len() {
            return None;
        }
        let part = self.diff.affected_part(&self.polygons, &affected)?;
        let layouts = self.carry_onto(&part.lands, &affected)?;
        let (outline, reshaped_neighbours) =
            self.diff.rejoin(&part, layouts.iter().map(|layout| &layout.outline), &self.polygons)?;
        if layouts.iter().any(|layout| layout.fell_back) {
            return None;
        }
        let pieces: Vec<ParcelShape> = layouts.into_iter().flat_map(|layout| layout.pieces).collect();
        // A sliver may have no neighbour to join among the affected parcels.
        let has_new_sliver = pieces.iter().any(|piece| piece.former_index.is_none() && is_sliver(&piece.plot));
        if has_new_sliver || reach_mm <= SHORT_REACH_MM && needs_longer_reach(&pieces, affected.len()) {
            return None;
        }

        let layout = Layout { outline, pieces, method: self.style.method, fell_back: false };
        let former_parcels = affected.iter().map(|&position| ParcelRef::new(self.block, position)).collect();
        let untouched = Some(self.untouched_parcels(&affected, reshaped_neighbours));
        Some(NewLayout { untouched, ..NewLayout::carried_over(layout, former_parcels, true) })
    }

    /// Fits the affected parcels to each piece of the land that they now share.
    fn carry_onto(&self, lands: &[Plot], affected: &[usize]) -> Option<Vec<Layout>> {
        let shape = |&position: &usize| {
            let parcel = &self.block.parcels[position];
            self.site.former_parcel(self.block, parcel, parcel.polygon.clone(), Affine::IDENTITY)
        };
        let shapes: Vec<FormerParcel> = affected.iter().map(shape).collect();
        let carry = |land: &Plot| {
            let reserves =
                if self.block.reserves == 0 { Vec::new() } else { self.city.reserves_on(&land.polygon()).parts };
            LayoutInputs { city: self.city, land, reserves: &reserves, style: &self.style, seed: self.seed }
                .refit(&shapes)
        };
        lands.iter().map(carry).collect()
    }

    /// Returns the parcels that are not affected. Those beside the new pieces may have gained vertices.
    fn untouched_parcels(&self, affected: &[usize], reshaped_neighbours: Vec<(usize, Polygon)>) -> Vec<Parcel> {
        let mut parcels = self.block.parcels.clone();
        for (position, polygon) in reshaped_neighbours {
            parcels[position].polygon = polygon;
        }
        let untouched =
            parcels.into_iter().enumerate().filter(|(position, _)| affected.binary_search(position).is_err());
        untouched.map(|(_, parcel)| parcel).collect()
    }
}

/// Whether the layout loses more than one parcel, or has a new piece that is not a lot. Land without frontage belongs
/// with the block's core, which a short reach leaves out.
fn needs_longer_reach(pieces: &[ParcelShape], old_count: usize) -> bool {
    let kept = pieces.iter().filter(|piece| piece.former_index.is_some()).count();
    old_count.saturating_sub(kept) > 1
        || pieces.iter().any(|piece| piece.former_index.is_none() && piece.role != Role::Lot)
}
