//! Boolean operations on polygons, using the integer interface of the `i_overlay` crate.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use super::{Bounds, Point, Polygon};

/// Returns the region in which the rings have a positive winding number, as valid polygons. For anticlockwise rings,
/// this is their union.
pub(crate) fn positive_region(rings: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, &[], OverlayRule::Subject, FillRule::Positive)
}

/// Returns the region that an odd number of the rings surround, whatever their orientation.
pub(crate) fn even_odd_region(rings: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, &[], OverlayRule::Subject, FillRule::EvenOdd)
}

/// Returns the positive region of `rings` minus the positive region of `others`.
pub(crate) fn difference(rings: &[Vec<Point>], others: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, others, OverlayRule::Difference, FillRule::Positive)
}

/// Returns the intersection of the positive regions of two sets of rings.
pub(crate) fn intersection(rings: &[Vec<Point>], others: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, others, OverlayRule::Intersect, FillRule::Positive)
}

/// Returns the rings of some polygons, as an operand for the functions above.
pub(crate) fn rings_of<'p>(polygons: impl IntoIterator<Item = &'p Polygon>) -> Vec<Vec<Point>> {
    polygons.into_iter().flat_map(|polygon| polygon.rings.clone()).collect()
}

impl Polygon {
    /// Builds valid polygons from rings that may be invalid. The result covers the area that is inside the first ring
    /// and outside the others.
    ///
    /// The rings may have either orientation and may intersect themselves, so the result can be any number of polygons,
    /// including none.
    pub fn enclosed_by(rings: &[Vec<Point>]) -> Vec<Self> {
        let (outer, holes) = rings.split_at(rings.len().min(1));
        overlay(outer, holes, OverlayRule::Difference, FillRule::NonZero)
    }
}

/// Returns the area of the intersection of two polygons.
pub(crate) fn shared_area(a: &Polygon, b: &Polygon) -> f64 {
    if !a.bounds().intersects(b.bounds()) {
        return 0.0;
    }
    overlay(&a.rings, &b.rings, OverlayRule::Intersect, FillRule::NonZero).iter().map(Polygon::area).sum()
}

/// Returns the area of a shape that lies on some land, which may be far larger.
pub(crate) fn overlap(shape: &Polygon, land: &Polygon) -> f64 {
    const FEW_VERTICES: usize = 64;
    if land.rings.iter().map(Vec::len).sum::<usize>() <= FEW_VERTICES {
        return shared_area(shape, land);
    }
    if !shape.bounds().intersects(land.bounds()) {
        return 0.0;
    }
    clip_to_bounds(land, shape.bounds()).iter().map(|near| shared_area(shape, near)).sum()
}

fn overlay(subject: &[Vec<Point>], clip: &[Vec<Point>], rule: OverlayRule, fill: FillRule) -> Vec<Polygon> {
    let capacity = subject.iter().chain(clip).map(Vec::len).sum();
    let mut overlay = Overlay::<i32>::new_custom(capacity, IntOverlayOptions::ogc(), Solver::default());
    for (rings, role) in [(subject, ShapeType::Subject), (clip, ShapeType::Clip)] {
        for ring in rings.iter().filter(|ring| ring.len() >= 3) {
            overlay.add_path_iter(ring.iter().map(|p| IntPoint::new(p.x, p.y)), role);
        }
    }
    let ring = |ring: Vec<IntPoint<i32>>| ring.into_iter().map(|p| Point::new(p.x, p.y)).collect();
    let shapes = overlay.overlay(rule, fill).into_iter();
    shapes.map(|rings| Polygon { rings: rings.into_iter().map(ring).collect() }).collect()
}

/// Clips a polygon to a box. Most vertices that are far outside the box are dropped first, which makes the overlay of a
/// long outline faster.
pub(crate) fn clip_to_bounds(polygon: &Polygon, area: Bounds) -> Vec<Polygon> {
    if area.encloses(polygon.bounds()) {
        return vec![polygon.clone()];
    }
    let padded = area.grown(1_000);
    let pruned = |ring: &Vec<Point>| {
        let sides = |point: &Point| {
            [point.x < padded.min.x, point.x > padded.max.x, point.y < padded.min.y, point.y > padded.max.y]
        };
        // Consecutive points in the same one of the eight regions around the box can be replaced by the first and last
        // of them.
        let runs = ring.chunk_by(|a, b| sides(a) == sides(b) && sides(a).contains(&true));
        runs.flat_map(|run| [run[0], run[run.len() - 1]]).collect()
    };
    intersection(&polygon.rings.iter().map(pruned).collect::<Vec<_>>(), &[area.ring().to_vec()])
}
