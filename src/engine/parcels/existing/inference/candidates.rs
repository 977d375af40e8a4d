//! Proposes lot lines: between neighbouring houses, along their party walls, and around a house that has no neighbour.

use smallvec::{SmallVec, smallvec};

use super::structures::{PARTY_WALL_GAP_MM, Structure};
use super::yards::{MIN_VACANT_WIDTH_MM, yard_depth};
use crate::geometry::Vector;

/// Lines are proposed around at most this many of the houses in a cell, which keeps the work per cut linear.
const MAX_SAMPLED_HOUSES: usize = 8;
/// Shorter edges are details of a facade.
const MIN_PARTY_WALL_MM: f64 = 2_000.0;
const MAX_TRIED_WALLS: usize = 32;
/// Directions whose cross product is smaller than this give the same line.
const SAME_DIRECTION_SINE: f64 = 0.005;

/// A line that may be moved sideways to avoid buildings.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub pivot: Vector,
    pub normal: Vector,
    /// How far the line can move against and along its normal, and still separate the houses that it was proposed for.
    pub play: [f64; 2],
}

/// Returns lines that pass between pairs of neighbouring houses.
pub(super) fn between_neighbours(houses: &[&Structure]) -> Vec<Candidate> {
    let mut pairs: Vec<(usize, usize)> = Vec::new();
    for index in sample(houses.len()) {
        for other in nearest_on_each_side(houses[index], houses).into_iter().flatten() {
            if !pairs.contains(&(other, index)) {
                pairs.push((index, other));
            }
        }
    }
    pairs.into_iter().flat_map(|(a, b)| separators(houses[a], houses[b])).collect()
}

/// Returns lines along the edges of each house's yard. These separate houses that have a street between them, as
/// around a cul-de-sac.
pub(super) fn around_houses(houses: &[&Structure]) -> Vec<Candidate> {
    let around = |house: &Structure| {
        sides(house.depth_direction()).map(|normal| {
            let depth = yard_depth(house, normal);
            Candidate {
                pivot: moved_to(house.anchor.vector(), normal, house.extent(normal) + depth),
                normal,
                play: [depth, 0.0],
            }
        })
    };
    sample(houses.len()).flat_map(|index| around(houses[index])).collect()
}

/// Returns a direction, and the three others at right angles to it.
pub(super) fn sides(direction: Vector) -> [Vector; 4] {
    [direction.left(), -direction.left(), direction, -direction]
}

/// Moves a point along a unit normal until its projection onto that normal is `offset`.
pub(super) fn moved_to(point: Vector, normal: Vector, offset: f64) -> Vector {
    point + normal * (offset - point.dot(normal))
}

fn sample(count: usize) -> impl Iterator<Item = usize> {
    (0..count).step_by(count.div_ceil(MAX_SAMPLED_HOUSES).max(1))
}

fn nearest_on_each_side(house: &Structure, houses: &[&Structure]) -> [Option<usize>; 4] {
    let direction = house.depth_direction();
    let mut nearest = [(f64::MAX, None); 4];
    for (index, other) in houses.iter().enumerate().filter(|(_, other)| other.anchor != house.anchor) {
        let step = other.anchor - house.anchor;
        let (along, across) = (direction.dot(step), direction.cross(step));
        let side = if along.abs() > across.abs() { usize::from(along > 0.0) } else { 2 + usize::from(across > 0.0) };
        if step.dot(step) < nearest[side].0 {
            nearest[side] = (step.dot(step), Some(index));
        }
    }
    nearest.map(|(_, index)| index)
}

/// Returns the lines between two houses that are square to their streets or parallel to their walls.
fn separators(a: &Structure, b: &Structure) -> SmallVec<[Candidate; 4]> {
    let gap = |normal: Vector| -b.extent(-normal) - a.extent(normal);
    let widest = |direction: Vector| {
        let gaps = sides(direction).map(|normal| (gap(normal), normal));
        gaps.into_iter().fold(gaps[0], |best, next| if next.0 > best.0 { next } else { best })
    };
    let streets = [a, b].into_iter().filter_map(|house| house.front).map(|front| front.inward);
    let mut found: SmallVec<[Candidate; 4]> = SmallVec::new();
    let mut max_gap = f64::MIN;
    for (gap, normal) in streets.chain([a.obb.axis, b.obb.axis]).map(widest) {
        max_gap = max_gap.max(gap);
        if gap > 0.0 && found.iter().all(|other| other.normal.cross(normal).abs() > SAME_DIRECTION_SINE) {
            found.push(through_gap(a, b, normal, gap));
        }
    }
    if max_gap > PARTY_WALL_GAP_MM {
        return found;
    }
    match party_wall(a, b) {
        Some(wall) => smallvec![wall],
        // The lot line will have to go around one of them.
        None => {
            let step = b.anchor - a.anchor;
            let normal = a.wall_direction_nearest(step);
            smallvec![Candidate { pivot: a.anchor.vector() + step * 0.5, normal, play: [0.0; 2] }]
        }
    }
}

fn through_gap(a: &Structure, b: &Structure, normal: Vector, gap: f64) -> Candidate {
    let start = a.extent(normal);
    let [yard_a, yard_b] = [yard_depth(a, normal), yard_depth(b, -normal)];
    if gap > yard_a + yard_b + MIN_VACANT_WIDTH_MM {
        return Candidate { pivot: moved_to(a.anchor.vector(), normal, start + yard_a), normal, play: [yard_a, 0.0] };
    }
    let mut offset = gap / 2.0;
    if let (Some(front_a), Some(front_b)) = (a.street_behind(normal), b.street_behind(-normal)) {
        // Lots on the two sides of a block tend to be equally deep, wherever their houses stand.
        let centre_line = (front_a.kerb.vector() + front_b.kerb.vector()).dot(normal) / 2.0;
        offset = (centre_line - start).clamp(0.15 * gap, 0.85 * gap);
    }
    let midpoint = (a.anchor.vector() + b.anchor.vector()) * 0.5;
    Candidate { pivot: moved_to(midpoint, normal, start + offset), normal, play: [offset, gap - offset] }
}

/// Returns the wall of either house that has their anchors on opposite sides, and that the two cross the least.
fn party_wall(a: &Structure, b: &Structure) -> Option<Candidate> {
    let mut best: Option<(f64, Candidate)> = None;
    for (own, other) in [(a, b), (b, a)] {
        for wall in own.walls().filter(|wall| wall.length() >= MIN_PARTY_WALL_MM).take(MAX_TRIED_WALLS) {
            let normal = -wall.vector().unit().left();
            if (own.anchor - wall.a).dot(normal) >= 0.0 || (other.anchor - wall.a).dot(normal) <= 0.0 {
                continue;
            }
            let offset = wall.a.vector().dot(normal);
            let overlap = (own.extent(normal) - offset) + (offset + other.extent(-normal)).max(0.0);
            if best.is_none_or(|(min_overlap, _)| overlap < min_overlap) {
                best = Some((overlap, Candidate { pivot: wall.at(0.5), normal, play: [0.0; 2] }));
            }
        }
    }
    best.map(|(_, wall)| wall)
}
