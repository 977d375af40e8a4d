//! Rasters and brush strokes that say what stands on each lot.

use std::sync::Arc;

use super::asset::id_of;
use crate::buildings::LayerReading;
use crate::city::transaction::Transaction;
use crate::city::{Asset, City, Record, Table, Terrain};
use crate::error::{Error, Result, require};
use crate::fingerprint::{hash_discriminant, hash_fields};
use crate::geometry::{Bounds, BoundsTree, MM_PER_M, Point, Polygon, Raster, Segment, Vector, line_segments};
use crate::id::Id;
use crate::parcels::{Density, Style};

/// From this many people on a hectare, buildings share walls.
const DENSE_PEOPLE: f64 = 60.0;
/// A lot with a smaller share built on stays empty.
const MIN_BUILT: f64 = 0.06;
const MAX_FLOORS: f64 = 200.0;
const MAX_HEIGHT_M: f64 = 600.0;
const MAX_STROKE_POINTS: usize = 10_000;

/// What a layer's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layer {
    /// The height of the bare ground, in metres.
    Terrain,
    /// The height of the ground with its buildings, in metres.
    Elevation,
    /// The height of buildings above the ground, in metres. It overrides the elevation.
    Height,
    /// People on a hectare.
    Population,
    /// The share of the land that is built on, from 0 to 1.
    Built,
}

hash_discriminant!(Layer);

impl Layer {
    /// Every layer.
    pub const ALL: &[Self] = &[Self::Terrain, Self::Elevation, Self::Height, Self::Population, Self::Built];

    /// The word for it in files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Terrain => "terrain",
            Self::Elevation => "elevation",
            Self::Height => "height",
            Self::Population => "population",
            Self::Built => "built",
        }
    }
}

/// A layer's values, in a city's frame. Clones share them.
#[derive(Clone, Debug, PartialEq)]
pub struct LayerValues {
    pub(crate) raster: Arc<Raster>,
    lowest: f32,
}

hash_fields!(LayerValues: raster);

impl LayerValues {
    pub(crate) fn new(raster: Raster) -> Self {
        Self { lowest: raster.values.iter().copied().fold(f32::MAX, f32::min), raster: Arc::new(raster) }
    }
}

/// A stroke of a round brush.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stroke {
    /// Height, population or built.
    pub layer: Layer,
    /// At least one.
    pub points: Vec<Point>,
    /// In metres.
    pub radius: f64,
    /// `None` rubs out earlier strokes.
    pub value: Option<f64>,
}

hash_fields!(Stroke: layer, points, radius, value);

impl Stroke {
    /// A dab at one point, or a line through several.
    pub fn new(layer: Layer, points: Vec<Point>, radius: f64, value: Option<f64>) -> Self {
        Self { layer, points, radius, value }
    }

    fn bounds(&self) -> Bounds {
        Bounds::around(self.points.iter().copied()).grown((self.radius * MM_PER_M) as i32 + 1)
    }

    fn covers(&self, point: Point) -> bool {
        let dab = self.points.first().map(|&first| Segment::new(first, first));
        line_segments(&self.points).chain(dab).any(|segment| segment.distance_to(point) <= self.radius * MM_PER_M)
    }

    fn check(&self) -> Result<()> {
        let (name, count) = (self.layer.name(), self.points.len());
        let most = match self.layer {
            Layer::Height => MAX_HEIGHT_M,
            Layer::Population => 1e5,
            Layer::Built => 1.0,
            Layer::Terrain | Layer::Elevation => {
                return Err(Error::Invalid(format!(
                    "the {name} cannot be painted. Paint the height, population or built layer"
                )));
            }
        };
        require!(
            (1..=MAX_STROKE_POINTS).contains(&count),
            "a stroke has {count} points. Give 1 to {MAX_STROKE_POINTS}"
        );
        require!(
            (0.5..=50_000.0).contains(&self.radius),
            "a radius of {} m is out of range. Use 0.5 to 50000 m",
            self.radius
        );
        require!(
            self.value.is_none_or(|value| (0.0..=most).contains(&value)),
            "that {name} is out of range. Use 0 to {most}"
        );
        Ok(())
    }
}

/// A city's layers, ready to be read.
pub(crate) struct Layers {
    terrain: Option<Terrain>,
    /// By layer, but for the terrain.
    values: Vec<Option<LayerValues>>,
    /// In the order of painting.
    strokes: Vec<Arc<Stroke>>,
    tree: BoundsTree,
}

impl Layers {
    pub fn with(mut self, layer: Layer, values: LayerValues) -> Self {
        self.values[layer as usize] = Some(values);
        self
    }

    pub fn raster(&self, layer: Layer) -> Option<&Raster> {
        Some(&self.values[layer as usize].as_ref()?.raster)
    }

    pub fn read(&self, lot: &Polygon, style: &Style, floor_height: f64) -> LayerReading {
        if self.strokes.is_empty() && self.values.iter().all(Option::is_none) {
            return LayerReading::default();
        }
        let middle = lot.interior_point();
        let above_ground = || {
            let elevation = self.values[Layer::Elevation as usize].as_ref()?;
            let ground =
                self.terrain.as_ref().map_or(Some(elevation.lowest.into()), |terrain| terrain.height_m(middle))?;
            Some(elevation.raster.at(middle.vector())? - ground)
        };
        let (painted_height, painted_people) =
            (self.painted(Layer::Height, middle), self.painted(Layer::Population, middle));
        let height = painted_height.or_else(|| self.imported(Layer::Height, middle)).or_else(above_ground);
        let people = painted_people.or_else(|| self.imported(Layer::Population, middle));
        // What was inferred holds for the blocks that it gave a style, and not for new ones beside them.
        let is_inferred = style.density != Density::Unzoned && painted_height.or(painted_people).is_none();
        let built =
            self.painted(Layer::Built, middle).or_else(|| is_inferred.then(|| self.share_built(lot, middle)).flatten());
        LayerReading {
            floors: height.map(|metres| (metres / floor_height).round().clamp(1.0, MAX_FLOORS) as u8),
            is_dense: people.map(|people| people >= DENSE_PEOPLE),
            is_vacant: built.is_some_and(|share| share < MIN_BUILT),
        }
    }

    /// The lowest ground under a footprint, to a centimetre, or on a steep slope high enough not to be buried.
    pub fn base_mm(&self, footprint: &Polygon) -> i32 {
        const DEEPEST_M: f64 = 2.0;
        let heights =
            self.terrain.iter().flat_map(|terrain| footprint.points().filter_map(|corner| terrain.height_m(corner)));
        let range = heights.map(|height| (height, height)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        range.map_or(0, |(low, high)| ((low.max(high - DEEPEST_M) * 100.0).round() as i32).saturating_mul(10))
    }

    fn share_built(&self, lot: &Polygon, middle: Point) -> Option<f64> {
        let (raster, step) = (self.raster(Layer::Built)?, lot.area().sqrt() / 4.0);
        let offsets = [(0.0, 0.0), (step, step), (step, -step), (-step, step), (-step, -step)];
        let shares: Option<f64> = offsets.iter().map(|&(x, y)| raster.at(middle.vector() + Vector::new(x, y))).sum();
        Some(shares? / offsets.len() as f64)
    }

    fn imported(&self, layer: Layer, at: Point) -> Option<f64> {
        self.raster(layer)?.at(at.vector())
    }

    fn painted(&self, layer: Layer, at: Point) -> Option<f64> {
        let mut near = self.tree.intersecting(Bounds::around([at])).into_iter().rev().map(|index| &self.strokes[index]);
        near.find(|stroke| stroke.layer == layer && stroke.covers(at))?.value
    }
}

impl Asset {
    /// Where it bears on lots.
    pub(in crate::city) fn reach(&self) -> Bounds {
        match self {
            Self::Terrain(terrain) => terrain.heights.bounds(),
            Self::Layer(values) => values.raster.bounds(),
            Self::Stroke(_, stroke) => stroke.bounds(),
            Self::Text(_) | Self::ParkRules(..) => Bounds::EMPTY,
        }
    }
}

impl City {
    pub(crate) fn layers(&self) -> Layers {
        let values = |layer: &Layer| match self.assets.get(&id_of(layer.name()))? {
            Asset::Layer(values) => Some(values.clone()),
            _ => None,
        };
        let mut strokes: Vec<_> = self.strokes().collect();
        strokes.sort_by_key(|&(id, order, _)| (order, id));
        let strokes: Vec<Arc<Stroke>> = strokes.into_iter().map(|entry| entry.2.clone()).collect();
        let tree = BoundsTree::new(strokes.iter().map(|stroke| stroke.bounds()));
        Layers { terrain: self.terrain().cloned(), values: Layer::ALL.iter().map(values).collect(), strokes, tree }
    }

    /// Whether a layer has been imported or painted.
    pub fn has_layer(&self, layer: Layer) -> bool {
        self.assets.contains_key(&id_of(layer.name())) || self.strokes().any(|entry| entry.2.layer == layer)
    }

    fn strokes(&self) -> impl Iterator<Item = (Id, u64, &Arc<Stroke>)> {
        self.assets.iter().filter_map(|(&id, asset)| {
            if let Asset::Stroke(order, stroke) = asset { Some((id, *order, stroke)) } else { None }
        })
    }
}

impl Transaction<'_> {
    /// Without values, the layer goes, and its strokes with it.
    pub fn set_layer(&mut self, layer: Layer, values: Option<&LayerValues>) {
        let asset = values.map(|values| match layer {
            Layer::Terrain => {
                let water_level = self.city.terrain().and_then(|terrain| terrain.water_level);
                Asset::Terrain(Terrain { heights: values.raster.clone(), water_level })
            }
            _ => Asset::Layer(values.clone()),
        });
        let strokes = self.city.strokes().filter(|entry| values.is_none() && entry.2.layer == layer);
        for id in strokes.map(|entry| entry.0).collect::<Vec<_>>() {
            self.put(Table::Assets.key(id), None);
        }
        self.put(Table::Assets.key(id_of(layer.name())), asset.map(Record::Asset));
    }

    /// Each stroke is a record of its own, so that people can undo theirs in any order.
    pub fn paint(&mut self, stroke: &Stroke) -> Result<()> {
        stroke.check()?;
        let (id, order) = (self.ids.next(), self.city.strokes().map(|entry| entry.1 + 1).max().unwrap_or(0));
        self.put(Table::Assets.key(id), Some(Record::Asset(Asset::Stroke(order, Arc::new(stroke.clone())))));
        Ok(())
    }
}
