//! Records the places where land could not be laid out as requested.

use super::transaction::Transaction;
use crate::geometry::Point;

/// A block or park that could not be laid out as requested, and was given a simpler layout or none.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fallback {
    /// A point on the land, or on a road beside it.
    pub place: Point,
    /// What failed, and what was done instead.
    pub cause: String,
    /// Whether the cause is a bug in Platbook, rather than a known limit of a method.
    pub is_internal_error: bool,
}

impl Fallback {
    pub(super) fn new(place: Point, cause: impl Into<String>) -> Self {
        Self { place, cause: cause.into(), is_internal_error: false }
    }

    /// Describes a panic that was caught. `outcome` says what became of the land.
    pub(super) fn after_panic(place: Point, outcome: &str, message: &str) -> Self {
        Self { place, cause: format!("{outcome}, because of an internal error: {message}"), is_internal_error: true }
    }
}

impl Transaction<'_> {
    pub(super) fn record_fallbacks(&mut self, fallbacks: impl IntoIterator<Item = Fallback>) {
        for fallback in fallbacks {
            // A bug must fail the test that meets it, and not pass as a simpler layout.
            assert!(!(cfg!(test) && fallback.is_internal_error), "at {}, {}", fallback.place, fallback.cause);
            self.fallbacks.push(fallback);
        }
        self.repairs.fallbacks = self.fallbacks.len() as u64;
    }
}
