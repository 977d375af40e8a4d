//! Selects a city's entities by kind, ID, location and attributes.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::city::{Attributes, City, Entity, Parcel};
use crate::geometry::{Bounds, Point};
use crate::id::{Id, Kind};

/// A filter for [`City::query`]. An entity must meet all of its conditions. The default selects everything.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// The entity must be of one of these kinds. An empty list allows any kind.
    pub kinds: Vec<Kind>,
    /// The entity must have one of these IDs. An empty list allows any ID.
    pub ids: Vec<Id>,
    /// The entity must intersect this box. For a road, its centre line must.
    pub area: Option<Bounds>,
    /// The entity must cover this point. A road covers every point of its surface.
    pub point: Option<Point>,
    /// The entity must have these attribute values. A null value requires only that the key is present. The key
    /// `source_id` also matches the source key of a road, parcel or building. A parcel of stacked units matches a value
    /// that any of them has.
    pub attributes: BTreeMap<String, Value>,
}

impl Query {
    /// Returns a box that every selected entity intersects, if the query has a point or an area.
    #[doc(hidden)]
    pub fn place(&self) -> Option<Bounds> {
        self.point.map(|point| Bounds::around([point])).or(self.area)
    }

    fn wants(&self, kind: Kind) -> bool {
        self.kinds.is_empty() || self.kinds.contains(&kind)
    }
}

impl City {
    /// Returns the entities that a query selects, in order of kind and then ID.
    pub fn query(&self, query: &Query) -> Vec<Entity<'_>> {
        let place = query.place();
        let mut found: Vec<Entity> = if !query.ids.is_empty() {
            query.ids.iter().filter_map(|&id| self.entity(id)).collect()
        } else if place.is_none() && query.attributes.keys().any(|key| key != Attributes::SOURCE_KEY) {
            self.attributes.keys().filter_map(|&id| self.entity(id)).collect()
        } else {
            self.entities_near(place, query)
        };
        found.retain(|entity| {
            query.wants(entity.kind())
                && query.area.is_none_or(|area| entity.touches(area))
                && query.point.is_none_or(|point| entity.covers(point))
                && query.attributes.iter().all(|(key, value)| {
                    self.attributes(entity.id()).matches(key, value)
                        || (key == Attributes::SOURCE_KEY && has_source_key(entity, value))
                })
        });
        found.sort_by_cached_key(|entity| (entity.kind(), entity.id()));
        found.dedup_by_key(|entity| entity.id());
        found
    }

    /// Uses the spatial indexes to list candidates. The list may have duplicates, and entities that do not match.
    fn entities_near(&self, place: Option<Bounds>, query: &Query) -> Vec<Entity<'_>> {
        let mut found = Vec::new();
        if query.wants(Kind::Node) || query.wants(Kind::Road) {
            let roads = place.map_or_else(|| self.graph.roads().values().collect(), |area| self.graph.roads_near(area));
            for road in roads {
                let [start, end] = road.course.ends();
                found.extend([Entity::Road(road), Entity::Node(road.from, start), Entity::Node(road.to, end)]);
            }
        }
        if query.wants(Kind::Building) {
            match place {
                Some(area) => found.extend(self.real_buildings_near(area).map(Entity::Building)),
                None => found.extend(self.real_buildings().map(Entity::Building)),
            }
        }
        let wants_parcels = query.wants(Kind::Parcel) || Parcel::PARTS.into_iter().any(|kind| query.wants(kind));
        for block in place.map_or_else(|| self.blocks.values().collect(), |area| self.block_index.intersecting(area)) {
            found.push(Entity::Block(block));
            let is_near = |parcel: &&Parcel| place.is_none_or(|area| area.intersects(parcel.polygon.bounds().grown(1)));
            for parcel in block.parcels.iter().take_while(|_| wants_parcels).filter(is_near) {
                found.push(Entity::Parcel(parcel, block.id));
                let kinds = Parcel::PARTS.into_iter().filter(|&kind| query.wants(kind));
                found.extend(kinds.flat_map(|kind| self.parts_of(parcel, kind)));
            }
        }
        if query.wants(Kind::Reserve) {
            match place {
                Some(area) => found.extend(self.reserve_entities_near(area)),
                None => found.extend(self.reserves.iter().map(|(&id, reserve)| Entity::Reserve(id, reserve))),
            }
        }
        found
    }
}

fn has_source_key(entity: &Entity, wanted: &Value) -> bool {
    let key = match entity {
        Entity::Road(road) => &road.profile.source_id,
        Entity::Parcel(parcel, _) => parcel.source_id().unwrap_or_default(),
        Entity::Building(building) => building.source_id().unwrap_or_default(),
        _ => "",
    };
    !key.is_empty() && (wanted.is_null() || wanted.as_str().map_or_else(|| wanted.to_string(), str::to_owned) == key)
}
