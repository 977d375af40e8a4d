use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::buildings::{BuildingDesign, LayerReading, Tree};
use crate::fingerprint::hash_fields;
use crate::geometry::{MM_PER_M, Polygon};
use crate::id::{Id, Revision};
use crate::parcels::{Cover, Role};
use crate::parks::Park;

/// A part of a block.
#[derive(Clone, Debug)]
pub struct Parcel {
    pub(crate) id: Id,
    /// Shared by the versions of a block, so that an edit copies only the parcels that it changes.
    data: Arc<ParcelData>,
}

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct ParcelData {
    pub(crate) polygon: Polygon,
    /// Never `Park`: this is what the parcel would be without one.
    pub(crate) role: Role,
    pub(crate) cover: Option<Cover>,
    pub(crate) frontage_mm: u32,
    pub(crate) is_pinned: bool,
    pub(crate) is_handmade: bool,
    pub(crate) born: Revision,
    pub(crate) year: Option<i32>,
    /// What the layers said when it was built on.
    pub(crate) reading: LayerReading,
    pub(crate) buildings: Vec<BuildingDesign>,
    pub(crate) trees: Vec<Tree>,
    pub(crate) park: Option<Arc<Park>>,
}

impl Deref for Parcel {
    type Target = ParcelData;

    fn deref(&self) -> &ParcelData {
        &self.data
    }
}

impl DerefMut for Parcel {
    fn deref_mut(&mut self) -> &mut ParcelData {
        Arc::make_mut(&mut self.data)
    }
}

impl PartialEq for Parcel {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && (Arc::ptr_eq(&self.data, &other.data) || self.data == other.data)
    }
}

impl Parcel {
    pub(crate) fn new(id: Id, data: ParcelData) -> Self {
        Self { id, data: Arc::new(data) }
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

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
        if self.park.is_some() { Role::Park } else { self.role }
    }

    /// That of the reserve that it is part of.
    pub fn cover(&self) -> Option<Cover> {
        self.cover
    }

    /// `None` unless it is a park.
    pub fn park(&self) -> Option<&Park> {
        self.park.as_deref()
    }

    /// The length of its boundary that lies along streets.
    pub fn frontage_m(&self) -> f64 {
        f64::from(self.frontage_mm) / MM_PER_M
    }

    /// The year of its block when it was first laid out.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// Whether edits must leave its shape alone.
    pub fn is_pinned(&self) -> bool {
        self.is_pinned
    }

    pub(crate) fn is_customised(&self) -> bool {
        self.is_pinned || self.is_handmade || self.chosen_park().is_some()
    }

    /// The rules of a park that was set on the parcel itself.
    pub(crate) fn chosen_park(&self) -> Option<&Arc<str>> {
        self.park().filter(|park| park.is_chosen).map(|park| &park.rules)
    }
}

// When a parcel was born is history, which the digest of the live state leaves out.
hash_fields!(Parcel: id, polygon, role, cover, frontage_mm, is_pinned, is_handmade, year, reading, buildings, trees, park);
