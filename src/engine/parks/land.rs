//! The geometry of a shape, with the logical edges of the thesis's section 5.1.

use super::budget::{Budget, STEP, VERTEX};
use super::corners::{SHARP_DEGREES, corners};
use super::frame::Frame;
use crate::error::Result;
use crate::geometry::offset::{Join, grown};
use crate::geometry::{Plot, Point, Polygon, Segment, Vector};

/// What an edge is to the whole park.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Limit {
    None,
    Boundary,
    Street,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Side {
    /// The logical edge that it is part of.
    pub index: usize,
    pub limit: Limit,
}

#[derive(Clone, Debug)]
pub(super) struct Land {
    pub polygon: Polygon,
    /// For each edge of the polygon, in order.
    pub sides: Vec<Side>,
    pub frame: Frame,
    /// The quad that a grid should use.
    pub hint: Option<[Vector; 4]>,
    /// Whether it shares an edge with the outline of the shape that it was cut from.
    pub is_border: bool,
}

impl Land {
    /// A whole park. Its logical edges run clockwise from corner to corner, from the south-west.
    pub fn axiom(plot: &Plot, frame: Frame) -> Self {
        let (polygon, mut sides) = (plot.polygon(), Vec::new());
        let mut first_index = 0;
        for (ring, tags) in polygon.rings.iter().zip(&plot.rings) {
            let sharp = corners(ring).into_iter().filter(|corner| corner.1 >= SHARP_DEGREES);
            let mut starts: Vec<usize> = sharp.map(|corner| corner.0).collect();
            starts.sort_unstable();
            let first = first_of(&frame, starts.iter().map(|&vertex| ring[vertex]));
            let count = starts.len().max(1);
            sides.extend(tags.iter().enumerate().map(|(edge, tag)| Side {
                index: first_index + (first + count - starts.partition_point(|&start| start <= edge)) % count,
                limit: if tag.fronts_street() { Limit::Street } else { Limit::Boundary },
            }));
            first_index += count;
        }
        Self { polygon, sides, frame, hint: None, is_border: true }
    }

    pub fn edges(&self) -> impl Iterator<Item = (Segment, Side)> + '_ {
        self.polygon.edges().zip(self.sides.iter().copied())
    }

    pub fn perimeter(&self) -> f64 {
        self.polygon.edges().map(Segment::length).sum()
    }

    /// What a relative value is a share of: the side of a square with as long an outer ring.
    pub fn size(&self) -> f64 {
        self.polygon.edges().take(self.polygon.rings[0].len()).map(Segment::length).sum::<f64>() / 4.0
    }

    /// No two points are further apart.
    pub fn span(&self) -> f64 {
        self.polygon.bounds().size().length()
    }

    /// What lies at least so far inside.
    pub fn shrunk(&self, distance: f64, budget: &Budget) -> Result<Vec<Polygon>> {
        if 2.0 * distance >= self.span() {
            return Ok(Vec::new());
        }
        self.pay_for_offset(distance, budget)?;
        Ok(grown(std::slice::from_ref(&self.polygon), -distance.max(1.0), Join::Mitre))
    }

    /// Edges that move further than their length cross many others.
    pub fn pay_for_offset(&self, distance: f64, budget: &Budget) -> Result<()> {
        let count = self.sides.len() as f64;
        budget.spend(count * (VERTEX + 4.0 * STEP * count * (distance / self.perimeter()).min(1.0)))
    }
}

/// The position of the point that lies furthest to the south-west.
pub(super) fn first_of(frame: &Frame, points: impl Iterator<Item = Point>) -> usize {
    let reach = points.map(|point| frame.local(point.vector()).dot(Vector::new(1.0, 1.1)));
    reach.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |first| first.0)
}

/// Where `CENTRE` is.
pub(super) fn centre(polygon: &Polygon) -> Point {
    polygon.deep_point(0.6 * polygon.area() / polygon.edges().map(Segment::length).sum::<f64>())
}

/// Whether the straight way between two points stays inside.
pub(super) fn is_in_sight(polygon: &Polygon, way: Segment) -> bool {
    !polygon.edges().any(|edge| edge.crosses(way)) && polygon.contains(way.at(0.5).point())
}
