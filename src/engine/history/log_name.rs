//! The names under which cities are stored.
//!
//! The first city of a name has the log of that name. Once it is deleted, the next one has `NAME~1`, and so on. A log's
//! name is never used twice, so nothing that refers to a deleted city, such as a fork, a tag, a token's role or a
//! request that is still under way, can reach the city that takes its place.

use platbook_storage::Log;

/// No city's name contains it.
const SEPARATOR: char = '~';

/// The log that a city of this name has now, or would get.
pub(super) fn current(log: &dyn Log, city: &str) -> String {
    let name =
        |incarnation: u64| if incarnation == 0 { city.into() } else { format!("{city}{SEPARATOR}{incarnation}") };
    // The deleted ones are numbered without gaps, so a doubling search and then a binary one find the first that is not.
    let (mut low, mut high) = (0, 0);
    while log.is_deleted(&name(high)) {
        (low, high) = (high + 1, 2 * high + 1);
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if log.is_deleted(&name(middle)) { (middle + 1, high) } else { (low, middle) };
    }
    name(low)
}

/// The name of the city that a log holds.
pub(super) fn city(log_name: &str) -> &str {
    log_name.split_once(SEPARATOR).map_or(log_name, |(city, _)| city)
}

/// How many cities of the same name were deleted before this log was started.
pub(super) fn incarnation(log_name: &str) -> u64 {
    log_name.split_once(SEPARATOR).and_then(|(_, number)| number.parse().ok()).unwrap_or(0)
}

/// The start of the labels that hold a log's tags.
pub(super) fn tag_prefix(log_name: &str) -> String {
    format!("tag/{log_name}/")
}
