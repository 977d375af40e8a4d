//! What stands on a parcel. A part's ID follows from its parcel's.

use super::{Attributes, City, Entity, Parcel};
use crate::buildings::{Design, FLOOR_HEIGHT_M, Roof, Tree};
use crate::geometry::{MM_PER_M, Point, Polygon};
use crate::{Id, Kind};

/// A building, with its lot's `height`, `floors` and `building_type` attributes applied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Building<'c> {
    id: Id,
    year: Option<i32>,
    design: &'c Design,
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
        let from_floors = self.positive("floors").map(|floors| floors * FLOOR_HEIGHT_M);
        self.positive("height").or(from_floors).unwrap_or(f64::from(self.design.height_mm) / MM_PER_M)
    }

    /// The height of the lowest ground under it, or 0 where the city has no terrain.
    pub fn base_m(&self) -> f64 {
        f64::from(self.design.base_mm) / MM_PER_M
    }

    /// Flat, gabled or hipped.
    pub fn roof(&self) -> Roof {
        self.design.roof
    }

    /// At least one.
    pub fn floors(&self) -> u32 {
        let from_height = self.positive("height").map(|height| height / FLOOR_HEIGHT_M);
        self.positive("floors").or(from_height).map_or(self.design.floors, |floors| (floors as u32).max(1))
    }

    /// A type such as `house`.
    pub fn kind(&self) -> &'c str {
        self.attributes.get("building_type").and_then(|value| value.as_str()).unwrap_or(self.design.label.name())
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
    tree: &'c Tree,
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

    /// Inside the parcel.
    pub fn position(&self) -> Point {
        self.tree.position
    }

    /// Half its width.
    pub fn radius_m(&self) -> f64 {
        f64::from(self.tree.radius_mm) / MM_PER_M
    }

    /// A type such as `tree`.
    pub fn kind(&self) -> &'c str {
        "tree"
    }
}

impl Parcel {
    /// The kinds of entity that are parts of a parcel.
    pub(crate) const PARTS: [Kind; 2] = [Kind::Building, Kind::Object];

    pub(super) fn count_of(&self, kind: Kind) -> usize {
        match kind {
            Kind::Building => self.buildings.len(),
            Kind::Object => self.trees.len(),
            _ => 0,
        }
    }

    pub(super) fn part<'c>(&'c self, kind: Kind, number: usize, attributes: &'c Attributes) -> Option<Entity<'c>> {
        let (id, year) = (self.id.part(kind, number), self.year);
        match kind {
            Kind::Building => {
                Some(Entity::Building(Building { id, year, design: self.buildings.get(number)?, attributes }))
            }
            Kind::Object => Some(Entity::Object(Object { id, year, tree: self.trees.get(number)? })),
            _ => None,
        }
    }
}

impl City {
    pub(crate) fn parts_of<'c>(&'c self, parcel: &'c Parcel, kind: Kind) -> impl Iterator<Item = Entity<'c>> {
        (0..parcel.count_of(kind)).filter_map(move |number| parcel.part(kind, number, self.attributes(parcel.id)))
    }

    pub(super) fn part(&self, id: Id) -> Option<Entity<'_>> {
        let (kind, number) = id.place_on_owner()?;
        self.find_parcel(id.owner())?.1.part(kind, number, self.attributes(id.owner()))
    }
}
