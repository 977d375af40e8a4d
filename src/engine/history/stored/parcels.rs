//! A packed encoding of a block's parcels. Parcels make up most of a database, and serde took three times as long to
//! process them.
//!
//! Numbers are LEB128 varints, and signed numbers are zigzag-encoded first. Each point is stored as its offset from the
//! previous one. A parcel's first point is relative to the block's interior point, and its buildings and trees are
//! relative to that first point. `pack` defines the order of the fields. A parcel that has the flag `EXTENDED` ends
//! with the length of its extensions, followed by the extensions.

use std::sync::Arc;

use super::extensions::{Extensions, from_newer_version};
use super::unreadable;
use super::values::{Stored, load};
use crate::buildings::{BASELINE_FLOOR_HEIGHT_MM, BuildingDesign, BuildingLabel, LayerReading, Tree};
use crate::city::{Parcel, ParcelData};
use crate::error::Result;
use crate::geometry::{Point, Polygon};
use crate::id::{Id, Revision};
use crate::parks::Park;

const TYPICAL_PARCEL_BYTES: usize = 112;

const PINNED: u64 = 1;
const HANDMADE: u64 = 2;
const VACANT: u64 = 4;
const PARK: u64 = 8;
const EXTENDED: u64 = 16;
const KNOWN_FLAGS: u64 = 2 * EXTENDED - 1;

/// The tag of the extension that lists each building's floor height in millimetres.
const FLOOR_HEIGHTS: u32 = 0;
/// The tag of the extension that has what the cadastre knows about the parcel.
const REGISTRATION: u32 = 1;

const HOUSE: u64 = 0;
const APARTMENTS: u64 = 1;
const NAMED: u64 = 2;
const ZONED: u64 = 3;

pub(super) fn pack(parcels: &[Parcel], origin: Point) -> Result<Vec<u8>> {
    let mut out = Packer { bytes: Vec::with_capacity(TYPICAL_PARCEL_BYTES * parcels.len()) };
    out.number(parcels.len() as u64);
    for parcel in parcels {
        let corner = parcel.polygon.points().next().unwrap_or(origin);
        let extensions = extensions_of(parcel)?;
        let flags = [
            (PINNED, parcel.is_pinned),
            (HANDMADE, parcel.is_handmade),
            (VACANT, parcel.reading.is_vacant),
            (PARK, parcel.park.is_some()),
            (EXTENDED, !extensions.is_empty()),
        ];
        out.bytes.extend(parcel.id.store());
        out.number(flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum::<u64>());
        out.polygon(&parcel.polygon, origin);
        out.number(parcel.role.store());
        out.optional(parcel.cover.store());
        out.number(parcel.frontage_mm);
        out.number(parcel.born.0);
        out.optional(parcel.year.map(zigzag));
        out.optional(parcel.reading.floors);
        out.optional(parcel.reading.is_dense);
        out.number(parcel.buildings.len() as u64);
        parcel.buildings.iter().for_each(|building| out.building(building, corner));
        out.number(parcel.trees.len() as u64);
        for tree in &parcel.trees {
            out.step(corner, tree.position);
            out.number(tree.radius_mm);
        }
        if !extensions.is_empty() {
            let mut bytes = Vec::new();
            extensions.append_to(&mut bytes)?;
            out.number(bytes.len() as u64);
            out.bytes.extend(bytes);
        }
    }
    Ok(out.bytes)
}

fn extensions_of(parcel: &ParcelData) -> Result<Extensions> {
    let mut extensions = Extensions::default();
    if parcel.buildings.iter().any(BuildingDesign::has_own_floor_height) {
        let heights = Vec::from_iter(parcel.buildings.iter().map(|building| building.floor_height_mm));
        extensions.insert(FLOOR_HEIGHTS, &heights)?;
    }
    if let Some(registration) = parcel.registration.as_deref() {
        extensions.insert(REGISTRATION, &registration.store())?;
    }
    Ok(extensions)
}

fn apply_extensions(parcel: &mut ParcelData, mut extensions: Extensions) -> Result<()> {
    let heights: Vec<u32> = extensions.take(FLOOR_HEIGHTS)?.unwrap_or_default();
    parcel.buildings.iter_mut().zip(heights).for_each(|(building, height)| building.floor_height_mm = height);
    parcel.registration = extensions.take(REGISTRATION)?.map(load).transpose()?.map(Arc::new);
    extensions.finish()
}

pub(super) fn unpack(bytes: &[u8], origin: Point, parks: Vec<Arc<Park>>) -> Result<Vec<Parcel>> {
    let (mut input, mut parks) = (Unpacker { bytes, is_valid: true }, parks.into_iter());
    let parcels = input.list(|input| {
        let id = Id::from_bytes(input.take(size_of::<Id>()).try_into().unwrap_or_default());
        let (flags, polygon) = (input.number(), input.polygon(origin)?);
        let corner = polygon.points().next().unwrap_or(origin);
        if flags & !KNOWN_FLAGS != 0 {
            return Err(from_newer_version("a parcel's flag"));
        }
        let mut data = ParcelData {
            polygon,
            role: load(input.number() as u8)?,
            cover: load(input.optional().map(|cover| cover as u8))?,
            frontage_mm: input.number() as u32,
            born: Revision(input.number()),
            year: input.optional().map(unzigzag),
            reading: LayerReading {
                floors: input.optional().map(|floors| floors as u8),
                is_dense: input.optional().map(|flag| flag == 1),
                is_vacant: flags & VACANT != 0,
            },
            buildings: input.list(|input| input.building(corner))?,
            trees: input.list(|input| Ok(Tree { position: input.step(corner), radius_mm: input.number() as u32 }))?,
            is_pinned: flags & PINNED != 0,
            is_handmade: flags & HANDMADE != 0,
            registration: None,
            park: (flags & PARK != 0).then(|| parks.next()).flatten(),
        };
        if flags & EXTENDED != 0 {
            let length = input.number() as usize;
            apply_extensions(&mut data, Extensions::read(input.take(length))?)?;
        }
        Ok(Parcel::new(id, data))
    })?;
    if input.is_valid && input.bytes.is_empty() {
        Ok(parcels)
    } else {
        Err(unreadable("a block's packed parcels have the wrong length"))
    }
}

fn zigzag(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

fn unzigzag(number: u64) -> i32 {
    (number >> 1) as i32 ^ -((number & 1) as i32)
}

struct Packer {
    bytes: Vec<u8>,
}

impl Packer {
    fn number(&mut self, number: impl Into<u64>) {
        let mut number = number.into();
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    /// Writes 0 for `None`, and otherwise the value plus one.
    fn optional(&mut self, value: Option<impl Into<u64>>) {
        self.number(value.map_or(0, |value| value.into() + 1));
    }

    fn step(&mut self, from: Point, to: Point) {
        self.number(zigzag(to.x.wrapping_sub(from.x)));
        self.number(zigzag(to.y.wrapping_sub(from.y)));
    }

    fn polygon(&mut self, polygon: &Polygon, mut last: Point) {
        self.number(polygon.rings.len() as u64);
        for ring in &polygon.rings {
            self.number(ring.len() as u64);
            ring.iter().for_each(|&point| self.step(std::mem::replace(&mut last, point), point));
        }
    }

    fn building(&mut self, building: &BuildingDesign, corner: Point) {
        self.polygon(&building.footprint, corner);
        self.number(building.floors);
        self.number(building.height_mm);
        match &building.label {
            BuildingLabel::House => self.number(HOUSE),
            BuildingLabel::Apartments => self.number(APARTMENTS),
            BuildingLabel::Named(name) => {
                [NAMED, name.len() as u64].into_iter().for_each(|number| self.number(number));
                self.bytes.extend(name.as_bytes());
            }
            BuildingLabel::Zoned(zone) => {
                [ZONED, zone.store().into()].into_iter().for_each(|number| self.number(number))
            }
        }
        self.number(building.roof.store());
        self.number(zigzag(building.base_mm));
    }
}

/// Reads packed values. Past the end of its input, it returns zeros and clears `is_valid`.
struct Unpacker<'b> {
    bytes: &'b [u8],
    is_valid: bool,
}

impl<'b> Unpacker<'b> {
    fn take(&mut self, count: usize) -> &'b [u8] {
        let taken = self.bytes.split_off(..count);
        self.is_valid &= taken.is_some();
        taken.unwrap_or_default()
    }

    fn number(&mut self) -> u64 {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let Some(&byte) = self.bytes.split_off_first() else { break };
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return number;
            }
        }
        self.is_valid = false;
        0
    }

    fn optional(&mut self) -> Option<u64> {
        self.number().checked_sub(1)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        // Each item takes at least one byte, which limits what a damaged count can allocate.
        let count = (self.number() as usize).min(self.bytes.len());
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn step(&mut self, from: Point) -> Point {
        Point::new(from.x.wrapping_add(unzigzag(self.number())), from.y.wrapping_add(unzigzag(self.number())))
    }

    fn polygon(&mut self, mut last: Point) -> Result<Polygon> {
        let mut point = |input: &mut Self| {
            last = input.step(last);
            Ok(last)
        };
        Ok(Polygon { rings: self.list(|input| input.list(&mut point))? })
    }

    fn building(&mut self, corner: Point) -> Result<BuildingDesign> {
        Ok(BuildingDesign {
            footprint: self.polygon(corner)?,
            floors: self.number() as u32,
            height_mm: self.number() as u32,
            label: match self.number() {
                HOUSE => BuildingLabel::House,
                APARTMENTS => BuildingLabel::Apartments,
                NAMED => {
                    let length = self.number() as usize;
                    BuildingLabel::Named(str::from_utf8(self.take(length)).map_err(unreadable)?.into())
                }
                ZONED => BuildingLabel::Zoned(load(self.number() as u8)?),
                other => return Err(unreadable(format!("{other} is not a known kind of building"))),
            },
            roof: load(self.number() as u8)?,
            base_mm: unzigzag(self.number()),
            floor_height_mm: BASELINE_FLOOR_HEIGHT_MM,
        })
    }
}
