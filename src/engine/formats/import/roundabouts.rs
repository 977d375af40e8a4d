//! Finds the central islands of the roads that are tagged as roundabouts.

use std::f64::consts::PI;

use super::road_tags::parse_profile;
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::outlines::line_of;
use crate::formats::read::vector::crossings::charge_merge;
use crate::formats::read::vector::feature::FeatureSet;
use crate::formats::read::vector::traffic::Traffic;
use crate::geometry::partition::Partition;
use crate::geometry::{Bounds, Plot, Point, Polygon};
use crate::roads::Level;

/// The minimum isoperimetric quotient of the island of a circular junction. A circle has 1, and a square block 0.79.
const MIN_ROUNDNESS: f64 = 0.9;

/// Returns the islands among a file's roads. Each extends to the centre line of its road.
pub(super) fn islands(dataset: &mut FeatureSet, projection: &Projection) -> Result<Vec<Polygon>> {
    let mut islands = enclosed_by(Traffic::Roundabout, dataset, projection)?;
    islands.extend(enclosed_by(Traffic::Circular, dataset, projection)?.into_iter().filter(is_round));
    Ok(islands)
}

fn is_round(polygon: &Polygon) -> bool {
    let perimeter = polygon.perimeter();
    4.0 * PI * polygon.area() >= MIN_ROUNDNESS * perimeter * perimeter
}

/// Polygonises the roads that have this traffic, so that a ring may consist of any number of lines.
fn enclosed_by(traffic: Traffic, dataset: &mut FeatureSet, projection: &Projection) -> Result<Vec<Polygon>> {
    let mut lines: Vec<Vec<Point>> = Vec::new();
    for road in dataset.features.iter().filter(|road| Traffic::of(road) == traffic) {
        if parse_profile(road)?.profile.level != Level::Tunnel {
            road.lines.iter().try_for_each(|line| line_of(line, projection).map(|line| lines.push(line)))?;
        }
    }
    lines.retain(|line| line.len() > 1);
    if lines.is_empty() {
        return Ok(Vec::new());
    }
    charge_merge(&lines, &dataset.budget)?;
    let frame = Bounds::around(lines.iter().flatten().copied()).grown(1_000);
    let Some(partition) = Partition::cut_along(&Plot::uniform(&Polygon::from_ring(frame.ring().into()), 0), lines)
    else {
        dataset.warnings.push("the roundabouts could not be traced, so their islands were not reserved".into());
        return Ok(Vec::new());
    };
    let faces = partition.faces().map(|face| partition.plot(face).polygon());
    Ok(faces.filter(|face| face.bounds() != frame).collect())
}
