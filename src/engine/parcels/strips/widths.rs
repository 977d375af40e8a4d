//! Draws random widths for the lots in a row, from an approximately log-normal distribution.

use crate::parcels::style::Style;
use crate::random::RandomStream;

/// The standard deviation of the logarithm of lot widths, at an irregularity of 1.
const MAX_SPREAD: f64 = 0.6;

/// Returns about `target_count` random widths that add up to `length`. They are within the style's limits if the length
/// allows it.
pub(super) fn lot_widths(length: f64, target_count: f64, style: &Style, random: &mut RandomStream) -> Vec<f64> {
    let limits = style.limits();
    let count =
        target_count.round().max((length / limits.max_width).ceil()).min((length / limits.min_width).floor()).max(1.0);
    let mean = length / count;
    let (min, max) = (limits.min_width.min(mean), limits.max_width.max(mean));
    let width = |_| {
        // The sum of three uniform numbers approximates a standard normal distribution.
        let normal = (0..3).map(|_| random.between(-1.0, 1.0)).sum::<f64>();
        (mean * libm::exp(MAX_SPREAD * style.irregularity * normal)).clamp(min, max)
    };
    let widths: Vec<f64> = (0..count as usize).map(width).collect();
    // To correct the sum, move each width by the same fraction of its distance to the limit, so that none passes it.
    let sum: f64 = widths.iter().sum();
    let bound = if sum > length { min } else { max };
    let share = if sum == length { 0.0 } else { ((length - sum) / (bound * count - sum)).clamp(0.0, 1.0) };
    widths.into_iter().map(|width| if share > 0.0 { width + share * (bound - width) } else { width }).collect()
}
