//! Samples a city's layers and terrain, to decide the height, density and base of the buildings on a lot.

use super::asset::asset_id;
use super::asset_table::AssetTable;
use crate::buildings::LayerReading;
use crate::city::{Asset, City, Layer, LayerValues, Terrain};
use crate::geometry::{Point, Polygon, Raster, Vector};
use crate::parcels::{Density, Style};

/// At this many people per hectare or more, buildings share walls.
const DENSE_PEOPLE_PER_HECTARE: f64 = 60.0;
/// A lot stays vacant if the built layer's value is below this.
const MIN_BUILT_SHARE: f64 = 0.06;
const MAX_FLOORS: f64 = 200.0;

/// A city's layers, indexed for sampling.
pub(crate) struct LayerSampler {
    terrain: Option<Terrain>,
    /// The rasters, indexed by `Layer`. The terrain's entry is not used.
    values: Vec<Option<LayerValues>>,
    /// It supplies the strokes.
    assets: AssetTable,
}

impl LayerSampler {
    pub fn with(mut self, layer: Layer, values: LayerValues) -> Self {
        self.values[layer as usize] = Some(values);
        self
    }

    pub fn raster(&self, layer: Layer) -> Option<&Raster> {
        Some(&self.values[layer as usize].as_ref()?.raster)
    }

    /// Samples the layers at a lot. Painted values take precedence over imported ones.
    pub fn read(&self, lot: &Polygon, style: &Style, floor_height: f64) -> LayerReading {
        if self.assets.next_stroke_order() == 0 && self.values.iter().all(Option::is_none) {
            return LayerReading::default();
        }
        let centre = lot.interior_point();
        let (painted_height, painted_people) =
            (self.painted(Layer::Height, centre), self.painted(Layer::Population, centre));
        let height = painted_height.or_else(|| self.imported_height_m(centre));
        let people = painted_people.or_else(|| self.imported(Layer::Population, centre));
        // The raster of built land applies to the blocks that inference gave a style, and not to new ones beside them.
        let is_inferred = style.density != Density::Unzoned && painted_height.or(painted_people).is_none();
        let built =
            self.painted(Layer::Built, centre).or_else(|| is_inferred.then(|| self.share_built(lot, centre)).flatten());
        LayerReading {
            floors: height.map(|metres| (metres / floor_height).round().clamp(1.0, MAX_FLOORS) as u8),
            is_dense: people.map(|people| people >= DENSE_PEOPLE_PER_HECTARE),
            is_vacant: built.is_some_and(|share| share < MIN_BUILT_SHARE),
        }
    }

    /// Returns the height of the buildings at a point, if a layer gives it.
    pub fn height_m(&self, at: Point) -> Option<f64> {
        self.painted(Layer::Height, at).or_else(|| self.imported_height_m(at))
    }

    fn imported_height_m(&self, at: Point) -> Option<f64> {
        let above_ground = || {
            let elevation = self.values[Layer::Elevation as usize].as_ref()?;
            let ground =
                self.terrain.as_ref().map_or(Some(elevation.minimum.into()), |terrain| terrain.height_m(at))?;
            Some(elevation.raster.at(at.vector())? - ground)
        };
        self.imported(Layer::Height, at).or_else(above_ground)
    }

    /// Returns the elevation of a building's ground floor, or 0 if there is no terrain.
    pub fn base_mm(&self, footprint: &Polygon) -> i32 {
        self.terrain.as_ref().map_or(0, |terrain| terrain.base_mm(footprint))
    }

    /// Averages the built layer over five points around the lot's centre.
    fn share_built(&self, lot: &Polygon, centre: Point) -> Option<f64> {
        let (raster, step) = (self.raster(Layer::Built)?, lot.area().sqrt() / 4.0);
        let offsets = [(0.0, 0.0), (step, step), (step, -step), (-step, step), (-step, -step)];
        let shares: Option<f64> = offsets.iter().map(|&(x, y)| raster.at(centre.vector() + Vector::new(x, y))).sum();
        Some(shares? / offsets.len() as f64)
    }

    fn imported(&self, layer: Layer, at: Point) -> Option<f64> {
        self.raster(layer)?.at(at.vector())
    }

    fn painted(&self, layer: Layer, at: Point) -> Option<f64> {
        self.assets.painted_value(layer, at)
    }
}

impl Terrain {
    /// Returns the elevation of a building's ground floor, rounded to a centimetre. It is that of the lowest corner,
    /// but is raised on a steep slope so that the building is not buried.
    pub(crate) fn base_mm(&self, footprint: &Polygon) -> i32 {
        const MAX_BURIED_M: f64 = 2.0;
        let heights = footprint.points().filter_map(|corner| self.height_m(corner));
        let range = heights
            .map(|height| (height, height))
            .reduce(|(low, high), (height, _)| (low.min(height), high.max(height)));
        range.map_or(0, |(low, high)| ((low.max(high - MAX_BURIED_M) * 100.0).round() as i32).saturating_mul(10))
    }
}

impl City {
    pub(crate) fn layers(&self) -> LayerSampler {
        let values = |layer: &Layer| match self.assets.get(&asset_id(layer.name()))? {
            Asset::Layer(values) => Some(values.clone()),
            _ => None,
        };
        LayerSampler {
            terrain: self.terrain().cloned(),
            values: Layer::ALL.iter().map(values).collect(),
            assets: self.assets.clone(),
        }
    }
}
