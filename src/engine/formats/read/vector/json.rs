//! Keeps the numbers in JSON that `serde_json` would round or refuse.
//!
//! Before parsing, [`protect_numbers`] wraps the text of each such number in an object. Afterwards,
//! [`Feature::restore_numbers`] replaces the object with the best value, and reports it.

use std::borrow::Cow;

use serde_json::Value;

use super::feature::Feature;
use super::numbers::{self, EXACT_DIGITS, ParsedNumber};

/// The only key of a wrapper. It is a Unicode noncharacter, which files are not supposed to contain.
const WRAPPER_KEY: &str = "\u{fdd0}";

/// Wraps the numbers that have too many digits, and the `NaN` and `Infinity` that Python and GDAL write.
pub(super) fn protect_numbers(text: &str) -> Cow<'_, str> {
    let bytes = text.as_bytes();
    let is_in_token = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    let (mut protected, mut copied, mut at, mut is_in_coordinates) = (String::new(), 0, 0, false);
    while let Some(byte) = bytes.get(at) {
        let start = at;
        at += 1;
        if *byte == b'"' {
            while let Some(&byte) = bytes.get(at).filter(|&&byte| byte != b'"') {
                at += if byte == b'\\' { 2 } else { 1 };
            }
            at += 1;
            // Coordinates are doubles anyway, and there are too many to check.
            is_in_coordinates = bytes.get(start..at) == Some(b"\"coordinates\"");
        } else if is_in_token(byte) && !is_in_coordinates {
            at += bytes[at..].iter().take_while(|byte| is_in_token(byte)).count();
            let token = &text[start..at];
            let is_suspect = token.len() > EXACT_DIGITS || token.contains(['e', 'E', 'N', 'I']);
            if is_suspect && !matches!(numbers::parse(token), None | Some(ParsedNumber::Exact(_))) {
                protected.extend([&text[copied..start], "{\"", WRAPPER_KEY, "\":\"", token, "\"}"]);
                copied = at;
            }
        }
    }
    if copied == 0 { text.into() } else { (protected + &text[copied..]).into() }
}

impl Feature {
    pub(super) fn restore_numbers(&mut self, column: &str, value: &mut Value) {
        if let Some(text) = value.get(WRAPPER_KEY).and_then(Value::as_str) {
            *value = self.number_value(column, text);
            return;
        }
        // A long name would otherwise be copied into the remark once for each item.
        let column = column.char_indices().nth(64).map_or(column, |(end, _)| &column[..end]);
        match value {
            Value::Array(items) => items.iter_mut().for_each(|item| self.restore_numbers(column, item)),
            Value::Object(fields) => fields.values_mut().for_each(|field| self.restore_numbers(column, field)),
            _ => {}
        }
    }

    /// Converts the text of a column that the file declares to be JSON. Text that is not JSON is kept as it is.
    pub(super) fn json_value(&mut self, column: &str, text: &str) -> Value {
        let mut value = serde_json::from_str(&protect_numbers(text)).unwrap_or_else(|_| text.into());
        self.restore_numbers(column, &mut value);
        value
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn no_number_is_changed_without_a_remark() {
        let mut feature = Feature::default();
        let text = r#"["é\" 1e999", 123456789012345678901, {"a": -Infinity}, 0.1000000000000000000001, 1e3, true]"#;
        let expected = json!(["é\" 1e999", "123456789012345678901", {"a": null}, 0.1, 1000.0, true]);
        assert_eq!(feature.json_value("x", text), expected);
        let details = Vec::from_iter(feature.changes.iter().map(|remark| &remark.detail));
        assert_eq!(details, ["x: 123456789012345678901", "x: -Infinity", "x: 0.1000000000000000000001"]);
    }
}
