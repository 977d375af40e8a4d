//! From a block's mask to the mean area of its parcels: section 4 of the paper.

use super::network::{BINS, Pass, weight_count};
use super::window::Window;
use crate::error::{Result, require};
use crate::parcels::{Density, Method, Style};

/// The bounds of the bins of parcel area, in square metres.
pub(super) const BOUNDS_M2: [f64; BINS + 1] = [60.0, 260.0, 1_100.0, 5_000.0];
const MAGIC: &[u8; 8] = b"PLATNET1";

/// The trained networks.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimator {
    pub(super) weights: Vec<f32>,
}

impl Estimator {
    /// With the weights that come with Platbook.
    pub fn bundled() -> Result<Self> {
        Self::from_bytes(include_bytes!("weights.bin"))
    }

    /// Reads what `to_bytes` wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let numbers = bytes.strip_prefix(MAGIC).unwrap_or_default().as_chunks().0;
        let weights: Vec<f32> = numbers.iter().map(|&number| f32::from_le_bytes(number)).collect();
        require!(
            weights.len() == weight_count() && weights.iter().all(|weight| weight.abs() < 1e3),
            "those are not Platbook's weights. `train` writes some"
        );
        Ok(Self { weights })
    }

    /// A mark, and then little-endian 32-bit floats.
    pub fn to_bytes(&self) -> Vec<u8> {
        MAGIC.iter().copied().chain(self.weights.iter().flat_map(|weight| weight.to_le_bytes())).collect()
    }

    /// The bin, plus how far into it the area lies. Windows count by how much is built in them.
    pub(super) fn grade(&self, windows: &[Window]) -> Option<f64> {
        let of_window = |window: &Window| {
            let pass = Pass::forward(&self.weights, window);
            let within = |bin: usize| bin as f32 + pass.outputs[BINS + bin].clamp(0.0, 1.0);
            f64::from(pass.chances().iter().enumerate().map(|(bin, chance)| chance * within(bin)).sum::<f32>())
        };
        let total: f64 = windows.iter().map(Window::built_area).sum();
        (total > 0.0).then(|| windows.iter().map(|window| of_window(window) * window.built_area()).sum::<f64>() / total)
    }
}

/// The area that a grade stands for, if the bins have these bounds.
pub(super) fn area_of(grade: f64, bounds: [f64; BINS + 1]) -> f64 {
    let bin = (grade as usize).min(BINS - 1);
    bounds[bin] * libm::pow(bounds[bin + 1] / bounds[bin], grade - bin as f64)
}

pub(super) fn grade_of(area_m2: f64) -> f64 {
    let bin = BOUNDS_M2[1..BINS].partition_point(|&bound| bound <= area_m2);
    bin as f64 + libm::log(area_m2 / BOUNDS_M2[bin]) / libm::log(BOUNDS_M2[bin + 1] / BOUNDS_M2[bin])
}

/// The paper's two types of subdivision, in section 5.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subdivision {
    /// Type 1: every parcel reaches a street.
    StreetAccess,
    /// Type 2: parcels may lie inside a block, and stay empty.
    Interior,
}

impl Subdivision {
    /// The word for it in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::StreetAccess => "street_access",
            Self::Interior => "interior",
        }
    }

    /// A style whose lots have about this mean area.
    pub(super) fn style(self, area_m2: f64, density: Density) -> Style {
        // Halving until a bound is met leaves parcels about 0.7 of it.
        const HEADROOM: f64 = 1.45;
        let (side, is_dense) = (area_m2.sqrt(), density == Density::Dense);
        Style {
            method: Method::Obb,
            min_area: (0.35 * area_m2).max(10.0),
            max_area: (HEADROOM * area_m2).max(20.0),
            min_width: (0.35 * side).max(3.0),
            max_width: 2.0 * side + 10.0,
            lot_depth: (1.3 * side).clamp(15.0, 200.0),
            irregularity: 0.45,
            street_access: if self == Self::StreetAccess { 1.0 } else { 0.0 },
            min_floors: if is_dense { 2 } else { 1 },
            max_floors: if is_dense { 6 } else { 3 },
            density,
            ..Style::default()
        }
    }
}
