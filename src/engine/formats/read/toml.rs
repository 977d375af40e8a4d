//! Reads and validates the fields of a TOML file. Errors quote the offending line and suggest a correction.

use std::fmt::Display;
use std::ops::{Range, RangeInclusive};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result, suggestion};

/// A TOML value, with its key and its location in the file.
#[derive(Clone, Copy)]
pub(crate) struct TomlField<'t> {
    text: &'t str,
    key: &'t str,
    value: &'t Spanned<DeValue<'t>>,
}

/// A TOML table that has been checked for unknown keys.
pub(crate) struct TomlTable<'t> {
    field: TomlField<'t>,
    entries: &'t DeTable<'t>,
}

/// Parses a file, and passes its top-level table to `read`.
pub(crate) fn read<T>(text: &str, read: impl FnOnce(TomlField) -> Result<T>) -> Result<T> {
    let table = DeTable::parse(text).map_err(|error| {
        let expected = error.message().trim().replace('\n', ", ");
        error_at(text, error.span().unwrap_or(0..0), format!("this is not TOML: {expected}"))
    })?;
    read(TomlField { text, key: "the file", value: &Spanned::new(0..0, DeValue::Table(table.into_inner())) })
}

fn error_at(text: &str, span: Range<usize>, message: impl Display) -> Error {
    const MAX_QUOTED: usize = 100;
    let before = &text[..text.floor_char_boundary(span.start)];
    let line = text[before.rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
    let (number, quoted) = (before.split('\n').count(), line.trim().chars().take(MAX_QUOTED).collect::<String>());
    Error::Invalid(format!("line {number}: {message}\n    {quoted}"))
}

impl<'t> TomlField<'t> {
    pub fn error(self, message: impl Display) -> Error {
        error_at(self.text, self.value.span(), message)
    }

    pub fn text(self) -> Result<&'t str> {
        self.value.get_ref().as_str().ok_or_else(|| self.type_error("text in quotes"))
    }

    /// Returns the index of this string value in `choices`.
    pub fn choice(self, choices: &[&str]) -> Result<usize> {
        let given = self.text()?;
        let found = choices.iter().position(|choice| *choice == given);
        found.ok_or_else(|| self.error(format!("{} cannot be {given:?}. {}", self.key, suggestion(given, choices))))
    }

    pub fn flag(self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.type_error("true or false"))
    }

    pub fn number(self, range: RangeInclusive<f64>) -> Result<f64> {
        let number = match self.value.get_ref() {
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64)
            }
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => None,
        };
        let number = number.ok_or_else(|| self.type_error("a number, without quotes or a unit"))?;
        if range.contains(&number) {
            return Ok(number);
        }
        Err(self.error(format!("{} is {number}. Use a value from {} to {}", self.key, range.start(), range.end())))
    }

    /// Returns the value as an integer in the given range.
    pub fn integer(self, range: RangeInclusive<i32>) -> Result<i32> {
        let number = self.number(f64::from(*range.start())..=f64::from(*range.end()))?;
        if number.fract() == 0.0 { Ok(number as i32) } else { Err(self.type_error("a whole number")) }
    }

    /// Returns the items of an array. Any other value is treated as an array of one item.
    pub fn items(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            None => vec![self],
        }
    }

    /// Reads a `[minimum, maximum]` pair, or a single value that is used for both.
    pub fn range<T: PartialOrd + Copy>(self, read: impl Fn(Self) -> Result<T>) -> Result<[T; 2]> {
        match self.items().into_iter().map(read).collect::<Result<Vec<T>>>()?[..] {
            [both] => Ok([both; 2]),
            [min, max] if min <= max => Ok([min, max]),
            _ => Err(self.type_error("one number, or a minimum and a maximum such as [2, 3]")),
        }
    }

    /// Returns the value as a table, which may contain only the given keys.
    pub fn table(self, keys: &[&str]) -> Result<TomlTable<'t>> {
        let entries = self.value.get_ref().as_table().ok_or_else(|| self.type_error("a table"))?;
        match entries.keys().filter(|key| !keys.contains(&key.get_ref().as_ref())).min_by_key(|key| key.span().start) {
            Some(key) => {
                let message = format!("{} has no field {key}. {}", self.key, suggestion(key.get_ref(), keys));
                Err(error_at(self.text, key.span(), message))
            }
            None => Ok(TomlTable { field: self, entries }),
        }
    }

    fn type_error(self, wanted: &str) -> Error {
        self.error(format!("{} must be {wanted}", self.key))
    }
}

impl<'t> TomlTable<'t> {
    pub fn get(&self, key: &'t str) -> Option<TomlField<'t>> {
        self.entries.get(key).map(|value| TomlField { key, value, ..self.field })
    }

    /// Returns a required field. If it is missing, the error suggests `example` as its value.
    pub fn required(&self, key: &'t str, example: &str) -> Result<TomlField<'t>> {
        self.get(key).ok_or_else(|| {
            self.error(format!("{} is missing {key}. Add a line such as {key} = {example}", self.field.key))
        })
    }

    pub fn optional<T>(&self, key: &'t str, read: impl FnOnce(TomlField<'t>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn number_or(&self, key: &'t str, range: RangeInclusive<f64>, default: f64) -> Result<f64> {
        self.get(key).map_or(Ok(default), |field| field.number(range))
    }

    pub fn flag_or(&self, key: &'t str, default: bool) -> Result<bool> {
        self.get(key).map_or(Ok(default), TomlField::flag)
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.field.error(message)
    }
}
