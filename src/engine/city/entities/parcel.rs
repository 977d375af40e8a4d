//! Parcels, whose data is copied on write.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::buildings::{BuildingDesign, LayerReading, Tree};
use crate::city::Registration;
use crate::fingerprint::{Hashable, hash_extensions};
use crate::geometry::noding::TOUCH_MM;
use crate::geometry::{MM_PER_M, Polygon};
use crate::id::{Id, Revision};
use crate::parcels::{Cover, Role};
use crate::parks::Park;

/// One piece of a block. A block's parcels cover it exactly, without gaps or overlaps.
#[derive(Clone, Debug)]
pub struct Parcel {
    pub(crate) id: Id,
    /// The versions of a block share this, so that an edit copies only the parcels that it changes.
    data: Arc<ParcelData>,
}

#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct ParcelData {
    pub(crate) polygon: Polygon,
    /// This is never `Park`. For a park, it is the role that the parcel would otherwise have.
    pub(crate) role: Role,
    pub(crate) cover: Option<Cover>,
    pub(crate) frontage_mm: u32,
    pub(crate) is_pinned: bool,
    /// Whether its shape comes from a manual split or merge.
    pub(crate) is_handmade: bool,
    /// It is set for a parcel of the cadastre, and stays when a surveyed parcel is unpinned.
    pub(crate) registration: Option<Arc<Registration>>,
    pub(crate) born: Revision,
    pub(crate) year: Option<i32>,
    /// The values of the layers when its buildings were generated.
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

    /// Creates a parcel that has no land yet.
    pub(crate) fn unbuilt(id: Id, born: Revision, year: Option<i32>) -> Self {
        let data = ParcelData {
            polygon: Polygon { rings: Vec::new() },
            role: Role::Open,
            cover: None,
            frontage_mm: 0,
            is_pinned: false,
            is_handmade: false,
            registration: None,
            born,
            year,
            reading: LayerReading::default(),
            buildings: Vec::new(),
            trees: Vec::new(),
            park: None,
        };
        Self::new(id, data)
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// Returns a stable ID: the parcel keeps it when edits reshape its block.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Returns the parcel's boundary. Adjacent parcels share their vertices.
    pub fn polygon(&self) -> &Polygon {
        &self.polygon
    }

    /// Returns what the parcel is for, such as a building lot or a park.
    pub fn role(&self) -> Role {
        if self.park.is_some() { Role::Park } else { self.role }
    }

    /// Returns the type of the reserve that the parcel is part of, if any, or [`Cover::RightOfWay`].
    pub fn cover(&self) -> Option<Cover> {
        self.cover
    }

    pub(crate) fn is_right_of_way(&self) -> bool {
        self.cover == Some(Cover::RightOfWay)
    }

    /// Returns the park's layout, if the parcel is a park.
    pub fn park(&self) -> Option<&Park> {
        self.park.as_deref()
    }

    /// Returns the length of its boundary along streets and right of way, in metres.
    pub fn frontage_m(&self) -> f64 {
        f64::from(self.frontage_mm) / MM_PER_M
    }

    /// Returns the year that its block had when the parcel was created.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// Whether the parcel is pinned. An edit that would take land from a pinned parcel is rejected, unless
    /// it [takes land](crate::city::Op::TakeLand).
    pub fn is_pinned(&self) -> bool {
        self.is_pinned
    }

    /// Whether the parcel is pinned in the shape that a survey gave it, apart from any land that roads have taken.
    pub fn is_surveyed(&self) -> bool {
        self.is_pinned && self.registration.as_ref().is_some_and(|registration| registration.is_surveyed)
    }

    /// Whether a taking has left the parcel too small or too narrow to use.
    pub fn is_remnant(&self) -> bool {
        self.is_pinned && self.registration.as_ref().is_some_and(|registration| registration.is_remnant)
    }

    /// Returns the parcel's key in the file that it came from. The parts of a parcel that a road divides share it.
    pub fn source_id(&self) -> Option<&str> {
        Some(self.registration.as_ref()?.source_id.as_str()).filter(|key| !key.is_empty())
    }

    /// Whether its shape comes from a record in the cadastre.
    pub(crate) fn is_registered(&self) -> bool {
        self.is_pinned && self.registration.is_some()
    }

    /// Whether it is pinned, but has no record in the cadastre.
    pub(crate) fn is_only_pinned(&self) -> bool {
        self.is_pinned && self.registration.is_none()
    }

    /// Whether a user has pinned it, shaped it or made it a park. Attributes are stored elsewhere, and do not count.
    pub(crate) fn is_customised(&self) -> bool {
        self.is_pinned || self.is_handmade || self.chosen_park().is_some()
    }

    /// Returns the name of the park rules, if the parcel was individually made a park.
    pub(crate) fn chosen_park(&self) -> Option<&Arc<str>> {
        self.park().filter(|park| park.is_set_by_user).map(|park| &park.rules)
    }

    /// Whether two parcels have the same role and shape, ignoring vertices that neighbours add to a straight side.
    pub(in crate::city) fn has_shape_of(&self, other: &Self) -> bool {
        self.role == other.role && self.polygon.coincides_with(&other.polygon, TOUCH_MM.into())
    }
}

// When a parcel was born is history, which the digest of the live state leaves out.
impl Hashable for Parcel {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        let fields: [&dyn Hashable; 12] = [
            &self.id,
            &self.polygon,
            &self.role,
            &self.cover,
            &self.frontage_mm,
            &self.is_pinned,
            &self.is_handmade,
            &self.year,
            &self.reading,
            &self.buildings,
            &self.trees,
            &self.park,
        ];
        fields.iter().for_each(|field| field.hash_into(bytes));
        hash_extensions(self.registration.clone().map(|registration| (0, registration)), bytes);
    }
}
