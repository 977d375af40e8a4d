//! Trains the networks on blocks that Platbook generates, following sections 4.2 and 4.3 of Zhang et al.

use super::estimator::{BIN_BOUNDS_M2, Estimator, Subdivision, area_to_bin_position, bin_position_to_area};
use super::mask::Mask;
use super::network::{Activations, BINS, Outputs, initial_weights};
use super::window::Window;
use crate::buildings;
use crate::buildings::LayerReading;
use crate::fingerprint::Fingerprint;
use crate::geometry::{MM_PER_M, MM2_PER_M2, Plot, Polygon, Vector};
use crate::parallel;
use crate::parcels::{Density, Method, Role, Style, subdivide};
use crate::random::RandomStream;

const BATCH_SIZE: usize = 64;
/// The number of examples in each parallel task. It is fixed, so that the sums do not depend on the number of threads.
const TASK_SIZE: usize = 8;
const INITIAL_LEARNING_RATE: f32 = 0.003;
/// The relative weight of the loss for the regressors of the wrong bins, which learn to output the end of their range
/// that is nearest to the correct bin.
const WRONG_BIN_WEIGHT: f32 = 0.1;
/// The weight of the regression loss, relative to the classification loss.
const REGRESSION_WEIGHT: f32 = 6.0;

/// A generated block, with its ground truth.
struct Example {
    windows: Vec<Window>,
    /// The true mean area of its built lots.
    area_m2: f64,
    /// The baseline estimate: the total area of the built lots, divided by the number of connected components.
    baseline_m2: f64,
}

/// The mean relative error in parcel area, measured on generated blocks that were not used in training.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The error of the networks.
    pub networks: f64,
    /// The error of a baseline that divides the true total area of the built lots by the number of connected
    /// components in the mask.
    pub components: f64,
}

impl Estimator {
    /// Generates `blocks` example blocks, and trains new networks on them for `epochs` epochs.
    ///
    /// The same arguments always give the same weights. `progress` is called with the number of completed batches and
    /// the total number of batches.
    pub fn train(blocks: usize, epochs: usize, seed: u64, mut progress: impl FnMut(u64, u64)) -> Self {
        let mut random = RandomStream::new(seed);
        let examples = generate_examples(blocks, Fingerprint::new("training").with(&seed).seed(), None);
        let mut weights = initial_weights(&mut random);
        let (mut first_moments, mut second_moments) = (vec![0.0f32; weights.len()], vec![0.0f32; weights.len()]);
        let batches = (epochs * examples.len()).div_ceil(BATCH_SIZE);
        for batch in 1..=batches {
            // The number that is drawn with each example selects one of its windows and one of four mirror images.
            let drawn: Vec<(&Example, usize)> =
                (0..BATCH_SIZE).map(|_| (&examples[random.below(examples.len())], random.below(1 << 20))).collect();
            let task = |drawn: &[(&Example, usize)]| {
                let mut gradient = vec![0.0; weights.len()];
                for &(example, variant) in drawn {
                    let window = example.windows[variant / 4 % example.windows.len()].mirrored(variant % 4);
                    let activations = Activations::forward(&weights, &window);
                    let deltas = loss_gradient(&activations, area_to_bin_position(example.area_m2) as f32);
                    activations.backward(&weights, deltas, &mut gradient);
                }
                gradient
            };
            let gradients: Vec<Vec<f32>> = parallel::map(drawn.chunks(TASK_SIZE), 1, task);
            // This is the Adam optimiser of Kingma and Ba, with a learning rate that decays linearly to zero.
            let bias_correction =
                (1.0 - libm::powf(0.999, batch as f32)).sqrt() / (1.0 - libm::powf(0.9, batch as f32));
            let rate = INITIAL_LEARNING_RATE * bias_correction * (1.0 - batch as f32 / (batches + 1) as f32);
            for (index, weight) in weights.iter_mut().enumerate() {
                let derivative = gradients.iter().map(|gradient| gradient[index]).sum::<f32>() / BATCH_SIZE as f32;
                // Adding 1e-20 stops the moments of dead units from decaying into subnormal numbers, which are slow.
                first_moments[index] = 0.9 * first_moments[index] + 0.1 * derivative + 1e-20;
                second_moments[index] = 0.999 * second_moments[index] + 0.001 * derivative * derivative + 1e-20;
                *weight -= rate * first_moments[index] / (second_moments[index].sqrt() + 1e-8);
            }
            progress(batch as u64, batches as u64);
        }
        Self { weights }
    }

    /// Measures the accuracy on `blocks` generated blocks, with a level of `noise` from 0 to 1 added to their masks.
    pub fn accuracy(&self, blocks: usize, noise: f64) -> Accuracy {
        let examples = generate_examples(blocks, Fingerprint::new("testing").seed(), Some(noise));
        let error = |estimate: &(dyn Fn(&Example) -> f64 + Sync)| {
            let errors: Vec<f64> =
                parallel::map(&examples, 1, |example| (estimate(example) / example.area_m2 - 1.0).abs());
            errors.iter().sum::<f64>() / errors.len().max(1) as f64
        };
        Accuracy {
            networks: error(&|example| {
                self.estimate(&example.windows)
                    .map_or(0.0, |bin_position| bin_position_to_area(bin_position, BIN_BOUNDS_M2))
            }),
            components: error(&|example| example.baseline_m2),
        }
    }
}

/// Returns the loss's gradient at each output. The loss is cross-entropy for the classifier, and squared error for the
/// regressors.
fn loss_gradient(activations: &Activations, bin_position: f32) -> Outputs {
    let (true_bin, probabilities) = ((bin_position.max(0.0) as usize).min(BINS - 1), activations.probabilities());
    std::array::from_fn(|output| match output.checked_sub(BINS) {
        None => probabilities[output] - f32::from(output == true_bin),
        Some(bin) => {
            REGRESSION_WEIGHT
                * (activations.outputs[output] - (bin_position - bin as f32).clamp(0.0, 1.0))
                * if bin == true_bin { 1.0 } else { WRONG_BIN_WEIGHT }
        }
    })
}

/// If `noise` is `None`, each example gets a random level of noise.
fn generate_examples(count: usize, seed: u64, noise: Option<f64>) -> Vec<Example> {
    let example = |number: usize| {
        let mut random = RandomStream::new(Fingerprint::new("example").with(&seed).with(&(number as u64)).seed());
        let noise = noise.unwrap_or(random.between(-0.3, 0.4).max(0.0));
        std::iter::repeat_with(|| try_generate_example(noise, &mut random)).flatten().next()
    };
    parallel::flat_map(0..count, 1, example)
}

/// Generates a random block. Returns `None` if it has no buildings, or if its mean lot area is outside the bins.
fn try_generate_example(noise: f64, random: &mut RandomStream) -> Option<Example> {
    let area = bin_position_to_area(random.between(0.0, BINS as f64), BIN_BOUNDS_M2);
    let side = area.sqrt() * MM_PER_M;
    let (width, rotation) = (side * random.between(1.2, 5.0), random.between(0.0, 360.0));
    let length = (width * random.between(1.0, 3.0)).min(280_000.0).max(width);
    let skew = random.between(0.0, 0.2) * width;
    let corners = [(0.0, 0.0), (length, 0.0), (length, width), (0.0, width)];
    let block = Polygon::from_ring(
        corners
            .map(|(x, y)| {
                Vector::new(x + random.between(-skew, skew), y + random.between(-skew, skew)).rotated(rotation).point()
            })
            .into(),
    );

    let subdivision = if random.chance(0.7) { Subdivision::StreetAccess } else { Subdivision::Interior };
    let style = Style {
        method: if random.chance(0.7) { Method::Obb } else { Method::Skeleton },
        irregularity: random.between(0.1, 0.8),
        setback_scale: libm::exp(random.between(-1.0, 0.7)) * (area / 400.0).powf(0.3),
        ..subdivision.style(area, if random.chance(0.45) { Density::Dense } else { Density::Sparse })
    };
    let vacancy = random.between(-0.6, 0.7).max(0.0);
    let (mut footprints, mut land) = (Vec::new(), 0.0);
    for piece in subdivide(&Plot::uniform(&block, 8_000), &style, random.seed()).pieces {
        let reading =
            LayerReading { is_vacant: piece.role != Role::Lot || random.chance(vacancy), ..LayerReading::default() };
        for building in buildings::build(&piece.plot, &style, &[], reading, random.seed()) {
            footprints.push(building.footprint);
            land += piece.plot.area() / MM2_PER_M2;
        }
    }
    let mask = Mask::of_footprints(&footprints).with_noise(noise, random);
    let (windows, area_m2) = (Window::covering(&block, &mask), land / footprints.len() as f64);
    let is_usable = !windows.is_empty() && (BIN_BOUNDS_M2[0]..BIN_BOUNDS_M2[BINS]).contains(&area_m2);
    is_usable.then(|| Example { windows, area_m2, baseline_m2: land / mask.connected_components().len().max(1) as f64 })
}
