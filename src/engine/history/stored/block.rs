//! The stored form of a block and its parcels. Coordinates are stored relative to the block's interior point.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::parcels::{pack, unpack};
use super::park::StoredPark;
use super::values::{DeltaPoints, Stored, StoredStyle, Xy, load};
use crate::city::Block;
use crate::error::Result;
use crate::geometry::{Corner, Plot, Point};
use crate::id::Id;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBlock {
    /// Each ring's points, and the street width along each edge.
    outline: Vec<(DeltaPoints, Vec<u32>)>,
    land: [u8; 16],
    reserves: u64,
    interior_point: Xy,
    run: Option<[Xy; 2]>,
    year: Option<i32>,
    style: StoredStyle,
    has_own_style: bool,
    method: u8,
    fell_back: bool,
    #[serde(with = "serde_bytes")]
    parcels: Vec<u8>,
    /// The parks of the parcels that have one, in the order of the parcels.
    parks: Vec<StoredPark>,
}

pub(super) fn store_block(block: &Block) -> Result<StoredBlock> {
    let origin = block.interior_point;
    let ring = |ring: &Vec<Corner>| {
        (DeltaPoints::encode(origin, ring.iter().map(|c| c.point)), ring.iter().map(|c| c.street_width_mm).collect())
    };
    Ok(StoredBlock {
        outline: block.outline.rings.iter().map(ring).collect(),
        land: block.land.to_be_bytes(),
        reserves: block.reserves,
        interior_point: block.interior_point.store(),
        run: block.run.store(),
        year: block.year,
        style: block.style.store(),
        has_own_style: block.has_own_style,
        method: block.method.store(),
        fell_back: block.fell_back,
        parcels: pack(&block.parcels, origin)?,
        parks: block.parcels.iter().filter_map(|parcel| Some(*parcel.park.store()?)).collect(),
    })
}

pub(super) fn load_block(id: Id, form: StoredBlock) -> Result<Block> {
    let origin: Point = load(form.interior_point)?;
    let ring = |(steps, widths): (DeltaPoints, Vec<u32>)| {
        let corners = steps.decode(origin).into_iter().zip(widths);
        corners.map(|(point, street_width_mm)| Corner { point, street_width_mm }).collect()
    };
    Ok(Block {
        id,
        outline: Plot { rings: form.outline.into_iter().map(ring).collect() },
        land: u128::from_be_bytes(form.land),
        reserves: form.reserves,
        interior_point: origin,
        run: load(form.run)?,
        year: form.year,
        style: Arc::new(load(form.style)?),
        has_own_style: form.has_own_style,
        method: load(form.method)?,
        fell_back: form.fell_back,
        parcels: unpack(&form.parcels, origin, load(form.parks.into_iter().map(Box::new).collect())?)?,
    })
}
