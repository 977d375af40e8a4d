//! The OSM tags that Platbook uses, and the features that they identify.

use std::collections::BTreeMap;

use serde_json::Value;

use super::land_use;
use crate::formats::read::vector::feature::{Feature, GeometryFilter};
use crate::formats::read::vector::{tag_values, traffic};

/// The keys that describe a road.
pub(super) const ROAD_KEYS: [&str; 11] =
    ["highway", "service", "area", "name", "width", "est_width", "lanes", "bridge", "tunnel", "layer", "location"];
/// The keys that describe buildings and reserves.
const OTHER_KEYS: [&str; 9] =
    ["building", "building:part", "natural", "waterway", "landuse", "leisure", "railway", "covered", "type"];

pub(super) fn used_keys() -> impl Iterator<Item = &'static str> {
    ROAD_KEYS.into_iter().chain(OTHER_KEYS).chain(land_use::KEYS).chain(traffic::KEYS)
}

/// The tags of an element.
#[derive(Clone, Default)]
pub(super) struct Tags {
    used: Vec<(&'static str, Box<str>)>,
    /// The tags that are not among [`used_keys`]. They are kept only if buildings are wanted.
    others: Vec<(Box<str>, Box<str>)>,
}

impl Tags {
    /// Reads the tags from the columns of a converted file.
    pub fn of(feature: &Feature) -> Self {
        let used = used_keys().filter_map(|key| Some((key, tag_values::value(feature, key)?.into())));
        Self { used: used.collect(), others: Vec::new() }
    }

    pub fn add(&mut self, key: &str, value: &str, filter: GeometryFilter) {
        if let Some(key) = used_keys().find(|&used| used == key) {
            self.used.retain(|&(other, _)| other != key);
            self.used.push((key, value.into()));
        } else if filter.wants_buildings() {
            self.others.push((key.into(), value.into()));
        }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.used.iter().find(|&&(own, _)| own == key).map(|(_, value)| value.trim())
    }

    pub fn is_empty(&self) -> bool {
        self.used.is_empty()
    }

    fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let others = self.others.iter().map(|(key, value)| (&**key, &**value));
        self.used.iter().map(|(key, value)| (*key, &**value)).chain(others)
    }

    /// Whether it has any tag other than the `type` of a relation and notes on where the data came from.
    pub fn says_what_it_is(&self) -> bool {
        self.iter().any(|(key, _)| !matches!(key, "type" | "source" | "created_by" | "note"))
    }

    pub fn to_properties(&self) -> BTreeMap<String, Value> {
        self.iter().map(|(key, value)| (key.to_owned(), Value::from(value))).collect()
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
