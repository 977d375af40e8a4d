//! Builds the engine's structs, which other crates cannot write as literals because they may gain fields.

/// `with_fields!(base, { a: 1, b })` is `Type { a: 1, b, ..base }`.
macro_rules! with_fields {
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
    ($base:expr, { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut built = $base;
        $(built.$field = with_fields!(@value $field $($value)?);)*
        built
    }};
}
pub(super) use with_fields;
