//! Finds the pinned parcels that a derivation would not keep.

use rustc_hash::{FxHashMap, FxHashSet};

use super::matching::OldParcel;
use crate::city::Parcel;
use crate::city::derive::plan::PlannedParcel;
use crate::id::Id;

/// Rounding may move the boundary of a pinned parcel by this much. Small edits cannot exploit it, because an outline
/// that intrudes by even more is bent around the parcel. See `refit_layout`.
const ROUNDING_TOLERANCE_MM: f64 = 25.0;

/// A pinned parcel that would be reshaped or retired.
pub(in crate::city::derive) struct BrokenPin {
    pub parcel: Parcel,
    /// Whether it was to move with its block.
    pub is_carried: bool,
}

/// Checks the pinned parcels that have no record in the cadastre. It also gives each surviving parcel its current pin,
/// since a past layout has the pins that were set at the time.
pub(super) fn broken_pins(old: &[OldParcel], new: &mut [PlannedParcel]) -> Vec<BrokenPin> {
    let unregistered = old.iter().filter(|old| !old.parcel.is_registered());
    let old_by_id: FxHashMap<Id, &OldParcel> = unregistered.map(|old| (old.parcel.id, old)).collect();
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
    let broken = old.iter().filter(|old| old.parcel.is_only_pinned() && !intact.contains(&old.parcel.id));
    broken
        .map(|old| BrokenPin { parcel: old.parcel.clone(), is_carried: old.moved_polygon != old.parcel.polygon })
        .collect()
}
