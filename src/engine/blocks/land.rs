//! Computes the land in a face, by subtracting the road surfaces from it.

use super::Face;
use super::frontage::Kerbs;
use super::stretches::{RoadStretch, stretches_touching};
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::{drop_flat_vertices, simplified, split_at_necks};
use crate::geometry::{Bounds, ChainTree, MM2_PER_M2, Plot, Point, Polygon, Segment, Vector};
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// The maximum distance between a rounded kerb and the true arc. A smaller value would only add vertices.
pub(super) const ARC_EXCESS_MM: f64 = 120.0;
/// The simplification tolerance. Splitting a road moves it by up to 10 mm, which should not add a vertex to the block
/// on the other side.
const SIMPLIFY_MM: f64 = 25.0;
/// A smaller sliver of land between roads is treated as road surface.
const MIN_AREA_M2: f64 = 10.0;
/// So is a ribbon with a smaller mean width.
const MIN_WIDTH_MM: f64 = 500.0;
/// The half-width of an overhanging road is reduced by this much, so that it does not interfere with the kerb that the
/// same road forms as part of the face's boundary.
const OVERHANG_INSET_MM: f64 = 40.0;
/// The ends of the surfaces that are compared with footprints and parcels follow the true arc more closely.
const ROUND_ENDS: Join = Join::Round { excess_mm: 20.0 };

/// Returns the pieces of land in a face, labelled with their frontage and sorted by position.
pub(crate) fn land_of(face: &Face) -> Vec<Plot> {
    let mut rings = Vec::new();
    for walk in &face.loops {
        let mut steps: Vec<OffsetVertex> =
            walk.steps.iter().map(|step| (step.point, step.road.profile.half_width())).collect();
        steps = drop_flat_vertices(&steps, SIMPLIFY_MM);
        rings.push(raw_offset(&steps, Join::Round { excess_mm: ARC_EXCESS_MM }));
        if !walk.overhanging.is_empty() {
            // An edit to a distant part of such a road does not derive this face again, so that part must not even
            // affect its rounding.
            let edges = ChainTree::new(walk.edges().map(Segment::bounds));
            rings.extend(
                walk.overhanging.iter().flat_map(|road| stretches_touching(road, &edges, |_| true)).map(overhang),
            );
        }
    }
    let is_large = |polygon: &Polygon| {
        let perimeter = polygon.perimeter();
        polygon.area() >= (MIN_AREA_M2 * MM2_PER_M2).max(MIN_WIDTH_MM * perimeter / 2.0)
    };
    let pieces = positive_region(&rings).into_iter().filter(is_large).flat_map(|piece| simplified(piece, SIMPLIFY_MM));
    let pieces: Vec<Polygon> = pieces.flat_map(split_at_necks).filter(is_large).collect();
    if pieces.is_empty() {
        return Vec::new();
    }
    let kerbs = Kerbs::of(face);
    let mut plots: Vec<Plot> = pieces.iter().map(|piece| kerbs.label(piece).normalised()).collect();
    plots.stable_sort_by_key(|plot| plot.rings[0][0].point);
    plots
}

/// Buffers a line by `half_width`. The result is a clockwise raw offset curve, which may intersect itself.
pub(crate) fn surface(points: &[Point], half_width: f64, join: Join) -> Vec<Point> {
    let there_and_back = points.iter().chain(points[1..points.len() - 1].iter().rev());
    raw_offset(&there_and_back.map(|&point| (point, half_width)).collect::<Vec<OffsetVertex>>(), join)
}

/// Returns anticlockwise rings whose union is the surface of some roads within an area, widened by a margin. The parts
/// of the roads outside the area do not affect the result.
pub(crate) fn surfaces_in<'r>(roads: impl Iterator<Item = &'r Road>, area: Bounds, margin_mm: f64) -> Vec<Vec<Point>> {
    let mut rings = Vec::new();
    for road in roads.filter(|road| road.takes_land()) {
        let near = road.segments().filter(|segment| segment.bounds().grown(road.reach_mm()).intersects(area));
        for Segment { a, b } in near {
            let clockwise = surface(&[a, b], road.profile.half_width() + margin_mm, ROUND_ENDS);
            rings.push(clockwise.into_iter().rev().collect());
        }
    }
    rings
}

/// Like [`surfaces_in`], but a road does not bulge past the narrower roads that it ends at, just as it does not in the
/// outline of a block.
pub(crate) fn paved_land_in<'r>(
    graph: &RoadGraph,
    roads: impl Iterator<Item = &'r Road>,
    area: Bounds,
    margin_mm: f64,
) -> Vec<Vec<Point>> {
    let mut rings = Vec::new();
    let mut add = |ends: [Point; 2], half_width: f64, join: Join| {
        if half_width + margin_mm > 0.0 && ends[0] != ends[1] {
            rings.push(Vec::from_iter(surface(&ends, half_width + margin_mm, join).into_iter().rev()));
        }
    };
    for road in roads.filter(|road| road.takes_land()) {
        let (half_width, last) = (road.profile.half_width(), road.course.points.len() - 1);
        let radius_at = |vertex: usize| {
            let node = [(0, road.from), (last, road.to)].into_iter().find(|&(end, _)| end == vertex);
            let others = node.into_iter().flat_map(|(_, node)| graph.roads_at(node));
            let widths = others
                .filter(|other| other.id != road.id && other.takes_land())
                .map(|other| other.profile.half_width());
            widths.reduce(f64::max).map_or(half_width, |widest| widest.min(half_width))
        };
        for (index, segment) in
            road.segments().enumerate().filter(|(_, segment)| segment.bounds().grown(road.reach_mm()).intersects(area))
        {
            let radii = [index, index + 1].map(radius_at);
            if radii == [half_width; 2] {
                add([segment.a, segment.b], half_width, ROUND_ENDS);
                continue;
            }
            let extension = segment.vector().unit() * margin_mm.max(-segment.length() / 4.0);
            let ends = [segment.a.vector() - extension, segment.b.vector() + extension].map(Vector::point);
            add(ends, half_width, Join::Butt { excess_mm: ARC_EXCESS_MM });
            for (end, radius) in [segment.a, segment.b].into_iter().zip(radii) {
                add([end, Point::new(end.x + 1, end.y)], radius, ROUND_ENDS);
            }
        }
    }
    rings
}

/// Returns the surface of an overhanging road. Its ends are square, so that it does not bulge past a T-junction.
fn overhang(RoadStretch { road, points, .. }: RoadStretch) -> Vec<Point> {
    surface(points, road.profile.half_width() - OVERHANG_INSET_MM, Join::Butt { excess_mm: ARC_EXCESS_MM })
}
