//! Splits shapes in degrees at the 180th meridian, as section 3.1.9 of RFC 7946 asks.
//!
//! An edge that spans more than 180° of longitude is taken to go the short way round.

use geo::{BooleanOps, LineString, Orient, Rect, orient::Direction};

use super::position::{Extent, Position};

/// Returns whether a line or a ring has to be split, or has to be moved to the side of 180° that it is on.
pub(crate) fn crosses(line: &[Position]) -> bool {
    line.windows(2).any(|edge| (edge[0][0] - edge[1][0]).abs() > 180.0)
}

/// Returns the pieces of a line, in order. A line that does not cross 180° is its only piece.
pub(crate) fn split_line(line: Vec<Position>) -> Vec<Vec<Position>> {
    let Some(unwrapped) = crosses(&line).then(|| unwrap(&line)).filter(|unwrapped| !crosses(unwrapped)) else {
        return vec![line];
    };
    let mut pieces = vec![vec![unwrapped[0]]];
    // The side of 180° that the current piece is on, once it has left the meridian.
    let mut side = None;
    for edge in unwrapped.windows(2) {
        let ([x0, y0], [x1, y1]) = (edge[0], edge[1]);
        side = side.or(side_of(x0));
        if side.zip(side_of(x1)).is_some_and(|(from, to)| from != to) {
            let cut = [180.0, round(y0 + (y1 - y0) * (180.0 - x0) / (x1 - x0))];
            pieces.last_mut().into_iter().for_each(|piece| piece.extend((x0 != 180.0).then_some(cut)));
            pieces.push(vec![cut]);
            side = side_of(x1);
        }
        pieces.last_mut().into_iter().for_each(|piece| piece.push(edge[1]));
    }
    pieces.iter_mut().for_each(|piece| wrap(std::slice::from_mut(piece)));
    pieces
}

/// Returns the pieces of a polygon, which is an outer ring followed by its holes. The rings must be closed. The outer
/// rings of the pieces of a polygon that is split are anticlockwise.
pub(crate) fn split_polygon(rings: Vec<Vec<Position>>) -> Vec<Vec<Vec<Position>>> {
    if !rings.iter().any(|ring| crosses(ring)) {
        return vec![rings];
    }
    let unwrapped = Vec::from_iter(rings.iter().map(|ring| unwrap(ring)));
    // A ring around a pole crosses every meridian, and cannot be split in this way.
    if unwrapped.iter().any(|ring| crosses(ring) || !ring.as_flattened().iter().all(|value| value.is_finite())) {
        return vec![rings];
    }
    let extent = Extent::around(unwrapped.iter().flatten().copied());
    let mut pieces =
        if extent.min[0] < 180.0 && extent.max[0] > 180.0 { halves(&unwrapped, extent) } else { Vec::new() };
    if pieces.is_empty() {
        pieces.push(unwrapped);
    }
    pieces.iter_mut().for_each(|piece| wrap(piece));
    pieces
}

fn halves(rings: &[Vec<Position>], Extent { min, max }: Extent) -> Vec<Vec<Vec<Position>>> {
    let mut rings = rings.iter().map(|ring| LineString::from(ring.clone()));
    let polygon = geo::Polygon::new(rings.next().unwrap_or(LineString(Vec::new())), rings.collect());
    // The overlay snaps to a grid of about a billionth of the shapes' size, so the boxes are kept small.
    let margin = (max[0] - min[0]).max(max[1] - min[1]) / 8.0;
    let position =
        |geo::Coord { x, y }: geo::Coord| [if (x - 180.0).abs() < margin * 1e-7 { 180.0 } else { round(x) }, round(y)];
    let half = |edge: f64| {
        let side = Rect::new((180.0, min[1] - margin), (edge, max[1] + margin)).to_polygon();
        polygon.intersection(&side).orient(Direction::Default)
    };
    let rings_of = |piece: geo::Polygon| {
        let (outer, holes) = piece.into_inner();
        [outer].into_iter().chain(holes).map(|ring| ring.into_iter().map(position).collect()).collect()
    };
    [min[0] - margin, max[0] + margin].into_iter().flat_map(half).map(rings_of).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Before,
    Beyond,
}

fn side_of(unwrapped_longitude: f64) -> Option<Side> {
    (unwrapped_longitude != 180.0).then_some(if unwrapped_longitude < 180.0 { Side::Before } else { Side::Beyond })
}

/// Moves longitudes into the range from 0° to 360°, in which there is no jump at 180°.
fn unwrap(line: &[Position]) -> Vec<Position> {
    line.iter().map(|&[lon, lat]| [if lon < 0.0 { lon + 360.0 } else { lon }, lat]).collect()
}

/// Moves a piece that lies beyond 180° back to negative longitudes.
fn wrap(piece: &mut [Vec<Position>]) {
    if piece.iter().flatten().any(|&[lon, _]| lon > 180.0) {
        piece.iter_mut().flatten().for_each(|[lon, _]| *lon = round(*lon - 360.0));
    }
}

/// Rounds to about 0.1 mm, which removes the error of the arithmetic.
fn round(degrees: f64) -> f64 {
    (degrees * 1e9).round() / 1e9
}

#[cfg(test)]
mod tests {
    use geo::Area;

    use super::*;

    #[test]
    fn a_line_is_split_wherever_it_crosses() {
        let pieces = split_line(vec![[179.0, 0.0], [-179.0, 2.0], [180.0, 3.0], [179.5, 3.0]]);
        let expected = [
            vec![[179.0, 0.0], [180.0, 1.0]],
            vec![[-180.0, 1.0], [-179.0, 2.0], [-180.0, 3.0]],
            vec![[180.0, 3.0], [179.5, 3.0]],
        ];
        assert_eq!(pieces, expected);
    }

    #[test]
    fn a_shape_that_only_touches_the_meridian_stays_whole() {
        assert_eq!(split_line(vec![[180.0, 0.0], [-179.9, 0.0]]), [[[-180.0, 0.0], [-179.9, 0.0]]]);
        let triangle = |lon| vec![vec![[lon, 0.0], [179.0, 1.0], [179.0, 0.0], [lon, 0.0]]];
        assert_eq!(split_polygon(triangle(-180.0)), [triangle(180.0)]);
    }

    #[test]
    fn a_polygon_keeps_its_area_and_its_holes() {
        let ring =
            |west, east, south, north| vec![[west, south], [east, south], [east, north], [west, north], [west, south]];
        let pieces = split_polygon(vec![
            ring(179.0, -178.0, 0.0, 4.0),
            ring(179.5, -179.5, 1.0, 2.0),
            ring(-179.0, -178.5, 1.0, 2.0),
        ]);
        let area = |ring: &Vec<Position>| geo::Polygon::new(ring.clone().into(), Vec::new()).signed_area();
        let areas = Vec::from_iter(pieces.iter().map(|rings| Vec::from_iter(rings.iter().map(area))));
        assert_eq!(areas, [vec![3.5], vec![7.5, -0.5]]);
        assert!(!pieces.iter().flatten().any(|ring| crosses(ring)));
    }
}
