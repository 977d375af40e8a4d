//! Decides the character encoding of a `.dbf` file.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::formats::read::source::Source;
use crate::formats::read::text::{self, Charset};

/// Each code page, with the language driver IDs that stand for it.
const LANGUAGE_IDS: [(u16, &[u8]); 28] = [
    (437, &[0x01, 0x09, 0x0b, 0x0d, 0x0f, 0x11, 0x15, 0x18, 0x19, 0x1b]),
    (620, &[0x69]),
    (737, &[0x6a, 0x86]),
    (850, &[0x02, 0x0a, 0x0e, 0x10, 0x12, 0x14, 0x16, 0x1a, 0x1d, 0x25, 0x37]),
    (852, &[0x1f, 0x22, 0x23, 0x40, 0x64, 0x87]),
    (857, &[0x6b, 0x88]),
    (860, &[0x24]),
    (861, &[0x67]),
    (863, &[0x1c, 0x6c]),
    (865, &[0x08, 0x17, 0x66]),
    (866, &[0x26, 0x65]),
    (874, &[0x50, 0x7c]),
    (895, &[0x68]),
    (932, &[0x13, 0x7b]),
    (936, &[0x4d, 0x7a]),
    (949, &[0x4e, 0x79]),
    (950, &[0x4f, 0x78]),
    (1250, &[0xc8]),
    (1251, &[0xc9]),
    (1252, &[0x03, 0x57, 0x58, 0x59]),
    (1253, &[0xcb]),
    (1254, &[0xca]),
    (1255, &[0x7d]),
    (1256, &[0x7e]),
    (1257, &[0xcc]),
    (10000, &[0x04]),
    (10017, &[0x96]),
    (10029, &[0x97]),
];

/// Takes the encoding from the `encoding` option, or else the `.cpg` file, or else the language ID in the header.
pub(super) fn choose<'t>(
    source: &Source,
    language_id: u8,
    cells: impl Iterator<Item = &'t [u8]> + Clone,
    names: impl Iterator<Item = &'t [u8]> + Clone,
) -> Result<Charset> {
    if let Some(name) = &source.encoding {
        return text::encoding(name);
    }
    let texts = cells.chain(names).filter(|text| !text.is_ascii());
    let Some(sample) = texts.clone().next() else { return Ok(Charset::UTF_8) };
    let declared = source.sidecar("cpg").map(text::decode).transpose()?.unwrap_or_default().trim().to_lowercase();
    let language_id = match declared.strip_prefix("ldid/").and_then(|number| number.parse().ok()) {
        Some(language_id) => language_id,
        // These words mean whichever code page the writer's computer had.
        None if matches!(declared.as_str(), "" | "oem" | "ansi" | "system") => language_id,
        None => return text::encoding(&declared),
    };
    let code_page = LANGUAGE_IDS.iter().find(|(_, ids)| ids.contains(&language_id)).map(|&(number, _)| number);
    // Some programs write UTF-8 and leave a default language ID. Text in a single-byte code page is hardly ever valid
    // UTF-8, but a few East Asian or Cyrillic characters can be by chance.
    if !matches!(code_page, Some(866 | 874 | 932..=950 | 1251)) && is_utf8(texts.clone()) {
        return Ok(Charset::UTF_8);
    }
    let invalid = texts.clone().find(|text| str::from_utf8(text).is_err());
    code_page.and_then(Charset::of_code_page).ok_or_else(|| wrong_encoding(invalid.unwrap_or(sample)))
}

/// Texts that end in the middle of a character are tolerated, provided that there is a whole non-ASCII character too.
fn is_utf8<'t>(mut texts: impl Iterator<Item = &'t [u8]> + Clone) -> bool {
    texts.clone().filter_map(|text| str::from_utf8(text).err()).all(|error| error.error_len().is_none())
        && texts.any(|text| text.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()))
}

pub(super) fn wrong_encoding(text: &[u8]) -> Error {
    Error::Invalid(format!(
        "its text reads as {:?}, so it must be in a different encoding. Specify the encoding (the `encoding` option), such as windows-1252",
        String::from_utf8_lossy(text).trim()
    ))
}

/// Decodes text that was truncated in the middle of a character, leaving that character out.
pub(super) fn decode_truncated(bytes: &[u8], charset: Charset) -> Option<Cow<'_, str>> {
    match (charset, str::from_utf8(bytes)) {
        (Charset::Web(encoding), Err(error)) if encoding == encoding_rs::UTF_8 => {
            charset.decode(&bytes[..error.valid_up_to()]).filter(|_| error.error_len().is_none())
        }
        (Charset::Web(encoding), _) if !encoding.is_single_byte() => charset.decode(bytes.split_last()?.1),
        _ => None,
    }
}

/// Decodes the name of a field, which has room for only ten bytes and so is often truncated.
pub(super) fn decode_name(bytes: &[u8], charset: Charset) -> Cow<'_, str> {
    let decoded = charset.decode(bytes).or_else(|| decode_truncated(bytes, charset));
    decoded.unwrap_or_else(|| String::from_utf8_lossy(bytes))
}
