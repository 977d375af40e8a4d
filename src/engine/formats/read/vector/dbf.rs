//! Reads the dBASE (`.dbf`) attribute table of a Shapefile.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::ops::Range;

use serde_json::{Value, json};
use shapefile::dbase::{self, FieldValue};

use super::feature::run_parser;
use crate::error::{Result, require};
use crate::formats::read::text;

const UNREADABLE: char = char::REPLACEMENT_CHARACTER;
const LANGUAGE_BYTE: usize = 29;
/// The size of the file header, and of each field descriptor.
const BLOCK_BYTES: usize = 32;

/// Returns the rows that are not deleted. `code_page` is the name of the encoding, as in a `.cpg` file.
pub(crate) fn records(table: &[u8], code_page: Option<&[u8]>) -> Result<Vec<BTreeMap<String, Value>>> {
    let declared = code_page.map(text::decode).transpose()?.filter(|name| !name.trim().is_empty());
    let is_utf8 = is_utf8(table);
    // This is GDAL's default language ID, which the `dbase` crate does not recognise. Some programs write UTF-8 with
    // it.
    let is_ansi = matches!(table.get(LANGUAGE_BYTE), Some(0x57..=0x59)) && !is_utf8;
    let encoding = declared.as_deref().or(is_ansi.then_some("windows-1252")).map(text::encoding).transpose()?;
    let mut builder = dbase::ReaderBuilder::new();
    if let Some(encoding) = encoding {
        builder = builder.with_encoding(dbase::encoding::EncodingRs::from(encoding));
    }

    // GDAL writes an empty date as zeros. Replace them with the standard spaces.
    let mut repaired = table.to_vec();
    cells(table, b'D').filter(|cell| &table[cell.clone()] == b"00000000").for_each(|cell| repaired[cell].fill(b' '));
    let records = run_parser("dbf", || builder.build(Cursor::new(repaired))?.read())?;
    let values = |record: dbase::Record| record.into_iter().map(|(name, field)| (name, value(field))).collect();
    let records: Vec<BTreeMap<String, Value>> = records.into_iter().map(values).collect();

    // A value that fills its cell may have been truncated in the middle of a character.
    let may_be_truncated = encoding.is_some_and(|encoding| encoding != encoding_rs::UTF_8);
    let is_garbled =
        |text: &&str| text.trim_end_matches(|letter| may_be_truncated && letter == UNREADABLE).contains(UNREADABLE);
    let garbled =
        records.iter().flat_map(BTreeMap::values).filter_map(Value::as_str).find(is_garbled).filter(|_| !is_utf8);
    require!(
        garbled.is_none(),
        "its text reads as {:?}, so it must be in a different encoding. Specify the encoding (the `encoding` option), such as windows-1252",
        garbled.unwrap_or_default()
    );
    Ok(records)
}

/// Returns whether the text cells are UTF-8. Cells that are truncated in the middle of a character are tolerated,
/// provided that the table contains a valid non-ASCII character.
fn is_utf8(table: &[u8]) -> bool {
    let texts = || cells(table, b'C').map(|cell| &table[cell]);
    let errors = || texts().filter_map(|text| str::from_utf8(text).err());
    let has_non_ascii = || texts().flat_map(<[u8]>::utf8_chunks).any(|chunk| !chunk.valid().is_ascii());
    errors().next().is_none() || (errors().all(|error| error.error_len().is_none()) && has_non_ascii())
}

/// Returns whether a row is marked as deleted. The `dbase` crate skips such rows without reporting which they were.
pub(crate) fn is_deleted(table: &[u8], row: usize) -> bool {
    let [start, length] = layout(table);
    table.get(start + row * length) == Some(&b'*')
}

/// Returns the byte offset of the first row, and the length of each row.
fn layout(table: &[u8]) -> [usize; 2] {
    [8, 10].map(|at| table.get(at..at + 2).map_or(0, |bytes| usize::from(u16::from_le_bytes([bytes[0], bytes[1]]))))
}

/// Returns the byte ranges of all the cells of one field type.
fn cells(table: &[u8], field_type: u8) -> impl Iterator<Item = Range<usize>> {
    let [start, length] = layout(table);
    let fields = table.get(BLOCK_BYTES..start).unwrap_or_default().chunks_exact(BLOCK_BYTES);
    let (mut end, mut columns) = (1, Vec::new());
    for field in fields.take_while(|field| field[0] != b'\r') {
        let column = end..end + usize::from(field[16]);
        end = column.end;
        columns.extend((field[11] == field_type && end <= length).then_some(column));
    }
    let rows = table.len().saturating_sub(start).checked_div(length).unwrap_or(0);
    let in_rows = move |column: Range<usize>| {
        (0..rows).map(move |row| start + row * length + column.start..start + row * length + column.end)
    };
    columns.into_iter().flat_map(in_rows)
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
