//! Groups the edges of a block's outline into logical streets. A curve is one street, and a corner starts a new one.
//!
//! A *station* is a distance along a logical street, measured from its start.

use crate::geometry::simplify::drop_flat_vertices;
use crate::geometry::{Corner, Plot, Point, Polygon, Segment, Vector, ring_edges, ring_pairs};
use crate::parcels::style::{Priority, Style};

/// The minimum turn of a corner, in radians. It is about 40°.
const CORNER_TURN: f64 = 0.7;
/// The turns within this distance on each side of a vertex are added up when testing for a corner.
const CORNER_WINDOW_MM: f64 = 8_000.0;
/// Streets that run east to west count as longer by up to this fraction. Opposite sides of a nearly square block then
/// rank together, which gives it two straight rows.
const EASTWARD_BIAS: f64 = 0.1;
/// Streets whose widths round to the same multiple of this are equally wide.
const WIDTH_STEP_MM: f64 = 1_500.0;

/// An edge of the simplified outline.
pub(super) struct StreetEdge {
    pub segment: Segment,
    pub direction: Vector,
    pub length: f64,
    /// The anticlockwise turn at the start of the edge, in radians. It is negative where the land wraps around the
    /// street.
    pub turn: f64,
    pub strip: usize,
    /// The station at which the edge starts.
    pub station: f64,
}

/// The edges of one logical street, or a run of edges without frontage.
pub(super) struct Strip {
    pub edges: Vec<usize>,
    pub length: f64,
    pub fronts_street: bool,
    /// Whether the strip is a whole ring with no corner.
    pub is_loop: bool,
    /// The land at a corner is assigned to the strip with the higher rank.
    pub rank: Rank,
}

/// The precedence of a strip. Ranks are compared field by field, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    fronts_street: bool,
    /// The street's mean width in steps of `WIDTH_STEP_MM`, or 0 if the style ranks streets by length alone.
    width: i64,
    /// The length, adjusted by `EASTWARD_BIAS`.
    length: i64,
    /// The strip's index, which breaks ties.
    strip: usize,
}

pub(super) struct Streets {
    /// The outline after small bends have been removed.
    pub outline: Polygon,
    pub edges: Vec<StreetEdge>,
    pub strips: Vec<Strip>,
}

/// Identifies a vertex of the original ring during simplification. Tags compare equal if both edges front a street or
/// neither does, so that simplification keeps the vertices where frontage starts and ends.
#[derive(Clone, Copy)]
struct VertexTag {
    index: usize,
    fronts_street: bool,
}

impl PartialEq for VertexTag {
    fn eq(&self, other: &Self) -> bool {
        self.fronts_street == other.fronts_street
    }
}

impl Streets {
    /// Simplifies the outline of the land with the given tolerance, and groups its edges into strips.
    pub fn along(land: &Plot, straightening_mm: f64, style: &Style) -> Self {
        let mut streets = Self { outline: Polygon { rings: Vec::new() }, edges: Vec::new(), strips: Vec::new() };
        // A hole that is too small to give a lot frontage is ignored, and ends up inside a lot.
        let is_street = |ring: &&Vec<Corner>| {
            ring_pairs(ring).map(|(a, b)| a.point.distance(b.point)).sum::<f64>() > 2.0 * style.limits().min_width
        };
        for ring in land.rings.iter().take(1).chain(land.rings.iter().skip(1).filter(is_street)) {
            let all: Vec<(Point, VertexTag)> = ring
                .iter()
                .enumerate()
                .map(|(i, c)| (c.point, VertexTag { index: i, fronts_street: c.fronts_street() }))
                .collect();
            let kept = Some(drop_flat_vertices(&all, straightening_mm)).filter(|kept| kept.len() >= 3).unwrap_or(all);
            let widths: Vec<u32> = ring_pairs(&kept)
                .map(|((_, from), (_, to))| dominant_street_width(ring, from.index, to.index))
                .collect();
            streets.add_ring(kept.into_iter().map(|(point, _)| point).collect(), &widths, style.corner_priority);
        }
        streets
    }

    fn add_ring(&mut self, ring: Vec<Point>, widths: &[u32], priority: Priority) {
        let (first, count) = (self.edges.len(), ring.len());
        let mut before = (ring[0] - ring[count - 1]).unit();
        for segment in ring_edges(&ring) {
            let direction = segment.vector().unit();
            let turn = libm::atan2(before.cross(direction), before.dot(direction));
            self.edges.push(StreetEdge { segment, direction, length: segment.length(), turn, strip: 0, station: 0.0 });
            before = direction;
        }
        self.outline.rings.push(ring);

        let starts_strip =
            |&i: &usize| (widths[i] > 0) != (widths[(i + count - 1) % count] > 0) || is_corner(&self.edges[first..], i);
        let mut starts: Vec<usize> = (0..count).filter(starts_strip).collect();
        let is_loop = starts.is_empty();
        starts.extend(is_loop.then_some(0));
        for (number, &start) in starts.iter().enumerate() {
            let end = starts.get(number + 1).copied().unwrap_or(starts[0] + count);
            let edges: Vec<usize> = (start..end).map(|i| first + i % count).collect();
            let (strip, mut length, mut road_area) = (self.strips.len(), 0.0, 0.0);
            for &index in &edges {
                let edge = &mut self.edges[index];
                (edge.strip, edge.station) = (strip, length);
                length += edge.length;
                road_area += edge.length * f64::from(widths[index - first]);
            }
            let width =
                if priority == Priority::StreetWidth { (road_area / length / WIDTH_STEP_MM).round() as i64 } else { 0 };
            let fronts_street = widths[start] > 0;
            let chord = (self.edges[edges[edges.len() - 1]].segment.b - self.edges[edges[0]].segment.a).unit();
            let biased_length = (length * (1.0 + EASTWARD_BIAS * chord.x.abs())) as i64;
            self.strips.push(Strip {
                edges,
                length,
                fronts_street,
                is_loop,
                rank: Rank { fronts_street, width, length: biased_length, strip },
            });
        }
    }

    pub fn strip_of(&self, edge: usize) -> &Strip {
        &self.strips[self.edges[edge].strip]
    }

    /// Returns the index of the edge at a station of a strip, and the position of that station.
    pub fn at(&self, strip: &Strip, station: f64) -> (usize, Vector) {
        let index =
            strip.edges[strip.edges.partition_point(|&edge| self.edges[edge].station <= station).saturating_sub(1)];
        let edge = &self.edges[index];
        (index, edge.segment.a.vector() + edge.direction * (station - edge.station))
    }
}

/// Returns the street width along the longest of the edges between two vertices.
fn dominant_street_width(ring: &[Corner], from: usize, to: usize) -> u32 {
    let edges = (from..if to > from { to } else { to + ring.len() })
        .map(|i| (ring[i % ring.len()], ring[(i + 1) % ring.len()]));
    let length = |(a, b): &(Corner, Corner)| a.point.distance(b.point);
    edges.max_by(|a, b| length(a).total_cmp(&length(b))).map_or(0, |(corner, _)| corner.street_width_mm)
}

/// Whether the ring turns sharply enough around a vertex, and no nearby vertex has a sharper turn.
fn is_corner(ring: &[StreetEdge], vertex: usize) -> bool {
    let count = ring.len();
    let (own, mut total) = (ring[vertex].turn, ring[vertex].turn);
    for is_forward in [true, false] {
        let (mut at, mut distance) = (vertex, 0.0);
        for _ in 0..(count - 1) / 2 {
            let next = if is_forward { (at + 1) % count } else { (at + count - 1) % count };
            distance += ring[if is_forward { at } else { next }].length;
            if distance > CORNER_WINDOW_MM {
                break;
            }
            if (ring[next].turn, next) > (own, vertex) {
                return false;
            }
            (at, total) = (next, total + ring[next].turn);
        }
    }
    own > 0.0 && total >= CORNER_TURN
}
