//! The stored form of a park. Coordinates are relative to the park's anchor, and strings are stored once, in a table.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::unreadable;
use super::values::{DeltaPoints, Stored, Xy, load, load_rings, store_rings};
use crate::error::Result;
use crate::parks::{AttributeValue, Park, ParkObject, Region, RegionProperties, StoredFrame};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPark {
    rules: String,
    is_set_by_user: bool,
    input_fingerprint: [u8; 16],
    /// The origin and the axis.
    anchor: [Xy; 2],
    names: Vec<String>,
    regions: Vec<StoredRegion>,
    positions: DeltaPoints,
    /// The type, radius, height, heading and region of the object at each position.
    objects: Vec<[u32; 5]>,
    entrances: DeltaPoints,
    fell_back: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredRegion {
    rings: Vec<DeltaPoints>,
    kind: u32,
    label: u32,
    elevation_mm: i32,
    tags: Vec<(u32, StoredTag)>,
}

#[derive(Serialize, Deserialize)]
enum StoredTag {
    Number(f64),
    Text(u32),
}

#[derive(Default)]
struct StringTable {
    list: Vec<String>,
    numbers: BTreeMap<Arc<str>, u32>,
}

impl StringTable {
    fn number(&mut self, name: &Arc<str>) -> u32 {
        *self.numbers.entry(name.clone()).or_insert_with(|| {
            self.list.push(name.to_string());
            self.list.len() as u32 - 1
        })
    }

    fn tag(&mut self, (name, tag): &(Arc<str>, AttributeValue)) -> (u32, StoredTag) {
        match tag {
            AttributeValue::Number(number) => (self.number(name), StoredTag::Number(*number)),
            AttributeValue::Text(text) => (self.number(name), StoredTag::Text(self.number(text))),
        }
    }
}

impl Stored for Arc<Park> {
    type Form = Box<StoredPark>;

    fn store(&self) -> Box<StoredPark> {
        let (StoredFrame { origin, axis }, mut names) = (self.anchor, StringTable::default());
        let region = |Region { polygon, surface }: &Region| StoredRegion {
            rings: store_rings(polygon, origin),
            kind: names.number(&surface.kind),
            label: names.number(&surface.label),
            elevation_mm: surface.elevation_mm,
            tags: surface.tags.iter().map(|tag| names.tag(tag)).collect(),
        };
        let regions = self.regions.iter().map(region).collect();
        let object = |&ParkObject { ref kind, radius_mm, height_mm, heading_degrees, region, .. }: &ParkObject| {
            [names.number(kind), radius_mm, height_mm, heading_degrees, region]
        };
        Box::new(StoredPark {
            rules: self.rules.to_string(),
            is_set_by_user: self.is_set_by_user,
            input_fingerprint: self.input_fingerprint.to_be_bytes(),
            anchor: [origin, axis].store(),
            regions,
            positions: DeltaPoints::encode(origin, self.objects.iter().map(|fixture| fixture.position)),
            objects: self.objects.iter().map(object).collect(),
            entrances: DeltaPoints::encode(origin, self.entrances.iter().copied()),
            fell_back: self.fell_back,
            names: names.list,
        })
    }

    fn load(form: Box<StoredPark>) -> Result<Self> {
        let [origin, axis] = load(form.anchor)?;
        let names: Vec<Arc<str>> = form.names.into_iter().map(Arc::from).collect();
        let name = |number: u32| {
            names.get(number as usize).cloned().ok_or_else(|| unreadable("a park refers to a name that is not stored"))
        };
        let tag = |(key, tag): (u32, StoredTag)| match tag {
            StoredTag::Number(number) => Ok((name(key)?, AttributeValue::Number(number))),
            StoredTag::Text(text) => Ok((name(key)?, AttributeValue::Text(name(text)?))),
        };
        let region = |StoredRegion { rings, kind, label, elevation_mm, tags }| {
            let tags = tags.into_iter().map(tag).collect::<Result<_>>()?;
            let surface = RegionProperties { kind: name(kind)?, label: name(label)?, elevation_mm, tags };
            Ok(Region { polygon: load_rings(rings, origin), surface })
        };
        let fixture = |(position, [kind, radius_mm, height_mm, heading_degrees, region]): (_, [u32; 5])| {
            Ok(ParkObject { position, kind: name(kind)?, radius_mm, height_mm, heading_degrees, region })
        };
        Ok(Self::new(Park {
            rules: form.rules.into(),
            is_set_by_user: form.is_set_by_user,
            input_fingerprint: u128::from_be_bytes(form.input_fingerprint),
            anchor: StoredFrame { origin, axis },
            regions: form.regions.into_iter().map(region).collect::<Result<_>>()?,
            objects: form.positions.decode(origin).into_iter().zip(form.objects).map(fixture).collect::<Result<_>>()?,
            entrances: form.entrances.decode(origin),
            fell_back: form.fell_back,
        }))
    }
}
