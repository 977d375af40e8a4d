//! Splits a PBF file into its blocks, and decompresses them.

use std::io::Read;

use prost::Message;

use super::pbf_messages::{Blob, BlobHeader};
use crate::error::{Error, Result};
use crate::formats::read::vector::archive::read_just_past;

/// The specification's limit on the uncompressed size of a block.
const MAX_BLOCK_BYTES: usize = 32 << 20;

/// A block that has not been decompressed yet.
pub(super) struct Block<'f> {
    pub is_header: bool,
    blob: &'f [u8],
}

/// Returns the header and data blocks. The specification tells readers to skip blocks of other types.
pub(super) fn split(mut file: &[u8]) -> Result<Vec<Block<'_>>> {
    let truncated = || damaged("a block runs past the end of the file");
    let mut blocks = Vec::new();
    // Some transfers append a line break, which is too short to be the start of a block.
    while file.len() >= 4 || !file.trim_ascii().is_empty() {
        let (size, rest) = file.split_first_chunk().ok_or_else(truncated)?;
        let (header, rest) = rest.split_at_checked(u32::from_be_bytes(*size) as usize).ok_or_else(truncated)?;
        let BlobHeader { kind, size } = BlobHeader::decode(header).map_err(damaged)?;
        let (blob, rest) = rest.split_at_checked(size as usize).ok_or_else(truncated)?;
        match kind.as_str() {
            "OSMHeader" | "OSMData" => blocks.push(Block { is_header: kind == "OSMHeader", blob }),
            "" => return Err(damaged("a block has no type")),
            _ => {}
        }
        file = rest;
    }
    Ok(blocks)
}

impl Block<'_> {
    pub fn decompress(&self) -> Result<Vec<u8>> {
        uncompressed(Blob::decode(self.blob).map_err(damaged)?)
    }
}

fn uncompressed(blob: Blob) -> Result<Vec<u8>> {
    let declared = blob.raw_size.map(|size| size as usize);
    let limit = declared.unwrap_or(MAX_BLOCK_BYTES).min(MAX_BLOCK_BYTES);
    let read = |decoder: &mut dyn Read| read_just_past(decoder, limit as u64).map_err(damaged);
    let unsupported = |compression: &str| {
        Error::Invalid(format!(
            "the PBF data is compressed with {compression}, which is not supported. Write it again with zlib, LZ4 or Zstandard"
        ))
    };
    let raw = match blob {
        Blob { raw: Some(raw), .. } => return Ok(raw),
        Blob { zlib: Some(data), .. } => read(&mut flate2::bufread::ZlibDecoder::new(&data[..]))?,
        Blob { zstd: Some(data), .. } => read(&mut zstd::Decoder::with_buffer(&data[..]).map_err(damaged)?)?,
        Blob { lz4: Some(data), .. } => {
            // The buffer is allocated in advance, and LZ4 cannot compress by more than 255 to 1.
            lz4_flex::block::decompress(&data, limit.min(data.len().saturating_mul(255))).map_err(damaged)?
        }
        Blob { lzma: Some(_), .. } => return Err(unsupported("LZMA")),
        Blob { bzip2: Some(_), .. } => return Err(unsupported("bzip2")),
        _ => return Err(damaged("a block is empty, or has an unknown compression")),
    };
    if raw.len() > limit || declared.is_some_and(|size| size != raw.len()) {
        return Err(damaged("a block has the wrong size"));
    }
    Ok(raw)
}

pub(super) fn damaged(reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("the PBF data is damaged or was cut off ({reason}). Download or copy the file again"))
}
