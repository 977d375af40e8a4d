//! The outline as logical streets: a curve is one street, and a corner starts another.

use crate::geometry::simplify::drop_flat_vertices;
use crate::geometry::{Corner, Plot, Point, Polygon, Segment, Vector, ring_edges, ring_pairs};
use crate::parcels::style::{Priority, Style};

/// A turn of this many radians, about 40°, is a corner...
const CORNER_TURN: f64 = 0.7;
/// ...if it is made within this distance each side of a vertex.
const CORNER_REACH_MM: f64 = 8_000.0;
/// Makes opposite sides of a nearly square block rank together, so that it gets two straight rows.
const EASTWARD_BIAS: f64 = 0.1;
/// Streets whose widths round to the same multiple of this are equally wide.
const WIDTH_STEP_MM: f64 = 1_500.0;

pub(super) struct Edge {
    pub segment: Segment,
    pub direction: Vector,
    pub length: f64,
    /// The anticlockwise turn at its start, in radians. Negative where the land bends around the street.
    pub turn: f64,
    pub strip: usize,
    /// How far along its strip it starts.
    pub station: f64,
}

/// The edges of one logical street, or a run of edges without one.
pub(super) struct Strip {
    pub edges: Vec<usize>,
    pub length: f64,
    pub fronts_street: bool,
    /// It goes all the way round without a corner.
    pub is_loop: bool,
    /// Corners go to the strip that ranks higher.
    pub rank: (bool, i64, i64, usize),
}

pub(super) struct Streets {
    /// The land with small bends straightened out.
    pub outline: Polygon,
    pub edges: Vec<Edge>,
    pub strips: Vec<Strip>,
}

/// A corner's position in its ring. Equal if both edges front a street, or neither does.
#[derive(Clone, Copy)]
struct Label(usize, bool);

impl PartialEq for Label {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Streets {
    pub fn along(land: &Plot, straightening_mm: f64, style: &Style) -> Self {
        let mut streets = Self { outline: Polygon { rings: Vec::new() }, edges: Vec::new(), strips: Vec::new() };
        // A hole too small to give a lot frontage is simply part of the lot around it.
        let is_street = |ring: &&Vec<Corner>| {
            ring_pairs(ring).map(|(a, b)| a.point.distance(b.point)).sum::<f64>() > 2.0 * style.limits().min_width
        };
        for ring in land.rings.iter().take(1).chain(land.rings.iter().skip(1).filter(is_street)) {
            let all: Vec<(Point, Label)> =
                ring.iter().enumerate().map(|(i, c)| (c.point, Label(i, c.fronts_street()))).collect();
            let kept = Some(drop_flat_vertices(&all, straightening_mm)).filter(|kept| kept.len() >= 3).unwrap_or(all);
            let widths: Vec<u32> =
                (0..kept.len()).map(|i| main_width(ring, kept[i].1.0, kept[(i + 1) % kept.len()].1.0)).collect();
            streets.add_ring(kept.into_iter().map(|vertex| vertex.0).collect(), &widths, style.corner_priority);
        }
        streets
    }

    fn add_ring(&mut self, ring: Vec<Point>, widths: &[u32], priority: Priority) {
        let (first, count) = (self.edges.len(), ring.len());
        let mut before = (ring[0] - ring[count - 1]).unit();
        for segment in ring_edges(&ring) {
            let direction = segment.vector().unit();
            let turn = libm::atan2(before.cross(direction), before.dot(direction));
            self.edges.push(Edge { segment, direction, length: segment.length(), turn, strip: 0, station: 0.0 });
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
            let (strip, mut length, mut surface) = (self.strips.len(), 0.0, 0.0);
            for &index in &edges {
                let edge = &mut self.edges[index];
                (edge.strip, edge.station) = (strip, length);
                length += edge.length;
                surface += edge.length * f64::from(widths[index - first]);
            }
            let width =
                if priority == Priority::StreetWidth { (surface / length / WIDTH_STEP_MM).round() as i64 } else { 0 };
            let fronts_street = widths[start] > 0;
            let chord = (self.edges[edges[edges.len() - 1]].segment.b - self.edges[edges[0]].segment.a).unit();
            let weight = (length * (1.0 + EASTWARD_BIAS * chord.x.abs())) as i64;
            self.strips.push(Strip {
                edges,
                length,
                fronts_street,
                is_loop,
                rank: (fronts_street, width, weight, strip),
            });
        }
    }

    pub fn strip_of(&self, edge: usize) -> &Strip {
        &self.strips[self.edges[edge].strip]
    }

    /// The edge at a distance along a strip, and the position there.
    pub fn at(&self, strip: &Strip, station: f64) -> (usize, Vector) {
        let index =
            strip.edges[strip.edges.partition_point(|&edge| self.edges[edge].station <= station).saturating_sub(1)];
        let edge = &self.edges[index];
        (index, edge.segment.a.vector() + edge.direction * (station - edge.station))
    }
}

/// The width along the longest of the edges from one corner to another.
fn main_width(ring: &[Corner], from: usize, to: usize) -> u32 {
    let edges = (from..if to > from { to } else { to + ring.len() })
        .map(|i| (ring[i % ring.len()], ring[(i + 1) % ring.len()]));
    let length = |(a, b): &(Corner, Corner)| a.point.distance(b.point);
    edges.max_by(|a, b| length(a).total_cmp(&length(b))).map_or(0, |(corner, _)| corner.street_width_mm)
}

/// Whether the ring turns sharply enough around a vertex, and nowhere nearby more so.
fn is_corner(ring: &[Edge], vertex: usize) -> bool {
    let count = ring.len();
    let (own, mut total) = (ring[vertex].turn, ring[vertex].turn);
    for is_forward in [true, false] {
        let (mut at, mut distance) = (vertex, 0.0);
        for _ in 0..(count - 1) / 2 {
            let next = if is_forward { (at + 1) % count } else { (at + count - 1) % count };
            distance += ring[if is_forward { at } else { next }].length;
            if distance > CORNER_REACH_MM {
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
