//! Parses decimal numbers, and detects those that a 64-bit integer or a double cannot hold.

use serde_json::Value;

/// Every decimal number with at most this many significant digits survives conversion to a double.
pub(super) const EXACT_DIGITS: usize = 15;

#[derive(Debug, PartialEq)]
pub(super) enum ParsedNumber {
    Exact(Value),
    /// An integer that needs more than 64 bits.
    LongInteger,
    /// The nearest double to a number that has more digits than a double holds.
    Rounded(f64),
    /// NaN, an infinity, or a number beyond the range of a double.
    NotFinite,
}

/// Parses a number that has an optional sign, decimal point and exponent. Returns `None` for any other text.
pub(super) fn parse(text: &str) -> Option<ParsedNumber> {
    let integer = |text: &str| text.parse::<i64>().map(Value::from).or_else(|_| text.parse::<u64>().map(Value::from));
    if let Ok(value) = integer(text) {
        return Some(ParsedNumber::Exact(value));
    }
    let real: f64 = text.parse().ok()?;
    if is_digits(text.trim_start_matches(['-', '+'])) {
        return Some(ParsedNumber::LongInteger);
    }
    let whole = without_zero_fraction(text);
    Some(match integer(whole) {
        Ok(value) if whole.len() > EXACT_DIGITS => ParsedNumber::Exact(value),
        _ if !real.is_finite() => ParsedNumber::NotFinite,
        _ if is_spelling_of(text, real) => ParsedNumber::Exact(real.into()),
        _ => ParsedNumber::Rounded(real),
    })
}

/// Returns the value of a number, provided that none of its digits is lost.
pub(crate) fn parse_exact(text: &str) -> Option<Value> {
    match parse(text)? {
        ParsedNumber::Exact(value) => Some(value),
        _ => None,
    }
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Turns `7.0` and `7.00` into `7`, and leaves any other text as it is.
pub(crate) fn without_zero_fraction(text: &str) -> &str {
    match text.split_once('.') {
        Some((whole, fraction)) if is_digits(whole.trim_start_matches('-')) && is_digits(fraction) => {
            if fraction.bytes().all(|digit| digit == b'0') { whole } else { text }
        }
        _ => text,
    }
}

/// Returns whether `text` is what a program could have printed for `real`. Many print more digits than they need to, as
/// in `0.10000000000000001`, and GDAL then truncates them to the width of the field.
fn is_spelling_of(text: &str, real: f64) -> bool {
    /// No double has more significant digits than this.
    const MAX_DIGITS: usize = 767;
    let given = significant_digits(text);
    if given.is_empty() || (given.len() <= EXACT_DIGITS && real.is_normal()) {
        return true;
    }
    given.len() <= MAX_DIGITS
        && (significant_digits(&format!("{real:e}")) == given
            || significant_digits(&format!("{real:.*e}", given.len() - 1)) == given
            || significant_digits(&format!("{real:.MAX_DIGITS$e}")).starts_with(&given))
}

fn significant_digits(text: &str) -> String {
    let mantissa = text.split(['e', 'E']).next().unwrap_or_default();
    mantissa.trim_matches(['-', '+', '0', '.']).replace('.', "")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn numbers_that_fit_are_exact() {
        let cases = [
            ("123456789012345679", json!(123_456_789_012_345_679_i64)),
            ("123456789012345679.000", json!(123_456_789_012_345_679_i64)),
            ("18446744073709551615", json!(u64::MAX)),
            ("1.23456789100e+007", json!(12_345_678.91)),
            ("0.10000000000000001", json!(0.1)),
            ("123456789012.34567260742", json!(123_456_789_012.345_67)),
            ("-0.000", json!(-0.0)),
        ];
        for (text, value) in cases {
            assert_eq!(parse_exact(text), Some(value), "{text}");
        }
    }

    #[test]
    fn numbers_that_do_not_fit_are_told_apart() {
        assert_eq!(parse("18446744073709551616"), Some(ParsedNumber::LongInteger));
        assert_eq!(parse("0.1000000000000000000001"), Some(ParsedNumber::Rounded(0.1)));
        assert_eq!(parse("1e-999"), Some(ParsedNumber::Rounded(0.0)));
        assert_eq!([parse("1e999"), parse("NaN")], [Some(ParsedNumber::NotFinite), Some(ParsedNumber::NotFinite)]);
        assert_eq!(parse("12 m"), None);
    }
}
