use smallvec::SmallVec;

use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Corner, OrientedBox, Plot, Segment, Vector, ring_pairs};

/// A parcel with less frontage has no street access.
pub(super) const MIN_FRONTAGE_MM: f64 = 3_000.0;
/// Boxes are tried along this many of the longest edges.
const BOX_DIRECTIONS: usize = 6;
/// A box along a street wins over one this much smaller, so that lot lines meet the street squarely.
const STREET_BOX_DISCOUNT: f64 = 0.88;

/// The size and shape of a piece of land, in millimetres.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measure {
    pub area: f64,
    pub frontage: f64,
    pub frame: OrientedBox,
    /// The side of the box that faces the street, or the shorter one if both do.
    pub front_width: f64,
}

impl Measure {
    pub fn of(plot: &Plot) -> Self {
        Self::of_edges(plot.edges())
    }

    /// Of some faces taken together.
    pub(super) fn of_faces(partition: &Partition, faces: &[FaceId]) -> Self {
        Self::of_edges(partition.edges_around(faces).iter().copied())
    }

    pub(super) fn of_ring(ring: &[Corner]) -> Self {
        Self::of_edges(ring_pairs(ring).map(|(from, to)| (Segment::new(from.point, to.point), from.fronts_street())))
    }

    fn of_edges(edges: impl Iterator<Item = (Segment, bool)> + Clone) -> Self {
        let origin = edges.clone().next().map(|(edge, _)| edge.a).unwrap_or_default();
        let (mut area, mut frontage) = (0.0, 0.0);
        // Each with its weight, which is zero once it has been dealt with.
        let mut sides: SmallVec<[(f64, Vector, bool); 16]> = SmallVec::new();
        edges.clone().for_each(|(edge, is_street)| {
            let length = edge.length();
            area += (edge.a - origin).cross(edge.b - origin) / 2.0;
            frontage += if is_street { length } else { 0.0 };
            sides.push((if is_street { 2.0 * length } else { length }, edge.vector(), is_street));
        });

        let (mut frame, mut least) = (OrientedBox::default(), f64::MAX);
        let mut seen: SmallVec<[(Vector, bool); BOX_DIRECTIONS]> = SmallVec::new();
        for _ in 0..BOX_DIRECTIONS.min(sides.len()) {
            let heaviest =
                (1..sides.len()).fold(0, |best, side| if sides[side].0 > sides[best].0 { side } else { best });
            let (weight, along, is_street) =
                (std::mem::take(&mut sides[heaviest].0), sides[heaviest].1, sides[heaviest].2);
            if weight == 0.0 {
                break;
            }
            let direction = along * (if is_street { 2.0 } else { 1.0 } / weight);
            let is_alike = |other: &(Vector, bool)| {
                (other.1 || !is_street) && (other.0.cross(direction) * other.0.dot(direction)).abs() < 2e-3
            };
            if !seen.iter().any(is_alike) {
                let candidate = OrientedBox::along(direction, edges.clone().map(|(edge, _)| edge.a));
                let size = candidate.area() * if is_street { STREET_BOX_DISCOUNT } else { 1.0 };
                if size < least {
                    (frame, least) = (candidate, size);
                }
            }
            seen.push((direction, is_street));
        }

        let across: f64 = sides.iter().filter(|side| side.2).map(|side| frame.axis.cross(side.1).abs()).sum();
        let faces_long_side = across < 0.5 * frame.width && frontage > 0.5 * frame.length;
        Self { area, frontage, frame, front_width: if faces_long_side { frame.length } else { frame.width } }
    }

    /// The share of its box that the land fills.
    pub fn fill(&self) -> f64 {
        if self.area > 0.0 { self.area / self.frame.area() } else { 0.0 }
    }

    /// Unlike the box's width, this is small for a thin strip that bends.
    pub fn mean_width(&self) -> f64 {
        self.frame.width * self.fill()
    }

    pub fn has_access(&self) -> bool {
        self.frontage >= MIN_FRONTAGE_MM
    }
}
