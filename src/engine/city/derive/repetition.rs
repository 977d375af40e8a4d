//! Limits how often one edit derives the same block, which is the only way in which its cost can outgrow the land that
//! it changes.

use rustc_hash::FxHashMap;

use crate::city::Block;
use crate::error::{Error, Result};
use crate::id::Id;

/// Any block may be derived this many times.
const MAX_DERIVATIONS: usize = 100;
/// A small block may be derived more often, until the count times the number of its parcels exceeds this.
const MAX_DERIVED_PARCELS: usize = 30_000;

/// The number of times that an edit has derived each block.
#[derive(Default)]
pub(in crate::city) struct DerivationCounts(FxHashMap<Id, usize>);

impl DerivationCounts {
    /// Counts one more derivation of a block, and fails if that is too many.
    pub(super) fn add(&mut self, block: &Block) -> Result<()> {
        let count = self.0.entry(block.id).or_default();
        *count += 1;
        if *count <= MAX_DERIVATIONS || *count * block.parcels.len() <= MAX_DERIVED_PARCELS {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "the edit would subdivide block {} more than {} times. List the operations that change roads and styles \
             first, or split it into several edits",
            block.id,
            *count - 1
        )))
    }
}
