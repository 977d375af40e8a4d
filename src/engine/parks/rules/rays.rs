//! Straight paths between round junctions and the entrances: the thesis's section 4.5.

use rustc_hash::FxHashSet;

use super::{Drawing, Pieces, QUARTERS, Role, SECTIONS, UNCOVERED, delaunay_edges};
use crate::error::Result;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Segment, Vector};
use crate::parks::budget::{SAMPLE, STEP, VERTEX};
use crate::parks::corners::{SHARP_DEGREES, corners};
use crate::parks::figures::{ellipse, strip};
use crate::parks::grammar::{Expression, Locations, Selector, Spots};
use crate::parks::land::{Limit, centre, is_in_sight};
use crate::parks::sampling::{Sample, Spacing, Spread};
use crate::parks::scope::Scope;
use crate::parks::selection::{Span, Spot};
use crate::random::{RandomStream, mixed};

/// Where the junctions go. There is at least one.
pub(super) fn hubs(scope: &Scope, spacing: Spacing, offset: Option<f64>, mirrors: [bool; 2]) -> Result<Vec<Sample>> {
    let land = scope.land();
    let margin = offset.unwrap_or_else(|| spacing.margin(land, 0.5));
    let mut hubs = scope.sample(&Spread { spacing, margin, mirrors })?;
    scope.budget.spend_on(hubs.len(), 40.0 * VERTEX + 4.0 * STEP * land.sides.len() as f64)?;
    hubs.retain(|hub| land.polygon.contains(hub.at.point()));
    if hubs.is_empty() {
        hubs.push(Sample { at: centre(&land.polygon).vector(), key: 0, flips: [false; 2] });
    }
    Ok(hubs)
}

pub(super) fn rays<'g>(
    scope: &Scope,
    hubs: Vec<Sample>,
    entrances: Option<&Spots>,
    junctions: &'g Selector,
) -> Result<Pieces<'g>> {
    let (land, width, radius) =
        (scope.land(), scope.setting_length("path_width")?, scope.setting_length("junction_radius")?);
    let mut drawing = Drawing::over(Role::new(QUARTERS, 0));
    for hub in &hubs {
        let frame = land.frame.at(hub.at);
        // Under an inserted shape, the disc only fills the gaps between the sections' ends.
        let disc = |is_custom: bool| {
            ellipse(&frame, Vector::new(1.0, 1.0) * if is_custom { 0.0 } else { radius }.max(0.55 * width))
        };
        drawing.add_junction(scope, junctions, (frame, hub.key), disc, land.span())?;
    }
    for (pair, key) in network(scope, &hubs)? {
        drawing.add(Role::new(SECTIONS, key), [strip(hubs[pair[0]].at, hubs[pair[1]].at, width)]);
    }

    let entrances = entrances.map_or_else(|| street_entrances(scope), |spots| scope.spots(spots))?;
    scope.budget.spend_on(entrances.len(), 8.0 * STEP * (land.sides.len() + hubs.len()) as f64)?;
    for (entrance, key) in entrances.iter().zip(0..) {
        let distance = |hub: &Vector| (*hub - entrance.at).length() as i64;
        let mut near: Vec<Vector> = hubs.iter().map(|hub| hub.at).collect();
        near.sort_by_key(distance);
        let is_seen = |hub: &Vector| {
            let start = entrance.at + (*hub - entrance.at).unit() * CLEARANCE_MM;
            is_in_sight(&land.polygon, Segment::new(start.point(), hub.point()))
        };
        let path = near
            .into_iter()
            .take(8)
            .find(is_seen)
            .map(|hub| strip(entrance.at + (entrance.at - hub).unit() * width, hub, width));
        drawing.add(Role::new(SECTIONS, key), path);
    }
    drawing.carve_paths(scope, |part, role| {
        if part.group == UNCOVERED {
            role.key = drawing.key_between(part);
        }
    })
}

/// The least spanning tree of the Delaunay edges that stay on the land, and a share of the others.
fn network(scope: &Scope, hubs: &[Sample]) -> Result<Vec<([usize; 2], u64)>> {
    let way = |[a, b]: [usize; 2]| Segment::new(hubs[a].at.point(), hubs[b].at.point());
    let mut edges = delaunay_edges(hubs.iter().map(|hub| hub.at));
    edges.retain(|&pair| is_in_sight(&scope.land().polygon, way(pair)));
    let weighted: Vec<(usize, usize, u64)> = edges.iter().map(|&[a, b]| (a, b, way([a, b]).length() as u64)).collect();
    let tree = pathfinding::undirected::kruskal::kruskal_indices(hubs.len(), &weighted);
    let tree: FxHashSet<[usize; 2]> = tree.map(|(a, b, _)| [a, b]).collect();
    let share = scope.setting_number("rays_inner_graph_thinout")?;
    let keyed =
        edges.into_iter().map(|pair| (pair, mixed(hubs[pair[0]].key, 0).wrapping_add(mixed(hubs[pair[1]].key, 0))));
    Ok(keyed
        .filter(|(pair, key)| tree.contains(pair) || RandomStream::new(mixed(scope.shape.seed, *key)).chance(share))
        .collect())
}

/// The corners where two streets meet, and points between. Land with no street is entered all round.
fn street_entrances(scope: &Scope) -> Result<Vec<Spot>> {
    let land = scope.land();
    let has_street = land.sides.iter().any(|side| side.limit == Limit::Street);
    let is_open = |edge: usize| !has_street || land.sides[edge].limit == Limit::Street;
    let (ring, spacing) = (&land.polygon.rings[0], scope.setting_length("entrance_spacing")?);
    let mut sharp = corners(ring);
    sharp.retain(|&(vertex, degrees)| {
        degrees >= SHARP_DEGREES && is_open(vertex) && is_open((vertex + ring.len() - 1) % ring.len())
    });
    sharp.sort_by_key(|corner| land.frame.local(ring[corner.0].vector()).dot(Vector::new(1.0, 0.3)) as i64);
    let mut entrances: Vec<Spot> =
        sharp.iter().map(|corner| Spot { at: ring[corner.0].vector(), inwards: Vector::default() }).collect();

    let spans = land.spans_where(|span| is_open(span.number));
    let frontage: f64 = spans.iter().map(Span::length).sum();
    if entrances.is_empty() {
        return scope.spaced_along(&spans, spacing.min(frontage));
    }
    for side in spans.chunk_by(|a, b| a.side.index == b.side.index) {
        let gaps = (side.iter().map(Span::length).sum::<f64>() / spacing.max(CLEARANCE_MM)).round();
        scope.budget.spend(gaps * SAMPLE)?;
        let shares = (1..gaps as usize).map(|gap| Expression::Number(gap as f64 / gaps));
        entrances.extend(scope.locate(side, &Locations::Listed(shares.collect()), 0.0)?);
    }
    Ok(entrances)
}
