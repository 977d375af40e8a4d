//! The outside of a group of roads, cut into runs that can each have a row of lots.

use std::iter::repeat_n;

use super::outskirts::RoadsideDepths;
use super::tracing::Loop;
use crate::fingerprint::Fingerprint;
use crate::geometry::offset::mitre;
use crate::geometry::{Bounds, Point, Vector, line_segments, ring_pairs};
use crate::roads::Road;

/// The cosine of the sharpest bend that a row follows, about 50°.
const SHARPEST_BEND: f64 = 0.64;
/// A run's land lies within this many times its reach, since it widens at bends.
pub(super) const WIDEST_MITRE: f64 = 1.11;
const SEGMENTS_PER_BOX: usize = 8;
/// Runs whose directions have a smaller sine between them face each other, and share no corner.
const FACING: f64 = 0.3;

/// A stretch of one kind of street, with land outside every loop on its left.
pub(crate) struct Run<'g> {
    pub(super) points: Vec<Point>,
    /// For each point, the step from it to the back of the lots.
    spokes: Vec<Vector>,
    roads: Vec<&'g Road>,
    /// Equal for runs that would take the same land if nothing were in their way.
    pub(super) fingerprint: u128,
    /// Together they cover that land.
    pub(super) boxes: Vec<Bounds>,
}

impl<'g> Run<'g> {
    pub(super) fn along(rim: &Loop<'g>, depths: &dyn RoadsideDepths) -> Vec<Self> {
        let mut steps = rim.steps.clone();
        steps.dedup_by_key(|step| step.0);
        steps.truncate(steps.len() - usize::from(steps.first().map(|step| step.0) == steps.last().map(|step| step.0)));
        let count = steps.len();
        // Indices go up to twice around, and a division for each would take most of the time.
        let wrap = |i: usize| if i < count { i } else { i - count };
        let before = |i: usize| wrap(wrap(i) + count - 1);
        let mut natures = Vec::with_capacity(count);
        for stretch in steps.chunk_by(|a, b| std::ptr::eq(a.1, b.1)) {
            let road = stretch[0].1;
            let depth = if road.profile.frontage { depths.beside(road) } else { 0.0 };
            natures.extend(repeat_n((depth, road.profile.width_mm, road.profile.year), stretch.len()));
        }
        let normals: Vec<Vector> = ring_pairs(&steps).map(|(from, to)| (to.0 - from.0).unit().left()).collect();
        let is_smooth = |i: usize| normals[before(i)].dot(normals[wrap(i)]) >= SHARPEST_BEND;
        let mut starts: Vec<usize> =
            (0..count).filter(|&i| !is_smooth(i) || natures[before(i)] != natures[i]).collect();
        if starts.is_empty() {
            starts.extend((0..count).min_by_key(|&i| steps[i].0));
        }

        let run = |(number, &start): (usize, &usize)| {
            let end = starts.get(number + 1).copied().unwrap_or(starts[0] + count);
            let (depth, ..) = natures[start];
            let reach = steps[start].1.profile.half_width() + depth;
            let spoke = |i: usize| match is_smooth(i) {
                true => mitre(normals[before(i)], normals[wrap(i)]) * reach,
                false => normals[wrap(i.min(end - 1))] * reach,
            };
            (depth > 0.0).then(|| {
                let roads = (start..end).map(|i| steps[wrap(i)].1).collect();
                Self::new((start..end + 1).map(|i| (steps[wrap(i)].0, spoke(i))).unzip(), roads)
            })
        };
        starts.iter().enumerate().filter_map(run).collect()
    }

    fn new((points, spokes): (Vec<Point>, Vec<Vector>), mut roads: Vec<&'g Road>) -> Self {
        roads.dedup_by(|a, b| std::ptr::eq(*a, *b));
        roads.sort_by_key(|road| road.id);
        roads.dedup_by_key(|road| road.id);
        let mut run = Self { points, spokes, roads, fingerprint: 0, boxes: Vec::new() };
        let (ring, last) = (run.strip(), run.points.len() - 1);
        run.fingerprint = Fingerprint::new("run").with(&ring).with(&run.year()).with(&run.width_mm()).finish();
        let around = |first: usize| {
            let sides = (first..=last.min(first + SEGMENTS_PER_BOX)).flat_map(|i| [ring[i], ring[ring.len() - 1 - i]]);
            Bounds::around(sides).grown(1)
        };
        run.boxes = (0..last).step_by(SEGMENTS_PER_BOX).map(around).collect();
        run
    }

    /// Tells it from other runs, and lasts when one of its roads is split.
    pub fn ends(&self) -> [Point; 2] {
        [self.points[0], self.points[self.points.len() - 1]]
    }

    /// In order of ID.
    pub fn roads(&self) -> &[&'g Road] {
        &self.roads
    }

    pub fn year(&self) -> Option<i32> {
        self.roads[0].profile.year
    }

    pub fn bounds(&self) -> Bounds {
        self.boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union)
    }

    pub(super) fn width_mm(&self) -> u32 {
        self.roads[0].profile.width_mm
    }

    /// The ring from the centre line to the back of the lots. It may cross itself inside a bend.
    pub(super) fn strip(&self) -> Vec<Point> {
        let back = self.points.iter().zip(&self.spokes).rev().map(|(point, &spoke)| (point.vector() + spoke).point());
        self.points.iter().copied().chain(back).collect()
    }

    /// Of any two runs, exactly one gets the land that both reach: the older, or else the wider.
    /// Equals take turns at corners, which no split, shift or turn of the roads upsets.
    pub(super) fn outranks(&self, other: &Self) -> bool {
        let [mine, theirs] = [self, other].map(|run| {
            let [start, end] = run.ends();
            let first = line_segments(&run.points).next().map(|segment| segment.vector());
            first.filter(|_| start == end).unwrap_or(end - start).unit()
        });
        // Not along an axis, where so many roads run.
        let east = Vector::new(0.92, 0.39);
        let by_direction = match mine.cross(theirs) {
            sine if sine.abs() > FACING => sine.total_cmp(&0.0),
            _ => mine.dot(east).total_cmp(&theirs.dot(east)),
        };
        let by_age = other.year().cmp(&self.year());
        let by_width = self.width_mm().cmp(&other.width_mm());
        by_age.then(by_width).then(by_direction).then(self.fingerprint.cmp(&other.fingerprint)).is_gt()
    }
}
