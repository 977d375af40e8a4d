//! Imports the lines of a file as roads.

use std::collections::BTreeMap;

use super::road_tags::{ParsedProfile, RoadFilter, parse_profile};
use super::{Import, ImportOptions, reserves, road_columns};
use crate::city::{City, NewRoad, Op};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::source::Source;
use crate::formats::read::vector;
use crate::formats::read::vector::feature::{Feature, GeometryFilter, Remark};
use crate::geometry::Point;
use crate::parallel;
use crate::roads::Course;

pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<Import> {
    let (filter, mut dataset) = (RoadFilter::new(&options.roads)?, vector::read(source, GeometryFilter::Lines)?);
    road_columns::normalise(&mut dataset, &options.columns)?;
    dataset.skip_where(|feature| {
        let empty_reason = if feature.is_incomplete { "nodes missing" } else { "not a line" };
        let reason = filter.reason_to_skip(feature).or_else(|| feature.lines.is_empty().then(|| empty_reason.into()));
        reason.map(|reason| Remark::new(reason, ""))
    });
    if dataset.features.is_empty() {
        let mut skipped: BTreeMap<&str, u64> = BTreeMap::new();
        dataset.skipped.iter().for_each(|(remark, _)| *skipped.entry(&remark.reason).or_default() += 1);
        let found: Vec<String> = skipped.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
        let found = if found.is_empty() { "nothing".into() } else { found.join(", ") };
        return Err(Error::Invalid(format!(
            "the file has no streets (found: {found}). Roads must be lines. Use the `roads` option to select other road classes, or the `content` option to import polygons"
        )));
    }

    let (projection, origin) = dataset.georeference(city)?;
    let (mut import, mut roads) = (Import::with_metadata(origin, &dataset), Vec::new());
    let read = |feature: &Feature| roads_of(feature, &projection).map_err(|error| error.at(&feature.name));
    let converted = parallel::map(&dataset.features, 16, read);
    for (feature, converted) in dataset.features.iter_mut().zip(converted) {
        let (lines, parsed) = converted?;
        import.bad_widths += u64::from(parsed.has_bad_width);
        feature.changes.extend(parsed.changes);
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
    import.account_for(dataset);
    Ok(import)
}

/// Converts each line of a feature to a road.
fn roads_of(feature: &Feature, projection: &Projection) -> Result<(Vec<NewRoad>, ParsedProfile)> {
    let (parsed, attributes) = (parse_profile(feature)?, super::road_tags::attributes(feature));
    let road = |line: &Vec<[f64; 2]>| {
        let mut points: Vec<Point> =
            line.iter().map(|&position| projection.to_local(position)).collect::<Result<_>>()?;
        points.dedup();
        Ok(NewRoad { course: Course::through(points), profile: parsed.profile.clone(), attributes: attributes.clone() })
    };
    Ok((feature.lines.iter().map(road).collect::<Result<_>>()?, parsed))
}
