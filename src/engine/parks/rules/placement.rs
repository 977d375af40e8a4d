//! The `peel`, `insert` and `place` rules, which make strips along the boundary, and new shapes on or near it (sections
//! 4.6 and 4.7).

use super::{PieceSpec, Pieces, StencilSet, UNCOVERED};
use crate::error::Result;
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::{Polygon, Vector, ring_edges};
use crate::parks::evaluation::Scope;
use crate::parks::frame::Frame;
use crate::parks::grammar::{BoundaryLocations, BoundaryRange, Selector};
use crate::parks::primitives::polygon;
use crate::parks::selection::{BoundaryPoint, EdgeSpan};
use crate::parks::shape_geometry::{ShapeGeometry, centre};

pub(super) fn peel<'g>(scope: &Scope, ranges: &[BoundaryRange], depth: f64) -> Result<Pieces<'g>> {
    let mut stencils = StencilSet::over(PieceSpec::new(0, 0));
    add_remainder(&mut stencils, scope, &scope.select(ranges)?, depth, 1)?;
    stencils.split_by(scope, |_, _| {})
}

pub(super) fn insert<'g>(scope: &Scope, along: &BoundaryLocations, selector: &'g Selector) -> Result<Pieces<'g>> {
    let mut stencils = StencilSet::over(PieceSpec::new(1, 0));
    add_inserted_shapes(&mut stencils, scope, &scope.boundary_points(along)?, (selector, 0))?;
    stencils.split_by(scope, |part, _| {
        if part.group == UNCOVERED {
            part.propagate_indices();
        }
    })
}

pub(super) fn place<'g>(
    scope: &Scope,
    along: &BoundaryLocations,
    offset: f64,
    selector: &'g Selector,
) -> Result<Pieces<'g>> {
    let (mut stencils, spans) = (StencilSet::over(PieceSpec::new(0, 0)), scope.select(&along.ranges)?);
    add_inserted_shapes(&mut stencils, scope, &scope.locate(&spans, &along.locations, offset)?, (selector, 1))?;
    add_remainder(&mut stencils, scope, &spans, offset, 2)?;
    stencils.split_by(scope, |_, _| {})
}

/// Places a shape at the centre. If `is_halved` is set, the remaining land north of the centre goes to a third
/// selector.
pub(super) fn place_centre<'g>(scope: &Scope, selector: &'g Selector, is_halved: bool) -> Result<Pieces<'g>> {
    let (land, mut stencils) = (scope.land(), StencilSet::over(PieceSpec::new(0, 0)));
    let frame = land.frame.at(centre(&land.polygon).vector());
    add_inserted_shapes(&mut stencils, scope, &[BoundaryPoint { at: frame.origin, inwards: frame.y }], (selector, 1))?;
    if is_halved {
        let north =
            [(-1.0, 0.0), (1.0, 0.0), (1.0, 1.0), (-1.0, 1.0)].map(|(x, y)| Vector::new(x, y) * land.diagonal());
        stencils.add(PieceSpec::new(2, 0), [polygon(north.map(|corner| frame.world(corner)))]);
    }
    stencils.split_by(scope, |_, _| {})
}

/// Adds the shape that the selector chooses at each point, with its y axis pointing inwards.
fn add_inserted_shapes<'g>(
    stencils: &mut StencilSet<'g>,
    scope: &Scope,
    points: &[BoundaryPoint],
    (selector, position): (&'g Selector, usize),
) -> Result<()> {
    for (point, key) in points.iter().zip(0..) {
        let (scope, frame) =
            (scope.branch(key), Frame { origin: point.at, x: -point.inwards.left(), y: point.inwards });
        let choice = scope.choose(selector)?;
        if let Some(inserted) = choice.and_then(|choice| choice.inserted.as_ref()) {
            let polygons = scope.draw(inserted, &frame, 2.0 * scope.land().diagonal())?;
            stencils.add(PieceSpec { choice: Some(choice), ..PieceSpec::new(position, key) }, polygons);
        }
    }
    Ok(())
}

/// Adds a stencil that covers the whole shape except for a strip along the spans.
fn add_remainder(
    stencils: &mut StencilSet,
    scope: &Scope,
    spans: &[EdgeSpan],
    depth: f64,
    selector: usize,
) -> Result<()> {
    let (land, depth) = (scope.land(), depth.min(scope.land().diagonal()));
    land.spend_on_offset(depth, scope.budget)?;
    let rings = rings_with_offsets(land, spans, depth);
    if scope.setting_number("extend_corners")? != 0.0 {
        stencils.add_to(UNCOVERED, rings.iter().flat_map(|ring| corner_wedges(ring)));
    }
    let raw: Vec<_> = rings.iter().map(|ring| raw_offset(ring, Join::Mitre)).collect();
    stencils.add(PieceSpec::new(selector, 0), positive_region(&raw));
    Ok(())
}

/// Returns the shape's rings with an offset for each edge: `depth` if it is selected, and otherwise 0. A vertex is
/// added wherever the selection starts or ends.
fn rings_with_offsets(land: &ShapeGeometry, spans: &[EdgeSpan], depth: f64) -> Vec<Vec<OffsetVertex>> {
    let mut chosen = vec![Vec::new(); land.edge_tags.len()];
    spans.iter().for_each(|span| chosen[span.number].push([span.from.min(span.to), span.from.max(span.to)]));
    let mut chosen = chosen.into_iter();
    let of_ring = |ring: &Vec<_>| {
        let mut vertices: Vec<OffsetVertex> = Vec::new();
        for (edge, stretches) in ring_edges(ring).zip(&mut chosen) {
            // After rounding, a very short edge could point in any direction.
            let min_share = (0.02 * depth).max(100.0) / edge.length();
            let mut stops: Vec<f64> = stretches
                .concat()
                .into_iter()
                .filter(|stop| (min_share..1.0 - min_share).contains(stop))
                .chain([0.0, 1.0])
                .collect();
            stops.sort_by(f64::total_cmp);
            stops.dedup_by(|next, last| *next < 1.0 && *next - *last < min_share);
            vertices.extend(stops.windows(2).map(|pair| {
                let is_chosen = stretches.iter().any(|&[from, to]| (from..=to).contains(&((pair[0] + pair[1]) / 2.0)));
                (edge.at(pair[0]).point(), if is_chosen { depth } else { 0.0 })
            }));
        }
        vertices
    };
    land.polygon.rings.iter().map(of_ring).collect()
}

/// Where a strip ends at a corner of up to 135°, returns the wedge between its square end and the next edge.
fn corner_wedges(ring: &[OffsetVertex]) -> impl Iterator<Item = Polygon> + '_ {
    (0..ring.len()).filter_map(|index| {
        let [(previous, depth_before), (here, depth_after), (next, _)] =
            [ring.len() - 1, 0, 1].map(|step| ring[(index + step) % ring.len()]);
        let (back, forward) = ((previous - here).unit(), (next - here).unit());
        let (depth, inwards, along_other) = if depth_after > depth_before {
            (depth_after, forward.left(), back)
        } else {
            (depth_before, -back.left(), forward)
        };
        let cosine = inwards.dot(along_other);
        let has_gap = depth_before != depth_after && back.dot(forward) < 0.0 && cosine > 0.7;
        // The wedge overlaps the strip and the outline, so that it leaves no sliver.
        let (corner, overlap) = (here.vector(), (along_other * (1.0 / cosine) - inwards).unit() * 100.0);
        has_gap.then(|| {
            let far = corner + along_other * (depth / cosine);
            polygon([corner - overlap, corner + inwards * depth - overlap, far + overlap, corner + overlap])
        })
    })
}
