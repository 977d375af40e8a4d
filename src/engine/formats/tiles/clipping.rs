//! Clips geometries to a tile, and rounds them to tile units.

use super::transform::{BUFFER, TileTransform};
use super::{EXTENT, validity};
use crate::geometry::{Point, Polygon, Vector, doubled_area, orientation, ring_pairs};

/// For each side of the tile and its buffer, the signed distance from that side, which is positive inside.
const SIDES: [fn(Vector) -> f64; 4] = [
    |at| at.x + BUFFER as f64,
    |at| at.y + BUFFER as f64,
    |at| (EXTENT + BUFFER) as f64 - at.x,
    |at| (EXTENT + BUFFER) as f64 - at.y,
];

/// Converts geometries in local coordinates to clipped geometries in tile units, in which y increases southwards.
pub(super) struct Clipper<'p> {
    pub transform: &'p TileTransform,
    /// Positions are rounded to multiples of this step. That simplifies polygons without opening gaps between
    /// neighbours.
    pub step: i32,
}

impl Clipper<'_> {
    pub fn point(&self, point: Point) -> Option<Point> {
        Some(self.transform.to_tile(point)).filter(|&at| is_inside(at)).map(|at| self.rounded(at))
    }

    /// Returns the parts of a line that are inside the tile.
    pub fn lines(&self, points: &[Point]) -> Vec<Vec<Point>> {
        let projected: Vec<Vector> = points.iter().map(|&point| self.transform.to_tile(point)).collect();
        let mut lines: Vec<Vec<Point>> = Vec::new();
        for ends in projected
            .windows(2)
            .filter_map(|pair| SIDES.iter().try_fold([pair[0], pair[1]], |ends, side| clip_segment(ends, *side)))
        {
            let [start, end] = ends.map(|at| self.rounded(at));
            match lines.last_mut().filter(|line| line.last() == Some(&start)) {
                Some(line) => push_vertex(line, end),
                None => lines.push(if start == end { vec![start] } else { vec![start, end] }),
            }
        }
        lines.retain(|line| line.len() >= 2);
        lines
    }

    /// Clips a polygon with the Sutherland–Hodgman algorithm. The result is the rings of any number of valid
    /// polygons, in the order and orientation that the vector tile specification requires.
    pub fn rings(&self, polygon: &Polygon) -> Vec<Vec<Point>> {
        let mut rings = Vec::new();
        for (index, ring) in polygon.rings.iter().enumerate() {
            let mut projected: Vec<Vector> = ring.iter().rev().map(|&point| self.transform.to_tile(point)).collect();
            if !projected.iter().all(|&at| is_inside(at)) {
                for side in SIDES {
                    projected = ring_pairs(&projected)
                        .filter_map(|(from, to)| clip_segment([from, to], side))
                        .flatten()
                        .collect();
                    projected.dedup();
                }
            }
            let mut ring = Vec::with_capacity(projected.len());
            projected.into_iter().for_each(|at| push_vertex(&mut ring, self.rounded(at)));
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
            match doubled_area(ring.iter().copied()) {
                area if area != 0 && (area > 0) == (index == 0) => rings.push(ring),
                _ if index == 0 => break,
                _ => {}
            }
        }
        validity::repair(rings)
    }

    fn rounded(&self, at: Vector) -> Point {
        let cell = (at * (1.0 / f64::from(self.step))).point();
        Point::new(cell.x * self.step, cell.y * self.step)
    }
}

fn is_inside(at: Vector) -> bool {
    SIDES.iter().all(|side| side(at) >= 0.0)
}

fn clip_segment([from, to]: [Vector; 2], side: fn(Vector) -> f64) -> Option<[Vector; 2]> {
    let crossing = || from + (to - from) * (side(from) / (side(from) - side(to)));
    match (side(from) >= 0.0, side(to) >= 0.0) {
        (true, true) => Some([from, to]),
        (true, false) => Some([from, crossing()]),
        (false, true) => Some([crossing(), to]),
        (false, false) => None,
    }
}

/// Appends a vertex, unless it repeats the last one. If the line continues straight on, it replaces the last one.
fn push_vertex(line: &mut Vec<Point>, next: Point) {
    match line[..] {
        [.., last] if last == next => {}
        [.., before, ref mut last]
            if orientation(before, *last, next) == 0 && (*last - before).dot(next - *last) > 0.0 =>
        {
            *last = next
        }
        _ => line.push(next),
    }
}
