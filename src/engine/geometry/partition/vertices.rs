//! Inspects and removes the vertices on the boundary of a face.

use super::{CLEARANCE_MM, EdgeId, FaceId, OUTSIDE, Partition};
use crate::geometry::{Plot, Segment};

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
            let line = Segment::new(self.edge(before).start.point, end);
            // In a very thin spike, the straightened line could cross the opposite side.
            let is_clear = |side: EdgeId| {
                let mut others = self.boundary(self.edge(side).face).map(|other| self.edge(other).start.point);
                self.ring(side).nth(3).is_some()
                    && others
                        .all(|other| [line.a, vertex, line.b].contains(&other) || line.distance_to(other) > FLAT_MM)
            };
            let is_removable = self.starts_at_bend(edge)
                && line.distance_to(vertex) <= FLAT_MM
                && may_change(neighbour)
                && is_clear(edge)
                && is_clear(edge ^ 1);
            if is_removable {
                self.remove_start(edge);
            }
        }
    }

    /// Replaces each bent boundary between a face and a neighbour with a straight line, if `is_better` accepts that.
    /// It is given the neighbour, and the two faces before and after the change.
    pub fn straighten_boundaries(&mut self, face: FaceId, is_better: impl Fn(FaceId, &[Plot; 2], &[Plot; 2]) -> bool) {
        let is_first = |&edge: &EdgeId| !self.starts_at_bend(edge) && self.starts_at_bend(self.edge(edge).next);
        for first in Vec::from_iter(self.boundary(face).filter(is_first)) {
            let bends = Vec::from_iter(self.ring(first).skip(1).take_while(|&edge| self.starts_at_bend(edge)));
            let corners = Vec::from_iter(bends.iter().map(|&edge| self.edge(edge).start.point));
            let line = Segment::new(self.segment(first).a, self.segment(bends[bends.len() - 1]).b);
            let neighbour = self.edge(first ^ 1).face;
            let before = [face, neighbour].map(|face| self.plot(face));
            let mut after = before.clone();
            after.iter_mut().for_each(|plot| plot.rings[0].retain(|corner| !corners.contains(&corner.point)));
            if line.a != line.b
                && after.iter().all(|plot| is_simple_with(plot, line))
                && is_better(neighbour, &before, &after)
            {
                bends.into_iter().for_each(|edge| self.remove_start(edge));
            }
        }
    }

    /// Whether only two edges meet at the start of this one, and they separate two different faces.
    fn starts_at_bend(&self, edge: EdgeId) -> bool {
        let twin = self.edge(edge ^ 1);
        twin.next == self.edge(edge).previous ^ 1 && ![self.edge(edge).face, OUTSIDE].contains(&twin.face)
    }

    /// Removes an edge that [starts at a bend](Self::starts_at_bend), by extending the previous edge to its end.
    fn remove_start(&mut self, edge: EdgeId) {
        let before = self.edge(edge).previous;
        self.edges[(before ^ 1) as usize].start.point = self.segment(edge).b;
        self.link(before, self.edge(edge).next);
        self.link(self.edge(edge ^ 1).previous, before ^ 1);
        for (removed, kept) in [(edge, before), (edge ^ 1, before ^ 1)] {
            let face = self.edge(kept).face as usize;
            self.faces[face].iter_mut().filter(|first| **first == removed).for_each(|first| *first = kept);
        }
    }

    /// Returns all the half-edges that start where this one does.
    fn fan(&self, first: EdgeId) -> impl Iterator<Item = EdgeId> + '_ {
        std::iter::successors(Some(first), move |&edge| Some(self.edge(edge ^ 1).next).filter(|&next| next != first))
    }
}

/// Whether a plot without holes is a proper polygon, given that only its edge along `line` is in doubt.
fn is_simple_with(plot: &Plot, line: Segment) -> bool {
    let is_clear = |(edge, _): (Segment, bool)| {
        !line.crosses(edge) && ([line.a, line.b].contains(&edge.a) || line.distance_to(edge.a) > CLEARANCE_MM)
    };
    plot.rings.len() == 1 && plot.rings[0].len() >= 3 && plot.area() > 0.0 && plot.edges().all(is_clear)
}
