//! Fits a quadrilateral to a shape, for a grid to be drawn in (section 5.2).

use crate::error::{Error, Result, suggestion};
use crate::geometry::{Vector, convex_hull, ring_edges, ring_pairs};
use crate::parks::corners::{RingCorner, corners};
use crate::parks::evaluation::{Scope, Value};
use crate::parks::frame::Frame;
use crate::parks::shape_geometry::ShapeGeometry;
use crate::sorting::StableSort;

const FITS: [&str; 6] = ["auto", "aabb", "aabb_corners", "obb", "obb_corners", "angles"];

/// Returns the quadrilateral that the attribute `fit` selects. Its corners are in the order south-west, south-east,
/// north-east and north-west, in the shape's frame.
pub(super) fn quad(scope: &Scope) -> Result<[Vector; 4]> {
    let (land, fit) = (scope.land(), scope.setting("fit")?);
    let world = Frame { origin: land.frame.origin, x: Vector::new(1.0, 0.0), y: Vector::new(0.0, 1.0) };
    let name = if let Value::Text(name) = &fit { name } else { "" };
    let quad = match name {
        "auto" => land.hint.or_else(|| own_corners(land)),
        "aabb" => Some(aligned_box(land, &world)),
        "aabb_corners" => towards_corners(land, aligned_box(land, &world)),
        "obb" => None,
        "obb_corners" => towards_corners(land, oriented_box(land)),
        "angles" => sharpest(land, &corners(&land.polygon.rings[0])),
        _ => return Err(Error::Invalid(format!("fit cannot be \"{name}\". {}", suggestion(name, &FITS)))),
    };
    let mut quad = quad.filter(is_convex).unwrap_or_else(|| oriented_box(land));
    if (doubled_area(&quad) < 0.0) != land.frame.is_mirrored() {
        quad.reverse();
    }
    let eastward = |first: usize| {
        let corner = |step: usize| quad[(first + step) % 4];
        (corner(1) - corner(0) + corner(2) - corner(3)).unit().dot(land.frame.x)
    };
    let first = (0..4).max_by(|&a, &b| eastward(a).total_cmp(&eastward(b))).unwrap_or(0);
    quad.rotate_left(first);
    Ok(quad)
}

fn doubled_area(quad: &[Vector; 4]) -> f64 {
    (quad[2] - quad[0]).cross(quad[3] - quad[1])
}

fn is_convex(quad: &[Vector; 4]) -> bool {
    let sides: Vec<Vector> = ring_pairs(quad).map(|(from, to)| (to - from).unit()).collect();
    ring_pairs(&sides).all(|(before, after)| before.cross(after) * doubled_area(quad).signum() > 0.05)
}

/// Returns the shape's own corners, if it has exactly four and they enclose nearly the same area as the shape.
fn own_corners(land: &ShapeGeometry) -> Option<[Vector; 4]> {
    let mut sharp = corners(&land.polygon.rings[0]);
    sharp.retain(RingCorner::is_sharp);
    let is_close = |quad: &[Vector; 4]| (doubled_area(quad) / 2.0 / land.polygon.area() - 1.0).abs() < 0.15;
    sharpest(land, &sharp).filter(|quad| sharp.len() == 4 && is_close(quad))
}

fn sharpest(land: &ShapeGeometry, corners: &[RingCorner]) -> Option<[Vector; 4]> {
    let mut vertices = corners.first_chunk::<4>()?.map(|corner| corner.vertex);
    vertices.sort_unstable();
    Some(vertices.map(|vertex| land.polygon.rings[0][vertex].vector()))
}

fn aligned_box(land: &ShapeGeometry, frame: &Frame) -> [Vector; 4] {
    let [low, high] = frame.extent(land.polygon.rings[0].iter().copied());
    [low, Vector::new(high.x, low.y), high, Vector::new(low.x, high.y)].map(|corner| frame.world(corner))
}

/// Returns the smallest oriented bounding box. If several are nearly equal, as for a triangle, the one that is best
/// aligned with the frame is chosen.
fn oriented_box(land: &ShapeGeometry) -> [Vector; 4] {
    const MAX_TRIED: usize = 64;
    /// A box at 45° to the frame has a slant of 0.5, and so counts as 10% larger.
    const SLANT_WEIGHT: f64 = 0.2;
    let hull = convex_hull(land.polygon.rings[0].clone());
    let mut sides: Vec<_> = ring_edges(&hull).collect();
    sides.stable_sort_by(|a, b| b.length().total_cmp(&a.length()));
    let frames = sides.iter().take(MAX_TRIED).map(|side| side.vector().unit());
    let costs = frames.map(|x| Frame { origin: land.frame.origin, x, y: x.left() }).map(|frame| {
        let [low, high] = frame.extent(hull.iter().copied());
        let slant = (frame.x.dot(land.frame.x) * frame.x.dot(land.frame.y)).abs();
        ((high.x - low.x) * (high.y - low.y) * (1.0 + SLANT_WEIGHT * slant), frame)
    });
    aligned_box(land, &costs.min_by(|(a, _), (b, _)| a.total_cmp(b)).map_or(land.frame, |(_, frame)| frame))
}

/// Returns the points where the lines from the centre of a box to its corners last leave the shape.
fn towards_corners(land: &ShapeGeometry, quad: [Vector; 4]) -> Option<[Vector; 4]> {
    let centre = (quad[0] + quad[2]) * 0.5;
    let exit = |corner: Vector| {
        let direction = (corner - centre).unit();
        let hits = land.polygon.edges().filter_map(|edge| edge.distance_along(centre, direction));
        Some(centre + direction * hits.filter(|&distance| distance > 0.0).reduce(f64::max)?)
    };
    // Because of rounding, a line through a vertex may miss both of its edges.
    Some(quad.map(|corner| exit(corner).unwrap_or(corner)))
}
