//! Gives parcels frontage across a right of way.
//!
//! Every edge along a right of way counts, however far away the kerb is. Moving a kerb within its right of way
//! therefore changes nothing about the lots behind it.

use rustc_hash::FxHashSet;

use crate::geometry::{Plot, Polygon, PolygonIndex, Segment};
use crate::parcels::shape_metrics::MIN_FRONTAGE_MM;
use crate::parcels::{Cover, Layout, Role};

/// The street width that frontage on a right of way is labelled with.
pub(crate) const RIGHT_OF_WAY_WIDTH_MM: u32 = 8_000;
/// A narrower gap between two parcels is a flaw in the survey, and gives neither of them frontage.
const MIN_PASSAGE_MM: f64 = 1_000.0;

/// The edges of a block's parcels that face a right of way.
#[derive(Default)]
pub(crate) struct RightOfWayFrontage(FxHashSet<Segment>);

impl RightOfWayFrontage {
    /// Takes the shape and the cover of each parcel of a block.
    pub fn among<'p>(parcels: impl Iterator<Item = (&'p Polygon, Option<Cover>)> + Clone) -> Self {
        let with_cover = |is_way: bool| {
            let chosen = parcels.clone().filter(move |&(_, cover)| (cover == Some(Cover::RightOfWay)) == is_way);
            chosen.map(|(polygon, _)| polygon)
        };
        if with_cover(true).next().is_none() {
            return Self::default();
        }
        let others = PolygonIndex::new(with_cover(false));
        let is_open = |edge: &Segment| others.containing(edge.beside(MIN_PASSAGE_MM)).is_none();
        Self(with_cover(true).flat_map(Polygon::edges).filter(is_open).map(Segment::reversed).collect())
    }

    /// Labels the edges of a parcel that face the right of way.
    pub fn label(&self, plot: &mut Plot) {
        if !self.0.is_empty() {
            plot.add_frontage(RIGHT_OF_WAY_WIDTH_MM, |edge| self.0.contains(&edge));
        }
    }
}

impl Layout {
    /// Labels the edges that face a right of way, and makes lots of the parcels that have frontage as a result.
    pub fn front_on_right_of_way(&mut self) {
        let polygons = Vec::from_iter(self.pieces.iter().map(|piece| piece.plot.polygon()));
        let frontage = RightOfWayFrontage::among(polygons.iter().zip(self.pieces.iter().map(|piece| piece.cover)));
        for piece in &mut self.pieces {
            frontage.label(&mut piece.plot);
            if piece.role == Role::Interior && piece.plot.frontage() >= MIN_FRONTAGE_MM {
                piece.role = Role::Lot;
            }
        }
    }
}
