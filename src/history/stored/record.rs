use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::block::{StoredBlock, load_block, store_block};
use super::setting::{StoredPeriod, StoredRaster, StoredStroke, StoredTerrain};
use super::values::{
    Steps, Stored, StoredCourse, StoredKey, StoredProfile, StoredReserve, StoredStyle, Uuid, Xy, load, load_rings,
    store_rings,
};
use super::{decode, encode};
use crate::city::{Asset, Attribute, Attributes, Change, Key, Lineage, Origin, PastLayout, Record, Settings, Version};
use crate::geometry::Point;
use crate::roads::Road;
use crate::{Id, Result, Revision};

/// One change of an outcome. The record stays encoded until it is asked for.
pub struct Row {
    key: Key,
    previous: Option<Revision>,
    record: Option<Vec<u8>>,
}

impl Row {
    pub fn of(change: &Change) -> Result<Self> {
        let record = change.new_record().map(|record| encode(&store_record(record))).transpose()?;
        Ok(Self { key: change.key, previous: change.before.as_ref().map(|version| version.written), record })
    }

    pub fn key(&self) -> Key {
        self.key
    }

    /// The commit that wrote the version before, if there was one.
    pub fn previous(&self) -> Option<Revision> {
        self.previous
    }

    pub fn size(&self) -> usize {
        size_of::<StoredKey>() + self.record.as_ref().map_or(0, Vec::len)
    }

    /// `None` if the change removed the record.
    pub fn version(&self, written: Revision) -> Result<Option<Version>> {
        let version = |bytes: &Vec<u8>| Ok(Version { written, record: load_record(self.key.id, decode(bytes)?)? });
        self.record.as_ref().map(version).transpose()
    }
}

/// A key, the revision of the version before or 0, and the record.
type StoredRow<'r> = (StoredKey, u64, Option<&'r serde_bytes::Bytes>);

pub fn encode_rows(rows: &[Row]) -> Result<Vec<u8>> {
    let store = |row| -> StoredRow {
        let Row { key, previous, record }: &Row = row;
        (key.store(), previous.unwrap_or_default().0, record.as_deref().map(serde_bytes::Bytes::new))
    };
    encode(&rows.iter().map(store).collect::<Vec<_>>())
}

pub fn decode_rows(bytes: &[u8]) -> Result<Vec<Row>> {
    let rows: Vec<(StoredKey, u64, Option<serde_bytes::ByteBuf>)> = decode(bytes)?;
    let row = |(key, previous, record): (StoredKey, u64, Option<serde_bytes::ByteBuf>)| {
        Ok(Row {
            key: load(key)?,
            previous: (previous > 0).then_some(Revision(previous)),
            record: record.map(|r| r.into_vec()),
        })
    };
    rows.into_iter().map(row).collect()
}

#[derive(Serialize, Deserialize)]
enum StoredRecord {
    Settings {
        seed: u64,
        origin: Option<(f64, f64)>,
        style: StoredStyle,
        districts: Vec<(Vec<Steps>, StoredStyle)>,
        credits: Vec<String>,
        year: Option<i32>,
        periods: Vec<StoredPeriod>,
    },
    Node(Xy),
    Road {
        from: Uuid,
        to: Uuid,
        course: StoredCourse,
        profile: StoredProfile,
    },
    Block(StoredBlock),
    /// Each key, its value as JSON, and the parcel that it was inherited from.
    Attributes(Vec<(String, String, Option<Uuid>)>),
    Lineage {
        born: u64,
        retirements: Vec<u64>,
        revivals: Vec<u64>,
        parents: Vec<Uuid>,
        children: Vec<Uuid>,
    },
    PastLayout {
        bounds: [Xy; 2],
        area: f64,
        style: u64,
        has_own_style: bool,
        block: Uuid,
        written: u64,
    },
    Terrain(StoredTerrain),
    Text(String),
    Layer(StoredRaster),
    Stroke(u64, StoredStroke),
    /// A name and a text.
    ParkRules(String, String),
    Reserve(StoredReserve),
}

fn store_record(record: &Record) -> StoredRecord {
    let numbers = |revisions: &[Revision]| revisions.iter().map(|revision| revision.0).collect();
    match record {
        Record::Settings(settings) => StoredRecord::Settings {
            seed: settings.seed,
            origin: settings.origin.map(Origin::degrees),
            style: settings.style.store(),
            districts: settings
                .districts
                .iter()
                .map(|(area, style)| (store_rings(area, Point::default()), style.store()))
                .collect(),
            credits: settings.credits.clone(),
            year: settings.year,
            periods: settings.periods.store(),
        },
        Record::Asset(Asset::Terrain(terrain)) => StoredRecord::Terrain(terrain.store()),
        Record::Asset(Asset::Text(text)) => StoredRecord::Text(text.to_string()),
        Record::Asset(Asset::Layer(values)) => StoredRecord::Layer(values.store()),
        Record::Asset(Asset::Stroke(order, stroke)) => StoredRecord::Stroke(*order, stroke.store()),
        Record::Asset(Asset::ParkRules(name, text)) => StoredRecord::ParkRules(name.to_string(), text.to_string()),
        Record::Reserve(reserve) => StoredRecord::Reserve(reserve.store()),
        Record::Node(point) => StoredRecord::Node(point.store()),
        Record::Road(road) => StoredRecord::Road {
            from: road.from.store(),
            to: road.to.store(),
            course: road.course.store(),
            profile: road.profile.store(),
        },
        Record::Block(block) => StoredRecord::Block(store_block(block)),
        Record::Attributes(attributes) => StoredRecord::Attributes(
            attributes
                .0
                .iter()
                .map(|(key, held)| (key.clone(), held.value.store(), held.inherited_from.store()))
                .collect(),
        ),
        Record::Lineage(lineage) => StoredRecord::Lineage {
            born: lineage.born.0,
            retirements: numbers(&lineage.retirements),
            revivals: numbers(&lineage.revivals),
            parents: lineage.parents.store(),
            children: lineage.children.store(),
        },
        Record::PastLayout(layout) => {
            let PastLayout { bounds, area, style, has_own_style, block, written } = **layout;
            StoredRecord::PastLayout {
                bounds: bounds.store(),
                area,
                style,
                has_own_style,
                block: block.store(),
                written: written.0,
            }
        }
    }
}

fn load_record(id: Id, form: StoredRecord) -> Result<Record> {
    let revisions = |numbers: Vec<u64>| numbers.into_iter().map(Revision).collect();
    Ok(match form {
        StoredRecord::Settings { seed, origin, style, districts, credits, year, periods } => {
            let district = |(area, style)| Ok((load_rings(area, Point::default()), Arc::new(load(style)?)));
            let districts = districts.into_iter().map(district).collect::<Result<_>>()?;
            let origin = origin.map(|(lon, lat)| Origin { lon, lat });
            let (style, periods) = (Arc::new(load(style)?), load(periods)?);
            Record::Settings(Arc::new(Settings { seed, origin, style, districts, credits, year, periods }))
        }
        StoredRecord::Terrain(terrain) => Record::Asset(Asset::Terrain(load(terrain)?)),
        StoredRecord::Text(text) => Record::Asset(Asset::Text(text.into())),
        StoredRecord::Layer(values) => Record::Asset(Asset::Layer(load(values)?)),
        StoredRecord::Stroke(order, stroke) => Record::Asset(Asset::Stroke(order, Arc::new(load(stroke)?))),
        StoredRecord::ParkRules(name, text) => Record::Asset(Asset::ParkRules(name.into(), text.into())),
        StoredRecord::Reserve(reserve) => Record::Reserve(Arc::new(load(reserve)?)),
        StoredRecord::Node(point) => Record::Node(load(point)?),
        StoredRecord::Road { from, to, course, profile } => Record::Road(Arc::new(Road {
            id,
            from: load(from)?,
            to: load(to)?,
            course: load(course)?,
            profile: load(profile)?,
        })),
        StoredRecord::Block(block) => Record::Block(Arc::new(load_block(id, block)?)),
        StoredRecord::Attributes(entries) => {
            let entry = |(key, value, from)| Ok((key, Attribute { value: load(value)?, inherited_from: load(from)? }));
            Record::Attributes(Arc::new(Attributes(entries.into_iter().map(entry).collect::<Result<_>>()?)))
        }
        StoredRecord::Lineage { born, retirements, revivals, parents, children } => {
            Record::Lineage(Arc::new(Lineage {
                born: Revision(born),
                retirements: revisions(retirements),
                revivals: revisions(revivals),
                parents: load(parents)?,
                children: load(children)?,
            }))
        }
        StoredRecord::PastLayout { bounds, area, style, has_own_style, block, written } => {
            let (bounds, block, written) = (load(bounds)?, load(block)?, Revision(written));
            Record::PastLayout(Arc::new(PastLayout { bounds, area, style, has_own_style, block, written }))
        }
    })
}
