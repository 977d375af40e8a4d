//! Decodes the footer of a Parquet file, which holds its schema and says where its columns are.

use ::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader};
use prost::encoding::decode_varint;

use super::{Decoded, damaged};

/// The footer of a 1 GiB file from Overture takes about 5 MiB.
const MAX_FOOTER_BYTES: usize = 32 << 20;
/// A list takes two levels. Overture's schemas have nine.
const MAX_DEPTH: usize = 32;
const MAX_SCHEMA_ELEMENTS: u64 = 20_000;
/// The limit on the length of a column's name, together with those of the groups that contain it.
const MAX_PATH_BYTES: usize = 4096;

// The type codes of Thrift's compact protocol. A boolean's value is in its type code.
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I32: u8 = 5;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

pub(super) fn decode(file: &[u8]) -> Decoded<ParquetMetaData> {
    let footer = locate(file).ok_or_else(|| damaged("its footer is missing"))?;
    if footer.len() > MAX_FOOTER_BYTES {
        return Err(damaged("its footer is over 32 MiB, because it has too many row groups"));
    }
    check_schema(footer).ok_or_else(|| damaged("its schema is invalid, too large or too deeply nested"))?;
    // Passing the schema makes the crate skip any second one, which would not have been checked.
    let options = ParquetMetaDataOptions::new().with_schema(ParquetMetaDataReader::decode_schema(footer)?);
    ParquetMetaDataReader::decode_metadata_with_options(footer, Some(&options))
}

fn locate(file: &[u8]) -> Option<&[u8]> {
    let (rest, length) = file.strip_suffix(b"PAR1")?.split_last_chunk()?;
    rest.get(rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..)
}

/// Checks the limits on the schema. The crate builds it recursively, and copies each group's name for every column.
fn check_schema(mut bytes: &[u8]) -> Option<()> {
    // The footer starts with the format's version, and then the list of the schema's elements in depth-first order.
    let bytes = &mut bytes;
    (field_header(bytes, 0)? == Some((1, I32))).then_some(())?;
    decode_varint(bytes).ok()?;
    (field_header(bytes, 1)? == Some((2, LIST))).then_some(())?;
    let count = match bytes.split_off_first()? >> 4 {
        15 => decode_varint(bytes).ok()?,
        short => short.into(),
    };
    (count <= MAX_SCHEMA_ELEMENTS).then_some(())?;
    let mut open_groups: Vec<Element> = Vec::new();
    for _ in 0..count {
        let mut element = Element::default();
        read_struct(bytes, &mut Vec::new(), &mut element)?;
        if let Some(parent) = open_groups.last_mut() {
            parent.children -= 1;
            element.path_bytes += parent.path_bytes;
        }
        (open_groups.len() <= MAX_DEPTH && element.path_bytes <= MAX_PATH_BYTES).then_some(())?;
        open_groups.push(element);
        while open_groups.pop_if(|group| group.children == 0).is_some() {}
    }
    Some(())
}

#[derive(Default)]
struct Element {
    path_bytes: usize,
    /// The number of its children that have not been read yet.
    children: u32,
}

/// Reads a `SchemaElement`, or the struct inside one that the field IDs in `path` lead to.
fn read_struct(bytes: &mut &[u8], path: &mut Vec<i64>, element: &mut Element) -> Option<()> {
    (path.len() <= MAX_DEPTH).then_some(())?;
    let mut previous = 0;
    while let Some((id, code)) = field_header(bytes, previous)? {
        path.push(id);
        // The crate ignores the type codes of the fields that it knows, so a wrong one could hide elements from us.
        declared_type(path).is_none_or(|declared| declared == code).then_some(())?;
        match (code, &path[..]) {
            (TRUE, _) => {}
            (BYTE, _) => _ = bytes.split_off_first()?,
            (I32, [5]) => element.children = u32::try_from(zigzag(bytes)?).ok()?,
            (I32, _) => _ = zigzag(bytes)?,
            (BINARY, field) => {
                let length = usize::try_from(decode_varint(bytes).ok()?).ok()?;
                bytes.split_off(..length)?;
                element.path_bytes += if field == [4] { length } else { 0 };
            }
            (STRUCT, _) => read_struct(bytes, path, element)?,
            _ => return None,
        }
        previous = path.pop()?;
    }
    Some(())
}

/// Returns the type that `parquet.thrift` gives a field of `SchemaElement`. Field 10 is the logical type.
fn declared_type(path: &[i64]) -> Option<u8> {
    match path {
        [4] | [10, 17 | 18, 1] => Some(BINARY),
        [1..=9] | [10, 5, 1 | 2] | [10, 18, 2] => Some(I32),
        [10] | [10, _] | [10, 7 | 8, 2] | [10, 7 | 8, 2, _] => Some(STRUCT),
        [10, 7 | 8, 1] | [10, 10, 2] => Some(TRUE),
        [10, 10 | 16, 1] => Some(BYTE),
        _ => None,
    }
}

/// Reads the ID and the type code of a field. The inner option is empty at the end of a struct.
fn field_header(bytes: &mut &[u8], previous: i64) -> Option<Option<(i64, u8)>> {
    let header = *bytes.split_off_first()?;
    if header == 0 {
        return Some(None);
    }
    let id = if header >> 4 == 0 { zigzag(bytes)? } else { previous + i64::from(header >> 4) };
    let code = if header & 15 == FALSE { TRUE } else { header & 15 };
    i16::try_from(id).is_ok().then_some(Some((id, code)))
}

/// Reads a signed variable-length integer.
pub(super) fn zigzag(bytes: &mut &[u8]) -> Option<i64> {
    let encoded = decode_varint(bytes).ok()?;
    Some((encoded >> 1) as i64 ^ -((encoded & 1) as i64))
}
