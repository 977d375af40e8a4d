//! Chooses between the algorithms for generated land and those for existing land.

use super::plan::is_valid_layout;
use crate::city::City;
use crate::geometry::{Plot, Polygon};
use crate::parcels::{
    FormerParcel, Layout, Method, Reserve, ReservedLand, Style, infer_layout, refit_existing, refit_layout,
    subdivide_with_reserves,
};

/// The inputs to laying out one piece of land.
#[derive(Clone, Copy)]
pub(super) struct LayoutInputs<'a> {
    /// It supplies the real buildings.
    pub city: &'a City,
    pub land: &'a Plot,
    /// The reserves on the land, in order of precedence.
    pub reserves: &'a [Reserve],
    /// Its method is [`Method::Existing`] for existing land.
    pub style: &'a Style,
    pub seed: u64,
}

impl LayoutInputs<'_> {
    /// Lays the land out without regard to any parcels that it had. Returns `None` if that gives no valid layout.
    pub fn subdivide(self) -> Option<Layout> {
        let layout = match self.style.method {
            Method::Existing => self.infer(self.land),
            _ => {
                subdivide_with_reserves(self.land, &ReservedLand::new(self.land, self.reserves), self.style, self.seed)
            }
        };
        layout.filter(is_valid_layout)
    }

    /// Fits former parcels to the land. Returns `None` if that gives no valid layout.
    pub fn refit(self, formers: &[FormerParcel]) -> Option<Layout> {
        let layout = match self.style.method {
            Method::Existing => refit_existing(self.land, formers, &|new_land| self.infer(new_land)),
            _ => refit_layout(self.land, &ReservedLand::new(self.land, self.reserves), self.style, self.seed, formers),
        };
        layout.filter(is_valid_layout)
    }

    fn infer(self, land: &Plot) -> Option<Layout> {
        let mut buildings = self.city.buildings.near(land.polygon().bounds());
        // IDs depend on the revision, and the parcels must not.
        buildings.sort_unstable_by(|a, b| a.footprint.rings.cmp(&b.footprint.rings));
        let footprints: Vec<&Polygon> = buildings.iter().map(|building| &building.footprint).collect();
        infer_layout(land, self.reserves, &footprints)
    }
}
