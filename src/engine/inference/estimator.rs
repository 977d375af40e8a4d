//! Estimates the mean area of a block's parcels from its building mask, following section 4 of Zhang et al.
//!
//! An estimate is expressed as a *bin position*: the index of a bin of parcel area, plus the position within that bin
//! on a logarithmic scale. Calibration can then change the areas by moving the bins' bounds, without running the
//! network again.

use super::network::{Activations, BINS, weight_count};
use super::window::Window;
use crate::error::{Result, require};
use crate::parcels::{Density, Method, Style};

/// The bounds of the bins of parcel area, in square metres.
pub(super) const BIN_BOUNDS_M2: [f64; BINS + 1] = [60.0, 260.0, 1_100.0, 5_000.0];
const MAGIC: &[u8; 8] = b"PLATNET1";

/// The trained neural networks that estimate a block's mean parcel area from a building mask.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimator {
    pub(super) weights: Vec<f32>,
}

impl Estimator {
    /// Loads the weights that are bundled with Platbook.
    pub fn bundled() -> Result<Self> {
        Self::from_bytes(include_bytes!("weights.bin"))
    }

    /// Loads weights in the format that [`to_bytes`](Self::to_bytes) writes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let numbers = bytes.strip_prefix(MAGIC).unwrap_or_default().as_chunks().0;
        let weights: Vec<f32> = numbers.iter().map(|&number| f32::from_le_bytes(number)).collect();
        require!(
            weights.len() == weight_count() && weights.iter().all(|weight| weight.abs() < 1e3),
            "the weights are not valid. Use the bundled weights, or a file that Platbook's training produced"
        );
        Ok(Self { weights })
    }

    /// Serialises the weights as an 8-byte magic number followed by little-endian 32-bit floats.
    pub fn to_bytes(&self) -> Vec<u8> {
        MAGIC.iter().copied().chain(self.weights.iter().flat_map(|weight| weight.to_le_bytes())).collect()
    }

    /// Estimates a block's bin position, as the mean over its windows weighted by their built area. Returns `None` if
    /// there are no buildings.
    pub(super) fn estimate(&self, windows: &[Window]) -> Option<f64> {
        let of_window = |window: &Window| {
            let activations = Activations::forward(&self.weights, window);
            let position_in = |bin: usize| bin as f32 + activations.outputs[BINS + bin].clamp(0.0, 1.0);
            f64::from(
                activations
                    .probabilities()
                    .iter()
                    .enumerate()
                    .map(|(bin, probability)| probability * position_in(bin))
                    .sum::<f32>(),
            )
        };
        let total: f64 = windows.iter().map(Window::built_area_mm2).sum();
        (total > 0.0)
            .then(|| windows.iter().map(|window| of_window(window) * window.built_area_mm2()).sum::<f64>() / total)
    }
}

/// Converts a bin position to an area in square metres, given the bounds of the bins.
pub(super) fn bin_position_to_area(bin_position: f64, bounds: [f64; BINS + 1]) -> f64 {
    let bin = (bin_position as usize).min(BINS - 1);
    bounds[bin] * libm::pow(bounds[bin + 1] / bounds[bin], bin_position - bin as f64)
}

/// Converts an area to a bin position, using the default bounds.
pub(super) fn area_to_bin_position(area_m2: f64) -> f64 {
    let bin = BIN_BOUNDS_M2[1..BINS].partition_point(|&bound| bound <= area_m2);
    bin as f64 + libm::log(area_m2 / BIN_BOUNDS_M2[bin]) / libm::log(BIN_BOUNDS_M2[bin + 1] / BIN_BOUNDS_M2[bin])
}

/// The two types of block subdivision that inference chooses between, from section 5.2 of Zhang et al.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subdivision {
    /// Every parcel has street frontage. This is type 1 in the paper.
    StreetAccess,
    /// A block can have interior parcels, which are not built on. This is type 2 in the paper.
    Interior,
}

impl Subdivision {
    /// Returns the name that is used in reports: `street_access` or `interior`.
    pub fn name(self) -> &'static str {
        match self {
            Self::StreetAccess => "street_access",
            Self::Interior => "interior",
        }
    }

    /// Returns a style whose lots have approximately the given mean area.
    pub(super) fn style(self, area_m2: f64, density: Density) -> Style {
        // Splitting parcels in half until they are below `max_area` gives a mean area of about 0.7 times that limit.
        const MAX_TO_MEAN_AREA: f64 = 1.45;
        let (side, is_dense) = (area_m2.sqrt(), density == Density::Dense);
        Style {
            method: Method::Obb,
            min_area: (0.35 * area_m2).max(10.0),
            max_area: (MAX_TO_MEAN_AREA * area_m2).max(20.0),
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
