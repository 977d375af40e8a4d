//! The rows of an outcome. Each holds the new version of one record, either whole or as a patch.

use std::sync::Arc;

use bytes::Bytes;
use platbook_storage::FIRST_FORMAT;

use super::extensions::from_newer_version;
use super::patch::{load_patched, store_patch};
use super::record::{load_record, store_record};
use super::values::{Stored, StoredKey, Xy, load};
use super::{decode, encode, format, unreadable};
use crate::city::{Change, Key, Record, Version};
use crate::error::Result;
use crate::geometry::Bounds;
use crate::id::Revision;

/// The approximate size of one part of an outcome. Reading a single record requires reading its whole part.
const PART_BYTES: usize = 32 * 1024;

/// How a row's bytes are encoded. A new layout of records or patches gets the next number.
const WHOLE: u8 = 0;
const BLOCK_PATCH: u8 = 1;

/// One changed record in an outcome. The record stays encoded until it is needed.
#[derive(Clone)]
pub struct Row {
    pub key: Key,
    /// The commit that wrote this version.
    pub written: Revision,
    /// The commit that wrote the previous version, if there was one.
    pub previous: Option<Revision>,
    /// The bounding box of the previous version, if it was a road, a block or a building.
    pub former_bounds: Option<Bounds>,
    /// Whether the bytes are a patch against the previous version, instead of a whole record.
    pub is_patch: bool,
    /// Empty if the record was removed.
    bytes: Bytes,
}

impl Row {
    pub fn of(change: &Change, written: Revision) -> Result<Self> {
        let patch = match change.sides(Record::block) {
            [Some(old), Some(new)] => store_patch(old, new, written)?,
            _ => None,
        };
        let bytes = match (&patch, change.new_record()) {
            (Some(patch), _) => encode(patch)?,
            (_, Some(record)) => encode(&store_record(record)?)?,
            _ => Vec::new(),
        };
        Ok(Self {
            key: change.key,
            written,
            previous: change.before.as_ref().map(|version| version.written),
            former_bounds: change.old_record().and_then(stored_bounds),
            is_patch: patch.is_some(),
            bytes: bytes.into(),
        })
    }

    pub fn size(&self) -> usize {
        size_of::<StoredKey>() + self.bytes.len()
    }

    pub fn is_removal(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Decodes the record. A patch needs the previous version as `before`. Returns `None` if the row is a removal.
    pub fn version(&self, before: Option<Record>) -> Result<Option<Version>> {
        let record = match before {
            _ if self.is_removal() => return Ok(None),
            _ if !self.is_patch => load_record(self.key.id, decode(&self.bytes)?)?,
            Some(Record::Block(old)) => {
                Record::Block(Arc::new(load_patched(Arc::unwrap_or_clone(old), decode(&self.bytes)?)?))
            }
            _ => {
                return Err(unreadable(format!(
                    "block {} is patched in revision {}, but has no previous version",
                    self.key.id, self.written
                )));
            }
        };
        Ok(Some(Version { written: self.written, record }))
    }
}

/// Returns the bounding box that a row has for the version that it replaces. Format 1 has none for a reserve.
fn stored_bounds(record: &Record) -> Option<Bounds> {
    let reserve = record.reserve().filter(|reserve| format::of_cover(reserve.cover) > FIRST_FORMAT);
    reserve.map(|reserve| reserve.polygon.bounds()).or_else(|| record.bounds())
}

/// The fields of a stored row, in order: the key, the part's revision minus the row's, the revision of the previous
/// version or 0, that version's bounding box, the encoding number, and the encoded record.
type StoredRow<'r> = (StoredKey, u64, u64, Option<[Xy; 2]>, u8, &'r serde_bytes::Bytes);

/// Divides rows into parts of about `PART_BYTES` each.
pub fn group_rows(rows: &[Row]) -> Vec<&[Row]> {
    let mut bytes = 0;
    let is_last = |row: &Row| {
        bytes = if bytes >= PART_BYTES { 0 } else { bytes } + row.size();
        bytes >= PART_BYTES
    };
    rows.split_inclusive(is_last).collect()
}

pub fn encode_rows(rows: &[Row], revision: Revision) -> Result<Bytes> {
    let store = |row| -> StoredRow {
        let Row { key, written, previous, former_bounds, is_patch, bytes }: &Row = row;
        let previous = previous.unwrap_or_default().0;
        (
            key.store(),
            revision.0 - written.0,
            previous,
            former_bounds.store(),
            if *is_patch { BLOCK_PATCH } else { WHOLE },
            serde_bytes::Bytes::new(bytes),
        )
    };
    encode(&rows.iter().map(store).collect::<Vec<_>>()).map(Bytes::from)
}

pub fn decode_rows(part: &Bytes, revision: Revision) -> Result<Vec<Row>> {
    let rows: Vec<StoredRow> = decode(part)?;
    let row = |(key, age, previous, former_bounds, encoding, bytes): StoredRow| {
        Ok(Row {
            key: load(key)?,
            written: Revision(revision.0.saturating_sub(age)),
            previous: (previous > 0).then_some(Revision(previous)),
            former_bounds: load(former_bounds)?,
            is_patch: match encoding {
                WHOLE => false,
                BLOCK_PATCH => true,
                other => return Err(from_newer_version(format!("row encoding {other}"))),
            },
            bytes: part.slice_ref(bytes),
        })
    };
    rows.into_iter().map(row).collect()
}
