//! The entities of a city, and the attributes that users attach to them.
//!
//! # Adding a kind of entity
//!
//! Add a variant at the end of `Kind`, since its position is part of the IDs of parcel parts. Add one to
//! [`Entity`](entity::Entity), and an arm to `Entity::summary`. The rest depends on where the entity is stored.
//!
//! - **On a parcel**, like a tree: extend `Parcel::PARTS`, `Parcel::count_of` and `Parcel::part` in [`parts`].
//!   Queries and differences then include it.
//! - **In a table of its own**, like a road: add it to `RecordTable`, `RecordTable::ENTITY_TABLES` and `Record`, and give `City`
//!   a map for it. The compiler then reports the matches to extend. It cannot report `City::keys_that_differ`,
//!   `City::entity_in_table`, `City::entities_near` or `Transaction::revert`, so extend those too.
//!
//! If it can have attributes, list it in `Attributes::OWNERS`. If it should be counted, extend `Stats`.

pub(super) mod attributes;
pub(super) mod block;
pub(super) mod building;
pub(super) mod entity;
mod home_parcels;
pub(super) mod parcel;
pub(super) mod parts;
pub(super) mod real_buildings;
