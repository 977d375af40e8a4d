//! Shapes cut to a tile, and rounded to its units.

use super::EXTENT;
use super::placing::{BUFFER, Placing};
use crate::geometry::{Point, Polygon, Vector, doubled_area, ring_pairs, turn};

/// Each gives the distance inside one side of the buffered tile.
const SIDES: [fn(Vector) -> f64; 4] = [
    |at| at.x + BUFFER as f64,
    |at| at.y + BUFFER as f64,
    |at| (EXTENT + BUFFER) as f64 - at.x,
    |at| (EXTENT + BUFFER) as f64 - at.y,
];

/// The points that it returns are in a tile's units, with y running south.
pub(super) struct Cutter<'p> {
    pub placing: &'p Placing,
    /// Positions are rounded to multiples of this, so neighbours stay joined as they lose vertices.
    pub step: i32,
}

impl Cutter<'_> {
    pub fn point(&self, point: Point) -> Option<Point> {
        Some(self.placing.place(point)).filter(|&at| is_inside(at)).map(|at| self.rounded(at))
    }

    /// The stretches of a line that lie in the tile.
    pub fn lines(&self, points: &[Point]) -> Vec<Vec<Point>> {
        let placed: Vec<Vector> = points.iter().map(|&point| self.placing.place(point)).collect();
        let mut lines: Vec<Vec<Point>> = Vec::new();
        for ends in placed
            .windows(2)
            .filter_map(|pair| SIDES.iter().try_fold([pair[0], pair[1]], |ends, side| clipped(ends, *side)))
        {
            let [start, end] = ends.map(|at| self.rounded(at));
            match lines.last_mut().filter(|line| line.last() == Some(&start)) {
                Some(line) => extend(line, end),
                None => lines.push(if start == end { vec![start] } else { vec![start, end] }),
            }
        }
        lines.retain(|line| line.len() >= 2);
        lines
    }

    /// By Sutherland and Hodgman's clipping. The outer ring has a positive area, as the format asks.
    pub fn rings(&self, polygon: &Polygon) -> Vec<Vec<Point>> {
        let mut rings = Vec::new();
        for (index, ring) in polygon.rings.iter().enumerate() {
            let mut placed: Vec<Vector> = ring.iter().rev().map(|&point| self.placing.place(point)).collect();
            if !placed.iter().all(|&at| is_inside(at)) {
                for side in SIDES {
                    placed = ring_pairs(&placed).filter_map(|(from, to)| clipped([from, to], side)).flatten().collect();
                    placed.dedup();
                }
            }
            let mut ring = Vec::with_capacity(placed.len());
            placed.into_iter().for_each(|at| extend(&mut ring, self.rounded(at)));
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
            match doubled_area(ring.iter().copied()) {
                area if area != 0 && (area > 0) == (index == 0) => rings.push(ring),
                _ if index == 0 => break,
                _ => {}
            }
        }
        rings
    }

    fn rounded(&self, at: Vector) -> Point {
        let cell = (at * (1.0 / f64::from(self.step))).point();
        Point::new(cell.x * self.step, cell.y * self.step)
    }
}

fn is_inside(at: Vector) -> bool {
    SIDES.iter().all(|side| side(at) >= 0.0)
}

fn clipped([from, to]: [Vector; 2], side: fn(Vector) -> f64) -> Option<[Vector; 2]> {
    let crossing = || from + (to - from) * (side(from) / (side(from) - side(to)));
    match (side(from) >= 0.0, side(to) >= 0.0) {
        (true, true) => Some([from, to]),
        (true, false) => Some([from, crossing()]),
        (false, true) => Some([crossing(), to]),
        (false, false) => None,
    }
}

/// Adds a vertex, unless it repeats the last. One that it makes needless goes.
fn extend(line: &mut Vec<Point>, next: Point) {
    match line[..] {
        [.., last] if last == next => {}
        [.., before, ref mut last] if turn(before, *last, next) == 0 && (*last - before).dot(next - *last) > 0.0 => {
            *last = next
        }
        _ => line.push(next),
    }
}
