use crate::parcels::style::Style;
use crate::random::RandomStream;

/// The spread of the logarithm of lot widths at an irregularity of 1.
const GREATEST_SPREAD: f64 = 0.6;

/// About `wanted` random widths within the bounds that add up to a row's length, as far as both can hold.
pub(super) fn lot_widths(length: f64, wanted: f64, style: &Style, random: &mut RandomStream) -> Vec<f64> {
    let limits = style.limits();
    let count =
        wanted.round().max((length / limits.max_width).ceil()).min((length / limits.min_width).floor()).max(1.0);
    let usual = length / count;
    let (least, most) = (limits.min_width.min(usual), limits.max_width.max(usual));
    let width = |_| {
        let normal = (0..3).map(|_| random.between(-1.0, 1.0)).sum::<f64>();
        (usual * libm::exp(GREATEST_SPREAD * style.irregularity * normal)).clamp(least, most)
    };
    let widths: Vec<f64> = (0..count as usize).map(width).collect();
    // Each moves by the same share of its way to the bound, and so none passes it.
    let sum: f64 = widths.iter().sum();
    let bound = if sum > length { least } else { most };
    let share = if sum == length { 0.0 } else { ((length - sum) / (bound * count - sum)).clamp(0.0, 1.0) };
    widths.into_iter().map(|width| if share > 0.0 { width + share * (bound - width) } else { width }).collect()
}
