use std::sync::Arc;

use crate::Result;
use crate::error::require;
use crate::fingerprint::feed_fields;
use crate::geometry::{Point, Polygon};
use crate::parcels::Style;

/// Where on Earth a city's frame is centred, in WGS 84 degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Origin {
    pub(crate) lon: f64,
    pub(crate) lat: f64,
}

impl Origin {
    /// Refuses what is not a place on Earth.
    pub fn new(lon: f64, lat: f64) -> Result<Self> {
        require!(
            lon.abs() <= 180.0 && lat.abs() <= 90.0,
            "longitude {lon}, latitude {lat} is not on Earth. Longitude runs from -180 to 180, and latitude from -90 to 90"
        );
        Ok(Self { lon, lat })
    }

    /// Longitude and latitude.
    pub fn degrees(self) -> (f64, f64) {
        (self.lon, self.lat)
    }
}

/// What holds for a whole city.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Settings {
    pub seed: u64,
    /// `None` for a plain plane.
    pub origin: Option<Origin>,
    pub style: Arc<Style>,
    /// Areas with their own style. The last that holds a block's middle applies.
    pub districts: Vec<(Polygon, Arc<Style>)>,
    /// Notices that the city's sources ask for.
    pub credits: Vec<String>,
}

impl Settings {
    pub fn style_at(&self, point: Point) -> &Arc<Style> {
        self.districts.iter().rev().find(|(area, _)| area.contains(point)).map_or(&self.style, |(_, style)| style)
    }
}

feed_fields!(Origin: lon, lat);
feed_fields!(Settings: seed, origin, style, districts, credits);
