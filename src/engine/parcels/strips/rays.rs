//! The roadside method, which forms lots between rays that are perpendicular to each street. It follows section III-D
//! of Williams and Headleand, "A Time-line Approach for the Generation of Simulated Settlements".
//!
//! Streets are processed in order of rank. A ray ends at the lot depth or at the first obstacle.

use super::streets::{Streets, Strip};
use super::widths::lot_widths;
use crate::geometry::{Bounds, GridIndex, Plot, Point, Polygon, Segment, Vector};
use crate::parcels::style::{LotLimits, Style};
use crate::random::RandomStream;
use crate::sorting::StableSort;

/// A shorter ray leaves no room for a lot.
const MIN_RAY_MM: f64 = 6_000.0;
/// The land between two streets gets a row on each street if both rows would be at least this deep.
const MIN_ROW_MM: f64 = 16_000.0;
/// The street's direction is averaged over this distance on each side of a ray, so that rays fan out around a bend.
const TANGENT_WINDOW_MM: f64 = 5_000.0;
/// How many times a street is probed for free land in each minimum lot width.
const PROBES_PER_LOT: f64 = 3.0;
/// Rays ignore walls within this distance, so that they do not hit the edge that they start from.
const START_MM: f64 = 200.0;
/// A street is on the opposite side if the sine of the angle at which a ray meets it exceeds this (about 58°).
const FACING_SINE: f64 = 0.85;

pub(in crate::parcels) fn lot_lines(land: &Plot, cores: &[Polygon], style: &Style, seed: u64) -> Vec<Vec<Point>> {
    let limits = style.limits();
    let streets = Streets::along(land, limits.straightening, style);
    let (walls, occupied, lines) = Default::default();
    let mut caster = RayCaster { streets: &streets, style, limits, walls, occupied, last_id: 0, lines };
    for edge in &streets.edges {
        caster.add_wall(
            edge.segment,
            if streets.strips[edge.strip].fronts_street { Obstacle::Street } else { Obstacle::Boundary },
        );
    }
    cores.iter().flat_map(Polygon::edges).for_each(|edge| caster.add_wall(edge, Obstacle::Line));

    let mut strips: Vec<&Strip> = streets.strips.iter().filter(|strip| strip.fronts_street).collect();
    strips.stable_sort_by_key(|strip| std::cmp::Reverse(strip.rank));
    let mut random = RandomStream::new(seed);
    for strip in strips {
        for row in caster.free_stretches(strip) {
            caster.subdivide_row(strip, &row, &mut random);
        }
    }
    caster.lines
}

/// The kind of wall that a ray ends at. `Nothing` means that the ray ends in open land.
#[derive(Clone, Copy, PartialEq)]
enum Obstacle {
    Street,
    /// An edge of the land without frontage.
    Boundary,
    /// A core's edge or a lot line.
    Line,
    Nothing,
}

#[derive(Clone, Copy)]
struct Ray {
    foot: Vector,
    direction: Vector,
    length: f64,
    stop: Obstacle,
}

impl Ray {
    fn tip(self) -> Vector {
        self.foot + self.direction * self.length
    }

    fn ends_at_outline(self) -> bool {
        matches!(self.stop, Obstacle::Street | Obstacle::Boundary)
    }
}

/// Where a ray meets a wall.
#[derive(Clone, Copy)]
struct Hit {
    distance: f64,
    /// The vector along the wall.
    wall: Vector,
    stop: Obstacle,
}

/// A stretch of a street with free land behind it.
struct FreeStretch {
    from: f64,
    to: f64,
    /// The depth of the free land at each probe.
    depths: Vec<f64>,
}

struct RayCaster<'a> {
    streets: &'a Streets,
    style: &'a Style,
    limits: LotLimits,
    walls: GridIndex<usize, (Segment, Obstacle)>,
    /// The land that earlier rows have taken.
    occupied: GridIndex<usize, Polygon>,
    /// The last key that was used in either index.
    last_id: usize,
    lines: Vec<Vec<Point>>,
}

impl RayCaster<'_> {
    fn free_stretches(&self, strip: &Strip) -> Vec<FreeStretch> {
        let count = (PROBES_PER_LOT * strip.length / self.limits.min_width).ceil();
        let step = strip.length / count;
        let (mut rows, mut is_in_row): (Vec<FreeStretch>, bool) = (Vec::new(), false);
        for from in (0..count as u32).map(|probe| f64::from(probe) * step) {
            let ray = self.ray_from(strip, from + step / 2.0);
            match (ray, rows.last_mut().filter(|_| is_in_row)) {
                (Some(ray), Some(row)) => {
                    row.to = from + step;
                    row.depths.push(ray.length);
                }
                (Some(ray), None) => rows.push(FreeStretch { from, to: from + step, depths: vec![ray.length] }),
                (None, _) => {}
            }
            is_in_row = ray.is_some();
        }
        rows
    }

    fn subdivide_row(&mut self, strip: &Strip, row: &FreeStretch, random: &mut RandomStream) {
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
        // A row with only one lot has no side line, but still needs a rear line.
        rays.extend(self.ray_from(strip, row.from + length / 2.0).filter(|_| rays.is_empty()));
        let (Some(&first), Some(&last)) = (rays.first(), rays.last()) else { return };
        rays.extend(is_ring.then_some(first));
        for pair in rays.windows(2) {
            self.occupy([pair[0].foot, pair[1].foot, pair[1].tip(), pair[0].tip()]);
            if pair.iter().any(|ray| ray.stop == Obstacle::Nothing) {
                self.draw(pair[0].tip(), pair[1]);
            }
        }
        if !is_ring {
            self.close_end(first, first.direction.left(), self.position(strip, row.from));
            self.close_end(last, -last.direction.left(), self.position(strip, row.to));
        }
    }

    /// Adds a rear line, parallel to the street, for the lot beyond the outermost ray of a row.
    fn close_end(&mut self, ray: Ray, outwards: Vector, end: Vector) {
        let width = (end - ray.foot).length();
        let hit = self.first_wall(ray.tip(), outwards, width + ray.length).filter(|_| !ray.ends_at_outline());
        if let Some(Hit { distance: length, stop, .. }) = hit {
            self.draw(ray.tip(), Ray { foot: ray.tip(), direction: outwards, length, stop });
        }
        let beyond = outwards * (hit.map_or(width, |hit| hit.distance.max(width)) + self.limits.overshoot());
        self.occupy([ray.foot, ray.foot + beyond, ray.tip() + beyond, ray.tip()]);
    }

    fn position(&self, strip: &Strip, station: f64) -> Vector {
        let (_, position) = self.streets.at(strip, station);
        position
    }

    /// Casts a ray from a station of a street. Returns `None` if the land there is occupied or too shallow.
    fn ray_from(&self, strip: &Strip, station: f64) -> Option<Ray> {
        let at = |station: f64| self.position(strip, station.clamp(0.0, strip.length));
        let (foot, direction) =
            (at(station), (at(station + TANGENT_WINDOW_MM) - at(station - TANGENT_WINDOW_MM)).unit().left());
        let inside = (foot + direction * (MIN_RAY_MM / 2.0)).point();
        if self.occupied.intersecting(Bounds::around([inside])).iter().any(|lot| lot.contains(inside)) {
            return None;
        }
        let (length, stop) = match self.first_wall(foot, direction, 2.0 * self.limits.reach) {
            Some(Hit { distance: gap, wall, stop: Obstacle::Street })
                if gap >= 2.0 * MIN_ROW_MM && direction.cross(wall.unit()).abs() > FACING_SINE =>
            {
                (gap / 2.0, Obstacle::Nothing)
            }
            Some(Hit { distance: gap, stop, .. }) if gap <= self.limits.reach => (gap, stop),
            _ => (self.limits.depth, Obstacle::Nothing),
        };
        (length >= MIN_RAY_MM.min(self.limits.depth)).then_some(Ray { foot, direction, length, stop })
    }

    fn first_wall(&self, from: Vector, direction: Vector, max_distance: f64) -> Option<Hit> {
        let near = self.walls.intersecting(Bounds::around([from.point(), (from + direction * max_distance).point()]));
        let hits = near.iter().filter_map(|(wall, stop)| {
            Some(Hit { distance: wall.distance_along(from, direction)?, wall: wall.vector(), stop: *stop })
        });
        hits.filter(|hit| (START_MM..=max_distance).contains(&hit.distance))
            .min_by(|a, b| a.distance.total_cmp(&b.distance))
    }

    /// Adds a lot line to the tip of a ray. A line that ends at the simplified outline is extended to cross the real
    /// one.
    fn draw(&mut self, from: Vector, to: Ray) {
        let overshoot = if to.ends_at_outline() { self.limits.overshoot() } else { 0.0 };
        let line = Segment::new(from.point(), (to.tip() + (to.tip() - from).unit() * overshoot).point());
        self.lines.push(vec![line.a, line.b]);
        self.add_wall(line, Obstacle::Line);
    }

    fn add_wall(&mut self, wall: Segment, stop: Obstacle) {
        self.last_id += 1;
        self.walls.insert(self.last_id, wall.bounds(), (wall, stop));
    }

    fn occupy(&mut self, corners: [Vector; 4]) {
        let lot = Polygon::from_ring(corners.map(Vector::point).to_vec());
        self.last_id += 1;
        self.occupied.insert(self.last_id, lot.bounds(), lot);
    }
}
