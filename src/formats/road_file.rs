//! Turns a file of roads into operations.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde_json::Value;

use super::layer::{Feature, Layer};
use super::road_tags::{PROFILE_PROPERTIES, RoadChoice, profile, stated_level};
use super::source::Shapes;
use super::{Projection, Source};
use crate::error::require;
use crate::geometry::Point;
use crate::{City, Course, Error, NewRoad, Op, Result};

/// How to read a file of roads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ImportOptions {
    /// `streets`, `all`, or OpenStreetMap highway classes. Streets if empty.
    pub roads: Vec<String>,
    /// Dead ends this close to a road, in metres, are extended to it.
    pub snap: f64,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self { roads: Vec::new(), snap: Op::DEFAULT_SNAP }
    }
}

/// A file of roads, ready to be submitted as an edit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Import {
    /// The edit.
    pub ops: Vec<Op>,
    /// The lines taken from the file.
    pub lines: u64,
    /// The features left out, by reason.
    pub skipped: BTreeMap<String, u64>,
    /// Ways that name nodes which the file lacks.
    pub incomplete_ways: u64,
    /// Widths that could not be used, so that the class gave the width.
    pub bad_widths: u64,
}

impl Import {
    /// Reads roads into the frame of a city, which may be empty.
    pub fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<Self> {
        let choice = RoadChoice::new(&options.roads)?;
        source
            .read(Shapes::Lines)
            .and_then(|layer| Self::of(layer, &choice, city, options))
            .map_err(|error| error.at(source.name()))
    }

    fn of(mut layer: Layer, choice: &RoadChoice, city: &City, options: &ImportOptions) -> Result<Self> {
        let mut skipped: BTreeMap<String, u64> = BTreeMap::new();
        layer.features.retain(|feature| {
            let lacking = if feature.is_incomplete { "nodes missing" } else { "not a line" };
            let reason = choice.reason_to_skip(feature).or_else(|| feature.lines.is_empty().then(|| lacking.into()));
            reason.map(|reason| *skipped.entry(reason).or_default() += 1).is_none()
        });
        if layer.features.is_empty() {
            let found: Vec<String> = skipped.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
            let found = if found.is_empty() { "nothing".into() } else { found.join(", ") };
            return Err(Error::Invalid(format!(
                "the file has no streets (found: {found}). Roads are lines, and --roads chooses other classes"
            )));
        }

        let (projection, origin) = layer.place(city)?;
        let read = |feature: &Feature| roads_of(feature, &projection).map_err(|error| error.at(&feature.name));
        let features: Vec<Result<(Vec<NewRoad>, bool)>> = layer.features.par_iter().map(read).collect();
        let (mut roads, mut bad_widths) = (Vec::new(), 0);
        for feature in features {
            let (lines, has_bad_width) = feature?;
            bad_widths += u64::from(has_bad_width);
            for road in lines {
                match road.course.check() {
                    Ok(()) => roads.push(road),
                    Err(_) => *skipped.entry("zero length".into()).or_default() += 1,
                }
            }
        }
        require!(!roads.is_empty(), "all the file's lines have zero length. Check its coordinate system");

        let lines = roads.len() as u64;
        let incomplete_ways = layer.features.iter().filter(|feature| feature.is_incomplete).count() as u64;
        let placing = origin.map(Op::SetOrigin).into_iter().chain(layer.credit.map(Op::AddCredit));
        let ops = placing.chain([Op::ImportRoads { roads, snap: options.snap }]).collect();
        Ok(Self { ops, lines, skipped, incomplete_ways, bad_widths })
    }
}

fn roads_of(feature: &Feature, projection: &Projection) -> Result<(Vec<NewRoad>, bool)> {
    let (profile, has_bad_width) = profile(feature)?;
    let attributes = attributes(feature);
    let road = |line: &Vec<[f64; 2]>| {
        let mut points: Vec<Point> =
            line.iter().map(|&position| projection.to_frame(position)).collect::<Result<_>>()?;
        points.dedup();
        Ok(NewRoad { course: Course::through(points), profile: profile.clone(), attributes: attributes.clone() })
    };
    Ok((feature.lines.iter().map(road).collect::<Result<_>>()?, has_bad_width))
}

fn attributes(feature: &Feature) -> BTreeMap<String, Value> {
    let is_our_export = feature.text("kind").is_some_and(|kind| kind == "road") && stated_level(feature).is_some();
    if is_our_export {
        return feature
            .property("attributes")
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
            .map(|(k, v)| (k.clone(), v.clone()))
            .collect();
    }
    let is_used = |key: &str| {
        PROFILE_PROPERTIES.iter().any(|used| used.eq_ignore_ascii_case(key.trim()))
            || (key.eq_ignore_ascii_case("level") && stated_level(feature).is_some())
    };
    let kept = feature.properties.iter().filter(|(key, value)| !key.is_empty() && !value.is_null() && !is_used(key));
    kept.map(|(key, value)| (key.clone(), value.clone())).collect()
}
