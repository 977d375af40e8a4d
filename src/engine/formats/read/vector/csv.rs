//! Reads CSV files as spreadsheets save them, with various delimiters, title rows and decimal separators.

use std::collections::BTreeMap;

use csv::{ReaderBuilder, StringRecord, Trim};
use geozero::GeozeroGeometry;
use geozero::wkt::Wkt;
use serde_json::Value;

use super::feature::{Feature, FeatureSet, GeometryCollector};
use crate::error::{Error, Result, require};

/// A spreadsheet treats text that starts with one of these characters as a formula.
pub(crate) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The number of rows that are searched for the header, because titles and notes may precede it.
const MAX_TITLE_ROWS: usize = 20;
const GEOMETRY_COLUMNS: [&str; 7] = ["wkt", "geometry", "geom", "the_geom", "wkt_geom", "geometry_wkt", "shape"];

pub(crate) struct CsvTable {
    pub columns: Vec<String>,
    /// The index of the key column, by which the header row was recognised.
    pub key: usize,
    pub rows: Vec<CsvRow>,
    has_decimal_commas: bool,
}

pub(crate) struct CsvRow {
    /// The row's line number in the file.
    pub line: u64,
    pub record: StringRecord,
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> + '_ {
    let mut builder = ReaderBuilder::new();
    let reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All).from_reader(text.as_bytes());
    // Reading cannot fail, because the text is in memory and rows of any length are allowed.
    reader.into_records().map_while(Result::ok).filter(|record| record.iter().any(|cell| !cell.is_empty()))
}

impl CsvTable {
    /// Parses a table, detecting its delimiter and header row.
    ///
    /// `find_key` receives a candidate header and the row after it, and returns the index of the key column if it
    /// recognises the header. The result is `None` if it recognises no row.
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
            DELIMITERS.into_iter().rev().filter_map(header).max_by_key(|&(width, ..)| width)
        else {
            return Ok(None);
        };
        let mut rows = records(text, delimiter)
            .skip(row)
            .map(|record| CsvRow { line: record.position().map_or(0, |at| at.line()), record });
        let columns: Vec<String> = rows
            .next()
            .iter()
            .flat_map(|header| &header.record)
            .map(|name| unescape_formula(name).to_owned())
            .collect();
        let mut seen = std::collections::BTreeSet::new();
        if let Some(name) = columns.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(Error::Invalid(format!("two columns are named {name:?}. Rename one")));
        }
        let rows: Vec<CsvRow> = rows.filter(|row| !row.record.iter().eq(columns.iter().map(String::as_str))).collect();
        for CsvRow { line, record: row } in &rows {
            require!(
                row.iter().skip(columns.len()).all(str::is_empty),
                "line {line} has {} values for {} columns. Put quotes around values that contain {:?}",
                row.len(),
                columns.len(),
                char::from(delimiter)
            );
        }
        if let Some(CsvRow { line, record: last }) = rows.last() {
            let has_open_quote =
                last.iter().next_back().is_some_and(|cell| cell.contains('\n')) && !text.trim_end().ends_with('"');
            require!(!has_open_quote, "a quote on line {line} is never closed. Close it, or copy the file again");
        }
        let has_decimal_commas = delimiter != b',' && rows.iter().flat_map(|row| &row.record).any(has_decimal_comma);
        Ok(Some(Self { columns, key, rows, has_decimal_commas }))
    }

    /// Returns the non-empty cells of a row, except for the key, parsed as numbers, booleans or text.
    pub fn values(&self, row: &StringRecord) -> BTreeMap<String, Value> {
        self.cells(row, |cell| self.value(cell))
    }

    /// Returns the same cells as [`Self::values`], but as unparsed text.
    pub fn texts(&self, row: &StringRecord) -> BTreeMap<String, Value> {
        self.cells(row, |cell| cell.into())
    }

    /// Parses a cell that replaces the value `old`. CSV has no types, so the type of `old` is kept where possible.
    pub fn parse_like(&self, old: Option<&Value>, text: &str) -> Value {
        let new = self.value(text);
        match old {
            // A spreadsheet saves 1.10 as 1.1, and true as TRUE. That does not count as a change.
            Some(Value::String(old)) if self.value(old.trim()) == new => old.as_str().into(),
            Some(Value::String(_)) => unescape_formula(text).into(),
            // GDAL writes booleans as 0 and 1.
            Some(Value::Bool(_)) if matches!(text, "0" | "1") => Value::Bool(text == "1"),
            Some(old) => {
                let has_same_type = |value: &Value| std::mem::discriminant(value) == std::mem::discriminant(old);
                let json = serde_json::from_str(text).ok();
                json.filter(|json| json == old || !old.is_number() && has_same_type(json)).unwrap_or(new)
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
            // With decimal commas, a point may be a thousands separator.
            true if cell.contains('.') => None,
            true => number(&cell.replace(',', ".")),
            false => number(cell),
        };
        let flag = || cell.to_lowercase().parse().ok().map(Value::Bool);
        numeric.or_else(flag).unwrap_or_else(|| unescape_formula(cell).into())
    }
}

/// Returns whether a cell certainly has a decimal comma. In `250,000`, the comma could be a thousands separator.
fn has_decimal_comma(cell: &str) -> bool {
    let Some((whole, rest)) = cell.trim_start_matches('-').split_once(',') else { return false };
    (rest.len() != 3 || whole.len() > 3 || whole == "0") && number(&cell.replace(',', ".")).is_some()
}

/// Parses a number. Codes that have leading zeros, an `E`, or more digits than an `f64` can store remain text.
fn number(cell: &str) -> Option<Value> {
    const MAX_DIGITS: usize = 15;
    let is_plain = !cell.contains(['e', 'E']) && (cell.contains('.') || cell.len() <= MAX_DIGITS);
    is_plain.then(|| cell.parse::<serde_json::Number>().ok()).flatten().map(Value::Number)
}

/// Removes the apostrophe that prevents a spreadsheet from evaluating a cell as a formula.
fn unescape_formula(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(cell)
}

/// Reads a table as features. Returns `None` if no column contains well-known text (WKT).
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
    let Some(table) = CsvTable::read(text, find_key)? else { return Ok(None) };
    let mut dataset = FeatureSet::default();
    for CsvRow { line, record: row } in &table.rows {
        let (name, mut wkt) = (format!("line {line}"), row.get(table.key).unwrap_or_default());
        if let Some((code, rest)) = wkt.strip_prefix("SRID=").and_then(|tagged| tagged.split_once(';')) {
            let crs = code.parse().map_err(|error: Error| error.at(&name))?;
            require!(
                dataset.crs.replace(crs).is_none_or(|earlier| earlier == crs),
                "{name} has a different SRID from the lines before it. Use the same SRID throughout"
            );
            wkt = rest;
        }
        let mut feature = Feature { properties: table.values(row), ..geometry(wkt).map_err(|error| error.at(&name))? };
        dataset.credit = feature
            .properties
            .remove("attribution")
            .and_then(|credit| credit.as_str().map(str::to_owned))
            .or(dataset.credit);
        dataset.features.push(Feature { name, ..feature });
    }
    Ok(Some(dataset))
}

fn geometry(wkt: &str) -> Result<Feature> {
    const MAX_DEPTH: i32 = 16;
    let mut collector = GeometryCollector::default();
    if ["", "null", "none", "na", "n/a", "nan", "-"].iter().any(|word| wkt.eq_ignore_ascii_case(word)) {
        return Ok(collector.feature);
    }
    // The WKT parser is recursive, so deep nesting could overflow the stack.
    let mut depths = wkt.bytes().scan(0, |depth, byte| {
        *depth += i32::from(byte == b'(') - i32::from(byte == b')');
        Some(*depth)
    });
    require!(depths.all(|depth| depth <= MAX_DEPTH), "its geometry is nested over {MAX_DEPTH} levels deep. Flatten it");
    Wkt(wkt).process_geom(&mut collector).map_err(|error| {
        Error::Invalid(format!(
            "its geometry is not WKT ({error}). Write it as LINESTRING (1.5 2, 3 4), with decimal points"
        ))
    })?;
    Ok(collector.feature)
}
