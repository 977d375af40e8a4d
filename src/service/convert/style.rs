//! Converts styles, and the periods that contain them, to and from protobuf.

use platbook_engine::{BuildingType, Error, Period, Preset, Result, Style, StyleChange};
use platbook_proto::v1;

use super::enums::WireEnum;
use super::fields::with_fields;

/// Defines `write` and `read` from one list of the style's fields.
macro_rules! wire_fields {
    (numbers: $($number:ident),*; enums: $($field:ident),*) => {
        pub fn write(style: &Style) -> v1::Style {
            v1::Style {
                $($number: Some(style.$number),)*
                $($field: Some(style.$field.to_wire()),)*
                park: Some(style.park.to_string()),
                preset: None,
            }
        }

        /// Reads a partial style. Fields that are set explicitly override those of the preset.
        pub fn read(style: &v1::Style) -> Result<StyleChange> {
            let preset = Preset::from_wire(style.preset.unwrap_or(0), "preset")?;
            let preset = preset.map(|preset| StyleChange::from(&preset.style())).unwrap_or_default();
            // No preset changes the floor height, and setting that field would raise the database's format version.
            let preset = with_fields!(preset, { floor_height: None });
            Ok(with_fields!(StyleChange::default(), {
                $($number: style.$number.or(preset.$number),)*
                $($field: WireEnum::from_wire(style.$field.unwrap_or(0), stringify!($field))?.or(preset.$field),)*
                park: style.park.as_deref().map(Into::into),
            }))
        }
    };
}

wire_fields! {
    numbers: min_area, max_area, min_width, max_width, irregularity, street_access, lot_depth, front_setback,
        side_setback, rear_setback, min_floors, max_floors, offset_depth, corner_width, corner_angle, large_share,
        large_area, roadside_depth, trees, setback_scale, floor_height;
    enums: method, patio, corner_priority, density
}

pub fn write_period(period: &Period) -> v1::Period {
    let building = |building: &BuildingType| v1::BuildingType {
        name: building.name.to_string(),
        width: building.width.into(),
        depth: building.depth.into(),
        floors: building.floors.into(),
        weight: Some(building.weight),
        alone: building.is_alone,
    };
    v1::Period {
        name: period.name.clone(),
        start: period.start,
        style: Some(write(&period.style)),
        buildings: period.buildings.iter().map(building).collect(),
    }
}

pub fn read_period(wire: &v1::Period) -> Result<Period> {
    /// Reads a range, which may be omitted or given as a single value.
    fn range<T: Copy>(given: &[T], defaults: [T; 2]) -> Result<[T; 2]> {
        match *given {
            [] => Ok(defaults),
            [both] => Ok([both; 2]),
            [min, max] => Ok([min, max]),
            _ => Err(Error::Invalid(
                "a building type's width, depth or floors has more than two values. Give a minimum and a maximum"
                    .into(),
            )),
        }
    }
    let building = |wire: &v1::BuildingType| {
        let defaults = BuildingType::named(&wire.name);
        Ok(with_fields!(defaults.clone(), {
            width: range(&wire.width, defaults.width)?,
            depth: range(&wire.depth, defaults.depth)?,
            floors: range(&wire.floors, defaults.floors)?,
            weight: wire.weight.unwrap_or(defaults.weight),
            is_alone: wire.alone,
        }))
    };
    let style = read(&wire.style.clone().unwrap_or_default())?.applied_to(&Style::default())?;
    let buildings = wire.buildings.iter().map(building).collect::<Result<_>>()?;
    Ok(with_fields!(Period::new(&wire.name, wire.start, style), { buildings }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_preset_survives_a_round_trip() {
        for style in Preset::ALL.iter().map(|preset| preset.style()) {
            assert_eq!(read(&write(&style)).unwrap().applied_to(&Style::default()).unwrap(), style);
        }
    }

    #[test]
    fn explicit_fields_override_the_preset() {
        let wire = v1::Style { preset: Some(Preset::Terrace.to_wire()), max_area: Some(999.0), ..Default::default() };
        let change = read(&wire).unwrap();
        assert_eq!(change.max_area, Some(999.0));
        assert_eq!(change.min_width, Some(Preset::Terrace.style().min_width));
        assert_eq!(change.floor_height, None);
    }
}
