//! The byte layout of one entry: a table with a row for each part, followed by the parts.
//!
//! A row consists of the part's offset, length and XXH3 checksum, each as a little-endian `u64`.

use std::io::{self, Write};

use bytes::Bytes;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::Entry;

const ROW_BYTES: u64 = 24;

/// Returns the encoded size of an entry in bytes.
pub fn size(parts: &[Bytes]) -> u64 {
    parts.iter().map(|part| ROW_BYTES + part.len() as u64).sum()
}

pub fn write(revision: u64, parts: &[Bytes], out: &mut impl Write) -> io::Result<()> {
    let mut offset = ROW_BYTES * parts.len() as u64;
    for (index, part) in parts.iter().enumerate() {
        out.write_all(
            [offset, part.len() as u64, checksum(revision, index, part)].map(u64::to_le_bytes).as_flattened(),
        )?;
        offset += part.len() as u64;
    }
    parts.iter().try_for_each(|part| out.write_all(part))
}

/// Reads one part by calling `read(offset, length)`. Returns `None` if the part is missing or fails its checksum.
pub fn part<E>(
    revision: u64,
    index: usize,
    mut read: impl FnMut(u64, u64) -> Result<Option<Bytes>, E>,
) -> Result<Option<Bytes>, E> {
    let Some(row) = read(ROW_BYTES.saturating_mul(index as u64), ROW_BYTES)? else { return Ok(None) };
    let &[offset, length, expected] = row.as_chunks::<8>().0 else { return Ok(None) };
    let part = read(u64::from_le_bytes(offset), u64::from_le_bytes(length))?;
    Ok(part.filter(|part| checksum(revision, index, part) == u64::from_le_bytes(expected)))
}

/// Splits an encoded entry into its parts. Returns `None` if any part is missing or damaged.
pub fn parts(revision: u64, bytes: &Bytes) -> Option<Entry> {
    let count = u64::from_le_bytes(*bytes.first_chunk()?) / ROW_BYTES;
    let part = |index: u64| part(revision, index as usize, |offset, length| Ok::<_, ()>(slice(bytes, offset, length)));
    (0..count.max(1))
        .map(|index| part(index).ok()?)
        .collect::<Option<Entry>>()
        .filter(|parts| size(parts) == bytes.len() as u64)
}

pub fn slice(bytes: &Bytes, offset: u64, length: u64) -> Option<Bytes> {
    let end = offset.checked_add(length).filter(|&end| end <= bytes.len() as u64)?;
    Some(bytes.slice(offset as usize..end as usize))
}

/// The seed depends on the revision and the part's index, so that valid bytes in the wrong place are rejected too.
fn checksum(revision: u64, index: usize, part: &[u8]) -> u64 {
    xxh3_64_with_seed(part, revision.rotate_left(24) ^ index as u64)
}
