//! The stored form of commits, kept apart from the types in memory so that those can change.
//!
//! Everything here is the file format. Fields and variants are never reordered or removed, and new
//! variants go last.

mod block;
mod event;
mod header;
mod parcels;
mod park;
mod patch;
mod record;
mod row;
mod setting;
mod token;
mod values;

use bincode::config::{self, Configuration, Limit, LittleEndian, Varint};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) use event::{action_hash, decode_event, encode_event};
pub(super) use header::{decode_header, encode_header};
pub(super) use row::{Row, decode_rows, encode_rows, group_rows};
pub(super) use token::{decode_token, encode_token};

use crate::{Error, Result};

/// Stops a damaged length from exhausting memory.
const MOST_BYTES: usize = 1 << 31;
const ENCODING: Configuration<LittleEndian, Varint, Limit<MOST_BYTES>> = config::standard().with_limit();

pub(super) fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, ENCODING)
        .map_err(|error| Error::Internal(format!("a commit cannot be encoded: {error}")))
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (value, _) = bincode::serde::decode_from_slice(bytes, ENCODING).map_err(unreadable)?;
    Ok(value)
}

fn unreadable(reason: impl std::fmt::Display) -> Error {
    Error::Damaged(format!("the stored data cannot be read: {reason}"))
}
