//! Linear referencing: cuts pieces out of a line by their distance from its start.

use geo::{Distance, Geodesic};

use crate::formats::coordinates::position::Position;

/// A cut this close to a vertex is made at the vertex, because a rounded distance would otherwise miss a junction.
const SNAP_M: f64 = 0.05;

/// A line, with the distance of each vertex from its start.
pub(crate) struct MeasuredLine<'l> {
    vertices: &'l [Position],
    /// In metres along the WGS 84 ellipsoid if the line is in degrees, and otherwise in the line's own unit.
    pub distances: Vec<f64>,
}

impl<'l> MeasuredLine<'l> {
    /// Returns `None` if the line has no length, or has invalid coordinates.
    pub fn new(vertices: &'l [Position], is_in_degrees: bool) -> Option<Self> {
        let mut distances = vec![0.0];
        for (index, pair) in vertices.windows(2).enumerate() {
            let step = match is_in_degrees {
                true => geodesic_m(pair[0], pair[1]),
                false => (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]),
            };
            distances.push(distances[index] + step);
        }
        Some(Self { vertices, distances }).filter(|line| line.length().is_finite() && line.length() > 0.0)
    }

    pub fn length(&self) -> f64 {
        self.distances[self.distances.len() - 1]
    }

    /// Returns the piece between two distances, or `None` if it has no length.
    pub fn piece(&self, from: f64, to: f64) -> Option<Vec<Position>> {
        let (from, to) = (self.snapped(from), self.snapped(to));
        let inner = self.distances.partition_point(|&at| at <= from)..self.distances.partition_point(|&at| at < to);
        (from < to).then(|| [&[self.position(from)], &self.vertices[inner], &[self.position(to)]].concat())
    }

    fn snapped(&self, distance: f64) -> f64 {
        let distance = distance.clamp(0.0, self.length());
        let end = self.segment_end(distance);
        let (before, after) = (self.distances[end - 1], self.distances[end]);
        let nearest = if distance - before < after - distance { before } else { after };
        if (nearest - distance).abs() <= SNAP_M { nearest } else { distance }
    }

    /// Returns the index of the last vertex of the segment that contains a distance.
    fn segment_end(&self, distance: f64) -> usize {
        self.distances.partition_point(|&at| at < distance).clamp(1, self.distances.len() - 1)
    }

    fn position(&self, distance: f64) -> Position {
        let end = self.segment_end(distance);
        let (from, to) = (self.vertices[end - 1], self.vertices[end]);
        if distance == self.distances[end] {
            return to;
        }
        let fraction = (distance - self.distances[end - 1]) / (self.distances[end] - self.distances[end - 1]);
        [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * fraction)
    }
}

/// Returns the distance between two positions in degrees, along the WGS 84 ellipsoid.
pub(crate) fn geodesic_m(from: Position, to: Position) -> f64 {
    Geodesic.distance(geo::Point::from(from), geo::Point::from(to))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_are_cut_between_vertices_or_at_one_that_is_near() {
        let line = MeasuredLine::new(&[[0., 0.], [10., 0.], [10., 0.], [10., 10.]], false).unwrap();
        assert_eq!(line.piece(5., 9.99).unwrap(), [[5., 0.], [10., 0.]]);
        assert_eq!(line.piece(10.01, 99.).unwrap(), [[10., 0.], [10., 10.]]);
        assert_eq!(line.piece(9.99, 10.01), None);
    }

    #[test]
    fn degrees_are_measured_on_the_ellipsoid() {
        let line = MeasuredLine::new(&[[25., 60.], [25.01, 60.], [25.01, 60.01]], true).unwrap();
        assert_eq!(Vec::from_iter(line.distances.iter().map(|distance| distance.round())), [0., 558., 1672.]);
    }
}
