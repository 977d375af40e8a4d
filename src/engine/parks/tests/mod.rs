//! Unit tests of the park generator, on shapes whose results can be worked out by hand.

mod budget;
mod evaluation;
mod layout;
mod sampling;
mod selection;

use super::budget::Budget;
use super::evaluation::{Scope, Shape};
use super::frame::StoredFrame;
use super::grammar::{Grammar, parse};
use super::shape_geometry::ShapeGeometry;
use super::{Park, ParkRules, QUARTER};
use crate::error::Result;
use crate::geometry::{Plot, Point, Polygon, Vector};

/// Builds a plot from anticlockwise corners in metres. Only its first edge is on a street.
fn plot(corners: &[(i32, i32)]) -> Plot {
    let ring = corners.iter().map(|&(x, y)| Point::new(x * 1_000, y * 1_000)).collect();
    let mut plot = Plot::uniform(&Polygon::from_ring(ring), 0);
    plot.rings[0][0].street_width_mm = 8_000;
    plot
}

/// A plot of 80 by 40 m, with a street along its south side.
fn rectangle() -> Plot {
    plot(&[(0, 0), (80, 0), (80, 40), (0, 40)])
}

fn l_shape() -> Plot {
    plot(&[(0, 0), (90, 0), (90, 40), (40, 40), (40, 90), (0, 90)])
}

fn whole_metres(at: Vector) -> (i32, i32) {
    ((at.x / 1e3).round() as i32, (at.y / 1e3).round() as i32)
}

fn lay_out(rules: &str, plot: &Plot, seed: u64) -> Result<Park> {
    ParkRules::parse(rules)?.lay_out(plot, seed, &Park::default())
}

/// Owns what a `Scope` borrows, for the initial shape of a park.
struct Fixture {
    grammar: Grammar,
    budget: Budget,
    shape: Shape,
}

impl Fixture {
    fn new(rules: &str, plot: &Plot) -> Self {
        let land = ShapeGeometry::root(plot, StoredFrame::of(plot, None).frame());
        let shape = Shape { land, kind: QUARTER.into(), attributes: Default::default(), cell: None, depth: 0, seed: 1 };
        Self { grammar: parse(rules, &[]).unwrap(), budget: Budget::default(), shape }
    }

    fn scope(&self) -> Scope<'_> {
        Scope::new(&self.grammar, &self.budget, &self.shape, 0)
    }
}
