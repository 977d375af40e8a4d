//! Storage and lookup of nodes and roads.

use std::sync::Arc;

use imbl::OrdMap;

use super::Road;
use crate::error::{Error, Result};
use crate::geometry::{Bounds, GridIndex, Point};
use crate::id::{Id, Kind};

/// The nodes and roads of a city, indexed by ID, with a spatial index of the roads. It can be cloned in constant time.
#[derive(Clone, Default)]
pub(crate) struct RoadGraph {
    nodes: OrdMap<Id, Point>,
    roads: OrdMap<Id, Arc<Road>>,
    road_index: GridIndex<Id, Arc<Road>>,
}

impl RoadGraph {
    pub fn nodes(&self) -> &OrdMap<Id, Point> {
        &self.nodes
    }

    pub fn roads(&self) -> &OrdMap<Id, Arc<Road>> {
        &self.roads
    }

    pub fn node(&self, id: Id) -> Result<Point> {
        self.nodes.get(&id).copied().ok_or_else(|| Error::unknown(Kind::Node, id))
    }

    pub fn road(&self, id: Id) -> Result<&Arc<Road>> {
        self.roads.get(&id).ok_or_else(|| Error::unknown(Kind::Road, id))
    }

    /// Returns the roads whose bounding boxes, including their width, intersect the area.
    pub fn roads_near(&self, area: Bounds) -> Vec<&Arc<Road>> {
        self.road_index.intersecting(area)
    }

    /// Returns the roads that start or end at a node.
    pub fn roads_at(&self, node: Id) -> Vec<&Arc<Road>> {
        let mut roads = self.roads_near(Bounds::around(self.nodes.get(&node).copied()));
        roads.retain(|road| road.from == node || road.to == node);
        roads
    }

    pub fn set_node(&mut self, id: Id, position: Option<Point>) {
        match position {
            Some(position) => self.nodes.insert(id, position),
            None => self.nodes.remove(&id),
        };
    }

    /// Inserts, replaces or removes a road, without noding it. Use `RoadEditor` to keep the graph planar.
    pub fn set_road(&mut self, id: Id, road: Option<Arc<Road>>) {
        let old = match &road {
            Some(road) => self.roads.insert(id, road.clone()),
            None => self.roads.remove(&id),
        };
        if let Some(old) = old {
            self.road_index.remove(id, old.bounds());
        }
        if let Some(road) = road {
            self.road_index.insert(id, road.bounds(), road);
        }
    }
}
