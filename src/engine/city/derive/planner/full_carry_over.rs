//! Fits the lot lines of a site's ancestors to its new outline.
//!
//! `crate::parcels::carry_over` does the geometry. This module decides which parcels to give it, and whether the
//! result keeps enough of them to be better than a new subdivision.

use std::sync::Arc;

use super::Planner;
use crate::city::derive::ancestry::OldFace;
use crate::city::derive::plan::{NewLayout, ParcelRef, is_valid_layout};
use crate::city::derive::site::Site;
use crate::city::{Block, Parcel};
use crate::geometry::Affine;
use crate::parcels::{FormerParcel, Layout, Method, Style, refit_layout};

/// A block that still has the same roads is carried over if this share of its parcels survives.
const MIN_KEPT_SHARE_OF_OLD: f64 = 0.6;
/// If no ancestor was moved as a whole, a layout is also accepted if this share of its pieces are surviving parcels.
/// That includes a stretched layout.
const MIN_KEPT_SHARE_OF_NEW: f64 = 0.5;
/// If no junction moves further than this, the lot lines are not stretched to follow.
const MIN_STRETCH_MM: f64 = 3_000.0;
/// Stretching a block with more junctions would move lots that are far from the edit.
const MAX_STRETCHED_ANCHORS: usize = 16;

/// An old block, and the transformation to apply to its parcels.
#[derive(Clone, Copy)]
pub(super) struct MovedBlock<'a> {
    pub block: &'a Arc<Block>,
    pub motion: Affine,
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
    site: &'a Site,
    seed: u64,
    ancestors: Vec<MovedBlock<'a>>,
    /// The ancestors whose style subdivides land in the same way as the site's.
    compatible: Vec<MovedBlock<'a>>,
    predecessor: Option<&'a OldFace>,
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
        let has_pins = planner.ancestor_blocks(site).any(|block| block.has_pinned_parcels());
        let moved = |ancestor: usize| {
            // Pinned parcels may be moved and rotated, but not scaled.
            let motion = ancestry.motion(ancestor);
            let motion = if has_pins && !motion.is_rigid() { Affine::IDENTITY } else { motion };
            MovedBlock { block: ancestry.block(ancestor), motion }
        };
        let ancestors: Vec<MovedBlock> = site.ancestors.iter().map(|part| moved(part.ancestor)).collect();
        let is_compatible =
            |old: &MovedBlock| site.continues_style_of(old.block, &planner.city.settings, Style::subdivides_like);
        Self {
            site,
            seed,
            compatible: ancestors.iter().copied().filter(is_compatible).collect(),
            predecessor: site.context.predecessor.map(|face| &ancestry.faces[face]),
            has_pins,
            is_in_place: ancestors.iter().all(|old| old.motion == Affine::IDENTITY),
            ancestors,
        }
    }

    /// A block that is a single park remains that parcel, whatever its new outline.
    fn keep_whole_park(&self) -> Option<NewLayout> {
        let park = self.compatible.first()?.block;
        let is_whole_park = self.site.style.method == Method::Park
            && self.compatible.iter().all(|old| old.block.parcels.len() == 1)
            && !self.has_pins
            && self.site.reserves.parts.is_empty();
        is_whole_park.then(|| {
            let mut layout = Layout::undivided(&self.site.land, Method::Park, false);
            layout.pieces[0].former_index = Some(0);
            NewLayout::carried_over(layout, vec![ParcelRef::new(park, 0)], self.is_in_place)
        })
    }

    /// Carries over all the parcels of the compatible ancestors: as they are, or stretched if that keeps more.
    fn keep_lot_lines(&self) -> Option<NewLayout> {
        let could_lose_pins = self.has_pins && self.compatible.len() < self.ancestors.len();
        if could_lose_pins || !self.compatible.iter().any(|old| self.has_lines_to_keep(old.block)) {
            return None;
        }
        let unstretched = carry_blocks(self.site, self.seed, &self.compatible, Selection::All, self.is_in_place);
        let stretched = self.stretch_to_keep_more(unstretched.as_ref().map_or(0, NewLayout::kept_count));
        stretched.or(unstretched).filter(|layout| self.keeps_enough(layout))
    }

    /// Keeps only the parcels that have a fixed shape, and subdivides the land around them again.
    fn keep_fixed_parcels(&self) -> Option<NewLayout> {
        if !self.ancestors.iter().any(|old| old.block.parcels.iter().any(has_fixed_shape)) {
            return None;
        }
        carry_blocks(self.site, self.seed, &self.ancestors, Selection::FixedOnly, false)
    }

    /// An undivided block has nothing to keep, unless a user shaped its parcel or made it a park, or it is established.
    fn has_lines_to_keep(&self, block: &Block) -> bool {
        block.parcels.len() > 1
            || block.parcels[0].is_handmade
            || block.parcels[0].chosen_park().is_some()
            || self.site.has_established_lots(block)
    }

    /// Stretches the old parcels to follow the junctions. Returns the layout if more than `kept` parcels survive.
    fn stretch_to_keep_more(&self, kept: usize) -> Option<NewLayout> {
        let motion = stretch_of(self.predecessor?)?;
        if kept >= self.old_parcel_count() || !self.is_in_place || self.has_pins {
            return None;
        }
        let stretched: Vec<MovedBlock> = self.compatible.iter().map(|&old| MovedBlock { motion, ..old }).collect();
        carry_blocks(self.site, self.seed, &stretched, Selection::All, false).filter(|new| new.kept_count() > kept)
    }

    fn keeps_enough(&self, new: &NewLayout) -> bool {
        // Where blocks are split or merged, or have pinned or established lots, any parcel that survives is a gain.
        let any_is_enough = self.predecessor.is_none()
            || self.has_pins
            || self.compatible.iter().any(|old| self.site.has_established_lots(old.block));
        let required = if any_is_enough { 1.0 } else { MIN_KEPT_SHARE_OF_OLD * self.old_parcel_count() as f64 };
        let kept = new.kept_count() as f64;
        kept >= required || (self.is_in_place && kept >= MIN_KEPT_SHARE_OF_NEW * new.layout.pieces.len() as f64)
    }

    fn old_parcel_count(&self) -> usize {
        self.compatible.iter().map(|old| old.block.parcels.len()).sum()
    }
}

/// Returns the affine map that best follows a face's junctions, if the face is small and they moved far enough.
fn stretch_of(face: &OldFace) -> Option<Affine> {
    let is_worth_trying =
        face.anchors.len() <= MAX_STRETCHED_ANCHORS && Affine::IDENTITY.max_residual(&face.anchors) > MIN_STRETCH_MM;
    Affine::fit(&face.anchors).filter(|_| is_worth_trying)
}

/// Whether a parcel keeps its shape even when the rest of its block is subdivided again.
fn has_fixed_shape(parcel: &Parcel) -> bool {
    parcel.is_pinned || parcel.chosen_park().is_some()
}

/// Fits the selected parcels of some blocks to a site. Returns `None` if that gives no valid layout.
pub(super) fn carry_blocks(
    site: &Site,
    seed: u64,
    blocks: &[MovedBlock],
    selection: Selection,
    is_in_place: bool,
) -> Option<NewLayout> {
    let (site_bounds, is_fixed_only) = (site.land.polygon().bounds(), selection == Selection::FixedOnly);
    let (mut shapes, mut former_parcels) = (Vec::new(), Vec::new());
    for &MovedBlock { block, motion } in blocks {
        for (position, parcel) in block.parcels.iter().enumerate() {
            if is_fixed_only && !has_fixed_shape(parcel) {
                continue;
            }
            let polygon = parcel.polygon.map(|point| motion.apply(point).point());
            if polygon.bounds().intersects(site_bounds) {
                let shape = site.former_parcel(block, parcel, polygon, motion);
                shapes.push(FormerParcel { is_pinned: shape.is_pinned || is_fixed_only, ..shape });
                former_parcels.push(ParcelRef::new(block, position));
            }
        }
    }
    let layout = refit_layout(&site.land, &site.reserved_land(), &site.subdivision_style(), seed, &shapes)?;
    is_valid_layout(&layout).then(|| NewLayout::carried_over(layout, former_parcels, is_in_place))
}
