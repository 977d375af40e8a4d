//! Builds the polygons that rules draw: strips, ellipses, rounded rings and the shapes of the `i` operator.

use super::budget::VERTEX;
use super::evaluation::Scope;
use super::frame::Frame;
use super::grammar::{InsertedShape, Primitive};
use crate::error::Result;
use crate::geometry::simplify::simplified;
use crate::geometry::{MM_PER_M, Point, Polygon, Vector};

pub(super) fn polygon(corners: impl IntoIterator<Item = Vector>) -> Polygon {
    Polygon::from_ring(corners.into_iter().map(Vector::point).collect())
}

/// Returns a rectangle of the given width, centred on a line.
pub(super) fn strip(from: Vector, to: Vector, width: f64) -> Polygon {
    let aside = (to - from).unit().left() * (width / 2.0);
    polygon([from - aside, to - aside, to + aside, from + aside])
}

pub(super) fn ellipse(frame: &Frame, radii: Vector) -> Polygon {
    let count = 4 * ((radii.x.max(radii.y) / MM_PER_M).sqrt() * 2.5).clamp(3.0, 8.0) as usize;
    // The vertices are offset by half a step, so that none lies on an axis.
    let corner = |number: usize| Vector::new(1.0, 0.0).rotated(360.0 * (number as f64 + 0.5) / count as f64);
    polygon((0..count).map(corner).map(|unit| frame.world(Vector::new(unit.x * radii.x, unit.y * radii.y))))
}

/// Replaces each corner with a parabolic arc (a quadratic Bézier curve). With a weight of 1, the arcs meet at the
/// midpoints of the edges, unless those are further than `reach` from the corner.
pub(super) fn rounded(ring: &[Vector], weight: f64, reach: f64) -> Vec<Point> {
    const DEGREES_PER_CHORD: f64 = 14.0;
    let (count, mut curve) = (ring.len(), Vec::new());
    for (index, &corner) in ring.iter().enumerate() {
        let [back, forward] = [ring[(index + count - 1) % count], ring[(index + 1) % count]].map(|neighbour| {
            let edge = neighbour - corner;
            edge.unit() * (weight.clamp(0.0, 1.0).sqrt() * reach.min(edge.length() / 2.0))
        });
        let degrees = libm::atan2(back.cross(forward).abs(), -back.dot(forward)).to_degrees();
        let chords = (degrees / DEGREES_PER_CHORD).ceil().max(1.0);
        let at = |share: f64| corner + back * (1.0 - share).powi(2) + forward * share.powi(2);
        curve.extend((0..=chords as usize).map(|step| at(step as f64 / chords).point()));
    }
    curve.dedup();
    curve
}

impl Scope<'_> {
    /// Builds the shape of an `i` operator. A circle, square or rhombus is centred on the frame, and is scaled down if
    /// it would extend further than `max_radius` along an axis.
    pub fn draw(&self, inserted: &InsertedShape, frame: &Frame, max_radius: f64) -> Result<Vec<Polygon>> {
        let size = |position: usize| inserted.sizes.get(position).map(|size| self.length(size)).transpose();
        let first = size(0)?;
        if let Primitive::Shrunk | Primitive::Smoothed = inserted.primitive {
            let shrunk = self.land().shrunk(first.unwrap_or(0.0), self.budget)?;
            return match (inserted.primitive, inserted.sizes.get(1)) {
                (Primitive::Shrunk, _) => Ok(shrunk),
                (_, weight) => self.round_corners(shrunk, weight.map_or(Ok(0.5), |weight| self.number(weight))?),
            };
        }
        self.budget.spend(4.0 * VERTEX)?;
        let x = first.unwrap_or(0.1 * self.land().size());
        let half = Vector::new(x, size(1)?.unwrap_or(x))
            * if matches!(inserted.primitive, Primitive::Circle) { 1.0 } else { 0.5 };
        let half = half * (max_radius / half.x.max(half.y)).min(1.0);
        let corners = match inserted.primitive {
            Primitive::Square => [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)],
            Primitive::Rhombus => [(0.0, -1.0), (1.0, 0.0), (0.0, 1.0), (-1.0, 0.0)],
            _ => return Ok(vec![ellipse(frame, half)]),
        };
        Ok(vec![polygon(corners.map(|(x, y)| frame.world(Vector::new(x * half.x, y * half.y))))])
    }

    fn round_corners(&self, polygons: Vec<Polygon>, weight: f64) -> Result<Vec<Polygon>> {
        // Simplify first, because nearly collinear vertices would limit the radius of the corners.
        let tolerance = 0.004 * self.land().size();
        let round =
            |ring: &Vec<Point>| rounded(&Vec::from_iter(ring.iter().map(|point| point.vector())), weight, f64::MAX);
        self.budget.spend_on(self.land().edge_tags.len(), VERTEX)?;
        let simplified = polygons.into_iter().flat_map(|polygon| simplified(polygon, tolerance));
        Ok(simplified.map(|polygon| Polygon { rings: polygon.rings.iter().map(round).collect() }).collect())
    }
}
