//! Reads the values of flags.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::SystemTime;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use platbook_client::{ops, v1};
use platbook_engine::internal::export::{FORMATS, FormatSpec};
use serde_json::Value;

type Parsed<T> = Result<T, String>;

pub fn address(text: &str) -> Parsed<SocketAddr> {
    text.to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next())
        .ok_or_else(|| "give a host and port, such as 127.0.0.1:7528".into())
}

/// A time without an offset is in UTC.
pub fn at(text: &str) -> Parsed<v1::At> {
    if let Ok(revision) = text.parse() {
        return Ok(ops::revision(revision));
    }
    if let Some(year) = text.strip_prefix("year:") {
        return year.parse().map(ops::year).map_err(|_| "give a whole year, such as year:1450".into());
    }
    if text.starts_with(char::is_alphabetic) {
        return Ok(ops::tag(text));
    }
    let in_utc = |_| jiff::tz::Offset::UTC.to_timestamp(text.parse()?);
    let time = text.parse::<jiff::Timestamp>().or_else(in_utc);
    let time = time.map_err(|_| "give a revision number, a tag, or a time such as 2026-05-01T12:00Z")?;
    Ok(v1::At { at: Some(v1::at::At::Time(SystemTime::from(time).into())) })
}

pub fn kind() -> impl TypedValueParser<Value = v1::Kind> {
    let names = PossibleValuesParser::new(platbook_engine::Kind::ALL.map(platbook_engine::Kind::name));
    names.map(|name| v1::Kind::from_str_name(&format!("KIND_{}", name.to_uppercase())).unwrap_or_default())
}

/// A value is JSON if it can be, and otherwise text.
pub fn assignment(text: &str) -> Parsed<(String, Value)> {
    pair(text).map(|(key, value)| (key.replace('-', "_"), json_or_text(&value)))
}

pub fn pair(text: &str) -> Parsed<(String, String)> {
    let (key, value) = text.split_once('=').ok_or("give a name and a value, joined by =")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}

pub fn condition(text: &str) -> Parsed<(String, Value)> {
    Ok(text
        .split_once('=')
        .map_or((text.to_owned(), Value::Null), |(key, value)| (key.to_owned(), json_or_text(value))))
}

fn json_or_text(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
}

fn numbers<const N: usize>(text: &str) -> Parsed<[f64; N]> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| format!("give {N} numbers with commas between them"))
}

fn degrees(lon: f64, lat: f64) -> v1::Point {
    v1::Point { lon: Some(lon), lat: Some(lat), ..Default::default() }
}

pub fn metre_point(text: &str) -> Parsed<v1::Point> {
    numbers(text).map(|[x, y]| ops::point((x, y)))
}

pub fn degree_point(text: &str) -> Parsed<v1::Point> {
    numbers(text).map(|[lon, lat]| degrees(lon, lat))
}

pub fn metre_box(text: &str) -> Parsed<v1::Box> {
    numbers(text).map(|[west, south, east, north]| v1::Box {
        min: Some(ops::point((west, south))),
        max: Some(ops::point((east, north))),
    })
}

pub fn degree_box(text: &str) -> Parsed<v1::Box> {
    numbers(text)
        .map(|[west, south, east, north]| v1::Box { min: Some(degrees(west, south)), max: Some(degrees(east, north)) })
}

/// A file to write, in the format that its name calls for.
#[derive(Clone)]
pub struct OutputFile {
    pub path: PathBuf,
    pub format: v1::Format,
}

/// Returns every file extension in the engine's table of export formats, with its format.
fn data_formats() -> Vec<(&'static str, v1::Format)> {
    let extensions = |spec: &FormatSpec| {
        let format = v1::Format::from_str_name(&spec.proto_name()).expect("files.proto lists every export format");
        spec.extensions.iter().map(move |&extension| (extension, format))
    };
    FORMATS.iter().flat_map(extensions).collect()
}

const MAP_FORMATS: [(&str, v1::Format); 3] =
    [("png", v1::Format::Png), ("svg", v1::Format::Svg), ("gif", v1::Format::Gif)];

/// A name without an ending, such as `-`, gets GeoJSON.
fn file(text: &str, formats: &[&[(&str, v1::Format)]]) -> Parsed<OutputFile> {
    let (path, formats) = (PathBuf::from(text), formats.concat());
    let name = if path.extension().is_some() { text.to_lowercase() } else { ".geojson".into() };
    // The longest match wins, so that `.city.json` is not taken for `.json`.
    let matches = formats.iter().filter(|(ending, _)| name.ends_with(&format!(".{ending}")));
    let Some(&(_, format)) = matches.max_by_key(|(ending, _)| ending.len()) else {
        return Err(format!(
            "name a file that ends in .{}",
            Vec::from_iter(formats.iter().map(|format| format.0)).join(", .")
        ));
    };
    Ok(OutputFile { path, format })
}

pub fn any_file(text: &str) -> Parsed<OutputFile> {
    file(text, &[&data_formats(), &MAP_FORMATS[..2]])
}

pub fn geojson_or_map_file(text: &str) -> Parsed<OutputFile> {
    let mut geojson = data_formats();
    geojson.retain(|&(_, format)| format == v1::Format::Geojson);
    file(text, &[&geojson, &MAP_FORMATS[..2]])
}

pub fn data_file(text: &str) -> Parsed<OutputFile> {
    file(text, &[&data_formats()]).map_err(|message| message + ". `render` draws maps")
}

pub fn picture_file(text: &str) -> Parsed<OutputFile> {
    file(text, &[&MAP_FORMATS])
}

pub fn data_format() -> impl TypedValueParser<Value = v1::Format> {
    let names = PossibleValuesParser::new(FORMATS.iter().map(|spec| spec.extensions[0]));
    names.try_map(|name| data_file(&format!("out.{name}")).map(|file| file.format))
}

pub fn content() -> impl TypedValueParser<Value = v1::Content> {
    let names = PossibleValuesParser::new(["roads", "water", "railway", "park", "parcels", "attributes"]);
    names.map(|name| v1::Content::from_str_name(&format!("CONTENT_{}", name.to_uppercase())).unwrap_or_default())
}
