//! Converts a raster file into the operations that set one of a city's raster layers.

use super::Grid;
use crate::city::{City, Layer, LayerValues, Op};
use crate::error::{Error, Result};
use crate::formats::read::source::Source;
use crate::geometry::{MM2_PER_M2, Point};

/// The distance by which a layer extends beyond the city, so that the city has room to grow.
const MARGIN_MM: i32 = 2_000_000;
const MM2_PER_HECTARE: f64 = 10_000.0 * MM2_PER_M2;

/// The options for interpreting the values of a raster file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LayerOptions {
    /// A factor by which the values are multiplied, for example to convert feet to metres. For a PNG, it is the value
    /// of white.
    pub scale: Option<f64>,
    /// Whether population values are people per square kilometre, instead of people per cell.
    pub is_per_km2: bool,
}

/// A raster that has been resampled to a city's local coordinates, and is ready to be submitted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LayerImport {
    /// The operations, which should be submitted as one edit.
    pub ops: Vec<Op>,
    /// The minimum and maximum values, in the layer's unit.
    pub range: [f64; 2],
    /// Warnings about the file, such as a datum that cannot be converted accurately.
    pub warnings: Vec<String>,
}

impl LayerImport {
    /// Reads a GeoTIFF, an ASCII grid, or a PNG with a world file. Only the part within 2 km of the city's bounding box
    /// is kept, unless the city is empty.
    pub fn read(source: &Source, layer: Layer, city: &City, options: &LayerOptions) -> Result<Self> {
        let read = || {
            let mut grid = Grid::read(source)?;
            let transform = grid.require_transform()?;
            match layer {
                Layer::Terrain | Layer::Elevation => grid.fill_voids(),
                // Missing values become 0. Otherwise, the sea, which has no data, would erase the values along the
                // coast.
                Layer::Population | Layer::Built => grid.values.iter_mut().for_each(|value| *value = value.max(0.0)),
                Layer::Height => {}
            }
            let placed = grid.georeference(city, transform)?;
            let mut raster =
                placed.resample(Some(city.bounds().grown(MARGIN_MM)).filter(|bounds| !bounds.is_empty()))?;
            let unit = match layer {
                Layer::Population if options.is_per_km2 => 0.01,
                Layer::Population => MM2_PER_HECTARE / placed.cell_mm(Point::default())?.powi(2),
                _ => 1.0,
            };
            let scale = options.scale.unwrap_or(1.0);
            if !(1e-9..=1e9).contains(&scale) {
                return Err(Error::Invalid(format!("a scale of {scale} is out of range. Use a positive number")));
            }
            raster.values.iter_mut().for_each(|value| *value *= (unit * scale) as f32);
            let range = [f32::min, f32::max].map(|pick| raster.values.iter().copied().fold(f32::NAN, pick).into());
            let set = Op::SetLayer { layer, values: Some(LayerValues::new(raster)) };
            let ops = placed.origin.map(Op::SetOrigin).into_iter().chain([set]).collect();
            Ok(Self { ops, range, warnings: Vec::from_iter(placed.warning) })
        };
        read().map_err(|error: Error| error.at(source.name()))
    }
}
