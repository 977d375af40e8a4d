//! Reads an OpenStreetMap (OSM) file: either its highways and reserves, or its buildings.

mod areas;
mod pbf;
mod xml;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde_json::Value;

pub(crate) use pbf::{is_pbf, read_pbf};
pub(crate) use xml::read_xml;

use self::areas::Areas;
use super::feature::{Feature, FeatureSet, GeometryFilter};
use crate::formats::coordinates::crs::Crs;
use crate::formats::coordinates::position::Position;
use crate::sorting::StableSort;

const CREDIT: &str = "© OpenStreetMap contributors, ODbL 1.0";
/// The tags that describe a road.
const ROAD_TAGS: [&str; 10] =
    ["highway", "service", "area", "name", "width", "est_width", "lanes", "bridge", "tunnel", "layer"];
/// The tags that identify buildings and reserves. Tags that are in neither list are discarded.
const OTHER_TAGS: [&str; 6] = ["building", "natural", "waterway", "landuse", "leisure", "railway"];

type Tags = BTreeMap<String, Value>;

fn add_tag(tags: &mut Tags, key: &str, value: &str) {
    if ROAD_TAGS.contains(&key) || OTHER_TAGS.contains(&key) {
        tags.insert(key.to_owned(), value.into());
    }
}

/// The elements of an OSM file, before they are assembled into features.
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
    ways: Vec<Member>,
    tags: Tags,
}

/// A way that belongs to a multipolygon relation.
struct Member {
    way_id: i64,
    /// Whether its role is `inner`, which makes it part of a hole.
    is_inner: bool,
}

impl Way {
    /// Returns whether to keep the way. Only buildings can be discarded early, because any other way may be part of an
    /// area.
    fn is_wanted(&self, filter: GeometryFilter) -> bool {
        filter == GeometryFilter::Polygons || self.tags.contains_key("highway") || !areas::is_building(&self.tags)
    }

    /// Converts the way to lines. It is split wherever a node is missing, because a straight line across the gap could
    /// be far from the real way.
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
    fn into_feature_set(mut self, filter: GeometryFilter) -> FeatureSet {
        let positions: FxHashMap<i64, Position> = self.nodes.into_iter().collect();
        self.ways.stable_sort_by_key(|way| way.id);
        let areas = Areas { ways: &self.ways, relations: &self.relations, positions: &positions };
        let mut dataset = FeatureSet { crs: Some(Crs::WGS84), credit: Some(CREDIT.into()), ..FeatureSet::default() };
        if filter == GeometryFilter::Polygons {
            let buildings = areas.features(|tags| areas::is_building(tags).then_some(()), false);
            return FeatureSet { features: buildings.into_iter().map(|((), feature)| feature).collect(), ..dataset };
        }
        dataset.reserves = areas.features(areas::cover_of_area, true);
        for way in self.ways {
            if way.tags.contains_key("highway") {
                dataset.features.push(way.into_feature(&positions));
            } else if areas::is_coastline(&way.tags) {
                dataset.coastlines.extend(way.into_feature(&positions).lines);
            } else if let Some(cover) = areas::cover_of_line(&way.tags) {
                dataset.reserves.push((cover, way.into_feature(&positions)));
            }
        }
        dataset
    }
}
