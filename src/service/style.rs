//! Styles on the wire. Each enum there is numbered from 1, in the order of its `ALL`.

use platbook_engine::{Density, Error, Method, Patio, Preset, Priority, Result, Style, StyleChange};
use platbook_proto::v1;

use super::fields::with_fields;

pub(super) fn number<T: PartialEq>(all: &[T], value: T) -> i32 {
    1 + all.iter().take_while(|other| **other != value).count() as i32
}

pub(super) fn variant<T: Copy>(all: &[T], number: Option<i32>, field: &str) -> Result<Option<T>> {
    let known = |number: i32| {
        let found = usize::try_from(number).ok().and_then(|number| all.get(number - 1));
        found.copied().ok_or_else(|| {
            Error::Invalid(format!("{number} is not a known {field}. The server may be older than the client"))
        })
    };
    number.filter(|&number| number != 0).map(known).transpose()
}

macro_rules! wire_fields {
    (numbers: $($number:ident),*; enums: $($field:ident: $type:ident),*) => {
        pub(super) fn write(style: &Style) -> v1::Style {
            v1::Style { $($number: Some(style.$number),)* $($field: Some(number($type::ALL, style.$field)),)* park: Some(style.park.to_string()), preset: None }
        }

        pub(super) fn read(style: &v1::Style) -> Result<StyleChange> {
            let preset = variant(Preset::ALL, style.preset, "preset")?;
            let preset = preset.map(|preset| StyleChange::from(&preset.style())).unwrap_or_default();
            // No preset has a floor height of its own, and naming the field would raise the database's format.
            let preset = with_fields!(preset, { floor_height: None });
            Ok(with_fields!(StyleChange::default(), {
                $($number: style.$number.or(preset.$number),)*
                $($field: variant($type::ALL, style.$field, stringify!($field))?.or(preset.$field),)*
                park: style.park.as_deref().map(Into::into),
            }))
        }
    };
}

wire_fields! {
    numbers: min_area, max_area, min_width, max_width, irregularity, street_access, lot_depth, front_setback, side_setback,
        rear_setback, min_floors, max_floors, offset_depth, corner_width, corner_angle, large_share, large_area, roadside_depth, trees, setback_scale,
        floor_height;
    enums: method: Method, patio: Patio, corner_priority: Priority, density: Density
}
