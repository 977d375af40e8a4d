//! What an edit had to do, beyond what its operations say, to fit them into the city.

use crate::id::{Id, Kind};

/// Says that one road, parcel or building of an import was changed or skipped, or that an edit had a side effect on a
/// road, a parcel or a real building.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Adjustment {
    /// Whether it concerns a road, a parcel or a building.
    pub kind: Kind,
    /// The index of the road, parcel or building in its import operation. It is `None` for a side effect.
    pub index: Option<usize>,
    /// The entity that it became or, for a duplicate, the entity that it lies on.
    pub entity: Option<Id>,
    /// Whether nothing of it was imported.
    pub is_skipped: bool,
    /// A short phrase that is the same for all adjustments of this kind.
    pub reason: &'static str,
    /// What is particular to this adjustment, such as a distance. It may be empty.
    pub detail: String,
}

impl Adjustment {
    /// The reason for a real building that was removed to make way for a road or a development.
    pub const DEMOLISHED: &'static str = "building demolished";
    /// The reason for a road whose guessed width gave way to a real building.
    pub const NARROWED: &'static str = "guessed width narrowed to clear a building";

    /// The reason for a road whose guessed width gave way to a surveyed parcel.
    pub const NARROWED_FOR_PARCEL: &'static str = "guessed width narrowed to clear a parcel";

    pub(crate) fn skipped(kind: Kind, index: usize, reason: &'static str, detail: impl Into<String>) -> Self {
        Self { kind, index: Some(index), entity: None, is_skipped: true, reason, detail: detail.into() }
    }

    pub(crate) fn of_entity(kind: Kind, entity: Id, reason: &'static str, detail: String) -> Self {
        Self { kind, index: None, entity: Some(entity), is_skipped: false, reason, detail }
    }

    /// Relates the adjustment to an item of an import, if there is one.
    pub(crate) fn at(self, index: Option<usize>) -> Self {
        Self { index, ..self }
    }
}
