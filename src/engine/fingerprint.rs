//! Stable 128-bit hashes (XXH3). Unlike `std::hash`, they are the same on every machine and in every release, so they
//! can be stored and used to derive IDs and random seeds.

/// Collects the bytes of a sequence of values, and hashes them.
pub(crate) struct Fingerprint(Vec<u8>);

impl Fingerprint {
    /// Starts a hash. `purpose` is a domain separator: the same values give different hashes for different purposes.
    pub fn new(purpose: &str) -> Self {
        Self(Vec::with_capacity(256)).with(purpose)
    }

    pub fn with<T: Hashable + ?Sized>(mut self, value: &T) -> Self {
        value.hash_into(&mut self.0);
        self
    }

    pub fn finish(self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(&self.0)
    }

    /// Returns the low 64 bits of the hash, for use as a random seed.
    pub fn seed(self) -> u64 {
        self.finish() as u64
    }
}

/// A value with a stable byte encoding, which can be added to a [`Fingerprint`].
pub(crate) trait Hashable {
    fn hash_into(&self, bytes: &mut Vec<u8>);
}

macro_rules! hash_numbers {
    ($($number:ty),*) => {$(
        impl Hashable for $number {
            fn hash_into(&self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_le_bytes());
            }
        }
    )*};
}
hash_numbers!(u8, i8, i32, u32, u64, u128, f32, f64);

/// Implements `Hashable` by hashing the listed fields in order.
macro_rules! hash_fields {
    ($type:ty: $($field:ident),*) => {
        impl $crate::fingerprint::Hashable for $type {
            fn hash_into(&self, bytes: &mut Vec<u8>) {
                $($crate::fingerprint::Hashable::hash_into(&self.$field, bytes);)*
            }
        }
    };
}
pub(crate) use hash_fields;

/// Hashes the fields that were added to a type after its first release, each with its field number. Pass only the
/// fields that are set, so that a value that uses none of them keeps its original hash.
pub(crate) fn hash_extensions<T: Hashable>(fields: impl IntoIterator<Item = (u8, T)>, bytes: &mut Vec<u8>) {
    fields.into_iter().for_each(|field| field.hash_into(bytes));
}

/// Implements `Hashable` for an enum without fields, by its discriminant.
macro_rules! hash_discriminant {
    ($type:ty) => {
        impl $crate::fingerprint::Hashable for $type {
            fn hash_into(&self, bytes: &mut Vec<u8>) {
                bytes.push(*self as u8);
            }
        }
    };
}
pub(crate) use hash_discriminant;

hash_discriminant!(bool);

impl Hashable for str {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        self.as_bytes().hash_into(bytes);
    }
}

impl Hashable for String {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        self.as_str().hash_into(bytes);
    }
}

impl<T: Hashable> Hashable for [T] {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        (self.len() as u32).hash_into(bytes);
        self.iter().for_each(|item| item.hash_into(bytes));
    }
}

impl<T: Hashable, const N: usize> Hashable for [T; N] {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        self.as_slice().hash_into(bytes);
    }
}

impl<T: Hashable> Hashable for Vec<T> {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        self.as_slice().hash_into(bytes);
    }
}

impl<T: Hashable> Hashable for Option<T> {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        self.as_slice().hash_into(bytes);
    }
}

impl<T: Hashable + ?Sized> Hashable for std::sync::Arc<T> {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        T::hash_into(self, bytes);
    }
}

impl<A: Hashable, B: Hashable> Hashable for (A, B) {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        self.0.hash_into(bytes);
        self.1.hash_into(bytes);
    }
}
