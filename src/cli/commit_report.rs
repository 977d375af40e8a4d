//! Prints the result of a commit, with warnings about its side effects.

use std::collections::{BTreeMap, BTreeSet};

use platbook_client::v1;

use super::args::CommitParams;
use super::console::Console;
use super::error::CliResult;
use super::text::{change_counts, change_details, comma_separated, count, enum_word, fallback_line};

/// A warning lists at most this many entities or fallbacks, so that it does not hide the result.
const MAX_LINES: usize = 10;

pub fn report(response: v1::CommitResponse, params: &CommitParams, console: &Console) -> CliResult {
    warn_of_side_effects(&response, console);
    warn_of_adjustments(&response, console);
    if response.duplicates > 0 {
        let roads = count(response.duplicates, "road");
        console.warn(format!("{roads} ran on top of another, and only one road is kept on each stretch"));
    }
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

/// Warns about fallbacks, and about customised entities that were reshaped or retired.
pub fn warn_of_side_effects(response: &v1::CommitResponse, console: &Console) {
    let fallbacks = response.commit.as_ref().map_or(&[][..], |commit| &commit.fallbacks);
    warn_of_fallbacks(fallbacks, response.fallbacks, console);

    let mut changes = entity_changes(&response.customised_entities, &response.customised);
    // Demolitions have a warning of their own.
    let demolished = BTreeSet::from_iter(response.demolished.iter().map(|demolition| &demolition.building));
    changes.retain(|change| !demolished.contains(&change.id));
    for kind in [v1::Kind::Parcel, v1::Kind::Block, v1::Kind::Road, v1::Kind::Building] {
        let noun = format!("customised {}", enum_word(kind.as_str_name()));
        let warn = |verb: &str, hint: &str, is_listed: fn(&v1::EntityChange) -> bool| {
            let mut listed: Vec<_> =
                changes.iter().filter(|change| change.kind() == kind && is_listed(change)).collect();
            listed.sort_by(|a, b| severity(b).total_cmp(&severity(a)));
            if !listed.is_empty() {
                let total = listed.len() as u64;
                let lines = listed.iter().map(|change| format!("{}  {}", change.id, change_details(change)));
                console.warn(format!("this {verb} {}{hint}:{}", count(total, &noun), indented(lines, total)));
            }
        };
        warn("changes the shape of", "", |change| change.reshaped);
        warn("takes inherited attributes back from", "", |change| !change.reshaped && !change.retired);
        warn("retires", " (see `lineage`)", |change| change.retired);
    }
    if response.customised_omitted > 0 {
        let omitted = response.customised_omitted;
        console.warn(format!("this also affects {omitted} more customised entities (see `diff`)"));
    }
}

/// Warns about the real buildings that an edit demolished, and about what it adjusted to spare others.
fn warn_of_adjustments(response: &v1::CommitResponse, console: &Console) {
    if !response.demolished.is_empty() {
        let total = response.demolished.len() as u64 + response.demolished_omitted;
        let lines = response.demolished.iter().map(|v1::Demolition { building, source_id, r#type, area }| {
            format!("{building}  {}", comma_separated([format!("{area:.1} m²"), r#type.clone(), source_id.clone()]))
        });
        console.warn(format!("this demolishes {}:{}", count(total, "building"), indented(lines, total)));
    }
    let mut by_reason: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for adjustment in &response.adjustments {
        by_reason.entry((&adjustment.reason, adjustment.kind())).or_default().push(adjustment);
    }
    for ((reason, kind), group) in by_reason {
        let total = group.len() as u64;
        let lines = group.iter().map(|each| format!("{}  {}", each.id, each.detail).trim().to_owned());
        console.warn(format!("{reason} ({}):{}", count(total, &enum_word(kind.as_str_name())), indented(lines, total)));
    }
    if response.adjustments_omitted > 0 {
        console
            .warn(format!("the response has no room for {}", count(response.adjustments_omitted, "more side effect")));
    }
}

/// Warns about `total` fallbacks, of which those that are `listed` have a known place and cause.
pub fn warn_of_fallbacks(listed: &[v1::Fallback], total: u64, console: &Console) {
    if total > 0 {
        let mut listed = Vec::from_iter(listed);
        listed.sort_by_key(|fallback| !fallback.internal_error);
        let lines = indented(listed.into_iter().map(fallback_line), total);
        console.warn(format!("some land could not be laid out as requested ({}){lines}", count(total, "fallback")));
    }
}

/// Returns the changes in a response. A server of release 1 sends only those of parcels, without their sizes.
pub fn entity_changes(changes: &[v1::EntityChange], parcels: &[v1::ParcelChange]) -> Vec<v1::EntityChange> {
    let convert = |&v1::ParcelChange { ref parcel, born, retired, reshaped, reattributed }| v1::EntityChange {
        kind: v1::Kind::Parcel.into(),
        id: parcel.clone(),
        born,
        retired,
        reshaped,
        reattributed,
        ..Default::default()
    };
    if changes.is_empty() { parcels.iter().map(convert).collect() } else { changes.to_vec() }
}

/// Ranks a change by its number of dropped keys, and then by the relative change in its size.
fn severity(change: &v1::EntityChange) -> f64 {
    let [old, new] = [change.old_area.or(change.old_length), change.new_area.or(change.new_length)];
    let share = old.zip(new).map_or(0.0, |(old, new)| (new - old).abs() / old.max(new));
    change.dropped_keys.len() as f64 + share
}

/// Puts each of the first items on a line of its own, and says how many of the `total` are left out.
pub fn indented(items: impl Iterator<Item = String>, total: u64) -> String {
    let mut lines: Vec<String> = items.take(MAX_LINES).collect();
    let omitted = total.saturating_sub(lines.len() as u64);
    if omitted > 0 && !lines.is_empty() {
        lines.push(format!("and {omitted} more"));
    }
    lines.iter().flat_map(|line| ["\n        ", line]).collect()
}
