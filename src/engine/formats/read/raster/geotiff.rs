//! Reads the first band of a GeoTIFF.

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::{GeoTransform, Grid, MAX_CELLS, check_size, value_or_nan};
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::prj;
use crate::geometry::Vector;

const MODEL_TYPE_KEY: u16 = 1024;
const RASTER_TYPE_KEY: u16 = 1025;
const GEOGRAPHIC_CRS_KEY: u16 = 2048;
const PROJECTED_CRS_KEY: u16 = 3072;
const VERTICAL_CRS_KEY: u16 = 4096;
const VERTICAL_UNIT_KEY: u16 = 4099;
const GDAL_METADATA: Tag = Tag::Unknown(42_112);
const FOOT_M: f64 = 0.3048;
const SURVEY_FOOT_M: f64 = 1200.0 / 3937.0;
const MODEL_IS_GEOGRAPHIC: u16 = 2;
const PIXEL_IS_POINT: u16 = 2;
const USER_DEFINED: u16 = 32_767;

type TiffDecoder<'b> = Decoder<Cursor<&'b [u8]>>;

pub(super) fn read(bytes: &[u8], is_crs_given: bool) -> Result<Grid> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (8 * MAX_CELLS, 8 * MAX_CELLS);
    let mut file = Decoder::new(Cursor::new(bytes)).map_err(damaged)?.with_limits(limits);
    let (columns, rows) =
        file.dimensions().map(|(columns, rows)| (columns as usize, rows as usize)).map_err(damaged)?;
    check_size(columns, rows)?;

    let directory: Vec<u16> = file.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag).map_err(damaged)?.unwrap_or_default();
    // Each entry has a key, the location of its value (0 if it is in the entry itself), a count and the value.
    let key = |key: u16| directory.chunks_exact(4).skip(1).find(|entry| entry[..2] == [key, 0]).map(|entry| entry[3]);
    let is_projected =
        key(MODEL_TYPE_KEY).is_some_and(|model| model != MODEL_IS_GEOGRAPHIC) || key(PROJECTED_CRS_KEY).is_some();
    let crs = match key(if is_projected { PROJECTED_CRS_KEY } else { GEOGRAPHIC_CRS_KEY }) {
        Some(code) if code != USER_DEFINED => Some(Crs::Epsg(code.into())),
        _ if is_crs_given || key(MODEL_TYPE_KEY).is_none() => None,
        _ => Some(described_crs(&mut file)?),
    };
    let transform = read_transform(&mut file, if key(RASTER_TYPE_KEY) == Some(PIXEL_IS_POINT) { 0.0 } else { 0.5 })?;

    let no_data = tag_text(&mut file, Tag::GdalNodata)?.trim_matches(['\0', ' ']).parse().ok();
    let metadata = tag_text(&mut file, GDAL_METADATA)?;
    let [scale, offset] = [("scale", 1.0), ("offset", 0.0)].map(|(role, default)| {
        band_metadata(&metadata, role).and_then(|number| number.parse().ok()).unwrap_or(default)
    });
    let unit = match (key(VERTICAL_UNIT_KEY), key(VERTICAL_CRS_KEY), band_metadata(&metadata, "unittype")) {
        (Some(9002), ..) | (None, Some(6130..=6132 | 8050 | 8228), _) | (.., Some("ft" | "foot" | "feet")) => FOOT_M,
        (Some(9003), ..) | (None, Some(5702 | 6360 | 8052), _) | (.., Some("US survey foot")) => SURVEY_FOOT_M,
        _ => 1.0,
    };
    macro_rules! first_band {
        ($($variant:ident),*) => {
            match file.read_image().map_err(damaged)? {
                DecodingResult::F16(samples) => band(&samples, columns * rows, |sample| value_or_nan(sample.to_f64(), no_data)),
                DecodingResult::F64(samples) => band(&samples, columns * rows, |sample| value_or_nan(sample, no_data)),
                $(DecodingResult::$variant(samples) => band(&samples, columns * rows, |sample| value_or_nan(sample as f64, no_data)),)*
            }
        };
    }
    let mut values = first_band!(U8, U16, U32, U64, I8, I16, I32, I64, F32)?;
    values.iter_mut().for_each(|value| *value = value_or_nan((f64::from(*value) * scale + offset) * unit, None));
    Ok(Grid { columns, values, transform, crs, is_image: false })
}

/// Returns the text of a tag, or an empty string if the file does not have it.
fn tag_text(file: &mut TiffDecoder, tag: Tag) -> Result<String> {
    let found = file.find_tag(tag).and_then(|found| found.map(|tag_text| tag_text.into_string()).transpose());
    found.map(Option::unwrap_or_default).map_err(damaged)
}

/// Returns the item of GDAL's XML metadata that has the given role for the first band.
fn band_metadata<'m>(metadata: &'m str, role: &str) -> Option<&'m str> {
    let mut items = metadata.split("<Item ").filter_map(|item| item.split_once('>'));
    let (_, rest) =
        items.find(|(head, _)| head.contains("sample=\"0\"") && head.contains(&format!("role=\"{role}\"")))?;
    Some(rest.split('<').next()?.trim())
}

/// Identifies a coordinate system that has no code, from the WKT in the file's citations.
fn described_crs(file: &mut TiffDecoder) -> Result<Crs> {
    let citations = tag_text(file, Tag::GeoAsciiParamsTag)?;
    let wkt = citations.split('|').find_map(|citation| citation.strip_prefix("ESRI PE String = "));
    prj::identify(wkt.ok_or_else(|| {
        Error::Invalid("its coordinate system has no EPSG code. Specify the code (the `crs` option) as EPSG:N".into())
    })?)
}

fn band<T: Copy>(samples: &[T], cells: usize, value: impl Fn(T) -> f32) -> Result<Vec<f32>> {
    if samples.len() < cells {
        return Err(Error::Invalid("the TIFF has fewer than 8 bits per cell. Save it with 16 or 32 bits".into()));
    }
    Ok(samples.iter().step_by(samples.len() / cells).take(cells).map(|&sample| value(sample)).collect())
}

/// Reads the grid's geotransform. `cell_offset` is the position of a value within its cell: 0 for the corner, or 0.5
/// for the centre.
fn read_transform(file: &mut TiffDecoder, cell_offset: f64) -> Result<Option<GeoTransform>> {
    let mut numbers = |tag: Tag| {
        let found = file.find_tag(tag).and_then(|found| found.map(|value| value.into_f64_vec()).transpose());
        found.map(Option::unwrap_or_default).map_err(damaged)
    };
    let (matrix, scale) = (numbers(Tag::ModelTransformationTag)?, numbers(Tag::ModelPixelScaleTag)?);
    let (anchor, (anchor_column, anchor_row), steps) =
        match (&matrix[..], &scale[..], &numbers(Tag::ModelTiepointTag)?[..]) {
            (&[a, b, _, x, c, d, _, y, ..], ..) => {
                (Vector::new(x, y), (0.0, 0.0), [Vector::new(a, c), Vector::new(b, d)])
            }
            (_, &[width, height, ..], &[column, row, _, x, y, ..]) => {
                (Vector::new(x, y), (column, row), [Vector::new(width, 0.0), Vector::new(0.0, -height)])
            }
            _ => return Ok(None),
        };
    Ok(Some(GeoTransform {
        first: anchor + steps[0] * (cell_offset - anchor_column) + steps[1] * (cell_offset - anchor_row),
        steps,
    }))
}

fn damaged(error: tiff::TiffError) -> Error {
    Error::Invalid(format!("the TIFF cannot be read: {error}. Save it again, uncompressed or with Deflate or LZW"))
}
