//! The features of a vector file, whatever its format, and how to place them in a city.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{Crs, Projection};
use crate::error::require;
use crate::{City, Error, Origin, Result};

pub(crate) type Position = [f64; 2];

#[derive(Default)]
pub(crate) struct Feature {
    /// How a user would find it in the file, such as `way 12`.
    pub name: String,
    pub lines: Vec<Vec<Position>>,
    /// Each is an outer ring and its holes.
    pub polygons: Vec<Vec<Vec<Position>>>,
    pub properties: BTreeMap<String, Value>,
    /// The file lacks some of its points.
    pub is_incomplete: bool,
}

impl Feature {
    /// A property that is not null or blank, by its name in any case.
    pub fn property(&self, name: &str) -> Option<&Value> {
        let any_case =
            || self.properties.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value);
        let is_given = |value: &&Value| !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty());
        self.properties.get(name).or_else(any_case).filter(is_given)
    }

    /// A property as trimmed text.
    pub fn text(&self, name: &str) -> Option<String> {
        self.property(name).map(|value| value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned()))
    }

    fn positions(&self) -> impl Iterator<Item = Position> + '_ {
        self.lines.iter().chain(self.polygons.iter().flatten()).flatten().copied()
    }
}

#[derive(Default)]
pub(crate) struct Layer {
    pub features: Vec<Feature>,
    /// What the user or else the file says.
    pub crs: Option<Crs>,
    /// The notice that the file's source asks for.
    pub credit: Option<String>,
}

impl Layer {
    /// Settles the layer's coordinate system, and the origin if the city is empty and has none.
    pub fn place(&self, city: &City) -> Result<(Projection, Option<Origin>)> {
        let is_assumed = self.crs.is_none();
        let crs = self.crs.unwrap_or(Crs::WGS84);
        let is_in_degrees = crs.is_in_degrees()?;
        let [low, high] = self.extent(is_in_degrees);
        let span = (high[0] - low[0]).max(high[1] - low[1]);
        let fits_degrees = low[0] >= -360.0 && high[0] <= 360.0 && low[1] >= -90.0 && high[1] <= 90.0;
        // No city is two metres across, and none ten degrees.
        require!(
            is_in_degrees || !fits_degrees || span >= 2.0,
            "the coordinates span only {span:.4} and look like degrees, but were said to be in {crs}. Use --crs EPSG:4326"
        );
        if is_in_degrees && (!fits_degrees || (is_assumed && span > 10.0)) {
            let ([west, south], [east, north]) = (low, high);
            return Err(Error::Invalid(format!(
                "the coordinates run from ({west}, {south}) to ({east}, {north}), which is not a city in degrees. Name their system with --crs EPSG:N, or use --crs local for plain metres"
            )));
        }

        let mut origin = city.origin();
        if origin.is_none()
            && city.stats().roads == 0
            && let Some([lon, lat]) = crs.locate([0, 1].map(|axis| (low[axis] + high[axis]) / 2.0))?
        {
            // Rounded, so that the platform's maths cannot change the frame.
            let round = |degrees: f64| (degrees * 1e3).round() / 1e3;
            origin = Some(Origin::new(round((lon + 540.0) % 360.0 - 180.0), round(lat))?);
        }
        Ok((Projection::new(crs, origin)?, origin))
    }

    fn extent(&self, is_in_degrees: bool) -> [Position; 2] {
        let around = |shift: fn(f64) -> f64| {
            self.features
                .iter()
                .flat_map(Feature::positions)
                .fold([[f64::MAX; 2], [f64::MIN; 2]], |[low, high], [x, y]| {
                    [[low[0].min(shift(x)), low[1].min(y)], [high[0].max(shift(x)), high[1].max(y)]]
                })
        };
        let extent = around(|x| x);
        let is_across_antimeridian =
            is_in_degrees && (-180.0..-170.0).contains(&extent[0][0]) && (170.0..=180.0).contains(&extent[1][0]);
        if is_across_antimeridian { around(|lon| if lon < 0.0 { lon + 360.0 } else { lon }) } else { extent }
    }
}
