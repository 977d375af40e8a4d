//! What stands on a parcel. A part's ID follows from its parcel's.

use serde_json::{Map, Value};

use crate::buildings::{BuildingDesign, Roof, Tree};
use crate::city::{Attributes, City, Entity, Parcel};
use crate::geometry::{MM_PER_M, Point, Polygon};
use crate::id::{Id, Kind};
use crate::parks::{ParkObject, Region, Tag};

/// A building, with its lot's `height`, `floors` and `building_type` attributes applied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Building<'c> {
    id: Id,
    year: Option<i32>,
    design: &'c BuildingDesign,
    attributes: &'c Attributes,
}

impl<'c> Building<'c> {
    /// Follows from its parcel's ID.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The lot that it stands on.
    pub fn parcel(&self) -> Id {
        self.id.owner()
    }

    /// That of its lot.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// Inside the lot.
    pub fn footprint(&self) -> &'c Polygon {
        &self.design.footprint
    }

    /// From the ground to the top of the roof.
    pub fn height_m(&self) -> f64 {
        let from_floors = self.positive("floors").map(|floors| floors * self.floor_height_m());
        self.positive("height").or(from_floors).unwrap_or(f64::from(self.design.height_mm) / MM_PER_M)
    }

    /// The level of its ground floor, or 0 where the city has no terrain.
    pub fn base_m(&self) -> f64 {
        f64::from(self.design.base_mm) / MM_PER_M
    }

    /// Flat, gabled or hipped.
    pub fn roof(&self) -> Roof {
        self.design.roof
    }

    /// At least one.
    pub fn floors(&self) -> u32 {
        // Keeps an exact multiple of the floor height from rounding down.
        const ROUNDING: f64 = 1e-9;
        let from_height =
            self.positive("height").map(|height| height * MM_PER_M / f64::from(self.design.floor_height_mm) + ROUNDING);
        self.positive("floors").or(from_height).map_or(self.design.floors, |floors| (floors as u32).max(1))
    }

    /// A type such as `house`.
    pub fn kind(&self) -> &'c str {
        self.attributes.get("building_type").and_then(|value| value.as_str()).unwrap_or(self.design.label.name())
    }

    fn floor_height_m(&self) -> f64 {
        f64::from(self.design.floor_height_mm) / MM_PER_M
    }

    fn positive(&self, key: &str) -> Option<f64> {
        const TALLER_THAN_ANY: f64 = 10_000.0;
        let value = self.attributes.get(key)?;
        let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())?;
        (number > 0.0 && number < TALLER_THAN_ANY).then_some(number)
    }
}

/// A small thing on a parcel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Object<'c> {
    id: Id,
    year: Option<i32>,
    thing: Thing<'c>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Thing<'c> {
    InGarden(&'c Tree),
    InPark(&'c ParkObject),
}

impl<'c> Object<'c> {
    /// Follows from its parcel's ID.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The parcel that it stands on.
    pub fn parcel(&self) -> Id {
        self.id.owner()
    }

    /// That of its parcel.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// The region that it stands in, if it is in a park.
    pub fn region(&self) -> Option<Id> {
        let Thing::InPark(fixture) = self.thing else { return None };
        Some(self.parcel().part(Kind::ParkRegion, fixture.region as usize))
    }

    /// Inside the parcel.
    pub fn position(&self) -> Point {
        match self.thing {
            Thing::InGarden(tree) => tree.position,
            Thing::InPark(fixture) => fixture.position,
        }
    }

    /// Half its width.
    pub fn radius_m(&self) -> f64 {
        match self.thing {
            Thing::InGarden(Tree { radius_mm, .. }) | Thing::InPark(ParkObject { radius_mm, .. }) => {
                f64::from(*radius_mm) / MM_PER_M
            }
        }
    }

    /// From the ground to its top.
    pub fn height_m(&self) -> f64 {
        let height_mm = match self.thing {
            Thing::InGarden(tree) => tree.height_mm(),
            Thing::InPark(fixture) => fixture.height_mm,
        };
        f64::from(height_mm) / MM_PER_M
    }

    /// The way that it faces, anticlockwise from east.
    pub fn heading_degrees(&self) -> f64 {
        if let Thing::InPark(fixture) = self.thing { fixture.heading_degrees.into() } else { 0.0 }
    }

    /// A type such as `tree`.
    pub fn kind(&self) -> &'c str {
        if let Thing::InPark(fixture) = self.thing { &fixture.kind } else { "tree" }
    }
}

/// A part of a park, such as a path or a lawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ParkRegion<'c> {
    id: Id,
    year: Option<i32>,
    region: &'c Region,
}

impl<'c> ParkRegion<'c> {
    /// Follows from its parcel's ID.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The park that it is in.
    pub fn parcel(&self) -> Id {
        self.id.owner()
    }

    /// That of its parcel.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// Shares its vertices with the regions beside it.
    pub fn polygon(&self) -> &'c Polygon {
        &self.region.polygon
    }

    /// A type such as `path`.
    pub fn kind(&self) -> &'c str {
        &self.region.surface.kind
    }

    /// The last label that the rules gave it, or empty.
    pub fn label(&self) -> &'c str {
        &self.region.surface.label
    }

    /// How far it stands above the ground, or below.
    pub fn elevation_m(&self) -> f64 {
        f64::from(self.region.surface.elevation_mm) / MM_PER_M
    }

    /// What else the rules have set on it.
    pub fn tags(&self) -> Map<String, Value> {
        let value = |tag: &Tag| match tag {
            Tag::Number(number) => Value::from(*number),
            Tag::Text(text) => Value::from(&**text),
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
            Kind::Object => self.park().map_or(self.trees.len(), |park| park.fixtures.len()),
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
                Some(Entity::Building(Building { id, year, design: self.buildings.get(number)?, attributes }))
            }
            Kind::Object => {
                let thing = match self.park() {
                    Some(park) => Thing::InPark(park.fixtures.get(number)?),
                    None => Thing::InGarden(self.trees.get(number)?),
                };
                Some(Entity::Object(Object { id, year, thing }))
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
