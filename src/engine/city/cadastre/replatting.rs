//! Takes parcels out of the cadastre so that they can be redrawn, and keeps its records in step with edits by hand.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::land_taking::is_usable;
use super::table::{Registration, Tenure};
use crate::blocks::surfaces_in;
use crate::city::derive::AreaSet;
use crate::city::transaction::Transaction;
use crate::city::{Adjustment, DevelopTarget, Parcel};
use crate::error::Result;
use crate::geometry::offset::{closed, opened};
use crate::geometry::overlay::{difference, intersection, overlap, positive_region, rings_of};
use crate::geometry::{Bounds, Polygon};
use crate::id::Kind;

/// A development reports the surveyed parcels that it leaves alone although it covers this share of them.
const MIN_REPORTED_SHARE: f64 = 0.02;
/// A development leaves this much right of way beside each road.
const VERGE_MM: f64 = 8_000.0;
/// The widths of the former streets that a development of the parcels on both sides takes over.
const MIN_VACATED_WIDTH_MM: f64 = 3_000.0;
const MAX_VACATED_WIDTH_MM: f64 = 30_000.0;

impl Transaction<'_> {
    /// Pins or unpins a parcel. One that comes from a survey has a record for as long as it is pinned.
    pub fn pin_with_record(&mut self, parcel: &Parcel, is_pinned: bool) {
        match &parcel.registration {
            Some(_) if parcel.is_pinned == is_pinned => {}
            Some(registration) if is_pinned => {
                self.cut_out_of_released_land(&parcel.polygon);
                self.register(parcel.id, registration.clone(), parcel.polygon.clone());
                self.set_pin(parcel.id, true);
            }
            Some(_) => self.release(std::slice::from_ref(parcel)),
            None => self.set_pin(parcel.id, is_pinned),
        }
    }

    /// Makes pinned parcels ordinary ones. They count as handmade, so that no style's limits apply to them.
    fn release(&mut self, parcels: &[Parcel]) {
        for parcel in parcels.iter().filter(|parcel| parcel.is_registered()) {
            self.remove_tract(parcel.id);
            self.add_tract(Tenure::Released, parcel.polygon.clone());
        }
        self.change_parcels(parcels.iter().map(Parcel::id), |parcel| {
            (parcel.is_pinned, parcel.is_handmade) = (false, true);
            parcel.registration.take_if(|registration| !registration.is_surveyed);
        });
    }

    /// Records that a parcel has been given land of a neighbour by hand. Both are as they were before, and `shape` is
    /// the parcel's new shape.
    pub fn record_transfer(&mut self, parcel: &Parcel, shape: &Polygon, neighbour: &Parcel) {
        let is_recorded = |parcel: &Parcel| parcel.is_registered() || parcel.is_right_of_way();
        if let Some(registration) = parcel.registration.clone().filter(|_| parcel.is_pinned) {
            let is_remnant = registration.is_remnant && !is_usable(shape);
            self.register(
                parcel.id,
                Arc::new(Registration { is_remnant, ..Registration::clone(&registration) }),
                shape.clone(),
            );
        }
        for gained in intersection(shape.rings(), neighbour.polygon.rings()) {
            if is_recorded(parcel) {
                self.cut_out_of_released_land(&gained);
            }
            if parcel.is_right_of_way() {
                self.add_tract(Tenure::RightOfWay, gained);
            } else if !parcel.is_registered() && is_recorded(neighbour) {
                self.add_tract(Tenure::Released, gained);
            }
        }
    }

    /// Hands the surveyed parcels and the former streets in a development to the generator. `areas` is its land, and
    /// the result is that land with the whole of each parcel that lies mostly inside it.
    pub fn replat(&mut self, target: &DevelopTarget, areas: Vec<Polygon>) -> Result<Vec<Polygon>> {
        let (parcels, mut replatted) = (self.parcels_to_replat(target, &areas), Vec::new());
        self.release(&parcels);
        for parcel in parcels {
            self.pending.replatted.insert(parcel.id);
            self.pending.stale_blocks.extend(self.city.find_parcel(parcel.id).map(|(block, _)| block.id));
            replatted.push(parcel.polygon.clone());
        }
        let bounds = Bounds::around(areas.iter().flat_map(Polygon::points));
        // A street that this edit has removed is right of way only after a derivation.
        if !self.pending.roads.is_empty() && !self.city.cadastre.near(bounds).is_empty() {
            self.derive()?;
        }
        let between = closed(&positive_region(&rings_of(&replatted)), MAX_VACATED_WIDTH_MM);
        let vacated = self.vacated_streets(&positive_region(&rings_of(areas.iter().chain(&between))));
        vacated.iter().for_each(|street| self.add_tract(Tenure::Released, street.clone()));
        if replatted.is_empty() && vacated.is_empty() {
            return Ok(areas);
        }
        Ok(positive_region(&rings_of(areas.iter().chain(&replatted).chain(&vacated))))
    }

    fn parcels_to_replat(&mut self, target: &DevelopTarget, areas: &[Polygon]) -> Vec<Parcel> {
        let named = match target {
            DevelopTarget::Parcels(ids) => Some(BTreeSet::from_iter(ids)),
            DevelopTarget::Area(_) => None,
        };
        let is_candidate = |parcel: &&Parcel| match &named {
            Some(named) => named.contains(&parcel.id) && (parcel.is_pinned || parcel.registration.is_some()),
            None => parcel.registration.as_ref().is_some_and(|registration| registration.is_surveyed),
        };
        let blocks = AreaSet::new(areas.iter().map(Polygon::bounds)).blocks_in(&self.city);
        let mut chosen = Vec::new();
        for parcel in blocks.into_iter().flat_map(|block| &block.parcels).filter(is_candidate) {
            let share = areas.iter().map(|area| overlap(&parcel.polygon, area)).sum::<f64>() / parcel.polygon.area();
            if share > 0.5 {
                chosen.push(parcel.clone());
            } else if share >= MIN_REPORTED_SHARE && parcel.is_pinned {
                let reason = "not developed, because most of the surveyed parcel is outside the area";
                self.adjustments.push(Adjustment::of_entity(Kind::Parcel, parcel.id, reason, String::new()));
            }
        }
        chosen
    }

    /// Returns the right of way on some land that no road uses.
    fn vacated_streets(&self, land: &[Polygon]) -> Vec<Polygon> {
        let bounds = Bounds::around(land.iter().flat_map(Polygon::points));
        let ways = self.city.cadastre.near(bounds).into_iter().filter(|tract| tract.tenure == Tenure::RightOfWay);
        let ways = intersection(&rings_of(ways.map(|tract| &tract.polygon)), &rings_of(land));
        if ways.is_empty() {
            return ways;
        }
        let around = bounds.grown(VERGE_MM as i32);
        let in_use = surfaces_in(self.city.graph.roads_near(around).into_iter().map(Arc::as_ref), around, VERGE_MM);
        opened(&difference(&rings_of(&ways), &in_use), MIN_VACATED_WIDTH_MM)
    }
}
