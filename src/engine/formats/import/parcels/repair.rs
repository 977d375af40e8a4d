//! Turns the polygons of a feature into valid parts that do not overlap, however its rings are arranged.

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::outlines::{REPAIRED, has_same_area, project_rings};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::{charge_merge, charge_repair};
use crate::formats::read::vector::feature::{Feature, Remark};
use crate::formats::read::vector::rings::group_rings;
use crate::geometry::overlay::{positive_region, rings_of};
use crate::geometry::{Point, Polygon, Segment, ring_edges};

/// An area that is smaller than this comes from rounding, or from a slip in digitising.
pub(super) const MIN_REPORTED_AREA_M2: f64 = 0.1;
/// A repair that shortens the outline by this much has removed a spike. Rounding shortens it by less.
const MIN_SPIKE_MM: f64 = 20.0;

/// Returns the parts of a feature in local coordinates. If any had to be repaired, it also returns a remark.
pub(super) fn valid_parts(
    feature: &Feature,
    projection: &Projection,
    budget: &Budget,
) -> Result<(Vec<Polygon>, Option<Remark>)> {
    let (mut parts, mut is_repaired) = (Vec::new(), false);
    for rings in &feature.polygons {
        let rings = project_rings(rings, projection)?;
        charge_repair(&rings, budget)?;
        let mut valid = Polygon::enclosed_by(&rings);
        let is_area_wrong = valid.is_empty() || !has_same_area(&rings, &valid);
        is_repaired |= is_area_wrong || !has_same_outline(&rings, &valid);
        if is_area_wrong && rings.len() > 1 {
            valid = nested_by_position(rings, budget)?;
        }
        parts.extend(valid);
    }
    if parts.len() > 1 {
        let rings = rings_of(&parts);
        charge_merge(&rings, budget)?;
        let union = positive_region(&rings);
        if union.len() != parts.len() {
            (parts, is_repaired) = (union, true);
        }
    }
    // An outline that crosses itself at a corner leaves a speck, which is no part of the parcel.
    let is_speck = |part: &Polygon| part.area_m2() < MIN_REPORTED_AREA_M2;
    if is_repaired && !parts.iter().all(is_speck) {
        parts.retain(|part| !is_speck(part));
    }
    Ok((parts, is_repaired.then(|| Remark::new(REPAIRED, ""))))
}

/// Whether the rings were valid as they are. Those with a spike, or that touch themselves, have the right area too.
fn has_same_outline(rings: &[Vec<Point>], valid: &[Polygon]) -> bool {
    let [polygon] = valid else { return false };
    let length_mm: f64 = rings.iter().flat_map(|ring| ring_edges(ring)).map(Segment::length).sum();
    polygon.rings.len() == rings.len() && length_mm - polygon.perimeter() < MIN_SPIKE_MM
}

/// Decides which rings are holes by where they lie, and not by their order. A ring that is repeated counts once.
fn nested_by_position(mut rings: Vec<Vec<Point>>, budget: &Budget) -> Result<Vec<Polygon>> {
    let mut seen = FxHashSet::default();
    rings.retain(|ring| {
        let mut vertices = ring.clone();
        vertices.sort_unstable();
        vertices.dedup();
        seen.insert(vertices)
    });
    let positions = |ring: Vec<Point>| ring.into_iter().map(|point| [point.x.into(), point.y.into()]).collect();
    let points = |ring: Vec<[f64; 2]>| ring.into_iter().map(|[x, y]| Point::new(x as i32, y as i32)).collect();
    let groups = group_rings(rings.into_iter().map(positions).collect(), budget)?;
    Ok(groups
        .into_iter()
        .flat_map(|group| Polygon::enclosed_by(&Vec::from_iter(group.into_iter().map(points))))
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::coordinates::crs::Crs;
    use crate::formats::coordinates::position::Position;

    fn square(x: f64, y: f64, side: f64) -> Vec<Position> {
        vec![[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
    }

    /// Returns the areas of the parts, the smallest first, and whether a repair was reported.
    fn repaired(polygons: Vec<Vec<Vec<Position>>>) -> (Vec<i64>, bool) {
        let (feature, projection) = (Feature { polygons, ..Feature::default() }, Projection::new(Crs::Local, None));
        let (parts, remark) = valid_parts(&feature, &projection.unwrap(), &Budget::default()).unwrap();
        let mut areas = Vec::from_iter(parts.iter().map(|part| part.area_m2().round() as i64));
        areas.sort_unstable();
        (areas, remark.is_some())
    }

    #[test]
    fn valid_polygons_are_not_reported() {
        let (shell, hole) = (square(0.0, 0.0, 30.0), square(10.0, 10.0, 10.0));
        let clockwise = Vec::from_iter(shell.iter().rev().copied());
        assert_eq!(repaired(vec![vec![clockwise, hole.clone()]]), (vec![800], false));
        assert_eq!(repaired(vec![vec![shell.clone(), hole], vec![square(12.0, 12.0, 5.0)]]), (vec![25, 800], false));
        assert_eq!(repaired(vec![vec![shell], vec![square(30.0, 30.0, 5.0)]]), (vec![25, 900], false));
    }

    #[test]
    fn invalid_polygons_keep_their_land() {
        let (shell, hole) = (square(0.0, 0.0, 30.0), square(10.0, 10.0, 10.0));
        let reversed_hole = Vec::from_iter(hole.iter().rev().copied());
        let ring = |points: &[Position]| vec![vec![points.to_vec()]];
        let cases = [
            ("bow tie", ring(&[[0., 0.], [20., 20.], [20., 0.], [0., 20.]]), vec![100, 100]),
            ("spike", ring(&[[0., 0.], [20., 0.], [50., 0.], [20., 0.], [20., 20.], [0., 20.]]), vec![400]),
            ("crossed corner", ring(&[[0., 0.], [20.1, 0.], [20., -0.1], [20., 20.], [0., 20.]]), vec![400]),
            ("hole first", vec![vec![hole.clone(), shell.clone()]], vec![800]),
            ("hole outside", vec![vec![shell.clone(), square(50.0, 0.0, 10.0)]], vec![100, 900]),
            ("repeated shell", vec![vec![shell.clone(), shell.clone()]], vec![900]),
            ("repeated hole", vec![vec![shell.clone(), hole.clone(), reversed_hole]], vec![800]),
            ("island as a hole", vec![vec![shell.clone(), hole, square(12.0, 12.0, 5.0)]], vec![25, 800]),
            ("repeated part", vec![vec![shell.clone()], vec![shell.clone()]], vec![900]),
            ("overlapping parts", vec![vec![shell], vec![square(25.0, 0.0, 10.0)]], vec![950]),
        ];
        for (name, polygons, areas) in cases {
            assert_eq!(repaired(polygons), (areas, true), "{name}");
        }
    }
}
