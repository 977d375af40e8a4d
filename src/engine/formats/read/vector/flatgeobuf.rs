//! Reads FlatGeobuf.

use ::flatgeobuf::packed_r_tree::PackedRTree;
use ::flatgeobuf::{FallibleStreamingIterator, FgbReader, Header};
use geozero::error::GeozeroError;
use geozero::{ColumnValue, FeatureProperties, GeozeroGeometry, PropertyProcessor};
use serde_json::json;

use super::budget::Budget;
use super::feature::{Feature, FeatureSet, GeometryCollector, run_parser};
use super::footprint;
use super::values::distinct_names;
use crate::error::Result;
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;

pub(crate) fn read(source: &Source, budget: &Budget) -> Result<FeatureSet> {
    let parsed = run_parser("fgb", || -> Result<_, Box<dyn std::error::Error>> {
        let reader = FgbReader::open(source.bytes())?;
        let (header, mut dataset) = (reader.header(), FeatureSet::default());
        let system = header
            .crs()
            .map(|crs| (crs.org().unwrap_or("EPSG").to_owned(), crs.code(), crs.wkt().unwrap_or_default().to_owned()));
        dataset.credit = header.description().filter(|text| text.contains('©')).map(str::to_owned);
        check_lengths(source.bytes(), &header)?;
        let names = header.columns().into_iter().flatten().map(|column| column.name().to_owned());
        let columns = distinct_names(names.collect(), &mut dataset.warnings);
        let mut features = reader.select_all_seq()?;
        while let Some(stored) = features.next()? {
            let (mut collector, start) = (GeometryCollector::default(), budget.spent());
            if stored.geometry().is_some() {
                stored.process_geom(&mut collector)?;
            }
            stored.process_properties(&mut PropertyCollector {
                feature: &mut collector.feature,
                columns: &columns,
                budget,
            })?;
            let name = format!("feature {}", dataset.features.len() + 1);
            dataset.features.push(budget.admit_since(start, Feature { name, ..collector.feature })?);
        }
        match features.features_count() {
            Some(count) if count != dataset.features.len() => Err("features are missing".into()),
            _ => Ok((dataset, system)),
        }
    });
    // The parser reports a spent budget as damage.
    let (mut dataset, system) = budget.check().and(parsed)?;
    dataset.crs = match system.filter(|_| source.crs.is_none()) {
        Some((authority, code, wkt)) => prj::from_code_and_wkt(&authority, code.into(), &wkt)?,
        None => None,
    };
    Ok(dataset)
}

/// Checks that every feature's length fits within the file. The `flatgeobuf` crate allocates the declared length before
/// it discovers that the file is shorter.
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
    let mut start = after(MAGIC_BYTES).ok_or("its header is truncated")? + index_bytes;
    // If the header has no feature count, the features continue to the end of the file.
    for _ in (0..).take_while(|&number| count == 0 || number < count) {
        if start == bytes.len() {
            break;
        }
        start = after(start).ok_or("a feature runs past its end")?;
    }
    Ok(())
}

struct PropertyCollector<'f> {
    feature: &'f mut Feature,
    columns: &'f [String],
    budget: &'f Budget,
}

impl PropertyProcessor for PropertyCollector<'_> {
    fn property(&mut self, index: usize, _: &str, value: &ColumnValue) -> geozero::error::Result<bool> {
        let (feature, column) = (&mut *self.feature, &self.columns[index]);
        let value = match value {
            ColumnValue::Bool(flag) => json!(flag),
            ColumnValue::String(text) | ColumnValue::DateTime(text) => json!(text),
            ColumnValue::Json(text) => {
                self.budget
                    .spend(footprint::of_json(text))
                    .map_err(|error| GeozeroError::Property(error.to_string()))?;
                feature.json_value(column, text)
            }
            ColumnValue::Binary(_) => feature.binary_value(column),
            ColumnValue::Double(real) => feature.real_value(column, *real),
            // Going through text turns the float nearest to 0.1 into 0.1, rather than 0.10000000149.
            ColumnValue::Float(real) => feature.real_value(column, real.to_string().parse().unwrap_or(f64::NAN)),
            integer => feature.number_value(column, &integer.to_string()),
        };
        feature.set(column, value);
        Ok(false)
    }
}
