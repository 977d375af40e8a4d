//! Interprets the transportation and buildings themes of Overture Maps, in whichever format they were read.
//!
//! Each segment is split wherever its properties change, and each piece gets the equivalent OpenStreetMap tags. This
//! must happen before the lines are clipped, because the ranges are fractions of a whole segment.

mod buildings;
mod columns;
mod segment;

use std::collections::BTreeSet;

use serde_json::Value;

use self::segment::{Segment, Stretch};
use super::budget::Budget;
use super::feature::{Feature, FeatureSet, GeometryFilter, Remark};
use super::linear_referencing::MeasuredLine;
use super::placement::reason_to_take_no_land;
use super::tag_values::{keyword, value};
use super::traffic::Traffic;
use crate::error::Result;
use crate::parcels::Cover;

/// Overture has only a few sources. The limits keep a damaged file from producing a huge credit.
const MAX_SOURCES: usize = 8;
const MAX_SOURCE_BYTES: usize = 80;

/// Does nothing if the features do not come from Overture.
pub(super) fn interpret(dataset: &mut FeatureSet, filter: GeometryFilter, budget: &Budget) -> Result<()> {
    if filter == GeometryFilter::Buildings {
        buildings::interpret(dataset);
    }
    if matches!(filter, GeometryFilter::Any | GeometryFilter::Polygons) && dataset.features.iter().any(is_land) {
        dataset.credit = Some(credit(dataset.features.iter().flat_map(columns::datasets).collect()));
    }
    if !matches!(filter, GeometryFilter::Lines | GeometryFilter::Any) || !dataset.features.iter().any(is_transportation)
    {
        return Ok(());
    }
    let is_in_degrees = dataset.is_in_degrees()?;
    let (mut sources, mut dropped) = (BTreeSet::new(), BTreeSet::new());
    for mut feature in std::mem::take(&mut dataset.features) {
        let subtype = keyword(&feature, "subtype");
        let reason = match subtype.as_deref() {
            None if feature.positions().next().is_none() => Some("connector"),
            Some("water") => Some("ferry route"),
            None | Some("road" | "rail") => None,
            Some(_) => Some("not a road or railway segment"),
        };
        if let Some(reason) = reason {
            columns::remove_unused(&mut feature, &mut BTreeSet::new());
            dataset.skipped.push((Remark::new(reason, ""), feature));
            continue;
        }
        let segment = Segment::read(&mut feature).map_err(|error| error.at(&feature.name))?;
        sources.extend(columns::datasets(&feature));
        feature.source_id = value(&feature, "id").unwrap_or_default();
        feature.traffic = Some(traffic(&feature));
        columns::remove_unused(&mut feature, &mut dropped);
        for (stretch, piece) in split(feature, &segment, is_in_degrees, budget)? {
            add_piece(dataset, &stretch, piece, subtype.as_deref() == Some("rail"));
        }
    }
    dataset.credit = Some(credit(sources));
    if !dropped.is_empty() {
        let names = Vec::from_iter(dropped).join(", ");
        dataset.warnings.push(format!(
            "these columns of Overture's segments were not imported: {names}. Use each road's `id` attribute to look them up"
        ));
    }
    Ok(())
}

/// Returns whether a feature is an area of the base theme, such as one of its land use.
fn is_land(feature: &Feature) -> bool {
    !feature.polygons.is_empty() && feature.properties.contains_key("subtype") && has_nested(feature, "sources")
}

/// A segment is one-way if a rule denies one heading to everyone, at all times and along its whole length.
fn traffic(feature: &Feature) -> Traffic {
    let is_denied = |heading: &str, rule: &Value| {
        let is_unconditional = |(key, value): (&String, &Value)| key == "heading" || value.is_null();
        rule["access_type"] == "denied"
            && rule["between"].is_null()
            && rule["when"]["heading"] == heading
            && rule["when"].as_object().is_some_and(|conditions| conditions.iter().all(is_unconditional))
    };
    let rules = columns::nested(feature, "access_restrictions").ok().flatten();
    let rules = rules.as_deref().and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
    match ["backward", "forward"].map(|heading| rules.iter().any(|rule| is_denied(heading, rule))) {
        [true, false] => Traffic::Forward,
        [false, true] => Traffic::Backward,
        _ => Traffic::TwoWay,
    }
}

/// Overture's own files have no `type` column, because the type is in the name of their folder.
fn is_transportation(feature: &Feature) -> bool {
    let has = |column: &str| feature.properties.contains_key(column);
    let text = |column: &str| feature.properties.get(column).and_then(Value::as_str);
    let is_nested = |column: &str| has_nested(feature, column);
    let has_overture_columns =
        is_nested("sources") || is_nested("names") || has("names.primary") || text("theme") == Some("transportation");
    let is_segment = match text("subtype") {
        _ if ["road_flags", "width_rules", "level_rules", "subclass_rules"].into_iter().any(has) => true,
        Some("road" | "rail") => has_overture_columns || has("connectors") || text("type") == Some("segment"),
        Some("water") => has("connectors"),
        _ => false,
    };
    (is_segment || (has_overture_columns && text("type") == Some("connector"))) && feature.exported_kind().is_none()
}

/// Other data can have columns named `sources` or `names` too, but not with lists or objects in them.
fn has_nested(feature: &Feature, column: &str) -> bool {
    feature.properties.get(column).is_some_and(|value| {
        value.is_array() || value.is_object() || value.as_str().is_some_and(|text| text.starts_with(['[', '{']))
    })
}

fn split(
    mut feature: Feature,
    segment: &Segment,
    is_in_degrees: bool,
    budget: &Budget,
) -> Result<Vec<(Stretch, Feature)>> {
    let mut stretches = segment.stretches();
    if stretches.len() == 1 {
        return Ok(vec![(stretches.remove(0).1, feature)]);
    }
    let lines = std::mem::take(&mut feature.lines);
    let measured = if let [line] = &lines[..] { MeasuredLine::new(line, is_in_degrees) } else { None };
    let Some(line) = measured else {
        feature.changes.push(Remark::new("ranges ignored, because the segment is not a single line", ""));
        return Ok(vec![(segment.over([0.0, 1.0]), Feature { lines, ..feature })]);
    };
    budget.spend_on_parts(&feature, stretches.len())?;
    let mut pieces = Vec::new();
    for ([from, to], stretch) in stretches {
        if let Some(piece) = line.piece(from * line.length(), to * line.length()) {
            let piece = Feature { lines: vec![piece], ..feature.clone() };
            budget.spend(piece.footprint() - piece.properties_footprint())?;
            pieces.push((stretch, piece));
            // What was changed in the segment is reported once.
            feature.changes.clear();
        }
    }
    Ok(pieces)
}

fn add_piece(dataset: &mut FeatureSet, stretch: &Stretch, mut piece: Feature, is_rail: bool) {
    let class = keyword(&piece, "class").unwrap_or_else(|| "unknown".into());
    piece.properties.extend(stretch.tags());
    let unused = stretch.reason_not_in_use().map(|reason| Remark::new(reason, ""));
    let remark = if is_rail {
        // As in an OSM file, tracks that run in or above the street take no land.
        let in_street = matches!(&*class, "tram" | "monorail").then(|| Remark::new(class, ""));
        unused.or(in_street).or_else(|| reason_to_take_no_land(&piece, Some(Cover::Railway)))
    } else {
        piece.properties.insert("highway".into(), stretch.highway(&class).into());
        unused
    };
    match remark {
        Some(remark) => dataset.skipped.push((remark, piece)),
        None if is_rail => dataset.reserves.push((Cover::Railway, piece)),
        None => dataset.features.push(piece),
    }
}

/// Both themes are under the ODbL, and much of their data comes from OpenStreetMap.
fn credit(mut sources: BTreeSet<String>) -> String {
    let has_osm = sources.is_empty() || sources.remove("OpenStreetMap");
    sources.retain(|name| (1..=MAX_SOURCE_BYTES).contains(&name.len()) && !name.starts_with("Overture"));
    let others = sources.iter().map(String::as_str).take(MAX_SOURCES);
    let names = has_osm.then_some("OpenStreetMap contributors").into_iter().chain(others);
    format!("© {}, ODbL 1.0", Vec::from_iter(names.chain(["Overture Maps Foundation"])).join(", "))
}
