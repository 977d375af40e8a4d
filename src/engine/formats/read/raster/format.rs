//! Detects the format of a raster file, including the formats that are not supported, so that errors can name them.

use std::path::Path;

use super::{ascii, parse_number};
use crate::error::Error;
use crate::formats::read::source::Source;

/// The first bytes of raster formats that GDAL can convert, and their names.
const SIGNATURES: &[(&[u8], &str)] = &[
    (b"\0\0\0\x0cjP  ", "JPEG 2000"),
    (b"\xff\x4f\xff\x51", "JPEG 2000"),
    (b"\xff\xd8\xff", "JPEG"),
    (b"GIF8", "GIF"),
    (b"EHFA_HEADER_TAG", "ERDAS Imagine"),
    (b"CDF\x01", "NetCDF"),
    (b"CDF\x02", "NetCDF"),
    (b"CDF\x05", "NetCDF"),
    (b"\x89HDF", "NetCDF-4 or HDF5"),
    (b"\x0e\x03\x13\x01", "HDF4"),
    (b"GRIB", "GRIB"),
    (b"Lerc2 ", "LERC"),
    (b"CntZImage ", "LERC"),
    (b"<MRF_META", "MRF"),
    (b"UHL1", "DTED"),
    (b"NITF0", "NITF"),
    (b"DSAA", "Surfer grid"),
    (b"DSBB", "Surfer grid"),
    (b"DSRB", "Surfer grid"),
    (b"north:", "GRASS ASCII grid"),
    (b"PCIDSK  ", "PCIDSK"),
    (b"GRID1.2", "Arc/Info binary grid"),
];
/// The extensions of formats that have no signature, and their names.
const EXTENSIONS: &[(&str, &str)] = &[
    ("hgt", "SRTM HGT"),
    ("bil", "ESRI BIL"),
    ("bip", "ESRI BIP"),
    ("bsq", "ESRI BSQ"),
    ("flt", "ESRI GridFloat"),
    ("adf", "Arc/Info binary grid"),
    ("dem", "USGS DEM"),
    ("sdat", "SAGA grid"),
    ("rst", "Idrisi"),
    ("sid", "MrSID"),
    ("ecw", "ECW"),
    ("bmp", "BMP"),
    ("xyz", "XYZ"),
];
/// The number of bytes in which a text format is recognised.
const HEAD_BYTES: usize = 1_024;

pub(super) enum RasterFormat {
    Tiff,
    Png,
    AsciiGrid,
    /// A raster format that is not supported, with its name.
    Unsupported(&'static str),
}

impl RasterFormat {
    /// Returns `None` if the file is not recognised, or if its format can also hold vector data.
    pub fn detect(source: &Source) -> Option<Self> {
        let (bytes, head) = (source.bytes(), head(source.bytes()));
        let extension = Path::new(source.name()).extension().unwrap_or_default();
        Some(match bytes {
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Self::Unsupported("WebP"),
            _ if ascii::has_header(&head) => Self::AsciiGrid,
            _ if head.starts_with('<') && head.contains("<VRTDataset") => Self::Unsupported("VRT"),
            _ => {
                let by_signature = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)).map(|(_, name)| name);
                let by_extension = EXTENSIONS.iter().find(|(known, _)| extension.eq_ignore_ascii_case(known));
                Self::Unsupported(by_signature.or(by_extension.map(|(_, name)| name))?)
            }
        })
    }
}

pub(super) fn unsupported(format: &str) -> Error {
    Error::Invalid(format!(
        "the file is in the {format} format, which is not supported as a raster. Convert it to GeoTIFF with `gdal_translate -co COMPRESS=DEFLATE INPUT OUTPUT.tif`"
    ))
}

/// Returns the error for a file that should be a raster, but that [`RasterFormat::detect`] does not recognise.
pub(super) fn unrecognised(bytes: &[u8]) -> Error {
    let is_point = |line: &str| {
        let cells = Vec::from_iter(line.split([' ', '\t', ',', ';']).filter(|cell| !cell.is_empty()));
        cells.len() == 3 && cells.into_iter().all(|cell| parse_number(cell).is_some())
    };
    match bytes {
        [] => Error::Invalid("the file is empty. Copy it again".into()),
        [0x1f, 0x8b, ..] | [b'P', b'K', 1..=7, ..] => {
            Error::Invalid("the file is a zip or gzip archive. Unpack the raster first".into())
        }
        _ if bytes.starts_with(b"SQLite format 3") => unsupported("GeoPackage or MBTiles"),
        // The first line of an XYZ file may be a header.
        _ if head(bytes).lines().skip(1).take(3).filter(|line| is_point(line)).count() == 3 => unsupported("XYZ"),
        _ => Error::Invalid(
            "the file is in an unknown format. The supported formats are GeoTIFF, ASCII grid and PNG. Convert other rasters with `gdal_translate INPUT OUTPUT.tif`"
                .into(),
        ),
    }
}

/// Returns the ASCII characters at the start of a file. Dropping the others makes this work for UTF-16 too.
fn head(bytes: &[u8]) -> String {
    bytes.iter().take(HEAD_BYTES).filter(|&&byte| byte != 0 && byte.is_ascii()).map(|&byte| char::from(byte)).collect()
}
