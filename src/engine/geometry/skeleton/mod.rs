//! The straight skeleton of a polygon with holes, after Aichholzer, Aurenhammer, Alberts and
//! Gärtner, "A Novel Type of Skeleton for Polygons".
//!
//! Parallel sides, collinear vertices and simultaneous events are what break skeletons. Here the
//! vertices are first shaken by a micrometre, which leaves only ordinary events. The result is then
//! checked, and a failure is tried again with another shake.

mod faces;
mod wavefront;

use std::collections::BTreeMap;

use super::overlay::positive_region;
use super::{ChainTree, MM_PER_M, Point, Polygon, Segment, Vector, ring_edges};
use crate::error::{Error, Result, require};
use crate::random::RandomStream;

/// How far each try shakes the vertices. Larger shakes separate events more, and cost accuracy.
const SHAKES_MM: [f64; 6] = [1e-3, 1e-3, 1e-2, 1e-2, 0.1, 0.3];
/// With more, six tries that must fail take far longer than a search for crossings.
const MAX_UNCHECKED_VERTICES: usize = 300;

/// The paths that a polygon's corners take as its edges move inwards at one speed.
#[derive(Clone, Debug)]
pub struct Skeleton {
    /// The polygon's own vertices come first, ring by ring.
    pub(crate) nodes: Vec<Node>,
    /// For each edge of the polygon, the arcs around its face from the edge's start to its end.
    arcs: Vec<Arc>,
    /// Where each edge's arcs begin.
    first_arcs: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub position: Vector,
    /// How far the edges had moved when they met here.
    pub offset: f64,
}

/// A stretch of a face's boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arc {
    pub from: usize,
    pub to: usize,
    /// The edge whose face is on the other side, or `None` where the edges stopped moving.
    pub beyond: Option<usize>,
}

fn crosses_itself(polygon: &Polygon) -> bool {
    let edges: Vec<Segment> = polygon.rings.iter().flat_map(|ring| ring_edges(ring)).collect();
    let tree = ChainTree::new(edges.iter().map(|edge| edge.bounds()));
    edges.iter().any(|edge| tree.intersecting(edge.bounds()).into_iter().any(|other| edge.crosses(edges[other])))
}

impl Skeleton {
    /// The whole skeleton.
    pub fn of(polygon: &Polygon) -> Result<Self> {
        Self::up_to(polygon, f64::INFINITY)
    }

    /// The skeleton as far as the edges get by moving this many metres.
    pub fn up_to(polygon: &Polygon, offset_m: f64) -> Result<Self> {
        require!(offset_m > 0.0, "an offset of {offset_m} m is out of range. Give a positive one");
        let attempt = |(seed, shake): (u64, f64)| {
            let mut random = RandomStream::new(seed);
            // Near the origin, where doubles are finest.
            let origin = polygon.bounds().min;
            let mut shaken = |ring: &[Point], index: usize| {
                let [before, here, after] = [ring.len() - 1, 0, 1].map(|step| ring[(index + step) % ring.len()]);
                // Leaning outwards parts rings that touch, where shaking alone might cross them.
                let outwards = -((here - before).unit() + (after - here).unit()).left().unit();
                (here - origin)
                    + outwards * shake
                    + Vector::new(random.between(-0.4, 0.4), random.between(-0.4, 0.4)) * shake
            };
            let rings: Vec<Vec<Vector>> =
                polygon.rings.iter().map(|ring| (0..ring.len()).map(|index| shaken(ring, index)).collect()).collect();
            let mut skeleton = faces::assemble(wavefront::propagate(&rings, offset_m * MM_PER_M)?)?;
            skeleton.nodes.iter_mut().for_each(|node| node.position = node.position + origin.vector());
            Some(skeleton)
        };
        let is_hopeless = polygon.points().count() > MAX_UNCHECKED_VERTICES && crosses_itself(polygon);
        (0..).zip(SHAKES_MM).filter(|_| !is_hopeless).find_map(attempt).ok_or_else(|| {
            Error::Invalid(format!(
                "the polygon at {} has no sound skeleton. Check that its rings do not cross",
                polygon.bounds().min
            ))
        })
    }

    /// How far the edges moved before the last of them vanished or stopped.
    pub fn greatest_offset_m(&self) -> f64 {
        self.nodes.iter().map(|node| node.offset).fold(0.0, f64::max) / MM_PER_M
    }

    /// The land that each edge swept, ring by ring. Rounding may flatten a very thin face.
    pub fn faces(&self) -> Vec<Polygon> {
        let face = |edge: usize| {
            let arcs = self.arcs_of(edge);
            let nodes = arcs.iter().rev().map(|arc| arc.to).chain(arcs.first().map(|arc| arc.from));
            let mut ring: Vec<Point> = nodes.map(|node| self.nodes[node].position.point()).collect();
            ring.dedup();
            Polygon::from_ring(ring)
        };
        (0..self.edge_count()).map(face).collect()
    }

    /// What is left of the polygon where the edges stopped. Nothing, for a whole skeleton.
    pub fn remainder(&self) -> Vec<Polygon> {
        let mut fronts: BTreeMap<usize, usize> =
            self.arcs.iter().filter(|arc| arc.beyond.is_none()).map(|arc| (arc.from, arc.to)).collect();
        let mut rings = Vec::new();
        while let Some((_, first)) = fronts.pop_first() {
            let nodes = std::iter::successors(Some(first), |node| fronts.remove(node));
            rings.push(nodes.map(|node| self.nodes[node].position.point()).collect());
        }
        positive_region(&rings)
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.first_arcs.len() - 1
    }

    pub(crate) fn arcs_of(&self, edge: usize) -> &[Arc] {
        &self.arcs[self.first_arcs[edge]..self.first_arcs[edge + 1]]
    }
}

#[cfg(test)]
mod tests;
