//! Finds the rows of lots, which are the paper's beta strips.

use super::rears::{Rears, Use};
use super::streets::Streets;
use crate::geometry::skeleton::{Node, Skeleton};
use crate::geometry::{Locator, Polygon, Segment};
use crate::parcels::style::Limits;

/// A line that ends this near the street is at the street.
pub(super) const AT_STREET_MM: f64 = 500.0;

/// A stretch of a street that has lots of its own.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub strip: usize,
    pub from: f64,
    pub to: f64,
}

/// The rows, and the lines behind them and at their ends.
pub(super) fn rows(
    streets: &Streets,
    skeleton: &Skeleton,
    rears: &Rears,
    cores: &[Polygon],
    limits: Limits,
) -> (Vec<Row>, Vec<Segment>) {
    let cores = Locator::new(cores.iter().flat_map(Polygon::edges));
    let mut plan = Plan { streets, limits, cores, rows: Vec::new(), lines: Vec::new() };
    (0..streets.strips.len()).for_each(|strip| plan.add_strip(strip, skeleton, rears));
    (plan.rows, plan.lines)
}

struct Plan<'a> {
    streets: &'a Streets,
    limits: Limits,
    cores: Locator,
    rows: Vec<Row>,
    lines: Vec<Segment>,
}

impl Plan<'_> {
    /// Walks along the back of a strip. Where it gives its land to another, its row ends.
    fn add_strip(&mut self, number: usize, skeleton: &Skeleton, rears: &Rears) {
        let strip = &self.streets.strips[number];
        let (mut row_start, mut lost): (f64, Option<(usize, usize, Node)>) = (0.0, None);
        for &edge in &strip.edges {
            for (arc, &usage) in skeleton.arcs_of(edge).iter().zip(&rears.uses[edge]) {
                let Use::Rear { yields_below, winner } = usage else { continue };
                for (from, to) in parts(skeleton.nodes[arc.from], skeleton.nodes[arc.to], yields_below) {
                    let is_yielded = from.offset + to.offset < 2.0 * yields_below;
                    if !is_yielded && winner == edge && strip.fronts_street {
                        self.add_rear(from, to);
                    }
                    let taker = (is_yielded && winner != edge).then_some(winner);
                    match (lost, taker) {
                        (Some((last, ..)), Some(taker)) if self.is_one_row(last, taker) => {}
                        (Some(_), Some(_)) => _ = self.end_row(edge, from),
                        (None, Some(_)) if strip.fronts_street => {
                            let to = self.end_row(edge, from);
                            self.rows.push(Row { strip: number, from: row_start, to });
                        }
                        (Some((_, edge, end)), None) if strip.fronts_street => row_start = self.end_row(edge, end),
                        _ => {}
                    }
                    lost = taker.map(|taker| (taker, edge, to));
                }
            }
        }
        match lost {
            Some((_, edge, end)) if strip.fronts_street => _ = self.end_row(edge, end),
            None if strip.fronts_street => self.rows.push(Row { strip: number, from: row_start, to: strip.length }),
            _ => {}
        }
    }

    /// The two arms of a U-shaped street are one strip, but not one row.
    fn is_one_row(&self, first: usize, second: usize) -> bool {
        let (first, second) = (&self.streets.edges[first], &self.streets.edges[second]);
        first.strip == second.strip && first.direction.dot(second.direction) > 0.0
    }

    fn add_rear(&mut self, from: Node, to: Node) {
        let line = Segment::new(from.position.point(), to.position.point());
        if line.a != line.b && ![line.a, line.b, line.at(0.5).point()].iter().all(|&point| self.cores.surrounds(point))
        {
            self.lines.push(line);
        }
    }

    /// Cuts from a node to the nearest point of an edge, and returns that point's station.
    fn end_row(&mut self, edge: usize, node: Node) -> f64 {
        let edge = &self.streets.edges[edge];
        let fraction = edge.segment.nearest_fraction(node.position);
        if node.offset > AT_STREET_MM {
            let (foot, overshoot) = (edge.segment.at(fraction), self.limits.overshoot());
            let inwards = (node.position - foot).unit();
            // The core was found apart from the skeleton, so its corner may be a little further on.
            let head = if node.offset == self.limits.depth {
                node.position + inwards * (3.0 * overshoot)
            } else {
                node.position
            };
            self.lines.push(Segment::new((foot - inwards * overshoot).point(), head.point()));
        }
        edge.station + fraction * edge.length
    }
}

/// An arc, in two parts if it passes an offset.
fn parts(from: Node, to: Node, offset: f64) -> impl Iterator<Item = (Node, Node)> {
    let share = (offset - from.offset) / (to.offset - from.offset);
    let middle = (share > 0.0 && share < 1.0)
        .then(|| Node { position: from.position + (to.position - from.position) * share, offset });
    [Some((from, middle.unwrap_or(to))), middle.map(|middle| (middle, to))].into_iter().flatten()
}
