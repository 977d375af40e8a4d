//! How much of the sky a point on the ground sees.

use std::f64::consts::TAU;

use crate::city::Building;
use crate::geometry::{MM_PER_M, Point, Vector};

const DIRECTIONS: usize = 180;
/// A building of 30 m at this distance hides under 2% of the sky in its direction.
pub(super) const HORIZON_MM: i32 = 250_000;

/// The sky-view factor of level ground at a height: the mean over all directions of the squared
/// cosine of the skyline's angle.
pub(super) fn view_factor<'c>(at: Point, ground_m: f64, buildings: impl Iterator<Item = &'c Building<'c>>) -> f64 {
    let step = TAU / DIRECTIONS as f64;
    let rays: [Vector; DIRECTIONS] =
        std::array::from_fn(|ray| Vector::new(1.0, 0.0).turned((ray as f64 * step).to_degrees()));
    let mut slopes = [0.0f64; DIRECTIONS];
    for building in buildings {
        let rise = (building.base_m() + building.height_m() - ground_m) * MM_PER_M;
        // Only the walls that face the point matter.
        for wall in building.footprint().edges().filter(|wall| (wall.a - at).cross(wall.b - at) < 0.0) {
            let [from, to] = [wall.b, wall.a].map(|end| libm::atan2((end - at).y, (end - at).x) / step);
            let to = if to < from { to + DIRECTIONS as f64 } else { to };
            for ray in (from.ceil() as i32..=to.floor() as i32).map(|ray| ray.rem_euclid(DIRECTIONS as i32) as usize) {
                let distance = (wall.a - at).cross(wall.vector()) / rays[ray].cross(wall.vector());
                slopes[ray] = slopes[ray].max(rise / distance);
            }
        }
    }
    slopes.iter().map(|slope| 1.0 / (1.0 + slope * slope)).sum::<f64>() / DIRECTIONS as f64
}
