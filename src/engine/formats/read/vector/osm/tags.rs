//! The OSM tags that Platbook uses, and the features that they identify.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::Value;

use super::land_use;
use crate::formats::read::vector::feature::{Feature, GeometryFilter};
use crate::formats::read::vector::{tag_values, traffic};

/// The keys that describe a road.
pub(super) const ROAD_KEYS: [&str; 11] =
    ["highway", "service", "area", "name", "width", "est_width", "lanes", "bridge", "tunnel", "layer", "location"];
/// The keys that describe buildings and reserves.
const OTHER_KEYS: [&str; 8] = ["building", "natural", "waterway", "landuse", "leisure", "railway", "covered", "type"];

pub(super) fn used_keys() -> impl Iterator<Item = &'static str> {
    ROAD_KEYS.into_iter().chain(OTHER_KEYS).chain(land_use::KEYS).chain(traffic::KEYS)
}

/// The tags of an element. Those that Platbook does not use are kept only if buildings are wanted.
#[derive(Clone, Default)]
pub(super) struct Tags(Vec<(Cow<'static, str>, Box<str>)>);

impl Tags {
    /// Reads the tags from the columns of a converted file.
    pub fn of(feature: &Feature) -> Self {
        Self(used_keys().filter_map(|key| Some((key.into(), tag_values::value(feature, key)?.into()))).collect())
    }

    pub fn add(&mut self, key: &str, value: &str, filter: GeometryFilter) {
        if let Some(key) = used_keys().find(|&used| used == key) {
            self.0.retain(|(other, _)| other != key);
            self.0.push((key.into(), value.into()));
        } else if filter.wants_buildings() {
            self.0.push((key.to_owned().into(), value.into()));
        }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| own == key).map(|(_, value)| value.trim())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it has any tag other than the `type` of a relation and notes on where the data came from.
    pub fn says_what_it_is(&self) -> bool {
        self.0.iter().any(|(key, _)| !matches!(&**key, "type" | "source" | "created_by" | "note"))
    }

    pub fn to_properties(&self) -> BTreeMap<String, Value> {
        self.0.iter().map(|(key, value)| (key.to_string(), Value::from(&**value))).collect()
    }

    pub fn has(&self, key: &str, values: &[&str]) -> bool {
        self.get(key).is_some_and(|value| values.contains(&value))
    }

    pub fn is_highway(&self) -> bool {
        self.get("highway").is_some()
    }

    pub fn is_building(&self) -> bool {
        self.get("building").is_some_and(|value| value != "no")
    }

    pub fn is_coastline(&self) -> bool {
        self.has("natural", &["coastline"])
    }
}
