//! Keeps apart surface roads that cross on different layers.
//!
//! In OpenStreetMap and Overture, roads meet only where they share a vertex, and `layer` says which is on top where
//! they do not. A city joins all surface roads that cross, so one of the two must become a bridge or a tunnel there.

use std::collections::BTreeMap;

use geo::line_intersection::{LineIntersection, line_intersection};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{RTree, RTreeObject};
use rustc_hash::FxHashMap;

use super::road_tags::surface_layer;
use crate::error::{Error, Result};
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::feature::{Feature, FeatureSet, Remark};
use crate::formats::read::vector::linear_referencing::MeasuredLine;
use crate::sorting::StableSort;

/// How far a bridge or tunnel extends from the crossing, unless it reaches a junction first. A `layer` is sometimes put
/// on the whole of a long road, most of which is an ordinary street.
const MAX_REACH_M: f64 = 100.0;
/// Limits the work for a scribble of lines. A segment of a real road is near only a few others.
const MAX_PAIRS: usize = 20_000_000;

/// Identifies a line by the index of its feature, and its index in that feature.
type LineKey = (usize, usize);

#[derive(Clone, Copy)]
struct LayeredSegment {
    line: LineKey,
    /// The index of its first vertex.
    index: usize,
    ends: [Position; 2],
    layer: i8,
}

/// A place at which a line must leave the surface.
struct Crossing {
    segment: usize,
    /// How far along the segment it is, from 0 to 1.
    fraction: f64,
}

pub(super) fn separate_layers(dataset: &mut FeatureSet) -> Result<()> {
    let layers: Vec<Option<i8>> = dataset.features.iter().map(surface_layer).collect();
    if layers.iter().flatten().all(|&layer| layer == 0) {
        return Ok(());
    }
    let crossings = find_crossings(&dataset.features, &layers)?;
    if crossings.is_empty() {
        return Ok(());
    }
    let (uses, is_in_degrees) = (count_uses(&dataset.features), dataset.is_in_degrees()?);
    let mut separated = Vec::new();
    for ((index, line), crossings) in crossings.into_iter().rev() {
        let feature = &mut dataset.features[index];
        let vertices = feature.lines[line].clone();
        let Some(measured) = MeasuredLine::new(&vertices, is_in_degrees) else { continue };
        let at_vertices = vertices.iter().zip(&measured.distances);
        let junctions: Vec<f64> =
            at_vertices.filter(|(vertex, _)| uses[&bits(vertex)] > 1).map(|(_, &at)| at).collect();

        let (mut on_surface, mut off_surface, mut done) = (Vec::new(), Vec::new(), 0.0);
        for [from, to] in spans(&measured, &junctions, &crossings) {
            on_surface.extend(measured.piece(done, from));
            off_surface.extend(measured.piece(from, to));
            done = to;
        }
        on_surface.extend(measured.piece(done, measured.length()));
        feature.lines.swap_remove(line);
        feature.lines.extend(on_surface);
        dataset.budget.spend(feature.properties_footprint())?;
        separated.push(off_the_surface(feature, off_surface, layers[index].unwrap_or(0)));
    }
    dataset.features.retain(|feature| !feature.lines.is_empty());
    dataset.features.extend(separated.into_iter().filter(|feature| !feature.lines.is_empty()).rev());
    Ok(())
}

/// Finds where lines on different layers cross without a shared vertex. Each crossing is assigned to the line whose
/// layer is further from 0, or else to the upper one.
fn find_crossings(features: &[Feature], layers: &[Option<i8>]) -> Result<BTreeMap<LineKey, Vec<Crossing>>> {
    let bounds = |segment: &LayeredSegment| Rectangle::from_corners(segment.ends[0], segment.ends[1]);
    let layered = segments(features, layers).filter(|segment| segment.layer != 0);
    let tree = RTree::bulk_load(layered.map(|segment| GeomWithData::new(bounds(&segment), segment)).collect());
    let rank = |segment: &LayeredSegment| (segment.layer.abs(), segment.layer);
    let is_line_end = |segment: &LayeredSegment, at: Position| {
        let line = &features[segment.line.0].lines[segment.line.1];
        line.first() == Some(&at) || line.last() == Some(&at)
    };

    let (mut crossings, mut pairs) = (BTreeMap::<LineKey, Vec<Crossing>>::new(), 0);
    for other in segments(features, layers) {
        for own in tree.locate_in_envelope_intersecting(bounds(&other).envelope()).map(|entry| &entry.data) {
            pairs += 1;
            if pairs > MAX_PAIRS {
                let message = "too many roads cross on different layers. Check the units of their coordinates";
                return Err(Error::TooLarge(message.into()));
            }
            if rank(own) <= rank(&other) {
                continue;
            }
            let [first, second] = [own, &other].map(|segment| geo::Line::new(segment.ends[0], segment.ends[1]));
            let Some(LineIntersection::SinglePoint { intersection, .. }) = line_intersection(first, second) else {
                continue;
            };
            let at: Position = intersection.into();
            if !(own.ends.contains(&at) && other.ends.contains(&at) || is_line_end(own, at) || is_line_end(&other, at))
            {
                let from_start = |to: Position| (to[0] - own.ends[0][0]).hypot(to[1] - own.ends[0][1]);
                let fraction = from_start(at) / from_start(own.ends[1]);
                crossings.entry(own.line).or_default().push(Crossing { segment: own.index, fraction });
            }
        }
    }
    Ok(crossings)
}

/// Returns the segments of the surface roads. Invalid coordinates are left for the projection to reject.
fn segments(features: &[Feature], layers: &[Option<i8>]) -> impl Iterator<Item = LayeredSegment> {
    let lines = features.iter().zip(layers).enumerate().flat_map(|(feature_index, (feature, layer))| {
        let lines = feature.lines.iter().enumerate();
        lines.filter_map(move |(line_index, vertices)| Some(((feature_index, line_index), vertices, (*layer)?)))
    });
    let all = lines.flat_map(|(line, vertices, layer)| {
        let pairs = vertices.windows(2).enumerate();
        pairs.map(move |(index, pair)| LayeredSegment { line, index, ends: [pair[0], pair[1]], layer })
    });
    all.filter(|LayeredSegment { ends, .. }| ends[0] != ends[1] && ends.as_flattened().iter().all(|n| n.abs() < 1e9))
}

fn bits(position: &Position) -> [u64; 2] {
    position.map(f64::to_bits)
}

/// Counts how often each position is a vertex. It is a junction if that is more than once.
fn count_uses(features: &[Feature]) -> FxHashMap<[u64; 2], u32> {
    let mut uses = FxHashMap::default();
    features.iter().flat_map(Feature::positions).for_each(|position| *uses.entry(bits(&position)).or_default() += 1);
    uses
}

/// Returns the ranges of distance along a line that leave the surface, in order. None continues past a junction,
/// because a bridge or tunnel joins the surface only at its ends.
fn spans(line: &MeasuredLine, junctions: &[f64], crossings: &[Crossing]) -> Vec<[f64; 2]> {
    let distance = |&Crossing { segment, fraction }: &Crossing| {
        line.distances[segment] + (line.distances[segment + 1] - line.distances[segment]) * fraction
    };
    let mut distances: Vec<f64> = crossings.iter().map(distance).collect();
    distances.stable_sort_by(f64::total_cmp);
    let mut spans: Vec<[f64; 2]> = Vec::new();
    for at in distances {
        let (before, after) = junctions.split_at(junctions.partition_point(|&junction| junction < at));
        let from = (at - MAX_REACH_M).max(before.last().copied().unwrap_or(0.0));
        let to = (at + MAX_REACH_M).min(after.first().copied().unwrap_or(line.length()));
        match spans.last_mut() {
            Some([_, end]) if from < *end => *end = to,
            _ => spans.push([from, to]),
        }
    }
    spans
}

/// Returns a bridge or tunnel that otherwise has the properties of `road`.
fn off_the_surface(road: &Feature, lines: Vec<Vec<Position>>, layer: i8) -> Feature {
    let key = if layer > 0 { "bridge" } else { "tunnel" };
    let mut properties = road.properties.clone();
    properties.insert(key.into(), true.into());
    let change =
        Remark::new(format!("made a {key} where it crosses a road on another layer"), format!("layer={layer}"));
    let changes = if road.lines.is_empty() { [&road.changes[..], &[change]].concat() } else { vec![change] };
    let (name, source_id) = (road.name.clone(), road.source_id.clone());
    Feature { name, source_id, lines, properties, changes, ..Feature::default() }
}
