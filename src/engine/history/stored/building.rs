//! The stored form of real buildings.

use serde::{Deserialize, Serialize};

use super::values::{DeltaPoints, Stored, StoredValues, load};
use crate::buildings::{BuildingChange, BuildingPart, NewBuilding, RealBuilding, Stature};
use crate::error::Result;
use crate::id::Id;

/// The footprint, the height, the minimum height and the roof.
type StoredPart = (Vec<DeltaPoints>, f64, f64, u8);

impl Stored for BuildingPart {
    type Form = StoredPart;

    fn store(&self) -> StoredPart {
        (self.footprint.store(), self.height, self.min_height, self.roof.store())
    }

    fn load((footprint, height, min_height, roof): StoredPart) -> Result<Self> {
        Ok(Self { footprint: load(footprint)?, height, min_height, roof: load(roof)? })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredNewBuilding {
    footprint: Vec<DeltaPoints>,
    height: Option<f64>,
    is_height_estimated: bool,
    min_height: f64,
    floors: Option<u32>,
    kind: String,
    roof: u8,
    parts: Vec<StoredPart>,
    source_id: String,
    attributes: StoredValues,
}

impl Stored for NewBuilding {
    type Form = StoredNewBuilding;

    fn store(&self) -> StoredNewBuilding {
        StoredNewBuilding {
            footprint: self.footprint.store(),
            height: self.height,
            is_height_estimated: self.is_height_estimated,
            min_height: self.min_height,
            floors: self.floors,
            kind: self.kind.clone(),
            roof: self.roof.store(),
            parts: self.parts.store(),
            source_id: self.source_id.clone(),
            attributes: self.attributes.store(),
        }
    }

    fn load(form: StoredNewBuilding) -> Result<Self> {
        Ok(Self {
            footprint: load(form.footprint)?,
            height: form.height,
            is_height_estimated: form.is_height_estimated,
            min_height: form.min_height,
            floors: form.floors,
            kind: form.kind,
            roof: load(form.roof)?,
            parts: load(form.parts)?,
            source_id: form.source_id,
            attributes: load(form.attributes)?,
        })
    }
}

/// The height, the floors, the type and the roof.
pub(super) type StoredBuildingChange = (Option<f64>, Option<u32>, Option<String>, Option<u8>);

impl Stored for BuildingChange {
    type Form = StoredBuildingChange;

    fn store(&self) -> StoredBuildingChange {
        (self.height, self.floors, self.kind.clone(), self.roof.store())
    }

    fn load((height, floors, kind, roof): StoredBuildingChange) -> Result<Self> {
        Ok(Self { height, floors, kind, roof: load(roof)? })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBuilding {
    origin: u8,
    source_id: String,
    footprint: Vec<DeltaPoints>,
    height: f64,
    floors: u32,
    is_height_estimated: bool,
    are_floors_estimated: bool,
    min_height: f64,
    kind: String,
    roof: u8,
    parts: Vec<StoredPart>,
    year: Option<i32>,
}

pub(super) fn store_building(building: &RealBuilding) -> StoredBuilding {
    let Stature { height, floors, is_height_estimated, are_floors_estimated } = building.stature;
    StoredBuilding {
        origin: building.origin.store(),
        source_id: building.source_id.clone(),
        footprint: building.footprint.store(),
        height,
        floors,
        is_height_estimated,
        are_floors_estimated,
        min_height: building.min_height,
        kind: building.kind.clone(),
        roof: building.roof.store(),
        parts: building.parts.store(),
        year: building.year,
    }
}

pub(super) fn load_building(id: Id, form: StoredBuilding) -> Result<RealBuilding> {
    let StoredBuilding { height, floors, is_height_estimated, are_floors_estimated, .. } = form;
    Ok(RealBuilding {
        id,
        origin: load(form.origin)?,
        source_id: form.source_id,
        footprint: load(form.footprint)?,
        stature: Stature { height, floors, is_height_estimated, are_floors_estimated },
        min_height: form.min_height,
        kind: form.kind,
        roof: load(form.roof)?,
        parts: load(form.parts)?,
        year: form.year,
    })
}
