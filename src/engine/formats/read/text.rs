//! Detects character encodings and decodes text. All readers use this module, so that they accept the same encodings.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};

/// Decodes text, detecting the encoding from a byte-order mark, the zero bytes of UTF-16 or an XML declaration. If
/// there is none of these, the text must be UTF-8.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    decode_as(bytes, UTF_8)
}

/// Decodes text as [`decode`] does, but uses `fallback` if no encoding is detected.
pub(crate) fn decode_as<'b>(bytes: &'b [u8], fallback: &'static Encoding) -> Result<Cow<'b, str>> {
    let (encoding, start) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (declared_encoding(bytes).unwrap_or(fallback), 0),
    });
    encoding.decode_without_bom_handling_and_without_replacement(&bytes[start..]).ok_or_else(|| {
        let valid = &bytes[..Encoding::utf8_valid_up_to(bytes)];
        let place = if encoding == UTF_8 {
            format!("line {}", valid.split(|&byte| byte == b'\n').count())
        } else {
            "the file".into()
        };
        Error::Invalid(format!("{place} is not valid {} text. Save the file as UTF-8", encoding.name()))
    })
}

/// Looks up an encoding by a name such as `UTF-8`, `1252`, `ANSI 1252` or `88591`.
pub(crate) fn encoding(name: &str) -> Result<&'static Encoding> {
    let name = name.trim().to_lowercase();
    let number = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    let iso = number.strip_prefix("8859").map(|part| format!("iso-8859-{}", part.trim_start_matches(['-', '_'])));
    let unicode = (number == "65001").then(|| "utf-8".to_owned());
    let mut labels =
        [name.clone(), format!("windows-{number}"), format!("cp{number}")].into_iter().chain(iso).chain(unicode);
    labels.find_map(|label| Encoding::for_label(label.as_bytes())).map(Encoding::output_encoding).ok_or_else(|| {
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
    fn invalid_utf8_is_rejected_with_its_line_number() {
        assert!(decode(b"{\n\"\xe9\"}").unwrap_err().to_string().starts_with("line 2 is not valid UTF-8"));
    }
}
