//! The stored form of commits, kept apart from the types in memory so that those can change.
//!
//! Everything here is the file format. Fields and variants are never reordered or removed, and new
//! variants go last. A type gains a field through `extensions`, and `format` says which format each addition needs.

mod block;
mod event;
mod extensions;
mod format;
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
use serde::{Deserialize, Serialize};

pub(super) use event::{action_hash, decode_event, encode_event};
pub(super) use format::required_format;
pub(super) use header::{decode_header, encode_header};
pub(super) use row::{Row, decode_rows, encode_rows, group_rows};
pub(super) use token::{decode_token, encode_token};

use self::extensions::Extensions;
use crate::error::{Error, Result};

/// Stops a damaged length from exhausting memory.
const MAX_BYTES: usize = 1 << 31;
const ENCODING: Configuration<LittleEndian, Varint, Limit<MAX_BYTES>> = config::standard().with_limit();

pub(super) fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, ENCODING)
        .map_err(|error| Error::Internal(format!("a commit cannot be encoded: {error}")))
}

/// Decodes a value of a type that has no extensions yet.
pub(super) fn decode<'b, T: Deserialize<'b>>(bytes: &'b [u8]) -> Result<T> {
    let (value, extensions) = decode_extended(bytes)?;
    extensions.finish().map(|()| value)
}

fn decode_extended<'b, T: Deserialize<'b>>(bytes: &'b [u8]) -> Result<(T, Extensions)> {
    let (value, length) = bincode::serde::borrow_decode_from_slice(bytes, ENCODING).map_err(unreadable)?;
    Ok((value, Extensions::read(&bytes[length..])?))
}

fn unreadable(reason: impl std::fmt::Display) -> Error {
    Error::Damaged(format!("the stored data cannot be read: {reason}"))
}
