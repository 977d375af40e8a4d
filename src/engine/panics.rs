//! Contains a panic, so that a bug in one computation does not stop the process.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `work`, and returns the panic's message if it panics.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        message.unwrap_or("no reason given").to_owned()
    })
}
