//! A block with its parcels. Rings start from the block's middle, and what stands on a parcel
//! from the parcel's.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::park::StoredPark;
use super::values::{Steps, Stored, StoredStyle, Uuid, Xy, load, load_rings, store_rings};
use crate::buildings::{Design, Label, Reading, Tree};
use crate::city::{Block, Parcel, ParcelData};
use crate::geometry::{Corner, Plot, Point};
use crate::{Id, Result, Revision};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBlock {
    /// Each ring's points, and the street width along each edge.
    outline: Vec<(Steps, Vec<u32>)>,
    land: [u8; 16],
    reserves: u64,
    middle: Xy,
    run: Option<[Xy; 2]>,
    year: Option<i32>,
    style: StoredStyle,
    has_own_style: bool,
    method: u8,
    fell_back: bool,
    parcels: Vec<StoredParcel>,
}

#[derive(Serialize, Deserialize)]
struct StoredParcel {
    id: Uuid,
    rings: Vec<Steps>,
    role: u8,
    cover: Option<u8>,
    frontage_mm: u32,
    is_pinned: bool,
    is_handmade: bool,
    born: u64,
    year: Option<i32>,
    /// The floors, whether it is dense, and whether it is vacant.
    reading: (Option<u8>, Option<bool>, bool),
    buildings: Vec<StoredBuilding>,
    /// Positions and radii.
    trees: (Steps, Vec<u32>),
    park: Option<Box<StoredPark>>,
}

#[derive(Serialize, Deserialize)]
struct StoredBuilding {
    footprint: Vec<Steps>,
    floors: u32,
    height_mm: u32,
    label: StoredLabel,
    roof: u8,
    base_mm: i32,
}

#[derive(Serialize, Deserialize)]
enum StoredLabel {
    House,
    Apartments,
    Named(String),
    Zoned(u8),
}

pub(super) fn store_block(block: &Block) -> StoredBlock {
    let origin = block.middle;
    let ring = |ring: &Vec<Corner>| {
        (Steps::from(origin, ring.iter().map(|c| c.point)), ring.iter().map(|c| c.street_width_mm).collect())
    };
    StoredBlock {
        outline: block.outline.rings.iter().map(ring).collect(),
        land: block.land.to_be_bytes(),
        reserves: block.reserves,
        middle: block.middle.store(),
        run: block.run.store(),
        year: block.year,
        style: block.style.store(),
        has_own_style: block.has_own_style,
        method: block.method.store(),
        fell_back: block.fell_back,
        parcels: block.parcels.iter().map(|parcel| store_parcel(parcel, origin)).collect(),
    }
}

fn store_parcel(parcel: &Parcel, origin: Point) -> StoredParcel {
    let corner = parcel.polygon.points().next().unwrap_or(origin);
    let building = |design: &Design| StoredBuilding {
        footprint: store_rings(&design.footprint, corner),
        floors: design.floors,
        height_mm: design.height_mm,
        label: match &design.label {
            Label::House => StoredLabel::House,
            Label::Apartments => StoredLabel::Apartments,
            Label::Named(name) => StoredLabel::Named(name.to_string()),
            Label::Zoned(zone) => StoredLabel::Zoned(zone.store()),
        },
        roof: design.roof.store(),
        base_mm: design.base_mm,
    };
    let trees = parcel.trees.iter();
    StoredParcel {
        id: parcel.id.store(),
        rings: store_rings(&parcel.polygon, origin),
        role: parcel.role.store(),
        cover: parcel.cover.store(),
        frontage_mm: parcel.frontage_mm,
        is_pinned: parcel.is_pinned,
        is_handmade: parcel.is_handmade,
        born: parcel.born.0,
        year: parcel.year,
        reading: (parcel.reading.floors, parcel.reading.is_dense, parcel.reading.is_vacant),
        buildings: parcel.buildings.iter().map(building).collect(),
        trees: (
            Steps::from(corner, trees.clone().map(|tree| tree.position)),
            trees.map(|tree| tree.radius_mm).collect(),
        ),
        park: parcel.park.store(),
    }
}

pub(super) fn load_block(id: Id, form: StoredBlock) -> Result<Block> {
    let origin: Point = load(form.middle)?;
    let ring = |(steps, widths): (Steps, Vec<u32>)| {
        let corners = steps.points(origin).into_iter().zip(widths);
        corners.map(|(point, street_width_mm)| Corner { point, street_width_mm }).collect()
    };
    let mut parcels = Vec::with_capacity(form.parcels.len());
    for parcel in form.parcels {
        parcels.push(load_parcel(parcel, origin)?);
    }
    Ok(Block {
        id,
        outline: Plot { rings: form.outline.into_iter().map(ring).collect() },
        land: u128::from_be_bytes(form.land),
        reserves: form.reserves,
        middle: origin,
        run: load(form.run)?,
        year: form.year,
        style: Arc::new(load(form.style)?),
        has_own_style: form.has_own_style,
        method: load(form.method)?,
        fell_back: form.fell_back,
        parcels,
    })
}

fn load_parcel(form: StoredParcel, origin: Point) -> Result<Parcel> {
    let polygon = load_rings(form.rings, origin);
    let corner = polygon.points().next().unwrap_or(origin);
    let design = |StoredBuilding { footprint, floors, height_mm, label, roof, base_mm }| {
        Ok(Design {
            footprint: load_rings(footprint, corner),
            floors,
            height_mm,
            label: match label {
                StoredLabel::House => Label::House,
                StoredLabel::Apartments => Label::Apartments,
                StoredLabel::Named(name) => Label::Named(name.into()),
                StoredLabel::Zoned(zone) => Label::Zoned(load(zone)?),
            },
            roof: load(roof)?,
            base_mm,
        })
    };
    let trees = form.trees.0.points(corner).into_iter().zip(form.trees.1);
    let data = ParcelData {
        polygon,
        role: load(form.role)?,
        cover: load(form.cover)?,
        frontage_mm: form.frontage_mm,
        is_pinned: form.is_pinned,
        is_handmade: form.is_handmade,
        born: Revision(form.born),
        year: form.year,
        reading: Reading { floors: form.reading.0, is_dense: form.reading.1, is_vacant: form.reading.2 },
        buildings: form.buildings.into_iter().map(design).collect::<Result<_>>()?,
        trees: trees.map(|(position, radius_mm)| Tree { position, radius_mm }).collect(),
        park: load(form.park)?,
    };
    Ok(Parcel::new(load(form.id)?, data))
}
