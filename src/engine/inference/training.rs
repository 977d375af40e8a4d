//! Trains the networks on blocks that Platbook generates: sections 4.2 and 4.3 of the paper.

use rayon::prelude::*;

use super::estimator::{BOUNDS_M2, Estimator, Subdivision, area_of, grade_of};
use super::mask::Mask;
use super::network::{BINS, Outputs, Pass, initial_weights};
use super::window::Window;
use crate::buildings;
use crate::buildings::LayerReading;
use crate::fingerprint::Fingerprint;
use crate::geometry::{MM_PER_M, MM2_PER_M2, Plot, Polygon, Vector};
use crate::parcels::{Density, Method, Role, Style, subdivide};
use crate::random::RandomStream;

const BATCH: usize = 64;
/// Fixed, so that the thread count does not change the sums.
const TASK: usize = 8;
const FIRST_RATE: f32 = 0.003;
/// A regressor also learns, this much less, to point towards the bin that an area is really in.
const OTHER_BINS: f32 = 0.1;
const REGRESSION: f32 = 6.0;

/// A generated block, and the truth about it.
struct Example {
    windows: Vec<Window>,
    area_m2: f64,
    /// The land in its built lots, over the number of the mask's connected components.
    by_components_m2: f64,
}

/// The mean relative error in parcel area, on generated blocks that were not trained on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// Of the networks.
    pub networks: f64,
    /// Of a count of connected components, which is also told how much land the built lots have.
    pub components: f64,
}

impl Estimator {
    /// The same arguments give the same weights. `progress` is told how many batches are done out of how many.
    pub fn train(blocks: usize, epochs: usize, seed: u64, mut progress: impl FnMut(u64, u64)) -> Self {
        let mut random = RandomStream::new(seed);
        let examples = examples(blocks, Fingerprint::new("training").with(&seed).seed(), None);
        let mut weights = initial_weights(&mut random);
        let (mut means, mut squares) = (vec![0.0f32; weights.len()], vec![0.0f32; weights.len()]);
        let batches = (epochs * examples.len()).div_ceil(BATCH);
        for batch in 1..=batches {
            let picks: Vec<(&Example, usize)> =
                (0..BATCH).map(|_| (&examples[random.below(examples.len())], random.below(1 << 20))).collect();
            let task = |picks: &[(&Example, usize)]| {
                let mut gradient = vec![0.0; weights.len()];
                for &(example, pick) in picks {
                    let pass =
                        Pass::forward(&weights, &example.windows[pick / 4 % example.windows.len()].mirrored(pick % 4));
                    pass.backward(&weights, errors(&pass, grade_of(example.area_m2) as f32), &mut gradient);
                }
                gradient
            };
            let gradients: Vec<Vec<f32>> = picks.par_chunks(TASK).map(task).collect();
            // Adam, after Kingma and Ba, with a rate that falls to nothing.
            let unbiased = (1.0 - libm::powf(0.999, batch as f32)).sqrt() / (1.0 - libm::powf(0.9, batch as f32));
            let rate = FIRST_RATE * unbiased * (1.0 - batch as f32 / (batches + 1) as f32);
            for (index, weight) in weights.iter_mut().enumerate() {
                let slope = gradients.iter().map(|gradient| gradient[index]).sum::<f32>() / BATCH as f32;
                // The floor keeps the sums of dead units out of the slow subnormal numbers.
                means[index] = 0.9 * means[index] + 0.1 * slope + 1e-20;
                squares[index] = 0.999 * squares[index] + 0.001 * slope * slope + 1e-20;
                *weight -= rate * means[index] / (squares[index].sqrt() + 1e-8);
            }
            progress(batch as u64, batches as u64);
        }
        Self { weights }
    }

    /// Tries it on blocks whose masks have this much noise, from 0 to 1.
    pub fn accuracy(&self, blocks: usize, noise: f64) -> Accuracy {
        let examples = examples(blocks, Fingerprint::new("testing").seed(), Some(noise));
        let error = |estimate: &(dyn Fn(&Example) -> f64 + Sync)| {
            let errors: Vec<f64> =
                examples.par_iter().map(|example| (estimate(example) / example.area_m2 - 1.0).abs()).collect();
            errors.iter().sum::<f64>() / errors.len().max(1) as f64
        };
        Accuracy {
            networks: error(&|example| self.grade(&example.windows).map_or(0.0, |grade| area_of(grade, BOUNDS_M2))),
            components: error(&|example| example.by_components_m2),
        }
    }
}

/// The slopes of cross-entropy for the classifier, and of squared error for the regressors.
fn errors(pass: &Pass, grade: f32) -> Outputs {
    let (own, chances) = ((grade.max(0.0) as usize).min(BINS - 1), pass.chances());
    std::array::from_fn(|output| match output.checked_sub(BINS) {
        None => chances[output] - f32::from(output == own),
        Some(bin) => {
            REGRESSION
                * (pass.outputs[output] - (grade - bin as f32).clamp(0.0, 1.0))
                * if bin == own { 1.0 } else { OTHER_BINS }
        }
    })
}

/// Without a level of noise, each has its own.
fn examples(count: usize, seed: u64, noise: Option<f64>) -> Vec<Example> {
    let example = |number: usize| {
        let mut random = RandomStream::new(Fingerprint::new("example").with(&seed).with(&(number as u64)).seed());
        let noise = noise.unwrap_or(random.between(-0.3, 0.4).max(0.0));
        std::iter::repeat_with(|| example(noise, &mut random)).flatten().next()
    };
    (0..count).into_par_iter().filter_map(example).collect()
}

/// `None` if nothing stands on the block, or its lots fall outside the bins.
fn example(noise: f64, random: &mut RandomStream) -> Option<Example> {
    let area = area_of(random.between(0.0, BINS as f64), BOUNDS_M2);
    let side = area.sqrt() * MM_PER_M;
    let (width, turn) = (side * random.between(1.2, 5.0), random.between(0.0, 360.0));
    let length = (width * random.between(1.0, 3.0)).min(280_000.0).max(width);
    let skew = random.between(0.0, 0.2) * width;
    let corners = [(0.0, 0.0), (length, 0.0), (length, width), (0.0, width)];
    let block = Polygon::from_ring(
        corners
            .map(|(x, y)| {
                Vector::new(x + random.between(-skew, skew), y + random.between(-skew, skew)).turned(turn).point()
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
    let (windows, area_m2) = (Window::over(&block, &mask), land / footprints.len() as f64);
    let is_usable = !windows.is_empty() && (BOUNDS_M2[0]..BOUNDS_M2[BINS]).contains(&area_m2);
    is_usable.then(|| Example { windows, area_m2, by_components_m2: land / mask.patches().len().max(1) as f64 })
}
