//! Measures the area, frontage and oriented bounding box of a piece of land.

use smallvec::SmallVec;

use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Corner, OrientedBox, Plot, Point, Segment, Vector, ring_pairs};

/// A parcel with less frontage than this has no street access.
pub(super) const MIN_FRONTAGE_MM: f64 = 3_000.0;
/// The bounding box is chosen from those that are aligned with this many of the longest edges.
const BOX_DIRECTIONS: usize = 6;
/// When those edges are chosen, an edge on a street counts as this many times its length.
const STREET_PRIORITY: f64 = 2.0;
/// The area of a box that is aligned with a street is multiplied by this before boxes are compared, so that lot lines
/// tend to meet the street at right angles.
const STREET_BOX_DISCOUNT: f64 = 0.88;

/// The size and shape of a piece of land, in millimetres.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShapeMetrics {
    pub area: f64,
    pub frontage: f64,
    pub obb: OrientedBox,
    /// The length of the side of the box that faces the street, or of the shorter side if both do.
    pub front_width: f64,
}

impl ShapeMetrics {
    pub fn of(plot: &Plot) -> Self {
        Self::of_edges(plot.edges())
    }

    /// Measures the union of some faces.
    pub(super) fn of_faces(partition: &Partition, faces: &[FaceId]) -> Self {
        Self::of_edges(partition.edges_around(faces).iter().copied())
    }

    pub(super) fn of_ring(ring: &[Corner]) -> Self {
        Self::of_edges(ring_pairs(ring).map(|(from, to)| (Segment::new(from.point, to.point), from.fronts_street())))
    }

    fn of_edges(edges: impl Iterator<Item = (Segment, bool)> + Clone) -> Self {
        let origin = edges.clone().next().map(|(edge, _)| edge.a).unwrap_or_default();
        let (mut area, mut frontage) = (0.0, 0.0);
        let mut sides: SmallVec<[Side; 16]> = SmallVec::new();
        edges.clone().for_each(|(edge, is_street)| {
            let length = edge.length();
            area += (edge.a - origin).cross(edge.b - origin) / 2.0;
            frontage += if is_street { length } else { 0.0 };
            let priority = if is_street { STREET_PRIORITY * length } else { length };
            sides.push(Side { vector: edge.vector(), is_street, priority });
        });
        let obb = best_box(&mut sides, edges.map(|(edge, _)| edge.a));

        let streets = sides.iter().filter(|side| side.is_street);
        let frontage_across_box: f64 = streets.map(|side| obb.axis.cross(side.vector).abs()).sum();
        let faces_long_side = frontage_across_box < 0.5 * obb.width && frontage > 0.5 * obb.length;
        Self { area, frontage, obb, front_width: if faces_long_side { obb.length } else { obb.width } }
    }

    /// The fraction of its bounding box that the land fills, which is 1 for a rectangle.
    pub fn fill(&self) -> f64 {
        if self.area > 0.0 { self.area / self.obb.area() } else { 0.0 }
    }

    /// The area divided by the length of the box. Unlike the width of the box, this is small for a thin strip that
    /// bends.
    pub fn mean_width(&self) -> f64 {
        self.obb.width * self.fill()
    }

    pub fn has_access(&self) -> bool {
        self.frontage >= MIN_FRONTAGE_MM
    }
}

/// An edge, as a candidate for the direction of the bounding box.
struct Side {
    vector: Vector,
    is_street: bool,
    /// Sides are tried in descending order of priority. It is set to zero once the side has been tried.
    priority: f64,
}

/// Returns the smallest of the bounding boxes that are aligned with the sides of highest priority.
fn best_box(sides: &mut [Side], vertices: impl Iterator<Item = Point> + Clone) -> OrientedBox {
    let (mut best, mut min_size) = (OrientedBox::default(), f64::MAX);
    let mut tried: SmallVec<[(Vector, bool); BOX_DIRECTIONS]> = SmallVec::new();
    for _ in 0..BOX_DIRECTIONS.min(sides.len()) {
        let next = (1..sides.len()).fold(0, |best, i| if sides[i].priority > sides[best].priority { i } else { best });
        let Side { vector, is_street, priority } = sides[next];
        if priority == 0.0 {
            break;
        }
        sides[next].priority = 0.0;
        let direction = vector * (if is_street { STREET_PRIORITY } else { 1.0 } / priority);
        // A parallel or perpendicular side gives the same box, which is only worth trying again for the discount.
        let gives_same_box = |&(other, other_is_street): &(Vector, bool)| {
            (other_is_street || !is_street) && (other.cross(direction) * other.dot(direction)).abs() < 2e-3
        };
        if !tried.iter().any(gives_same_box) {
            let candidate = OrientedBox::along(direction, vertices.clone());
            let size = candidate.area() * if is_street { STREET_BOX_DISCOUNT } else { 1.0 };
            if size < min_size {
                (best, min_size) = (candidate, size);
            }
        }
        tried.push((direction, is_street));
    }
    best
}
