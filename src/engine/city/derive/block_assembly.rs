//! Turns a plan into a block, once its parcels have been matched.

use super::parcel_builder::{BuildParams, ParcelBuilder};
use super::plan::{NewLayout, Plan, PlannedLayout, PlannedParcel};
use super::site::Site;
use crate::city::{Block, Parcel, ParcelData};
use crate::id::{Id, IdSource, Revision};
use crate::parcels::{ParcelShape, Style};
use crate::sorting::StableSort;

pub(super) struct AssembledBlock {
    pub block: Block,
    /// The ID of each planned parcel, in the order in which they were given. The block itself sorts them by ID.
    pub parcel_ids: Vec<Id>,
}

impl Plan {
    /// Builds the block from this plan's parcels, which must be in layout order. If `id` is `None`, it gets a new ID.
    pub fn into_block(self, builder: &ParcelBuilder, planned: Vec<PlannedParcel>, id: Option<Id>) -> AssembledBlock {
        let Self { site, layout, mut ids } = self;
        let is_reused = matches!(layout, PlannedLayout::Reused(_));
        let mut parcels = match &layout {
            PlannedLayout::Reused(block) => copy_parcels(block, planned, builder.revision, &mut ids),
            PlannedLayout::New(new) => build_parcels(builder, &site, new, planned, &mut ids),
        };
        let parcel_ids = parcels.iter().map(|parcel| parcel.id).collect();
        let (outline, method, fell_back) = match layout {
            PlannedLayout::Reused(block) => (block.outline.clone(), block.method, block.fell_back),
            PlannedLayout::New(NewLayout { layout, untouched, .. }) => {
                parcels.extend(untouched.unwrap_or_default());
                (layout.outline, layout.method, layout.fell_back)
            }
        };
        parcels.stable_sort_by_key(|parcel| parcel.id);

        let block = Block {
            id: id.unwrap_or_else(|| ids.next()),
            outline,
            land: site.fingerprint,
            reserves: site.reserves.fingerprint,
            interior_point: site.interior_point,
            run: site.context.run,
            year: site.context.year,
            style: site.style,
            has_own_style: site.has_own_style,
            method,
            fell_back,
            parcels,
        };
        // The buildings of a reused layout may have been generated under different layers.
        let updated = if is_reused { builder.updated_for_layers(&block) } else { None };
        AssembledBlock { block: updated.unwrap_or(block), parcel_ids }
    }

    /// Builds the block of a plan that [is fresh](Self::is_fresh). Everything in it gets a new ID.
    pub fn into_fresh_block(self, builder: &ParcelBuilder) -> Block {
        let planned = self.parcels(0);
        self.into_block(builder, planned, None).block
    }
}

/// Copies the parcels of a reused block, with their buildings, under the identities that matching gave them.
fn copy_parcels(block: &Block, planned: Vec<PlannedParcel>, revision: Revision, ids: &mut IdSource) -> Vec<Parcel> {
    let copy = |(planned, original): (PlannedParcel, &Parcel)| {
        let (id, born, is_pinned, registration) = match planned.previous {
            Some(previous) if previous == *original => return previous,
            Some(previous) => (previous.id, previous.born, previous.is_pinned, previous.registration.clone()),
            None => (ids.next(), revision, false, None),
        };
        Parcel::new(id, ParcelData { born, is_pinned, registration, ..ParcelData::clone(original) })
    };
    planned.into_iter().zip(&block.parcels).map(copy).collect()
}

/// Builds a parcel from each piece of a new layout.
fn build_parcels(
    builder: &ParcelBuilder,
    site: &Site,
    new: &NewLayout,
    planned: Vec<PlannedParcel>,
    ids: &mut IdSource,
) -> Vec<Parcel> {
    let is_same_style = !new.former_parcels.is_empty()
        && new.former_parcels.iter().all(|former| site.continues_style_of(&former.block, &builder.settings, Style::eq));
    let params = BuildParams {
        style: &site.style,
        year: site.context.year,
        is_existing: site.is_existing,
        is_same_style,
        is_in_place: new.is_in_place,
    };
    let build = |(PlannedParcel { polygon, previous, .. }, piece): (PlannedParcel, &ParcelShape)| {
        let id = previous.as_ref().map_or_else(|| ids.next(), Parcel::id);
        builder.build(id, piece, polygon, previous.as_ref(), params)
    };
    planned.into_iter().zip(&new.layout.pieces).map(build).collect()
}
