//! Limits the work of laying out one park. Work is counted in operations instead of time, so that the same rules
//! succeed or fail on every machine.

use std::cell::Cell;

use crate::error::{Error, Result};

/// This much work takes about a second.
const MAX_WORK: f64 = 5e7;

/// The cost of one arithmetic operation, or of examining one edge.
pub(super) const STEP: f64 = 1.0;
/// The cost of adding one vertex to a shape, or of applying one rule.
pub(super) const VERTEX: f64 = 60.0;
/// The cost of sampling and storing one point.
pub(super) const SAMPLE: f64 = 200.0;

#[derive(Default)]
pub(super) struct Budget {
    spent: Cell<f64>,
}

impl Budget {
    /// Records work that is about to be done, and fails if the total exceeds the limit.
    pub fn spend(&self, work: f64) -> Result<()> {
        self.spent.set(self.spent.get() + work);
        if self.spent.get() <= MAX_WORK {
            return Ok(());
        }
        Err(Error::TooLarge(
            "the park needs too many shapes or objects. Reduce the counts, increase the spacing, or limit the recursion"
                .into(),
        ))
    }

    pub fn spend_on(&self, count: usize, each: f64) -> Result<()> {
        self.spend(count as f64 * each)
    }
}
