//! Assembles a band of a TIFF image from its blocks, which are strips or tiles.
//!
//! The `tiff` crate's own decoder is not used. It adjusts values for display, and cannot read sparse files, palettes,
//! masks or most bit depths.

use std::borrow::Cow;

use tiff::tags::Tag;

use super::compression::{BlockSize, Compression};
use super::directory::{TiffFile, damaged, unsupported};
use super::samples::SampleEncoding;
use crate::error::{Error, Result};
use crate::formats::read::raster::{MAX_CELLS, check_size};

/// Enough for the largest grid with 64-bit samples.
const MAX_BLOCK_BYTES: usize = 8 * MAX_CELLS;
/// Limits the work of decoding a band, before and after decompression. It allows for the padding of tiles.
const MAX_TOTAL_BYTES: usize = 2 * MAX_BLOCK_BYTES;
/// Enough for the largest grid with the smallest tiles, which have 16 by 16 cells.
const MAX_BLOCKS: usize = 1 << 20;

/// The image that one directory describes.
pub(super) struct Image<'b> {
    pub columns: usize,
    pub rows: usize,
    /// The index of the band that holds opacity.
    pub alpha_band: Option<usize>,
    bytes: &'b [u8],
    encoding: SampleEncoding,
    compression: Compression,
    /// Whether the bits of each stored byte are reversed.
    is_lsb_first: bool,
    block: BlockSize,
    offsets: Vec<usize>,
    byte_counts: Vec<usize>,
}

impl<'b> Image<'b> {
    /// Reads the layout of the image in the file's current directory.
    pub fn read(file: &mut TiffFile<'b>) -> Result<Self> {
        let (columns, rows) = dimensions(file)?;
        check_size(columns, rows)?;
        // Samples are data, so neither min-is-white nor a palette changes their values. The same is true in GDAL.
        let is_ycbcr = match file.integer(Tag::PhotometricInterpretation)?.unwrap_or(1u16) {
            0..=4 => false,
            6 => true,
            _ => return Err(unsupported("a colour space such as CMYK or CIELAB")),
        };
        let bands = usize::from(file.integer(Tag::SamplesPerPixel)?.unwrap_or(1u16).max(1));
        // The extra samples are the last bands. Types 1 and 2 are premultiplied and straight alpha.
        let extras: Vec<u16> = file.integers(Tag::ExtraSamples)?;
        let alpha = (1..bands).rev().zip(extras.iter().rev()).find(|(_, extra)| matches!(extra, 1 | 2));
        let is_planar = file.integer(Tag::PlanarConfiguration)? == Some(2u16);
        let interleaved = if is_planar { 1 } else { bands };
        let compression = Compression::read(file, interleaved, is_ycbcr)?;
        let encoding = SampleEncoding::read(file, interleaved, compression.has_predictor())?;

        let (block_columns, block_rows, [offsets, byte_counts]) = match file.integer(Tag::TileWidth)? {
            Some(width) => {
                (width, file.integer(Tag::TileLength)?.unwrap_or(0), [Tag::TileOffsets, Tag::TileByteCounts])
            }
            None => {
                let strip_rows = file.integer(Tag::RowsPerStrip)?.unwrap_or(rows).min(rows);
                (columns, strip_rows, [Tag::StripOffsets, Tag::StripByteCounts])
            }
        };
        if block_columns == 0 || block_rows == 0 {
            return Err(damaged("its strips or tiles have no size"));
        }
        let image = Self {
            columns,
            rows,
            alpha_band: alpha.map(|(band, _)| band),
            bytes: file.bytes,
            is_lsb_first: file.integer(Tag::FillOrder)? == Some(2u16),
            block: BlockSize { columns: block_columns, rows: block_rows, row_bytes: encoding.row_bytes(block_columns) },
            offsets: file.integers(offsets)?,
            byte_counts: file.integers(byte_counts)?,
            encoding,
            compression,
        };
        image.check_limits()?;
        if image.offsets.len().min(image.byte_counts.len()) < image.blocks() * bands / interleaved {
            return Err(damaged("some of its strips or tiles are not listed"));
        }
        Ok(image)
    }

    /// Calls `visit` with each cell of `cells`, which has one for each pixel, and the band's value there.
    ///
    /// A sparse file omits blocks. Their pixels have the value `omitted`.
    pub fn read_band(&self, band: usize, omitted: f64, cells: &mut [f32], visit: impl Fn(&mut f32, f64)) -> Result<()> {
        let (plane, band_in_plane) = (band / self.encoding.interleaved, band % self.encoding.interleaved);
        let across = self.columns.div_ceil(self.block.columns);
        let mut buffer = vec![0; self.block.row_bytes * self.block.rows.min(self.rows)];
        let mut total_bytes = 0;
        for index in 0..self.blocks() {
            let (left, top) = (index % across * self.block.columns, index / across * self.block.rows);
            let (columns, rows) = (self.block.columns.min(self.columns - left), self.block.rows.min(self.rows - top));
            let targets = cells[top * self.columns..].chunks_exact_mut(self.columns).take(rows);
            let targets = targets.map(|row| &mut row[left..left + columns]);
            let decoded = &mut buffer[..rows * self.block.row_bytes];
            let Some(data) = self.block_data(plane * self.blocks() + index, decoded.len()) else {
                targets.flatten().for_each(|cell| visit(cell, omitted));
                continue;
            };
            // Blocks can share their data, so the size of the file does not limit this sum.
            total_bytes += data.len();
            if total_bytes > MAX_TOTAL_BYTES {
                return Err(too_large());
            }
            self.compression
                .decompress(&data, self.block, decoded)
                .ok_or_else(|| damaged(format!("the data at row {top} and column {left} is corrupt or cut off")))?;
            for (target, row) in targets.zip(decoded.chunks_exact_mut(self.block.row_bytes)) {
                let values = self.encoding.decode(row, band_in_plane, columns);
                target.iter_mut().zip(values).for_each(|(cell, value)| visit(cell, value));
            }
        }
        Ok(())
    }

    /// Returns the number of blocks that cover the image once.
    fn blocks(&self) -> usize {
        self.columns.div_ceil(self.block.columns) * self.rows.div_ceil(self.block.rows)
    }

    fn check_limits(&self) -> Result<()> {
        let block_bytes = self.block.row_bytes.saturating_mul(self.block.rows);
        let fits = block_bytes <= MAX_BLOCK_BYTES
            && self.blocks() <= MAX_BLOCKS
            && block_bytes.saturating_mul(self.blocks()) <= MAX_TOTAL_BYTES;
        if fits { Ok(()) } else { Err(too_large()) }
    }

    /// Returns as much of a block's stored data as the file contains, or `None` if the block is omitted.
    fn block_data(&self, index: usize, decoded_bytes: usize) -> Option<Cow<'b, [u8]>> {
        let (offset, count) = (self.offsets[index], self.byte_counts[index]);
        let length = match self.compression {
            _ if offset == 0 => return None,
            // Some programs write wrong counts for uncompressed data.
            Compression::None if count > 0 || self.blocks() == 1 => decoded_bytes,
            _ if count == 0 => return None,
            _ => count,
        };
        let rest = self.bytes.get(offset..).unwrap_or_default();
        let data = &rest[..length.min(rest.len())];
        Some(if self.is_lsb_first { data.iter().map(|byte| byte.reverse_bits()).collect() } else { data.into() })
    }
}

/// Returns the numbers of columns and rows of the image in the file's current directory.
pub(super) fn dimensions(file: &mut TiffFile) -> Result<(usize, usize)> {
    Ok((file.integer(Tag::ImageWidth)?.unwrap_or(0), file.integer(Tag::ImageLength)?.unwrap_or(0)))
}

fn too_large() -> Error {
    Error::TooLarge(
        "the TIFF is too large to decompress. Clip it, or extract its first band with `gdal_translate -b 1 INPUT.tif OUTPUT.tif`"
            .into(),
    )
}
