use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::values::{
    Steps, Stored, StoredCourse, StoredKey, StoredProfile, StoredStyle, Uuid, Xy, load, load_rings, store_rings,
};
use super::{decode, encode};
use crate::buildings::Design;
use crate::city::{
    Attribute, Attributes, Block, Change, Key, Lineage, Origin, Parcel, PastLayout, Record, Settings, Version,
};
use crate::geometry::{Corner, Plot, Point};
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
        },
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
        StoredRecord::Settings { seed, origin, style, districts, credits } => {
            let district = |(area, style)| Ok((load_rings(area, Point::default()), Arc::new(load(style)?)));
            let districts = districts.into_iter().map(district).collect::<Result<_>>()?;
            let origin = origin.map(|(lon, lat)| Origin { lon, lat });
            Record::Settings(Arc::new(Settings { seed, origin, style: Arc::new(load(style)?), districts, credits }))
        }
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

/// Rings start from the block's first point, and a footprint from its parcel's.
#[derive(Serialize, Deserialize)]
struct StoredBlock {
    origin: Xy,
    /// Each ring's points, and the street width along each edge.
    outline: Vec<(Steps, Vec<u32>)>,
    land: [u8; 16],
    middle: Xy,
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
    frontage_mm: u32,
    is_pinned: bool,
    is_handmade: bool,
    born: u64,
    building: Option<StoredBuilding>,
}

#[derive(Serialize, Deserialize)]
struct StoredBuilding {
    footprint: Vec<Steps>,
    floors: u32,
    height_mm: u32,
    kind: u8,
}

fn store_block(block: &Block) -> StoredBlock {
    let origin = block.outline.rings[0][0].point;
    let ring = |ring: &Vec<Corner>| {
        (Steps::from(origin, ring.iter().map(|c| c.point)), ring.iter().map(|c| c.street_width_mm).collect())
    };
    let parcel = |parcel: &Parcel| StoredParcel {
        id: parcel.id.store(),
        rings: store_rings(&parcel.polygon, origin),
        role: parcel.role.store(),
        frontage_mm: parcel.frontage_mm,
        is_pinned: parcel.is_pinned,
        is_handmade: parcel.is_handmade,
        born: parcel.born.0,
        building: parcel.building.as_ref().map(|design| StoredBuilding {
            footprint: store_rings(&design.footprint, parcel.polygon.points().next().unwrap_or(origin)),
            floors: design.floors,
            height_mm: design.height_mm,
            kind: design.kind.store(),
        }),
    };
    StoredBlock {
        origin: origin.store(),
        outline: block.outline.rings.iter().map(ring).collect(),
        land: block.land.to_be_bytes(),
        middle: block.middle.store(),
        style: block.style.store(),
        has_own_style: block.has_own_style,
        method: block.method.store(),
        fell_back: block.fell_back,
        parcels: block.parcels.iter().map(parcel).collect(),
    }
}

fn load_block(id: Id, form: StoredBlock) -> Result<Block> {
    let origin: Point = load(form.origin)?;
    let ring = |(steps, widths): (Steps, Vec<u32>)| {
        steps
            .points(origin)
            .into_iter()
            .zip(widths)
            .map(|(point, street_width_mm)| Corner { point, street_width_mm })
            .collect()
    };
    let mut parcels = Vec::with_capacity(form.parcels.len());
    for StoredParcel { id, rings, role, frontage_mm, is_pinned, is_handmade, born, building } in form.parcels {
        let polygon = load_rings(rings, origin);
        let corner = polygon.points().next().unwrap_or(origin);
        let design = |StoredBuilding { footprint, floors, height_mm, kind }| {
            Ok::<_, crate::Error>(Design {
                footprint: load_rings(footprint, corner),
                floors,
                height_mm,
                kind: load(kind)?,
            })
        };
        let building = building.map(design).transpose()?;
        parcels.push(Parcel {
            id: load(id)?,
            polygon,
            role: load(role)?,
            frontage_mm,
            is_pinned,
            is_handmade,
            born: Revision(born),
            building,
        });
    }
    Ok(Block {
        id,
        outline: Plot { rings: form.outline.into_iter().map(ring).collect() },
        land: u128::from_be_bytes(form.land),
        middle: load(form.middle)?,
        style: Arc::new(load(form.style)?),
        has_own_style: form.has_own_style,
        method: load(form.method)?,
        fell_back: form.fell_back,
        parcels,
    })
}
