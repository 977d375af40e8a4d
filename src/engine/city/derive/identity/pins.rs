//! Protects pinned parcels from edits.

use rustc_hash::{FxHashMap, FxHashSet};

use super::matching::OldParcel;
use crate::city::derive::plan::PlannedParcel;
use crate::error::{Error, Result};
use crate::geometry::Polygon;
use crate::id::Id;

/// Rounding may move the boundary of a pinned parcel by this much.
const ROUNDING_TOLERANCE_MM: i32 = 40;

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
        if current.parcel.is_pinned && is_same_shape(&current.moved_polygon, polygon) {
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

/// Whether the new polygon stays in the old one's bounding box and has the same area, apart from rounding.
fn is_same_shape(old: &Polygon, new: &Polygon) -> bool {
    let perimeter: f64 = new.edges().map(|edge| edge.length()).sum();
    let area_tolerance = f64::from(ROUNDING_TOLERANCE_MM) / 4.0 * perimeter;
    old.bounds().grown(ROUNDING_TOLERANCE_MM).encloses(new.bounds())
        && (old.area() - new.area()).abs() <= area_tolerance
}
