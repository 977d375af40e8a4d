//! Joins the member ways of a multipolygon into rings, and finds the area that they enclose.

use rustc_hash::{FxHashMap, FxHashSet};

use super::elements::{Vertex, located};
use crate::error::Result;
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::charge_repair;
use crate::geometry::overlay::{even_odd_region, positive_region};
use crate::geometry::{MAX_COORDINATE_MM, Point, Polygon};

/// Joining pieces by distance takes quadratic time. The edge of an extract cuts a real outline into far fewer.
const MAX_PIECES: usize = 1_000;

/// Polygons, each of which is an outer ring followed by its holes.
type Polygons = Vec<Vec<Vec<Position>>>;

/// A member way of a multipolygon.
pub(super) struct Boundary {
    pub vertices: Vec<Vertex>,
    pub is_inner: bool,
}

pub(super) fn is_closed(line: &[Vertex]) -> bool {
    line.len() > 3 && line.first() == line.last() && line[0] != Vertex::Missing(None)
}

/// Returns the positions at which an odd number of boundaries end. They form closed rings only if there is none.
pub(super) fn loose_ends(boundaries: &[Boundary]) -> Vec<Position> {
    let mut loose = FxHashSet::default();
    for end in boundaries.iter().flat_map(|boundary| [boundary.vertices.first(), boundary.vertices.last()]).flatten() {
        if !loose.remove(end) {
            loose.insert(*end);
        }
    }
    located(&Vec::from_iter(loose))
}

/// Fills a complete multipolygon as libosmium does. The roles are ignored, because they are often wrong or missing. A
/// point is inside if an odd number of rings surround it, so an edge that two rings share is no boundary.
///
/// Returns `None` if the rings cross.
pub(super) fn fill_by_nesting(boundaries: &[Boundary], budget: &Budget) -> Result<Option<Polygons>> {
    let Some(grid) = Grid::around(boundaries) else { return Ok(None) };
    let rings: Vec<Vec<Point>> = join_lines(boundaries.iter()).iter().map(|ring| grid.ring(&located(ring))).collect();
    charge_repair(&rings, budget)?;
    let (polygons, vertices) = (even_odd_region(&rings), FxHashSet::from_iter(rings.iter().flatten()));
    let has_crossing = polygons.iter().flat_map(|polygon| &polygon.rings).flatten().any(|at| !vertices.contains(at));
    Ok((!has_crossing).then(|| grid.polygons(polygons)))
}

/// Fills a multipolygon whose nesting cannot be trusted, because rings are missing or cross each other. A point is
/// inside if more outer rings than inner rings surround it.
pub(super) fn fill_by_role(boundaries: &[Boundary], close_gaps: bool, budget: &Budget) -> Result<Polygons> {
    let Some(grid) = Grid::around(boundaries) else { return Ok(Vec::new()) };
    let mut oriented = Vec::new();
    for is_inner in [false, true] {
        let (mut rings, mut pieces) = (Vec::new(), Vec::new());
        for line in join_lines(boundaries.iter().filter(|boundary| boundary.is_inner == is_inner)) {
            let positions = located(&line);
            if is_closed(&line) && (close_gaps || positions.len() == line.len()) {
                rings.push(positions);
            } else if close_gaps && !is_inner && positions.len() > 1 {
                pieces.push(positions);
            }
        }
        for ring in rings.into_iter().chain(join_pieces(pieces)) {
            let ring = [grid.ring(&ring)];
            charge_repair(&ring, budget)?;
            for mut valid in Polygon::enclosed_by(&ring).into_iter().flat_map(|polygon| polygon.rings) {
                if is_inner {
                    valid.reverse();
                }
                oriented.push(valid);
            }
        }
    }
    charge_repair(&oriented, budget)?;
    Ok(grid.polygons(positive_region(&oriented)))
}

/// Joins lines end to end where they share an end.
fn join_lines<'b>(boundaries: impl Iterator<Item = &'b Boundary>) -> Vec<Vec<Vertex>> {
    // Nodes that have neither a position nor an ID cannot be matched.
    let identified = |boundary: &Boundary| {
        Vec::from_iter(boundary.vertices.iter().copied().filter(|&vertex| vertex != Vertex::Missing(None)))
    };
    let mut lines: Vec<Vec<Vertex>> = boundaries.map(identified).filter(|line| line.len() > 1).collect();
    let mut lines_at: FxHashMap<Vertex, Vec<usize>> = FxHashMap::default();
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| line.first() != line.last()) {
        [line[0], line[line.len() - 1]].into_iter().for_each(|end| lines_at.entry(end).or_default().push(index));
    }
    let mut joined = Vec::new();
    for first in 0..lines.len() {
        // A line is left empty once it has been used.
        let mut chain = std::mem::take(&mut lines[first]);
        for _ in 0..2 {
            while chain.first() != chain.last()
                && let Some(index) = lines_at.get_mut(&chain[chain.len() - 1]).and_then(Vec::pop)
            {
                let mut next = std::mem::take(&mut lines[index]);
                if next.first() != chain.last() {
                    next.reverse();
                }
                chain.extend(next.into_iter().skip(1));
            }
            chain.reverse();
        }
        joined.extend((!chain.is_empty()).then_some(chain));
    }
    joined
}

/// Forms one ring from disconnected pieces, such as the two banks of a river, by repeatedly appending the piece that
/// has the nearest end.
fn join_pieces(mut pieces: Vec<Vec<Position>>) -> Option<Vec<Position>> {
    let mut ring = pieces.pop().filter(|_| pieces.len() < MAX_PIECES)?;
    while let Some(&[x, y]) = ring.last() {
        let ends = pieces
            .iter()
            .enumerate()
            .flat_map(|(index, piece)| [(index, false, piece[0]), (index, true, piece[piece.len() - 1])]);
        let distance = |&(_, _, end): &(usize, bool, Position)| (end[0] - x).powi(2) + (end[1] - y).powi(2);
        let Some((index, is_backwards, _)) = ends.min_by(|a, b| distance(a).total_cmp(&distance(b))) else { break };
        let mut piece = pieces.swap_remove(index);
        if is_backwards {
            piece.reverse();
        }
        ring.extend(piece);
    }
    Some(ring)
}

/// Converts positions to the integers in which OSM stores them, so that overlays are exact.
struct Grid {
    /// A position near the multipolygon, in units of the grid. It keeps the integers within the overlay's range.
    origin: [f64; 2],
}

impl Grid {
    const UNITS_PER_DEGREE: f64 = 1e7;

    /// Returns `None` if the boundaries have no positions, or span a continent.
    fn around(boundaries: &[Boundary]) -> Option<Self> {
        let mut positions =
            boundaries.iter().flat_map(|boundary| &boundary.vertices).filter_map(|vertex| vertex.position());
        let grid = Self { origin: positions.next()?.map(|degrees| (degrees * Self::UNITS_PER_DEGREE).round()) };
        let is_in_range = |units: f64| units.abs() <= f64::from(MAX_COORDINATE_MM);
        positions.all(|position| grid.offset(position).into_iter().all(is_in_range)).then_some(grid)
    }

    fn offset(&self, position: Position) -> [f64; 2] {
        const HALF_TURN: f64 = 180.0 * Grid::UNITS_PER_DEGREE;
        let [x, y] = [0, 1].map(|axis| (position[axis] * Self::UNITS_PER_DEGREE).round() - self.origin[axis]);
        [(x + HALF_TURN).rem_euclid(2.0 * HALF_TURN) - HALF_TURN, y]
    }

    fn ring(&self, positions: &[Position]) -> Vec<Point> {
        positions.iter().map(|&position| self.offset(position)).map(|[x, y]| Point::new(x as i32, y as i32)).collect()
    }

    fn polygons(&self, polygons: Vec<Polygon>) -> Polygons {
        let position = |point: &Point| {
            [f64::from(point.x) + self.origin[0], f64::from(point.y) + self.origin[1]]
                .map(|units| units / Self::UNITS_PER_DEGREE)
        };
        let closed_ring = |ring: &Vec<Point>| ring.iter().chain(ring.first()).map(position).collect();
        polygons.iter().map(|polygon| polygon.rings.iter().map(closed_ring).collect()).collect()
    }
}
