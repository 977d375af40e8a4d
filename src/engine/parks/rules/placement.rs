//! Strips along the boundary, and new shapes on or near it: the thesis's sections 4.6 and 4.7.

use super::{Drawing, Pieces, Role, UNCOVERED};
use crate::error::Result;
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::{Polygon, Vector, ring_edges};
use crate::parks::figures::polygon;
use crate::parks::frame::Frame;
use crate::parks::grammar::{Range, Selector, Spots};
use crate::parks::land::{Land, centre};
use crate::parks::scope::Scope;
use crate::parks::selection::{Span, Spot};

pub(super) fn peel<'g>(scope: &Scope, ranges: &[Range], depth: f64) -> Result<Pieces<'g>> {
    let mut drawing = Drawing::over(Role::new(0, 0));
    add_substrate(&mut drawing, scope, &scope.select(ranges)?, depth, 1)?;
    drawing.carve(scope, |_, _| {})
}

pub(super) fn insert<'g>(scope: &Scope, spots: &Spots, selector: &'g Selector) -> Result<Pieces<'g>> {
    let mut drawing = Drawing::over(Role::new(1, 0));
    add_figures(&mut drawing, scope, &scope.spots(spots)?, (selector, 0))?;
    drawing.carve(scope, |part, _| {
        if part.group == UNCOVERED {
            part.propagate_indices();
        }
    })
}

pub(super) fn place<'g>(scope: &Scope, spots: &Spots, offset: f64, selector: &'g Selector) -> Result<Pieces<'g>> {
    let (mut drawing, spans) = (Drawing::over(Role::new(0, 0)), scope.select(&spots.ranges)?);
    add_figures(&mut drawing, scope, &scope.locate(&spans, &spots.locations, offset)?, (selector, 1))?;
    add_substrate(&mut drawing, scope, &spans, offset, 2)?;
    drawing.carve(scope, |_, _| {})
}

/// With `is_halved`, what lies north of the centre goes to a third selector.
pub(super) fn place_centre<'g>(scope: &Scope, selector: &'g Selector, is_halved: bool) -> Result<Pieces<'g>> {
    let (land, mut drawing) = (scope.land(), Drawing::over(Role::new(0, 0)));
    let frame = land.frame.at(centre(&land.polygon).vector());
    add_figures(&mut drawing, scope, &[Spot { at: frame.origin, inwards: frame.y }], (selector, 1))?;
    if is_halved {
        let north = [(-1.0, 0.0), (1.0, 0.0), (1.0, 1.0), (-1.0, 1.0)].map(|(x, y)| Vector::new(x, y) * land.span());
        drawing.add(Role::new(2, 0), [polygon(north.map(|corner| frame.world(corner)))]);
    }
    drawing.carve(scope, |_, _| {})
}

/// Each figure has its y axis pointing inwards.
fn add_figures<'g>(
    drawing: &mut Drawing<'g>,
    scope: &Scope,
    spots: &[Spot],
    (selector, position): (&'g Selector, usize),
) -> Result<()> {
    for (spot, key) in spots.iter().zip(0..) {
        let (scope, frame) = (scope.branch(key), Frame { origin: spot.at, x: -spot.inwards.left(), y: spot.inwards });
        let choice = scope.choose(selector)?;
        if let Some(figure) = choice.and_then(|choice| choice.figure.as_ref()) {
            let polygons = scope.draw(figure, &frame, 2.0 * scope.land().span())?;
            drawing.add(Role { choice: Some(choice), ..Role::new(position, key) }, polygons);
        }
    }
    Ok(())
}

/// Covers all but a strip along the spans.
fn add_substrate(drawing: &mut Drawing, scope: &Scope, spans: &[Span], depth: f64, selector: usize) -> Result<()> {
    let (land, depth) = (scope.land(), depth.min(scope.land().span()));
    land.pay_for_offset(depth, scope.budget)?;
    let rings = offsets(land, spans, depth);
    if scope.setting_number("extend_corners")? != 0.0 {
        drawing.add_to(UNCOVERED, rings.iter().flat_map(|ring| wedges(ring)));
    }
    let raw: Vec<_> = rings.iter().map(|ring| raw_offset(ring, Join::Mitre)).collect();
    drawing.add(Role::new(selector, 0), positive_region(&raw));
    Ok(())
}

/// The land's rings, with a vertex wherever the selection starts or stops.
fn offsets(land: &Land, spans: &[Span], depth: f64) -> Vec<Vec<OffsetVertex>> {
    let mut chosen = vec![Vec::new(); land.sides.len()];
    spans.iter().for_each(|span| chosen[span.number].push([span.from.min(span.to), span.from.max(span.to)]));
    let mut chosen = chosen.into_iter();
    let of_ring = |ring: &Vec<_>| {
        let mut vertices: Vec<OffsetVertex> = Vec::new();
        for (edge, stretches) in ring_edges(ring).zip(&mut chosen) {
            // A very short piece would point anywhere once it is rounded.
            let least = (0.02 * depth).max(100.0) / edge.length();
            let mut stops: Vec<f64> = stretches
                .concat()
                .into_iter()
                .filter(|stop| (least..1.0 - least).contains(stop))
                .chain([0.0, 1.0])
                .collect();
            stops.sort_by(f64::total_cmp);
            stops.dedup_by(|next, last| *next < 1.0 && *next - *last < least);
            vertices.extend(stops.windows(2).map(|pair| {
                let is_chosen = stretches.iter().any(|&[from, to]| (from..=to).contains(&((pair[0] + pair[1]) / 2.0)));
                (edge.at(pair[0]).point(), if is_chosen { depth } else { 0.0 })
            }));
        }
        vertices
    };
    land.polygon.rings.iter().map(of_ring).collect()
}

/// Where a strip ends at a corner of up to 135°, the gap between its square end and the next edge.
fn wedges(ring: &[OffsetVertex]) -> impl Iterator<Item = Polygon> + '_ {
    (0..ring.len()).filter_map(|index| {
        let [before, here, after] = [ring.len() - 1, 0, 1].map(|step| ring[(index + step) % ring.len()]);
        let (back, on) = ((before.0 - here.0).unit(), (after.0 - here.0).unit());
        let (depth, inwards, along_other) =
            if here.1 > before.1 { (here.1, on.left(), back) } else { (before.1, -back.left(), on) };
        let likeness = inwards.dot(along_other);
        let is_open = before.1 != here.1 && back.dot(on) < 0.0 && likeness > 0.7;
        // It overlaps the strip and the outline, so that no hairline is left.
        let (corner, spill) = (here.0.vector(), (along_other * (1.0 / likeness) - inwards).unit() * 100.0);
        is_open.then(|| {
            let far = corner + along_other * (depth / likeness);
            polygon([corner - spill, corner + inwards * depth - spill, far + spill, corner + spill])
        })
    })
}
