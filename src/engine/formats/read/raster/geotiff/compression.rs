//! Decompresses one strip or tile of a TIFF image.

use std::io::{ErrorKind, Read};

use fax::Color;
use fax::decoder::{decode_g3, decode_g4, pels};
use flate2::bufread::ZlibDecoder;
use tiff::tags::Tag;
use weezl::{BitOrder, LzwStatus};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::directory::{TiffFile, damaged, unsupported};
use super::xz;
use crate::error::Result;

const T4_OPTIONS: Tag = Tag::Unknown(292);
/// The shared tables are parsed again for each block, so their size is limited. Real ones take under 2 kB.
const MAX_JPEG_TABLE_BYTES: usize = 8_192;

#[derive(PartialEq)]
pub(super) enum Compression {
    None,
    PackBits,
    Lzw,
    Deflate,
    Zstd,
    Lzma,
    /// The one-dimensional coding of CCITT Group 3.
    Fax3,
    Fax4,
    Jpeg {
        /// An abbreviated JPEG stream with the tables that all blocks share. It may be empty.
        tables: Vec<u8>,
        is_ycbcr: bool,
    },
}

/// The dimensions of a strip or tile.
#[derive(Clone, Copy)]
pub(super) struct BlockSize {
    pub columns: usize,
    pub rows: usize,
    pub row_bytes: usize,
}

impl Compression {
    /// `interleaved` is the number of bands in each block.
    pub fn read(file: &mut TiffFile, interleaved: usize, is_ycbcr: bool) -> Result<Self> {
        let code = file.integer(Tag::Compression)?.unwrap_or(1u16);
        let name = match code {
            7 => {
                let tables = file.raw_bytes(Tag::JPEGTables)?;
                if tables.len() > MAX_JPEG_TABLE_BYTES {
                    return Err(damaged("its JPEG tables are too long"));
                }
                return match (file.integer(Tag::BitsPerSample)?, interleaved) {
                    (Some(8u16), 1 | 3 | 4) => Ok(Self::Jpeg { tables, is_ycbcr }),
                    (Some(8), _) => Err(unsupported(format!("JPEG compression of {interleaved} bands"))),
                    _ => Err(unsupported("12-bit JPEG compression")),
                };
            }
            6 => "old-style JPEG",
            _ if is_ycbcr => return Err(unsupported("YCbCr colours but no JPEG compression")),
            1 => return Ok(Self::None),
            3 if file.integer(T4_OPTIONS)?.unwrap_or(0u32) & 1 == 0 => return Ok(Self::Fax3),
            4 => return Ok(Self::Fax4),
            5 => return Ok(Self::Lzw),
            8 | 32_946 => return Ok(Self::Deflate),
            32_773 => return Ok(Self::PackBits),
            34_925 => return Ok(Self::Lzma),
            50_000 => return Ok(Self::Zstd),
            2 => "CCITT RLE",
            3 => "two-dimensional CCITT Group 3",
            34_712 => "JPEG 2000",
            34_887 => "LERC",
            50_001 => "WebP",
            50_002 | 52_546 => "JPEG XL",
            _ => return Err(unsupported(format!("compression method {code}"))),
        };
        Err(unsupported(format!("{name} compression")))
    }

    /// Returns whether the predictor tag applies. With the other methods, libtiff ignores it.
    pub fn has_predictor(&self) -> bool {
        matches!(self, Self::Lzw | Self::Deflate | Self::Zstd | Self::Lzma)
    }

    /// Fills `output` with the first rows of a block. Returns `None` if the data is invalid or too short.
    pub fn decompress(&self, data: &[u8], size: BlockSize, output: &mut [u8]) -> Option<()> {
        match self {
            Self::None => data.get(..output.len()).map(|rows| output.copy_from_slice(rows)),
            Self::PackBits => pack_bits(data, output),
            Self::Lzw => lzw(data, output),
            Self::Deflate => fill(ZlibDecoder::new(data), output),
            Self::Zstd => fill(zstd::Decoder::with_buffer(data).ok()?.single_frame(), output),
            Self::Lzma => xz::decompress(data, output),
            Self::Fax3 | Self::Fax4 => self.fax(data, size, output),
            Self::Jpeg { tables, is_ycbcr } => jpeg(tables, data, *is_ycbcr, size, output),
        }
    }

    fn fax(&self, data: &[u8], size: BlockSize, output: &mut [u8]) -> Option<()> {
        let width = u16::try_from(size.columns).ok()?;
        let height = u16::try_from(output.len() / size.row_bytes).ok()?;
        output.fill(0);
        let mut rows = output.chunks_exact_mut(size.row_bytes);
        let mut is_corrupt = false;
        let write_row = |transitions: &[u16]| {
            // The Group 3 decoder ends a row early at an invalid code.
            is_corrupt |= *self == Self::Fax3 && rows.len() > 0 && transitions.last() != Some(&width);
            let Some(row) = rows.next() else { return };
            for (column, colour) in pels(transitions, width).enumerate() {
                row[column / 8] |= u8::from(colour == Color::Black) << (7 - column % 8);
            }
        };
        // The decoders read ahead, and expect six end-of-line codes after the last row, which TIFF files omit.
        let bytes = data.iter().copied().chain([0, 1].repeat(7));
        // Only the number of rows shows success, because the data need not have an end marker.
        _ = if *self == Self::Fax3 {
            decode_g3(bytes, write_row)
        } else {
            decode_g4(bytes, width, Some(height), write_row)
        };
        (rows.next().is_none() && !is_corrupt).then_some(())
    }
}

fn fill(mut reader: impl Read, output: &mut [u8]) -> Option<()> {
    reader.read_exact(output).ok()?;
    // Reading on verifies the checksum, if the stream ends here and has one.
    let is_corrupt = reader.read(&mut [0]).is_err_and(|error| error.kind() != ErrorKind::UnexpectedEof);
    (!is_corrupt).then_some(())
}

fn pack_bits(mut data: &[u8], mut output: &mut [u8]) -> Option<()> {
    while !output.is_empty() {
        let header = *data.split_off_first()? as i8;
        if header == i8::MIN {
            continue;
        }
        let length = (usize::from(header.unsigned_abs()) + 1).min(output.len());
        let run = output.split_off_mut(..length)?;
        if header < 0 {
            run.fill(*data.split_off_first()?);
        } else {
            run.copy_from_slice(data.split_off(..length)?);
        }
    }
    Some(())
}

/// Stops when the output is full, because some programs omit the end code.
fn lzw(mut data: &[u8], mut output: &mut [u8]) -> Option<()> {
    let mut decoder =
        weezl::decode::Configuration::with_tiff_size_switch(BitOrder::Msb, 8).with_yield_on_full_buffer(true).build();
    while !output.is_empty() {
        let step = decoder.decode_bytes(data, output);
        (data, output) = (&data[step.consumed_in..], &mut output[step.consumed_out..]);
        // The decoder can report that it made no progress although it emptied its buffer into the output.
        let can_continue = matches!(step.status, Ok(LzwStatus::Ok)) || step.status.is_ok() && step.consumed_out > 0;
        if !can_continue {
            break;
        }
    }
    output.is_empty().then_some(())
}

fn jpeg(tables: &[u8], data: &[u8], is_ycbcr: bool, size: BlockSize, output: &mut [u8]) -> Option<()> {
    // Joining the two streams drops the end marker of the first and the start marker of the second.
    let stream = match tables {
        [start @ .., _, _] => [start, data.get(2..)?].concat(),
        _ => data.to_vec(),
    };
    let options = DecoderOptions::default().set_max_width(size.columns).set_max_height(size.rows).set_strict_mode(true);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(stream), options);
    decoder.decode_headers().ok()?;
    // The TIFF's tags decide whether colours are converted, whatever the stream says.
    let colour_space = if is_ycbcr { ColorSpace::RGB } else { decoder.input_colorspace()? };
    decoder.set_options(options.jpeg_set_out_colorspace(colour_space));
    let (columns, _) = decoder.dimensions()?;
    if columns != size.columns || columns * colour_space.num_components() != size.row_bytes {
        return None;
    }
    output.copy_from_slice(decoder.decode().ok()?.get(..output.len())?);
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lzw_needs_no_end_code_but_does_need_all_the_data() {
        let original = Vec::from_iter((0..5000u32).map(|index| (index * index / 900) as u8));
        let packed = weezl::encode::Encoder::with_tiff_size_switch(BitOrder::Msb, 8).encode(&original).unwrap();
        let mut output = vec![0; original.len()];
        assert_eq!(lzw(&packed[..packed.len() - 1], &mut output), Some(()));
        assert_eq!(output, original);
        assert_eq!(lzw(&packed[..packed.len() / 2], &mut output), None);
    }
}
