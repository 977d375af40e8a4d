//! Reads the highways and reserves, or the buildings, of an OpenStreetMap file.

mod areas;
mod pbf;
mod xml;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde_json::Value;

pub(crate) use pbf::{is_pbf, read_pbf};
pub(crate) use xml::read_xml;

use self::areas::Areas;
use super::feature::{Feature, FeatureSet, Shapes};
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::position::Position;

const CREDIT: &str = "© OpenStreetMap contributors, ODbL 1.0";
/// The tags that say what a road is, and what anything else is.
const ROAD_TAGS: [&str; 10] =
    ["highway", "service", "area", "name", "width", "est_width", "lanes", "bridge", "tunnel", "layer"];
const OTHER_TAGS: [&str; 6] = ["building", "natural", "waterway", "landuse", "leisure", "railway"];

type Tags = BTreeMap<String, Value>;

fn add_tag(tags: &mut Tags, key: &str, value: &str) {
    if ROAD_TAGS.contains(&key) || OTHER_TAGS.contains(&key) {
        tags.insert(key.to_owned(), value.into());
    }
}

#[derive(Default)]
struct Extract {
    nodes: Vec<(i64, Position)>,
    ways: Vec<Way>,
    relations: Vec<Relation>,
}

#[derive(Default)]
struct Way {
    id: i64,
    nodes: Vec<i64>,
    tags: Tags,
}

#[derive(Default)]
struct Relation {
    /// The ID of each, and whether it is a hole.
    ways: Vec<(i64, bool)>,
    tags: Tags,
}

impl Way {
    /// Any other way may be part of an area.
    fn is_wanted(&self, shapes: Shapes) -> bool {
        shapes == Shapes::Polygons || self.tags.contains_key("highway") || !areas::is_building(&self.tags)
    }

    /// It is broken where it names missing nodes, since a straight line across the gap could be anywhere.
    fn into_feature(mut self, positions: &FxHashMap<i64, Position>) -> Feature {
        self.tags.retain(|key, _| !OTHER_TAGS.contains(&key.as_str()));
        let found: Vec<Option<Position>> = self.nodes.iter().map(|id| positions.get(id).copied()).collect();
        let lines = found.split(Option::is_none).map(|run| run.iter().flatten().copied().collect::<Vec<_>>());
        Feature {
            name: format!("way {}", self.id),
            lines: lines.filter(|line| line.len() > 1).collect(),
            is_incomplete: found.contains(&None),
            properties: self.tags,
            ..Feature::default()
        }
    }
}

impl Extract {
    fn into_layer(mut self, shapes: Shapes) -> FeatureSet {
        let positions: FxHashMap<i64, Position> = self.nodes.into_iter().collect();
        self.ways.sort_by_key(|way| way.id);
        let areas = Areas { ways: &self.ways, relations: &self.relations, positions: &positions };
        let mut layer = FeatureSet { crs: Some(Crs::WGS84), credit: Some(CREDIT.into()), ..FeatureSet::default() };
        if shapes == Shapes::Polygons {
            let buildings = areas.features(|tags| areas::is_building(tags).then_some(()), false);
            return FeatureSet { features: buildings.into_iter().map(|building| building.1).collect(), ..layer };
        }
        layer.reserves = areas.features(areas::cover_of_area, true);
        for way in self.ways {
            if way.tags.contains_key("highway") {
                layer.features.push(way.into_feature(&positions));
            } else if areas::is_coastline(&way.tags) {
                layer.coastlines.extend(way.into_feature(&positions).lines);
            } else if let Some(cover) = areas::cover_of_line(&way.tags) {
                layer.reserves.push((cover, way.into_feature(&positions)));
            }
        }
        layer
    }
}
