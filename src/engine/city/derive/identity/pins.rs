//! Protects pinned parcels from edits.

use rustc_hash::{FxHashMap, FxHashSet};

use super::matching::OldParcel;
use crate::city::derive::plan::PlannedParcel;
use crate::error::{Error, Result};
use crate::id::Id;

/// Rounding may move the boundary of a pinned parcel by this much. Small edits cannot exploit it, because an outline
/// that intrudes by even more is bent around the parcel. See `refit_layout`.
const ROUNDING_TOLERANCE_MM: f64 = 25.0;

/// Rejects an edit that would reshape or retire a pinned parcel. It also gives each surviving parcel its current pin,
/// since a past layout has the pins that were set at the time.
pub(super) fn enforce_pins(old: &[OldParcel], new: &mut [PlannedParcel]) -> Result<()> {
    let old_by_id: FxHashMap<Id, &OldParcel> = old.iter().map(|old| (old.parcel.id, old)).collect();
    let mut intact: FxHashSet<Id> = FxHashSet::default();
    for PlannedParcel { polygon, previous, .. } in new {
        let Some(previous) = previous else { continue };
        let Some(current) = old_by_id.get(&previous.id) else { continue };
        // Writing to a parcel copies its shared data, so the pin is set only if it differs.
        if previous.is_pinned != current.parcel.is_pinned {
            previous.is_pinned = current.parcel.is_pinned;
        }
        if current.parcel.is_pinned && polygon.coincides_with(&current.moved_polygon, ROUNDING_TOLERANCE_MM) {
            intact.insert(previous.id);
        }
    }
    match old.iter().find(|old| old.parcel.is_pinned && !intact.contains(&old.parcel.id)) {
        Some(old) => Err(Error::Refused(format!(
            "the edit would take land from parcel {}, which is pinned. Unpin it first, or change the edit to avoid it",
            old.parcel.id
        ))),
        None => Ok(()),
    }
}
