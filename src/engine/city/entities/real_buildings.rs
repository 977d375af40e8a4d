//! The table of a city's real buildings, and their relation to its parcels.

use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use crate::buildings::RealBuilding;
use crate::city::{Building, City, Parcel};
use crate::error::{Error, Result};
use crate::geometry::overlay::overlap;
use crate::geometry::{Bounds, GridIndex, MM2_PER_M2, Polygon};
use crate::id::{Id, Kind};
use crate::sorting::StableSort;

/// A smaller overlap between a footprint and some land is only rounding.
pub(in crate::city) const MIN_OVERLAP_MM2: f64 = 0.05 * MM2_PER_M2;

/// Real buildings by ID and by location. Cloning takes constant time.
#[derive(Clone, Default)]
pub(in crate::city) struct RealBuildings {
    pub by_id: OrdMap<Id, Arc<RealBuilding>>,
    index: GridIndex<Id, Arc<RealBuilding>>,
}

impl RealBuildings {
    pub fn set(&mut self, id: Id, building: Option<&Arc<RealBuilding>>) {
        if let Some(old) = self.by_id.remove(&id) {
            self.index.remove(id, old.footprint.bounds());
        }
        if let Some(building) = building {
            self.index.insert(id, building.footprint.bounds(), building.clone());
            self.by_id.insert(id, building.clone());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    /// Returns the buildings whose bounding boxes intersect an area.
    pub fn near(&self, area: Bounds) -> Vec<&Arc<RealBuilding>> {
        if self.is_empty() { Vec::new() } else { self.index.intersecting(area) }
    }

    /// Returns the buildings that stand on some land, wholly or in part.
    pub fn on<'b>(&'b self, land: &Polygon) -> impl Iterator<Item = &'b Arc<RealBuilding>> {
        let near = if self.is_empty() { Vec::new() } else { self.near(land.bounds()) };
        near.into_iter().filter(|building| overlap(&building.footprint, land) > MIN_OVERLAP_MM2)
    }

    /// Returns the bounding box of each version of the buildings that differ in `other`.
    pub fn areas_that_differ<'b>(&'b self, other: &'b Self) -> impl Iterator<Item = Bounds> + 'b {
        let versions = self.by_id.diff(&other.by_id).flat_map(|change| match change {
            DiffItem::Add(_, building) | DiffItem::Remove(_, building) => [Some(building), None],
            DiffItem::Update { old: (_, old), new: (_, new) } => [Some(old), Some(new)],
        });
        versions.flatten().map(|building| building.footprint.bounds())
    }
}

impl City {
    /// Returns the imported and drawn buildings, in order of ID.
    pub fn real_buildings(&self) -> impl Iterator<Item = Building<'_>> {
        self.buildings.by_id.values().map(|building| Building::real(self, building))
    }

    /// Returns the imported and drawn buildings whose bounding boxes intersect an area.
    pub(crate) fn real_buildings_near(&self, area: Bounds) -> impl Iterator<Item = Building<'_>> {
        self.buildings.near(area).into_iter().map(|building| Building::real(self, building))
    }

    pub(in crate::city) fn real_building(&self, id: Id) -> Result<&Arc<RealBuilding>> {
        self.buildings.by_id.get(&id).ok_or_else(|| match (self.part(id), self.retirement_of(id)) {
            (Some(part), _) if part.kind() == Kind::Building => Error::Invalid(format!(
                "building {id} is generated, so it cannot be edited. Set the height, floors or building_type \
                 attribute of parcel {}, or draw a building in its place",
                id.owner()
            )),
            (_, Some(revision)) => Error::NotFound(format!("building {id} was removed in revision {revision}")),
            _ => Error::unknown(Kind::Building, id),
        })
    }

    /// Returns the parcel that has the most of a footprint, if any parcel has some of it.
    pub(in crate::city) fn parcel_under(&self, footprint: &Polygon) -> Option<&Parcel> {
        let bounds = footprint.bounds();
        let parcels = self.blocks_near(bounds).into_iter().flat_map(|block| &block.parcels);
        most_overlapped(footprint, parcels.filter(|parcel| parcel.polygon.bounds().intersects(bounds)).collect())
    }
}

/// Returns the candidate that has the most of a footprint, if any has some of it.
pub(super) fn most_overlapped<'c>(footprint: &Polygon, mut candidates: Vec<&'c Parcel>) -> Option<&'c Parcel> {
    // The bounding box of a field with a long outline can contain a whole village, so it is tried last.
    candidates.stable_sort_by_key(|parcel| parcel.polygon.rings[0].len());
    let mut best: Option<(f64, &Parcel)> = None;
    for parcel in candidates {
        let area = overlap(footprint, &parcel.polygon);
        if 2.0 * area > footprint.area() {
            return Some(parcel);
        }
        // A tie goes to the lower ID, so that it does not depend on vertices far from the building.
        if area > MIN_OVERLAP_MM2 && best.is_none_or(|(most, other)| (area, other.id) > (most, parcel.id)) {
            best = Some((area, parcel));
        }
    }
    best.map(|(_, parcel)| parcel)
}
