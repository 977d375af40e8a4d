//! The bytes of one entry: a table with a row for each part, then the parts.
//!
//! A row is the part's offset, length and checksum, each a little-endian `u64`.

use xxhash_rust::xxh3::xxh3_64_with_seed;

const ROW_BYTES: u64 = 24;

pub fn encode(revision: u64, parts: &[Vec<u8>]) -> Vec<u8> {
    let mut offset = ROW_BYTES * parts.len() as u64;
    let mut bytes = Vec::with_capacity(offset as usize + parts.iter().map(Vec::len).sum::<usize>());
    for (index, part) in parts.iter().enumerate() {
        let row = [offset, part.len() as u64, checksum(revision, index, part)];
        bytes.extend(row.iter().flat_map(|field| field.to_le_bytes()));
        offset += part.len() as u64;
    }
    parts.iter().for_each(|part| bytes.extend(part));
    bytes
}

/// Reads one part through `read(offset, length)`. `None` if anything is missing or wrong.
pub fn decode<E>(
    revision: u64,
    index: usize,
    mut read: impl FnMut(u64, u64) -> Result<Option<Vec<u8>>, E>,
) -> Result<Option<Vec<u8>>, E> {
    let Some(row) = read(ROW_BYTES.saturating_mul(index as u64), ROW_BYTES)? else { return Ok(None) };
    let &[offset, length, sum] = row.as_chunks::<8>().0 else { return Ok(None) };
    let part = read(u64::from_le_bytes(offset), u64::from_le_bytes(length))?;
    Ok(part.filter(|part| checksum(revision, index, part) == u64::from_le_bytes(sum)))
}

/// Seeded with the part's place, so that sound bytes in the wrong place fail too.
fn checksum(revision: u64, index: usize, part: &[u8]) -> u64 {
    xxh3_64_with_seed(part, revision.rotate_left(24) ^ index as u64)
}
