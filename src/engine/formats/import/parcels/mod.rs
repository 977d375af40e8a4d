//! Imports the polygons of a file as surveyed parcels.

mod repair;
mod source_keys;
mod stacks;

use std::collections::BTreeMap;

use serde_json::Value;

use super::{Import, ImportOptions, per_unit};
use crate::city::{Attributes, City, NewParcel, Op};
use crate::error::{Result, require};
use crate::formats::read::outlines::separate_polygons;
use crate::formats::read::source::Source;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{Feature, FeatureSet, GeometryFilter, Remark};
use crate::formats::read::vector::{self, exported_units};
use crate::geometry::{MM2_PER_M2, Polygon};
use crate::id::Kind;
use crate::parcels::Cover;

/// If no parcel is this close to a road, the file is probably misplaced. Even a farm borders on a track.
const MAX_ROAD_DISTANCE_MM: i32 = 500_000;

pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<(Import, FeatureSet)> {
    for field in options.columns.keys() {
        require!(field == "key", "{field:?} is not a field of a parcel. The only field is `key`");
    }
    let mut dataset = vector::read(source, GeometryFilter::Polygons)?;
    dataset.skip_where(reason_to_skip);
    if dataset.features.is_empty() {
        return Err(super::nothing_to_import(&dataset, "parcels", "Check the file, and the `layer` option"));
    }
    exported_units::restore_lists(&mut dataset)?;
    let key_column = source_keys::read(&mut dataset, options.columns.get("key"))?;
    dataset.features.iter_mut().for_each(|feature| feature.properties = feature.attributes(|_| true));
    let separated = separate_polygons(&mut dataset, city, repair::valid_parts)?;

    let mut import = Import::placed(separated.crs, separated.origin, &dataset);
    let (features, budget) = (&mut dataset.features, &dataset.budget);
    let (mut parcels, mut dropped_columns) = (Vec::new(), Vec::new());
    for stack in stacks::group(separated.polygons, budget)? {
        let units: Vec<&Feature> = stack.units.iter().map(|unit| &features[unit.feature]).collect();
        let (parcel, dropped) = parcel_of(stack.polygon, &units, key_column.as_deref(), budget)?;
        if stack.units.len() > 1 {
            note_units(&stack.units, features);
        }
        for unit in &stack.units {
            let feature = &mut features[unit.feature];
            for key in &dropped {
                if feature.properties.contains_key(key) {
                    feature.note_change(Attributes::EXCESS_DROPPED, key);
                }
            }
        }
        dropped_columns.extend(dropped);
        import.sources.parcels.push(stack.units.iter().map(|unit| unit.feature).collect());
        parcels.push(parcel);
    }
    dataset.warnings.extend(super::dropped_columns_warning(dropped_columns));
    dataset.warnings.extend(distance_warning(&parcels, city));
    import.parcels = parcels.len() as u64;
    import.ops.push(Op::ImportParcels { parcels, reach: options.reach });
    Ok((import, dataset))
}

/// Of a Platbook export, only the parcels are read. Right of way is derived from them and the roads.
fn reason_to_skip(feature: &Feature) -> Option<Remark> {
    match feature.exported_kind()? {
        Kind::Parcel => (feature.text("cover")? == Cover::RightOfWay.name()).then(|| Remark::new("right of way", "")),
        kind => Some(Remark::new("not a parcel", kind.name())),
    }
}

/// Builds the parcel of one feature, or of several stacked units. Also returns the attributes that did not fit.
fn parcel_of(
    polygon: Polygon,
    units: &[&Feature],
    key_column: Option<&str>,
    budget: &Budget,
) -> Result<(NewParcel, Vec<String>)> {
    let mut values = match units {
        [only] => only.properties.clone(),
        _ => per_unit::attributes_of(units, budget)?,
    };
    // The keys get their room first, because tables are joined by them.
    let is_key =
        |name: &str| key_column == Some(name) || [Attributes::UNIT_COUNT, Attributes::SOURCE_KEY].contains(&name);
    let mut keys: BTreeMap<String, Value> = values.extract_if(.., |name, _| is_key(name)).collect();
    let (mut dropped, mut kept) = (Attributes::remove_excess(&mut keys), Attributes::default());
    kept.update(&keys)?;
    dropped.extend(kept.remove_excess_of_update(&mut values));
    values.append(&mut keys);
    Ok((NewParcel { polygon, source_id: source_keys::of(units), attributes: values }, dropped))
}

fn note_units(units: &[stacks::Unit], features: &mut [Feature]) {
    let first = features[units[0].feature].name.clone();
    for (number, unit) in (1..).zip(units) {
        let mut detail = format!("unit {number} of {}, with the shape of {first}", units.len());
        let difference_m2 = unit.shape_difference / MM2_PER_M2;
        if difference_m2 >= repair::MIN_REPORTED_AREA_M2 {
            detail += &format!(", which differs by {difference_m2:.1} m²");
        }
        features[unit.feature].note_change("stacked units combined", detail);
    }
}

fn distance_warning(parcels: &[NewParcel], city: &City) -> Option<String> {
    let (has_roads, city_bounds) = (city.stats().roads > 0, city.bounds());
    let is_near = |parcel: &NewParcel| {
        let area = parcel.polygon.bounds().grown(MAX_ROAD_DISTANCE_MM);
        if has_roads { city.roads_near(area).next().is_some() } else { area.intersects(city_bounds) }
    };
    (!city_bounds.is_empty() && !parcels.iter().any(is_near)).then(|| format!(
        "all the file's parcels are over {} m from {}. If that is a mistake, undo the import, and check the file and its coordinate system (the `crs` option)",
        MAX_ROAD_DISTANCE_MM / 1000,
        if has_roads { "the city's roads" } else { "the rest of the city" }
    ))
}
