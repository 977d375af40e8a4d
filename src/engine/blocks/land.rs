//! A face less the road surfaces.

use super::Face;
use super::frontage::Kerbs;
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::{drop_flat_vertices, parted_at_necks, smoothed};
use crate::geometry::{MM2_PER_M2, Plot, Point, Polygon};
use crate::roads::Road;

/// How far a kerb may stand back from a true arc. Smaller values only add vertices.
pub(super) const ARC_EXCESS_MM: f64 = 120.0;
/// Splitting a road moves it by up to 10 mm, which should not put a corner in the block opposite.
const FLAT_MM: f64 = 25.0;
/// Smaller scraps between roads count as road.
const MIN_AREA_M2: f64 = 10.0;
/// An overhanging road is drawn this much narrower, so that it stays hidden behind its own kerb.
const HIDDEN_MM: f64 = 40.0;

/// The pieces of land in a face, in order of position.
pub(crate) fn land_of(face: &Face) -> Vec<Plot> {
    let mut rings = Vec::new();
    for walk in &face.loops {
        let mut steps: Vec<OffsetVertex> =
            walk.steps.iter().map(|(at, road)| (*at, road.profile.half_width())).collect();
        steps = drop_flat_vertices(&steps, FLAT_MM);
        rings.push(raw_offset(&steps, Join::Round { excess_mm: ARC_EXCESS_MM }));
        rings.extend(walk.overhanging.iter().map(|road| overhang(road)));
    }
    let is_large = |polygon: &Polygon| polygon.area() >= MIN_AREA_M2 * MM2_PER_M2;
    let pieces = positive_region(&rings).into_iter().filter(is_large).flat_map(|piece| smoothed(piece, FLAT_MM));
    let pieces: Vec<Polygon> = pieces.flat_map(parted_at_necks).filter(is_large).collect();
    if pieces.is_empty() {
        return Vec::new();
    }
    let kerbs = Kerbs::of(face);
    let mut plots: Vec<Plot> = pieces.iter().map(|piece| kerbs.label(piece).normalised()).collect();
    plots.sort_by_key(|plot| plot.rings[0][0].point);
    plots
}

/// A clockwise ring around a line.
pub(crate) fn surface(points: &[Point], half_width: f64, join: Join) -> Vec<Point> {
    let there_and_back = points.iter().chain(points[1..points.len() - 1].iter().rev());
    raw_offset(&there_and_back.map(|&point| (point, half_width)).collect::<Vec<OffsetVertex>>(), join)
}

/// With square ends, so that it does not bulge past a T-junction.
fn overhang(road: &Road) -> Vec<Point> {
    surface(&road.course.points, road.profile.half_width() - HIDDEN_MM, Join::Butt { excess_mm: ARC_EXCESS_MM })
}
