//! Links neighbouring settlements with country roads.
//!
//! The closest pairs are linked first, as in Kruskal's algorithm for a minimum spanning tree. Each road follows the
//! least-cost route over the terrain, which is found with A* search.

use pathfinding::prelude::{astar, bfs_reach};
use rustc_hash::FxHashSet;

use super::constraints::RoadConstraints;
use super::network::WorkingNetwork;
use super::streets::StreetBuilder;
use crate::geometry::{Point, Segment, Vector, line_length, line_segments};
use crate::sorting::StableSort;

/// The maximum number of steps of the search grid between the two ends of a route.
const MAX_GRID_STEPS: f64 = 150.0;
/// The minimum spacing of the search grid.
const MIN_GRID_SPACING_MM: f64 = 30_000.0;
/// The radius of the search around its start, as a multiple of the distance to the goal.
const SEARCH_RADIUS: f64 = 1.6;
/// The extra cost of ground at the maximum slope, as a multiple of the cost of flat ground.
const STEEPNESS_COST: f64 = 8.0;
const SMOOTHING_PASSES: usize = 6;
/// A settlement's centre is the town junction that is nearest to its site, and no further from it than this.
const MAX_CENTRE_OFFSET_MM: f64 = 500_000.0;

/// Links the settlements that roads do not connect yet. Returns the number of groups of settlements that remain
/// unconnected, not counting the first.
pub(super) fn link_settlements(builder: &mut StreetBuilder, sites: &[Point], max_slope: f64) -> usize {
    let centre_of =
        |&site: &Point| builder.network.nearest_junction(site, MAX_CENTRE_OFFSET_MM, |junction| junction.is_in_town);
    let centres: Vec<Point> =
        sites.iter().filter_map(centre_of).map(|index| builder.network.junctions[index].at).collect();
    let mut pairs: Vec<(Point, Point)> =
        (0..centres.len()).flat_map(|i| (0..i).map(move |j| (j, i))).map(|(i, j)| (centres[i], centres[j])).collect();
    pairs.stable_sort_by(|(a, b), (c, d)| a.distance(*b).total_cmp(&c.distance(*d)));
    let (mut groups, mut failures) = (centres.len(), 0);
    for (from, to) in pairs {
        let component = connected_component(&builder.network, from);
        if component.contains(&to) {
            continue;
        }
        let constraints =
            RoadConstraints { max_slope, water_clearance_mm: 4.0 * builder.half_width_mm(), ..builder.constraints };
        let is_passable =
            |segment: Segment| !builder.network.is_near_pin(segment.bounds()) && constraints.allows_segment(segment);
        let route = least_cost_route(&constraints, &is_passable, from, to);
        // Trimming moves the ends of the route to junctions, along lines that the search has not tested.
        let is_obstructed = |segment| constraints.protected_areas.obstructs_road(segment, builder.half_width_mm());
        let route = route.and_then(|route| trim_to_gap(route, &component, builder));
        match route.filter(|route| !line_segments(route).any(is_obstructed)) {
            Some(route) => add_in_sections(builder, &route),
            None => failures += 1,
        }
        // A search that fails is slow, so the more distant pairs are not tried after many failures.
        if failures > 2 * centres.len() {
            break;
        }
    }
    for (index, &centre) in centres.iter().enumerate() {
        let component = connected_component(&builder.network, centre);
        groups -= usize::from(centres[..index].iter().any(|other| component.contains(other)));
    }
    groups.saturating_sub(1)
}

/// Returns the positions of the junctions that can be reached by road from the junction at `from`.
fn connected_component(network: &WorkingNetwork, from: Point) -> FxHashSet<Point> {
    bfs_reach(from, |&at| network.arms_at(at).iter().map(|arm| arm.far_end)).collect()
}

/// Finds a route on a grid with 16 directions of movement, and then smooths it wherever the result is passable.
fn least_cost_route(
    constraints: &RoadConstraints,
    is_passable: &impl Fn(Segment) -> bool,
    from: Point,
    to: Point,
) -> Option<Vec<Point>> {
    // The grid is rotated and scaled so that both ends are grid nodes.
    let steps = (from.distance(to) / MIN_GRID_SPACING_MM).clamp(1.0, MAX_GRID_STEPS).floor();
    let (unit, goal) = ((to - from) * (1.0 / steps), (steps as i32, 0));
    let position = |(x, y): (i32, i32)| from.vector() + unit * x.into() + unit.left() * y.into();
    let distance =
        |(ax, ay): (i32, i32), (bx, by): (i32, i32)| Vector::new((ax - bx).into(), (ay - by).into()).length();
    let moves = [(1, 0), (1, 1), (2, 1), (1, 2)].into_iter().flat_map(|(x, y)| [(x, y), (-y, x), (-x, -y), (y, -x)]);
    let successors = |&node: &(i32, i32)| {
        let (x, y) = node;
        moves.clone().filter_map(move |(dx, dy)| {
            let next = (x + dx, y + dy);
            let steepness = constraints.buildable_slope(position(next))? / constraints.max_slope;
            let is_allowed = distance(next, (0, 0)) < SEARCH_RADIUS * steps + 10.0
                && is_passable(Segment::new(position(node).point(), position(next).point()));
            let cost = 1e3 * distance(node, next) * (1.0 + STEEPNESS_COST * steepness * steepness);
            is_allowed.then_some((next, cost as u64))
        })
    };
    // Costs are rounded down to integers, so the heuristic is scaled slightly less to keep it an underestimate.
    let (nodes, _) = astar(&(0, 0), successors, |&node| (999.0 * distance(node, goal)) as u64, |&node| node == goal)?;

    let mut route: Vec<Vector> = nodes.into_iter().map(position).collect();
    for _ in 0..SMOOTHING_PASSES {
        for index in 1..route.len() - 1 {
            let smoothed = (route[index - 1] + route[index] * 2.0 + route[index + 1]) * 0.25;
            let is_reachable_from = |other: Vector| is_passable(Segment::new(other.point(), smoothed.point()));
            if is_reachable_from(route[index - 1]) && is_reachable_from(route[index + 1]) {
                route[index] = smoothed;
            }
        }
    }
    Some(route.into_iter().map(Vector::point).collect())
}

/// Trims a route so that it runs from the last junction of `component` that it passes to the next junction that is
/// not in `component`.
fn trim_to_gap(route: Vec<Point>, component: &FxHashSet<Point>, builder: &StreetBuilder) -> Option<Vec<Point>> {
    let (network, radius) = (&builder.network, builder.min_length_mm());
    let junction_near = |index: usize, is_in_component: bool| {
        let is_wanted = |at: &Point| component.contains(at) == is_in_component;
        let junction = network.nearest_junction(route[index], radius, |junction| is_wanted(&junction.at))?;
        Some((index, network.junctions[junction].at))
    };
    let (first, start) = (0..route.len()).rev().find_map(|index| junction_near(index, true))?;
    let (last, end) = (first..route.len()).find_map(|index| junction_near(index, false))?;
    Some([&[start], route.get(first + 1..last).unwrap_or_default(), &[end]].concat())
}

/// Adds a route as a series of roads that are about as long as streets, so that a town can upgrade them one at a time.
fn add_in_sections(builder: &mut StreetBuilder, route: &[Point]) {
    let (min_length, max_length) = (builder.min_length_mm(), builder.max_length_mm());
    let mut points = vec![route[0]];
    for segment in line_segments(route) {
        let parts = (segment.length() / max_length).ceil();
        points.extend((1..=parts as u32).map(|part| segment.at(f64::from(part) / parts).point()));
    }
    let mut first = 0;
    for last in 1..points.len() {
        let (section, ahead) = (&points[first..=last], &points[last..points.len().min(last + 3)]);
        if last + 1 == points.len() || (line_length(section) >= min_length && line_length(ahead) >= min_length / 2.0) {
            builder.network.add_country_road(None, section.to_vec(), builder.half_width_mm());
            first = last;
        }
    }
}
