//! Assembles the paths of the wavefront's vertices into one face for each edge, and validates the faces.
//!
//! Treat the offset as a height. If every face is closed, lies on the sloping plane of its edge and is monotone along
//! that edge, then the faces partition the polygon and form a roof. These checks therefore detect any error in the
//! processing of events.

use super::wavefront::{Edge, Front, Propagation};
use super::{Arc, Skeleton};

/// This is half of the error that rounding to the millimetre grid introduces anyway.
const TOLERANCE_MM: f64 = 0.25;

/// Builds the skeleton, or returns `None` if a face is invalid.
pub fn assemble(Propagation { nodes, edges, paths, fronts }: Propagation) -> Option<Skeleton> {
    let mut unordered: Vec<(usize, Arc)> = Vec::with_capacity(2 * paths.len() + fronts.len());
    for path in paths {
        let [before, after] = path.edges;
        unordered.push((after, Arc { from: path.from, to: path.to, beyond: Some(before) }));
        unordered.push((before, Arc { from: path.to, to: path.from, beyond: Some(after) }));
    }
    unordered
        .extend(fronts.into_iter().map(|Front { edge, nodes: [from, to] }| (edge, Arc { from, to, beyond: None })));
    unordered.sort_unstable_by_key(|(edge, arc)| (*edge, arc.from));

    let (mut arcs, mut first_arcs) = (Vec::with_capacity(unordered.len()), vec![0]);
    for (group, &Edge { nodes: [start, end], direction }) in unordered.chunk_by(|a, b| a.0 == b.0).zip(&edges) {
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

/// Whether a sequence of distances along an edge, starting from 0, decreases, then increases to `furthest`, then
/// decreases again. Any of the three phases may be empty.
fn is_monotone(along: impl Iterator<Item = f64>, furthest: f64) -> bool {
    enum Phase {
        Back,
        Forwards,
        Returning,
    }
    let (mut phase, mut extreme) = (Phase::Back, 0.0f64);
    for value in along {
        phase = match phase {
            Phase::Back if value <= extreme + TOLERANCE_MM => {
                extreme = extreme.min(value);
                Phase::Back
            }
            Phase::Back | Phase::Forwards if value >= extreme - TOLERANCE_MM => {
                extreme = extreme.max(value);
                Phase::Forwards
            }
            _ if value <= extreme + TOLERANCE_MM
                && (matches!(phase, Phase::Returning) || extreme >= furthest - TOLERANCE_MM) =>
            {
                extreme = extreme.min(value);
                Phase::Returning
            }
            _ => return false,
        };
    }
    true
}
