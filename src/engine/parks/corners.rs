//! Finds the visually significant corners of a ring, by the angle thresholding of the thesis.

use crate::geometry::{Point, Vector, ring_edges};
use crate::sorting::StableSort;

/// The minimum turn of a sharp corner.
const SHARP_DEGREES: f64 = 40.0;
/// A turn is measured over this fraction of the ring's length in each direction, so that a rounded corner counts as
/// one.
const WINDOW: f64 = 0.02;

/// A vertex of a ring, and how sharply the ring turns there.
#[derive(Clone, Copy)]
pub(super) struct RingCorner {
    pub vertex: usize,
    /// The size of the turn, whether it is to the left or to the right.
    pub degrees: f64,
}

impl RingCorner {
    pub fn is_sharp(&self) -> bool {
        self.degrees >= SHARP_DEGREES
    }
}

/// Returns the candidate corners, sharpest first. A vertex is omitted if a sharper one is within the window.
pub(super) fn corners(ring: &[Point]) -> Vec<RingCorner> {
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
        RingCorner { vertex, degrees: libm::atan2(before.cross(after), before.dot(after)).abs().to_degrees() }
    };
    let mut turns: Vec<RingCorner> = (0..ring.len()).map(turn).collect();
    turns.stable_sort_by(|a, b| b.degrees.total_cmp(&a.degrees));
    let mut found: Vec<RingCorner> = Vec::new();
    for corner in turns {
        let is_apart = |other: &RingCorner| {
            (window..length - window).contains(&(starts[corner.vertex] - starts[other.vertex]).abs())
        };
        if found.iter().all(is_apart) {
            found.push(corner);
        }
    }
    found
}
