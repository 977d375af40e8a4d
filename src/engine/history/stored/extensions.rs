//! Optional fields that follow a positional value, so that a stored type can grow.
//!
//! A value with no extensions is stored exactly as it was before they existed. Otherwise it is followed by a list of
//! fields, each with a tag and its encoded value. Every type numbers its own tags, and never reuses one.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{ENCODING, decode, encode, unreadable};
use crate::error::{Error, Result};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Extensions(BTreeMap<u32, ByteBuf>);

impl Extensions {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn insert<T: Serialize>(&mut self, tag: u32, value: &T) -> Result<()> {
        self.0.insert(tag, ByteBuf::from(encode(value)?));
        Ok(())
    }

    /// Appends the fields to the bytes of their value. With no fields, it appends nothing.
    pub fn append_to(&self, bytes: &mut Vec<u8>) -> Result<()> {
        if !self.is_empty() {
            bytes.extend(encode(self)?);
        }
        Ok(())
    }

    /// Reads the fields from the bytes that follow a value.
    pub fn read(bytes: &[u8]) -> Result<Self> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        match bincode::serde::decode_from_slice(bytes, ENCODING).map_err(unreadable)? {
            (extensions, length) if length == bytes.len() => Ok(extensions),
            _ => Err(unreadable("a value is followed by unexpected bytes")),
        }
    }

    pub fn take<T: DeserializeOwned>(&mut self, tag: u32) -> Result<Option<T>> {
        self.0.remove(&tag).map(|bytes| decode(&bytes)).transpose()
    }

    /// Fails if any field has not been taken, because writing the value back would lose that field.
    pub fn finish(self) -> Result<()> {
        self.0.keys().next().map_or(Ok(()), |tag| Err(from_newer_version(format!("field {tag} of a stored value"))))
    }
}

/// Returns the error for data that passed its checksum, but that this version does not recognise.
pub(super) fn from_newer_version(what: impl std::fmt::Display) -> Error {
    Error::Refused(format!("the data was written by a newer version ({what} is unknown). Upgrade Platbook"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::history::stored::decode_extended;

    #[test]
    fn a_value_gains_a_field_without_changing_its_old_bytes() {
        let (old, mut extensions) = (encode(&(7u32, "lot")).unwrap(), Extensions::default());
        let mut new = old.clone();
        extensions.append_to(&mut new).unwrap();
        assert_eq!(new, old);
        extensions.insert(3, &2.5f64).unwrap();
        extensions.append_to(&mut new).unwrap();

        for (bytes, field) in [(&old, None), (&new, Some(2.5))] {
            let (value, mut extensions) = decode_extended::<(u32, String)>(bytes).unwrap();
            assert_eq!((value, extensions.take::<f64>(3).unwrap()), ((7, "lot".into()), field));
            extensions.finish().unwrap();
        }
        // A reader that does not know the field rejects the value.
        assert!(matches!(decode::<(u32, String)>(&new), Err(Error::Refused(text)) if text.contains("newer version")));
    }
}
