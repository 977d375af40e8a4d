//! Converts a row of decompressed TIFF data to numbers.
//!
//! The floating-point predictor is defined in Adobe's TIFF Technical Note 3, and the rest in TIFF 6.0.

use tiff::tags::Tag;

use super::directory::{TiffFile, damaged, unsupported_samples};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
enum SampleType {
    Unsigned,
    Signed,
    Float,
}

/// A transformation that was applied to each row to make it compress better.
#[derive(Clone, Copy, PartialEq)]
enum Predictor {
    None,
    /// Each sample is the difference from the same band of the previous pixel.
    Horizontal,
    /// The bytes of the samples are grouped by significance, and each byte is then a difference.
    FloatingPoint,
}

/// How the samples of an image are encoded.
pub(super) struct SampleEncoding {
    pub bits: usize,
    /// The number of bands that are interleaved in each row.
    pub interleaved: usize,
    sample_type: SampleType,
    predictor: Predictor,
    is_big_endian: bool,
}

impl SampleEncoding {
    /// `has_predictor` is whether the image's compression uses the predictor tag.
    pub fn read(file: &mut TiffFile, interleaved: usize, has_predictor: bool) -> Result<Self> {
        let bits = file.integer(Tag::BitsPerSample)?.unwrap_or(1usize);
        let sample_type = match (file.integer(Tag::SampleFormat)?.unwrap_or(1u16), bits) {
            // Format 4 is "undefined", which the specification says to treat as unsigned.
            (1 | 4, 1..=32 | 64) => SampleType::Unsigned,
            (2, 1..=32 | 64) => SampleType::Signed,
            (3, 16 | 32 | 64) => SampleType::Float,
            (5 | 6, _) => return Err(unsupported_samples("complex numbers")),
            (format, _) => return Err(unsupported_samples(format!("{bits}-bit samples of format {format}"))),
        };
        let predictor = match (file.integer(Tag::Predictor)?.filter(|_| has_predictor).unwrap_or(1u16), bits) {
            (1, _) => Predictor::None,
            (2, 8 | 16 | 32 | 64) => Predictor::Horizontal,
            (3, _) if sample_type == SampleType::Float => Predictor::FloatingPoint,
            (code, _) => return Err(damaged(format!("predictor {code} does not apply to its {bits}-bit samples"))),
        };
        // GDAL reads and writes 24-bit samples in the opposite of the file's byte order.
        let is_big_endian = file.is_big_endian() != (bits == 24);
        Ok(Self { bits, interleaved, sample_type, predictor, is_big_endian })
    }

    /// Returns the length of a row of pixels. Each row starts on a byte boundary.
    pub fn row_bytes(&self, columns: usize) -> usize {
        columns.saturating_mul(self.interleaved * self.bits).div_ceil(8)
    }

    /// Returns the values of one of the interleaved bands in the first `columns` pixels of a row. The row is modified.
    pub fn decode<'r>(&'r self, row: &'r mut [u8], band: usize, columns: usize) -> impl Iterator<Item = f64> + 'r {
        if self.predictor == Predictor::FloatingPoint {
            accumulate_bytes(row, self.interleaved);
        }
        let mut previous = 0u64;
        (0..columns).map(move |column| {
            let stored = self.stored_bits(row, column * self.interleaved + band);
            previous = if self.predictor == Predictor::Horizontal { previous.wrapping_add(stored) } else { stored };
            self.value(previous)
        })
    }

    /// Returns a number whose low bits are the sample at an index. The higher bits are arbitrary.
    fn stored_bits(&self, row: &[u8], index: usize) -> u64 {
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.predictor == Predictor::FloatingPoint {
            let samples = row.len() / (self.bits / 8);
            return row[index..].iter().step_by(samples).fold(0, append);
        }
        let (start, end) = (index * self.bits, (index + 1) * self.bits);
        let bytes = row[start / 8..end.div_ceil(8)].iter();
        // Samples that do not fill whole bytes are packed from the most significant bit, whatever the byte order.
        if self.is_big_endian || !self.bits.is_multiple_of(8) {
            bytes.fold(0, append) >> (end.next_multiple_of(8) - end)
        } else {
            bytes.rev().fold(0, append)
        }
    }

    fn value(&self, stored: u64) -> f64 {
        let unused = 64 - self.bits;
        match (self.sample_type, self.bits) {
            (SampleType::Unsigned, _) => (stored << unused >> unused) as f64,
            (SampleType::Signed, _) => ((stored << unused) as i64 >> unused) as f64,
            (SampleType::Float, 16) => half::f16::from_bits(stored as u16).to_f64(),
            (SampleType::Float, 32) => f32::from_bits(stored as u32).into(),
            (SampleType::Float, _) => f64::from_bits(stored),
        }
    }
}

/// Reverses delta encoding, in which each byte is the difference from the one `distance` bytes before it.
pub(super) fn accumulate_bytes(bytes: &mut [u8], distance: usize) {
    for index in distance..bytes.len() {
        bytes[index] = bytes[index].wrapping_add(bytes[index - distance]);
    }
}
