//! The parts of a parcel: generated buildings, objects and park regions. A part's ID is computed from its parcel's ID.

use serde_json::{Map, Value};

use crate::buildings::Tree;
use crate::city::{Attributes, Building, City, Entity, Parcel};
use crate::geometry::{MM_PER_M, Point, Polygon};
use crate::id::{Id, Kind};
use crate::parks::{AttributeValue, ParkObject, Region};

/// A small item that stands at a point on a parcel, such as a tree.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Object<'c> {
    id: Id,
    year: Option<i32>,
    data: ObjectData<'c>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ObjectData<'c> {
    GardenTree(&'c Tree),
    InPark(&'c ParkObject),
}

impl<'c> Object<'c> {
    /// Returns the object's ID, which is computed from its parcel's ID.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Returns the ID of the parcel that it stands on.
    pub fn parcel(&self) -> Id {
        self.id.owner()
    }

    /// Returns the year of its parcel.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// Returns the ID of the park region that it stands in, if it is in a park.
    pub fn region(&self) -> Option<Id> {
        let ObjectData::InPark(object) = self.data else { return None };
        Some(self.parcel().part(Kind::ParkRegion, object.region as usize))
    }

    /// Returns its position, which is inside the parcel.
    pub fn position(&self) -> Point {
        match self.data {
            ObjectData::GardenTree(tree) => tree.position,
            ObjectData::InPark(object) => object.position,
        }
    }

    /// Returns half its width, in metres.
    pub fn radius_m(&self) -> f64 {
        match self.data {
            ObjectData::GardenTree(Tree { radius_mm, .. }) | ObjectData::InPark(ParkObject { radius_mm, .. }) => {
                f64::from(*radius_mm) / MM_PER_M
            }
        }
    }

    /// Returns its height above the ground, in metres.
    pub fn height_m(&self) -> f64 {
        let height_mm = match self.data {
            ObjectData::GardenTree(tree) => tree.height_mm(),
            ObjectData::InPark(object) => object.height_mm,
        };
        f64::from(height_mm) / MM_PER_M
    }

    /// Returns the direction that it faces, in degrees anticlockwise from east.
    pub fn heading_degrees(&self) -> f64 {
        if let ObjectData::InPark(object) = self.data { object.heading_degrees.into() } else { 0.0 }
    }

    /// Returns the type of object, such as `tree`.
    pub fn kind(&self) -> &'c str {
        if let ObjectData::InPark(object) = self.data { &object.kind } else { "tree" }
    }
}

/// One area of a park, such as a path or a lawn. A park's regions cover its parcel exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ParkRegion<'c> {
    id: Id,
    year: Option<i32>,
    region: &'c Region,
}

impl<'c> ParkRegion<'c> {
    /// Returns the region's ID, which is computed from its parcel's ID.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Returns the ID of the park's parcel.
    pub fn parcel(&self) -> Id {
        self.id.owner()
    }

    /// Returns the year of its parcel.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// Returns the region's boundary. Adjacent regions share their vertices.
    pub fn polygon(&self) -> &'c Polygon {
        &self.region.polygon
    }

    /// Returns the type of surface, such as `path`.
    pub fn kind(&self) -> &'c str {
        &self.region.surface.kind
    }

    /// Returns the last label that the rule file gave it, or an empty string.
    pub fn label(&self) -> &'c str {
        &self.region.surface.label
    }

    /// Returns its height above the ground, in metres. It is negative for a sunken region.
    pub fn elevation_m(&self) -> f64 {
        f64::from(self.region.surface.elevation_mm) / MM_PER_M
    }

    /// Returns the other values that the rule file set on it.
    pub fn tags(&self) -> Map<String, Value> {
        let value = |tag: &AttributeValue| match tag {
            AttributeValue::Number(number) => Value::from(*number),
            AttributeValue::Text(text) => Value::from(&**text),
        };
        self.region.surface.tags.iter().map(|(name, tag)| (name.to_string(), value(tag))).collect()
    }
}

impl Parcel {
    /// The kinds of entity that are parts of a parcel.
    pub(crate) const PARTS: [Kind; 3] = [Kind::Building, Kind::Object, Kind::ParkRegion];

    pub(in crate::city) fn count_of(&self, kind: Kind) -> usize {
        match kind {
            Kind::Building => self.buildings.len(),
            Kind::Object => self.park().map_or(self.trees.len(), |park| park.objects.len()),
            Kind::ParkRegion => self.park().map_or(0, |park| park.regions.len()),
            _ => 0,
        }
    }

    pub(in crate::city) fn part<'c>(
        &'c self,
        kind: Kind,
        number: usize,
        attributes: &'c Attributes,
    ) -> Option<Entity<'c>> {
        let (id, year) = (self.id.part(kind, number), self.year);
        match kind {
            Kind::Building => {
                Some(Entity::Building(Building::generated(id, year, self.buildings.get(number)?, attributes)))
            }
            Kind::Object => {
                let data = match self.park() {
                    Some(park) => ObjectData::InPark(park.objects.get(number)?),
                    None => ObjectData::GardenTree(self.trees.get(number)?),
                };
                Some(Entity::Object(Object { id, year, data }))
            }
            Kind::ParkRegion => {
                Some(Entity::ParkRegion(ParkRegion { id, year, region: self.park()?.regions.get(number)? }))
            }
            _ => None,
        }
    }
}

impl City {
    pub(crate) fn parts_of<'c>(&'c self, parcel: &'c Parcel, kind: Kind) -> impl Iterator<Item = Entity<'c>> {
        (0..parcel.count_of(kind)).filter_map(move |number| parcel.part(kind, number, self.attributes(parcel.id)))
    }

    pub(in crate::city) fn part(&self, id: Id) -> Option<Entity<'_>> {
        let (kind, number) = id.place_on_owner()?;
        self.find_parcel(id.owner())?.1.part(kind, number, self.attributes(id.owner()))
    }
}
