//! The `Stored` trait, and the stored forms of the values that several other types contain.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::extensions::from_newer_version;
use super::unreadable;
use crate::buildings::{BuildingClass, BuildingOrigin, Roof};
use crate::city::{Key, Layer, RecordTable, ZoneUse};
use crate::error::Result;
use crate::geometry::{Bounds, Point, Polygon};
use crate::history::Access;
use crate::id::{Id, Kind};
use crate::parcels::{Cover, FORMAT_1_STYLE_FIELDS, Method, Reserve, Role, Style, StyleChange};
use crate::roads::{Course, Level, Profile};

/// Converts between a type in memory and its stored form.
pub(super) trait Stored: Sized {
    type Form;

    fn store(&self) -> Self::Form;

    fn load(form: Self::Form) -> Result<Self>;
}

pub(super) fn load<T: Stored>(form: T::Form) -> Result<T> {
    T::load(form)
}

impl<T: Stored> Stored for Vec<T> {
    type Form = Vec<T::Form>;

    fn store(&self) -> Self::Form {
        self.iter().map(T::store).collect()
    }

    fn load(form: Self::Form) -> Result<Self> {
        let mut items = Vec::with_capacity(form.len());
        for item in form {
            items.push(T::load(item)?);
        }
        Ok(items)
    }
}

impl<T: Stored> Stored for Option<T> {
    type Form = Option<T::Form>;

    fn store(&self) -> Self::Form {
        self.as_ref().map(T::store)
    }

    fn load(form: Self::Form) -> Result<Self> {
        form.map(T::load).transpose()
    }
}

/// Stores an enum without fields as its position in a list, which must only ever grow at its end.
macro_rules! stored_as_position {
    ($type:ty: $($variant:ident),*) => {
        impl Stored for $type {
            type Form = u8;

            fn store(&self) -> u8 {
                // Fails to compile when a variant is missing from the list.
                match self {
                    $(Self::$variant)|* => {}
                }
                [$(<$type>::$variant),*].iter().take_while(|&variant| variant != self).count() as u8
            }

            fn load(form: u8) -> Result<Self> {
                let variant = [$(<$type>::$variant),*].get(usize::from(form)).copied();
                variant.ok_or_else(|| from_newer_version(format!("{} {form}", stringify!($type))))
            }
        }
    };
}

stored_as_position!(RecordTable: Settings, Nodes, Roads, Blocks, Attributes, RetiredAttributes, Lineages, PastLayouts, Assets, Reserves,
    Buildings, Zones, Cadastre);
stored_as_position!(Access: Reader, Editor, Admin);
stored_as_position!(Cover: Water, Railway, Park, Square, Median, Roundabout, Airport, Cemetery, Sports, CarPark, Grass, Farmland, Forest, BareGround, RightOfWay);
stored_as_position!(Kind: Node, Road, Block, Parcel, Building, Object, ParkRegion, Reserve);
stored_as_position!(Level: Surface, Bridge, Tunnel);
stored_as_position!(Layer: Terrain, Elevation, Height, Population, Built);
stored_as_position!(Roof: Flat, Gabled, Hipped, HalfHipped, Pyramidal, Skillion, Gambrel, Mansard, Round, Dome, Onion, Cone);
stored_as_position!(BuildingOrigin: Generated, Imported, Drawn);
stored_as_position!(ZoneUse: Existing, Developed, DevelopedApart, Unmapped);
stored_as_position!(BuildingClass: LowSparse, LowDense, MidSparse, MidDense, HighSparse, HighDense);
stored_as_position!(Role: Lot, Interior, Open, Park);
stored_as_position!(Method: Obb, Skeleton, Offset, Roadside, Park, Existing);

pub(super) type Uuid = [u8; 16];

impl Stored for Id {
    type Form = Uuid;

    fn store(&self) -> Uuid {
        self.bytes()
    }

    fn load(form: Uuid) -> Result<Self> {
        Ok(Self::from_bytes(form))
    }
}

pub(super) type StoredKey = (u8, Uuid);

impl Stored for Key {
    type Form = StoredKey;

    fn store(&self) -> StoredKey {
        (self.table.store(), self.id.store())
    }

    fn load((table, id): StoredKey) -> Result<Self> {
        Ok(RecordTable::load(table)?.key(Id::load(id)?))
    }
}

/// Millimetres east and north.
pub(super) type Xy = (i32, i32);

impl Stored for Point {
    type Form = Xy;

    fn store(&self) -> Xy {
        (self.x, self.y)
    }

    fn load((x, y): Xy) -> Result<Self> {
        Ok(Self::new(x, y))
    }
}

impl Stored for [Point; 2] {
    type Form = [Xy; 2];

    fn store(&self) -> [Xy; 2] {
        self.each_ref().map(Point::store)
    }

    fn load(form: [Xy; 2]) -> Result<Self> {
        Ok(form.map(|(x, y)| Point::new(x, y)))
    }
}

impl Stored for Bounds {
    type Form = [Xy; 2];

    fn store(&self) -> [Xy; 2] {
        [self.min, self.max].store()
    }

    fn load(form: [Xy; 2]) -> Result<Self> {
        Stored::load(form).map(|[min, max]: [Point; 2]| Self { min, max })
    }
}

/// Delta-encoded points. Each is stored as its offset from the previous one, which is small and so takes few bytes.
#[derive(Serialize, Deserialize)]
pub(super) struct DeltaPoints(Vec<Xy>);

impl DeltaPoints {
    pub fn encode(mut last: Point, points: impl IntoIterator<Item = Point>) -> Self {
        let step = |point: Point| {
            let from = std::mem::replace(&mut last, point);
            (point.x.wrapping_sub(from.x), point.y.wrapping_sub(from.y))
        };
        Self(points.into_iter().map(step).collect())
    }

    pub fn decode(self, mut last: Point) -> Vec<Point> {
        let point = |(dx, dy): Xy| {
            last = Point::new(last.x.wrapping_add(dx), last.y.wrapping_add(dy));
            last
        };
        self.0.into_iter().map(point).collect()
    }
}

pub(super) fn store_rings(polygon: &Polygon, origin: Point) -> Vec<DeltaPoints> {
    polygon.rings.iter().map(|ring| DeltaPoints::encode(origin, ring.iter().copied())).collect()
}

pub(super) fn load_rings(rings: Vec<DeltaPoints>, origin: Point) -> Polygon {
    Polygon { rings: rings.into_iter().map(|ring| ring.decode(origin)).collect() }
}

impl Stored for Polygon {
    type Form = Vec<DeltaPoints>;

    fn store(&self) -> Self::Form {
        store_rings(self, Point::default())
    }

    fn load(form: Self::Form) -> Result<Self> {
        Ok(load_rings(form, Point::default()))
    }
}

/// The cover and the rings.
pub(super) type StoredReserve = (u8, Vec<DeltaPoints>);

impl Stored for Reserve {
    type Form = StoredReserve;

    fn store(&self) -> StoredReserve {
        (self.cover.store(), store_rings(&self.polygon, Point::default()))
    }

    fn load((cover, rings): StoredReserve) -> Result<Self> {
        Ok(Self::new(load(cover)?, load_rings(rings, Point::default())))
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredCourse {
    points: DeltaPoints,
    controls: Option<[Xy; 2]>,
}

impl Stored for Course {
    type Form = StoredCourse;

    fn store(&self) -> StoredCourse {
        StoredCourse {
            points: DeltaPoints::encode(Point::default(), self.points.iter().copied()),
            controls: self.controls.store(),
        }
    }

    fn load(form: StoredCourse) -> Result<Self> {
        Ok(Self { points: form.points.decode(Point::default()), controls: Stored::load(form.controls)? })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredProfile {
    width_mm: u32,
    level: u8,
    layer: i8,
    frontage: bool,
    name: String,
    class: String,
    year: Option<i32>,
}

impl Stored for Profile {
    type Form = StoredProfile;

    fn store(&self) -> StoredProfile {
        let Self { width_mm, level, layer, frontage, name, class, year, .. } = self.clone();
        StoredProfile { width_mm, level: level.store(), layer, frontage, name, class, year }
    }

    fn load(StoredProfile { width_mm, level, layer, frontage, name, class, year }: StoredProfile) -> Result<Self> {
        Ok(Self { width_mm, level: Level::load(level)?, layer, frontage, name, class, year, ..Self::default() })
    }
}

/// The fields of a profile that format 1 lacks: the source key, and whether the width is guessed.
#[derive(Serialize, Deserialize)]
pub(super) struct Provenance(String, bool);

impl Provenance {
    pub fn of(profile: &Profile) -> Self {
        Self(profile.source_id.clone(), profile.is_width_guessed)
    }

    pub fn add_to(self, profile: Profile) -> Profile {
        Profile { source_id: self.0, is_width_guessed: self.1, ..profile }
    }
}

/// The fields that are set, each with its number, and the name of the park rules.
pub(super) type StoredStyle = (Vec<(u8, f64)>, Option<String>);

impl Stored for StyleChange {
    type Form = StoredStyle;

    fn store(&self) -> StoredStyle {
        (self.numbered_fields(), self.park.as_deref().map(str::to_owned))
    }

    fn load((fields, park): StoredStyle) -> Result<Self> {
        let change = Self::from_numbered_fields(&fields).ok_or_else(|| from_newer_version("a style's field"))?;
        Ok(Self { park: park.map(Into::into), ..change })
    }
}

impl Stored for Style {
    type Form = StoredStyle;

    fn store(&self) -> StoredStyle {
        let (mut fields, park) = StyleChange::from(self).store();
        fields.truncate(FORMAT_1_STYLE_FIELDS.into());
        fields.extend(self.extended_fields());
        (fields, park)
    }

    fn load(form: StoredStyle) -> Result<Self> {
        StyleChange::load(form)?.applied_to(&Self::baseline()).map_err(unreadable)
    }
}

impl Stored for Value {
    type Form = String;

    fn store(&self) -> String {
        self.to_string()
    }

    fn load(form: String) -> Result<Self> {
        serde_json::from_str(&form).map_err(unreadable)
    }
}

/// Keys, and their values as JSON.
pub(super) type StoredValues = Vec<(String, String)>;

impl Stored for BTreeMap<String, Value> {
    type Form = StoredValues;

    fn store(&self) -> StoredValues {
        self.iter().map(|(key, value)| (key.clone(), value.store())).collect()
    }

    fn load(form: StoredValues) -> Result<Self> {
        form.into_iter().map(|(key, value)| Ok((key, Value::load(value)?))).collect()
    }
}
