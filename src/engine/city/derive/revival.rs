//! Recognises land that has, or has had, a layout already.

use rustc_hash::FxHashSet;

use super::mending::MIN_MENDED_PARCELS;
use super::planning::{Carrying, Planner, Site, Source, carry};
use crate::city::editing::lineage::style_fingerprint;
use crate::city::{Block, Table};
use crate::error::{Error, Result};
use crate::geometry::{Affine, Bounds, ChainTree, Plot, Point};

/// An outline has come back if it is this close. Scaling down and up again rounds its vertices.
const SAME_OUTLINE_MM: i32 = 60;
/// A block whose kerb moves less stays as it is. Rounding does that to blocks beside an edit.
const UNMOVED_MM: i32 = 30;
/// A roadside block may touch another, and must not stray into it.
const UNMOVED_BESIDE_NEIGHBOUR_MM: i32 = 3;

impl Planner<'_> {
    pub fn present_or_past(&self, site: &mut Site) -> Result<Option<Source>> {
        let adopt = |site: &mut Site, block: &Block| {
            (site.style, site.has_own_style) = (block.style.clone(), block.has_own_style)
        };
        if let Some(&block) = self.restored.get(&site.fingerprint).filter(|block| {
            block.reserves == site.reserved.key
                && (block.has_own_style || block.style == *self.city.settings.style_at(block.middle, site.ground.year))
        }) {
            adopt(site, block);
            return Ok(Some(Source::Whole(block.clone())));
        }
        if let Some(&(index, _)) = site.family.first() {
            let block = self.block(index);
            // Junctions that go back may seem to move a block that the undone commit left alone.
            let was_spared = self.pending.undoing.as_ref().is_some_and(|changed| !changed.contains(&block.id));
            let has_stayed = block.style == site.style
                && block.reserves == site.reserved.key
                && (was_spared || self.ancestry.motion(index) == Affine::IDENTITY);
            let tolerance = if block.run.is_some() { UNMOVED_BESIDE_NEIGHBOUR_MM } else { UNMOVED_MM };
            if has_stayed && (block.land == site.fingerprint || is_same_outline(&block.outline, &site.land, tolerance))
            {
                return Ok(Some(Source::Whole(block.clone())));
            }
        }

        let bounds = site.land.polygon().bounds();
        let (style, area, slack) = (style_fingerprint(&site.style), site.land.area(), area_slack(&site.land));
        let mut layouts = self.city.past_layout_index.intersecting(Bounds::around([bounds.min]).grown(SAME_OUTLINE_MM));
        // Each edit of a large block leaves a layout that is nearly the same, and comparing them all would take long.
        let is_large = |kin: &(usize, f64)| {
            self.block(kin.0).parcels.len() >= MIN_MENDED_PARCELS && self.ancestry.motion(kin.0) == Affine::IDENTITY
        };
        let must_be_exact = site.ground.predecessor.is_some() && site.family.first().is_some_and(is_large);
        layouts.retain(|layout| layout.land == site.fingerprint || !must_be_exact);
        layouts.retain(|layout| {
            // A block that keeps its roads keeps its own history, even if it lands where another was.
            let is_kin = site.ground.predecessor.is_none()
                || site.family.is_empty()
                || site.family.iter().any(|kin| self.block(kin.0).id == layout.block);
            let brings_style = site.ground.predecessor.is_none() && layout.has_own_style && !site.has_own_style;
            is_kin
                && (layout.style == style || brings_style)
                && is_same_box(layout.bounds, bounds)
                && (layout.area - area).abs() <= slack
        });
        layouts.sort_by_key(|layout| std::cmp::Reverse(layout.written));
        let mut nearly = None;
        for layout in layouts {
            let record = self.past.record(Table::Blocks.key(layout.block), layout.written)?;
            let block = record
                .block()
                .ok_or_else(|| Error::Damaged(format!("block {} is stored as something else", layout.block)))?;
            if block.reserves != site.reserved.key || !self.keeps_handiwork(site, block) {
                continue;
            }
            if block.land == site.fingerprint {
                if block.style != site.style {
                    adopt(site, block);
                }
                return Ok(Some(Source::Whole(block.clone())));
            }
            if nearly.is_none() && is_same_outline(&block.outline, &site.land, SAME_OUTLINE_MM) {
                nearly = Some(block.clone());
            }
        }
        let Some(block) = nearly else { return Ok(None) };
        if block.style != site.style {
            adopt(site, &block);
        }
        let carried = carry(site, 0, &[(&block, Affine::IDENTITY)], Carrying::All);
        Ok(carried.map(|(layout, forebears)| Source::Cut {
            layout,
            forebears,
            revived: Some(block),
            is_in_place: true,
            untouched: None,
        }))
    }

    /// Whether a past block has all the pinned and handmade parcels that are on the site now, and the same parks.
    fn keeps_handiwork(&self, site: &Site, past: &Block) -> bool {
        let mut present = site.family.iter().flat_map(|kin| &self.block(kin.0).parcels);
        let polygon = site.land.polygon();
        present.all(|parcel| match past.parcel(parcel.id) {
            Some(old) if old.chosen_park() != parcel.chosen_park() => false,
            _ if !parcel.is_customised() => true,
            Some(old) => old.is_handmade == parcel.is_handmade && (old.is_pinned || !parcel.is_pinned),
            None => site.ground.predecessor.is_none() && !polygon.contains(parcel.polygon.interior_point()),
        })
    }
}

fn is_same_box(a: Bounds, b: Bounds) -> bool {
    a.grown(SAME_OUTLINE_MM).encloses(b) && b.grown(SAME_OUTLINE_MM).encloses(a)
}

fn is_same_outline(a: &Plot, b: &Plot, tolerance_mm: i32) -> bool {
    let lies_along = |a: &Plot, b: &Plot| {
        let edges: Vec<_> = b.edges().map(|(edge, _)| edge).collect();
        let tree = ChainTree::new(edges.iter().map(|edge| edge.bounds()));
        a.edges().all(|(edge, _)| {
            let near = tree.intersecting(Bounds::around([edge.a]).grown(tolerance_mm));
            near.into_iter().any(|index| edges[index].distance_to(edge.a) <= tolerance_mm.into())
        })
    };
    // An outline that was edited shows it at the first corner that is new, with no need for an index.
    let starts_alike = || {
        let known: FxHashSet<Point> = a.edges().map(|(edge, _)| edge.a).collect();
        let mut new = b.edges().map(|(edge, _)| edge.a).filter(|corner| !known.contains(corner)).take(8);
        new.all(|corner| a.edges().any(|(edge, _)| edge.distance_to(corner) <= tolerance_mm.into()))
    };
    (a.area() - b.area()).abs() <= area_slack(a)
        && (a.frontage() - b.frontage()).abs() <= 10.0 * f64::from(tolerance_mm)
        && starts_alike()
        && lies_along(a, b)
        && lies_along(b, a)
}

/// How much rounding can change an area. Errors on different edges mostly cancel.
fn area_slack(land: &Plot) -> f64 {
    f64::from(SAME_OUTLINE_MM) / 6.0 * land.perimeter()
}
