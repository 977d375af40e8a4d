//! Inspects and removes the vertices on the boundary of a face.

use super::{EdgeId, FaceId, OUTSIDE, Partition};
use crate::geometry::Segment;

/// A vertex that was rounded onto a straight line is at most this far from it.
const FLAT_MM: f64 = 2.0;

impl Partition {
    /// Returns the edges between other faces that end on this face's boundary, each pointing towards it.
    pub fn edges_ending_at(&self, face: FaceId) -> Vec<Segment> {
        let is_between_others =
            |&edge: &EdgeId| [edge, edge ^ 1].iter().all(|&side| ![face, OUTSIDE].contains(&self.edge(side).face));
        let leaving = self.boundary(face).flat_map(|edge| self.fan(edge));
        leaving.filter(is_between_others).map(|edge| self.segment(edge).reversed()).collect()
    }

    /// Removes the vertices that lie on a straight boundary between this face and a neighbour that `may_change`
    /// accepts. Merging faces leaves such vertices behind.
    pub fn remove_flat_vertices(&mut self, face: FaceId, may_change: impl Fn(FaceId) -> bool) {
        for edge in Vec::from_iter(self.boundary(face)) {
            let (before, neighbour) = (self.edge(edge).previous, self.edge(edge ^ 1).face);
            let Segment { a: vertex, b: end } = self.segment(edge);
            let is_removable = self.edge(edge ^ 1).next == before ^ 1
                && ![face, OUTSIDE].contains(&neighbour)
                && Segment::new(self.edge(before).start.point, end).distance_to(vertex) <= FLAT_MM
                && [edge, edge ^ 1].iter().all(|&side| self.ring(side).nth(3).is_some())
                && may_change(neighbour);
            if !is_removable {
                continue;
            }
            self.edges[(before ^ 1) as usize].start.point = end;
            self.link(before, self.edge(edge).next);
            self.link(self.edge(edge ^ 1).previous, before ^ 1);
            for (side, removed, kept) in [(face, edge, before), (neighbour, edge ^ 1, before ^ 1)] {
                self.faces[side as usize].iter_mut().filter(|first| **first == removed).for_each(|first| *first = kept);
            }
        }
    }

    /// Returns all the half-edges that start where this one does.
    fn fan(&self, first: EdgeId) -> impl Iterator<Item = EdgeId> + '_ {
        std::iter::successors(Some(first), move |&edge| Some(self.edge(edge ^ 1).next).filter(|&next| next != first))
    }
}
