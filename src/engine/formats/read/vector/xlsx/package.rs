//! Reads the XML parts of an Office Open XML package, which is a zip archive.

use std::collections::BTreeMap;
use std::io::{BufReader, Cursor, Read};

use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use crate::error::{Error, Result};
use crate::formats::read::vector::archive::{MAX_BYTES, check_size};
use crate::formats::read::vector::feature::damaged;

/// The limit on one tag or run of text, which the XML reader has to hold in memory. A cell has at most 32,767
/// characters.
const MAX_TOKEN_BYTES: u64 = 16 << 20;
const MAX_DEPTH: usize = 64;

pub(super) fn invalid(reason: impl std::fmt::Display) -> Error {
    damaged("xlsx", reason)
}

/// A step through an XML document. Names are without their namespace prefix.
pub(super) enum XmlEvent<'e> {
    Start(&'e [u8], &'e BytesStart<'e>),
    Text(&'e str),
    End(&'e [u8]),
}

pub(super) fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = element.attributes();
    // The check for duplicates takes quadratic time.
    let mut attributes = attributes.with_checks(false).map_while(Result::ok);
    let found = attributes.find(|attribute| attribute.key.local_name().as_ref() == name.as_bytes())?;
    Some(quick_xml::escape::unescape(str::from_utf8(&found.value).ok()?).ok()?.into_owned())
}

pub(super) struct Package<'b> {
    archive: ZipArchive<Cursor<&'b [u8]>>,
    /// The index of each part, by its path in lower case.
    parts: BTreeMap<String, usize>,
    /// How much more may be decompressed.
    remaining_bytes: u64,
}

impl<'b> Package<'b> {
    pub fn open(bytes: &'b [u8]) -> Result<Self> {
        let (mut archive, mut parts) = (ZipArchive::new(Cursor::new(bytes)).map_err(invalid)?, BTreeMap::new());
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(invalid)?;
            parts.insert(String::from_utf8_lossy(file.name_raw()).replace('\\', "/").to_lowercase(), index);
        }
        Ok(Self { archive, parts, remaining_bytes: MAX_BYTES })
    }

    pub fn has(&self, path: &str) -> bool {
        self.parts.contains_key(&path.to_lowercase())
    }

    /// Passes the events of a part to `visit`, decompressing it as it goes.
    pub fn walk(&mut self, path: &str, visit: &mut dyn FnMut(XmlEvent) -> Result<()>) -> Result<()> {
        let index = *self.parts.get(&path.to_lowercase()).ok_or_else(|| invalid(format!("{path} is missing")))?;
        let file = self.archive.by_index(index).map_err(invalid)?;
        check_size(file.size(), self.remaining_bytes)?;
        self.remaining_bytes -= file.size();
        let size = file.size();
        let mut reader = Reader::from_reader(BufReader::new(file.take(size + 1)).take(MAX_TOKEN_BYTES));
        reader.config_mut().expand_empty_elements = true;
        let (mut buffer, mut depth) = (Vec::new(), 0);
        loop {
            buffer.clear();
            reader.get_mut().set_limit(MAX_TOKEN_BYTES);
            let event = reader.read_event_into(&mut buffer);
            if reader.get_ref().limit() == 0 || depth > MAX_DEPTH {
                return Err(Error::TooLarge(
                    "its XML is too long or too deeply nested. Save it again, or as CSV".into(),
                ));
            }
            match event.map_err(invalid)? {
                Event::Start(element) => {
                    depth += 1;
                    visit(XmlEvent::Start(element.local_name().as_ref(), &element))?;
                }
                Event::End(element) => {
                    depth -= 1;
                    visit(XmlEvent::End(element.local_name().as_ref()))?;
                }
                Event::Text(text) => visit(XmlEvent::Text(&text.xml10_content().map_err(invalid)?))?,
                Event::CData(text) => visit(XmlEvent::Text(&text.xml10_content().map_err(invalid)?))?,
                Event::GeneralRef(reference) => match reference.resolve_char_ref().map_err(invalid)? {
                    Some(letter) => visit(XmlEvent::Text(letter.encode_utf8(&mut [0; 4])))?,
                    None => {
                        let text = resolve_predefined_entity(&reference.decode().map_err(invalid)?);
                        visit(XmlEvent::Text(text.ok_or_else(|| invalid("it has an unknown XML entity"))?))?;
                    }
                },
                Event::Eof if depth == 0 => return Ok(()),
                Event::Eof => return Err(invalid(format!("{path} is truncated"))),
                _ => {}
            }
        }
    }
}
