//! Approximates circular arcs by line segments.
//!
//! The vertices lie at fixed angles around the centre, whichever way the arc runs and wherever it starts. Neighbouring
//! parcels that share an arc, or part of one, therefore get the same vertices.

use std::f64::consts::TAU;

use crate::formats::coordinates::position::Position;

/// A full circle has at least this many segments. The number is doubled until they are within the tolerance.
const MIN_SEGMENTS: f64 = 96.0;
/// This is enough for a radius of 19 km.
const MAX_SEGMENTS: f64 = MIN_SEGMENTS * 32.0;
/// The maximum distance from a segment to the arc: 1 cm in metres, and about the same in degrees.
const TOLERANCE: f64 = 0.01;
const TOLERANCE_DEGREES: f64 = 1e-7;
/// A vertex within this fraction of a segment from an end of the arc is left out, to avoid a tiny edge.
const END_MARGIN: f64 = 0.1;

/// Returns the vertices of the arc from `start` through `via` to `end`, including both ends.
pub(super) fn linearise(start: Position, via: Position, end: Position) -> Vec<Position> {
    // Always computing in one direction makes the rounding errors the same too.
    if end < start {
        let mut vertices = linearise(end, via, start);
        vertices.reverse();
        return vertices;
    }
    let [b, c] = [via, end].map(|point| [point[0] - start[0], point[1] - start[1]]);
    let [b_squared, c_squared] = [b, c].map(|[x, y]| x * x + y * y);
    let cross = b[0] * c[1] - b[1] * c[0];
    // The centre is relative to `start`. If the ends coincide, the arc is a full circle and `via` is opposite them.
    let centre = match start == end {
        true => [b[0] / 2.0, b[1] / 2.0],
        false => [c[1] * b_squared - b[1] * c_squared, b[0] * c_squared - c[0] * b_squared].map(|n| n / (2.0 * cross)),
    };
    let radius = libm::hypot(centre[0], centre[1]);
    let is_straight = start != end && cross.abs() <= 1e-9 * (b_squared * c_squared).sqrt();
    if is_straight || !radius.is_normal() {
        return vec![start, via, end];
    }

    // The coordinate system is not known here, but no arc in metres is both this small and this near the origin.
    let is_in_degrees = radius < 0.1 && start[0].abs() <= 360.0 && start[1].abs() <= 90.0;
    let tolerance = if is_in_degrees { TOLERANCE_DEGREES } else { TOLERANCE };
    let mut segments = MIN_SEGMENTS;
    while segments < MAX_SEGMENTS && radius * (1.0 - libm::cos(TAU / segments / 2.0)) > tolerance {
        segments *= 2.0;
    }

    // Angles are measured in segments, anticlockwise from the x axis.
    let angle = |[x, y]: Position| libm::atan2(y - centre[1], x - centre[0]) / TAU * segments;
    let is_clockwise = cross < 0.0;
    let (from, to) = if is_clockwise { (angle(c), angle([0.0; 2])) } else { (angle([0.0; 2]), angle(c)) };
    let to = if to <= from { to + segments } else { to };
    let vertex = |step: i64| {
        let (sin, cos) = libm::sincos((step as f64).rem_euclid(segments) / segments * TAU);
        [start[0] + (centre[0] + radius * cos), start[1] + (centre[1] + radius * sin)]
    };
    let steps = (from + END_MARGIN).ceil() as i64..=(to - END_MARGIN).floor() as i64;
    let mut inner: Vec<Position> = steps.map(vertex).collect();
    if is_clockwise {
        inner.reverse();
    }
    [vec![start], inner, vec![end]].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_circle(radius: f64, degrees: f64) -> Position {
        [430_000.0 + radius * degrees.to_radians().cos(), 5_540_000.0 + radius * degrees.to_radians().sin()]
    }

    #[test]
    fn segments_follow_the_arc_to_within_the_tolerance() {
        for radius in [3.0, 50.0, 2_000.0] {
            for [from, to] in [[10.0, 100.0], [100.0, 10.0], [170.0, 200.0], [-20.0, 300.0], [300.0, -20.0]] {
                let [start, via, end] = [from, (from + to) / 2.0, to].map(|degrees| on_circle(radius, degrees));
                let vertices = linearise(start, via, end);
                let mut length = 0.0;
                for pair in vertices.windows(2) {
                    let [x, y] = [0, 1].map(|axis| (pair[0][axis] + pair[1][axis]) / 2.0 - on_circle(0.0, 0.0)[axis]);
                    assert!((radius - x.hypot(y)).abs() < 1.25 * TOLERANCE);
                    length += (pair[0][0] - pair[1][0]).hypot(pair[0][1] - pair[1][1]);
                }
                assert!((length / (radius * (to - from).abs().to_radians()) - 1.0).abs() < 1e-3, "{from} {to}");
            }
        }
    }

    #[test]
    fn neighbours_get_the_same_vertices() {
        let at = |degrees| on_circle(80.0, degrees);
        let whole = linearise(at(5.0), at(40.0), at(130.0));
        assert!(whole.iter().rev().eq(&linearise(at(130.0), at(40.0), at(5.0))));
        let part = linearise(at(70.0), at(50.0), at(20.0));
        for vertex in &part[1..part.len() - 1] {
            assert!(whole.iter().any(|other| (other[0] - vertex[0]).hypot(other[1] - vertex[1]) < 1e-6));
        }
    }

    #[test]
    fn a_circle_is_closed_and_a_straight_arc_is_a_line() {
        let circle = linearise([0.0, 0.0], [20.0, 0.0], [0.0, 0.0]);
        assert_eq!((circle.len(), circle[48]), (97, [20.0, 0.0]));
        assert_eq!(linearise([0.0, 0.0], [1.0, 1.0], [3.0, 3.0]), [[0.0, 0.0], [1.0, 1.0], [3.0, 3.0]]);
    }
}
