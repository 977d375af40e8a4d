//! Reads a PNG image as a grid whose values range from 0 for black to 1 for white. Transparent pixels have no data.

use std::io::Cursor;

use png::{BitDepth, ColorType, Decoder, Limits, Transformations};

use super::{Grid, MAX_CELLS, check_size};
use crate::error::{Error, Result};

/// Reads a file. `no_data` is the stored grey level that marks a void.
pub(super) fn read(bytes: &[u8], no_data: Option<f64>) -> Result<Grid> {
    let damaged = |error: png::DecodingError| Error::Invalid(format!("the PNG cannot be read: {error}. Save it again"));
    let mut decoder = Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: 8 * MAX_CELLS });
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let columns = reader.info().width as usize;
    check_size(columns, reader.info().height as usize)?;
    let white = f64::from((1u32 << reader.info().bit_depth as u8) - 1);
    let void_level = no_data.filter(|_| reader.info().color_type != ColorType::Indexed);
    let mut data = vec![0; reader.output_buffer_size().unwrap_or_default()];
    let frame = reader.next_frame(&mut data).map_err(damaged)?;

    let sample_bytes = if frame.bit_depth == BitDepth::Sixteen { 2 } else { 1 };
    let has_alpha = matches!(frame.color_type, ColorType::GrayscaleAlpha | ColorType::Rgba);
    let value = |pixel: &[u8]| {
        let brightness = f32::from(u16::from_be_bytes([pixel[0], pixel[sample_bytes - 1]])) / f32::from(u16::MAX);
        let is_transparent = has_alpha && pixel[pixel.len() - sample_bytes..].iter().all(|&byte| byte == 0);
        let is_no_data = void_level.is_some_and(|level| (f64::from(brightness) * white).round() == level);
        if is_transparent || is_no_data { f32::NAN } else { brightness }
    };
    let values = data.chunks_exact(sample_bytes * frame.color_type.samples()).map(value).collect();
    Ok(Grid { columns, values, transform: None, crs: None, is_image: true })
}
