//! What an edit had to do to the roads and parcels of an import, to fit them into the city.

use crate::id::Id;

/// Says that one road of an [`Op::ImportRoads`](super::Op::ImportRoads), or one parcel of an
/// [`Op::ImportParcels`](super::Op::ImportParcels), was changed or skipped.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Adjustment {
    /// The index of the road or parcel in its operation. It is `None` for a road that was already in the city.
    pub index: Option<usize>,
    /// The entity that it became or, for a duplicate road, the road that it lies on.
    pub entity: Option<Id>,
    /// Whether nothing of it was imported.
    pub is_skipped: bool,
    /// A short phrase that is the same for all adjustments of this kind.
    pub reason: &'static str,
    /// What is particular to this adjustment, such as a distance. It may be empty.
    pub detail: String,
}

impl Adjustment {
    pub(crate) fn skipped(index: usize, reason: &'static str, detail: impl Into<String>) -> Self {
        Self { index: Some(index), entity: None, is_skipped: true, reason, detail: detail.into() }
    }

    pub(crate) fn changed(index: Option<usize>, entity: Id, reason: &'static str, detail: String) -> Self {
        Self { index, entity: Some(entity), is_skipped: false, reason, detail }
    }
}
