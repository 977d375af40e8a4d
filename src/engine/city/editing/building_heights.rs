//! Estimates the heights and floors that the source of a real building leaves out.

use crate::buildings::{NewBuilding, Stature};
use crate::city::City;

const FLOOR_HEIGHT_M: f64 = 3.0;
const DEFAULT_FLOORS: u32 = 2;

/// Returns the stature of each building. `city` does not have the buildings yet.
pub(super) fn statures(_city: &City, buildings: &[&NewBuilding]) -> Vec<Stature> {
    let stature = |building: &&NewBuilding| {
        let height = building
            .height
            .unwrap_or_else(|| building.min_height + height_of_floors(building.floors.unwrap_or(DEFAULT_FLOORS)));
        Stature {
            height,
            floors: building.floors.unwrap_or_else(|| floors_in_height(height)),
            is_height_estimated: building.height.is_none(),
            are_floors_estimated: building.floors.is_none(),
        }
    };
    buildings.iter().map(stature).collect()
}

pub(super) fn height_of_floors(floors: u32) -> f64 {
    f64::from(floors) * FLOOR_HEIGHT_M
}

pub(super) fn floors_in_height(height: f64) -> u32 {
    ((height / FLOOR_HEIGHT_M) as u32).max(1)
}
