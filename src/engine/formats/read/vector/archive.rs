//! Decompresses gzip and zip files.

use std::collections::BTreeSet;
use std::io::{Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::feature::GeometryFilter;
use super::layers::{self, LayerChoice};
use super::unsupported::UnsupportedFormat;
use crate::error::{Error, Result};
use crate::formats::read::source::Source;
use crate::sorting::StableSort;

/// The maximum size after decompression, which is the same as the limit for an uncompressed upload.
pub(super) const MAX_BYTES: u64 = 1 << 30;
/// The extensions of the files that can be the main file of a zip archive, in order of preference.
const DATA_EXTENSIONS: [&str; 11] =
    ["shp", "gpkg", "fgb", "parquet", "geoparquet", "geojson", "geojsonl", "json", "osm", "pbf", "csv"];

/// Rarer extensions, which are tried after those, and then the extensions of tables that never have geometry.
const RARE_EXTENSIONS: [&str; 4] = ["geojsons", "ndjson", "jsonl", "tsv"];
const TABLE_EXTENSIONS: [&str; 2] = ["xlsx", "dbf"];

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
        [b'P', b'K', 1..=7, ..] if !super::xlsx::is_workbook(source.bytes()) => unzip(source, filter)?,
        _ => return Ok(None),
    };
    Ok(Some(Source { files, layer: source.layer.clone(), encoding: source.encoding.clone(), ..*source }))
}

fn read_limited(reader: impl Read, limit: u64) -> Result<Vec<u8>> {
    let bytes = read_just_past(reader, limit).map_err(damaged)?;
    check_size(bytes.len() as u64, limit).map(|()| bytes)
}

/// Reads to the end, or to one byte past `limit`, so that the caller can tell whether there is too much.
pub(super) fn read_just_past(reader: impl Read, limit: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes).map(|_| bytes)
}

pub(super) fn check_size(size: u64, limit: u64) -> Result<()> {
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
    let main = choose_main_file(&mut archive, &names, source, filter)?;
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

fn choose_main_file<'e>(
    archive: &mut ZipArchive<Cursor<&[u8]>>,
    entries: &'e [ZipEntry],
    source: &Source,
    filter: GeometryFilter,
) -> Result<&'e ZipEntry> {
    let part = |entry: &ZipEntry, pick: fn(&Path) -> Option<&std::ffi::OsStr>| {
        pick(Path::new(&entry.name)).unwrap_or_default().to_string_lossy().to_lowercase()
    };
    let tables = TABLE_EXTENSIONS.iter().filter(|_| filter == GeometryFilter::Table);
    let mut extensions = Vec::from_iter(DATA_EXTENSIONS.iter().chain(&RARE_EXTENSIONS).chain(tables));
    // Beside a table, a .json file is usually its metadata.
    extensions.stable_sort_by_key(|&&extension| filter == GeometryFilter::Table && extension == "json");
    let by_format: Vec<Vec<&ZipEntry>> = extensions
        .into_iter()
        .map(|extension| Vec::from_iter(entries.iter().filter(|entry| part(entry, Path::extension) == *extension)))
        .filter(|found| !found.is_empty())
        .collect();
    // A layer is named by its stem, or by its path if two folders have files of the same name.
    let wanted = source.layer.as_deref().map(str::to_lowercase);
    if let Some(entry) = entries.iter().find(|entry| Some(entry.name.to_lowercase()) == wanted) {
        return Ok(entry);
    }
    let has_wanted = |found: &&Vec<&ZipEntry>| found.iter().any(|entry| Some(part(entry, Path::file_stem)) == wanted);
    let Some(candidates) = by_format.iter().find(has_wanted).or(by_format.first()) else {
        let members = Vec::from_iter(entries.iter().map(|entry| entry.name.as_str()));
        return Err(UnsupportedFormat::archive_error(source.name(), &members).unwrap_or_else(|| {
            Error::Invalid(
                "the archive contains no Shapefile, GeoPackage, FlatGeobuf, GeoParquet, GeoJSON, OSM or CSV file"
                    .into(),
            )
        }));
    };
    if let [only] = candidates[..] {
        return Ok(only);
    }
    let mut is_suitable = |entry: &ZipEntry| {
        let mut header = [0; 33];
        let is_read = archive.by_index(entry.index).is_ok_and(|mut file| file.read_exact(&mut header).is_ok());
        // Byte 32 of a Shapefile is its shape type: 3 for polylines and 5 for polygons, plus 10 for Z or 20 for M.
        match part(entry, Path::extension).as_str() {
            "shp" if filter.wants_roads() => is_read && header[32] % 10 == 3,
            "shp" if filter.wants_polygons() => is_read && header[32] % 10 == 5,
            _ => true,
        }
    };
    let stems = Vec::from_iter(candidates.iter().map(|entry| part(entry, Path::file_stem)));
    let are_distinct = BTreeSet::from_iter(&stems).len() == stems.len();
    let choices = Vec::from_iter(candidates.iter().zip(&stems).map(|(entry, stem)| LayerChoice {
        name: if are_distinct || wanted.is_some() { stem } else { &entry.name },
        is_suitable: is_suitable(entry),
    }));
    Ok(candidates[layers::choose(&choices, wanted.as_deref(), filter)?])
}
