//! Logs the fallbacks of a commit, and selects those that are stored with it.

use crate::city::Fallback;
use crate::id::Revision;

/// These two limits keep a commit's header small, since the log reads every header.
const MAX_STORED: usize = 100;
const MAX_CAUSE_BYTES: usize = 500;

/// Returns the fallbacks to store with a commit. Internal errors come first, so that others cannot displace them.
pub(super) fn to_store(fallbacks: &[Fallback]) -> Vec<Fallback> {
    let (internal, others): (Vec<_>, Vec<_>) = fallbacks.iter().partition(|fallback| fallback.is_internal_error);
    let shortened = |fallback: &Fallback| Fallback {
        cause: fallback.cause[..fallback.cause.floor_char_boundary(MAX_CAUSE_BYTES)].to_owned(),
        ..*fallback
    };
    internal.into_iter().chain(others).take(MAX_STORED).map(shortened).collect()
}

/// Logs a fallback. `revision` is `None` for a dry run.
pub(super) fn log(city: &str, revision: Option<Revision>, Fallback { place, cause, is_internal_error }: &Fallback) {
    let (revision, (x, y)) = (revision.map(|revision| revision.0), place.metres());
    // Only a server logs this target. A command prints the fallbacks from its response.
    if *is_internal_error {
        tracing::error!(target: "platbook::served", city, revision, x, y, cause, "a fallback was used");
    } else {
        tracing::warn!(target: "platbook::served", city, revision, x, y, cause, "a fallback was used");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;

    #[test]
    fn the_stored_fallbacks_are_bounded_and_include_internal_errors() {
        let fallback =
            |x: i32| Fallback { place: Point::new(x, 0), cause: "€".repeat(400), is_internal_error: x == 150 };
        let stored = to_store(&Vec::from_iter((0..200).map(fallback)));
        assert_eq!((stored.len(), stored[0].place.x, stored[1].place.x), (MAX_STORED, 150, 0));
        assert_eq!(stored[0].cause, "€".repeat(166));
    }
}
