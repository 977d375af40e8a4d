//! Merges some of a block's parcels into land that can be subdivided again.

use crate::city::{Block, Parcel};
use crate::geometry::overlay::{positive_region, rings_of};
use crate::geometry::{Bounds, BoundsTree, Plot, Polygon, Segment};
use crate::parcels::surveyed::RIGHT_OF_WAY_WIDTH_MM;

/// An edge of the merged land is on a street if its midpoint is this close to a parcel's frontage.
const TOLERANCE_MM: i32 = 5;

impl Block {
    /// Whether any of its parcels is surveyed or is right of way.
    pub(crate) fn has_cadastre(&self) -> bool {
        self.parcels.iter().any(|parcel| parcel.is_surveyed() || parcel.is_right_of_way())
    }

    /// Returns the union of the parcels that `is_wanted` accepts, with their frontage on streets and right of way.
    pub(crate) fn dissolved(&self, is_wanted: impl Fn(&Parcel) -> bool) -> Vec<Plot> {
        let parcels = Vec::from_iter(self.parcels.iter().filter(|parcel| is_wanted(parcel)));
        let plots = Vec::from_iter(parcels.iter().copied().map(self.plots()));
        let frontage = Vec::from_iter(plots.iter().flat_map(Plot::street_edges));
        let tree = BoundsTree::new(frontage.iter().map(|edge| edge.bounds()));
        let is_on_street = |edge: Segment| {
            let midpoint = edge.at(0.5).point();
            let near = tree.intersecting(Bounds::around([midpoint]).grown(TOLERANCE_MM));
            near.into_iter().any(|index| frontage[index].distance_to(midpoint) <= TOLERANCE_MM.into())
        };
        let labelled = |land: &Polygon| {
            let mut plot = Plot::uniform(land, 0);
            plot.add_frontage(RIGHT_OF_WAY_WIDTH_MM, is_on_street);
            plot.normalised()
        };
        positive_region(&rings_of(parcels.iter().map(|parcel| &parcel.polygon))).iter().map(labelled).collect()
    }
}
