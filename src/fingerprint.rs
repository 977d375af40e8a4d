//! 128-bit hashes that are the same on every machine and in every release, unlike `std::hash`.

use crate::Id;
use crate::geometry::{Corner, Plot, Point, Polygon};

pub(crate) struct Fingerprint(Vec<u8>);

impl Fingerprint {
    /// `purpose` keeps hashes of the same values apart.
    pub fn new(purpose: &str) -> Self {
        Self(Vec::with_capacity(256)).with(purpose)
    }

    pub fn with<T: Feed + ?Sized>(mut self, value: &T) -> Self {
        value.feed(&mut self.0);
        self
    }

    pub fn finish(self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(&self.0)
    }

    pub fn seed(self) -> u64 {
        self.finish() as u64
    }
}

/// A value that can go into a fingerprint.
pub(crate) trait Feed {
    fn feed(&self, bytes: &mut Vec<u8>);
}

macro_rules! feed_numbers {
    ($($number:ty),*) => {$(
        impl Feed for $number {
            fn feed(&self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_le_bytes());
            }
        }
    )*};
}
feed_numbers!(u8, i8, i32, u32, u64, u128, f32, f64);

/// Implements `Feed` by feeding the listed fields in order.
macro_rules! feed_fields {
    ($type:ty: $($field:ident),*) => {
        impl $crate::fingerprint::Feed for $type {
            fn feed(&self, bytes: &mut Vec<u8>) {
                $($crate::fingerprint::Feed::feed(&self.$field, bytes);)*
            }
        }
    };
}
pub(crate) use feed_fields;

/// Feeds the fields that a type has gained since it was released, each with its number. Pass only those that are in
/// use, so that a value which has none keeps the hash that it had.
pub(crate) fn feed_extensions<T: Feed>(fields: impl IntoIterator<Item = (u8, T)>, bytes: &mut Vec<u8>) {
    fields.into_iter().for_each(|field| field.feed(bytes));
}

/// Implements `Feed` for an enum without fields, by its discriminant.
macro_rules! feed_discriminant {
    ($type:ty) => {
        impl $crate::fingerprint::Feed for $type {
            fn feed(&self, bytes: &mut Vec<u8>) {
                bytes.push(*self as u8);
            }
        }
    };
}
pub(crate) use feed_discriminant;

feed_discriminant!(bool);
feed_fields!(Point: x, y);
feed_fields!(Polygon: rings);
feed_fields!(Corner: point, street_width_mm);
feed_fields!(Plot: rings);

impl Feed for Id {
    fn feed(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.bytes());
    }
}

impl Feed for str {
    fn feed(&self, bytes: &mut Vec<u8>) {
        self.as_bytes().feed(bytes);
    }
}

impl Feed for String {
    fn feed(&self, bytes: &mut Vec<u8>) {
        self.as_str().feed(bytes);
    }
}

impl<T: Feed> Feed for [T] {
    fn feed(&self, bytes: &mut Vec<u8>) {
        (self.len() as u32).feed(bytes);
        self.iter().for_each(|item| item.feed(bytes));
    }
}

impl<T: Feed, const N: usize> Feed for [T; N] {
    fn feed(&self, bytes: &mut Vec<u8>) {
        self.as_slice().feed(bytes);
    }
}

impl<T: Feed> Feed for Vec<T> {
    fn feed(&self, bytes: &mut Vec<u8>) {
        self.as_slice().feed(bytes);
    }
}

impl<T: Feed> Feed for Option<T> {
    fn feed(&self, bytes: &mut Vec<u8>) {
        self.as_slice().feed(bytes);
    }
}

impl<T: Feed + ?Sized> Feed for std::sync::Arc<T> {
    fn feed(&self, bytes: &mut Vec<u8>) {
        T::feed(self, bytes);
    }
}

impl<A: Feed, B: Feed> Feed for (A, B) {
    fn feed(&self, bytes: &mut Vec<u8>) {
        self.0.feed(bytes);
        self.1.feed(bytes);
    }
}
