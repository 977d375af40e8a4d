//! A small convolutional neural network, with backpropagation.
//!
//! Four convolutions with a stride of two are followed by global average pooling and one fully connected hidden layer,
//! all with ReLU activations. The outputs are a classifier over three bins of parcel area, and a regressor for each
//! bin. The network is implemented here, without a machine learning framework, so that it compiles quickly and so that
//! training is reproducible from a seed.

use super::window::{PIXELS, PixelClass, Window};
use crate::random::RandomStream;

/// The number of bins of parcel area.
pub(super) const BINS: usize = 3;
/// The number of channels in the input image, and in the output of each convolution.
const CHANNELS: [usize; 5] = [2, 8, 16, 32, 48];
const KERNEL: usize = 3;
/// The inputs to the hidden layer that bypass the convolutions: the window's size, the fraction of it that is built on,
/// and the fraction of it that is inside the block.
const SCALAR_FEATURES: usize = 3;
const HIDDEN_UNITS: usize = 64;

/// The classifier's logits, followed by each regressor's estimate of the position within its bin, from 0 to 1.
pub(super) type Outputs = [f32; 2 * BINS];

/// The position of one layer's weights in the flat array of all weights. A layer has one row of weights for each input,
/// followed by a row of biases.
#[derive(Clone, Copy)]
struct WeightLayout {
    start: usize,
    inputs: usize,
    outputs: usize,
}

fn layers() -> [WeightLayout; 6] {
    let convolution = |depth: usize| (KERNEL * KERNEL * CHANNELS[depth], CHANNELS[depth + 1]);
    let shapes = [
        convolution(0),
        convolution(1),
        convolution(2),
        convolution(3),
        (CHANNELS[4] + SCALAR_FEATURES, HIDDEN_UNITS),
        (HIDDEN_UNITS, 2 * BINS),
    ];
    let mut end = 0;
    shapes.map(|(inputs, outputs)| {
        let start = end;
        end += (inputs + 1) * outputs;
        WeightLayout { start, inputs, outputs }
    })
}

pub(super) fn weight_count() -> usize {
    layers().iter().map(|layer| (layer.inputs + 1) * layer.outputs).sum()
}

/// Returns random weights from He's uniform initialisation, with biases of zero.
pub(super) fn initial_weights(random: &mut RandomStream) -> Vec<f32> {
    let mut weights = vec![0.0; weight_count()];
    for WeightLayout { start, inputs, outputs } in layers() {
        let bound = (6.0 / inputs as f64).sqrt();
        weights[start..start + inputs * outputs]
            .iter_mut()
            .for_each(|weight| *weight = random.between(-bound, bound) as f32);
    }
    weights
}

impl WeightLayout {
    fn row(self, input: usize) -> std::ops::Range<usize> {
        self.start + input * self.outputs..self.start + (input + 1) * self.outputs
    }

    /// Adds the weighted `inputs`, whose rows start at `first_row`, to `outputs`. Zeros are common, and are skipped.
    fn accumulate(self, weights: &[f32], first_row: usize, inputs: &[f32], outputs: &mut [f32]) {
        for (input, &value) in (first_row..).zip(inputs).filter(|&(_, &value)| value != 0.0) {
            outputs.iter_mut().zip(&weights[self.row(input)]).for_each(|(output, weight)| *output += value * weight);
        }
    }

    /// The backward pass of `accumulate`. Given the loss's gradient at the outputs, adds to its gradient at the weights
    /// and at the inputs. An input of zero was clipped by ReLU, so it receives no gradient.
    fn backpropagate(
        self,
        weights: &[f32],
        gradient: &mut [f32],
        first_row: usize,
        inputs: &[f32],
        deltas: &[f32],
        input_deltas: &mut [f32],
    ) {
        for (offset, &value) in inputs.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
            let row = self.row(first_row + offset);
            gradient[row.clone()].iter_mut().zip(deltas).for_each(|(sum, delta)| *sum += value * delta);
            if let Some(input_delta) = input_deltas.get_mut(offset) {
                *input_delta += dot(&weights[row], deltas);
            }
        }
    }
}

/// Computes a dot product with eight independent sums, so that the compiler can vectorise it.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    a_lanes.iter().zip(b_lanes).for_each(|(a, b)| (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]));
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// One row of a convolution's kernel, applied at one output position.
struct KernelRow {
    /// The index of the output pixel.
    position: usize,
    /// The row of weights for the first of `inputs`.
    first_row: usize,
    /// The values of the input feature map that this row of the kernel covers.
    inputs: std::ops::Range<usize>,
}

/// Lists the kernel rows of a convolution, clipped to the edges of its input.
fn kernel_rows(depth: usize) -> impl Iterator<Item = KernelRow> {
    let (side, channels) = (PIXELS >> depth, CHANNELS[depth]);
    (0..side * side / 4).flat_map(move |position| {
        let (x, y) = (position % (side / 2) * 2, position / (side / 2) * 2);
        (y..side.min(y + KERNEL)).map(move |row| KernelRow {
            position,
            first_row: (row - y) * KERNEL * channels,
            inputs: (row * side + x) * channels..(row * side + side.min(x + KERNEL)) * channels,
        })
    })
}

/// The result of a forward pass: the network's outputs, and the inputs of each layer, which backpropagation needs.
pub(super) struct Activations {
    feature_maps: Vec<Vec<f32>>,
    features: Vec<f32>,
    hidden: Vec<f32>,
    pub outputs: Outputs,
}

impl Activations {
    pub fn forward(weights: &[f32], window: &Window) -> Self {
        let (layers, relu) =
            (layers(), |values: &mut [f32]| values.iter_mut().for_each(|value| *value = value.max(0.0)));
        let biases = |layer: WeightLayout| &weights[layer.row(layer.inputs)];
        let image = window
            .pixels
            .iter()
            .flat_map(|&pixel| [PixelClass::Built, PixelClass::Empty].map(|class| f32::from(pixel == class)));
        let mut feature_maps = vec![image.collect::<Vec<f32>>()];
        for (depth, &layer) in layers[..4].iter().enumerate() {
            let mut map = biases(layer).repeat((PIXELS >> (depth + 1)).pow(2));
            for KernelRow { position, first_row, inputs } in kernel_rows(depth) {
                layer.accumulate(
                    weights,
                    first_row,
                    &feature_maps[depth][inputs],
                    &mut map[position * layer.outputs..][..layer.outputs],
                );
            }
            relu(&mut map);
            feature_maps.push(map);
        }
        let positions = feature_maps[4].chunks_exact(CHANNELS[4]);
        let mut features: Vec<f32> = (0..CHANNELS[4])
            .map(|channel| positions.clone().map(|at| at[channel]).sum::<f32>() / positions.len() as f32)
            .collect();
        let log_fraction = |count: usize| libm::logf(count as f32 / (PIXELS * PIXELS) as f32) / 2.0;
        features.extend([
            libm::log(window.side_mm / 100_000.0) as f32 * 3.0,
            log_fraction(window.count(PixelClass::Built)),
            log_fraction(PIXELS * PIXELS - window.count(PixelClass::Outside)),
        ]);

        let mut hidden = biases(layers[4]).to_vec();
        layers[4].accumulate(weights, 0, &features, &mut hidden);
        relu(&mut hidden);
        let mut outputs: Outputs = std::array::from_fn(|output| biases(layers[5])[output]);
        layers[5].accumulate(weights, 0, &hidden, &mut outputs);
        Self { feature_maps, features, hidden, outputs }
    }

    /// Returns the classifier's probability for each bin, which is the softmax of its logits.
    pub fn probabilities(&self) -> [f32; BINS] {
        let max_logit = self.outputs[..BINS].iter().copied().fold(f32::MIN, f32::max);
        let odds: [f32; BINS] = std::array::from_fn(|bin| libm::expf(self.outputs[bin] - max_logit));
        odds.map(|value| value / odds.iter().sum::<f32>())
    }

    /// Backpropagates `deltas`, the loss's gradient at the outputs, and adds its gradient at the weights to `gradient`.
    pub fn backward(&self, weights: &[f32], deltas: Outputs, gradient: &mut [f32]) {
        let layers = layers();
        let mut dense = |layer: WeightLayout, inputs: &[f32], deltas: &[f32]| {
            let mut input_deltas = vec![0.0; inputs.len()];
            layer.backpropagate(weights, gradient, 0, inputs, deltas, &mut input_deltas);
            layer.backpropagate(weights, gradient, layer.inputs, &[1.0], deltas, &mut []);
            input_deltas
        };
        let hidden = dense(layers[5], &self.hidden, &deltas);
        let pooled = dense(layers[4], &self.features, &hidden);
        let pooling_weight = CHANNELS[4] as f32 / self.feature_maps[4].len() as f32;
        let spread = self.feature_maps[4].iter().zip(pooled[..CHANNELS[4]].iter().cycle());
        let mut deltas: Vec<f32> =
            spread.map(|(&value, delta)| if value > 0.0 { delta * pooling_weight } else { 0.0 }).collect();
        for (depth, &layer) in layers[..4].iter().enumerate().rev() {
            // No gradient is needed for the input image.
            let mut input_deltas = vec![0.0; if depth > 0 { self.feature_maps[depth].len() } else { 0 }];
            deltas
                .chunks_exact(layer.outputs)
                .for_each(|deltas| layer.backpropagate(weights, gradient, layer.inputs, &[1.0], deltas, &mut []));
            for KernelRow { position, first_row, inputs } in kernel_rows(depth) {
                let position_deltas = &deltas[position * layer.outputs..][..layer.outputs];
                layer.backpropagate(
                    weights,
                    gradient,
                    first_row,
                    &self.feature_maps[depth][inputs.clone()],
                    position_deltas,
                    input_deltas.get_mut(inputs).unwrap_or_default(),
                );
            }
            deltas = input_deltas;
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
        let pixels = (0..PIXELS * PIXELS)
            .map(|_| [PixelClass::Outside, PixelClass::Empty, PixelClass::Built][random.below(3)])
            .collect();
        let (window, mut gradient) = (Window { pixels, side_mm: 90_000.0 }, vec![0.0; weights.len()]);
        Activations::forward(&weights, &window).backward(&weights, [1.0; 2 * BINS], &mut gradient);
        for layer in layers() {
            let steepest = (layer.start..layer.row(layer.inputs).start)
                .max_by(|&a, &b| gradient[a].abs().total_cmp(&gradient[b].abs()))
                .unwrap();
            let [below, above] = [-0.002, 0.002].map(|step| {
                let mut moved = weights.clone();
                moved[steepest] += step;
                Activations::forward(&moved, &window).outputs.iter().sum::<f32>()
            });
            assert!(((above - below) / 0.004 / gradient[steepest] - 1.0).abs() < 0.1, "weight {steepest}");
        }
    }
}
