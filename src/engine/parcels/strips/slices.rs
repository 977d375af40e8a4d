//! Cuts each row of lots from its street.

use super::rears::{Rears, Use};
use super::rows::{AT_STREET_MM, Row, rows};
use super::streets::{Edge, Streets, Strip};
use super::widths::lot_widths;
use crate::geometry::skeleton::Skeleton;
use crate::geometry::{ChainTree, MM_PER_M, Point, Polygon, Segment, Vector};
use crate::parcels::style::{Limits, Style};
use crate::random::RandomStream;

/// Slices radiate from this much of the street each side of a bend that the land goes around.
const FAN_REACH_MM: f64 = 5_000.0;
/// The least frontage that a lot in a fan is planned with.
const FAN_FRONTAGE_MM: f64 = 4_500.0;
/// A row's depth is measured about once in this many lots.
const PROBE_LOTS: f64 = 2.0;

pub(super) fn cut(
    streets: &Streets,
    skeleton: &Skeleton,
    rears: &Rears,
    cores: &[Polygon],
    style: &Style,
    seed: u64,
) -> Vec<Vec<Point>> {
    let limits = style.limits();
    let (rows, lines) = rows(streets, skeleton, rears, cores, limits);
    let walls: Vec<Segment> =
        lines.iter().copied().chain(cores.iter().flat_map(Polygon::edges)).chain(streets.outline.edges()).collect();
    let tree = ChainTree::new(walls.iter().map(|wall| wall.bounds()));
    let mut slicer = Slicer {
        streets,
        skeleton,
        rears,
        style,
        limits,
        walls,
        tree,
        lines: lines.iter().map(|line| vec![line.a, line.b]).collect(),
    };
    let mut random = RandomStream::new(seed);
    for row in rows {
        slicer.slice_row(row, &mut RandomStream::new(random.seed()));
    }
    slicer.lines
}

/// A stretch of a row over which lots come at a steady rate.
struct Span {
    from: f64,
    to: f64,
    lots: f64,
    /// The width that those lots have half way back.
    width: f64,
    /// In a fan, the directions of the slices at its two ends.
    fan: Option<[Vector; 2]>,
}

struct Slicer<'a> {
    streets: &'a Streets,
    skeleton: &'a Skeleton,
    rears: &'a Rears,
    style: &'a Style,
    limits: Limits,
    /// What a slice ends at. The outline comes last.
    walls: Vec<Segment>,
    tree: ChainTree,
    lines: Vec<Vec<Point>>,
}

impl Slicer<'_> {
    fn slice_row(&mut self, mut row: Row, random: &mut RandomStream) {
        let strip = &self.streets.strips[row.strip];
        self.cut_corner_lots(&mut row);
        let spans = self.spans(strip, row);
        let total: f64 = spans.iter().map(|span| span.lots).sum();
        if total <= 0.0 {
            return;
        }
        let width = spans.iter().map(|span| span.lots * span.width).sum::<f64>() / total;
        let widths = lot_widths(total * width, total, self.style, random);

        if strip.is_loop && row.from == 0.0 {
            self.slice(strip, 0.0, None);
        }
        let (mut spans, mut passed, mut target) = (spans.iter().peekable(), 0.0, 0.0);
        for lot in widths.iter().skip(1) {
            target += lot / width;
            while let Some(span) = spans.next_if(|span| passed + span.lots < target) {
                passed += span.lots;
            }
            let Some(span) = spans.peek() else { break };
            let share = (target - passed) / span.lots;
            let direction = span.fan.map(|[first, last]| (first * (1.0 - share) + last * share).unit());
            self.slice(strip, span.from + share * (span.to - span.from), direction);
        }
    }

    /// Where the row ends at a sharp enough corner, sets a lot of the corner width aside there.
    fn cut_corner_lots(&mut self, row: &mut Row) {
        let (streets, width) = (self.streets, self.style.corner_width * MM_PER_M);
        let strip = &streets.strips[row.strip];
        for is_start in [true, false] {
            let is_at_corner = if is_start { row.from < AT_STREET_MM } else { row.to > strip.length - AT_STREET_MM };
            if width == 0.0 || strip.is_loop || !is_at_corner || row.to - row.from < width + self.limits.min_width {
                continue;
            }
            let (first, last) = (&streets.edges[strip.edges[0]], &streets.edges[strip.edges[strip.edges.len() - 1]]);
            let meets = |edge: &&Edge| {
                if is_start { edge.segment.b == first.segment.a } else { edge.segment.a == last.segment.b }
            };
            let Some(beside) = streets.edges.iter().find(meets) else { continue };
            let (other, turn) = (&streets.strips[beside.strip], if is_start { first.turn } else { beside.turn });
            if !other.fronts_street || other.rank > strip.rank || 180.0 - turn.to_degrees() > self.style.corner_angle {
                continue;
            }
            let station = if is_start { width } else { strip.length - width };
            *(if is_start { &mut row.from } else { &mut row.to }) = station;
            let side = self.slice(strip, station, None);
            if side.length() >= width + self.limits.min_width && other.length > width {
                let (edge, foot) = streets.at(other, if is_start { other.length - width } else { width });
                let inwards = streets.edges[edge].direction.left();
                let head = side.distance_along(foot, inwards).map(|distance| foot + inwards * distance);
                self.lines
                    .extend(head.map(|head| vec![(foot - inwards * self.limits.overshoot()).point(), head.point()]));
            }
        }
    }

    fn spans(&self, strip: &Strip, row: Row) -> Vec<Span> {
        let edge_at = |position: usize| strip.edges.get(position).map(|&edge| &self.streets.edges[edge]);
        // How far the fan at the start of an edge reaches each way.
        let fan_reach = |position: usize| match (position.checked_sub(1).and_then(edge_at), edge_at(position)) {
            (Some(before), Some(edge)) if edge.turn < 0.0 => {
                FAN_REACH_MM.min(before.length / 2.0).min(edge.length / 2.0)
            }
            _ => 0.0,
        };
        let mut spans = Vec::new();
        let mut add = |from: f64, to: f64, bend: f64, fan: Option<[Vector; 2]>| {
            let (start, end) = (from.max(row.from), to.min(row.to));
            if end - start > 1.0 {
                let (edge, foot) = self.streets.at(strip, (start + end) / 2.0);
                let direction =
                    fan.map_or(self.streets.edges[edge].direction.left(), |[first, last]| (first + last).unit());
                let depth = self.cast(foot, direction).0.max(self.limits.min_width);
                let width = self.limits.width_for(depth);
                let length = (end - start) * (1.0 - bend * depth / 2.0 / (to - from)).max(0.4);
                let most = if fan.is_some() { (end - start) / FAN_FRONTAGE_MM } else { f64::MAX };
                spans.push(Span { from: start, to: end, lots: (length / width).min(most), width, fan });
            }
        };
        for (position, &index) in strip.edges.iter().enumerate() {
            let (edge, reach) = (&self.streets.edges[index], fan_reach(position));
            if let Some(before) = position.checked_sub(1).and_then(edge_at).filter(|_| reach > 0.0) {
                add(
                    edge.station - reach,
                    edge.station + reach,
                    edge.turn,
                    Some([before.direction.left(), edge.direction.left()]),
                );
            }
            let turns = [(position > 0).then_some(edge), edge_at(position + 1)]
                .map(|edge| edge.map_or(0.0, |edge| edge.turn.max(0.0)));
            let (from, to) = (edge.station + reach, edge.station + edge.length - fan_reach(position + 1));
            // In parts, since the depth may change along a straight street.
            let parts = ((to - from) / (PROBE_LOTS * self.limits.width_for(self.limits.depth))).ceil().max(1.0);
            let at = |part: u32| from + (to - from) * f64::from(part) / parts;
            (0..parts as u32).for_each(|part| add(at(part), at(part + 1), (turns[0] + turns[1]) / 2.0 / parts, None));
        }
        spans
    }

    /// Cuts from the street to the back of the row, and returns the last stretch of the cut.
    fn slice(&mut self, strip: &Strip, station: f64, fan: Option<Vector>) -> Segment {
        let (edge, foot) = self.streets.at(strip, station);
        let inwards = fan.unwrap_or(self.streets.edges[edge].direction.left());
        let (depth, overshoot) = self.cast(foot, inwards);
        let mut line = vec![foot - inwards * self.limits.overshoot(), foot + inwards * (depth + overshoot)];
        if let Some((offset, mut node)) =
            self.guide_above(edge, foot).filter(|guide| fan.is_none() && guide.0 < depth - AT_STREET_MM)
        {
            line[1] = foot + inwards * offset;
            loop {
                let (junction, position) = (self.rears.junctions[node], self.skeleton.nodes[node].position);
                line.push(position);
                match junction.guide {
                    _ if junction.is_on_rear => break,
                    Some(next) => node = next,
                    None => {
                        let (depth, overshoot) = self.cast(position, inwards);
                        // A guide that ends at the top of the roof has met the others there.
                        line.extend(junction.is_on_diagonal.then(|| position + inwards * (depth + overshoot)));
                        break;
                    }
                }
            }
        }
        let line: Vec<Point> = line.into_iter().map(Vector::point).collect();
        let last = Segment::new(line[line.len() - 2], line[line.len() - 1]);
        self.lines.push(line);
        last
    }

    /// If a perpendicular from an edge leaves its face by a guide: at what offset, and that guide's upper node.
    fn guide_above(&self, edge: usize, foot: Vector) -> Option<(f64, usize)> {
        let along = |node: usize| self.streets.edges[edge].direction.dot(self.skeleton.nodes[node].position - foot);
        let mut arcs = self.skeleton.arcs_of(edge).iter().zip(&self.rears.uses[edge]);
        let (arc, usage) = arcs.find(|(arc, _)| along(arc.from) <= 0.0 && along(arc.to) > 0.0)?;
        let [from, to] = [arc.from, arc.to].map(|node| self.skeleton.nodes[node].offset);
        let share = along(arc.from) / (along(arc.from) - along(arc.to));
        (*usage == Use::Guide).then(|| (from + (to - from) * share, arc.from.max(arc.to)))
    }

    /// How far it is to the first wall, and how far past it a cut must go to be sure of reaching it.
    fn cast(&self, from: Vector, direction: Vector) -> (f64, f64) {
        let furthest = 2.0 * self.limits.reach + self.limits.max_area.sqrt();
        let first_of_outline = self.walls.len() - self.streets.edges.len();
        let mut first = (furthest, 0.0);
        self.tree.visit(Segment::new(from.point(), (from + direction * furthest).point()).bounds(), |wall| {
            let hit = self.walls[wall].distance_along(from, direction);
            if let Some(distance) = hit.filter(|&distance| distance > AT_STREET_MM / 10.0 && distance < first.0) {
                first = (distance, if wall >= first_of_outline { self.limits.overshoot() } else { 0.0 });
            }
        });
        first
    }
}
