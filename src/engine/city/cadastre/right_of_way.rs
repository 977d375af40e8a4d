//! Records the street land between the parcels of the cadastre and the roads.
//!
//! It is stored, so that it stays right of way when its road is removed, or the parcels behind it are replatted.

use std::sync::Arc;

use super::table::{Tenure, Tract};
use crate::blocks::{paved_land_in, surfaces_in};
use crate::city::derive::AreaSet;
use crate::city::editing::clearance::OnClash;
use crate::city::transaction::Transaction;
use crate::geometry::overlay::{clip_to_bounds, difference, positive_region, rings_of};
use crate::geometry::{Bounds, BoundsTree, MM2_PER_M2, Polygon};
use crate::parallel;
use crate::parcels::surveyed::{MAX_GAP_MM, MAX_STREET_MM, StreetLand};

/// The right of way continues this far under a road, because the kerb of a block only approximates the road's edge.
const OVERLAP_MM: f64 = 200.0;
/// A smaller or thinner gap needs no record, since a block's layout makes right of way of such land anyway.
const MIN_AREA_MM2: f64 = 0.05 * MM2_PER_M2;
const MIN_WIDTH_MM: f64 = 20.0;

impl Transaction<'_> {
    /// Adds the right of way that the pending roads and the imported parcels have created.
    pub(super) fn extend_right_of_way(&mut self) {
        for area in self.new_right_of_way() {
            self.add_tract(Tenure::RightOfWay, area);
        }
    }

    fn new_right_of_way(&self) -> Vec<Polygon> {
        let (city, pending) = (&self.city, &self.pending);
        let is_import = self.on_clash == OnClash::Report || !pending.imported_parcels.is_empty();
        let reach_mm = if is_import { MAX_STREET_MM } else { 1.5 * MAX_GAP_MM } as i32;
        let changed = pending.resurfaced_roads(city).flatten().flatten();
        let along_roads =
            changed.flat_map(|road| road.segments().map(|segment| segment.bounds().grown(road.reach_mm())));
        let imported = pending.imported_parcels.keys().filter_map(|id| Some(city.cadastre.by_id.get(id)?.bounds));
        let mut boxes = Vec::from_iter(along_roads.chain(imported).map(|bounds| bounds.grown(reach_mm)));
        boxes.retain(|&bounds| !city.cadastre.near(bounds).is_empty());
        let around = AreaSet::new(boxes.iter().copied());
        let (tracts, roads) = (around.tracts_in(city), around.roads_in(city));
        if tracts.is_empty() {
            return Vec::new();
        }

        let extent = boxes.into_iter().fold(Bounds::EMPTY, Bounds::union);
        let streets =
            StreetLand::beside(&paved_land_in(&city.graph, roads.into_iter().map(Arc::as_ref), extent, -OVERLAP_MM));
        let land_of = |is_wanted: fn(&Tract) -> bool| {
            let wanted = tracts.iter().filter(|tract| is_wanted(tract));
            positive_region(&rings_of(&Vec::from_iter(wanted.flat_map(|tract| clip_to_bounds(&tract.polygon, extent)))))
        };
        let surveyed = land_of(|tract| tract.registration().is_some_and(|registration| registration.is_surveyed));
        let former = Vec::from_iter(pending.resurfaced_roads(city).filter_map(|[old, _]| old));
        let given_back = || {
            let Some(widest_mm) = former.iter().map(|road| road.profile.width_mm).max() else { return Vec::new() };
            let surfaces = surfaces_in(former.iter().copied(), extent, OVERLAP_MM);
            streets.given_back(&land_of(|_| true), &surfaces, widest_mm.into())
        };
        // An import only narrows roads, and the gaps that this leaves are narrow too.
        let others = || if is_import { streets.wide_gaps(&surveyed) } else { given_back() };
        let (mut gaps, mut others) = rayon::join(|| streets.narrow_gaps(&surveyed), others);
        if is_import {
            others = streets.street_like(&others, &gaps, &surveyed);
        }
        gaps.append(&mut others);
        self.unrecorded(positive_region(&rings_of(&gaps)))
    }

    /// Returns the parts of some gaps that are in no tract, unless a road hides them.
    fn unrecorded(&self, gaps: Vec<Polygon>) -> Vec<Polygon> {
        let city = &self.city;
        let is_worth_recording = |part: &Polygon| {
            let bounds = part.bounds();
            let visible =
                || difference(part.rings(), &paved_land_in(&city.graph, city.roads_near(bounds), bounds, 0.0));
            let is_large = |land: &Polygon| land.area() >= MIN_AREA_MM2 && land.ribbon_width() >= MIN_WIDTH_MM;
            is_large(part) && visible().iter().any(is_large)
        };
        parallel::flat_map(gaps, 4, |gap| {
            let mut recorded = city.cadastre.near(gap.bounds());
            let edges = BoundsTree::new(gap.edges().map(|edge| edge.bounds()));
            recorded.retain(|tract| !edges.intersecting(tract.bounds).is_empty() || gap.contains(tract.inside));
            let mut parts = difference(gap.rings(), &rings_of(recorded.into_iter().map(|tract| &tract.polygon)));
            parts.retain(is_worth_recording);
            parts
        })
    }
}
