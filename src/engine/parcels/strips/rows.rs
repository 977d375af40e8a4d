//! Finds the rows of lots, which Vanegas et al. call β-strips.

use super::arc_roles::{ArcRole, ArcRoles};
use super::streets::Streets;
use crate::geometry::skeleton::{Node, Skeleton};
use crate::geometry::{Locator, Polygon, Segment};
use crate::parcels::style::LotLimits;

/// A line that ends within this distance of the street counts as reaching it.
pub(super) const AT_STREET_MM: f64 = 500.0;

/// A stretch of a street, between two stations, that has lots of its own.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub strip: usize,
    pub from: f64,
    pub to: f64,
}

/// Returns the rows, and the lines that bound them at the rear and at their ends.
pub(super) fn rows(
    streets: &Streets,
    skeleton: &Skeleton,
    arc_roles: &ArcRoles,
    cores: &[Polygon],
    limits: LotLimits,
) -> (Vec<Row>, Vec<Segment>) {
    let cores = Locator::new(cores.iter().flat_map(Polygon::edges));
    let mut finder = RowFinder { streets, limits, cores, rows: Vec::new(), lines: Vec::new() };
    (0..streets.strips.len()).for_each(|strip| finder.add_strip(strip, skeleton, arc_roles));
    (finder.rows, finder.lines)
}

/// A part of an edge's face that belongs to the row of another edge, the `taker`.
#[derive(Clone, Copy)]
struct CededStretch {
    taker: usize,
    edge: usize,
    end: Node,
}

struct RowFinder<'a> {
    streets: &'a Streets,
    limits: LotLimits,
    cores: Locator,
    rows: Vec<Row>,
    lines: Vec<Segment>,
}

impl RowFinder<'_> {
    /// Walks along the rear of a strip. A row ends where another strip takes the land, and a new row starts where the
    /// strip regains it.
    fn add_strip(&mut self, number: usize, skeleton: &Skeleton, arc_roles: &ArcRoles) {
        let strip = &self.streets.strips[number];
        let mut row_start = 0.0;
        let mut ceded: Option<CededStretch> = None;
        for &edge in &strip.edges {
            for (arc, &role) in skeleton.arcs_of(edge).iter().zip(&arc_roles.by_edge[edge]) {
                let ArcRole::Rear { yields_below, winner } = role else { continue };
                for (from, to) in split_at_offset(skeleton.nodes[arc.from], skeleton.nodes[arc.to], yields_below) {
                    let is_yielded = from.offset + to.offset < 2.0 * yields_below;
                    if !is_yielded && winner == edge && strip.fronts_street {
                        self.add_rear(from, to);
                    }
                    let taker = (is_yielded && winner != edge).then_some(winner);
                    match (ceded, taker) {
                        (Some(previous), Some(taker)) if self.is_one_row(previous.taker, taker) => {}
                        // The land passes from one other row to another, so a line must separate those two.
                        (Some(_), Some(_)) => _ = self.end_row(edge, from),
                        (None, Some(_)) if strip.fronts_street => {
                            let to = self.end_row(edge, from);
                            self.rows.push(Row { strip: number, from: row_start, to });
                        }
                        (Some(previous), None) if strip.fronts_street => {
                            row_start = self.end_row(previous.edge, previous.end);
                        }
                        _ => {}
                    }
                    ceded = taker.map(|taker| CededStretch { taker, edge, end: to });
                }
            }
        }
        match ceded {
            Some(last) if strip.fronts_street => _ = self.end_row(last.edge, last.end),
            None if strip.fronts_street => self.rows.push(Row { strip: number, from: row_start, to: strip.length }),
            _ => {}
        }
    }

    /// Whether two edges can belong to the same row. The two arms of a U-shaped street are one strip, but not one row.
    fn is_one_row(&self, first: usize, second: usize) -> bool {
        let (first, second) = (&self.streets.edges[first], &self.streets.edges[second]);
        first.strip == second.strip && first.direction.dot(second.direction) > 0.0
    }

    /// Adds a rear line, unless it lies inside a core.
    fn add_rear(&mut self, from: Node, to: Node) {
        let line = Segment::new(from.position.point(), to.position.point());
        if line.a != line.b && ![line.a, line.b, line.at(0.5).point()].iter().all(|&point| self.cores.surrounds(point))
        {
            self.lines.push(line);
        }
    }

    /// Adds a line from a node to the nearest point of an edge, and returns the station of that point.
    fn end_row(&mut self, edge: usize, node: Node) -> f64 {
        let edge = &self.streets.edges[edge];
        let fraction = edge.segment.nearest_fraction(node.position);
        if node.offset > AT_STREET_MM {
            let (foot, overshoot) = (edge.segment.at(fraction), self.limits.overshoot());
            let inwards = (node.position - foot).unit();
            // The core is computed separately from the skeleton, so its corner may be slightly further in.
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

/// Returns the ends of an arc, or of its two parts if it crosses the given offset.
fn split_at_offset(from: Node, to: Node, offset: f64) -> impl Iterator<Item = (Node, Node)> {
    let share = (offset - from.offset) / (to.offset - from.offset);
    let crossing = (share > 0.0 && share < 1.0)
        .then(|| Node { position: from.position + (to.position - from.position) * share, offset });
    [Some((from, crossing.unwrap_or(to))), crossing.map(|crossing| (crossing, to))].into_iter().flatten()
}
