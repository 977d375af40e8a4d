//! Readers for vector formats. [`read`] detects a file's format and returns its features as a [`FeatureSet`].

mod archive;
mod clipping;
pub(crate) mod csv;
mod dbf;
pub(crate) mod feature;
mod flatgeobuf;
mod geojson;
mod geopackage;
mod osm;
mod shapefile;

use self::feature::{FeatureSet, GeometryFilter};
use super::source::Source;
use crate::error::{Error, Result};

enum VectorFormat {
    Pbf,
    GeoPackage,
    FlatGeobuf,
    Shapefile,
    Archive,
    Text,
}

impl VectorFormat {
    /// Detects the format from the file's contents, because file names are often wrong.
    fn detect(bytes: &[u8]) -> Self {
        match bytes {
            _ if osm::is_pbf(bytes) => Self::Pbf,
            _ if bytes.starts_with(b"SQLite format 3") => Self::GeoPackage,
            [b'f', b'g', b'b', 2 | 3, ..] => Self::FlatGeobuf,
            [0, 0, 0x27, 0x0a, ..] => Self::Shapefile,
            [b'P', b'K', 1..=7, ..] | [0x1f, 0x8b, ..] | [b'B', b'Z', b'h', ..] | [0xfd, b'7', b'z', ..] => {
                Self::Archive
            }
            _ => Self::Text,
        }
    }
}

/// Reads the features of a file, decompressing it if necessary, and applies the source's `crs` and `clip` options.
pub(crate) fn read(source: &Source, filter: GeometryFilter) -> Result<FeatureSet> {
    let mut dataset = parse(archive::unpack(source, filter)?.as_ref().unwrap_or(source), filter)?;
    dataset.crs = source.crs.or(dataset.crs);
    if let Some(crs) = dataset.crs
        && let Some(position) = dataset.features.iter().find_map(|feature| feature.positions().next())
    {
        dataset.warnings.extend(crs.warning(position, source.crs.is_some()));
    }
    if let Some(clip) = source.clip {
        clipping::clip_features(&mut dataset, clip)?;
    }
    Ok(dataset)
}

/// Returns whether a file could be CSV, because it is neither in a known binary format nor a JSON object.
pub(crate) fn may_be_csv(source: &Source) -> bool {
    matches!(VectorFormat::detect(source.bytes()), VectorFormat::Text) && !source.bytes().starts_with(b"{")
}

fn parse(source: &Source, filter: GeometryFilter) -> Result<FeatureSet> {
    const SUPPORTED: &str =
        "The supported formats are OSM, GeoJSON, Shapefile, GeoPackage, FlatGeobuf, and CSV with a WKT column";
    let bytes = source.bytes();
    match VectorFormat::detect(bytes) {
        VectorFormat::Pbf => osm::read_pbf(bytes, filter),
        VectorFormat::GeoPackage => geopackage::read(bytes, source, filter),
        VectorFormat::FlatGeobuf => flatgeobuf::read(source),
        VectorFormat::Shapefile => shapefile::read(bytes, source),
        VectorFormat::Archive => Err(Error::Invalid(
            "the file is compressed twice, or in a format other than zip or gzip. Unpack it first".into(),
        )),
        VectorFormat::Text => {
            let text = source.text()?;
            match text.trim_start().chars().next() {
                Some('<') => osm::read_xml(&text, filter),
                Some('{' | '[' | '\x1e') => geojson::read(&text),
                Some(_) => csv::read(&text)?.ok_or_else(|| {
                    Error::Invalid(format!(
                        "the file is in an unknown format, or is a table without geometry. {SUPPORTED}. To join a table to parcels, import it as attributes (the `content` option)"
                    ))
                }),
                None => Err(Error::Invalid(format!("the file is empty. {SUPPORTED}"))),
            }
        }
    }
}
