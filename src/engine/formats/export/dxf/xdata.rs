//! Describes an entity in extended data (XDATA), which CAD programs keep with a shape as it is edited and copied.

use std::fmt::Display;

use super::tags::{MAX_STRING_BYTES, Tags};
use crate::formats::export::features::OutputFeature;
use crate::formats::schema::PropertyValue;

pub(super) const APPLICATION: &str = "PLATBOOK";
/// AutoCAD allows an entity 16,383 bytes, and counts two for each character. The rest is left for other applications.
const MAX_BYTES: usize = 16_000;

/// The first string is the entity's ID. Each of the others is `NAME=VALUE`, with the value in JSON.
pub(super) struct ExtendedData {
    id: String,
    strings: Vec<String>,
    /// The names of the values that there is no room for.
    pub omitted: Vec<String>,
}

impl ExtendedData {
    pub fn of(feature: &OutputFeature) -> Self {
        let id = feature.id.map(|id| id.to_string()).unwrap_or_default();
        let mut data = Self { id, strings: Vec::new(), omitted: Vec::new() };
        let mut room = MAX_BYTES;
        let mut add = |prefix: &str, name: &str, value: &dyn Display| {
            let string = format!(
                "{prefix}{}={}",
                escaped(name, &['=', '\\']),
                escaped(&value.to_string().replace(r"\\", r"\u005c"), &[])
            );
            match room.checked_sub(2 * string.len() + 3).filter(|_| string.len() <= MAX_STRING_BYTES) {
                Some(left) => {
                    room = left;
                    data.strings.push(string);
                }
                None => data.omitted.push(name.to_owned()),
            }
        };
        for ((name, _), value) in feature.class.properties().into_iter().zip(&feature.values) {
            // The layer gives the kind.
            if !matches!(name, "kind" | "id") && !matches!(value, PropertyValue::Absent) {
                add("", name, value);
            }
        }
        feature.attributes.iter().for_each(|(key, value)| add("attributes.", key, value));
        data
    }

    pub fn write(&self, tags: &mut Tags) {
        tags.add(1001, APPLICATION).add(1000, &self.id);
        for string in &self.strings {
            tags.add(1000, string);
        }
    }

    pub fn write_for_hole(&self, tags: &mut Tags) {
        tags.add(1001, APPLICATION).add(1000, &self.id).add(1000, "hole=true");
    }
}

/// Replaces characters with JSON's escapes: those in `others`, and those that a DXF reader would interpret.
///
/// A reader splits lines, decodes `^J` as a control character, and decodes `\U+0041` as a letter.
fn escaped(text: &str, others: &[char]) -> String {
    let mut result = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || matches!(character, '^' | '\u{2028}' | '\u{2029}') || others.contains(&character) {
            result += &format!("\\u{:04x}", u32::from(character));
        } else {
            result.push(character);
        }
    }
    result
}
