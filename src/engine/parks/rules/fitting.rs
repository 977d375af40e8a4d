//! The quad that a grid is drawn in: the thesis's section 5.2.

use crate::error::{Error, Result, suggestion};
use crate::geometry::{Vector, convex_hull, ring_edges, ring_pairs};
use crate::parks::corners::{SHARP_DEGREES, corners};
use crate::parks::frame::Frame;
use crate::parks::land::Land;
use crate::parks::scope::{Scope, Value};

const FITS: [&str; 6] = ["auto", "aabb", "aabb_corners", "obb", "obb_corners", "angles"];

/// Its corners run south-west, south-east, north-east and north-west in the land's frame.
pub(super) fn quad(scope: &Scope) -> Result<[Vector; 4]> {
    let (land, fit) = (scope.land(), scope.setting("fit")?);
    let world = Frame { origin: land.frame.origin, x: Vector::new(1.0, 0.0), y: Vector::new(0.0, 1.0) };
    let name = if let Value::Text(name) = &fit { name } else { "" };
    let quad = match name {
        "auto" => land.hint.or_else(|| own_corners(land)),
        "aabb" => Some(box_in(land, &world)),
        "aabb_corners" => towards_corners(land, box_in(land, &world)),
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

/// The land's four corners, if it has four and they describe it well.
fn own_corners(land: &Land) -> Option<[Vector; 4]> {
    let mut sharp = corners(&land.polygon.rings[0]);
    sharp.retain(|corner| corner.1 >= SHARP_DEGREES);
    let is_close = |quad: &[Vector; 4]| (doubled_area(quad) / 2.0 / land.polygon.area() - 1.0).abs() < 0.15;
    sharpest(land, &sharp).filter(|quad| sharp.len() == 4 && is_close(quad))
}

fn sharpest(land: &Land, corners: &[(usize, f64)]) -> Option<[Vector; 4]> {
    let mut vertices = corners.first_chunk::<4>()?.map(|corner| corner.0);
    vertices.sort_unstable();
    Some(vertices.map(|vertex| land.polygon.rings[0][vertex].vector()))
}

fn box_in(land: &Land, frame: &Frame) -> [Vector; 4] {
    let [low, high] = frame.extent(land.polygon.rings[0].iter().copied());
    [low, Vector::new(high.x, low.y), high, Vector::new(low.x, high.y)].map(|corner| frame.world(corner))
}

/// The smallest box. Of nearly equal ones, as a triangle has, it is the one most in line with the frame.
fn oriented_box(land: &Land) -> [Vector; 4] {
    const MAX_TRIED: usize = 64;
    let hull = convex_hull(land.polygon.rings[0].clone());
    let mut sides: Vec<_> = ring_edges(&hull).collect();
    sides.sort_by(|a, b| b.length().total_cmp(&a.length()));
    let frames = sides.iter().take(MAX_TRIED).map(|side| side.vector().unit());
    let costs = frames.map(|x| Frame { origin: land.frame.origin, x, y: x.left() }).map(|frame| {
        let [low, high] = frame.extent(hull.iter().copied());
        let slant = (frame.x.dot(land.frame.x) * frame.x.dot(land.frame.y)).abs();
        ((high.x - low.x) * (high.y - low.y) * (1.0 + 0.2 * slant), frame)
    });
    box_in(land, &costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(land.frame, |best| best.1))
}

/// Where the lines from the middle of a box to its corners last leave the land.
fn towards_corners(land: &Land, quad: [Vector; 4]) -> Option<[Vector; 4]> {
    let middle = (quad[0] + quad[2]) * 0.5;
    let exit = |corner: Vector| {
        let way = (corner - middle).unit();
        let hits = land.polygon.edges().filter_map(|edge| edge.distance_along(middle, way));
        Some(middle + way * hits.filter(|&distance| distance > 0.0).reduce(f64::max)?)
    };
    // A line through a vertex may miss both of its edges by rounding.
    Some(quad.map(|corner| exit(corner).unwrap_or(corner)))
}
