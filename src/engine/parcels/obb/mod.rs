//! Recursive subdivision by oriented bounding boxes (OBB), from section 4.3 of Vanegas et al., "Procedural Generation
//! of Parcels in Urban Modeling".
//!
//! The paper splits a face across its bounding box or along it, which suits a face that fills its box. For faces that
//! bend or branch, this module also tries lines that are perpendicular to the street, and lines from concave corners.
//! [`cost`] ranks the candidates.

mod cost;

use self::cost::SplitCandidate;
use super::shape_metrics::{MIN_FRONTAGE_MM, ShapeMetrics};
use super::style::{LotLimits, Style};
use crate::geometry::partition::{Chord, FaceBoundary, FaceId, Partition};
use crate::geometry::{Corner, Segment, Vector, doubled_area};
use crate::random::RandomStream;
use crate::sorting::StableSort;

/// At an irregularity of 1, a line is shifted from the centre of the box by up to this fraction of the box's side.
const MAX_SHIFT: f64 = 0.4;
/// The shift of the last two lines that are tried, one on each side of the centre.
const FALLBACK_SHIFT: f64 = 0.15;
/// A line snaps to a vertex that is within this fraction of the minimum width.
const SNAP_SHARE: f64 = 0.2;
/// If a face fills at least this fraction of its box, the paper's two lines are tried first.
const BOX_LIKE_FILL: f64 = 0.8;
/// The search stops at the first split that costs less than this.
const GOOD_COST: f64 = 0.9;
/// A part that needs street access must have this fraction of the minimum width as frontage.
const MIN_FRONTAGE_PER_WIDTH: f64 = 0.45;
/// The positions of the lines that are perpendicular to the street, as fractions of the frontage.
const FRONTAGE_SHARES: [f64; 7] = [0.5, 0.38, 0.62, 0.26, 0.74, 0.13, 0.87];
const CONCAVE_CORNERS_TRIED: usize = 2;
/// A corner is concave if the sine of its turn is below this, which is a right turn of about 37° to 143°.
const CONCAVE_SINE: f64 = -0.6;

/// A valid split of a face.
struct Split {
    chord: Chord,
    parts: [ShapeMetrics; 2],
    cost: f64,
}

/// An infinite line, along which a face may be split.
#[derive(Clone, Copy)]
struct Line {
    pivot: Vector,
    /// A unit vector.
    direction: Vector,
}

impl Line {
    /// The perpendicular to an edge, at a fraction of its length. The pivot is just inside the face.
    fn perpendicular_to(edge: Segment, fraction: f64) -> Self {
        let inward = edge.vector().unit().left();
        Self { pivot: edge.at(fraction) + inward * 10.0, direction: inward }
    }

    /// The continuation of an edge past its end, moved slightly to the right so that it misses the corner itself.
    fn extending(edge: Segment, rightward_mm: f64) -> Self {
        let direction = edge.vector().unit();
        Self { pivot: edge.b.vector() + direction * 200.0 - direction.left() * rightward_mm, direction }
    }
}

/// A face that is waiting to be split.
pub(super) struct PendingFace {
    pub face: FaceId,
    pub metrics: ShapeMetrics,
    /// Seeds the random choices for this face and its descendants.
    pub seed: u64,
}

/// The search for the best split of one face.
struct Search<'a> {
    whole: &'a ShapeMetrics,
    needs_access: bool,
    best: Option<Split>,
}

impl Search<'_> {
    fn has_good_split(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.cost < GOOD_COST)
    }
}

/// Splits faces until they are within a style's limits. It reuses its buffers from one face to the next.
pub(super) struct ObbSplitter {
    limits: LotLimits,
    irregularity: f64,
    street_access: f64,
    /// The boundary of the face that is being split.
    rim: FaceBoundary,
    halves: [Vec<Corner>; 2],
    pending: Vec<PendingFace>,
}

impl ObbSplitter {
    pub fn new(style: &Style, street_access: f64) -> Self {
        let (rim, halves, pending) = Default::default();
        Self { limits: style.limits(), irregularity: style.irregularity, street_access, rim, halves, pending }
    }

    /// Splits a face recursively, and appends all its parts to `parcels`. Returns `None` if the face stays whole
    /// because no line reaches one of its holes.
    pub fn split(&mut self, partition: &mut Partition, whole: PendingFace, parcels: &mut Vec<FaceId>) -> Option<()> {
        if self.is_too_large(&whole.metrics) && self.bridge_holes(partition, whole.face).is_none() {
            parcels.push(whole.face);
            return None;
        }
        self.pending.push(whole);
        while let Some(PendingFace { face, metrics, seed }) = self.pending.pop() {
            if !self.is_too_large(&metrics) {
                parcels.push(face);
                continue;
            }
            // The children's seeds are drawn first, so that a change in one child does not affect the other.
            let mut random = RandomStream::new(seed);
            let seeds = [random.seed(), random.seed()];
            let shift = self.irregularity * MAX_SHIFT * random.between(-1.0, 1.0);
            let needs_access = metrics.has_access() && random.chance(self.street_access);

            partition.read_boundary(face, &mut self.rim);
            match self.best_split(&metrics, shift, needs_access) {
                Some(Split { chord, parts, .. }) => {
                    let other = partition.divide(face, &self.rim, &chord);
                    self.pending.push(PendingFace { face: other, metrics: parts[1], seed: seeds[1] });
                    self.pending.push(PendingFace { face, metrics: parts[0], seed: seeds[0] });
                }
                None => parcels.push(face),
            }
        }
        Some(())
    }

    /// Whether a face exceeds a maximum, and has enough area for two parcels.
    fn is_too_large(&self, metrics: &ShapeMetrics) -> bool {
        let limits = &self.limits;
        (metrics.area > limits.max_area || metrics.front_width > limits.max_width)
            && metrics.area >= 2.0 * limits.min_area
    }

    /// Connects each hole to another ring with a short line, until the face's boundary is a single ring.
    fn bridge_holes(&mut self, partition: &mut Partition, face: FaceId) -> Option<()> {
        loop {
            partition.read_boundary(face, &mut self.rim);
            if !self.rim.has_holes() {
                return Some(());
            }
            // Start from the shortest ring, because the lines from a long ring may all miss a small hole.
            let mut rings = self.rim.rings();
            rings.stable_sort_by_cached_key(|ring| ring.iter().map(|edge| edge.length()).sum::<f64>() as u64);
            partition.join_rings(face, &self.rim, &rings.into_iter().find_map(|ring| self.bridge_from(ring))?);
        }
    }

    /// Finds a short chord from a ring to another ring. The ring's longest edges are tried first, a few at a time.
    fn bridge_from(&self, mut ring: Vec<Segment>) -> Option<Chord> {
        const TRIED_AT_ONCE: usize = 6;
        ring.stable_sort_by(|a, b| b.length().total_cmp(&a.length()));
        ring.chunks(TRIED_AT_ONCE).find_map(|edges| {
            let lines = edges.iter().map(|&edge| Line::perpendicular_to(edge, 0.5));
            lines
                .filter_map(|line| self.rim.chord(line.pivot, line.direction))
                .filter(|chord| self.rim.joins_rings(chord))
                .min_by(|a, b| a.segment().length().total_cmp(&b.segment().length()))
        })
    }

    /// Returns the first good split, or else the cheapest valid one. `shift` moves the lines away from the centre.
    fn best_split(&mut self, whole: &ShapeMetrics, shift: f64, needs_access: bool) -> Option<Split> {
        let obb = whole.obb;
        let across = |shift| Line { pivot: obb.centre + obb.axis * (shift * obb.length), direction: obb.axis.left() };
        let along = |shift| Line { pivot: obb.centre + obb.axis.left() * (shift * obb.width), direction: obb.axis };
        let mut search = Search { whole, needs_access, best: None };

        if whole.fill() >= BOX_LIKE_FILL {
            for line in [&across as &dyn Fn(f64) -> Line, &along] {
                if !self.consider(line(shift), &mut search) && shift != 0.0 {
                    self.consider(line(0.0), &mut search);
                }
                if search.has_good_split() {
                    return search.best;
                }
            }
        }

        let mut lines = self.lines_from_concave_corners();
        lines.extend(FRONTAGE_SHARES.iter().filter_map(|share| self.line_from_street(whole, share + shift / 2.0)));
        lines.extend([across(shift), along(shift), across(FALLBACK_SHIFT), across(-FALLBACK_SHIFT)]);
        for line in lines {
            self.consider(line, &mut search);
            if search.has_good_split() {
                break;
            }
        }
        search.best
    }

    /// Records the split along a line if it is the cheapest so far. Returns whether the line gives a valid split.
    fn consider(&mut self, line: Line, search: &mut Search) -> bool {
        let Some(chord) = self.rim.chord(line.pivot, line.direction) else { return false };
        let snapped = self.snap_to_vertex(&chord, line.direction).and_then(|chord| self.evaluate(chord, search));
        let Some(split) = snapped.or_else(|| self.evaluate(chord, search)) else { return false };
        if search.best.as_ref().is_none_or(|best| split.cost < best.cost) {
            search.best = Some(split);
        }
        true
    }

    /// Returns the parallel chord through a vertex, if there is a vertex near either end of the chord.
    fn snap_to_vertex(&self, chord: &Chord, direction: Vector) -> Option<Chord> {
        let gaps = chord.ends.iter().flat_map(|end| [end.edge.a, end.edge.b].map(|vertex| vertex - end.point));
        let gap = gaps.min_by(|a, b| a.dot(*a).total_cmp(&b.dot(*b)))?;
        if gap == Vector::default() || gap.length() > SNAP_SHARE * self.limits.min_width {
            return None;
        }
        // A line exactly through the vertex might only graze it, so aim 5 mm short.
        self.rim.chord(chord.segment().at(0.5) + gap - gap.unit() * 5.0, direction)
    }

    /// Measures and scores the split along a chord. Returns `None` if the split is not valid.
    fn evaluate(&mut self, chord: Chord, &Search { whole, needs_access, .. }: &Search) -> Option<Split> {
        let parts = self.measure_parts(&chord, whole, needs_access)?;
        let cost = SplitCandidate { chord: &chord, whole, parts: &parts, limits: &self.limits, needs_access }.cost();
        Some(Split { chord, parts, cost })
    }

    /// Measures the land on each side of a chord. Returns `None` if either part is too small or too narrow, or lacks
    /// the frontage that it needs.
    fn measure_parts(&mut self, chord: &Chord, whole: &ShapeMetrics, needs_access: bool) -> Option<[ShapeMetrics; 2]> {
        let limits = self.limits;
        self.rim.halves(chord, &mut self.halves);

        // These two tests reject many chords, and are much cheaper than the full metrics.
        let has_street = |half: &Vec<Corner>| half.iter().any(|corner| corner.fronts_street());
        if needs_access && !self.halves.iter().all(has_street) {
            return None;
        }
        let area = doubled_area(self.halves[0].iter().map(|corner| corner.point)) as f64 / 2.0;
        if area.min(whole.area - area) < 0.999 * limits.min_area {
            return None;
        }

        let min_frontage = MIN_FRONTAGE_MM.max(MIN_FRONTAGE_PER_WIDTH * limits.min_width);
        let measure = |half: &[Corner]| {
            Some(ShapeMetrics::of_ring(half)).filter(|part| {
                part.area >= limits.min_area
                    && part.obb.width >= limits.min_width
                    && (!needs_access || part.frontage >= min_frontage)
            })
        };
        Some([measure(&self.halves[0])?, measure(&self.halves[1])?])
    }

    /// Returns the perpendicular to the street at a fraction of the face's frontage.
    fn line_from_street(&self, whole: &ShapeMetrics, share: f64) -> Option<Line> {
        // Start at an edge without frontage, so that no stretch of street is counted in two pieces.
        let count = self.rim.edges().count();
        let start = self.rim.edges().position(|(_, is_street)| !is_street).unwrap_or(0);
        let streets = self.rim.edges().cycle().skip(start).take(count).filter(|(_, is_street)| *is_street);
        let mut remaining = whole.frontage * share.clamp(0.02, 0.98);
        for (edge, _) in streets {
            if remaining < edge.length() {
                return Some(Line::perpendicular_to(edge, remaining / edge.length()));
            }
            remaining -= edge.length();
        }
        None
    }

    /// Returns the lines that extend both edges of the concave corners with the longest edges.
    fn lines_from_concave_corners(&self) -> Vec<Line> {
        let shorter_edge = |(before, after): &(Segment, Segment)| before.length().min(after.length());
        let edges = self.rim.edges().map(|(edge, _)| edge);
        let mut corners: Vec<(Segment, Segment)> = edges
            .clone()
            .zip(edges.cycle().skip(1))
            .filter(|(before, after)| before.vector().unit().cross(after.vector().unit()) < CONCAVE_SINE)
            .filter(|corner| shorter_edge(corner) > self.limits.min_width / 3.0)
            .collect();
        corners.stable_sort_by(|a, b| shorter_edge(b).total_cmp(&shorter_edge(a)));
        let tried = corners.into_iter().take(CONCAVE_CORNERS_TRIED);
        tried
            .flat_map(|(before, after)| [Line::extending(before, 20.0), Line::extending(after.reversed(), -20.0)])
            .collect()
    }
}
