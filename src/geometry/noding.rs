//! Makes lines meet only at shared vertices.
//!
//! Rounding a crossing bends both lines, which can make new crossings, so the search repeats on
//! whatever moved until nothing does.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bounds, BoundsTree, Point, Segment, line_segments};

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
/// Fewer segments are not worth handing to another thread.
const SEGMENTS_PER_TASK: usize = 2_000;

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
    let mut vertices = Vertices::default();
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
    for _ in 0..MAX_PASSES {
        let (mut segments, mut unchecked) = (Vec::new(), Vec::new());
        for line in lines.iter() {
            for segment in line_segments(&line.points) {
                segments.push((segment, line.tier));
                unchecked.push(moved.as_ref().map_or(!line.is_settled, |m| m.contains(&segment)));
            }
        }
        let mut bends = find_bends(&segments, &unchecked)?;
        bends.iter_mut().for_each(|(_, point)| *point = vertices.snap(*point));
        bends.retain(|&(i, point)| point != segments[i].0.a && point != segments[i].0.b);
        let Some(&(_, point)) = bends.first() else { return Ok(()) };
        trouble = point;
        moved = Some(apply_bends(lines, &segments, bends));
    }
    Err(Tangle(trouble))
}

fn find_bends(segments: &[(Segment, i32)], unchecked: &[bool]) -> Result<Vec<Bend>, Tangle> {
    let reach = |i: usize| segments[i].0.bounds().grown(TOUCH_MM);
    let suspects: Vec<usize> = (0..segments.len()).filter(|&i| unchecked[i]).collect();
    let tree = BoundsTree::new(suspects.iter().map(|&i| reach(i)));
    let allowed = WORK_AT_LEAST + WORK_PER_SEGMENT * segments.len();
    let work = AtomicUsize::new(0);

    let bends_at = |i: usize| {
        let mut bends = Vec::new();
        if work.load(Ordering::Relaxed) > allowed {
            return bends;
        }
        let (segment, tier) = segments[i];
        let close = tree.intersecting(segment.bounds());
        for j in close.iter().map(|&found| suspects[found]) {
            if segments[j].1 == tier && (!unchecked[i] || i < j) {
                add_bends(&mut bends, (i, segment), (j, segments[j].0));
            }
        }
        work.fetch_add(close.len() + WORK_PER_BEND * bends.len(), Ordering::Relaxed);
        bends
    };
    let numbers = (0..segments.len()).into_par_iter().with_min_len(SEGMENTS_PER_TASK);
    let bends: Vec<Bend> = numbers.flat_map_iter(bends_at).collect();
    if work.into_inner() > allowed {
        return Err(Tangle(bends.first().map_or(segments[0].0.a, |bend| bend.1)));
    }
    Ok(bends)
}

fn add_bends(bends: &mut Vec<Bend>, first: (usize, Segment), second: (usize, Segment)) {
    let before = bends.len();
    for ((number, segment), (_, other)) in [(first, second), (second, first)] {
        // Undirected, so that a segment and its reverse always get the same bends.
        let segment = segment.undirected();
        for end in [other.a, other.b] {
            if end != segment.a && end != segment.b && segment.distance_to(end) <= TOUCH_MM.into() {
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
fn apply_bends(lines: &mut [Line], segments: &[(Segment, i32)], mut bends: Vec<Bend>) -> FxHashSet<Segment> {
    bends.sort_unstable_by_key(|&(i, point)| {
        let segment = segments[i].0;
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
            for (i, (segment, _)) in segments.iter().enumerate().take(end).skip(first) {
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
#[derive(Default)]
struct Vertices(FxHashMap<(i32, i32), Vec<Point>>);

impl Vertices {
    const CELL_BITS: u32 = 10;

    fn insert(&mut self, point: Point) {
        let cell = (point.x >> Self::CELL_BITS, point.y >> Self::CELL_BITS);
        self.0.entry(cell).or_default().push(point);
    }

    /// The nearest vertex within `MERGE_MM`, or else `point`, which becomes a vertex.
    fn snap(&mut self, point: Point) -> Point {
        let Bounds { min, max } = Bounds::around([point]).grown(MERGE_MM);
        let span = |low: i32, high: i32| low >> Self::CELL_BITS..=high >> Self::CELL_BITS;
        let nearest = span(min.x, max.x)
            .flat_map(|column| span(min.y, max.y).map(move |row| (column, row)))
            .filter_map(|cell| self.0.get(&cell))
            .flatten()
            .map(|&vertex| (vertex.distance(point), vertex))
            .filter(|&(distance, _)| distance <= MERGE_MM.into())
            .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        nearest.map_or_else(
            || {
                self.insert(point);
                point
            },
            |(_, vertex)| vertex,
        )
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
