//! The stored form of the cadastre's records.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::values::{Stored, load};
use crate::city::{Registration, Tenure};
use crate::error::Result;

/// The source key, whether the parcel is surveyed, and whether it is a remnant.
pub(super) type StoredRegistration = (String, bool, bool);

impl Stored for Registration {
    type Form = StoredRegistration;

    fn store(&self) -> StoredRegistration {
        (self.source_id.clone(), self.is_surveyed, self.is_remnant)
    }

    fn load((source_id, is_surveyed, is_remnant): StoredRegistration) -> Result<Self> {
        Ok(Self { source_id, is_surveyed, is_remnant })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum StoredTenure {
    Parcel(StoredRegistration),
    Released,
    RightOfWay,
}

impl Stored for Tenure {
    type Form = StoredTenure;

    fn store(&self) -> StoredTenure {
        match self {
            Self::Parcel(registration) => StoredTenure::Parcel(Registration::store(registration)),
            Self::Released => StoredTenure::Released,
            Self::RightOfWay => StoredTenure::RightOfWay,
        }
    }

    fn load(form: StoredTenure) -> Result<Self> {
        Ok(match form {
            StoredTenure::Parcel(registration) => Self::Parcel(Arc::new(load(registration)?)),
            StoredTenure::Released => Self::Released,
            StoredTenure::RightOfWay => Self::RightOfWay,
        })
    }
}
