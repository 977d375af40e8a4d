//! Reads a dBASE or FoxPro table (`.dbf`), alone or as the attributes of a Shapefile.
//!
//! The `dbase` crate is not used, because it rounds long numbers and merges fields that have the same name.

mod code_page;
mod fields;

use self::fields::Field;
use super::budget::Budget;
use super::feature::{Feature, FeatureSet, Remark, damaged};
use super::numbers::{self, ParsedNumber};
use super::values::distinct_names;
use crate::error::Result;
use crate::formats::read::source::Source;

/// The size of the file header, and of each field descriptor.
const BLOCK_BYTES: usize = 32;
const LANGUAGE_ID_OFFSET: usize = 29;

pub(super) struct DbfTable {
    pub rows: Vec<DbfRow>,
    pub warnings: Vec<String>,
}

pub(super) struct DbfRow {
    pub feature: Feature,
    pub is_deleted: bool,
}

impl DbfTable {
    /// Returns the rows as features. Those that are marked as deleted are skipped.
    pub fn into_features(self) -> FeatureSet {
        let mut dataset = FeatureSet { warnings: self.warnings, ..FeatureSet::default() };
        for DbfRow { feature, is_deleted } in self.rows {
            match is_deleted {
                true => dataset.skipped.push((Remark::new("marked as deleted", ""), feature)),
                false => dataset.features.push(feature),
            }
        }
        dataset
    }
}

/// The format has no signature, so this checks the version, the date and the type of the first field.
pub(super) fn is_dbf(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [0x02 | 0x03 | 0x05 | 0x30..=0x32 | 0x43 | 0x63 | 0x83 | 0x8b | 0xcb | 0xf5 | 0xfb, _, 0..=12, 0..=31, ..]
    ) && bytes.get(BLOCK_BYTES + 11).is_some_and(u8::is_ascii_uppercase)
        && bytes[12..14] == [0, 0]
}

/// Reads a table. `source` provides the `encoding` option and the `.cpg` file.
pub(super) fn read(bytes: &[u8], source: &Source, budget: &Budget) -> Result<DbfTable> {
    let header: &[u8; BLOCK_BYTES] = bytes.first_chunk().ok_or_else(|| damaged("dbf", "its header is truncated"))?;
    let count = u32::from_le_bytes([header[4], header[5], header[6], header[7]]) as usize;
    let [start, row_bytes] = [8, 10].map(|at| usize::from(u16::from_le_bytes([header[at], header[at + 1]])));
    let fields = bytes.get(BLOCK_BYTES..start).and_then(|descriptors| Field::parse_all(descriptors, row_bytes));
    let mut fields = fields.ok_or_else(|| damaged("dbf", "its list of fields is invalid"))?;
    budget.spend(count.min(bytes.len() / row_bytes) * size_of::<&[u8]>())?;
    let records: Vec<&[u8]> = bytes[start..].chunks_exact(row_bytes).take(count).collect();
    if records.len() < count {
        return Err(damaged("dbf", format!("it has {} of its {count} rows", records.len())));
    }
    let live = || records.iter().copied().filter(|record| record[0] != b'*');

    let cells = live().flat_map(|record| fields.iter().filter_map(|field| field.text_bytes(record)));
    let charset = code_page::choose(source, header[LANGUAGE_ID_OFFSET], cells, fields.iter().map(|field| field.name))?;
    let mut warnings = Vec::new();
    let names = fields.iter().map(|field| code_page::decode_name(field.name, charset).trim().to_owned()).collect();
    let names = distinct_names(names, &mut warnings);
    for (field, name) in fields.iter_mut().zip(&names) {
        let is_long = |record: &[u8]| {
            let digits = field.digits(record);
            !digits.contains('.') && numbers::parse(&digits) == Some(ParsedNumber::LongInteger)
        };
        if field.may_overflow() && live().any(is_long) {
            field.keep_as_text();
            warnings.push(format!("the column {name:?} was imported as text, because it has integers over 64 bits"));
        }
        warnings.extend(field.unread_content().map(|content| {
            format!("the column {name:?} was not imported, because it is {content}. Copy it to a text column")
        }));
    }

    let mut rows = Vec::new();
    for (number, record) in (1..).zip(&records) {
        let (mut feature, is_deleted) =
            (Feature { name: format!("row {number}"), ..Feature::default() }, record[0] == b'*');
        for (field, name) in fields.iter().zip(&names) {
            match field.value(record, name, charset, &mut feature) {
                Ok(value) => _ = feature.properties.insert(name.clone(), value),
                Err(_) if is_deleted => {}
                Err(error) => return Err(error.at(&feature.name)),
            }
        }
        rows.push(DbfRow { feature: budget.admit(feature)?, is_deleted });
    }
    Ok(DbfTable { rows, warnings })
}

#[cfg(test)]
pub(super) mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Builds a table from the name, type, width and flags of each field, and the bytes of each row.
    pub fn table(language: u8, fields: &[(&str, u8, u8, u8)], rows: &[&[u8]]) -> Vec<u8> {
        let mut bytes = vec![0x30, 99, 1, 1];
        bytes.extend((rows.len() as u32).to_le_bytes());
        bytes.extend([33 + 32 * fields.len(), rows[0].len()].map(|size| (size as u16).to_le_bytes()).concat());
        bytes.resize(BLOCK_BYTES, 0);
        bytes[LANGUAGE_ID_OFFSET] = language;
        for &(name, kind, width, flags) in fields {
            let mut descriptor = [0; BLOCK_BYTES];
            descriptor[..name.len()].copy_from_slice(name.as_bytes());
            (descriptor[11], descriptor[16], descriptor[18]) = (kind, width, flags);
            bytes.extend(descriptor);
        }
        [bytes, b"\r".to_vec(), rows.concat()].concat()
    }

    fn values(bytes: &[u8]) -> (Value, FeatureSet) {
        assert!(is_dbf(bytes));
        let dataset = read(bytes, &Source::default(), &Budget::default()).unwrap().into_features();
        let row = |feature: &Feature| json!(feature.attributes(|_| true));
        (dataset.features.iter().map(row).collect(), dataset)
    }

    #[test]
    fn numbers_keep_all_their_digits() {
        let fields = [("F", b'F', 19, 0), ("N", b'N', 18, 0), ("N", b'N', 21, 0)];
        let rows: [&[u8]; 2] = [
            b"  9.87654321100e+007987654321098765431123456789012345678901",
            b" *******************               1,5                    7",
        ];
        let (values, dataset) = values(&table(0, &fields, &rows));
        let first = json!({"F": 98_765_432.11, "N": 987_654_321_098_765_431_i64, "N_2": "123456789012345678901"});
        assert_eq!(values, json!([first, {"N": 1.5, "N_2": "7"}]));
        assert_eq!(dataset.warnings.len(), 2);
    }

    #[test]
    fn the_types_of_foxpro_are_read() {
        let fields = [
            ("I", b'I', 4, 0),
            ("Y", b'Y', 8, 0),
            ("B", b'B', 8, 0),
            ("T", b'T', 8, 0),
            ("V", b'V', 4, 0),
            ("NULL", b'I', 4, 2),
            ("NOTES", b'M', 4, 0),
            ("L", b'L', 1, 0),
            ("D", b'D', 8, 0),
            ("_NullFlags", b'0', 1, 5),
        ];
        let time = [2_451_545_u32, 45_296_000].map(u32::to_le_bytes).concat();
        let numbers = [&(-7_i32).to_le_bytes()[..], &(-12_345_i64).to_le_bytes(), &0.1_f64.to_le_bytes()].concat();
        let row = [b" ", &numbers[..], &time, b"ab \x02", &[0; 8], b"y19991231\x03"].concat();
        let (values, dataset) = values(&table(0, &fields, &[&row]));
        let expected = json!({"I": -7, "Y": -1.2345, "B": 0.1, "T": "2000-01-01T12:34:56", "V": "ab", "L": true, "D": "1999-12-31"});
        assert_eq!(values[0], expected);
        assert!(
            matches!(&dataset.warnings[..], [warning] if warning.contains("\"NOTES\"") && warning.contains("memo"))
        );
    }

    #[test]
    fn text_is_decoded_by_the_language_id_or_refused() {
        let of = |language: u8, row: &[u8]| table(language, &[("A", b'C', 4, 0)], &[row]);
        assert_eq!(values(&of(0x26, b" \x8c\xa8\xe0 ")).0[0]["A"], "Мир");
        assert_eq!(values(&of(0x57, b" \xc3\xa9\0x")).0[0]["A"], "é");
        assert_eq!(values(&of(0x25, b" \xc3\xa9  ")).0[0]["A"], "é");
        assert_eq!(values(&of(0x68, b" abc ")).0[0]["A"], "abc");
        let (cut, dataset) = values(&of(0x13, b" a\x92\x86\x89"));
        assert_eq!((&cut[0]["A"], dataset.features[0].changes.len()), (&json!("a中"), 1));
        for bytes in [of(0, b" caf\xe9"), of(0x68, b" \x87   ")] {
            assert!(
                read(&bytes, &Source::default(), &Budget::default())
                    .err()
                    .unwrap()
                    .to_string()
                    .contains("`encoding` option")
            );
        }
    }
}
