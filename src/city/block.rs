use std::sync::Arc;

use super::Attributes;
use crate::buildings::{Design, FLOOR_HEIGHT_M};
use crate::fingerprint::{Fingerprint, feed_fields};
use crate::geometry::{Bounds, MM_PER_M, Plot, Point, Polygon};
use crate::parcels::{Method, Role, Style};
use crate::{Id, Revision};

/// Land enclosed by roads, and the parcels that partition it.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub(crate) id: Id,
    pub(crate) outline: Plot,
    /// A fingerprint of the outline as the roads left it, before parcels added their vertices.
    pub(crate) land: u128,
    /// A point inside that outline, which decides the district that the block is in.
    pub(crate) middle: Point,
    pub(crate) style: Arc<Style>,
    pub(crate) has_own_style: bool,
    pub(crate) method: Method,
    pub(crate) fell_back: bool,
    /// In order of ID.
    pub(crate) parcels: Vec<Parcel>,
}

impl Block {
    /// Stays with the largest part when the block is split or merged.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Exactly the union of the parcels.
    pub fn polygon(&self) -> Polygon {
        self.outline.polygon()
    }

    /// The style that applies to the block.
    pub fn style(&self) -> &Style {
        &self.style
    }

    /// The method that cut the block, which differs from its style's if that failed.
    pub fn method(&self) -> Method {
        self.method
    }

    /// In order of ID.
    pub fn parcels(&self) -> &[Parcel] {
        &self.parcels
    }

    pub(crate) fn fingerprint_of(land: &Plot) -> u128 {
        Fingerprint::new("land").with(land).finish()
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::around(self.outline.rings.iter().take(1).flatten().map(|corner| corner.point))
    }

    /// The IDs of the parcels, and of the block itself.
    pub(crate) fn member_ids(&self) -> impl Iterator<Item = Id> + '_ {
        self.parcels.iter().map(|parcel| parcel.id).chain([self.id])
    }

    pub(crate) fn position_of(&self, parcel: Id) -> Option<usize> {
        self.parcels.binary_search_by_key(&parcel, |parcel| parcel.id).ok()
    }

    pub(crate) fn parcel(&self, id: Id) -> Option<&Parcel> {
        self.position_of(id).map(|position| &self.parcels[position])
    }
}

/// A part of a block.
#[derive(Clone, Debug, PartialEq)]
pub struct Parcel {
    pub(crate) id: Id,
    pub(crate) polygon: Polygon,
    pub(crate) role: Role,
    pub(crate) frontage_mm: u32,
    pub(crate) is_pinned: bool,
    pub(crate) is_handmade: bool,
    pub(crate) born: Revision,
    pub(crate) building: Option<Design>,
}

impl Parcel {
    /// Lasts through edits.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Shares its vertices with the parcels beside it.
    pub fn polygon(&self) -> &Polygon {
        &self.polygon
    }

    /// What the parcel is for.
    pub fn role(&self) -> Role {
        self.role
    }

    /// The length of its boundary that lies along streets.
    pub fn frontage_m(&self) -> f64 {
        f64::from(self.frontage_mm) / MM_PER_M
    }

    /// Whether edits must leave its shape alone.
    pub fn is_pinned(&self) -> bool {
        self.is_pinned
    }

    pub(crate) fn is_customised(&self) -> bool {
        self.is_pinned || self.is_handmade
    }
}

feed_fields!(Block: id, outline, land, style, has_own_style, method, fell_back, parcels);
// When a parcel was born is history, which the digest of the live state leaves out.
feed_fields!(Parcel: id, polygon, role, frontage_mm, is_pinned, is_handmade, building);

/// A lot's building, with the lot's `height`, `floors` and `building_type` attributes applied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Building<'c> {
    pub(crate) parcel: Id,
    pub(crate) design: &'c Design,
    pub(crate) attributes: &'c Attributes,
}

impl<'c> Building<'c> {
    /// Follows from its parcel's ID.
    pub fn id(&self) -> Id {
        self.parcel.counterpart()
    }

    /// The lot that it stands on.
    pub fn parcel(&self) -> Id {
        self.parcel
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

    /// At least one.
    pub fn floors(&self) -> u32 {
        let from_height = self.positive("height").map(|height| height / FLOOR_HEIGHT_M);
        self.positive("floors").or(from_height).map_or(self.design.floors, |floors| (floors as u32).max(1))
    }

    /// A type such as `house`.
    pub fn kind(&self) -> &'c str {
        self.attributes.get("building_type").and_then(|value| value.as_str()).unwrap_or(self.design.kind.name())
    }

    fn positive(&self, key: &str) -> Option<f64> {
        const TALLER_THAN_ANY: f64 = 10_000.0;
        let value = self.attributes.get(key)?;
        let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok())?;
        (number > 0.0 && number < TALLER_THAN_ANY).then_some(number)
    }
}
