//! Stores the values of a file as properties, and reports those that cannot be stored as they are.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::feature::{Feature, shortened};
use super::numbers::{self, ParsedNumber};

/// Each feature gets a copy of each column's name, so longer names are truncated. An attribute's key has at most 256
/// bytes, and may have a prefix.
pub(super) const MAX_NAME_BYTES: usize = 300;

impl Feature {
    /// Converts a double. JSON has no NaN or infinity, so those become null.
    pub(super) fn real_value(&mut self, column: &str, real: f64) -> Value {
        if !real.is_finite() {
            self.note_change("non-finite number dropped", format!("{column}: {real}"));
        }
        real.into()
    }

    /// Converts the text of a value that the file declares to be a number.
    pub(super) fn number_value(&mut self, column: &str, text: &str) -> Value {
        let (reason, value) = match numbers::parse(text) {
            Some(ParsedNumber::Exact(value)) => return value,
            Some(ParsedNumber::LongInteger) => ("integer over 64 bits kept as text", text.into()),
            Some(ParsedNumber::Rounded(real)) => ("number rounded to double precision", real.into()),
            Some(ParsedNumber::NotFinite) => ("non-finite number dropped", Value::Null),
            None => ("invalid number kept as text", text.into()),
        };
        self.note_change(reason, format!("{column}: {text}"));
        value
    }

    /// Reports a binary value, which no attribute can hold, and returns null.
    pub(super) fn binary_value(&mut self, column: &str) -> Value {
        self.note_change("binary value dropped", column);
        Value::Null
    }

    /// Sets a property, unless the value is null.
    pub(super) fn set(&mut self, column: &str, value: Value) {
        if !value.is_null() {
            self.properties.insert(column.to_owned(), value);
        }
    }
}

/// Renames the columns that have no name or the name of an earlier column, so that no value overwrites another.
pub(super) fn distinct_names(names: Vec<String>, warnings: &mut Vec<String>) -> Vec<String> {
    let names: Vec<String> = names.into_iter().map(|name| shortened(name, MAX_NAME_BYTES)).collect();
    let mut taken: BTreeSet<String> = names.iter().cloned().collect();
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    let mut rename = |name: String| {
        let count = counts.entry(name.clone()).or_default();
        if *count == 0 && !name.is_empty() {
            *count = 1;
            return name;
        }
        loop {
            *count += 1;
            let new = format!("{}_{count}", if name.is_empty() { "field" } else { &name });
            if taken.insert(new.clone()) {
                warnings.push(match name.is_empty() {
                    true => format!("a column has no name, and was imported as {new:?}"),
                    false => format!("several columns are named {name:?}, so one was imported as {new:?}"),
                });
                return new;
            }
        }
    };
    names.into_iter().map(&mut rename).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_names_and_details_are_truncated() {
        let [name] = &distinct_names(vec!["é".repeat(9000)], &mut Vec::new())[..] else { panic!() };
        assert_eq!(*name, "é".repeat(150) + "…");
        let mut feature = Feature::default();
        (0..100).for_each(|_| _ = feature.binary_value(name));
        assert!(feature.changes[0].detail.len() < 2010);
    }

    #[test]
    fn a_new_name_is_never_that_of_another_column() {
        let mut warnings = Vec::new();
        let names = distinct_names(["A", "A", "A_2", "", "A"].map(String::from).to_vec(), &mut warnings);
        assert_eq!(names, ["A", "A_3", "A_2", "field_1", "A_4"]);
        assert_eq!(warnings.len(), 3);
    }
}
