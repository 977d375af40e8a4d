//! Country roads between neighbouring settlements, by the easiest way over the terrain.

use pathfinding::prelude::{astar, bfs_reach};
use rustc_hash::FxHashSet;

use super::ground::Ground;
use super::network::Network;
use super::streets::Surveyor;
use crate::geometry::{Point, Segment, Vector, line_length, line_segments};

/// The way is found on a lattice with about this many steps from end to end...
const STEPS: f64 = 150.0;
/// ...each at least this long.
const MIN_STEP_MM: f64 = 30_000.0;
/// The search gives up this many times the distance from its start.
const WIDEST_DETOUR: f64 = 1.6;
/// Ground at the steepest slope allowed costs this many times as much as flat ground.
const STEEPNESS_COST: f64 = 8.0;
/// A country road starts from a junction this near its settlement's middle.
const NEAR_MIDDLE_MM: f64 = 500_000.0;

/// Links the nearest pairs that no road connects yet, and returns how many settlements stay cut off.
pub(super) fn link(surveyor: &mut Surveyor, settlements: &[Point], max_slope: f64) -> usize {
    let middle =
        |&place: &Point| surveyor.network.nearest_junction(place, NEAR_MIDDLE_MM, |junction| junction.is_in_town);
    let middles: Vec<Point> =
        settlements.iter().filter_map(middle).map(|index| surveyor.network.junctions[index].at).collect();
    let mut pairs: Vec<(Point, Point)> =
        (0..middles.len()).flat_map(|i| (0..i).map(move |j| (j, i))).map(|(i, j)| (middles[i], middles[j])).collect();
    pairs.sort_by(|a, b| a.0.distance(a.1).total_cmp(&b.0.distance(b.1)));
    let (mut groups, mut failures) = (middles.len(), 0);
    for (from, to) in pairs {
        let home = connected(&surveyor.network, from);
        if home.contains(&to) {
            continue;
        }
        let ground = Ground { max_slope, shore_mm: 4.0 * surveyor.half_width(), ..surveyor.ground };
        let may_pass = |line: Segment| !surveyor.network.is_near_pin(line.bounds()) && ground.bears_line(line);
        match easiest_way(&ground, &may_pass, from, to).and_then(|way| between_roads(way, &home, surveyor)) {
            Some(way) => add_in_pieces(surveyor, &way),
            None => failures += 1,
        }
        // A failed search is slow, so only near neighbours are tried.
        if failures > 2 * middles.len() {
            break;
        }
    }
    for (index, &middle) in middles.iter().enumerate() {
        let home = connected(&surveyor.network, middle);
        groups -= usize::from(middles[..index].iter().any(|other| home.contains(other)));
    }
    groups.saturating_sub(1)
}

/// The junctions that roads lead to from one.
fn connected(network: &Network, from: Point) -> FxHashSet<Point> {
    let arms = |&at: &Point| network.find(at).into_iter().flat_map(|index| &network.junctions[index].arms);
    bfs_reach(from, |at| arms(at).map(|arm| arm.far_end)).collect()
}

fn easiest_way(ground: &Ground, may_pass: &impl Fn(Segment) -> bool, from: Point, to: Point) -> Option<Vec<Point>> {
    // The lattice is turned so that both ends lie on it.
    let steps = (from.distance(to) / MIN_STEP_MM).clamp(1.0, STEPS).floor();
    let (unit, goal) = ((to - from) * (1.0 / steps), (steps as i32, 0));
    let place = |(x, y): (i32, i32)| from.vector() + unit * x.into() + unit.left() * y.into();
    let apart = |a: (i32, i32), b: (i32, i32)| Vector::new((a.0 - b.0).into(), (a.1 - b.1).into()).length();
    let moves = [(1, 0), (1, 1), (2, 1), (1, 2)].into_iter().flat_map(|(x, y)| [(x, y), (-y, x), (-x, -y), (y, -x)]);
    let onwards = |&here: &(i32, i32)| {
        moves.clone().filter_map(move |(dx, dy)| {
            let next = (here.0 + dx, here.1 + dy);
            let steepness = ground.slope(place(next))? / ground.max_slope;
            let is_open = apart(next, (0, 0)) < WIDEST_DETOUR * steps + 10.0
                && may_pass(Segment::new(place(here).point(), place(next).point()));
            is_open.then(|| (next, (1e3 * apart(here, next) * (1.0 + STEEPNESS_COST * steepness * steepness)) as u64))
        })
    };
    let (way, _) = astar(&(0, 0), onwards, |&here| (999.0 * apart(here, goal)) as u64, |&here| here == goal)?;
    let mut way: Vec<Vector> = way.into_iter().map(place).collect();
    for _ in 0..6 {
        for index in 1..way.len() - 1 {
            let eased = (way[index - 1] + way[index] * 2.0 + way[index + 1]) * 0.25;
            let is_borne = |other: Vector| may_pass(Segment::new(other.point(), eased.point()));
            if is_borne(way[index - 1]) && is_borne(way[index + 1]) {
                way[index] = eased;
            }
        }
    }
    Some(way.into_iter().map(Vector::point).collect())
}

/// The stretch from where a way last leaves its home roads to where it first meets others.
fn between_roads(way: Vec<Point>, home: &FxHashSet<Point>, surveyor: &Surveyor) -> Option<Vec<Point>> {
    let (network, reach) = (&surveyor.network, surveyor.lengths()[0]);
    let junction_near = |index: usize, is_home: bool| {
        let found = network.nearest_junction(way[index], reach, |junction| home.contains(&junction.at) == is_home)?;
        Some((index, network.junctions[found].at))
    };
    let (first, start) = (0..way.len()).rev().find_map(|index| junction_near(index, true))?;
    let (last, end) = (first..way.len()).find_map(|index| junction_near(index, false))?;
    Some([&[start], way.get(first + 1..last).unwrap_or_default(), &[end]].concat())
}

/// Pieces about as long as a street, so that a town can take them over one by one.
fn add_in_pieces(surveyor: &mut Surveyor, way: &[Point]) {
    let [least, most] = surveyor.lengths();
    let mut points = vec![way[0]];
    for segment in line_segments(way) {
        let parts = (segment.length() / most).ceil();
        points.extend((1..=parts as u32).map(|part| segment.at(f64::from(part) / parts).point()));
    }
    let mut first = 0;
    for last in 1..points.len() {
        let is_long = |points: &[Point], length: f64| line_length(points) >= length;
        if last + 1 == points.len()
            || (is_long(&points[first..=last], least)
                && is_long(&points[last..points.len().min(last + 3)], least / 2.0))
        {
            surveyor.network.add_country_road(None, points[first..=last].to_vec(), surveyor.half_width());
            first = last;
        }
    }
}
