//! Reads a table of attributes from an Excel workbook (`.xlsx`).
//!
//! The `calamine` crate is not used, because it parses every number as a double, which rounds long parcel numbers.

mod number_format;
mod package;
mod workbook;

use std::collections::{BTreeMap, BTreeSet};

use self::package::Package;
use self::workbook::{CellValue, Sheet, SheetInfo, WORKBOOK_PATH, Workbook};
use super::budget::Budget;
use super::csv::notation::is_number;
use super::feature::{Feature, FeatureSet};
use super::table::{KeyNames, MAX_TITLE_ROWS};
use super::values::distinct_names;
use crate::error::{Error, Result};
use crate::formats::read::source::Source;

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK") && Package::open(bytes).is_ok_and(|package| package.has(WORKBOOK_PATH))
}

/// Reads the sheet that the `layer` option names, or else the only visible sheet that has a key column.
pub(super) fn read(source: &Source, key_names: KeyNames, budget: &Budget) -> Result<FeatureSet> {
    let (mut workbook, sheets) = Workbook::open(source.bytes(), budget)?;
    let choose_from = |problem: &str, sheets: Vec<&SheetInfo>| {
        let names: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
        Error::Invalid(format!("{problem}. Choose one of these (the `layer` option): {}", names.join(", ")))
    };
    let wanted = source.layer.as_deref();
    let is_candidate =
        |sheet: &&SheetInfo| wanted.map_or(!sheet.is_hidden, |name| sheet.name.to_lowercase() == name.to_lowercase());
    let candidates: Vec<&SheetInfo> = sheets.iter().filter(is_candidate).collect();
    if let (Some(name), []) = (wanted, &candidates[..]) {
        return Err(choose_from(&format!("it has no sheet {name:?}"), sheets.iter().collect()));
    }
    let mut tables = Vec::new();
    for info in candidates {
        let sheet = workbook.read_sheet(info)?;
        let is_header =
            |cells: &[(u32, CellValue)]| !key_names.find(cells.iter().map(|(_, cell)| label(cell))).is_empty();
        // A title may be just the name of the key, so a row with several cells is preferred.
        let headers = || sheet.rows.iter().take(MAX_TITLE_ROWS).filter(|(_, cells)| is_header(cells));
        let header_row = headers().find(|(_, cells)| cells.len() > 1).or(headers().next()).map(|(&row, _)| row);
        tables.extend(header_row.map(|row| (info, sheet, row)));
    }
    if tables.len() > 1 {
        return Err(choose_from("it has several suitable sheets", tables.iter().map(|(info, ..)| *info).collect()));
    }
    let (_, sheet, header_row) = tables.pop().ok_or_else(|| key_names.missing())?;
    features(sheet, header_row, key_names, budget)
}

/// Returns a cell as the name of a column. A number, such as a year, will do.
fn label(cell: &CellValue) -> &str {
    match cell {
        CellValue::Text(text) | CellValue::Formatted(text) | CellValue::Number(text) => text.trim(),
        _ => "",
    }
}

fn features(mut sheet: Sheet, header_row: u32, key_names: KeyNames, budget: &Budget) -> Result<FeatureSet> {
    let mut dataset = FeatureSet::default();
    let mut rows = sheet.rows.split_off(&header_row);
    let header = rows.remove(&header_row).unwrap_or_default();
    let names = distinct_names(header.iter().map(|(_, cell)| label(cell).to_owned()).collect(), &mut dataset.warnings);
    let columns: BTreeMap<u32, String> = header.iter().map(|&(column, _)| column).zip(names).collect();
    if sheet.last_merged_row > header_row {
        dataset.warnings.push("the table has merged cells, whose values were read for their first cell only".into());
    }
    // The columns that may yet get a warning about numbers that are stored as text. For a key, that does not matter.
    let is_value = |(_, name): &(&u32, &String)| key_names.find([name.as_str()]).is_empty();
    let mut unchecked: BTreeSet<u32> = columns.iter().filter(is_value).map(|(&column, _)| column).collect();
    let mut unnamed = BTreeSet::new();
    // A table that was laid out for printing repeats its header.
    for (row, cells) in rows.into_iter().filter(|(_, cells)| *cells != header) {
        let mut feature = Feature { name: format!("row {row}"), ..Feature::default() };
        for (column, cell) in cells {
            let Some(name) = columns.get(&column) else {
                unnamed.insert(column);
                continue;
            };
            if matches!(&cell, CellValue::Text(text) if is_number(text.trim())) && unchecked.remove(&column) {
                let example = label(&cell);
                dataset.warnings.push(format!(
                    "the column {name:?} stores numbers such as {example:?} as text, so they were imported as text"
                ));
            }
            match cell {
                CellValue::Text(text) | CellValue::Formatted(text) => feature.set(name, text.into()),
                CellValue::Boolean(flag) => feature.set(name, flag.into()),
                CellValue::Number(digits) => {
                    let value = feature.number_value(name, &digits);
                    feature.set(name, value);
                }
                CellValue::Error(code) => feature.note_change("error cell ignored", format!("{name}: {code}")),
                CellValue::Uncalculated => feature.note_change("formula without a saved result ignored", name),
            }
        }
        if !feature.properties.is_empty() || !feature.changes.is_empty() {
            dataset.features.push(budget.admit(feature)?);
        }
    }
    if let Some(first) = unnamed.first() {
        let count = unnamed.len();
        dataset.warnings.push(format!("columns without a name were not imported: {count} in all, from column {first}"));
    }
    Ok(dataset)
}
