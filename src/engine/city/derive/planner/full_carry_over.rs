//! Fits the lot lines of a site's ancestors to its new outline.
//!
//! `crate::parcels::refit_layout` does the geometry. This module decides which parcels to give it, and whether the
//! result keeps enough of them to be better than a new subdivision.

use std::sync::Arc;

use super::Planner;
use crate::city::derive::plan::{NewLayout, ParcelRef};
use crate::city::derive::site::Site;
use crate::city::{Block, City, Parcel};
use crate::geometry::Affine;
use crate::parcels::{FormerParcel, Layout, Method, Style, has_core};

/// A block that was scaled is carried over only if this share of its parcels survives.
const MIN_KEPT_SHARE_IF_MOVED: f64 = 0.6;

/// An old block, and the transformation to apply to its parcels.
#[derive(Clone, Copy)]
pub(super) struct MovedBlock<'a> {
    pub block: &'a Arc<Block>,
    pub motion: Affine,
    /// Whether the site's style subdivides land differently from the block's.
    pub is_restyled: bool,
}

/// Which parcels to carry over.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Selection {
    All,
    /// Only the parcels that have a fixed shape, each exactly as it is.
    FixedOnly,
}

/// The inputs to the attempts to carry one site over.
struct CarryOver<'a> {
    city: &'a City,
    site: &'a Site,
    seed: u64,
    ancestors: Vec<MovedBlock<'a>>,
    /// The ancestors whose style is close enough to the site's for their lots to stay.
    compatible: Vec<MovedBlock<'a>>,
    has_pins: bool,
    /// Whether none of the ancestors is moved.
    is_in_place: bool,
}

impl Planner<'_> {
    /// Returns `None` if nothing on the site is worth keeping, or if it cannot be fitted.
    pub(super) fn carry_over_fully(&self, site: &Site, seed: u64) -> Option<NewLayout> {
        let attempt = CarryOver::new(self, site, seed);
        attempt.keep_whole_park().or_else(|| attempt.keep_lot_lines()).or_else(|| attempt.keep_fixed_parcels())
    }
}

impl<'a> CarryOver<'a> {
    fn new(planner: &Planner<'a>, site: &'a Site, seed: u64) -> Self {
        let ancestry = planner.ancestry;
        let has_pins = planner.ancestor_blocks(site).any(|block| block.parcels.iter().any(Parcel::is_only_pinned));
        let moved = |ancestor: usize| {
            let block = ancestry.block(ancestor);
            let is_restyled = !site.continues_style_of(block, &planner.city.settings, Style::subdivides_like);
            MovedBlock { block, motion: ancestry.parcel_motion(ancestor), is_restyled }
        };
        let ancestors: Vec<MovedBlock> = site.ancestors.iter().map(|part| moved(part.ancestor)).collect();
        let is_compatible = |old: &MovedBlock| {
            // The lot depth sets the rear line of every lot that backs onto a core.
            let moves_rear_lines = || {
                old.block.style.lot_depth != site.style.lot_depth
                    && [&old.block.style, &site.style].iter().any(|style| has_core(&site.land, style))
            };
            let is_close = || old.block.style.is_close_to(&site.style) && !moves_rear_lines();
            !old.is_restyled || (site.is_laid_out_like(old.block) && is_close())
        };
        Self {
            city: planner.city,
            site,
            seed,
            compatible: ancestors.iter().copied().filter(is_compatible).collect(),
            has_pins,
            is_in_place: ancestors.iter().all(|old| old.motion == Affine::IDENTITY),
            ancestors,
        }
    }

    /// A block that is a single park remains that parcel, whatever its new outline.
    fn keep_whole_park(&self) -> Option<NewLayout> {
        let park = self.compatible.first()?.block;
        let is_whole_park = self.site.subdivision_style().method == Method::Park
            && self.compatible.iter().all(|old| old.block.parcels.len() == 1)
            && !self.has_pins
            && self.site.may_carry(&park.parcels[0])
            && self.site.reserves.parts.is_empty();
        is_whole_park.then(|| {
            let mut layout = Layout::undivided(&self.site.land, Method::Park, false);
            layout.pieces[0].former_index = Some(0);
            NewLayout::carried_over(layout, vec![ParcelRef::new(park, 0)], self.is_in_place)
        })
    }

    /// Carries over all the parcels of the compatible ancestors.
    fn keep_lot_lines(&self) -> Option<NewLayout> {
        let could_lose_pins = self.has_pins && self.compatible.len() < self.ancestors.len();
        if could_lose_pins || !self.compatible.iter().any(|old| self.has_lines_to_keep(old.block)) {
            return None;
        }
        carry_blocks(self.city, self.site, self.seed, &self.compatible, Selection::All, self.is_in_place)
            .filter(|layout| self.keeps_enough(layout))
    }

    /// Keeps only the parcels that have a fixed shape, and subdivides the land around them again.
    fn keep_fixed_parcels(&self) -> Option<NewLayout> {
        if !self.ancestors.iter().any(|old| old.block.parcels.iter().any(|parcel| has_fixed_shape(parcel, self.site))) {
            return None;
        }
        carry_blocks(self.city, self.site, self.seed, &self.ancestors, Selection::FixedOnly, false)
    }

    /// An undivided block has nothing to keep, unless a user shaped its parcel or made it a park, or it is established or
    /// existing.
    fn has_lines_to_keep(&self, block: &Block) -> bool {
        block.parcels.len() > 1
            || block.is_existing()
            || block.parcels[0].is_handmade
            || block.parcels[0].chosen_park().is_some()
            || self.site.has_established_lots(block)
    }

    /// Any parcel that survives in place is a gain. A block that was moved as a whole may be better subdivided afresh,
    /// unless it was split or merged, or has pinned or established lots.
    fn keeps_enough(&self, new: &NewLayout) -> bool {
        let any_is_enough = self.is_in_place
            || self.site.context.predecessor.is_none()
            || self.has_pins
            || self.compatible.iter().any(|old| self.site.has_established_lots(old.block));
        let old_count: usize = self.compatible.iter().map(|old| old.block.parcels.len()).sum();
        new.kept_count() as f64 >= if any_is_enough { 1.0 } else { MIN_KEPT_SHARE_IF_MOVED * old_count as f64 }
    }
}

/// Whether a parcel keeps its shape even when the rest of its block is subdivided again.
fn has_fixed_shape(parcel: &Parcel, site: &Site) -> bool {
    site.may_carry(parcel)
        && (parcel.is_pinned || parcel.chosen_park().is_some() || (parcel.is_handmade && site.is_existing))
}

/// Fits the selected parcels of some blocks to a site. The block with the largest share must be first.
///
/// Returns `None` if that gives no valid layout.
pub(super) fn carry_blocks(
    city: &City,
    site: &Site,
    seed: u64,
    blocks: &[MovedBlock],
    selection: Selection,
    is_in_place: bool,
) -> Option<NewLayout> {
    let land = site.land.polygon();
    let (site_bounds, is_fixed_only) = (land.bounds(), selection == Selection::FixedOnly);
    let (mut shapes, mut former_parcels) = (Vec::new(), Vec::new());
    for (rank, &MovedBlock { block, motion, is_restyled }) in blocks.iter().enumerate() {
        for (position, parcel) in block.parcels.iter().enumerate() {
            if !site.may_carry(parcel) || (is_fixed_only && !has_fixed_shape(parcel, site)) {
                continue;
            }
            let polygon = parcel.polygon.map(|point| motion.apply(point).point());
            // Where the boundary between two blocks shifts, the edge of a neighbour's parcel would only be in the way.
            let belongs_here = || rank == 0 || has_fixed_shape(parcel, site) || land.contains(polygon.interior_point());
            if polygon.bounds().intersects(site_bounds) && belongs_here() {
                let shape = site.former_parcel(block, parcel, polygon, motion);
                let restyled_from = is_restyled.then(|| block.style.clone());
                shapes.push(FormerParcel { keeps_shape: shape.is_pinned || is_fixed_only, restyled_from, ..shape });
                former_parcels.push(ParcelRef::new(block, position));
            }
        }
    }
    let layout = site.layout_inputs(city, &site.subdivision_style(), seed).refit(&shapes)?;
    Some(NewLayout::carried_over(layout, former_parcels, is_in_place))
}
