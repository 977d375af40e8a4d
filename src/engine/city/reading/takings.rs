//! Finds the land that parcels have lost to streets between two states of a city, and the buildings that are gone.

use std::collections::BTreeMap;

use imbl::ordmap::DiffItem;

use crate::blocks::surfaces_in;
use crate::city::{Attributes, Block, City, Parcel};
use crate::geometry::offset::opened;
use crate::geometry::overlay::{clip_to_bounds, difference, intersection, overlap, rings_of};
use crate::geometry::{MM2_PER_M2, Polygon, total_area};
use crate::id::Id;
use crate::parallel;
use crate::parcels::Role;

/// A thinner difference between two versions of a parcel comes from rounding.
const ROUNDING_MM: f64 = 12.0;
/// Land within this distance of a road's edge counts as part of the road.
const KERB_MM: f64 = 200.0;
const MAX_SCRAP_MM2: f64 = 2.0 * MM2_PER_M2;

/// One row of a land acquisition schedule: what one parcel has lost. [`City::takings_since`] computes them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Taking {
    /// The parcel. It is `None` in the row for the demolished buildings that stood on no parcel.
    pub parcel: Option<Id>,
    /// The parcel's key in the file that it came from, or an empty string.
    pub source_id: String,
    /// Whether the parcel comes from a survey. Otherwise it was pinned by a user, or is not a legal boundary.
    pub is_surveyed: bool,
    /// The attributes that the parcel had before.
    pub attributes: Attributes,
    /// The area that the parcel had before, in square metres.
    pub area_before_m2: f64,
    /// The land that has become road or right of way. It is empty if the parcel has lost only buildings.
    pub land: Vec<Polygon>,
    /// The parcels that now have the rest of its land, which are the parcel itself and its severed parts. New lots
    /// that a development has made of it are not listed.
    pub remaining: Vec<Id>,
    /// Those of the remaining parcels that are too small to use.
    pub remnants: Vec<Id>,
    /// The real buildings that stood mainly on the parcel, and no longer exist.
    pub demolished: Vec<Id>,
}

impl Taking {
    /// Returns the area of the land that was taken, in square metres.
    pub fn area_taken_m2(&self) -> f64 {
        total_area(&self.land) / MM2_PER_M2
    }

    /// Returns the area that is left, in square metres. It includes any severed parts.
    pub fn area_after_m2(&self) -> f64 {
        let rest_m2 = (self.area_before_m2 - self.area_taken_m2()).max(0.0);
        // If the parcel is gone, a little is only rounding. More than that has been subdivided again.
        if self.remaining.is_empty() && rest_m2 * MM2_PER_M2 < MAX_SCRAP_MM2 { 0.0 } else { rest_m2 }
    }
}

impl City {
    /// Lists the parcels of an earlier state that have lost land to roads or right of way, or have lost a real
    /// building, in order of ID. It covers pinned parcels and those of existing land, but not generated ones.
    ///
    /// The earlier state may be that of another city with the same origin, such as the parent of a fork.
    pub fn takings_since(&self, earlier: &Self) -> Vec<Taking> {
        let changed = earlier.blocks.diff(&self.blocks).filter_map(|change| match change {
            DiffItem::Add(..) => None,
            DiffItem::Remove(_, block) | DiffItem::Update { old: (_, block), .. } => Some(block),
        });
        let is_property = |block: &Block, parcel: &Parcel| {
            let is_private = parcel.is_pinned || parcel.registration.is_some() || block.is_existing();
            is_private && !parcel.is_right_of_way()
        };
        let parcels = changed.flat_map(|block| block.parcels.iter().filter(move |parcel| is_property(block, parcel)));
        let lost: Vec<Taking> = parallel::flat_map(Vec::from_iter(parcels), 16, |parcel| {
            let land = self.land_taken_from(parcel);
            // The kerb of an inferred parcel shifts a little whenever its block changes.
            let least = if parcel.is_pinned { 0.0 } else { MM2_PER_M2 };
            (total_area(&land) > least).then(|| Taking { land, ..self.taking_of(parcel, earlier) })
        });
        let mut rows: BTreeMap<Option<Id>, Taking> = lost.into_iter().map(|row| (row.parcel, row)).collect();

        for change in earlier.buildings.by_id.diff(&self.buildings.by_id) {
            let DiffItem::Remove(&id, building) = change else { continue };
            let home = earlier.parcel_under(&building.footprint);
            let empty_row = || home.map(|parcel| self.taking_of(parcel, earlier)).unwrap_or_default();
            rows.entry(home.map(Parcel::id)).or_insert_with(empty_row).demolished.push(id);
        }
        rows.into_values().collect()
    }

    /// Returns a parcel's row, without its land and buildings.
    fn taking_of(&self, parcel: &Parcel, earlier: &Self) -> Taking {
        let is_successor = |now: &&Parcel| {
            // The new lots of a development are not what is left of a surveyed parcel.
            let is_alike =
                now.id == parcel.id || now.registration.is_some() || parcel.registration.is_none() && !parcel.is_pinned;
            !now.is_right_of_way()
                && is_alike
                && (now.id == parcel.id
                    || 2.0 * overlap(&now.polygon, &parcel.polygon) > now.polygon.area().min(parcel.polygon.area()))
        };
        let mut remaining = Vec::from_iter(self.parcels_near(&parcel.polygon).filter(is_successor));
        remaining.sort_unstable_by_key(|now| (now.id != parcel.id, now.id));
        Taking {
            parcel: Some(parcel.id),
            source_id: parcel.source_id().unwrap_or_default().into(),
            is_surveyed: parcel.is_surveyed() || self.find_parcel(parcel.id).is_some_and(|(_, now)| now.is_surveyed()),
            attributes: earlier.attributes(parcel.id).clone(),
            area_before_m2: parcel.polygon.area_m2(),
            remnants: remaining.iter().filter(|now| now.is_remnant()).map(|now| now.id).collect(),
            remaining: remaining.into_iter().map(Parcel::id).collect(),
            ..Taking::default()
        }
    }

    /// Returns the land of an earlier parcel that is now road or right of way.
    fn land_taken_from(&self, parcel: &Parcel) -> Vec<Polygon> {
        let (old, bounds) = (&parcel.polygon, parcel.polygon.bounds());
        // A pinned parcel may have moved with its block.
        let is_whole = |now: &Parcel| {
            now.polygon == *old
                || (now.polygon.area() - old.area()).abs() <= old.perimeter() / 2.0 && !now.is_registered()
        };
        if self.find_parcel(parcel.id).is_some_and(|(_, now)| is_whole(now)) {
            return Vec::new();
        }
        let near = |is_way: bool| {
            let chosen = self.parcels_near(old).filter(move |now| is_street_land(now) == is_way);
            rings_of(&Vec::from_iter(chosen.flat_map(|now| clip_to_bounds(&now.polygon, bounds.grown(1_000)))))
        };
        let lost = opened(&difference(old.rings(), &near(false)), ROUNDING_MM);
        if lost.is_empty() {
            return lost;
        }
        let streets = |margin_mm: f64| [surfaces_in(self.roads_near(bounds), bounds, margin_mm), near(true)].concat();
        let (exact, generous) = (streets(0.0), streets(KERB_MM));
        // A scrap that a road cuts off is taken too. More land than that has left its block for another reason.
        let on_streets = |part: Polygon| match total_area(&difference(part.rings(), &generous)) {
            rest if rest <= MAX_SCRAP_MM2 && (parcel.is_registered() || 2.0 * rest <= part.area()) => vec![part],
            _ => opened(&intersection(part.rings(), &exact), KERB_MM),
        };
        lost.into_iter().flat_map(on_streets).collect()
    }

    fn parcels_near(&self, land: &Polygon) -> impl Iterator<Item = &Parcel> {
        let bounds = land.bounds();
        let parcels = self.blocks_near(bounds).into_iter().flat_map(|block| &block.parcels);
        parcels.filter(move |parcel| parcel.polygon.bounds().intersects(bounds))
    }
}

/// A scrap that a road has cut off is a plain open parcel if it does not reach the kerb.
fn is_street_land(parcel: &Parcel) -> bool {
    let is_leftover = parcel.role() == Role::Open && parcel.cover.is_none() && !parcel.is_customised();
    parcel.is_right_of_way() || (is_leftover && parcel.polygon.area() <= MAX_SCRAP_MM2)
}
