//! Detects character encodings and decodes text. All readers use this module, so that they accept the same encodings.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

use crate::error::{Error, Result};

/// A character encoding.
#[derive(Clone, Copy)]
pub(crate) enum Charset {
    /// One of the encodings that web browsers support.
    Web(&'static Encoding),
    /// An MS-DOS code page.
    Dos(&'static TableType),
}

impl Charset {
    pub const UTF_8: Self = Self::Web(UTF_8);

    pub fn of_code_page(number: u16) -> Option<Self> {
        let web = codepage::to_encoding_no_replacement(number).map(|encoding| Self::Web(encoding.output_encoding()));
        web.or_else(|| DECODING_TABLE_CP_MAP.get(&number).map(Self::Dos))
    }

    /// Returns `None` if the bytes are not valid in this encoding.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Web(encoding) => encoding.decode_without_bom_handling_and_without_replacement(bytes),
            Self::Dos(table) => table.decode_string_checked(bytes).map(Cow::Owned),
        }
    }
}

/// Decodes text, detecting the encoding from a byte-order mark, the zero bytes of UTF-16 or an XML declaration. If
/// there is none of these, the text must be UTF-8.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    decode_as(bytes, Charset::UTF_8)
}

/// Decodes text as [`decode`] does, but uses `fallback` if no encoding is detected.
pub(crate) fn decode_as(bytes: &[u8], fallback: Charset) -> Result<Cow<'_, str>> {
    let (charset, start) = detect(bytes).map_or((fallback, 0), |(encoding, start)| (Charset::Web(encoding), start));
    charset.decode(&bytes[start..]).ok_or_else(|| {
        let problem = match charset {
            _ if is_binary(bytes) => return Error::Invalid("the file is binary, and not in a supported format".into()),
            Charset::Web(encoding) if encoding == UTF_8 => {
                let valid = &bytes[..Encoding::utf8_valid_up_to(bytes)];
                format!("line {} is not valid UTF-8 text", valid.split(|&byte| byte == b'\n').count())
            }
            Charset::Web(encoding) => format!("the file is not valid {} text", encoding.name()),
            Charset::Dos(_) => "the file is not valid text in that code page".into(),
        };
        Error::Invalid(format!("{problem}. Save the file as UTF-8"))
    })
}

/// Returns the encoding that a file shows itself to have, and the length of its byte-order mark.
fn detect(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or_else(|| match bytes {
        [0, 1..=255, ..] => Some((UTF_16BE, 0)),
        [1..=255, 0, ..] => Some((UTF_16LE, 0)),
        _ => declared_encoding(bytes).map(|encoding| (encoding, 0)),
    })
}

/// Decodes the start of a file, replacing any invalid bytes.
pub(crate) fn preview(bytes: &[u8]) -> Cow<'_, str> {
    const PREVIEW_BYTES: usize = 4096;
    let (encoding, start) = detect(bytes).unwrap_or((UTF_8, 0));
    encoding.decode_without_bom_handling(&bytes[start..bytes.len().min(PREVIEW_BYTES)]).0
}

/// Returns whether a file starts with control characters that text does not have, in any encoding.
pub(crate) fn is_binary(bytes: &[u8]) -> bool {
    let start = preview(bytes);
    // A zero in the first two bytes passes for UTF-16. Real UTF-16 is invalid only where the preview cuts it.
    let is_utf16 = detect(bytes).is_some_and(|(encoding, _)| [UTF_16LE, UTF_16BE].contains(&encoding));
    start.contains(|letter| matches!(letter, '\0'..='\x08' | '\x0e'..='\x19'))
        || (is_utf16 && start.matches(char::REPLACEMENT_CHARACTER).count() > 1)
}

/// Looks up an encoding by a name such as `UTF-8`, `1252`, `ANSI 1252`, `OEM 850` or `88591`.
pub(crate) fn encoding(name: &str) -> Result<Charset> {
    let name = name.trim().to_lowercase();
    let number = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    let iso = number.strip_prefix("8859").map(|part| format!("iso-8859-{}", part.trim_start_matches(['-', '_'])));
    let mut labels = [name.clone(), name.replace([' ', '_'], "-")].into_iter().chain(iso);
    let labelled = labels.find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    let labelled = labelled.map(|encoding| Charset::Web(encoding.output_encoding()));
    labelled.or_else(|| Charset::of_code_page(number.parse().ok()?)).ok_or_else(|| {
        Error::Invalid(format!(
            "the encoding {name:?} is unknown. Specify a different one (the `encoding` option), or save the file as UTF-8"
        ))
    })
}

fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, value) = std::str::from_utf8(declaration).ok()?.split_once("encoding")?;
    // If the declaration is readable as single bytes, the file is not UTF-16, even if it says so.
    Encoding::for_label(value.split(['"', '\'']).nth(1)?.as_bytes()).map(Encoding::output_encoding)
}

/// Parses a number that has a decimal point or a decimal comma.
pub(crate) fn parse_number(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.replace(',', ".").parse()).ok()
}

/// Converts a JSON syntax error into an error that gives its location and likely cause.
pub fn json_error(error: &serde_json::Error) -> Error {
    Error::Invalid(match error.is_eof() {
        true => {
            format!(
                "the JSON ends unexpectedly at line {}. The file is empty or was cut off, so copy it again",
                error.line()
            )
        }
        false => format!("the JSON is malformed: {error}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn detects_declared_encodings() {
        let utf16: Vec<u8> = "{\"é\"}".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [b"\xef\xbb\xbf{\"\xc3\xa9\"}".to_vec(), [b"\xff\xfe", &utf16[..]].concat(), utf16] {
            assert_eq!(decode(&bytes).unwrap(), "{\"é\"}");
        }
        assert!(decode(b"<?xml version='1.0' encoding='ISO-8859-1'?><a b='\xe9'/>").unwrap().contains('é'));
    }

    #[test]
    fn code_pages_are_found_by_the_names_in_cpg_files() {
        let cases: [(&str, &[u8], &str); 6] = [
            ("OEM 850", b"\x81", "ü"),
            ("cp852", b"\x88", "ł"),
            ("932", b"\x92\x86", "中"),
            ("ANSI 1251", b"\xc6", "Ж"),
            ("88592", b"\xb3", "ł"),
            ("65001", b"\xc3\xa9", "é"),
        ];
        for (name, bytes, text) in cases {
            assert_eq!(encoding(name).unwrap().decode(bytes).unwrap(), text, "{name}");
        }
    }

    #[test]
    fn invalid_utf8_is_rejected_with_its_line_number() {
        assert!(decode(b"{\n\"\xe9\"}").unwrap_err().to_string().starts_with("line 2 is not valid UTF-8"));
    }
}
