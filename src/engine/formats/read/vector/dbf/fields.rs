//! The fields of a `.dbf` file, and how each type stores its values.

use std::ops::Range;

use serde_json::Value;

use super::{BLOCK_BYTES, code_page};
use crate::error::Result;
use crate::formats::read::text::Charset;
use crate::formats::read::vector::dates::{JULIAN_DAY_OF_1970, MILLISECONDS_PER_DAY, iso_date, iso_time};
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::numbers::is_digits;

#[derive(Clone, Copy, PartialEq)]
enum FieldType {
    Text,
    /// A number that is stored as decimal digits.
    Numeric,
    /// A numeric field whose values are too long for numbers, and are kept as text.
    LongNumeric,
    Logical,
    Date,
    Integer,
    Double,
    /// A 64-bit integer in units of 1/10,000.
    Currency,
    /// A Julian day number, and the milliseconds since midnight.
    DateTime,
    /// The hidden field in which Visual FoxPro marks the values that are null or shorter than their field.
    Flags,
    /// A reference to text in a `.dbt` or `.fpt` file.
    Memo,
    Binary,
}

pub(super) struct Field<'t> {
    pub name: &'t [u8],
    field_type: FieldType,
    /// The position of the field in a record.
    bytes: Range<usize>,
    /// The bit of the record that is set if the value is null.
    null_bit: Option<usize>,
    /// The bit of the record that is set if the last byte of the field holds the length of the value.
    length_bit: Option<usize>,
}

impl<'t> Field<'t> {
    /// Parses the field descriptors. Returns `None` unless the fields fit in a record.
    pub fn parse_all(descriptors: &'t [u8], record_bytes: usize) -> Option<Vec<Self>> {
        const IS_NULLABLE: u8 = 2;
        let descriptors = descriptors.chunks_exact(BLOCK_BYTES).take_while(|descriptor| descriptor[0] != b'\r');
        // Clipper stores the high byte of a text field's width where other types have their number of decimals.
        let long_width =
            |field: &[u8]| usize::from(field[16]) + usize::from(field[17]) * if field[11] == b'C' { 256 } else { 0 };
        let has_long_widths = 1 + descriptors.clone().map(long_width).sum::<usize>() == record_bytes;
        // The first byte of a record says whether it is deleted.
        let (mut fields, mut end, mut bits) = (Vec::new(), 1, 0..);
        for descriptor in descriptors {
            let width = if has_long_widths { long_width(descriptor) } else { descriptor[16].into() };
            let field_type = match (descriptor[11].to_ascii_uppercase(), width) {
                (b'C' | b'V', _) => FieldType::Text,
                (b'N' | b'F', _) => FieldType::Numeric,
                (b'L', _) => FieldType::Logical,
                (b'D', _) => FieldType::Date,
                (b'I', 4) => FieldType::Integer,
                (b'B', 8) => FieldType::Double,
                (b'Y', 8) => FieldType::Currency,
                (b'T', 8) => FieldType::DateTime,
                (b'0', _) => FieldType::Flags,
                (b'M', _) => FieldType::Memo,
                _ => FieldType::Binary,
            };
            let length_bit = matches!(descriptor[11], b'V' | b'Q').then(|| bits.next()).flatten();
            let null_bit = (descriptor[18] & IS_NULLABLE != 0).then(|| bits.next()).flatten();
            let name = before_nul(&descriptor[..11]);
            fields.push(Self { name, field_type, bytes: end..end + width, null_bit, length_bit });
            end += width;
        }
        let flags =
            fields.iter().find(|field| field.field_type == FieldType::Flags).map_or(0..0, |field| field.bytes.clone());
        fields.retain(|field| field.field_type != FieldType::Flags && !field.bytes.is_empty());
        for bit in fields.iter_mut().flat_map(|field| [&mut field.null_bit, &mut field.length_bit]) {
            *bit = bit.map(|bit| flags.start * 8 + bit).filter(|&bit| bit < flags.end * 8);
        }
        (end <= record_bytes).then_some(fields)
    }

    /// Describes the field if its values cannot be read.
    pub fn unread_content(&self) -> Option<&'static str> {
        match self.field_type {
            FieldType::Memo => Some("a memo field"),
            FieldType::Binary => Some("binary"),
            _ => None,
        }
    }

    /// Returns whether the field is wide enough for an integer that needs more than 64 bits.
    pub fn may_overflow(&self) -> bool {
        self.field_type == FieldType::Numeric && self.bytes.len() >= 20
    }

    pub fn keep_as_text(&mut self) {
        self.field_type = FieldType::LongNumeric;
    }

    /// Returns the undecoded value if this is a text field.
    pub fn text_bytes<'r>(&self, record: &'r [u8]) -> Option<&'r [u8]> {
        (self.field_type == FieldType::Text).then(|| before_nul(self.cell(record)))
    }

    /// Returns the value of a field that is stored as ASCII. Some programs write numbers with a decimal comma.
    pub fn digits(&self, record: &[u8]) -> String {
        String::from_utf8_lossy(before_nul(self.cell(record)).trim_ascii()).replace(',', ".")
    }

    fn cell<'r>(&self, record: &'r [u8]) -> &'r [u8] {
        let cell = &record[self.bytes.clone()];
        match cell.split_last() {
            Some((&length, rest)) if is_set(record, self.length_bit) => &rest[..rest.len().min(length.into())],
            _ => cell,
        }
    }

    /// Reads the field's value in a record, and reports to `feature` anything that is lost.
    pub fn value(&self, record: &[u8], name: &str, charset: Charset, feature: &mut Feature) -> Result<Value> {
        let cell = self.cell(record);
        if is_set(record, self.null_bit) {
            return Ok(Value::Null);
        }
        let word = |at: usize| i32::from_le_bytes([cell[at], cell[at + 1], cell[at + 2], cell[at + 3]]);
        let long = || i64::from(word(4)) << 32 | i64::from(word(0).cast_unsigned());
        Ok(match self.field_type {
            FieldType::Text => self.text(before_nul(cell), name, charset, feature)?,
            FieldType::Numeric | FieldType::LongNumeric => match self.digits(record).as_str() {
                // GDAL fills a field with asterisks to say that it is null.
                blank if blank.trim_matches(['*', '.', '-']).is_empty() => Value::Null,
                digits if self.field_type == FieldType::LongNumeric => digits.into(),
                digits => feature.number_value(name, digits),
            },
            FieldType::Logical => match cell.trim_ascii_start().first().map(u8::to_ascii_uppercase) {
                Some(b'T' | b'Y' | b'1') => true.into(),
                Some(b'F' | b'N' | b'0') => false.into(),
                _ => Value::Null,
            },
            FieldType::Date => match self.digits(record).as_str() {
                "" | "0" | "00000000" => Value::Null,
                date if date.len() == 8 && is_digits(date) => {
                    format!("{}-{}-{}", &date[..4], &date[4..6], &date[6..]).into()
                }
                other => {
                    feature.note_change("invalid date kept as text", format!("{name}: {other}"));
                    other.into()
                }
            },
            FieldType::Integer => word(0).into(),
            FieldType::Double => feature.real_value(name, f64::from_bits(long().cast_unsigned())),
            FieldType::Currency => feature.number_value(name, &format!("{}e-4", long())),
            FieldType::DateTime => {
                let time = iso_time(i64::from(word(4)).rem_euclid(MILLISECONDS_PER_DAY));
                // A blank value is all zeros or all spaces, and both are out of range.
                iso_date(i64::from(word(0)) - JULIAN_DAY_OF_1970).map(|date| format!("{date}T{time}")).into()
            }
            FieldType::Flags | FieldType::Memo | FieldType::Binary => Value::Null,
        })
    }

    fn text(&self, bytes: &[u8], name: &str, charset: Charset, feature: &mut Feature) -> Result<Value> {
        let text = match charset.decode(bytes) {
            Some(text) => text,
            None => {
                // Only a value that fills its field can have been truncated.
                let text = code_page::decode_truncated(bytes, charset).filter(|_| bytes.len() == self.bytes.len());
                feature.note_change("incomplete last character dropped", name);
                text.ok_or_else(|| code_page::wrong_encoding(bytes))?
            }
        };
        Ok(Some(text.trim_matches(' ')).filter(|text| !text.is_empty()).into())
    }
}

fn before_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

fn is_set(record: &[u8], bit: Option<usize>) -> bool {
    bit.is_some_and(|bit| record[bit / 8] >> (bit % 8) & 1 == 1)
}
