//! Builds a partition from a plot and a set of cutting lines, by noding them and tracing the faces (polygonisation).

use std::cmp::Ordering;

use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::{EdgeId, FaceId, HalfEdge, OUTSIDE, Partition};
use crate::geometry::noding::{Noder, Piece};
use crate::geometry::{Bounds, BoundsTree, Corner, Locator, Plot, Point, Segment, doubled_area, ring_pairs};

const UNASSIGNED: FaceId = OUTSIDE - 1;

/// An anticlockwise ring, which is the outer boundary of a face.
struct Shell {
    first_edge: EdgeId,
    doubled_area: i64,
    bounds: Bounds,
}

impl Partition {
    /// Creates a partition in which the whole plot is face 0.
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

    /// Divides a plot along lines. Dangling ends and the parts of lines outside the plot are ignored.
    ///
    /// Returns `None` if the lines cannot be noded, or if snapping would break the plot into pieces.
    pub fn cut_along(plot: &Plot, cuts: Vec<Vec<Point>>) -> Option<Self> {
        let partition = Self::cut_allowing_breaks(plot, cuts)?;
        let shells =
            partition.outline().rings.into_iter().filter(|ring| doubled_area(ring.iter().map(|c| c.point)) > 0);
        (shells.count() == 1).then_some(partition)
    }

    /// The same as [`Self::cut_along`], except that the plot may break into pieces where snapping closes a narrow neck.
    pub fn cut_allowing_breaks(plot: &Plot, cuts: Vec<Vec<Point>>) -> Option<Self> {
        let sides: Vec<(Corner, Corner)> = plot.rings.iter().flat_map(|ring| ring_pairs(ring)).collect();
        let mut noder = Noder::with_capacity(sides.len() + cuts.iter().map(Vec::len).sum::<usize>());
        // The plot's sides are added first, so that their vertices keep their positions when vertices merge.
        sides.iter().zip(0..).for_each(|((from, to), number)| noder.add(number, 0, &[from.point, to.point]));
        cuts.iter().for_each(|cut| noder.add(u32::MAX, 0, cut));
        let pieces = noder.finish().ok()?;
        let (boundary, cuts) = pieces.split_at(pieces.partition_point(|piece| piece.line < u32::MAX));

        let mut partition = Self::empty();
        partition.edges.reserve(2 * pieces.len());
        let mut seen = FxHashSet::with_capacity_and_hasher(pieces.len(), FxBuildHasher);
        let distinct: Vec<&Piece> = boundary.iter().filter(|piece| seen.insert(piece.segment.undirected())).collect();
        // If snapping flattens a spike of the plot, its edge appears in both directions, and is dropped.
        let repeating = if distinct.len() < boundary.len() { boundary } else { &[] };
        let repeated_edges: FxHashSet<Segment> = repeating.iter().map(|piece| piece.segment).collect();
        for &Piece { segment, line, .. } in distinct {
            if segment.a != segment.b && !repeated_edges.contains(&segment.reversed()) {
                partition.add_edge(
                    Corner { point: segment.a, ..sides[line as usize].0 },
                    segment.b,
                    [UNASSIGNED, OUTSIDE],
                );
            }
        }
        // A flattened crack lies inside the plot, so a cut may run along it.
        let is_flattened = |edge: &Segment| edge.a != edge.b && repeated_edges.contains(&edge.reversed());
        repeated_edges.iter().filter(|edge| is_flattened(edge)).for_each(|edge| _ = seen.remove(&edge.undirected()));
        let inside = Locator::new(boundary.iter().map(|piece| piece.segment).filter(|edge| !is_flattened(edge)));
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

    /// Sets `next` and `previous` for all half-edges, by sorting the half-edges that leave each vertex by angle.
    fn link_around_vertices(&mut self) {
        // The start point and the index are packed into one integer, which sorts several times faster than a tuple.
        let sort_key = |(edge, number): (&HalfEdge, u128)| u128::from(edge.start.point.rank()) << 32 | number;
        let mut outgoing: Vec<u128> = self.edges.iter().zip(0..).map(sort_key).collect();
        outgoing.sort_unstable();
        for fan in outgoing.chunk_by_mut(|a, b| a >> 32 == b >> 32) {
            if fan.len() > 2 {
                fan.sort_unstable_by(|&s, &t| by_angle(self.segment(s as EdgeId), self.segment(t as EdgeId)));
            }
            for (edge, anticlockwise) in ring_pairs(fan) {
                self.link(anticlockwise as EdgeId ^ 1, edge as EdgeId);
            }
        }
    }

    /// Makes a face of each anticlockwise ring, and assigns each hole to the smallest face around it. Returns `None` if
    /// the rings are inconsistent.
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
                area if area > 0 => {
                    shells.push(Shell { first_edge: first, doubled_area: area, bounds: Bounds::around(points()) })
                }
                _ => holes.push((first, points().min()?)),
            }
        }

        self.faces = shells.iter().map(|shell| smallvec![shell.first_edge]).collect();
        if !holes.is_empty() {
            let tree = BoundsTree::new(shells.iter().map(|shell| shell.bounds));
            for (first, leftmost) in holes {
                // The test point is just to the left of the hole, so that the faces inside the hole are not candidates.
                let beside = Point::new(leftmost.x - 1, leftmost.y);
                let surrounds = |&shell: &usize| {
                    self.ring(shells[shell].first_edge).map(|edge| self.segment(edge).winding(beside)).sum::<i32>() != 0
                };
                let around = tree.intersecting(Bounds::around([beside])).into_iter().filter(surrounds);
                let face = around.min_by_key(|&shell| shells[shell].doubled_area)?;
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

/// Orders segments with a common start point anticlockwise, beginning from east.
fn by_angle(s: Segment, t: Segment) -> Ordering {
    let ((sx, sy), (tx, ty)) = (s.a.step_to(s.b), t.a.step_to(t.b));
    ((sy, sx) < (0, 0)).cmp(&((ty, tx) < (0, 0))).then((sy * tx).cmp(&(sx * ty)))
}
