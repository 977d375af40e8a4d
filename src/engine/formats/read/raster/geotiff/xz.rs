//! Unpacks the .xz stream that holds an LZMA-compressed strip or tile.
//!
//! The container is parsed here so that the dictionary can be sized to fit the data. A general reader would allocate
//! the size that the header asks for, which is 8 MiB for each strip by default, and can be up to 4 GiB.

use std::io::Read;

use lzma_rust2::{DICT_SIZE_MIN, Lzma2Reader};

use super::samples::accumulate_bytes;

const MAGIC: &[u8] = b"\xfd7zXZ\0";
const STREAM_HEADER_BYTES: usize = 12;
const DELTA_FILTER: u8 = 0x03;
const LZMA2_FILTER: u8 = 0x21;
/// The dictionary size of the highest compression level.
const MAX_DICTIONARY_BYTES: usize = 64 << 20;

/// Fills `output` from the stream's first block. Returns `None` if the block is invalid or too short.
pub(super) fn decompress(stream: &[u8], output: &mut [u8]) -> Option<()> {
    let block = stream.get(STREAM_HEADER_BYTES..).filter(|_| stream.starts_with(MAGIC))?;
    let (header, data) = block.split_at_checked(4 * (usize::from(*block.first()?) + 1))?;
    let (flags, mut fields) = (header[1], &header[2..]);
    // Each of the two highest flags announces a size, as an integer whose last byte is below 0x80.
    for _ in 0..(flags >> 6).count_ones() {
        fields = &fields[fields.iter().position(|&byte| byte < 0x80)? + 1..];
    }
    // Each filter has an ID, the length of its properties, and the properties.
    let delta_distance = match *fields {
        [DELTA_FILTER, 1, distance, LZMA2_FILTER, ..] => Some(usize::from(distance) + 1),
        [LZMA2_FILTER, ..] => None,
        _ => return None,
    };
    let dictionary_bytes = (output.len().min(MAX_DICTIONARY_BYTES) as u32).max(DICT_SIZE_MIN);
    Lzma2Reader::new(data, dictionary_bytes, None).read_exact(output).ok()?;
    if let Some(distance) = delta_distance {
        accumulate_bytes(output, distance);
    }
    Some(())
}
