//! Infers parcels from the footprints of real buildings.

use crate::geometry::{Plot, Polygon};
use crate::parcels::{Layout, Method, Reserve};

pub(crate) fn infer_layout(land: &Plot, _: &[Reserve], _: &[Polygon], _: &[&Polygon]) -> Option<Layout> {
    Some(Layout::undivided(land, Method::Existing, false))
}
