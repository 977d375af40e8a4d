//! Random numbers that are the same in every release.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

/// Uses only the generator's raw bits, because rand's distributions change between versions.
pub(crate) struct RandomStream(Pcg64Mcg);

impl RandomStream {
    pub fn new(seed: u64) -> Self {
        // The generator's first outputs are alike for seeds that are alike.
        Self(Pcg64Mcg::new(xxhash_rust::xxh3::xxh3_128(&seed.to_le_bytes())))
    }

    pub fn seed(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// From `low` up to but not including `high`.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.seed() >> 11) as f64 / (1u64 << 53) as f64)
    }

    /// From 0 up to but not including `count`.
    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }
}

/// A seed from two others.
pub(crate) fn mixed(seed: u64, key: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&key.to_le_bytes(), seed)
}
