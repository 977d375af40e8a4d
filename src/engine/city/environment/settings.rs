//! The settings that apply to a whole city, and the choice of style for a piece of land.

use std::sync::Arc;

use super::districts::Districts;
use crate::city::Period;
use crate::error::{Result, require};
use crate::fingerprint::hash_fields;
use crate::geometry::Point;
use crate::parcels::Style;

/// The longitude and latitude of the point 0,0 of a city's local coordinates, in WGS 84 degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Origin {
    pub(crate) lon: f64,
    pub(crate) lat: f64,
}

impl Origin {
    /// Creates an origin. It fails unless the longitude is within ±180° and the latitude is within ±90°.
    pub fn new(lon: f64, lat: f64) -> Result<Self> {
        require!(
            lon.abs() <= 180.0 && lat.abs() <= 90.0,
            "longitude {lon}, latitude {lat} is not on Earth. Longitude runs from -180 to 180, and latitude from -90 to 90"
        );
        Ok(Self { lon, lat })
    }

    /// Returns the longitude and the latitude, in that order.
    pub fn degrees(self) -> (f64, f64) {
        (self.lon, self.lat)
    }
}

/// The settings that apply to a whole city. They are stored as one record.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    pub seed: u64,
    /// It is `None` if the city is not georeferenced.
    pub origin: Option<Origin>,
    pub style: Arc<Style>,
    /// Areas with their own style. The last one that contains a block's interior point applies to that block.
    pub districts: Districts,
    /// The attribution notices that the city's data sources require.
    pub credits: Vec<String>,
    pub year: Option<i32>,
    /// They are in chronological order.
    pub periods: Vec<Period>,
}

impl Default for Settings {
    /// The settings of a city that stores none. They are part of the file format, and never change.
    fn default() -> Self {
        let (districts, credits, periods) = Default::default();
        Self { seed: 0, origin: None, style: Arc::new(Style::baseline()), districts, credits, year: None, periods }
    }
}

impl Settings {
    /// Returns the style for land at `point` whose newest road dates from `year`. A district takes precedence.
    pub fn style_at(&self, point: Point, year: Option<i32>) -> &Arc<Style> {
        self.districts.style_at(point).unwrap_or_else(|| self.default_style_in(year))
    }

    /// Returns the style that applies outside districts: that of the year's period, or else the city's.
    pub fn default_style_in(&self, year: Option<i32>) -> &Arc<Style> {
        self.period_of(year).map_or(&self.style, |period| &period.style)
    }

    pub fn roadside_depths(&self) -> impl Iterator<Item = f64> + '_ {
        let styles = self.periods.iter().map(|period| &period.style).chain([&self.style]);
        styles.map(|style| style.roadside_depth).chain(self.districts.roadside_depths())
    }
}

hash_fields!(Origin: lon, lat);
hash_fields!(Settings: seed, origin, style, districts, credits, year, periods);
