//! Decompresses gzip and zip files.

use std::io::{Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::feature::GeometryFilter;
use crate::error::{Error, Result};
use crate::formats::read::source::Source;

/// The maximum size after decompression, which is the same as the limit for an uncompressed upload.
const MAX_BYTES: u64 = 1 << 30;
/// The extensions of the files that can be the main file of a zip archive, in order of preference.
const DATA_EXTENSIONS: [&str; 11] =
    ["shp", "gpkg", "fgb", "parquet", "geoparquet", "geojson", "geojsonl", "json", "osm", "pbf", "csv"];

#[derive(PartialEq)]
struct ZipEntry {
    name: String,
    index: usize,
}

/// Decompresses the main file of a source. Returns `None` if it is not a gzip or zip file.
pub(crate) fn unpack(source: &Source, filter: GeometryFilter) -> Result<Option<Source>> {
    let files = match source.bytes() {
        [0x1f, 0x8b, ..] => {
            // Measure the size before storing anything, so that a decompression bomb cannot use up memory.
            let decoder = || MultiGzDecoder::new(source.bytes());
            check_size(
                std::io::copy(&mut decoder().take(MAX_BYTES + 1), &mut std::io::sink()).map_err(damaged)?,
                MAX_BYTES,
            )?;
            vec![(source.name().to_owned(), read_limited(decoder(), MAX_BYTES)?)]
        }
        [b'P', b'K', 1..=7, ..] => unzip(source, filter)?,
        _ => return Ok(None),
    };
    Ok(Some(Source { files, layer: source.layer.clone(), encoding: source.encoding.clone(), ..*source }))
}

fn read_limited(reader: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes).map_err(damaged)?;
    check_size(bytes.len() as u64, limit).map(|()| bytes)
}

fn check_size(size: u64, limit: u64) -> Result<()> {
    if size > limit {
        return Err(Error::TooLarge(format!(
            "it unpacks to more than {} MiB. Clip it to the city first",
            MAX_BYTES >> 20
        )));
    }
    Ok(())
}

fn damaged(reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("it cannot be unpacked ({reason}). Copy it again, or unpack it first"))
}

/// Extracts the one suitable data file from a zip archive, followed by its sidecar files.
fn unzip(source: &Source, filter: GeometryFilter) -> Result<Vec<(String, Vec<u8>)>> {
    let mut archive = ZipArchive::new(Cursor::new(source.bytes())).map_err(damaged)?;
    let mut names: Vec<ZipEntry> = Vec::new();
    for index in 0..archive.len() {
        let name = String::from_utf8_lossy(archive.by_index_raw(index).map_err(damaged)?.name_raw()).replace('\\', "/");
        // Skip the hidden metadata file that macOS adds for each file.
        names.extend(
            (!name.split('/').any(|part| part.starts_with("._") || part == "__MACOSX"))
                .then_some(ZipEntry { name, index }),
        );
    }
    let part = |name: &str, pick: fn(&Path) -> Option<&std::ffi::OsStr>| {
        pick(Path::new(name)).unwrap_or_default().to_string_lossy().to_lowercase()
    };
    let with_extension = |extension: &&str| {
        Vec::from_iter(names.iter().filter(|entry| part(&entry.name, Path::extension) == *extension))
    };
    let mut candidates = DATA_EXTENSIONS.iter().map(with_extension).find(|found| !found.is_empty()).unwrap_or_default();
    let layers: Vec<String> = candidates.iter().map(|entry| part(&entry.name, Path::file_stem)).collect();
    if candidates.len() > 1 {
        candidates.retain(|ZipEntry { name, index }| match &source.layer {
            Some(layer) => part(name, Path::file_stem) == layer.to_lowercase(),
            None => {
                let mut header = [0; 33];
                let is_read = archive.by_index(*index).is_ok_and(|mut file| file.read_exact(&mut header).is_ok());
                // Byte 32 of a Shapefile is its shape type: 3 for polylines and 5 for polygons, plus 10 for Z or 20 for M.
                let wanted = if filter == GeometryFilter::Lines { 3 } else { 5 };
                part(name, Path::extension) != "shp"
                    || filter == GeometryFilter::Any
                    || is_read && header[32] % 10 == wanted
            }
        });
    }
    let [main] = candidates[..] else {
        return Err(Error::Invalid(match layers.is_empty() {
            true => {
                "the archive contains no Shapefile, GeoPackage, FlatGeobuf, GeoParquet, GeoJSON, OSM or CSV file".into()
            }
            false => format!(
                "the archive has several layers. Choose one of these (the `layer` option): {}",
                layers.join(", ")
            ),
        }));
    };
    let stem = |name: &str| Path::new(&name.to_lowercase()).with_extension("");
    let others = names.iter().filter(|entry| *entry != main && stem(&entry.name) == stem(&main.name));
    let (mut files, mut remaining) = (Vec::new(), MAX_BYTES);
    for ZipEntry { name, index } in [main].into_iter().chain(others) {
        let file = archive.by_index(*index).map_err(damaged)?;
        check_size(file.size(), remaining)?;
        let bytes = read_limited(file, remaining)?;
        remaining -= bytes.len() as u64;
        files.push((name.clone(), bytes));
    }
    Ok(files)
}
