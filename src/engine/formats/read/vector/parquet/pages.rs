//! Decompresses the pages of a column within a [`Budget`], and checks the counts in them.

use std::io::Read;
use std::sync::Arc;

use ::parquet::basic::{Compression, Encoding};
use ::parquet::column::page::{Page, PageMetadata, PageReader};
use ::parquet::data_type::ByteArray;
use ::parquet::file::metadata::ColumnChunkMetaData;
use ::parquet::file::serialized_reader::SerializedPageReader;
use ::parquet::schema::types::ColumnDescPtr;
use bytes::Bytes;
use prost::encoding::decode_varint;

use super::footer::zigzag;
use super::{Decoded, damaged};
use crate::formats::read::vector::archive::read_just_past;
use crate::formats::read::vector::budget::Budget;

const MAX_PAGE_BYTES: u64 = 1 << 30;
/// The most memory that one decoded value takes, apart from the bytes that it shares with its page.
const VALUE_BYTES: usize = size_of::<ByteArray>();

pub(super) struct CheckedPages {
    /// This returns the pages as they are stored. The crate's own decompression has no limit.
    stored: SerializedPageReader<Bytes>,
    compression: Compression,
    column: ColumnDescPtr,
    budget: Budget,
}

impl CheckedPages {
    pub fn new(file: &Bytes, chunk: &ColumnChunkMetaData, rows: usize, budget: &Budget) -> Decoded<Self> {
        // Several chunks can claim the same bytes, which are then read several times.
        budget.spend(chunk.compressed_size().clamp(0, file.len() as i64) as usize)?;
        let as_stored = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
        Ok(Self {
            stored: SerializedPageReader::new(Arc::new(file.clone()), &as_stored, rows, None)?,
            compression: chunk.compression(),
            column: chunk.column_descr_ptr(),
            budget: budget.clone(),
        })
    }

    fn decompress(&self, stored: &[u8]) -> Decoded<Vec<u8>> {
        let limit = self.budget.remaining().min(MAX_PAGE_BYTES);
        let read_all = |decoder: &mut dyn Read| -> Decoded<Vec<u8>> {
            let bytes = read_just_past(decoder, limit)?;
            self.budget.spend(if bytes.len() as u64 > limit { usize::MAX } else { bytes.len() })?;
            Ok(bytes)
        };
        match self.compression {
            _ if stored.is_empty() => Ok(Vec::new()),
            Compression::UNCOMPRESSED => Ok(stored.to_vec()),
            Compression::GZIP(_) => read_all(&mut flate2::read::MultiGzDecoder::new(stored)),
            Compression::BROTLI(_) => read_all(&mut brotli::Decompressor::new(stored, 4096)),
            Compression::ZSTD(_) => read_all(&mut zstd::Decoder::with_buffer(stored)?),
            Compression::SNAPPY => {
                self.budget.spend(snap::raw::decompress_len(stored)?)?;
                Ok(snap::raw::Decoder::new().decompress_vec(stored)?)
            }
            Compression::LZ4_RAW => self.lz4_block(stored),
            // Old writers disagreed on whether this codec has Hadoop's framing.
            Compression::LZ4 => match hadoop_blocks(stored) {
                Some(blocks) => {
                    Ok(blocks.iter().map(|block| self.lz4_block(block)).collect::<Decoded<Vec<_>>>()?.concat())
                }
                None => self.lz4_block(stored),
            },
            Compression::LZO => Err(damaged("it is compressed with LZO, which is not supported")),
        }
    }

    /// A block does not say how long its contents are, so the buffer grows until they fit.
    fn lz4_block(&self, block: &[u8]) -> Decoded<Vec<u8>> {
        let mut capacity = 4 * block.len() + 64;
        loop {
            let mut bytes = vec![0; capacity];
            match lz4_flex::block::decompress_into(block, &mut bytes) {
                Ok(length) => {
                    bytes.truncate(length);
                    self.budget.spend(length)?;
                    return Ok(bytes);
                }
                Err(lz4_flex::block::DecompressError::OutputTooSmall { .. }) => {
                    if capacity as u64 >= self.budget.remaining().min(MAX_PAGE_BYTES) {
                        self.budget.spend(usize::MAX)?;
                    }
                    capacity *= 2;
                }
                Err(error) => return Err(damaged(&error.to_string())),
            }
        }
    }

    fn unpack(&self, mut page: Page) -> Decoded<Page> {
        let (count, encoding) = (page.num_values() as usize, page.encoding());
        // Rows are decoded in small batches, but a dictionary or a list is decoded all at once.
        let is_decoded_at_once = page.is_dictionary_page() || self.column.max_rep_level() > 0;
        self.budget.spend(count.saturating_mul(if is_decoded_at_once { VALUE_BYTES } else { 1 }))?;
        let values = match &mut page {
            Page::DictionaryPage { buf, .. } => {
                *buf = self.decompress(buf)?.into();
                return Ok(page);
            }
            Page::DataPage { buf, rep_level_encoding, def_level_encoding, .. } => {
                *buf = self.decompress(buf)?.into();
                skip_levels(buf, self.column.max_rep_level(), *rep_level_encoding, count)
                    .and_then(|rest| skip_levels(rest, self.column.max_def_level(), *def_level_encoding, count))
            }
            Page::DataPageV2 { buf, rep_levels_byte_len, def_levels_byte_len, is_compressed, .. } => {
                let level_bytes = *rep_levels_byte_len as usize + *def_levels_byte_len as usize;
                if let Some((levels, values)) = buf.split_at_checked(level_bytes).filter(|_| *is_compressed) {
                    *buf = [levels, &self.decompress(values)?].concat().into();
                }
                buf.get(level_bytes..)
            }
        };
        let mut values = values.ok_or_else(|| damaged("a page is truncated"))?;
        // These encodings start with lists of lengths, which the crate allocates at whatever size they claim. With
        // `DELTA_BYTE_ARRAY`, it also copies a prefix of each value into the next.
        let length_lists = match encoding {
            Encoding::DELTA_LENGTH_BYTE_ARRAY if !values.is_empty() => 1,
            Encoding::DELTA_BYTE_ARRAY if !values.is_empty() => 2,
            _ => 0,
        };
        for _ in 0..length_lists {
            self.budget.spend(count.saturating_mul(size_of::<i32>()))?;
            self.budget
                .spend(sum_of_lengths(&mut values, count).ok_or_else(|| damaged("a page has invalid lengths"))?)?;
        }
        Ok(page)
    }
}

/// Splits a page into LZ4 blocks, each of which follows its two sizes. Returns `None` if it is not framed like that.
fn hadoop_blocks(mut stored: &[u8]) -> Option<Vec<&[u8]>> {
    let mut blocks = Vec::new();
    while !stored.is_empty() {
        let stored_size = u32::from_be_bytes(*stored.split_off(..8)?.last_chunk()?);
        blocks.push(stored.split_off(..stored_size as usize)?);
    }
    Some(blocks)
}

/// Returns what follows the repetition or definition levels at the start of a version 1 page.
fn skip_levels(page: &[u8], max_level: i16, encoding: Encoding, count: usize) -> Option<&[u8]> {
    match (max_level, encoding) {
        (0, _) => Some(page),
        (_, Encoding::RLE) => page.get(4 + u32::from_le_bytes(*page.first_chunk()?) as usize..),
        _ => page.get((count * (max_level.ilog2() as usize + 1)).div_ceil(8)..),
    }
}

/// Reads a `DELTA_BINARY_PACKED` list of at most `max_count` lengths, and returns their sum.
fn sum_of_lengths(bytes: &mut &[u8], max_count: usize) -> Option<usize> {
    let mut header = || usize::try_from(decode_varint(bytes).ok()?).ok();
    let (per_block, miniblocks, count) = (header()?, header()?, header().filter(|&count| count <= max_count)?);
    let per_miniblock = per_block.checked_div(miniblocks).filter(|&values| values > 0)?;
    let mut length = zigzag(bytes)? as i32;
    let (mut sum, mut remaining) = (usize::try_from(length).ok()?, count.saturating_sub(1));
    while remaining > 0 {
        let min_delta = zigzag(bytes)? as i32;
        for width in bytes.split_off(..miniblocks)?.iter().map(|&width| usize::from(width)) {
            if remaining == 0 {
                break;
            }
            (width <= 32).then_some(())?;
            // Some writers do not pad the last miniblock of a page.
            let packed = bytes.split_off(..(per_miniblock.checked_mul(width)? / 8).min(bytes.len()))?;
            for index in 0..per_miniblock.min(remaining) {
                let window =
                    packed.iter().skip(index * width / 8).take(5).rfold(0, |bits, &byte| bits << 8 | u64::from(byte));
                let delta = (window >> (index * width % 8)) & ((1 << width) - 1);
                length = length.wrapping_add(min_delta).wrapping_add(delta as i32);
                sum = sum.checked_add(usize::try_from(length).ok()?)?;
            }
            remaining = remaining.saturating_sub(per_miniblock);
        }
    }
    Some(sum)
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Decoded<Option<Page>> {
        self.stored.get_next_page()?.map(|page| self.unpack(page)).transpose()
    }

    fn peek_next_page(&mut self) -> Decoded<Option<PageMetadata>> {
        self.stored.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Decoded<()> {
        self.stored.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = Decoded<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
