//! The types of Platbook's gRPC interface. The `.proto` files are its reference.
//!
//! Later releases add fields and calls. So end a message's literal with `..Default::default()` and its pattern
//! with `..`, and leave the server traits to Platbook.

pub mod json;

/// The package `platbook.v1`.
#[allow(clippy::large_enum_variant, reason = "the types are generated")]
pub mod v1 {
    tonic::include_proto!("platbook.v1");
}

/// The compiled `.proto` files, for reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = tonic::include_file_descriptor_set!("descriptors");

mod codec;
mod conflicts;
mod upload;

#[doc(hidden)]
pub use upload::Upload;

/// The key of the metadata that has a call wait until its server has at least a revision of the city.
pub const AT_LEAST: &str = "platbook-at-least";
