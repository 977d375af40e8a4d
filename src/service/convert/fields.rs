//! A macro for building the engine's structs. They are `#[non_exhaustive]`, so this crate cannot use struct literals.

/// `with_fields!(base, { a: 1, b })` is equivalent to `Type { a: 1, b, ..base }`.
macro_rules! with_fields {
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
    ($base:expr, { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut built = $base;
        $(built.$field = with_fields!(@value $field $($value)?);)*
        built
    }};
}
pub(crate) use with_fields;
