//! The generated types of Platbook's gRPC API. The comments in the `.proto` files are the API reference.
//!
//! Later releases will add fields and calls. To stay compatible, end each message literal with `..Default::default()`
//! and each message pattern with `..`, and do not implement the server traits yourself.

pub mod json;

/// The messages and services of the protobuf package `platbook.v1`.
#[allow(clippy::large_enum_variant, reason = "the types are generated")]
pub mod v1 {
    tonic::include_proto!("platbook.v1");
}

/// The `.proto` files compiled to an encoded `FileDescriptorSet`, for gRPC reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = tonic::include_file_descriptor_set!("descriptors");

mod codec;
mod conflicts;
mod upload;

#[doc(hidden)]
pub use upload::Upload;

/// The gRPC metadata key that makes a call wait until the server has at least the given revision of the city.
pub const AT_LEAST: &str = "platbook-at-least";
