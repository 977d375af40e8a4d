//! Stops a rule file that asks for too much, by counting rather than by the clock.

use std::cell::Cell;

use crate::error::{Error, Result};

/// About a second's worth.
const MAX_WORK: f64 = 5e7;

/// One step of arithmetic, or one edge looked at.
pub(super) const STEP: f64 = 1.0;
/// One vertex cut into a shape, or one rule applied.
pub(super) const VERTEX: f64 = 60.0;
/// One point sampled and kept.
pub(super) const SAMPLE: f64 = 200.0;

#[derive(Default)]
pub(super) struct Budget(Cell<f64>);

impl Budget {
    /// To be called before the work is done.
    pub fn spend(&self, work: f64) -> Result<()> {
        self.0.set(self.0.get() + work);
        if self.0.get() <= MAX_WORK {
            return Ok(());
        }
        Err(Error::TooLarge(
            "the park needs too many shapes or objects. Lower the counts, widen the spacing, or end the recursion"
                .into(),
        ))
    }

    pub fn spend_on(&self, count: usize, each: f64) -> Result<()> {
        self.spend(count as f64 * each)
    }
}
