//! The things that are derived from roads, and the attributes that users put on them.

pub(super) mod attributes;
pub(super) mod block;
pub(super) mod parcel;
pub(super) mod parts;
