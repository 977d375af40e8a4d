//! Decides where a road can be built, given the slope of the terrain, its water and the protected areas.

use super::protected_areas::ProtectedAreas;
use crate::city::Terrain;
use crate::geometry::{Segment, Vector};

/// The maximum distance between the points at which a road is tested against the terrain.
const SAMPLE_INTERVAL_MM: f64 = 12_000.0;
const DIAGONAL: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// The conditions that the ground under a new road must meet.
#[derive(Clone, Copy)]
pub(super) struct RoadConstraints<'t> {
    /// `None` if the ground is flat.
    pub terrain: Option<&'t Terrain>,
    pub protected_areas: &'t ProtectedAreas<'t>,
    pub half_width_mm: f64,
    pub max_slope: f64,
    /// The minimum distance from a road's centre line to the terrain's water.
    pub water_clearance_mm: f64,
}

impl RoadConstraints<'_> {
    /// Returns the slope of the ground at a position, or `None` if a road cannot be built there.
    pub fn buildable_slope(&self, at: Vector) -> Option<f64> {
        at.checked_point().filter(|&point| !self.protected_areas.contains(point))?;
        let Some(terrain) = self.terrain else { return Some(0.0) };
        let slope = terrain.gradient(at)?.length();
        let directions = [Vector::new(1.0, 0.0), Vector::new(DIAGONAL, DIAGONAL)]
            .into_iter()
            .flat_map(|direction| [direction, direction.left(), -direction, -direction.left()]);
        let mut probes = directions
            .flat_map(|direction| [0.5, 1.0].map(|fraction| at + direction * (fraction * self.water_clearance_mm)))
            .chain([at]);
        (slope <= self.max_slope && !probes.any(|probe| terrain.is_water(probe.point()))).then_some(slope)
    }

    pub fn allows_point(&self, at: Vector) -> bool {
        self.buildable_slope(at).is_some()
    }

    /// Whether a road can be built along a segment. Its start is not tested, because there is already a road there.
    pub fn allows_segment(&self, segment: Segment) -> bool {
        let count = if self.terrain.is_some() { (segment.length() / SAMPLE_INTERVAL_MM).ceil() } else { 1.0 };
        (1..=count as u32).all(|step| self.allows_point(segment.at(f64::from(step) / count)))
            && !self.protected_areas.touches_road(segment, self.half_width_mm)
    }
}
