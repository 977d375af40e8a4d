//! A protobuf codec that limits the number of items in a request.
//!
//! An empty item takes two bytes on the wire but hundreds in memory, so limiting the size in bytes is not enough.

use std::marker::PhantomData;

use prost::bytes::Buf;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{Message, Name};
use prost_reflect::MessageDescriptor;
use tonic::Status;
use tonic::codec::{DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

const MOST_OPS: usize = 250_000;
/// The maximum number of length-delimited fields, such as messages and strings, at any nesting depth.
const MOST_ITEMS: usize = 5_000_000;
/// A request of at most this size cannot exceed either limit, so its items are not counted.
const HARMLESS_BYTES: usize = 2 * MOST_OPS;
/// The maximum nesting depth to count. The decoder itself rejects anything deeper.
const DEEPEST: usize = 100;

pub(crate) struct Codec<T, U>(PhantomData<fn(T) -> U>);

impl<T, U> Default for Codec<T, U> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: Message + Send + 'static, U: Name + Default + Send + 'static> tonic::codec::Codec for Codec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<T, U: Name + Default> Decoder for Codec<T, U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        let (bytes, is_request) = (buffer.copy_to_bytes(buffer.remaining()), U::NAME.ends_with("Request"));
        if is_request && bytes.len() > HARMLESS_BYTES {
            let mut census = Census::default();
            // If malformed input stops the count early, the decoder below rejects that input too.
            crate::json::POOL.get_message_by_name(&U::full_name()).and_then(|kind| census.count(&bytes, &kind, 0));
            census.check()?;
        }
        let refusal = if is_request { Status::invalid_argument } else { Status::internal };
        U::decode(bytes).map(Some).map_err(|error| refusal(error.to_string()))
    }
}

#[derive(Default)]
struct Census {
    ops: usize,
    items: usize,
}

impl Census {
    fn count(&mut self, mut bytes: &[u8], kind: &MessageDescriptor, depth: usize) -> Option<()> {
        self.ops += usize::from(kind.name() == "Op");
        while !bytes.is_empty() && depth <= DEEPEST && self.items <= MOST_ITEMS && self.ops <= MOST_OPS {
            let (number, wire_type) = decode_key(&mut bytes).ok()?;
            if wire_type != WireType::LengthDelimited {
                skip_field(wire_type, number, &mut bytes, DecodeContext::default()).ok()?;
                continue;
            }
            let length = decode_varint(&mut bytes).ok()?;
            let item = bytes.split_off(..length.try_into().ok()?)?;
            self.items += 1;
            if let Some(prost_reflect::Kind::Message(inner)) = kind.get_field(number).map(|field| field.kind()) {
                self.count(item, &inner, depth + 1)?;
            }
        }
        Some(())
    }

    fn check(&self) -> Result<(), Status> {
        let limits = [(self.ops, MOST_OPS, "operations"), (self.items, MOST_ITEMS, "points, values and other items")];
        match limits.into_iter().find(|(count, most, _)| count > most) {
            Some((_, most, what)) => {
                Err(Status::resource_exhausted(format!("a request is limited to {most} {what}. Send it in parts")))
            }
            None => Ok(()),
        }
    }
}
