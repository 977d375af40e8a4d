//! Reads FlatGeobuf.

use ::flatgeobuf::packed_r_tree::PackedRTree;
use ::flatgeobuf::{FallibleStreamingIterator, FgbReader, Header};
use geozero::{ColumnValue, FeatureProperties, GeozeroGeometry, PropertyProcessor};
use serde_json::json;

use super::feature::{Collector, Feature, FeatureSet, guarded};
use crate::error::Result;
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;

pub(crate) fn read(source: &Source) -> Result<FeatureSet> {
    let (mut layer, system) = guarded("fgb", || -> Result<_, Box<dyn std::error::Error>> {
        let reader = FgbReader::open(source.bytes())?;
        let (header, mut layer) = (reader.header(), FeatureSet::default());
        let system = header.crs().map(|crs| {
            let is_epsg = crs.org().is_none_or(|authority| authority.eq_ignore_ascii_case("EPSG"));
            (u32::try_from(crs.code()).ok().filter(|&code| is_epsg && code > 0), crs.wkt().map(str::to_owned))
        });
        layer.credit = header.description().filter(|text| text.contains('©')).map(str::to_owned);
        check_lengths(source.bytes(), &header)?;
        let mut features = reader.select_all_seq()?;
        while let Some(stored) = features.next()? {
            let mut shapes = Collector::default();
            if stored.geometry().is_some() {
                stored.process_geom(&mut shapes)?;
            }
            stored.process_properties(&mut shapes.feature)?;
            layer.features.push(Feature { name: format!("feature {}", layer.features.len() + 1), ..shapes.feature });
        }
        match features.features_count() {
            Some(count) if count != layer.features.len() => Err("features are missing".into()),
            _ => Ok((layer, system)),
        }
    })?;
    layer.crs = match system.filter(|_| source.crs.is_none()) {
        Some((Some(code), _)) => Some(Crs::Epsg(code)),
        Some((None, Some(wkt))) => Some(prj::identify(&wkt)?),
        _ => None,
    };
    Ok(layer)
}

/// The library takes as much memory as a feature claims, before it finds that the file is shorter.
fn check_lengths(bytes: &[u8], header: &Header) -> Result<(), &'static str> {
    const MAGIC_BYTES: usize = 8;
    let after = |start: usize| {
        let length = u32::from_le_bytes(*bytes.get(start..)?.first_chunk()?);
        Some(start + 4 + length as usize).filter(|&end| end <= bytes.len())
    };
    let count = usize::try_from(header.features_count())
        .ok()
        .filter(|&count| count <= bytes.len())
        .ok_or("features are missing")?;
    let has_index = count > 0 && header.index_node_size() > 0;
    let index_bytes = if has_index { PackedRTree::index_size(count, header.index_node_size()) } else { 0 };
    let mut start = after(MAGIC_BYTES).ok_or("its header is cut short")? + index_bytes;
    // A file that does not give the count runs to its end.
    for _ in (0..).take_while(|&number| count == 0 || number < count) {
        if start == bytes.len() {
            break;
        }
        start = after(start).ok_or("a feature runs past its end")?;
    }
    Ok(())
}

impl PropertyProcessor for Feature {
    fn property(&mut self, _: usize, name: &str, value: &ColumnValue) -> geozero::error::Result<bool> {
        let value = match value {
            ColumnValue::Bool(flag) => json!(flag),
            ColumnValue::String(text) | ColumnValue::DateTime(text) => json!(text),
            ColumnValue::Binary(_) => return Ok(false),
            // Numbers and JSON print as JSON, and what is not finite has no value.
            other => serde_json::from_str(&other.to_string()).unwrap_or_default(),
        };
        self.properties.insert(name.to_owned(), value);
        Ok(false)
    }
}
