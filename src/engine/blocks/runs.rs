//! Divides the outside of a connected group of roads into runs, each of which can have one row of roadside lots.

use std::iter::repeat_n;

use super::affected::RoadsideDepths;
use super::face_tracing::Loop;
use crate::fingerprint::Fingerprint;
use crate::geometry::offset::mitre;
use crate::geometry::{Bounds, Point, Segment, Vector, line_segments, ring_pairs};
use crate::roads::Road;
use crate::sorting::StableSort;

/// The cosine of the sharpest bend that a run continues around, which is about 50°.
const MIN_BEND_COSINE: f64 = 0.64;
/// The maximum factor by which a run's strip widens at a bend.
pub(super) const MAX_MITRE_RATIO: f64 = 1.11;
const SEGMENTS_PER_BOX: usize = 8;
/// If the sine of the angle between two runs is smaller than this, they are treated as facing each other, not as
/// meeting at a corner.
const MAX_FACING_SINE: f64 = 0.3;

/// A continuous stretch of street with a constant width, year and roadside depth, and with unenclosed land on its left.
pub(crate) struct Run<'g> {
    pub(super) points: Vec<Point>,
    /// For each point, the offset from the centre line to the rear boundary of the lots.
    rear_offsets: Vec<Vector>,
    roads: Vec<&'g Road>,
    /// A hash that is equal for runs that would claim the same land if nothing obstructed them.
    pub(super) fingerprint: u128,
    /// Boxes that together cover the run's strip.
    pub(super) boxes: Vec<Bounds>,
}

/// The properties of a street that are constant along a run.
#[derive(Clone, Copy, PartialEq)]
struct StreetKey {
    depth: f64,
    width_mm: u32,
    year: Option<i32>,
}

impl<'g> Run<'g> {
    /// Splits an outer loop into runs, at sharp bends and wherever the street's properties change.
    pub(super) fn along(outer_loop: &Loop<'g>, depths: &dyn RoadsideDepths) -> Vec<Self> {
        let mut steps = outer_loop.steps.clone();
        steps.dedup_by_key(|step| step.point);
        steps.truncate(
            steps.len() - usize::from(steps.first().map(|step| step.point) == steps.last().map(|step| step.point)),
        );
        let count = steps.len();
        // Indices go at most twice around the loop. Using `%` instead would dominate the running time.
        let wrap = |i: usize| if i < count { i } else { i - count };
        let before = |i: usize| wrap(wrap(i) + count - 1);
        let mut keys = Vec::with_capacity(count);
        for stretch in steps.chunk_by(|a, b| std::ptr::eq(a.road, b.road)) {
            let road = stretch[0].road;
            let depth = if road.profile.frontage { depths.depth_beside(road) } else { 0.0 };
            keys.extend(repeat_n(
                StreetKey { depth, width_mm: road.profile.width_mm, year: road.profile.year },
                stretch.len(),
            ));
        }
        let normals: Vec<Vector> = ring_pairs(&steps).map(|(from, to)| (to.point - from.point).unit().left()).collect();
        let is_smooth = |i: usize| normals[before(i)].dot(normals[wrap(i)]) >= MIN_BEND_COSINE;
        let mut starts: Vec<usize> = (0..count).filter(|&i| !is_smooth(i) || keys[before(i)] != keys[i]).collect();
        if starts.is_empty() {
            starts.extend((0..count).min_by_key(|&i| steps[i].point));
        }

        let run = |(number, &start): (usize, &usize)| {
            let end = starts.get(number + 1).copied().unwrap_or(starts[0] + count);
            let depth = keys[start].depth;
            let reach = steps[start].road.profile.half_width() + depth;
            let rear_offset = |i: usize| match is_smooth(i) {
                true => mitre(normals[before(i)], normals[wrap(i)]) * reach,
                false => normals[wrap(i.min(end - 1))] * reach,
            };
            (depth > 0.0).then(|| {
                let roads = (start..end).map(|i| steps[wrap(i)].road).collect();
                Self::new((start..end + 1).map(|i| (steps[wrap(i)].point, rear_offset(i))).unzip(), roads)
            })
        };
        starts.iter().enumerate().filter_map(run).collect()
    }

    fn new((points, rear_offsets): (Vec<Point>, Vec<Vector>), mut roads: Vec<&'g Road>) -> Self {
        roads.dedup_by(|a, b| std::ptr::eq(*a, *b));
        roads.stable_sort_by_key(|road| road.id);
        roads.dedup_by_key(|road| road.id);
        let mut run = Self { points, rear_offsets, roads, fingerprint: 0, boxes: Vec::new() };
        let (ring, last) = (run.strip(), run.points.len() - 1);
        run.fingerprint = Fingerprint::new("run").with(&ring).with(&run.year()).with(&run.width_mm()).finish();
        let around = |first: usize| {
            let sides = (first..=last.min(first + SEGMENTS_PER_BOX)).flat_map(|i| [ring[i], ring[ring.len() - 1 - i]]);
            Bounds::around(sides).grown(1)
        };
        run.boxes = (0..last).step_by(SEGMENTS_PER_BOX).map(around).collect();
        run
    }

    /// Returns the endpoints. They identify the run, and do not change when one of its roads is split.
    pub fn ends(&self) -> [Point; 2] {
        [self.points[0], self.points[self.points.len() - 1]]
    }

    /// Returns the run's roads, sorted by ID.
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

    /// Returns the ring between the centre line and the rear boundary of the lots. It may intersect itself on the
    /// inside of a bend.
    pub(super) fn strip(&self) -> Vec<Point> {
        let back = self
            .points
            .iter()
            .zip(&self.rear_offsets)
            .rev()
            .map(|(point, &rear_offset)| (point.vector() + rear_offset).point());
        self.points.iter().copied().chain(back).collect()
    }

    /// Returns the point on the centre line that is halfway through its list of vertices.
    pub(super) fn centre(&self) -> Point {
        let count = self.points.len();
        Segment::new(self.points[(count - 1) / 2], self.points[count / 2]).at(0.5).point()
    }

    /// Returns lines across the strip, at every vertex and at most `spacing_mm` apart. Each is a point on the centre
    /// line, and the offset from there to the rear boundary.
    pub(super) fn cross_sections(&self, spacing_mm: f64) -> impl Iterator<Item = (Vector, Vector)> {
        let along_segment = move |(segment, offsets): (Segment, &[Vector])| {
            let (first, change) = (offsets[0], offsets[1] - offsets[0]);
            let count = (segment.length().max((segment.vector() + change).length()) / spacing_mm).ceil();
            (0..count as u32).map(move |i| f64::from(i) / count).map(move |t| (segment.at(t), first + change * t))
        };
        let last = self.points.len() - 1;
        let sections = line_segments(&self.points).zip(self.rear_offsets.windows(2)).flat_map(along_segment);
        sections.chain([(self.points[last].vector(), self.rear_offsets[last])])
    }

    /// Whether this run gets the land that both runs claim. The older run has priority, and then the wider one.
    ///
    /// Runs of equal age and width take corners alternately. That rule uses their relative direction, so splitting,
    /// translating or rotating the roads does not change the result.
    pub(super) fn outranks(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|run| {
            let [start, end] = run.ends();
            let first = line_segments(&run.points).next().map(|segment| segment.vector());
            first.filter(|_| start == end).unwrap_or(end - start).unit()
        });
        // The reference direction is deliberately not an axis, because many roads are parallel to the axes.
        let reference = Vector::new(0.92, 0.39);
        let by_direction = match own.cross(others) {
            sine if sine.abs() > MAX_FACING_SINE => sine.total_cmp(&0.0),
            _ => own.dot(reference).total_cmp(&others.dot(reference)),
        };
        let by_age = other.year().cmp(&self.year());
        let by_width = self.width_mm().cmp(&other.width_mm());
        by_age.then(by_width).then(by_direction).then(self.fingerprint.cmp(&other.fingerprint)).is_gt()
    }
}
