//! Decides the type of a CSV column, from a `.csvt` file or else from all of its cells.

use std::collections::BTreeMap;

use serde_json::Value;

use super::notation::{self, DecimalSeparator, WrittenNumber, is_number};
use super::unescape_formula;
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::numbers::{self, EXACT_DIGITS};

/// What databases, R, pandas and spreadsheets write for a missing value.
const MISSING_WORDS: [&str; 10] = ["null", "<null>", "\\n", "none", "na", "n/a", "#n/a", "nan", "-", "–"];

/// A number that is longer than this before its decimals is more likely to be a code.
const MAX_MEASUREMENT_DIGITS: usize = 12;

/// What they write for the result of a calculation that failed.
const ERROR_WORDS: [&str; 8] = ["#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "inf", "-inf"];

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING_WORDS.iter().chain(&ERROR_WORDS).any(|word| cell.eq_ignore_ascii_case(word))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnType {
    Text,
    Boolean,
    Number(DecimalSeparator),
    /// A date, which may have a time.
    Date,
    Json,
}

/// What the rest of the file suggests about a column whose own cells could have either decimal separator.
#[derive(Clone, Copy)]
pub(super) struct FileHints {
    pub delimiter: u8,
    pub has_decimal_commas: bool,
}

/// A column's type, and the end of a warning about the column if the user should check it.
pub(super) type Inference = (ColumnType, Option<String>);

impl ColumnType {
    /// Parses one of the types in GDAL's `.csvt` file, such as `Integer(Boolean)` or `Real(10.2)`.
    pub fn declared(name: &str, cells: &[&str]) -> Self {
        let name = name.to_lowercase();
        match name.split('(').next().unwrap_or_default().trim() {
            _ if name.contains("json") => Self::Json,
            "date" | "datetime" => Self::Date,
            "integer" if name.contains("boolean") => Self::Boolean,
            "integer" | "integer64" | "real" | "coordx" | "coordy" => {
                let has_comma = |cell: &&str| cell.contains(',') && !cell.contains('.');
                Self::Number(if cells.iter().any(has_comma) {
                    DecimalSeparator::Comma
                } else {
                    DecimalSeparator::Point
                })
            }
            _ => Self::Text,
        }
    }

    /// Infers the type of a column from its non-empty cells.
    pub fn infer(cells: &[&str], hints: FileHints) -> Inference {
        let cells: Vec<&str> = cells.iter().copied().filter(|cell| !is_missing(cell)).collect();
        if cells.is_empty() {
            return (Self::Text, None);
        }
        if cells.iter().all(|cell| boolean(cell).is_some()) {
            return (Self::Boolean, None);
        }
        let parse_all =
            |separator| cells.iter().map(|cell| notation::parse(cell, separator)).collect::<Option<Vec<_>>>();
        match (parse_all(DecimalSeparator::Point), parse_all(DecimalSeparator::Comma)) {
            (None, None) => (Self::Text, why_not_numbers(&cells)),
            (Some(numbers), None) => check_numbers(&cells, &numbers, DecimalSeparator::Point),
            (None, Some(numbers)) => {
                let may_be_lists = hints.delimiter == b',' && !numbers.iter().any(|number| number.is_grouped);
                match cells.iter().find(|cell| may_be_lists && cell.contains(',')) {
                    Some(cell) => as_text(format!("{cell:?} could be a list in a file that is delimited by commas")),
                    None => check_numbers(&cells, &numbers, DecimalSeparator::Comma),
                }
            }
            (Some(points), Some(commas)) => {
                let Some(index) = points.iter().zip(&commas).position(|(point, comma)| point != comma) else {
                    return check_numbers(&cells, &points, DecimalSeparator::Point);
                };
                let cell = cells[index];
                match (cell.contains(','), hints.has_decimal_commas) {
                    (true, true) => check_numbers(&cells, &commas, DecimalSeparator::Comma),
                    (false, false) => {
                        let (column_type, warning) = check_numbers(&cells, &points, DecimalSeparator::Point);
                        // Semicolons are used where a point separates thousands.
                        let is_doubtful = hints.delimiter == b';' && column_type != Self::Text;
                        (column_type, warning.or(is_doubtful.then(|| read_as(cell, &points[index]))))
                    }
                    _ => as_text(format!("{cell:?} could be {} or {}", points[index].plain, commas[index].plain)),
                }
            }
        }
    }

    /// Converts a non-empty cell, and reports to `feature` anything that is lost.
    pub fn value(self, cell: &str, column: &str, feature: &mut Feature) -> Value {
        match self {
            // GDAL writes 1999/12/31 12:00:00, where the other formats give ISO 8601.
            Self::Date if cell.find('/') == Some(4) => cell.replace('/', "-").replacen(' ', "T", 1).into(),
            Self::Text | Self::Date => unescape_formula(cell).into(),
            Self::Json => feature.json_value(column, cell),
            _ if is_missing(cell) => {
                feature.note_change("placeholder read as no value", format!("{column}: {cell}"));
                Value::Null
            }
            Self::Boolean if matches!(cell, "0" | "1") => Value::Bool(cell == "1"),
            Self::Boolean => boolean(cell).map_or_else(|| cell.into(), Value::Bool),
            Self::Number(separator) => {
                let number = notation::parse(cell, separator);
                feature.number_value(column, number.as_ref().map_or(cell, |number| &number.plain))
            }
        }
    }
}

/// Returns whether a column is certainly of numbers with decimal commas. In `250,000`, the comma could separate
/// thousands.
pub(super) fn has_decimal_commas(cells: &[&str]) -> bool {
    let is_only_valid_with_comma = |cell: &&str| {
        cell.contains(',')
            && notation::parse(cell, DecimalSeparator::Comma).is_some()
            && notation::parse(cell, DecimalSeparator::Point).is_none()
    };
    cells.iter().any(is_only_valid_with_comma)
}

fn boolean(cell: &str) -> Option<bool> {
    [true, false].into_iter().find(|&flag| cell.eq_ignore_ascii_case(if flag { "true" } else { "false" }))
}

fn as_text(reason: String) -> Inference {
    (ColumnType::Text, Some(format!("was imported as text, because {reason}")))
}

fn read_as(cell: &str, number: &WrittenNumber) -> String {
    format!("was imported as numbers, so {cell:?} became {}", numbers::parse_exact(&number.plain).unwrap_or_default())
}

/// Explains why a column is text, if at least half of its cells are numbers or amounts.
fn why_not_numbers(cells: &[&str]) -> Option<String> {
    let is_amount =
        |cell: &str| is_number(cell.trim_matches(|letter: char| letter.is_whitespace() || "$€£¥%()".contains(letter)));
    if 2 * cells.iter().filter(|cell| is_amount(cell)).count() < cells.len() {
        return None;
    }
    match cells.iter().find(|cell| !is_number(cell)) {
        // Leading zeros leave no doubt that the column holds codes.
        Some(cell) if numbers::is_digits(cell) => None,
        Some(cell) => as_text(format!("{cell:?} is not a number")).1,
        None => as_text("it has both decimal points and decimal commas".into()).1,
    }
}

/// Decides whether a column whose cells all look like numbers can be converted without losing anything.
fn check_numbers(cells: &[&str], numbers: &[WrittenNumber], separator: DecimalSeparator) -> Inference {
    let pairs = || cells.iter().copied().zip(numbers);
    // Among whole numbers, +4930123 is more likely to be a telephone number, and (1) or 12- a label.
    let is_quantity = pairs().any(|(cell, number)| cell.starts_with(['-', '−']) || number.plain.contains('.'));
    let is_code = |(cell, number): (&str, &WrittenNumber)| {
        let digits = number.plain.trim_start_matches('-');
        ((cell.starts_with('+') || cell.ends_with([')', '-'])) && !is_quantity)
            || (numbers::is_digits(digits) && digits.len() > EXACT_DIGITS)
    };
    if pairs().any(is_code) {
        return (ColumnType::Text, None);
    }
    // A measurement that has too many decimals is rounded and reported, but a code must keep its digits.
    let is_long_code = |number: &WrittenNumber| {
        number.plain.len() - number.fraction.len() > MAX_MEASUREMENT_DIGITS
            && numbers::parse_exact(&number.plain).is_none()
    };
    if let Some((cell, _)) = pairs().find(|(_, number)| is_long_code(number)) {
        return as_text(format!("{cell:?} does not fit in a double-precision number"));
    }

    // Lot 7.10 is not lot 7.1. A column that has a fixed number of decimals cannot hold both.
    let decimals = || pairs().filter(|(_, number)| number.fraction.contains(|digit| digit != '0'));
    let padded = decimals().find(|(_, number)| number.fraction.ends_with('0'));
    let padded =
        padded.filter(|(_, padded)| decimals().any(|(_, number)| number.fraction.len() != padded.fraction.len()));
    if padded.is_some() {
        let mut spellings: BTreeMap<&str, (&str, &str)> = BTreeMap::new();
        for (cell, number) in decimals() {
            let (first, fraction) =
                *spellings.entry(number.plain.trim_end_matches('0')).or_insert((cell, number.fraction));
            if fraction != number.fraction {
                return as_text(format!("{first:?} and {cell:?} would be the same number"));
            }
        }
    }
    // Without any decimals, 123.456.789 may well be a code.
    let grouped = pairs().find(|(_, number)| number.is_grouped && !is_quantity);
    (ColumnType::Number(separator), padded.or(grouped).map(|(cell, number)| read_as(cell, number)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_column_has_one_type() {
        // The cells, their values, and whether there is a warning.
        let cases = [
            ("7.1|7.10", json!(["7.1", "7.10"]), true),
            ("7.2|7.10", json!([7.2, 7.1]), true),
            ("12.50|7.00|3", json!([12.5, 7.0, 3]), false),
            ("12|007", json!(["12", "007"]), false),
            ("12|12A", json!(["12", "12A"]), true),
            ("12E3|4E5", json!(["12E3", "4E5"]), false),
            ("1.2505E+03|5e-05|.5|−2|+3", json!([1250.5, 0.00005, 0.5, -2, 3]), false),
            ("1,250.5|250,000|12,34,567", json!([1250.5, 250_000, 1_234_567]), false),
            ("1.250,5|1.000|1 000", json!([1250.5, 1000, 1000]), false),
            ("1,234,567|1,000", json!([1_234_567, 1000]), true),
            ("250,000|7", json!(["250,000", "7"]), true),
            ("1,5|2.5", json!(["1,5", "2.5"]), true),
            ("$5.00|$7.50", json!(["$5.00", "$7.50"]), true),
            ("4|NULL|#DIV/0!", json!([4, null, null]), false),
            ("(12.50)|3.25-", json!([-12.5, -3.25]), false),
            ("(1)|2", json!(["(1)", "2"]), false),
            ("NA|EU", json!(["NA", "EU"]), false),
            ("TRUE|false", json!([true, false]), false),
            ("true|maybe", json!(["true", "maybe"]), false),
            ("+4930123|5", json!(["+4930123", "5"]), false),
            ("1234567890123456|5", json!(["1234567890123456", "5"]), false),
            ("98765.432109876543000|5", json!([98_765.432_109_876_54, 5]), false),
            ("1234567890123456.789|5", json!(["1234567890123456.789", "5"]), true),
        ];
        for (cells, expected, warns) in cases {
            let cells: Vec<&str> = cells.split('|').collect();
            let (column_type, warning) =
                ColumnType::infer(&cells, FileHints { delimiter: b'\t', has_decimal_commas: false });
            let values: Value =
                cells.iter().map(|cell| column_type.value(cell, "a", &mut Feature::default())).collect();
            assert_eq!((values, warning.is_some()), (expected, warns), "{cells:?} {warning:?}");
        }
        let with_commas = FileHints { delimiter: b',', has_decimal_commas: true };
        assert!(matches!(ColumnType::infer(&["101,13", "7"], with_commas), (ColumnType::Text, Some(_))));
    }
}
