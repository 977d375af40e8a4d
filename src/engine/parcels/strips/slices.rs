//! Divides each row into lots with *slices*, which are the side lines that run from the street to the rear of the row.

use super::arc_roles::{ArcRole, ArcRoles};
use super::rows::{AT_STREET_MM, Row, rows};
use super::streets::{StreetEdge, Streets, Strip};
use super::widths::lot_widths;
use crate::geometry::skeleton::Skeleton;
use crate::geometry::{ChainTree, MM_PER_M, Point, Polygon, Segment, Vector};
use crate::parcels::style::{LotLimits, Style};
use crate::random::RandomStream;

/// On the outside of a bend, slices fan out from this length of street on each side of the vertex.
const FAN_REACH_MM: f64 = 5_000.0;
/// The minimum frontage that is planned for a lot in a fan.
const FAN_FRONTAGE_MM: f64 = 4_500.0;
/// A row's depth is measured about once in this many lots.
const PROBE_LOTS: f64 = 2.0;
/// On the inside of a bend, a row is planned with at least this fraction of its street's length.
const MIN_LENGTH_RATIO: f64 = 0.4;

/// Returns the rear, end and side lines of all the rows.
pub(super) fn lot_lines(
    streets: &Streets,
    skeleton: &Skeleton,
    arc_roles: &ArcRoles,
    cores: &[Polygon],
    style: &Style,
    seed: u64,
) -> Vec<Vec<Point>> {
    let limits = style.limits();
    let (rows, lines) = rows(streets, skeleton, arc_roles, cores, limits);
    let walls: Vec<Segment> =
        lines.iter().copied().chain(cores.iter().flat_map(Polygon::edges)).chain(streets.outline.edges()).collect();
    let tree = ChainTree::new(walls.iter().map(|wall| wall.bounds()));
    let mut slicer = Slicer {
        streets,
        skeleton,
        arc_roles,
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

/// A part of a row, between two stations, in which the lots are evenly spaced.
struct RowSection {
    from: f64,
    to: f64,
    /// The number of lots that fit, which need not be a whole number.
    lots: f64,
    /// The width of those lots, measured at half their depth.
    width: f64,
    /// In a fan, the directions of the slices at its two ends.
    fan: Option<[Vector; 2]>,
}

/// Where a ray meets its first wall.
struct Hit {
    distance: f64,
    /// How far a line must continue to be sure of crossing the wall.
    overshoot: f64,
}

struct Slicer<'a> {
    streets: &'a Streets,
    skeleton: &'a Skeleton,
    arc_roles: &'a ArcRoles,
    style: &'a Style,
    limits: LotLimits,
    /// The segments that a slice can end at. The edges of the outline come last.
    walls: Vec<Segment>,
    tree: ChainTree,
    lines: Vec<Vec<Point>>,
}

impl Slicer<'_> {
    fn slice_row(&mut self, mut row: Row, random: &mut RandomStream) {
        let strip = &self.streets.strips[row.strip];
        self.cut_corner_lots(&mut row);
        let sections = self.sections(strip, row);
        let total: f64 = sections.iter().map(|section| section.lots).sum();
        if total <= 0.0 {
            return;
        }
        let width = sections.iter().map(|section| section.lots * section.width).sum::<f64>() / total;
        let widths = lot_widths(total * width, total, self.style, random);

        if strip.is_loop && row.from == 0.0 {
            self.slice(strip, 0.0, None);
        }
        let (mut sections, mut passed, mut target) = (sections.iter().peekable(), 0.0, 0.0);
        for lot in widths.iter().skip(1) {
            target += lot / width;
            while let Some(section) = sections.next_if(|section| passed + section.lots < target) {
                passed += section.lots;
            }
            let Some(section) = sections.peek() else { break };
            let share = (target - passed) / section.lots;
            let direction = section.fan.map(|[first, last]| (first * (1.0 - share) + last * share).unit());
            self.slice(strip, section.from + share * (section.to - section.from), direction);
        }
    }

    /// Creates a corner lot at each end of the row that is at a sharp enough corner, and shortens the row accordingly.
    fn cut_corner_lots(&mut self, row: &mut Row) {
        let (streets, width) = (self.streets, self.style.corner_width * MM_PER_M);
        let strip = &streets.strips[row.strip];
        for is_start in [true, false] {
            let is_at_corner = if is_start { row.from < AT_STREET_MM } else { row.to > strip.length - AT_STREET_MM };
            if width == 0.0 || strip.is_loop || !is_at_corner || row.to - row.from < width + self.limits.min_width {
                continue;
            }
            let (first, last) = (&streets.edges[strip.edges[0]], &streets.edges[strip.edges[strip.edges.len() - 1]]);
            let meets = |edge: &&StreetEdge| {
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

    /// Divides a row into sections: a fan at each bend that the land wraps around, and straight parts between them.
    fn sections(&self, strip: &Strip, row: Row) -> Vec<RowSection> {
        let edge_at = |position: usize| strip.edges.get(position).map(|&edge| &self.streets.edges[edge]);
        // This is how far the fan at the start of an edge extends in each direction.
        let fan_reach = |position: usize| match (position.checked_sub(1).and_then(edge_at), edge_at(position)) {
            (Some(before), Some(edge)) if edge.turn < 0.0 => {
                FAN_REACH_MM.min(before.length / 2.0).min(edge.length / 2.0)
            }
            _ => 0.0,
        };
        let mut sections = Vec::new();
        let mut add = |from, to, bend, fan| sections.extend(self.section(strip, row, [from, to], bend, fan));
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
            // The depth may change along a straight street, so a long edge gets several sections.
            let parts = ((to - from) / (PROBE_LOTS * self.limits.width_for(self.limits.depth))).ceil().max(1.0);
            let at = |part: u32| from + (to - from) * f64::from(part) / parts;
            (0..parts as u32).for_each(|part| add(at(part), at(part + 1), (turns[0] + turns[1]) / 2.0 / parts, None));
        }
        sections
    }

    /// Plans the lots between two stations, clipped to the row. The street turns by `bend` radians between them.
    fn section(
        &self,
        strip: &Strip,
        row: Row,
        [from, to]: [f64; 2],
        bend: f64,
        fan: Option<[Vector; 2]>,
    ) -> Option<RowSection> {
        let (start, end) = (from.max(row.from), to.min(row.to));
        (end - start > 1.0).then(|| {
            let (edge, foot) = self.streets.at(strip, (start + end) / 2.0);
            let direction =
                fan.map_or(self.streets.edges[edge].direction.left(), |[first, last]| (first + last).unit());
            let depth = self.cast(foot, direction).distance.max(self.limits.min_width);
            let width = self.limits.width_for(depth);
            // At half its depth, a row is shorter than its street on the inside of a bend, and longer on the outside.
            let length = (end - start) * (1.0 - bend * depth / 2.0 / (to - from)).max(MIN_LENGTH_RATIO);
            let max_lots = if fan.is_some() { (end - start) / FAN_FRONTAGE_MM } else { f64::MAX };
            RowSection { from: start, to: end, lots: (length / width).min(max_lots), width, fan }
        })
    }

    /// Adds a slice from the street to the rear of the row, and returns its last segment. The slice follows any guide
    /// arcs that it meets.
    fn slice(&mut self, strip: &Strip, station: f64, fan: Option<Vector>) -> Segment {
        let (edge, foot) = self.streets.at(strip, station);
        let inwards = fan.unwrap_or(self.streets.edges[edge].direction.left());
        let Hit { distance: depth, overshoot } = self.cast(foot, inwards);
        let mut line = vec![foot - inwards * self.limits.overshoot(), foot + inwards * (depth + overshoot)];
        if let Some((offset, mut node)) =
            self.guide_above(edge, foot).filter(|&(offset, _)| fan.is_none() && offset < depth - AT_STREET_MM)
        {
            line[1] = foot + inwards * offset;
            loop {
                let (role, position) = (self.arc_roles.nodes[node], self.skeleton.nodes[node].position);
                line.push(position);
                match role.guide {
                    _ if role.is_on_rear => break,
                    Some(next) => node = next,
                    None => {
                        let Hit { distance: depth, overshoot } = self.cast(position, inwards);
                        // A guide that ends at a peak of the skeleton has met the other guides there, and is not
                        // extended.
                        line.extend(role.is_on_diagonal.then(|| position + inwards * (depth + overshoot)));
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

    /// If the perpendicular from a point on an edge leaves the edge's face through a guide arc, returns the offset at
    /// which it does so, and the upper node of that arc.
    fn guide_above(&self, edge: usize, foot: Vector) -> Option<(f64, usize)> {
        let along = |node: usize| self.streets.edges[edge].direction.dot(self.skeleton.nodes[node].position - foot);
        let mut arcs = self.skeleton.arcs_of(edge).iter().zip(&self.arc_roles.by_edge[edge]);
        let (arc, role) = arcs.find(|(arc, _)| along(arc.from) <= 0.0 && along(arc.to) > 0.0)?;
        let [from, to] = [arc.from, arc.to].map(|node| self.skeleton.nodes[node].offset);
        let share = along(arc.from) / (along(arc.from) - along(arc.to));
        (*role == ArcRole::Guide).then(|| (from + (to - from) * share, arc.from.max(arc.to)))
    }

    /// Casts a ray to the first wall.
    fn cast(&self, from: Vector, direction: Vector) -> Hit {
        let max_distance = 2.0 * self.limits.reach + self.limits.max_area.sqrt();
        let first_of_outline = self.walls.len() - self.streets.edges.len();
        let mut first = Hit { distance: max_distance, overshoot: 0.0 };
        self.tree.visit(Segment::new(from.point(), (from + direction * max_distance).point()).bounds(), |wall| {
            let hit = self.walls[wall].distance_along(from, direction);
            if let Some(distance) = hit.filter(|&distance| distance > AT_STREET_MM / 10.0 && distance < first.distance)
            {
                let overshoot = if wall >= first_of_outline { self.limits.overshoot() } else { 0.0 };
                first = Hit { distance, overshoot };
            }
        });
        first
    }
}
