//! Reads a PNG image as a grid whose values range from 0 for black to 1 for white. Transparent pixels have no data.

use std::io::Cursor;

use png::{BitDepth, ColorType, Decoder, Limits, Transformations};

use super::{Grid, MAX_CELLS, check_size};
use crate::error::{Error, Result};

pub(super) fn read(bytes: &[u8]) -> Result<Grid> {
    let damaged = |error: png::DecodingError| Error::Invalid(format!("the PNG cannot be read: {error}. Save it again"));
    let mut decoder = Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: 8 * MAX_CELLS });
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let columns = reader.info().width as usize;
    check_size(columns, reader.info().height as usize)?;
    let mut data = vec![0; reader.output_buffer_size().unwrap_or_default()];
    let frame = reader.next_frame(&mut data).map_err(damaged)?;

    let sample_bytes = if frame.bit_depth == BitDepth::Sixteen { 2 } else { 1 };
    let has_alpha = matches!(frame.color_type, ColorType::GrayscaleAlpha | ColorType::Rgba);
    let value = |pixel: &[u8]| match has_alpha && pixel[pixel.len() - sample_bytes..].iter().all(|&byte| byte == 0) {
        true => f32::NAN,
        false => f32::from(u16::from_be_bytes([pixel[0], pixel[sample_bytes - 1]])) / f32::from(u16::MAX),
    };
    let values = data.chunks_exact(sample_bytes * frame.color_type.samples()).map(value).collect();
    Ok(Grid { columns, values, transform: None, crs: None, is_image: true })
}
