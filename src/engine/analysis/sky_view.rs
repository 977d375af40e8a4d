//! Computes the sky-view factor, which measures how much of the sky is visible from a point on the ground.

use std::borrow::Cow;
use std::f64::consts::TAU;

use crate::city::Building;
use crate::formats::massing::{Volume, volumes};
use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, Vector};

const DIRECTIONS: usize = 180;
/// Buildings beyond this distance are ignored. At this distance, one that is 30 m high hides less than 2% of the sky
/// in its direction.
pub(super) const HORIZON_MM: i32 = 250_000;

/// A building or one of its parts. It hides everything below its top, even if it starts above the ground.
pub(super) struct Obstacle<'c> {
    footprint: Cow<'c, Polygon>,
    bounds: Bounds,
    top_m: f64,
}

impl<'c> Obstacle<'c> {
    pub fn all_of(building: &Building<'c>) -> Vec<Self> {
        let base_m = building.base_m();
        let obstacle = |Volume { footprint, height_m, .. }: Volume<'c>| Self {
            bounds: footprint.bounds(),
            footprint,
            top_m: base_m + height_m,
        };
        volumes(building).into_iter().map(obstacle).collect()
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds
    }
}

/// Returns the sky-view factor of a horizontal surface at the height `ground_m`, from 0 (enclosed) to 1 (open).
///
/// It is the mean, over all directions, of the squared cosine of the skyline's elevation angle.
pub(super) fn sky_view_factor<'c>(at: Point, ground_m: f64, obstacles: impl Iterator<Item = &'c Obstacle<'c>>) -> f64 {
    let step = TAU / DIRECTIONS as f64;
    let rays: [Vector; DIRECTIONS] =
        std::array::from_fn(|ray| Vector::new(1.0, 0.0).rotated((ray as f64 * step).to_degrees()));
    let mut skyline_slopes = [0.0f64; DIRECTIONS];
    for Obstacle { footprint, bounds, top_m } in obstacles {
        let rise = (top_m - ground_m) * MM_PER_M;
        // A road can pass under a real building.
        if rise > 0.0 && bounds.contains(at) && footprint.contains(at) {
            return 0.0;
        }
        // Only the walls that face the point can form the skyline.
        for wall in footprint.edges().filter(|wall| (wall.a - at).cross(wall.b - at) < 0.0) {
            let [from, to] = [wall.b, wall.a].map(|end| libm::atan2((end - at).y, (end - at).x) / step);
            let to = if to < from { to + DIRECTIONS as f64 } else { to };
            for ray in (from.ceil() as i32..=to.floor() as i32).map(|ray| ray.rem_euclid(DIRECTIONS as i32) as usize) {
                let distance = (wall.a - at).cross(wall.vector()) / rays[ray].cross(wall.vector());
                skyline_slopes[ray] = skyline_slopes[ray].max(rise / distance);
            }
        }
    }
    skyline_slopes.iter().map(|slope| 1.0 / (1.0 + slope * slope)).sum::<f64>() / DIRECTIONS as f64
}
