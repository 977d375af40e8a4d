use super::reserves::Reserves;
use crate::city::Terrain;
use crate::geometry::{Segment, Vector};

/// A road is tested this often along its length.
const SAMPLE_MM: f64 = 12_000.0;
const DIAGONAL: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// Where roads may go.
#[derive(Clone, Copy)]
pub(super) struct Ground<'t> {
    /// `None` on flat ground.
    pub terrain: Option<&'t Terrain>,
    pub reserves: &'t Reserves<'t>,
    pub half_width: f64,
    pub max_slope: f64,
    /// The least distance from the terrain's water.
    pub shore_mm: f64,
}

impl Ground<'_> {
    /// `None` where a road may not go.
    pub fn slope(&self, at: Vector) -> Option<f64> {
        at.checked_point().filter(|&point| !self.reserves.cover(point))?;
        let Some(terrain) = self.terrain else { return Some(0.0) };
        let slope = terrain.gradient(at)?.length();
        let ways = [Vector::new(1.0, 0.0), Vector::new(DIAGONAL, DIAGONAL)]
            .into_iter()
            .flat_map(|way| [way, way.left(), -way, -way.left()]);
        let mut around = ways.flat_map(|way| [0.5, 1.0].map(|share| at + way * (share * self.shore_mm))).chain([at]);
        (slope <= self.max_slope && !around.any(|near| terrain.is_water(near.point()))).then_some(slope)
    }

    pub fn bears(&self, at: Vector) -> bool {
        self.slope(at).is_some()
    }

    /// The start is left out, since a road is there already.
    pub fn bears_line(&self, line: Segment) -> bool {
        let count = if self.terrain.is_some() { (line.length() / SAMPLE_MM).ceil() } else { 1.0 };
        (1..=count as u32).all(|step| self.bears(line.at(f64::from(step) / count)))
            && !self.reserves.border(line, self.half_width)
    }
}
