//! Parses numbers as people and spreadsheets write them, with thousands separators and either decimal separator.

use crate::formats::read::vector::numbers::is_digits;

/// The characters other than a point or a comma that separate thousands.
const GROUP_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum DecimalSeparator {
    Point,
    Comma,
}

#[derive(PartialEq)]
pub(super) struct WrittenNumber<'c> {
    /// The number with a decimal point and without thousands separators.
    pub plain: String,
    /// The digits after the decimal separator, unless there is an exponent.
    pub fraction: &'c str,
    pub is_grouped: bool,
}

/// Parses a cell. Codes that only resemble numbers, such as `007` and `12E3`, give `None`.
pub(super) fn parse(cell: &str, separator: DecimalSeparator) -> Option<WrittenNumber<'_>> {
    let (decimal, other) = if separator == DecimalSeparator::Point { ('.', ',') } else { (',', '.') };
    // Accountants write a negative amount as (12.50) or 12.50-.
    let in_brackets = || cell.strip_prefix('(')?.strip_suffix(')');
    let (sign, unsigned) = match cell.strip_prefix(['-', '−']).or_else(in_brackets).or_else(|| cell.strip_suffix('-'))
    {
        Some(rest) => ("-", rest),
        None => ("", cell.strip_prefix('+').unwrap_or(cell)),
    };
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).map_or((unsigned, None), |(a, b)| (a, Some(b)));
    let (whole, fraction) = mantissa.split_once(decimal).map_or((mantissa, None), |(a, b)| (a, Some(b)));
    let group_separator = whole.chars().find(|letter| *letter == other || GROUP_SEPARATORS.contains(letter));
    let is_whole_valid = match group_separator {
        Some(group_separator) => is_grouped_in_thousands(whole, group_separator),
        None => {
            whole == "0" || (is_digits(whole) && !whole.starts_with('0')) || (whole.is_empty() && fraction.is_some())
        }
    };
    let is_exponent_valid = |exponent: &str| {
        let digits = exponent.strip_prefix(['+', '-']);
        is_digits(digits.unwrap_or(exponent)) && (fraction.is_some() || (whole.len() == 1 && digits.is_some()))
    };
    if !is_whole_valid || !fraction.is_none_or(is_digits) || !exponent.is_none_or(is_exponent_valid) {
        return None;
    }
    let mut plain = sign.to_owned();
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    plain.extend(fraction.into_iter().flat_map(|digits| [".", digits]));
    plain.extend(exponent.into_iter().flat_map(|digits| ["e", digits]));
    let fraction = fraction.filter(|_| exponent.is_none()).unwrap_or_default();
    Some(WrittenNumber { plain, fraction, is_grouped: group_separator.is_some() })
}

pub(crate) fn is_number(cell: &str) -> bool {
    [DecimalSeparator::Point, DecimalSeparator::Comma].into_iter().any(|separator| parse(cell, separator).is_some())
}

/// Accepts `1,234,567`, and also the Indian `12,34,567`.
fn is_grouped_in_thousands(whole: &str, separator: char) -> bool {
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let has_groups_of = |size: usize| first.len() <= size && middle.iter().all(|group| group.len() == size);
    groups.iter().all(|group| is_digits(group))
        && !first.starts_with('0')
        && last.len() == 3
        && (has_groups_of(3) || (separator == ',' && has_groups_of(2)))
}
