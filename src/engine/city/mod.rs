//! The state machine: a city and an event give the next city and its changes.
//!
//! Nothing here reads a clock or a file. What an event needs from earlier revisions comes through
//! the `Past` trait.

mod derive;
mod editing;
mod entities;
mod environment;
mod parcel_block_index;
mod reading;
mod record;
#[cfg(test)]
mod simulator;
mod state;
#[cfg(test)]
mod tests;
mod totals;
mod transaction;

pub(crate) use editing::conflict_key::ConflictKey;
pub use editing::lineage::Lineage;
pub(crate) use editing::lineage::PastLayout;
pub use editing::op::{Motion, NewParcel, NewRoad, Op, Reshape, RoadChange, StyleTarget};
pub(crate) use entities::attributes::Attribute;
pub use entities::attributes::Attributes;
pub use entities::block::Block;
pub use entities::parcel::Parcel;
pub(crate) use entities::parcel::ParcelData;
pub use entities::parts::{Building, Object, ParkRegion};
pub(crate) use environment::asset::Asset;
pub use environment::asset::Terrain;
pub(crate) use environment::layers::Layers;
pub use environment::layers::{Layer, LayerValues, Stroke};
pub use environment::period::Period;
pub(crate) use environment::period::YEARS;
pub use environment::settings::Origin;
pub(crate) use environment::settings::Settings;
pub use reading::difference::{Difference, ParcelChange, Tally};
pub use reading::query::{Entity, Query};
pub use reading::survey::Survey;
pub(crate) use record::{Change, Key, Record, Table, Version};
pub use state::{City, Stats};
pub use totals::Digest;
pub(crate) use transaction::{Context, Outcome, Past};
pub use transaction::{Event, Progress, Repairs};

/// Names the algorithms that derive blocks, parcels and buildings. It must grow whenever any event
/// would have another outcome: replay then takes older commits' outcomes as they were stored.
pub(crate) const GENERATOR_VERSION: u32 = 2;
