//! Writes the tags that a DXF file consists of. Each is a line with a group code, followed by a line with a value.

use std::fmt::Display;
use std::io::Write;

use crate::formats::coordinates::position::Position;

/// AutoCAD rejects a file that has a longer string in extended data, and old programs do so for any string.
pub(super) const MAX_STRING_BYTES: usize = 255;

#[derive(Default)]
pub(super) struct Tags(Vec<u8>);

impl Tags {
    /// Adds a tag. Text that comes from a user must be escaped, because a line break would start a new tag.
    pub fn add(&mut self, code: u16, value: impl Display) -> &mut Self {
        // Writing to memory cannot fail.
        _ = write!(self.0, "{code:3}\r\n{value}\r\n");
        self
    }

    pub fn handle(&mut self, code: u16, handle: u64) -> &mut Self {
        self.add(code, format_args!("{handle:X}"))
    }

    /// Starts an object, an entity or a table's record.
    pub fn object(&mut self, name: &str, handle: u64, owner: u64) -> &mut Self {
        self.add(0, name).handle(if name == "DIMSTYLE" { 105 } else { 5 }, handle).handle(330, owner)
    }

    /// Adds a point. The group code of each coordinate is 10 more than that of the one before.
    pub fn point(&mut self, code: u16, [x, y]: Position) -> &mut Self {
        self.add(code, format_args!("{x:?}")).add(code + 10, format_args!("{y:?}"))
    }

    pub fn point_3d(&mut self, code: u16, position: Position) -> &mut Self {
        self.point(code, position).add(code + 20, "0.0")
    }

    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0)
    }
}

/// Escapes text that is displayed, and truncates it to the length of a string.
///
/// Backslashes, carets and percent signs start control codes. Characters outside ASCII are escaped too, because GDAL
/// takes every file to be in a code page.
pub(super) fn escaped(text: &str) -> String {
    let mut result = String::new();
    for character in text.chars() {
        let piece = match character {
            _ if character.is_control() => " ".into(),
            // GDAL would show the escape itself.
            '©' => "(c)".into(),
            ' '..='~' if !matches!(character, '\\' | '^' | '%') => character.to_string(),
            _ => character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\U+{unit:04X}")).collect(),
        };
        if result.len() + piece.len() > MAX_STRING_BYTES {
            break;
        }
        result += &piece;
    }
    result
}
