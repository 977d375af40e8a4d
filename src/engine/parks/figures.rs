//! The shapes that rules draw.

use super::budget::VERTEX;
use super::frame::Frame;
use super::grammar::{Figure, Form};
use super::scope::Scope;
use crate::error::Result;
use crate::geometry::simplify::smoothed;
use crate::geometry::{MM_PER_M, Point, Polygon, Vector};

pub(super) fn polygon(corners: impl IntoIterator<Item = Vector>) -> Polygon {
    Polygon::from_ring(corners.into_iter().map(Vector::point).collect())
}

/// A rectangle along a line.
pub(super) fn strip(from: Vector, to: Vector, width: f64) -> Polygon {
    let aside = (to - from).unit().left() * (width / 2.0);
    polygon([from - aside, to - aside, to + aside, from + aside])
}

pub(super) fn ellipse(frame: &Frame, radii: Vector) -> Polygon {
    let count = 4 * ((radii.x.max(radii.y) / MM_PER_M).sqrt() * 2.5).clamp(3.0, 8.0) as usize;
    // Started half a step on, so that no vertex falls on a line through the centre.
    let corner = |number: usize| Vector::new(1.0, 0.0).turned(360.0 * (number as f64 + 0.5) / count as f64);
    polygon((0..count).map(corner).map(|unit| frame.world(Vector::new(unit.x * radii.x, unit.y * radii.y))))
}

/// Replaces each corner by a parabola. With a weight of 1 they meet halfway along the edges, unless
/// that is beyond `reach`.
pub(super) fn rounded(ring: &[Vector], weight: f64, reach: f64) -> Vec<Point> {
    const DEGREES_PER_CHORD: f64 = 14.0;
    let (count, mut curve) = (ring.len(), Vec::new());
    for (index, &corner) in ring.iter().enumerate() {
        let [back, on] = [ring[(index + count - 1) % count], ring[(index + 1) % count]].map(|neighbour| {
            let edge = neighbour - corner;
            edge.unit() * (weight.clamp(0.0, 1.0).sqrt() * reach.min(edge.length() / 2.0))
        });
        let degrees = libm::atan2(back.cross(on).abs(), -back.dot(on)).to_degrees();
        let chords = (degrees / DEGREES_PER_CHORD).ceil().max(1.0);
        let at = |share: f64| corner + back * (1.0 - share).powi(2) + on * share.powi(2);
        curve.extend((0..=chords as usize).map(|step| at(step as f64 / chords).point()));
    }
    curve.dedup();
    curve
}

impl Scope<'_> {
    /// A primitive is centred on the frame, and shrinks if it would reach further than `most`.
    pub fn draw(&self, figure: &Figure, frame: &Frame, most: f64) -> Result<Vec<Polygon>> {
        let size = |position: usize| figure.sizes.get(position).map(|size| self.length(size)).transpose();
        let first = size(0)?;
        if let Form::Shrunk | Form::Smoothed = figure.form {
            let shrunk = self.land().shrunk(first.unwrap_or(0.0), self.budget)?;
            return match (figure.form, figure.sizes.get(1)) {
                (Form::Shrunk, _) => Ok(shrunk),
                (_, weight) => self.smoothed(shrunk, weight.map_or(Ok(0.5), |weight| self.number(weight))?),
            };
        }
        self.budget.spend(4.0 * VERTEX)?;
        let x = first.unwrap_or(0.1 * self.land().size());
        let half = Vector::new(x, size(1)?.unwrap_or(x)) * if matches!(figure.form, Form::Circle) { 1.0 } else { 0.5 };
        let half = half * (most / half.x.max(half.y)).min(1.0);
        let corners = match figure.form {
            Form::Square => [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)],
            Form::Rhombus => [(0.0, -1.0), (1.0, 0.0), (0.0, 1.0), (-1.0, 0.0)],
            _ => return Ok(vec![ellipse(frame, half)]),
        };
        Ok(vec![polygon(corners.map(|(x, y)| frame.world(Vector::new(x * half.x, y * half.y))))])
    }

    fn smoothed(&self, polygons: Vec<Polygon>, weight: f64) -> Result<Vec<Polygon>> {
        // Flat vertices would keep the corners from being rounded widely.
        let tolerance = 0.004 * self.land().size();
        let round =
            |ring: &Vec<Point>| rounded(&Vec::from_iter(ring.iter().map(|point| point.vector())), weight, f64::MAX);
        self.budget.spend_on(self.land().sides.len(), VERTEX)?;
        let plain = polygons.into_iter().flat_map(|polygon| smoothed(polygon, tolerance));
        Ok(plain.map(|polygon| Polygon { rings: polygon.rings.iter().map(round).collect() }).collect())
    }
}
