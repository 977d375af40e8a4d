//! The features of a vector file, whatever its format, and how to place them in a city.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use geozero::GeomProcessor;
use serde_json::Value;

use crate::city::{City, Origin};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::schema::is_built_in;
use crate::id::Kind;
use crate::parcels::Cover;

/// What a reader is after.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shapes {
    Lines,
    Polygons,
    Any,
}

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

    /// A property as trimmed text. Of a list, as OSMnx makes for merged ways, the first item counts.
    pub fn text(&self, name: &str) -> Option<String> {
        let value = self.property(name).map(|value| value.get(0).unwrap_or(value))?;
        Some(value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned()))
    }

    /// What it is, if it comes from one of our exports.
    pub fn own_kind(&self) -> Option<Kind> {
        let kind = self.properties.get("kind")?.as_str()?;
        self.properties.get("id")?.as_str()?.parse::<crate::id::Id>().ok()?;
        Kind::ALL.into_iter().find(|known| known.name() == kind)
    }

    /// Its properties that have a value and are wanted. From one of our exports, just its attributes.
    pub fn attributes(&self, is_wanted: impl Fn(&str) -> bool) -> BTreeMap<String, Value> {
        let Some(kind) = self.own_kind() else {
            return self
                .given()
                .filter(|(key, _)| is_wanted(key))
                .map(|(key, value)| (key.into(), value.clone()))
                .collect();
        };
        let (mut attributes, is_diff) = (BTreeMap::new(), self.properties.contains_key("reattributed"));
        let is_ours = |key: &str| is_built_in(key, &[kind]) || (is_diff && matches!(key, "change" | "reattributed"));
        for (key, value) in self.given().filter(|(key, _)| !is_ours(key)) {
            match value {
                Value::Object(nested) if key == "attributes" => attributes.extend(nested.clone()),
                _ => _ = attributes.insert(key.strip_prefix("attributes.").unwrap_or(key).to_owned(), value.clone()),
            }
        }
        attributes
    }

    fn given(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.properties
            .iter()
            .map(|(key, value)| (key.as_str(), value))
            .filter(|(key, value)| !key.is_empty() && !value.is_null())
    }

    pub fn positions(&self) -> impl Iterator<Item = Position> + '_ {
        self.lines.iter().chain(self.polygons.iter().flatten()).flatten().copied()
    }
}

#[derive(Default)]
pub(crate) struct FeatureSet {
    pub features: Vec<Feature>,
    /// What the user or else the file says.
    pub crs: Option<Crs>,
    /// The notice that the file's source asks for.
    pub credit: Option<String>,
    /// From OpenStreetMap: areas, and the centre lines of rivers and tracks.
    pub reserves: Vec<(Cover, Feature)>,
    /// Likewise. The sea lies to the right of each.
    pub coastlines: Vec<Vec<Position>>,
}

impl FeatureSet {
    /// Settles the layer's coordinate system, and the origin if the city is empty and has none.
    pub fn place(&self, city: &City) -> Result<(Projection, Option<Origin>)> {
        let is_assumed = self.crs.is_none();
        let crs = self.crs.unwrap_or(Crs::WGS84);
        let is_in_degrees = crs.is_in_degrees()?;
        let Extent { min: low, max: high } = self.extent(is_in_degrees);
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

    fn extent(&self, is_in_degrees: bool) -> Extent {
        let around = |shift: fn(f64) -> f64| {
            Extent::around(self.features.iter().flat_map(Feature::positions).map(|[x, y]| [shift(x), y]))
        };
        let extent = around(|x| x);
        let is_across_antimeridian =
            is_in_degrees && (-180.0..-170.0).contains(&extent.min[0]) && (170.0..=180.0).contains(&extent.max[0]);
        if is_across_antimeridian { around(|lon| if lon < 0.0 { lon + 360.0 } else { lon }) } else { extent }
    }
}

/// Gathers the lines and polygons of any geometry that geozero reads.
#[derive(Default)]
pub(crate) struct Collector {
    pub feature: Feature,
    line: Vec<Position>,
    rings: Option<Vec<Vec<Position>>>,
    /// The lines of a compound curve are the pieces of one.
    is_compound: bool,
}

type Step = geozero::error::Result<()>;

impl GeomProcessor for Collector {
    fn xy(&mut self, x: f64, y: f64, _: usize) -> Step {
        self.line.push([x, y]);
        Ok(())
    }

    fn linestring_begin(&mut self, _: bool, _: usize, _: usize) -> Step {
        if !self.is_compound {
            self.line.clear();
        }
        Ok(())
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Step {
        if !self.is_compound {
            self.rings.as_mut().unwrap_or(&mut self.feature.lines).push(std::mem::take(&mut self.line));
        }
        Ok(())
    }

    fn compoundcurve_begin(&mut self, _: usize, _: usize) -> Step {
        (self.line, self.is_compound) = (Vec::new(), true);
        Ok(())
    }

    fn compoundcurve_end(&mut self, index: usize) -> Step {
        self.line.dedup();
        self.is_compound = false;
        self.linestring_end(true, index)
    }

    fn curvepolygon_begin(&mut self, size: usize, index: usize) -> Step {
        self.polygon_begin(true, size, index)
    }

    fn curvepolygon_end(&mut self, index: usize) -> Step {
        self.polygon_end(true, index)
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> Step {
        self.rings = Some(Vec::new());
        Ok(())
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Step {
        self.feature.polygons.extend(self.rings.take());
        Ok(())
    }

    fn circularstring_begin(&mut self, _: usize, _: usize) -> Step {
        Err(geozero::error::GeozeroError::Geometry("it has circular arcs, which must be made linear".into()))
    }
}

/// The libraries trust the counts in a file.
pub(crate) fn guarded<T, E: std::fmt::Display>(ending: &str, read: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| read().map_err(|error| error.to_string())));
    outcome.unwrap_or_else(|_| Err("its counts make no sense".into())).map_err(|reason| {
        Error::Invalid(format!("the .{ending} file is damaged or was cut off ({reason}). Copy or export it again"))
    })
}
