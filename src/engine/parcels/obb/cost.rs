//! The cost function that ranks the candidate splits of a face. A lower cost is better.
//!
//! The cost is the sum of five dimensionless penalties: for a line that meets the boundary at a slant, for parts that
//! are not rectangular, for parts with too little frontage, for parts of unequal area, and for a long line. The weights
//! are heuristics. Changing one, or the order of the arithmetic, changes the parcels and needs a new generator version.

use crate::geometry::partition::{Chord, ChordEnd};
use crate::parcels::shape_metrics::ShapeMetrics;
use crate::parcels::style::LotLimits;

/// The penalty for a line that is parallel to the street where it meets it. A perpendicular line costs nothing.
const STREET_SLANT_WEIGHT: f64 = 1.5;
/// The same penalty where the line ends on an edge without frontage.
const INNER_SLANT_WEIGHT: f64 = 0.3;

/// Scales the penalty for the fraction of its bounding box that a part leaves empty.
const SHAPE_WEIGHT: f64 = 1.5;
/// The shape penalty applies in full to parts of up to this multiple of the maximum area, and declines above it.
const FULL_SHAPE_PENALTY_AREA_RATIO: f64 = 4.0;
/// A part that fills less than this fraction of its bounding box is penalised more steeply. A triangle fills 0.5.
const POOR_FILL: f64 = 0.68;
/// The additional slope of the shape penalty below `POOR_FILL`.
const POOR_FILL_WEIGHT: f64 = 3.0;

/// A part may have this multiple of the reference depth (area per unit of frontage) without a penalty.
const TOLERATED_DEPTH_RATIO: f64 = 1.3;
/// The upper limit of one part's penalty for having too little frontage.
const MAX_FRONTAGE_PENALTY: f64 = 4.0;

/// The penalty for a split that gives all the area to one part. Equal parts cost nothing.
const IMBALANCE_WEIGHT: f64 = 0.6;
/// The penalty for a line that is as long as the side of a square with the face's area.
const LENGTH_WEIGHT: f64 = 0.3;

/// A proposed split of one face into two parts.
pub(super) struct SplitCandidate<'a> {
    pub chord: &'a Chord,
    /// The face before the split.
    pub whole: &'a ShapeMetrics,
    pub parts: &'a [ShapeMetrics; 2],
    pub limits: &'a LotLimits,
    /// Whether both parts must have street access.
    pub needs_access: bool,
}

impl SplitCandidate<'_> {
    pub fn cost(&self) -> f64 {
        let ends: f64 = self.chord.ends.iter().map(|end| self.slant_penalty(end)).sum();
        let parts: f64 = self.parts.iter().map(|part| self.shape_penalty(part) + self.frontage_penalty(part)).sum();
        ends + parts + self.imbalance_penalty() + self.length_penalty()
    }

    /// Penalises a line that does not meet the boundary at a right angle. An end at an existing vertex is exempt.
    fn slant_penalty(&self, end: &ChordEnd) -> f64 {
        if end.point == end.edge.a {
            return 0.0;
        }
        let weight = if end.fronts_street { STREET_SLANT_WEIGHT } else { INNER_SLANT_WEIGHT };
        let cosine = end.edge.vector().unit().dot(self.chord.segment().vector().unit());
        weight * cosine * cosine
    }

    /// Penalises a part that is not rectangular. This matters most in the final splits, because later splits can still
    /// improve the shape of a large part.
    fn shape_penalty(&self, part: &ShapeMetrics) -> f64 {
        let relevance = (FULL_SHAPE_PENALTY_AREA_RATIO * self.limits.max_area / part.area).min(1.0);
        let distortion = (1.0 - part.fill()) + POOR_FILL_WEIGHT * (POOR_FILL - part.fill()).max(0.0);
        SHAPE_WEIGHT * relevance * distortion
    }

    /// Penalises a part that gets much land but little street, and so could only be divided into very deep lots.
    fn frontage_penalty(&self, part: &ShapeMetrics) -> f64 {
        if !self.needs_access {
            return 0.0;
        }
        let mean_depth = |shape: &ShapeMetrics| shape.area / shape.frontage.max(1.0);
        let max_lot_depth = self.limits.max_area / self.limits.min_width;
        let reference_depth = mean_depth(self.whole).max(max_lot_depth / 2.0);
        (mean_depth(part) / reference_depth - TOLERATED_DEPTH_RATIO).clamp(0.0, MAX_FRONTAGE_PENALTY)
    }

    fn imbalance_penalty(&self) -> f64 {
        let imbalance = (self.parts[0].area - self.parts[1].area).abs() / self.whole.area;
        IMBALANCE_WEIGHT * imbalance * imbalance
    }

    fn length_penalty(&self) -> f64 {
        LENGTH_WEIGHT * self.chord.segment().length() / self.whole.area.sqrt()
    }
}
