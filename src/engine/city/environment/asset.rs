//! The files that a city keeps, so that nothing depends on a path.

use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{City, LayerValues, Record, Stroke, Table};
use crate::error::{Error, Result};
use crate::fingerprint::{Fingerprint, Hashable, hash_fields};
use crate::geometry::{Bounds, MM_PER_M, Point, Raster, Vector};
use crate::id::Id;

const TERRAIN: &str = "terrain";
const TIMELINE: &str = "timeline";
const GROWTH_SEED: &str = "growth seed";
const MAX_TEXT_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Asset {
    Terrain(Terrain),
    Text(Arc<str>),
    Layer(LayerValues),
    /// With its place in the order of painting.
    Stroke(u64, Arc<Stroke>),
    /// A name and a text.
    ParkRules(Arc<str>, Arc<str>),
}

impl Hashable for Asset {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Terrain(terrain) => terrain.hash_into(bytes),
            Self::Text(text) => text.hash_into(bytes),
            Self::ParkRules(name, text) => (name.clone(), text.clone()).hash_into(bytes),
            Self::Layer(values) => values.hash_into(bytes),
            Self::Stroke(order, stroke) => (*order, stroke.clone()).hash_into(bytes),
        }
    }
}

/// The ground under a city, in its frame. Clones share it.
#[derive(Clone, Debug, PartialEq)]
pub struct Terrain {
    /// In metres.
    pub(crate) heights: Arc<Raster>,
    pub(crate) water_level: Option<f64>,
}

hash_fields!(Terrain: heights, water_level);

impl Hashable for Raster {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        ((self.corner, self.cell_mm), self.columns as u64).hash_into(bytes);
        self.values.hash_into(bytes);
    }
}

impl Terrain {
    /// The area that it covers.
    pub fn bounds(&self) -> Bounds {
        self.heights.bounds()
    }

    /// `None` where the terrain is not known.
    pub fn height_m(&self, point: Point) -> Option<f64> {
        self.heights.at(point.vector())
    }

    /// Whether the ground there is no higher than the water level.
    pub fn is_water(&self, point: Point) -> bool {
        self.water_level.is_some_and(|level| self.height_m(point).is_some_and(|height| height <= level))
    }

    /// The rise for each unit of distance, east and north.
    pub(crate) fn gradient(&self, at: Vector) -> Option<Vector> {
        let step = f64::from(self.heights.cell_mm) / 2.0;
        let rise =
            |way: Vector| Some((self.heights.at(at + way)? - self.heights.at(at - way)?) * MM_PER_M / (2.0 * step));
        Some(Vector::new(rise(Vector::new(step, 0.0))?, rise(Vector::new(0.0, step))?))
    }
}

pub(in crate::city) fn id_of(name: &str) -> Id {
    Fingerprint::new("asset").with(name).into()
}

impl City {
    /// `None` on flat ground.
    pub fn terrain(&self) -> Option<&Terrain> {
        if let Asset::Terrain(terrain) = self.assets.get(&id_of(TERRAIN))? { Some(terrain) } else { None }
    }

    /// The text of the timeline that the city last grew by.
    pub fn timeline(&self) -> Option<&str> {
        if let Asset::Text(text) = self.assets.get(&id_of(TIMELINE))? { Some(text) } else { None }
    }

    pub(crate) fn growth_seed(&self) -> Option<u64> {
        if let Asset::Text(text) = self.assets.get(&id_of(GROWTH_SEED))? { text.parse().ok() } else { None }
    }
}

impl Transaction<'_> {
    pub fn set_growth_seed(&mut self, seed: Option<u64>) {
        let record = seed.map(|seed| Record::Asset(Asset::Text(seed.to_string().into())));
        self.put(Table::Assets.key(id_of(GROWTH_SEED)), record);
    }

    pub fn set_terrain(&mut self, terrain: &Terrain) {
        self.put(Table::Assets.key(id_of(TERRAIN)), Some(Record::Asset(Asset::Terrain(terrain.clone()))));
    }

    pub fn set_timeline(&mut self, text: &str) -> Result<()> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(Error::TooLarge(format!("a timeline holds at most {MAX_TEXT_BYTES} bytes. Shorten it")));
        }
        self.put(Table::Assets.key(id_of(TIMELINE)), Some(Record::Asset(Asset::Text(text.into()))));
        Ok(())
    }
}
