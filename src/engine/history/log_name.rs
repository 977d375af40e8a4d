//! Maps the names of cities to the names of the logs that store them.
//!
//! The first city with a given name is stored in the log `NAME`. If it is deleted, the next is stored in `NAME~1`, and
//! so on. A log's name is never reused. A fork, tag, token role or running request that refers to a deleted city
//! therefore cannot reach the city that replaces it.

use platbook_storage::Log;

/// This character is not allowed in a city's name.
const SEPARATOR: char = '~';

/// Returns the name of the log that a city has now, or would get if it were created.
pub(super) fn current(log: &dyn Log, city: &str) -> String {
    let name =
        |incarnation: u64| if incarnation == 0 { city.into() } else { format!("{city}{SEPARATOR}{incarnation}") };
    // Deleted logs are numbered without gaps, so an exponential search finds the first one that is not deleted.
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

/// Returns the name of the city that a log holds.
pub(super) fn city(log_name: &str) -> &str {
    log_name.split_once(SEPARATOR).map_or(log_name, |(city, _)| city)
}

/// Returns the number of cities of the same name that were deleted before this log was started.
pub(super) fn incarnation(log_name: &str) -> u64 {
    log_name.split_once(SEPARATOR).and_then(|(_, number)| number.parse().ok()).unwrap_or(0)
}

/// Returns the prefix of the labels that hold a log's tags.
pub(super) fn tag_prefix(log_name: &str) -> String {
    format!("tag/{log_name}/")
}
