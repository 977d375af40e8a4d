//! Finds the corners that a person would see in a ring: the thesis's angle thresholding.

use crate::geometry::{Point, Vector, ring_edges};

/// A ring that turns less has no corner there.
pub(super) const SHARP_DEGREES: f64 = 40.0;
/// Turns are measured over this share of the ring each way, so that a rounded corner counts as one.
const WINDOW: f64 = 0.02;

/// Vertices, each with the degrees by which the ring turns there, sharpest first.
pub(super) fn corners(ring: &[Point]) -> Vec<(usize, f64)> {
    let edges: Vec<_> = ring_edges(ring).collect();
    let starts: Vec<f64> =
        edges.iter().scan(0.0, |sum, edge| Some(std::mem::replace(sum, *sum + edge.length()))).collect();
    let length: f64 = edges.iter().map(|edge| edge.length()).sum();
    let window = WINDOW * length;
    let at = |distance: f64| -> Vector {
        let distance = distance.rem_euclid(length);
        let edge = starts.partition_point(|&start| start <= distance).saturating_sub(1);
        edges[edge].at((distance - starts[edge]) / edges[edge].length().max(1.0))
    };
    let turn = |vertex: usize| {
        let here = ring[vertex].vector();
        let (before, after) = (here - at(starts[vertex] - window), at(starts[vertex] + window) - here);
        (vertex, libm::atan2(before.cross(after), before.dot(after)).abs().to_degrees())
    };
    let mut turns: Vec<(usize, f64)> = (0..ring.len()).map(turn).collect();
    turns.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut found: Vec<(usize, f64)> = Vec::new();
    for (vertex, degrees) in turns {
        let is_apart =
            |other: &(usize, f64)| (window..length - window).contains(&(starts[vertex] - starts[other.0]).abs());
        if found.iter().all(is_apart) {
            found.push((vertex, degrees));
        }
    }
    found
}
