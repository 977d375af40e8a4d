//! Reads CSV files as spreadsheets save them, with various delimiters, title rows and decimal separators.

mod column_type;
pub(super) mod notation;

use csv::{ReaderBuilder, StringRecord, Trim};

use self::column_type::{ColumnType, FileHints, has_decimal_commas, is_missing};
use super::budget::Budget;
use super::feature::{Feature, FeatureSet, shortened};
use super::table::{KeyNames, MAX_TITLE_ROWS, Typing};
use super::values::MAX_NAME_BYTES;
use super::{footprint, wkt};
use crate::error::{Error, Result, require};
use crate::formats::read::source::Source;
use crate::formats::read::text;

/// A spreadsheet treats text that starts with one of these characters as a formula.
pub(crate) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const GEOMETRY_COLUMNS: [&str; 7] = ["wkt", "geometry", "geom", "the_geom", "wkt_geom", "geometry_wkt", "shape"];

struct CsvTable {
    columns: Vec<String>,
    /// The index of the key column, by which the header row was recognised.
    key: usize,
    rows: Vec<CsvRow>,
    delimiter: u8,
}

struct CsvRow {
    /// The row's line number in the file.
    line: u64,
    record: StringRecord,
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> + '_ {
    let mut builder = ReaderBuilder::new();
    let reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All).from_reader(text.as_bytes());
    // Reading cannot fail, because the text is in memory and rows of any length are allowed.
    reader.into_records().map_while(Result::ok).filter(|record| record.iter().any(|cell| !cell.is_empty()))
}

/// Estimates the memory that the records of a table take, whichever its delimiter is.
fn records_footprint(text: &str) -> usize {
    const RECORD_BYTES: usize = 192;
    const CELL_BYTES: usize = 24;
    let of_byte = |byte| match byte {
        b'\n' | b'\r' => RECORD_BYTES,
        _ if DELIMITERS.contains(&byte) => CELL_BYTES,
        _ => 1,
    };
    text.bytes().map(of_byte).sum()
}

impl CsvTable {
    /// Parses a table, detecting its delimiter and header row.
    ///
    /// `find_key` receives a candidate header and the row after it, and returns the index of the key column if it
    /// recognises the header. The result is `None` if it recognises no row.
    fn read(
        text: &str,
        budget: &Budget,
        find_key: impl Fn(&StringRecord, Option<&StringRecord>) -> Option<usize>,
    ) -> Result<Option<Self>> {
        budget.spend(records_footprint(text))?;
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
            .map(|name| shortened(unescape_formula(name).to_owned(), MAX_NAME_BYTES))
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
        Ok(Some(Self { columns, key, rows, delimiter }))
    }

    /// Returns the non-empty cells of a row, with the index of each one's column.
    fn cells<'r>(&self, row: &'r CsvRow) -> impl Iterator<Item = (usize, &'r str)> {
        row.record.iter().take(self.columns.len()).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    /// Decides the type of each column. `declared` is the contents of the `.csvt` file, if there is one.
    fn column_types(&self, declared: Option<&[u8]>, warnings: &mut Vec<String>) -> Result<Vec<ColumnType>> {
        let mut cells: Vec<Vec<&str>> = vec![Vec::new(); self.columns.len()];
        self.rows.iter().flat_map(|row| self.cells(row)).for_each(|(index, cell)| cells[index].push(cell));
        for (number, (name, cells)) in (1..).zip(self.columns.iter().zip(&cells)) {
            if name.is_empty() && !cells.is_empty() && number != self.key + 1 {
                warnings.push(format!("column {number} was not imported, because it has no name"));
            }
        }
        if let Some(declared) = declared {
            let declared = text::decode(declared).map_err(|error| error.at("its .csvt file"))?;
            let names = DELIMITERS.iter().find_map(|&delimiter| {
                records(&declared, delimiter).next().filter(|names| names.len() == self.columns.len())
            });
            match names {
                Some(names) => {
                    return Ok(names
                        .iter()
                        .zip(&cells)
                        .map(|(name, cells)| ColumnType::declared(name, cells))
                        .collect());
                }
                None => warnings
                    .push("the .csvt file was ignored, because it does not have one type for each column".into()),
            }
        }
        let has_decimal_commas = self.delimiter != b',' && cells.iter().any(|cells| has_decimal_commas(cells));
        let hints = FileHints { delimiter: self.delimiter, has_decimal_commas };
        let infer = |(index, name): (usize, &String)| {
            let (column_type, warning) = ColumnType::infer(&cells[index], hints);
            let warning = warning.filter(|_| index != self.key && !name.is_empty());
            warnings.extend(warning.map(|warning| format!("the column {name:?} {warning}")));
            column_type
        };
        Ok(self.columns.iter().enumerate().map(infer).collect())
    }

    /// Converts a row to a feature without geometry. The column `except` is left out.
    fn feature(&self, row: &CsvRow, types: &[ColumnType], except: Option<usize>, budget: &Budget) -> Result<Feature> {
        let mut feature = Feature { name: format!("line {}", row.line), ..Feature::default() };
        for (index, cell) in self.cells(row).filter(|&(index, _)| Some(index) != except) {
            if let Some(column) = self.columns.get(index).filter(|name| !name.is_empty()) {
                if matches!(types[index], ColumnType::Json) {
                    budget.spend(footprint::of_json(cell))?;
                }
                let value = types[index].value(cell, column, &mut feature);
                feature.set(column, value);
            }
        }
        Ok(feature)
    }
}

/// Removes the apostrophe that prevents a spreadsheet from evaluating a cell as a formula.
fn unescape_formula(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(cell)
}

/// Reads a table of attributes. Returns `None` if it has no column with one of the `key_names`.
pub(super) fn read_table(
    text: &str,
    source: &Source,
    key_names: KeyNames,
    budget: &Budget,
) -> Result<Option<(FeatureSet, Typing)>> {
    let Some(table) = CsvTable::read(text, budget, |header, _| key_names.find(header).first().copied())? else {
        return Ok(None);
    };
    let (mut dataset, mut texts) = (FeatureSet::default(), Vec::new());
    let types = table.column_types(source.sidecar("csvt"), &mut dataset.warnings)?;
    for row in &table.rows {
        let start = budget.spent();
        dataset.features.push(budget.admit_since(start, table.feature(row, &types, None, budget)?)?);
        let of_cell =
            |(index, cell): (usize, &str)| footprint::of_entry(&table.columns[index]) + footprint::of_text(cell);
        budget.spend(footprint::MAP_BYTES + table.cells(row).map(of_cell).sum::<usize>())?;
        let cell = |(index, cell): (usize, &str)| (table.columns[index].clone(), unescape_formula(cell).to_owned());
        texts.push(table.cells(row).map(cell).collect());
    }
    Ok(Some((dataset, if source.sidecar("csvt").is_some() { Typing::Columns } else { Typing::Inferred(texts) })))
}

/// Reads a table as features. Returns `None` if no column contains well-known text (WKT).
pub(super) fn read(text: &str, source: &Source, budget: &Budget) -> Result<Option<FeatureSet>> {
    let is_wkt = wkt::is_line_or_polygon;
    let find_key = |header: &StringRecord, next: Option<&StringRecord>| {
        let named =
            || GEOMETRY_COLUMNS.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)));
        next.and_then(|row| row.iter().take(header.len()).position(is_wkt))
            .or_else(named)
            .filter(|_| !header.iter().any(is_wkt))
    };
    let Some(table) = CsvTable::read(text, budget, find_key)? else { return Ok(None) };
    let mut dataset = FeatureSet::default();
    let types = table.column_types(source.sidecar("csvt"), &mut dataset.warnings)?;
    for row in &table.rows {
        let start = budget.spent();
        let Feature { name, properties, changes, .. } = table.feature(row, &types, Some(table.key), budget)?;
        let mut wkt = row.record.get(table.key).unwrap_or_default();
        if let Some((code, rest)) = wkt.strip_prefix("SRID=").and_then(|tagged| tagged.split_once(';')) {
            let crs = code.parse().map_err(|error: Error| error.at(&name))?;
            require!(
                dataset.crs.replace(crs).is_none_or(|earlier| earlier == crs),
                "{name} has a different SRID from the lines before it. Use the same SRID throughout"
            );
            wkt = rest;
        }
        let mut feature = match wkt.is_empty() || is_missing(wkt) {
            true => Feature::default(),
            false => wkt::parse(wkt).map_err(|error| error.at(&name))?,
        };
        feature.properties = properties;
        feature.changes.extend(changes);
        dataset.credit = feature
            .properties
            .remove("attribution")
            .and_then(|credit| credit.as_str().map(str::to_owned))
            .or(dataset.credit);
        dataset.features.push(budget.admit_since(start, Feature { name, ..feature })?);
    }
    // GDAL writes a .prj file only together with a .csvt file. One without it may belong to a Shapefile of this name.
    if dataset.crs.is_none() && source.sidecar("csvt").is_some() {
        dataset.crs = source.crs_of_prj()?;
    }
    Ok(Some(dataset))
}
