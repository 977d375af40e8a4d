//! Builds a roof on a footprint of any shape, from its straight skeleton. Each wall gets a slope of the same pitch.

use super::{Envelope, PITCH, RoofSurface};
use crate::buildings::Roof;
use crate::formats::export::scene::mesh::{Face, Vertex, at_height};
use crate::geometry::skeleton::Node;
use crate::geometry::{MM_PER_M, Polygon, Segment, Skeleton};

/// Nodes that are this close are merged. The skeleton has several nodes wherever more than three slopes meet.
const MERGE_MM: f64 = 5.0;
/// The width and the height of the steep sides of a mansard roof, which are about one storey high.
const MANSARD_INSET_M: f64 = 1.5;
const MANSARD_RISE_MM: f64 = 3_000.0;
/// A gable needs the walls on its two sides to be within about 25° of parallel.
const MAX_SIDE_WALL_COSINE: f64 = -0.9;

/// Builds steep sides around a flat deck. Returns `None` for any other shape than a mansard.
pub(super) fn mansard(envelope: &Envelope, roof: Roof) -> Option<RoofSurface> {
    if roof != Roof::Mansard {
        return None;
    }
    let skeleton = Skeleton::up_to(envelope.footprint, MANSARD_INSET_M).ok()?;
    let mut surface = Framing::new(envelope.footprint, &skeleton).cover(envelope, MANSARD_RISE_MM);
    let decks = skeleton.remainder().into_iter().flat_map(|deck| RoofSurface::planar(&deck, |_| envelope.top).faces);
    surface.faces.extend(decks);
    Some(surface)
}

/// Builds a hipped roof. If the shape has gables, each wing whose end is one straight wall gets a gable there.
pub(super) fn hipped_or_gabled(envelope: &Envelope, roof: Roof) -> Option<RoofSurface> {
    let skeleton = Skeleton::of(envelope.footprint).ok()?;
    let mut framing = Framing::new(envelope.footprint, &skeleton);
    if matches!(roof, Roof::Gabled | Roof::Gambrel | Roof::Round) {
        framing.add_gables();
    }
    Some(framing.cover(envelope, PITCH * 2.0 * skeleton.greatest_offset_m() * MM_PER_M))
}

/// The ridges, hips and valleys of a roof. A node's height above the eaves is proportional to its offset.
struct Framing<'s> {
    skeleton: &'s Skeleton,
    walls: Vec<Segment>,
    nodes: Vec<Node>,
    /// For each wall, whether it rises to the ridge instead of having a slope.
    has_gable: Vec<bool>,
}

impl<'s> Framing<'s> {
    fn new(footprint: &Polygon, skeleton: &'s Skeleton) -> Self {
        // The skeleton's copies of the corners are perturbed.
        let mut nodes: Vec<Node> =
            footprint.points().map(|corner| Node { position: corner.vector(), offset: 0.0 }).collect();
        for node in &skeleton.nodes[nodes.len()..] {
            nodes.push(*nodes.iter().find(|earlier| is_same(earlier, node)).unwrap_or(node));
        }
        Self { skeleton, walls: footprint.edges().collect(), nodes, has_gable: vec![false; skeleton.edge_count()] }
    }

    fn add_gables(&mut self) {
        for wall in 0..self.walls.len() {
            if let Some((apex, moved)) = self.gable_apex(wall) {
                self.nodes[apex] = moved;
                self.has_gable[wall] = true;
            }
        }
    }

    /// If a wall's slope is a triangle at the end of a ridge, returns the triangle's apex and the point at which the
    /// extended ridge meets the wall. Moving the apex there keeps it on the planes of both adjacent slopes.
    fn gable_apex(&self, wall: usize) -> Option<(usize, Node)> {
        let [up, down] = self.skeleton.arcs_of(wall) else { return None };
        let (before, after) = (up.beyond?, down.beyond?);
        let (apex, inner) = (self.nodes[up.to], self.nodes[self.skeleton.arcs_of(after).get(1)?.to]);
        let is_end_of_wing = self.walls[before].vector().unit().dot(self.walls[after].vector().unit())
            <= MAX_SIDE_WALL_COSINE
            && self.nodes.iter().filter(|node| is_same(node, &apex)).count() == 1;
        let ridge = Some(apex.position - inner.position).filter(|_| is_end_of_wing)?;
        let distance = self.walls[wall].distance_along(apex.position, ridge.unit()).filter(|&along| along > 0.0)?;
        let offset = apex.offset + (apex.offset - inner.offset) * distance / ridge.length();
        (offset > MERGE_MM).then_some((up.to, Node { position: apex.position + ridge.unit() * distance, offset }))
    }

    fn cover(&self, envelope: &Envelope, rise: f64) -> RoofSurface {
        let rise = rise.min(envelope.max_rise);
        let max_offset = self.nodes.iter().map(|node| node.offset).fold(1.0, f64::max);
        let vertex = |index: usize| {
            let Node { position, offset } = self.nodes[index];
            at_height(position, envelope.top - rise * (1.0 - offset / max_offset))
        };
        let (mut faces, mut eaves) = (Vec::<Face>::new(), Vec::new());
        for (wall, &has_gable) in self.has_gable.iter().enumerate() {
            let arcs = self.skeleton.arcs_of(wall);
            let mut ring: Vec<Vertex> = arcs.iter().rev().map(|arc| arc.to).chain([arcs[0].from]).map(vertex).collect();
            ring.dedup();
            if has_gable {
                eaves.push(ring);
            } else {
                eaves.push(vec![ring[0], ring[ring.len() - 1]]);
                faces.push(vec![ring]);
            }
        }
        RoofSurface { faces, eaves }
    }
}

fn is_same(a: &Node, b: &Node) -> bool {
    (a.position - b.position).length() < MERGE_MM
}
