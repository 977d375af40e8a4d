//! The stored form of periods and their building types, which appear in both events and records.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::values::{Stored, StoredStyle, load};
use crate::buildings::BuildingType;
use crate::city::Period;
use crate::error::Result;

/// A name, the first year, the style and the building types.
pub(super) type StoredPeriod = (String, i32, StoredStyle, Vec<StoredBuildingType>);

impl Stored for Period {
    type Form = StoredPeriod;

    fn store(&self) -> StoredPeriod {
        (self.name.clone(), self.start, self.style.store(), self.buildings.store())
    }

    fn load((name, start, style, buildings): StoredPeriod) -> Result<Self> {
        Ok(Self { name, start, style: Arc::new(load(style)?), buildings: load(buildings)? })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBuildingType {
    name: String,
    width: [f64; 2],
    depth: [f64; 2],
    floors: [u32; 2],
    weight: f64,
    is_alone: bool,
}

impl Stored for BuildingType {
    type Form = StoredBuildingType;

    fn store(&self) -> StoredBuildingType {
        let Self { width, depth, floors, weight, is_alone, .. } = *self;
        StoredBuildingType { name: self.name.to_string(), width, depth, floors, weight, is_alone }
    }

    fn load(StoredBuildingType { name, width, depth, floors, weight, is_alone }: StoredBuildingType) -> Result<Self> {
        Ok(Self { name: name.into(), width, depth, floors, weight, is_alone })
    }
}
