//! Fits the shapes that the rules left into one exact partition, in which every path can be reached.

use rustc_hash::FxHashSet;

use super::budget::{Budget, STEP, VERTEX};
use super::derivation::Derivation;
use super::figures::strip;
use super::land::is_in_sight;
use super::{PATH, Park, ParkObject, QUARTER, Region, Surface};
use crate::error::Result;
use crate::geometry::partition::{CLEARANCE_MM, FaceId, Mosaic, Stencil};
use crate::geometry::{Bounds, BoundsTree, Finder, Plot, Point, Polygon, Segment, ring_pairs};

/// Each may link paths to those that the last one linked.
const LINKING_ROUNDS: usize = 3;
/// Paths that meet along less are not joined, unless the park is tiny.
const NARROWEST_WAY_MM: f64 = 300.0;

/// The regions, objects and entrances. `None` if the shapes cannot be fitted together.
pub(super) fn assemble(plot: &Plot, derivation: Derivation, budget: &Budget) -> Result<Option<Park>> {
    let (polygons, mut surfaces): (Vec<Polygon>, Vec<Surface>) = derivation.leaves.into_iter().unzip();
    let (drawn, narrowest) = (surfaces.len(), NARROWEST_WAY_MM.min(plot.perimeter() / 1_000.0));
    let mut stencils: Vec<Stencil> =
        held_to(plot, &polygons).zip(0..).map(|(polygon, group)| Stencil { polygon, group }).collect();
    let Some(mut mosaic) = Mosaic::new(plot, &stencils, None) else { return Ok(None) };
    let mut stranded = Vec::new();
    for round in (0..=LINKING_ROUNDS).filter(|_| derivation.connects_paths) {
        let (reached, others) = networks(&mosaic, &surfaces, narrowest);
        stranded = others;
        if stranded.is_empty() || round == LINKING_ROUNDS {
            break;
        }
        let targets = reached.iter().flat_map(|faces| mosaic.partition.edges_around(faces)).map(|edge| edge.0);
        let targets: Vec<Segment> = targets.chain(plot.street_edges()).collect();
        let mut links = Vec::new();
        for faces in &stranded {
            if let Some(polygon) = link(&mosaic, faces, &targets, &plot.polygon(), budget)? {
                links.push(Stencil { polygon, group: surfaces.len() });
                surfaces.push(surfaces[mosaic.groups[faces[0] as usize]].clone());
            }
        }
        if links.is_empty() {
            break;
        }
        stencils.splice(..0, links);
        budget.spend_on(stencils.iter().map(|stencil| stencil.polygon.points().count()).sum(), VERTEX)?;
        let Some(linked) = Mosaic::new(plot, &stencils, None) else { break };
        mosaic = linked;
    }

    let stranded: FxHashSet<FaceId> = stranded.into_iter().flatten().collect();
    let mut faces: Vec<FaceId> = mosaic.partition.faces().collect();
    faces.sort_by_key(|&face| mosaic.groups[face as usize]);
    let mut park = Park { fell_back: derivation.fell_back, ..Park::default() };
    let mut is_link = Vec::new();
    for face in faces {
        let (piece, group) = (mosaic.partition.plot(face), mosaic.groups[face as usize]);
        let mut surface = surfaces[group].clone();
        if stranded.contains(&face) {
            surface.kind = QUARTER.into();
        } else if &*surface.kind == PATH {
            park.entrances.extend(gates(&piece, narrowest));
        }
        is_link.push(group >= drawn);
        park.regions.push(Region { polygon: piece.polygon(), surface });
    }
    let finder = Finder::new(park.regions.iter().map(|region| &region.polygon));
    let housed = |fixture: ParkObject| {
        let region = finder.around(fixture.position).filter(|&region| !is_link[region])?;
        Some(ParkObject { region: region as u32, ..fixture })
    };
    let fixtures = derivation.fixtures.into_iter().filter_map(housed).collect();
    Ok(Some(Park { fixtures, ..park }))
}

/// Each cut may have moved the outline a little. This puts the vertices that are near it back on it.
fn held_to(plot: &Plot, polygons: &[Polygon]) -> impl Iterator<Item = Polygon> {
    const REACH_MM: i32 = 30;
    let edges: Vec<Segment> = plot.edges().map(|edge| edge.0).collect();
    let tree = BoundsTree::new(edges.iter().map(|edge| edge.bounds()));
    let held = move |point: Point| {
        let near = tree.intersecting(Bounds::around([point]).grown(REACH_MM)).into_iter().map(|index| edges[index]);
        let feet = near.map(|edge| edge.at(edge.nearest_fraction(point.vector())).point());
        feet.filter(|foot| foot.distance(point) <= REACH_MM.into())
            .min_by_key(|foot| foot.distance(point) as i32)
            .unwrap_or(point)
    };
    polygons.iter().map(move |polygon| polygon.map(&held))
}

/// The sets of paths that are joined: those that touch the street, and the others.
fn networks(mosaic: &Mosaic, surfaces: &[Surface], narrowest: f64) -> (Vec<Vec<FaceId>>, Vec<Vec<FaceId>>) {
    let is_path = |face: FaceId| &*surfaces[mosaic.groups[face as usize]].kind == PATH;
    let (mut seen, mut networks) = (FxHashSet::default(), Vec::new());
    for first in mosaic.partition.faces().filter(|&face| is_path(face)) {
        let mut network = Vec::from_iter(seen.insert(first).then_some(first));
        let mut next = 0;
        while let Some(&face) = network.get(next) {
            let beside = mosaic.partition.neighbours(face).into_iter();
            network.extend(
                beside
                    .filter(|&(other, shared)| shared >= narrowest && is_path(other) && seen.insert(other))
                    .map(|other| other.0),
            );
            next += 1;
        }
        networks.extend((next > 0).then_some(network));
    }
    networks.into_iter().partition(|network| {
        network.iter().any(|&face| gates(&mosaic.partition.plot(face), narrowest).next().is_some())
    })
}

/// A point on each stretch of street that a path touches.
fn gates(path: &Plot, narrowest: f64) -> impl Iterator<Item = Point> + '_ {
    path.rings.iter().flat_map(move |ring| {
        let mut edges: Vec<(Segment, bool)> =
            ring_pairs(ring).map(|(from, to)| (Segment::new(from.point, to.point), from.fronts_street())).collect();
        let start = edges.iter().position(|edge| !edge.1).unwrap_or(0);
        edges.rotate_left(start);
        let runs = edges.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1);
        let wide = runs.filter(|run| run.iter().map(|edge| edge.0.length()).sum::<f64>() >= narrowest);
        let middle = |run: &[(Segment, bool)]| {
            if run.len() % 2 == 1 { run[run.len() / 2].0.at(0.5).point() } else { run[run.len() / 2].0.a }
        };
        wide.map(middle).collect::<Vec<_>>()
    })
}

/// The shortest straight path from a stranded network to a target. A scrap gets none.
fn link(
    mosaic: &Mosaic,
    faces: &[FaceId],
    targets: &[Segment],
    park: &Polygon,
    budget: &Budget,
) -> Result<Option<Polygon>> {
    const MAX_STARTS: usize = 48;
    budget.spend_on(faces.len(), 8.0 * faces.len() as f64 * STEP)?;
    let edges: Vec<Segment> = mosaic.partition.edges_around(faces).into_iter().map(|edge| edge.0).collect();
    let area: f64 = faces.iter().map(|&face| mosaic.partition.plot(face).area()).sum();
    let width = 2.0 * area / edges.iter().map(|edge| edge.length()).sum::<f64>();
    budget.spend_on(MAX_STARTS * (targets.len() + park.points().count()), STEP)?;
    let way_from = |start: &Segment| {
        let from = start.at(0.5);
        // Clear of a target's ends, so that the link meets it at full width.
        let nearest = |target: &Segment| {
            let margin = (width / 2.0 / target.length()).min(0.5);
            target.at(target.nearest_fraction(from).clamp(margin, 1.0 - margin))
        };
        let to = targets.iter().map(nearest).min_by(|a, b| (*a - from).length().total_cmp(&(*b - from).length()))?;
        let inset = (to - from).unit() * CLEARANCE_MM;
        is_in_sight(park, Segment::new((from + inset).point(), (to - inset).point())).then_some((from, to))
    };
    let ways = edges.iter().step_by(edges.len().div_ceil(MAX_STARTS).max(1)).filter_map(way_from);
    let Some((from, to)) = ways.min_by(|a, b| (a.1 - a.0).length().total_cmp(&(b.1 - b.0).length())) else {
        return Ok(None);
    };
    let overlap = (to - from).unit() * (width / 2.0);
    Ok((area >= width * (4.0 * width).max((to - from).length() / 2.0))
        .then(|| strip(from - overlap, to + overlap, width)))
}
