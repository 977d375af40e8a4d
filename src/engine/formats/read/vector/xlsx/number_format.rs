//! Interprets the number formats of cells, which are all that tells a date or a code from a number.

use crate::formats::read::vector::dates::{MILLISECONDS_PER_DAY, iso_date, iso_time};

/// Excel allows no longer format code.
const MAX_CODE_CHARACTERS: usize = 255;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum NumberFormat {
    #[default]
    Number,
    Date,
    DateTime,
    /// A time of day or a duration.
    Time,
    /// A pattern such as `000-00`, in which `None` stands for a digit.
    Code(Vec<Option<char>>),
}

impl NumberFormat {
    /// Returns one of the formats that ECMA-376 predefines, in section 18.8.30 of part 1.
    pub fn built_in(id: u32) -> Self {
        match id {
            14..=17 | 27..=31 | 34..=36 | 50..=58 => Self::Date,
            22 => Self::DateTime,
            18..=21 | 32 | 33 | 45..=47 => Self::Time,
            _ => Self::Number,
        }
    }

    pub fn parse(code: &str) -> Self {
        // The characters that have a meaning, and the pattern that the literal characters make with the digits.
        let (mut symbols, mut pattern) = (String::new(), Vec::new());
        // Only the first section is read, which is for positive numbers.
        let mut letters = code.chars().take(MAX_CODE_CHARACTERS);
        while let Some(letter) = letters.next().filter(|&letter| letter != ';') {
            match letter {
                '"' => pattern.extend(letters.by_ref().take_while(|&letter| letter != '"').map(Some)),
                '\\' => pattern.extend(letters.next().map(Some)),
                '_' | '*' => _ = letters.next(),
                '[' => {
                    // Brackets hold a colour, a condition, a locale, or the unit of an elapsed time.
                    let inside: String = letters.by_ref().take_while(|&letter| letter != ']').collect();
                    symbols.extend(inside.chars().all(|unit| "hmsHMS".contains(unit)).then_some('h'));
                }
                '0' => pattern.push(None),
                '-' | ' ' | '/' | ':' | '(' | ')' => pattern.push(Some(letter)),
                _ => symbols.push(letter.to_ascii_lowercase()),
            }
        }
        let has_time = symbols.contains(['h', 's']);
        match (symbols.contains(['y', 'd']) || (symbols.contains('m') && !has_time), has_time) {
            _ if symbols.contains("general") => Self::Number,
            (true, true) => Self::DateTime,
            (true, false) => Self::Date,
            (false, true) => Self::Time,
            _ if symbols.is_empty() && pattern.iter().filter(|slot| slot.is_none()).count() > 1 => Self::Code(pattern),
            _ => Self::Number,
        }
    }

    /// Returns the text that a number stands for, or `None` if it is just a number.
    pub fn text(&self, digits: &str, counts_from_1904: bool) -> Option<String> {
        if *self == Self::Number {
            return None;
        }
        if let Self::Code(pattern) = self {
            return Some(fill(pattern, digits.parse().ok()?));
        }
        let serial = digits.parse::<f64>().ok().filter(|serial| serial.abs() < 1e7)?;
        let milliseconds = (serial * MILLISECONDS_PER_DAY as f64).round() as i64;
        if *self == Self::Time {
            return (milliseconds >= 0).then(|| iso_time(milliseconds));
        }
        let (days, time) =
            (milliseconds.div_euclid(MILLISECONDS_PER_DAY), milliseconds.rem_euclid(MILLISECONDS_PER_DAY));
        let serial_of_1970 = match days {
            _ if counts_from_1904 => 24_107,
            // Excel counts a 29 February 1900, which never was.
            1..60 => 25_568,
            _ => 25_569,
        };
        let date = iso_date(days - serial_of_1970)?;
        Some(if *self == Self::Date && time == 0 { date } else { format!("{date}T{}", iso_time(time)) })
    }
}

/// Writes a number into the digits of a pattern. The first of them takes any that are left over.
fn fill(pattern: &[Option<char>], number: u64) -> String {
    let slots = pattern.iter().filter(|slot| slot.is_none()).count();
    let digits = format!("{number:0slots$}");
    let (mut text, mut rest, mut count) = (String::new(), digits.as_str(), digits.len() - slots + 1);
    for slot in pattern {
        match slot {
            Some(literal) => text.push(*literal),
            None => {
                text.push_str(&rest[..count]);
                (rest, count) = (&rest[count..], 1);
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_codes_become_text_and_amounts_do_not() {
        let cases = [
            ("00000", "42", Some("00042")),
            (r"000\-00", "1234567", Some("12345-67")),
            ("[$-407]dd.mm.yyyy;@", "45000", Some("2023-03-15")),
            ("mmm-yy", "1", Some("1900-01-01")),
            ("yyyy-mm-dd", "45000.5", Some("2023-03-15T12:00:00")),
            ("[h]:mm", "1.5", Some("36:00:00")),
            ("0", "7", None),
            ("0.00E+00", "7", None),
            ("General", "7", None),
            (r#"[Red]#,##0 "days""#, "7", None),
        ];
        for (code, digits, text) in cases {
            assert_eq!(NumberFormat::parse(code).text(digits, false).as_deref(), text, "{code}");
        }
        assert_eq!(NumberFormat::Date.text("0", true).unwrap(), "1904-01-01");
    }
}
