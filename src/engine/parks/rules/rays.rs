//! The `rays` rule, which connects round junctions to each other and to the entrances with straight paths (section
//! 4.5).

use rustc_hash::FxHashSet;

use super::{PieceSpec, Pieces, QUARTERS, SECTIONS, StencilSet, UNCOVERED, delaunay_edges};
use crate::error::Result;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Segment, Vector};
use crate::parks::budget::{SAMPLE, STEP, VERTEX};
use crate::parks::corners::corners;
use crate::parks::evaluation::Scope;
use crate::parks::grammar::{BoundaryLocations, Expression, Locations, Selector};
use crate::parks::primitives::{ellipse, strip};
use crate::parks::sampling::{Sample, SampleOptions, Spacing};
use crate::parks::selection::{BoundaryPoint, EdgeSpan};
use crate::parks::shape_geometry::{EdgeLocation, centre, contains_segment};
use crate::random::{RandomStream, derive_seed};
use crate::sorting::StableSort;

/// Chooses the positions of the junctions. There is always at least one.
pub(super) fn junction_centres(
    scope: &Scope,
    spacing: Spacing,
    offset: Option<f64>,
    mirrors: [bool; 2],
) -> Result<Vec<Sample>> {
    let land = scope.land();
    let margin = offset.unwrap_or_else(|| spacing.margin(land, 0.5));
    let mut junctions = scope.sample(&SampleOptions { spacing, margin, mirrors })?;
    scope.budget.spend_on(junctions.len(), 40.0 * VERTEX + 4.0 * STEP * land.edge_tags.len() as f64)?;
    junctions.retain(|junction| land.polygon.contains(junction.at.point()));
    if junctions.is_empty() {
        junctions.push(Sample::unmirrored(centre(&land.polygon).vector(), 0));
    }
    Ok(junctions)
}

pub(super) fn rays<'g>(
    scope: &Scope,
    junctions: Vec<Sample>,
    entrances: Option<&BoundaryLocations>,
    junction_selector: &'g Selector,
) -> Result<Pieces<'g>> {
    let (land, width, radius) =
        (scope.land(), scope.setting_length("path_width")?, scope.setting_length("junction_radius")?);
    let mut stencils = StencilSet::over(PieceSpec::new(QUARTERS, 0));
    for junction in &junctions {
        let frame = land.frame.at(junction.at);
        // Under an inserted shape, the disc only fills the gaps between the sections' ends.
        let disc = |is_custom: bool| {
            ellipse(&frame, Vector::new(1.0, 1.0) * if is_custom { 0.0 } else { radius }.max(0.55 * width))
        };
        stencils.add_junction(scope, junction_selector, (frame, junction.key), disc, land.diagonal())?;
    }
    for (pair, key) in junction_graph(scope, &junctions)? {
        stencils.add(PieceSpec::new(SECTIONS, key), [strip(junctions[pair[0]].at, junctions[pair[1]].at, width)]);
    }

    let entrances = entrances.map_or_else(|| street_entrances(scope), |along| scope.boundary_points(along))?;
    scope.budget.spend_on(entrances.len(), 8.0 * STEP * (land.edge_tags.len() + junctions.len()) as f64)?;
    for (entrance, key) in entrances.iter().zip(0..) {
        let distance = |junction: &Vector| (*junction - entrance.at).length() as i64;
        let mut near: Vec<Vector> = junctions.iter().map(|junction| junction.at).collect();
        near.stable_sort_by_key(distance);
        let is_visible = |junction: &Vector| {
            let start = entrance.at + (*junction - entrance.at).unit() * CLEARANCE_MM;
            contains_segment(&land.polygon, Segment::new(start.point(), junction.point()))
        };
        let path = near
            .into_iter()
            .take(8)
            .find(is_visible)
            .map(|junction| strip(entrance.at + (entrance.at - junction).unit() * width, junction, width));
        stencils.add(PieceSpec::new(SECTIONS, key), path);
    }
    stencils.split_into_paths_and_quarters(scope, |part, spec| {
        if part.group == UNCOVERED {
            spec.key = stencils.key_between(part);
        }
    })
}

/// Chooses the pairs of junctions to connect, each with a random key. Of the Delaunay edges that stay inside the shape,
/// it keeps the minimum spanning tree and a random fraction of the rest.
fn junction_graph(scope: &Scope, junctions: &[Sample]) -> Result<Vec<([usize; 2], u64)>> {
    let segment = |[a, b]: [usize; 2]| Segment::new(junctions[a].at.point(), junctions[b].at.point());
    let mut edges = delaunay_edges(junctions.iter().map(|junction| junction.at));
    edges.retain(|&pair| contains_segment(&scope.land().polygon, segment(pair)));
    let weighted: Vec<(usize, usize, u64)> =
        edges.iter().map(|&[a, b]| (a, b, segment([a, b]).length() as u64)).collect();
    let tree = pathfinding::undirected::kruskal::kruskal_indices(junctions.len(), &weighted);
    let tree: FxHashSet<[usize; 2]> = tree.map(|(a, b, _)| [a, b]).collect();
    let share = scope.setting_number("rays_inner_graph_thinout")?;
    let keyed = edges.into_iter().map(|pair| {
        (pair, derive_seed(junctions[pair[0]].key, 0).wrapping_add(derive_seed(junctions[pair[1]].key, 0)))
    });
    Ok(keyed
        .filter(|(pair, key)| {
            tree.contains(pair) || RandomStream::new(derive_seed(scope.shape.seed, *key)).chance(share)
        })
        .collect())
}

/// Returns the default entrances: the corners where two streets meet, and evenly spaced points along the streets. A
/// shape without frontage has entrances on all sides.
fn street_entrances(scope: &Scope) -> Result<Vec<BoundaryPoint>> {
    let land = scope.land();
    let has_street = land.edge_tags.iter().any(|tag| tag.location == EdgeLocation::Street);
    let can_enter = |edge: usize| !has_street || land.edge_tags[edge].location == EdgeLocation::Street;
    let (ring, spacing) = (&land.polygon.rings[0], scope.setting_length("entrance_spacing")?);
    let mut sharp = corners(ring);
    sharp.retain(|corner| {
        corner.is_sharp() && can_enter(corner.vertex) && can_enter((corner.vertex + ring.len() - 1) % ring.len())
    });
    sharp.stable_sort_by_key(|corner| land.frame.local(ring[corner.vertex].vector()).dot(Vector::new(1.0, 0.3)) as i64);
    let mut entrances: Vec<BoundaryPoint> = sharp
        .iter()
        .map(|corner| BoundaryPoint { at: ring[corner.vertex].vector(), inwards: Vector::default() })
        .collect();

    let spans = land.spans_where(|span| can_enter(span.number));
    let frontage: f64 = spans.iter().map(EdgeSpan::length).sum();
    if entrances.is_empty() {
        return scope.spaced_along(&spans, spacing.min(frontage));
    }
    for logical_edge in spans.chunk_by(|a, b| a.tag.index == b.tag.index) {
        let gaps = (logical_edge.iter().map(EdgeSpan::length).sum::<f64>() / spacing.max(CLEARANCE_MM)).round();
        scope.budget.spend(gaps * SAMPLE)?;
        let shares = (1..gaps as usize).map(|gap| Expression::Number(gap as f64 / gaps));
        entrances.extend(scope.locate(logical_edge, &Locations::Listed(shares.collect()), 0.0)?);
    }
    Ok(entrances)
}
