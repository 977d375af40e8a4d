use std::cmp::Ordering;

use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{EdgeId, FaceId, HalfEdge, OUTSIDE, Partition};
use crate::geometry::noding::{Noder, Piece};
use crate::geometry::{Bounds, BoundsTree, Corner, Locator, Plot, Point, Segment, doubled_area, ring_pairs};

const UNASSIGNED: FaceId = OUTSIDE - 1;

impl Partition {
    /// The plot as a single face, numbered 0.
    pub fn whole(plot: &Plot) -> Self {
        let mut partition = Self::empty();
        let mut rings: SmallVec<[EdgeId; 4]> = SmallVec::new();
        for ring in &plot.rings {
            let edges: Vec<EdgeId> =
                ring_pairs(ring).map(|(from, to)| partition.add_edge(from, to.point, [0, OUTSIDE])).collect();
            for (edge, next) in ring_pairs(&edges) {
                partition.link(edge, next);
                partition.link(next ^ 1, edge ^ 1);
            }
            rings.extend(edges.first().copied());
        }
        partition.outside = rings.iter().map(|edge| edge ^ 1).collect();
        partition.faces.push(rings);
        partition
    }

    /// The plot cut along lines. What lies outside it or encloses nothing is ignored.
    ///
    /// Returns `None` if the lines are too tangled, or if snapping them would break the plot.
    pub fn cut_along(plot: &Plot, cuts: Vec<Vec<Point>>) -> Option<Self> {
        let partition = Self::cut_apart(plot, cuts)?;
        let shells =
            partition.outline().rings.into_iter().filter(|ring| doubled_area(ring.iter().map(|c| c.point)) > 0);
        (shells.count() == 1).then_some(partition)
    }

    /// As `cut_along`, but the plot may come apart where snapping closes a neck.
    pub fn cut_apart(plot: &Plot, cuts: Vec<Vec<Point>>) -> Option<Self> {
        let sides: Vec<(Corner, Corner)> = plot.rings.iter().flat_map(|ring| ring_pairs(ring)).collect();
        let mut noder = Noder::with_capacity(sides.len() + cuts.iter().map(Vec::len).sum::<usize>());
        // The plot's own sides go first, so that their vertices are the ones that stay put.
        sides.iter().zip(0..).for_each(|((from, to), number)| noder.add(number, 0, &[from.point, to.point]));
        cuts.iter().for_each(|cut| noder.add(u32::MAX, 0, cut));
        let pieces = noder.finish().ok()?;
        let (boundary, cuts) = pieces.split_at(pieces.partition_point(|piece| piece.line < u32::MAX));

        let mut partition = Self::empty();
        partition.edges.reserve(2 * pieces.len());
        let mut seen = FxHashSet::with_capacity_and_hasher(pieces.len(), FxBuildHasher);
        let firsts: Vec<&Piece> = boundary.iter().filter(|piece| seen.insert(piece.segment.undirected())).collect();
        // A spike of the plot that snapping has flattened runs both ways, and is dropped.
        let repeating = if firsts.len() < boundary.len() { boundary } else { &[] };
        let rim: FxHashSet<Segment> = repeating.iter().map(|piece| piece.segment).collect();
        for &Piece { segment, line, .. } in firsts {
            if segment.a != segment.b && !rim.contains(&segment.reversed()) {
                partition.add_edge(
                    Corner { point: segment.a, ..sides[line as usize].0 },
                    segment.b,
                    [UNASSIGNED, OUTSIDE],
                );
            }
        }
        let inside = Locator::new(boundary.iter().map(|piece| piece.segment));
        for &Piece { segment, .. } in cuts {
            if segment.a != segment.b && seen.insert(segment.undirected()) && inside.surrounds(segment.at(0.5).point())
            {
                let start = Corner { point: segment.a, street_width_mm: 0 };
                partition.add_edge(start, segment.b, [UNASSIGNED; 2]);
            }
        }
        partition.link_around_vertices();
        partition.find_faces()?;
        (!partition.faces.is_empty()).then_some(partition)
    }

    fn empty() -> Self {
        Self { edges: Vec::new(), faces: Vec::new(), outside: Vec::new() }
    }

    fn link_around_vertices(&mut self) {
        // Each half-edge after its start, as one integer, since that sorts several times as fast.
        let spoke = |(edge, number): (&HalfEdge, u128)| u128::from(edge.start.point.rank()) << 32 | number;
        let mut spokes: Vec<u128> = self.edges.iter().zip(0..).map(spoke).collect();
        spokes.sort_unstable();
        for fan in spokes.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
            if fan.len() > 2 {
                fan.sort_unstable_by(|&s, &t| by_angle(self.segment(s as EdgeId), self.segment(t as EdgeId)));
            }
            for (edge, anticlockwise) in ring_pairs(fan) {
                self.link(anticlockwise as EdgeId ^ 1, edge as EdgeId);
            }
        }
    }

    fn find_faces(&mut self) -> Option<()> {
        let mut visited = vec![false; self.edges.len()];
        let (mut shells, mut holes) = (Vec::new(), Vec::new());
        for first in 0..self.edges.len() as EdgeId {
            if visited[first as usize] {
                continue;
            }
            let is_outside = self.edge(first).face == OUTSIDE;
            for edge in self.ring(first) {
                visited[edge as usize] = true;
                if (self.edge(edge).face == OUTSIDE) != is_outside {
                    return None;
                }
            }
            let points = || self.ring(first).map(|edge| self.edge(edge).start.point);
            match doubled_area(points()) {
                _ if is_outside => self.outside.push(first),
                area if area > 0 => shells.push((first, area, Bounds::around(points()))),
                _ => holes.push((first, points().min()?)),
            }
        }

        self.faces = shells.iter().map(|shell| smallvec![shell.0]).collect();
        if !holes.is_empty() {
            let tree = BoundsTree::new(shells.iter().map(|shell| shell.2));
            for (first, leftmost) in holes {
                // Just left of the hole, so that the faces inside it are not candidates.
                let beside = Point::new(leftmost.x - 1, leftmost.y);
                let surrounds = |&shell: &usize| {
                    self.ring(shells[shell].0).map(|edge| self.segment(edge).winding(beside)).sum::<i32>() != 0
                };
                let around = tree.intersecting(Bounds::around([beside])).into_iter().filter(surrounds);
                let face = around.min_by_key(|&shell| shells[shell].1)?;
                self.faces[face].push(first);
            }
        }
        let mut edges: Vec<EdgeId> = Vec::new();
        for face in 0..self.faces.len() as FaceId {
            edges.clear();
            edges.extend(self.boundary(face));
            edges.iter().for_each(|&edge| self.edges[edge as usize].face = face);
            if edges.iter().any(|&edge| self.edge(edge ^ 1).face == face) {
                self.merge(face, &[]);
            }
        }
        Some(())
    }
}

/// Orders segments from one point anticlockwise, starting east.
fn by_angle(s: Segment, t: Segment) -> Ordering {
    let ((sx, sy), (tx, ty)) = (s.a.step_to(s.b), t.a.step_to(t.b));
    ((sy, sx) < (0, 0)).cmp(&((ty, tx) < (0, 0))).then((sy * tx).cmp(&(sx * ty)))
}
