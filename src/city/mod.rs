//! The state machine: a city and an event give the next city and its changes.
//!
//! Nothing here reads a clock or a file. What an event needs from earlier revisions comes through
//! the `Past` trait.

mod accounts;
mod asset;
mod attributes;
mod block;
mod derive;
mod difference;
mod edit;
mod homes;
mod layers;
mod lineage;
mod op;
mod parcel;
mod parks;
mod parts;
mod period;
mod query;
mod record;
mod reserves;
mod revert;
mod settings;
#[cfg(test)]
mod simulator;
mod state;
mod survey;
#[cfg(test)]
mod tests;
mod touch;
mod transaction;

pub use accounts::Digest;
pub(crate) use asset::Asset;
pub use asset::Terrain;
pub(crate) use attributes::Attribute;
pub use attributes::Attributes;
pub use block::Block;
pub use difference::{Difference, ParcelChange, Tally};
pub(crate) use layers::Layers;
pub use layers::{Layer, LayerValues, Stroke};
pub use lineage::Lineage;
pub(crate) use lineage::PastLayout;
pub use op::{Motion, NewParcel, NewRoad, Op, Reshape, RoadChange, StyleTarget};
pub use parcel::Parcel;
pub(crate) use parcel::ParcelData;
pub use parts::{Building, Object, ParkRegion};
pub use period::Period;
pub(crate) use period::YEARS;
pub use query::{Entity, Query};
pub(crate) use record::{Change, Key, Record, Table, Version};
pub use settings::Origin;
pub(crate) use settings::Settings;
pub use state::{City, Stats};
pub use survey::Survey;
pub(crate) use touch::Touch;
pub(crate) use transaction::{Context, Outcome, Past, Progress};
pub use transaction::{Event, Repairs};

/// Names the algorithms that derive blocks, parcels and buildings. It must grow whenever any event
/// would have another outcome: replay then takes older commits' outcomes as they were stored.
pub(crate) const GENERATOR_VERSION: u32 = 2;
