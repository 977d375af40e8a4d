//! Reads the highways or the buildings of an OpenStreetMap file.

mod buildings;
mod pbf;
mod xml;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde_json::Value;

pub(super) use pbf::{is_pbf, read_pbf};
pub(super) use xml::read_xml;

use super::Crs;
use super::layer::{Feature, Layer, Position};
use super::source::Shapes;

const CREDIT: &str = "© OpenStreetMap contributors, ODbL 1.0";
/// The tags that say what a way is.
const TAGS: [&str; 11] =
    ["building", "highway", "service", "area", "name", "width", "est_width", "lanes", "bridge", "tunnel", "layer"];

#[derive(Default)]
struct Extract {
    nodes: Vec<(i64, Position)>,
    ways: Vec<Way>,
    /// The buildings that are relations: the ID of each way, and whether it is a hole.
    relations: Vec<Vec<(i64, bool)>>,
}

#[derive(Default)]
struct Way {
    id: i64,
    nodes: Vec<i64>,
    tags: BTreeMap<String, Value>,
}

impl Way {
    fn add_tag(&mut self, key: &str, value: &str) {
        if TAGS.contains(&key) {
            self.tags.insert(key.to_owned(), value.into());
        }
    }

    /// Any way may be part of a building.
    fn is_wanted(&self, shapes: Shapes) -> bool {
        shapes == Shapes::Polygons || self.tags.contains_key("highway")
    }
}

impl Extract {
    /// A way that names missing nodes is broken there, since a straight line across the gap could be anywhere.
    fn into_layer(mut self, shapes: Shapes) -> Layer {
        let positions: FxHashMap<i64, Position> = self.nodes.into_iter().collect();
        self.ways.sort_by_key(|way| way.id);
        let mut layer = Layer { crs: Some(Crs::WGS84), credit: Some(CREDIT.into()), ..Layer::default() };
        if shapes == Shapes::Polygons {
            return Layer { features: buildings::features(&self.ways, &self.relations, &positions), ..layer };
        }
        for mut way in self.ways {
            way.tags.remove("building");
            let found: Vec<Option<Position>> = way.nodes.iter().map(|id| positions.get(id).copied()).collect();
            let lines = found.split(Option::is_none).map(|run| run.iter().flatten().copied().collect::<Vec<_>>());
            layer.features.push(Feature {
                name: format!("way {}", way.id),
                lines: lines.filter(|line| line.len() > 1).collect(),
                is_incomplete: found.contains(&None),
                properties: way.tags,
                ..Feature::default()
            });
        }
        layer
    }
}
