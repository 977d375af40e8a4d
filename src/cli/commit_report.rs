//! Prints the result of a commit, with warnings about its side effects.

use platbook_client::v1;

use super::args::CommitParams;
use super::console::Console;
use super::error::CliResult;
use super::text::{change_counts, count};

/// A warning lists at most this many parcel IDs, so that it does not hide the result.
const MAX_PARCELS_NAMED: usize = 10;

pub fn report(response: v1::CommitResponse, params: &CommitParams, console: &Console) -> CliResult {
    warn_of_side_effects(&response, console);
    let commit = response.commit.clone().unwrap_or_default();
    console.show(&response, |response| {
        format!("{}: {} ({})", heading(response, params), commit.summary, change_counts(&commit))
    })
}

/// Returns the start of the result line, such as `Revision 7`.
pub fn heading(response: &v1::CommitResponse, params: &CommitParams) -> String {
    match (response.repeated, params.dry_run) {
        (true, _) => format!("Already applied as revision {}", response.revision),
        (_, true) => "Dry run, nothing committed".into(),
        _ => format!("Revision {}", response.revision),
    }
}

/// Warns about fallbacks, and about customised parcels that were reshaped or retired.
pub fn warn_of_side_effects(response: &v1::CommitResponse, console: &Console) {
    console.warn_of_fallbacks(response.fallbacks);
    let reshaped = response.customised.iter().filter(|change| change.reshaped).count() as u64;
    if reshaped > 0 {
        console.warn(format!("this changes the shape or frontage of {}", count(reshaped, "customised parcel")));
    }
    let retired: Vec<&str> =
        response.customised.iter().filter(|change| change.retired).map(|change| change.parcel.as_str()).collect();
    if !retired.is_empty() {
        let named = retired[..retired.len().min(MAX_PARCELS_NAMED)].join(", ");
        console.warn(format!(
            "this retires {} (see `lineage`): {named}",
            count(retired.len() as u64, "customised parcel")
        ));
    }
}
