//! Subdivision by oriented bounding boxes: section 4.3 of the paper.
//!
//! The paper's two cuts, across the box and along it, suit land that fills its box. For land that
//! bends or branches, cuts square to the street and from its inner corners compete with them.

use super::measure::{MIN_FRONTAGE_MM, Measure};
use super::style::{Limits, Style};
use crate::geometry::partition::{Chord, ChordEnd, FaceId, Partition, Rim};
use crate::geometry::{Corner, Segment, Vector, doubled_area};
use crate::random::RandomStream;

/// At an irregularity of 1, a cut strays this share of the box from the middle.
const GREATEST_STRAY: f64 = 0.4;
/// A cut moves to a vertex that is within this share of the least width.
const SNAP_SHARE: f64 = 0.2;
/// Land that fills this much of its box takes the paper's cut if that is any good.
const BOX_LIKE_FILL: f64 = 0.8;
/// The search stops at a cut that costs less.
const GOOD_COST: f64 = 0.9;
/// Where cuts square to the street are tried, as shares of the frontage.
const FRONTAGE_SHARES: [f64; 7] = [0.5, 0.38, 0.62, 0.26, 0.74, 0.13, 0.87];
const INNER_CORNERS_TRIED: usize = 2;

struct Cut {
    chord: Chord,
    measures: [Measure; 2],
    cost: f64,
}

/// A point on a line, and its unit direction.
type Line = (Vector, Vector);

/// A face, its measure, and the seed of its cuts.
type Pending = (FaceId, Measure, u64);

pub(super) struct Cutter {
    limits: Limits,
    irregularity: f64,
    street_access: f64,
    rim: Rim,
    halves: [Vec<Corner>; 2],
    pending: Vec<Pending>,
}

impl Cutter {
    pub fn new(style: &Style, street_access: f64) -> Self {
        let (rim, halves, pending) = Default::default();
        Self { limits: style.limits(), irregularity: style.irregularity, street_access, rim, halves, pending }
    }

    /// Cuts a face, and adds all its parts to `parcels`. `None` if it stays whole because no cut reaches one of its holes.
    pub fn split(&mut self, partition: &mut Partition, whole: Pending, parcels: &mut Vec<FaceId>) -> Option<()> {
        if self.is_too_large(&whole.1) && self.open_holes(partition, whole.0).is_none() {
            parcels.push(whole.0);
            return None;
        }
        self.pending.push(whole);
        while let Some((face, measure, seed)) = self.pending.pop() {
            if !self.is_too_large(&measure) {
                parcels.push(face);
                continue;
            }
            // Drawn before anything else, so that a change in one child leaves the other alone.
            let mut random = RandomStream::new(seed);
            let seeds = [random.seed(), random.seed()];
            let stray = self.irregularity * GREATEST_STRAY * random.between(-1.0, 1.0);
            let needs_access = measure.has_access() && random.chance(self.street_access);

            partition.read_rim(face, &mut self.rim);
            match self.best_cut(&measure, stray, needs_access) {
                Some(Cut { chord, measures, .. }) => {
                    let other = partition.divide(face, &self.rim, &chord);
                    self.pending.extend([(other, measures[1], seeds[1]), (face, measures[0], seeds[0])]);
                }
                None => parcels.push(face),
            }
        }
        Some(())
    }

    fn is_too_large(&self, measure: &Measure) -> bool {
        let limits = &self.limits;
        (measure.area > limits.max_area || measure.front_width > limits.max_width)
            && measure.area >= 2.0 * limits.min_area
    }

    /// Joins each hole to another ring by the shortest of a few cuts, until one ring is left.
    fn open_holes(&mut self, partition: &mut Partition, face: FaceId) -> Option<()> {
        loop {
            partition.read_rim(face, &mut self.rim);
            if !self.rim.has_holes() {
                return Some(());
            }
            // Cuts from a long ring may all miss a small hole.
            let mut rings = self.rim.rings();
            rings.sort_by_cached_key(|ring| ring.iter().map(|edge| edge.length()).sum::<f64>() as u64);
            partition.join_rings(face, &self.rim, &rings.into_iter().find_map(|ring| self.way_out(ring))?);
        }
    }

    fn way_out(&self, mut ring: Vec<Segment>) -> Option<Chord> {
        const TRIED_AT_ONCE: usize = 6;
        ring.sort_by(|a, b| b.length().total_cmp(&a.length()));
        ring.chunks(TRIED_AT_ONCE).find_map(|edges| {
            let chords = edges.iter().map(|&edge| square_to(edge, 0.5)).filter_map(|(at, to)| self.rim.chord(at, to));
            chords
                .filter(|chord| self.rim.joins_rings(chord))
                .min_by(|a, b| a.segment().length().total_cmp(&b.segment().length()))
        })
    }

    fn best_cut(&mut self, whole: &Measure, stray: f64, needs_access: bool) -> Option<Cut> {
        let frame = whole.frame;
        let across = |stray: f64| (frame.centre + frame.axis * (stray * frame.length), frame.axis.left());
        let along = |stray: f64| (frame.centre + frame.axis.left() * (stray * frame.width), frame.axis);
        let mut best: Option<Cut> = None;
        let mut consider = |cutter: &mut Self, line: Line| {
            let cut = cutter.try_line(whole, line, needs_access);
            let is_valid = cut.is_some();
            if let Some(cut) = cut.filter(|cut| best.as_ref().is_none_or(|best| cut.cost < best.cost)) {
                best = Some(cut);
            }
            (is_valid, best.as_ref().is_some_and(|cut| cut.cost < GOOD_COST))
        };

        let mut is_settled = false;
        if whole.fill() >= BOX_LIKE_FILL {
            is_settled = [&across as &dyn Fn(f64) -> Line, &along].into_iter().any(|line| {
                let (is_valid, is_good) = consider(self, line(stray));
                is_good || (!is_valid && stray != 0.0 && consider(self, line(0.0)).1)
            });
        }
        if !is_settled {
            let mut lines = self.lines_from_inner_corners();
            lines.extend(FRONTAGE_SHARES.iter().filter_map(|share| self.line_from_street(whole, share + stray / 2.0)));
            lines.extend([across(stray), along(stray), across(0.15), across(-0.15)]);
            lines.into_iter().any(|line| consider(self, line).1);
        }
        best
    }

    fn try_line(&mut self, whole: &Measure, (pivot, direction): Line, needs_access: bool) -> Option<Cut> {
        let chord = self.rim.chord(pivot, direction)?;
        let snapped = self.snapped(&chord, direction);
        snapped
            .and_then(|chord| self.judge(whole, chord, needs_access))
            .or_else(|| self.judge(whole, chord, needs_access))
    }

    /// The parallel cut through a vertex near one of the ends.
    fn snapped(&self, chord: &Chord, direction: Vector) -> Option<Chord> {
        let gaps = chord.ends.iter().flat_map(|end| [end.edge.a, end.edge.b].map(|vertex| vertex - end.point));
        let gap = gaps.min_by(|a, b| a.dot(*a).total_cmp(&b.dot(*b)))?;
        if gap == Vector::default() || gap.length() > SNAP_SHARE * self.limits.min_width {
            return None;
        }
        // A line exactly through the vertex might only graze it, so aim just short.
        self.rim.chord(chord.segment().at(0.5) + gap - gap.unit() * 5.0, direction)
    }

    fn judge(&mut self, whole: &Measure, chord: Chord, needs_access: bool) -> Option<Cut> {
        let limits = self.limits;
        self.rim.halves(&chord, &mut self.halves);
        let least_frontage = MIN_FRONTAGE_MM.max(0.45 * limits.min_width);
        let has_street = |half: &Vec<Corner>| half.iter().any(|corner| corner.fronts_street());
        if needs_access && !self.halves.iter().all(has_street) {
            return None;
        }
        // Much cheaper than the measures, and it rules out many cuts.
        let area = doubled_area(self.halves[0].iter().map(|corner| corner.point)) as f64 / 2.0;
        if area.min(whole.area - area) < 0.999 * limits.min_area {
            return None;
        }
        let mut measures = [*whole; 2];
        for (measure, half) in measures.iter_mut().zip(&self.halves) {
            *measure = Measure::of_ring(half);
            let is_valid = measure.area >= limits.min_area
                && measure.frame.width >= limits.min_width
                && (!needs_access || measure.frontage >= least_frontage);
            if !is_valid {
                return None;
            }
        }

        let direction = chord.segment().vector().unit();
        let slant = |end: &ChordEnd| {
            let weight = if end.fronts_street { 1.5 } else { 0.3 };
            let cos = end.edge.vector().unit().dot(direction);
            if end.point == end.edge.a { 0.0 } else { weight * cos * cos }
        };
        let half_cost = |half: &Measure| {
            // Shape matters most in the last cuts, since later ones can still mend a large piece.
            let urgency = (4.0 * limits.max_area / half.area).min(1.0);
            let shape = (1.0 - half.fill()) + 3.0 * (0.68 - half.fill()).max(0.0);
            let depth = half.area / half.frontage.max(1.0);
            let usual_depth = (whole.area / whole.frontage.max(1.0)).max(limits.max_area / limits.min_width / 2.0);
            let starvation = if needs_access { (depth / usual_depth - 1.3).clamp(0.0, 4.0) } else { 0.0 };
            1.5 * urgency * shape + starvation
        };
        let imbalance = (measures[0].area - measures[1].area).abs() / whole.area;
        let cost = chord.ends.iter().map(slant).sum::<f64>()
            + measures.iter().map(half_cost).sum::<f64>()
            + 0.6 * imbalance * imbalance
            + 0.3 * chord.segment().length() / whole.area.sqrt();
        Some(Cut { chord, measures, cost })
    }

    fn line_from_street(&self, whole: &Measure, share: f64) -> Option<Line> {
        // Counting from the start of a stretch of street keeps it in one piece.
        let count = self.rim.edges().count();
        let start = self.rim.edges().position(|(_, is_street)| !is_street).unwrap_or(0);
        let streets = self.rim.edges().cycle().skip(start).take(count).filter(|(_, is_street)| *is_street);
        let mut left = whole.frontage * share.clamp(0.02, 0.98);
        for (edge, _) in streets {
            if left < edge.length() {
                return Some(square_to(edge, left / edge.length()));
            }
            left -= edge.length();
        }
        None
    }

    /// Lines that carry on the edges at the sharpest corners that point into the land.
    fn lines_from_inner_corners(&self) -> Vec<Line> {
        let edges = self.rim.edges().map(|(edge, _)| edge);
        let pairs = edges.clone().zip(edges.cycle().skip(1));
        let mut corners: Vec<(f64, Segment, Segment)> = pairs
            .filter(|(before, after)| before.vector().unit().cross(after.vector().unit()) < -0.6)
            .map(|(before, after)| (before.length().min(after.length()), before, after))
            .filter(|corner| corner.0 > self.limits.min_width / 3.0)
            .collect();
        corners.sort_by(|a, b| b.0.total_cmp(&a.0));
        let onwards = |edge: Segment, inward: f64| {
            let direction = edge.vector().unit();
            // Just behind the edge, so that the line enters the land beside the corner.
            (edge.b.vector() + direction * 200.0 - direction.left() * inward, direction)
        };
        let lines = corners.into_iter().take(INNER_CORNERS_TRIED);
        lines.flat_map(|(_, before, after)| [onwards(before, 20.0), onwards(after.reversed(), -20.0)]).collect()
    }
}

/// The line into the land from a point on its edge.
fn square_to(edge: Segment, fraction: f64) -> Line {
    let inward = edge.vector().unit().left();
    (edge.at(fraction) + inward * 10.0, inward)
}
