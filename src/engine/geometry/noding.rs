//! Noding: adds vertices to a set of lines so that they meet only at shared vertices.
//!
//! This is a form of iterated snap rounding. Rounding a crossing to the grid bends both lines, which can create new
//! crossings, so the search is repeated on the segments that changed until none does.

use std::sync::atomic::{AtomicUsize, Ordering};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Bounds, Point, Segment, line_segments, orientation};
use crate::parallel;

/// A line that passes within this distance of a vertex is bent to pass through it.
pub(crate) const TOUCH_MM: i32 = 10;
/// Vertices within this distance of each other are merged. Because it is twice `TOUCH_MM`, bending always produces
/// shorter segments, so the iteration terminates.
pub(crate) const MERGE_MM: i32 = 2 * TOUCH_MM;
/// Real data converges in three or four passes.
const MAX_PASSES: usize = 40;
/// The work budget of one pass, per segment. Comparing a pair of nearby segments costs 1, and real data needs 4 per
/// segment.
const WORK_PER_SEGMENT: usize = 100;
/// The part of the budget that does not depend on the number of segments.
const BASE_WORK: usize = 30_000_000;
const WORK_PER_BEND: usize = 15;
/// The sweep uses about `sqrt(segments / SEGMENTS_PER_LANE)` lanes.
const SEGMENTS_PER_LANE: usize = 250;
/// The minimum number of segments that is worth sending to another thread.
const SEGMENTS_PER_TASK: usize = 20_000;

pub(crate) struct Line {
    pub points: Vec<Point>,
    /// Lines on different tiers cross without meeting, as a bridge crosses a street.
    pub tier: i32,
    /// Whether the line is already noded against the other lines that have this flag. Its vertices are not moved.
    pub is_noded: bool,
}

/// Noding exceeded its work budget or its pass limit, because too many lines cross near a point.
#[derive(Debug)]
pub(crate) struct NodingError {
    pub near: Point,
}

/// A vertex to insert into a segment.
#[derive(Clone, Copy)]
struct Bend {
    /// The index of the piece.
    piece: usize,
    point: Point,
}

/// Nodes the lines in place, by adding and merging vertices.
///
/// A line that collapses to a single point is left with that point twice. It still adds a vertex to any line that it
/// lies on.
pub(crate) fn node_lines(lines: &mut [Line]) -> Result<(), NodingError> {
    let mut noder = Noder::with_capacity(lines.iter().map(|line| line.points.len()).sum());
    let noded = lines.iter().filter(|line| line.is_noded);
    noded.flat_map(|line| &line.points).for_each(|&point| noder.vertices.insert(point));
    for (line, number) in lines.iter().zip(0..) {
        let piece = |segment| Piece { segment, line: number, tier: line.tier, is_checked: true };
        match line.is_noded {
            true => noder.pieces.extend(line_segments(&line.points).map(piece)),
            false => noder.add(number, line.tier, &line.points),
        }
    }
    for pieces in noder.finish()?.chunk_by(|a, b| a.line == b.line) {
        let points = &mut lines[pieces[0].line as usize].points;
        points.clear();
        points.extend([pieces[0].segment.a].into_iter().chain(pieces.iter().map(|piece| piece.segment.b)));
    }
    Ok(())
}

/// One segment of a line that is being noded.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub segment: Segment,
    /// The number that was passed to [`Noder::add`] for its line.
    pub line: u32,
    tier: i32,
    /// Whether the piece is known to be correctly noded against every other checked piece.
    is_checked: bool,
}

pub(super) struct Noder {
    vertices: Vertices,
    pieces: Vec<Piece>,
}

impl Noder {
    pub fn with_capacity(points: usize) -> Self {
        Self { vertices: Vertices::with_capacity(points), pieces: Vec::with_capacity(points) }
    }

    /// Adds a line. When vertices merge, the one that was added first keeps its position.
    pub fn add(&mut self, line: u32, tier: i32, points: &[Point]) {
        let Some(mut last) = points.first().map(|&point| self.vertices.snap(point)) else { return };
        let (piece, known) =
            (|a, b| Piece { segment: Segment::new(a, b), line, tier, is_checked: false }, self.pieces.len());
        for &point in &points[1..] {
            let point = self.vertices.snap(point);
            if point != last {
                self.pieces.push(piece(std::mem::replace(&mut last, point), point));
            }
        }
        if self.pieces.len() == known {
            self.pieces.push(piece(last, last));
        }
    }

    /// Returns the segments of all the lines, in order, split so that they meet only at their endpoints.
    pub fn finish(self) -> Result<Vec<Piece>, NodingError> {
        let (Self { mut vertices, mut pieces }, mut last_bend) = (self, Point::default());
        for _ in 0..MAX_PASSES {
            let mut bends = find_bends(&pieces)?;
            bends.iter_mut().for_each(|bend| bend.point = vertices.snap(bend.point));
            bends.retain(|&Bend { piece, point }| point != pieces[piece].segment.a && point != pieces[piece].segment.b);
            let Some(&Bend { point, .. }) = bends.first() else { return Ok(pieces) };
            (last_bend, pieces) = (point, apply_bends(&pieces, &bends));
        }
        Err(NodingError { near: last_bend })
    }
}

/// Finds the vertices to insert, by sweeping along the longer side of the extent and comparing segments whose boxes
/// intersect.
///
/// A large input is swept in parallel lanes. Otherwise, all the segments of a long road that is perpendicular to the
/// sweep would be compared with each other.
fn find_bends(pieces: &[Piece]) -> Result<Vec<Bend>, NodingError> {
    let size = Bounds::around(pieces.iter().map(|piece| piece.segment.a)).size();
    let swept = |point: Point| if size.x >= size.y { point } else { Point::new(point.y, point.x) };
    let lanes = (pieces.len() / SEGMENTS_PER_LANE).isqrt();
    let lane_bits = if lanes > 1 { (size.x.min(size.y) as usize / lanes).max(1 << 12).ilog2() } else { 40 };
    let lane = |y: i32| (u64::from(y.abs_diff(i32::MIN)) >> lane_bits) as u32;
    let box_of =
        |Piece { segment, .. }: &Piece| Segment::new(swept(segment.a), swept(segment.b)).bounds().grown(TOUCH_MM / 2);
    // The lane, sweep position and index are packed into one integer, which sorts several times faster than a tuple.
    let mut order: Vec<u128> = Vec::with_capacity(pieces.len() + pieces.len() / 4);
    for (bounds, number) in pieces.iter().map(box_of).zip(0..) {
        let place = u128::from(bounds.min.rank() >> 32) << 32 | number;
        order.extend((lane(bounds.min.y)..=lane(bounds.max.y)).map(|lane| (lane as u128) << 64 | place));
    }
    order.sort_unstable();
    let boxes: Vec<(u32, Bounds, u32)> =
        order.iter().map(|&key| ((key >> 64) as u32, box_of(&pieces[key as u32 as usize]), key as u32)).collect();

    let budget = BASE_WORK + WORK_PER_SEGMENT * pieces.len();
    let work = AtomicUsize::new(0);
    let sweep_from = |start: usize| {
        let mut bends = Vec::new();
        for (position, &(here, bounds, i)) in boxes.iter().enumerate().skip(start).take(SEGMENTS_PER_TASK) {
            let (first, known, mut pairs) = (&pieces[i as usize], bends.len(), 0);
            let ahead = boxes[position + 1..]
                .iter()
                .take_while(|(lane, other, _)| *lane == here && other.min.x <= bounds.max.x);
            for &(_, other, j) in ahead {
                // A pair that shares several lanes is compared only in the first of them.
                if (other.min.y <= bounds.max.y) & (bounds.min.y <= other.max.y)
                    && lane(bounds.min.y.max(other.min.y)) == here
                {
                    let second = &pieces[j as usize];
                    if first.tier == second.tier && !(first.is_checked && second.is_checked) {
                        pairs += 1;
                        add_bends(&mut bends, (i as usize, first.segment), (j as usize, second.segment));
                    }
                }
            }
            let cost = pairs + WORK_PER_BEND * (bends.len() - known);
            if cost > WORK_PER_SEGMENT && work.fetch_add(cost, Ordering::Relaxed) + cost > budget {
                return Err(NodingError { near: first.segment.a });
            }
        }
        Ok(bends)
    };
    if boxes.len() <= SEGMENTS_PER_TASK {
        return sweep_from(0);
    }
    Ok(parallel::try_map((0..boxes.len()).step_by(SEGMENTS_PER_TASK), 1, sweep_from)?.concat())
}

/// Bends each segment through any endpoint of the other that is within `TOUCH_MM`. If there is none and the segments
/// cross, bends both through the crossing.
fn add_bends(bends: &mut Vec<Bend>, (i, first): (usize, Segment), (j, second): (usize, Segment)) {
    let before = bends.len();
    for (piece, segment, other) in [(i, first, second), (j, second, first)] {
        // The direction is normalised so that a segment and its reverse always get the same bends.
        let segment = segment.undirected();
        for end in [other.a, other.b] {
            // The distance from the infinite line rules out most points, without a division or a square root.
            let (offset, along) = (orientation(segment.a, segment.b, end) as f64, segment.vector());
            let may_touch = offset * offset <= f64::from((TOUCH_MM + 1).pow(2)) * along.dot(along);
            if may_touch & (end != segment.a) & (end != segment.b) && segment.distance_to(end) <= TOUCH_MM.into() {
                bends.push(Bend { piece, point: end });
            }
        }
    }
    if bends.len() == before && first.crosses(second) {
        let crossing = first.at_exact(first.crossing_fraction(second));
        bends.extend([i, j].map(|piece| Bend { piece, point: crossing }));
    }
}

/// Splits the pieces at their bends. Only the pieces that were split need to be checked in the next pass.
fn apply_bends(pieces: &[Piece], bends: &[Bend]) -> Vec<Piece> {
    let mut order: Vec<u64> = bends.iter().zip(0..).map(|(bend, number)| (bend.piece as u64) << 32 | number).collect();
    order.sort_unstable();
    let (mut result, mut points) = (Vec::with_capacity(pieces.len() + bends.len()), Vec::new());
    let mut groups = order.chunk_by(|a, b| a >> 32 == b >> 32).peekable();
    for (&piece, number) in pieces.iter().zip(0..) {
        let Some(group) = groups.next_if(|group| group[0] >> 32 == number) else {
            result.push(Piece { is_checked: true, ..piece });
            continue;
        };
        let Segment { a: start, b: end } = piece.segment;
        points.clear();
        points.extend(group.iter().map(|&key| bends[key as u32 as usize].point));
        points.sort_unstable_by_key(|&point| {
            let ((dx, dy), (px, py)) = (start.step_to(end), start.step_to(point));
            (dx * px + dy * py, point)
        });
        points.dedup();
        let mut last = start;
        for &point in points.iter().chain([&end]) {
            result.push(Piece {
                segment: Segment::new(std::mem::replace(&mut last, point), point),
                is_checked: false,
                ..piece
            });
        }
    }
    result
}

/// A spatial hash of the vertices in use, with cells about 1 m wide.
struct Vertices {
    /// The index of the latest vertex in each cell, which is the head of a linked list.
    cells: FxHashMap<(i32, i32), u32>,
    all: Vec<Vertex>,
}

struct Vertex {
    point: Point,
    previous_in_cell: Option<u32>,
}

impl Vertices {
    const CELL_BITS: u32 = 10;

    fn with_capacity(count: usize) -> Self {
        Self { cells: FxHashMap::with_capacity_and_hasher(count, FxBuildHasher), all: Vec::with_capacity(count) }
    }

    fn insert(&mut self, point: Point) {
        let previous_in_cell =
            self.cells.insert((point.x >> Self::CELL_BITS, point.y >> Self::CELL_BITS), self.all.len() as u32);
        self.all.push(Vertex { point, previous_in_cell });
    }

    /// Returns the nearest vertex within `MERGE_MM`. If there is none, adds `point` as a vertex and returns it.
    fn snap(&mut self, point: Point) -> Point {
        let span = |centre: i32| (centre - MERGE_MM) >> Self::CELL_BITS..((centre + MERGE_MM) >> Self::CELL_BITS) + 1;
        let mut nearest = (i64::from(MERGE_MM * MERGE_MM) + 1, None);
        for column in span(point.x) {
            for row in span(point.y) {
                for index in std::iter::successors(self.cells.get(&(column, row)).copied(), |&index| {
                    self.all[index as usize].previous_in_cell
                }) {
                    let (dx, dy) = point.step_to(self.all[index as usize].point);
                    nearest = nearest.min((dx * dx + dy * dy, Some(self.all[index as usize].point)));
                }
            }
        }
        nearest.1.unwrap_or_else(|| {
            self.insert(point);
            point
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::RandomStream;

    #[test]
    fn crowded_lines_end_up_meeting_only_at_vertices() {
        for seed in 0..300 {
            let mut random = RandomStream::new(seed);
            let size = [300.0, 3_000.0, 300_000.0][seed as usize % 3];
            let mut point = || Point::new(random.between(0.0, size) as i32, random.between(0.0, 300.0) as i32);
            let mut lines: Vec<Line> =
                (0..8).map(|_| Line { points: vec![point(), point(), point()], tier: 0, is_noded: false }).collect();
            node_lines(&mut lines).unwrap();
            let segments: Vec<Segment> = lines.iter().flat_map(|line| line_segments(&line.points)).collect();
            for s in &segments {
                for t in &segments {
                    assert!(!s.crosses(*t), "seed {seed}");
                    assert!(t.a == s.a || t.a == s.b || !s.contains(t.a), "seed {seed}");
                }
            }
        }
    }

    #[test]
    fn a_map_that_is_swept_in_lanes_gets_every_crossing_once() {
        let line = |at: i32, is_across: bool| {
            let point = |step: i32| if is_across { Point::new(step * 7_000, at) } else { Point::new(at, step * 7_000) };
            Line { points: (-30..=30).map(point).collect(), tier: 0, is_noded: false }
        };
        let mut lines: Vec<Line> =
            (-20..20).flat_map(|i| [true, false].map(|way| line(i * 7_000 + 3_000, way))).collect();
        node_lines(&mut lines).unwrap();
        assert!(lines.iter().all(|line| line.points.len() == 61 + 40));
    }

    #[test]
    fn tiers_do_not_meet() {
        let line = |a: (i32, i32), b: (i32, i32), tier| Line {
            points: vec![Point::new(a.0, a.1), Point::new(b.0, b.1)],
            tier,
            is_noded: false,
        };
        let mut lines = [line((0, 500), (1000, 500), 0), line((300, 0), (300, 900), 1), line((600, 0), (600, 900), 0)];
        node_lines(&mut lines).unwrap();
        assert_eq!(lines.each_ref().map(|line| line.points.len()), [3, 2, 3]);
        assert_eq!(lines[0].points[1], Point::new(600, 500));
    }
}
