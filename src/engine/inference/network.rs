//! A small convolutional network, with its gradient.
//!
//! Four convolutions of stride two feed one hidden layer. The outputs are a classifier over three
//! bins of parcel area, and a regressor for each bin. It is written out here because that is shorter
//! than a framework's build, and can be seeded.

use super::window::{Ground, PIXELS, Window};
use crate::random::RandomStream;

pub(super) const BINS: usize = 3;
/// Of the picture, and after each convolution.
const CHANNELS: [usize; 5] = [2, 8, 16, 32, 48];
const KERNEL: usize = 3;
/// The window's size, and how much of it is built on and in the block.
const FACTS: usize = 3;
const HIDDEN: usize = 64;

/// The classifier's logits, then each bin's estimate of where in it the area lies, from 0 to 1.
pub(super) type Outputs = [f32; 2 * BINS];

/// Where a layer's weights lie: a row for each input, and then the biases.
#[derive(Clone, Copy)]
struct Layer {
    start: usize,
    inputs: usize,
    outputs: usize,
}

fn layers() -> [Layer; 6] {
    let convolution = |depth: usize| (KERNEL * KERNEL * CHANNELS[depth], CHANNELS[depth + 1]);
    let shapes = [
        convolution(0),
        convolution(1),
        convolution(2),
        convolution(3),
        (CHANNELS[4] + FACTS, HIDDEN),
        (HIDDEN, 2 * BINS),
    ];
    let mut end = 0;
    shapes.map(|(inputs, outputs)| {
        let start = end;
        end += (inputs + 1) * outputs;
        Layer { start, inputs, outputs }
    })
}

pub(super) fn weight_count() -> usize {
    layers().iter().map(|layer| (layer.inputs + 1) * layer.outputs).sum()
}

/// By He's rule.
pub(super) fn initial_weights(random: &mut RandomStream) -> Vec<f32> {
    let mut weights = vec![0.0; weight_count()];
    for Layer { start, inputs, outputs } in layers() {
        let bound = (6.0 / inputs as f64).sqrt();
        weights[start..start + inputs * outputs]
            .iter_mut()
            .for_each(|weight| *weight = random.between(-bound, bound) as f32);
    }
    weights
}

impl Layer {
    fn row(self, input: usize) -> std::ops::Range<usize> {
        self.start + input * self.outputs..self.start + (input + 1) * self.outputs
    }

    /// Adds what some inputs, which start at `first`, give to the outputs. Most inputs are zero.
    fn add(self, weights: &[f32], first: usize, inputs: &[f32], outputs: &mut [f32]) {
        for (input, &value) in (first..).zip(inputs).filter(|entry| *entry.1 != 0.0) {
            outputs.iter_mut().zip(&weights[self.row(input)]).for_each(|(output, weight)| *output += value * weight);
        }
    }

    /// The reverse of `add`. An input of zero was cut off, and gets no blame.
    fn blame(
        self,
        (weights, gradient): (&[f32], &mut [f32]),
        first: usize,
        inputs: &[f32],
        errors: &[f32],
        blames: &mut [f32],
    ) {
        for (offset, &value) in inputs.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let row = self.row(first + offset);
            gradient[row.clone()].iter_mut().zip(errors).for_each(|(slope, error)| *slope += value * error);
            if let Some(blame) = blames.get_mut(offset) {
                *blame += dot(&weights[row], errors);
            }
        }
    }
}

/// In lanes, so that it is vectorised.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    a_lanes.iter().zip(b_lanes).for_each(|(a, b)| (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]));
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// Each output position of a convolution, with each row of its kernel: the first weight row, and the inputs.
fn taps(depth: usize) -> impl Iterator<Item = (usize, usize, std::ops::Range<usize>)> {
    let (side, channels) = (PIXELS >> depth, CHANNELS[depth]);
    (0..side * side / 4).flat_map(move |position| {
        let (x, y) = (position % (side / 2) * 2, position / (side / 2) * 2);
        (y..side.min(y + KERNEL)).map(move |row| {
            (
                position,
                (row - y) * KERNEL * channels,
                (row * side + x) * channels..(row * side + side.min(x + KERNEL)) * channels,
            )
        })
    })
}

/// A window's way through the network: the inputs of each layer, and the last one's outputs.
pub(super) struct Pass {
    maps: Vec<Vec<f32>>,
    features: Vec<f32>,
    hidden: Vec<f32>,
    pub outputs: Outputs,
}

impl Pass {
    pub fn forward(weights: &[f32], window: &Window) -> Self {
        let (layers, rectify) =
            (layers(), |values: &mut [f32]| values.iter_mut().for_each(|value| *value = value.max(0.0)));
        let biases = |layer: Layer| &weights[layer.row(layer.inputs)];
        let picture = window
            .pixels
            .iter()
            .flat_map(|&pixel| [Ground::Built, Ground::Empty].map(|ground| f32::from(pixel == ground)));
        let mut maps = vec![picture.collect::<Vec<f32>>()];
        for (depth, &layer) in layers[..4].iter().enumerate() {
            let mut map = biases(layer).repeat((PIXELS >> (depth + 1)).pow(2));
            for (position, first, inputs) in taps(depth) {
                layer.add(weights, first, &maps[depth][inputs], &mut map[position * layer.outputs..][..layer.outputs]);
            }
            rectify(&mut map);
            maps.push(map);
        }
        let positions = maps[4].chunks_exact(CHANNELS[4]);
        let mut features: Vec<f32> = (0..CHANNELS[4])
            .map(|channel| positions.clone().map(|at| at[channel]).sum::<f32>() / positions.len() as f32)
            .collect();
        let share = |count: usize| libm::logf(count as f32 / (PIXELS * PIXELS) as f32) / 2.0;
        features.extend([
            libm::log(window.side_mm / 100_000.0) as f32 * 3.0,
            share(window.count(Ground::Built)),
            share(PIXELS * PIXELS - window.count(Ground::Outside)),
        ]);

        let mut hidden = biases(layers[4]).to_vec();
        layers[4].add(weights, 0, &features, &mut hidden);
        rectify(&mut hidden);
        let mut outputs: Outputs = std::array::from_fn(|output| biases(layers[5])[output]);
        layers[5].add(weights, 0, &hidden, &mut outputs);
        Self { maps, features, hidden, outputs }
    }

    /// The classifier's chances for each bin.
    pub fn chances(&self) -> [f32; BINS] {
        let most = self.outputs[..BINS].iter().copied().fold(f32::MIN, f32::max);
        let odds: [f32; BINS] = std::array::from_fn(|bin| libm::expf(self.outputs[bin] - most));
        odds.map(|own| own / odds.iter().sum::<f32>())
    }

    /// Adds to the gradient, given the loss's slope at each output.
    pub fn backward(&self, weights: &[f32], errors: Outputs, gradient: &mut [f32]) {
        let layers = layers();
        let mut dense = |layer: Layer, inputs: &[f32], errors: &[f32]| {
            let mut blames = vec![0.0; inputs.len()];
            layer.blame((weights, gradient), 0, inputs, errors, &mut blames);
            layer.blame((weights, gradient), layer.inputs, &[1.0], errors, &mut []);
            blames
        };
        let hidden = dense(layers[5], &self.hidden, &errors);
        let pooled = dense(layers[4], &self.features, &hidden);
        let share = CHANNELS[4] as f32 / self.maps[4].len() as f32;
        let spread = self.maps[4].iter().zip(pooled[..CHANNELS[4]].iter().cycle());
        let mut errors: Vec<f32> =
            spread.map(|(&value, blame)| if value > 0.0 { blame * share } else { 0.0 }).collect();
        for (depth, &layer) in layers[..4].iter().enumerate().rev() {
            // The picture itself cannot learn.
            let mut blames = vec![0.0; if depth > 0 { self.maps[depth].len() } else { 0 }];
            errors
                .chunks_exact(layer.outputs)
                .for_each(|errors| layer.blame((weights, gradient), layer.inputs, &[1.0], errors, &mut []));
            for (position, first, inputs) in taps(depth) {
                let own = &errors[position * layer.outputs..][..layer.outputs];
                layer.blame(
                    (weights, gradient),
                    first,
                    &self.maps[depth][inputs.clone()],
                    own,
                    blames.get_mut(inputs).unwrap_or_default(),
                );
            }
            errors = blames;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_agrees_with_finite_differences() {
        let mut random = RandomStream::new(1);
        let weights = initial_weights(&mut random);
        let pixels =
            (0..PIXELS * PIXELS).map(|_| [Ground::Outside, Ground::Empty, Ground::Built][random.below(3)]).collect();
        let (window, mut gradient) = (Window { pixels, side_mm: 90_000.0 }, vec![0.0; weights.len()]);
        Pass::forward(&weights, &window).backward(&weights, [1.0; 2 * BINS], &mut gradient);
        for layer in layers() {
            let steepest = (layer.start..layer.row(layer.inputs).start)
                .max_by(|&a, &b| gradient[a].abs().total_cmp(&gradient[b].abs()))
                .unwrap();
            let [below, above] = [-0.002, 0.002].map(|step| {
                let mut moved = weights.clone();
                moved[steepest] += step;
                Pass::forward(&moved, &window).outputs.iter().sum::<f32>()
            });
            assert!(((above - below) / 0.004 / gradient[steepest] - 1.0).abs() < 0.1, "weight {steepest}");
        }
    }
}
