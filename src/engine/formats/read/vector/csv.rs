//! Reads tables as spreadsheets save them.

use std::collections::BTreeMap;

use csv::{ReaderBuilder, StringRecord, Trim};
use geozero::GeozeroGeometry;
use geozero::wkt::Wkt;
use serde_json::Value;

use super::feature::{Collector, Feature, FeatureSet};
use crate::error::{Error, Result, require};

/// A spreadsheet takes text that starts so for a formula.
pub(crate) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// Titles and notes may stand above the header.
const MAX_TITLE_ROWS: usize = 20;
const GEOMETRY_COLUMNS: [&str; 7] = ["wkt", "geometry", "geom", "the_geom", "wkt_geom", "geometry_wkt", "shape"];

pub(crate) struct Table {
    pub columns: Vec<String>,
    /// The column that the header was known by.
    pub key: usize,
    /// Each with its line in the file.
    pub rows: Vec<(u64, StringRecord)>,
    has_decimal_commas: bool,
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> + '_ {
    let mut builder = ReaderBuilder::new();
    let reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All).from_reader(text.as_bytes());
    // Text in memory, with rows of any length, cannot fail to be read.
    reader.into_records().map_while(Result::ok).filter(|record| record.iter().any(|cell| !cell.is_empty()))
}

impl Table {
    /// `find_key` is shown a row and the next. `None` if it takes no row for the header.
    pub fn read(
        text: &str,
        find_key: impl Fn(&StringRecord, Option<&StringRecord>) -> Option<usize>,
    ) -> Result<Option<Self>> {
        let header = |delimiter: u8| {
            let top: Vec<StringRecord> = records(text, delimiter).take(MAX_TITLE_ROWS).collect();
            (0..top.len())
                .find_map(|row| Some((top[row].len(), delimiter, row, find_key(&top[row], top.get(row + 1))?)))
        };
        let Some((_, delimiter, row, key)) =
            DELIMITERS.into_iter().rev().filter_map(header).max_by_key(|found| found.0)
        else {
            return Ok(None);
        };
        let mut rows =
            records(text, delimiter).skip(row).map(|record| (record.position().map_or(0, |at| at.line()), record));
        let columns: Vec<String> =
            rows.next().iter().flat_map(|header| &header.1).map(|name| unguarded(name).to_owned()).collect();
        let mut seen = std::collections::BTreeSet::new();
        if let Some(name) = columns.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(Error::Invalid(format!("two columns are named {name:?}. Rename one")));
        }
        let rows: Vec<(u64, StringRecord)> =
            rows.filter(|row| !row.1.iter().eq(columns.iter().map(String::as_str))).collect();
        for (line, row) in &rows {
            require!(
                row.iter().skip(columns.len()).all(str::is_empty),
                "line {line} has {} values for {} columns. Put quotes around values that hold {:?}",
                row.len(),
                columns.len(),
                char::from(delimiter)
            );
        }
        if let Some((line, last)) = rows.last() {
            let is_open =
                last.iter().next_back().is_some_and(|cell| cell.contains('\n')) && !text.trim_end().ends_with('"');
            require!(!is_open, "a quote on line {line} is never closed. Close it, or copy the file again");
        }
        let has_decimal_commas = delimiter != b',' && rows.iter().flat_map(|row| &row.1).any(has_decimal_comma);
        Ok(Some(Self { columns, key, rows, has_decimal_commas }))
    }

    /// The cells of a row that are not empty, but for its key.
    pub fn values(&self, row: &StringRecord) -> BTreeMap<String, Value> {
        self.cells(row, |cell| self.value(cell))
    }

    /// The same, all as they are written.
    pub fn texts(&self, row: &StringRecord) -> BTreeMap<String, Value> {
        self.cells(row, |cell| cell.into())
    }

    /// A table has no types, so a cell takes that of the value that it replaces, where it can.
    pub fn replacing(&self, old: Option<&Value>, text: &str) -> Value {
        let new = self.value(text);
        match old {
            // A spreadsheet saves 1.10 as 1.1, and true as TRUE.
            Some(Value::String(old)) if self.value(old.trim()) == new => old.as_str().into(),
            Some(Value::String(_)) => unguarded(text).into(),
            // GDAL writes flags so.
            Some(Value::Bool(_)) if matches!(text, "0" | "1") => Value::Bool(text == "1"),
            Some(old) => {
                let is_alike = |value: &Value| std::mem::discriminant(value) == std::mem::discriminant(old);
                let json = serde_json::from_str(text).ok();
                json.filter(|json| json == old || !old.is_number() && is_alike(json)).unwrap_or(new)
            }
            None => new,
        }
    }

    fn cells(&self, row: &StringRecord, read: impl Fn(&str) -> Value) -> BTreeMap<String, Value> {
        let cells = self.columns.iter().zip(row).enumerate();
        let given = cells.filter(|(index, (name, cell))| *index != self.key && !name.is_empty() && !cell.is_empty());
        given.map(|(_, (name, cell))| (name.clone(), read(cell))).collect()
    }

    fn value(&self, cell: &str) -> Value {
        let numeric = match self.has_decimal_commas {
            // A point may then part thousands.
            true if cell.contains('.') => None,
            true => number(&cell.replace(',', ".")),
            false => number(cell),
        };
        let flag = || cell.to_lowercase().parse().ok().map(Value::Bool);
        numeric.or_else(flag).unwrap_or_else(|| unguarded(cell).into())
    }
}

/// In 250,000 the comma may as well part thousands.
fn has_decimal_comma(cell: &str) -> bool {
    let Some((whole, rest)) = cell.trim_start_matches('-').split_once(',') else { return false };
    (rest.len() != 3 || whole.len() > 3 || whole == "0") && number(&cell.replace(',', ".")).is_some()
}

/// Codes with leading zeros, an `E` or more digits than a double holds stay text.
fn number(cell: &str) -> Option<Value> {
    const MAX_DIGITS: usize = 15;
    let is_plain = !cell.contains(['e', 'E']) && (cell.contains('.') || cell.len() <= MAX_DIGITS);
    is_plain.then(|| cell.parse::<serde_json::Number>().ok()).flatten().map(Value::Number)
}

/// Takes off the apostrophe that keeps a spreadsheet from running a cell.
fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(cell)
}

/// `None` if no column holds WKT.
pub(crate) fn read(text: &str) -> Result<Option<FeatureSet>> {
    let is_wkt = |cell: &str| {
        let start: String = cell.chars().take(40).collect::<String>().to_uppercase();
        ["LINESTRING", "POLYGON", "MULTI", "GEOMETRYCOLLECTION", "SRID="].iter().any(|word| start.starts_with(word))
            && start.contains('(')
    };
    let find_key = |header: &StringRecord, next: Option<&StringRecord>| {
        let named =
            || GEOMETRY_COLUMNS.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)));
        next.and_then(|row| row.iter().take(header.len()).position(is_wkt))
            .or_else(named)
            .filter(|_| !header.iter().any(is_wkt))
    };
    let Some(table) = Table::read(text, find_key)? else { return Ok(None) };
    let mut layer = FeatureSet::default();
    for (line, row) in &table.rows {
        let (name, mut wkt) = (format!("line {line}"), row.get(table.key).unwrap_or_default());
        if let Some((code, rest)) = wkt.strip_prefix("SRID=").and_then(|tagged| tagged.split_once(';')) {
            let crs = code.parse().map_err(|error: Error| error.at(&name))?;
            require!(
                layer.crs.replace(crs).is_none_or(|earlier| earlier == crs),
                "{name} has another SRID than those before it. Use one"
            );
            wkt = rest;
        }
        let mut feature = Feature { properties: table.values(row), ..geometry(wkt).map_err(|error| error.at(&name))? };
        layer.credit = feature
            .properties
            .remove("attribution")
            .and_then(|credit| credit.as_str().map(str::to_owned))
            .or(layer.credit);
        layer.features.push(Feature { name, ..feature });
    }
    Ok(Some(layer))
}

fn geometry(wkt: &str) -> Result<Feature> {
    const DEEPEST: i32 = 16;
    let mut shapes = Collector::default();
    if ["", "null", "none", "na", "n/a", "nan", "-"].iter().any(|word| wkt.eq_ignore_ascii_case(word)) {
        return Ok(shapes.feature);
    }
    // The parser recurses.
    let mut depths = wkt.bytes().scan(0, |depth, byte| {
        *depth += i32::from(byte == b'(') - i32::from(byte == b')');
        Some(*depth)
    });
    require!(depths.all(|depth| depth <= DEEPEST), "its geometry is nested over {DEEPEST} deep. Flatten it");
    Wkt(wkt).process_geom(&mut shapes).map_err(|error| {
        Error::Invalid(format!(
            "its geometry is not WKT ({error}). Write it as LINESTRING (1.5 2, 3 4), with points for decimals"
        ))
    })?;
    Ok(shapes.feature)
}
