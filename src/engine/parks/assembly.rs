//! Fits the finished shapes into an exact partition of the park, and makes every path reachable from an entrance.

use rustc_hash::FxHashSet;

use super::budget::{Budget, STEP, VERTEX};
use super::derivation::Derivation;
use super::primitives::strip;
use super::shape_geometry::contains_segment;
use super::{PATH, Park, ParkObject, QUARTER, Region, RegionProperties};
use crate::error::Result;
use crate::geometry::partition::{CLEARANCE_MM, FaceId, Mosaic, Stencil};
use crate::geometry::{Bounds, BoundsTree, Plot, Point, Polygon, PolygonIndex, Segment, Vector, ring_pairs};
use crate::sorting::StableSort;

/// How many times links are added. Each round can connect paths to those that the previous round connected.
const LINKING_ROUNDS: usize = 3;
/// Paths that share a shorter boundary are not connected. The limit is smaller in a very small park.
const MIN_OPENING_MM: f64 = 300.0;

/// Builds the regions, objects and entrances of a park. Returns `None` if the shapes cannot be fitted together.
pub(super) fn assemble(plot: &Plot, derivation: Derivation, budget: &Budget) -> Result<Option<Park>> {
    let (polygons, surfaces): (Vec<Polygon>, Vec<RegionProperties>) = derivation.leaves.into_iter().unzip();
    let stencils: Vec<Stencil> =
        snapped_to_outline(plot, &polygons).zip(0..).map(|(polygon, group)| Stencil { polygon, group }).collect();
    let Some(mosaic) = Mosaic::new(plot, &stencils, None) else { return Ok(None) };
    let min_opening = MIN_OPENING_MM.min(plot.perimeter() / 1_000.0);
    let mut assembler = Assembler { plot, first_link: surfaces.len(), stencils, surfaces, mosaic, min_opening };
    let disconnected = if derivation.connects_paths { assembler.connect_paths(budget)? } else { Vec::new() };
    let park = assembler.into_park(&disconnected.into_iter().flatten().collect(), derivation.objects);
    Ok(Some(Park { fell_back: derivation.fell_back, ..park }))
}

/// The faces of a set of paths that are connected to each other.
type PathNetwork = Vec<FaceId>;

struct Assembler<'a> {
    plot: &'a Plot,
    /// The links between paths, followed by the finished shapes. An earlier stencil covers a later one.
    stencils: Vec<Stencil>,
    /// Indexed by stencil group.
    surfaces: Vec<RegionProperties>,
    /// The groups from this one onwards are links.
    first_link: usize,
    mosaic: Mosaic,
    /// The length of boundary that a path must share with another path, or with the street, to be connected to it.
    min_opening: f64,
}

impl Assembler<'_> {
    /// Links disconnected paths to the street or to paths that reach it. Returns the networks that remain disconnected.
    fn connect_paths(&mut self, budget: &Budget) -> Result<Vec<PathNetwork>> {
        let mut rounds = 0;
        loop {
            let (connected, disconnected) = networks(&self.mosaic, &self.surfaces, self.min_opening);
            if disconnected.is_empty()
                || rounds == LINKING_ROUNDS
                || !self.add_links(&connected, &disconnected, budget)?
            {
                return Ok(disconnected);
            }
            rounds += 1;
        }
    }

    /// Adds a link from each disconnected network that can have one. Returns whether the mosaic changed.
    fn add_links(&mut self, connected: &[PathNetwork], disconnected: &[PathNetwork], budget: &Budget) -> Result<bool> {
        let path_edges = connected.iter().flat_map(|faces| self.mosaic.partition.edges_around(faces));
        let targets: Vec<Segment> = path_edges.map(|(edge, _)| edge).chain(self.plot.street_edges()).collect();
        let mut links = Vec::new();
        for faces in disconnected {
            if let Some(polygon) = link(&self.mosaic, faces, &targets, &self.plot.polygon(), budget)? {
                links.push(Stencil { polygon, group: self.surfaces.len() });
                self.surfaces.push(self.surfaces[self.mosaic.groups[faces[0] as usize]].clone());
            }
        }
        if links.is_empty() {
            return Ok(false);
        }
        self.stencils.splice(..0, links);
        budget.spend_on(self.stencils.iter().map(|stencil| stencil.polygon.points().count()).sum(), VERTEX)?;
        let Some(linked) = Mosaic::new(self.plot, &self.stencils, None) else { return Ok(false) };
        self.mosaic = linked;
        Ok(true)
    }

    /// Makes a region of each face. Disconnected paths become quarters, and objects that stand on a link are dropped.
    fn into_park(self, disconnected: &FxHashSet<FaceId>, objects: Vec<ParkObject>) -> Park {
        let Mosaic { partition, groups } = self.mosaic;
        let mut faces: Vec<FaceId> = partition.faces().collect();
        faces.stable_sort_by_key(|&face| groups[face as usize]);
        let mut park = Park::default();
        let mut is_link = Vec::new();
        for face in faces {
            let (piece, group) = (partition.plot(face), groups[face as usize]);
            let mut surface = self.surfaces[group].clone();
            if disconnected.contains(&face) {
                surface.kind = QUARTER.into();
            } else if &*surface.kind == PATH {
                park.entrances.extend(entrances(&piece, self.min_opening));
            }
            is_link.push(group >= self.first_link);
            park.regions.push(Region { polygon: piece.polygon(), surface });
        }
        let finder = PolygonIndex::new(park.regions.iter().map(|region| &region.polygon));
        let assign_region = |object: ParkObject| {
            let region = finder.containing(object.position).filter(|&region| !is_link[region])?;
            Some(ParkObject { region: region as u32, ..object })
        };
        let objects = objects.into_iter().filter_map(assign_region).collect();
        Park { objects, ..park }
    }
}

/// Snaps vertices that are near the park's outline back onto it, since each split may have moved them slightly.
fn snapped_to_outline(plot: &Plot, polygons: &[Polygon]) -> impl Iterator<Item = Polygon> {
    const SNAP_MM: i32 = 30;
    let edges: Vec<Segment> = plot.edges().map(|(edge, _)| edge).collect();
    let tree = BoundsTree::new(edges.iter().map(|edge| edge.bounds()));
    let snapped = move |point: Point| {
        let near = tree.intersecting(Bounds::around([point]).grown(SNAP_MM)).into_iter().map(|index| edges[index]);
        let feet = near.map(|edge| edge.at(edge.nearest_fraction(point.vector())).point());
        feet.filter(|foot| foot.distance(point) <= SNAP_MM.into())
            .min_by_key(|foot| foot.distance(point) as i32)
            .unwrap_or(point)
    };
    polygons.iter().map(move |polygon| polygon.map(&snapped))
}

/// Finds the connected networks of paths. Returns those that touch the street, and then those that do not.
fn networks(mosaic: &Mosaic, surfaces: &[RegionProperties], min_opening: f64) -> (Vec<PathNetwork>, Vec<PathNetwork>) {
    let is_path = |face: FaceId| &*surfaces[mosaic.groups[face as usize]].kind == PATH;
    let (mut seen, mut networks) = (FxHashSet::default(), Vec::new());
    for first in mosaic.partition.faces().filter(|&face| is_path(face)) {
        let mut network = Vec::from_iter(seen.insert(first).then_some(first));
        let mut next = 0;
        while let Some(&face) = network.get(next) {
            let neighbours = mosaic.partition.neighbours(face).into_iter();
            network.extend(
                neighbours
                    .filter(|&(other, shared)| shared >= min_opening && is_path(other) && seen.insert(other))
                    .map(|(other, _)| other),
            );
            next += 1;
        }
        networks.extend((next > 0).then_some(network));
    }
    networks.into_iter().partition(|network| {
        network.iter().any(|&face| entrances(&mosaic.partition.plot(face), min_opening).next().is_some())
    })
}

/// Returns a point near the centre of each stretch of street that a path touches.
fn entrances(path: &Plot, min_opening: f64) -> impl Iterator<Item = Point> + '_ {
    path.rings.iter().flat_map(move |ring| {
        let mut edges: Vec<(Segment, bool)> =
            ring_pairs(ring).map(|(from, to)| (Segment::new(from.point, to.point), from.fronts_street())).collect();
        let start = edges.iter().position(|(_, is_street)| !is_street).unwrap_or(0);
        edges.rotate_left(start);
        let runs = edges.split(|(_, is_street)| !is_street).filter(|run| !run.is_empty());
        let wide = runs.filter(|run| run.iter().map(|(edge, _)| edge.length()).sum::<f64>() >= min_opening);
        let midpoint = |run: &[(Segment, bool)]| {
            let (edge, _) = run[run.len() / 2];
            if run.len() % 2 == 1 { edge.at(0.5).point() } else { edge.a }
        };
        wide.map(midpoint).collect::<Vec<_>>()
    })
}

/// Returns the shortest straight path from a disconnected network to one of the target edges. Returns `None` if no such
/// path stays inside the park, or if the network is too small to be worth linking.
fn link(
    mosaic: &Mosaic,
    faces: &[FaceId],
    targets: &[Segment],
    park: &Polygon,
    budget: &Budget,
) -> Result<Option<Polygon>> {
    const MAX_STARTS: usize = 48;
    budget.spend_on(faces.len(), 8.0 * faces.len() as f64 * STEP)?;
    let edges: Vec<Segment> = mosaic.partition.edges_around(faces).into_iter().map(|(edge, _)| edge).collect();
    let area: f64 = faces.iter().map(|&face| mosaic.partition.plot(face).area()).sum();
    let width = 2.0 * area / edges.iter().map(|edge| edge.length()).sum::<f64>();
    budget.spend_on(MAX_STARTS * (targets.len() + park.points().count()), STEP)?;
    let route_from = |start: &Segment| {
        let from = start.at(0.5);
        // Keep away from the ends of the target, so that the link meets it at full width.
        let nearest = |target: &Segment| {
            let margin = (width / 2.0 / target.length()).min(0.5);
            target.at(target.nearest_fraction(from).clamp(margin, 1.0 - margin))
        };
        let to = targets.iter().map(nearest).min_by(|a, b| (*a - from).length().total_cmp(&(*b - from).length()))?;
        let inset = (to - from).unit() * CLEARANCE_MM;
        contains_segment(park, Segment::new((from + inset).point(), (to - inset).point())).then_some((from, to))
    };
    let routes = edges.iter().step_by(edges.len().div_ceil(MAX_STARTS).max(1)).filter_map(route_from);
    let length = |&(from, to): &(Vector, Vector)| (to - from).length();
    let Some((from, to)) = routes.min_by(|a, b| length(a).total_cmp(&length(b))) else {
        return Ok(None);
    };
    let overlap = (to - from).unit() * (width / 2.0);
    let is_worth_linking = area >= width * (4.0 * width).max((to - from).length() / 2.0);
    Ok(is_worth_linking.then(|| strip(from - overlap, to + overlap, width)))
}
