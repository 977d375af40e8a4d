//! Reads the `[terrain]` table of a timeline, and loads or generates the terrain that it describes.

use std::sync::Arc;

use super::hills;
use crate::city::{City, Origin, Terrain};
use crate::error::{Error, Result, require};
use crate::formats::read::raster::{GeoTransform, Grid};
use crate::formats::read::toml::TomlField;
use crate::formats::{Crs, Source};
use crate::geometry::{Raster, Vector};

const DEFAULT_MAX_SLOPE: f64 = 0.15;
const HEIGHTS_M: std::ops::RangeInclusive<f64> = -12_000.0..=30_000.0;

/// The `[terrain]` table of a timeline.
#[derive(Clone, Debug, Default)]
pub(super) struct TerrainPlan {
    pub file: Option<String>,
    crs: Option<Crs>,
    /// The size of a pixel in metres, for an image that has no world file.
    cell_size: Option<f64>,
    /// The heights that black and white represent in an image.
    heights: Option<[f64; 2]>,
    hills: Option<Hills>,
    water_level: Option<f64>,
    /// The maximum slope of the ground under a street.
    pub max_slope: f64,
    /// The maximum slope of the ground under a country road.
    pub link_slope: f64,
}

/// The dimensions of generated terrain.
#[derive(Clone, Copy, Debug)]
struct Hills {
    height_m: f64,
    /// The side of the square that the hills cover.
    size_m: f64,
}

impl TerrainPlan {
    pub fn read(field: Option<TomlField>) -> Result<Self> {
        let Some(field) = field else {
            return Ok(Self { max_slope: DEFAULT_MAX_SLOPE, link_slope: 2.0 * DEFAULT_MAX_SLOPE, ..Self::default() });
        };
        let table = field.table(&[
            "file",
            "crs",
            "cell_size",
            "heights",
            "hills",
            "size",
            "water_level",
            "max_slope",
            "link_slope",
        ])?;
        if let (Some(_), Some(hills)) = (table.get("file"), table.get("hills")) {
            return Err(hills.error("terrain cannot have both file and hills. Remove one of them"));
        }
        let max_slope = table.number_or("max_slope", 0.001..=10.0, DEFAULT_MAX_SLOPE)?;
        let size_m = table.number_or("size", 500.0..=100_000.0, 6_000.0)?;
        Ok(Self {
            file: table.optional("file", TomlField::text)?.map(str::to_owned),
            crs: table.optional("crs", |crs| crs.text()?.parse().map_err(|error| crs.error(error)))?,
            cell_size: table.optional("cell_size", |size| size.number(0.1..=10_000.0))?,
            heights: table.optional("heights", |heights| heights.range(|height| height.number(HEIGHTS_M)))?,
            hills: table
                .optional("hills", |hills| hills.number(0.0..=5_000.0))?
                .map(|height_m| Hills { height_m, size_m }),
            water_level: table.optional("water_level", |level| level.number(HEIGHTS_M))?,
            max_slope,
            link_slope: table.number_or("link_slope", 0.001..=20.0, 2.0 * max_slope)?,
        })
    }

    /// Returns the terrain to grow on, and the origin that the file implies for the city, if any.
    ///
    /// In order of preference, the heights come from `file`, from the city's existing terrain or from generated hills.
    pub fn build(&self, file: Option<&Source>, seed: u64, city: &City) -> Result<(Option<Terrain>, Option<Origin>)> {
        let existing = city.terrain();
        let (heights, origin) = match (file, existing, self.hills, &self.file) {
            (Some(file), ..) => self
                .load(file, city)
                .map(|(raster, origin)| (Arc::new(raster), origin))
                .map_err(|error| error.at(file.name()))?,
            (None, Some(existing), ..) => (existing.heights.clone(), None),
            (None, None, Some(Hills { height_m, size_m }), _) => {
                (Arc::new(hills::generate(height_m, size_m, seed)), None)
            }
            (None, None, None, Some(name)) => {
                return Err(Error::Invalid(format!(
                    "the timeline names the terrain file {name}, but its contents were not provided. Supply the file \
                     along with the timeline"
                )));
            }
            (None, None, None, None) => {
                require!(
                    self.water_level.is_none(),
                    "water_level requires terrain. Set file or hills under [terrain], or remove water_level"
                );
                return Ok((None, None));
            }
        };
        let water_level = self.water_level.or(existing.and_then(|existing| existing.water_level));
        Ok((Some(Terrain { heights, water_level }), origin))
    }

    fn load(&self, file: &Source, city: &City) -> Result<(Raster, Option<Origin>)> {
        let mut grid = match file.crs.is_none() && self.crs.is_some() {
            true => Grid::read(&Source { crs: self.crs, ..file.clone() })?,
            false => Grid::read(file)?,
        };
        let missing = |what: &str| {
            Error::Invalid(format!("the scale of the terrain image is unknown. Under [terrain], add {what}"))
        };
        let transform = match grid.transform {
            Some(transform) => transform,
            None => {
                let cell =
                    self.cell_size.ok_or_else(|| missing("the size of a pixel in metres, such as cell_size = 10"))?;
                grid.crs = None;
                GeoTransform::north_up(Vector::default(), cell)
            }
        };
        if grid.is_image {
            let [black, white] =
                self.heights.ok_or_else(|| missing("the heights of black and white, such as heights = [0, 800]"))?;
            grid.values.iter_mut().for_each(|value| *value = (black + (white - black) * f64::from(*value)) as f32);
        }
        grid.fill_voids();
        let placed = grid.georeference(city, transform)?;
        Ok((placed.resample(None)?, placed.origin))
    }
}
