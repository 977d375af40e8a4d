//! Finds parcels by an attribute, such as a parcel number, which a table may hold with another type.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::city::{Attributes, City, Entity, Query};
use crate::formats::read::vector::numbers::{is_digits, parse_exact, without_zero_fraction};
use crate::id::{Id, Kind};

/// What a row sets its values on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub parcel: Id,
    /// The position of one of the parcel's stacked units, or `None` for the whole parcel.
    pub unit: Option<usize>,
}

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

/// The parcels and stacked units that have an attribute or a source key, by its value.
#[derive(Default)]
pub(super) struct KeyIndex {
    by_spelling: BTreeMap<String, Vec<Target>>,
    /// The parcels whose value is a number.
    by_number: BTreeMap<String, Vec<Target>>,
    /// For each integer, the text values that spell it, such as `007` and `7.0`.
    integer_spellings: BTreeMap<String, Vec<String>>,
}

impl KeyIndex {
    pub fn new(city: &City, attribute: &str) -> Self {
        let attributes = [(attribute.to_owned(), Value::Null)].into();
        let mut index = Self::default();
        for entity in city.query(&Query { kinds: vec![Kind::Parcel], attributes, ..Query::default() }) {
            let Entity::Parcel(parcel, _) = entity else { continue };
            let (attributes, whole) = (city.attributes(parcel.id()), Target { parcel: parcel.id(), unit: None });
            let (value, units) = (attributes.get(attribute), attributes.unit_values(attribute));
            value.into_iter().for_each(|value| index.add(value, whole));
            for (unit, value) in units.into_iter().flatten().enumerate() {
                index.add(value, Target { unit: Some(unit), ..whole });
            }
            // The source key of stacked units is that of one of them, so it must not stand for them all.
            let key = parcel.source_id().filter(|_| attribute == Attributes::SOURCE_KEY && units.is_none());
            if let Some(key) = key.filter(|&key| value.is_none_or(|value| spelling(value) != key)) {
                index.add(&key.into(), whole);
            }
        }
        index
    }

    fn add(&mut self, value: &Value, target: Target) {
        let text = spelling(value);
        if value.is_number() {
            self.by_number.entry(text.clone()).or_default().push(target);
        } else if let Some(integer) = integer(&text).filter(|_| !self.by_spelling.contains_key(&text)) {
            self.integer_spellings.entry(integer).or_default().push(text.clone());
        }
        self.by_spelling.entry(text).or_default().push(target);
    }

    /// Returns the parcels whose value is spelt as the key is, whether each is a number or text.
    pub fn exact(&self, key: &RowKey) -> &[Target] {
        self.by_spelling.get(&key.text).filter(|_| !key.text.is_empty()).map_or(&[], Vec::as_slice)
    }

    /// Returns the parcels whose value is the same number as the key, spelt differently.
    ///
    /// Two texts match only if they differ by a fraction of zeros. So `7.10` is never `7.1`, and `007` is never `7`,
    /// unless one side is stored as a number and has thereby lost its zeros.
    pub fn equivalent(&self, key: &RowKey) -> &[Target] {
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
