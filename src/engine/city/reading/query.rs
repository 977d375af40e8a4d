//! Reading a city.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::city::{Block, Building, City, Object, Parcel, ParkRegion};
use crate::geometry::{Bounds, Point};
use crate::id::{Id, Kind};
use crate::roads::Road;

/// One thing in a city.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Entity<'c> {
    /// A node's ID and position.
    Node(Id, Point),
    /// A road.
    Road(&'c Road),
    /// A block.
    Block(&'c Block),
    /// A parcel, with the ID of its block.
    Parcel(&'c Parcel, Id),
    /// A building.
    Building(Building<'c>),
    /// A tree or another small thing.
    Object(Object<'c>),
    /// A part of a park.
    ParkRegion(ParkRegion<'c>),
}

impl Entity<'_> {
    /// Unique in its city.
    pub fn id(&self) -> Id {
        match self {
            Self::Node(id, _) => *id,
            Self::Road(road) => road.id,
            Self::Block(block) => block.id,
            Self::Parcel(parcel, _) => parcel.id,
            Self::Building(building) => building.id(),
            Self::Object(object) => object.id(),
            Self::ParkRegion(region) => region.id(),
        }
    }

    /// What it is.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Node(..) => Kind::Node,
            Self::Road(_) => Kind::Road,
            Self::Block(_) => Kind::Block,
            Self::Parcel(..) => Kind::Parcel,
            Self::Building(_) => Kind::Building,
            Self::Object(_) => Kind::Object,
            Self::ParkRegion(_) => Kind::ParkRegion,
        }
    }

    /// When it was built, if the city had a year then. Nodes have none.
    pub fn year(&self) -> Option<i32> {
        match self {
            Self::Node(..) => None,
            Self::Road(road) => road.profile.year,
            Self::Block(block) => block.year,
            Self::Parcel(parcel, _) => parcel.year,
            Self::Building(building) => building.year(),
            Self::Object(object) => object.year(),
            Self::ParkRegion(region) => region.year(),
        }
    }

    /// The box around it.
    pub fn bounds(&self) -> Bounds {
        match self {
            Self::Node(_, point) => Bounds::around([*point]),
            Self::Road(road) => road.bounds(),
            Self::Block(block) => block.bounds(),
            Self::Parcel(parcel, _) => parcel.polygon.bounds(),
            Self::Building(building) => building.footprint().bounds(),
            Self::Object(object) => Bounds::around([object.position()]),
            Self::ParkRegion(region) => region.polygon().bounds(),
        }
    }

    /// Whether its shape, or a road's centre line, reaches into the area.
    #[doc(hidden)]
    pub fn touches(&self, area: Bounds) -> bool {
        let bounds = self.bounds();
        area.intersects(bounds)
            && (area.encloses(bounds)
                || match self {
                    Self::Node(..) | Self::Object(_) => true,
                    Self::Road(road) => road.segments().any(|segment| segment.touches_bounds(area)),
                    Self::Block(block) => block.polygon().touches_bounds(area),
                    Self::Parcel(parcel, _) => parcel.polygon.touches_bounds(area),
                    Self::Building(building) => building.footprint().touches_bounds(area),
                    Self::ParkRegion(region) => region.polygon().touches_bounds(area),
                })
    }

    fn covers(&self, point: Point) -> bool {
        match self {
            Self::Node(_, position) => *position == point,
            Self::Road(road) => road.segments().any(|s| s.distance_to(point) <= road.profile.half_width()),
            Self::Block(block) => block.polygon().contains(point),
            Self::Parcel(parcel, _) => parcel.polygon.contains(point),
            Self::Building(building) => building.footprint().contains(point),
            Self::Object(object) => object.position() == point,
            Self::ParkRegion(region) => region.polygon().contains(point),
        }
    }
}

/// Selects the entities that meet all of its conditions. The default selects everything.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// Any of these kinds, or any kind if empty.
    pub kinds: Vec<Kind>,
    /// Any of these IDs, or any ID if empty.
    pub ids: Vec<Id>,
    /// Reaching into this box.
    pub area: Option<Bounds>,
    /// Covering this point. A road covers its surface.
    pub point: Option<Point>,
    /// With these values. Null stands for any value.
    pub attributes: BTreeMap<String, Value>,
}

impl Query {
    /// The box that all that it selects reaches into, if it has one.
    #[doc(hidden)]
    pub fn place(&self) -> Option<Bounds> {
        self.point.map(|point| Bounds::around([point])).or(self.area)
    }

    fn wants(&self, kind: Kind) -> bool {
        self.kinds.is_empty() || self.kinds.contains(&kind)
    }
}

impl City {
    /// The live entity with this ID.
    pub fn entity(&self, id: Id) -> Option<Entity<'_>> {
        if let Some((block, parcel)) = self.find_parcel(id) {
            return Some(Entity::Parcel(parcel, block.id));
        }
        let road = || self.graph.roads().get(&id).map(|road| Entity::Road(road));
        let node = || self.graph.nodes().get(&id).map(|&point| Entity::Node(id, point));
        let block = || self.blocks.get(&id).map(|block| Entity::Block(block));
        road().or_else(node).or_else(block).or_else(|| self.part(id))
    }

    /// The entities that a query selects, in order of kind and then ID.
    pub fn query(&self, query: &Query) -> Vec<Entity<'_>> {
        let place = query.place();
        let mut found: Vec<Entity> = if !query.ids.is_empty() {
            query.ids.iter().filter_map(|&id| self.entity(id)).collect()
        } else if place.is_none() && !query.attributes.is_empty() {
            self.attributes.keys().filter_map(|&id| self.entity(id)).collect()
        } else {
            self.entities_near(place, query)
        };
        found.retain(|entity| {
            query.wants(entity.kind())
                && query.area.is_none_or(|area| entity.touches(area))
                && query.point.is_none_or(|point| entity.covers(point))
                && query.attributes.iter().all(|(key, value)| self.attributes(entity.id()).matches(key, value))
        });
        found.sort_by_cached_key(|entity| (entity.kind(), entity.id()));
        found.dedup_by_key(|entity| entity.id());
        found
    }

    fn entities_near(&self, place: Option<Bounds>, query: &Query) -> Vec<Entity<'_>> {
        let mut found = Vec::new();
        if query.wants(Kind::Node) || query.wants(Kind::Road) {
            let roads = place.map_or_else(|| self.graph.roads().values().collect(), |area| self.graph.roads_near(area));
            for road in roads {
                let [start, end] = road.course.ends();
                found.extend([Entity::Road(road), Entity::Node(road.from, start), Entity::Node(road.to, end)]);
            }
        }
        for block in place.map_or_else(|| self.blocks.values().collect(), |area| self.block_index.intersecting(area)) {
            found.push(Entity::Block(block));
            let is_near = |parcel: &&Parcel| place.is_none_or(|area| area.intersects(parcel.polygon.bounds().grown(1)));
            let wants_any = query.kinds.is_empty() || query.kinds.iter().any(|&kind| kind >= Kind::Parcel);
            for parcel in block.parcels.iter().take_while(|_| wants_any).filter(is_near) {
                found.push(Entity::Parcel(parcel, block.id));
                let kinds = Parcel::PARTS.into_iter().filter(|&kind| query.wants(kind));
                found.extend(kinds.flat_map(|kind| self.parts_of(parcel, kind)));
            }
        }
        found
    }
}
