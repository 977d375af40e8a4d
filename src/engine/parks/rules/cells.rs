//! Winding paths between rounded Voronoi cells: the thesis's section 4.4.

use super::{Drawing, JUNCTIONS, Pieces, QUARTERS, Role, SECTIONS, UNCOVERED, delaunay_edges};
use crate::error::Result;
use crate::geometry::{Polygon, Vector, ring_pairs};
use crate::parks::budget::VERTEX;
use crate::parks::figures::{polygon, rounded};
use crate::parks::sampling::{Spacing, Spread};
use crate::parks::scope::Scope;
use crate::random::mixed;

/// A convex ring. Each corner has the site that lies across the edge that starts there.
type Cell = Vec<(Vector, Option<usize>)>;

pub(super) fn cells<'g>(scope: &Scope, spacing: Spacing, smoothing: f64, mirrors: [bool; 2]) -> Result<Pieces<'g>> {
    let (land, width) = (scope.land(), scope.setting_length("path_width")?);
    if let Spacing::Count(count) = spacing {
        scope.budget.spend_on(count, 40.0 * VERTEX)?;
    }
    let samples = scope.sample(&Spread { spacing, margin: spacing.margin(land, 0.35), mirrors })?;
    scope.budget.spend_on(samples.len(), 40.0 * VERTEX)?;
    if samples.len() < 2 {
        return Drawing::over(Role::new(QUARTERS, 0)).carve_paths(scope, |_, _| {});
    }
    let sites: Vec<Vector> = samples.iter().map(|sample| sample.at).collect();
    let mut neighbours = vec![Vec::new(); sites.len()];
    for [a, b] in delaunay_edges(sites.iter().copied()) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }

    // Outer cells are closed far enough out that their rounded corners miss the land.
    let (frame, reach) = (land.symmetry_frame(), 0.6 * spacing.usual(land).min(land.span()));
    let half = frame.extent(land.polygon.points())[1] + Vector::new(1.0, 1.0) * (reach + width);
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)];
    let everything: Cell = corners.map(|(x, y)| (frame.world(Vector::new(x * half.x, y * half.y)), None)).to_vec();
    let cell = |site: usize, inset: f64| {
        neighbours[site].iter().fold(everything.clone(), |cell, &other| clipped(&cell, &sites, [site, other], inset))
    };

    let mut drawing = Drawing::over(Role::new(JUNCTIONS, 0));
    for (site, sample) in samples.iter().enumerate() {
        let ring: Vec<Vector> = cell(site, width / 2.0).into_iter().map(|corner| corner.0).collect();
        let outline = (ring.len() >= 3 && !neighbours[site].is_empty()).then(|| rounded(&ring, smoothing, reach));
        drawing.add(Role::new(QUARTERS, sample.key), outline.map(Polygon::from_ring));
    }
    // A section is what the quarters leave of a kite between two sites.
    for site in 0..sites.len() {
        for ((from, across), (to, _)) in ring_pairs(&cell(site, 0.0)) {
            let Some(other) = across.filter(|&other| other > site && (to - from).length() > 2.0 * width) else {
                continue;
            };
            let mouth =
                (to - from).unit() * (width + 0.3 * smoothing.clamp(0.0, 1.0) * reach).min(0.35 * (to - from).length());
            let key = mixed(samples[site].key, 0).wrapping_add(mixed(samples[other].key, 0));
            drawing.add(Role::new(SECTIONS, key), [polygon([sites[site], from + mouth, sites[other], to - mouth])]);
        }
    }
    drawing.carve_paths(scope, |part, role| match part.group {
        UNCOVERED => role.key = drawing.key_between(part),
        group if role.selector == QUARTERS && mirrors.contains(&true) => {
            part.land.frame = frame.flipped(samples[group - 1].flips);
        }
        _ => {}
    })
}

/// The part of a cell that is nearer to the first site than to the second, by `inset` from halfway.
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
    // Four sites on a circle leave an edge of no length, which would keep its corner sharp.
    let distinct = ring_pairs(&kept).filter(|(corner, next)| (corner.0 - next.0).length() > 10.0);
    distinct.map(|pair| pair.0).collect()
}
