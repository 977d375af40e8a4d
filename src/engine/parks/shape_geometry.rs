//! The geometry of a shape, including its logical edges (section 5.1).
//!
//! A *logical edge* is a numbered run of polygon edges that rules can select as a unit, such as one side of the park.

use super::budget::{Budget, STEP, VERTEX};
use super::corners::{RingCorner, corners};
use super::frame::Frame;
use crate::error::Result;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::{Plot, Point, Polygon, Segment, Vector};

/// Where an edge lies in relation to the whole park. The order matters: a street edge is also on the outline.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum EdgeLocation {
    /// Inside the park.
    Interior,
    /// On the park's outline, but not on a street.
    Boundary,
    /// On the park's street frontage.
    Street,
}

/// What the rules know about one edge of a shape's polygon.
#[derive(Clone, Copy, Debug)]
pub(super) struct EdgeTag {
    /// The number of the logical edge that it belongs to.
    pub index: usize,
    pub location: EdgeLocation,
}

#[derive(Clone, Debug)]
pub(super) struct ShapeGeometry {
    pub polygon: Polygon,
    /// One tag for each edge of the polygon, in order.
    pub edge_tags: Vec<EdgeTag>,
    pub frame: Frame,
    /// The quadrilateral that a nested grid should use. For a quarter of a grid, this is the quarter before it was
    /// clipped.
    pub hint: Option<[Vector; 4]>,
    /// Whether the shape shares an edge with the outline of its parent.
    pub is_border: bool,
}

impl ShapeGeometry {
    /// Creates the shape of a whole park, which is the grammar's axiom. Its logical edges run from corner to corner,
    /// and are numbered clockwise from the south-west.
    pub fn root(plot: &Plot, frame: Frame) -> Self {
        let (polygon, mut edge_tags) = (plot.polygon(), Vec::new());
        let mut first_index = 0;
        for (ring, ring_corners) in polygon.rings.iter().zip(&plot.rings) {
            let sharp = corners(ring).into_iter().filter(RingCorner::is_sharp);
            let mut starts: Vec<usize> = sharp.map(|corner| corner.vertex).collect();
            starts.sort_unstable();
            let first = south_west_index(&frame, starts.iter().map(|&vertex| ring[vertex]));
            let count = starts.len().max(1);
            edge_tags.extend(ring_corners.iter().enumerate().map(|(edge, corner)| EdgeTag {
                index: first_index + (first + count - starts.partition_point(|&start| start <= edge)) % count,
                location: if corner.fronts_street() { EdgeLocation::Street } else { EdgeLocation::Boundary },
            }));
            first_index += count;
        }
        Self { polygon, edge_tags, frame, hint: None, is_border: true }
    }

    pub fn edges(&self) -> impl Iterator<Item = (Segment, EdgeTag)> + '_ {
        self.polygon.edges().zip(self.edge_tags.iter().copied())
    }

    pub fn perimeter(&self) -> f64 {
        self.polygon.perimeter()
    }

    /// The length that percentages refer to: a quarter of the length of the outer ring.
    pub fn size(&self) -> f64 {
        self.polygon.edges().take(self.polygon.rings[0].len()).map(Segment::length).sum::<f64>() / 4.0
    }

    /// The diagonal of the bounding box, which is an upper bound on distances within the shape.
    pub fn diagonal(&self) -> f64 {
        self.polygon.bounds().size().length()
    }

    /// Returns the parts of the shape that are at least `distance` from its boundary.
    pub fn shrunk(&self, distance: f64, budget: &Budget) -> Result<Vec<Polygon>> {
        if 2.0 * distance >= self.diagonal() {
            return Ok(Vec::new());
        }
        self.spend_on_offset(distance, budget)?;
        Ok(buffer(std::slice::from_ref(&self.polygon), -distance.max(1.0), Join::Mitre))
    }

    /// Charges the budget for offsetting the shape. The cost can be quadratic, because edges that move further than
    /// their own length cross many others.
    pub fn spend_on_offset(&self, distance: f64, budget: &Budget) -> Result<()> {
        let count = self.edge_tags.len() as f64;
        budget.spend(count * (VERTEX + 4.0 * STEP * count * (distance / self.perimeter()).min(1.0)))
    }
}

/// Returns the index of the point that is furthest to the south-west in a frame.
pub(super) fn south_west_index(frame: &Frame, points: impl Iterator<Item = Point>) -> usize {
    let reach = points.map(|point| frame.local(point.vector()).dot(Vector::new(1.0, 1.1)));
    reach.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0, |(index, _)| index)
}

/// Returns the point that `CENTRE` refers to, which is well inside the polygon even if it is concave.
pub(super) fn centre(polygon: &Polygon) -> Point {
    polygon.deep_point(0.6 * polygon.area() / polygon.perimeter())
}

/// Whether a segment lies entirely inside a polygon.
pub(super) fn contains_segment(polygon: &Polygon, way: Segment) -> bool {
    !polygon.edges().any(|edge| edge.crosses(way)) && polygon.contains(way.at(0.5).point())
}
