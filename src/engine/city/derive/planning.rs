//! Chooses a layout for one piece of land: the one it has, one it had, the old one carried over,
//! or a fresh one.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Pending;
use super::ancestry::Ancestry;
use crate::city::environment::reserves::Reserved;
use crate::city::{Block, City, Parcel, Past, Settings};
use crate::error::Result;
use crate::geometry::overlay::shared_area;
use crate::geometry::{Affine, Plot, Point, Polygon};
use crate::id::IdSource;
use crate::parcels::{FormerParcel, Layout, Method, ReservedLand, Style, carry_over, subdivide_around};

/// A block keeps its own style through a merge if it makes up this much of the result.
const STYLE_MAJORITY: f64 = 0.75;
/// A carried layout that keeps a smaller share of its parcels is not worth having.
const WORTH_CARRYING: f64 = 0.6;
/// Roadside blocks touch, and may overlap this much by rounding.
const BRUSHING_MM2: f64 = 1e6;
/// Junctions that move less leave lot lines where they are.
const NUDGE_MM: f64 = 3_000.0;
/// Stretching a larger block would move lots far from the edit.
const MAX_STRETCHED_ANCHORS: usize = 16;

/// What the pieces of land in a face or a run have in common.
#[derive(Clone, Copy)]
pub(super) struct Ground {
    /// The old face that had the same roads.
    pub predecessor: Option<usize>,
    pub run: Option<[Point; 2]>,
    pub year: Option<i32>,
}

/// A piece of land, and what stood there.
pub(super) struct Site {
    pub land: Plot,
    pub fingerprint: u128,
    pub reserved: Reserved,
    pub middle: Point,
    pub style: Arc<Style>,
    pub has_own_style: bool,
    pub ground: Ground,
    /// The ancestors that covered some of the land, each with that area, largest first.
    pub family: Vec<(usize, f64)>,
}

impl Site {
    /// The style that its land is cut in.
    pub fn cutting(&self) -> Style {
        if self.ground.run.is_some() { self.style.for_roadside() } else { Style::clone(&self.style) }
    }

    /// A parcel of an earlier block, which a motion has given this shape.
    pub fn former(&self, block: &Block, parcel: &Parcel, polygon: Polygon, motion: Affine) -> FormerParcel {
        FormerParcel {
            polygon,
            role: parcel.role,
            cover: parcel.cover,
            frontage: f64::from(parcel.frontage_mm) * motion.area_scale().sqrt(),
            area: parcel.polygon.area(),
            is_pinned: parcel.is_pinned,
            is_handmade: parcel.is_handmade,
            is_park: parcel.chosen_park().is_some(),
            is_established: block.is_established(self),
        }
    }

    pub fn reserved_land(&self) -> ReservedLand {
        ReservedLand::new(&self.land, &self.reserved.parts)
    }

    /// Whether a block's lots may stay, either because the style is theirs or because only time has passed.
    pub fn continues(&self, block: &Block, settings: &Settings, is_alike: fn(&Style, &Style) -> bool) -> bool {
        is_alike(&block.style, &self.style)
            || (block.style == *settings.usual_style(block.year)
                && self.style == *settings.usual_style(self.ground.year))
    }
}

pub(super) struct Plan {
    pub site: Site,
    pub source: Source,
    pub ids: IdSource,
}

pub(super) enum Source {
    /// A present or past block whose land is this, but for rounding.
    Whole(Arc<Block>),
    /// New shapes. `heir_of` counts through `forebears`.
    Cut {
        layout: Layout,
        /// Each as a block and a position in it.
        forebears: Vec<(Arc<Block>, usize)>,
        /// The past block that the layout was taken from.
        revived: Option<Arc<Block>>,
        /// Whether the parcels stayed in place, so that overlap says more than relative position.
        is_in_place: bool,
        /// If only part of a block was laid out again, its other parcels.
        untouched: Option<Vec<Parcel>>,
    },
}

impl Plan {
    /// Whether the layout is one that the land has had before.
    pub fn is_back(&self) -> bool {
        matches!(self.source, Source::Whole(_) | Source::Cut { revived: Some(_), .. })
    }

    /// Whether it owes nothing to any other block.
    pub fn is_fresh(&self) -> bool {
        self.site.family.is_empty() && self.site.ground.predecessor.is_none() && !self.is_back()
    }
}

pub(super) struct Planner<'a> {
    pub city: &'a City,
    pub pending: &'a Pending,
    pub ancestry: &'a Ancestry,
    pub past: &'a dyn Past,
    pub restored: FxHashMap<u128, &'a Arc<Block>>,
}

impl<'a> Planner<'a> {
    pub fn new(city: &'a City, pending: &'a Pending, ancestry: &'a Ancestry, past: &'a dyn Past) -> Self {
        Self {
            city,
            pending,
            ancestry,
            past,
            restored: pending.restored.iter().map(|block| (block.land, block)).collect(),
        }
    }

    /// Of the pieces of land in one face or run.
    pub fn survey(&self, lands: Vec<Plot>, ground: Ground) -> Vec<Site> {
        let fingerprints: Vec<u128> = lands.iter().map(Block::fingerprint_of).collect();
        let site = |(land, &fingerprint)| self.site(land, fingerprint, &fingerprints, ground);
        lands.into_iter().zip(&fingerprints).map(site).collect()
    }

    /// `lasting` has the fingerprints of all the land in its face.
    fn site(&self, land: Plot, fingerprint: u128, lasting: &[u128], ground: Ground) -> Site {
        let (predecessor, polygon) = (ground.predecessor, land.polygon());
        let mut near =
            predecessor.map_or_else(|| self.ancestry.near(polygon.bounds()), |face| self.ancestry.of_face(face));
        let is_among = |index: usize, lands: &[u128]| {
            lands.contains(&self.block(index).land) && self.ancestry.motion(index) == Affine::IDENTITY
        };
        let stayed = near.iter().copied().find(|&index| is_among(index, &[fingerprint]));
        let before = near.len();
        near.retain(|&index| !is_among(index, lasting));
        let is_only = predecessor.is_some() && near.len() == 1 && (before == 1 || before == lasting.len());
        let mut family: Vec<(usize, f64)> = match stayed {
            Some(index) => vec![(index, land.area())],
            None if is_only => vec![(near[0], land.area())],
            None => {
                let moved =
                    |index: usize| self.block(index).polygon().map(|p| self.ancestry.motion(index).apply(p).point());
                near.into_iter()
                    .map(|index| (index, shared_area(&moved(index), &polygon)))
                    .filter(|kin| {
                        kin.1 > if self.block(kin.0).run.or(ground.run).is_some() { BRUSHING_MM2 } else { 0.0 }
                    })
                    .collect()
            }
        };
        family.sort_by(|a, b| b.1.total_cmp(&a.1));

        let covered: f64 = family.iter().map(|kin| kin.1).sum();
        let own_style = family.first().and_then(|kin| self.own_style(kin.0)).filter(|style| {
            let alike = family.iter().filter(|kin| self.own_style(kin.0) == Some(*style));
            alike.map(|kin| kin.1).sum::<f64>() >= STYLE_MAJORITY * covered
        });
        let middle = polygon.interior_point();
        let style = own_style.unwrap_or_else(|| self.city.settings.style_at(middle, ground.year)).clone();
        // Roadside land already stops short of them.
        let reserved = if ground.run.is_some() { Reserved::default() } else { self.city.reserved(&polygon) };
        Site { land, fingerprint, reserved, middle, style, has_own_style: own_style.is_some(), ground, family }
    }

    /// `is_sole_heir` says that no other site has any of its largest ancestor's land.
    pub fn plan(&self, mut site: Site, is_sole_heir: bool, ids: &IdSource) -> Result<Plan> {
        let ids = ids.branch(site.fingerprint);
        let source = match self.present_or_past(&mut site)? {
            Some(source) => source,
            None => {
                let seed = Block::layout_seed(self.city.seed(), site.land.polygon().bounds());
                let cut = catch_unwind(AssertUnwindSafe(|| {
                    let back = self.pending.undone.as_ref().and_then(|undone| self.bring_back(undone, &site, seed));
                    back.or_else(|| is_sole_heir.then(|| self.mend(&site, seed))?).or_else(|| self.cut(&site, seed))
                }))
                .ok()
                .flatten();
                cut.unwrap_or_else(|| fresh(Layout::undivided(&site.land, site.cutting().method, true)))
            }
        };
        Ok(Plan { site, source, ids })
    }

    pub fn block(&self, ancestor: usize) -> &'a Arc<Block> {
        &self.ancestry.ancestors[ancestor].block
    }

    fn own_style(&self, ancestor: usize) -> Option<&'a Arc<Style>> {
        let block = self.block(ancestor);
        self.pending.own_styles.get(&block.id).map_or(block.has_own_style.then_some(&block.style), Option::as_ref)
    }

    /// `None` if no sound layout could be made.
    fn cut(&self, site: &Site, seed: u64) -> Option<Source> {
        let has_pins = site.family.iter().any(|kin| self.block(kin.0).parcels.iter().any(|parcel| parcel.is_pinned));
        let kin: Vec<(&Arc<Block>, Affine)> = site
            .family
            .iter()
            .map(|kin| (self.block(kin.0), self.ancestry.motion(kin.0)))
            .map(|(block, motion)| (block, if has_pins && !motion.is_rigid() { Affine::IDENTITY } else { motion }))
            .collect();
        let is_in_place = kin.iter().all(|(_, motion)| *motion == Affine::IDENTITY);
        let source = |(layout, forebears): Carried, is_in_place| Source::Cut {
            layout,
            forebears,
            revived: None,
            is_in_place,
            untouched: None,
        };
        let heirs = |carried: &Carried| carried.0.pieces.iter().filter(|piece| piece.heir_of.is_some()).count() as f64;

        let alike: Vec<_> = kin
            .iter()
            .copied()
            .filter(|(block, _)| site.continues(block, &self.city.settings, Style::cuts_like))
            .collect();
        if let [(park, _), ..] = alike[..]
            && site.style.method == Method::Park
            && alike.iter().all(|(block, _)| block.parcels.len() == 1)
            && !has_pins
            && site.reserved.parts.is_empty()
        {
            let mut layout = Layout::undivided(&site.land, Method::Park, false);
            layout.pieces[0].heir_of = Some(0);
            return Some(source((layout, vec![(park.clone(), 0)]), is_in_place));
        }
        let is_divided = alike.iter().any(|(block, _)| {
            block.parcels.len() > 1
                || block.parcels[0].is_handmade
                || block.parcels[0].chosen_park().is_some()
                || block.is_established(site)
        });
        if is_divided && (alike.len() == kin.len() || !has_pins) {
            let mut best = carry(site, seed, &alike, Carrying::All).map(|carried| (carried, is_in_place));
            let count = alike.iter().map(|(block, _)| block.parcels.len()).sum::<usize>() as f64;
            let kept = best.as_ref().map_or(0.0, |(carried, _)| heirs(carried));
            if let Some(stretch) = self.stretch(site).filter(|_| kept < count && is_in_place && !has_pins) {
                let stretched: Vec<_> = alike.iter().map(|&(block, _)| (block, stretch)).collect();
                best = carry(site, seed, &stretched, Carrying::All)
                    .filter(|c| heirs(c) > kept)
                    .map(|c| (c, false))
                    .or(best);
            }
            // Where blocks split or merge, any parcel that is kept is a gain.
            let is_established = alike.iter().any(|(block, _)| block.is_established(site));
            let enough = if site.ground.predecessor.is_some() && !has_pins && !is_established {
                WORTH_CARRYING * count
            } else {
                1.0
            };
            if let Some((carried, is_in_place)) = best.filter(|(carried, _)| {
                heirs(carried) >= enough || is_in_place && heirs(carried) >= 0.5 * carried.0.pieces.len() as f64
            }) {
                return Some(source(carried, is_in_place));
            }
        }
        if kin.iter().any(|(block, _)| block.parcels.iter().any(holds_ground))
            && let Some(carried) = carry(site, seed, &kin, Carrying::Fixed)
        {
            return Some(source(carried, false));
        }
        subdivide_around(&site.land, &site.reserved_land(), &site.cutting(), seed).filter(is_valid).map(fresh)
    }

    /// The map that best follows the junctions of a small block, if they moved more than a little.
    fn stretch(&self, site: &Site) -> Option<Affine> {
        let anchors = &self.ancestry.faces[site.ground.predecessor?].anchors;
        let is_worth_trying = anchors.len() <= MAX_STRETCHED_ANCHORS && Affine::IDENTITY.misfit(anchors) > NUDGE_MM;
        Affine::fit(anchors).filter(|_| is_worth_trying)
    }
}

impl Block {
    /// Whether its lots are roadside or historic ones, which stay when a town grows around them.
    fn is_established(&self, site: &Site) -> bool {
        self.run.is_some() || site.ground.year.is_some()
    }
}

fn fresh(layout: Layout) -> Source {
    Source::Cut { layout, forebears: Vec::new(), revived: None, is_in_place: false, untouched: None }
}

type Carried = (Layout, Vec<(Arc<Block>, usize)>);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Carrying {
    All,
    /// Only the parcels that hold their ground, each exactly as it is.
    Fixed,
}

/// Whether a parcel keeps its shape when its block is cut afresh.
fn holds_ground(parcel: &Parcel) -> bool {
    parcel.is_pinned || parcel.chosen_park().is_some()
}

pub(super) fn carry(site: &Site, seed: u64, blocks: &[(&Arc<Block>, Affine)], carrying: Carrying) -> Option<Carried> {
    let (area, is_fixed) = (site.land.polygon().bounds(), carrying == Carrying::Fixed);
    let (mut formers, mut forebears) = (Vec::new(), Vec::new());
    for &(block, motion) in blocks {
        for (position, parcel) in
            block.parcels.iter().enumerate().filter(|(_, parcel)| !is_fixed || holds_ground(parcel))
        {
            let polygon = parcel.polygon.map(|point| motion.apply(point).point());
            if polygon.bounds().intersects(area) {
                let former = site.former(block, parcel, polygon, motion);
                formers.push(FormerParcel { is_pinned: former.is_pinned || is_fixed, ..former });
                forebears.push((block.clone(), position));
            }
        }
    }
    let layout = carry_over(&site.land, &site.reserved_land(), &site.cutting(), seed, &formers)?;
    is_valid(&layout).then_some((layout, forebears))
}

/// Whether the pieces are proper polygons that add up to the outline.
pub(super) fn is_valid(layout: &Layout) -> bool {
    let is_proper = |plot: &Plot| plot.area() > 0.0 && plot.rings.iter().all(|ring| ring.len() >= 3);
    let total: f64 = layout.pieces.iter().map(|piece| piece.plot.area()).sum();
    layout.pieces.iter().all(|piece| is_proper(&piece.plot)) && (total / layout.outline.area() - 1.0).abs() < 1e-9
}
