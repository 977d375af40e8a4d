//! Makes lines meet only at shared vertices.
//!
//! Rounding a crossing bends both lines, which can make new crossings, so the search repeats on
//! whatever moved until nothing does.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Bounds, Point, Segment, line_segments, turn};

/// A line this close to a vertex is bent to pass through it.
pub(crate) const TOUCH_MM: i32 = 10;
/// Vertices this close become one. At twice `TOUCH_MM`, bending always shortens segments, and so ends.
pub(crate) const MERGE_MM: i32 = 2 * TOUCH_MM;
/// Real data settles in three or four passes.
const MAX_PASSES: usize = 40;
/// Work allowed in a pass, where a pair of close segments costs 1. Real data needs 4 a segment.
const WORK_PER_SEGMENT: usize = 100;
const WORK_AT_LEAST: usize = 30_000_000;
const WORK_PER_BEND: usize = 15;
/// The number of lanes is the square root of the segments over this.
const SEGMENTS_PER_LANE: usize = 250;
/// Fewer segments are not worth handing to another thread.
const SEGMENTS_PER_TASK: usize = 20_000;

pub(crate) struct Line {
    pub points: Vec<Point>,
    /// Lines on different tiers pass over each other.
    pub tier: i32,
    /// Already noded against the other settled lines. Its vertices stay where they are.
    pub is_settled: bool,
}

/// So many lines cross near this point that they could not be resolved.
#[derive(Debug)]
pub(crate) struct Tangle(pub Point);

/// A vertex to put into the segment with this number.
type Bend = (usize, Point);

/// Adds and merges vertices in place. A line that shrinks to one point holds it twice, and still
/// puts a vertex into any line that it lies on.
pub(crate) fn node_lines(lines: &mut [Line]) -> Result<(), Tangle> {
    let mut noder = Noder::with_capacity(lines.iter().map(|line| line.points.len()).sum());
    let settled = lines.iter().filter(|line| line.is_settled);
    settled.flat_map(|line| &line.points).for_each(|&point| noder.vertices.insert(point));
    for (line, number) in lines.iter().zip(0..) {
        let piece = |segment| Piece { segment, line: number, tier: line.tier, is_checked: true };
        match line.is_settled {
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

#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub segment: Segment,
    /// The number that its line was given.
    pub line: u32,
    tier: i32,
    /// Known not to touch any other that is checked.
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

    /// Where vertices merge, those of earlier lines stay put.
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

    /// The lines in order, each in pieces that meet others only at their ends.
    pub fn finish(self) -> Result<Vec<Piece>, Tangle> {
        let (Self { mut vertices, mut pieces }, mut trouble) = (self, Point::default());
        for _ in 0..MAX_PASSES {
            let mut bends = find_bends(&pieces)?;
            bends.iter_mut().for_each(|(_, point)| *point = vertices.snap(*point));
            bends.retain(|&(i, point)| point != pieces[i].segment.a && point != pieces[i].segment.b);
            let Some(&(_, point)) = bends.first() else { return Ok(pieces) };
            (trouble, pieces) = (point, bent(&pieces, &bends));
        }
        Err(Tangle(trouble))
    }
}

/// Sweeps along the longer side of the map, and compares the segments whose boxes meet. A large map
/// is swept in lanes, or a long road across the sweep would have all its segments compared.
fn find_bends(pieces: &[Piece]) -> Result<Vec<Bend>, Tangle> {
    let size = Bounds::around(pieces.iter().map(|piece| piece.segment.a)).size();
    let swept = |point: Point| if size.x >= size.y { point } else { Point::new(point.y, point.x) };
    let lanes = (pieces.len() / SEGMENTS_PER_LANE).isqrt();
    let lane_bits = if lanes > 1 { (size.x.min(size.y) as usize / lanes).max(1 << 12).ilog2() } else { 40 };
    let lane = |y: i32| (u64::from(y.abs_diff(i32::MIN)) >> lane_bits) as u32;
    let box_of =
        |Piece { segment, .. }: &Piece| Segment::new(swept(segment.a), swept(segment.b)).bounds().grown(TOUCH_MM / 2);
    // By lane, position and number, as one integer, since that sorts several times as fast.
    let mut order: Vec<u128> = Vec::with_capacity(pieces.len() + pieces.len() / 4);
    for (bounds, number) in pieces.iter().map(box_of).zip(0..) {
        let place = u128::from(bounds.min.rank() >> 32) << 32 | number;
        order.extend((lane(bounds.min.y)..=lane(bounds.max.y)).map(|lane| (lane as u128) << 64 | place));
    }
    order.sort_unstable();
    let boxes: Vec<(u32, Bounds, u32)> =
        order.iter().map(|&key| ((key >> 64) as u32, box_of(&pieces[key as u32 as usize]), key as u32)).collect();

    let allowed = WORK_AT_LEAST + WORK_PER_SEGMENT * pieces.len();
    let work = AtomicUsize::new(0);
    let sweep_from = |start: usize| {
        let mut bends = Vec::new();
        for (position, &(here, bounds, i)) in boxes.iter().enumerate().skip(start).take(SEGMENTS_PER_TASK) {
            let (first, known, mut pairs) = (&pieces[i as usize], bends.len(), 0);
            let ahead = boxes[position + 1..]
                .iter()
                .take_while(|(lane, other, _)| *lane == here && other.min.x <= bounds.max.x);
            for &(_, other, j) in ahead {
                // A pair that shares several lanes is compared in the first.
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
            if cost > WORK_PER_SEGMENT && work.fetch_add(cost, Ordering::Relaxed) + cost > allowed {
                return Err(Tangle(first.segment.a));
            }
        }
        Ok(bends)
    };
    if boxes.len() <= SEGMENTS_PER_TASK {
        return sweep_from(0);
    }
    let parts: Result<Vec<Vec<Bend>>, Tangle> =
        (0..boxes.len()).into_par_iter().step_by(SEGMENTS_PER_TASK).map(sweep_from).collect();
    Ok(parts?.concat())
}

fn add_bends(bends: &mut Vec<Bend>, first: (usize, Segment), second: (usize, Segment)) {
    let before = bends.len();
    for ((number, segment), (_, other)) in [(first, second), (second, first)] {
        // Undirected, so that a segment and its reverse always get the same bends.
        let segment = segment.undirected();
        for end in [other.a, other.b] {
            // Most points are ruled out by their distance from the whole line, with no division or root.
            let (aside, along) = (turn(segment.a, segment.b, end) as f64, segment.vector());
            let may_touch = aside * aside <= f64::from((TOUCH_MM + 1).pow(2)) * along.dot(along);
            if may_touch & (end != segment.a) & (end != segment.b) && segment.distance_to(end) <= TOUCH_MM.into() {
                bends.push((number, end));
            }
        }
    }
    if bends.len() == before && first.1.crosses(second.1) {
        let crossing = first.1.at_exact(first.1.crossing_fraction(second.1));
        bends.extend([(first.0, crossing), (second.0, crossing)]);
    }
}

/// Only the pieces that were bent are left to be checked.
fn bent(pieces: &[Piece], bends: &[Bend]) -> Vec<Piece> {
    let mut order: Vec<u64> = bends.iter().zip(0..).map(|(bend, number)| (bend.0 as u64) << 32 | number).collect();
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
        points.extend(group.iter().map(|&key| bends[key as u32 as usize].1));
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

/// The vertices in use, by square-metre cell.
struct Vertices {
    /// The last vertex of each cell.
    cells: FxHashMap<(i32, i32), u32>,
    /// Each vertex, and the one before it in its cell.
    all: Vec<(Point, Option<u32>)>,
}

impl Vertices {
    const CELL_BITS: u32 = 10;

    fn with_capacity(count: usize) -> Self {
        Self { cells: FxHashMap::with_capacity_and_hasher(count, FxBuildHasher), all: Vec::with_capacity(count) }
    }

    fn insert(&mut self, point: Point) {
        let before = self.cells.insert((point.x >> Self::CELL_BITS, point.y >> Self::CELL_BITS), self.all.len() as u32);
        self.all.push((point, before));
    }

    /// The nearest vertex within `MERGE_MM`, or else `point`, which becomes a vertex.
    fn snap(&mut self, point: Point) -> Point {
        let span = |middle: i32| (middle - MERGE_MM) >> Self::CELL_BITS..((middle + MERGE_MM) >> Self::CELL_BITS) + 1;
        let mut nearest = (i64::from(MERGE_MM * MERGE_MM) + 1, None);
        for column in span(point.x) {
            for row in span(point.y) {
                for index in
                    std::iter::successors(self.cells.get(&(column, row)).copied(), |&index| self.all[index as usize].1)
                {
                    let (dx, dy) = point.step_to(self.all[index as usize].0);
                    nearest = nearest.min((dx * dx + dy * dy, Some(self.all[index as usize].0)));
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
                (0..8).map(|_| Line { points: vec![point(), point(), point()], tier: 0, is_settled: false }).collect();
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
            Line { points: (-30..=30).map(point).collect(), tier: 0, is_settled: false }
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
            is_settled: false,
        };
        let mut lines = [line((0, 500), (1000, 500), 0), line((300, 0), (300, 900), 1), line((600, 0), (600, 900), 0)];
        node_lines(&mut lines).unwrap();
        assert_eq!(lines.each_ref().map(|line| line.points.len()), [3, 2, 3]);
        assert_eq!(lines[0].points[1], Point::new(600, 500));
    }
}
