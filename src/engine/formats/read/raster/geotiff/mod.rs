//! Reads the first band of a GeoTIFF, with its georeferencing and its mask.

mod compression;
mod directory;
mod image;
mod samples;
mod xz;

use tiff::tags::Tag;

use self::directory::TiffFile;
use self::image::Image;
use super::band::BandMetadata;
use super::{GeoTransform, Grid, gdal_xml, parse_number};
use crate::error::{Result, require};
use crate::formats::coordinates::geokeys::GeoKeys;
use crate::formats::coordinates::position::{FOOT_M, SURVEY_FOOT_M};
use crate::geometry::Vector;

const RASTER_TYPE_KEY: u16 = 1025;
const VERTICAL_CRS_KEY: u16 = 4096;
const VERTICAL_UNIT_KEY: u16 = 4099;
const PIXEL_IS_POINT: u16 = 2;
const GDAL_METADATA: Tag = Tag::Unknown(42_112);
/// The subfile type of a mask at full resolution.
const MASK_SUBFILE: u32 = 4;
/// The number of directories that are searched for a mask. It is ample for all overviews, and ends a cyclic list.
const MAX_DIRECTORIES: usize = 64;

/// Reads a file. The fields of `overrides` take precedence over the file's own metadata.
pub(super) fn read(bytes: &[u8], overrides: BandMetadata, is_crs_given: bool) -> Result<Grid> {
    let mut file = TiffFile::open(bytes)?;
    let image = Image::read(&mut file)?;

    let (directory, doubles, ascii) = (
        file.integers(Tag::GeoKeyDirectoryTag)?,
        file.doubles(Tag::GeoDoubleParamsTag)?,
        file.text(Tag::GeoAsciiParamsTag)?,
    );
    let keys = GeoKeys::new(&directory, &doubles, &ascii);
    let crs = if is_crs_given { None } else { keys.crs()? };
    let cell_offset = if keys.short(RASTER_TYPE_KEY) == Some(PIXEL_IS_POINT) { 0.0 } else { 0.5 };
    let transform = read_transform(&mut file, cell_offset)?;
    let band = overrides.or(gdal_xml::read_tiff_tag(&file.text(GDAL_METADATA)?)?).or(read_band_tags(&mut file, &keys)?);

    let mut values = vec![0.0; image.columns * image.rows];
    image.read_band(0, band.no_data.unwrap_or(0.0), &mut values, |cell, stored| *cell = band.value(stored))?;
    if let Some(alpha) = image.alpha_band {
        image.read_band(alpha, 0.0, &mut values, void_if_zero)?;
    }
    if let Some(mask) = find_mask(&mut file, &image)? {
        mask.read_band(0, 0.0, &mut values, void_if_zero)?;
    }
    Ok(Grid { columns: image.columns, values, transform, crs, is_image: false })
}

/// Applies a `.msk` file, which is a TIFF that is zero where the grid has no data.
pub(super) fn apply_mask_file(bytes: &[u8], grid: &mut Grid) -> Result<()> {
    let mask = Image::read(&mut TiffFile::open(bytes)?)?;
    require!(
        (mask.columns, mask.rows) == (grid.columns, grid.rows()),
        "it has {} by {} cells, so it belongs to another raster. Remove it",
        mask.columns,
        mask.rows
    );
    mask.read_band(0, 0.0, &mut grid.values, void_if_zero)
}

fn void_if_zero(cell: &mut f32, opacity: f64) {
    if opacity == 0.0 {
        *cell = f32::NAN;
    }
}

fn find_mask<'b>(file: &mut TiffFile<'b>, image: &Image) -> Result<Option<Image<'b>>> {
    for _ in 0..MAX_DIRECTORIES {
        if !file.advance() {
            break;
        }
        let is_mask = file.integer(Tag::NewSubfileType)? == Some(MASK_SUBFILE);
        if is_mask && image::dimensions(file)? == (image.columns, image.rows) {
            return Image::read(file).map(Some);
        }
    }
    Ok(None)
}

/// Reads the no-data value, and what the vertical coordinate system says about the values.
fn read_band_tags(file: &mut TiffFile, keys: &GeoKeys) -> Result<BandMetadata> {
    let (unit, system) = (keys.short(VERTICAL_UNIT_KEY), keys.short(VERTICAL_CRS_KEY));
    // These are EPSG codes. GeoTIFF 1.1 omits the unit if the system has a code.
    let unit_m = match (unit, system) {
        (Some(9002), _) | (None, Some(5754 | 6130..=6132 | 8050 | 8228)) => Some(FOOT_M),
        (Some(9003), _) | (None, Some(5702 | 6360 | 8052)) => Some(SURVEY_FOOT_M),
        _ => None,
    };
    let mut band =
        BandMetadata { no_data: parse_number(file.text(Tag::GdalNodata)?.trim()), unit_m, ..Default::default() };
    // If there is a vertical system, GDAL stores the scale and offset as the third dimension of the georeferencing.
    if let (&[_, _, scale, ..], &[_, _, stored, _, _, height, ..]) =
        (&file.doubles(Tag::ModelPixelScaleTag)?[..], &file.doubles(Tag::ModelTiepointTag)?[..])
        && system.is_some()
        && scale != 0.0
    {
        (band.scale, band.offset) = (Some(scale), Some(height - stored * scale));
    }
    Ok(band)
}

/// Reads the grid's geotransform. `cell_offset` is the position of a value within its cell: 0 for the corner, or 0.5
/// for the centre.
fn read_transform(file: &mut TiffFile, cell_offset: f64) -> Result<Option<GeoTransform>> {
    let (scale, tie_points) = (file.doubles(Tag::ModelPixelScaleTag)?, file.doubles(Tag::ModelTiepointTag)?);
    let (anchor, (anchor_column, anchor_row), steps) =
        match (&scale[..], &tie_points[..], &file.doubles(Tag::ModelTransformationTag)?[..]) {
            (.., &[a, b, _, x, c, d, _, y, ..]) => {
                (Vector::new(x, y), (0.0, 0.0), [Vector::new(a, c), Vector::new(b, d)])
            }
            (&[width, height, ..], &[column, row, _, x, y, ..], _) if width != 0.0 && height != 0.0 => {
                (Vector::new(x, y), (column, row), [Vector::new(width, 0.0), Vector::new(0.0, -height)])
            }
            _ => return Ok(None),
        };
    Ok(Some(GeoTransform {
        first: anchor + steps[0] * (cell_offset - anchor_column) + steps[1] * (cell_offset - anchor_row),
        steps,
    }))
}
