//! Lays out a site that has tracts of the cadastre.
//!
//! The surveyed parcels and the right of way are set aside first. Each piece of the remaining land is then laid out
//! like a site of its own, and everything is fitted together.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::Planner;
use crate::city::derive::plan::{NewLayout, ParcelRef};
use crate::city::derive::site::Site;
use crate::city::{Parcel, Tenure, Tract};
use crate::geometry::overlay::{difference, intersection, rings_of};
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{BoundsTree, Polygon, PolygonIndex, total_area};
use crate::id::Id;
use crate::parcels::surveyed::{Piece, assemble, free_land};
use crate::parcels::{Cover, Layout, Reserve, Role};
use crate::sorting::StableSort;

impl Planner<'_> {
    /// Returns `None` if the parcels' outlines cannot be noded.
    pub(super) fn lay_out_around_cadastre(&self, site: &Site) -> Option<NewLayout> {
        let tracts = Vec::from_iter(site.tracts.iter().filter(|tract| tract.is_parcel()));
        let method = site.subdivision_style().method;
        let reserves = BoundsTree::new(site.reserves.parts.iter().map(|reserve| reserve.polygon.bounds()));
        let fixed_piece = |polygon: &Polygon| {
            let near = reserves.intersecting(polygon.bounds()).into_iter().map(|index| &site.reserves.parts[index]);
            let cover = self.cover_of(polygon, &Vec::from_iter(near));
            Piece { polygon: polygon.clone(), is_open: cover.is_some(), cover, is_fixed: true }
        };
        let unpinned = self.unpinned_parcels(site);
        let fixed =
            Vec::from_iter(tracts.iter().map(|tract| &tract.polygon).chain(unpinned.iter().map(|(part, _)| part)));
        let mut pieces = Vec::from_iter(fixed.iter().copied().map(fixed_piece));
        let mut formers = Vec::from_iter(tracts.iter().map(|tract| {
            let (block, _) = self.city.find_parcel(tract.id)?;
            Some(ParcelRef::new(block, block.position_of(tract.id)?))
        }));
        formers.extend(unpinned.iter().map(|(_, former)| Some(former.clone())));
        let set_aside: Arc<BTreeSet<Id>> = Arc::new(
            unpinned.iter().map(|(_, former)| former.parcel().id).chain(site.replatted.iter().copied()).collect(),
        );

        let unfinished = |polygon: Polygon| Piece { polygon, is_open: false, cover: None, is_fixed: false };
        pieces.extend(free_land_of(site, &fixed).into_iter().map(unfinished));
        let (mut layout, mut revived_block) = (assemble(&site.land, &pieces, method)?, None);
        if pieces.len() > fixed.len() {
            pieces.truncate(fixed.len());
            let mut fell_back = false;
            for free in layout.pieces.iter().filter(|piece| piece.former_index >= Some(fixed.len())) {
                let part = self.lay_out_part(&site.part(self.city, &free.plot, set_aside.clone()));
                (fell_back, revived_block) = (fell_back || part.layout.fell_back, revived_block.or(part.revived_block));
                for shape in part.layout.pieces {
                    let is_open = shape.role == Role::Open;
                    pieces.push(Piece { polygon: shape.plot.polygon(), is_open, cover: shape.cover, is_fixed: false });
                    formers.push(shape.former_index.map(|index| part.former_parcels[index].clone()));
                }
            }
            layout = Layout { fell_back, ..assemble(&site.land, &pieces, method)? };
        }

        let (mut former_parcels, mut registered) = (Vec::new(), Vec::new());
        let mut leftovers = self.former_leftovers(site, &layout);
        for (position, shape) in layout.pieces.iter_mut().enumerate() {
            let piece = shape.former_index;
            let former = piece.map_or(leftovers[position].take(), |piece| formers[piece].take());
            if let Some(tract) = piece.and_then(|piece| tracts.get(piece)) {
                registered.push((position, self.registered_parcel(tract, former.as_ref(), site)));
            }
            shape.former_index = former.is_some().then_some(former_parcels.len());
            former_parcels.extend(former);
        }
        Some(NewLayout { registered, revived_block, ..NewLayout::carried_over(layout, former_parcels, true) })
    }

    fn lay_out_part(&self, part: &Site) -> NewLayout {
        let undivided =
            || NewLayout::from_scratch(Layout::undivided(&part.land, part.subdivision_style().method, true));
        self.new_layout(part).unwrap_or_else(undivided)
    }

    /// Returns the cover that has most of a parcel. A parcel is never divided by a cover, and a house in a garden or a
    /// wood makes it a lot. `reserves` are in order of precedence.
    fn cover_of(&self, parcel: &Polygon, reserves: &[&Reserve]) -> Option<Cover> {
        let mut rest = parcel.rings.clone();
        for same in reserves.chunk_by(|a, b| a.cover == b.cover) {
            let (cover, rings) = (same[0].cover, rings_of(same.iter().map(|reserve| &reserve.polygon)));
            if 2.0 * total_area(&intersection(&rest, &rings)) > parcel.area() {
                let is_built_on = || self.city.buildings.on(parcel).next().is_some();
                return Some(cover).filter(|cover| !(cover.is_developable() && is_built_on()));
            }
            rest = rings_of(&difference(&rest, &rings));
        }
        None
    }

    /// Returns the version of a surveyed parcel that its new version is built from.
    fn registered_parcel(&self, tract: &Tract, former: Option<&ParcelRef>, site: &Site) -> Parcel {
        let mut parcel = former.map(|former| former.parcel().clone()).unwrap_or_else(|| {
            let born = self.city.lineages.get(&tract.id).map_or(self.revision, |lineage| lineage.born);
            Parcel::unbuilt(tract.id, born, site.context.year)
        });
        // Writing to a parcel copies its shared data, so it is done only if something differs.
        if !parcel.is_pinned || parcel.registration.as_ref() != tract.registration() {
            (parcel.is_pinned, parcel.registration) = (true, tract.registration().cloned());
        }
        parcel
    }

    /// For each parcel of a layout that is right of way, returns the largest old right of way that lay there.
    fn former_leftovers(&self, site: &Site, layout: &Layout) -> Vec<Option<ParcelRef>> {
        let is_way = |cover: Option<Cover>| cover == Some(Cover::RightOfWay);
        let ways = layout.pieces.iter().enumerate().filter(|(_, piece)| is_way(piece.cover));
        let (positions, polygons): (Vec<usize>, Vec<Polygon>) =
            ways.map(|(position, piece)| (position, piece.plot.polygon())).unzip();
        let all = self
            .ancestor_blocks(site)
            .flat_map(|block| (0..block.parcels.len()).map(move |position| (block, position)));
        let mut old = Vec::from_iter(all.filter(|&(block, position)| is_way(block.parcels[position].cover)));
        old.stable_sort_by_cached_key(|&(block, position)| Reverse(block.parcels[position].polygon.doubled_area()));

        let (finder, mut found) = (PolygonIndex::new(&polygons), vec![None; layout.pieces.len()]);
        for (block, position) in old {
            if let Some(way) = finder.containing(block.parcels[position].polygon.deep_point(CLEARANCE_MM)) {
                found[positions[way]].get_or_insert_with(|| ParcelRef::new(block, position));
            }
        }
        found
    }
}

/// Returns the land that is left for the generator. Covers such as water and squares take precedence over the right of
/// way, but a verge of grass does not, since it would cut the lots off from their street.
fn free_land_of(site: &Site, parcels: &[&Polygon]) -> Vec<Polygon> {
    let with_tenure =
        |tenure: Tenure| site.tracts.iter().filter(move |tract| tract.tenure == tenure).map(|tract| &tract.polygon);
    let lasting = site.reserves.parts.iter().filter(|reserve| !reserve.cover.is_developable());
    free_land(
        &site.land.polygon(),
        parcels,
        &Vec::from_iter(with_tenure(Tenure::RightOfWay).cloned()),
        &Vec::from_iter(lasting.map(|reserve| &reserve.polygon)),
        &Vec::from_iter(with_tenure(Tenure::Released)),
    )
}
