//! Finds stacked units: polygons that coincide, as a cadastre draws the flats of a condominium.

use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::charged_shared_area;
use crate::geometry::{Bounds, BoundsTree, Polygon};

/// The outlines of two units are at most this far apart on average. Six decimals of a degree are up to 11 cm.
const MAX_MEAN_OFFSET_MM: f64 = 100.0;
/// The corners of their bounding boxes are at most this far apart.
const MAX_CORNER_OFFSET_MM: i32 = 500;
/// Their minimum intersection over union. It keeps narrow strips that lie side by side apart.
const MIN_IOU: f64 = 0.8;
/// What it costs to find one polygon in the index, in the steps of a [`Budget`].
const STEPS_PER_CANDIDATE: usize = 32;

/// The features that have one polygon in common. Most stacks have a single unit.
pub(super) struct Stack {
    /// The polygon of the first unit.
    pub polygon: Polygon,
    /// In the order of the file.
    pub units: Vec<Unit>,
}

pub(super) struct Unit {
    /// An index into the file's features.
    pub feature: usize,
    /// The area in mm² that belongs to only one of the unit's own polygon and the stack's.
    pub shape_difference: f64,
}

/// Groups polygons, each of which comes with the index of its feature.
///
/// Only the first polygon of a stack looks for the others, so the work is linear in their number.
pub(super) fn group(polygons: Vec<(Polygon, usize)>, budget: &Budget) -> Result<Vec<Stack>> {
    let bounds: Vec<Bounds> = polygons.iter().map(|(polygon, _)| polygon.bounds()).collect();
    let lower_corners = BoundsTree::new(bounds.iter().map(|bounds| Bounds::around([bounds.min])));
    let around = |corner| Bounds::around([corner]).grown(MAX_CORNER_OFFSET_MM);
    let (mut ungrouped, mut stacks) = (Vec::from_iter(polygons.into_iter().map(Some)), Vec::new());
    for (index, own) in bounds.iter().enumerate() {
        let Some((polygon, feature)) = ungrouped[index].take() else { continue };
        let mut units = vec![Unit { feature, shape_difference: 0.0 }];
        let near = lower_corners.intersecting(around(own.min));
        budget.spend_steps(near.len() * STEPS_PER_CANDIDATE)?;
        for other in near.into_iter().filter(|&other| around(own.max).contains(bounds[other].max)) {
            if let Some((candidate, feature)) = &ungrouped[other]
                && let Some(shape_difference) = difference_if_stacked(&polygon, candidate, budget)?
            {
                units.push(Unit { feature: *feature, shape_difference });
                ungrouped[other] = None;
            }
        }
        stacks.push(Stack { polygon, units });
    }
    Ok(stacks)
}

/// Returns the area of the symmetric difference of two polygons, if it is so small that they coincide.
fn difference_if_stacked(first: &Polygon, second: &Polygon, budget: &Budget) -> Result<Option<f64>> {
    if first == second {
        return Ok(Some(0.0));
    }
    let shared = charged_shared_area(first, second, budget)?;
    let difference = first.area() + second.area() - 2.0 * shared;
    let perimeter = first.perimeter();
    Ok((difference <= MAX_MEAN_OFFSET_MM * perimeter && shared >= MIN_IOU * (shared + difference))
        .then_some(difference))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;

    fn polygon(corners: &[(i32, i32)]) -> Polygon {
        Polygon::from_rings(vec![corners.iter().map(|&(x, y)| Point::new(x, y)).collect()]).unwrap()
    }

    fn grouped(polygons: Vec<Polygon>, budget: &Budget) -> Vec<Vec<usize>> {
        let stacks = group(polygons.into_iter().zip(0..).collect(), budget).unwrap();
        stacks.iter().map(|stack| stack.units.iter().map(|unit| unit.feature).collect()).collect()
    }

    #[test]
    fn only_polygons_that_coincide_are_stacked() {
        let polygons = vec![
            polygon(&[(0, 0), (20_000, 0), (20_000, 30_000), (0, 30_000)]),
            // The two halves have the same bounding box as the whole.
            polygon(&[(0, 0), (20_000, 0), (20_000, 30_000)]),
            polygon(&[(0, 0), (20_000, 30_000), (0, 30_000)]),
            // This is the first again, rounded, reversed, and with another start and an extra vertex.
            polygon(&[(20_040, 29_950), (19_970, 50), (9_000, 0), (-50, 30), (20, 30_040)]),
            polygon(&[(50_000, 0), (50_050, 0), (50_050, 30_000), (50_000, 30_000)]),
            polygon(&[(50_050, 0), (50_100, 0), (50_100, 30_000), (50_050, 30_000)]),
        ];
        assert_eq!(grouped(polygons, &Budget::default()), [vec![0, 3], vec![1], vec![2], vec![4], vec![5]]);
    }

    #[test]
    fn the_work_is_linear_in_the_number_of_units() {
        let unit = |number: i32| polygon(&[(number % 50, 0), (20_000, number / 50), (20_000, 30_000), (0, 30_000)]);
        let stacks = grouped((0..2_000).map(unit).collect(), &Budget::with_limit(2_000 * 400));
        assert_eq!(stacks, [Vec::from_iter(0..2_000)]);
    }
}
