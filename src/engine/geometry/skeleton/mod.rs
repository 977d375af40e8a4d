//! The straight skeleton of a polygon with holes, after Aichholzer, Aurenhammer, Alberts and Gärtner, "A Novel Type of
//! Skeleton for Polygons".
//!
//! Degenerate input (parallel sides, collinear vertices and simultaneous events) is the usual cause of failure in
//! skeleton algorithms. To avoid it, the vertices are first perturbed by 1 µm. The result is validated, and a failed
//! attempt is repeated with a different perturbation.

mod faces;
mod wavefront;

use std::collections::BTreeMap;

use super::overlay::positive_region;
use super::{ChainTree, MM_PER_M, Point, Polygon, Segment, Vector, ring_edges};
use crate::error::{Error, Result, require};
use crate::random::RandomStream;

/// The size of the perturbation in each attempt. A larger one separates events better, but is less accurate.
const PERTURBATIONS_MM: [f64; 6] = [1e-3, 1e-3, 1e-2, 1e-2, 0.1, 0.3];
/// A polygon with more vertices is first checked for self-intersection, which is much faster than six failed attempts.
const MAX_UNCHECKED_VERTICES: usize = 300;

/// The straight skeleton of a polygon: the paths that its vertices trace as all its edges move inwards at the same
/// speed.
#[derive(Clone, Debug)]
pub struct Skeleton {
    /// The nodes, starting with the polygon's own vertices in ring order.
    pub(crate) nodes: Vec<Node>,
    /// For each edge of the polygon, the arcs around its face from the edge's start to its end.
    arcs: Vec<Arc>,
    /// For each edge, the index in `arcs` of its first arc. A final entry marks the end.
    first_arcs: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub position: Vector,
    /// The distance that the edges had moved when they met at this node.
    pub offset: f64,
}

/// A segment of the boundary of a face, between two nodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arc {
    pub from: usize,
    pub to: usize,
    /// The edge whose face is on the other side, or `None` if the arc lies where the wavefront stopped.
    pub beyond: Option<usize>,
}

fn crosses_itself(polygon: &Polygon) -> bool {
    let edges: Vec<Segment> = polygon.rings.iter().flat_map(|ring| ring_edges(ring)).collect();
    let tree = ChainTree::new(edges.iter().map(|edge| edge.bounds()));
    edges.iter().any(|edge| tree.intersecting(edge.bounds()).into_iter().any(|other| edge.crosses(edges[other])))
}

impl Skeleton {
    /// Computes the complete skeleton. Returns an error if no valid skeleton is found, for example because the rings
    /// cross.
    pub fn of(polygon: &Polygon) -> Result<Self> {
        Self::up_to(polygon, f64::INFINITY)
    }

    /// Computes a partial skeleton, in which the edges stop after moving `offset_m` metres. The offset must be
    /// positive.
    pub fn up_to(polygon: &Polygon, offset_m: f64) -> Result<Self> {
        require!(offset_m > 0.0, "an offset of {offset_m} m is out of range. Use a positive offset");
        let attempt = |(seed, perturbation): (u64, f64)| {
            let mut random = RandomStream::new(seed);
            // Coordinates are made relative to the polygon, because floating point is most precise near zero.
            let origin = polygon.bounds().min;
            let mut perturbed = |ring: &[Point], index: usize| {
                let [before, here, after] = [ring.len() - 1, 0, 1].map(|step| ring[(index + step) % ring.len()]);
                // The outward bias separates rings that touch, which a purely random perturbation might make cross.
                let outwards = -((here - before).unit() + (after - here).unit()).left().unit();
                (here - origin)
                    + outwards * perturbation
                    + Vector::new(random.between(-0.4, 0.4), random.between(-0.4, 0.4)) * perturbation
            };
            let rings: Vec<Vec<Vector>> = polygon
                .rings
                .iter()
                .map(|ring| (0..ring.len()).map(|index| perturbed(ring, index)).collect())
                .collect();
            let mut skeleton = faces::assemble(wavefront::propagate(&rings, offset_m * MM_PER_M)?)?;
            skeleton.nodes.iter_mut().for_each(|node| node.position = node.position + origin.vector());
            Some(skeleton)
        };
        let is_known_invalid = polygon.points().count() > MAX_UNCHECKED_VERTICES && crosses_itself(polygon);
        (0..).zip(PERTURBATIONS_MM).filter(|_| !is_known_invalid).find_map(attempt).ok_or_else(|| {
            Error::Invalid(format!(
                "the polygon at {} has no valid straight skeleton. Check that its rings do not cross",
                polygon.bounds().min
            ))
        })
    }

    /// Returns the distance in metres that the edges had moved when the last one vanished or stopped.
    pub fn greatest_offset_m(&self) -> f64 {
        self.nodes.iter().map(|node| node.offset).fold(0.0, f64::max) / MM_PER_M
    }

    /// Returns the area that each edge swept, in the order of the polygon's edges. Rounding may reduce a very thin face
    /// to zero area.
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

    /// Returns the part of the polygon that the edges had not swept when they stopped. It is empty for a complete
    /// skeleton.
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
