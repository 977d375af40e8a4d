//! Fits a proposed line between the buildings of a cell, and scores it as a lot line.

use smallvec::SmallVec;

use super::candidates::Candidate;
use super::structures::{Structure, skew};
use crate::geometry::partition::{Chord, FaceBoundary};
use crate::geometry::{MM_PER_M, Point, Segment, Vector};

// The costs are relative to each other. They were chosen by comparing inferred parcels with a real cadastre.

/// For each building that the line crosses, and for each metre that the building extends beyond it.
const CROSSING_COST: f64 = 0.8;
const CROSSING_COST_PER_M: f64 = 0.5;
/// For each house that the line separates from its street.
const LOST_ACCESS_COST: f64 = 1.5;
/// For each outbuilding that the line separates from its house.
const LOST_OUTBUILDING_COST: f64 = 0.4;
/// For a line at 45° to the walls and the street of a house beside it.
const SKEW_COST: f64 = 3.0;
/// For each end that meets a street at a very acute angle.
const OBLIQUE_END_COST: f64 = 1.5;
/// For a line that runs behind all the houses beside it. Rear lines come first, so that each row gets its own side lines.
const REAR_LINE_BONUS: f64 = 0.6;
/// For a line that divides the houses equally.
const BALANCE_BONUS: f64 = 0.8;

/// A line further from a house than this is unlikely to bound its lot.
const REACH_MM: f64 = 40_000.0;
/// A line may clip this fraction of a building's width, since party walls are rarely drawn exactly in line.
const CLIP_TOLERANCE: f64 = 0.012;
/// A line is not moved by less than this.
const MIN_SHIFT_MM: f64 = 100.0;
/// A chord may not graze the boundary of its cell, as it does where a cover ends in line with a party wall. These
/// offsets are then tried in turn.
const NUDGES_MM: [f64; 3] = [0.0, 60.0, -60.0];

/// Returns the chord of a cell that follows a candidate, moved clear of buildings if there is room.
pub(super) fn fitted_chord(candidate: Candidate, rim: &FaceBoundary, structures: &[&Structure]) -> Option<Chord> {
    let Candidate { pivot, normal, play: [back, forward] } = candidate;
    // The normal is then on the left of the chord.
    let direction = -normal.left();
    let chord_at =
        |shift: f64| NUDGES_MM.iter().find_map(|nudge| rim.chord(pivot + normal * (shift + nudge), direction));
    let chord = chord_at(0.0)?;
    if back + forward < MIN_SHIFT_MM {
        return Some(chord);
    }
    let line = Ruler::new(chord.segment());
    let spans = structures.iter().filter_map(|structure| line.span(structure, back.max(forward)));
    let mut spans: SmallVec<[[f64; 2]; 16]> = spans.collect();
    spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    spans.push([forward, f64::MAX]);
    let (mut start, mut widest) = (-back, [0.0; 2]);
    for [low, high] in spans {
        let end = low.min(forward);
        if end - start > widest[1] - widest[0] {
            widest = [start, end];
        }
        start = start.max(high);
    }
    // The line keeps its relative position in the narrower gap.
    let shift = widest[0] + (widest[1] - widest[0]) * back / (back + forward);
    if shift.abs() < MIN_SHIFT_MM { Some(chord) } else { chord_at(shift) }
}

/// Whether a line cuts off enough of a structure that the lot line must go around it.
pub(super) fn crosses(line: Segment, structure: &Structure) -> bool {
    Ruler::new(line).span(structure, 0.0).is_some_and(|span| is_crossed(structure, span))
}

fn is_crossed(structure: &Structure, [low, high]: [f64; 2]) -> bool {
    // The smallest of overlapping footprints may be much narrower than the whole.
    let tolerance =
        if structure.footprints.len() > 1 { 0.0 } else { CLIP_TOLERANCE * structure.area / structure.obb.length };
    high.min(-low) > tolerance
}

/// Returns the cost of a chord as a lot line. Lower is better.
pub(super) fn cost(chord: &Chord, structures: &[&Structure]) -> f64 {
    let (cut, line) = (chord.segment(), Ruler::new(chord.segment()));
    let street_ends = chord.ends.iter().filter(|end| end.fronts_street);
    let mut cost: f64 = street_ends.map(|end| OBLIQUE_END_COST * end.edge.vector().unit().dot(line.along).abs()).sum();
    let (mut total_weight, mut total_skew, mut rear_weight, mut on_left) = (0.0, 0.0, 0.0, 0.0);
    for structure in structures {
        let is_on_left = line.along.cross(structure.anchor - cut.a) > 0.0;
        on_left += f64::from(is_on_left);
        let (tie, tie_cost) = match structure.house {
            Some(house) => (Some(house), LOST_OUTBUILDING_COST),
            None => (structure.access().map(|front| front.kerb), LOST_ACCESS_COST),
        };
        if tie.is_some_and(|end| cut.crosses(Segment::new(structure.anchor, end))) {
            cost += tie_cost;
        }
        let Some([low, high]) = line.span(structure, REACH_MM) else { continue };
        if is_crossed(structure, [low, high]) {
            cost += CROSSING_COST + CROSSING_COST_PER_M * high.min(-low) / MM_PER_M;
        }
        if structure.is_house() {
            let nearness = 1.0 - (low.max(-high) / REACH_MM).clamp(0.0, 1.0);
            let weight = nearness * nearness;
            let to_walls = skew(line.along, structure.obb.axis);
            total_weight += weight;
            total_skew +=
                weight * (to_walls + structure.front.map_or(to_walls, |front| skew(line.along, front.inward))) / 2.0;
            let towards_line = if is_on_left { -line.along.left() } else { line.along.left() };
            if structure.street_behind(towards_line).is_some() {
                rear_weight += weight;
            }
        }
    }
    let balance = 1.0 - (2.0 * on_left / structures.len() as f64 - 1.0).abs();
    // With the square root, a long line that suits many houses is not beaten by every short one.
    cost + SKEW_COST * total_skew / (1.0 + total_weight).sqrt()
        - REAR_LINE_BONUS * rear_weight / (1.0 + total_weight)
        - BALANCE_BONUS * balance
}

/// Measures positions along a segment and to its left.
struct Ruler {
    start: Point,
    along: Vector,
    length: f64,
}

impl Ruler {
    fn new(line: Segment) -> Self {
        Self { start: line.a, along: line.vector().unit(), length: line.length() }
    }

    /// Returns the range of leftward distances of the part of a structure that is beside the segment. Returns `None` if
    /// there is no such part, and may do so if it is further away than `reach`.
    fn span(&self, structure: &Structure, reach: f64) -> Option<[f64; 2]> {
        let position = |point| (self.along.dot(point - self.start), self.along.cross(point - self.start));
        let (along, left) = position(structure.anchor);
        if left.abs() > structure.radius + reach || along < -structure.radius || along > self.length + structure.radius
        {
            return None;
        }
        // A building that only touches an end of the segment is not beside it.
        let (first, last) = (MIN_SHIFT_MM, self.length - MIN_SHIFT_MM);
        let (mut low, mut high) = (f64::MAX, f64::MIN);
        let mut include = |left: f64| (low, high) = (low.min(left), high.max(left));
        for ring in structure.footprints.iter().map(|footprint| &footprint.rings[0]) {
            let mut from = position(*ring.last()?);
            for &corner in ring {
                let to = position(corner);
                if (first..=last).contains(&to.0) {
                    include(to.1);
                }
                for limit in [first, last] {
                    if (from.0 < limit) != (to.0 < limit) {
                        include(from.1 + (to.1 - from.1) * (limit - from.0) / (to.0 - from.0));
                    }
                }
                from = to;
            }
        }
        (low <= high).then_some([low, high])
    }
}
