//! Imports the lines of a file as roads.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::road_tags::{
    CLASS_PROPERTIES, PROFILE_PROPERTIES, ParsedProfile, RoadFilter, parse_profile, specified_level,
};
use super::{Import, ImportOptions, reserves};
use crate::city::{City, NewRoad, Op};
use crate::error::{Error, Result, require, suggestion};
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::source::Source;
use crate::formats::read::vector;
use crate::formats::read::vector::feature::{Feature, GeometryFilter};
use crate::geometry::Point;
use crate::parallel;
use crate::roads::Course;

/// The fields of a road to which a column can be mapped.
const FIELDS: [&str; 5] = ["width", "width_ft", "class", "level", "name"];

pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<Import> {
    let (filter, mut dataset) = (RoadFilter::new(&options.roads)?, vector::read(source, GeometryFilter::Lines)?);
    options.columns.iter().try_for_each(|(field, column)| map_column(&mut dataset.features, field, column))?;
    let mut skipped: BTreeMap<String, u64> = BTreeMap::new();
    dataset.features.retain(|feature| {
        let empty_reason = if feature.is_incomplete { "nodes missing" } else { "not a line" };
        let reason = filter.reason_to_skip(feature).or_else(|| feature.lines.is_empty().then(|| empty_reason.into()));
        reason.map(|reason| *skipped.entry(reason).or_default() += 1).is_none()
    });
    if dataset.features.is_empty() {
        let found: Vec<String> = skipped.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        let found = if found.is_empty() { "nothing".into() } else { found.join(", ") };
        return Err(Error::Invalid(format!(
            "the file has no streets (found: {found}). Roads must be lines. Use the `roads` option to select other road classes, or the `content` option to import polygons"
        )));
    }

    let (projection, origin) = dataset.georeference(city)?;
    let (mut import, mut roads) = (Import { skipped, ..Import::with_metadata(origin, &dataset) }, Vec::new());
    let read = |feature: &Feature| roads_of(feature, &projection).map_err(|error| error.at(&feature.name));
    for feature in parallel::map(&dataset.features, 16, read) {
        let (lines, has_bad_width) = feature?;
        import.bad_widths += u64::from(has_bad_width);
        for road in lines {
            match road.course.check() {
                Ok(()) => roads.push(road),
                Err(_) => import.skip("zero length"),
            }
        }
    }
    require!(!roads.is_empty(), "all the file's lines have zero length. Check its coordinate system");
    if !options.roads_only {
        let found = reserves::read(&dataset, &projection, &roads, &mut import)?;
        import.add_reserves(found);
    }
    import.lines = roads.len() as u64;
    import.incomplete_ways = dataset.features.iter().filter(|feature| feature.is_incomplete).count() as u64;
    import.ops.push(Op::ImportRoads { roads, snap: options.snap });
    Ok(import)
}

/// Renames a column to a field. Any existing column that would have provided that field is kept as an attribute, with
/// the prefix `source_`.
fn map_column(features: &mut [Feature], field: &str, column: &str) -> Result<()> {
    require!(FIELDS.contains(&field), "a road has no {field} to map a column to. {}", suggestion(field, &FIELDS));
    let names: BTreeSet<&str> =
        features.iter().flat_map(|feature| feature.properties.keys()).map(String::as_str).collect();
    let is_match = |name: &&&str| name.trim().to_lowercase() == column.trim().to_lowercase();
    let Some(column) = names.get(column).or_else(|| names.iter().find(is_match)).map(|&name| name.to_owned()) else {
        return Err(Error::Invalid(format!(
            "it has no column {column:?}. {}",
            suggestion(column, &Vec::from_iter(names))
        )));
    };
    let target = field.trim_end_matches("_ft");
    let conflicting = if target == "class" { &CLASS_PROPERTIES[..] } else { &[target] };
    for feature in features {
        let value = match (field, feature.text(&column)) {
            ("level", Some(text)) => Some(level(&text).map_err(|error| error.at(&feature.name))?.into()),
            ("width_ft", Some(text)) if !text.ends_with(char::is_alphabetic) => Some(format!("{text} ft").into()),
            (_, text) => text.map(Value::from),
        };
        feature.properties.remove(&column);
        let is_conflicting = |key: &String| conflicting.iter().any(|name| key.trim().eq_ignore_ascii_case(name));
        let displaced: Vec<(String, Value)> = feature.properties.extract_if(.., |key, _| is_conflicting(key)).collect();
        feature.properties.extend(displaced.into_iter().map(|(key, value)| (format!("source_{key}"), value)));
        feature.properties.extend(value.map(|value| (target.to_owned(), value)));
    }
    Ok(())
}

fn level(text: &str) -> Result<&'static str> {
    Ok(match (text.to_lowercase().as_str(), text.replace(',', ".").parse::<f64>()) {
        ("surface" | "ground", _) | (_, Ok(0.0)) => "surface",
        ("bridge", _) | (_, Ok(0.0..)) => "bridge",
        ("tunnel", _) | (_, Ok(..0.0)) => "tunnel",
        _ => {
            return Err(Error::Invalid(format!("its level is {text:?}. Use surface, bridge or tunnel, or 0, 1 or -1")));
        }
    })
}

/// Converts each line of a feature to a road. It also returns whether the feature's width had to be ignored.
fn roads_of(feature: &Feature, projection: &Projection) -> Result<(Vec<NewRoad>, bool)> {
    let ParsedProfile { profile, has_bad_width } = parse_profile(feature)?;
    let is_used = |key: &str| {
        PROFILE_PROPERTIES.iter().any(|used| used.eq_ignore_ascii_case(key.trim()))
            || (key.eq_ignore_ascii_case("level") && specified_level(feature).is_some())
    };
    let attributes = feature.attributes(|key| !is_used(key));
    let road = |line: &Vec<[f64; 2]>| {
        let mut points: Vec<Point> =
            line.iter().map(|&position| projection.to_local(position)).collect::<Result<_>>()?;
        points.dedup();
        Ok(NewRoad { course: Course::through(points), profile: profile.clone(), attributes: attributes.clone() })
    };
    Ok((feature.lines.iter().map(road).collect::<Result<_>>()?, has_bad_width))
}
