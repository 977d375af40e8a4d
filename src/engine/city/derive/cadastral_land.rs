//! The land of blocks that have surveyed parcels. A block's outline always goes around the whole of each such parcel.

use std::sync::Arc;

use crate::blocks::{Face, Kerbs, land_of};
use crate::city::environment::zones::ZonedLand;
use crate::city::{City, Tract};
use crate::geometry::offset::closed;
use crate::geometry::overlay::{difference, positive_region, rings_of, shared_area};
use crate::geometry::simplify::{simplified, split_at_necks};
use crate::geometry::{Bounds, MM2_PER_M2, Plot, Polygon, Segment};
use crate::parallel;
use crate::parcels::PIN_SNAP_MM;
use crate::parcels::surveyed::RIGHT_OF_WAY_WIDTH_MM;
use crate::sorting::StableSort;

/// Tracts that are this close together belong to the same block.
const CRACK_MM: f64 = 40.0;
const ROUNDING_MM: f64 = 3.0;
/// Land without a surveyed parcel is treated as road surface if it is smaller or thinner than this.
const MIN_AREA_MM2: f64 = 10.0 * MM2_PER_M2;
const MIN_WIDTH_MM: f64 = 500.0;
/// What lies beyond an edge is tested at this distance from it.
const PROBE_MM: f64 = 100.0;

impl City {
    /// Returns the pieces of land in a face.
    pub(in crate::city) fn enclosed_land(&self, face: &Face) -> Vec<Plot> {
        let (lands, mut parcels) = (land_of(face), self.cadastre.near(face.bounds()));
        if !parcels.is_empty() {
            let contains = face.locator();
            parcels.retain(|tract| tract.is_parcel() && contains(tract.inside));
        }
        if parcels.is_empty() {
            return lands;
        }
        let lands = Vec::from_iter(lands.iter().map(Plot::polygon));
        self.around_parcels(positive_region(&rings_of(lands.iter().chain(parcels.iter().map(|tract| &tract.polygon)))))
    }

    /// Returns the pieces of land that some tracts form outside the loops of roads.
    pub(in crate::city) fn detached_land(&self, parts: &[Polygon]) -> Vec<Plot> {
        let merged = positive_region(&rings_of(parts));
        let sealed = positive_region(&rings_of(merged.iter().chain(&closed(&merged, CRACK_MM))));
        self.around_parcels(sealed.into_iter().flat_map(|land| simplified(land, ROUNDING_MM)).collect())
    }

    /// Cuts land along the boundaries of the zones, but not through a surveyed parcel.
    pub(in crate::city) fn zoned(&self, land: Plot) -> Vec<ZonedLand> {
        if self.cadastre.is_empty() || !self.has_zones() {
            return self.zones.divide(land, &[]);
        }
        let parcels = self.parcel_shapes_on(&land.polygon());
        let mut pieces = self.zones.divide(land, &parcels);
        if pieces.len() > 1 {
            for ZonedLand { land, .. } in &mut pieces {
                // The right of way in front of a lot may lie in the other zone.
                land.add_frontage(RIGHT_OF_WAY_WIDTH_MM, |edge: Segment| {
                    self.cadastre.is_right_of_way_at(edge.beside(-PROBE_MM))
                });
            }
        }
        pieces
    }

    /// Returns the land in and around a box that the cadastre keeps from roadside strips.
    pub(super) fn cadastral_land_in(&self, area: Bounds) -> impl Iterator<Item = Polygon> {
        self.cadastre.near(area).into_iter().map(|tract| tract.polygon.clone())
    }

    /// Bends some land to follow the parcels on it, and labels its frontage.
    fn around_parcels(&self, lands: Vec<Polygon>) -> Vec<Plot> {
        let fit = |land: Polygon| {
            let parcels = self.parcel_shapes_on(&land);
            let mut bent = Plot::uniform(&land, 0).snapped_to(&parcels, PIN_SNAP_MM).polygon().rings;
            // Bending can cut across a thin part of a parcel, which is then put back.
            let cut_off = difference(&rings_of(&parcels), &bent);
            let is_damaged = |parcel: &&Polygon| {
                cut_off.iter().any(|part| part.ribbon_width() > ROUNDING_MM && shared_area(part, parcel) > 0.0)
            };
            bent = [rings_of(&positive_region(&bent)), rings_of(parcels.iter().filter(is_damaged))].concat();
            let pieces = positive_region(&bent).into_iter().flat_map(split_at_necks);
            let plots = pieces.filter_map(|piece| {
                let parcels = self.parcel_shapes_on(&piece);
                let is_large = piece.area() >= MIN_AREA_MM2 && piece.ribbon_width() >= MIN_WIDTH_MM;
                let streets =
                    self.roads_near(piece.bounds()).flat_map(|road| road.segments().map(move |line| (line, road)));
                // The outline gets the parcels' vertices first, so that those which labelling adds keep clear of them.
                let outline = || Plot::uniform(&piece, 0).snapped_to(&parcels, ROUNDING_MM as i32).polygon();
                (is_large || !parcels.is_empty()).then(|| Kerbs::along(streets).label(&outline()).normalised())
            });
            Vec::from_iter(plots)
        };
        let mut plots: Vec<Plot> = parallel::flat_map(lands, 1, fit);
        plots.stable_sort_by_key(|plot| plot.rings[0][0].point);
        plots
    }

    fn parcel_shapes_on(&self, land: &Polygon) -> Vec<Polygon> {
        let shape = |tract: &Arc<Tract>| tract.polygon.clone();
        self.cadastre.parcels_on(land).into_iter().map(shape).collect()
    }
}
