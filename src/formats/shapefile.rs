//! Reads a Shapefile.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use encoding_rs::Encoding;
use serde_json::{Value, json};
use shapefile::dbase::{self, FieldValue};
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::layer::{Feature, Layer, Position};
use super::{Source, prj, text};
use crate::error::require;
use crate::{Error, Result};

pub(super) fn read(bytes: &[u8], source: &Source) -> Result<Layer> {
    let shapes = guarded("shp", || ShapeReader::new(Cursor::new(bytes))?.read())?;
    let mut features: Vec<Feature> = (1..).zip(shapes).map(|(number, shape)| feature(number, &shape)).collect();
    if let Some(table) = source.sidecar("dbf") {
        let records = records(table, source.sidecar("cpg"))?;
        require!(
            records.len() == features.len(),
            "it has {} shapes, but its .dbf file has {} rows. Export it again",
            features.len(),
            records.len()
        );
        features.iter_mut().zip(records).for_each(|(feature, record)| feature.properties = record);
    }
    let crs = source
        .sidecar("prj")
        .filter(|_| source.crs.is_none())
        .map(|bytes| prj::identify(&text::decode(bytes)?))
        .transpose()?;
    Ok(Layer { features, crs, credit: None })
}

/// The libraries trust the counts in a file.
fn guarded<T, E: std::fmt::Display>(ending: &str, read: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| read().map_err(|error| error.to_string())));
    outcome.unwrap_or_else(|_| Err("its counts make no sense".into())).map_err(|reason| {
        Error::Invalid(format!("the .{ending} file is damaged or was cut off ({reason}). Copy or export it again"))
    })
}

fn feature(number: usize, shape: &Shape) -> Feature {
    fn line<P: HasXY>(points: &[P]) -> Vec<Position> {
        points.iter().map(|point| [point.x(), point.y()]).collect()
    }
    fn lines<P: HasXY>(parts: &[Vec<P>]) -> Vec<Vec<Position>> {
        parts.iter().map(|part| line(part)).collect()
    }
    fn polygons<P: HasXY>(rings: &[PolygonRing<P>]) -> Vec<Vec<Vec<Position>>> {
        let groups = rings.chunk_by(|_, next| matches!(next, PolygonRing::Inner(_)));
        groups.map(|rings| rings.iter().map(|ring| line(ring.points())).collect()).collect()
    }
    let mut feature = Feature { name: format!("shape {number}"), ..Feature::default() };
    match shape {
        Shape::Polyline(shape) => feature.lines = lines(shape.parts()),
        Shape::PolylineM(shape) => feature.lines = lines(shape.parts()),
        Shape::PolylineZ(shape) => feature.lines = lines(shape.parts()),
        Shape::Polygon(shape) => feature.polygons = polygons(shape.rings()),
        Shape::PolygonM(shape) => feature.polygons = polygons(shape.rings()),
        Shape::PolygonZ(shape) => feature.polygons = polygons(shape.rings()),
        _ => {}
    }
    feature
}

fn records(table: &[u8], code_page: Option<&[u8]>) -> Result<Vec<BTreeMap<String, Value>>> {
    let mut builder = dbase::ReaderBuilder::new();
    if let Some(name) = code_page.map(text::decode).transpose()?.filter(|name| !name.trim().is_empty()) {
        builder = builder.with_encoding(dbase::encoding::EncodingRs::from(encoding(&name)?));
    }
    let records = guarded("dbf", || builder.build(Cursor::new(table))?.read())?;
    Ok(records
        .into_iter()
        .map(|record| record.into_iter().map(|(name, field)| (name, value(field))).collect())
        .collect())
}

/// Reads names such as `UTF-8`, `1252`, `ANSI 1252` and `88591`.
fn encoding(name: &str) -> Result<&'static Encoding> {
    let name = name.trim().to_lowercase();
    let number = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    let iso = number.strip_prefix("8859").map(|part| format!("iso-8859-{}", part.trim_start_matches(['-', '_'])));
    let unicode = (number == "65001").then(|| "utf-8".to_owned());
    let mut labels =
        [name.clone(), format!("windows-{number}"), format!("cp{number}")].into_iter().chain(iso).chain(unicode);
    labels.find_map(|label| Encoding::for_label(label.as_bytes())).map(Encoding::output_encoding).ok_or_else(|| {
        Error::Invalid(format!("its .cpg file names the unknown encoding {name:?}. Export it again as UTF-8"))
    })
}

fn value(field: FieldValue) -> Value {
    match field {
        FieldValue::Character(text) => json!(text),
        FieldValue::Memo(text) => json!(text),
        FieldValue::Numeric(number) => json!(number),
        FieldValue::Float(number) => json!(number.and_then(|number| number.to_string().parse::<f64>().ok())),
        FieldValue::Integer(number) => json!(number),
        FieldValue::Currency(number) | FieldValue::Double(number) => json!(number),
        FieldValue::Logical(truth) => json!(truth),
        FieldValue::Date(date) => json!(date.map(iso_date)),
        FieldValue::DateTime(time) => json!(iso_date(time.date())),
    }
}

fn iso_date(date: dbase::Date) -> String {
    format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day())
}
