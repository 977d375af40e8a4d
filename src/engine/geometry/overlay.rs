//! Boolean operations, through i_overlay's integer interface.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use super::{Bounds, Point, Polygon};

/// The valid polygons that cover the places around which the rings wind anticlockwise on balance.
pub(crate) fn positive_region(rings: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, &[], OverlayRule::Subject, FillRule::Positive)
}

/// The positive region of the first rings, less that of the others.
pub(crate) fn difference(rings: &[Vec<Point>], others: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, others, OverlayRule::Difference, FillRule::Positive)
}

/// What the positive regions of two sets of rings have in common.
pub(crate) fn intersection(rings: &[Vec<Point>], others: &[Vec<Point>]) -> Vec<Polygon> {
    overlay(rings, others, OverlayRule::Intersect, FillRule::Positive)
}

impl Polygon {
    /// The valid polygons inside the first ring and outside the others, whichever way each runs.
    pub fn enclosed_by(rings: &[Vec<Point>]) -> Vec<Self> {
        let (outer, holes) = rings.split_at(rings.len().min(1));
        overlay(outer, holes, OverlayRule::Difference, FillRule::NonZero)
    }
}

pub(crate) fn shared_area(a: &Polygon, b: &Polygon) -> f64 {
    if !a.bounds().intersects(b.bounds()) {
        return 0.0;
    }
    overlay(&a.rings, &b.rings, OverlayRule::Intersect, FillRule::NonZero).iter().map(Polygon::area).sum()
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

/// The part of a polygon in a box. Most of a long outline is dropped before the overlay sees it.
pub(crate) fn within(polygon: &Polygon, area: Bounds) -> Vec<Polygon> {
    if area.encloses(polygon.bounds()) {
        return vec![polygon.clone()];
    }
    let beyond = area.grown(1_000);
    let held = |ring: &Vec<Point>| {
        let sides = |point: &Point| {
            [point.x < beyond.min.x, point.x > beyond.max.x, point.y < beyond.min.y, point.y > beyond.max.y]
        };
        // A run of points in one of the eight zones around the box is as good as its two ends.
        let runs = ring.chunk_by(|a, b| sides(a) == sides(b) && sides(a).contains(&true));
        runs.flat_map(|run| [run[0], run[run.len() - 1]]).collect()
    };
    intersection(&polygon.rings.iter().map(held).collect::<Vec<_>>(), &[area.ring().to_vec()])
}
