//! Lays out again only the part of a large block that an edit disturbs.

use super::planning::{Planner, Site, Source, is_valid};
use crate::city::Parcel;
use crate::geometry::{Affine, OutlineDiff, Plot, Polygon};
use crate::parcels::{FormerParcel, Layout, Method, ReservedLand, Role, carry_over};

/// A smaller block is quickly carried over whole, and may be better stretched.
pub(super) const MIN_MENDED_PARCELS: usize = 40;
/// The parcels this near to a kerb that has moved are disturbed.
const NEAR_MM: f64 = 500.0;

impl Planner<'_> {
    /// `None` if the block must be carried over whole.
    pub fn mend(&self, site: &Site, seed: u64) -> Option<Source> {
        let [(ancestor, _)] = site.family[..] else { return None };
        let block = self.block(ancestor);
        let is_mendable = block.parcels.len() >= MIN_MENDED_PARCELS
            && (&block.style, block.reserves, block.run.is_some())
                == (&site.style, site.reserved.key, site.ground.run.is_some())
            && site.style.method != Method::Park
            && self.ancestry.motion(ancestor) == Affine::IDENTITY;
        let dent = is_mendable.then(|| OutlineDiff::between(&block.outline, &site.land))??;
        let (polygons, style) = (Vec::from_iter(block.parcels.iter().map(Parcel::polygon)), site.cutting());

        let attempt = |reach: f64| {
            let disturbed = dent.reached(&polygons, reach);
            let part = (2 * disturbed.len() <= polygons.len()).then(|| dent.part(&polygons, &disturbed))??;
            let former = |&position: &usize| {
                site.former(block, &block.parcels[position], polygons[position].clone(), Affine::IDENTITY)
            };
            let formers: Vec<FormerParcel> = disturbed.iter().map(former).collect();
            let carry = |land: &Plot| {
                let reserves = if block.reserves == 0 { Vec::new() } else { self.city.reserved(&land.polygon()).parts };
                carry_over(land, &ReservedLand::new(land, &reserves), &style, seed, &formers).filter(is_valid)
            };
            let layouts: Vec<Layout> = part.lands.iter().map(carry).collect::<Option<_>>()?;
            let (outline, neighbours) = dent.rejoin(&part, layouts.iter().map(|layout| &layout.outline), &polygons)?;
            let fell_back = layouts.iter().any(|layout| layout.fell_back);
            let pieces: Vec<_> = layouts.into_iter().flat_map(|layout| layout.pieces).collect();
            // Land without a street belongs with the core, which a short reach leaves out.
            let born = || pieces.iter().filter(|piece| piece.heir_of.is_none());
            let lost = formers.len().saturating_sub(pieces.len() - born().count());
            let is_good = !fell_back && (reach > NEAR_MM || lost <= 1 && born().all(|piece| piece.role == Role::Lot));
            is_good.then_some((disturbed, Layout { outline, pieces, method: style.method, fell_back }, neighbours))
        };
        let (disturbed, layout, neighbours): (_, _, Vec<(usize, Polygon)>) =
            attempt(NEAR_MM).or_else(|| attempt(1.5 * style.limits().reach))?;

        let mut parcels = block.parcels.clone();
        neighbours.into_iter().for_each(|(position, polygon)| parcels[position].polygon = polygon);
        let untouched = parcels.into_iter().enumerate().filter(|entry| disturbed.binary_search(&entry.0).is_err());
        Some(Source::Cut {
            layout,
            untouched: Some(untouched.map(|entry| entry.1).collect()),
            forebears: disturbed.iter().map(|&position| (block.clone(), position)).collect(),
            revived: None,
            is_in_place: true,
        })
    }
}
