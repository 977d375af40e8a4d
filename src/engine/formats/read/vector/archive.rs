//! Opens gzip and zip files.

use std::io::{Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::feature::Shapes;
use crate::error::{Error, Result};
use crate::formats::read::source::Source;

/// As much as may be sent without compression.
const MAX_BYTES: u64 = 1 << 30;
const DATA_ENDINGS: [&str; 9] = ["shp", "gpkg", "fgb", "geojson", "geojsonl", "json", "osm", "pbf", "csv"];

/// What the main file holds, if it is compressed.
pub(crate) fn unpacked(source: &Source, shapes: Shapes) -> Result<Option<Source>> {
    let files = match source.bytes() {
        [0x1f, 0x8b, ..] => {
            // Measured first, so that a bomb takes no memory.
            let unpacking = || MultiGzDecoder::new(source.bytes());
            check_size(
                std::io::copy(&mut unpacking().take(MAX_BYTES + 1), &mut std::io::sink()).map_err(damaged)?,
                MAX_BYTES,
            )?;
            vec![(source.name().to_owned(), bounded(unpacking(), MAX_BYTES)?)]
        }
        [b'P', b'K', 1..=7, ..] => unzipped(source, shapes)?,
        _ => return Ok(None),
    };
    Ok(Some(Source { files, layer: source.layer.clone(), encoding: source.encoding.clone(), ..*source }))
}

fn bounded(reader: impl Read, most: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(most + 1).read_to_end(&mut bytes).map_err(damaged)?;
    check_size(bytes.len() as u64, most).map(|()| bytes)
}

fn check_size(size: u64, most: u64) -> Result<()> {
    if size > most {
        return Err(Error::TooLarge(format!("it unpacks to over {} MiB. Clip it to the city first", MAX_BYTES >> 20)));
    }
    Ok(())
}

fn damaged(reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("it cannot be unpacked ({reason}). Copy it again, or unpack it first"))
}

/// The one data file that suits, and then those that share its name.
fn unzipped(source: &Source, shapes: Shapes) -> Result<Vec<(String, Vec<u8>)>> {
    let mut archive = ZipArchive::new(Cursor::new(source.bytes())).map_err(damaged)?;
    let mut names: Vec<(String, usize)> = Vec::new();
    for index in 0..archive.len() {
        let name = String::from_utf8_lossy(archive.by_index_raw(index).map_err(damaged)?.name_raw()).replace('\\', "/");
        // macOS adds a hidden twin of each file.
        names.extend(
            (!name.split('/').any(|part| part.starts_with("._") || part == "__MACOSX")).then_some((name, index)),
        );
    }
    let part = |name: &str, pick: fn(&Path) -> Option<&std::ffi::OsStr>| {
        pick(Path::new(name)).unwrap_or_default().to_string_lossy().to_lowercase()
    };
    let with_ending =
        |ending: &&str| Vec::from_iter(names.iter().filter(|entry| part(&entry.0, Path::extension) == *ending));
    let mut candidates = DATA_ENDINGS.iter().map(with_ending).find(|found| !found.is_empty()).unwrap_or_default();
    let layers: Vec<String> = candidates.iter().map(|entry| part(&entry.0, Path::file_stem)).collect();
    if candidates.len() > 1 {
        candidates.retain(|(name, index)| match &source.layer {
            Some(layer) => part(name, Path::file_stem) == layer.to_lowercase(),
            None => {
                let mut header = [0; 33];
                let is_read = archive.by_index(*index).is_ok_and(|mut file| file.read_exact(&mut header).is_ok());
                let wanted = if shapes == Shapes::Lines { 3 } else { 5 };
                part(name, Path::extension) != "shp" || shapes == Shapes::Any || is_read && header[32] % 10 == wanted
            }
        });
    }
    let [main] = candidates[..] else {
        return Err(Error::Invalid(match layers.is_empty() {
            true => "the archive holds no Shapefile, GeoPackage, FlatGeobuf, GeoJSON, OSM or CSV file".into(),
            false => format!("the archive has several layers. Choose one of these with --layer: {}", layers.join(", ")),
        }));
    };
    let stem = |name: &str| Path::new(&name.to_lowercase()).with_extension("");
    let others = names.iter().filter(|entry| *entry != main && stem(&entry.0) == stem(&main.0));
    let (mut files, mut room) = (Vec::new(), MAX_BYTES);
    for (name, index) in [main].into_iter().chain(others) {
        let file = archive.by_index(*index).map_err(damaged)?;
        check_size(file.size(), room)?;
        let bytes = bounded(file, room)?;
        room -= bytes.len() as u64;
        files.push((name.clone(), bytes));
    }
    Ok(files)
}
