//! Read-only views of a city: queries, differences between two states, takings, and measurements of parcels.

pub(super) mod difference;
mod dissolve;
pub(super) mod entity_change;
pub(super) mod query;
mod resettled;
pub(super) mod survey;
pub(super) mod takings;
