//! Imports the lines of a file as roads.

use std::collections::BTreeMap;

use super::road_tags::{ParsedProfile, RoadFilter, attributes, parse_profile};
use super::{Import, ImportOptions, reserves, road_columns};
use crate::city::{City, NewRoad, Op};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::outlines::line_of;
use crate::formats::read::source::Source;
use crate::formats::read::vector;
use crate::formats::read::vector::feature::{Feature, GeometryFilter, Remark};
use crate::parallel;
use crate::parcels::Cover;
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

    super::grade_separation::separate_layers(&mut dataset)?;
    for feature in &dataset.features {
        dataset.budget.spend_on_parts(feature, feature.lines.len()).map_err(|error| error.at(&feature.name))?;
    }
    let (projection, origin) = dataset.georeference(city)?;
    let (mut import, mut roads) = (Import::placed(projection.crs(), origin, &dataset), Vec::new());
    let features = std::mem::take(&mut dataset.features);
    let converted = parallel::map(&features, 16, |feature| roads_of(feature, &projection));
    for (mut feature, converted) in features.into_iter().zip(converted) {
        let (lines, parsed) = converted.map_err(|error| error.at(&feature.name))?;
        if lines.is_empty() {
            dataset.skipped.push((Remark::new("zero length", ""), feature));
            continue;
        }
        import.bad_widths += u64::from(parsed.has_bad_width);
        feature.changes.extend(parsed.changes);
        let losses = [
            (lines.len() < feature.lines.len(), "parts of zero length ignored"),
            (!feature.polygons.is_empty(), "parts that are polygons ignored"),
            (feature.is_incomplete, "shortened because nodes are missing"),
        ];
        feature
            .changes
            .extend(losses.into_iter().filter(|&(is_lost, _)| is_lost).map(|(_, what)| Remark::new(what, "")));
        import.report.sources.extend(std::iter::repeat_n(dataset.features.len(), lines.len()));
        roads.extend(lines);
        dataset.features.push(feature);
    }
    require!(!roads.is_empty(), "all the file's lines have zero length. Check its coordinate system");
    let covers = if options.roads_only { &[] } else { Cover::ALL };
    import.add_reserves(reserves::read(&mut dataset, &projection, &roads, covers)?);
    import.lines = roads.len() as u64;
    import.incomplete_ways = dataset.features.iter().filter(|feature| feature.is_incomplete).count() as u64;
    import.ops.push(Op::ImportRoads { roads, snap: options.snap });
    import.account_for(dataset);
    Ok(import)
}

/// Converts each line of a feature to a road, unless it has zero length.
fn roads_of(feature: &Feature, projection: &Projection) -> Result<(Vec<NewRoad>, ParsedProfile)> {
    let (parsed, attributes) = (parse_profile(feature)?, attributes(feature));
    let mut roads = Vec::new();
    for line in &feature.lines {
        let course = Course::through(line_of(line, projection)?);
        if course.check().is_ok() {
            roads.push(NewRoad { course, profile: parsed.profile.clone(), attributes: attributes.clone() });
        }
    }
    Ok((roads, parsed))
}
