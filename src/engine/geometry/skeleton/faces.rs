//! Joins the wavefront's trails into one face for each edge, and checks them.
//!
//! If every face is closed, lies on its edge's plane and is monotone along that edge, then the
//! faces partition the polygon and form a roof. No error in the events can pass that unseen.

use super::wavefront::Wake;
use super::{Arc, Skeleton};

/// Half of what rounding to the grid does anyway.
const TOLERANCE_MM: f64 = 0.25;

pub fn assemble(Wake { nodes, edges, trails, fronts }: Wake) -> Option<Skeleton> {
    let mut loose: Vec<(usize, Arc)> = Vec::with_capacity(2 * trails.len() + fronts.len());
    for trail in trails {
        let [before, after] = trail.edges;
        loose.push((after, Arc { from: trail.from, to: trail.to, beyond: Some(before) }));
        loose.push((before, Arc { from: trail.to, to: trail.from, beyond: Some(after) }));
    }
    loose.extend(fronts.into_iter().map(|(edge, [from, to])| (edge, Arc { from, to, beyond: None })));
    loose.sort_unstable_by_key(|(edge, arc)| (*edge, arc.from));

    let (mut arcs, mut first_arcs) = (Vec::with_capacity(loose.len()), vec![0]);
    for (group, &([start, end], direction)) in loose.chunk_by(|a, b| a.0 == b.0).zip(&edges) {
        let (mut node, mut furthest) = (start, 0.0f64);
        for _ in group {
            let arc = group[group.binary_search_by_key(&node, |(_, arc)| arc.from).ok()?].1;
            node = arc.to;
            let offset = nodes[node].position - nodes[start].position;
            let is_on_plane = (direction.cross(offset) - nodes[node].offset).abs() <= TOLERANCE_MM;
            if !is_on_plane {
                return None;
            }
            furthest = furthest.max(direction.dot(offset));
            arcs.push(arc);
        }
        let along =
            arcs[*first_arcs.last()?..].iter().map(|arc| direction.dot(nodes[arc.to].position - nodes[start].position));
        if node != end || !is_monotone(along, furthest) {
            return None;
        }
        first_arcs.push(arcs.len());
    }
    (first_arcs.len() == edges.len() + 1).then_some(Skeleton { nodes, arcs, first_arcs })
}

/// Whether a chain from 0 goes back, then forwards as far as `furthest`, then back again.
fn is_monotone(along: impl Iterator<Item = f64>, furthest: f64) -> bool {
    enum Leg {
        Back,
        Forwards,
        Home,
    }
    let (mut leg, mut extreme) = (Leg::Back, 0.0f64);
    for value in along {
        leg = match leg {
            Leg::Back if value <= extreme + TOLERANCE_MM => {
                extreme = extreme.min(value);
                Leg::Back
            }
            Leg::Back | Leg::Forwards if value >= extreme - TOLERANCE_MM => {
                extreme = extreme.max(value);
                Leg::Forwards
            }
            _ if value <= extreme + TOLERANCE_MM
                && (matches!(leg, Leg::Home) || extreme >= furthest - TOLERANCE_MM) =>
            {
                extreme = extreme.min(value);
                Leg::Home
            }
            _ => return false,
        };
    }
    true
}
