//! Splits one face of a partition along a chord, which is a straight cut between two points on its boundary.

use super::{EdgeId, FaceId, Partition};
use crate::geometry::{Corner, Point, Segment, Vector, orientation};

/// An upper bound on how far an edge bends when the end of a chord is rounded to the grid.
const BEND_MM: f64 = 2.0;

/// A copy of a face's boundary in a flat array, on which chords can be evaluated without changing the partition.
#[derive(Clone, Default)]
pub(crate) struct FaceBoundary {
    sides: Vec<Side>,
}

#[derive(Clone, Copy)]
struct Side {
    start: Corner,
    end: Point,
    /// The start of the previous side.
    before: Point,
    edge: EdgeId,
    ring: u32,
}

impl Side {
    fn segment(&self) -> Segment {
        Segment::new(self.start.point, self.end)
    }
}

/// A place where a line crosses the boundary of a face.
#[derive(Clone, Copy)]
struct Crossing {
    /// Whether the line enters the face here, rather than leaving it.
    is_entry: bool,
    /// The signed distance along the line from its pivot.
    distance: f64,
    side: usize,
    /// The position along that side, from 0 to 1.
    fraction: f64,
}

/// A straight cut that has been checked to stay inside its face.
#[derive(Clone, Copy)]
pub(crate) struct Chord {
    pub ends: [ChordEnd; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct ChordEnd {
    pub point: Point,
    /// The edge that the chord meets. `point` is on this edge, or is its start.
    pub edge: Segment,
    pub fronts_street: bool,
    side: usize,
}

impl Chord {
    /// The end of a chord snaps to a vertex within this distance. Elsewhere, a chord must keep half this distance from
    /// vertices.
    pub const VERTEX_SNAP_MM: f64 = 100.0;

    pub fn segment(&self) -> Segment {
        Segment::new(self.ends[0].point, self.ends[1].point)
    }
}

impl FaceBoundary {
    /// Returns each edge, and whether it has frontage.
    pub fn edges(&self) -> impl Iterator<Item = (Segment, bool)> + Clone + '_ {
        self.sides.iter().map(|side| (side.segment(), side.start.fronts_street()))
    }

    /// Finds the chord along the line through `pivot` that is nearest to `pivot`. Returns `None` if the line misses the
    /// face, or if that chord is not valid.
    pub fn chord(&self, pivot: Vector, direction: Vector) -> Option<Chord> {
        let crossings = self.sides.iter().enumerate().filter_map(|(index, side)| {
            let (a, b) = (side.start.point.vector() - pivot, side.end.vector() - pivot);
            let (from, to) = (direction.cross(a), direction.cross(b));
            ((from > 0.0) != (to > 0.0)).then(|| {
                let fraction = from / (from - to);
                Crossing {
                    is_entry: from > 0.0,
                    distance: direction.dot(a + (b - a) * fraction),
                    side: index,
                    fraction,
                }
            })
        });
        let mut nearest = None;
        let mut min_gap = f64::MAX;
        let crossings: smallvec::SmallVec<[_; 8]> = crossings.collect();
        for &entry in crossings.iter().filter(|c| c.is_entry) {
            let exits = crossings.iter().filter(|c| !c.is_entry && c.distance > entry.distance + BEND_MM);
            let Some(&exit) = exits.min_by(|a, b| a.distance.total_cmp(&b.distance)) else {
                continue;
            };
            let gap = entry.distance.max(-exit.distance);
            if gap < min_gap {
                (min_gap, nearest) = (gap, Some([entry, exit]));
            }
        }
        let chord = Chord { ends: nearest?.map(|Crossing { side, fraction, .. }| self.chord_end(side, fraction)) };
        self.is_valid(&chord).then_some(chord)
    }

    /// Whether the chord connects two different rings, in which case it does not divide the face.
    pub fn joins_rings(&self, chord: &Chord) -> bool {
        self.sides[chord.ends[0].side].ring != self.sides[chord.ends[1].side].ring
    }

    /// Returns the edges of each ring.
    pub fn rings(&self) -> Vec<Vec<Segment>> {
        self.sides.chunk_by(|a, b| a.ring == b.ring).map(|ring| ring.iter().map(Side::segment).collect()).collect()
    }

    pub fn has_holes(&self) -> bool {
        self.sides.last().is_some_and(|side| side.ring > 0)
    }

    /// Writes the two rings into which a chord would divide a face. The face must have only one ring.
    pub fn halves(&self, chord: &Chord, halves: &mut [Vec<Corner>; 2]) {
        let [first, second] = chord.ends;
        for (half, (from, to)) in halves.iter_mut().zip([(first, second), (second, first)]) {
            half.clear();
            half.push(Corner { point: from.point, ..self.sides[from.side].start });
            let mut side = from.side;
            while side != to.side {
                side = if side + 1 == self.sides.len() { 0 } else { side + 1 };
                half.push(self.sides[side].start);
            }
            if to.point == to.edge.a {
                half.pop();
            }
            half.push(Corner { point: to.point, street_width_mm: 0 });
        }
    }

    fn chord_end(&self, mut index: usize, fraction: f64) -> ChordEnd {
        let segment = self.sides[index].segment();
        let length = segment.length();
        let point = if fraction.min(1.0 - fraction) * length > Chord::VERTEX_SNAP_MM {
            rounded_inward(segment, segment.at(fraction))
        } else if fraction < 0.5 {
            segment.a
        } else {
            let ring = self.sides[index].ring;
            index = match self.sides.get(index + 1) {
                Some(next) if next.ring == ring => index + 1,
                _ => self.sides.partition_point(|side| side.ring < ring),
            };
            segment.b
        };
        let side = &self.sides[index];
        ChordEnd { point, edge: side.segment(), fronts_street: side.start.fronts_street(), side: index }
    }

    /// Whether the chord stays inside the face and clear of its vertices.
    fn is_valid(&self, chord: &Chord) -> bool {
        let cut = chord.segment();
        let [first, second] = chord.ends;
        if first.side == second.side || !self.leads_inward(first, cut.b) || !self.leads_inward(second, cut.a) {
            return false;
        }
        let near_cut = cut.bounds().grown(Chord::VERTEX_SNAP_MM as i32);
        let near_any = near_cut.union(first.edge.bounds()).union(second.edge.bounds());
        let is_bent_across = |end: &ChordEnd, vertex: Point| {
            let edge = end.edge;
            end.point != edge.a
                && orientation(edge.a, edge.b, vertex) >= 0
                && edge.bounds().contains(vertex)
                && (vertex != edge.a && vertex != edge.b)
                && edge.distance_to(vertex) < BEND_MM
        };
        self.sides.iter().all(|side| {
            let (vertex, segment) = (side.start.point, side.segment());
            if !near_any.intersects(segment.bounds()) {
                return true;
            }
            // Near an end of the chord, such as around a tiny hole, a vertex only has to be off the chord.
            let grazes = near_cut.contains(vertex)
                && match vertex.distance(cut.a).min(vertex.distance(cut.b)) {
                    0.0 => false,
                    ..Chord::VERTEX_SNAP_MM => cut.contains(vertex),
                    _ => cut.distance_to(vertex) < Chord::VERTEX_SNAP_MM / 2.0,
                };
            let is_met = chord.ends.iter().any(|end| end.edge.undirected() == segment.undirected());
            !grazes && (is_met || !cut.crosses(segment)) && !chord.ends.iter().any(|end| is_bent_across(end, vertex))
        })
    }

    fn leads_inward(&self, end: ChordEnd, towards: Point) -> bool {
        let side = &self.sides[end.side];
        let before = if end.point == side.start.point { side.before } else { side.start.point };
        let left_of_next = orientation(end.point, side.end, towards) > 0;
        let left_of_last = orientation(before, end.point, towards) > 0;
        if orientation(before, end.point, side.end) > 0 {
            left_of_next && left_of_last
        } else {
            left_of_next || left_of_last
        }
    }
}

/// Rounds a position on an edge towards the inside of the face, so that the bend can narrow only the face that is being
/// cut.
fn rounded_inward(edge: Segment, position: Vector) -> Point {
    let nearest = position.point();
    if orientation(edge.a, edge.b, nearest) >= 0 {
        return nearest;
    }
    let (dx, dy) = edge.a.step_to(edge.b);
    if dx.abs() > dy.abs() {
        Point::new(nearest.x, nearest.y + dx.signum() as i32)
    } else {
        Point::new(nearest.x - dy.signum() as i32, nearest.y)
    }
}

impl Partition {
    /// Copies the boundary of a face into `rim`, reusing its allocation.
    pub fn read_boundary(&self, face: FaceId, rim: &mut FaceBoundary) {
        rim.sides.clear();
        for (ring, &first) in (0..).zip(&self.faces[face as usize]) {
            rim.sides.extend(self.ring(first).map(|edge| Side {
                start: self.edge(edge).start,
                end: self.edge(edge ^ 1).start.point,
                before: self.edge(self.edge(edge).previous).start.point,
                edge,
                ring,
            }));
        }
    }

    /// Divides a face that has one ring. `face` becomes the first of [`FaceBoundary::halves`], and the ID of the second
    /// is returned.
    pub fn divide(&mut self, face: FaceId, rim: &FaceBoundary, chord: &Chord) -> FaceId {
        let cut = self.insert_chord(face, rim, chord);
        let other = self.faces.len() as FaceId;
        self.faces[face as usize][0] = cut ^ 1;
        self.faces.push(smallvec::smallvec![cut]);
        let mut edge = cut;
        while self.edge(edge).face != other {
            self.edges[edge as usize].face = other;
            edge = self.edge(edge).next;
        }
        other
    }

    /// Connects two rings of a face with a chord, which then has that face on both sides.
    pub fn join_rings(&mut self, face: FaceId, rim: &FaceBoundary, chord: &Chord) {
        self.insert_chord(face, rim, chord);
        self.faces[face as usize].remove(rim.sides[chord.ends[1].side].ring as usize);
    }

    fn insert_chord(&mut self, face: FaceId, rim: &FaceBoundary, chord: &Chord) -> EdgeId {
        let [first, second] = chord.ends.map(|end| self.edge_from(rim.sides[end.side].edge, end.point));
        let start = Corner { point: chord.ends[0].point, street_width_mm: 0 };
        let cut = self.add_edge(start, chord.ends[1].point, [face; 2]);
        self.link(self.edge(first).previous, cut);
        self.link(self.edge(second).previous, cut ^ 1);
        self.link(cut, second);
        self.link(cut ^ 1, first);
        cut
    }

    /// Splits an edge at `point`, unless it already starts there, and returns the half-edge that starts at `point`.
    fn edge_from(&mut self, edge: EdgeId, point: Point) -> EdgeId {
        let (forward, backward) = (*self.edge(edge), *self.edge(edge ^ 1));
        if forward.start.point == point {
            return edge;
        }
        let start = Corner { point, ..forward.start };
        let rest = self.add_edge(start, backward.start.point, [forward.face, backward.face]);
        self.edges[(edge ^ 1) as usize].start.point = point;
        self.link(rest, forward.next);
        self.link(backward.previous, rest ^ 1);
        self.link(edge, rest);
        self.link(rest ^ 1, edge ^ 1);
        rest
    }
}
