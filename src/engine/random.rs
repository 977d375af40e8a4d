//! Seeded random numbers that are the same on every machine and in every release.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

/// A PCG random number generator. Only its raw bits are used, because the distributions in `rand` change between
/// versions.
pub(crate) struct RandomStream(Pcg64Mcg);

impl RandomStream {
    pub fn new(seed: u64) -> Self {
        // The seed is hashed because similar seeds would otherwise give similar first outputs.
        Self(Pcg64Mcg::new(xxhash_rust::xxh3::xxh3_128(&seed.to_le_bytes())))
    }

    /// Returns 64 random bits, for example to seed another stream.
    pub fn seed(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Returns a uniform number in `low..high`.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * ((self.seed() >> 11) as f64 / (1u64 << 53) as f64)
    }

    /// Returns a uniform integer in `0..count`.
    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }
}

/// Derives a new seed by hashing `key` with `seed`.
pub(crate) fn derive_seed(seed: u64, key: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&key.to_le_bytes(), seed)
}
