//! Reads the tags of a TIFF file, one image file directory at a time.

use std::fmt::Display;
use std::io::Cursor;

use tiff::Directory;
use tiff::decoder::{Decoder, IfdDecoder};
use tiff::tags::{ByteOrder, Tag};

use crate::error::{Error, Result};

/// A TIFF file, positioned at one of its directories. Each directory describes an image, an overview or a mask.
pub(super) struct TiffFile<'b> {
    pub bytes: &'b [u8],
    decoder: Decoder<Cursor<&'b [u8]>>,
    directory: Directory,
}

impl<'b> TiffFile<'b> {
    /// Opens a file at its first directory.
    pub fn open(bytes: &'b [u8]) -> Result<Self> {
        let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
        let first = decoder.ifd_pointer().ok_or_else(|| damaged("it has no image"))?;
        Ok(Self { bytes, directory: decoder.read_directory(first).map_err(damaged)?, decoder })
    }

    /// Moves to the next directory, and returns whether there is one. As in GDAL, an unreadable directory ends the list.
    pub fn advance(&mut self) -> bool {
        let next = self.directory.next().and_then(|pointer| self.decoder.read_directory(pointer).ok());
        next.map(|next| self.directory = next).is_some()
    }

    pub fn is_big_endian(&self) -> bool {
        self.decoder.byte_order() == ByteOrder::BigEndian
    }

    /// Returns the values of a tag. Like the methods below, it returns an empty result if the tag is absent.
    pub fn integers<T: TryFrom<u64>>(&mut self, tag: Tag) -> Result<Vec<T>> {
        Ok(self.tags().find_tag_unsigned_vec(tag).map_err(damaged)?.unwrap_or_default())
    }

    /// Returns the first value of a tag.
    pub fn integer<T: TryFrom<u64>>(&mut self, tag: Tag) -> Result<Option<T>> {
        Ok(self.integers(tag)?.into_iter().next())
    }

    pub fn doubles(&mut self, tag: Tag) -> Result<Vec<f64>> {
        let value = self.tags().find_tag(tag).map_err(damaged)?;
        value.map_or(Ok(Vec::new()), |value| value.into_f64_vec().map_err(damaged))
    }

    pub fn raw_bytes(&mut self, tag: Tag) -> Result<Vec<u8>> {
        let count = self.directory.get(tag).map_or(0, |entry| entry.count());
        if count > self.bytes.len() as u64 {
            return Err(damaged("a tag is longer than the file"));
        }
        let mut bytes = vec![0; count as usize];
        self.tags().find_tag_bytes(tag, &mut bytes, 0).map_err(damaged)?;
        Ok(bytes)
    }

    /// Returns the text of a tag. Some programs write legacy code pages, so each byte that is not ASCII becomes a
    /// question mark. That preserves the offsets by which GeoTIFF keys refer to their text.
    pub fn text(&mut self, tag: Tag) -> Result<String> {
        let bytes = self.raw_bytes(tag)?;
        let text: String = bytes.into_iter().map(|byte| if byte.is_ascii() { char::from(byte) } else { '?' }).collect();
        Ok(text.trim_end_matches('\0').to_owned())
    }

    fn tags(&mut self) -> IfdDecoder<'_> {
        self.decoder.read_directory_tags(&self.directory)
    }
}

pub(super) fn damaged(reason: impl Display) -> Error {
    Error::Invalid(format!("the TIFF cannot be read: {reason}. Copy or save it again"))
}

/// Returns the error for a valid file that uses a feature which is not supported.
pub(super) fn unsupported(feature: impl Display) -> Error {
    needs_conversion(feature, "-co COMPRESS=DEFLATE")
}

/// Returns the error for a type of sample that is not supported.
pub(super) fn unsupported_samples(samples: impl Display) -> Error {
    needs_conversion(samples, "-ot Float64 -co COMPRESS=DEFLATE")
}

fn needs_conversion(feature: impl Display, options: &str) -> Error {
    Error::Invalid(format!(
        "a TIFF with {feature} is not supported. Convert it with `gdal_translate {options} INPUT.tif OUTPUT.tif`"
    ))
}
