//! The stored form of terrain, raster layers and paint strokes, which appear in both events and records.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::unreadable;
use super::values::{Stored, Xy, load};
use crate::city::{LayerValues, Stroke, Terrain};
use crate::error::Result;
use crate::geometry::Raster;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredRaster {
    corner: Xy,
    cell_mm: u32,
    columns: u32,
    /// Little-endian 32-bit floats.
    values: ByteBuf,
}

impl Stored for Raster {
    type Form = StoredRaster;

    fn store(&self) -> StoredRaster {
        let values = ByteBuf::from(self.values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>());
        StoredRaster { corner: self.corner.store(), cell_mm: self.cell_mm, columns: self.columns as u32, values }
    }

    fn load(form: StoredRaster) -> Result<Self> {
        let values: Vec<f32> = form.values.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        let columns = form.columns as usize;
        if columns < 2 || values.len() < 2 * columns {
            return Err(unreadable("a raster has too few values"));
        }
        Ok(Self { corner: load(form.corner)?, cell_mm: form.cell_mm, columns, values })
    }
}

/// The heights and the water level.
pub(super) type StoredTerrain = (StoredRaster, Option<f64>);

impl Stored for Terrain {
    type Form = StoredTerrain;

    fn store(&self) -> StoredTerrain {
        (self.heights.store(), self.water_level)
    }

    fn load((heights, water_level): StoredTerrain) -> Result<Self> {
        Ok(Self { heights: Arc::new(load(heights)?), water_level })
    }
}

impl Stored for LayerValues {
    type Form = StoredRaster;

    fn store(&self) -> StoredRaster {
        self.raster.store()
    }

    fn load(form: StoredRaster) -> Result<Self> {
        load(form).map(Self::new)
    }
}

/// The layer, the points, the radius and the value.
pub(super) type StoredStroke = (u8, Vec<Xy>, f64, Option<f64>);

impl Stored for Stroke {
    type Form = StoredStroke;

    fn store(&self) -> StoredStroke {
        (self.layer.store(), self.points.store(), self.radius, self.value)
    }

    fn load((layer, points, radius, value): StoredStroke) -> Result<Self> {
        Ok(Self::new(load(layer)?, load(points)?, radius, value))
    }
}
