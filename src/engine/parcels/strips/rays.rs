//! Lots between rays cast square from each street, after section III-D of Williams and Headleand,
//! "A Time-line Approach for the Generation of Simulated Settlements".
//!
//! Streets take their turns by rank. A ray ends at the lot depth or at the first thing in its way.

use super::streets::{Streets, Strip};
use super::widths::lot_widths;
use crate::geometry::{Bounds, GridIndex, Plot, Point, Polygon, Segment, Vector};
use crate::parcels::style::{Limits, Style};
use crate::random::RandomStream;

/// A shorter ray finds no room for a lot.
const MIN_RAY_MM: f64 = 6_000.0;
/// Land between two streets gets a row on each if both would be this deep.
const MIN_ROW_MM: f64 = 16_000.0;
/// A ray is square to this much of the street each side of it, so that rays fan out around a bend.
const AIM_MM: f64 = 5_000.0;
/// A street is probed for free land this often in a lot's least width.
const PROBES_PER_LOT: f64 = 3.0;
/// Rays start this far inside the land, clear of the edge that they leave.
const START_MM: f64 = 200.0;

pub(in crate::parcels) fn lot_lines(land: &Plot, cores: &[Polygon], style: &Style, seed: u64) -> Vec<Vec<Point>> {
    let limits = style.limits();
    let streets = Streets::along(land, limits.straightening, style);
    let (walls, taken, lines) = Default::default();
    let mut caster = Caster { streets: &streets, style, limits, walls, taken, entries: 0, lines };
    for edge in &streets.edges {
        caster.add_wall(edge.segment, if streets.strips[edge.strip].fronts_street { Stop::Street } else { Stop::Rim });
    }
    cores.iter().flat_map(Polygon::edges).for_each(|edge| caster.add_wall(edge, Stop::Line));

    let mut strips: Vec<&Strip> = streets.strips.iter().filter(|strip| strip.fronts_street).collect();
    strips.sort_by_key(|strip| std::cmp::Reverse(strip.rank));
    let mut random = RandomStream::new(seed);
    for strip in strips {
        for row in caster.free_rows(strip) {
            caster.cut_row(strip, &row, &mut random);
        }
    }
    caster.lines
}

/// What a ray ends at.
#[derive(Clone, Copy, PartialEq)]
enum Stop {
    Street,
    /// An edge of the land without frontage.
    Rim,
    /// A core's edge or a lot line.
    Line,
    Nothing,
}

#[derive(Clone, Copy)]
struct Ray {
    foot: Vector,
    direction: Vector,
    length: f64,
    stop: Stop,
}

impl Ray {
    fn tip(self) -> Vector {
        self.foot + self.direction * self.length
    }

    fn ends_at_outline(self) -> bool {
        matches!(self.stop, Stop::Street | Stop::Rim)
    }
}

/// A stretch of a street with free land behind it.
struct Row {
    from: f64,
    to: f64,
    /// Those of its probes.
    depths: Vec<f64>,
}

struct Caster<'a> {
    streets: &'a Streets,
    style: &'a Style,
    limits: Limits,
    walls: GridIndex<usize, (Segment, Stop)>,
    /// The lots so far.
    taken: GridIndex<usize, Polygon>,
    entries: usize,
    lines: Vec<Vec<Point>>,
}

impl Caster<'_> {
    fn free_rows(&self, strip: &Strip) -> Vec<Row> {
        let count = (PROBES_PER_LOT * strip.length / self.limits.min_width).ceil();
        let step = strip.length / count;
        let (mut rows, mut is_in_row): (Vec<Row>, bool) = (Vec::new(), false);
        for from in (0..count as u32).map(|probe| f64::from(probe) * step) {
            let ray = self.ray_from(strip, from + step / 2.0);
            match (ray, rows.last_mut().filter(|_| is_in_row)) {
                (Some(ray), Some(row)) => {
                    row.to = from + step;
                    row.depths.push(ray.length);
                }
                (Some(ray), None) => rows.push(Row { from, to: from + step, depths: vec![ray.length] }),
                (None, _) => {}
            }
            is_in_row = ray.is_some();
        }
        rows
    }

    fn cut_row(&mut self, strip: &Strip, row: &Row, random: &mut RandomStream) {
        let mut depths = row.depths.clone();
        depths.sort_by(f64::total_cmp);
        let (length, depth) = (row.to - row.from, depths[depths.len() / 2]);
        let widths = lot_widths(length, length / self.limits.width_for(depth), self.style, random);
        let is_ring = strip.is_loop && length > strip.length - 1.0;
        let mut rays: Vec<Ray> = Vec::new();
        let mut station = row.from;
        for (number, width) in widths.iter().enumerate() {
            if let Some(ray) = self.ray_from(strip, station).filter(|_| number > 0 || is_ring) {
                self.draw(ray.foot - ray.direction * self.limits.overshoot(), ray);
                rays.push(ray);
            }
            station += width;
        }
        // A row of one lot has no line across it, but still has a back.
        rays.extend(self.ray_from(strip, row.from + length / 2.0).filter(|_| rays.is_empty()));
        let (Some(&first), Some(&last)) = (rays.first(), rays.last()) else { return };
        rays.extend(is_ring.then_some(first));
        for pair in rays.windows(2) {
            self.take([pair[0].foot, pair[1].foot, pair[1].tip(), pair[0].tip()]);
            if pair.iter().any(|ray| ray.stop == Stop::Nothing) {
                self.draw(pair[0].tip(), pair[1]);
            }
        }
        if !is_ring {
            self.close_end(first, first.direction.left(), self.streets.at(strip, row.from).1);
            self.close_end(last, -last.direction.left(), self.streets.at(strip, row.to).1);
        }
    }

    /// Gives the lot beyond a row's outermost ray a back, parallel to its street.
    fn close_end(&mut self, ray: Ray, outwards: Vector, end: Vector) {
        let width = (end - ray.foot).length();
        let hit = self.first_wall(ray.tip(), outwards, width + ray.length).filter(|_| !ray.ends_at_outline());
        if let Some((length, _, stop)) = hit {
            self.draw(ray.tip(), Ray { foot: ray.tip(), direction: outwards, length, stop });
        }
        let beyond = outwards * (hit.map_or(width, |hit| hit.0.max(width)) + self.limits.overshoot());
        self.take([ray.foot, ray.foot + beyond, ray.tip() + beyond, ray.tip()]);
    }

    /// `None` where the land is taken or too thin.
    fn ray_from(&self, strip: &Strip, station: f64) -> Option<Ray> {
        let at = |station: f64| self.streets.at(strip, station.clamp(0.0, strip.length)).1;
        let (foot, direction) = (at(station), (at(station + AIM_MM) - at(station - AIM_MM)).unit().left());
        let inside = (foot + direction * (MIN_RAY_MM / 2.0)).point();
        if self.taken.intersecting(Bounds::around([inside])).iter().any(|lot| lot.contains(inside)) {
            return None;
        }
        let (length, stop) = match self.first_wall(foot, direction, 2.0 * self.limits.reach) {
            Some((gap, wall, Stop::Street)) if gap >= 2.0 * MIN_ROW_MM && direction.cross(wall.unit()).abs() > 0.85 => {
                (gap / 2.0, Stop::Nothing)
            }
            Some((gap, _, stop)) if gap <= self.limits.reach => (gap, stop),
            _ => (self.limits.depth, Stop::Nothing),
        };
        (length >= MIN_RAY_MM.min(self.limits.depth)).then_some(Ray { foot, direction, length, stop })
    }

    /// The distance to it, its direction, and what it is.
    fn first_wall(&self, from: Vector, direction: Vector, furthest: f64) -> Option<(f64, Vector, Stop)> {
        let near = self.walls.intersecting(Bounds::around([from.point(), (from + direction * furthest).point()]));
        let hits =
            near.iter().filter_map(|(wall, stop)| Some((wall.distance_along(from, direction)?, wall.vector(), *stop)));
        hits.filter(|hit| (START_MM..=furthest).contains(&hit.0)).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// A line to a ray's tip. It passes the straightened outline far enough to cross the real one.
    fn draw(&mut self, from: Vector, to: Ray) {
        let overshoot = if to.ends_at_outline() { self.limits.overshoot() } else { 0.0 };
        let line = Segment::new(from.point(), (to.tip() + (to.tip() - from).unit() * overshoot).point());
        self.lines.push(vec![line.a, line.b]);
        self.add_wall(line, Stop::Line);
    }

    fn add_wall(&mut self, wall: Segment, stop: Stop) {
        self.entries += 1;
        self.walls.insert(self.entries, wall.bounds(), (wall, stop));
    }

    fn take(&mut self, corners: [Vector; 4]) {
        let lot = Polygon::from_ring(corners.map(Vector::point).to_vec());
        self.entries += 1;
        self.taken.insert(self.entries, lot.bounds(), lot);
    }
}
