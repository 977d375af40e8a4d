//! Straight cuts across one face.

use super::{EdgeId, FaceId, Partition};
use crate::geometry::{Corner, Point, Segment, Vector, turn};

/// A cut ends on a vertex this close, and passes no closer to any other.
const CLEARANCE_MM: f64 = 100.0;
/// Rounding a cut's end bends the edge by less than this.
const BEND_MM: f64 = 2.0;

/// A face's boundary laid out flat, so that cuts can be tried without changing the partition.
#[derive(Clone, Default)]
pub(crate) struct Rim {
    sides: Vec<Side>,
}

#[derive(Clone, Copy)]
struct Side {
    start: Corner,
    end: Point,
    /// Where the side before this one starts.
    before: Point,
    edge: EdgeId,
    ring: u32,
}

impl Side {
    fn segment(&self) -> Segment {
        Segment::new(self.start.point, self.end)
    }
}

/// A cut that is known to stay inside its face.
#[derive(Clone, Copy)]
pub(crate) struct Chord {
    pub ends: [ChordEnd; 2],
}

#[derive(Clone, Copy)]
pub(crate) struct ChordEnd {
    pub point: Point,
    /// The edge that the cut meets. The point is on it, or is its start.
    pub edge: Segment,
    pub fronts_street: bool,
    side: usize,
}

impl Chord {
    pub fn segment(&self) -> Segment {
        Segment::new(self.ends[0].point, self.ends[1].point)
    }
}

impl Rim {
    /// Each edge, and whether it fronts a street.
    pub fn edges(&self) -> impl Iterator<Item = (Segment, bool)> + Clone + '_ {
        self.sides.iter().map(|side| (side.segment(), side.start.fronts_street()))
    }

    /// The cut along a line that lies nearest to `pivot`, if there is a clean one.
    pub fn chord(&self, pivot: Vector, direction: Vector) -> Option<Chord> {
        let crossings = self.sides.iter().enumerate().filter_map(|(index, side)| {
            let (a, b) = (side.start.point.vector() - pivot, side.end.vector() - pivot);
            let (from, to) = (direction.cross(a), direction.cross(b));
            ((from > 0.0) != (to > 0.0)).then(|| {
                let fraction = from / (from - to);
                (from > 0.0, direction.dot(a + (b - a) * fraction), index, fraction)
            })
        });
        let mut nearest = None;
        let mut least_gap = f64::MAX;
        let crossings: smallvec::SmallVec<[_; 8]> = crossings.collect();
        for &(_, enter, first, first_fraction) in crossings.iter().filter(|c| c.0) {
            let exits = crossings.iter().filter(|c| !c.0 && c.1 > enter + BEND_MM);
            let Some(&(_, leave, second, second_fraction)) = exits.min_by(|a, b| a.1.total_cmp(&b.1)) else {
                continue;
            };
            let gap = enter.max(-leave);
            if gap < least_gap {
                (least_gap, nearest) = (gap, Some([(first, first_fraction), (second, second_fraction)]));
            }
        }
        let chord = Chord { ends: nearest?.map(|(side, fraction)| self.chord_end(side, fraction)) };
        self.is_clean(&chord).then_some(chord)
    }

    /// Whether the cut joins two rings, rather than dividing the face.
    pub fn joins_rings(&self, chord: &Chord) -> bool {
        self.sides[chord.ends[0].side].ring != self.sides[chord.ends[1].side].ring
    }

    /// The edges of each ring.
    pub fn rings(&self) -> Vec<Vec<Segment>> {
        self.sides.chunk_by(|a, b| a.ring == b.ring).map(|ring| ring.iter().map(Side::segment).collect()).collect()
    }

    pub fn has_holes(&self) -> bool {
        self.sides.last().is_some_and(|side| side.ring > 0)
    }

    /// Writes the two rings that a cut would leave of a face with one ring.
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
        let point = if fraction.min(1.0 - fraction) * length > CLEARANCE_MM {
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

    fn is_clean(&self, chord: &Chord) -> bool {
        let cut = chord.segment();
        let [first, second] = chord.ends;
        if first.side == second.side || !self.leads_inward(first, cut.b) || !self.leads_inward(second, cut.a) {
            return false;
        }
        let near_cut = cut.bounds().grown(CLEARANCE_MM as i32);
        let near_any = near_cut.union(first.edge.bounds()).union(second.edge.bounds());
        let is_bent_across = |end: &ChordEnd, vertex: Point| {
            let edge = end.edge;
            end.point != edge.a
                && turn(edge.a, edge.b, vertex) >= 0
                && edge.bounds().contains(vertex)
                && (vertex != edge.a && vertex != edge.b)
                && edge.distance_to(vertex) < BEND_MM
        };
        self.sides.iter().all(|side| {
            let (vertex, segment) = (side.start.point, side.segment());
            if !near_any.intersects(segment.bounds()) {
                return true;
            }
            // Close to an end, as around a tiny hole, it is enough not to touch.
            let grazes = near_cut.contains(vertex)
                && match vertex.distance(cut.a).min(vertex.distance(cut.b)) {
                    0.0 => false,
                    ..CLEARANCE_MM => cut.contains(vertex),
                    _ => cut.distance_to(vertex) < CLEARANCE_MM / 2.0,
                };
            let is_met = chord.ends.iter().any(|end| end.edge.undirected() == segment.undirected());
            !grazes && (is_met || !cut.crosses(segment)) && !chord.ends.iter().any(|end| is_bent_across(end, vertex))
        })
    }

    fn leads_inward(&self, end: ChordEnd, towards: Point) -> bool {
        let side = &self.sides[end.side];
        let before = if end.point == side.start.point { side.before } else { side.start.point };
        let left_of_next = turn(end.point, side.end, towards) > 0;
        let left_of_last = turn(before, end.point, towards) > 0;
        if turn(before, end.point, side.end) > 0 { left_of_next && left_of_last } else { left_of_next || left_of_last }
    }
}

/// Rounds towards the face, so that only the face being cut can be pinched by the bend.
fn rounded_inward(edge: Segment, position: Vector) -> Point {
    let nearest = position.point();
    if turn(edge.a, edge.b, nearest) >= 0 {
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
    pub fn read_rim(&self, face: FaceId, rim: &mut Rim) {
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

    /// Cuts a face with one ring. It keeps the first of `Rim::halves`, and the second is returned.
    pub fn divide(&mut self, face: FaceId, rim: &Rim, chord: &Chord) -> FaceId {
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

    /// Makes two rings of a face one, by a cut that has the face on both sides.
    pub fn join_rings(&mut self, face: FaceId, rim: &Rim, chord: &Chord) {
        self.insert_chord(face, rim, chord);
        self.faces[face as usize].remove(rim.sides[chord.ends[1].side].ring as usize);
    }

    fn insert_chord(&mut self, face: FaceId, rim: &Rim, chord: &Chord) -> EdgeId {
        let [first, second] = chord.ends.map(|end| self.edge_from(rim.sides[end.side].edge, end.point));
        let start = Corner { point: chord.ends[0].point, street_width_mm: 0 };
        let cut = self.add_edge(start, chord.ends[1].point, [face; 2]);
        self.link(self.edge(first).previous, cut);
        self.link(self.edge(second).previous, cut ^ 1);
        self.link(cut, second);
        self.link(cut ^ 1, first);
        cut
    }

    /// The part of an edge that starts at `point`, which splits the edge unless it starts there.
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
