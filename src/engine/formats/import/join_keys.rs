//! Finds parcels by an attribute, such as a parcel number, which a table may hold with another type.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::city::{City, Entity, Query};
use crate::formats::read::vector::numbers::{is_digits, parse_exact, without_zero_fraction};
use crate::id::{Id, Kind};

/// The key of one row.
pub(super) struct RowKey {
    /// The key as the file spells it.
    pub text: String,
    /// The key as a number, if its column holds numbers or it is all digits.
    number: Option<String>,
    /// Whether the file stores the key as a number, which cannot have leading zeros.
    is_stored_as_number: bool,
}

impl RowKey {
    /// `written` is the text of the cell, if the file has no types.
    pub fn new(value: &Value, written: Option<&str>) -> Self {
        let text = written.map_or_else(|| spelling(value), str::to_owned);
        let number = if value.is_number() { Some(spelling(value)) } else { integer(&text) };
        Self { text, number, is_stored_as_number: value.is_number() && written.is_none() }
    }
}

/// Formats a value as it would be in a table.
pub(super) fn spelling(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.trim().to_owned(),
        // A double this large may be a rounded integer. Its exponent keeps it from matching the wrong one.
        Value::Number(number) if number.is_f64() => match number.as_f64().unwrap_or_default() {
            real if real.abs() > (1_u64 << 53) as f64 => format!("{real:e}"),
            real => real.to_string(),
        },
        other => other.to_string(),
    }
}

/// Turns `007` and `7.0` into `7`.
fn integer(text: &str) -> Option<String> {
    let digits = Some(without_zero_fraction(text)).filter(|digits| is_digits(digits.trim_start_matches('-')))?;
    parse_exact(digits).map(|number| number.to_string())
}

/// The parcels that have an attribute, by its value.
#[derive(Default)]
pub(super) struct KeyIndex {
    by_spelling: BTreeMap<String, Vec<Id>>,
    /// The parcels whose value is a number.
    by_number: BTreeMap<String, Vec<Id>>,
    /// For each integer, the text values that spell it, such as `007` and `7.0`.
    integer_spellings: BTreeMap<String, Vec<String>>,
}

impl KeyIndex {
    pub fn new(city: &City, attribute: &str) -> Self {
        let attributes = [(attribute.to_owned(), Value::Null)].into();
        let mut index = Self::default();
        for id in
            city.query(&Query { kinds: vec![Kind::Parcel], attributes, ..Query::default() }).iter().map(Entity::id)
        {
            let value = city.attributes(id).get(attribute).unwrap_or(&Value::Null);
            let text = spelling(value);
            if value.is_number() {
                index.by_number.entry(text.clone()).or_default().push(id);
            } else if let Some(integer) = integer(&text).filter(|_| !index.by_spelling.contains_key(&text)) {
                index.integer_spellings.entry(integer).or_default().push(text.clone());
            }
            index.by_spelling.entry(text).or_default().push(id);
        }
        index
    }

    /// Returns the parcels whose value is spelt as the key is, whether each is a number or text.
    pub fn exact(&self, key: &RowKey) -> &[Id] {
        self.by_spelling.get(&key.text).filter(|_| !key.text.is_empty()).map_or(&[], Vec::as_slice)
    }

    /// Returns the parcels whose value is the same number as the key, spelt differently.
    ///
    /// Two texts match only if they differ by a fraction of zeros. So `7.10` is never `7.1`, and `007` is never `7`,
    /// unless one side is stored as a number and has thereby lost its zeros.
    pub fn equivalent(&self, key: &RowKey) -> &[Id] {
        let Some(number) = &key.number else { return &[] };
        if let Some(parcels) = self.by_number.get(number) {
            return parcels;
        }
        let is_match =
            |text: &&String| key.is_stored_as_number || without_zero_fraction(text) == without_zero_fraction(&key.text);
        let mut spellings = self.integer_spellings.get(number).into_iter().flatten().filter(is_match);
        match (spellings.next(), spellings.next()) {
            (Some(only), None) => &self.by_spelling[only],
            _ => &[],
        }
    }
}
