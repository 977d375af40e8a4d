//! Makes lines meet only at shared vertices.
//!
//! Rounding a crossing bends both lines, which can make new crossings, so the search repeats on
//! whatever moved until nothing does.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Bounds, Point, Segment, line_segments};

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
    let mut vertices = Vertices::with_capacity(lines.iter().map(|line| line.points.len()).sum());
    for line in lines.iter().filter(|line| line.is_settled) {
        line.points.iter().for_each(|&point| vertices.insert(point));
    }
    for line in lines.iter_mut().filter(|line| !line.is_settled) {
        line.points.iter_mut().for_each(|point| *point = vertices.snap(*point));
        line.points.dedup();
        if let [only] = line.points[..] {
            line.points.push(only);
        }
    }

    let mut moved: Option<FxHashSet<Segment>> = None;
    let mut trouble = Point::default();
    let mut pieces = Vec::new();
    for _ in 0..MAX_PASSES {
        pieces.clear();
        for line in lines.iter() {
            for segment in line_segments(&line.points) {
                let is_checked = moved.as_ref().map_or(line.is_settled, |moved| !moved.contains(&segment));
                pieces.push(Piece { segment, tier: line.tier, is_checked });
            }
        }
        let mut bends = find_bends(&pieces)?;
        bends.iter_mut().for_each(|(_, point)| *point = vertices.snap(*point));
        bends.retain(|&(i, point)| point != pieces[i].segment.a && point != pieces[i].segment.b);
        let Some(&(_, point)) = bends.first() else { return Ok(()) };
        trouble = point;
        moved = Some(apply_bends(lines, &pieces, bends));
    }
    Err(Tangle(trouble))
}

struct Piece {
    segment: Segment,
    tier: i32,
    /// Known not to touch any other that is checked.
    is_checked: bool,
}

/// Sweeps along the longer side of the map, and compares the segments whose boxes meet. A large map
/// is swept in lanes, or a long road across the sweep would have all its segments compared.
fn find_bends(pieces: &[Piece]) -> Result<Vec<Bend>, Tangle> {
    let size = Bounds::around(pieces.iter().map(|piece| piece.segment.a)).size();
    let swept = |point: Point| if size.x >= size.y { point } else { Point::new(point.y, point.x) };
    let lanes = (pieces.len() / SEGMENTS_PER_LANE).isqrt();
    let lane_bits = if lanes > 1 { (size.x.min(size.y) as usize / lanes).max(1 << 12).ilog2() } else { 40 };
    let lane = |y: i32| (i64::from(y) - i64::from(i32::MIN)) >> lane_bits;
    let mut boxes: Vec<(i64, Bounds, u32)> = Vec::with_capacity(pieces.len());
    for (Piece { segment, .. }, number) in pieces.iter().zip(0..) {
        let bounds = Segment::new(swept(segment.a), swept(segment.b)).bounds().grown(TOUCH_MM / 2);
        boxes.extend((lane(bounds.min.y)..=lane(bounds.max.y)).map(|lane| (lane, bounds, number)));
    }
    boxes.sort_unstable_by_key(|&(lane, bounds, number)| (lane, (i64::from(bounds.min.x) << 32) | i64::from(number)));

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
                if other.min.y <= bounds.max.y
                    && bounds.min.y <= other.max.y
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
            if end != segment.a
                && end != segment.b
                && segment.bounds().grown(TOUCH_MM).contains(end)
                && segment.distance_to(end) <= TOUCH_MM.into()
            {
                bends.push((number, end));
            }
        }
    }
    if bends.len() == before && first.1.crosses(second.1) {
        let crossing = first.1.at_exact(first.1.crossing_fraction(second.1));
        bends.extend([(first.0, crossing), (second.0, crossing)]);
    }
}

/// Returns the new segments.
fn apply_bends(lines: &mut [Line], pieces: &[Piece], mut bends: Vec<Bend>) -> FxHashSet<Segment> {
    bends.sort_unstable_by_key(|&(i, point)| {
        let segment = pieces[i].segment;
        let ((dx, dy), (px, py)) = (segment.a.step_to(segment.b), segment.a.step_to(point));
        (i, dx * px + dy * py, point)
    });
    bends.dedup();
    let mut bends = bends.into_iter().peekable();
    let mut moved = FxHashSet::default();
    let mut first = 0;
    for line in lines {
        let end = first + line.points.len().saturating_sub(1);
        if bends.peek().is_some_and(|bend| bend.0 < end) {
            let mut points = vec![line.points[0]];
            for (i, Piece { segment, .. }) in pieces.iter().enumerate().take(end).skip(first) {
                let start = points.len() - 1;
                points.extend(std::iter::from_fn(|| bends.next_if(|bend| bend.0 == i)).map(|bend| bend.1));
                points.push(segment.b);
                if points.len() - start > 2 {
                    moved.extend(line_segments(&points[start..]));
                }
            }
            line.points = points;
        }
        first = end;
    }
    moved
}

/// The vertices in use, by square-metre cell.
struct Vertices {
    /// The last vertex of each cell.
    cells: FxHashMap<(i32, i32), usize>,
    /// Each vertex, and the one before it in its cell.
    all: Vec<(Point, Option<usize>)>,
}

impl Vertices {
    const CELL_BITS: u32 = 10;

    fn with_capacity(count: usize) -> Self {
        Self { cells: FxHashMap::with_capacity_and_hasher(count, FxBuildHasher), all: Vec::with_capacity(count) }
    }

    fn insert(&mut self, point: Point) {
        let before = self.cells.insert((point.x >> Self::CELL_BITS, point.y >> Self::CELL_BITS), self.all.len());
        self.all.push((point, before));
    }

    /// The nearest vertex within `MERGE_MM`, or else `point`, which becomes a vertex.
    fn snap(&mut self, point: Point) -> Point {
        let span = |middle: i32| (middle - MERGE_MM) >> Self::CELL_BITS..((middle + MERGE_MM) >> Self::CELL_BITS) + 1;
        let mut nearest = (i64::from(MERGE_MM * MERGE_MM) + 1, None);
        for column in span(point.x) {
            for row in span(point.y) {
                for index in std::iter::successors(self.cells.get(&(column, row)).copied(), |&index| self.all[index].1)
                {
                    let (dx, dy) = point.step_to(self.all[index].0);
                    nearest = nearest.min((dx * dx + dy * dy, Some(self.all[index].0)));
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
    use crate::random::Stream;

    #[test]
    fn crowded_lines_end_up_meeting_only_at_vertices() {
        for seed in 0..300 {
            let mut random = Stream::new(seed);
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
