//! 128-bit hashes that are the same on every machine and in every release, unlike `std::hash`.

pub(crate) struct Fingerprint(Vec<u8>);

impl Fingerprint {
    /// `purpose` keeps hashes of the same values apart.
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

    pub fn seed(self) -> u64 {
        self.finish() as u64
    }
}

/// A value that can go into a fingerprint.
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

/// Implements `Hashable` by feeding the listed fields in order.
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

/// Feeds the fields that a type has gained since it was released, each with its number. Pass only those that are in
/// use, so that a value which has none keeps the hash that it had.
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
