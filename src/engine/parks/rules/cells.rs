//! The `cells` rule, which divides a shape into rounded Voronoi cells with winding paths between them (section 4.4).

use super::{JUNCTIONS, PieceSpec, Pieces, QUARTERS, SECTIONS, StencilSet, UNCOVERED, delaunay_edges};
use crate::error::Result;
use crate::geometry::{Polygon, Vector, ring_pairs};
use crate::parks::budget::VERTEX;
use crate::parks::evaluation::Scope;
use crate::parks::primitives::{polygon, rounded};
use crate::parks::sampling::{SampleOptions, Spacing};
use crate::random::derive_seed;

/// A Voronoi cell, as a convex ring. Each corner is paired with the index of the site on the other side of the edge
/// that starts there.
type Cell = Vec<(Vector, Option<usize>)>;

pub(super) fn cells<'g>(scope: &Scope, spacing: Spacing, smoothing: f64, mirrors: [bool; 2]) -> Result<Pieces<'g>> {
    let (land, width) = (scope.land(), scope.setting_length("path_width")?);
    if let Spacing::Count(count) = spacing {
        scope.budget.spend_on(count, 40.0 * VERTEX)?;
    }
    let samples = scope.sample(&SampleOptions { spacing, margin: spacing.margin(land, 0.35), mirrors })?;
    scope.budget.spend_on(samples.len(), 40.0 * VERTEX)?;
    if samples.len() < 2 {
        return StencilSet::over(PieceSpec::new(QUARTERS, 0)).split_into_paths_and_quarters(scope, |_, _| {});
    }
    let sites: Vec<Vector> = samples.iter().map(|sample| sample.at).collect();
    let mut neighbours = vec![Vec::new(); sites.len()];
    for [a, b] in delaunay_edges(sites.iter().copied()) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }

    // The outer cells are bounded far enough away that their rounded corners lie outside the shape.
    let (frame, reach) = (land.symmetry_frame(), 0.6 * spacing.typical_distance(land).min(land.diagonal()));
    let half = frame.extent(land.polygon.points())[1] + Vector::new(1.0, 1.0) * (reach + width);
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
    let bounding_cell: Cell = corners.map(|(x, y)| (frame.world(Vector::new(x * half.x, y * half.y)), None)).to_vec();
    let cell = |site: usize, inset: f64| {
        neighbours[site].iter().fold(bounding_cell.clone(), |cell, &other| clipped(&cell, &sites, [site, other], inset))
    };

    let mut stencils = StencilSet::over(PieceSpec::new(JUNCTIONS, 0));
    for (site, sample) in samples.iter().enumerate() {
        let ring: Vec<Vector> = cell(site, width / 2.0).into_iter().map(|(corner, _)| corner).collect();
        let outline = (ring.len() >= 3 && !neighbours[site].is_empty()).then(|| rounded(&ring, smoothing, reach));
        stencils.add(PieceSpec::new(QUARTERS, sample.key), outline.map(Polygon::from_ring));
    }
    // A section is the part of a kite between two sites that the quarters do not cover.
    for site in 0..sites.len() {
        for ((from, across), (to, _)) in ring_pairs(&cell(site, 0.0)) {
            let Some(other) = across.filter(|&other| other > site && (to - from).length() > 2.0 * width) else {
                continue;
            };
            let junction_gap =
                (to - from).unit() * (width + 0.3 * smoothing.clamp(0.0, 1.0) * reach).min(0.35 * (to - from).length());
            let key = derive_seed(samples[site].key, 0).wrapping_add(derive_seed(samples[other].key, 0));
            stencils.add(
                PieceSpec::new(SECTIONS, key),
                [polygon([sites[site], from + junction_gap, sites[other], to - junction_gap])],
            );
        }
    }
    stencils.split_into_paths_and_quarters(scope, |part, spec| match part.group {
        UNCOVERED => spec.key = stencils.key_between(part),
        group if spec.selector == QUARTERS && mirrors.contains(&true) => {
            part.land.frame = frame.flipped(samples[group - 1].flips);
        }
        _ => {}
    })
}

/// Clips a cell to the half-plane that is nearer to `site` than to `other`, moved `inset` towards `site`.
fn clipped(cell: &Cell, sites: &[Vector], [site, other]: [usize; 2], inset: f64) -> Cell {
    let (halfway, away) = ((sites[site] + sites[other]) * 0.5, (sites[site] - sites[other]).unit());
    let depth = |point: Vector| (point - halfway).dot(away) - inset;
    let mut kept = Vec::with_capacity(cell.len() + 1);
    for ((from, across), (to, _)) in ring_pairs(cell) {
        let (start, end) = (depth(from), depth(to));
        kept.extend((start >= 0.0).then_some((from, across)));
        if (start >= 0.0) != (end >= 0.0) {
            kept.push((from + (to - from) * (start / (start - end)), if start >= 0.0 { Some(other) } else { across }));
        }
    }
    // Four sites on a circle produce an edge of zero length, which would prevent its corner from being rounded.
    let distinct = ring_pairs(&kept).filter(|&((corner, _), (next, _))| (corner - next).length() > 10.0);
    distinct.map(|(corner, _)| corner).collect()
}
