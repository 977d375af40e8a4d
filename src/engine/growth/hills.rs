//! Generates terrain from gradient noise: hills that are separated by winding valleys with flat floors.

use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, MM_PER_M, Raster, Vector};
use crate::random::RandomStream;

/// The number of cells along each side of the raster.
const CELLS: f64 = 400.0;
/// The approximate distance between neighbouring valleys.
const VALLEY_SPACING_M: f64 = 2_600.0;
/// The valley floors rise and fall by this fraction of the height of the hills.
const FLOOR_RELIEF: f64 = 0.06;

/// Returns the heights of a square that is centred on the origin. The valley floors are at a height of about zero.
pub(super) fn generate(height_m: f64, size_m: f64, seed: u64) -> Raster {
    let mut random = RandomStream::new(Fingerprint::new("hills").with(&seed).seed());
    let [valleys, roughness, floors] = [(); 3].map(|()| GradientNoise::new(&mut random));
    let half = Vector::new(size_m, size_m) * (MM_PER_M / 2.0);
    Raster::sampled(Bounds::around([half.point(), (-half).point()]), (size_m * MM_PER_M / CELLS) as u32, |at| {
        let at = at * (1.0 / (VALLEY_SPACING_M * MM_PER_M));
        // The valleys follow the curves along which the noise is zero.
        let valley_distance = ((valleys.fractal(at, 2).abs() - 0.08) / 0.3).max(0.0);
        let rise = valley_distance * valley_distance / (0.35 + valley_distance * valley_distance);
        (height_m * (rise * (1.0 + 0.45 * roughness.fractal(at * 3.0, 4)) + FLOOR_RELIEF * floors.fractal(at * 2.0, 2)))
            as f32
    })
}

/// Two-dimensional gradient noise, as described by Perlin in "Improving Noise".
struct GradientNoise {
    gradients: Vec<Vector>,
    shift: Vector,
}

impl GradientNoise {
    /// The noise repeats after this many grid cells.
    const PERIOD: i64 = 64;

    fn new(random: &mut RandomStream) -> Self {
        let gradients = (0..Self::PERIOD * Self::PERIOD)
            .map(|_| Vector::new(1.0, 0.0).rotated(random.between(0.0, 360.0)))
            .collect();
        Self { gradients, shift: Vector::new(random.between(0.0, 1.0), random.between(0.0, 1.0)) }
    }

    /// Sums several octaves, each with twice the frequency and half the amplitude of the previous one.
    fn fractal(&self, at: Vector, octaves: u32) -> f64 {
        (0..octaves).map(|octave| f64::from(1 << octave)).map(|scale| self.at(at * scale + self.shift) / scale).sum()
    }

    fn at(&self, at: Vector) -> f64 {
        let corner = |dx: f64, dy: f64| {
            let node = Vector::new(at.x.floor() + dx, at.y.floor() + dy);
            let [column, row] = [node.x, node.y].map(|value| (value as i64).rem_euclid(Self::PERIOD));
            self.gradients[(row * Self::PERIOD + column) as usize].dot(at - node)
        };
        let blend = |low: f64, high: f64, t: f64| low + (high - low) * t * t * t * (t * (6.0 * t - 15.0) + 10.0);
        let across = |dy: f64| blend(corner(0.0, dy), corner(1.0, dy), at.x - at.x.floor());
        blend(across(0.0), across(1.0), at.y - at.y.floor())
    }
}
