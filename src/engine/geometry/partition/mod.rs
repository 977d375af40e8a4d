//! A planar subdivision of a plot, stored as a half-edge structure (a doubly connected edge list).
//!
//! Adjacent faces share their edges, so a vertex that a cut adds to one face also appears in its neighbour. The faces
//! therefore cover the plot exactly, however positions are rounded.

mod build;
mod chord;
mod mosaic;
mod vertices;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub(crate) use chord::{Chord, ChordEnd, FaceBoundary};
pub(crate) use mosaic::{Mosaic, Stencil, distinct_lines, join_groups};

use super::polygon::interior_point;
use super::{Corner, Plot, Point, Segment, doubled_area};
use crate::sorting::StableSort;

pub(crate) type FaceId = u32;
/// The index of a half-edge. Its twin, which runs in the opposite direction, has the index `edge ^ 1`.
type EdgeId = u32;

/// An upper bound on how far snapping moves an edge when a plot is cut.
pub(crate) const CLEARANCE_MM: f64 = 40.0;

const OUTSIDE: FaceId = FaceId::MAX;

#[derive(Clone, Copy)]
struct HalfEdge {
    start: Corner,
    next: EdgeId,
    previous: EdgeId,
    /// The face on the left.
    face: FaceId,
}

/// A plot that is divided into faces, without gaps or overlaps.
#[derive(Clone)]
pub(crate) struct Partition {
    edges: Vec<HalfEdge>,
    /// For each face, one half-edge from each of its rings. The list is empty if the face was merged into another.
    faces: Vec<SmallVec<[EdgeId; 4]>>,
    /// One exterior half-edge from each ring of the plot.
    outside: Vec<EdgeId>,
}

impl Partition {
    pub fn faces(&self) -> impl Iterator<Item = FaceId> + '_ {
        (0..self.faces.len() as FaceId).filter(|&face| self.has_face(face))
    }

    pub fn has_face(&self, face: FaceId) -> bool {
        !self.faces[face as usize].is_empty()
    }

    /// Returns a face as a valid polygon. A boundary that touches itself is split into an outer ring and a hole.
    pub fn plot(&self, face: FaceId) -> Plot {
        let rings = self.faces[face as usize].iter();
        valid_plot(rings.map(|&first| {
            let mut ring = Vec::with_capacity(self.ring(first).count());
            ring.extend(self.ring(first).map(|edge| self.edge(edge).start));
            ring
        }))
    }

    /// Returns the outline of the whole plot, including the vertices that cuts have added.
    pub fn outline(&self) -> Plot {
        valid_plot(self.outside.iter().map(|&first| {
            let mut ring: Vec<Corner> = self.ring(first).map(|edge| self.edge(edge ^ 1).start).collect();
            ring.reverse();
            ring
        }))
    }

    /// Returns the boundary edges of the union of some faces, and whether each has frontage.
    pub fn edges_around(&self, faces: &[FaceId]) -> SmallVec<[(Segment, bool); 16]> {
        let mut around = SmallVec::new();
        for &first in faces.iter().flat_map(|&face| &self.faces[face as usize]) {
            for edge in self.ring(first).filter(|&edge| !faces.contains(&self.edge(edge ^ 1).face)) {
                around.push((self.segment(edge), self.edge(edge).start.fronts_street()));
            }
        }
        around
    }

    /// Returns a point in the interior of a face.
    pub fn inside(&self, face: FaceId) -> Point {
        interior_point(self.edges_around(&[face]).iter().map(|edge| edge.0))
    }

    /// Returns the adjacent faces, each with the length of the shared boundary, longest first.
    pub fn neighbours(&self, face: FaceId) -> Vec<(FaceId, f64)> {
        let sides = self.boundary(face).map(|edge| (self.edge(edge ^ 1).face, self.segment(edge).length()));
        let mut sides: Vec<(FaceId, f64)> = sides.filter(|side| side.0 != face && side.0 != OUTSIDE).collect();
        sides.stable_sort_by_key(|side| side.0);
        let total = |sides: &[(FaceId, f64)]| (sides[0].0, sides.iter().map(|side| side.1).sum());
        let mut shared: Vec<(FaceId, f64)> = sides.chunk_by(|a, b| a.0 == b.0).map(total).collect();
        shared.stable_sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        shared
    }

    /// Returns `first`, followed by the wanted faces that are connected to it through other wanted faces, in
    /// breadth-first order.
    pub fn connected(&self, first: FaceId, is_wanted: impl Fn(FaceId) -> bool) -> Vec<FaceId> {
        let (mut group, mut seen) = (vec![first], FxHashSet::from_iter([first, OUTSIDE]));
        let mut next = 0;
        while let Some(&face) = group.get(next) {
            let beside = self.boundary(face).map(|edge| self.edge(edge ^ 1).face);
            group.extend(beside.filter(|&other| seen.insert(other) && is_wanted(other)));
            next += 1;
        }
        group
    }

    /// Merges `others` into `target`. The union of the faces must be connected along edges.
    pub fn merge(&mut self, target: FaceId, others: &[FaceId]) {
        let mut edges: Vec<EdgeId> = self.boundary(target).collect();
        for &other in others {
            edges.extend(self.boundary(other));
            self.faces[other as usize].clear();
        }
        edges.iter().for_each(|&edge| self.edges[edge as usize].face = target);
        let (inner, remaining): (Vec<EdgeId>, Vec<EdgeId>) =
            edges.into_iter().partition(|&edge| self.edge(edge ^ 1).face == target);
        for edge in inner.into_iter().filter(|edge| edge & 1 == 0) {
            self.link(self.edge(edge).previous, self.edge(edge ^ 1).next);
            self.link(self.edge(edge ^ 1).previous, self.edge(edge).next);
        }
        let mut seen = FxHashSet::default();
        let mut rings = SmallVec::new();
        for edge in remaining {
            if !seen.contains(&edge) {
                seen.extend(self.ring(edge));
                rings.push(edge);
            }
        }
        self.faces[target as usize] = rings;
    }

    fn edge(&self, edge: EdgeId) -> &HalfEdge {
        &self.edges[edge as usize]
    }

    fn segment(&self, edge: EdgeId) -> Segment {
        Segment::new(self.edge(edge).start.point, self.edge(edge ^ 1).start.point)
    }

    fn ring(&self, first: EdgeId) -> impl Iterator<Item = EdgeId> + '_ {
        std::iter::successors(Some(first), move |&edge| Some(self.edge(edge).next).filter(|&next| next != first))
    }

    fn boundary(&self, face: FaceId) -> impl Iterator<Item = EdgeId> + '_ {
        self.faces[face as usize].iter().flat_map(|&first| self.ring(first))
    }

    fn link(&mut self, edge: EdgeId, next: EdgeId) {
        self.edges[edge as usize].next = next;
        self.edges[next as usize].previous = edge;
    }

    /// Adds an unlinked half-edge and its twin.
    fn add_edge(&mut self, start: Corner, end: Point, faces: [FaceId; 2]) -> EdgeId {
        let edge = self.edges.len() as EdgeId;
        let end = Corner { point: end, street_width_mm: 0 };
        self.edges.push(HalfEdge { start, next: edge + 1, previous: edge + 1, face: faces[0] });
        self.edges.push(HalfEdge { start: end, next: edge, previous: edge, face: faces[1] });
        edge
    }
}

fn repeats_a_point(ring: &[Corner]) -> bool {
    const MAX_COMPARED_IN_PAIRS: usize = 24;
    if ring.len() <= MAX_COMPARED_IN_PAIRS {
        return (1..ring.len()).any(|i| ring[..i].iter().any(|corner| corner.point == ring[i].point));
    }
    let mut seen = FxHashSet::with_capacity_and_hasher(ring.len(), FxBuildHasher);
    !ring.iter().all(|corner| seen.insert(corner.point.rank()))
}

/// Builds a valid plot by splitting rings where they touch themselves, and dropping the degenerate loops.
fn valid_plot(rings: impl Iterator<Item = Vec<Corner>>) -> Plot {
    let mut loops = Vec::with_capacity(1);
    for ring in rings {
        if !repeats_a_point(&ring) {
            loops.push(ring);
            continue;
        }
        let mut path: Vec<Corner> = Vec::with_capacity(ring.len());
        let mut positions: FxHashMap<Point, usize> = FxHashMap::default();
        for corner in ring {
            if let Some(&position) = positions.get(&corner.point) {
                let closed = path.split_off(position);
                closed.iter().for_each(|corner| _ = positions.remove(&corner.point));
                loops.push(closed);
            }
            positions.insert(corner.point, path.len());
            path.push(corner);
        }
        loops.push(path);
    }
    if loops.len() > 1 {
        loops.retain(|ring| ring.len() >= 3);
        loops.stable_sort_by_cached_key(|ring| -doubled_area(ring.iter().map(|corner| corner.point)));
    }
    Plot { rings: loops }.normalised()
}

#[cfg(test)]
mod tests;
