//! The protobuf messages of the OSM PBF format, without the fields that Platbook does not use.

use prost::Message;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};

/// Estimates the memory that decoding a block takes. One byte can be a 64-bit number that is then copied, and two bytes
/// can be a group, an element or a string.
pub(super) fn decoded_footprint(block: &[u8]) -> usize {
    let messages: usize = nested_messages(block).map(|message| 1 + nested_messages(message).count()).sum();
    block.len() * 2 * size_of::<i64>() + messages * size_of::<PrimitiveGroup>()
}

/// Returns the length-delimited fields of a message, up to any damage.
fn nested_messages(mut message: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        loop {
            let (tag, wire_type) = decode_key(&mut message).ok()?;
            if wire_type == WireType::LengthDelimited {
                let length = usize::try_from(decode_varint(&mut message).ok()?).ok()?;
                return message.split_off(..length);
            }
            skip_field(wire_type, tag, &mut message, DecodeContext::default()).ok()?;
        }
    })
}

#[derive(Message)]
pub(super) struct BlobHeader {
    #[prost(string, tag = "1")]
    pub kind: String,
    #[prost(uint32, tag = "3")]
    pub size: u32,
}

/// Exactly one of the fields for data is present.
#[derive(Message)]
pub(super) struct Blob {
    #[prost(bytes = "vec", optional, tag = "1")]
    pub raw: Option<Vec<u8>>,
    #[prost(uint32, optional, tag = "2")]
    pub raw_size: Option<u32>,
    #[prost(bytes = "vec", optional, tag = "3")]
    pub zlib: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "4")]
    pub lzma: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "5")]
    pub bzip2: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "6")]
    pub lz4: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "7")]
    pub zstd: Option<Vec<u8>>,
}

#[derive(Message)]
pub(super) struct HeaderBlock {
    #[prost(message, optional, tag = "1")]
    pub bbox: Option<HeaderBox>,
    #[prost(string, repeated, tag = "4")]
    pub required_features: Vec<String>,
}

/// The sides are in nanodegrees.
#[derive(Message)]
pub(super) struct HeaderBox {
    #[prost(sint64, tag = "1")]
    pub left: i64,
    #[prost(sint64, tag = "2")]
    pub right: i64,
    #[prost(sint64, tag = "3")]
    pub top: i64,
    #[prost(sint64, tag = "4")]
    pub bottom: i64,
}

/// A coordinate in nanodegrees is the offset plus the stored number times the granularity.
#[derive(Message)]
pub(super) struct PrimitiveBlock {
    #[prost(message, required, tag = "1")]
    pub table: StringTable,
    #[prost(message, repeated, tag = "2")]
    pub groups: Vec<PrimitiveGroup>,
    #[prost(int32, required, tag = "17", default = "100")]
    pub granularity: i32,
    #[prost(int64, tag = "19")]
    pub lat_offset: i64,
    #[prost(int64, tag = "20")]
    pub lon_offset: i64,
}

/// Keys, values and roles are indices into this table.
#[derive(Message)]
pub(super) struct StringTable {
    #[prost(bytes = "vec", repeated, tag = "1")]
    pub strings: Vec<Vec<u8>>,
}

#[derive(Message)]
pub(super) struct PrimitiveGroup {
    #[prost(message, repeated, tag = "1")]
    pub nodes: Vec<Node>,
    #[prost(message, required, tag = "2")]
    pub dense: DenseNodes,
    #[prost(message, repeated, tag = "3")]
    pub ways: Vec<Way>,
    #[prost(message, repeated, tag = "4")]
    pub relations: Vec<Relation>,
}

#[derive(Message)]
pub(super) struct Info {
    #[prost(int32, tag = "1")]
    pub version: i32,
    #[prost(bool, optional, tag = "6")]
    pub visible: Option<bool>,
}

#[derive(Message)]
pub(super) struct Node {
    #[prost(sint64, tag = "1")]
    pub id: i64,
    #[prost(message, required, tag = "4")]
    pub info: Info,
    #[prost(sint64, tag = "8")]
    pub lat: i64,
    #[prost(sint64, tag = "9")]
    pub lon: i64,
}

/// Either list may be empty.
#[derive(Message)]
pub(super) struct DenseInfo {
    #[prost(int32, repeated, tag = "1")]
    pub versions: Vec<i32>,
    #[prost(bool, repeated, tag = "6")]
    pub visible: Vec<bool>,
}

#[derive(Message)]
pub(super) struct DenseNodes {
    #[prost(sint64, repeated, tag = "1")]
    pub id_deltas: Vec<i64>,
    #[prost(message, required, tag = "5")]
    pub info: DenseInfo,
    #[prost(sint64, repeated, tag = "8")]
    pub lat_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = "9")]
    pub lon_deltas: Vec<i64>,
}

/// It has coordinates only in a file with the feature `LocationsOnWays`.
#[derive(Message)]
pub(super) struct Way {
    #[prost(int64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(message, required, tag = "4")]
    pub info: Info,
    #[prost(sint64, repeated, tag = "8")]
    pub node_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = "9")]
    pub lat_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = "10")]
    pub lon_deltas: Vec<i64>,
}

#[derive(Message)]
pub(super) struct Relation {
    #[prost(int64, tag = "1")]
    pub id: i64,
    #[prost(uint32, repeated, tag = "2")]
    pub keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub values: Vec<u32>,
    #[prost(message, required, tag = "4")]
    pub info: Info,
    #[prost(uint32, repeated, tag = "8")]
    pub roles: Vec<u32>,
    #[prost(sint64, repeated, tag = "9")]
    pub member_deltas: Vec<i64>,
    #[prost(int32, repeated, tag = "10")]
    pub member_types: Vec<i32>,
}

/// The value in [`Relation::member_types`] for a way.
pub(super) const WAY_MEMBER: i32 = 1;
